"""The tables that are read from the search for F at each size of reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from protogyny.advice.alternatives import Alternative
from protogyny.advice.catch_search import CatchSearch
from protogyny.advice.records import Recommendation
from protogyny.advice.search import FSearch
from protogyny.forecasts.goals import ALL, monte_carlo_error

_ADVICE = ["f", "f_over_recent", "probability", "yield_over_msy"]
_OF_A_CATCH = ["landings", "collapse", "reachable"]
_MOST_STOPS, _ROOM_ABOVE = 30, 1.3


def equivalents(recommendations: list[Recommendation]) -> pd.DataFrame:
    """A row for each size of reserve, with the highest F that meets the goals there."""
    table = pd.DataFrame(map(asdict, recommendations))
    of_a_catch = _OF_A_CATCH if recommendations[0].landings is not None else []
    return table[["reserve", *_ADVICE, "male_fraction", *of_a_catch]].astype(float)


def _stops(existing: FSearch, recommendations: list[Recommendation]) -> np.ndarray:
    """Values of F at round multiples of recent F that span the advice, and the recommended F."""
    status = existing.status
    unit = status.recent_f or status.f_limit
    highest = max(unit, _ROOM_ABOVE * max(status.f_limit, *(each.f for each in recommendations)))
    highest = min(highest, existing.highest_projected) / unit
    round_steps = np.outer(10.0 ** np.arange(-2, 110), [1, 2, 5]).ravel()
    step = round_steps[np.searchsorted(round_steps, highest / _MOST_STOPS)]
    even = np.r_[np.arange(int(highest / step + 1e-9) + 1) * step, 1].round(9)
    own = next(each.f for each in recommendations if each.reserve == existing.reserve)
    return np.unique(np.r_[even[~np.isclose(even * unit, own, atol=0)] * unit, own])


def choices(
    searches: list[FSearch], existing: FSearch, recommendations: list[Recommendation]
) -> pd.DataFrame:
    """A row for each size of reserve and each of the same values of F."""
    f, status = _stops(existing, recommendations), existing.status
    multiples = [status.over_recent(each) for each in f]

    def rows(search: FSearch) -> pd.DataFrame:
        over_msy = search.equilibrium_yield(f).mean(axis=-1)
        table = pd.DataFrame(
            {"reserve": search.reserve, "f": f, "f_over_recent": multiples}
            | {name: passed.mean(axis=-1) for name, passed in search.met(f).items()}
            | {"yield": over_msy * status.msy, "yield_over_msy": over_msy}
            | {"male_fraction": search.male_fraction(f)}
        )
        if not isinstance(search, CatchSearch):
            return table
        return table.assign(
            landings=search.landings(f)[:, 0],
            collapse=search.collapsed(f).mean(axis=-1),
            advisable=f <= search.ceiling[0],
        )

    return pd.concat(map(rows, searches), ignore_index=True)


def alternatives(others: list[Alternative], pairs: list[list[FSearch]]) -> pd.DataFrame:
    """A row for each alternative, from its searches with the existing and a larger reserve."""
    rows: dict[str, dict[str, Any]] = {}
    for other, pair in zip(others, pairs, strict=True):
        now, larger = (each.recommendation(other.probability) for each in pair)
        rows[other.name] = (
            {"label": other.label}
            | {name: np.float64(getattr(now, name)) for name in _ADVICE}
            | {"reachable": now.reachable}
            | {"f_with_reserve": larger.f, "compared_reserve": larger.reserve}
        )
        if now.landings is not None:
            rows[other.name] |= {
                "landings": now.landings,
                "landings_with_reserve": larger.landings,
                "reachable_with_reserve": larger.reachable,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def reserve_worth(pairs: Mapping[str, Sequence[FSearch]]) -> pd.DataFrame:
    """What a larger reserve buys, by kind of management, from searches with and without it.

    ``landings`` is each row's own advice, in first-year tonnes. The other columns are for the catch
    that is advised with the existing reserves, so that they show what the reserve alone does.
    An ``_error`` is the Monte Carlo error of the difference from that first row.
    """
    rows = []
    for management, pair in pairs.items():
        advised = [search.recommendation() for search in pair]
        same_catch = [advised[0].f, pair[1].f_that_lands(pair[0].landings(advised[0].f)[0])]
        events = [
            {"probability": search.met(f)[ALL], "collapse": search.collapsed(f)}
            for search, f in zip(pair, same_catch, strict=True)
        ]
        for search, own, f, happens in zip(pair, advised, same_catch, events, strict=True):
            row = {"management": management, "reserve": search.reserve}
            row |= {"landings": own.landings, "reachable": own.reachable}
            for name, x in happens.items():
                error = monte_carlo_error(x.astype(float) - events[0][name])
                row |= {name: x.mean(), f"{name}_error": float(error)}
            rows.append(row | {"male_fraction": float(search.male_fraction(f))})
    return pd.DataFrame(rows)
