"""From cells of text to values of each column's kind."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from protogyny._support.errors import suggest
from protogyny.data.reading.bins import Bin, bin_named
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import Broken, Exact, Percent
from protogyny.data.reading.header import Heading, Sheet, choice_named
from protogyny.data.reading.numbers import decimal_mark, is_missing, read_number
from protogyny.data.schema import Column
from protogyny.data.units import UNITS, unit_named
from protogyny.data.writer import unguarded

_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|Err:\d+|#{3,}|#(NV|N/D|GETTING_DATA)")
_NOT_AVAILABLE = re.compile(r"#n/a( in cell \w+)?", re.IGNORECASE)
_SEASON = re.compile(r"(?:FY ?)?([0-9]{4}) ?[-–/] ?([0-9]{2}|[0-9]{4})", re.IGNORECASE)
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
_SPAN = re.compile(r"([0-9]{4}) ?(?:-|–|to) ?([0-9]{4})")
_CORRECT_FORMULA = "Correct the formula, or write NA if there is no value."
_LONGEST_NAME = 200
_NUMERIC = ("whole", "number")


class Values(NamedTuple):
    """Typed columns, with NaN for an empty cell, and which cells could not be read."""

    frame: pd.DataFrame
    unreadable: pd.DataFrame


class _Unreadable(Exception):
    """A cell that cannot be read, with the fault (``{}`` for the cell) and the remedy."""


@dataclass
class _ColumnReader:
    """The reader of one column's cells, with what it has seen of percentages among them."""

    column: Column
    heading: Heading
    mark: str
    """The decimal mark."""
    findings: Findings
    percents: set[str] = field(default_factory=set)
    above_one: set[str] = field(default_factory=set)
    """Cells that are over 1, and not marked as percentages."""
    unsigned: dict[str, float] = field(default_factory=dict)
    """Cells that only their heading marks as percentages."""

    def read(self, cell: str) -> Any:
        """The value in ``cell``, or NaN if there is none. Raises ``_Unreadable``."""
        if is_missing(cell) or _NOT_AVAILABLE.fullmatch(cell):
            if cell and is_missing(cell):
                self.findings.note(f"{quoted(cell)} was read as a missing value.")
            return math.nan
        if isinstance(cell, Broken) and cell.startswith("="):
            remedy = "Open the workbook in a spreadsheet program, and save it again."
            raise _Unreadable("{} is a formula that was saved without its value.", remedy)
        if isinstance(cell, Broken) or _ERROR.fullmatch(cell):
            raise _Unreadable("{} is a spreadsheet error.", _CORRECT_FORMULA)
        match self.column.kind:
            case "flag":
                return self._flag(cell)
            case "text":
                return self._text(cell)
            case "choice":
                return self._choice(cell)
            case "unit":
                return self._unit(cell)
        return self._number(cell)

    def _flag(self, cell: str) -> bool:
        if cell.casefold() not in _FLAGS:
            raise _Unreadable("{} is neither true nor false.", "Write true or false.")
        return _FLAGS[cell.casefold()]

    def _text(self, cell: str) -> str:
        if len(cell) > _LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in cell):
            remedy = f"Use one line of at most {_LONGEST_NAME} characters."
            raise _Unreadable("{} is too long, or holds a control character.", remedy)
        return unicodedata.normalize("NFC", unguarded(str(cell)).replace("\xa0", " "))

    def _choice(self, cell: str) -> str:
        if word := choice_named(cell, self.column):
            return word
        raise _Unreadable("{} is not known.", suggest(cell.casefold(), self.column.choices))

    def _unit(self, cell: str) -> str:
        unit = unit_named(cell[:_LONGEST_NAME])
        if unit is None:
            remedy = f"Use one of: {', '.join(UNITS)}. A metric ton is t."
            raise _Unreadable("{} is not a known unit, or could mean several.", remedy)
        if unit != cell:
            self.findings.note(f"The unit {quoted(cell)} was read as '{unit}'.")
        return unit

    def _number(self, cell: str) -> float:
        column = self.column
        number = read_number(cell, self.mark, percent=self.heading.percent and column.share)
        if number is None:
            raise _Unreadable("{} is not a number.", self._how_to_write(cell))
        if isinstance(cell, Percent):
            number = number._replace(percent=False)
        if number.percent and not column.share:
            raise _Unreadable("{} cannot be a percentage.", "Write the value itself.")
        if column.kind == "whole" and not number.value.is_integer():
            raise _Unreadable("{} is not a whole number.", "Write a whole number.")
        if number.value < 0:
            raise _Unreadable("{} is negative.", "Correct it. Write NA for a missing value.")
        if column.positive and number.value == 0:
            raise _Unreadable("{} must be above 0.", "Correct it, or remove the row.")
        if number.value > column.highest:
            remedy = "Correct it."
            if column.share and not number.percent:
                remedy = f"If these are percentages, head the column '{column.name} (%)'."
            raise _Unreadable(f"{{}} is above the limit of {column.highest:g}.", remedy)
        if number.gap:
            self.findings.note(f"In {column.name}, {quoted(number.gap)} separates thousands.")
        if number.percent:
            self.percents.add(cell)
            if "%" not in cell:
                self.unsigned[cell] = number.value
            self.findings.note(f"The percentages in {column.name} were divided by 100.")
        elif number.value > 1 and not isinstance(cell, Percent):
            self.above_one.add(cell)
        return number.value

    def _how_to_write(self, cell: str) -> str:
        """The remedy for a cell that is not a number."""
        if self.column.name.endswith("year") and (season := _SEASON.fullmatch(cell)):
            first = int(season[1])
            if int(season[2]) % 100 == (first + 1) % 100:
                return (
                    f"For a fishing year, write the year in which it starts, {first}, and do the "
                    "same in every table."
                )
            return "Write one year in each row."
        if re.match(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}", cell):
            return "It looks like a date. Write a plain number, and stop Excel from converting it."
        if read_number(cell, "," if self.mark == "." else "."):
            return f'This table\'s decimal mark is "{self.mark}". Use that one.'
        return "Write a plain number, or NA if there is none."


