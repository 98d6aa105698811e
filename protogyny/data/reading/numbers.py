"""Numbers as people write them: either decimal mark, grouped thousands, percent signs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from protogyny.data.reading.findings import Findings, quoted
from protogyny.data.reading.grid import Exact

_MISSING = re.compile(r"|na|n/a|<na>|nan|null|\.|-|–|—|[-−]9{3,5}([.,]0*)?", re.IGNORECASE)
_LONGEST = 60
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SET_DECIMAL = 'set decimal = "." or decimal = "," for this table in the study file'
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[ '’{other}])[0-9]{{3}}"
        rf"(?:(?P=gap)[0-9]{{3}})*)(?:[{mark}](?P<part>[0-9]*))?"
        r"(?:[eE](?P<power>[+-]?[0-9]{1,3}))? ?(?P<percent>%?)"
    )
    for mark, other in _OTHER.items()
}


class Number(NamedTuple):
    """A cell's value, and how it was written."""

    value: float
    percent: bool
    gap: str | None
    """The character between its thousands."""


def read_number(cell: str, mark: str, *, percent: bool = False) -> Number | None:
    """The number in a cell, if it holds one. With ``percent``, it is one even with no sign."""
    if len(cell) > _LONGEST:
        return None
    plain = cell if cell.isascii() else _plain(cell)
    match = _FORMS["." if isinstance(cell, Exact) else mark].fullmatch(plain)
    if not match or not (match["whole"] or match["part"]):
        return None
    percent = percent or bool(match["percent"])
    whole = match["whole"].replace(match["gap"] or " ", "")
    # Moving the point, unlike dividing by 100, gives the very number that 0.07 would.
    power = int(match["power"] or 0) - 2 * percent
    value = float(f"{match['sign']}0{whole}.{match['part'] or 0}e{power}")
    return Number(value + 0.0, percent, match["gap"])


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(cell))


def rough_numbers(cells: Iterable[str]) -> np.ndarray:
    """Cells as numbers, or NaN, to tell a table's layout before its decimal mark is known."""
    listed = list(cells)
    distinct = [cell for cell in set(listed) if not is_missing(cell)]
    points = {cell: read_number(cell, ".") for cell in distinct}
    commas = {cell: read_number(cell, ",") for cell in distinct if "," in cell or "." in cell}
    if any(number and not points[cell] for cell, number in commas.items()):
        points |= {cell: number for cell, number in commas.items() if number}
    values = {cell: n.value for cell, n in points.items() if n and math.isfinite(n.value)}
    return np.array([values.get(cell, np.nan) for cell in listed], float)


def _plain(cell: str) -> str:
    """Minus signs, spaces and full-width digits as ASCII. A superscript is not a digit."""
    if any(unicodedata.category(letter) == "No" for letter in cell):
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")


def decimal_mark(
    first_rows: Mapping[str, int], separator: str | None, stated: str | None, findings: Findings
) -> str:
    """The file's decimal mark, from its cells and the first row that each is in.

    ``1,234`` can be read either way, so it is accepted only if something else settles it.
    """
    if stated:
        return stated
    proof: dict[str, str] = {}
    grouping, doubtful = set(), []
    for cell in first_rows:
        if isinstance(cell, Exact) or not ("." in cell or "," in cell):
            continue
        readings = {mark: number for mark in _OTHER if (number := read_number(cell, mark))}
        if len(readings) == 2:
            doubtful.append(cell)
        elif readings:
            ((mark, number),) = readings.items()
            proof.setdefault(mark, cell)
            grouping.add(number.gap)
    if len(proof) == 2:
        findings.problem(
            [first_rows[cell] for cell in proof.values()],
            f"{quoted(proof['.'])} has a decimal point and {quoted(proof[','])} a decimal comma.",
            "Use one decimal mark in the whole file.",
        )
        findings.stop_if_any()
    mark = next(iter(proof), ".")
    if proof and separator == "," and mark == ".":
        grouping.add(",")
    for cell in doubtful:
        written = "." if "." in cell else ","
        settled = written == mark and (proof or separator != ";")
        if not settled and written not in grouping:
            findings.problem(
                [first_rows[cell]],
                f"in {quoted(cell)} the {_NAMES[written]} could mark decimals or thousands.",
                f"Remove any thousands separators, or {_SET_DECIMAL}.",
            )
            break
    if mark == ",":
        findings.note("Commas in numbers were read as decimal marks.")
    return mark
