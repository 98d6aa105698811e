"""A fit by ABC: the prior predictive, the chains, and the groups of the result."""

import time
from concurrent.futures import Executor
from itertools import zip_longest

import numpy as np
import xarray as xr
from scipy import stats

from protogyny._support.errors import refuse
from protogyny._support.progress import say
from protogyny._support.tasks import in_order, run_tasks
from protogyny.inference.abc.simulations import Batch, Simulations, simulations
from protogyny.inference.abc.smc import Chain, Particles, run_chain
from protogyny.inference.abc.summaries import Summaries
from protogyny.inference.groups import PRIOR_DRAWS, Labeller, simulate_data
from protogyny.simulators.plan import Simulator
from protogyny.study.study import Study

_FEWEST_SURVIVORS = 5


def _summarised(
    model: Simulations, summaries: Summaries, batch: Batch, rng: np.random.Generator
) -> np.ndarray:
    """The summaries of data sampled from each run; NaN for an extinct one."""
    with np.errstate(all="ignore"):
        found = summaries(simulate_data(model.sets, batch.outcome.predictions, rng))
    return np.where(batch.extinct[:, None], np.nan, found)


def _require_survivors(study: Study, alive: np.ndarray) -> None:
    if alive.sum() < _FEWEST_SURVIVORS:
        raise refuse(
            f"{study.source}, priors",
            f"the stock died out in {(~alive).sum():,} of {len(alive):,} runs from the prior.",
            "Allow lighter fishing, a larger stock or better survival of eggs.",
        )


def _scales(study: Study, simulated: np.ndarray) -> np.ndarray:
    """Each summary's robust standard deviation under the prior predictive."""
    alive = np.isfinite(simulated).all(axis=1)
    _require_survivors(study, alive)
    robust = stats.median_abs_deviation(simulated[alive], scale="normal")
    plain = simulated[alive].std(axis=0)
    return np.where(robust > 0.05 * plain, robust, np.where(plain > 0, plain, 1.0))


def _chain(
    study: Study, simulator: Simulator | None, scale: np.ndarray, rng: np.random.Generator
) -> tuple[Chain, dict[str, float]]:
    started, model = time.monotonic(), simulations(study, simulator)
    summaries, seconds = Summaries(model.sets), []

    def simulate(normal: np.ndarray) -> Particles:
        before, noise = time.monotonic(), model.noise(rng, len(normal))
        with np.errstate(all="ignore"):
            batch = model.run(normal, noise)
        seconds.append(time.monotonic() - before)
        found = _summarised(model, summaries, batch, rng)
        distance = (((found - summaries.observed) / scale) ** 2).sum(axis=1)
        return Particles(normal, noise, found, np.where(np.isnan(distance), np.inf, distance))

    first = simulate(rng.standard_normal((study.settings.abc.particles, model.parameters)))
    _require_survivors(study, np.isfinite(first.squared_distance))
    chain = run_chain(first, simulate, study.settings.abc, rng, started)
    # The first batch includes compiling.
    return chain, {"seconds": time.monotonic() - started, "seconds_simulating": sum(seconds[1:])}


def _statistics(study: Study, results: list[tuple[Chain, dict[str, float]]]) -> xr.Dataset:
    """Chains can differ in their number of stages, so the shorter are padded with NaN."""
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


def fit_abc(
    study: Study, seed: int, simulator: Simulator | None, executor: Executor | None
) -> xr.DataTree:
    """Every group of a fit by ABC."""
    settings, model = study.settings.abc, simulations(study, simulator)
    if not model.parameters:
        raise refuse(f"{study.source}, priors", "every parameter is fixed.", "Give one a prior.")
    summaries = Summaries(model.sets)
    for_prior, for_data, *for_chains = np.random.default_rng(seed).spawn(2 + settings.chains)
    say("Simulating from the prior ...")
    normal = for_prior.standard_normal((PRIOR_DRAWS, model.parameters))
    with np.errstate(all="ignore"):
        before = model.run(normal, model.noise(for_prior, PRIOR_DRAWS))
    expected = _summarised(model, summaries, before, for_prior)
    scale = _scales(study, expected)

    tasks = [(study, simulator, scale, rng) for rng in for_chains]
    label = f"ABC chains (each within {settings.max_simulations:,} simulations)"
    results = in_order(run_tasks(_chain, tasks, executor, label))
    kept = Particles(*map(np.concatenate, zip(*(c.particles for c, _ in results), strict=True)))
    after = model.run(kept.normal, kept.noise)

    labels, prior_labels = (Labeller(study, model.sets, n) for n in (settings.chains, 1))
    compared = {
        "observed": ("summary", summaries.observed),
        "scale": ("summary", scale),
        "prior": (("prior_draw", "summary"), expected),
        "accepted": (("particle", "summary"), kept.summaries),
    }
    groups = {
        "posterior": labels.parameters(after.values, after.outcome, **after.latent),
        "posterior_predictive": labels.predictive(after.outcome.predictions, for_data),
        "prior": prior_labels.parameters(before.values, before.outcome, **before.latent),
        "prior_predictive": prior_labels.predictive(before.outcome.predictions, for_prior),
        "sample_stats": _statistics(study, results),
        "summaries": xr.Dataset(compared, coords={"summary": summaries.names.to_list()}),
    }
    return labels.tree(groups, "abc", seed)
