"""What a reserve buys where the advice is a catch: in landings, in risk and in males."""

import pandas as pd
from matplotlib.figure import Figure

from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.reports import drawing, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.labels import catch, catch_unit, joined, listed
from protogyny.reports.numbers import chance, percent, rate
from protogyny.reports.topics import catch_advice

_ERRORS, _LEAST_CHANGE = 3, 0.01
"""A change is stated only if it is this many Monte Carlo errors, and this large."""
_SAME_CATCH = 0.02
_MANAGEMENT = {"managed": "With errors", "exact": "F exact"}


def _pair(forecast: Forecast, management: str | None = None) -> tuple[pd.Series, pd.Series]:
    """The rows of the existing and the larger reserve, by default under the study's management."""
    table = forecast.reserve_worth()
    assert table is not None
    rows = table[table["management"] == (management or table["management"].iloc[0])]
    return rows.iloc[0], rows.iloc[1]


def _changes_at_the_same_catch(now: pd.Series, larger: pd.Series) -> list[str]:
    """Clauses on the chance, the risk of collapse and the males, where they clearly move."""
    clauses = []
    for name, words in ("probability", "the chance"), ("collapse", "the risk of collapse"):
        change = larger[name] - now[name]
        if abs(change) > max(_ERRORS * larger[f"{name}_error"], _LEAST_CHANGE):
            moves = "rises" if change > 0 else "falls"
            clauses.append(f"{words} {moves} from {chance(now[name])} to {chance(larger[name])}")
    before, after = percent(now["male_fraction"]), percent(larger["male_fraction"])
    if before != after and abs(larger["male_fraction"] - now["male_fraction"]) >= _LEAST_CHANGE / 2:
        clauses.append(f"males go from {before} to {after} of adults")
    return clauses


def _gain_in_catch(forecast: Forecast, now: pd.Series, larger: pd.Series) -> str:
    """The larger reserve's own advice, as a clause."""
    before, after = (catch(forecast.study, row["landings"]) for row in (now, larger))
    if not larger["reachable"]:
        return f"{'' if now['reachable'] else 'still '}no catch meets the goals"
    if not now["reachable"]:
        return f"{after} would meet the goals"
    if abs(larger["landings"] - now["landings"]) <= _SAME_CATCH * now["landings"]:
        return "the catch is about the same"
    return f"the catch is {after}, not {before}"


def in_headline(forecast: Forecast) -> str:
    """What the larger reserve does to the catch, and to the rest if the catch is kept."""
    now, larger = _pair(forecast)
    if larger["reserve"] <= now["reserve"]:
        return ""
    today = f" ({percent(now['reserve'])} is now)" if now["reserve"] else ""
    changes = listed(_changes_at_the_same_catch(now, larger))
    return (
        f"With {percent(larger['reserve'])} of the spawning grounds closed to fishing{today}, "
        f"{_gain_in_catch(forecast, now, larger)}. At {catch(forecast.study, now['landings'])}, "
        f"{changes or 'that reserve makes no clear difference to the risks or the males'}."
    )


def with_f_exact(forecast: Forecast) -> str:
    """The same reserve's worth if managers made no errors. Empty if they are taken to make none."""
    now, larger = _pair(forecast, "exact")
    if larger["reserve"] <= now["reserve"] or not forecast.study.settings.is_managed:
        return ""
    changes = listed(_changes_at_the_same_catch(now, larger))
    return joined(
        f"If F could be held exactly, the advice is {catch(forecast.study, now['landings'])}.",
        f"With that reserve, {_gain_in_catch(forecast, now, larger)}.",
        f"At {catch(forecast.study, now['landings'])}, {changes}." if changes else "",
    )


def add_tables(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the reserve's worth with and without errors, and the advice at every size."""
    study, table = forecast.study, forecast.reserve_worth()
    assert table is not None

    section.text(in_headline(forecast), with_f_exact(forecast))
    columns: Columns = {
        "Management": Words("management", _MANAGEMENT.__getitem__),
        "Share closed": ("reserve", percent),
        f"Advised catch ({catch_unit(study)})": catch_advice.catch_cell(forecast),
        "Chance of every goal": ("probability", chance),
        "Risk of collapse": ("collapse", chance),
        "Males among adults": ("male_fraction", percent),
    }
    caption = (
        f"The catch is that of {answer.start_year}. The last three columns are for "
        f"{answer.rebuilding.deadline}, and keep the catch of the smaller reserve, so that they "
        "show what the reserve alone does. Collapse is spawning biomass below "
        f"{percent(study.settings.goals.collapse)} of unfished."
    )
    section.table("reserve_worth", table, caption, columns)
    del columns["Management"]
    caption = (
        "Each size's own advice. F is the intended rate where fishing is allowed. The Monte Carlo "
        f"error of the advice's chance is {100 * answer.recommendation.error:.1f} points."
    )
    section.table("equivalents", forecast.equivalents(), caption, columns | {"F": ("f", rate)})


def catch_by_size(forecast: Forecast, answer: Advice) -> Figure:
    """The advised catch against the size of the reserve."""
    table, advised = forecast.equivalents(), answer.recommendation
    per_tonne = 1 / forecast.study.settings.units.tonnes
    landings, enough = table["landings"] * per_tonne, table["reachable"] > 0
    figure, (ax,) = style.new_figure(**drawing.BRIEF_SIZE)
    ax.fill_between(table["reserve"], 0, landings.where(enough), color=drawing.SAFE, linewidth=0)
    ax.plot(table["reserve"], landings.where(enough), color=style.GREEN, marker="o", ms=2.5)
    if not enough.all():
        ax.plot(table["reserve"][~enough], landings[~enough], "x", color=style.VERMILION)
        ax.annotate("× Misses the goals", (0, 0), (4, 9), **drawing.ANNOTATION)
    point = advised.reserve, (advised.landings or 0) * per_tonne
    ax.plot(*point, "o", color=style.BLUE, mec="white", ms=9, clip_on=False, zorder=4)
    ax.annotate("Advice", point, (6, 8), fontweight="bold", **drawing.ANNOTATION)
    unit = forecast.study.settings.units.catch
    ax.set(ylabel=f"Catch in {answer.start_year} ({unit})", ylim=(0, 1.25 * landings.max() or 1))
    ax.locator_params("y", nbins=5)
    drawing.reserve_axis(ax)
    return figure
