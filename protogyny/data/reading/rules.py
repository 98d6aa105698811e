"""Rules that span the cells of a row, or the rows of a table.

A table gets each rule whose columns it declares, whatever its name.
"""

import re
import unicodedata

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from protogyny._support import limits
from protogyny.data.reading import compositions, totals
from protogyny.data.reading.compositions import PERCENT_SUMS, ROUNDING, as_shares, sample_names
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.lengths import has_wider_bins, smallest_gap
from protogyny.data.reading.sexes import CLASSES
from protogyny.data.schema import Schema

_FEWEST_AGES = 3
_ONE_SPELLING = "Spell one fleet one way, and give two fleets different names."


def check_rows(frame: pd.DataFrame, schema: Schema, findings: Findings) -> None:
    """Check the rules that hold even when some rows could not be read."""
    if not schema.repeats:
        twice = frame[frame.duplicated(list(schema.key), keep=False)]
        shown = [k for k in schema.key if schema[k].required or frame[k].nunique() > 1]
        remedy = "Remove or merge the repeats."
        if "sample" in schema.key:
            remedy += " If they are separate samples, number them in a column 'sample'."
        if not twice.empty:
            example = ", ".join(f"{key} {quoted(twice[key].iloc[0])}" for key in shown)
            findings.problem(twice.index, f"rows repeat, starting with {example}.", remedy)
    if "last_year" in frame:
        backwards = frame.index[frame["last_year"] < frame["year"]]
        findings.problem(backwards, "last_year is before year.", "Correct one.")
    if "sample_size" in frame:
        empty = frame[frame["sample_size"] == 0]
        where = f" for {sample_names(empty)}" if "sample" in frame and not empty.empty else ""
        fault = f"sample_size is 0{where}."
        findings.problem(empty.index, fault, "Correct it, or remove the rows.")
    if "cv" in frame:
        findings.note_rows(frame.index[frame["cv"] >= 1], "A cv of 1 means 100%, not 1%")
    if "fleet" in frame:
        _check_fleets(frame["fleet"].drop_duplicates(), findings)


def likeness(fleet: str) -> str:
    """What is left of a name without letter case, accents, spacing and marks of style."""
    plain = re.sub(r"</?[a-z]+>|&nbsp;", "", unicodedata.normalize("NFKD", fleet).casefold())
    return re.sub(r"[\s._*'`\-\u0300-\u036f\u200b]", "", plain.replace("&", "and"))


def _check_fleets(fleets: pd.Series, findings: Findings) -> None:
    """Refuse too many fleets, and names that may be two spellings of one."""
    fleets = fleets[fleets != ""]
    findings.problem(
        fleets.index[limits.FLEETS :],
        f"{len(fleets):,} fleets is over the limit of {limits.FLEETS}.",
        "Merge fleets.",
    )
    alike = fleets[fleets.str.casefold().duplicated(keep=False)]
    findings.problem(
        alike.index,
        f"the fleets {some(map(quoted, alike))} differ only in letter case.",
        _ONE_SPELLING,
    )
    near = fleets[fleets.map(likeness).duplicated(keep=False)] if alike.empty else alike[:0]
    findings.doubt(
        near.index,
        f"the fleets {some(map(quoted, near))} are spelt almost alike, but were read as different.",
        _ONE_SPELLING,
    )


def _within_series(frame: pd.DataFrame, schema: Schema, axis: str) -> SeriesGroupBy:
    """The ages or lengths, grouped by the rest of the table's key."""
    others = [frame[key].to_numpy() for key in schema.key if key != axis]
    return frame[axis].groupby(others or [np.zeros(len(frame))])


