"""Outcomes in the goal year, and whether they meet the goals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support.formats import REBUILDING_GOALS
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import goal_year
from protogyny.study.settings import Goals
from protogyny.study.study import Study

ALL = "all_goals"
WINDOW_MEANS = ("male_fraction", "spawning_biomass", "yield")
"""The outcomes that are averaged over the ``goals.window`` years that end with the goal year."""
GOAL_YEAR = ("goal_year_biomass", "goal_year_unfertilised")
"""Spawning biomass and the unfertilised share of eggs, in the goal year alone."""
NO_FISH = 1e-9
"""A spawning biomass below which a stock counts as gone."""
_WINDOW_GOALS = ("male_fraction", "spawning_biomass", "yield_loss")
_BATCHES = 20


def ratio(part: Any, whole: Any) -> Any:
    """``part / whole``, and 0 for a draw whose stock cannot sustain itself even unfished."""
    return part * (whole > NO_FISH) / np.maximum(whole, NO_FISH)


def relative_yield(landed: Any, status_quo: Any) -> Any:
    """Yield over that of the status quo, and 1 where both are nothing."""
    return (landed.astype(float) + 1e-30) / (status_quo.astype(float) + 1e-30)


def uses_targets(goals: Goals) -> bool:
    """Whether the study speaks of the two goals that are judged in the goal year alone."""
    return goals.rebuilt is not None or goals.fertilised is not None


def goals_for_f(study: Study) -> Goals:
    """The goals by which F is chosen: the study's own, unless those are for choosing a reserve."""
    goals = study.settings.goals
    if study.settings.conventions.advises == "f":
        return goals
    stated = goals.model_dump(include={"rebuilt", "fertilised"}, exclude_none=True)
    return goals.model_copy(update={**REBUILDING_GOALS, **stated})


def with_window_goals(goals: Goals) -> Goals:
    """The goals, with any for eggs, males, biomass or yield that are off at their usual levels."""
    off = {name: getattr(Goals(), name) for name in _WINDOW_GOALS if getattr(goals, name) is False}
    if goals.fertilised is False:
        off["fertilised"] = REBUILDING_GOALS["fertilised"]
    return goals.model_copy(update=off)


def goal_window(study: Study, year: int) -> slice:
    """The positions of the forecast years up to ``year`` over which outcomes are averaged."""
    stop = year - int(study.years[-1])
    return slice(max(0, stop - study.settings.goals.window), stop)


def in_goal_year(series: np.ndarray, window: slice) -> dict[str, np.ndarray]:
    """``WINDOW_MEANS`` and ``GOAL_YEAR`` by draw, from ``OUTCOMES[year, outcome, draw]``."""
    means = dict(zip(OUTCOMES, series[window].mean(axis=0), strict=True))
    last = dict(zip(OUTCOMES, series[window.stop - 1], strict=True))
    ends = zip(GOAL_YEAR, (last["spawning_biomass"], last["unfertilised"]), strict=True)
    return {name: means[name] for name in WINDOW_MEANS} | dict(ends)


def _window_mean(study: Study, series: xr.Dataset) -> xr.Dataset:
    """The same from a saved group, for all of its outcomes."""
    window = series.isel(year=goal_window(study, goal_year(study)))
    ends = window[["spawning_biomass", "unfertilised"]].isel(year=-1, drop=True)
    return window.mean("year", skipna=False).assign(
        dict(zip(GOAL_YEAR, ends.values(), strict=True))
    )


def outcomes(study: Study, tree: xr.DataTree, group: str = "/") -> xr.Dataset:
    """What the goals are held against, by draw, for the scenarios or another group of a forecast.

    Outcomes are means over the years up to the goal year. ``relative_biomass`` is over the draw's
    unfished biomass, and ``relative_yield`` over the status quo's with the same year classes.
    ``biomass_ratio``, which is over the target, and ``fertilised`` are of the goal year alone.
    """
    means, baseline = tree[group].to_dataset(), _window_mean(study, tree["status_quo"].to_dataset())
    if "year" in means["yield"].dims:
        means = _window_mean(study, means)
    usual = means.get("status_quo_yield", baseline["yield"])
    if "scenario" in means["yield"].dims:
        usual = usual.sel(treatment=tree["rates"].reset_coords(drop=True))
    elif "size" in means["yield"].dims:
        usual = usual.sel(treatment=tree[group].attrs["rates"])
    if group != "status_quo":
        usual = usual.drop_vars("treatment")
    unfished = means.get("unfished_biomass", tree["reference"]["unfished_biomass"])
    judged = {name: means[name] for name in OUTCOMES if name in means} | {
        "relative_biomass": ratio(means["spawning_biomass"], unfished),
        "relative_yield": relative_yield(means["yield"], usual),
    }
    if uses_targets(study.settings.goals):
        target = means.get("target_biomass", tree["targets"]["biomass"])
        judged["biomass_ratio"] = ratio(means["goal_year_biomass"], target)
        judged["fertilised"] = 1 - means["goal_year_unfertilised"]
    return xr.Dataset(judged)


