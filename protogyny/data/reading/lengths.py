"""Bins of length: how wide they are, which edge labels them, and fish that were not measured."""

import re

import numpy as np
import pandas as pd

from protogyny.data.reading.findings import quoted
from protogyny.data.reading.header import MIDPOINT, UPPER_EDGE, Sheet

_EDGE_IN_TITLE = {
    0.5: re.compile(
        r"mid.?(points?|lengths?|bins?|values?)|class marks?|(bin|class|interval) cent(re|er)s?"
        r"|(cent(re|er)|middle)s? of (\w+ ){0,3}(bin|class|interval)"
    ),
    1.0: re.compile(r"(upper|top|right) (\w+ )?(edge|limit|bound|end)\w*"),
}
"""By the share of a bin's width that lies below its label."""
_MANY_LENGTHS = 8
"""So many lengths do not all fall on a wider grid by chance."""


def common_step(lengths: pd.Series) -> float:
    """The widest spacing on which all the lengths lie, to a thousandth."""
    thousandths = (1000 * lengths.dropna().clip(upper=1e9)).round().astype("int64")
    return float(np.gcd.reduce(np.diff(np.unique(thousandths)))) / 1000 or 1.0


def smallest_gap(edges: pd.Series) -> float:
    """The least difference between two distinct edges, or NaN if there is only one."""
    return round(edges.drop_duplicates().sort_values().diff().min(), 9)


def bin_widths(frame: pd.DataFrame) -> np.ndarray:
    """The width of each row's bin: its fleet's own step, or the table's if few fish show that."""
    widths = np.full(len(frame), common_step(frame["length"]))
    for rows in frame.groupby("fleet").indices.values() if "fleet" in frame else ():
        fleet = frame.iloc[rows]
        distinct = fleet["length"].nunique()
        fish = fleet["count"].sum() if "count" in fleet else len(fleet)
        listed = "proportion" in fleet or "female" in fleet
        if distinct >= _MANY_LENGTHS or (distinct > 2 and (listed or fish >= 2 * distinct)):
            widths[rows] = common_step(fleet["length"])
    return widths


def has_wider_bins(edges: pd.Series, fish: float, width: float) -> bool:
    """Whether a sample has too many fish for its empty bins of ``width`` to be chance."""
    distinct = edges.nunique()
    return bool(distinct > 3 and fish >= 3 * distinct and smallest_gap(edges) > 1.5 * width)


def measured(frame: pd.DataFrame, sheet: Sheet) -> np.ndarray:
    """Which rows have a length. A length of 0 is no measurement, unless it starts a run of bins."""
    zero = (frame["length"] == 0).to_numpy()
    others = frame[(frame["length"] > 0).to_numpy()]
    if "proportion" in frame or sheet.schema.is_schedule or others.empty or not zero.any():
        return np.ones(len(frame), bool)
    counts = frame.filter(["count", "immature", "female", "male"])
    if counts.columns.size:
        zero = zero & (counts.sum(axis=1) > 0).to_numpy()
    zero = zero & (others["length"].min() > 1.5 * bin_widths(others).max())
    sheet.findings.note_rows(frame.index[zero], "A length of 0 was read as not measured")
    return ~zero


def _stated_edge(sheet: Sheet) -> tuple[int, str, float] | None:
    """The row and the words that say that lengths are not lower edges, and their share of a bin."""
    heading = sheet.headings["length"].text + sheet.remarks.get(sheet.header_row, "")
    for share, pattern in ((0.5, MIDPOINT), (1.0, UPPER_EDGE)):
        if pattern.search(heading.casefold()) and "lower" not in heading.casefold():
            return sheet.header_row, heading, share
    for row, remark in sheet.remarks.items():
        for share, pattern in _EDGE_IN_TITLE.items():
            text = remark[:2000].casefold()
            if (match := pattern.search(text)) and not re.search(r"lower|convert", text + heading):
                return row, match[0], share
    return None


def at_lower_edges(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """``frame`` with each bin labelled by its lower edge, if it is by its midpoint or upper edge.

    lower edge = midpoint − width / 2 = upper edge − width, which needs bins of one width. A curve
    such as selectivity is interpolated between its lengths, so its midpoints stay as they are.
    """
    if "last_length" in frame or frame["length"].isna().all() or not (edge := _stated_edge(sheet)):
        return frame
    row, words, share = edge
    widths = bin_widths(frame)
    share -= 0.5 * sheet.schema.is_schedule
    lower = (frame["length"] - share * widths).round(9)
    for width, lengths in frame["length"].groupby(widths) if share else ():
        gaps = lengths.drop_duplicates().sort_values().diff().dropna().round(9)
        is_even = gaps.min() == width and ("proportion" not in frame or gaps.max() == width)
        if not is_even or lower.min() < 0:
            fault = f"{quoted(words)} does not show where each bin starts, as their widths differ."
            remedy = "Give the lower edge of each bin, and remove these words."
            sheet.findings.problem([row], fault, remedy)
            return frame
    if share:
        target = "middle" if sheet.schema.is_schedule else "lower edge"
        sheet.findings.note(f"Because of {quoted(words)}, each length became its bin's {target}.")
    return frame.assign(length=lower.to_numpy())
