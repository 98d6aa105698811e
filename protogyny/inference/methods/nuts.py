"""NUTS: how long to sample, when to try smaller steps, and whether the draws can be trusted."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from protogyny.inference.checks.convergence import (
    MAX_TREE_DEPTH,
    Convergence,
    chain_table,
    worst_mixed,
)
from protogyny.inference.methods.likelihood import LikelihoodMethod
from protogyny.model.draws import count_in

if TYPE_CHECKING:
    from protogyny.inference.likelihood.chains import Chains
    from protogyny.inference.likelihood.sampler import Target
    from protogyny.inference.likelihood.transition import Step

MAX_R_HAT, MIN_ESS, MAX_DIVERGING = 1.01, 400, 0.001
MIN_BFMI = 0.3
MAX_AT_TREE_DEPTH = 0.05
"""The share of trajectories that may be cut off. That slows a chain, and does not bias it."""
MIN_DRAWS, MAX_DRAWS = 500, 4000
"""For each chain, where ``draws = "auto"``."""
_ESS_TO_STOP = 600
"""Above the limit, since stopping at the first pass favours estimates that are lucky."""
_REJECTIONS_KEPT = 0.2
"""A retry aims at this share of the first try's rejections: 0.9 becomes 0.98."""
_RETRIED = "divergences_before_retry"
_RUN_LONGER = "Raise sampling.draws and sampling.tune."
_SMALLER_STEPS = "Raise sampling.target_accept, to 0.99 if need be, or simplify the model."
_NARROW_THE_SDS = "Fix, or narrow the prior of, a standard deviation such as recruitment_sd."
_SHORTEN_RIDGES = "Narrow the priors of parameters that trade off, and raise sampling.tune."


def _shortfall(variables: Mapping[str, np.ndarray], chains: int) -> float:
    """The factor by which the draws must grow. R-hat − 1 and 1 / ESS both fall as 1 / draws."""
    table = chain_table(worst_mixed(variables, chains))
    r_hat, ess = table["r_hat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None)
    return float(np.nanmax([(r_hat - 1) / (MAX_R_HAT - 1), _ESS_TO_STOP / ess, 0]))


def _draw(chains: "Chains", target: "Target", *, may_retry: bool) -> "Step":
    """The stopping rule: as many draws as were asked for, or else as many as convergence needs.

    With a retry in hand, sampling ends as soon as too many draws have diverged.
    """
    sampling = target.sampling
    automatic = sampling.draws == "auto"
    steps = chains.draw(MIN_DRAWS if automatic else sampling.fixed_draws)
    while automatic and (done := steps.diverging.shape[1]) < MAX_DRAWS:
        if may_retry and steps.diverging.mean() > MAX_DIVERGING:
            break
        needed = _shortfall(target.variables(np.concatenate(steps.point.position)), sampling.chains)
        if needed <= 1:
            break
        more = min(50 * round(done * np.clip(1.1 * needed - 1, 0.3, 1) / 50), MAX_DRAWS - done)
        steps = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), steps, chains.draw(more))
    return steps


def _sample_stats(steps: "Step", step_size: float) -> xr.Dataset:
    """The sampler's statistics by chain and draw, under ArviZ's names."""
    shape = steps.n_steps.shape
    statistics = {
        "lp": steps.point.log_density,
        "energy": steps.energy,
        "acceptance_rate": steps.acceptance_rate,
        "n_steps": steps.n_steps,
        "diverging": steps.diverging,
        "tree_depth": np.log2(steps.n_steps + 1).astype(int),
        "step_size": np.full(shape, step_size),
    }
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return xr.Dataset({name: (tuple(coords), x) for name, x in statistics.items()}, coords)


