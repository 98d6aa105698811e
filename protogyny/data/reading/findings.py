"""What reading a table turns up: problems that stop it, warnings, and notes on what was changed."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from protogyny._support.errors import InputError, Problem

_MOST_NAMED = 5
_LONGEST_QUOTE = 40


def quoted(text: object) -> str:
    """A cell as a message shows it: short, and with no control characters."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text)[: _LONGEST_QUOTE + 1])
    return f"'{shown[:_LONGEST_QUOTE]}...'" if len(shown) > _LONGEST_QUOTE else f"'{shown}'"


def some(items: Iterable[object], most: int = _MOST_NAMED) -> str:
    """The first few items, and how many more there are."""
    every = list(dict.fromkeys(items))
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(str(item) for item in every[:most]) + more


def at(rows: Iterable[int]) -> str:
    """Row numbers in a sentence."""
    return f"row {some(sorted(rows))}"


@dataclass
class Findings:
    """The problems, warnings and notes of one file."""

    source: str
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    strict: bool = False
    """Whether what is only doubtful is refused."""
    table: str = "NAME"
    keeps_transitional: bool = False
    """Whether transitional fish are kept in a column of their own, and not left out."""
    total_fleets: set[str] = field(default_factory=set)
    """The fleets of the rows that were left out as totals."""

    def warn(self, rows: Iterable[int], fault: str, remedy: str) -> None:
        """Record what is accepted but may be wrong, if there are any ``rows`` that have it."""
        if numbers := list(rows):
            text = str(Problem(f"{self.source}, {at(numbers)}", fault, remedy))
            if text not in self.warnings:
                self.warnings.append(text)

    def doubt(self, rows: Iterable[int], fault: str, remedy: str) -> None:
        """Record a form that may have been misread: a problem if strict, and else a warning."""
        (self.problem if self.strict else self.warn)(rows, fault, remedy)

    def to_ignore(self, headings: Iterable[str]) -> str:
        """The remedy for columns that are not needed."""
        listed = json.dumps([heading[:200] for heading in headings][:40], ensure_ascii=False)
        return f"add ignore = {listed} under [tables.{self.table}] in the study file"

    def problem(self, rows: Iterable[int], fault: str, remedy: str) -> None:
        """Record a fault, if there are any ``rows`` that have it."""
        if numbers := list(rows):
            self.problems.append(Problem(f"{self.source}, {at(numbers)}", fault, remedy))

    def note(self, text: str) -> None:
        """Record a change."""
        if text not in self.notes:
            self.notes.append(text)

    def note_rows(self, rows: Iterable[int], text: str) -> None:
        """Record a change, if there are any ``rows`` that it touched."""
        if numbers := list(rows):
            self.note(f"{text} ({at(numbers)}).")

    def stop_if_any(self) -> None:
        """Raise every problem found so far."""
        if self.problems:
            raise InputError(*self.problems)
