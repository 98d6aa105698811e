"""Checks on ``[management]``, and warnings of settings that would do nothing or look mistaken."""

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import ValidationError

from protogyny._support.errors import Problem, suggest
from protogyny.data.reading.findings import quoted, some
from protogyny.data.units import UNITS
from protogyny.forecasts import sectors
from protogyny.forecasts.closed_loop import staying_shares
from protogyny.forecasts.measures.catch_limit import CatchLimit, interim_tonnes, quota
from protogyny.forecasts.measures.fleets import fished_recently
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.study.settings import Management, Scenario
from protogyny.study.study import Study

_MANY_TIMES_MSY = 10


def _rule_problems(study: Study, rules: Management, place: str) -> Iterator[Problem]:
    landing = [fleet.name for fleet in study.fisheries if fleet.kind == "landings"]
    known = [*landing, *sectors.members(study)]
    for key in ("effort_stays", "release_mortality"):
        table = getattr(rules, key)
        for name in (
            (name for name in table if name not in known) if isinstance(table, Mapping) else ()
        ):
            fault = f"'{name}' is neither a sector nor a fleet that lands fish."
            yield Problem(f"{place}.{key}", fault, suggest(name, known))
    stated = np.nan if rules.release_mortality is None else rules.release_mortality
    unknown = (staying_shares(study, rules) > 0) & np.isnan(sectors.by_fishery(study, stated))
    if names := [f.name for f, lacks in zip(study.fisheries, unknown, strict=True) if lacks]:
        fleets = some(quoted(name) for name in names if name in landing)
        fault = f"effort stays, but the share of released fish that die is not known for {fleets}."
        yield Problem(place, fault, "Give release_mortality, as one number or a table by fleet.")


def management_problems(study: Study) -> Iterator[Problem]:
    """What is wrong with the sectors, with ``[management]``, or with a scenario's keys of it."""
    fished = {fleet.name for fleet in study.fisheries if fished_recently(study, fleet.name)}
    if problems := list(sectors.problems(study, fished)):
        yield from problems
        return
    usual = study.settings.management
    yield from _rule_problems(study, usual, f"{study.source}, management")
    for number, scenario in enumerate(study.settings.scenarios, start=1):
        place = f"{study.source}, scenarios (entry {number})"
        if scenario.overrides and not scenario.managed:
            fault = f"{some(scenario.overrides)} would do nothing, as the scenario is not managed."
            yield Problem(place, fault, "Add managed = true, or remove it.")
        elif scenario.overrides:
            try:
                yield from _rule_problems(study, usual.overridden(scenario.overrides), place)
            except ValidationError as error:
                for key, finding in {each["loc"][0]: each for each in error.errors()[::-1]}.items():
                    fault = f"{scenario.overrides[str(key)]!r:.60} cannot be used."
                    yield Problem(
                        f"{place}.{key}", fault, f"{finding['msg'].replace('Input', 'It')}."
                    )


def _idle_keys(study: Study, scenario: Scenario) -> Iterator[str]:
    """Sentences on the keys of one scenario that have no effect, or have one only at times."""
    levers, existing = scenario.levers, study.settings.reserve.share
    if CatchLimit.name in levers and {"effort_by_fleet", "f"} & levers.keys():
        limit = levers[CatchLimit.name]
        if isinstance(limit, Mapping) and limit.get("allocation"):
            key = "effort_by_fleet" if "effort_by_fleet" in levers else "f"
            yield (
                f"{key} has no effect in a year in which a fleet reaches its share of the "
                "catch_limit, since the allocation then sets its F."
            )
    if scenario.compliance is not None and (scenario.reserve or 0) <= existing:
        yield "compliance has no effect, as it applies only to a reserve larger than today's."
    if scenario.displaced_to and scenario.effort != "proportional":
        yield 'displaced_to has no effect, unless effort = "proportional".'
    stays = scenario.overrides.get("effort_stays", study.settings.management.effort_stays)
    if "release_mortality" in scenario.overrides and not stays:
        yield "release_mortality has no effect, unless effort_stays is above 0."


def idle_settings(study: Study) -> Iterator[str]:
    """A warning of each setting that would do nothing."""
    settings = study.settings
    for number, scenario in enumerate(settings.scenarios, start=1):
        for sentence in _idle_keys(study, scenario):
            yield f"{study.source}, scenarios (entry {number}): {sentence}"
    rules, usual = settings.management, Management()
    changed = [key for key, value in rules if value != getattr(usual, key)]
    changed = [key for key in changed if key not in ("exact", "release_mortality", "assess_every")]
    if changed and rules.exact and not any(scenario.managed for scenario in settings.scenarios):
        yield (
            f"{study.source}, management: {some(changed)} would do nothing while F is exact. Set "
            "exact = false, or give a scenario managed = true."
        )


def suspect_catches(study: Study, msy: float | None) -> Iterator[str]:
    """A warning of each planned or later catch that is many times MSY, with its likely unit."""
    tonnes = {"forecast.interim_yield": interim_tonnes(study).sum(axis=1)}
    for scenario in resolved_scenarios(study):
        if limit := scenario.levers.get(CatchLimit.name):
            tonnes[f"The catch_limit of {quoted(scenario.name)}"] = quota(limit).in_tonnes(study)
    for fleet in study.fisheries if len(study.later_years) else ():
        rows = study.catch(fleet).to_dict("records")
        weighed = (row for row in rows if UNITS[row["unit"]][0] == "weight")
        tonnes[f"The catch of {quoted(fleet.name)}"] = np.array(
            [row["catch"] * UNITS[row["unit"]][1] for row in weighed]
        )
    for what, amounts in tonnes.items():
        if msy and (most := amounts.max(initial=0)) > _MANY_TIMES_MSY * msy:
            likely = "lb or kg" if most > 100 * msy else "another unit"
            yield (
                f"{what} comes to {most:,.0f} t, which is {most / msy:,.0f} times MSY. It may be "
                f"in {likely}. Convert it, or name its unit: units.catch is "
                f'"{study.settings.units.catch}", and a key named tonnes is always in tonnes.'
            )
