"""Excel workbooks: their size, which sheet to read, and its rows."""

import io
import re
import zipfile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse, suggest
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.formats import column_number, restore_formats
from protogyny.data.reading.grid import HEADER_WITHIN, Exact, Grid, Row, Score, filled, trimmed
from protogyny.data.reading.header import squeezed
from protogyny.data.source import too_large

UNPACKED_BYTES = 5 * limits.TABLE_BYTES
"""A workbook's XML is about five times the size of the same table as CSV."""
SHEET_CELLS = 10 * limits.TABLE_ROWS

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br=[\"']([A-Za-z]+)(\d{1,12})[^<>]*(?<!/)>")
_RESAVE = "Open it in Excel and save it as .xlsx, with no password, or as CSV."


def is_workbook(raw: bytes) -> bool:
    """Whether a file starts as ``.xlsx`` or ``.xls`` files do."""
    return raw.startswith((_XLSX, _XLS))


def _cells_spanned(sheet_xml: bytes) -> int:
    """The area from A1 to the farthest filled cell, all of which reading would allocate."""
    height, letters = 0, b""
    for cell in _FILLED_CELL.finditer(sheet_xml):
        height = max(height, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
    return height * column_number(letters.decode())


def _check_size(raw: bytes, source: str) -> None:
    """Refuse an archive that is no workbook, or that would take too much memory to read."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > UNPACKED_BYTES:
            raise too_large(source, UNPACKED_BYTES, unpacked=True)
        if "xl/workbook.xml" not in archive.namelist():
            raise refuse(source, "is a zip archive or a spreadsheet, but not .xlsx.", _RESAVE)
        for member in members:
            # Reading checks each member against the size that it declares.
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            if _cells_spanned(content) > SHEET_CELLS:
                raise refuse(
                    source,
                    f"has a sheet that spans more than the limit of {SHEET_CELLS:,} cells.",
                    "Delete stray cells far from the table, or save the one sheet as CSV.",
                )


def _text(value: object) -> str:
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    return trimmed(str(value))


def _values(sheet: CalamineSheet, most: int | None = None) -> list[list[str]]:
    """A sheet's first ``most`` rows as text, from cell A1."""
    rows = sheet.to_python(skip_empty_area=False, nrows=most) if sheet.start else []
    return [[_text(value) for value in row] for row in rows]


def _choose(book: CalamineWorkbook, table: str, score: Score, source: str) -> str:
    """The only sheet, or the one named after the table, or the only one with its columns."""
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    likely = [name for name in names if len(names) == 1 or squeezed(name) == squeezed(table)] or [
        name
        for name in names
        if any(score(row) >= 2 for row in _values(book.get_sheet_by_name(name), HEADER_WITHIN))
    ]
    if len(likely) != 1:
        raise refuse(
            source,
            f"has several sheets ({some(map(quoted, likely or names), 12)}).",
            f'Say which, with sheet = "NAME" under [tables.{table}] in the study file.',
        )
    return likely[0]


def _rows(raw: bytes, sheet: CalamineSheet, findings: Findings) -> list[Row]:
    """A sheet's filled rows, with a cell that is merged down a column repeated in each."""
    values = _values(sheet)
    if raw.startswith(_XLSX):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            restore_formats(values, archive, sheet.name)
    else:
        numeric = ((n, row) for n, row in enumerate(values, 1) if Exact in map(type, row))
        findings.warn(
            (number for number, row in numeric if "" in row[(sheet.start or (0, 0))[1] :]),
            "in an .xls file, an error such as #DIV/0! cannot be told from an empty cell.",
            "Save the workbook as .xlsx.",
        )
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and top < len(values) and left < len(values[top]):
            for row in values[top + 1 : bottom + 1]:
                if any(row):
                    row[left] = values[top][left]
            findings.note("A cell that is merged down a column applies to each of its rows.")
    return filled((Row(number, cells) for number, cells in enumerate(values, 1)), findings.source)


def read_workbook(
    raw: bytes, table: str, sheet: str | None, score: Score, findings: Findings
) -> Grid:
    """The rows of one sheet. Formulas give the values that were saved with them."""
    try:
        if raw.startswith(_XLSX):
            _check_size(raw, findings.source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is None:
            sheet = _choose(book, table, score, findings.source)
            if len(book.sheet_names) > 1:
                findings.note(f"Of {len(book.sheet_names)} sheets, {quoted(sheet)} was read.")
        elif sheet not in book.sheet_names:
            fault = f"has no sheet {quoted(sheet)}."
            raise refuse(findings.source, fault, suggest(sheet, book.sheet_names))
        if len(book.sheet_names) > 1:
            findings.source += f", sheet {quoted(sheet)}"
        return Grid(_rows(raw, book.get_sheet_by_name(sheet), findings), None)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the workbook library is not an Exception.
        raise refuse(findings.source, "is a damaged or locked workbook.", _RESAVE) from error
