"""A published result beside ours, and what a paper's section of the page is made of."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

MATCHED, CALIBRATED, NOT_MATCHED = "matched", "calibrated", "not matched"


class Result(NamedTuple):
    """One line of the comparison."""

    result: str
    published: str
    computed: str
    status: str
    criterion: str


type Exhibits = dict[str, Figure | pd.DataFrame]
"""Figures and tables, by their captions."""


class Paper(NamedTuple):
    """One paper's results, and a function that draws its exhibits when a page is wanted."""

    title: str
    note: str
    results: list[Result]
    exhibits: Callable[[], Exhibits]


def claim(
    result: str,
    published: str,
    computed: str,
    holds: object,
    criterion: str,
    *,
    calibrated: bool = False,
) -> Result:
    """Compare a published statement with ours, by whether ``criterion`` holds.

    A ``calibrated`` result helped to choose a value or a reading, and so is no independent check.
    """
    status = (CALIBRATED if calibrated else MATCHED) if holds else NOT_MATCHED
    return Result(result, published, computed, status, criterion)


def number(
    result: str,
    published: float,
    computed: float | None,
    within: float,
    *,
    relative: bool = False,
    digits: int = 2,
    calibrated: bool = False,
) -> Result:
    """Compare a number, which must lie ``within`` a distance or, if ``relative``, a share of it."""
    allowed = within * abs(published) if relative else within
    return claim(
        result,
        f"{published:,.10g}",
        "never" if computed is None else f"{computed:,.{digits}f}",
        computed is not None and abs(computed - published) <= allowed,
        f"within {within:.0%}" if relative else f"within {within:g}",
        calibrated=calibrated,
    )


def listed(values: Iterable[float | None], style: str = ".2f") -> str:
    """Format numbers as a list, with "never" for None."""
    return ", ".join("never" if x is None else format(x, style) for x in values)


def side_by_side(published: np.ndarray, computed: pd.DataFrame, digits: int) -> pd.DataFrame:
    """A table of "published / computed" cells, with "?" for a value that could not be read."""
    paper = pd.DataFrame(published.reshape(computed.shape), computed.index, computed.columns)
    left, right = (table.map(f"{{:.{digits}f}}".format) for table in (paper, computed))
    return left.replace("nan", "?") + " / " + right


def rises(result: str, values: Sequence[float], style: str, published: str = "rises") -> Result:
    """The claim that each value is above the one before."""
    return claim(result, published, listed(values, style), (np.diff(values) > 0).all(), "the order")


def falls(result: str, values: Sequence[float], style: str, published: str = "falls") -> Result:
    """The claim that each value is below the one before."""
    return claim(result, published, listed(values, style), falling(values), "the order")


def falling(values: ArrayLike) -> bool:
    """Whether each value is below the one before."""
    return bool((np.diff(values) < 0).all())
