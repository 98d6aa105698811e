"""What an ``.xlsx`` sheet knows of its cells beyond their values: errors and percent formats."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from xml.etree import ElementTree

from protogyny.data.reading.grid import Broken, Exact, Percent

_BUILT_IN_PERCENT = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_ERROR_OR_FORMULA = re.compile(rb"""\bt=["']e["']|<(?:\w+:)?f[ >/]""")


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The styles that show 0.17 as 17%. A quoted sign, as in ``0"%"``, scales nothing."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        form.get("numFmtId")
        for form in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", form.get("formatCode", ""))
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in styles if style.get("numFmtId") in formats}


def _sheet_xml(archive: zipfile.ZipFile, name: str) -> bytes:
    """The XML of the sheet ``name``, by way of the workbook's list of sheets and its links."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(s for s in book.iterfind("{*}sheets/{*}sheet") if s.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.get("Target", "") for entry in links if entry.get("Id") == link)
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").casefold()
    return archive.read(next(member for member in archive.namelist() if member.casefold() == path))


def _letters(column: int) -> str:
    """A for column 0, and AA for column 26."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    """1 for column A, and 27 for AA."""
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _cells(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Each cell's row and column from 0, and its element. One with no address follows the last."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.iterfind("{*}c"):
                column += 1
                if address := re.fullmatch(r"([A-Za-z]+)(\d+)", cell.get("r", "")):
                    row, column = int(address[2]) - 1, column_number(address[1]) - 1
                yield row, column, cell
            element.clear()


def restore_formats(values: list[list[str]], archive: zipfile.ZipFile, sheet: str) -> None:
    """Mark the errors, unsaved formulas and percentages among a sheet's ``values``, in place."""
    percent_styles, xml = _percent_styles(archive), _sheet_xml(archive, sheet)
    if not (percent_styles or _ERROR_OR_FORMULA.search(xml)):
        return
    for row, column, cell in _cells(xml):
        if row >= len(values) or column >= len(values[row]):
            continue
        kind, formula, saved = cell.get("t", "n"), cell.findtext("{*}f"), cell.findtext("{*}v", "")
        address, value = f"{_letters(column)}{row + 1}", values[row][column]
        if kind == "e":
            values[row][column] = Broken(f"{saved} in cell {address}")
        elif kind == "n" and formula is not None and not saved:
            values[row][column] = Broken(f"={formula[:16]} in cell {address}")
        elif cell.get("s", "0") in percent_styles and isinstance(value, Exact):
            values[row][column] = Percent(f"{Decimal(value).scaleb(2):f}%")
