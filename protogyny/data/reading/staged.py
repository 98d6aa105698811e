"""Transitional fish in a table of sex at age, which make a second table.

They count as females in the first, and the second says how many of its females they were. The two
likelihoods then multiply without counting any fish twice.
"""

import pandas as pd

from protogyny.data.catalogue import TABLES
from protogyny.data.reading.findings import Findings

STAGED = TABLES["transitionals"]
SOURCE = "sex_at_age"


def check_counts(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """The rows that hold any female."""
    counts = frame[list(STAGED.measured)]
    fault = "transitional and female are not whole numbers of fish."
    found.problem(frame.index[(counts % 1 > 0).any(axis=1)], fault, "Give counts.")
    empty = counts.sum(axis=1) == 0
    found.note_rows(frame.index[empty], "Rows with no female or transitional fish were left out")
    return frame[~empty]


def split(frame: pd.DataFrame, found: Findings) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Sex at age with its transitional fish among the females, and the rows of ``STAGED``."""
    changing = frame["transitional"].astype(float)
    if not changing.sum():
        return frame, None
    fault = "transitional is not a whole number of fish."
    found.problem(frame.index[changing % 1 > 0], fault, "Give counts.")
    found.note(
        f"{changing.sum():,.0f} transitional fish count as females here, and their share of the "
        'females is fitted too. To leave them out, set stock.transitional_fish = "left_out".'
    )
    found.note_rows(frame.index[changing.isna()], "An empty transitional means not staged, not 0")
    staged = frame.assign(transitional=changing)[(changing + frame["female"] > 0).to_numpy()]
    return frame.assign(female=frame["female"] + changing.fillna(0).to_numpy()), staged
