"""From the projections of every draw on the grid, to the advice and its tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.advice import catch_limits, decisions, tables, value_of_information
from protogyny.advice.alternatives import Alternative
from protogyny.advice.catch_limits import LimitsByF
from protogyny.advice.catch_search import CatchSearch
from protogyny.advice.gaps import gaps
from protogyny.advice.grid import GRID, ProjectionGrid, adopted, judged
from protogyny.advice.plausibility import why_withheld
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.records import Advice, Rebuilding, Recommendation
from protogyny.advice.search import FSearch
from protogyny.advice.specifications import specifications
from protogyny.forecasts.blocks import Job
from protogyny.forecasts.goals import ALL
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import management
from protogyny.study.scenarios import ResolvedScenario, start_year

_AT_LIMIT, _ADVISED = "at the limit", "as advised"
_THIRD_SIZE_LARGER_BY = 0.2

type Gather = Callable[[Mapping[str, Job], str], dict[str, Any]]
"""Runs some jobs on every draw, under a label for the progress bar."""


@dataclass(frozen=True, eq=False)
class Advising:
    """What the advice is worked out from, and the jobs that come first."""

    times: RebuildingTimes
    main: Projection
    alternatives: list[Alternative]

    @cached_property
    def grid(self) -> ProjectionGrid:
        """The sizes of reserve and values of F that are projected."""
        return ProjectionGrid.around(self.times)

    @cached_property
    def projections(self) -> dict[str, tuple[list[float], Projection]]:
        """By the name of its job, the sizes and the draws of each assumption that is projected."""
        return {GRID: (self.grid.reserves, self.main)} | {
            f"{GRID} {o.name}": (self.grid.pair, o.projection)
            for o in self.alternatives
            if o.projection
        }

    @cached_property
    def years(self) -> np.ndarray:
        """The years with catch limits."""
        return catch_limits.limit_years(self.main.study, self.times.deadline)

    def jobs(self) -> dict[str, Job]:
        """The projections with F exact: the grids, and the catches at the limit on F."""
        at_limit = partial(
            catch_limits.project_catches, self.years, management(self.main.study), at_limit=True
        )
        grids = {name: self.grid.job(*each) for name, each in self.projections.items()}
        return grids | {_AT_LIMIT: Job(at_limit, self.main)}

    def position(self, size: float) -> int:
        """The place in the grid of the nearest size of reserve."""
        return int(np.abs(np.subtract(self.grid.reserves, size)).argmin())


def _searches(
    advising: Advising, projected: Mapping[str, Any], gather: Gather
) -> tuple[dict[str, list[FSearch]], list[CatchSearch], LimitsByF]:
    """By assumption and size, the searches that the advice comes from.

    After them come the pair of searches for a catch with F exact, and today's limits by F.
    """
    times, grid, settings = advising.times, advising.grid, advising.main.study.settings
    p_star_abc = catch_limits.ofl_and_abc(advising.main.study, projected[_AT_LIMIT])[1]
    outcomes = {n: [judged(times.status, x) for x in projected[n]] for n in advising.projections}
    limits = {
        name: [
            LimitsByF(FSearch(times, size, grid.f, x), p_star_abc)
            for size, x in zip(sizes, outcomes[name], strict=True)
        ]
        for name, (sizes, _) in advising.projections.items()
    }
    pair = [advising.position(size) for size in grid.pair]
    today = limits[GRID][pair[0]]
    if not settings.advises_catch:
        return {name: [x.exact for x in by_size] for name, by_size in limits.items()}, [], today

    exact_pair = [CatchSearch(limits[GRID][i], grid.f, outcomes[GRID][i]) for i in pair]
    f = {name: [grid.f] * len(by_size) for name, by_size in limits.items()}
    if settings.is_managed:
        jobs = {
            name: grid.managed_job(limits[name], projection, beyond=name == GRID)
            for name, (_, projection) in advising.projections.items()
        }
        managed = gather(jobs, "Forecasting under management")
        outcomes = {name: [judged(times.status, x) for x in managed[name]] for name in jobs}
        f = {n: [grid.intended_f(x, beyond=n == GRID) for x in limits[n]] for n in jobs}
    searches = {n: list[FSearch](map(CatchSearch, limits[n], f[n], outcomes[n])) for n in limits}
    return searches, exact_pair, today


def _three_sizes(advising: Advising, by_size: Sequence[FSearch]) -> list[CatchSearch]:
    """The searches for a catch with the existing reserves, the compared size, and a larger one."""
    sizes = *advising.grid.pair, advising.grid.pair[1] + _THIRD_SIZE_LARGER_BY
    searches = (by_size[i] for i in dict.fromkeys(map(advising.position, sizes)))
    return [search for search in searches if isinstance(search, CatchSearch)]


def _as_choice(search: CatchSearch, advised: Recommendation) -> ResolvedScenario:
    closed = f"{100 * search.reserve:.4g}% closed" if search.reserve else "no reserve"
    return replace(adopted(search.limits, advised.f), name=f"advice with {closed}")


def _decided(
    advising: Advising,
    three: list[CatchSearch],
    listed: list[ResolvedScenario],
    gather: Gather,
) -> tuple[list[str], dict[str, decisions.Results]]:
    """The choices, which are the ``listed`` scenarios or else the advice, and results by state."""
    advised = [search.recommendation() for search in three]
    decision = decisions.Decision(advising.times, listed or list(map(_as_choice, three, advised)))
    results = decision.results(gather(decision.jobs(advising.main), "Weighing the choices"))
    if not listed:
        # The search has already given these, and one quantity must have one number.
        pairs = [(search, own.f) for search, own in zip(three, advised, strict=True)]
        results[decisions.ALL_DRAWS] |= {
            "probability": np.array([search.met(f)[ALL] for search, f in pairs]).T,
            "collapse": np.array([search.collapsed(f) for search, f in pairs]).T,
            "male_fraction": np.array([s.outcome("male_fraction", f) for s, f in pairs]).T,
        }
    return [choice.name for choice in decision.choices], results


def _rebuilding(times: RebuildingTimes, exact: FSearch) -> Rebuilding:
    other_f = exact.f_rebuild("other_biomass_ratio") if times.other_deadline else None
    return Rebuilding(
        year_with_no_fishing=times.t_min,
        deadline=times.deadline,
        f=exact.f_rebuild(),
        generation=times.generation_time,
        plan_is_due=times.plan_is_due,
        longer_plans=times.longer_plans,
        other_deadline=times.other_deadline,
        other_f=other_f,
    )


def advise(
    advising: Advising,
    projected: Mapping[str, Any],
    listed: list[ResolvedScenario],
    parameters: xr.Dataset,
    gather: Gather,
) -> tuple[Advice, dict[str, pd.DataFrame]]:
    """The advice, and its tables by name.

    Args:
        advising: The stock's rebuilding times, its draws and the other assumptions.
        projected: The results of ``advising.jobs``, by name.
        listed: The study's own scenarios, with their first limits.
        parameters: The scalar parameters by draw, for the value of information.
        gather: For the projections that depend on those results.
    """
    times, status, study = advising.times, advising.times.status, advising.main.study
    searches, exact_pair, limits = _searches(advising, projected, gather)
    by_size = searches[GRID]
    recommendations = [each.recommendation() for each in by_size]
    now, larger = map(advising.position, advising.grid.pair)
    existing, advised, pair = by_size[now], recommendations[now], [by_size[now], by_size[larger]]
    pairs = [searches.get(f"{GRID} {other.name}", pair) for other in advising.alternatives]
    by_year = catch_limits.catch_limits(
        advising.years, projected[_AT_LIMIT], limits, existing.landings(advised.f)
    )
    results = {
        "equivalents": tables.equivalents(recommendations),
        "catch_limits": by_year,
        "choices": tables.choices(by_size, existing, recommendations),
        "alternatives": tables.alternatives(advising.alternatives, pairs),
    }
    if study.settings.stock.simulator == "age_structured":
        as_advised = partial(
            catch_limits.project_catches, advising.years, adopted(limits, advised.f)
        )
        tonnes = gather({_ADVISED: Job(as_advised, advising.main)}, "Finding catch limits")
        results["specifications"] = specifications(study, by_year, tonnes[_ADVISED])

    three, best, of_listed = _three_sizes(advising, by_size), {}, None
    if three or any(scenario.management for scenario in listed):
        names, by_state = _decided(advising, three, listed, gather)
        by_state = decisions.with_thirds(by_state, parameters)
        results["decision_table"] = decisions.decision_table(names, by_state)
        best = decisions.best_choices(names, by_state, times.goals.probability)
        of_listed = by_state[decisions.ALL_DRAWS] if listed else None
    if three:
        managed = {"managed": pair} if study.settings.is_managed else {}
        results["reserve_worth"] = tables.reserve_worth({**managed, "exact": exact_pair})
        utility = value_of_information.utility_of_measures(three, advised, of_listed)
    else:
        utility = value_of_information.utility_of_f(existing, advised)
    results["worth"] = pd.DataFrame(utility, dtype=np.float32).rename(columns=str)
    results["worth_knowing"] = value_of_information.evppi_by_parameter(parameters, utility)

    advice = Advice(
        status=status.summary,
        rebuilding=_rebuilding(times, limits.exact),
        recommendation=advised,
        start_year=start_year(study),
        recent_f=status.recent_f,
        msy=status.msy if existing.has_yield else None,
        f_limit=status.f_limit,
        compared_reserve=advising.grid.pair[1],
        limits_basis=catch_limits.basis(limits, advised, by_year),
        missing=gaps(times),
        withheld=why_withheld(status),
        landings_at_recent_f=float(limits.exact.landings(status.recent_f)[0]) if three else None,
        best_choices=best,
    )
    return advice, results
