"""Wide tables, which have a column for each age, length or fleet, made long."""

import re

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import refuse
from protogyny.data.reading import totals
from protogyny.data.reading.bins import Bin
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import Exact, too_long
from protogyny.data.reading.header import (
    BRACKETS,
    Heading,
    Sheet,
    bin_of,
    check_heading,
    understand,
)
from protogyny.data.reading.leftovers import holds_data, is_whole
from protogyny.data.units import millimetres_in, names_a_scale, unit_named

_LIKE_A_BIN = re.compile(
    r"^$|^#|\d|[+<>≤≥]|^(yoy|older|younger|plus|plus.?group|over|rest|nan|n/a|inf)$", re.IGNORECASE
)
_CV = re.compile(r"(?<![a-z])cv(?![a-z])", re.IGNORECASE)
_NO_FLEET = re.compile(
    r"%|(?<![a-z])(se|sd|cv|lower|upper|effort|trips|month|season|percent|id)(?![a-z])|^n$",
    re.IGNORECASE,
)


def _bins(sheet: Sheet) -> dict[str, Bin]:
    """The age or length that each column's heading names, by label, for those that name one."""
    bins = {label: bin_of(text, sheet.schema.axis) for label, text in sheet.unknown.items()}
    return {label: named for label, named in bins.items() if named}


def _label(heading: Bin, axis: str) -> Exact:
    """A bin as a cell of the long table would have it."""
    start = ("<" if axis == "length" else "≤") * heading.minus
    end = "+" * heading.plus if heading.last is None else f"-{heading.last:g}"
    return Exact(f"{start}{heading.edge:g}{end}")


def _holds_numbers(sheet: Sheet, label: str) -> bool:
    return holds_data(sheet, label) and not np.isnan(sheet.numbers(label)).all()


def _check_strays(sheet: Sheet, bins: list[str]) -> None:
    """Refuse numbers among the bins, or next to them, under a heading that names no bin."""
    labels, axis = list(map(str, sheet.cells)), sheet.schema.axis
    first, last = labels.index(bins[0]), labels.index(bins[-1])
    for label, text in sheet.unknown.items():
        place, name = labels.index(label), text or label
        adjacent = place in (first - 1, last + 1) and _LIKE_A_BIN.search(text)
        among = adjacent or first < place < last
        if among and label not in bins and _holds_numbers(sheet, label):
            sheet.findings.problem(
                [sheet.header_row],
                f"{quoted(name)} stands among the {axis}s, but is not understood as one.",
                "Head it like 3, 4-5 or 6+, as text so that Excel does not make a date of it, or "
                f"{sheet.findings.to_ignore([name])}.",
            )
            del sheet.cells[label]


def _use_totals(sheet: Sheet, bins: list[str]) -> None:
    """Take the total of a row of counts as its sample size, if it has none. Leave out others."""
    for label, text in sheet.unknown.items() if sheet.schema.across else ():
        if sheet.schema.has("sample_size") and "sample_size" not in sheet and totals.is_total(text):
            sizes = sheet.numbers(label)
            shares = ((np.abs(sizes - 100) <= 1) | (sizes <= 1)).all()
            counts = all(is_whole(sheet.cells[column]) for column in bins) and not shares
            if counts and totals.adds_up(sheet, label, bins):
                sheet.rename(label, "sample_size", note="")
    totals.drop_total_columns(sheet, bins)


