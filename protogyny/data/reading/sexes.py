"""Columns of fish by sex: those that restate others, finer classes, and transitional fish."""

import numpy as np
import pandas as pd

from protogyny.data.reading import totals
from protogyny.data.reading.findings import Findings
from protogyny.data.reading.grid import Exact, Percent
from protogyny.data.reading.header import Sheet, squeezed
from protogyny.data.reading.leftovers import is_whole

CLASSES = ["immature", "female", "male"]
LEFT_OUT = {
    "transitional": "transitional fish were left out; to count them, recode them as male or female",
    "unsexed": "fish of unknown sex or maturity were left out",
}
_IMMATURE = ("immature", "female_immature", "male_immature", "sex_i")
_FISH = (*CLASSES, *_IMMATURE[1:], *LEFT_OUT)
_ROUNDING = 0.0051
_RESTATES = "agrees with the others"


def _shares(sheet: Sheet, label: str) -> np.ndarray:
    """A column's numbers, divided by 100 where its heading or the cell has a percent sign."""
    signed = np.array(["%" in cell for cell in sheet.cells[label]], bool)
    return sheet.numbers(label) / np.where(sheet.headings[label].percent & ~signed, 100, 1)


def _close(shares: np.ndarray, others: np.ndarray | float, within: float = _ROUNDING) -> bool:
    return not (np.abs(shares - others) > within).any()


def _is_share_of_counts(sheet: Sheet, label: str, name: str) -> bool:
    """Whether a column gives the fish in ``name`` as a share of the adults, or of all."""
    counts = {c: sheet.numbers(c) for c in (*_FISH, "sample_size") if c in sheet}
    wholes = [
        np.nansum([counts[c] for c in group if c in counts], axis=0)
        for group in (("female", "male"), _FISH[:3], _FISH, ("sample_size",))
    ]
    with np.errstate(all="ignore"):
        shares = [counts[name] / whole for whole in wholes if np.any(whole)]
    return any(_close(_shares(sheet, label), share) for share in shares)


def _choose_ratio_columns(sheet: Sheet) -> None:
    """Settle which of a sex ratio's columns give it, where there are more than enough."""
    cells = sheet.cells
    twin = next((c for c in sheet.unknown if sheet.headings[c].restates == "male"), None)
    if not {"female", "sample_size", "logit_sd"} & set(cells):
        total = next((c for c, text in sheet.unknown.items() if totals.is_total(text)), None)
        if total and is_whole(cells[total]) and (sheet.numbers(total) != 100).any():
            sheet.rename(total, "sample_size", note="")
    if "male_fraction" in sheet:
        counts = [name for name in ("female", "male") if name in sheet]
        if "male" in counts and _is_share_of_counts(sheet, "male_fraction", "male"):
            sized = len(counts) == 1 or {"sample_size", "logit_sd"} & set(sheet.cells)
            for label in counts if sized else ["male_fraction"]:
                sheet.drop(label, _RESTATES)
    elif twin and "female" not in sheet:
        if "sample_size" in sheet and _is_share_of_counts(sheet, twin, "male"):
            males, sizes = (sheet.numbers(c) for c in ("male", "sample_size"))
            if ((males >= 0) & (sizes > 0)).all():
                sheet.put(twin, (Exact(float(share)) for share in males / sizes))
                sheet.headings[twin] = sheet.headings["male"]
                sheet.findings.note("male_fraction is the number of males over the sample size.")
            del sheet.cells["male"]
        sheet.rename(twin, "male_fraction")
    elif sheet.is_in_percent("male"):
        if sheet.is_in_percent("female"):
            formatted = any(isinstance(cell, Percent) for cell in sheet.cells["male"])
            if formatted or not _close(_shares(sheet, "female"), 1 - _shares(sheet, "male"), 0.011):
                return
            sheet.drop("female", _RESTATES)
        sheet.rename("male", "male_fraction")


def drop_restated(sheet: Sheet) -> None:
    """Leave out a column that others imply, such as ``Males (%)`` or ``Total`` beside counts.

    A column that disagrees with the others stays, to be reported as unused.
    """
    if counts := [name for name in _FISH if name in sheet]:
        totals.drop_total_columns(sheet, counts)
    if "male_fraction" in sheet.schema.names and sheet.schema.extras:
        _choose_ratio_columns(sheet)
    for label in sheet.unknown:
        if (name := sheet.headings[label].restates) and name in sheet:
            same = _close(_shares(sheet, label), sheet.numbers(name))
            if same or (name in _FISH and _is_share_of_counts(sheet, label, name)):
                sheet.drop(label, _RESTATES)


