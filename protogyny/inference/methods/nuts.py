"""NUTS: how long to sample, when to try smaller steps, and whether the draws can be trusted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax
import numpy as np
import xarray as xr

from protogyny.inference.checks.convergence import Convergence, chain_table, worst_mixed
from protogyny.inference.methods.likelihood import LikelihoodMethod

if TYPE_CHECKING:
    from protogyny.inference.likelihood.chains import Chains
    from protogyny.inference.likelihood.sampler import Target
    from protogyny.inference.likelihood.transition import Step

MAX_R_HAT, MIN_ESS, MAX_DIVERGING = 1.01, 400, 0.001
MIN_DRAWS, MAX_DRAWS = 500, 4000
"""For each chain, where ``draws = "auto"``."""
_ESS_TO_STOP = 600
"""Above the limit, since stopping at the first pass favours estimates that are lucky."""
_REJECTIONS_KEPT = 0.2
"""A retry aims at this share of the first try's rejections: 0.9 becomes 0.98."""
_RETRIED = "divergences_before_retry"


def _shortfall(variables: Mapping[str, np.ndarray], chains: int) -> float:
    """The factor by which the draws must grow. R-hat − 1 and 1 / ESS both fall as 1 / draws."""
    table = chain_table(worst_mixed(variables, chains))
    r_hat, ess = table["r_hat"].max(), table["ess_bulk"].min()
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


class Nuts(LikelihoodMethod):
    """The No-U-Turn sampler, judged by R-hat, effective sample size and divergences."""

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
        table = chain_table(tree["posterior"].to_dataset()).rename_axis("variable")
        diverging = tree["sample_stats"]["diverging"]
        r_hat, ess, count = table["r_hat"].max(), table["ess_bulk"].min(), int(diverging.sum())
        faults = []
        if np.isnan(r_hat):
            faults.append("R-hat needs at least two chains that move")
        elif r_hat > MAX_R_HAT:
            faults.append(f"the chains disagree (R-hat {r_hat:.3f}, above {MAX_R_HAT})")
        if ess < MIN_ESS:
            faults.append(f"the effective sample size is {ess:.0f}, below {MIN_ESS}")
        remedy = "Raise sampling.draws and sampling.tune."
        if count > MAX_DIVERGING * diverging.size:
            faults.append(f"{count} of {diverging.size:,} draws diverged")
            remedy = "Raise sampling.target_accept, to 0.99 if need be, or simplify the model."
        verdict = (
            f"The fit has not converged: {'; '.join(faults)}. Do not use its results. {remedy}"
            if faults
            else f"The fit converged: R-hat is at most {r_hat:.3f}, the effective sample size at "
            f"least {ess:,.0f}, and {count} of {diverging.size:,} draws diverged."
        )
        if before := tree["sample_stats"].attrs.get(_RETRIED):
            verdict += f" It took smaller steps after a first try, in which {before} diverged."
        figures = (None if np.isnan(x) else float(x) for x in (r_hat, ess))
        return Convergence(not faults, verdict, table, *figures, count)  # type: ignore[call-arg,arg-type]
