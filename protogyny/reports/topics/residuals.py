"""One-step-ahead residuals of compositions: each fleet's misfit, and what to try."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from protogyny._support.errors import refuse, suggest
from protogyny.inference.checks import composition_misfit, one_step
from protogyny.inference.result import Fit
from protogyny.model.observations import Observation
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section
from protogyny.reports.numbers import two_decimals

_ROW_HEIGHT, _AREA_PER_SD = 1.6, 14


class _Misfit(NamedTuple):
    """A sentence on a pattern in a fleet's residuals, and one on what to try."""

    fault: str
    remedy: str


def data_set_named(fit: Fit, name: str, *, composition: bool = False) -> Observation:
    """The data set that a figure is asked for. With ``composition``, it must be one of counts."""
    known = {data.name: data for data in fit.data_sets if not composition or data.plot != "yearly"}
    if name not in known:
        raise refuse("data_set", f"this figure cannot show '{name}'.", suggest(name, known))
    return known[name]


def _misfits(row: pd.Series, axis: str, weight_name: str) -> list[_Misfit]:
    """Each misfit of one fleet. Remedies that change the model come before reweighting."""
    misfits = []
    if row["biased_bin"]:
        sex, _, size = row["biased_bin"].rpartition(" ")
        fault = (
            f"Year after year it has {'more' if row['bias'] > 0 else 'fewer'} "
            f"{f'{sex}s' if sex else 'fish'} at {axis} {size} than predicted, against those "
            f"above that {axis}."
        )
        misfits.append(_Misfit(fault, "Try another shape of selectivity."))
    if not np.isnan(year := row["year_of_change"]):
        fault = f"Its mean {axis} shifts against the predictions in about {year:.0f}."
        remedy = f"If its gear or rules changed then, give it blocks = [{year:.0f}]."
        misfits.append(_Misfit(fault, remedy))
    if not np.isnan(excess := row["excess_scatter"]):
        in_means, weight = excess == row["sd_of_means"], row["suggested_weight"]
        subject = f"Its yearly mean {axis} strays" if in_means else "Its bins stray"
        fault = (
            f"{subject} {excess:.1f} times as far from the predictions as sampling would explain."
        )
        remedy = (
            f'To trust these samples less, put "{row.name}.{weight_name}" = {weight:.2g} under '
            "[priors], and see whether the advice moves."
        )
        remedy = "Look for an error in the table." if np.isnan(weight) else remedy
        misfits.append(_Misfit(fault, remedy))
    return misfits


def findings(table: pd.DataFrame, axis: str, weight_name: str = "weight") -> list[str]:
    """A few sentences for each fleet that has a misfit, with remedies if the fleet is fitted.

    Args:
        table: From ``composition_misfit.by_fleet``.
        axis: ``age`` or ``length``.
        weight_name: The fleet's parameter that weights these compositions in the likelihood.
    """
    texts = []
    for fleet, row in table.iterrows():
        misfits = _misfits(row, axis, weight_name)
        if misfits and row["fitted"]:
            texts.append(f"{fleet}: {' '.join(f'{m.fault} {m.remedy}' for m in misfits)}")
        elif misfits:
            texts.append(f"{fleet}, not fitted: {' '.join(m.fault for m in misfits)}")
    return texts


def add_misfit(section: Section, fit: Fit, data: Observation, residuals: pd.DataFrame) -> None:
    """Add the verdict on each fleet's age or length compositions, and the statistics behind it."""
    table, axis = composition_misfit.by_fleet(data, fit.data, residuals), str(data.schema.axis)
    fleets = fit.study.fleets
    names = (p.name for n in table.index for p in data.fleet_parameters(fit.study, fleets[n]))
    weight_name = next((name for name in names if name.endswith("weight")), "weight")
    sound = [str(fleet) for fleet, row in table.iterrows() if not _misfits(row, axis, weight_name)]
    section.text(
        f"One-step-ahead residuals judge each {axis} of a sample given those before it, so that "
        "they are independent and standard normal if the model is right.",
        f"They show no fault in {labels.listed(sound)}." if sound else "",
    )
    section.bullets(findings(table, axis, weight_name))
    columns: Columns = {
        "Fleet": "fleet",
        "Fitted": "fitted",
        "Years": ("years", str),
        "Mean residual": ("mean", two_decimals),
        "SD of residuals": ("sd", two_decimals),
        f"Error in mean {axis}": ("sd_of_means", two_decimals),
    }
    caption = (
        f"The mean should be near 0, and the last two columns near 1. The error in mean {axis} is "
        "that of a typical year, in predictive SDs."
    )
    section.table(f"misfit_{data.name}", table, caption, columns)