def _read_column(reader: _ColumnReader, cells: pd.Series) -> tuple[list[Any], np.ndarray]:
    """A column's values, and which could not be read. Each distinct cell is read once."""
    values: dict[str, Any] = {}
    faults: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = reader.read(cell)
        except _Unreadable as error:
            faults[error.args].append(cell)
    name, findings = reader.column.name, reader.findings
    for (fault, remedy), bad in faults.items():
        shown = fault.format(f"{name} {some(map(quoted, bad), 3)}")
        findings.problem(cells.index[cells.isin(bad)], shown, remedy)
    if absent := [cell for cell in values if _NOT_AVAILABLE.fullmatch(cell)]:
        findings.doubt(
            cells.index[cells.isin(absent)],
            f"{name} {some(map(quoted, absent), 3)} is a spreadsheet error, taken as no value.",
            _CORRECT_FORMULA,
        )
    if 0 < max(reader.unsigned.values(), default=0) <= 0.01 and name not in ("immature", "male"):
        findings.doubt(
            cells.index[cells.isin(set(reader.unsigned))],
            f"{name} is headed as a percentage and was divided by 100, but is nowhere above 1.",
            "If these are proportions, take the % out of the heading. If not, write % in cells.",
        )
    if reader.percents and reader.above_one:
        findings.problem(
            cells.index[cells.isin(reader.above_one)],
            f"{name} has no % sign here, but has one in other rows.",
            "Write every row the same way.",
        )
    return [values.get(cell, math.nan) for cell in cells], ~cells.isin(set(values)).to_numpy()


def _bin_in(cell: str, axis: str) -> tuple[str, Bin | None]:
    """A cell without the signs and words around its number, and the bin that they describe."""
    if read_number(cell, ".") or read_number(cell, ","):
        return cell, None
    if cell.endswith("+") and any(read_number(cell[:-1].strip(), mark) for mark in ".,"):
        return type(cell)(cell[:-1].strip()), Bin(math.nan, plus=True)
    named = bin_named(cell, axis)
    return (Exact(f"{named.edge:g}"), named) if named else (cell, None)


