"""The grid of reserves and F behind the page's two sliders, with every number already written."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.forecasts.goals import ALL
from protogyny.reports import numbers
from protogyny.reports.content import Columns, Section, unbroken
from protogyny.reports.labels import SIMULATED, capitalised, catch, goal_phrases
from protogyny.reports.numbers import a_chance, chance, percent, rate, tonnes
from protogyny.reports.topics.advice import leading_answer

_MOST_COLUMNS = 6
_OTHER_GOALS = " These are the goals of a rebuilding plan, and not the study's own, given above."
_OUTCOMES: dict[str, tuple[str, Callable[[float], str]]] = {
    "yield": ("Landings in the long run", lambda landed: f"{tonnes(landed)} t a year"),
    "yield_over_msy": ("Landings in the long run, out of MSY", percent),
    "male_fraction": ("Males among adults in the long run", percent),
}
_ABOVE_LIMITS = " But it is above the ABC or the limit on F, so it cannot be advised."


def _outcomes_of_a_catch(
    forecast: Forecast, answer: Advice
) -> dict[str, tuple[str, Callable[[float], str]]]:
    year = answer.rebuilding.deadline
    return {
        "landings": (f"Catch limit in {answer.start_year}", partial(catch, forecast.study)),
        "collapse": (f"Risk of collapse by {year}", chance),
        "male_fraction": (f"Males among adults by {year}", percent),
    }


def _f_label(f: float, f_over_recent: float) -> str:
    """A step of the slider for F: ``F 0.35, a cut of 65%``."""
    if not numbers.comparable_to_recent(f, f_over_recent):
        return f"F {rate(f)}"
    return f"F {rate(f)}, {numbers.change_in_f(f, f_over_recent)}"


def _verdict(probability: float, sought: float) -> str:
    """Whether a choice's probability of meeting every goal is enough, in a sentence."""
    if probability >= sought:
        return f"Enough: {a_chance(probability)} of meeting every goal."
    # Rounding must not make a miss read as the chance that is sought.
    close = chance(probability) == chance(sought)
    odds = f"a chance of {np.floor(1000 * probability) / 10:g}%" if close else a_chance(probability)
    return f"Not enough: {odds} of meeting every goal, where {percent(sought)} is sought."


def _table(grid: pd.DataFrame, fishing: list[str], start: int) -> Section:
    """The grid for a reader without scripts: every F, under a few sizes of reserve."""
    section, success = Section("grid", "", basis=SIMULATED), grid[ALL].unstack("reserve")
    evenly_spaced = np.linspace(0, len(success.columns) - 1, _MOST_COLUMNS).round().astype(int)
    sizes = success.columns[np.unique([*evenly_spaced, start])]
    columns: Columns = {"Fishing": "fishing"}
    for position, size in enumerate(sizes):
        columns[f"{percent(size)} closed"] = str(position), lambda p: unbroken(chance(p))
    shown = success[sizes].set_axis(map(str, range(len(sizes))), axis=1).assign(fishing=fishing)
    caption = "By level of fishing and size of reserve."
    section.excerpt("choices", shown, caption, columns, fold=False)
    return section


def sliders(forecast: Forecast, answer: Advice) -> dict[str, Any]:
    """The values that ``sliders.html`` shows, with ``cells`` by ``[reserve][F]``.

    The sliders start at the advice, or at the nearest step below it.
    """
    grid = forecast.choices().set_index(["f", "reserve"]).sort_index()
    advised, sought = answer.recommendation, forecast.study.settings.goals.probability
    levels, sizes = (grid.index.unique(name).to_numpy() for name in ("f", "reserve"))
    fishing = [_f_label(f, grid.loc[f, "f_over_recent"].iloc[0]) for f in levels]
    phrases = goal_phrases(forecast.study)
    goals = {name: capitalised(phrases[name]) for name in advised.by_goal} | {ALL: "Every goal"}
    outcomes = {name: shown for name, shown in _OUTCOMES.items() if grid[name].notna().any()}
    if answer.is_a_catch:
        outcomes = _outcomes_of_a_catch(forecast, answer)
    rows = {name: (title, chance) for name, title in goals.items()} | outcomes

    def cell(row: pd.Series) -> dict[str, Any]:
        too_high = row[ALL] >= sought and not row.get("advisable", True)
        return {
            "texts": [formatter(row[name]) for name, (_, formatter) in rows.items()],
            "bars": [round(row[name], 3) if name in goals else None for name in rows],
            "enough": bool(row[ALL] >= sought and not too_high),
            "verdict": _verdict(row[ALL], sought) + _ABOVE_LIMITS * bool(too_high),
        }

    first_size = int(np.abs(sizes - advised.reserve).argmin())
    first_level = max(0, int(np.searchsorted(levels, advised.f + 1e-9)) - 1)
    return {
        "about": (
            f"Choose how much of the spawning grounds to close, and how hard to fish elsewhere "
            f"from {answer.start_year}. Each bar is the chance of a goal in "
            f"{answer.rebuilding.deadline}, and the mark on it is the {percent(sought)} that is "
            f"sought.{'' if leading_answer(forecast) else _OTHER_GOALS}"
        ),
        "reserve": {"labels": [f"{percent(size)} closed" for size in sizes], "start": first_size},
        "f": {"labels": fishing, "start": first_level},
        "rows": [{"column": name, "title": title} for name, (title, _) in rows.items()],
        "cells": [[cell(grid.loc[f, size]) for f in levels] for size in sizes],
        "sought": sought,
        "table": _table(grid, fishing, first_size),
    }
