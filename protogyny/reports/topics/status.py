"""Stock status against reference points, the rebuilding plan, and catch limits (OFL and ABC)."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protogyny.advice.records import Advice, Interval
from protogyny.advice.result import Forecast
from protogyny.model.histories.age_structured import current_f_is_arithmetic
from protogyny.reports import drawing, style
from protogyny.reports.content import Columns, Section, interval
from protogyny.reports.labels import ESTIMATED, SIMULATED, catch, in_units, joined, listed
from protogyny.reports.numbers import a_chance, chance, number, percent, rate, share_of, tonnes
from protogyny.reports.topics import advice, catch_advice, catch_limits, reserves
from protogyny.study.study import Study

_BRIEF_DPI, _MOST_DOTS = 240, 400
_ONE_LIMIT_BROKEN, _BOTH_LIMITS_BROKEN = "#FDF3DC", "#F9DCC8"
_YEAR: Columns = {"Year": ("year", "{:.0f}".format)}
_WAYS = {
    "generation": "that time plus a generation",
    "twice_t_min": "twice that time",
    "three_quarters_of_limit": "the time at 75% of the limit on F",
}
_REFERENCE_POINTS = {
    "biomass": "Target spawning biomass (t)",
    "f": "Limit on F (per year)",
    "msy": "MSY, or the yield that stands in for it (t)",
}


def _hedged(probability: float, sure: str, likely: str, unlikely: str, surely_not: str) -> str:
    """The one of four wordings that suits a probability."""
    if probability >= 0.5:
        return sure if probability >= advice.NEARLY_SURE else likely
    return unlikely if probability > 1 - advice.NEARLY_SURE else surely_not


def headline(answer: Advice) -> str:
    """One sentence on whether the stock is overfished, and whether there is overfishing."""
    status = answer.status
    hedge = _hedged(status.overfished, "", "probably ", "probably not ", "not ")
    fishing = _hedged(
        status.overfishing,
        "overfishing continues",
        "overfishing is likely",
        "overfishing is unlikely",
        "there is no overfishing",
    )
    conjunction = "and" if (status.overfished >= 0.5) == (status.overfishing >= 0.5) else "but"
    level = share_of(status.biomass_ratio.median, "its target")
    return f"The stock is {hedge}overfished ({level}), {conjunction} {fishing}."


def _basis_of_reference_points(study: Study, answer: Advice) -> str:
    """What sets the target and the limit: MSY itself, or a spawning potential ratio as a proxy."""
    status, amount = answer.status, f" ({tonnes(answer.msy)} tonnes a year)" if answer.msy else ""
    if answer.msy and (answer.is_a_catch or study.settings.units.catch != "t"):
        amount = f" ({catch(study, answer.msy)} a year)"
    msy = f"MSY, the maximum sustainable yield{amount}"
    if status.proxy is None:
        why = " The study's own proxy was not used: fishing that hard would collapse the stock."
        why *= status.proxy_is_fallback
        return f"The target and the limit are the levels that give {msy}.{why}"
    why = " MSY itself could not be found." if status.proxy_is_fallback else ""
    return (
        f"The target and the limit let each young fish spawn an assumed {percent(status.proxy)} of "
        f"what it would if unfished. The catch there stands in for {msy}.{why}"
    )


def _ends(ratio: Interval) -> str:
    return f"{percent(ratio.low)} to {percent(ratio.high) if ratio.high < 10 else 'over 1,000%'}"


def explanation(forecast: Forecast, answer: Advice) -> str:
    """Spawning biomass against its target and F against its limit, with the terms defined."""
    biomass, f = answer.status.biomass_ratio, answer.status.f_ratio
    return joined(
        f"In {forecast.study.years[-1]}, spawning biomass (the weight of the breeding fish) was "
        f"{share_of(biomass.median, 'its target')} (90% sure to be {_ends(biomass)}). Below "
        f"{percent(answer.status.limit)} is “overfished”. Over the last three years, F (the rate "
        f"at which fishing kills) was {share_of(f.median, 'its limit')} ({_ends(f)}). Above the "
        f"limit is “overfishing”.",
        mean_of_f(forecast),
        _basis_of_reference_points(forecast.study, answer),
        _whose_years(forecast.study),
    )


def _whose_years(study: Study) -> str:
    """Which years are the assessment's, if the study goes on after them."""
    if not len(later := study.later_years):
        return ""
    since = f"{later[0]} to {later[-1]} are" if len(later) > 1 else f"{later[0]} is"
    return f"The assessment ends in {later[0] - 1}; {since} estimated here, from later data."


