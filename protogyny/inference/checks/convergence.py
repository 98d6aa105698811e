"""Whether a fit's draws can be trusted."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

MAX_TREE_DEPTH = 10
"""The most doublings of a NUTS trajectory, which then has 1,023 leapfrog steps."""
_SCREENED = 12
"""The quantities that ``worst_mixed`` keeps for each of its measures."""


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
    ess_tail: float | None = None
    bfmi: float | None = None
    """The lowest Bayesian fraction of missing information of any chain's energy."""
    at_max_tree_depth: int | None = None
    """The number of draws whose trajectory was cut off before it turned back."""

    def __bool__(self) -> bool:
        return self.converged


def varying(posterior: xr.Dataset) -> xr.Dataset:
    """The posterior, with NaN for whatever is the same in every draw."""
    posterior = posterior.drop_vars("simulation_seed", errors="ignore")
    sd, magnitude = posterior.std(("chain", "draw")), abs(posterior).mean(("chain", "draw"))
    kept = posterior.where(sd > 1e-12 * magnitude)
    return kept[[name for name in kept.data_vars if kept[name].notnull().any()]]


def chain_table(posterior: xr.Dataset) -> pd.DataFrame:
    """The highest R-hat and the lowest effective sample sizes (ESS) within each variable.

    They are the rank-normalised, split-chain statistics of Vehtari, Gelman, Simpson, Carpenter &
    Bürkner 2021, Bayesian Analysis 16: 667–718. Tail ESS is that of the 5% and 95% quantiles.
    """
    columns = ["r_hat", "ess_bulk", "ess_tail"]
    with warnings.catch_warnings(action="ignore"):
        if not (moving := varying(posterior)):
            return pd.DataFrame(columns=columns, dtype=float)
        r_hat, bulk = arviz_stats.rhat(moving), arviz_stats.ess(moving, method="bulk")
        tail = arviz_stats.ess(moving, method="tail", prob=(0.05, 0.95))
        rows = {n: (r_hat[n].max(), bulk[n].min(), tail[n].min()) for n in moving.data_vars}
    return pd.DataFrame(np.array(list(rows.values())), list(rows), columns)


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Each row of ``x[quantity, draw]``, with its ranks turned into standard normal quantiles."""
    scores, count = np.empty_like(x), x.shape[1]
    np.put_along_axis(scores, x.argsort(axis=1), special.ndtri((np.arange(count) + 0.5) / count), 1)
    return scores


def worst_mixed(variables: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """The few quantities that mix worst, so that running chains can be checked cheaply.

    They are those whose half chains differ most, as for R-hat, and those with the highest
    autocorrelation in their ranks or in being in either tail, as for bulk and tail ESS.
    ``variables`` are ``[draw, ...]``, chain after chain.
    """
    x = np.concatenate([np.reshape(x, (len(x), -1)).T for x in variables.values()])
    x = x[x.std(axis=1) > 1e-12 * np.abs(x).mean(axis=1)]
    bulk = _normal_scores(x)
    folded = _normal_scores(np.abs(x - np.median(x, axis=1, keepdims=True)))
    halves = (np.array_split(scores, 2 * chains, axis=1) for scores in (bulk, folded))
    between = [np.var([half.mean(axis=1) for half in each], axis=0) for each in halves]
    series = bulk, (bulk < special.ndtri(0.05)) - 0.05, (bulk > special.ndtri(0.95)) - 0.05
    autocorrelations = [(y[:, lag:] * y[:, :-lag]).mean(axis=1) for y in series for lag in (1, 4)]
    worst = np.unique([np.argsort(score)[-_SCREENED:] for score in (*between, *autocorrelations)])
    kept = x[worst].reshape(len(worst), chains, x.shape[1] // chains)
    return xr.Dataset({"worst": (("quantity", "chain", "draw"), kept)})
