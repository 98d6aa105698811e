"""Rules that span the cells of a row, or the rows of a table."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from protogyny._support import limits
from protogyny.data.catalogue import TABLES
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.lengths import with_empty_bins
from protogyny.data.reading.staged import check_counts
from protogyny.data.reading.tally import CLASSES
from protogyny.data.reading.totals import warn_of_pooled_zones, warn_of_unnamed_total
from protogyny.data.schema import Schema

SAMPLE = ["fleet", "year", "sample"]
"""The columns that identify one composition."""
_SAMPLE_DEFAULTS = {"sample": 0, "sex": "combined", "ageing_key": "", "fitted": True}

_ROUNDING = 0.005
_PERCENT_SUMS = (95, 105)
_MOST_SAMPLES_NAMED = 50
_FEWEST_AGES = 3


def check_rows(frame: pd.DataFrame, schema: Schema, found: Findings) -> None:
    """The rules for every table. They hold even when some rows could not be read."""
    if not schema.repeats:
        twice = frame[frame.duplicated(list(schema.key), keep=False)]
        shown = [k for k in schema.key if schema[k].required or frame[k].nunique() > 1]
        remedy = "Remove or merge the repeats."
        if "sample" in schema.key:
            remedy += " If they are separate samples, number them in a column 'sample'."
        if not twice.empty:
            example = ", ".join(f"{key} {quoted(twice[key].iloc[0])}" for key in shown)
            found.problem(twice.index, f"rows repeat, starting with {example}.", remedy)
    if "last_year" in frame:
        backwards = frame.index[frame["last_year"] < frame["year"]]
        found.problem(backwards, "last_year is before year.", "Correct one.")
    if "sample_size" in frame:
        empty = frame[frame["sample_size"] == 0]
        where = f" for {_samples(empty)}" if "sample" in frame and not empty.empty else ""
        found.problem(empty.index, f"sample_size is 0{where}.", "Correct it, or remove the rows.")
    if "cv" in frame:
        found.note_rows(frame.index[frame["cv"] >= 1], "A cv of 1 means 100%, not 1%")
    if "fleet" in frame:
        _check_fleets(frame["fleet"].drop_duplicates(), found)


def likeness(fleet: str) -> str:
    """What is left of a name without letter case, accents, spacing and marks of style."""
    plain = re.sub(r"</?[a-z]+>|&nbsp;", "", unicodedata.normalize("NFKD", fleet).casefold())
    return re.sub(r"[\s._*'`\-\u0300-\u036f\u200b]", "", plain.replace("&", "and"))


def _check_fleets(fleets: pd.Series, found: Findings) -> None:
    fleets = fleets[fleets != ""]
    found.problem(
        fleets.index[limits.FLEETS :],
        f"{len(fleets):,} fleets is over the limit of {limits.FLEETS}.",
        "Merge fleets.",
    )
    alike = fleets[fleets.str.casefold().duplicated(keep=False)]
    found.problem(
        alike.index,
        f"the fleets {some(map(quoted, alike))} differ only in letter case.",
        "Spell one fleet one way, and give two fleets different names.",
    )
    near = fleets[fleets.map(likeness).duplicated(keep=False)] if alike.empty else alike[:0]
    found.doubt(
        near.index,
        f"the fleets {some(map(quoted, near))} are spelt almost alike, but were read as different.",
        "Spell one fleet one way, and give two fleets different names.",
    )


def _samples(rows: pd.DataFrame) -> str:
    pairs = rows[["fleet", "year"]].drop_duplicates().to_numpy()
    return some(f"fleet {quoted(fleet)} in {year}" for fleet, year in pairs)


def _each_sample(frame: pd.DataFrame, bad: pd.Series) -> Iterator[tuple[pd.Index, str]]:
    """The rows and the name of each composition that has a ``bad`` row."""
    for count, (_, rows) in enumerate(frame[bad.to_numpy()].groupby(SAMPLE)):
        if count == _MOST_SAMPLES_NAMED:
            return
        yield rows.index, _samples(rows)


def _check_plus(frame: pd.DataFrame, schema: Schema, found: Findings) -> None:
    if schema.axis and frame["plus"].any():
        others = [frame[key].to_numpy() for key in schema.key if key != schema.axis]
        values = frame[schema.axis]
        last = values.groupby(others).transform("max") if others else values.max()
        found.problem(
            frame.index[frame["plus"] & (values < last)],
            f"a plus group is not the last {schema.axis} of its sample.",
            f"Remove the +, or merge the rows above that {schema.axis} into it.",
        )


def _check_ranges(frame: pd.DataFrame, schema: Schema, axis: str, found: Findings) -> None:
    """Refuse a bin such as ``4-5`` or ``≤2`` where the model would take it for something else."""
    others = [frame[key].to_numpy() for key in schema.key if key != axis] or [[0] * len(frame)]
    edges, last = frame[axis], frame[f"last_{axis}"]
    following = edges.groupby(others).shift(-1)
    pooled = schema.across == "proportion"
    first = edges.groupby(others).shift(1).isna()
    found.problem(
        frame.index[frame["minus"] & (edges > 0) & ~(first & pooled & (axis == "age"))],
        f"a bin has no lowest {axis}.",
        "Write both of its ends, as in 1-2.",
    )
    if pooled and (frame["minus"] & first).any():
        found.note("The first age takes in younger fish, unless composition_tails is 'dropped'.")
    if last.isna().all():
        return
    if axis == "length" and pooled:
        spare = (following - last).round(9)
        fault = "a range of lengths overlaps the next bin, or does not reach it."
        found.problem(frame.index[(spare < 0) | (spare > 1)], fault, "Give every bin, even if 0.")
    elif axis == "length":
        width = edges.drop_duplicates().sort_values().diff().min()
        spare = (edges + width - last).round(9)
        fault = f"the bins must all be as wide as the smallest gap between them, {width:g}."
        found.problem(frame.index[(spare < 0) | (spare > 1)], fault, "Use bins of one width.")
    elif not (pooled or schema.has("last_age")):
        fault = "this table cannot have a range of ages."
        found.problem(frame.index[last.notna()], fault, "Give each age its own value.")
    else:
        wrong = (following <= last) | (last < edges) | (last % 1 > 0)
        wrong |= pooled & (following > last + 1)
        fault = "a range of ages overlaps the next bin, or does not reach it."
        found.problem(frame.index[wrong], fault, "Give each age one bin.")
        found.warn(
            frame.index[last.notna() & following.isna() & pooled],
            "the last bin is a range, but is fitted as a plus group from its first age.",
            "If older fish were found, add their bin.",
        )
    found.note_rows(frame.index[last.notna()], f"A range of {axis}s was read as one bin")


def _as_shares(values: pd.Series) -> pd.Series:
    return values.map(lambda value: float(f"{value / 100:.15g}"))


def _life_history(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    ages = frame["age"]
    found.problem(
        frame.index[:1] if ages.iloc[0] > 1 or len(ages) < _FEWEST_AGES else [],
        f"the ages run from {ages.iloc[0]} to {ages.iloc[-1]}.",
        f"Start at age 0 or 1, and give at least {_FEWEST_AGES} ages.",
    )
    found.problem(frame.index[ages.diff() > 1], "the age before is missing.", "Give every age.")
    for name in TABLES["life_history"].names:
        if frame[name].notna().any():
            found.problem(
                frame.index[frame[name].isna()],
                f"{name} is empty, but is given at other ages.",
                "Give it at every age, or at none.",
            )
    for name in ("weight", "male_weight", "landed_weight"):
        found.problem(
            frame.index[(frame[name] == 0) & (ages > 0)], f"{name} is 0.", "Give it in kg."
        )
    for name in ("maturity", "male_maturity"):
        falls = frame.index[frame[name].diff() < -_ROUNDING]
        found.note_rows(falls, f"{name} falls with age, but in the model mature fish stay mature")
    return frame


def _sexes(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    total, counted = frame[CLASSES].sum(axis=1), frame["sample_size"].isna()
    found.problem(
        frame.index[counted & (frame[CLASSES] % 1 > 0).any(axis=1)],
        "these are not whole numbers of fish, and there is no sample_size.",
        "Give counts, or add the effective number of fish behind the proportions as sample_size.",
    )
    found.problem(
        frame.index[~counted & (total == 0)],
        "every proportion is 0, though there is a sample_size.",
        "Correct the row, or remove it.",
    )
    if not counted.all() and total[~counted].between(*_PERCENT_SUMS).all():
        found.note("Rows with a sample_size add up to 100, so they were divided by 100.")
        frame = frame.assign(**{c: frame[c].where(counted, _as_shares(frame[c])) for c in CLASSES})
        total = frame[CLASSES].sum(axis=1)
    found.note_rows(
        frame.index[~counted & ((total - 1).abs() > _ROUNDING)],
        "Proportions that do not add up to 1 are rescaled in the fit, and weighted by sample_size",
    )
    if frame["immature"].notna().any():
        unstaged = frame.index[frame["immature"].isna()]
        found.note_rows(unstaged, "An empty immature means that they were not counted, not 0")
    found.note_rows(frame.index[total == 0], "Rows with no fish were left out")
    return frame[total > 0]


def _length_at_age(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    for name in ("length", "sd"):
        given = frame[name].notna().groupby(frame["fleet"].to_numpy()).transform("any")
        fault = f"{name} is empty, but is given at other ages."
        empty = frame.index[(given & frame[name].isna()).to_numpy()]
        found.problem(empty, fault, "Give it at every age, or at none.")
    return frame


def _sex_at_length(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    gaps = frame["length"].drop_duplicates().sort_values().diff().dropna().round(9)
    if gaps.nunique() > 1:
        found.note(f"The lengths are unevenly spaced. Every bin is taken as {gaps.min():g} wide.")
    return _sexes(frame, found)


def _check_bins(frame: pd.DataFrame, axis: str, found: Findings) -> None:
    """Ages that are skipped may be zeros that were left out, or the insides of wider bins."""
    curves = frame.assign(row=frame.index).groupby([*SAMPLE, "sex"], as_index=False)
    bins = curves.agg(ages=(axis, tuple), row=("row", "min")).set_index("row")
    step = 1 if axis == "age" else frame[axis].drop_duplicates().sort_values().diff().min()
    gaps = bins["ages"].map(lambda ages: ages[-1] - ages[0] > (len(ages) - 0.5) * step)
    varied = bins.groupby("fleet")["ages"].transform("nunique") > 1
    uneven = bins.groupby(SAMPLE)["ages"].transform("nunique") > 1
    for rows, sample in _each_sample(bins, (gaps & varied) | uneven):
        found.problem(
            rows,
            f"the composition of {sample} lacks {axis}s that others of that fleet have.",
            "Add them, with a proportion of 0 where no fish was found.",
        )
    found.note_rows(
        bins.index[gaps],
        f"Some {axis}s are skipped, so each {axis} starts a bin that runs to the next",
    )
    if varied.any():
        found.note(
            f"The compositions of {some(map(quoted, bins.loc[varied, 'fleet']))} cover different "
            f"{axis}s. The first and last {axis} of each take in the fish beyond them."
        )


def _compositions(frame: pd.DataFrame, axis: str, found: Findings) -> pd.DataFrame:
    frame = frame.assign(**{k: v for k, v in _SAMPLE_DEFAULTS.items() if k not in frame})
    if axis == "length":
        frame = with_empty_bins(frame, SAMPLE, found)
    samples = frame.groupby(SAMPLE)
    total = samples["proportion"].transform("sum")
    for rows, sample in _each_sample(frame, total == 0):
        found.problem(rows, f"the composition of {sample} is all zeros.", "Remove its rows.")
    for name in (c for c in ("sample_size", "ageing_key", "fitted", "last_year") if c in frame):
        for rows, sample in _each_sample(frame, samples[name].transform("nunique") > 1):
            fault = f"{name} varies within the composition of {sample}."
            found.problem(rows, fault, "Repeat the whole sample's value in each of its rows.")
    mixed = (samples["sex"].transform("nunique") > 1) & (frame["sex"] == "combined")
    for rows, sample in _each_sample(frame, mixed):
        fault = f"the composition of {sample} has the sexes both combined and apart."
        found.problem(rows, fault, "Tell the samples apart in a column 'sample'.")
    for rows, sample in _each_sample(frame, samples[axis].transform("nunique") < 2):
        fault = f"the composition of {sample} has only one {axis}."
        found.problem(rows, fault, f"Add the other {axis}s, with a proportion of 0.")
    _check_bins(frame, axis, found)
    if total.between(*_PERCENT_SUMS).all():
        found.note("Every composition adds up to about 100, so they were divided by 100.")
        frame, total = frame.assign(proportion=_as_shares(frame["proportion"])), total / 100
    off = frame.assign(total=total)[(total - 1).abs() > _ROUNDING].drop_duplicates(SAMPLE)
    sums = (f"{quoted(f)} in {y} ({t:.4g})" for f, y, t in off[["fleet", "year", "total"]].values)
    if not off.empty:
        found.note(
            f"These compositions do not add up to 1, and the fit rescales them: {some(sums)}."
        )
    return frame


def _sex_ratios(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    sized, spread = frame["sample_size"].notna(), frame["logit_sd"].notna()
    found.problem(
        frame.index[~sized & ~spread],
        "there is neither a sample_size nor a logit_sd.",
        "Give the number of fish sexed, or the standard deviation of the logit.",
    )
    found.problem(frame.index[sized & spread], "there is sample_size and logit_sd.", "Keep one.")
    found.problem(
        frame.index[spread & frame["male_fraction"].isin([0, 1])],
        "a male_fraction of 0 or 1 has no logit.",
        "Give a sample_size instead of logit_sd.",
    )
    twice = frame.index[frame.duplicated(list(TABLES["sex_ratios"].key), keep=False)]
    found.note_rows(twice, "Rows for the same years count as separate samples")
    return frame


def _indices(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    measures = frame.drop_duplicates(["fleet", "measure"])
    mixed = measures[measures.duplicated("fleet", keep=False)]
    found.problem(
        mixed.index,
        f"the index of {some(map(quoted, mixed['fleet']))} has more than one measure.",
        "Give the same in every row. An empty cell means numbers.",
    )
    return frame


def _catches(frame: pd.DataFrame, found: Findings) -> pd.DataFrame:
    units = frame.drop_duplicates(["fleet", "unit"])
    found.note_rows(units.index[units.duplicated("fleet")], "A fleet's unit changes")
    if frame["unit"].nunique() == 1:
        warn_of_unnamed_total(frame, "catch", found)
    return frame


_RULES: Mapping[str, Callable[[pd.DataFrame, Findings], pd.DataFrame]] = {
    "life_history": _life_history,
    "sex_at_age": _sexes,
    "sex_at_length": _sex_at_length,
    "length_at_age": _length_at_age,
    "sex_ratios": _sex_ratios,
    "transitionals": check_counts,
    "indices": _indices,
    "catches": _catches,
}


def check_table(frame: pd.DataFrame, schema: Schema, found: Findings) -> pd.DataFrame:
    """The rules of one table, which need all of its rows. Returns the rows to keep."""
    _check_plus(frame, schema, found)
    if "zone" in schema.key and "sample_size" in frame:
        warn_of_pooled_zones(frame, schema, found)
    if schema.axis:
        _check_ranges(frame, schema, schema.axis, found)
        if schema.across == "proportion" and {"fleet", "year", "sample_size"} <= set(schema.names):
            return _compositions(frame, schema.axis, found)
    return _RULES[schema.name](frame, found) if schema.name in _RULES else frame
