"""Checks that need a likelihood: leave-one-out prediction, and sensitivity to the prior."""

import warnings
from dataclasses import dataclass, replace

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from protogyny.inference.assembly import USERS_TERMS, listed_in
from protogyny.inference.checks.predictive import KEYS
from protogyny.model.observations import data_sets
from protogyny.study.study import Study

SENSITIVE = 0.05
"""The usual threshold for ArviZ's power-scaling diagnostic."""
FEWEST_DRAWS = 25
"""Both checks fit a curve to the top fifth of the draws, which must hold five."""


@dataclass(frozen=True, eq=False)
class Loo:
    """PSIS-LOO, leaving out a year of one data set at a time."""

    elpd: float
    """The expected log predictive density, summed over the years."""
    error: float
    effective_parameters: float
    good_k: float
    """The highest Pareto k at which a year's score can be trusted."""
    pointwise: pd.DataFrame
    """Each year's ``elpd`` and ``pareto_k``."""

    def only(self, units: pd.Index) -> "Loo":
        """The score of some of the years, such as those that another fit has too."""
        if len(units) == len(self.pointwise):
            return self
        kept = self.pointwise.loc[units]
        error = np.sqrt(len(kept) * kept["elpd"].var(ddof=0))
        return replace(self, elpd=float(kept["elpd"].sum()), error=float(error), pointwise=kept)

    @property
    def unreliable(self) -> int:
        """The number of years whose Pareto k is too high for their score to be trusted."""
        return int((self.pointwise["pareto_k"] > self.good_k).sum())


def _by_year(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """The log likelihood summed within years, with a column for each draw.

    Catches are not scored: each has its own F, so the rest of the data cannot predict it.
    """
    parts = []
    for data in data_sets(study):
        if not data.sets_f and data.fitted.any():
            labels = data.samples[data.fitted].assign(data_set=data.name, zone="all")[KEYS]
            values = tree["log_likelihood"][data.name].to_numpy().reshape(-1, len(labels))
            frame = pd.DataFrame(values.T, pd.MultiIndex.from_frame(labels.drop(columns="zone")))
            parts.append(frame.groupby(level=frame.index.names).sum())
    for name in (n for n in listed_in(tree, USERS_TERMS) if n in tree["log_likelihood"]):
        # A user's term has no years, so each of its values is left out alone.
        values, last = tree["log_likelihood"][name].to_numpy(), study.years[-1]
        units = [(name, f"value {n + 1}", last, last) for n in range(values.shape[-1])]
        index = pd.MultiIndex.from_tuples(units, names=[key for key in KEYS if key != "zone"])
        parts.append(pd.DataFrame(values.reshape(-1, len(units)).T, index))
    return pd.concat(parts) if parts else pd.DataFrame()


def _for_arviz(tree: xr.DataTree, years: pd.DataFrame, names: list[str]) -> xr.DataTree:
    """The groups that ArviZ's checks read, with a year of one data set as each observation."""
    posterior = tree["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"], len(years)
    scored = xr.Dataset({"scored": (("chain", "draw", "unit"), years.to_numpy().T.reshape(shape))})
    groups = {
        "log_likelihood": scored.assign_coords(posterior["adults"].isel(year=0, drop=True).coords)
    }
    return xr.DataTree.from_dict(
        groups | {"posterior": posterior[names], "log_prior": tree["log_prior"].to_dataset()}
    )


def loo(study: Study, tree: xr.DataTree) -> Loo | None:
    """PSIS-LOO, or None if the fit has no likelihood, nothing but catches, or too few draws."""
    if "log_likelihood" not in tree or (years := _by_year(study, tree)).shape[1] < FEWEST_DRAWS:
        return None
    with warnings.catch_warnings(action="ignore"):  # High k is reported in the result.
        try:
            score = arviz_stats.loo(_for_arviz(tree, years, ["adults"]), pointwise=True)
        except ValueError:  # A short chain that stuck can fill the tail with one draw.
            return None
    pointwise = pd.DataFrame({"elpd": score.elpd_i, "pareto_k": score.pareto_k}, years.index)
    return Loo(float(score.elpd), float(score.se), float(score.p), float(score.good_k), pointwise)


def prior_sensitivity(study: Study, tree: xr.DataTree) -> pd.DataFrame | None:
    """How far each biological parameter moves when the priors or the likelihood are powered."""
    if "log_prior" not in tree or not tree["log_prior"].data_vars:
        return None
    posterior, years = tree["posterior"], _by_year(study, tree)
    names = [str(n) for n, x in posterior.data_vars.items() if x.ndim == 2 and np.ptp(x.to_numpy())]
    if years.shape[1] < FEWEST_DRAWS or not names:
        return None
    prepared = _for_arviz(tree, years, names)
    with warnings.catch_warnings(action="ignore"):
        try:
            shifts = {g: arviz_stats.psense(prepared, group=g) for g in ("prior", "likelihood")}
        except ValueError:  # As for LOO.
            return None
    table = pd.DataFrame({g: {name: float(x[name]) for name in names} for g, x in shifts.items()})
    prior, data = table["prior"] > SENSITIVE, table["likelihood"] > SENSITIVE
    readings = ["prior and data both matter", "rests on the prior"]
    table["reading"] = np.select([prior & data, prior], readings, "insensitive to the prior")
    return table.rename_axis("parameter")
