"""Simulation-based calibration: draw a truth from the prior, simulate, fit, and rank the truth.

If the intervals mean what they say, the ranks are uniform.
"""

import json
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from protogyny._support import limits
from protogyny._support.errors import refuse
from protogyny._support.files import writable_folder, write_together
from protogyny._support.locks import locks_out
from protogyny._support.progress import say
from protogyny._support.seeds import checked_seed
from protogyny._support.tasks import run_tasks
from protogyny.inference.groups import log_densities, simulate_data
from protogyny.inference.methods.abc import Abc, chain_maker, from_the_prior
from protogyny.inference.methods.likelihood import LikelihoodMethod
from protogyny.inference.methods.simulations import Simulations
from protogyny.inference.refits.sharing import likelihood_method, shared_sampler
from protogyny.model.draws import Draw, Values, take
from protogyny.model.histories import history_of
from protogyny.model.histories.base import Outcome
from protogyny.priors.parameter import is_biology
from protogyny.simulators.plan import Simulator
from protogyny.study import record
from protogyny.study.study import Study

FILE = "calibration.json"
RANKS = 100
"""The truth is ranked among 99 thinned draws."""
FALSE_ALARM = 0.05
_DRAWS = 5 * (RANKS - 1)
_TRIES = 100


@dataclass(frozen=True, eq=False)
class Calibration:
    """The rank of the truth in each replicate, with a fraction added at random to break ties."""

    study: Study
    ranks: pd.DataFrame
    divergences: pd.Series

    @cached_property
    def table(self) -> pd.DataFrame:
        """By quantity: coverage, and the least of three p-values, corrected for all the tests."""
        rows = {}
        for name, ranks in self.ranks.items():
            central = abs(ranks.to_numpy() / RANKS - 0.5)
            inside = [int((central < level / 2).sum()) for level in (0.5, 0.9)]
            tests = [
                stats.binomtest(n, len(ranks), p) for n, p in zip(inside, (0.5, 0.9), strict=True)
            ]
            tests.append(stats.cramervonmises(ranks / RANKS, "uniform"))
            corrected = min(test.pvalue for test in tests) * len(tests) * self.ranks.shape[1]
            rows[name] = *np.divide(inside, len(ranks)), min(corrected, 1.0)
        columns = ["coverage_50", "coverage_90", "corrected_p"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return table.assign(passed=table["corrected_p"] >= FALSE_ALARM).rename_axis("quantity")

    @property
    def passed(self) -> bool:
        """Whether no test fails, at 5% for all of them together."""
        return bool(self.table["passed"].all())

    @property
    def verdict(self) -> str:
        """The result in words."""
        count, failed = len(self.ranks), self.table.index[~self.table["passed"]]
        text = (
            f"Calibration passed: in {count} replicates, no interval was detectably wrong."
            if self.passed
            else f"Calibration failed in {count} replicates, for {', '.join(failed)}."
        )
        if count < 100:
            text += " So few replicates can show only gross errors."
        if diverged := int((self.divergences > 0).sum()):
            text += f" {diverged} fits had divergences, and are included."
        if history_of(self.study).catch:
            text += " Fleets with catches kept their fitted F, so the test is approximate."
        return text

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.2f}".format)


def _fitted_fishing(study: Study) -> np.ndarray:
    """F at the mode for fleets with catches, and NaN for others.

    With catches, the prior on F is vague on purpose, and draws histories that no fishery has had.
    """
    with shared_sampler(study) as sampler:
        data, normal = sampler.approximate(sampler.density.data)
        at_mode = sampler.density.variables(normal.location[None], data).values
    caught = [not study.catch(fleet).empty for fleet in study.fisheries]
    return np.where(np.array(caught)[:, None], at_mode["fishing_mortality"][0], np.nan)


def _ranked(outcome: Outcome) -> Values:
    """The quantities whose ranks are tested: biology's parameters, and the last year's stock."""
    ranked = {n: x for n, x in (outcome.values | outcome.derived).items() if is_biology(n)}
    last = ("spawning_biomass", "male_fraction")
    return ranked | {f"last_{name}": outcome.series[name][:, -1] for name in last}


def _ranks(true: Values, drawn: Values, rng: np.random.Generator) -> dict[str, float]:
    return {
        name: float((x < true[name]).sum() + rng.random() * (1 + (x == true[name]).sum()))
        for name, x in sorted(drawn.items())
    }