def _stack(sheet: Sheet, axis: str, value: str) -> None:
    """Give each cell under a bin's heading a row, with the cell in the column ``value``."""
    bins, schema, findings = _bins(sheet), sheet.schema, sheet.findings
    wide = sheet.cells
    if len(bins) * len(wide) > limits.TABLE_ROWS:
        raise too_long(findings.source)
    sheet.cells = wide.drop(columns=list(bins)).iloc[np.repeat(np.arange(len(wide)), len(bins))]
    sheet.put(axis, [_label(heading, axis) for heading in bins.values()] * len(wide))
    sheet.put(value, wide[list(bins)].to_numpy().ravel())
    written = [sheet.headings[label].text for label in bins]
    brackets = [part for text in written for part in BRACKETS.findall(text[:200])]
    if scaled := [part for part in brackets if names_a_scale(part)]:
        fault = f"the {axis}s' headings give a scale, {quoted(scaled[0])}, which was not applied."
        report = findings.problem if schema.has(value) and schema[value].unit else findings.doubt
        report([sheet.header_row], fault, "Give the values themselves.")
    # Other words in the brackets speak of the whole table, as a title does.
    words = (f"({part})" for part in dict.fromkeys(brackets) if part not in scaled)
    sheet.remarks[sheet.header_row] = " ".join(words)
    units = (*(heading.unit for heading in bins.values()), *filter(millimetres_in, brackets))
    sheet.headings[axis] = Heading(axis, axis, unit=next(filter(None, units), ""))
    sheet.headings[value] = Heading(value, value, any("%" in text for text in written))
    first, last = quoted(written[0]), quoted(written[-1])
    findings.note(f"The columns {first} to {last} were read as {axis}s.")


def _naming_column(sheet: Sheet) -> str | None:
    """The column that says which of the table's quantities each row holds."""
    for label in sheet.cells.columns.difference(list(_bins(sheet)), sort=False):
        names = (understand(cell, sheet.schema).name for cell in set(sheet.cells[label]))
        if not sheet.headings[label].ignored and all(name in sheet.schema.names for name in names):
            return label
    return None


def _unstack(sheet: Sheet, naming: str) -> None:
    """Move the column ``value`` into a column for each quantity that ``naming`` lists."""
    long, schema, findings = sheet.cells, sheet.schema, sheet.findings
    meanings = {cell: understand(cell, schema) for cell in dict.fromkeys(long[naming])}
    names = long[naming].map(lambda cell: meanings[cell].name)
    shared = [c for c in schema.names if c in long and c not in set(names)]
    group = long.groupby(shared, sort=False).ngroup().to_numpy()
    twice = pd.DataFrame({"group": group, "name": names}).duplicated(keep=False)
    findings.problem(long.index[twice], "the same quantity is given twice.", "Keep one row.")
    findings.stop_if_any()

    first = np.unique(group, return_index=True)[1]
    sheet.cells = long.iloc[first][[*shared, *(c for c in sheet.unknown if c != naming)]]
    for heading in {heading.name: heading for heading in meanings.values()}.values():
        name, chosen = str(heading.name), (names == heading.name).to_numpy()
        values, rows = np.full(len(first), "", object), long.index.to_numpy()[first]
        values[group[chosen]] = long["value"].to_numpy()[chosen]
        rows[group[chosen]] = long.index[chosen]
        check_heading(heading, schema, int(long.index[chosen][0]), findings)
        sheet.put(name, values)
        percent = heading.percent or sheet.headings["value"].percent
        sheet.headings[name] = heading._replace(percent=percent)
        sheet.origins[name] = pd.Index(rows)


def stack_bins(sheet: Sheet) -> None:
    """Give each age or length a row, if each has a column."""
    bins, schema, axis = _bins(sheet), sheet.schema, sheet.schema.axis
    if len(bins) < 2 or sheet.cells.empty:
        return
    place = f"{sheet.findings.source}, row {sheet.header_row}"
    if "year" not in sheet and min(heading.edge for heading in bins.values()) > 1000:
        raise refuse(place, "years run across the columns.", "Give each year a row of its own.")
    if axis is None or axis in sheet:
        return
    _use_totals(sheet, list(bins))
    _check_strays(sheet, list(bins))
    if schema.across and schema.across not in sheet:
        _stack(sheet, axis, schema.across)
    elif naming := _naming_column(sheet):
        _stack(sheet, axis, "value")
        _unstack(sheet, naming)
    else:
        raise refuse(
            place,
            f"{axis}s run across the columns, but no column says what each row holds.",
            f"Add one with names from this table's columns ({', '.join(schema.names)}), or give "
            f"each {axis} a row of its own.",
        )


