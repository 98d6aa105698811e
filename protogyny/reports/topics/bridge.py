"""The bridging analysis: from an official assessment's figures to this study's, a change a step."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny._support.errors import refuse
from protogyny.advice.bridge import (
    BOTH_SEXES,
    CURVE,
    FEWEST_EFFECTIVE,
    FIXED,
    OFFICIAL,
    REPLAY,
    SPERM,
    UPDATED,
)
from protogyny.advice.result import Forecast
from protogyny.inference.result import Fit
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.numbers import number, percent

_MEANINGS = {
    OFFICIAL: "The assessment's own figures.",
    REPLAY: "Its history and biology, computed here.",
    CURVE: "Its recruitment curve is fitted again, with our priors. Sex plays no part yet.",
    FIXED: "Fitted sex change at fixed rates; recruits come from females' eggs, all fertilised.",
    SPERM: "Scarce males leave eggs unfertilised.",
    "compensation": "Sex change may speed up when males are scarce.",
    BOTH_SEXES: "For comparison: the next row, with the proxy applied to both sexes' biomass.",
}
"""What each step changes, for the table."""
_CAUSES = {
    CURVE: "our own estimate of the young per spawner, not sex change",
    FIXED: "counting only females' eggs, with fitted sex change",
    SPERM: "the shortage of males",
    "compensation": "females changing sex sooner when males are scarce",
    "eggs from females": "counting only females' eggs",
}
"""Each step as the cause of a difference, for the brief."""
_PANELS = {
    "f_msy": ("Limit on F\n(per year)", number),
    "msy": ("Long-run yield\nat that F (t)", number),
    "biomass_ratio": ("Spawning biomass,\nof its target", percent),
    "male_fraction": ("Males among\nadults", percent),
}
_NOTICEABLE_DRIFT = 0.005


def comparison(steps: pd.DataFrame | None) -> str:
    """The assessment's status and F_MSY beside this study's, and the step that moves F_MSY most.

    ``steps`` is from ``Forecast.bridge``. A step's size is its change in log F_MSY.
    """
    if steps is None or steps["step"].iloc[-1] == REPLAY:
        return ""
    steps = steps[steps["step"] != BOTH_SEXES]
    known = steps[steps["step"].isin((OFFICIAL, REPLAY))].dropna(subset=["f_msy", "biomass_ratio"])
    if known.empty:
        return ""
    if updated := steps["step"].iloc[-1].startswith(UPDATED):
        steps = steps.iloc[:-1]
    start, end, fitted = known.iloc[0], steps.iloc[-1], steps.loc[known.index[-1] :]
    if len(fitted) < 2:
        return ""
    largest = fitted["step"][np.log(fitted["f_msy"].clip(lower=1e-9)).diff().abs().idxmax()]
    subject = "The assessment" if start["step"] == OFFICIAL else "The assessment's biology"
    subject = f"In its own last year, {subject.lower()}" if updated else subject
    return (
        f"{subject} puts the stock at {percent(start['biomass_ratio'])} of its target and the "
        f"limit on F at {number(start['f_msy'])}; this study, at {percent(end['biomass_ratio'])} "
        f"and {number(end['f_msy'])}. The limits differ mostly through "
        f"{_CAUSES.get(largest, 'sex change')}."
    )


def _drift(fit: Fit) -> str:
    """The largest relative gap between the fit's total biomass and the assessment's."""
    gaps = fit.posterior["relative_to_assessment"].median(("chain", "draw")).to_series() - 1
    year = gaps.abs().idxmax()
    if abs(gaps[year]) < _NOTICEABLE_DRIFT:
        return "Total biomass stays within 0.5% of the assessment's in every year."
    return (
        f"Total biomass drifts from the assessment's by up to {gaps[year]:+.1%}, in {year}. That "
        "happens where the sexes or zones die at different rates and our share of each differs "
        "from the assessment's, or where its numbers do not follow from its mortality."
    )


def make_section(fit: Fit, forecast: Forecast) -> Section:
    """The official figures, the replay and each fitted change. Empty without an assessment."""
    about = "What sex change does to the assessment's figures, one step at a time."
    title = "From the official assessment to this advice"
    section = Section("bridge", title, about, labels.ESTIMATED)
    if (steps := forecast.bridge()) is None:
        return section
    section.text(comparison(steps), _drift(fit))
    hint = "The grey row was estimated by the assessment. Fitted rows are posterior medians."
    section.figure(bridge(forecast), "Each row adds one change to the row above.", hint)
    columns: Columns = {
        "Step": Words("step", labels.capitalised, "meaning"),
        "Limit on F": ("f_msy", number),
        "Target biomass": lambda row: (
            f"{number(row['spawning_biomass_msy'])}\n{row['spawning_unit']}"
        ),
        "Yield (t)": ("msy", number),
        "Biomass, of target": ("biomass_ratio", percent),
        "F over limit": ("f_ratio", number),
        "Males": ("male_fraction", percent),
    }
    basis = "maximum sustainable yield"
    if forecast.answer and (proxy := forecast.answer.status.proxy):
        basis = f"a spawning potential ratio of {percent(proxy)}"
    caption = (
        f"Limits and targets are those of {basis}. The assessment counts spawners in its own way, "
        "so compare rows by their status."
    )
    meanings = steps["step"].map(_MEANINGS).fillna("")
    meanings.iloc[-1] = labels.joined(meanings.iloc[-1], "The advice rests on this.")
    section.csv("bridge", steps)
    section.excerpt("bridge", steps.assign(meaning=meanings), caption, columns)
    rough = labels.listed(steps.loc[steps["effective_draws"] < FEWEST_EFFECTIVE, "step"].tolist())
    caution = (
        f"These steps rest on under {FEWEST_EFFECTIVE} effective draws, and are rough: {rough}."
    )
    section.text(
        caution if rough else "",
        "The assessment's recruits are estimates, shrunk toward its own curve. What they say here "
        "of θ and egg survival partly repeats that curve.",
    )
    return section


@style.styled()
def bridge(forecast: Forecast) -> Figure:
    """What each change from the official assessment does to its limit, yield, status and males.

    Examples:
        >>> assessed = protogyny.fit(protogyny.load_study("examples/assessed"), method="laplace")
        >>> figure = protogyny.figures.bridge(protogyny.forecast(assessed))
    """
    if (steps := forecast.bridge()) is None:
        remedy = "Import one with --history assessment."
        raise refuse("figure", "this study does not start from an assessment.", remedy)
    colours = np.where(steps["step"] == OFFICIAL, style.GREY, style.MODELLED)
    figure, axes = style.new_figure(1, len(_PANELS), height=1.0 + 0.36 * len(steps), sharey=True)
    for ax, (name, (title, formatter)) in zip(axes, _PANELS.items(), strict=True):
        values = steps[name].fillna(0)
        bars = ax.barh(range(len(steps)), values, 0.6, color=colours)
        ax.bar_label(bars, [formatter(x) for x in steps[name]], padding=3)
        ax.set(title=title, xlim=(0, 1.4 * values.max() or 1), xticks=[])
        ax.spines["bottom"].set_visible(False)
        ax.grid(False)
    drawing.label_rows(axes[0], steps["step"].str.capitalize().tolist())
    return figure
