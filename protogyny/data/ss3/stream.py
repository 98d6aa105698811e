"""An input file of Stock Synthesis: a stream of values, in which line ends mean nothing."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny.data.reading.findings import Findings, quoted
from protogyny.data.reading.text import decode
from protogyny.data.source import read_bytes

_END_OF_ROWS = -9999
_LARGEST = 1e30
_OUT_OF_STEP = (
    "Check this line and those above for a missing or extra value, and that Stock Synthesis 3.30 "
    "runs with the file."
)


class Stream:
    """The words of a file, without its comments."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = decode(read_bytes(path, limits.TABLE_BYTES), None, Findings(str(path)))
        self.line = 0
        self._column = self._columns = 0
        self._odd_row: tuple[int, str] | None = None
        """The line and the fault of the first row that seems to have put the stream out of step."""
        self._words = self._split()

    def _split(self) -> Iterator[str]:
        """Each word in turn, keeping track of where it is."""
        for number, line in enumerate(io.StringIO(self.text, newline=None), 1):
            words = re.findall(r"[^\s\x1a]+", line.partition("#")[0])
            for column, word in enumerate(words, 1):
                self.line, self._column, self._columns = number, column, len(words)
                yield word

    def __iter__(self) -> Iterator[str]:
        return self._words

    def refuse(self, fault: str, remedy: str = _OUT_OF_STEP, line: int = 0) -> InputError:
        """An error at a line: by default, that of the last value read.

        A row of the wrong length shows only in a later value, so such a row is named first.
        """
        if self._odd_row is not None:
            odd_line, odd = self._odd_row
            fault = f"{odd} Reading then fails further on: {fault}"
            return refuse(f"{self.path}, line {odd_line}", fault, _OUT_OF_STEP)
        return refuse(f"{self.path}, line {line or self.line}", fault, remedy)

    def word(self, what: str) -> str:
        """The next word."""
        word = next(self._words, None)
        if word is None:
            raise self.refuse(f"the file ends before {what}.", "Check that it was not cut short.")
        return word

    def number(self, what: str) -> float:
        """The next value."""
        word = self.word(what)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not abs(value) < _LARGEST:
            raise self.refuse(f"{quoted(word)} is not a number, in {what}.")
        return value

    def integer(self, what: str, lowest: int, highest: int) -> int:
        """The next value, which must be a whole number in a range."""
        value = self.number(what)
        if not (value.is_integer() and lowest <= value <= highest):
            wanted = f"a whole number from {lowest:,} to {highest:,}"
            raise self.refuse(f"{what} is {value:g}, and must be {wanted}.")
        return int(value)

    def numbers(self, what: str, count: int) -> list[float]:
        """The next ``count`` values."""
        return [self.number(what) for _ in range(count)]

    def _row(self, what: str, count: int, usual: int = 0) -> tuple[list[float], int, int]:
        """A row's values, the line on which it starts, and how many values that line has.

        A row may wrap. It is odd if it then stops within a line, or if it is a list's last row and
        does not wrap as the row before it did, whose first line had ``usual`` values.
        """
        first = self.number(what)
        line, width, starts_line = self.line, self._columns, self._column == 1
        values = [first, *self.numbers(what, count - 1)]
        is_last = first == _END_OF_ROWS and width != usual
        wrong = starts_line and width % count and (self._column < self._columns or is_last)
        if wrong and self._odd_row is None:
            self._odd_row = line, f"a row of {what} has {width} values, and needs {count}."
        return values, line, width

    def row(self, what: str, count: int) -> list[float]:
        """The next ``count`` values, which are usually on a line of their own."""
        return self._row(what, count)[0]

    def rows(self, what: str, columns: Sequence[str | int], fleets: int = 0) -> pd.DataFrame:
        """Rows up to one that starts with −9999, indexed by line.

        Their years and fleets are checked, which shows up a stream that is out of step.
        """
        rows: list[list[float]] = []
        lines = []
        usual = 0
        while True:
            values, line, usual = self._row(what, len(columns), usual)
            if (first := values[0]) == _END_OF_ROWS:
                break
            lines.append(line)
            rows.append(values)
            row = dict(zip(columns[:3], rows[-1], strict=False))
            if "fleet" in row and not (row["fleet"].is_integer() and abs(row["fleet"]) <= fleets):
                fault = f"a row of {what} is for fleet {row['fleet']:g}, of {fleets}."
                raise self.refuse(fault, line=lines[-1])
            if "year" in row and not (first.is_integer() and abs(first) <= 9999):
                raise self.refuse(f"a row of {what} is for the year {first:g}.", line=lines[-1])
        frame = pd.DataFrame(rows, lines, list(columns), float)
        integers = [name for name in ("year", "fleet") if name in frame]
        return frame.assign(**{name: frame[name].astype(int) for name in integers})
