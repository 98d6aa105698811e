"""Outcomes in the goal year, and whether they meet the goals."""

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.study.scenarios import goal_year
from protogyny.study.settings import Goals
from protogyny.study.study import Study

ALL = "all_goals"


def _window_mean(study: Study, series: xr.Dataset) -> xr.Dataset:
    last = goal_year(study)
    window = series.sel(year=slice(last - study.settings.goals.window + 1, last))
    return window.mean("year", skipna=False)


def outcomes(study: Study, tree: xr.DataTree, group: str = "/") -> xr.Dataset:
    """Means over the years up to the goal year, for the scenarios or for another group.

    Biomass is also given over the draw's unfished biomass, and yield over what the status quo
    gives with the same draw and the same year classes.
    """
    found, baseline = tree[group].to_dataset(), _window_mean(study, tree["status_quo"].to_dataset())
    if "year" in found["yield"].dims:
        found = _window_mean(study, found)
    usual = found.get("status_quo_yield", baseline["yield"])
    if "scenario" in found["yield"].dims:
        usual = usual.sel(treatment=tree["rates"].reset_coords(drop=True))
    elif "size" in found["yield"].dims:
        usual = usual.sel(treatment=tree[group].attrs["rates"])
    if group != "status_quo":
        usual = usual.drop_vars("treatment")
    unfished = found.get("unfished_biomass", tree["reference"]["unfished_biomass"])
    return xr.Dataset(
        {
            **{name: found[name] for name in baseline.data_vars if name in found},
            "relative_biomass": (found["spawning_biomass"] / unfished).where(unfished > 1e-9, 0),
            "relative_yield": (found["yield"].astype(float) + 1e-30)
            / (usual.astype(float) + 1e-30),
        }
    )


def met(goals: Goals, found: xr.Dataset) -> xr.Dataset:
    """Whether each draw meets each goal that is switched on, and all of them."""
    each = {}
    if goals.male_fraction is not False:
        each["male_goal"] = found["male_fraction"] >= goals.male_fraction
    if goals.spawning_biomass is not False:
        each["biomass_goal"] = found["relative_biomass"] >= goals.spawning_biomass
    if goals.yield_loss is not False and found["relative_yield"].notnull().any():
        each["yield_goal"] = found["relative_yield"] >= 1 - goals.yield_loss - 1e-6
    # A stock with no fish left can keep its sex ratio, and lose no yield that it would have had.
    together = found["relative_biomass"] >= goals.collapse
    for passed in each.values():
        together = together & passed
    return xr.Dataset(each | {ALL: together})


def _years_to_recovery(study: Study, tree: xr.DataTree) -> np.ndarray:
    """Years until the stock's goals first hold together, ``[draw, scenario]``, or infinity."""
    goals = study.settings.goals
    least = max(goals.spawning_biomass, goals.collapse) * tree["reference"]["unfished_biomass"]
    healthy = (tree["male_fraction"] >= goals.male_fraction) & (tree["spawning_biomass"] >= least)
    return np.where(healthy.any("year"), healthy.argmax("year") + 1.0, np.inf)


def probabilities(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """By scenario: each goal's probability with its Monte Carlo error, collapse, and recovery."""
    goals, found = study.settings.goals, outcomes(study, tree)
    events = met(goals, found).assign(collapse=found["relative_biomass"] < goals.collapse)
    table = pd.DataFrame(
        {name: tree[name].to_numpy() for name in ("reserve", "effort", "rates")},
        index=tree["scenario"].to_index(),
    )
    for name, happened in events.items():
        table[name] = happened.mean("draw").to_numpy()
        table[f"{name}_error"] = monte_carlo_error(happened.to_numpy())
    years = _years_to_recovery(study, tree)
    table["recovers"] = np.isfinite(years).mean(axis=0)
    median = np.quantile(years, 0.5, axis=0, method="inverted_cdf")
    table["years_to_recovery"] = np.where(np.isfinite(median), median, np.nan)
    return table


def monte_carlo_error(values: np.ndarray) -> np.ndarray:
    """The standard error of a mean over the leading axis.

    Neighbouring draws of a chain are alike, so it is the larger of the usual figure and the one
    from the means of twenty consecutive batches.
    """
    values = values.astype(float)
    plain = values.std(axis=0) / np.sqrt(len(values))
    if len(values) < 100:
        return plain
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(values, 20)])
    return np.maximum(plain, batches.std(axis=0, ddof=1) / np.sqrt(20))


def intervals(found: xr.Dataset) -> pd.DataFrame:
    """Each variable's median and 90% interval over draws."""
    found = found.reset_coords(drop=True)
    columns = {}
    for name, values in found.items():
        index = values.isel(draw=0, drop=True).to_series().index
        for suffix, row in zip(
            ("", "_low", "_high"), np.quantile(values, MEDIAN_AND_ENDS, axis=0), strict=True
        ):
            columns[f"{name}{suffix}"] = pd.Series(row.ravel(), index)
    return pd.DataFrame(columns)


def summary(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Each scenario's outcomes, as medians and 90% intervals."""
    return intervals(outcomes(study, tree))


def differences(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Each scenario less the status quo, paired by draw."""
    baseline = outcomes(study, tree, "status_quo").sel(
        treatment=tree["rates"].reset_coords(drop=True)
    )
    change = (outcomes(study, tree) - baseline.drop_vars("treatment"))[
        ["male_fraction", "spawning_biomass", "adults", "unfertilised", "yield"]
    ]
    more_males = (change["male_fraction"] > 1e-7).mean("draw").to_numpy()
    return intervals(change).assign(chance_of_more_males=more_males)
