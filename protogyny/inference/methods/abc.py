"""Approximate Bayesian computation (ABC), for any history, whether it has a likelihood or not."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import zip_longest

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from protogyny._support.errors import refuse
from protogyny._support.progress import say
from protogyny._support.tasks import in_order, run_tasks
from protogyny.inference.checks.convergence import Convergence, varying
from protogyny.inference.groups import PRIOR_DRAWS, Labeller
from protogyny.inference.methods.base import Method, UsersModel
from protogyny.inference.methods.learning_chain import learn, learned_chain
from protogyny.inference.methods.simulations import Chain, Particles, Simulations, require_survivors
from protogyny.model.histories import History, history_of
from protogyny.model.histories.base import Outcome
from protogyny.simulators.plan import Simulator
from protogyny.study.study import Study

MAX_CHAIN_GAP = 0.3
"""Between the means of two chains, in posterior standard deviations."""
_FEWEST_DISTINCT_PARTICLES = 100


def _scales(study: Study, simulated: np.ndarray) -> np.ndarray:
    """Each summary's robust standard deviation under the prior predictive."""
    alive = np.isfinite(simulated).all(axis=1)
    require_survivors(study, alive)
    robust = stats.median_abs_deviation(simulated[alive], scale="normal")
    plain = simulated[alive].std(axis=0)
    return np.where(robust > 0.05 * plain, robust, np.where(plain > 0, plain, 1.0))


def _smc_chain(scale: np.ndarray, runs: Simulations, rng: np.random.Generator) -> Chain:
    from protogyny.inference.methods.smc import run_chain

    started, study = time.monotonic(), runs.history.study

    def simulate(normal: np.ndarray) -> Particles:
        _, noise, summaries, *_ = runs.batch(normal, rng)
        distance = (((summaries - runs.observed) / scale) ** 2).sum(axis=1)
        return Particles(normal, noise, summaries, np.where(np.isnan(distance), np.inf, distance))

    first = simulate(rng.standard_normal((study.settings.abc.particles, runs.parameters)))
    require_survivors(study, np.isfinite(first.squared_distance))
    return run_chain(first, simulate, study.settings.abc, rng, started)


type ChainMaker = Callable[[Simulations, np.random.Generator], Chain]


def chain_maker(runs: Simulations, scale: np.ndarray, rng: np.random.Generator) -> ChainMaker:
    """What runs a chain on the summaries that ``abc.summaries`` names. Chains share those."""
    if runs.history.study.settings.abc.summaries == "learned":
        return partial(learned_chain, learn(runs, rng))
    return partial(_smc_chain, scale)


def from_the_prior(
    runs: Simulations, rng: np.random.Generator
) -> tuple[Outcome, np.ndarray, np.ndarray]:
    """Runs from the prior, their fixed summaries, and each summary's scale."""
    normal = rng.standard_normal((PRIOR_DRAWS, runs.parameters))
    prior = runs.run(normal, runs.history.noise(rng, PRIOR_DRAWS))
    expected = runs.sampled(prior, rng)[0]
    return prior, expected, _scales(runs.history.study, expected)


def _chain(
    study: Study, simulator: Simulator | None, make: ChainMaker, rng: np.random.Generator
) -> tuple[Chain, dict[str, float]]:
    """One chain, as a task for any executor, and the seconds that it took."""
    started, runs = time.monotonic(), Simulations(history_of(study, simulator))
    chain, simulating = make(runs, rng), runs.seconds[1:]  # The first batch compiles.
    return chain, {"seconds": time.monotonic() - started, "seconds_simulating": sum(simulating)}


def _statistics(study: Study, results: list[tuple[Chain, dict[str, float]]]) -> xr.Dataset:
    """The group ``sample_stats``. Chains with fewer stages than others are padded with NaN."""
    chains, times = zip(*results, strict=True)

    def by_stage(rows: list[list[float]]) -> tuple[tuple[str, str], np.ndarray]:
        return ("chain", "stage"), np.array(list(zip_longest(*rows, fillvalue=np.nan))).T

    by_chain = {
        "final_tolerance": [chain.tolerances[-1] for chain in chains],
        "simulations": [chain.simulations for chain in chains],
        "extinct_runs": [chain.extinct for chain in chains],
        "distinct_particles": [len(np.unique(c.particles.normal, axis=0)) for c in chains],
        "stopped_by": [chain.stopped_by for chain in chains],
        **{name: [timed[name] for timed in times] for name in times[0]},
    }
    return xr.Dataset(
        {
            "tolerance": by_stage([chain.tolerances for chain in chains]),
            "acceptance": by_stage([chain.acceptance for chain in chains]),
            **{name: ("chain", values) for name, values in by_chain.items()},
        },
        coords={"chain": np.arange(len(chains))},
        attrs={"tolerance": study.settings.abc.tolerance},
    )