def headed_n(sheet: Sheet) -> bool:
    """Whether the sample size is headed only ``n``, which could be a plain count of fish."""
    return "sample_size" in sheet and squeezed(sheet.headings["sample_size"].text) == "n"


def summed(fish: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Totals for each value of ``keys``, indexed by the first row that has it."""
    groups = fish.assign(row=fish.index).groupby(keys, dropna=False, sort=False)
    totals = groups[columns].sum().assign(row=groups["row"].min())
    return totals.reset_index().set_index("row").rename_axis(None)


def _doubt_hundreds(counts: pd.DataFrame, if_fish: str, findings: Findings) -> None:
    """Doubt counts that add up to 100 in every row. ``if_fish`` is the remedy if they are fish."""
    sums = counts.sum(axis=1)
    if sums[sums > 0].between(99, 101).all():
        findings.doubt(
            counts.index[sums > 0],
            "every row adds up to 100, and was read as that many fish.",
            f"If these are percentages, add the number of fish as sample_size. If not, {if_fish}.",
        )


def regrouped(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Counts in finer classes, as immature, female and male."""
    young, findings = [name for name in _IMMATURE if name in frame], sheet.findings
    counts = frame[[*young, *(c for c in ("female", "male", *LEFT_OUT) if c in frame)]]
    whole = (counts.fillna(0) % 1 == 0).all(axis=None)
    has_sizes = "sample_size" in frame and bool(frame["sample_size"].notna().any())
    if headed_n(sheet) and whole and (counts.sum(axis=1) == frame["sample_size"]).all():
        findings.note("The column n is the total of each row's counts, not an effective size.")
        frame, has_sizes = frame.drop(columns="sample_size"), False
    elif whole and not has_sizes:
        _doubt_hundreds(counts, "add their total in a column n", findings)
    if young not in ([], ["immature"]):
        findings.note(f"Immature fish are the sum of {', '.join(young)}.")
        frame = frame.assign(immature=frame[young].sum(axis=1, min_count=1))
    # Proportions do not say how many fish were staged.
    findings.keeps_transitional &= bool(whole and not has_sizes)
    for kind, text in LEFT_OUT.items():
        if kind in frame and not (kind == "transitional" and findings.keeps_transitional):
            findings.note_rows(frame.index[frame[kind] > 0], f"{frame[kind].sum():,.10g} {text}")
    return frame


def male_fractions(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Sex ratios from mature females and males, as numbers or as proportions."""
    pair, findings = frame[["female", "male"]], sheet.findings
    findings.note("male_fraction is males among mature females and males; others were left out.")
    findings.problem(
        frame.index[pair.isna().sum(axis=1) == 1],
        "female or male is empty or unreadable.",
        "Write 0 if there were none.",
    )
    whole = ~(pair % 1 > 0).any(axis=1)
    if not {"sample_size", "logit_sd"} & set(frame) and whole.all() and "sex" not in sheet:
        _doubt_hundreds(pair, "add their total as sample_size", findings)
    if headed_n(sheet) and whole.all() and not pair.sum(axis=1).between(99, 101).all():
        findings.note("The sample size is the number of females and males, not the column n.")
        frame = frame.drop(columns="sample_size")
    if "sample_size" not in frame and "logit_sd" not in frame:
        fault = "female and male are not whole numbers of fish."
        findings.problem(frame.index[~whole], fault, "Give counts, or add a sample_size column.")
        findings.stop_if_any()
        keys = [str(name) for name in frame if name not in CLASSES]
        if frame.duplicated(keys).any():
            findings.note("Counts for the same years were added up.")
        frame = summed(frame, keys, ["female", "male"])
        frame["sample_size"] = frame["female"] + frame["male"]
    return frame.assign(male_fraction=frame["male"] / (frame["female"] + frame["male"]))


def split_transitional(
    frame: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Sex at age with transitional fish among the females, and the rows of ``transitionals``.

    The second table says how many of the first one's females were transitional. The two
    likelihoods then multiply without counting any fish twice.
    """
    transitional = frame["transitional"].astype(float)
    if not transitional.sum():
        return frame, None
    fault = "transitional is not a whole number of fish."
    findings.problem(frame.index[transitional % 1 > 0], fault, "Give counts.")
    findings.note(
        f"{transitional.sum():,.0f} transitional fish count as females here, and their share of "
        'the females is fitted too. To leave them out, set stock.transitional_fish = "left_out".'
    )
    unstaged = frame.index[transitional.isna()]
    findings.note_rows(unstaged, "An empty transitional means not staged, not 0")
    staged = frame.assign(transitional=transitional).query("transitional + female > 0")
    return frame.assign(female=frame["female"] + transitional.fillna(0).to_numpy()), staged
