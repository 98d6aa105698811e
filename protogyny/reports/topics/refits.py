"""Checks that need many fits: simulation-based calibration, and the retrospective analysis.

Neither is on the page. ``calibrate`` and ``hindcast`` each save a figure, a verdict and tables.
"""

import io
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from protogyny._support.files import write_together
from protogyny.data.writer import csv_text
from protogyny.inference.refits.calibration import RANKS, Calibration
from protogyny.inference.refits.hindcasting import QUANTITIES, Hindcast
from protogyny.reports import drawing, labels, style

_BINS, _YEARS_BEFORE_PEELS = 10, 15


@style.styled()
def ranks(calibration: Calibration) -> Figure:
    """Histograms of the truth's rank. They are flat when the intervals are right.

    Examples:
        >>> figure = protogyny.figures.ranks(calibration)
    """
    low, high = stats.binom.interval(0.99, len(calibration.ranks), 1 / _BINS)
    figure, axes = drawing.panels(len(calibration.table), 4, sharex=True, sharey=True)
    for (name, row), ax in zip(calibration.table.iterrows(), axes, strict=False):
        ax.axhspan(low, high, color=style.PALE, label="99% of bars, if calibrated")
        colour, verdict = (style.MODELLED, "") if row["passed"] else (style.VERMILION, ", failed")
        ax.hist(calibration.ranks[name], _BINS, range=(0, RANKS), color=colour, rwidth=0.85)
        coverage = f"{row['coverage_50']:.0%} and {row['coverage_90']:.0%}"
        ax.set_title(f"{labels.parameter_name(str(name))}\n{coverage}{verdict}")
        ax.grid(False)
    title = "Rank of the truth among the draws, with the coverage of 50% and 90% intervals"
    figure.suptitle(title, fontsize=10)
    figure.supylabel("Replicates")
    style.legend_below(figure)
    return figure


@style.styled()
def retrospective(hindcast: Hindcast) -> Figure:
    """The estimated history as years of data are removed.

    Examples:
        >>> figure = protogyny.figures.retrospective(hindcast)
    """
    series = hindcast.series
    earliest_end = series["year"].max() - series["peel"].max()
    series = series[series["year"] > earliest_end - _YEARS_BEFORE_PEELS]
    figure, axes = drawing.panels(len(QUANTITIES), sharex=True)
    for name, ax in zip(QUANTITIES, axes, strict=True):
        for peel, rows in series[series["quantity"] == name].groupby("peel"):
            x, y = rows["year"], rows["median"]
            if peel:
                label = "Refit with fewer years"
                ax.plot(x, y, "o-", markevery=[-1], color=style.VERMILION, linewidth=1, label=label)
            else:
                label = "All the data, with 90% interval"
                drawing.ribbon(ax, x, (y, rows["low"], rows["high"]), style.MODELLED, label)
        title = f"{labels.MEASURES[name]}: rho {hindcast.mohns_rho[name]:+.2f}"
        drawing.time_series_axes(ax, name, title)
    style.legend_below(figure)
    return figure


@style.styled()
def _write(folder: Path, name: str, figure: Figure, verdict: str, **tables: pd.DataFrame) -> Path:
    """Write each ``NAME_TABLE.csv``, ``NAME.txt`` and ``NAME.png``. Returns the last one's path."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    texts = {folder / f"{name}_{table}.csv": csv_text(frame) for table, frame in tables.items()}
    texts[folder / f"{name}.txt"] = verdict + "\n"
    write_together({**texts, folder / f"{name}.png": picture.getvalue()})
    return folder / f"{name}.png"


def write_calibration(result: Calibration, folder: Path) -> Path:
    """Write the rank plots, the tests and the ranks. Returns the figure's path."""
    tables = {"tests": result.table.reset_index(), "ranks": result.ranks}
    return _write(folder, "calibration", ranks(result), result.verdict, **tables)


def write_hindcast(result: Hindcast, folder: Path) -> Path:
    """Write the retrospective figure, Mohn's rho and other tables. Returns the figure's path."""
    tables = {
        "rho": result.mohns_rho.reset_index(),
        "skill": result.skill.reset_index(),
        "series": result.series,
        "held_out": result.held_out,
        "diagnostics": result.diagnostics.reset_index(),
    }
    return _write(folder, "hindcast", retrospective(result), result.verdict, **tables)
