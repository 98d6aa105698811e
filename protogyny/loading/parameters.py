"""Which parameters a study's model has, with the study's priors laid over the defaults."""

import math
from collections.abc import Iterator
from dataclasses import replace

from protogyny._support.errors import InputError, Problem, suggest
from protogyny.model.growth import growth_parameters
from protogyny.model.histories import History
from protogyny.model.observations import kinds_in
from protogyny.model.selectivity import selectivity_parameters
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter, is_biology
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

_RESULT_NAMES = (
    *("chain", "draw", "year", "scenario", "fishery", "fishing_mortality", "simulation_seed"),
    *("spawning_biomass", "recruits", "male_fraction", "apical_f", "adults", "unfertilised"),
    *("yield", "recruitment_deviation", "initial_deviation", "fleet_parameter", "fleet_parameters"),
    "relative_to_assessment",
)


def _fleet(history: History, fleet: Fleet) -> Iterator[Parameter]:
    """One fleet's parameters, each named ``FLEET.NAME``."""
    estimated = history.estimates_selectivity(fleet)
    own = [defaults.FLEET["male_vulnerability"]] * estimated + [*history.fleet_parameters(fleet)]
    # A parameter's place decides which random number it gets, so this order must stay.
    for kind in reversed(kinds_in(history.study)):
        own += kind.fleet_parameters(history.study, fleet)
    yield from (replace(p, name=f"{fleet.name}.{p.name}") for p in own)
    if estimated and fleet.same_selectivity_as is None:
        yield from selectivity_parameters(history.study, fleet)


def _unused(name: str, known: dict[str, Parameter], place: str) -> Problem:
    """The problem of a prior for a parameter that the model does not have."""
    if name in defaults.BIOLOGY:
        used = ", ".join(other for other in known if is_biology(other))
        return Problem(
            place,
            f"this study's model does not use '{name}', or derives it from another stated prior.",
            f"Remove it. The biology's parameters are: {used}.",
        )
    return Problem(
        place, f"unknown parameter '{name}'.", suggest(name, [*known, *defaults.MOVEMENT["gag"]])
    )


def unused_movement(study: Study) -> Iterator[str]:
    """A warning if the study says how fish move, and has no reserve in which they can."""
    if study.unfitted or study.space.parameters():
        return
    stated = [f"priors.{name}" for name in study.settings.priors if name in study.movement]
    if stated := stated + ["reserve.movement"] * (study.settings.reserve.movement != "gag"):
        yield (
            f"{study.source}, {', '.join(stated)}: this has no effect, as only the age-structured "
            'model\'s reserves of the kind "zones" use it. Ask for that kind, or remove it.'
        )


def resolve_parameters(history: History) -> dict[str, Parameter]:
    """Every parameter of the study's model by name, with its prior."""
    study = history.study
    of_tables = [p for kind in kinds_in(study) for p in kind.parameters(study)]
    listed = [*history.parameters(), *growth_parameters(study)]
    listed += sorted(of_tables, key=lambda p: not is_biology(p.name))
    listed += [p for fleet in study.fleets.values() for p in _fleet(history, fleet)]
    known = {parameter.name: parameter for parameter in listed}
    problems: list[Problem] = []
    for name, entry in study.settings.priors.items():
        place = f"{study.source}, priors.{name}"
        if name not in known and name not in study.movement:
            if not (history.sets_aside_priors and is_biology(name)):
                problems.append(_unused(name, known, place))
            continue
        try:
            if name in known:
                known[name] = known[name].stated(entry, place)
            else:  # It waits for a forecast with zones.
                study.movement[name].stated(entry, place)
        except InputError as error:
            problems += error.problems
    problems += [
        Problem(f"{study.source}, priors", f"'{name}' has no default prior.", "Give it one.")
        for name, parameter in known.items()
        if math.isnan(parameter.prior.arguments[0]) and name not in study.settings.priors
    ]
    problems += [
        Problem(f"{study.source}, priors.{name}", "results cannot hold this name.", "Rename it.")
        for name in known
        if is_biology(name) and (name in _RESULT_NAMES or not name.isidentifier())
    ]
    if problems:
        raise InputError(*problems)
    return known
