"""The one look for every figure. Nothing here uses pyplot or leaves Matplotlib's settings changed.

Draw inside ``styled()``, which is both a context and a decorator::

    @styled()
    def male_fraction(years, values):
        figure, axes = new_figure()
        axes[0].plot(years, values, color=MALE)
        return figure
"""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from protogyny._support.progress import warn

# The Okabe–Ito colours, which stay distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, YELLOW)

INK = "#222222"
GREY = "#767676"
PALE = "#E3E3E3"
MALE, FEMALE = BLUE, VERMILION
MODELLED, OBSERVED, PRIOR = BLUE, BLACK, GREY

WIDTH = 8.0
"""Inches: the width of the page's text."""

_SETTINGS: dict[str, Any] = {
    # A fleet called "$1 to $2" is a name, not a formula.
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "figure.labelsize": 9,
    "image.cmap": "cividis",
}


# Fonts that come with Linux, macOS or Windows, for the scripts that Matplotlib's own lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Micro Hei", "Droid Sans Fallback"),
    *("Noto Sans Thai", "Noto Sans Devanagari", "Arial Unicode MS", "Hiragino Sans"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Leelawadee UI", "Nirmala UI"),
)
_NO_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support \w+ natively"


@cache
def _fonts() -> list[str]:
    """Matplotlib's own font, then each fallback that is installed."""
    installed = {font.name for font in fontManager.ttflist if font.weight == 400}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@cache
def _say_once_that_letters_are_missing() -> None:
    warn(
        "Some letters in this study's names are in no font that was found, so figures show them "
        "as boxes. Text and tables are not affected. Install a font such as Noto Sans CJK, or "
        "rename them."
    )


class _NoWeightMessages(logging.Filter):
    """Drops Matplotlib's message that a fallback font has no bold, which does not matter."""

    def filter(self, record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()


@contextmanager
def _plain_font_warning() -> Iterator[None]:
    """Say one sentence in place of Matplotlib's warning for each letter that it cannot draw."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def show_others(message: Warning | str, *details: Any, **named: Any) -> None:
            if re.match(_NO_GLYPH, str(message)):
                _say_once_that_letters_are_missing()
            else:
                show(message, *details, **named)

        warnings.filterwarnings("always", _NO_GLYPH)
        warnings.showwarning = show_others
        log, quiet = logging.getLogger("matplotlib.font_manager"), _NoWeightMessages()
        log.addFilter(quiet)
        try:
            yield
        finally:
            log.removeFilter(quiet)


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style, whatever the user's own settings are, and restore theirs afterwards."""
    with (
        mpl.style.context(["default", _SETTINGS, {"font.family": _fonts()}]),
        _plain_font_warning(),
    ):
        yield


@styled()
def empty_figure(width: float, height: float) -> Figure:
    """A figure without axes. Sizes are in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


@styled()
def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = WIDTH,
    height: float | None = None,
    **subplots: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes as a flat list, row by row. Sizes are in inches.

    Other keywords, such as ``sharex``, go to ``Figure.subplots``.
    """
    figure = empty_figure(width, height or 0.7 + 2.3 * rows)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend under the figure, with each label of its axes once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def percent_ticks(*x_or_y: Axis) -> None:
    """Label shares from 0 to 1 as percentages, along each axis."""
    for axis in x_or_y:
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(100 * x, 8) + 0.0:g}%"))
