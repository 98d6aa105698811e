"""Tables that list fish, one or several to a row, added up into counts or compositions."""

import math
import re

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny.data.catalogue import EACH_FISH
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import too_long
from protogyny.data.reading.header import Sheet, squeezed
from protogyny.data.reading.leftovers import is_whole, written_once
from protogyny.data.reading.lengths import bin_widths, common_step, has_wider_bins
from protogyny.data.reading.sexes import CLASSES, LEFT_OUT, headed_n, summed
from protogyny.data.schema import Column, Schema


def _codes(**words: str) -> dict[str, str]:
    """The meaning of each code, from a keyword for each meaning with its codes between spaces."""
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
_NAMED_SEX = re.compile(r"(.*\W)(female|male|juvenile|immature|transitional)\W?", re.IGNORECASE)
_NUMBER = r"number|num|no|nr"
_COUNTED = re.compile(
    rf"({_NUMBER}|n|count|total)(of)?(fish|individuals|specimens|sampled|observed|caught|seen)"
    rf"|{_NUMBER}|numbers|fishcount|totalcount|totalnumber|individuals|abundance|quantity|qty|tally"
)
_OF_A_SAMPLE = ("fitted", "ageing_key", "plus", "last_year")
_MANY_FISH = 50
_GIANT = 3
_MOST_LENGTHS, _MOST_COUNTED_BINS = 30, 200
_LENGTH_BINS = 25


def _is_serial(values: np.ndarray) -> bool:
    """Whether numbers could name the fish, as tags or row numbers do, rather than count them."""
    steps = np.diff(values)
    if len(set(values)) < len(values):
        return bool((steps == 1).mean() >= 0.5)
    return bool((steps > 0).all() or np.ptp(values) < 2 * len(values) or len(values) >= _MANY_FISH)


def _find_count(sheet: Sheet) -> None:
    """Take a column such as ``Number`` as the count, unless it looks like serial numbers."""
    headed = [c for c, text in sheet.unknown.items() if _COUNTED.fullmatch(squeezed(text))]
    if "count" in sheet or len(headed) != 1 or not is_whole(sheet.cells[label := headed[0]]):
        return
    vague = re.fullmatch(_NUMBER, squeezed(sheet.headings[label].text))
    if not (vague and _is_serial(sheet.numbers(label))):
        sheet.rename(label, "count", note=", the number of fish in its row")


def _find_sex_in_names(sheet: Sheet) -> None:
    """Take sex from names such as "California sheephead, male", which dive surveys use."""
    for label, text in sheet.unknown.items():
        matches = {cell: _NAMED_SEX.fullmatch(cell[:200]) for cell in set(sheet.cells[label])}
        species = {match[1] if match else None for match in matches.values()}
        if len(species) == 1 and None not in species:
            sexes = {cell: match[2] for cell, match in matches.items() if match}
            sheet.put("sex", sheet.cells.pop(label).map(sexes))
            sheet.findings.note(f"Sex was read from the end of {quoted(text)}.")
            return


def lists_fish(sheet: Sheet) -> bool:
    """Whether each row is a fish, or a count of like fish. Names the columns to suit."""
    schema = sheet.schema
    if not schema.has("count") or "count" in schema.names:
        return False
    if schema.across:
        if schema.across in sheet or schema.axis not in sheet:
            return False
        _find_count(sheet)
        if {"count", "sample_size"} <= set(sheet.cells):
            sheet.rename("count", schema.across)
        return "sample_size" not in sheet
    if ({"female", "male", *schema.measured} - {"immature"}) & set(sheet.cells):
        return False
    if "sex" not in sheet:
        _find_sex_in_names(sheet)
    if "sex" not in sheet:
        return False
    if headed_n(sheet) and "count" not in sheet:
        sheet.rename("sample_size", "count")
    _find_count(sheet)
    return True


def fish_columns(schema: Schema) -> list[Column]:
    """The columns of a list of fish."""
    kept = [c for c in schema.columns if c.name in (*schema.key, *_OF_A_SAMPLE)]
    codes = [c for c in EACH_FISH if not (schema.across and c.name == "maturity")]
    return [*(c for c in kept if c.name != "sex"), *codes]


def _decoded(codes: pd.Series, meanings: dict[str, str], findings: Findings) -> pd.Series:
    """The meaning of each fish's code. A fish with no code is unsexed."""
    known = {code: meanings.get(squeezed(code) or "u") for code in codes.dropna().unique()}
    unknown = [code for code, meaning in known.items() if meaning is None]
    findings.problem(
        codes.index[codes.isin(unknown)],
        f"the {codes.name} code {some(map(quoted, unknown))} is not known. Numbered codes differ "
        "from one survey to another.",
        f"Use words: {', '.join(dict.fromkeys(meanings.values())).replace('unsexed', 'unknown')}.",
    )
    read = (f"{quoted(code)} as {known[code]}" for code in known if squeezed(code) != known[code])
    if spelled := some(read, 12):
        findings.note(f"In {codes.name}: {spelled}.")
    return codes.map(known).astype(object).fillna("unsexed")


