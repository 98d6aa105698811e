"""``Report.sso`` as named sections of text, each of which holds tables."""

import io
import re
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny.data.source import read_bytes

RUN_AGAIN = (
    "Run a recent Stock Synthesis 3.30 on the model's inputs, with detailed output switched on in "
    "starter.ss."
)
_TITLE = re.compile(rb"^(\S+) report:\d+", re.MULTILINE)
# Before 3.30.16 a title has no number. It follows a blank line, in capitals or with an underscore.
_UNTAGGED_TITLE = re.compile(
    rb"(?:\A(?:#[^\n]*\n)?|^[ \t\r]*\n)"
    rb"(Biology_at_age_in_endyr|(?:[A-Z]{5,}|[A-Z][A-Za-z/]*_[^\s:]+)(?!\S))",
    re.MULTILINE,
)
_FINISH = re.compile(rb"^(Finish) SPR", re.MULTILINE)
_TEXT_COLUMNS = ("Factor", "Type", "Era", "era", "Beg/Mid", "Label", "Fleet_name")
_OLD_COLUMNS = {"Year": "Yr", "year": "Yr", "Gender": "Sex"}


class Sections:
    """A report's text. Columns are found by name, and ages are numbered columns."""

    def __init__(self, path: Path, remedy: str) -> None:
        self.path, self.remedy = path, remedy
        self._raw = read_bytes(path, limits.ASSESSMENT_BYTES)
        titles = list(_TITLE.finditer(self._raw))
        self._tagged = bool(titles)
        titles = titles or list(_UNTAGGED_TITLE.finditer(self._raw))
        # A section with no title after it may have been cut short, unless it says that it is whole.
        ending = _FINISH.search(self._raw, titles[-1].end()) if titles else None
        pairs = list(pairwise([*titles, ending] if ending else titles))
        self._spans = {
            title[1].decode("latin-1").casefold(): slice(title.end(), following.start(1))
            for title, following in (pairs if self._tagged else reversed(pairs))
        }
        self.is_too_old = bool(re.match(rb"\s*#?V3\.[012]", self._raw))

    def refuse(self, fault: str, remedy: str = "") -> InputError:
        """An error in this report."""
        return refuse(self.path, fault, remedy or self.remedy)

    def text(self, name: str) -> str:
        """A section's text; none if the report lacks it."""
        return self._raw[self._spans.get(name.casefold(), slice(0))].decode("latin-1")

    def words(self, name: str, pattern: str) -> list[str]:
        """The words of a pattern's group, where it first matches in a section."""
        match = re.search(pattern, self.text(name), re.MULTILINE)
        return match[1].split() if match else []

    def find(self, name: str, *columns: str) -> pd.DataFrame | None:
        """The rows under a section's first line that has all of ``columns``, if there is one."""
        lines = (line.split() for line in io.StringIO(self.text(name), newline=None))
        headers = ([_OLD_COLUMNS.get(word, word) for word in words] for words in lines)
        header = next((words for words in headers if set(columns) <= set(words)), None)
        if header is None:
            return None
        body = lines if self._tagged else takewhile(bool, lines)
        rows = [words[: len(header)] for words in body if len(words) >= len(header)]
        return _frame(rows, header)

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        """A table that the report must have."""
        if name.casefold() not in self._spans:
            raise self.refuse(f"has no table {name}, or is cut short.")
        frame = self.find(name, *columns)
        if frame is None:
            raise self.refuse(f"{name} lacks the columns {', '.join(columns)}.")
        return frame

    def labelled(self, name: str, position: int = 0) -> dict[str, list[float]]:
        """Each line's numbers, by the word before them. Such lines differ in length."""
        lines = (line.split()[position:] for line in io.StringIO(self.text(name), newline=None))
        return {words[0]: [number(word) for word in words[1:]] for words in lines if words}


def number(word: str) -> float:
    """A finite number, or else NaN."""
    try:
        value = float(word)
    except ValueError:
        return np.nan
    return value if np.isfinite(value) else np.nan


def _frame(rows: list[list[str]], header: list[str]) -> pd.DataFrame:
    """Rows of words as a table, with numbers in all but the columns of text."""
    cells = np.array(rows, object).reshape(len(rows), len(header))
    columns: dict[str | int, np.ndarray] = {}
    for name, words in zip(header, cells.T, strict=True):
        values = words if name in _TEXT_COLUMNS else np.array([number(w) for w in words], float)
        columns.setdefault(int(name) if name.isdecimal() else name, values)
    return pd.DataFrame(columns)
