"""Checks on a study's forecast, scenarios and goals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from pydantic import TypeAdapter, ValidationError

from protogyny._support import limits
from protogyny._support.errors import InputError, Problem, suggest
from protogyny.data.reading.findings import some
from protogyny.forecasts.management_checks import (
    idle_settings,
    management_problems,
    suspect_catches,
)
from protogyny.forecasts.measures import levers
from protogyny.forecasts.measures.fleets import NUMBER, TABLE
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.model.histories import history_of
from protogyny.simulators.fishing import OPTIONS
from protogyny.simulators.space import SPACES
from protogyny.study.scenarios import ResolvedScenario, goal_year, start_year
from protogyny.study.settings import Management, Scenario
from protogyny.study.study import Study

_BRANCH = re.compile(rf"{NUMBER}|{TABLE}|constrained-\w+|(tuple|function-\w+)\[.*\]")
"""What pydantic calls one form of a value, in the place of an error."""


def no_recent_fishing(study: Study) -> Iterator[str]:
    """A warning if the years that set the forecasts' effort include some with no fishing."""
    count = study.settings.forecast.fishing_years
    fished = history_of(study).fished_years()[-count:]
    if fished.all():
        return
    effect = "which lowers it" if fished.any() else "so no scenario has any"
    yield (
        f"There was no fishing in {some(study.years[-count:][~fished])}. Forecasts take today's "
        f"fishing from the last {count} year{'s' * (count > 1)}, {effect}. If fishing goes "
        "on, correct the last catches, raise forecast.fishing_years, or set stock.last_year."
    )


def forecast_warnings(study: Study) -> Iterator[str]:
    """What the settings of the forecast allow, but may not be what was meant."""
    yield from no_recent_fishing(study)
    yield from idle_settings(study)
    yield from suspect_catches(study, study.settings.assessment.msy)


def _value_problems(error: ValidationError, place: str, keys: Iterable[str]) -> Iterator[Problem]:
    """pydantic's findings on a lever's value, whose table may have these keys."""
    seen = set()
    for finding in sorted(error.errors(), key=lambda each: each["type"].endswith("_type")):
        path = [str(part) for part in finding["loc"] if not _BRANCH.fullmatch(str(part))]
        at, value = ".".join([place, *path]), finding["input"]
        if at in seen:  # Each form that a value could have has its own finding.
            continue
        seen.add(at)
        if finding["type"] == "extra_forbidden":
            yield Problem(at, f"unknown key '{path[-1]}'.", suggest(path[-1], keys))
        elif finding["type"] == "missing":
            yield Problem(at, "this key is missing.", "Add it.")
        elif finding["type"] == "too_short":
            yield Problem(at, "the table is empty.", "Name a fleet in it, or remove it.")
        elif isinstance(value, Mapping) and finding["type"] == "float_type":
            remedy = 'Give a number. Put a name that has a dot in quotes, as in "line.D".'
            yield Problem(at, "a table cannot be used here.", remedy)
        else:
            wanted = re.sub(
                r"a valid (dictionary|mapping).*|an instance of.*", "a table", finding["msg"]
            )
            yield Problem(at, f"{value!r:.60} cannot be used.", f"{wanted.replace('Input', 'It')}.")


def _lever_problems(study: Study) -> Iterator[Problem]:
    known = levers()
    for number, scenario in enumerate(study.settings.scenarios, start=1):
        entry, stated = f"{study.source}, scenarios (entry {number})", scenario.levers
        usable = {}
        for key, value in stated.items():
            place = f"{entry}.{key}"
            if key not in known:
                remedy = suggest(key, [*Scenario.model_fields, *known, *Management.model_fields])
                yield Problem(place, f"unknown key '{key}'.", remedy)
                continue
            accepted = TypeAdapter(known[key].accepts)
            try:
                checked = accepted.validate_python(value, strict=True)
                known[key].from_value(checked, study)
                usable[key] = checked
            except ValidationError as error:
                schema = accepted.json_schema()
                tables = schema, *schema.get("$defs", {}).values()
                keys = [name for table in tables for name in table.get("properties", ())]
                yield from _value_problems(error, place, keys)
            except InputError as error:
                yield from (replace(problem, place=place) for problem in error.problems)
        if len(usable) == len(stated):
            for key, value in usable.items():
                yield from (Problem(entry, *x) for x in known[key].conflicts(value, scenario))


def _years(study: Study) -> int:
    """How many years the scenarios run: to the goals' year at least, if that can be a deadline."""
    years, wanted = study.settings.forecast.years, study.settings.goals.year
    if not study.settings.conventions.goals_at_deadline or wanted is None:
        return years
    return max(years, min(wanted - int(study.years[-1]), limits.FORECAST_YEARS))


