"""Whether a fit's draws can be trusted."""

import warnings
from dataclasses import dataclass

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGING = 0.001
MOST_ABC_DISAGREEMENT = 0.3
"""Between the means of two ABC chains, in posterior standard deviations."""
_FEWEST_DISTINCT_PARTICLES = 100


@dataclass(frozen=True, eq=False)
class Convergence:
    """Diagnostics, and the limits that they miss. Figures that a method lacks are None."""

    converged: bool
    verdict: str
    """A sentence or two for the reader."""
    table: pd.DataFrame
    """The worst value for each variable."""
    r_hat: float | None = None
    ess_bulk: float | None = None
    divergences: int | None = None

    def __bool__(self) -> bool:
        return self.converged


def varying(posterior: xr.Dataset) -> xr.Dataset:
    """The posterior, with NaN for whatever is the same in every draw."""
    posterior = posterior.drop_vars("simulation_seed", errors="ignore")
    spread, size = posterior.std(("chain", "draw")), abs(posterior).mean(("chain", "draw"))
    kept = posterior.where(spread > 1e-12 * size)
    return kept[[name for name in kept.data_vars if kept[name].notnull().any()]]


def chain_table(posterior: xr.Dataset) -> pd.DataFrame:
    """The highest R-hat and the lowest effective sample sizes within each variable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        moving = varying(posterior)
        r_hat, bulk = arviz_stats.rhat(moving), arviz_stats.ess(moving, method="bulk")
        tail = arviz_stats.ess(moving, method="tail", prob=(0.05, 0.95))
        rows = {n: (r_hat[n].max(), bulk[n].min(), tail[n].min()) for n in moving.data_vars}
    columns = ["r_hat", "ess_bulk", "ess_tail"]
    return pd.DataFrame(np.reshape(list(rows.values()), (-1, 3)), list(rows), columns)


def _of_nuts(tree: xr.DataTree) -> Convergence:
    table = chain_table(tree["posterior"].to_dataset()).rename_axis("variable")
    diverging = tree["sample_stats"]["diverging"]
    r_hat, ess, count = table["r_hat"].max(), table["ess_bulk"].min(), int(diverging.sum())
    faults = []
    if np.isnan(r_hat):
        faults.append("R-hat needs at least two chains that move")
    elif r_hat > MOST_R_HAT:
        faults.append(f"the chains disagree (R-hat {r_hat:.3f}, above {MOST_R_HAT})")
    if ess < LEAST_ESS:
        faults.append(f"the effective sample size is {ess:.0f}, below {LEAST_ESS}")
    remedy = "Raise sampling.draws and sampling.tune."
    if count > MOST_DIVERGING * diverging.size:
        faults.append(f"{count} of {diverging.size:,} draws diverged")
        remedy = "Raise sampling.target_accept, to 0.99 if need be, or simplify the model."
    verdict = (
        f"The fit has not converged: {'; '.join(faults)}. Do not use its results. {remedy}"
        if faults
        else f"The fit converged: R-hat is at most {r_hat:.3f}, the effective sample size at "
        f"least {ess:,.0f}, and {count} of {diverging.size:,} draws diverged."
    )
    figures = (None if np.isnan(x) else float(x) for x in (r_hat, ess))
    return Convergence(not faults, verdict, table, *figures, count)  # type: ignore[call-arg,arg-type]


def _of_abc(tree: xr.DataTree) -> Convergence:
    """Particles have no order, so chains are compared by their means and not by R-hat."""
    posterior, stats = varying(tree["posterior"].to_dataset()), tree["sample_stats"]
    means = posterior.mean("draw")
    gap = (means.max("chain") - means.min("chain")) / posterior.std(("chain", "draw"))
    table = pd.DataFrame({"chain_gap": {name: float(gap[name].max()) for name in gap.data_vars}})
    worst, distinct = table["chain_gap"].max(), int(stats["distinct_particles"].min())
    reached, asked = float(stats["final_tolerance"].max()), float(stats.attrs["tolerance"])
    faults = []
    if stopped := sorted(
        {str(reason) for reason in stats["stopped_by"].to_numpy()} - {"tolerance"}
    ):
        faults.append(
            f"it stopped at a tolerance of {reached:.3g}, not the {asked:.3g} asked for, because "
            f"{' and '.join(stopped)}"
        )
    if posterior.sizes.get("chain", 1) < 2:
        faults.append("one chain cannot be checked against another")
    elif worst > MOST_ABC_DISAGREEMENT:
        faults.append(f"the chains' means differ by up to {worst:.2f} standard deviations")
    if distinct < _FEWEST_DISTINCT_PARTICLES:
        faults.append(f"a chain has only {distinct} distinct particles")
    verdict = (
        f"The ABC fit has not converged: {'; '.join(faults)}. Treat its results as rough. Raise "
        "the budgets or particles under [abc], or ask for a larger tolerance."
        if faults
        else f"The ABC fit converged at a tolerance of {reached:.3g}, and its chains' means agree "
        f"within {worst:.2f} standard deviations. It is approximate, since it uses summaries."
    )
    return Convergence(not faults, verdict, table.rename_axis("variable"))


def convergence(tree: xr.DataTree) -> Convergence:
    """The diagnostics that suit the fit's method."""
    if tree.attrs["method"] == "laplace":
        verdict = (
            "This is a quick look from a normal approximation, so it has not converged in any "
            "sense that can be checked. Fit by NUTS before giving advice."
        )
        return Convergence(False, verdict, pd.DataFrame())
    return _of_nuts(tree) if tree.attrs["method"] == "nuts" else _of_abc(tree)