def _replicate(
    study: Study,
    fishing: np.ndarray | None,
    method: LikelihoodMethod,
    overconfidence: float,
    *seed: int,
) -> dict[str, float]:
    """The truth's rank for each quantity in one simulated fit, and that fit's divergences."""
    rng = np.random.default_rng(seed)
    with shared_sampler(study) as sampler:
        forward = sampler.history
        for _ in range(_TRIES):  # Choosing among data sets by the data alone keeps ranks uniform.
            truth = forward.from_normal(rng.standard_normal((1, forward.size)))
            if fishing is not None:
                truth = truth._replace(fishing=np.where(np.isnan(fishing), truth.fishing, fishing))
            simulated = simulate_data(sampler.sets, forward.run(truth).predictions, rng)
            if all(np.isfinite(values).all() for values in simulated.values()):
                break
        data = dict(sampler.density.data)
        for name, values in simulated.items():
            data[f"{name}_observed"] = values[0]
            data[f"{name}_weight"] = data[f"{name}_weight"] * overconfidence
        sample = sampler.sample(*sampler.approximate(data), method, rng)

        def quantities(draws: Draw) -> Values:
            outcome = forward.run(draws)
            pointwise = log_densities(sampler.sets, outcome.predictions, data)
            ranked = _ranked(outcome)
            ranked["log_likelihood"] = sum(pointwise[s.name] @ s.fitted for s in sampler.sets)
            return ranked

        true = quantities(truth)
        drawn = quantities(take(sampler.draws(sample), np.arange(0, _DRAWS, _DRAWS // (RANKS - 1))))
    diverged = np.sum(sample.statistics.get("diverging", 0))
    return _ranks(true, drawn, rng) | {"divergences": int(diverged)}


def _abc_replicate(study: Study, simulator: Simulator | None, *seed: int) -> dict[str, float]:
    """The same for one chain of ABC. Catches stay as they are, since they drive each run."""
    rng, history = np.random.default_rng(seed), history_of(study, simulator)
    real = Simulations(history)
    for _ in range(_TRIES):
        truth = history.simulate(rng.standard_normal((1, real.parameters)), history.noise(rng, 1))
        data = {n: x[0] for n, x in simulate_data(history.sets, truth.predictions, rng).items()}
        runs = Simulations(history, data | {s.name: s.observed for s in history.sets if s.sets_f})
        if np.isfinite(runs.observed).all() and truth.series["adults"][0, -1] >= 1:
            break
    particles = chain_maker(runs, from_the_prior(runs, rng)[2], rng)(runs, rng).particles
    kept = take(
        particles, rng.choice(len(particles.normal), RANKS - 1, len(particles.normal) < RANKS)
    )
    drawn = _ranked(runs.run(kept.normal, kept.noise))
    return _ranks(_ranked(truth), drawn, rng) | {"divergences": 0}


def _saved(path: Path, key: str, force: bool) -> dict[str, dict[str, float]]:
    """The replicates that an earlier call saved, by number. ``key`` identifies their settings."""
    if force or not path.exists():
        return {}
    remedy = "Choose another folder, or pass --force (force=True in Python) to start again."
    try:
        saved = json.loads(path.read_text("utf-8"))
        same, replicates = saved["key"] == key, dict(saved["replicates"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise refuse(path, "is damaged.", remedy) from error
    if not same:
        raise refuse(path, "holds the calibration of another study, method or seed.", remedy)
    return replicates


@locks_out
def calibrate(
    study: Study,
    *,
    replicates: int = 200,
    method: str = "nuts",
    seed: int = 0,
    out: str | Path | None = None,
    overconfidence: float = 1.0,
    executor: Executor | None = None,
    force: bool = False,
    simulator: Simulator | None = None,
) -> Calibration:
    """Test whether this study's design, priors and sampler give honest intervals.

    Args:
        study: From ``load_study``.
        replicates: How many truths to draw from the priors, simulate data from and fit.
        method: ``nuts``, ``laplace`` for a quick look, or ``abc``.
        seed: The same seed gives the same numbers.
        out: A folder in which each replicate is saved as it finishes. A later call goes on from
            them.
        overconfidence: A multiplier on the log likelihood, to show what a failure looks like.
        executor: Where the fits run. By default, in local processes.
        force: Replace saved replicates of another study, method or seed.
        simulator: Your own, for ABC of a study with ``simulator = "custom"``.

    Returns:
        A result with the ``ranks``, a ``table`` by quantity, ``passed`` and a ``verdict``.

    References:
        Talts, Betancourt, Simpson, Vehtari & Gelman 2018, arXiv:1804.06788.

    Examples:
        Two replicates show the form of the result. A real test needs hundreds.

        >>> calibration = protogyny.calibrate(study, replicates=2, method="laplace")
        >>> len(calibration.ranks)
        2
    """
    chosen = None if method == Abc.name else likelihood_method(study, method, "calibration")
    if chosen is None and overconfidence != 1:
        raise refuse("overconfidence", "ABC has no likelihood to multiply.", "Leave it out.")
    if not 2 <= replicates <= limits.DRAWS or not 0 < overconfidence < 1e6:
        remedy = f"Give 2 to {limits.DRAWS:,} replicates, and an overconfidence above 0."
        raise refuse("calibrate", "these settings cannot be used.", remedy)
    sampling = study.settings.sampling.model_copy(update={"chains": 1, "draws": _DRAWS})
    short = replace(study, settings=study.settings.model_copy(update={"sampling": sampling}))
    key = record.digest(record.fit_digest(short), method, checked_seed(seed), float(overconfidence))
    path = None if out is None else writable_folder(out) / FILE
    done = _saved(path, key, force) if path else {}
    wanted = [number for number in range(replicates) if str(number) not in done]
    if len(wanted) < replicates:
        say(f"Going on from {replicates - len(wanted)} saved replicates.")
    if chosen is None:
        replicate = partial(_abc_replicate, short, simulator)
    else:
        fishing = _fitted_fishing(short) if wanted and history_of(study).catch else None
        replicate = partial(_replicate, short, fishing, chosen, overconfidence)
    tasks = [(seed, number) for number in wanted]
    for position, result in run_tasks(replicate, tasks, executor, "Calibrating"):
        done[str(wanted[position])] = result
        if path:
            write_together({path: json.dumps({"format": 1, "key": key, "replicates": done})})
    ranks = pd.DataFrame([done[str(number)] for number in range(replicates)])
    return Calibration(study, ranks.drop(columns="divergences"), ranks["divergences"])
