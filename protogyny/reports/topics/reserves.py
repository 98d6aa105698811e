"""What a reserve buys: the highest F that meets the goals, at each size of reserve."""

import math

import pandas as pd
from matplotlib.figure import Figure

from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.advice.storage import require_advice
from protogyny.forecasts.goals import ALL
from protogyny.reports import drawing, style
from protogyny.reports.content import Columns, Section
from protogyny.reports.drawing import ANNOTATION
from protogyny.reports.labels import joined
from protogyny.reports.numbers import SAME_F, chance, change_in_f, percent, rate
from protogyny.reports.topics import reserve_worth

_OPEN_AREA_F = "F where fishing is allowed"


def required_answer(forecast: Forecast) -> Advice:
    """The forecast's advice on F, for a figure that is refused without it."""
    require_advice(forecast.data)
    assert forecast.answer is not None
    return forecast.answer


def with_larger_reserve(forecast: Forecast, answer: Advice) -> pd.Series:
    """The row of ``Forecast.equivalents`` that the advice is compared with."""
    table = forecast.equivalents()
    return table.iloc[(table["reserve"] - answer.compared_reserve).abs().argmin()]


def feasible_sizes(forecast: Forecast) -> pd.DataFrame:
    """The rows of ``Forecast.equivalents`` at which some F meets the goals."""
    table = forecast.equivalents()
    return table[table["probability"] >= forecast.study.settings.goals.probability]


def existing_reserve(answer: Advice) -> str:
    """What a reserve is, and how much is closed now."""
    share = answer.recommendation.reserve
    now = f"the advice keeps today's {percent(share)}" if share else "the advice needs none"
    if not answer.recommendation.reachable:
        now = f"{percent(share)} is closed now" if share else "there is none now"
    return f"A reserve is an area closed to fishing; {now}."


def _in_place_of_a_cut(forecast: Forecast, answer: Advice) -> str:
    """The smallest reserve that meets the goals at recent F, if the advice is a cut."""
    grid, sought = forecast.choices(), forecast.study.settings.goals.probability
    today = grid[(grid["f_over_recent"] - 1).abs() < 1e-6]
    if today.empty or answer.recommendation.f_over_recent >= 1 - SAME_F:
        return ""
    if (enough := today.loc[today[ALL] >= sought, "reserve"]).empty:
        return "At today's fishing, no reserve is enough."
    sizes = forecast.equivalents()
    if (allowed := sizes.loc[sizes["f_over_recent"] >= 1 - SAME_F, "reserve"]).empty:
        return (
            f"Today's fishing could meet the goals with {percent(enough.min())} closed, but would "
            "still be overfishing or land less than a cut."
        )
    return f"At today's fishing, {percent(allowed.min())} would have to be closed."


def _with_more_closed(forecast: Forecast, answer: Advice) -> str:
    """The advice with the larger reserve, if that is larger than the existing one."""
    advised, row = answer.recommendation, with_larger_reserve(forecast, answer)
    premise = f"With {percent(row['reserve'])} of the spawning grounds closed"
    change = change_in_f(row["f"], row["f_over_recent"])
    if row["reserve"] <= advised.reserve:
        return ""
    if row["probability"] < forecast.study.settings.goals.probability:
        return f"{premise}, no level of fishing meets the goals."
    if change == change_in_f(advised.f, advised.f_over_recent):
        more_males = row["male_fraction"] >= advised.male_fraction + 0.01
        males = f", though males settle at {percent(row['male_fraction'])} of adults"
        return f"{premise}, the advice is the same{males if more_males else ''}."
    share = row["yield_over_msy"]
    landings = "" if share is None or math.isnan(share) else f", for {percent(share)} of MSY"
    verb = "would do" if row["f_over_recent"] < 1 + SAME_F else "is possible"
    return f"{premise}, {change} {verb}{landings}."


def what_it_buys(forecast: Forecast, answer: Advice) -> str:
    """How much fishing a larger reserve would let the fishery keep."""
    if answer.recommendation.reachable:
        return joined(_with_more_closed(forecast, answer), _in_place_of_a_cut(forecast, answer))
    if (feasible := feasible_sizes(forecast)).empty:
        return "No size of reserve makes up the difference."
    smallest = feasible.iloc[0]
    return (
        f"With {percent(smallest['reserve'])} of the spawning grounds closed, "
        f"{change_in_f(smallest['f'], smallest['f_over_recent'])} would meet the goals."
    )


