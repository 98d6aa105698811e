"""Finding the header, and telling what each heading means."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, Problem, refuse, suggest
from protogyny.data.reading.bins import Bin, bin_named
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import HEADER_WITHIN, Grid, Row
from protogyny.data.reading.numbers import is_missing, rough_numbers
from protogyny.data.schema import Column, Schema
from protogyny.data.units import amount_named, millimetres_in, names_a_scale, unit_named

_LONGEST_HEADING = 200
_PERCENT = re.compile(r"%|(?<![a-z])(per ?cent(age)?|pct)(?![a-z])")
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LOGARITHM = re.compile(r"\b(log|log10|ln)\b")
_ANOTHER_SCALE = re.compile(
    r"000|\blog|\bln\b|month|quarter|\bweek|\bdays?\b|daily|mille|cumulative|survival|exploitation"
)
MIDPOINT = re.compile(
    r"(?<![a-z])(mid(?!.?(year|season))(dle|.?points?|pt|(?=l)|(?![a-z]))|cent(re|er)s?|class mark)"
)
UPPER_EDGE = re.compile(r"(?<![a-z])(upper|top|max(imum)?(?! ?(total|tl)))(?=len|[^a-z]|$)")
_EDGE = re.compile(rf"{MIDPOINT.pattern}|{UPPER_EDGE.pattern}|lower|edge|limit|bound(ary)?|\bof\b")
_PLUS = re.compile(r"^\+|\+$|plus|older|(and|or|&) (over|above|up|more)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(?:19|20)\d\d[-/._](?:\d\d?(?!\d)|q\d|{_MONTH})|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}"
    rf"|\b\d\d?/(?:19|20)\d\d|\b{_MONTH}[- .]?\d{{2,4}}",
    re.IGNORECASE,
)
_COMMON_UNIT = re.compile(r"\b(y|yrs?|years?|yyyy|counts?|no|proportions?|fractions?|per)\b|%")
_UNIT_WITH_DIGITS = re.compile(r"000|1[, ]?000(s|'s| ?[a-z]{2}| t)|10[\^*³⁶]|1e\d|1 ?/ ?[a-z]|0-1$")
_NO_UNIT = re.compile(r"|na|none|unitless|dimensionless|counts?|nos?|units?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")
_REMARKS = re.compile(r"(note|comment|remark|source|reference|citation|description)s?\d*")


class NoRowsError(InputError):
    """A table that has only its header."""


class Heading(NamedTuple):
    """A heading as written, and what it says of its column."""

    text: str
    name: str | None = None
    percent: bool = False
    unit: str = ""
    ignored: bool = False
    """Whether the study says to leave the column out."""
    restates: str | None = None
    """The column that this one gives again, as a percentage."""


@dataclass
class Sheet:
    """A table as text, on its way from the file's layout to the schema's.

    A column's label is its name in the schema if its heading was understood, and otherwise its
    place, as in ``column 3``. The index holds the file's row numbers.
    """

    schema: Schema
    findings: Findings
    cells: pd.DataFrame
    headings: dict[str, Heading]
    """By label."""
    header_row: int
    separator: str | None
    remarks: dict[int, str]
    """The titles and footnotes, by row."""
    origins: dict[str, pd.Index] = field(default_factory=dict)
    """The rows that a column's cells came from, where they are not the index."""

    def __contains__(self, label: object) -> bool:
        return label in self.cells

    @property
    def unknown(self) -> dict[str, str]:
        """The heading, by label, of each column that is neither understood nor to be ignored."""
        headings = ((label, self.headings[label]) for label in map(str, self.cells))
        return {label: h.text for label, h in headings if not (h.name or h.ignored)}

    def numbers(self, label: str) -> np.ndarray:
        """A column's numbers, with NaN for other cells, to judge the table's layout by."""
        return rough_numbers(self.cells[label])

    def is_in_percent(self, label: str) -> bool:
        """Whether there is such a column, with a percent sign in its heading or in any cell."""
        return label in self and (self.headings[label].percent or "%" in "".join(self.cells[label]))

    def put(self, name: str, cells: Iterable[str]) -> None:
        """Add the column ``name``, or replace its cells."""
        self.cells[name] = pd.Series(list(cells), self.cells.index, object)
        self.headings.setdefault(name, Heading(name, name))

    def rename(self, label: str, name: str, *, note: str | None = None) -> None:
        """Read a column as the schema's ``name``. Any ``note`` ends a sentence that says so."""
        if note is not None:
            text = quoted(self.headings[label].text)
            self.findings.note(f"The column {text} was read as {name}{note}.")
        self.cells = self.cells.rename(columns={label: name})
        self.headings[name] = self.headings[label]._replace(name=name, restates=None)

    def drop(self, label: str, reason: str) -> None:
        """Leave a column out, with a note of the reason."""
        text = quoted(self.headings[label].text)
        self.findings.note(f"The column {text} {reason}, and was left out.")
        del self.cells[label]


