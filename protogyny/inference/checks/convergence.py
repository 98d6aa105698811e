"""Whether a fit's draws can be trusted."""

import warnings
from dataclasses import dataclass

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr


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
    columns = ["r_hat", "ess_bulk", "ess_tail"]
    with warnings.catch_warnings(action="ignore"):
        if not (moving := varying(posterior)):
            return pd.DataFrame(columns=columns, dtype=float)
        r_hat, bulk = arviz_stats.rhat(moving), arviz_stats.ess(moving, method="bulk")
        tail = arviz_stats.ess(moving, method="tail", prob=(0.05, 0.95))
        rows = {n: (r_hat[n].max(), bulk[n].min(), tail[n].min()) for n in moving.data_vars}
    return pd.DataFrame(np.array(list(rows.values())), list(rows), columns)
