"""How a table is described: its columns, with each one's kind, range, default and other names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

type Kind = Literal["whole", "number", "flag", "text", "choice", "unit"]

DISCARDS = ".D"
"""Ends the name of a fleet's dead discards."""
DTYPES: Mapping[Kind, str] = {
    "whole": "int64",
    "number": "float64",
    "flag": "bool",
    "text": "str",
    "choice": "str",
    "unit": "str",
}
ABSENT = math.nan
"""The default of an optional number."""
_LARGEST = 1e30


@dataclass(frozen=True)
class Column:
    """A column's kind, range and other names. A column is required unless it has a default."""

    name: str
    kind: Kind = "number"
    default: float | str | bool | None = None
    highest: float = _LARGEST
    positive: bool = False
    """Whether 0 is refused. A negative value always is."""
    share: bool = False
    """Whether the values can be written as percentages."""
    unit: str | None = None
    """A key of ``UNITS``, if the column has a fixed unit."""
    aliases: tuple[str, ...] = ()
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each allowed word, with its other spellings."""
    any_unit: bool = False
    """Whether the heading may name any unit, which is kept in ``Table.units``."""
    is_length: bool = False
    """Whether the unit is one of length, and is converted to that of the life history."""
    is_rate: bool = False
    """Whether the values are instantaneous rates for a year."""
    additive: bool = False
    """Whether fleets' values add up, so that a total listed as a fleet would count twice."""
    complete: bool = False
    """Whether an optional column must be filled at every age of a fleet, or at none."""

    @property
    def required(self) -> bool:
        """Whether every row must have a value."""
        return self.default is None


@dataclass(frozen=True)
class Schema:
    """One table. No two rows have the same ``key``, which is also the order of the rows."""

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    measured: tuple[str, ...] = ()
    """A row with none of these holds no observation, and is left out."""
    across: str | None = None
    """The column whose values a wide table spreads under a heading for each age."""
    repeats: bool = False
    """Whether rows with the same key are allowed, as separate samples."""
    extras: tuple[Column, ...] = ()
    """Columns of other layouts, from which the table's own are worked out."""
    is_schedule: bool = False
    """Whether a row holds what is true of each fish, so a plus group's row serves all its ages."""

    @property
    def axis(self) -> str | None:
        """The column whose values can be headings instead: age or length."""
        return next((name for name in ("age", "length") if name in self.key), None)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names, in order."""
        return tuple(column.name for column in self.columns)

    @property
    def is_time_series(self) -> bool:
        """Whether there is one measurement for each fleet and year, so fleets can be headings."""
        return self.key == ("fleet", "year") and len(self.measured) == 1

    @property
    def unit_applies_to(self) -> str | None:
        """The measurement whose unit is in the column ``unit``, if the table has that column."""
        return self.measured[0] if "unit" in self.names and self.measured else None

    def has(self, name: str) -> bool:
        """Whether ``name`` is one of the table's columns, or of its extras."""
        return any(column.name == name for column in (*self.columns, *self.extras))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in (*self.extras, *self.columns)}[name]