def mean_of_f(forecast: Forecast) -> str:
    """A sentence if current F is an arithmetic mean, and not the usual geometric one."""
    f_ratio = forecast.status_by_year()["f_ratio"].to_numpy()
    if not (f_ratio[-3:].any() and current_f_is_arithmetic(f_ratio)):
        return ""
    return (
        "One of the last three years had next to no fishing, so overfishing is judged on their "
        "arithmetic mean F, and not on the geometric mean."
    )


def _rebuilding_plan(answer: Advice) -> str:
    """The soonest year of rebuilding (T_min), the generation time, the deadline and F_rebuild."""
    plan = answer.rebuilding
    generation = f"A generation is {plan.generation:.1f} years."
    if answer.status.biomass_ratio.median >= 1:
        return f"The stock is above its target, and is judged in {plan.deadline}. {generation}"
    if not answer.is_rebuilding:
        return (
            "The stock is below its target but not overfished, so no rebuilding plan is due. It is "
            f'judged in {plan.deadline}. If a plan is under way, set status.plan = "under_way". '
            f"{generation}"
        )
    soonest = (
        f"With no fishing, the chance of being rebuilt reaches 50% in {plan.year_with_no_fishing}."
        if plan.year_with_no_fishing
        else "Even with no fishing, the chance of being rebuilt never reaches 50%."
    )
    f_rebuild = (
        f"The highest F with a 50% chance by then, the rebuilding F, is {rate(plan.f)}."
        if plan.f is not None
        else "No F gives a 50% chance of being rebuilt by then."
    )
    ways = [f"{year} ({_WAYS[way]})" for way, year in plan.longer_plans.items() if year]
    allowed = f"If rebuilding takes over ten years, the rules allow {listed(ways)}." if ways else ""
    deadline = f"The deadline is {plan.deadline}."
    return joined(soonest, generation, allowed, deadline, f_rebuild, close_deadline(answer))


def close_deadline(answer: Advice) -> str:
    """The other deadline and F_rebuild, if Monte Carlo error could have decided between them."""
    plan = answer.rebuilding
    if plan.other_deadline is None:
        return ""
    own, other = ("none" if f is None else rate(f) for f in (plan.f, plan.other_f))
    return (
        "Whether the stock can rebuild in ten years is too close to call. The deadline could as "
        f"well be {plan.other_deadline}, with a rebuilding F of {other} in place of {own}. Set "
        "goals.year to choose."
    )