def _check_ranges(frame: pd.DataFrame, schema: Schema, axis: str, findings: Findings) -> None:
    """Refuse a bin such as ``6+``, ``4-5`` or ``≤2`` where the model would take it for another."""
    edges, last, series = frame[axis], frame[f"last_{axis}"], _within_series(frame, schema, axis)
    following, first = series.shift(-1), series.shift(1).isna()
    pooled = schema.across == "proportion"
    findings.problem(
        frame.index[frame["plus"] & (edges < series.transform("max"))],
        f"a plus group is not the last {axis} of its sample.",
        f"Merge the rows above that {axis} into it, or remove the + if it is a slip.",
    )
    findings.problem(
        frame.index[frame["minus"] & (edges > 0) & ~(first & pooled & (axis == "age"))],
        f"a bin has no lowest {axis}.",
        "Write both of its ends, as in 1-2.",
    )
    if pooled and (frame["minus"] & first).any():
        findings.note("The first age takes in younger fish, unless composition_tails is 'dropped'.")
    if last.isna().all():
        return
    if axis == "length" and pooled:
        spare = (following - last).round(9)
        fault = "a range of lengths overlaps the next bin, or does not reach it."
        remedy = "Give every bin, even if 0."
        findings.problem(frame.index[(spare < 0) | (spare > 1)], fault, remedy)
    elif axis == "length":
        width = smallest_gap(edges)
        spare = (edges + width - last).round(9)
        fault = f"the bins must all be as wide as the smallest gap between them, {width:g}."
        findings.problem(frame.index[(spare < 0) | (spare > 1)], fault, "Use bins of one width.")
    elif not (pooled or schema.has("last_age")):
        fault = "this table cannot have a range of ages."
        findings.problem(frame.index[last.notna()], fault, "Give each age its own value.")
    else:
        wrong = (following <= last) | (last < edges) | (last % 1 > 0)
        wrong |= pooled & (following > last + 1)
        fault = "a range of ages overlaps the next bin, or does not reach it."
        findings.problem(frame.index[wrong], fault, "Give each age one bin.")
        findings.warn(
            frame.index[last.notna() & following.isna() & pooled],
            "the last bin is a range, but is fitted as a plus group from its first age.",
            "If older fish were found, add their bin.",
        )
    findings.note_rows(frame.index[last.notna()], f"A range of {axis}s was read as one bin")


def _check_complete(frame: pd.DataFrame, name: str, findings: Findings) -> None:
    """Refuse a column that is filled at only some ages of a fleet."""
    filled = frame[name].notna()
    elsewhere = (
        filled.groupby(frame["fleet"]).transform("any") if "fleet" in frame else filled.any()
    )
    fault = f"{name} is empty, but is given at other ages."
    findings.problem(frame.index[elsewhere & ~filled], fault, "Give it at every age, or at none.")


def _check_schedules(frame: pd.DataFrame, findings: Findings) -> None:
    """Check that a life history has every age, and note maturity that falls."""
    ages = frame["age"]
    findings.problem(
        frame.index[:1] if ages.iloc[0] > 1 or len(ages) < _FEWEST_AGES else [],
        f"the ages run from {ages.iloc[0]} to {ages.iloc[-1]}.",
        f"Start at age 0 or 1, and give at least {_FEWEST_AGES} ages.",
    )
    findings.problem(frame.index[ages.diff() > 1], "the age before is missing.", "Give every age.")
    for name in frame.filter(like="maturity"):
        falls = frame.index[frame[name].diff() < -ROUNDING]
        note = f"{name} falls with age, but in the model mature fish stay mature"
        findings.note_rows(falls, note)


def _check_one_width(frame: pd.DataFrame, findings: Findings) -> None:
    """Check lengths whose bins are all taken to be as wide as the smallest gap between them."""
    width = smallest_gap(frame["length"])
    if frame["length"].drop_duplicates().sort_values().diff().round(9).nunique() > 1:
        findings.note(f"The lengths are unevenly spaced. Every bin is taken as {width:g} wide.")
    for _, rows in frame.groupby(["fleet", "year"]):
        fish = rows["sample_size"].fillna(rows[CLASSES].sum(axis=1)).sum()
        if has_wider_bins(rows["length"], fish, width):
            fault = (
                f"the bins of this sample look {smallest_gap(rows['length']):g} wide, but every "
                f"bin is taken as {width:g} wide."
            )
            findings.doubt(rows.index, fault, "Merge bins until every sample has the same ones.")


