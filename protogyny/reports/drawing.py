"""The panels, axes and marks that many of the report's figures share."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.reports import labels, style
from protogyny.study.scenarios import effort_label

MOST_PANELS = 24
MOST_EFFORTS = len(style.COLOURS) - 1
"""How many lines can each have a colour of their own."""
CLOSED = "Share of the spawning grounds closed"
BRIEF_SIZE: dict[str, Any] = {"width": 4.0, "height": 2.8}
"""The size, in inches, of each of the two figures that stand side by side in the brief."""
ANNOTATION: dict[str, Any] = {
    "textcoords": "offset points",
    "bbox": {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
}
"""Keywords for ``Axes.annotate``: text set off from its point, and legible over lines."""
THRESHOLD: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
"""Keywords for a line that marks a target or a limit."""
SAFE = "#E3F5EF"
"""The fill of a region where the goals are met."""


def effort_styles(efforts: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Keywords for each effort response's line: colours in turn, then the same ones dashed."""
    return {
        effort: {
            "color": style.COLOURS[i % MOST_EFFORTS],
            "linestyle": "--" if i >= MOST_EFFORTS else "-",
            "label": effort_label(effort),
        }
        for i, effort in enumerate(efforts)
    }


def remark(figure: Figure, text: str) -> None:
    """Write above a figure what a reader must know of it, so that the two are never parted."""
    lines = textwrap.fill(text, int(15 * figure.get_figwidth()))
    figure.suptitle(lines, x=0.01, ha="left", fontsize=8.5, style="italic")


def remark_if_partial(figure: Figure, shown: int, count: int, things: str) -> None:
    """Remark that a figure shows only some of ``count`` things, if that is so."""
    if shown < count:
        remark(figure, f"This shows {shown} of the {count} {things}. The tables hold them all.")


def wrapped(text: str, width: int) -> str:
    """A label on at most two lines of ``width`` characters."""
    return textwrap.fill(labels.shortened(text, 2 * width), width, max_lines=2, placeholder="…")


def panels(count: int, columns: int = 3, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of ``count`` axes: at least one, and at most ``MOST_PANELS``.

    Other keywords go to ``style.new_figure``.
    """
    shown = min(max(count, 1), MOST_PANELS)
    columns = min(2 if shown == 4 else columns, shown)
    rows = math.ceil(shown / columns)
    height = options.pop("height", 0.8 + (2.0 if columns < 3 or rows < 3 else 1.7) * rows)
    figure, axes = style.new_figure(rows, columns, height=height, **options)
    for spare in axes[shown:]:
        spare.remove()
    remark_if_partial(figure, shown, count, "panels")
    return figure, axes[:shown]


def ribbon(
    ax: Axes, x: Any, quantiles: Any, colour: str, label: str | None, marker: str | None = None
) -> None:
    """Draw a line within a shaded interval, from ``quantiles``: the median and both ends."""
    median, low, high = quantiles
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, median, color=colour, label=label, marker=marker)


def band(
    ax: Axes, x: Any, draws: Any, colour: str = style.MODELLED, label: str | None = None
) -> None:
    """Draw the median of ``draws[draw, x]`` and its 90% interval."""
    quantiles = np.quantile(np.asarray(draws), MEDIAN_AND_ENDS, axis=0)
    ribbon(ax, x, quantiles, colour, label, "o" if len(x) == 1 else None)


def measure_ticks(axis: Axis, name: str) -> None:
    """Set ticks that suit a measure: percentages for shares, and short numbers for the rest."""
    if name in labels.SHARES:
        style.percent_ticks(axis)
    else:
        axis.set_major_formatter(lambda x, _: f"{x / 1e6:g}M" if abs(x) >= 1e6 else f"{x:,g}")


def year_ticks(ax: Axes) -> None:
    """Set a few ticks along x, on whole years."""
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def time_series_axes(ax: Axes, name: str, title: str) -> None:
    """Finish a panel that shows the measure ``name`` by year, from zero upward."""
    ax.set(title=title, ylim=(0, None))
    measure_ticks(ax.yaxis, name)
    year_ticks(ax)


def reserve_axis(ax: Axes) -> None:
    """Make x the size of the reserve, from none to full closure."""
    ax.set(xlabel=CLOSED, xlim=(0, 1))
    style.percent_ticks(ax.xaxis)


def label_rows(ax: Axes, names: list[str]) -> None:
    """Name the rows that were drawn at y = 0, 1, 2 and so on, and put the first at the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)


def log_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """Make ``x`` or ``y`` logarithmic, with a few plain labels between ``low`` and ``high``."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    rounded = (np.outer(decades, steps).ravel() for steps in ([1], [1, 3], [1, 2, 5]))
    for candidates in (*rounded, np.array(MaxNLocator(4).tick_values(low, high))):
        if len(ticks := candidates[(candidates >= low) & (candidates <= high)]) >= 2:
            break
    axis.set_ticks(ticks[:: max(1, math.ceil(len(ticks) / 3))])
    axis.set_major_formatter(
        lambda x, _: re.sub(r"e\+?(-?)0?", r"e\1", f"{x:g}" if x < 1e4 else f"{x:.2g}")
    )
    ax.minorticks_off()
