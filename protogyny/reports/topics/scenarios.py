"""The study's scenarios: their trajectories, their outcomes in the goal year, and their risks."""

import textwrap
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.advice.result import Forecast
from protogyny.forecasts.goals import ALL, goal_window
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.years import OUTCOMES
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Column, Columns, Section, interval, unbroken
from protogyny.reports.numbers import chance, fish, percent, tonnes
from protogyny.reports.topics import advice
from protogyny.study.scenarios import FROZEN, goal_year

LARGE_CHANGE = 0.2
"""An assumption that moves a probability by this much earns a caveat."""
_MOST_ROWS = 20
_RATES = {"fitted": "", "frozen": ", with sex change frozen"}


def measures_of(forecast: Forecast) -> list[str]:
    """The names of the outcomes that the forecast's simulator gives. Some give no yield."""
    return [name for name in OUTCOMES if forecast.data[name].isel(draw=0).notnull().any()]


def first_scenarios(forecast: Forecast) -> list[str]:
    """The few scenarios that fit in a figure: a list's first, or a grid's at its first effort."""
    names = forecast.data["scenario"].to_numpy().tolist()
    settings = forecast.study.settings
    return names[: 6 if settings.scenarios else min(7, len(settings.forecast.reserves))]


def frozen_rates_sensitivity(forecast: Forecast) -> str:
    """A warning, if freezing the rates of sex change moves any scenario's probability by much."""
    table = forecast.probabilities()
    goal = "male_goal" if "male_goal" in table and not advice.leading_answer(forecast) else ALL
    frozen = table[goal].reindex(table.index + FROZEN).set_axis(table.index).dropna()
    gaps = (frozen - table[goal]).abs().dropna()
    if gaps.empty or gaps.max() < LARGE_CHANGE:
        return ""
    name, aim = gaps.idxmax(), "the goal for males" if goal != ALL else "every goal"
    return (
        "Much depends on whether females keep adjusting their sex change to the number of males. "
        f"For “{name}”, the probability of meeting {aim} is {chance(table[goal][name])} if they "
        f"do, and {chance(frozen[name])} if their rates stay as they are."
    )


def _period(forecast: Forecast) -> str:
    """The years over which a scenario's outcomes are averaged, as a phrase."""
    study = forecast.study
    years = forecast.data["year"].to_numpy()[goal_window(study, goal_year(study))]
    return f"the mean of {years[0]}–{years[-1]}" if len(years) > 1 else f"the value in {years[0]}"


def _with_error(name: str) -> Column:
    """A column of probabilities in percent, each with its Monte Carlo error."""
    return lambda row: unbroken(f"{100 * row[name]:.0f} ± {100 * row[f'{name}_error']:.1f}")


def _add_probabilities(section: Section, forecast: Forecast) -> None:
    """Add each scenario's probability of each goal that counts and of collapse, and recovery."""
    table, answer = forecast.probabilities(), advice.leading_answer(forecast)
    counted = {*answer.recommendation.by_goal, ALL} if answer else set(table)
    columns: Columns = {"Scenario": "scenario"}
    for name, title in labels.GOALS.items():
        if name in table and name in counted:
            columns[title] = _with_error(name)
    columns["Collapse"] = _with_error("collapse")
    last, end = forecast.study.years[-1], forecast.data["year"].to_numpy()[-1]
    columns["Goals first met in"] = (
        "years_to_recovery",
        lambda years: f"after {end}" if np.isnan(years) else f"{last + years:.0f}",
    )
    caption = (
        "Probabilities in percent, with Monte Carlo error. Collapse is biomass below "
        f"{percent(forecast.study.settings.goals.collapse)} of unfished. The last column is the "
        "year by which half of the draws have met every goal but that for yield, even if only "
        "for a year. The year of rebuilding asks that half be at the target in that very year."
    )
    section.table("probabilities", table, caption, columns)


