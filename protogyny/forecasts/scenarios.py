"""The scenarios that a study asks for, with every default filled in."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from frozendict import frozendict
from pydantic import TypeAdapter

from protogyny.forecasts.measures import fleets, levers
from protogyny.forecasts.projections import projection_kind
from protogyny.study.scenarios import FROZEN, REGIMES, ResolvedScenario, effort_label, start_year
from protogyny.study.settings import Rates, Scenario
from protogyny.study.study import Study


def treatments(study: Study) -> tuple[Rates, ...]:
    """The treatments of the rates of sex change that the study asks for and its model has."""
    possible = projection_kind(study).rates
    return tuple(rates for rates in study.settings.forecast.rates if rates in possible) or possible


def _in_words(value: float | Mapping[str, float]) -> str:
    return fleets.in_words(value, "{:g}".format) if isinstance(value, Mapping) else f"{value:g}"


def complete(study: Study, scenario: Scenario) -> ResolvedScenario:
    """Fill a scenario's gaps from ``[forecast]`` and ``[reserve]``."""
    plan, existing = study.settings.forecast, study.settings.reserve
    rules = study.settings.management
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
        for key, value in scenario.levers.items()
    }
    if pulled and scenario.effort == 1:
        words.remove(effort_label(1))
    words += [known[key].described(value, study) for key, value in pulled.items()]
    if scenario.managed:
        own = (f"{key.replace('_', ' ')} {_in_words(x)}" for key, x in scenario.overrides.items())
        words += ["managed", *own]
    splits_itself = any(known[key].names_fleets(value) for key, value in pulled.items())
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
        by_sector=scenario.managed and bool(study.settings.sectors) and not splits_itself,
        management=rules.overridden(scenario.overrides) if scenario.managed else None,
    )


def management(study: Study, reserve: float | None = None) -> ResolvedScenario:
    """The scenario whose F the advice seeks, with F exact. By default it keeps today's reserves."""
    scenario = complete(study, Scenario(reserve=reserve, rates=min(treatments(study))))
    return replace(scenario, by_sector=bool(study.settings.sectors))


def at_intended_f(study: Study, reserve: float, f: float) -> ResolvedScenario:
    """``management`` at an apical F, which is only intended unless ``management.exact``."""
    rules = study.settings.management if study.settings.is_managed else None
    levers = frozendict({"f": float(f)})
    return replace(management(study, reserve), levers=levers, management=rules)


def resolved_scenarios(study: Study) -> list[ResolvedScenario]:
    """The study's own scenarios or, if it lists none, the grid of ``[forecast]``."""
    plan = study.settings.forecast
    rates = treatments(study)
    grid = (
        Scenario(reserve=reserve, effort=effort, rates=rate)
        for rate, effort, reserve in product(rates, plan.efforts, plan.reserves)
    )
    return [complete(study, scenario) for scenario in study.settings.scenarios or grid]
