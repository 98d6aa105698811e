"""A table as it was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from protogyny.data.units import millimetres_in


@dataclass(frozen=True, eq=False)
class Table:
    """A checked table. ``frame`` has every column of its schema, indexed by the file's rows."""

    name: str
    source: str
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    """What was changed or left out while reading."""
    warnings: tuple[str, ...] = ()
    """What was accepted but may have been misread."""
    units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a column that can be in any unit, the one that the file gives each row, or ``""``."""
    total_fleets: frozenset[str] = frozenset()
    """The fleets that were left out as totals of the others."""
    plus_groups: tuple[int, ...] = ()
    """The positions of the rows that are plus groups, if ``frame`` has no column to say so."""
    implied: tuple["Table", ...] = ()
    """Other tables that the same file holds."""

    def length_unit(self, column: str = "length") -> str:
        """The unit of length that a column's heading names, or ``""``."""
        unit = self.units.get(column, ("",))[0]
        return unit if millimetres_in(unit) else ""

    def with_note(self, note: str, **changes: Any) -> "Table":
        """The table with one more note, and with any changed fields that the note tells of."""
        return replace(self, notes=(*self.notes, note), **changes)

    def records(self) -> list[dict[str, Any]]:
        """The rows as plain values that JSON can hold. An absent number is ``None``."""
        plain = self.frame.astype(object).where(self.frame.notna(), None)
        return [{str(key): value for key, value in row.items()} for row in plain.to_dict("records")]