def _add_shortfalls(section: Section, forecast: Forecast) -> None:
    """Add how often and how far landings fall short of a catch limit, if any scenario has one."""
    table = forecast.probabilities().filter(regex="^catch_limit$|^shortfall").dropna()
    if table.empty:
        return
    columns: Columns = {
        "Scenario": "scenario",
        "Limit (t)": ("catch_limit", tonnes),
        "Chance of a short year": ("shortfall", percent),
        "Years that are short": ("shortfall_years", percent),
        "Mean shortfall in them (t)": ("shortfall_tonnes", tonnes),
    }
    caption = (
        f"Landings against the catch limit, from each scenario's start to "
        f"{goal_year(forecast.study)}. A year is short if the fishing that the scenario allows "
        "lands less than the limit."
    )
    section.table("shortfalls", table, caption, columns)


def make_section(forecast: Forecast) -> Section:
    """Every scenario's results, in figures and then in tables."""
    about, study = "What each of the study's scenarios leads to.", forecast.study
    section = Section("forecasts", "Scenarios", about, labels.SIMULATED)
    section.text(
        f"All figures here are simulated: {forecast.data.sizes['scenario']} scenarios for each of "
        f"{forecast.data.sizes['draw']:,} posterior draws.",
        projection_kind(study).premises(study, np.unique(forecast.data["kind"])),
        advice.management_assumptions(forecast),
        "A scenario's F or effort is exact, unless it is “managed”.",
    )
    section.text(frozen_rates_sensitivity(forecast))
    hint = "The dotted line is the goal year, and a dashed one is the median target."
    section.figure(trajectories(forecast), "Median forecasts by year.", hint)
    hint = "Compare the gaps between scenarios with the length of the bars."
    section.figure(
        scenarios(forecast), f"Each scenario, as {_period(forecast)}, with 90% intervals.", hint
    )
    _add_probabilities(section, forecast)
    columns: Columns = {"Scenario": "scenario"}
    for name in measures_of(forecast):
        formatter = percent if name in labels.SHARES else fish if name == "adults" else tonnes
        columns[labels.measure(study, name)] = interval(name, formatter)
    caption = f"Medians and 90% intervals of {_period(forecast)}."
    section.table("scenarios", forecast.summary(), caption, columns)
    caption = (
        "Their differences from the status quo, paired by draw. Those of shares are in points."
    )
    section.table("differences", forecast.differences(), caption, columns)
    _add_shortfalls(section, forecast)
    section.csv("forecast_by_year", forecast.by_year())
    if (by_fleet := forecast.by_fleet()) is not None:
        section.csv("forecast_by_fleet", by_fleet)
        section.text(
            "Each scenario's mean tonnes of landings and dead discards, by fleet and year, "
            "are in tables/forecast_by_fleet.csv."
        )
    return section


@style.styled()
def trajectories(forecast: Forecast) -> Figure:
    """Medians by year for the first scenarios, over the status quo's 90% interval.

    Examples:
        >>> figure = protogyny.figures.trajectories(forecast)
    """
    data, shown, names = forecast.data, first_scenarios(forecast), measures_of(forecast)
    figure, axes = drawing.panels(len(names))
    status_quo = data["status_quo"].to_dataset().sel(treatment=data["rates"].to_numpy()[0])
    for name, ax in zip(names, axes, strict=True):
        drawing.band(
            ax, data["year"], status_quo[name], style.GREY, "Status quo, with 90% interval"
        )
        for scenario, colour in zip(shown, style.COLOURS, strict=False):
            median = data[name].sel(scenario=scenario).median("draw")
            label = f" {labels.shortened(scenario)}"  # A legend would skip one that begins with _.
            ax.plot(data["year"], median, color=colour, linewidth=1.2, label=label)
        ax.axvline(goal_year(forecast.study), color=style.GREY, linestyle=":", linewidth=1)
        if name == "spawning_biomass" and forecast.answer:
            target = float(data["targets"]["biomass"].median())
            ax.axhline(target, color=style.INK, **drawing.THRESHOLD)
            ax.annotate(
                "Target", (forecast.study.years[-1] + 1, target), (2, 3), **drawing.ANNOTATION
            )
        drawing.time_series_axes(ax, name, labels.measure(forecast.study, name))
    drawing.remark_if_partial(figure, len(shown), data.sizes["scenario"], "scenarios")
    style.legend_below(figure, 3)
    return figure


