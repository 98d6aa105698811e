"""From a file to a checked table."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import refuse, suggest
from protogyny.data.catalogue import TABLES
from protogyny.data.reading import header, leftovers, restated, rules, staged, tally, totals
from protogyny.data.reading.cells import Values, read_values
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.fleets import by_fleet
from protogyny.data.reading.header import Heading, Sheet
from protogyny.data.reading.lengths import split_by_fate
from protogyny.data.reading.numbers import is_missing
from protogyny.data.reading.text import read_text
from protogyny.data.reading.wide import lengthened
from protogyny.data.reading.workbook import is_workbook, read_workbook
from protogyny.data.schema import DTYPES, Column, Schema
from protogyny.data.source import read_bytes
from protogyny.data.table import Table
from protogyny.data.units import unit_named

_UNIT_OF = "unit of "
_SURELY_MISSPELT = 0.86
_PERHAPS_MISSPELT = 0.6


def _unit_from_heading(sheet: Sheet, heading: Heading, found: Findings) -> None:
    """A heading such as ``catch (t)`` stands in for the unit column."""
    if "unit" not in sheet.cells:
        sheet.cells["unit"] = pd.Series(heading.unit, sheet.cells.index, object)
        sheet.headings["unit"] = Heading("unit", "unit")
        return
    differs = sheet.cells["unit"].map(unit_named) != unit_named(heading.unit)
    fault = f"the unit is not that of the heading {quoted(heading.text)}."
    found.problem(sheet.cells.index[differs], fault, "Give the unit in one place.")


def _is_ratio(schema: Schema) -> bool:
    """Whether the table is of male fractions, which counts of each sex can stand in for."""
    return "male_fraction" in schema.names and schema.has("male") and schema.has("female")


def _units_by_row(sheet: Sheet, schema: Schema) -> dict[str, np.ndarray]:
    """Take out a column ``unit`` that speaks of a measurement which can be in any unit."""
    free = [name for name in schema.measured if schema[name].any_unit and name in sheet.cells]
    for label in sheet.unknown if len(free) == 1 else ():
        if header.squeezed(sheet.headings[label].text) in ("unit", "units"):
            heading = sheet.headings[free[0]].unit
            cells = ("" if is_missing(cell) else cell for cell in sheet.cells.pop(label))
            joined = [" ".join(dict.fromkeys([heading, cell])).strip() for cell in cells]
            return {free[0]: np.array(joined, object)}
    return {}


def _columns_to_read(sheet: Sheet, schema: Schema, lists_fish: bool) -> list[Column]:
    if lists_fish:
        return [
            column
            for column in tally.fish_columns(schema)
            if column.required or column.name in sheet.cells or column.name in schema.key
        ]
    if not _is_ratio(schema):
        coded = {column.name for column in tally.fish_columns(schema)}
        return [*schema.columns, *(c for c in schema.extras if c.name not in coded)]
    if "male_fraction" not in sheet.cells and {"female", "male"} <= set(sheet.cells):
        others = (column for column in schema.columns if column.name != "male_fraction")
        return [*others, schema["female"], schema["male"]]
    return list(schema.columns)


def _check_columns(
    sheet: Sheet, columns: list[Column], found: Findings, *, lists_fish: bool
) -> bool:
    """Report missing, misspelt and unused columns. Returns whether all those needed are there."""
    absent = [column for column in columns if column.name not in sheet.cells]
    written = some((quoted(h.text) for h in sheet.headings.values() if h.text), 12)
    for column in absent:
        cutoff = _PERHAPS_MISSPELT if column.required else _SURELY_MISSPELT
        near = header.nearest(column.name, sheet, cutoff)
        if column.required:
            remedy = f"If it is {quoted(near)}, rename that." if near else "Add it."
            fault = f"there is no column '{column.name}' among {written}."
            found.problem([sheet.header_row], fault, remedy)
        elif near:
            remedy = f"Did you mean '{column.name}'? If not, {found.to_ignore([near])}."
            found.problem([sheet.header_row], f"unknown column {quoted(near)}.", remedy)
    used = {column.name for column in columns}
    if not found.problems:
        unused = [label for label in map(str, sheet.cells) if label not in used]
        single_fish = lists_fish and "count" not in sheet.cells
        leftovers.report_unused(sheet, unused, found, single_fish=single_fish)
    return not any(column.required for column in absent)


def _observed(values: Values, schema: Schema, found: Findings) -> np.ndarray:
    """Which rows hold an observation, readable or not."""
    frame, unreadable = values
    names = [name for name in (*schema.measured, "proportion") if name in frame]
    if not names:
        return np.ones(len(frame), bool)
    held = frame[names].notna().any(axis=1) | unreadable.filter(names).any(axis=1).to_numpy()
    if "proportion" in frame:
        sample = [frame[key].to_numpy() for key in rules.SAMPLE if key in frame]
        held = held.groupby(sample, dropna=False).transform("any")
    found.note_rows(frame.index[~held], f"Rows with no {' or '.join(names)} were left out")
    return held.to_numpy()


def _completed(values: Values, schema: Schema, found: Findings) -> pd.DataFrame:
    """The rows that can be used, with every column and its default, in order."""
    observed = _observed(values, schema, found)
    working = [
        *schema.names,
        "plus",
        "minus",
        "transitional",
        f"last_{schema.axis}",
        *values.frame.filter(like=_UNIT_OF),
    ]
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
        zero = column.name in ("proportion", "transitional", *tally.CLASSES)
        remedy = "Write 0 if there were none." if zero else "Fill it in, in every row."
        found.problem(frame.index[empty], f"{column.name} is empty or missing.", remedy)
    frame[["plus", "minus"]] = frame[["plus", "minus"]].eq(True)
    frame = frame[usable].astype({column.name: DTYPES[column.kind] for column in schema.columns})
    if "last_year" in frame:
        frame["last_year"] = frame["last_year"].where(frame["last_year"] >= 0, frame["year"])
    return frame.sort_values(list(schema.key), kind="stable")


def _values(sheet: Sheet, schema: Schema, decimal: str | None, found: Findings) -> Values:
    """The sheet's values under the schema's own columns, whatever its layout."""
    totals.drop_total_rows(sheet, schema, found)
    leftovers.check_blanks(sheet, schema, found)
    sheet = by_fleet(lengthened(sheet, schema, found), schema, found)
    holder = header.unit_holder(schema)
    if holder and holder.name in sheet.cells and sheet.headings[holder.name].unit:
        _unit_from_heading(sheet, sheet.headings[holder.name], found)
    split_by_fate(sheet, found)
    leftovers.check_remarks(sheet, schema, found)
    restated.drop_restated(sheet, schema, found)
    lists_fish = tally.lists_fish(sheet, schema, found)
    columns = _columns_to_read(sheet, schema, lists_fish)
    units = _units_by_row(sheet, schema)
    complete = _check_columns(sheet, columns, found, lists_fish=lists_fish)
    frame, unreadable = read_values(sheet, columns, schema.axis, decimal, found)
    if not complete or lists_fish:
        found.stop_if_any()
    if lists_fish:
        frame = tally.tally(frame, sheet, schema, found)
        unreadable = pd.DataFrame(index=frame.index)
    elif set(tally.CLASSES) <= set(schema.names) and "sample_size" in schema.names:
        frame = tally.regrouped(frame, sheet, found)
    if _is_ratio(schema) and "male_fraction" not in frame:
        found.stop_if_any()
        frame = tally.male_fractions(frame, sheet, found)
        unreadable = pd.DataFrame(index=frame.index)
    for name in (c.name for c in schema.columns if c.any_unit and c.name in sheet.headings):
        frame[_UNIT_OF + name] = units.get(name, sheet.headings[name].unit)
    return Values(frame, unreadable)


def _table(frame: pd.DataFrame, schema: Schema, found: Findings) -> Table:
    """``last_age`` is kept only where a row has one, so other tables keep their digests."""
    kept = frame[list(schema.names)]
    if schema.has("last_age") and "last_age" not in kept and frame["last_age"].notna().any():
        kept = kept.assign(last_age=frame["last_age"].fillna(frame["age"]).to_numpy("int64"))
    stated = {name: frame.get(_UNIT_OF + name, pd.Series()) for name in schema.names}
    return Table(
        schema.name,
        found.source,
        kept,
        tuple(found.notes),
        tuple(found.warnings),
        {name: tuple(units) for name, units in stated.items() if (units != "").any()},
        frozenset(found.total_fleets - set(frame.get("fleet", ()))),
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
    found = Findings(str(path), strict=strict, table=schema.name)
    splits = transitional and schema.name == staged.SOURCE
    found.keeps_transitional = splits or "transitional" in schema.names
    raw, score = read_bytes(Path(path), limits.TABLE_BYTES), partial(header.score, schema=schema)
    if is_workbook(raw):
        grid = read_workbook(raw, schema.name, sheet, score, found)
    elif sheet is not None:
        raise refuse(path, "is not a workbook, so it has no sheets.", "Remove the sheet key.")
    else:
        grid = read_text(raw, encoding, score, found)

    values = _values(header.read_sheet(grid, schema, found, ignore), schema, decimal, found)
    frame = _completed(values, schema, found)
    changing = None
    if splits and found.keeps_transitional:
        frame, changing = staged.split(frame, found)
    every_row_read = not found.problems
    rules.check_rows(frame, schema, found)
    if every_row_read and not frame.empty:
        frame = rules.check_table(frame, schema, found)
    found.stop_if_any()
    if frame.empty:
        raise refuse(found.source, "no row holds an observation.", "Fill it in, or do not list it.")
    implied = () if changing is None else (_table(changing, staged.STAGED, Findings(str(path))),)
    return replace(_table(frame, schema, found), implied=implied)
