"""How large a reserve: the probability of meeting the goals, over sizes and effort responses."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.advice.minimum_reserve import reserve_advice, smallest, success
from protogyny.advice.result import Forecast
from protogyny.forecasts import goals
from protogyny.forecasts.projections.base import OTHER_REGIME
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.numbers import chance, percent
from protogyny.reports.topics import advice, scenarios
from protogyny.study.scenarios import effort_key, effort_label, goal_year

_GOAL_LINES = {
    "rebuilt_goal": (style.VERMILION, "--"),
    "fertilised_goal": (style.SKY, "--"),
    "male_goal": (style.MALE, "-"),
    "biomass_goal": (style.GREEN, "-."),
    "yield_goal": (style.ORANGE, ":"),
}
_PROBABILITY_LIMITS = -0.03, 1.03


class Sensitivity(NamedTuple):
    """A sentence on how the advice responds to an assumption, and whether that is by much."""

    text: str
    matters: bool


def recruitment_sensitivity(forecast: Forecast) -> Sensitivity:
    """The advised reserve under the other regime of recruitment: recent, or long-term."""
    if OTHER_REGIME not in forecast.data:
        return Sensitivity("", matters=False)
    study, plan = forecast.study, forecast.study.settings.forecast
    base, other = (
        forecast.advice,
        reserve_advice(study, forecast.data, OTHER_REGIME),
    )
    recent = f"stays as it was in the last {plan.recent_years} years"
    condition = recent if plan.recruitment != "recent" else "returns to its long-term mean"
    first, second = (each.with_less_effort or each.option for each in (base, other))
    alike = first.effort == second.effort and abs(first.reserve - second.reserve) <= 0.05
    conclusion = advice.reserve_conclusion(other)
    if conclusion != advice.reserve_conclusion(base) and not (
        alike and base.verdict == other.verdict
    ):
        text = f"If recruitment {condition}, the advice changes: {conclusion}."
        return Sensitivity(text, matters=True)
    before, after = base.likeliest.probability, other.likeliest.probability
    if abs(after - before) < scenarios.LARGE_CHANGE:
        text = f"The advice is much the same if recruitment {condition}."
        return Sensitivity(text, matters=False)
    text = (
        f"If recruitment {condition}, the best chance of meeting every goal is {chance(after)}, "
        f"not {chance(before)}."
    )
    return Sensitivity(text, matters=True)


def effort_sensitivity(forecast: Forecast) -> str:
    """A warning, if the fishers' response to a closure changes the size that is needed."""
    keys = [effort_key(effort) for effort in forecast.study.settings.forecast.efforts]
    sizes = forecast.minimum_reserves()["smallest_likely"][keys]
    opening = "The advice depends on what fishers do:"
    if np.isnan(sizes.iloc[0]):
        return ""
    if failing := [effort_label(effort) for effort in sizes.index[sizes.isna()]]:
        return f"{opening} no reserve is enough with {labels.listed(failing)}."
    if sizes.max() - sizes.iloc[0] > 0.1:
        return f"{opening} with {effort_label(sizes.idxmax())} it takes {percent(sizes.max())}."
    return ""


def _size_cell(share: float) -> str:
    return "none" if np.isnan(share) else percent(share)


def _minimum_cell(row: pd.Series) -> str:
    """The minimum size and its interval, whose median or ends may lie beyond full closure."""
    median, low, high = (row[f"minimum{end}"] for end in ("", "_low", "_high"))
    if np.isnan(low):
        return "none is enough"
    if np.isnan(median):
        return f"probably none\n(at least {percent(low)})"
    ends = f"at least {percent(low)}" if np.isnan(high) else f"{percent(low)} to {percent(high)}"
    return percent(median) if low == high else f"{percent(median)}\n({ends})"


def make_section(forecast: Forecast) -> Section:
    """The sweep over sizes and efforts. If the report leads with F, only its CSVs are kept."""
    about = "The smallest reserve that meets the goals, as effort rises or falls."
    section = Section("size", "How large a reserve?", about, labels.SIMULATED)
    section.csv("frontier", forecast.frontier())
    sizes = section.csv("minimum_reserves", forecast.minimum_reserves())
    if advice.leading_answer(forecast):
        return section
    settings = forecast.study.settings.goals
    section.text(
        advice.reserve_goals(forecast),
        f"Each is judged on the mean of the {settings.window} years up to then, and a collapsed "
        "stock fails.",
        recruitment_sensitivity(forecast).text,
        effort_sensitivity(forecast),
    )
    columns: Columns = {
        "Fishers' response": Words("effort", lambda key: labels.capitalised(effort_label(key))),
        f"Smallest at {percent(settings.probability)}": ("smallest_likely", _size_cell),
        f"Largest at {percent(settings.probability)}": ("largest_likely", _size_cell),
        "Best probability": ("best_probability", percent),
        "Minimum effective size (90% interval)": _minimum_cell,
        "Chance that none is enough": ("none_is_enough", percent),
    }
    caption = (
        "The advice uses the first columns, in which one size must serve for all draws. In the "
        "last two, each draw has its own minimum size, as if the truth and the future were known."
    )
    section.excerpt("minimum_reserves", sizes, caption, columns)
    shows = "The probability of meeting every goal, by reserve size and effort."
    hint = "Displaced effort moves to the grounds that stay open. Larger is not always better."
    section.figure(success_map(forecast), shows, hint)
    hint = "What a curve lacks of 100% at the right is the chance that no reserve is enough."
    section.figure(minimum_reserve(forecast), "The posterior of the minimum effective size.", hint)
    if "yield" in scenarios.measures_of(forecast):
        shows = "Median yield against the median male fraction in the goal year."
        hint = (
            "Each line runs from no reserve (the dot) to full closure. Nothing beats a shaded "
            "point in both."
        )
        section.figure(frontier(forecast), shows, hint)
    return section