def _grid_of_scenarios(forecast: Forecast, table: pd.DataFrame) -> Figure:
    """A row of panels for each measure, against the reserve, with a line for each effort."""
    names, by_rates = measures_of(forecast), list(table.groupby("rates"))
    lines = drawing.effort_styles(table["effort"].unique())
    figure, axes = style.new_figure(
        len(names), len(by_rates), height=1 + 1.5 * len(names), sharex=True, sharey="row"
    )
    # Lines are set a little apart, so that their intervals do not hide each other.
    shifts = 0.008 * (np.arange(len(lines)) - (len(lines) - 1) / 2)
    for (name, (rates, part)), ax in zip(product(names, by_rates), axes, strict=True):
        for (effort, line), shift in zip(lines.items(), shifts, strict=True):
            rows = part[part["effort"] == effort].sort_values("reserve")
            x, low, high = rows["reserve"] + shift, rows[f"{name}_low"], rows[f"{name}_high"]
            ax.vlines(x, low, high, colors=line["color"], linewidth=0.8, alpha=0.45)
            line["label"] = labels.capitalised(line["label"])
            ax.plot(x, rows[name], marker="o", ms=3, linewidth=1.2, **line)
        ax.set_title(f"{labels.measure(forecast.study, name)}{_RATES[str(rates)]}", fontsize=8.5)
        drawing.measure_ticks(ax.yaxis, name)
        style.percent_ticks(ax.xaxis)
    for ax in axes:
        ax.set_ylim(bottom=0)
    for ax in axes[-len(by_rates) :]:
        ax.set_xlabel(drawing.CLOSED)
    style.legend_below(figure)
    return figure


def _listed_scenarios(forecast: Forecast, table: pd.DataFrame) -> Figure:
    """A row for each scenario, and a panel for each measure."""
    names, shown = measures_of(forecast), table.head(_MOST_ROWS)
    rows = np.arange(len(shown))
    figure, axes = style.new_figure(1, len(names), height=1.3 + 0.33 * len(rows), sharey=True)
    for name, ax in zip(names, axes, strict=True):
        ax.hlines(rows, shown[f"{name}_low"], shown[f"{name}_high"], style.BLUE, linewidth=1)
        ax.plot(shown[name], rows, "o", color=style.BLUE)
        ax.set_title(textwrap.fill(labels.measure(forecast.study, name), 14), fontsize=8.5)
        ax.set_xlim(left=0)
        ax.locator_params("x", nbins=2)
        ax.tick_params(labelsize=7.5)
        ax.grid(True, axis="x")
        drawing.measure_ticks(ax.xaxis, name)
    drawing.label_rows(axes[0], [drawing.wrapped(name, 32) for name in shown.index])
    drawing.remark_if_partial(figure, len(shown), len(table), "scenarios")
    return figure


@style.styled()
def scenarios(forecast: Forecast) -> Figure:
    """Means up to the goal year, with 90% intervals: a grid as lines, and a list as rows.

    Examples:
        >>> figure = protogyny.figures.scenarios(forecast)
    """
    levers = {name: forecast.data[name].to_numpy() for name in ("reserve", "effort", "rates")}
    table = forecast.summary().assign(**levers)
    if forecast.study.settings.scenarios or table["effort"].nunique() > drawing.MOST_EFFORTS:
        return _listed_scenarios(forecast, table)
    return _grid_of_scenarios(forecast, table)