def _fleet_heading(text: str) -> Heading:
    """``Handline (1000 lb)`` as a fleet and a unit. ``Handline (north)`` is all name."""
    units = [part for part in BRACKETS.findall(text) if unit_named(part) or names_a_scale(part)]
    if units:
        name = BRACKETS.sub(lambda match: "" if match[1] in units else match[0], text)
        return Heading(text, " ".join(name.split()), unit=" ".join(units))
    for gap in re.finditer(r"[ _]+", text):
        unit = text[gap.end() :]
        if len(unit) > 1 and (unit_named(unit) or names_a_scale(unit)):
            return Heading(text, text[: gap.start()], unit=unit)
    return Heading(text, text)


def _own_cv(sheet: Sheet, fleet: str) -> str | None:
    """The column, such as ``Handline CV``, that has one fleet's CVs."""
    for label, text in sheet.unknown.items():
        if _CV.search(text) and _CV.sub("", text).strip(" _.-()%").casefold() == fleet.casefold():
            return label
    return None


def with_unit(cells: pd.DataFrame, heading: Heading, findings: Findings) -> pd.DataFrame:
    """``cells`` with the unit of a heading such as ``catch (t)`` in their column ``unit``."""
    if heading.unit and "unit" not in cells:
        return cells.assign(unit=heading.unit).astype(object)
    if heading.unit:
        differs = cells["unit"].map(unit_named) != unit_named(heading.unit)
        fault = f"the unit is not that of the heading {quoted(heading.text)}."
        findings.problem(cells.index[differs], fault, "Give the unit in one place.")
    return cells


def _fleet_headings(sheet: Sheet) -> dict[str, Heading]:
    """The fleet and unit of each column of numbers, by label, if there are two or more."""
    texts = {
        label: text
        for label, text in sheet.unknown.items()
        if text and not _NO_FLEET.search(text) and _holds_numbers(sheet, label)
    }
    if len(texts) < 2:
        return {}
    plain = [c for c, text in texts.items() if not totals.may_be_total(text)]
    totals.drop_total_columns(sheet, plain)
    for label, text in texts.items():
        if label in sheet and totals.is_total(text):
            fault = f"the column {quoted(text)} is not the sum of the fleets, and was left out."
            remedy = f"Correct it, or {sheet.findings.to_ignore([text])}."
            sheet.findings.doubt([sheet.header_row], fault, remedy)
            del sheet.cells[label]
    return {label: _fleet_heading(text) for label, text in texts.items() if label in sheet}


def stack_fleets(sheet: Sheet) -> None:
    """Give each fleet and year a row, if each fleet has a column."""
    schema, findings = sheet.schema, sheet.findings
    if not schema.is_time_series or "year" not in sheet or "fleet" in sheet:
        return
    value = schema.measured[0]
    if value in sheet or not (fleets := _fleet_headings(sheet)):
        return
    if len(fleets) * len(sheet.cells) > limits.TABLE_ROWS:
        raise too_long(findings.source)
    cvs = {label: cv for label, fleet in fleets.items() if (cv := _own_cv(sheet, str(fleet.name)))}
    shared = sheet.cells.drop(columns=[*fleets, *set(cvs.values())])
    parts = []
    for label, heading in fleets.items():
        part = shared.assign(fleet=heading.name, **{value: sheet.cells[label]})
        if label in cvs:
            cells, sign = sheet.cells[cvs[label]].to_numpy(), "%" in sheet.headings[cvs[label]].text
            marked = [type(c)(f"{c}%") if sign and c[-1:].isdigit() else c for c in cells]
            part["cv"] = pd.Series(marked, part.index, object)
        parts.append(with_unit(part, heading, findings).astype(object))
    names = some((quoted(heading.name) for heading in fleets.values()), 20)
    findings.note(f"The columns {names} were read as fleets.")
    sheet.cells = pd.concat(parts).fillna("")
    for name in map(str, sheet.cells):
        sheet.headings.setdefault(name, Heading(name, name if schema.has(name) else None))