def _interim_problems(study: Study, listed: list[ResolvedScenario]) -> Iterator[Problem]:
    count, place = len(study.settings.forecast.interim_yield), f"{study.source}, forecast"
    last = int(study.years[-1]) + count
    if count >= _years(study):
        fault = f"its {count} years leave none of the forecast's {_years(study)} for management."
        yield Problem(f"{place}.interim_yield", fault, "Raise forecast.years.")
    if count and (year := min(start_year(study), *(each.start_year for each in listed))) <= last:
        fault = f"start_year {year} is among the interim years, which end in {last}."
        yield Problem(place, fault, "Make it later, or shorten forecast.interim_yield.")
    if count and (year := study.settings.goals.year or last + 1) <= last:
        fault = f"{year} is among the interim years, which end in {last}."
        yield Problem(f"{study.source}, goals.year", fault, "Make it later.")


def _future_reserve(study: Study) -> Iterator[Problem]:
    """A problem if ``[reserve]`` is not yet in place when the forecast begins."""
    reserve, first = study.settings.reserve, int(study.years[-1]) + 1
    if reserve.share and (reserve.since or first) > first:
        fault = f"{reserve.since} is after the forecast begins, in {first}, but this section is "
        remedy = (
            f"Remove [reserve], and give [[scenarios]] with reserve = {reserve.share:g} and "
            f"start_year = {reserve.since}"
        )
        if (years := reserve.since - first + 1) > _years(study):  # type: ignore[operator]
            remedy += f", with forecast.years = {years} or more"
        place = f"{study.source}, reserve.since"
        yield Problem(place, f"{fault}for reserves that exist already.", f"{remedy}.")


def scenario_problems(study: Study) -> Iterator[Problem]:
    """What stops the study's forecast from being made."""
    yield from _future_reserve(study)
    plan, goals = study.settings.forecast, study.settings.goals
    place = f"{study.source}, {'scenarios' if study.settings.scenarios else 'forecast'}"
    combinations = len(plan.reserves) * len(plan.efforts) * len(plan.rates)
    count = len(study.settings.scenarios) or combinations
    on_the_grid = (len(plan.efforts) + 4) / (plan.reserve_step or 0.02)
    cells = round(max(count * _years(study), on_the_grid)) * projection_kind(study).draws(study)
    if count > limits.SCENARIOS or cells > limits.FORECAST_CELLS:
        yield Problem(
            place,
            f"{count:,} scenarios and {cells:,} draws × scenarios × years pass the limit of "
            f"{limits.SCENARIOS:,} and {limits.FORECAST_CELLS:,}.",
            "Ask for fewer.",
        )
        return
    first, last = int(study.years[-1]) + 1, int(study.years[-1]) + _years(study)
    outside = f"is outside the forecast, {first} to {last}.", "Change it, or forecast.years."
    if not first <= goal_year(study) <= last:
        yield Problem(f"{study.source}, goals.year", f"{goals.year} {outside[0]}", outside[1])
    first_three = goals.male_fraction, goals.spawning_biomass, goals.yield_loss
    if not (goals.rebuilt or goals.fertilised) and all(goal is False for goal in first_three):
        yield Problem(f"{study.source}, goals", "every goal is switched off.", "Keep at least one.")
    if unusable := list(management_problems(study)) or list(_lever_problems(study)):
        yield from unusable
        return
    listed = resolved_scenarios(study)
    if unusable := [
        *projection_kind(study).setting_problems(study),
        *_interim_problems(study, listed),
    ]:
        yield from unusable
        return
    for year in {scenario.start_year for scenario in listed} | {plan.start_year or first}:
        if not first <= year <= last:
            yield Problem(place, f"start_year {year} {outside[0]}", outside[1])
    for option in {scenario.option for scenario in listed} - set(OPTIONS):
        yield Problem(place, f"unknown option '{option}'.", suggest(option, OPTIONS))
    for name, times in Counter(scenario.name for scenario in listed).items():
        if times > 1:
            yield Problem(place, f"'{name}' appears twice.", "Remove one, or give each a name.")
    fitted, closed = study.space, study.settings.reserve.share
    for kind in {scenario.kind for scenario in listed} | {plan.kind or fitted.name}:
        if fitted.isolated and len(SPACES[kind].areas(closed)) == 1:
            fault = f"a stock fitted in {fitted.name} cannot be forecast as {kind}."
            yield Problem(place, fault, "Remove kind.")
    for scenario in listed:
        if scenario.displaced_to != "grounds" and not SPACES[scenario.kind].steers_effort:
            fault = f"a reserve of the kind {scenario.kind} has its own rule for displaced effort."
            yield Problem(place, fault, 'Remove displaced_to, or set kind = "zones".')
            break
    if any(
        SPACES[scenario.kind].isolated and "inshore_closure" in scenario.levers
        for scenario in listed
    ):
        fault = "fish in patches never go inshore, so an inshore closure would do nothing."
        yield Problem(place, fault, 'Remove inshore_closure, or set kind = "zones".')
    yield from projection_kind(study).problems(listed, place)
