"""Checks that need many fits: simulation-based calibration, and the retrospective analysis.

Neither is on the page. ``calibrate`` and ``hindcast`` each save a figure, a verdict and tables.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from protogyny._support.files import write_together
from protogyny.data.writer import csv_text
from protogyny.forecasts.skill import ForecastSkill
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
def _write(
    folder: Path, name: str, figure: Figure, verdict: str, tables: dict[str, pd.DataFrame]
) -> Path:
    """Write each table as CSV, ``NAME.txt`` and ``NAME.png``. Returns the last one's path."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    texts = {folder / f"{table}.csv": csv_text(frame) for table, frame in tables.items()}
    texts[folder / f"{name}.txt"] = verdict + "\n"
    write_together({**texts, folder / f"{name}.png": picture.getvalue()})
    return folder / f"{name}.png"


def write_calibration(result: Calibration, folder: Path) -> Path:
    """Write the rank plots, the tests and the ranks. Returns the figure's path."""
    tables = {"calibration_tests": result.table.reset_index(), "calibration_ranks": result.ranks}
    return _write(folder, "calibration", ranks(result), result.verdict, tables)


def write_hindcast(result: Hindcast, folder: Path) -> Path:
    """Write the retrospective figure, Mohn's rho and other tables. Returns the figure's path."""
    tables = {
        "rho": result.mohns_rho.reset_index(),
        "skill": result.skill.reset_index(),
        "series": result.series,
        "held_out": result.held_out,
        "diagnostics": result.diagnostics.reset_index(),
    }
    named = {f"hindcast_{name}": table for name, table in tables.items()}
    return _write(folder, "hindcast", retrospective(result), result.verdict, named)


@style.styled()
def forecasts_from_cuts(skill: ForecastSkill) -> Figure:
    """Each cut's forecast of spawning biomass with its 90% interval, and what followed."""
    cuts = list(skill.table.groupby("cut"))
    figure, axes = style.new_figure(len(cuts), 1, height=1 + 2 * len(cuts), sharex=True)
    for (cut, rows), ax in zip(cuts, axes, strict=True):
        years = np.r_[cut, rows["year"]]
        median, low, high, observed = (
            np.r_[1, rows[n]] for n in ("median", "low", "high", "observed")
        )
        drawing.ribbon(ax, years, (median, low, high), style.BLUE, "Forecast, with 90% interval")
        ax.plot(years, observed, "o-", color=style.INK, ms=3, label="As the assessment found")
        held = skill.by_cut.loc[cut, "held"]
        ax.set_title(f"From {cut}: the interval held {held} of {len(rows)} years")
        ax.set(ylabel=f"Spawning biomass, over {cut}'s", ylim=(0, None))
        ax.locator_params("x", integer=True)
    style.legend_below(figure)
    return figure


def write_forecast_skill(skill: ForecastSkill, folder: Path) -> Path:
    """Write the scores of long forecasts, and their figure. Returns the figure's path."""
    name = "forecast_skill"
    return _write(folder, name, forecasts_from_cuts(skill), skill.verdict, {name: skill.table})
