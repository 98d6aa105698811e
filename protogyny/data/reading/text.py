"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import charset_normalizer

from protogyny._support.errors import InputError, refuse
from protogyny.data.reading.findings import Findings, quoted
from protogyny.data.reading.grid import HEADER_WITHIN, Grid, Row, Score, filled, too_wide, trimmed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPREADSHEET_COLUMNS = 16_384
_SET_ENCODING = 'set encoding (such as "cp1250") for this table in the study file'
_RESAVE = "Save the table as CSV (UTF-8) or as .xlsx."


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:2000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    return None


def _code_page(raw: bytes) -> str:
    """Windows' Western code page, unless whole words are outside ASCII."""
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", raw):
        guess = charset_normalizer.from_bytes(raw).best()
        return guess.encoding if guess else "latin-1"
    return "cp1252"


def decode(raw: bytes, encoding: str | None, findings: Findings) -> str:
    """The text of a file. A code page cannot be known for sure, so a guess is noted."""
    chosen = _marked_encoding(raw) or encoding
    try:
        text = raw.decode(chosen or "utf-8")
    except (LookupError, ValueError) as error:
        if isinstance(error, LookupError):
            fault = f"there is no text encoding {quoted(chosen)}."
            raise refuse(findings.source, fault, 'Use a name such as "cp1252".') from None
        if chosen:
            fault = f"is not {chosen} text, or is cut short."
            raise refuse(findings.source, fault, _RESAVE) from None
        chosen = _code_page(raw)
        text = raw.decode(chosen, errors="replace")
        if word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text):
            findings.note(
                f"The file is not UTF-8, and was read as {chosen}. If {quoted(word[0])} is "
                f"wrong, {_SET_ENCODING}."
            )
    if "\0" in text:
        raise refuse(findings.source, "is not a text file or an Excel workbook.", _RESAVE)
    return text


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Every row, numbered by the line on which it starts."""

    def lines() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            if line.count(separator) > _SPREADSHEET_COLUMNS:
                raise too_wide(f"{source}, row {number}")
            if line.startswith("#") and line.count('"') % 2:
                line = line.replace('"', "")
            yield f"{line.strip()}\n" if separator == " " else line

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, separator):
                raise csv.Error
            yield Row(number, [trimmed(cell) for cell in cells])
            number = reader.line_num + 1
    except csv.Error:
        fault = 'a quotation mark (") is never closed, or a cell is far too long.'
        raise refuse(f"{source}, row {number}", fault, "Close or remove it.") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    row = re.compile(rf"\n.*{re.escape(separator)}-?\d")
    return any(row.search(cell) for cell in cells)


def _best_score(text: str, separator: str, score: Score) -> int:
    """The score of the likeliest header, if the text is split at ``separator``."""
    best = 0
    try:
        for row in islice((r for r in _rows(text, separator, "") if any(r.cells)), HEADER_WITHIN):
            best = max(best, score(row.cells))
    except InputError:
        pass  # It is raised again, with its place, if this separator is the one chosen.
    return best


def read_text(raw: bytes, encoding: str | None, score: Score, findings: Findings) -> Grid:
    """The rows of delimited text. The separator is the one that gives the best header."""
    text = decode(raw, encoding, findings)
    scores = {separator: _best_score(text, separator, score) for separator in _SEPARATORS}
    # Spaces also split the words of a title, so they are the last resort.
    marks = [mark for mark in scores if mark != " " and scores[mark] >= 2] or list(scores)
    separator = max(marks, key=scores.__getitem__) if max(scores.values()) >= 2 else ","
    if separator != ",":
        findings.note(f"The columns are separated by {_SEPARATORS[separator]}.")
    return Grid(filled(_rows(text, separator, findings.source), findings.source), separator)