def _split_bins(sheet: Sheet, axis: str) -> pd.DataFrame:
    """Leave one number in cells such as ``12+`` and ``4-5``, and return what else they said."""
    cells, findings = sheet.cells[axis], sheet.findings
    split = {cell: _bin_in(cell, axis) for cell in dict.fromkeys(cells)}
    bins = {cell: named for cell, (_, named) in split.items() if named}
    if not bins:
        return pd.DataFrame()
    if plus := [cell for cell, named in bins.items() if named.plus]:
        findings.note(f"{some(map(quoted, plus))} was read as that {axis} and above.")
    if units := {named.unit for named in bins.values()} - {""}:
        units |= {sheet.headings[axis].unit} - {""}
        fault = f"{axis} is given in {' and '.join(sorted(units))}."
        mixed = len(units) > 1 or axis != "length"
        findings.problem(cells.index[cells.isin(set(bins)) & mixed], fault, "Use one unit.")
        sheet.headings[axis] = sheet.headings[axis]._replace(unit=min(units))
    sheet.put(axis, (split[cell][0] for cell in cells))
    labels = pd.DataFrame([bins.get(cell, Bin(0)) for cell in cells], cells.index)
    return labels.astype({"last": float})


def _split_spans(sheet: Sheet) -> None:
    """Turn ``1976-1982`` into a year and a last year."""
    spans = [(cell, _SPAN.fullmatch(cell)) for cell in sheet.cells["year"]]
    fleets = sheet.cells.get("fleet", [""] * len(spans))
    pairs = {(f, int(s[1]), int(s[2])) for f, (_, s) in zip(fleets, spans, strict=True) if s}
    # 2019-2020 and 2020-2021 are fishing years. They are left, to be refused as 2019/20 is.
    if any(last == first + 1 and (fleet, last, last + 1) in pairs for fleet, first, last in pairs):
        return
    if pairs:
        sheet.findings.note("A span of years was read as year and last_year.")
        sheet.put("year", (span[1] if span else cell for cell, span in spans))
        sheet.put("last_year", (span[2] if span else "" for _, span in spans))


def read_values(sheet: Sheet, columns: Iterable[Column], decimal: str | None) -> Values:
    """The values of those ``columns`` that the sheet has.

    An age such as ``12+`` sets ``plus``, ``≤2`` sets ``minus``, and ``4-5`` sets ``last_age``.
    """
    axis, findings = sheet.schema.axis, sheet.findings
    wanted = {column.name: column for column in columns}
    if "last_year" in wanted and "year" in sheet and "last_year" not in sheet:
        _split_spans(sheet)
    bins = _split_bins(sheet, axis) if axis and axis in sheet else pd.DataFrame()
    present = {
        name: sheet.cells[name].set_axis(sheet.origins.get(name, sheet.cells.index))
        for name in wanted
        if name in sheet
    }
    first_rows: dict[str, int] = {}
    for name, cells in present.items():
        if wanted[name].kind in _NUMERIC:
            for row, cell in zip(cells.index.tolist(), cells.tolist(), strict=True):
                if not isinstance(cell, Exact):
                    first_rows.setdefault(cell, row)
    mark = decimal_mark(first_rows, sheet.separator, decimal, findings)

    frame, unreadable = pd.DataFrame(index=sheet.cells.index), pd.DataFrame(index=sheet.cells.index)
    for name, cells in present.items():
        reader = _ColumnReader(wanted[name], sheet.headings[name], mark, findings)
        values, unreadable[name] = _read_column(reader, cells)
        kind = float if wanted[name].kind in _NUMERIC else object
        frame[name] = pd.Series(values, frame.index, kind)
    if not bins.empty:
        if (plus := bins["plus"].to_numpy()).any():
            frame["plus"] = frame["plus"].mask(plus, True) if "plus" in frame else plus
        if bins["minus"].any():
            frame["minus"] = bins["minus"].to_numpy()
        if bins["last"].notna().any():
            last = bins["last"].to_numpy()
            frame[f"last_{axis}"] = np.where(np.isnan(last), frame.get(f"last_{axis}", last), last)
    return Values(frame, unreadable)
