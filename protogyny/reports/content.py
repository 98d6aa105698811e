"""A section of the report, and the paragraphs, lists, figures and tables that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.reports.html import DOTS_PER_INCH
from protogyny.reports.images import Image
from protogyny.reports.labels import joined, parameter_name
from protogyny.reports.numbers import MISSING

_MOST_ROWS, _ROWS_UNFOLDED = 200, 22
_SCREEN_PIXELS_PER_INCH = 112
type Column = str | tuple[str, Callable[[Any], str]] | Callable[[pd.Series], str]
"""A column of text; a column of numbers and their format; or a function of the whole row.

What follows a line break in a cell is set smaller, beneath the rest.
"""
type Columns = dict[str, Column]
"""The columns that a table shows, by their titles."""


def unbroken(text: str) -> str:
    """Text whose spaces do not break, so that it stays on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def interval(name: str, formatter: Callable[[float], str]) -> Column:
    """A column that reads ``median``, with ``low to high`` beneath it.

    The ends of ``yield`` are in the columns ``yield_low`` and ``yield_high``, those of
    ``prior_median`` in ``prior_low`` and ``prior_high``, and those of ``median`` in ``low`` and
    ``high``. An interval whose ends read the same as its median is left out.
    """
    stem = f"{name}_".removesuffix("median_")

    def cell(row: pd.Series) -> str:
        median, low, high = (formatter(row[key]) for key in (name, f"{stem}low", f"{stem}high"))
        return median if median == low == high else f"{median}\n({low} to {high})"

    return cell


@dataclass(frozen=True)
class Words:
    """A column of text that is put into words first, such as names or reasons."""

    name: str
    formatter: Callable[[Any], str]
    beneath: str | None = None
    """Another column, to set under it."""

    def __call__(self, row: pd.Series) -> str:
        words = " ".join(self.formatter(row[self.name]).split()) or MISSING
        return f"{words}\n{row[self.beneath]}" if self.beneath else words


PARAMETER_COLUMN = Words("parameter", parameter_name)


def _cell(row: pd.Series, column: Column) -> str:
    """The text of one cell of a table."""
    if not isinstance(column, str):
        return column[1](row[column[0]]) if isinstance(column, tuple) else column(row)
    if isinstance(value := row[column], bool | np.bool_):
        return "yes" if value else "no"
    return MISSING if pd.isna(value) or value == "" else " ".join(str(value).split())


@dataclass
class Section:
    """A heading, and the blocks under it. ``tables`` collects each table's CSV by name."""

    anchor: str
    title: str
    about: str = ""
    """A line on what the section holds, which shows while it is folded."""
    basis: str = ""
    """Whether the numbers are observed, estimated, assumed or simulated, unless a block says."""
    blocks: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def heading(self, text: str) -> None:
        """Start a subsection."""
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, *sentences: str) -> None:
        """Add a paragraph, unless every sentence is empty."""
        if text := joined(*sentences):
            self.blocks.append({"kind": "text", "text": text})

    def bullets(self, items: list[str]) -> None:
        """Add a list, unless it is empty."""
        if items:
            self.blocks.append({"kind": "list", "entries": items})

    def listing(self, title: str, text: str) -> None:
        """Add text as it was written, folded away."""
        self.blocks.append({"kind": "listing", "title": title, "text": text})

    def figure(
        self, figure: Figure, shows: str, hint: str, *, basis: str = "", dpi: int = DOTS_PER_INCH
    ) -> None:
        """Add a figure, with what it ``shows``, which is also its alt text, and how to read it."""
        width, height = (figure.get_size_inches() * _SCREEN_PIXELS_PER_INCH).astype(int)
        image = {"image": Image(figure, dpi), "width": width, "height": height}
        caption = {"shows": shows, "hint": hint, "basis": basis or self.basis}
        self.blocks.append({"kind": "figure", **image, **caption})

    def csv(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        """Keep a table for ``tables/NAME.csv``, without showing it, and return it as it is kept."""
        self.tables[name] = frame.reset_index(drop=not any(frame.index.names))
        return self.tables[name]

    def table(
        self, name: str, frame: pd.DataFrame, caption: str, columns: Columns, *, basis: str = ""
    ) -> None:
        """Show some columns of a table, and keep all of it for its CSV. Long ones are folded."""
        self.excerpt(name, self.csv(name, frame), caption, columns, basis=basis)

    def excerpt(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str,
        columns: Columns,
        *,
        basis: str = "",
        fold: bool = True,
    ) -> None:
        """Show a part or another arrangement of the table that is kept under ``name``."""
        shown = frame.head(_MOST_ROWS).astype(object)
        self.blocks.append(
            {
                "kind": "table",
                "name": name,
                "caption": caption,
                "basis": basis or self.basis,
                "total": len(frame),
                "folded": fold and len(frame) > _ROWS_UNFOLDED,
                "columns": [(t, not isinstance(c, str | Words)) for t, c in columns.items()],
                "rows": [[_cell(row, c) for c in columns.values()] for _, row in shown.iterrows()],
            }
        )
