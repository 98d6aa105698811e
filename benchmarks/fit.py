"""Effective draws a second against Stan and plain BlackJAX, and a gradient's cost against TMB's.

**The study** is the other checkout's import of South Atlantic gag.

**The figure** is the lowest bulk ESS over the parameters, each F, and the yearly spawning biomass,
recruits and male fraction, divided by the time of warm-up and sampling. No side pays for compiling
or for finding the mode. The samplers take turns, and each figure is a median over the rounds.

**Ours** runs at the study's defaults. **A peer** makes as many draws, in one chain for each core,
so that it warms up no more chains than it must. It starts from our mode, in coordinates that are
whitened there. Plain BlackJAX has our kernel, density and change of variables, and tunes only its
step size, so it shows what our longer warm-up costs or gains. Stan has a change of variables of its
own for the same ridges. Each peer's settings are in its module in ``peers``.

**A gradient** of ours is the time of a chain divided by its steps, so it includes the change of
variables, the whitening and all the sampler's own work. TMB's is one call of its tape, for the
model alone. It is also timed with Stan's change of variables, which it would need to sample well.

**Agreement.** Stan's and TMB's log densities must differ from ours by one constant, and TMB's
gradient must be ours. Every posterior mean of a peer must agree with ours within Monte Carlo error.
"""

import statistics
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import loky
import numpy as np
from arviz_stats.base import array_stats
from scipy import linalg, stats
from threadpoolctl import threadpool_limits

import protogyny
from benchmarks.measuring import Result, Row, Spent, clocked, median, ratio, require_agreement, say
from benchmarks.peers import gag, stan, tmb
from benchmarks.release import imported
from protogyny.inference.likelihood.chains import Chains
from protogyny.inference.likelihood.sampler import Sampler, Target
from protogyny.inference.methods import METHODS

TARGET = 1.0
_POINTS, _TOLERANCE = 6, 1e-5
_ESS_TO_COMPARE_MEANS = 50
_FALSE_ALARMS = 1e-3
"""The chance that two correct samplers fail the comparison of means, over all quantities."""


class Sampled(NamedTuple):
    """One run of a sampler."""

    spent: Spent
    quantities: np.ndarray
    """What is compared, ``[quantity, chain, draw]``."""
    divergences: int
    steps: float
    """The mean number of gradients for a draw."""


