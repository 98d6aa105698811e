"""Summary statistics for ABC. The same functions serve real and simulated data.

Each takes data ``x[draw, sample, ...]`` and the positions of some samples, and returns ``[draw]``.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

type Summaries = Iterator[tuple[str, Callable[[np.ndarray], np.ndarray]]]
"""Named functions, each from data ``[draw, sample, ...]`` to one number for each draw."""

YEARS_FOR_A_PERIOD = 6


def periods(
    samples: pd.DataFrame, keys: list[str], most: int, fewest_years: int = YEARS_FOR_A_PERIOD
) -> Iterator[tuple[str, np.ndarray]]:
    """Group the fitted samples by ``keys`` and period, and yield each group's label and positions.

    A group with at least ``fewest_years`` is cut into ``most`` periods.
    """
    rows = samples.reset_index(drop=True).assign(everything="").query("fitted")
    for key, group in rows.groupby([*keys, "everything"]):
        years = np.unique(group["year"])
        count = 1 if len(years) < fewest_years else min(most, len(years))
        for span in np.array_split(years, count):
            within = group[group["year"].isin(span)]
            first, last = span[0], within["last_year"].max()
            words = [str(word) for word in key if word not in ("", "all")]
            when = str(first) if first == last else f"{first}–{last}"
            yield ", ".join([*words, when]), within.index.to_numpy()


def log_odds(x: np.ndarray, rows: np.ndarray, of: int, against: list[int]) -> np.ndarray:
    """The log odds of one bin against others, pooled over ``rows``."""
    counts = x[:, rows].sum(axis=1)
    return np.log((counts[:, of] + 0.5) / (counts[:, against].sum(axis=1) + 0.5))


def mean_log(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The mean logarithm over ``rows``."""
    return np.log(x[:, rows]).mean(axis=1)


def moment(
    x: np.ndarray, rows: np.ndarray | slice, value: np.ndarray, sd: bool = False
) -> np.ndarray:
    """The mean or the standard deviation of each bin's ``value``, over the fish in ``rows``."""
    counts = x[:, rows]
    mean, square = ((counts * v[rows]).sum((1, 2)) / counts.sum((1, 2)) for v in (value, value**2))
    return np.sqrt(np.maximum(square - mean**2, 0)) if sd else mean