@style.styled()
def answer(forecast: Forecast) -> Figure:
    """The male fraction, and the chance of meeting each goal, against the size of the reserve.

    Examples:
        >>> figure = protogyny.figures.answer(forecast)
    """
    study, advised, settings = forecast.study, forecast.advice, forecast.study.settings.goals
    outcomes = goals.outcomes(study, forecast.data, "sweep")
    probabilities, sizes = goals.met(study, outcomes).mean("draw"), outcomes["size"]
    effort, year = advised.option.effort, goal_year(study)
    figure, (left, right) = style.new_figure(1, 2, height=3.1)
    drawing.band(left, sizes, outcomes["male_fraction"].sel(response=effort), style.MALE)
    if settings.male_fraction:
        left.axhline(settings.male_fraction, color=style.GREY, **drawing.THRESHOLD)
    by_goal = probabilities.sel(response=effort)
    for name, (colour, dashes) in _GOAL_LINES.items():
        if name in by_goal:
            label = f"{labels.GOALS[name]} goal"
            right.plot(sizes, by_goal[name], dashes, color=colour, linewidth=1.3, label=label)
    right.plot(sizes, by_goal[goals.ALL], color=style.BLACK, linewidth=2.4, label="All goals")
    reduced = (advised.with_less_effort or advised.likeliest).effort
    if advised.verdict == "none_enough" and reduced != effort:
        curve = probabilities[goals.ALL].sel(response=reduced)
        label = f"All goals, {effort_label(reduced)}"
        right.plot(sizes, curve, color=style.PURPLE, linewidth=2.4, label=label)
    right.axhline(settings.probability, color=style.GREY, label="Target", **drawing.THRESHOLD)
    if advised.verdict == "reserve":
        right.plot(advised.option.reserve, advised.option.probability, "o", color=style.BLACK, ms=8)
    left.set(title=f"Males among adults in {year}, {effort_label(effort)}", ylim=(0, None))
    right.set(title="Probability of meeting the goals", ylim=_PROBABILITY_LIMITS)
    for ax in (left, right):
        drawing.reserve_axis(ax)
        style.percent_ticks(ax.yaxis)
    style.legend_below(figure, 5 if len(right.lines) < 6 else 3)
    return figure


@style.styled()
def success_map(forecast: Forecast) -> Figure:
    """The probability of meeting every goal, over reserve size and effort.

    Examples:
        >>> figure = protogyny.figures.success_map(forecast)
    """
    probability = success(forecast.study, forecast.data)[goals.ALL].mean("draw")
    rows, sought = (
        np.arange(probability.sizes["response"]),
        forecast.study.settings.goals.probability,
    )
    figure, (ax,) = style.new_figure(height=1.4 + 0.3 * len(rows))
    mesh = ax.pcolormesh(probability["size"], rows, probability, vmin=0, vmax=1, shading="nearest")
    row, column = np.nonzero(probability.to_numpy() >= sought)
    ax.plot(probability["size"][column], row, ".", color=style.BLACK, ms=3)
    ax.set_yticks(rows, [effort_label(effort) for effort in probability["response"].to_numpy()])
    year = goal_year(forecast.study)
    ax.set_title(f"Success in {year}; dots mark a chance of at least {percent(sought)}")
    ax.set_xlabel(drawing.CLOSED)
    ax.grid(False)
    best = ax.secondary_yaxis("right")
    best.set_yticks(rows, [f"up to {p:.0%}" for p in probability.max("size").to_numpy()])
    key = figure.colorbar(mesh, label="Chance of meeting all goals")
    style.percent_ticks(ax.xaxis, key.ax.yaxis)
    return figure


@style.styled()
def minimum_reserve(forecast: Forecast) -> Figure:
    """The cumulative posterior of the smallest reserve that meets the goals.

    Examples:
        >>> figure = protogyny.figures.minimum_reserve(forecast)
    """
    passed = success(forecast.study, forecast.data)[goals.ALL]
    cumulative = (smallest(passed) <= passed["size"]).mean("draw")
    figure, (ax,) = style.new_figure(height=3.5)
    for effort, line in drawing.effort_styles(cumulative["response"].to_numpy()).items():
        ax.step(cumulative["size"], cumulative.sel(response=effort), where="post", **line)
    ax.set(ylabel="Chance that the minimum is no larger", ylim=_PROBABILITY_LIMITS)
    drawing.reserve_axis(ax)
    style.percent_ticks(ax.yaxis)
    style.legend_below(figure, 5)
    return figure


@style.styled()
def frontier(forecast: Forecast) -> Figure:
    """Median yield against the median male fraction, as the reserve grows under each effort.

    Examples:
        >>> figure = protogyny.figures.frontier(forecast)
    """
    table, x, y = forecast.frontier(), "male_fraction", "yield"
    figure, (ax,) = style.new_figure(height=4)
    efficient = table[table["efficient"]]
    ax.plot(efficient[x], efficient[y], "o", color=style.PALE, ms=9, label="Efficient")
    for effort, line in drawing.effort_styles(table.index.unique("effort")).items():
        ax.plot(table.loc[effort][x], table.loc[effort][y], marker="o", markevery=[0], **line)
    same_effort = table.loc[effort_key(1.0)]
    now = same_effort.iloc[abs(same_effort.index - forecast.study.settings.reserve.share).argmin()]
    ax.plot(now[x], now[y], "*", color=style.BLACK, ms=13, mfc="white", label="Status quo")
    ax.set(xlabel=labels.MEASURES[x], ylabel=labels.MEASURES[y])
    style.percent_ticks(ax.xaxis)
    drawing.measure_ticks(ax.yaxis, y)
    style.legend_below(figure)
    return figure