class Ours:
    """Our side, compiled and at its mode, and all that is needed here of the package's insides."""

    def __init__(self, study: protogyny.Study) -> None:
        self.sampler, self.sampling = Sampler(study), study.settings.sampling
        self.density = self.sampler.density
        self.data, self.normal = self.sampler.approximate(self.density.data)
        self.peer_data = gag.peer_data(self.sampler)
        self._to_model = gag.to_our_model(self.sampler, self.peer_data)
        model, named, _ = self.density.variables(self.normal.location[None], self.data)
        self.mode = linalg.solve(self._to_model, model[0])
        self.peer_data |= {
            "reference_f": np.exp(self.mode[self.peer_data["P"] :][: self.peer_data["N"]]),
            "reference_log_share": np.log(named["first_recruits"] / named["max_recruits"]).item(),
        }

    def quantities(self, positions: np.ndarray) -> np.ndarray:
        """From our sampler's positions ``[chain, draw, size]``."""
        model, named, _ = self.density.variables(np.concatenate(positions), self.data)
        x = linalg.solve(self._to_model, model.T).T
        return self.compared(x, [named[name] for name in gag.SERIES], len(positions))

    def compared(self, x: np.ndarray, series: list[np.ndarray], chains: int) -> np.ndarray:
        """From the peers' vectors and the yearly series, each chain after chain."""
        kept = x[:, : self.peer_data["P"] + self.peer_data["N"]]
        return np.column_stack([kept, *map(np.log, series)]).T.reshape(-1, chains, len(x) // chains)

    def log_density(self, x: np.ndarray) -> float:
        """At one of the peers' vectors."""
        position = self.density.from_model(self._to_model @ x, self.data)
        return self.density.gradient(self.data)(position)[0]

    def sample(self, seed: int) -> Sampled:
        """As ``protogyny.fit`` does."""
        target = Target(
            self.density.transition(self.data),
            self.normal,
            self.sampling,
            lambda y: self.density.variables(y, self.data).values,
            min(loky.cpu_count(), self.sampling.chains),
        )
        rng = np.random.default_rng(seed)
        spent, (positions, sample_stats) = clocked(lambda: METHODS["nuts"].sample(target, rng))
        counts = int(sample_stats["diverging"].sum()), float(sample_stats["n_steps"].mean())
        return Sampled(spent, self.quantities(positions), *counts)

    def gradient_timer(self, calls: int) -> Callable[[], Spent]:
        """A function for the cost of a step, over at least ``calls`` of them in one chain."""
        chains = Chains(self.density.transition(self.data), self.normal, [np.random.default_rng(0)])
        chains.retune(30, self.sampling.target_accept)

        def draw() -> float:
            steps = 0.0
            while steps < calls:
                steps += chains.draw(50).n_steps.sum()
            return steps

        return lambda: Spent.over(*clocked(draw))


def _require_our_density(name: str, ours: Ours, x: np.ndarray, theirs: np.ndarray) -> None:
    gap = np.ptp(theirs - [ours.log_density(point) for point in x])
    require_agreement(f"{name}, range of the difference in log density", gap, _TOLERANCE)


def stan_sampler(ours: Ours, build: Path, chains: int, draws: int) -> Callable[[int], Sampled]:
    """A function of a seed. It checks Stan's density at some of each run's draws."""
    data = ours.peer_data | {"straighten": 1}  # Without it, Stan is slower and diverges.
    peer = stan.Stan(stan.built(build), data, ours.mode, build / "stan")

    def sample(seed: int) -> Sampled:
        spent, table = peer.sample(chains, draws, seed)
        x, *series = (table.filter(regex=rf"^{n}\.").to_numpy() for n in ("x", *gag.SERIES))
        some = np.linspace(0, len(x) - 1, _POINTS).astype(int)
        _require_our_density("Stan", ours, x[some], table["lp__"].to_numpy()[some])
        counts = int(table["divergent__"].sum()), float(table["n_leapfrog__"].mean())
        return Sampled(spent, ours.compared(x, series, chains), *counts)

    return sample


def blackjax_sampler(ours: Ours, build: Path, chains: int, draws: int) -> Callable[[int], Sampled]:
    """A function of a seed."""
    from benchmarks.peers.blackjax_nuts import BlackJax

    say("Compiling BlackJAX's chain ...")
    peer = BlackJax(ours.density, ours.data, ours.normal, draws)

    def sample(seed: int) -> Sampled:
        spent, positions, diverging, steps = peer.sample(chains, seed)
        return Sampled(spent, ours.quantities(positions), int(diverging.sum()), float(steps.mean()))

    return sample


SAMPLERS = {"stan": stan_sampler, "blackjax": blackjax_sampler}


def score(name: str, sampled: Sampled) -> dict[str, Any]:
    """A run's figures."""
    figures = sampled._asdict() | {
        "ess": float(array_stats.ess(sampled.quantities, method="bulk").min()),
        "r_hat": float(array_stats.rhat(sampled.quantities).max()),
    }
    del figures["quantities"]
    say(
        f"  {name}: ESS {figures['ess']:.0f} in {sampled.spent}, R-hat {figures['r_hat']:.3f}, "
        f"{sampled.divergences} divergences, {sampled.steps:.0f} steps a draw"
    )
    return figures


def _require_our_means(name: str, ours: np.ndarray, theirs: np.ndarray, ess: float) -> None:
    if not ess >= _ESS_TO_COMPARE_MEANS:
        say(f"  {name}: too few effective draws to compare posterior means")
        return
    error = np.hypot(*(array_stats.mcse(x, method="mean") for x in (ours, theirs)))
    gap = np.max(np.abs(ours.mean(axis=(1, 2)) - theirs.mean(axis=(1, 2))) / error)
    limit = stats.t.isf(_FALSE_ALARMS / 2 / len(ours), ess)
    require_agreement(f"{name}, largest gap in posterior means, in standard errors", gap, limit)


def against_samplers(ours: Ours, peers: Sequence[str], build: Path, rounds: int) -> Result:
    """Our lowest ESS a second, over each peer's."""
    chains = max(loky.cpu_count(), 2)
    draws = ours.sampling.chains * ours.sampling.fixed_draws // chains
    samplers = {name: SAMPLERS[name](ours, build, chains, draws) for name in peers}
    scores: dict[str, list[dict]] = {name: [] for name in ("ours", *peers)}
    for seed in range(rounds):
        scores["ours"].append(score("ours", own := ours.sample(seed)))
        for name, sample in samplers.items():
            scores[name].append(score(name, theirs := sample(seed)))
            ess = min(scores[side][-1]["ess"] for side in ("ours", name))
            _require_our_means(name, own.quantities, theirs.quantities, ess)

    def rate(name: str, clock: str) -> float:
        return statistics.median(run["ess"] / getattr(run["spent"], clock) for run in scores[name])

    rows = [
        Row(
            f"fit: lowest ESS a second, over that of {name}",
            rate("ours", "wall") / rate(name, "wall"),
            TARGET,
            note=f"{rate('ours', 'cpu') / rate(name, 'cpu'):.2f}× by CPU; "
            + " against ".join(
                f"{rate(side, 'wall'):.1f} ({rate(side, 'cpu'):.1f} a CPU-second)"
                for side in ("ours", name)
            ),
        )
        for name in peers
    ]
    return rows, scores


def _require_our_gradient(ours: Ours, x: np.ndarray, theirs: np.ndarray) -> None:
    direction = 1e-6 * np.random.default_rng(0).standard_normal(len(x))
    rise = (ours.log_density(x + direction) - ours.log_density(x - direction)) / 2
    gap = abs(theirs @ direction - rise) / np.linalg.norm(theirs * direction)
    require_agreement("TMB, relative gap in the derivative along a random line", gap, _TOLERANCE)


def against_tmb(ours: Ours, build: Path, rounds: int, calls: int) -> Result:
    """The cost of a step of our sampler, over that of TMB's gradient."""
    tmb.build(build)
    points = ours.mode + 0.02 * np.random.default_rng(0).standard_normal((_POINTS, len(ours.mode)))
    kinds, step = (
        {"the model alone": 0, "the model and a shadow run": 1},
        ours.gradient_timer(calls),
    )
    times: dict[str, list[Spent]] = {name: [] for name in ("ours", *kinds)}
    for _ in range(rounds):
        times["ours"].append(step())
        say(f"  ours: {times['ours'][-1]} a step")
        for name, straighten in kinds.items():
            evaluated = tmb.evaluate(
                build, ours.peer_data | {"straighten": straighten}, points, calls
            )
            times[name].append(evaluated.each)
            say(f"  TMB, {name}: {evaluated.each} a gradient")
            _require_our_density(f"TMB, {name}", ours, evaluated.x, evaluated.log_density)
            if not straighten:
                _require_our_gradient(ours, points[0], evaluated.gradient[0])
    rows = [
        ratio(
            f"fit: a gradient's cost, over TMB's for {name}",
            *(median(times[side]) for side in ("ours", name)),
            None if straighten else 1.0,
            at_most=True,
        )
        for name, straighten in kinds.items()
    ]
    return rows, {"gradient_seconds": times}


def run(
    folder: Path,
    release: Path,
    assessment: Path,
    rounds: int,
    peers: Sequence[str],
    build: Path | None,
    draws: int | None,
) -> Result:
    """Gradients, then samplers. ``build`` keeps the peers' compiled programs."""
    changes = {"sampling.draws": draws} if draws else {}
    study = protogyny.load_study(imported(release, assessment, folder / "gag"), changes=changes)
    build, parts = build or folder, []
    known = {"stan": stan.version, "tmb": tmb.version, "blackjax": lambda: version("blackjax")}
    details: dict[str, Any] = {"versions": {name: known[name]() for name in peers}}
    say(", ".join(f"{name}: {number}" for name, number in details["versions"].items()))
    with threadpool_limits(1):
        say("Compiling our model and finding its mode ...")
        ours = Ours(study)
        if "tmb" in peers:
            parts.append(against_tmb(ours, build, rounds, 5 * ours.sampling.fixed_draws))
        if samplers := [name for name in peers if name in SAMPLERS]:
            parts.append(against_samplers(ours, samplers, build, rounds))
    for _, figures in parts:
        details |= figures
    return [row for rows, _ in parts for row in rows], details
