"""Recruitment that shifts: whether it has been low, since when, and what the forecast expects."""

from matplotlib.figure import Figure

from protogyny.advice.records import Advice, RecruitmentRegime
from protogyny.advice.result import Forecast
from protogyny.advice.storage import table_in
from protogyny.reports import drawing, style
from protogyny.reports.content import Section
from protogyny.reports.labels import ESTIMATED, SIMULATED, joined
from protogyny.reports.numbers import chance, percent, share_of
from protogyny.reports.topics import alternatives

_NOTABLE = 0.8
"""Year classes at most this share of the long-term mean are low, and at its inverse high."""
_STILL_NOTABLE = 0.9
"""The same for the present level, so that a shift that has faded is not told as today's."""
_FEWEST_YEARS = 20
"""Fewer year classes cannot tell a shift from a run of good or poor years."""
_TERM = "Recruitment (the number of young fish)"


def _direction(regime: RecruitmentRegime) -> str:
    """``low`` or ``high``, if the level and the last year classes agree on that, or else ``""``."""
    if regime.since_then is None:
        return ""
    level, since = regime.level.median, regime.since_then.median
    if level <= _STILL_NOTABLE and since <= _NOTABLE:
        return "low"
    return "high" if level >= 1 / _STILL_NOTABLE and since >= 1 / _NOTABLE else ""


def shift(answer: Advice) -> str:
    """Since when and by how much recruitment has shifted, and the status against that level."""
    regime = answer.recruitment
    if regime is None or regime.since_then is None or not (direction := _direction(regime)):
        return ""
    present = share_of(regime.biomass_ratio.median, "a target for the present level")
    return (
        f"{_TERM} has been {direction} since {regime.since}, at "
        f"{share_of(regime.since_then.median, 'its long-term level')} for a stock of this size. "
        f"Spawning biomass is {present}, "
        f"against {percent(answer.status.biomass_ratio.median)} of the long-term one."
    )


def in_brief(answer: Advice) -> str:
    """``shift``, or that none is clear. Empty for a constant level."""
    if (regime := answer.recruitment) is None:
        return ""
    text = shift(answer) or f"{_TERM} shows no clear shift from its long-term level."
    if regime.years < _FEWEST_YEARS:
        return (
            f"{text} The series is too short to show a shift ({regime.years} year classes), so "
            "the chances carry the prior: shifts like those of other US stocks."
        )
    return f"{text} The chances allow for shifts to come."


def make_section(forecast: Forecast, answer: Advice) -> Section:
    """The year classes so far and to come, and the advice if the level is held."""
    about = "Whether the number of young fish has shifted, and what the forecast expects."
    section = Section("recruitment", "Recruitment", about, ESTIMATED)
    if (regime := answer.recruitment) is None:
        return section
    level, ratio = regime.level, regime.biomass_ratio
    section.text(
        in_brief(answer),
        f"The present level is {percent(level.median)} of the long-term one (90% interval "
        f"{percent(level.low)} to {percent(level.high)}), and the chance that it is below it is "
        f"{chance(regime.low)}. Scaled to it, the target leaves spawning biomass at "
        f"{percent(ratio.median)} ({percent(ratio.low)} to {percent(ratio.high)}). The official "
        "status, the targets and the goals all keep the long-term level.",
    )
    hint = "Bands are 90% intervals. A shift fades by half in 23 years, and new ones arise."
    section.figure(year_classes(forecast), "Year classes, past and future.", hint, basis=SIMULATED)
    section.csv("recruitment", table_in(forecast.data, "recruitment"))
    held = forecast.alternatives().filter(like="regime", axis=0)
    section.text(
        joined(*(f"{alternatives.advice_if(forecast, row)}." for _, row in held.iterrows()))
    )
    return section


@style.styled()
def year_classes(forecast: Forecast) -> Figure:
    """Recruits over those that the stock-recruit curve expects, by year."""
    table, last = table_in(forecast.data, "recruitment"), forecast.study.years[-1]
    figure, (ax,) = style.new_figure(height=3)
    for rows, colour, label in (
        (table[table["year"] <= last], style.INK, "Estimated"),
        (table[table["year"] > last], style.BLUE, "Forecast"),
    ):
        ends = rows["strength"], rows["strength_low"], rows["strength_high"]
        drawing.ribbon(ax, rows["year"], ends, colour, label)
    ax.axhline(1, color=style.GREY, label="Long-term mean", **drawing.THRESHOLD)
    ax.set(ylabel="Recruits, over the curve's", ylim=(0, None))
    style.percent_ticks(ax.yaxis)
    style.legend_below(figure, 3)
    return figure