def _classes(fish: pd.DataFrame, findings: Findings) -> pd.Series:
    """Each fish's class, from its sex and maturity: one of ``CLASSES`` or of ``LEFT_OUT``."""
    sex = _decoded(fish["sex"], _SEXES, findings)
    if "maturity" not in fish:
        findings.note("There is no maturity column, so every female and male is taken as mature.")
        return sex
    stage = _decoded(fish["maturity"], _STAGES, findings)
    sex = sex.mask((sex == "immature") & (stage == "mature"), "unsexed")
    by_sex = (stage == "mature") | (sex == "transitional")
    return sex.where(by_sex | ((sex == "immature") & (stage == "unsexed")), stage)


def _needs_bins(lengths: pd.Series, schema: Schema, *, counted: bool) -> bool:
    """Whether lengths are too finely measured to be bins themselves.

    A composition has a bin at every step, and keeps more of them if its fish are ``counted``.
    """
    if not schema.across:
        return lengths.nunique() > _MOST_LENGTHS
    steps = (lengths.max() - lengths.min()) / common_step(lengths)
    return bool(steps >= (_MOST_COUNTED_BINS if counted else _MOST_LENGTHS))


def _doubt_giants(lengths: pd.Series, findings: Findings) -> None:
    """Doubt a length so great that it would stretch the bins until all other fish lay in a few."""
    usual = lengths.quantile(0.98, interpolation="lower")
    findings.doubt(
        lengths.index[lengths > _GIANT * usual],
        f"a length is over {_GIANT} times that of nearly every other fish, which reach {usual:g}.",
        "Correct it if it is mistyped or in another unit. If not, give proportions by bin.",
    )


def _binned(lengths: pd.Series, findings: Findings) -> pd.Series:
    """Measured lengths, in at most 25 bins of a round width."""
    least = max((lengths.max() - lengths.min()) / _LENGTH_BINS, 1e-6)
    scale = 10.0 ** math.floor(math.log10(least))
    width = next(scale * step for step in (1, 2, 5, 10, 20) if scale * step >= least)
    findings.note(f"Lengths were put in bins of {width:g}. For other bins, give counts by bin.")
    return (np.floor(lengths / width + 1e-9) * width).round(9)


def _sexes(fish: pd.DataFrame, keys: list[str], findings: Findings) -> pd.DataFrame:
    """The number of fish in each class, for each value of ``keys``."""
    kinds, kept = _classes(fish, findings), CLASSES + ["transitional"] * findings.keeps_transitional
    for kind, text in LEFT_OUT.items():
        if kind not in kept and (number := fish.loc[kinds == kind, "count"].sum()):
            findings.note_rows(fish.index[kinds == kind], f"{number:,.0f} {text}")
    counts = fish[keys].assign(**{kind: fish["count"] * (kinds == kind) for kind in kept})
    totals = summed(counts[kinds.isin(kept)], keys, kept)
    staged = "maturity" in fish or (kinds == "immature").any()
    return totals if staged else totals.assign(immature=np.nan)


def _every_bin(edges: pd.Series, step: float) -> list[float]:
    """Lower edges at every ``step``, from the least of ``edges`` to the greatest."""
    steps = np.arange(round((edges.max() - edges.min()) / step) + 1)
    return list((edges.min() + step * steps).round(9))


def _check_steps(fish: pd.DataFrame, axis: str, findings: Findings) -> None:
    """Report samples whose bins are not their fleet's, which would be given false zeros."""
    remedy = "Put all of a fleet's fish in the same bins, or give proportions by bin."
    if "plus" in fish:
        early = fish["plus"].eq(True) & (fish[axis] < fish.groupby("fleet")[axis].transform("max"))
        fault = f"a plus group is not the last {axis} of its fleet."
        findings.problem(fish.index[early], fault, remedy)
    for _, rows in fish.groupby(["fleet", "year"]):
        if has_wider_bins(rows[axis], rows["count"].sum(), step := rows["step"].iloc[0]):
            fault = f"this sample's bins look wider than {step:g}, which is its fleet's step."
            findings.doubt(rows.index, fault, remedy)


