"""Sources of uncertainty, the value of perfect information, and the power of monitoring."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from protogyny.advice.monitoring import POWER, samples_inside
from protogyny.advice.result import Forecast
from protogyny.forecasts.goals import ALL
from protogyny.forecasts.projections import projection_kind
from protogyny.inference.checks.information import NOT_INFORMED
from protogyny.inference.result import Fit
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Section
from protogyny.reports.numbers import chance, percent
from protogyny.reports.topics import advice, parameters, scenarios

_LEAST_VALUE, _MOST_PARAMETERS = 0.005, 12


def is_measurable(information: pd.DataFrame | pd.Series, tried: int) -> Any:
    """Whether a ``value`` of information is over 0.005, and well beyond its standard ``error``.

    That is three errors, or more if so many were ``tried`` that noise alone would pass one of them
    once in a hundred times. For a table, the result is a mask of its rows.
    """
    errors = max(3, stats.norm.isf(0.01 / max(tried, 1)))
    return information["value"] > np.maximum(errors * information["error"], _LEAST_VALUE)


def _variance_sources(forecast: Forecast) -> str:
    """Process error against parameter uncertainty, for the leading scenario."""
    row = forecast.uncertainty().loc[forecast.leading_scenario]
    process_error = projection_kind(forecast.study).process_error
    return (
        f"For “{forecast.leading_scenario}”, {process_error} causes "
        f"{percent(row['male_fraction_from_recruitment'])} of the variance in the male fraction "
        f"and {percent(row['spawning_biomass_from_recruitment'])} of that in spawning biomass. The "
        "rest is doubt about the parameters and today's stock, which better data could reduce. "
        "Point estimates would put the probability of meeting every goal at "
        f"{chance(row['plug_in_probability'])}, where the full posterior gives "
        f"{chance(row['probability'])}."
    )


def most_worth_measuring(forecast: Forecast, fit: Fit | None = None) -> str:
    """The parameter that it would pay most to know before the choice, if any would.

    With the ``fit``, the sentence also says if that parameter rests on its prior alone.
    """
    table = forecast.worth_knowing()
    if (values := table.loc[is_measurable(table, len(table)), "value"]).empty:
        return ""
    name = str(values.idxmax())
    assumed = fit is not None and fit.summary()["verdict"].get(name) == NOT_INFORMED
    return (
        f"The unknown most worth measuring is {parameters.in_words(forecast.study, name)}"
        f"{', whose range is assumed' if assumed else ''}. Knowing it would be worth "
        f"{percent(values.max())} of MSY a year."
    )


def _value_in_choosing_a_scenario(forecast: Forecast) -> str:
    """The parameter most worth knowing before choosing a scenario, or why none is."""
    table, probabilities = forecast.value_of_information(), forecast.probabilities()
    if len(values := table.loc[is_measurable(table, len(table)), "value"]):
        return (
            f"Learning {labels.parameter_name(str(values.idxmax()))} is worth most: it would raise "
            f"expected utility by {values.max():.3f}."
        )
    best = probabilities.loc[probabilities["rates"] == probabilities["rates"].min(), ALL].max()
    if best < 0.1:
        return (
            f"The listed scenarios' best chance of meeting every goal is {chance(best)}, so "
            "no parameter would help much in choosing among them. List stronger ones to ask again."
        )
    return (
        "No single parameter is worth learning for this choice: knowing any one exactly "
        "would not measurably improve on the scenario that is best now."
    )


def _add_value_of_information(section: Section, forecast: Forecast) -> None:
    """Add the expected value of perfect information (EVPI), and the utility that it is in."""
    section.heading("The value of learning each parameter")
    table = section.csv("value_of_information", forecast.value_of_information())
    if (answer := advice.leading_answer(forecast)) and answer.is_a_catch:
        section.text(
            most_worth_measuring(forecast)
            or "Knowing any one parameter exactly would not measurably improve the choice.",
            "The choice is among three sizes of reserve at every F, and any listed scenarios. Each "
            "is worth its landings up to the deadline, less a price where it misses the goals.",
        )
    elif answer:
        section.text(
            most_worth_measuring(forecast)
            or "Knowing any one parameter exactly would not measurably improve the choice of F.",
            "An F is worth its long-run yield, less a price where it misses the goals.",
        )
    else:
        weights = forecast.study.settings.goals.utility
        utility = " + ".join(f"{w:g} × {name.replace('_', ' ')}" for name, w in weights if w)
        basis = f"Utility is {utility or '0'}, and the choice is among the listed scenarios."
        section.text(_value_in_choosing_a_scenario(forecast), basis)
    if (table["value"] > 0).any():
        shows = "The expected value of perfect information on each parameter."
        hint = "Zero means that knowing it would not change the choice."
        section.figure(value_of_information(forecast), shows, hint)


def _shortest_programme(forecast: Forecast, table: pd.DataFrame) -> str:
    """The shortest monitoring programme with enough power, from ``Forecast.monitoring``."""
    name = forecast.leading_scenario
    where = " inside the reserve" if samples_inside(forecast.study, forecast.data, name) else ""
    for years, power in table.items():
        if (power >= POWER).any():
            return (
                f"To detect the effect of “{name}” on the male fraction with {POWER:.0%} power, "
                f"sex {(power >= POWER).idxmax():,} adults a year{where} for {years} years. No "
                "shorter programme that was tried is enough."
            )
    return (
        f"No programme that was tried, up to {table.index[-1]:,} adults a year{where} for "
        f"{table.columns[-1]} years, detects the effect of “{name}” with {POWER:.0%} power. The "
        f"best reaches {chance(table.max(axis=None))}."
    )


def make_section(forecast: Forecast) -> Section:
    """Where the uncertainty comes from, and what to measure next."""
    about = "Where the doubt comes from, and which new data would help most."
    section = Section("learning", "What to measure next", about, labels.SIMULATED)
    section.text(_variance_sources(forecast))
    section.csv("uncertainty", forecast.uncertainty())
    shows = "Forecasts from the full posterior and from point estimates."
    hint = "Point estimates keep only the chance in future years, and so hide the rest."
    section.figure(plug_in(forecast), shows, hint)
    _add_value_of_information(section, forecast)
    if not (power := forecast.monitoring()).empty:
        section.heading("Monitoring")
        section.csv("monitoring", power.add_suffix("_years").rename_axis(columns=None))
        caution = "Fish are taken to be sampled independently; clustered samples need more."
        section.text(_shortest_programme(forecast, power), caution)
        hint = "The test is a trend in males beyond 95% of those that the status quo gives."
        section.figure(monitoring(forecast), "The power of monitoring programmes.", hint)
    return section


@style.styled()
def plug_in(forecast: Forecast) -> Figure:
    """The full forecast's 90% intervals, beside those from point estimates.

    Examples:
        >>> figure = protogyny.figures.plug_in(forecast)
    """
    table = forecast.uncertainty().loc[scenarios.first_scenarios(forecast)]
    rows = np.arange(len(table))
    figure, axes = style.new_figure(1, 2, height=1.4 + 0.32 * len(rows), sharey=True)
    for name, ax in zip(("male_fraction", "relative_biomass"), axes, strict=True):
        for column, y, marker, colour, label in (
            (name, rows - 0.15, "o", style.BLUE, "Full posterior"),
            (f"plug_in_{name}", rows + 0.15, "s", style.ORANGE, "Point estimates"),
        ):
            ax.hlines(y, table[f"{column}_low"], table[f"{column}_high"], colour)
            ax.plot(table[column], y, marker, color=colour, label=label)
        ax.set(title=labels.MEASURES[name], xlim=(0, None))
        style.percent_ticks(ax.xaxis)
    drawing.label_rows(axes[0], [drawing.wrapped(name, 34) for name in table.index])
    drawing.remark_if_partial(figure, len(table), forecast.data.sizes["scenario"], "scenarios")
    style.legend_below(figure)
    return figure


@style.styled()
def value_of_information(forecast: Forecast) -> Figure:
    """What knowing each parameter would add to the best choice's expected utility or yield.

    Examples:
        >>> figure = protogyny.figures.value_of_information(forecast)
    """
    table = forecast.value_of_information()
    shown = table.head(_MOST_PARAMETERS)
    values, errors = shown["value"], 2 * shown["error"]
    figure, (ax,) = style.new_figure(height=1.2 + 0.2 * len(shown))
    drawing.remark_if_partial(figure, len(shown), len(table), "parameters")
    ax.errorbar(values, range(len(shown)), xerr=errors, fmt="o", color=style.MODELLED)
    drawing.label_rows(ax, [labels.shortened(labels.parameter_name(name)) for name in shown.index])
    gain, widest = "Gain in expected utility", max([0.02, *(1.1 * (values + errors))])
    if advice.leading_answer(forecast):
        gain = "Gain in yield, as a share of MSY"
        style.percent_ticks(ax.xaxis)
    ax.set(xlabel=f"{gain}, ± 2 standard errors", xlim=(-0.02 * widest, widest))
    return figure


@style.styled()
def monitoring(forecast: Forecast, scenario: str | None = None) -> Figure:
    """The power to detect a scenario's effect on the male fraction.

    Examples:
        >>> figure = protogyny.figures.monitoring(forecast)
    """
    table = forecast.monitoring(scenario)
    figure, (ax,) = style.new_figure(height=3.2)
    for (fish, power), marker in zip(table.iterrows(), "os^vDP", strict=False):
        ax.plot(table.columns, power, marker=marker, label=f"{fish:,} fish a year")
    ax.axhline(POWER, color=style.GREY, **drawing.THRESHOLD)
    ax.set(xlabel="Years of monitoring", xticks=table.columns)
    ax.set(ylabel="Chance of detecting the effect", ylim=(0, 1.03))
    style.percent_ticks(ax.yaxis)
    style.legend_below(figure, 3)
    return figure