def _faults(figures: Convergence, draws: int) -> Iterator[tuple[str, str]]:
    """Each limit that a fit of this many draws misses, in words, with what to do about it."""
    if figures.r_hat is None:
        yield "R-hat needs at least two chains that move", _RUN_LONGER
    elif figures.r_hat > MAX_R_HAT:
        yield f"the chains disagree (R-hat {figures.r_hat:.3f}, above {MAX_R_HAT})", _RUN_LONGER
    if (ess := figures.ess_bulk) is not None and ess < MIN_ESS:
        yield f"the effective sample size is {ess:.0f}, below {MIN_ESS}", _RUN_LONGER
    if (ess := figures.ess_tail) is not None and ess < MIN_ESS:
        fault = f"the ends of the intervals are unsure (tail ESS {ess:.0f}, below {MIN_ESS})"
        yield fault, _RUN_LONGER
    if (count := figures.divergences or 0) > MAX_DIVERGING * draws:
        yield f"{count} of {draws:,} draws diverged", _SMALLER_STEPS
    if (bfmi := figures.bfmi) is not None and bfmi < MIN_BFMI:
        fault = f"a chain may have missed the posterior's tails (BFMI {bfmi:.2f}, below {MIN_BFMI})"
        yield fault, _NARROW_THE_SDS
    if (count := figures.at_max_tree_depth or 0) > MAX_AT_TREE_DEPTH * draws:
        yield (
            f"{count:,} of {draws:,} draws were cut off at the maximum tree depth",
            _SHORTEN_RIDGES,
        )


def _verdict(figures: Convergence, faults: dict[str, str], draws: int) -> str:
    """The sentences for the reader. ``faults`` holds the remedy for each fault."""
    if faults:
        remedies = " ".join(dict.fromkeys(faults.values()))
        return f"The fit has not converged: {'; '.join(faults)}. Do not use its results. {remedies}"
    verdict = (
        f"The fit converged: R-hat is at most {figures.r_hat:.3f}, the effective sample size at "
        f"least {figures.ess_bulk:,.0f} ({figures.ess_tail:,.0f} in the tails), and "
        + (
            "the sampler did not say whether any draw diverged."
            if figures.divergences is None
            else f"{figures.divergences} of {draws:,} draws diverged."
        )
    )
    if count := figures.at_max_tree_depth:
        verdict += f" The maximum tree depth cut off {count:,} of the draws, which only cost time."
    return verdict


class Nuts(LikelihoodMethod):
    """The No-U-Turn sampler, judged by the diagnostics that Stan reports."""

    name, diagnostics = "nuts", ("chains",)

    def sample(self, target: "Target", rng: np.random.Generator) -> tuple[np.ndarray, xr.Dataset]:
        from protogyny.inference.likelihood.chains import Chains

        sampling, streams, attributes = target.sampling, rng.spawn(target.sampling.chains), {}
        chains = Chains(target.transition, target.normal, streams, target.threads, target.progress)
        chains.tune(sampling.tune, sampling.target_accept)
        steps = _draw(chains, target, may_retry=True)
        if steps.diverging.mean() > MAX_DIVERGING:
            attributes[_RETRIED] = f"{steps.diverging.sum()} of {steps.diverging.size:,}"
            chains.retune(sampling.tune // 2, 1 - _REJECTIONS_KEPT * (1 - sampling.target_accept))
            steps = _draw(chains, target, may_retry=False)
        statistics = _sample_stats(steps, chains.step_size).assign_attrs(attributes)
        return np.asarray(steps.point.position), statistics

    def convergence(self, tree: xr.DataTree) -> Convergence:
        """R-hat, bulk and tail ESS, divergences, BFMI and tree depth, each against its limit.

        A chain's BFMI is the mean square of the change in energy from draw to draw, over the
        energy's variance (Betancourt 2016, arXiv:1604.00695).
        """
        table = chain_table(tree["posterior"].to_dataset()).rename_axis("variable")
        statistics, draws = tree["sample_stats"], count_in(tree["posterior"].to_dataset())
        # Another sampler's draws may lack some of these statistics.
        energy, diverging, depth = map(statistics.get, ("energy", "diverging", "tree_depth"))
        worst = {
            "r_hat": table["r_hat"].max(),
            "ess_bulk": table["ess_bulk"].min(),
            "ess_tail": table["ess_tail"].min(),
            "bfmi": np.nan if energy is None else array_stats.bfmi(energy.to_numpy()).min(),
        }
        figures = Convergence(
            converged=False,
            verdict="",
            table=table,
            divergences=None if diverging is None else int(diverging.sum()),
            at_max_tree_depth=None if depth is None else int((depth >= MAX_TREE_DEPTH).sum()),
            **{name: float(x) for name, x in worst.items() if not np.isnan(x)},
        )
        faults = dict(_faults(figures, draws))
        verdict = _verdict(figures, faults, draws)
        if before := statistics.attrs.get(_RETRIED):
            verdict += f" It took smaller steps after a first try, in which {before} diverged."
        return replace(figures, converged=not faults, verdict=verdict)
