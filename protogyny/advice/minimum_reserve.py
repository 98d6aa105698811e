"""The reverse question: with effort as it is given, how large must a reserve be?

A forecast's ``sweep`` holds each draw's outcomes by effort response and size of reserve. Where the
study's goals choose a reserve, the verdict is read from it. Where they choose an F, the verdict at
any fixed effort is a view of the search for F, so that the two cannot disagree.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.advice import storage
from protogyny.advice.records import Advice
from protogyny.forecasts.goals import ALL, intervals, met, monte_carlo_error, outcomes
from protogyny.study.scenarios import effort_key
from protogyny.study.study import Study

SWEEP = "sweep"


@dataclass(frozen=True)
class Option:
    """A reserve size and an effort response, with what follows from them in the goal year."""

    reserve: float
    effort: str
    probability: float
    error: float
    """The probability's Monte Carlo error."""
    by_goal: dict[str, float]
    yield_change: tuple[float, ...]
    """The median and 90% interval, as a share of the status quo's yield."""


@dataclass(frozen=True)
class ReserveAdvice:
    """The size of reserve that is needed under the study's first effort response."""

    verdict: str
    """``reserve``, ``none_needed``, or ``none_enough`` if no reserve is enough without a cut."""
    option: Option
    """The smallest reserve that is likely enough or, if there is none, the most likely one."""
    status_quo: Option
    with_less_effort: Option | None
    """If no reserve is enough: a cut in effort that is."""
    likeliest: Option
    """Of every size and effort that was tried, the one with the best chance."""


def success(study: Study, tree: xr.DataTree, group: str = SWEEP) -> xr.Dataset:
    """Whether each draw meets the goals, by effort response and reserve size."""
    return met(study, outcomes(study, tree, group))


def smallest(enough: xr.DataArray) -> xr.DataArray:
    """The first size that is enough, or infinity. A larger one need not be."""
    return enough["size"].where(enough, np.inf).min("size").transpose(..., "response")


def _advice_on_f(study: Study, tree: xr.DataTree, group: str) -> Advice | None:
    """The result of the search for F, if this group's verdicts are views of it."""
    is_a_view = group == SWEEP and study.settings.conventions.advises == "f"
    return storage.advice_in(tree) if is_a_view else None


def _chances(study: Study, tree: xr.DataTree, group: str) -> tuple[xr.Dataset, xr.DataArray]:
    """Each goal's probability, and whether all are likely enough, by effort response and size."""
    chances, wanted = success(study, tree, group).mean("draw"), study.settings.goals.probability
    if (advice := _advice_on_f(study, tree, group)) is None:
        return chances, chances[ALL] >= wanted
    # Displaced effort is no single F, so it has NaN here, and keeps the sweep's own figures.
    efforts = pd.to_numeric(chances["response"].to_index(), errors="coerce")
    f = advice.recent_f * xr.DataArray(efforts.to_numpy(), {"response": chances["response"]})
    choices = storage.table_in(tree, "choices").set_index(["reserve", "f"]).filter(like="_goal")
    searched = choices.to_xarray().interp(reserve=chances["size"], f=f).reset_coords(drop=True)
    chances = chances.assign({name: x.fillna(chances[name]) for name, x in searched.items()})
    equivalents = storage.table_in(tree, "equivalents").set_index("reserve")["f"].to_xarray()
    too_high = f > equivalents.interp(reserve=chances["size"]).reset_coords(drop=True)
    chances = chances.transpose("response", "size")
    return chances, (chances[ALL] >= wanted) & ~too_high


def minimum_reserves(study: Study, tree: xr.DataTree, group: str = SWEEP) -> pd.DataFrame:
    """By effort response: the sizes that are likely enough, and the minimum size's posterior.

    NaN stands for "none".
    """
    passed, (_, likely) = success(study, tree, group)[ALL], _chances(study, tree, group)
    sizes, chance = smallest(passed).to_numpy(), passed.mean("draw")
    median, low, high = np.quantile(sizes, MEDIAN_AND_ENDS, axis=0, method="inverted_cdf")
    table = pd.DataFrame(
        {
            "smallest_likely": smallest(likely).to_numpy(),
            "largest_likely": likely["size"].where(likely, -np.inf).max("size").to_numpy(),
            "best_size": chance.idxmax("size").to_numpy(),
            "best_probability": chance.max("size").to_numpy(),
            "minimum": median,
            "minimum_low": low,
            "minimum_high": high,
            "none_is_enough": np.isinf(sizes).mean(axis=0),
        },
        index=likely["response"].to_index().rename("effort"),
    )
    return table.replace([np.inf, -np.inf], np.nan)


def frontier(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Medians over the sweep. ``efficient`` marks what nothing beats in both yield and males."""
    judged = outcomes(study, tree, SWEEP)[["male_fraction", "yield", "relative_biomass"]]
    table = intervals(judged).rename_axis(["effort", "reserve"])
    table["probability"] = success(study, tree)[ALL].mean("draw").to_numpy().ravel()
    males, landed = table["male_fraction"].to_numpy(), table["yield"].to_numpy()
    no_worse = (males >= males[:, None]) & (landed >= landed[:, None])
    better = (males > males[:, None]) | (landed > landed[:, None])
    return table.assign(efficient=~(no_worse & better).any(axis=1))


def reserve_advice(study: Study, tree: xr.DataTree, group: str = SWEEP) -> ReserveAdvice:
    """The smallest reserve that meets every goal with the stated probability."""
    judged, table = outcomes(study, tree, group), minimum_reserves(study, tree, group)
    passed, (chances, _) = met(study, judged)[ALL], _chances(study, tree, group)

    def option(effort: str, size: float) -> Option:
        here, draws, relative_yield = (
            each.sel(response=effort).sel(size=size, method="nearest")
            for each in (chances, passed, judged["relative_yield"])
        )
        by_goal = {str(name): float(chance) for name, chance in here.items()}
        error = float(monte_carlo_error(draws.to_numpy()))
        change = tuple(np.quantile(np.asarray(relative_yield) - 1, MEDIAN_AND_ENDS).tolist())
        return Option(float(size), effort, by_goal.pop(ALL), error, by_goal, change)

    first, sizes = study.settings.forecast.efforts[0], table["smallest_likely"]
    effort, now = effort_key(first), option(effort_key(1.0), study.settings.reserve.share)
    best = str(table["best_probability"].idxmax())
    likeliest = option(best, table["best_size"][best])
    if not np.isnan(sizes[effort]):
        verdict = "reserve" if sizes[effort] else "none_needed"
        return ReserveAdvice(verdict, option(effort, sizes[effort]), now, None, likeliest)

    uncut = 1 if isinstance(first, str) else first
    cuts = sizes[pd.to_numeric(sizes.index, errors="coerce") < uncut].dropna()
    with_cut = option(cuts.index[-1], cuts.iloc[-1]) if len(cuts) else None
    advice = _advice_on_f(study, tree, group)
    if advice and (advised := advice.recommendation).reachable and advised.f_over_recent < uncut:
        figures = advised.probability, advised.error, advised.by_goal | advised.other_goals
        change = tuple(advised.yield_change or [np.nan] * 3)
        with_cut = Option(advised.reserve, effort_key(advised.f_over_recent), *figures, change)
        likeliest = max(likeliest, with_cut, key=lambda each: each.probability)
    most_likely = option(effort, table["best_size"][effort])
    return ReserveAdvice("none_enough", most_likely, now, with_cut, likeliest)