def squeezed(text: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def choice_named(cell: str, column: Column) -> str | None:
    """The one of a column's choices that ``cell`` spells, if any."""
    spellings = tuple((*others, word) for word, others in column.choices.items())
    return _spellings(spellings).get(squeezed(cell))


def is_remark(heading: str) -> bool:
    """Whether a heading, such as ``Comments``, is that of a column meant for people."""
    return bool(_REMARKS.fullmatch(squeezed(heading)))


@cache
def _spellings(columns: tuple[tuple[str, ...], ...]) -> dict[str, str]:
    """Names by their squeezed spellings. Each entry lists other spellings, and then the name."""
    return {squeezed(word): words[-1] for words in columns for word in words}


def _bracketed_unit(heading: str) -> str:
    """Every bracket that bears on the unit: ``(lb) (x1000)``, but not ``(lb) (observed)``."""
    first, *others = (part.strip() for part in BRACKETS.findall(heading))
    telling = (p for p in others if _is_other_scale(p) or _is_unit(p) or p in ("in", "inches"))
    return " ".join(dict.fromkeys([first, *telling])).strip()


def _is_other_scale(text: str) -> bool:
    """Whether ``text`` names a multiplier, a logarithm, or a time other than the year."""
    return names_a_scale(text) or bool(_ANOTHER_SCALE.search(text))


def _is_unit(text: str) -> bool:
    return bool(unit_named(text)) or text in ("g", "grams", "oz", "tons", "mm", "cm", "years")


def understand(text: str, schema: Schema) -> Heading:
    """The column that a heading names, with any unit or percent sign in it."""
    if len(text) > _LONGEST_HEADING:
        return Heading(text)
    names = _spellings(tuple((*c.aliases, c.name) for c in (*schema.extras, *schema.columns)))
    lower = text.casefold()
    percent = bool(_PERCENT.search(lower))
    lower = _PERCENT.sub("", lower)
    if percent and not squeezed(lower):
        return Heading(text, names.get("percent"), percent)
    if schema.axis == "length" and (rest := _EDGE.sub(" ", lower)) != lower:
        bare = squeezed(BRACKETS.sub("", rest)) in ("", "l", "bin") and MIDPOINT.search(lower)
        plain = understand(f"length {' '.join(BRACKETS.findall(rest))}" if bare else rest, schema)
        if plain.name == "length":
            return plain._replace(text=text, percent=percent, unit=plain.unit.strip(" ,;"))
    if name := names.get(squeezed(lower)):
        return Heading(text, name, percent)
    if BRACKETS.search(lower) and (name := names.get(squeezed(BRACKETS.sub("", lower)))):
        return Heading(text, name, percent, _bracketed_unit(lower))
    for gap in re.finditer(r"[ _.,]+|(?=[*×])", lower):
        unit = lower[gap.end() :].strip(" .").removeprefix("in ")
        name = names.get(squeezed(lower[: gap.start()]))
        is_length = name == "length" and unit.isalpha() and millimetres_in(unit)
        if name and (_is_unit(unit) or is_length or (names_a_scale(unit) and "per" not in unit)):
            return Heading(text, name, percent, unit)
    return Heading(text)


def bin_of(heading: str, axis: str | None = "age") -> Bin | None:
    """The age or length in a heading such as ``3``, ``a3 (%)`` or ``12+``."""
    lower = _PERCENT.sub("", heading[:_LONGEST_HEADING].casefold())
    named = bin_named(BRACKETS.sub("", lower), axis)
    is_plus = any(_PLUS.search(part) for part in BRACKETS.findall(lower))
    return named._replace(plus=True, last=None) if named and is_plus else named


def score(cells: list[str], schema: Schema) -> int:
    """How much a row looks like the header: its known names, and 2 for a run of ages or years."""
    cells = [cell for cell in cells[: limits.TABLE_COLUMNS] if 0 < len(cell) < _LONGEST_HEADING]
    names = {understand(cell, schema).name for cell in cells} - {None}
    bins = [named.edge for named in map(bin_of, cells) if named and named.edge.is_integer()]
    rising = len(bins) >= 2 and all(low < high for low, high in pairwise(bins))
    if names == {"year"} and len(cells) > 2 and not bins and schema.is_time_series:
        return 2
    return len(names) + 2 * (rising and bool(names or len(bins) >= len(cells) - 1))


def _refuse_dates(rows: list[Row], schema: Schema, source: str) -> None:
    """Refuse dates as headings, if the likeliest header, the last of ``rows``, has no year."""
    if all(understand(cell, schema).name != "year" for cell in rows[-1].cells):
        for row in rows:
            if len(_DATE.findall(" ".join(row.cells)[:2000])) > 1:
                fault = "dates or years run across the columns."
                remedy = "Give each year a row of its own, with the year in a column 'year'."
                raise refuse(f"{source}, row {row.number}", fault, remedy)


def _header_position(rows: list[Row], schema: Schema, source: str) -> int:
    """The position of the first row whose ``score`` is within 1 of the best."""
    needed = ", ".join(column.name for column in schema.columns if column.required)
    if not rows:
        raise refuse(source, "is empty.", f"Give it a header ({needed}) and rows.")
    scores = [score(row.cells, schema) for row in rows[:HEADER_WITHIN]]
    position = next((i for i, points in enumerate(scores) if points >= max(2, max(scores) - 1)), 0)
    if schema.has("year") and schema["year"].required:
        _refuse_dates(rows[: position + 1], schema, source)
    if max(scores) < 2:
        raise refuse(
            f"{source}, row {rows[0].number}",
            f"no header was found; the first row is {quoted(','.join(rows[0].cells))}.",
            f"Name the columns in one row: {needed}.",
        )
    return position


def _is_data(row: Row) -> bool:
    """Whether a row has several numbers, and so is no title."""
    return sum(1 for cell in row.cells if _PLAIN_NUMBER.fullmatch(cell)) > 1


def _is_footnote(row: Row) -> bool:
    """Whether a row is one cell of words, like a footnote."""
    words = [cell for cell in row.cells if cell]
    return len(words) == 1 and bool(re.search(r"[^\W\d]:|[^\W\d] \w+ \w", words[0]))


def _body(header: Row, rows: list[Row], findings: Findings) -> list[Row]:
    """The rows under the header that hold data."""
    end = len(rows)
    while end and _is_footnote(rows[end - 1]):
        end -= 1
    findings.note_rows((row.number for row in rows[end:]), "Text below the table was skipped")
    comment = re.compile(r"#(?!\d|[A-Z/0]+[!?]|N/A)")
    comments = {row.number for row in rows[:end] if comment.match(row.cells[0])}
    findings.note_rows(comments, "Rows that start with # were skipped")
    repeats = {row.number for row in rows if row.cells == header.cells}
    findings.note_rows(repeats, "A repeat of the header was skipped")
    skipped = comments | repeats
    return [row for row in rows[:end] if row.number not in skipped]


def _is_row_of_units(header: Row, row: Row, schema: Schema) -> bool:
    """Whether a row has a unit, such as ``kg`` or ``1000s``, and no data under the headings."""
    has_unit = False
    for title, written in zip(header.cells, row.cells, strict=False):
        name, cell = understand(title, schema).name, written[:_LONGEST_HEADING].casefold()
        if is_missing(cell) or (name and schema[name].kind not in ("whole", "number")):
            continue
        cell = cell.strip("()[]")
        is_unit = _is_unit(cell) or names_a_scale(cell) or _COMMON_UNIT.search(cell)
        if re.match(r"[-.]?\d", cell) and not _UNIT_WITH_DIGITS.match(cell):
            return False
        if written == title and not is_unit:
            return False
        has_unit |= bool(is_unit or millimetres_in(cell) or _ANOTHER_SCALE.search(cell))
    return has_unit


def _with_units(titles: list[str], units: Row, ignore: Iterable[str]) -> list[str]:
    """Each heading with the cell under it in brackets, unless the column is to be ignored."""
    merged = list(titles)
    for i, (title, cell) in enumerate(zip(titles, units.cells, strict=False)):
        unit = f"({' '.join(re.sub(r'[][()]', ' ', cell).split())})"
        is_empty = _NO_UNIT.fullmatch(squeezed(unit)) and "%" not in unit
        if title and title not in ignore and unit not in title and not is_empty:
            merged[i] = f"{title} {unit}"
    return merged


def _has_row_names(header: Row, body: list[Row]) -> bool:
    """Whether each row starts with a number that has no heading, as R's write.table has it."""
    names = [row.cells[0] for row in body]
    return (
        all(len(row.cells) == len(header.cells) + 1 for row in body)
        and any(row.cells[-1] for row in body)
        and all(re.fullmatch(r"[0-9]{1,7}", name) for name in names)
        and len(set(names)) == len(names)
        and min(map(int, names)) < 1000
    )


def _aligned(titles: list[str], body: list[Row], grid: Grid, findings: Findings) -> list[Row]:
    """The rows whose cells line up with the header."""
    width = max(i for i, title in enumerate(titles) if title) + 1
    long = {row.number for row in body if any(row.cells[len(titles) :])}
    short = {row.number for row in body if len(row.cells) < width}
    labelled = [row.number for row in body if squeezed(row.cells[0]) in ("total", "totals", "sum")]
    totals = {body[-1].number} if labelled == [body[-1].number] else set()
    findings.note_rows(short & totals, "Totals of other rows were left out")
    hint = " A decimal comma splits a number in two." if grid.separator == "," else ""
    findings.problem(
        long,
        f"there are more cells than the header's {len(titles)}.{hint}",
        "Give every column a heading, and put quotes around a cell that holds the separator.",
    )
    findings.problem(
        short - totals,
        f"there are fewer cells than the header's {width}.",
        "Complete the row, or remove it. Check that the file was not cut short.",
    )
    misfits = long | short
    return [row for row in body if row.number not in misfits]


def _named_in_percent(headings: list[Heading], name: str, plain: list[int]) -> bool:
    """Whether only the column of percentages has the column's own name."""
    own = {i for i, heading in enumerate(headings) if squeezed(heading.text) == squeezed(name)}
    return bool(own) and not own & set(plain) and name not in ("female", "male", "immature")


def _ignoring(
    headings: list[Heading], ignore: Iterable[str], row: int, findings: Findings
) -> list[Heading]:
    """Mark the columns that the study lists, by their headings or as ``column 3``."""
    written = [" ".join(heading.text[:_LONGEST_HEADING].casefold().split()) for heading in headings]
    for name in ignore:
        wanted = " ".join(name.casefold().split())
        chosen = [i for i, text in enumerate(written) if wanted in (text, f"column {i + 1}")]
        if not chosen:
            remedy = suggest(name, (heading.text[:40] for heading in headings if heading.text))
            findings.problem([row], f"there is no column {quoted(name)} to ignore.", remedy)
        for i in chosen:
            headings[i] = Heading(headings[i].text, ignored=True)
        if chosen:
            findings.note(f"The column {quoted(name)} was left out, as the study file says.")
    return headings


def _is_off_lower_edge(heading: str) -> bool:
    return any(words.search(heading.casefold()) for words in (MIDPOINT, UPPER_EDGE))


def _one_of_each(headings: list[Heading], row: int, findings: Findings) -> list[Heading]:
    """Headings with each column named once, by its own name in preference to an alias.

    A percentage beside the plain column is marked as restating it. Two headings of equal standing
    are a problem.
    """
    for name in dict.fromkeys(heading.name for heading in headings if heading.name):
        rivals = [i for i, heading in enumerate(headings) if heading.name == name]
        plain = [i for i in rivals if not headings[i].percent]
        if plain and len(plain) < len(rivals) and not _named_in_percent(headings, name, plain):
            for i in set(rivals) - set(plain):
                headings[i] = headings[i]._replace(name=None, restates=name)
            rivals = plain
        best = [i for i in rivals if squeezed(headings[i].text) == squeezed(name)]
        best = best or [i for i in rivals if not _is_off_lower_edge(headings[i].text)] or rivals
        if len(best) > 1:
            written = some(f"{quoted(headings[i].text)} (column {i + 1})" for i in best)
            findings.problem([row], f"{written} each give {name}.", "Remove or rename all but one.")
        for i in set(rivals) - {best[0]}:
            headings[i] = Heading(headings[i].text)
    return headings


def _changes_meaning(unit: str, column: Column) -> bool:
    """Whether the words in a heading's brackets make it another quantity than ``column``."""
    amount = amount_named(unit)
    if amount and amount.kind == "weight" and (column.share or column.additive):
        return True
    if squeezed(unit) in ("se", "sd", "cv", "variance"):
        return not column.name.endswith(squeezed(unit)) and column.name != "logit_sd"
    if column.name == "age" and _is_off_lower_edge(unit) and not _PLUS.search(unit):
        return True
    if column.any_unit:
        return column.is_length and names_a_scale(unit)
    return _is_other_scale(unit)


def check_heading(heading: Heading, schema: Schema, row: int, findings: Findings) -> None:
    """Refuse a unit that the column cannot have, and note a column read under another name."""
    column, text = schema[heading.name or ""], quoted(heading.text)
    if heading.percent and not column.share:
        fault = f"{text}: {column.name} cannot be a percentage."
        findings.problem([row], fault, "Give the values.")
    elif column.unit and heading.unit and unit_named(heading.unit) != column.unit:
        fault = f"{text} is not in {column.unit}."
        remedy = f"Convert it to {column.unit}, and give its unit as {column.unit}."
        findings.problem([row], fault, remedy)
    elif column.any_unit and _LOGARITHM.search(heading.unit):
        fault = f"{text} is a logarithm, but was not read as one."
        findings.doubt([row], fault, "Give the values.")
    elif column.name != schema.unit_applies_to and _changes_meaning(heading.unit, column):
        remedy = f"Convert it to {column.name} itself, and remove {quoted(heading.unit)}."
        findings.problem([row], f"{text} is on another scale.", remedy)
    elif squeezed(heading.text) != squeezed(column.name):
        findings.note(f"The column {text} was read as {column.name}.")


def read_sheet(grid: Grid, schema: Schema, findings: Findings, ignore: Iterable[str] = ()) -> Sheet:
    """The cells under the header, with each heading understood and checked against its column."""
    position = _header_position(grid.rows, schema, findings.source)
    above, header = grid.rows[:position], grid.rows[position]
    data = (row.number for row in above if _is_data(row))
    fault = "there are numbers above the header."
    findings.problem(data, fault, "Keep one table, under one header.")
    findings.note_rows((row.number for row in above), "Text above the header was skipped")
    body = _body(header, grid.rows[position + 1 :], findings)
    titles, in_table = header.cells, {row.number for row in body}
    if body and _is_row_of_units(header, body[0], schema):
        findings.note_rows([body[0].number], "A row of units was read as part of the headings")
        titles = _with_units(titles, body.pop(0), ignore)
    if not body:
        place, fault = (
            f"{findings.source}, row {header.number}",
            "there are no rows under the header.",
        )
        raise NoRowsError(Problem(place, fault, "Add them, or remove the table from the study."))
    titles = ["", *titles] if _has_row_names(header, body) else titles
    body = _aligned(titles, body, grid, findings)

    cells, headings = {}, {}
    understood = _ignoring([understand(t, schema) for t in titles], ignore, header.number, findings)
    understood = _one_of_each(understood, header.number, findings)
    for i, heading in enumerate(understood):
        values = [row.cells[i] if i < len(row.cells) else "" for row in body]
        if heading.text or any(values):
            label = heading.name or f"column {i + 1}"
            cells[label], headings[label] = values, heading
        if heading.name:
            check_heading(heading, schema, header.number, findings)
    frame = pd.DataFrame(cells, pd.Index([row.number for row in body], "int64"), dtype=object)
    remarks = {
        row.number: " ".join(row.cells).strip()
        for row in grid.rows
        if row.number not in in_table and row.cells != header.cells and not _is_data(row)
    }
    return Sheet(schema, findings, frame, headings, header.number, grid.separator, remarks)


def nearest(name: str, sheet: Sheet, cutoff: float) -> str | None:
    """The heading, among those not understood, that may be a misspelling of ``name``."""
    written = {squeezed(text): text for text in sheet.unknown.values()}
    near = difflib.get_close_matches(squeezed(name), written, n=1, cutoff=cutoff)
    return written[near[0]] if near else None