def add_figures(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the Kobe plot, and the curve of F against the size of the reserve."""
    hint = "The line is its path. The large dot is its status, and the small ones the doubt."
    section.figure(kobe(forecast), "Where the stock stands.", hint, basis=ESTIMATED, dpi=_BRIEF_DPI)
    sought = a_chance(forecast.study.settings.goals.probability)
    if reserves.feasible_sizes(forecast).empty:
        figure, shows = reserves.probability_by_f(forecast, answer), "How far a cut gets."
        hint = f"No level of fishing gives {sought}, with a reserve of any size."
    else:
        figure, shows = reserves.equivalents(forecast), "What a reserve buys."
        most = "largest catch" if answer.is_a_catch else "most fishing"
        hint = f"The green line is the {most} that can be advised, for {sought}."
    section.figure(figure, shows, hint, basis=SIMULATED, dpi=_BRIEF_DPI)


def _add_status(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the probabilities of each status, the reference points, and the ratios by year."""
    section.heading("Status")
    section.text(
        f"The estimated chance that the stock is overfished is {chance(answer.status.overfished)}, "
        f"and that of overfishing is {chance(answer.status.overfishing)}.",
        mean_of_f(forecast) or "Overfishing is judged on the last three years' geometric mean F.",
        "Each draw has its own target and limit, worked out with no reserve.",
    )
    table = pd.DataFrame(
        {"quantity": in_units(forecast.study, meaning), **asdict(Interval.of(draws.to_numpy()))}
        for name, meaning in _REFERENCE_POINTS.items()
        if (draws := forecast.data["targets"][name]).notnull().all()
    )
    columns: Columns = {"Quantity": "quantity", "Estimate": interval("median", number)}
    section.table("targets", table, "Medians and 90% intervals.", columns, basis=ESTIMATED)
    columns = _YEAR | {
        "Spawning biomass over its target": interval("biomass_ratio", number),
        "That year's F over its limit": interval("f_ratio", number),
    }
    caption = (
        "The path in the Kobe plot, with 90% intervals. The status has the last row's biomass, "
        "and the mean F of three years."
    )
    section.table("status_by_year", forecast.status_by_year(), caption, columns, basis=ESTIMATED)


def make_section(forecast: Forecast, answer: Advice) -> Section:
    """Status, rebuilding and catch limits in full, and the advice on F if the brief lacks it."""
    about = "The numbers behind the brief, by year, by fleet and by size of reserve."
    section = Section("status", "Status, rebuilding and catch limits", about, SIMULATED)
    if answer.withheld:
        section.text(f"These figures are not advice. {answer.withheld}")
    if not advice.leading_answer(forecast):
        section.text(
            "This section asks another question than the brief does, with other goals: how much "
            "may be fished?",
            advice.f_goals(forecast, answer),
        )
        action = catch_advice.headline if answer.is_a_catch else advice.f_headline
        section.text(headline(answer), action(forecast, answer))
        add_figures(section, forecast, answer)
    _add_status(section, forecast, answer)
    section.heading("Rebuilding")
    section.text(_rebuilding_plan(answer))
    reserves.add_table(section, forecast, answer)
    catch_limits.add_tables(section, forecast, answer)
    return section


def _draw_quadrants(ax: Axes, overfished: float, right: float, top: float) -> None:
    """Shade a Kobe plot. ``overfished`` is the minimum stock size threshold, over the target."""
    for x, y, colour in (
        ((0, overfished), (1, top), _BOTH_LIMITS_BROKEN),
        ((0, overfished), (0, 1), _ONE_LIMIT_BROKEN),
        ((overfished, right), (1, top), _ONE_LIMIT_BROKEN),
        ((overfished, right), (0, 1), drawing.SAFE),
    ):
        ax.fill_between(x, *y, color=colour, linewidth=0)
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    ax.axvline(overfished, color=style.GREY, linewidth=0.8)
    ax.axvline(1, color=style.GREY, linewidth=0.8, linestyle="--")
    margin: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7.5}
    ax.annotate("← Overfished", (overfished, top), (0, 3), ha="right", **margin)
    if 1 - overfished > 0.05 * right:
        ax.annotate("Target", (1, top), (-4, 3), ha="left", **margin)
    ax.annotate("Overfishing →", (right, 1), (3, 0), rotation=90, va="bottom", **margin)
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.grid(False)


@style.styled()
def kobe(forecast: Forecast) -> Figure:
    """The Kobe plot: F against spawning biomass by year, each over its reference point.

    The line joins each year's medians. The dots are posterior draws of the last year.

    Examples:
        >>> figure = protogyny.figures.kobe(forecast)
    """
    status = reserves.required_answer(forecast).status
    by_year, draws = forecast.status_by_year(), forecast.status_draws()
    draws = draws.iloc[:: max(1, len(draws) // _MOST_DOTS)]
    x, y, years = (by_year[name].to_numpy() for name in ("biomass_ratio", "f_ratio", "year"))
    first, last = (x[0], y[0]), (status.biomass_ratio.median, status.f_ratio.median)
    # A draw whose reference point is near zero has a ratio that would squash all the others.
    right, top = (
        1.1 * max(1.3, np.nanmax(path), min(ratio.high, 1.6 * max(ratio.median, 1)))
        for path, ratio in ((x, status.biomass_ratio), (y, status.f_ratio))
    )
    figure, (ax,) = style.new_figure(**drawing.BRIEF_SIZE)
    _draw_quadrants(ax, status.limit, right, top)
    ax.plot("biomass_ratio", "f_ratio", ".", data=draws, color=style.BLUE, ms=4, alpha=0.35, mew=0)
    ax.plot(x, y, "-o", color=style.INK, linewidth=0.7, ms=1.6, alpha=0.75)
    ax.plot(*first, "o", color=style.INK, mfc="white", ms=5, clip_on=False)
    ax.plot(*last, "o", color=style.BLUE, mec="white", ms=9, clip_on=False)
    for year, point, rise, weight in ((years[0], first, 6, "normal"), (years[-1], last, 7, "bold")):
        shift, side = (-6, "right") if point[0] > 0.8 * right else (6, "left")
        ax.annotate(str(year), point, (shift, rise), ha=side, weight=weight, **drawing.ANNOTATION)
    ax.set(xlabel="Spawning biomass, as a share of its target", ylabel="F, as a share of its limit")
    ax.locator_params(nbins=5)
    style.percent_ticks(ax.xaxis, ax.yaxis)
    return figure