def passing(goals: Goals, judged: Mapping[Any, Any]) -> dict[str, Any]:
    """Whether each draw's ``outcomes`` meet each goal that is switched on, and ``ALL`` of them."""
    each = {}
    if goals.rebuilt:
        each["rebuilt_goal"] = judged["biomass_ratio"] >= goals.of_target
    if goals.fertilised and not np.isnan(judged["fertilised"]).all():
        each["fertilised_goal"] = judged["fertilised"] >= goals.fertilised
    if goals.male_fraction is not False:
        each["male_goal"] = judged["male_fraction"] >= goals.male_fraction
    if goals.spawning_biomass is not False:
        each["biomass_goal"] = judged["relative_biomass"] >= goals.spawning_biomass
    if goals.yield_loss is not False and not np.isnan(judged["relative_yield"]).all():
        each["yield_goal"] = judged["relative_yield"] >= 1 - goals.yield_loss - 1e-6
    # A stock with no fish left can keep its sex ratio, and lose no yield that it would have had.
    together = judged["relative_biomass"] >= goals.collapse
    for passed in each.values():
        together = together & passed
    return each | {ALL: together}


def met(study: Study, judged: xr.Dataset) -> xr.Dataset:
    """``passing``, for the study's goals.

    Where the goals choose an F, those for males, biomass and yield are given even if they are
    switched off, at their usual levels. They do not then count toward ``ALL``.
    """
    goals = study.settings.goals
    passed = passing(goals, judged)
    if study.settings.conventions.advises != "f":
        return xr.Dataset(passed)
    return xr.Dataset(passing(with_window_goals(goals), judged) | {ALL: passed[ALL]})


def _years_to_recovery(study: Study, tree: xr.DataTree) -> np.ndarray:
    """Years until the stock's goals first hold together, ``[draw, scenario]``, or infinity."""
    goals = study.settings.goals
    least = max(goals.spawning_biomass, goals.collapse) * tree["reference"]["unfished_biomass"]
    healthy = (tree["male_fraction"] >= goals.male_fraction) & (tree["spawning_biomass"] >= least)
    if goals.rebuilt:
        healthy &= tree["spawning_biomass"] >= goals.of_target * tree["targets"]["biomass"].clip(
            NO_FISH
        )
    if goals.fertilised:
        healthy &= ~(1 - tree["unfertilised"] < goals.fertilised)
    return np.where(healthy.any("year"), healthy.argmax("year") + 1.0, np.inf)


def probabilities(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """By scenario: each goal's probability with its Monte Carlo error, collapse, and recovery."""
    goals, judged = study.settings.goals, outcomes(study, tree)
    events = met(study, judged).assign(collapse=judged["relative_biomass"] < goals.collapse)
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
    """The standard error of a mean over draws, which lie on axis 0.

    Neighbouring draws of a chain are alike, so it is the larger of ``SD / √n`` and the estimate
    from the means of twenty consecutive batches.
    """
    values = values.astype(float)
    independent = values.std(axis=0) / np.sqrt(len(values))
    if len(values) < 5 * _BATCHES:
        return independent
    means = np.array([batch.mean(axis=0) for batch in np.array_split(values, _BATCHES)])
    return np.maximum(independent, means.std(axis=0, ddof=1) / np.sqrt(_BATCHES))


def intervals(by_draw: xr.Dataset) -> pd.DataFrame:
    """Each variable's median over draws, and its 90% interval as ``_low`` and ``_high``."""
    columns = {}
    for name, values in by_draw.reset_coords(drop=True).items():
        index = values.isel(draw=0, drop=True).to_series().index
        quantiles = np.quantile(values, MEDIAN_AND_ENDS, axis=0)
        for suffix, row in zip(("", "_low", "_high"), quantiles, strict=True):
            columns[f"{name}{suffix}"] = pd.Series(row.ravel(), index)
    return pd.DataFrame(columns)


def summary(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Each scenario's outcomes, as medians and 90% intervals."""
    return intervals(outcomes(study, tree))


def differences(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Each scenario less the status quo, paired by draw."""
    treatment = tree["rates"].reset_coords(drop=True)
    baseline = outcomes(study, tree, "status_quo").sel(treatment=treatment).drop_vars("treatment")
    names = ["male_fraction", "spawning_biomass", "adults", "unfertilised", "yield"]
    change = (outcomes(study, tree) - baseline)[names]
    more_males = (change["male_fraction"] > 1e-7).mean("draw").to_numpy()
    return intervals(change).assign(chance_of_more_males=more_males)