def _checked_sexes(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The rows that hold fish, as whole counts or as proportions with a sample size."""
    if "length" in frame:
        _check_one_width(frame, findings)
    total, counted = frame[CLASSES].sum(axis=1), frame["sample_size"].isna()
    findings.problem(
        frame.index[counted & (frame[CLASSES] % 1 > 0).any(axis=1)],
        "these are not whole numbers of fish, and there is no sample_size.",
        "Give counts, or add the effective number of fish behind the proportions as sample_size.",
    )
    findings.problem(
        frame.index[~counted & (total == 0)],
        "every proportion is 0, though there is a sample_size.",
        "Correct the row, or remove it.",
    )
    if not counted.all() and total[~counted].between(*PERCENT_SUMS).all():
        findings.note("Rows with a sample_size add up to 100, so they were divided by 100.")
        frame = frame.assign(**{c: frame[c].where(counted, as_shares(frame[c])) for c in CLASSES})
        total = frame[CLASSES].sum(axis=1)
    findings.note_rows(
        frame.index[~counted & ((total - 1).abs() > ROUNDING)],
        "Proportions that do not add up to 1 are rescaled in the fit, and weighted by sample_size",
    )
    if frame["immature"].notna().any():
        unstaged = frame.index[frame["immature"].isna()]
        findings.note_rows(unstaged, "An empty immature means that they were not counted, not 0")
    findings.note_rows(frame.index[total == 0], "Rows with no fish were left out")
    return frame[total > 0]


def _checked_transitionals(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The rows that hold any female or transitional fish, as whole counts."""
    counts = frame[["transitional", "female"]]
    fault = "transitional and female are not whole numbers of fish."
    findings.problem(frame.index[(counts % 1 > 0).any(axis=1)], fault, "Give counts.")
    empty = counts.sum(axis=1) == 0
    findings.note_rows(frame.index[empty], "Rows with no female or transitional fish were left out")
    return frame[~empty]


def _check_precision(frame: pd.DataFrame, findings: Findings) -> None:
    """Check that each sex ratio has a sample size or a standard deviation, and not both."""
    has_size, has_sd = frame["sample_size"].notna(), frame["logit_sd"].notna()
    findings.problem(
        frame.index[~has_size & ~has_sd],
        "there is neither a sample_size nor a logit_sd.",
        "Give the number of fish sexed, or the standard deviation of the logit.",
    )
    fault = "there is sample_size and logit_sd."
    findings.problem(frame.index[has_size & has_sd], fault, "Keep one.")
    findings.problem(
        frame.index[has_sd & frame["male_fraction"].isin([0, 1])],
        "a male_fraction of 0 or 1 has no logit.",
        "Give a sample_size instead of logit_sd.",
    )


def _check_measures(frame: pd.DataFrame, findings: Findings) -> None:
    """Refuse an index that measures different things in different years."""
    measures = frame.drop_duplicates(["fleet", "measure"])
    mixed = measures[measures.duplicated("fleet", keep=False)]
    findings.problem(
        mixed.index,
        f"the index of {some(map(quoted, mixed['fleet']))} has more than one measure.",
        "Give the same in every row. An empty cell means numbers.",
    )


def check_table(frame: pd.DataFrame, schema: Schema, findings: Findings) -> pd.DataFrame:
    """The rows to keep, after the rules that need every row of the table."""
    names = set(schema.names)
    totals.warn_of_unnamed_total(frame, schema, findings)
    if {"zone", "sample_size"} <= names:
        totals.warn_of_pooled_zones(frame, schema, findings)
    if schema.axis:
        _check_ranges(frame, schema, schema.axis, findings)
    for name in (column.name for column in schema.columns if column.complete):
        _check_complete(frame, name, findings)
    for name in (c.name for c in schema.columns if c.unit == "kg" and "age" in names):
        weightless = frame.index[(frame[name] == 0) & (frame["age"] > 0) & (frame.get("f", 1) > 0)]
        if schema[name].complete:
            findings.problem(weightless, f"{name} is 0.", "Give it in kg.")
        else:
            remedy = "Give it in kg, or write NA to use the life history's."
            findings.doubt(weightless, f"{name} is 0, so these fish would weigh nothing.", remedy)
    if schema.key == ("age",):
        _check_schedules(frame, findings)
    if {"male_fraction", "sample_size", "logit_sd"} <= names:
        _check_precision(frame, findings)
        twice = frame.index[frame.duplicated(list(schema.key), keep=False)]
        findings.note_rows(twice, "Rows for the same years count as separate samples")
    if {"fleet", "measure"} <= names:
        _check_measures(frame, findings)
    if schema.unit_applies_to and schema.is_time_series:
        units = frame.drop_duplicates(["fleet", "unit"])
        findings.note_rows(units.index[units.duplicated("fleet")], "A fleet's unit changes")
    if schema.axis and {"fleet", "year", "proportion", "sample_size"} <= names:
        return compositions.check_compositions(frame, schema.axis, findings)
    if {*CLASSES, "sample_size"} <= names:
        return _checked_sexes(frame, findings)
    return _checked_transitionals(frame, findings) if {"transitional", "female"} <= names else frame