def add_table(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the highest F by size of reserve, and keep the whole grid of choices as a CSV."""
    section.heading("What a reserve buys")
    section.csv("choices", forecast.choices())
    if answer.is_a_catch:
        reserve_worth.add_tables(section, forecast, answer)
        return
    columns: Columns = {
        "Share closed": ("reserve", percent),
        "F": ("f", rate),
        "F, as a share of today's": ("f_over_recent", percent),
        "Chance of every goal": ("probability", chance),
        "Long-run landings, as a share of MSY": ("yield_over_msy", percent),
        "Long-run males among adults": ("male_fraction", percent),
    }
    caption = (
        "For each size of reserve, the highest F that meets the goals. The Monte Carlo error of "
        f"the advice's chance is {100 * answer.recommendation.error:.1f} points."
    )
    section.table("equivalents", forecast.equivalents(), caption, columns)


@style.styled()
def equivalents(forecast: Forecast) -> Figure:
    """The highest F, or the largest catch, that meets the goals, against the size of the reserve.

    Examples:
        >>> figure = protogyny.figures.equivalents(forecast)
    """
    answer, table = required_answer(forecast), forecast.equivalents()
    if answer.is_a_catch:
        return reserve_worth.catch_by_size(forecast, answer)
    enough = table["probability"] >= forecast.study.settings.goals.probability
    advised, highest_f = answer.recommendation, table["f"].where(enough)
    figure, (ax,) = style.new_figure(**drawing.BRIEF_SIZE)
    ax.fill_between(table["reserve"], 0, highest_f, color=drawing.SAFE, linewidth=0)
    ax.plot(table["reserve"], highest_f, color=style.GREEN, marker="o", ms=2.5)
    failing = table.loc[~enough, "reserve"]
    ax.plot(failing, 0 * failing, "x", color=style.VERMILION, clip_on=False, zorder=3)
    ax.axhline(answer.recent_f, color=style.INK, **drawing.THRESHOLD)
    ax.annotate("Today's fishing", (1, answer.recent_f), (-2, 4), ha="right", **ANNOTATION)
    if len(failing):
        ax.annotate("× Even no fishing falls short", (0, 0), (4, 9), **ANNOTATION)
    if advised.reachable:
        point = advised.reserve, advised.f
        ax.plot(*point, "o", color=style.BLUE, mec="white", ms=9, clip_on=False, zorder=4)
        ax.annotate("Advice", point, (6, 8), fontweight="bold", **ANNOTATION)
    ax.set(ylabel=_OPEN_AREA_F, ylim=(0, 1.2 * max(table["f"].max(), answer.recent_f, 0.01)))
    ax.locator_params("y", nbins=5)
    drawing.reserve_axis(ax)
    return figure


@style.styled()
def probability_by_f(forecast: Forecast, answer: Advice) -> Figure:
    """The probability of meeting the goals against F, with the existing and the larger reserve.

    The brief shows this when no F is enough at any size, so that ``equivalents`` has no curve.
    """
    grid, sought = forecast.choices(), forecast.study.settings.goals.probability
    figure, (ax,) = style.new_figure(**drawing.BRIEF_SIZE)
    lines = {
        answer.compared_reserve: (style.GREEN, "--"),
        answer.recommendation.reserve: (style.BLUE, "-"),
    }
    for size, (colour, dashes) in lines.items():
        gaps = (grid["reserve"] - size).abs()
        rows = grid[gaps == gaps.min()]
        label = f"{percent(size)} closed" if size else "No reserve"
        ax.plot(rows["f"], rows[ALL], dashes, color=colour, label=label, clip_on=False)
    ax.axhline(sought, color=style.GREY, linewidth=1)
    ax.axvline(answer.recent_f, color=style.INK, **drawing.THRESHOLD)
    ax.annotate("The chance that is sought", (0, sought), (4, 4), **ANNOTATION)
    ax.annotate("Today's fishing", (answer.recent_f, 0), (3, 6), rotation=90, **ANNOTATION)
    ax.set(xlabel=_OPEN_AREA_F, ylabel="Chance of meeting the goals")
    ax.set(xlim=(0, 1.08 * grid["f"].max() or 1), ylim=(0, 1))
    ax.legend(loc="center", reverse=True)
    style.percent_ticks(ax.yaxis)
    return figure
