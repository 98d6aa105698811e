"""The grid of reserve sizes and values of F at which every draw is projected."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from protogyny.advice.catch_limits import LimitsByF, limit_years
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.status import StockStatus
from protogyny.forecasts.blocks import Job
from protogyny.forecasts.goals import goal_window, in_goal_year, ratio, relative_yield
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import at_intended_f, management
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import ResolvedScenario, start_year, status_quo
from protogyny.study.study import Study

GRID = "grid"
"""The name of the grid's job. That of an alternative has the alternative's name after it."""
_USUAL_COMPARISON, _LARGER_BY = 0.3, 0.2
_AT_EQUILIBRIUM = ("yield", "male_fraction", "spawning_biomass_per_recruit")
_SHARES_OF_CEILING = 0, 0.3, 0.55, 0.8, 1
"""The intended values of F that are projected under management, over the highest advisable."""

type Projected = list[dict[str, np.ndarray]]
"""For each size of reserve, outcomes by ``[draw, f]``."""


def mean_to_deadline(study: Study, deadline: int, series: np.ndarray) -> np.ndarray:
    """The mean of ``series[forecast year, ...]`` from the start of management to the deadline."""
    stop = deadline - int(study.years[-1])
    return series[min(start_year(study) - int(study.years[-1]), stop) - 1 : stop].mean(axis=0)


def compared_reserves(study: Study) -> list[float]:
    """The existing size of reserve, and a larger one."""
    existing = study.settings.reserve.share
    if existing < _USUAL_COMPARISON:
        return [existing, _USUAL_COMPARISON]
    return [existing, min(1.0, round(existing + _LARGER_BY, 1))]


def adopted(limits: LimitsByF, f: float) -> ResolvedScenario:
    """The scenario in which a council intends this F, and adopts the limits that go with it."""
    scenario = at_intended_f(limits.exact.status.study, limits.exact.reserve, f)
    return replace(scenario, first_limits=tuple(limits.at(f).tolist()))


@dataclass(frozen=True)
class ProjectionGrid:
    """Sizes of reserve by values of F. The values lie closest where the advice usually does."""

    study: Study
    f: np.ndarray
    """Apical F where fishing is allowed, from 0."""
    deadline: int
    other_deadline: int | None = None

    @classmethod
    def around(cls, times: RebuildingTimes) -> Self:
        """The grid that is scaled to the limit on F, and reaches at least to recent F."""
        status = times.status
        f = status.f_limit * np.array(projection_kind(status.study).shares_of_limit)
        if status.recent_f > f[-1]:
            doublings = np.ceil(np.log2(status.recent_f / f[-1])).clip(1, 4)
            f = np.r_[f, np.geomspace(f[-1], 1.1 * status.recent_f, int(doublings) + 1)[1:]]
        return cls(status.study, f, times.deadline, times.other_deadline)

    @property
    def pair(self) -> list[float]:
        """``compared_reserves``, at which the alternatives are run."""
        return compared_reserves(self.study)

    @cached_property
    def reserves(self) -> list[float]:
        """The sizes of reserve: even steps, and those of ``pair``."""
        asked, (existing, larger) = self.study.settings.forecast.reserve_step, self.pair
        steps = round(1 / max(asked or 0, projection_kind(self.study).equivalents_step))
        sizes = np.r_[np.arange(steps + 1) / steps, larger]
        return sorted({existing, *sizes[~np.isclose(sizes, existing)].round(9).tolist()})

    def _at_deadline(self, series: np.ndarray) -> dict[str, np.ndarray]:
        """What is judged of ``OUTCOMES[year, outcome, draw]``, by draw."""
        landings = mean_to_deadline(self.study, self.deadline, series[:, OUTCOMES.index("yield")])
        window = goal_window(self.study, self.deadline)
        return in_goal_year(series, window) | {"mean_landings": landings}

    def _stacked(self, points: list[Projected], projection: Projection) -> Projected:
        """Each size's points as arrays over F, with their yield over the status quo's."""
        baseline = replace(status_quo(self.study), rates=management(self.study).rates)
        years = self.deadline - int(self.study.years[-1])
        usual = self._at_deadline(projection.run(baseline, years))["yield"][:, None]
        by_size = [{n: np.stack([point[n] for point in row], 1) for n in row[0]} for row in points]
        return [x | {"relative_yield": relative_yield(x["yield"], usual)} for x in by_size]

    def _exactly(self, sizes: list[float], projection: Projection) -> Projected:
        """A block's outcomes at the deadline and at equilibrium, and its landings by year."""
        years = limit_years(self.study, self.deadline) - int(self.study.years[-1]) - 1
        other = (self.other_deadline or self.deadline) - int(self.study.years[-1]) - 1

        def point(scenario: ResolvedScenario, effort: np.ndarray) -> dict[str, np.ndarray]:
            # First, as the scenarios' thread begins with `run`: two kernels compile at once.
            equilibrium = projection.long_run(scenario, effort)
            series = projection.run(scenario, int(max(years[-1], other)) + 1, effort)
            return self._at_deadline(series) | {
                "landings": series[years, OUTCOMES.index("yield")].T.astype(np.float32),
                "other_year_biomass": series[other, OUTCOMES.index("spawning_biomass")].copy(),
                **{f"equilibrium_{name}": equilibrium[name] for name in _AT_EQUILIBRIUM},
            }

        efforts = [projection.effort_for(f) for f in self.f]
        scenarios = [management(self.study, size) for size in sizes]
        return self._stacked([[point(s, e) for e in efforts] for s in scenarios], projection)

    def job(self, sizes: list[float], projection: Projection) -> Job:
        """The work of projecting some draws at these sizes of reserve, with every F exact."""
        return Job(partial(self._exactly, sizes), projection)

    def intended_f(self, limits: LimitsByF, *, beyond: bool) -> np.ndarray:
        """The values of F to project under management: up to the ceiling, and maybe a few more."""
        f = (limits.ceiling[0] or self.f[1]) * np.array(_SHARES_OF_CEILING)
        above = self.f[self.f > 1.15 * f[-1]]
        steps = min(len(above), 4) if beyond else 0
        return np.r_[f, above[np.unique(np.linspace(0, len(above) - 1, steps).round().astype(int))]]

    def _managed(self, scenarios: list[list[ResolvedScenario]], block: Projection) -> Projected:
        years = self.deadline - int(self.study.years[-1])
        points = [[self._at_deadline(block.run(s, years)) for s in row] for row in scenarios]
        return self._stacked(points, block)

    def managed_job(self, by_size: list[LimitsByF], projection: Projection, *, beyond: bool) -> Job:
        """The work of projecting some draws under management, at each size's ``intended_f``."""
        scenarios = [[adopted(x, f) for f in self.intended_f(x, beyond=beyond)] for x in by_size]
        return Job(partial(self._managed, scenarios), projection)


def judged(status: StockStatus, projected: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What goals, yield and overfishing are judged by, as ``[f, draw]``, at one size."""
    raw, targets = {name: x.swapaxes(0, 1) for name, x in projected.items()}, status.targets
    unfished = status.reference_points.unfished_biomass
    outcomes = {
        "biomass_ratio": ratio(raw["goal_year_biomass"], targets.biomass),
        "relative_biomass": ratio(raw["spawning_biomass"], unfished),
        "fertilised": 1 - raw["goal_year_unfertilised"],
        **{n: raw[n] for n in ("male_fraction", "relative_yield", "mean_landings")},
    }
    if "equilibrium_yield" not in raw:
        return outcomes
    per_recruit = raw["equilibrium_spawning_biomass_per_recruit"]
    return outcomes | {
        "landings": raw["landings"].astype(float),
        "other_biomass_ratio": ratio(raw["other_year_biomass"], targets.biomass),
        "yield_over_msy": ratio(raw["equilibrium_yield"], targets.msy),
        "equilibrium_male_fraction": raw["equilibrium_male_fraction"],
        "spr_above_limit": per_recruit / (per_recruit[:1] + 1e-300) - targets.spr,
    }
