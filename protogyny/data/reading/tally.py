"""Tables that list fish, or count them in other classes than the schema's."""

import math
import re

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny.data.catalogue import TABLES
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import too_long
from protogyny.data.reading.header import Heading, Sheet, squeezed
from protogyny.data.reading.leftovers import is_whole, written_once
from protogyny.data.reading.lengths import doubt_giants
from protogyny.data.reading.numbers import rough_numbers
from protogyny.data.schema import Column, Schema

CLASSES = ["immature", "female", "male"]


def _codes(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


_SEXES = _codes(
    female="f fem female females",
    male="m male males",
    immature="i j imm juv immature juvenile",
    transitional="t trans transitional transitioning",
    unsexed="u unk unknown unsexed undetermined indeterminate",
)
_STAGES = _codes(
    immature="i j imm juv immature juvenile virgin 0 n no false",
    mature="m mat mature adult 1 y yes true developing spawningcapable spawning activelyspawning "
    "ripe runningripe spent regressing regenerating resting",
    transitional="trans transitional transitioning",
    unsexed="u unk unknown undetermined",
)
_LEFT_OUT = {
    "transitional": "transitional fish were left out; to count them, recode them as male or female",
    "unsexed": "fish of unknown sex or maturity were left out",
}
_NAMED_SEX = re.compile(r"(.*\W)(female|male|juvenile|immature|transitional)\W?", re.IGNORECASE)
_NUMBER = r"number|num|no|nr"
_COUNTED = re.compile(
    rf"({_NUMBER}|n|count|total)(of)?(fish|individuals|specimens|sampled|observed|caught|seen)"
    rf"|{_NUMBER}|numbers|fishcount|totalcount|totalnumber|individuals|abundance|quantity|qty|tally"
)
_OF_A_SAMPLE = ("fitted", "ageing_key", "plus", "last_year")
_MANY_FISH = 50
_MOST_LENGTHS, _MOST_COUNTED_BINS = 30, 200
_LENGTH_BINS = 25


def _headed_n(sheet: Sheet) -> bool:
    return "sample_size" in sheet.cells and squeezed(sheet.headings["sample_size"].text) == "n"


def _is_serial(values: np.ndarray) -> bool:
    """Whether numbers could name the fish, as tags or row numbers do, rather than count them."""
    steps = np.diff(values)
    if len(set(values)) < len(values):
        return bool((steps == 1).mean() >= 0.5)
    return bool((steps > 0).all() or np.ptp(values) < 2 * len(values) or len(values) >= _MANY_FISH)


def _find_count(sheet: Sheet, found: Findings) -> None:
    """Take a column such as ``Number`` as the count, unless it looks like serial numbers."""
    headed = [c for c in sheet.unknown if _COUNTED.fullmatch(squeezed(sheet.headings[c].text))]
    if "count" in sheet.cells or len(headed) != 1 or not is_whole(cells := sheet.cells[headed[0]]):
        return
    text = sheet.headings[headed[0]].text
    if not re.fullmatch(_NUMBER, squeezed(text)) or not _is_serial(rough_numbers(cells)):
        found.note(f"The column {quoted(text)} was read as count, the number of fish in its row.")
        sheet.rename(headed[0], "count")


def _find_sex_in_names(sheet: Sheet, found: Findings) -> None:
    """Dive surveys list each sex as a species: "California sheephead, male"."""
    for label in sheet.unknown:
        matches = {cell: _NAMED_SEX.fullmatch(cell[:200]) for cell in set(sheet.cells[label])}
        species = {match[1] if match else None for match in matches.values()}
        if len(species) == 1 and None not in species:
            sexes = {cell: match[2] for cell, match in matches.items() if match}
            sheet.cells["sex"] = sheet.cells.pop(label).map(sexes).astype(object)
            sheet.headings["sex"] = Heading(sheet.headings[label].text, "sex")
            found.note(f"Sex was read from the end of {quoted(sheet.headings[label].text)}.")
            return


def lists_fish(sheet: Sheet, schema: Schema, found: Findings) -> bool:
    """Whether each row is a fish, or a count of like fish. Names the columns to suit."""
    if not schema.has("count") or "count" in schema.names:
        return False
    if schema.across:
        if schema.across in sheet.cells or schema.axis not in sheet.cells:
            return False
        _find_count(sheet, found)
        if {"count", "sample_size"} <= set(sheet.cells):
            sheet.rename("count", schema.across)
        return "sample_size" not in sheet.cells
    if ({"female", "male", *schema.measured} - {"immature"}) & set(sheet.cells):
        return False
    if "sex" not in sheet.cells:
        _find_sex_in_names(sheet, found)
    if "sex" not in sheet.cells:
        return False
    if _headed_n(sheet) and "count" not in sheet.cells:
        sheet.rename("sample_size", "count")
    _find_count(sheet, found)
    return True


def fish_columns(schema: Schema) -> list[Column]:
    """The columns of a list of fish."""
    kept = [c for c in schema.columns if c.name in (*schema.key, *_OF_A_SAMPLE)]
    coded = ("sex", "count") if schema.across else ("sex", "maturity", "count")
    return [*(c for c in kept if c.name != "sex"), *(TABLES["sex_at_age"][c] for c in coded)]


def _decoded(codes: pd.Series, meanings: dict[str, str], found: Findings) -> pd.Series:
    known = {code: meanings.get(squeezed(code) or "u") for code in codes.dropna().unique()}
    unknown = [code for code, meaning in known.items() if meaning is None]
    found.problem(
        codes.index[codes.isin(unknown)],
        f"the {codes.name} code {some(map(quoted, unknown))} is not known. Numbered codes differ "
        "from one survey to another.",
        f"Use words: {', '.join(dict.fromkeys(meanings.values())).replace('unsexed', 'unknown')}.",
    )
    read = (f"{quoted(code)} as {known[code]}" for code in known if squeezed(code) != known[code])
    if spelled := some(read, 12):
        found.note(f"In {codes.name}: {spelled}.")
    return codes.map(known).astype(object).fillna("unsexed")


def _classes(fish: pd.DataFrame, found: Findings) -> pd.Series:
    sex = _decoded(fish["sex"], _SEXES, found)
    if "maturity" not in fish:
        found.note("There is no maturity column, so every female and male is taken as mature.")
        return sex
    stage = _decoded(fish["maturity"], _STAGES, found)
    sex = sex.mask((sex == "immature") & (stage == "mature"), "unsexed")
    by_sex = (stage == "mature") | (sex == "transitional")
    return sex.where(by_sex | ((sex == "immature") & (stage == "unsexed")), stage)


def _step(lengths: pd.Series) -> float:
    """The widest spacing on which all the lengths lie, to a thousandth."""
    gaps = np.diff(np.unique((1000 * lengths.clip(upper=1e9)).round().astype("int64")))
    return float(np.gcd.reduce(gaps)) / 1000 or 1.0


def _needs_bins(lengths: pd.Series, schema: Schema, *, counted: bool) -> bool:
    """A composition has a bin at every step, and keeps more of them if its fish are counted."""
    if not schema.across:
        return lengths.nunique() > _MOST_LENGTHS
    steps = (lengths.max() - lengths.min()) / _step(lengths)
    return bool(steps >= (_MOST_COUNTED_BINS if counted else _MOST_LENGTHS))


def _binned(lengths: pd.Series, found: Findings) -> pd.Series:
    """Measured lengths, in at most 25 bins of a round width."""
    least = max((lengths.max() - lengths.min()) / _LENGTH_BINS, 1e-6)
    scale = 10.0 ** math.floor(math.log10(least))
    width = next(scale * step for step in (1, 2, 5, 10, 20) if scale * step >= least)
    found.note(f"Lengths were put in bins of {width:g}. For other bins, give counts by bin.")
    return (np.floor(lengths / width + 1e-9) * width).round(9)


def _summed(fish: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Totals for each value of ``keys``, indexed by the first row that has it."""
    groups = fish.assign(row=fish.index).groupby(keys, dropna=False, sort=False)
    totals = groups[columns].sum().assign(row=groups["row"].min())
    return totals.reset_index().set_index("row").rename_axis(None)


def _sexes(fish: pd.DataFrame, keys: list[str], found: Findings) -> pd.DataFrame:
    kinds, kept = _classes(fish, found), CLASSES + ["transitional"] * found.keeps_transitional
    for kind, text in _LEFT_OUT.items():
        if kind not in kept and (number := fish.loc[kinds == kind, "count"].sum()):
            found.note_rows(fish.index[kinds == kind], f"{number:,.0f} {text}")
    counts = fish[keys].assign(**{kind: fish["count"] * (kinds == kind) for kind in kept})
    totals = _summed(counts[kinds.isin(kept)], keys, kept)
    staged = "maturity" in fish or (kinds == "immature").any()
    return totals if staged else totals.assign(immature=np.nan)


def _every_bin(edges: pd.Series, step: float) -> list[float]:
    return list(
        (edges.min() + step * np.arange(round(np.ptp(edges.to_numpy()) / step) + 1)).round(9)
    )


def _compositions(fish: pd.DataFrame, keys: list[str], found: Findings) -> pd.DataFrame:
    """Proportions in every bin from a fleet's youngest or shortest fish to its last."""
    axis = "age" if "age" in keys else "length"
    cell, step = [axis], _step(fish[axis]) if axis == "length" else 1.0
    if axis == "length":
        fish = fish.assign(length=fish["length"].round(9))
    if "sex" in fish:
        sexes = fish["sex"].map(lambda code: _SEXES.get(squeezed(str(code))))
        if sexes.isin(["female", "male"]).all():
            fish, cell = fish.assign(sex=sexes), ["sex", axis]
        else:
            found.note("Not every fish is coded female or male, so the sexes were combined.")
    sample = [key for key in keys if key not in (axis, "plus")]
    samples = _summed(fish, sample, ["count"]).rename(columns={"count": "sample_size"})
    if len(samples) * (np.ptp(fish[axis].to_numpy()) / step + 1) > limits.TABLE_ROWS:
        raise too_long(found.source)
    ages = fish.groupby("fleet")[axis].agg(lambda edges: _every_bin(edges, step))
    every = samples.reset_index(names="row").join(ages, on="fleet").explode(axis)
    if "sex" in cell:
        every = every.merge(pd.DataFrame({"sex": ["female", "male"]}), how="cross")
    counts = _summed(fish, [*sample, *cell], ["count"])
    table = every.astype({axis: float}).merge(counts, how="left").set_index("row")
    table["proportion"] = (table.pop("count") / table["sample_size"]).fillna(0.0)
    if (lost := fish["count"].sum() - (table["proportion"] * table["sample_size"]).sum()) > 0.5:
        fault = f"{lost:,.0f} fish fall between evenly spaced {axis}s."
        found.problem(fish.index[:1], fault, f"Round each {axis} down to the start of its bin.")
    last = "oldest age" if axis == "age" else "last length"
    found.note(f"The sample size is the number of fish. Each fleet's {last} is a plus group.")
    return table.rename_axis(None)


def tally(fish: pd.DataFrame, sheet: Sheet, schema: Schema, found: Findings) -> pd.DataFrame:
    """The table that a list of fish adds up to."""
    keys = [str(name) for name in fish if name not in ("sex", "maturity", "count")]
    for name in {"minus", "last_age", "last_length"} & set(keys) if schema.across else ():
        ranged = fish.index[fish[name].fillna(0).astype(bool)]
        fault = f"a list of fish cannot have a range of {schema.axis}s."
        found.problem(ranged, fault, "Give proportions by bin, with a sample_size.")
        found.stop_if_any()
    if "count" not in fish:
        if not fish.duplicated().any() and (sheet.unknown or "sample_size" in sheet.cells):
            found.problem(
                [sheet.header_row],
                "no two rows are alike, so a row may be one fish or a total of several.",
                "Head the number of fish 'count', with 1 for a single fish, or give the columns "
                f"{', '.join(column.name for column in schema.columns if column.required)}.",
            )
        fish = fish.assign(count=1.0)
    found.problem(
        fish.index[fish["count"] % 1 != 0],
        "count is empty or not a whole number.",
        "Write the number of fish.",
    )
    needed = [column.name for column in schema.columns if column.required and column.name in keys]
    for name in (name for name in needed if name != schema.axis):
        blank = sheet.cells[name] == ""
        blocks = written_once(sheet.cells[name]) and blank.iloc[1]
        (found.problem if blocks else found.doubt)(
            blank.index[blank],
            f"{name} is empty, so these fish cannot be used.",
            "Fill it in, in every row, or write NA where it is unknown.",
        )
    partial = fish[needed].isna().any(axis=1)
    found.note_rows(fish.index[partial], f"Fish with no {' or no '.join(needed)} were left out")
    fish = fish[~partial]
    if fish.empty:
        found.problem([sheet.header_row], f"no fish has {' and '.join(needed)}.", "Fill them in.")
        found.stop_if_any()
    found.note(f"{len(fish):,} rows, with {fish['count'].sum():,.0f} fish, were added up.")
    if "length" in keys and schema.across:
        doubt_giants(fish["length"], found)
    if "length" in keys and _needs_bins(fish["length"], schema, counted="count" in sheet.cells):
        fish = fish.assign(length=_binned(fish["length"], found))
    table = (_compositions if schema.across else _sexes)(fish, keys, found)
    found.stop_if_any()
    return table


def _doubt_hundreds(counts: pd.DataFrame, if_fish: str, found: Findings) -> None:
    sums = counts.sum(axis=1)
    if sums[sums > 0].between(99, 101).all():
        found.doubt(
            counts.index[sums > 0],
            "every row adds up to 100, and was read as that many fish.",
            f"If these are percentages, add the number of fish as sample_size. If not, {if_fish}.",
        )


def regrouped(frame: pd.DataFrame, sheet: Sheet, found: Findings) -> pd.DataFrame:
    """Counts in finer classes, as immature, female and male."""
    young = [c for c in ("immature", "female_immature", "male_immature", "sex_i") if c in frame]
    counts = frame[[*young, *(c for c in ("female", "male", *_LEFT_OUT) if c in frame)]]
    whole = (counts.fillna(0) % 1 == 0).all(axis=None)
    if _headed_n(sheet) and whole and (counts.sum(axis=1) == frame["sample_size"]).all():
        found.note("The column n is the total of each row's counts, not an effective size.")
        frame = frame.drop(columns="sample_size")
    elif whole and frame.get("sample_size", pd.Series()).isna().all():
        _doubt_hundreds(counts, "add their total in a column n", found)
    if young not in ([], ["immature"]):
        found.note(f"Immature fish are the sum of {', '.join(young)}.")
        frame = frame.assign(immature=frame[young].sum(axis=1, min_count=1))
    # Proportions do not say how many fish were staged.
    found.keeps_transitional &= bool(whole and frame.get("sample_size", pd.Series()).isna().all())
    for kind, text in _LEFT_OUT.items():
        if kind in frame and not (kind == "transitional" and found.keeps_transitional):
            found.note_rows(frame.index[frame[kind] > 0], f"{frame[kind].sum():,.10g} {text}")
    return frame


def male_fractions(frame: pd.DataFrame, sheet: Sheet, found: Findings) -> pd.DataFrame:
    """Sex ratios from mature females and males, as numbers or as proportions."""
    found.note("male_fraction is males among mature females and males; others were left out.")
    pair = frame[["female", "male"]]
    found.problem(
        frame.index[pair.isna().sum(axis=1) == 1],
        "female or male is empty or unreadable.",
        "Write 0 if there were none.",
    )
    whole = ~(pair % 1 > 0).any(axis=1)
    if not {"sample_size", "logit_sd"} & set(frame) and whole.all() and "sex" not in sheet.cells:
        _doubt_hundreds(pair, "add their total as sample_size", found)
    if _headed_n(sheet) and whole.all() and not pair.sum(axis=1).between(99, 101).all():
        found.note("The sample size is the number of females and males, not the column n.")
        frame = frame.drop(columns="sample_size")
    if "sample_size" not in frame and "logit_sd" not in frame:
        fault = "female and male are not whole numbers of fish."
        found.problem(frame.index[~whole], fault, "Give counts, or add a sample_size column.")
        found.stop_if_any()
        keys = [str(name) for name in frame if name not in CLASSES]
        if frame.duplicated(keys).any():
            found.note("Counts for the same years were added up.")
        frame = _summed(frame, keys, ["female", "male"])
        frame["sample_size"] = frame["female"] + frame["male"]
    return frame.assign(male_fraction=frame["male"] / (frame["female"] + frame["male"]))
