"""Catch limits: the OFL, the ABC, and the table by year and sector that a council adopts."""

import pandas as pd

from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.advice.specifications import TOTAL
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.labels import SIMULATED, catch_unit, shortened
from protogyny.reports.numbers import a_chance, tonnes
from protogyny.reports.topics import advice

_YEARS_IN_BRIEF, _SECTORS_IN_BRIEF = 5, 4
_CATCH_LIMITS: Columns = {
    "Year": ("year", "{:.0f}".format),
    "OFL": ("ofl", tonnes),
    "ABC": ("abc", tonnes),
}
_SPECIFIED = {"ofl": "OFL", "abc": "ABC", "landings": "Landings", "dead_discards": "Dead discards"}


def _definitions(forecast: Forecast, answer: Advice) -> str:
    rules = forecast.study.settings.status
    abc = f"has {a_chance(rules.p_star)} of overfishing"
    if rules.abc == "rebuilding" and answer.is_rebuilding and answer.rebuilding.f:
        abc += ", or is the catch at the rebuilding F if lower"
    return (
        "The overfishing limit (OFL) is the catch with F at its limit. The acceptable biological "
        f"catch (ABC) {abc}."
    )


def _first_specifications(forecast: Forecast, answer: Advice, table: pd.DataFrame) -> Section:
    """A column for each of the first years, and a row for each quantity and sector."""
    study = forecast.study
    section = Section("limits", f"Catch limits, in {catch_unit(study)}", basis=SIMULATED)
    years = table["year"].unique()[:_YEARS_IN_BRIEF]
    by_sector = table[table["year"].isin(years)].set_index(["sector", "year"])
    sectors = [sector.name for sector in study.settings.sectors]
    rows = []
    for name, title in _SPECIFIED.items():
        rows.append([title, *by_sector[name][TOTAL]])
        if name in ("landings", "dead_discards") and len(sectors) <= _SECTORS_IN_BRIEF:
            rows += [[f"– {shortened(s, 24)}", *by_sector[name][s]] for s in sectors]
    titles = [f"{year:.0f}" for year in years]
    columns: Columns = {"Year": "quantity", **{year: (year, tonnes) for year in titles}}
    frame = pd.DataFrame(rows, columns=["quantity", *titles])
    caption = f"{_definitions(forecast, answer)} Landings are the advice."
    section.excerpt("specifications", frame, caption, columns)
    return section


def in_brief(forecast: Forecast) -> Section:
    """The limits of the first five years. Empty if the forecast has none."""
    section = Section("limits", "Catch limits, in tonnes landed", basis=SIMULATED)
    if not forecast.answer or (table := forecast.catch_limits().head(_YEARS_IN_BRIEF)).empty:
        return section
    settings, specified = forecast.study.settings, forecast.specifications()
    in_councils_terms = settings.advises_catch or settings.sectors or settings.units.catch != "t"
    if specified is not None and in_councils_terms:
        return _first_specifications(forecast, forecast.answer, specified)
    columns, caption = dict(_CATCH_LIMITS), _definitions(forecast, forecast.answer)
    if (answer := advice.leading_answer(forecast)) and answer.recommendation.reachable:
        columns["Advice"] = "at_recommended_f", tonnes
        if (table["at_recommended_f"] < table["abc"]).all():
            caption += " The goals need the lower catch of the advice."
        else:
            caption += " Where the advice is above the ABC, the ABC holds."
    elif answer and answer.rebuilding.f is not None:
        columns["Rebuilding"] = "at_f_rebuild", tonnes
        deadline = answer.rebuilding.deadline
        caption += f" The last column has an even chance of rebuilding by {deadline}."
    section.excerpt("catch_limits", table, caption, columns)
    return section


def _add_specifications(section: Section, forecast: Forecast) -> None:
    if (table := forecast.specifications()) is None:
        return
    study = forecast.study
    columns: Columns = {"Year": _CATCH_LIMITS["Year"], "Sector": "sector"}
    columns |= {title: (name, tonnes) for name, title in _SPECIFIED.items()}
    caption = f"The table to adopt, in {catch_unit(study)}. Dead discards are means."
    if study.settings.is_managed:
        years = study.settings.management.assess_every
        caption += f" Limits after year {years} are a guide, since an assessment then resets them."
    section.table("specifications", table, caption, columns)


def add_tables(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the catch limits of every year, and each fleet's share of the first years' ABC."""
    if (limits := section.csv("catch_limits", forecast.catch_limits())).empty:
        return
    section.heading("Catch limits")
    section.text(answer.limits_basis)
    _add_specifications(section, forecast)
    columns = _CATCH_LIMITS | {
        "At the recommended F": ("at_recommended_f", tonnes),
        "At the rebuilding F": ("at_f_rebuild", tonnes),
    }
    caption = "Tonnes landed. Each column's F has held in every earlier year of management."
    section.excerpt("catch_limits", limits, caption, columns)
    # Fleets can be many, so each has a row.
    by_fleet = limits.head(_YEARS_IN_BRIEF).set_index("year").filter(regex="^(landings|discards)_")
    if len(by_fleet.columns) > 1:
        years = [f"{year:.0f}" for year in by_fleet.index]
        kinds, fleets = zip(*(name.split("_", 1) for name in by_fleet.columns), strict=True)
        table = by_fleet.T.set_axis(years, axis=1).assign(fleet=fleets, kind=kinds)
        fate = Words("kind", lambda kind: kind.replace("discards", "dead discards"))
        columns = {"Fleet": "fleet", "What": fate, **{year: (year, tonnes) for year in years}}
        section.excerpt("catch_limits", table, "Each fleet's tonnes at the ABC.", columns)