def _by_panel(fit: Fit, data: Observation) -> pd.DataFrame:
    """The residuals, each with its ``panel`` and with its age or length as ``size``."""
    table = one_step.residuals(data, fit.data)
    if data.plot == "bins":
        words = table["bin"].str.rpartition(" ")
        panel = table["fleet"] + " " + words[0]
        return table.assign(size=words[2].astype(float), panel=panel, zone="all")
    # Males are the last bin. Given the immature fish, they are whatever females are not.
    females = table[table["bin"] == "female"]
    males = females.assign(one_step_ahead=-females["one_step_ahead"])
    return males.assign(size=males[data.schema.axis], panel=males["fleet"])


def _draw_bubbles(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw residuals by year and bin. They shrink where so many bins would hide each other."""
    area = _AREA_PER_SD * min(1, 16 / max(rows["size"].nunique(), 1))
    for sign, colour, label in ((1, style.BLUE, "More"), (-1, style.VERMILION, "Fewer")):
        part = rows[sign * rows["one_step_ahead"] > 0]
        marks: dict[str, Any] = {"facecolors": colour if sign > 0 else "none", "edgecolors": colour}
        areas = area * part["one_step_ahead"].abs()
        ax.scatter(part["year"], part["size"], areas, linewidths=0.8, **marks)
        ax.scatter([], [], 2 * area, label=f"{label} than predicted, by 2 SD", **marks)
    ax.locator_params("y", nbins=4, integer=True)
    ax.set_xlim(rows["year"].min() - 1, rows["year"].max() + 1)
    drawing.year_ticks(ax)


def _draw_quantiles(ax: Axes, values: np.ndarray) -> None:
    """Draw a normal Q-Q plot, with a pointwise 95% band.

    The i-th smallest of n standard normal values is Φ⁻¹(U), with U ~ Beta(i, n + 1 − i).
    """
    rank, count = np.arange(1, len(values) + 1), len(values)
    uniform = special.betaincinv(rank, count + 1 - rank, np.array([[0.5], [0.025], [0.975]]))
    expected, low, high = special.ndtri(uniform)
    ax.fill_between(expected, low, high, color=style.PALE, linewidth=0)
    ax.plot(expected, expected, color=style.GREY, linewidth=0.8)
    ax.plot(expected, np.sort(values), ".", color=style.INK, markersize=2.5)
    ax.set(title=f"SD {values.std(ddof=1):.2f}" if count > 1 else "", ylabel="Residual")
    ax.locator_params(nbins=3, integer=True)
    ax.grid(False)


@style.styled()
def residuals(fit: Fit, data_set: str) -> Figure:
    """One-step-ahead residuals of a composition, by year and age or length, and in order of size.

    For sex, they are those of males among adults.

    References:
        Trijoulet et al. 2023, Fisheries Research 257: 106487.

    Examples:
        >>> figure = protogyny.figures.residuals(fit, "sex_at_age")
    """
    data = data_set_named(fit, data_set, composition=True)
    groups = _by_panel(fit, data).groupby(["panel", "zone"])
    count = max(len(groups), 1)
    height = 0.9 + _ROW_HEIGHT * min(count, drawing.MOST_PANELS // 2)
    figure, axes = drawing.panels(2 * count, 2, height=height, width_ratios=[3.5, 1])
    bins = labels.bin_axis(fit.study, data.schema.axis)
    for ((name, zone), rows), left, right in zip(groups, axes[::2], axes[1::2], strict=False):
        _draw_bubbles(left, rows)
        left.set(title=labels.sample_title(name, zone), ylabel=bins)
        _draw_quantiles(right, rows["one_step_ahead"].dropna().to_numpy())
    axes[-1].set_xlabel("Standard normal")
    style.legend_below(figure)
    return figure