class Abc(Method):
    """Simulation until summaries of the simulated data are near those of the real ones."""

    name, diagnostics = "abc", ("particles",)

    def fit(
        self, history: History, seed: int, model: UsersModel | None, executor: Executor | None
    ) -> xr.DataTree:
        if model is not None:
            raise refuse("model", "ABC does not use a PyMC likelihood.", "Fit this model by NUTS.")
        study, settings, runs = history.study, history.study.settings.abc, Simulations(history)
        if not runs.parameters:
            raise refuse(
                f"{study.source}, priors", "every parameter is fixed.", "Give one a prior."
            )
        for_prior, for_data, *for_chains = np.random.default_rng(seed).spawn(2 + settings.chains)
        say("Simulating from the prior ...")
        prior, expected, scale = from_the_prior(runs, for_prior)

        make = chain_maker(runs, scale, for_prior.spawn(1)[0])
        tasks = [(study, history.own_simulator, make, rng) for rng in for_chains]
        label = f"ABC chains (each within {settings.max_simulations:,} simulations)"
        results = in_order(run_tasks(_chain, tasks, executor, label))
        kept = jax.tree.map(
            lambda *parts: np.concatenate(parts), *(c.particles for c, _ in results)
        )
        posterior = runs.run(kept.normal, kept.noise)

        labels, prior_labels = (Labeller(study, runs.sets, n) for n in (settings.chains, 1))
        compared = {
            "observed": ("summary", runs.observed),
            "scale": ("summary", scale),
            "prior": (("prior_draw", "summary"), expected),
            "accepted": (("particle", "summary"), kept.summaries),
        }
        groups = {
            "posterior": labels.parameters(posterior),
            "posterior_predictive": labels.predictive(posterior.predictions, for_data),
            "prior": prior_labels.parameters(prior),
            "prior_predictive": prior_labels.predictive(prior.predictions, for_prior),
            "sample_stats": _statistics(study, results),
            "summaries": xr.Dataset(compared, {"summary": [name for _, name, _ in runs.summaries]}),
        }
        return labels.tree(groups, self.name, seed)

    def convergence(self, tree: xr.DataTree) -> Convergence:
        """Whether every chain reached its tolerance, kept enough particles, and agrees in mean.

        Particles have no order, so R-hat does not apply.
        """
        posterior, stats = varying(tree["posterior"].to_dataset()), tree["sample_stats"]
        means = posterior.mean("draw")
        gap = (means.max("chain") - means.min("chain")) / posterior.std(("chain", "draw"))
        table = pd.DataFrame(
            {"chain_gap": {name: float(gap[name].max()) for name in gap.data_vars}}
        )
        worst, distinct = table["chain_gap"].max(), int(stats["distinct_particles"].min())
        reached, asked = float(stats["final_tolerance"].max()), float(stats.attrs["tolerance"])
        faults = []
        reasons = {str(reason) for reason in stats["stopped_by"].to_numpy()}
        if stopped := sorted(reasons - {"tolerance"}):
            faults.append(
                f"it stopped at a tolerance of {reached:.3g}, not the {asked:.3g} asked for, "
                f"because {' and '.join(stopped)}"
            )
        if posterior.sizes.get("chain", 1) < 2:
            faults.append("one chain cannot be checked against another")
        elif worst > MAX_CHAIN_GAP:
            faults.append(f"the chains' means differ by up to {worst:.2f} standard deviations")
        if distinct < _FEWEST_DISTINCT_PARTICLES:
            faults.append(f"a chain has only {distinct} distinct particles")
        verdict = (
            f"The ABC fit has not converged: {'; '.join(faults)}. Treat its results as rough. "
            "Raise the budgets or particles under [abc], or ask for a larger tolerance."
            if faults
            else f"The ABC fit converged at a tolerance of {reached:.3g}, and its chains' means "
            f"agree within {worst:.2f} standard deviations. It is approximate, since it uses "
            "summaries."
        )
        return Convergence(not faults, verdict, table.rename_axis("variable"))
