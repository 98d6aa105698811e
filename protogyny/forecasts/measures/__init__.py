"""The levers of management."""

import numpy as np

from protogyny.forecasts.measures.base import Measure
from protogyny.forecasts.measures.catch_limit import CatchLimit
from protogyny.forecasts.measures.effort import Effort
from protogyny.forecasts.measures.fishing_mortality import FishingMortality
from protogyny.forecasts.measures.fleet_effort import FleetEffort
from protogyny.forecasts.measures.harvest_rule import HarvestRule
from protogyny.forecasts.measures.inshore_closure import InshoreClosure
from protogyny.forecasts.measures.option import ManagementOption
from protogyny.forecasts.measures.reserve import Reserve
from protogyny.forecasts.measures.size_limit import SizeLimit
from protogyny.forecasts.measures.spawning_closure import SpawningClosure
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study

MEASURES: list[type[Measure]] = [
    FishingMortality,
    FleetEffort,
    ManagementOption,
    Effort,
    Reserve,
    InshoreClosure,
    SizeLimit,
    SpawningClosure,
    HarvestRule,
    CatchLimit,
]
"""In the order in which they act. A catch limit comes last, so that nothing undoes it."""


def levers() -> dict[str, type[Measure]]:
    """The measures that have a key of their own under ``[[scenarios]]``, by that key."""
    return {measure.name: measure for measure in MEASURES if measure.accepts is not None}


def measures_in(scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> list[Measure]:
    """The levers that a scenario pulls."""
    return [measure for kind in MEASURES if (measure := kind.of(scenario, study, innovations))]
