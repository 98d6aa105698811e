"""From a file to a checked table.

Every table goes through the same steps, which take what they need from its ``Schema``:

1. ``text`` or ``workbook`` splits the file into cells, and ``header`` finds what each column is.
2. ``totals``, ``wide`` and ``sexes`` turn other layouts into one row for each value.
3. ``cells`` reads the text as values, ``titles`` and ``lengths`` apply what the words around
   them say, and ``tally`` adds up a list of fish.
4. ``rules`` checks the rows against each other.

Each step records what it changed or doubted in ``Findings``, so one run reports every problem.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import refuse, suggest
from protogyny.data.catalogue import TABLES
from protogyny.data.reading import (
    header,
    leftovers,
    lengths,
    rules,
    sexes,
    tally,
    titles,
    totals,
    wide,
)
from protogyny.data.reading.cells import Values, read_values
from protogyny.data.reading.compositions import SAMPLE, split_by_fate
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.header import Heading, Sheet
from protogyny.data.reading.numbers import is_missing
from protogyny.data.reading.text import read_text
from protogyny.data.reading.workbook import is_workbook, read_workbook
from protogyny.data.schema import DTYPES, Column, Schema
from protogyny.data.source import read_bytes
from protogyny.data.table import Table

_UNIT_OF = "unit of "
_SURELY_MISSPELT = 0.86
_PERHAPS_MISSPELT = 0.6


def _is_ratio(schema: Schema) -> bool:
    """Whether the table is of male fractions, which counts of each sex can stand in for."""
    return "male_fraction" in schema.names and schema.has("male") and schema.has("female")


def _units_by_row(sheet: Sheet) -> dict[str, np.ndarray]:
    """Take out a column ``unit`` that speaks of a measurement which can be in any unit."""
    free = [name for name in sheet.schema.measured if sheet.schema[name].any_unit and name in sheet]
    for label, text in sheet.unknown.items() if len(free) == 1 else ():
        if header.squeezed(text) in ("unit", "units"):
            heading = sheet.headings[free[0]].unit
            cells = ("" if is_missing(cell) else cell for cell in sheet.cells.pop(label))
            joined = [" ".join(dict.fromkeys([heading, cell])).strip() for cell in cells]
            return {free[0]: np.array(joined, object)}
    return {}


def _columns_to_read(sheet: Sheet, *, lists_fish: bool) -> list[Column]:
    """The columns of the layout that the sheet has."""
    schema, of_fish = sheet.schema, tally.fish_columns(sheet.schema)
    if lists_fish:
        return [c for c in of_fish if c.required or c.name in sheet or c.name in schema.key]
    if not _is_ratio(schema):
        coded = {column.name for column in of_fish}
        return [*schema.columns, *(c for c in schema.extras if c.name not in coded)]
    if "male_fraction" not in sheet and {"female", "male"} <= set(sheet.cells):
        others = (column for column in schema.columns if column.name != "male_fraction")
        return [*others, schema["female"], schema["male"]]
    return list(schema.columns)


def _check_columns(sheet: Sheet, columns: list[Column], *, lists_fish: bool) -> bool:
    """Report missing, misspelt and unused columns. Returns whether all those needed are there."""
    findings = sheet.findings
    absent = [column for column in columns if column.name not in sheet]
    written = some((quoted(h.text) for h in sheet.headings.values() if h.text), 12)
    for column in absent:
        cutoff = _PERHAPS_MISSPELT if column.required else _SURELY_MISSPELT
        near = header.nearest(column.name, sheet, cutoff)
        if column.required:
            remedy = f"If it is {quoted(near)}, rename that." if near else "Add it."
            if near and column.kind == "number" and len(header.squeezed(near)) > len(column.name):
                remedy += " Keep any unit, multiplier, 'midpoint' or 'upper edge' in brackets."
            fault = f"there is no column '{column.name}' among {written}."
            findings.problem([sheet.header_row], fault, remedy)
        elif near:
            remedy = f"Did you mean '{column.name}'? If not, {findings.to_ignore([near])}."
            findings.problem([sheet.header_row], f"unknown column {quoted(near)}.", remedy)
    used = {column.name for column in columns}
    if not findings.problems:
        unused = [label for label in map(str, sheet.cells) if label not in used]
        single_fish = lists_fish and "count" not in sheet
        leftovers.report_unused(sheet, unused, single_fish=single_fish)
    return not any(column.required for column in absent)


def _observed(values: Values, schema: Schema, findings: Findings) -> np.ndarray:
    """Which rows hold an observation, readable or not."""
    frame, unreadable = values
    names = [name for name in (*schema.measured, "proportion") if name in frame]
    if not names:
        return np.ones(len(frame), bool)
    held = frame[names].notna().any(axis=1) | unreadable.filter(names).any(axis=1).to_numpy()
    if "proportion" in frame:
        sample = [frame[key].to_numpy() for key in SAMPLE if key in frame]
        held = held.groupby(sample, dropna=False).transform("any")
    findings.note_rows(frame.index[~held], f"Rows with no {' or '.join(names)} were left out")
    return held.to_numpy()


def _completed(values: Values, schema: Schema, findings: Findings) -> pd.DataFrame:
    """The rows that can be used, with every column and its default, in order."""
    observed = _observed(values, schema, findings)
    for_rules = ("plus", "minus", "transitional", f"last_{schema.axis}")
    working = [*schema.names, *for_rules, *values.frame.filter(like=_UNIT_OF)]
    frame = values.frame.reindex(columns=list(dict.fromkeys(working)))[observed]
    unreadable = values.unreadable.reindex(columns=frame.columns, fill_value=False)[observed]
    usable = ~unreadable.to_numpy(bool).any(axis=1)
    for column in schema.columns:
        if not column.required:
            cells = frame[column.name].astype(object)
            frame[column.name] = cells.where(cells.notna(), column.default)
            continue
        empty = frame[column.name].isna().to_numpy() & ~unreadable[column.name].to_numpy(bool)
        usable &= ~empty
        zero = column.name in ("proportion", "transitional", *sexes.CLASSES)
        remedy = "Write 0 if there were none." if zero else "Fill it in, in every row."
        findings.problem(frame.index[empty], f"{column.name} is empty or missing.", remedy)
    frame[["plus", "minus"]] = frame[["plus", "minus"]].eq(True)
    frame = frame[usable].astype({column.name: DTYPES[column.kind] for column in schema.columns})
    if "last_year" in frame:
        frame["last_year"] = frame["last_year"].where(frame["last_year"] >= 0, frame["year"])
    return frame.sort_values(list(schema.key), kind="stable")


def _values(sheet: Sheet, decimal: str | None) -> Values:
    """The sheet's values under the schema's own columns, whatever its layout."""
    schema, findings = sheet.schema, sheet.findings
    totals.drop_total_rows(sheet)
    leftovers.check_blanks(sheet)
    wide.stack_bins(sheet)
    wide.stack_fleets(sheet)
    if (amount := schema.unit_applies_to) and amount in sheet:
        sheet.cells = wide.with_unit(sheet.cells, sheet.headings[amount], findings)
        if "unit" in sheet:
            sheet.headings.setdefault("unit", Heading("unit", "unit"))
    split_by_fate(sheet)
    sexes.drop_restated(sheet)
    lists_fish = tally.lists_fish(sheet)
    titles.check_titles(sheet)
    columns, units = _columns_to_read(sheet, lists_fish=lists_fish), _units_by_row(sheet)
    complete = _check_columns(sheet, columns, lists_fish=lists_fish)
    frame, unreadable = read_values(sheet, columns, decimal)
    frame = titles.with_stated_plus_group(frame, sheet)
    if schema.axis == "length" and "length" in frame:
        kept = lengths.measured(frame, sheet)
        frame, unreadable = lengths.at_lower_edges(frame[kept], sheet), unreadable[kept]
    needs_ratio = _is_ratio(schema) and "male_fraction" not in frame
    if not complete or lists_fish or needs_ratio:
        findings.stop_if_any()
    if lists_fish:
        frame = tally.tally(frame, sheet)
    elif {*sexes.CLASSES, "sample_size"} <= set(schema.names):
        frame = sexes.regrouped(frame, sheet)
    if needs_ratio:
        frame = sexes.male_fractions(frame, sheet)
    for name in (c.name for c in schema.columns if c.any_unit and c.name in sheet.headings):
        frame[_UNIT_OF + name] = units.get(name, sheet.headings[name].unit)
    return Values(
        frame, pd.DataFrame(index=frame.index) if lists_fish or needs_ratio else unreadable
    )


def _table(frame: pd.DataFrame, schema: Schema, findings: Findings) -> Table:
    """The finished table, without the columns that only the rules needed.

    ``last_age`` is kept only where a row has one, so that other tables keep their digests.
    """
    kept = frame[list(schema.names)]
    if schema.has("last_age") and "last_age" not in kept and frame["last_age"].notna().any():
        kept = kept.assign(last_age=frame["last_age"].fillna(frame["age"]).to_numpy("int64"))
    stated = {name: frame.get(_UNIT_OF + name, pd.Series()) for name in schema.names}
    return Table(
        schema.name,
        findings.source,
        kept,
        tuple(findings.notes),
        tuple(findings.warnings),
        {name: tuple(units) for name, units in stated.items() if (units != "").any()},
        frozenset(findings.total_fleets - set(frame.get("fleet", ()))),
        plus_groups=() if "plus" in kept else tuple(np.flatnonzero(frame["plus"]).tolist()),
    )


def read_table(
    name: str | Schema,
    path: str | Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ignore: Iterable[str] = (),
    strict: bool = False,
    transitional: bool = False,
) -> Table:
    """Read and check the table ``name``, from delimited text or an Excel workbook.

    Args:
        name: A key of ``TABLES``, or a table's schema.
        path: The file. Its content tells what kind it is, not its name.
        sheet: The sheet of a workbook, if that is not plain from the sheets' names and columns.
        encoding: The encoding of a text file that is not UTF-8 or UTF-16.
        decimal: ``"."`` or ``","``, if the numbers do not show which it is.
        ignore: The headings of columns to leave out.
        strict: Whether to refuse what is doubtful, which is otherwise read with a warning.
        transitional: Whether transitional fish among sex at age are used, and not left out.

    Raises:
        InputError: With every problem found, each with its rows and a remedy.
    """
    if isinstance(name, str) and name not in TABLES:
        raise refuse(path, f"unknown table '{name}'.", suggest(name, TABLES))
    if decimal not in (None, ".", ","):
        raise refuse(path, f"{quoted(decimal)} is not a decimal mark.", 'Use "." or ",".')
    schema = TABLES[name] if isinstance(name, str) else name
    findings = Findings(str(path), strict=strict, table=schema.name)
    splits = transitional and schema.name == "sex_at_age"
    findings.keeps_transitional = splits or "transitional" in schema.names
    raw, score = read_bytes(Path(path), limits.TABLE_BYTES), partial(header.score, schema=schema)
    if is_workbook(raw):
        grid = read_workbook(raw, schema.name, sheet, score, findings)
    elif sheet is not None:
        raise refuse(path, "is not a workbook, so it has no sheets.", "Remove the sheet key.")
    else:
        grid = read_text(raw, encoding, score, findings)

    values = _values(header.read_sheet(grid, schema, findings, ignore), decimal)
    frame = _completed(values, schema, findings)
    staged = None
    if splits and findings.keeps_transitional:
        frame, staged = sexes.split_transitional(frame, findings)
    every_row_read = not findings.problems
    rules.check_rows(frame, schema, findings)
    if every_row_read and not frame.empty:
        frame = rules.check_table(frame, schema, findings)
    findings.stop_if_any()
    if frame.empty:
        fault = "no row holds an observation."
        raise refuse(findings.source, fault, "Fill it in, or do not list it.")
    table = _table(frame, schema, findings)
    if staged is None:
        return table
    return replace(table, implied=(_table(staged, TABLES["transitionals"], Findings(str(path))),))
