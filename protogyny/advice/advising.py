"""From the projections of every draw on the grid, to the advice and its tables."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.advice import catch_limits, tables, value_of_information
from protogyny.advice.alternatives import Alternative
from protogyny.advice.gaps import gaps
from protogyny.advice.grid import GRID, ProjectionGrid, judged
from protogyny.advice.plausibility import why_withheld
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.records import Advice, Rebuilding
from protogyny.advice.search import FSearch
from protogyny.forecasts.projections.base import Projection
from protogyny.study.scenarios import start_year


def advise(
    times: RebuildingTimes,
    grid: ProjectionGrid,
    alternatives: list[Alternative],
    projected: Mapping[str, Any],
    parameters: xr.Dataset,
    for_every_draw: Callable[[Callable[[Projection], Any]], Any],
) -> tuple[Advice, dict[str, pd.DataFrame]]:
    """The advice, and its tables by name.

    Args:
        times: The stock's rebuilding times, and through them its status.
        grid: The sizes of reserve and values of F that were projected.
        alternatives: The other assumptions.
        projected: The results of the grid's jobs, by name.
        parameters: The scalar parameters by draw, for the value of information.
        for_every_draw: Applies a function to every block, for the catches at the F that is found.
    """
    status, study = times.status, times.status.study

    def searches(job: str, sizes: list[float]) -> list[FSearch]:
        outcomes = judged(status, projected[job])
        return [
            FSearch(times, size, grid.f, {name: x[position] for name, x in outcomes.items()})
            for position, size in enumerate(sizes)
        ]

    by_size = searches(GRID, grid.reserves)
    recommendations = [each.recommendation(study.settings.goals.probability) for each in by_size]
    now, larger = (int(np.abs(np.subtract(grid.reserves, size)).argmin()) for size in grid.pair)
    existing, advised, f_rebuild = by_size[now], recommendations[now], by_size[now].f_rebuild()
    pairs = [
        searches(f"{GRID} {other.name}", grid.pair)
        if other.projection
        else [existing, by_size[larger]]
        for other in alternatives
    ]

    years = catch_limits.limit_years(study, times.deadline)
    other_f = {"at_recommended_f": advised.f, "at_f_rebuild": f_rebuild}
    projected = for_every_draw(partial(catch_limits.project_catches, years, other_f))
    limits = catch_limits.catch_limits(study, years, projected)

    advice = Advice(
        status=status.summary,
        rebuilding=Rebuilding(times.t_min, times.deadline, f_rebuild, times.generation_time),
        recommendation=advised,
        start_year=start_year(study),
        recent_f=status.recent_f,
        msy=status.msy if existing.has_yield else None,
        f_limit=status.f_limit,
        compared_reserve=grid.pair[1],
        limits_basis=catch_limits.basis(status, advised, limits),
        missing=gaps(times),
        withheld=why_withheld(status),
    )
    utility = value_of_information.utility_of_f(existing, advised)
    return advice, {
        "equivalents": tables.equivalents(recommendations),
        "catch_limits": limits,
        "choices": tables.choices(by_size, existing, recommendations),
        "alternatives": tables.alternatives(alternatives, pairs),
        "worth": pd.DataFrame(utility, dtype=np.float32).rename(columns=str),
        "worth_knowing": value_of_information.evppi_by_parameter(parameters, utility),
    }
