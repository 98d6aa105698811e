"""The scenarios that a study asks for, with every default filled in."""

from itertools import product

from frozendict import frozendict
from pydantic import TypeAdapter

from protogyny.forecasts.measures import levers
from protogyny.forecasts.projections import projection_kind
from protogyny.study.scenarios import FROZEN, REGIMES, ResolvedScenario, effort_label, start_year
from protogyny.study.settings import Rates, Scenario
from protogyny.study.study import Study


def treatments(study: Study) -> tuple[Rates, ...]:
    """The treatments of the rates of sex change that the study asks for and its model has."""
    possible = projection_kind(study).rates
    return tuple(rates for rates in study.settings.forecast.rates if rates in possible) or possible


def complete(study: Study, scenario: Scenario) -> ResolvedScenario:
    """Fill a scenario's gaps from ``[forecast]`` and ``[reserve]``."""
    plan, existing = study.settings.forecast, study.settings.reserve
    reserve = existing.share if scenario.reserve is None else scenario.reserve
    words = [f"reserve {100 * reserve:.4g}%", effort_label(scenario.effort)]
    if scenario.option != "status_quo":
        words.append(scenario.option.replace("_", " "))
    if scenario.kind:
        words.append(scenario.kind)
    if scenario.displaced_to:
        words.append({"grounds": "to the open grounds"}.get(scenario.displaced_to, "to inshore"))
    if scenario.start_year:
        words.append(f"from {scenario.start_year}")
    if scenario.compliance is not None:
        words.append(f"compliance {100 * scenario.compliance:.4g}%")
    if scenario.effort_sd is not None:
        words.append(f"effort SD {scenario.effort_sd:g}")
    if scenario.recruitment:
        words.append(REGIMES[scenario.recruitment])
    known = levers()
    pulled = {
        key: TypeAdapter(known[key].accepts).validate_python(value, strict=True)
        for key, value in (scenario.model_extra or {}).items()
    }
    if pulled and scenario.effort == 1:
        words.remove(effort_label(1))
    words += [known[key].label(value) for key, value in pulled.items()]
    return ResolvedScenario(
        name=scenario.name or ", ".join(words) + FROZEN * (scenario.rates == "frozen"),
        reserve=reserve,
        effort=scenario.effort,
        rates=scenario.rates,
        kind=projection_kind(study).only_space or scenario.kind or plan.kind or existing.kind,
        option=scenario.option,
        start_year=scenario.start_year or start_year(study),
        compliance=plan.compliance if scenario.compliance is None else scenario.compliance,
        effort_sd=plan.effort_sd if scenario.effort_sd is None else scenario.effort_sd,
        levers=frozendict(pulled),
        displaced_to=scenario.displaced_to or plan.displaced_to,
        recruitment=scenario.recruitment,
    )


def management(study: Study, reserve: float | None = None) -> ResolvedScenario:
    """The scenario whose F the advice seeks. By default it keeps the existing reserves."""
    return complete(study, Scenario(reserve=reserve, rates=min(treatments(study))))


def resolved_scenarios(study: Study) -> list[ResolvedScenario]:
    """The study's own scenarios or, if it lists none, the grid of ``[forecast]``."""
    plan = study.settings.forecast
    rates = treatments(study)
    grid = (
        Scenario(reserve=reserve, effort=effort, rates=rate)
        for rate, effort, reserve in product(rates, plan.efforts, plan.reserves)
    )
    return [complete(study, scenario) for scenario in study.settings.scenarios or grid]
