"""The tables that are read from the search for F at each size of reserve."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from protogyny.advice.alternatives import Alternative
from protogyny.advice.records import Recommendation
from protogyny.advice.search import FSearch

_ADVICE = ["f", "f_over_recent", "probability", "yield_over_msy"]
_MOST_STOPS, _ROOM_ABOVE = 30, 1.3


def equivalents(recommendations: list[Recommendation]) -> pd.DataFrame:
    """A row for each size of reserve, with the highest F that meets the goals there."""
    table = pd.DataFrame(map(asdict, recommendations))
    return table[["reserve", *_ADVICE, "male_fraction"]].astype(float)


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
        return pd.DataFrame(
            {"reserve": search.reserve, "f": f, "f_over_recent": multiples}
            | {name: passed.mean(axis=-1) for name, passed in search.met(f).items()}
            | {"yield": over_msy * status.msy, "yield_over_msy": over_msy}
            | {"male_fraction": search.equilibrium_male_fraction(f)}
        )

    return pd.concat(map(rows, searches), ignore_index=True)


def alternatives(others: list[Alternative], pairs: list[list[FSearch]]) -> pd.DataFrame:
    """A row for each alternative, from its searches with the existing and a larger reserve."""
    rows = {}
    for other, pair in zip(others, pairs, strict=True):
        now, larger = (
            each.recommendation(other.probability or each.goals.probability) for each in pair
        )
        rows[other.name] = (
            {"label": other.label}
            | {name: np.float64(getattr(now, name)) for name in _ADVICE}
            | {"reachable": now.reachable}
            | {"f_with_reserve": larger.f, "compared_reserve": larger.reserve}
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