def _in_bins(fish: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Fish with their lengths in bins, and a column ``step`` for the width of each one's bin.

    In a composition, fleets that were measured to different steps keep bins of their own.
    """
    _doubt_giants(fish["length"], sheet.findings)
    widths = bin_widths(fish) if sheet.schema.across else np.ones(len(fish))
    parts = []
    for width, rows in fish.groupby(widths):
        if _needs_bins(rows["length"], sheet.schema, counted="count" in sheet):
            rows = rows.assign(length=_binned(rows["length"], sheet.findings))
            width = common_step(rows["length"])
        parts.append(rows.assign(step=width))
    return pd.concat(parts).sort_index(kind="stable")


def _compositions(fish: pd.DataFrame, keys: list[str], findings: Findings) -> pd.DataFrame:
    """Proportions in every bin from a fleet's youngest or shortest fish to its last."""
    axis = "age" if "age" in keys else "length"
    cell, fish = [axis], fish.assign(**{axis: fish[axis].round(9)})
    steps = fish.groupby("fleet")["step"].first()
    _check_steps(fish, axis, findings)
    if "sex" in fish:
        sexes = fish["sex"].map(lambda code: _SEXES.get(squeezed(str(code))))
        if sexes.isin(["female", "male"]).all():
            fish, cell = fish.assign(sex=sexes), ["sex", axis]
        else:
            findings.note("Not every fish is coded female or male, so the sexes were combined.")
    sample = [key for key in keys if key not in (axis, "plus")]
    samples = summed(fish, sample, ["count"]).rename(columns={"count": "sample_size"})
    if len(samples) * (np.ptp(fish[axis].to_numpy()) / steps.min() + 1) > limits.TABLE_ROWS:
        raise too_long(findings.source)
    bins = {fleet: _every_bin(edges, steps[fleet]) for fleet, edges in fish.groupby("fleet")[axis]}
    every = samples.reset_index(names="row").join(pd.Series(bins, name=axis), on="fleet")
    every = every.explode(axis)
    if "sex" in cell:
        every = every.merge(pd.DataFrame({"sex": ["female", "male"]}), how="cross")
    counts = summed(fish, [*sample, *cell], ["count"])
    table = every.astype({axis: float}).merge(counts, how="left").set_index("row")
    table["proportion"] = (table.pop("count") / table["sample_size"]).fillna(0.0)
    if (lost := fish["count"].sum() - (table["proportion"] * table["sample_size"]).sum()) > 0.5:
        fault = f"{lost:,.0f} fish fall between evenly spaced {axis}s."
        findings.problem(fish.index[:1], fault, f"Round each {axis} down to the start of its bin.")
    last = "oldest age" if axis == "age" else "last length"
    findings.note(f"The sample size is the number of fish. Each fleet's {last} is a plus group.")
    plus = fish.loc[fish["plus"].eq(True), "fleet"] if "plus" in fish else ()
    is_last = table[axis] == table.groupby("fleet")[axis].transform("max")
    return table.assign(plus=is_last & table["fleet"].isin(plus)).rename_axis(None)


def tally(fish: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """The table that a list of fish adds up to."""
    schema, findings = sheet.schema, sheet.findings
    keys = [str(name) for name in fish if name not in ("sex", "maturity", "count")]
    for name in {"minus", "last_age", "last_length"} & set(keys) if schema.across else ():
        ranged = fish.index[fish[name].fillna(0).astype(bool)]
        fault = f"a list of fish cannot have a range of {schema.axis}s."
        findings.problem(ranged, fault, "Give proportions by bin, with a sample_size.")
        findings.stop_if_any()
    if "count" not in fish:
        if not fish.duplicated().any() and (sheet.unknown or "sample_size" in sheet):
            findings.problem(
                [sheet.header_row],
                "no two rows are alike, so a row may be one fish or a total of several.",
                "Head the number of fish 'count', with 1 for a single fish, or give the columns "
                f"{', '.join(column.name for column in schema.columns if column.required)}.",
            )
        fish = fish.assign(count=1.0)
    findings.problem(
        fish.index[fish["count"] % 1 != 0],
        "count is empty or not a whole number.",
        "Write the number of fish.",
    )
    needed = [column.name for column in schema.columns if column.required and column.name in keys]
    for name in (name for name in needed if name != schema.axis):
        blank = sheet.cells[name] == ""
        blocks = written_once(sheet.cells[name]) and blank.iloc[1]
        (findings.problem if blocks else findings.doubt)(
            blank.index[blank],
            f"{name} is empty, so these fish cannot be used.",
            "Fill it in, in every row, or write NA where it is unknown.",
        )
    partial = fish[needed].isna().any(axis=1)
    findings.note_rows(fish.index[partial], f"Fish with no {' or no '.join(needed)} were left out")
    fish = fish[~partial]
    if fish.empty:
        fault = f"no fish has {' and '.join(needed)}."
        findings.problem([sheet.header_row], fault, "Fill them in.")
        findings.stop_if_any()
    findings.note(f"{len(fish):,} rows, with {fish['count'].sum():,.0f} fish, were added up.")
    fish = _in_bins(fish, sheet) if "length" in keys else fish.assign(step=1.0)
    table = (_compositions if schema.across else _sexes)(fish, keys, findings)
    findings.stop_if_any()
    return table
