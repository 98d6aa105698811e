"""The first catch limits of managed scenarios, which are the same tonnes in every draw."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from protogyny.forecasts.blocks import Job, gather
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.recruitment import horizon
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import ResolvedScenario


def _intended_landings(
    scenarios: list[ResolvedScenario], projection: Projection
) -> list[np.ndarray]:
    """For each scenario, tonnes by ``[draw, year]`` in its first period if F were as intended."""
    study, landings = projection.study, []
    for scenario in scenarios:
        rules = scenario.management or study.settings.management
        start = scenario.start_year - int(study.years[-1]) - 1
        stop = min(start + rules.assess_every, horizon(study))
        series = projection.run(replace(scenario, management=None), stop)
        landings.append(series[start:, OUTCOMES.index("yield")].T)
    return landings


def with_first_limits(
    scenarios: list[ResolvedScenario],
    projection: Projection,
    executor: Executor | None,
) -> list[ResolvedScenario]:
    """The scenarios, each managed one with its ``first_limits``: the median intended landings."""
    wanted = [scenario for scenario in scenarios if scenario.management]
    if not wanted:
        return scenarios
    job = {"limits": Job(partial(_intended_landings, wanted), projection)}
    medians = (np.median(x, axis=0) for x in gather(job, executor, "Setting limits")["limits"])
    limits = {id(s): tuple(tonnes.tolist()) for s, tonnes in zip(wanted, medians, strict=True)}
    return [replace(s, first_limits=limits.get(id(s), ())) for s in scenarios]
