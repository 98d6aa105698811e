"""The grid of reserve sizes and values of F at which every draw is projected."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from protogyny.advice.status import StockStatus
from protogyny.forecasts.blocks import Job
from protogyny.forecasts.goals import goal_window, in_goal_year, ratio, relative_yield
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import management
from protogyny.study.scenarios import status_quo
from protogyny.study.study import Study

GRID = "grid"
"""The name of the grid's job. That of an alternative has the alternative's name after it."""
_USUAL_COMPARISON, _LARGER_BY = 0.3, 0.2
_AT_EQUILIBRIUM = ("yield", "male_fraction", "spawning_biomass_per_recruit")


@dataclass(frozen=True)
class ProjectionGrid:
    """Sizes of reserve by values of F. The values lie closest where the advice usually does."""

    study: Study
    f: np.ndarray
    """Apical F where fishing is allowed, from 0."""
    deadline: int

    @classmethod
    def around(cls, status: StockStatus, deadline: int) -> Self:
        """The grid that is scaled to the limit on F, and reaches at least to recent F."""
        f = status.f_limit * np.array(projection_kind(status.study).shares_of_limit)
        if status.recent_f > f[-1]:
            doublings = np.ceil(np.log2(status.recent_f / f[-1])).clip(1, 4)
            f = np.r_[f, np.geomspace(f[-1], 1.1 * status.recent_f, int(doublings) + 1)[1:]]
        return cls(status.study, f, deadline)

    @property
    def pair(self) -> list[float]:
        """The existing size of reserve and a larger one, at which the alternatives are run."""
        existing = self.study.settings.reserve.share
        if existing < _USUAL_COMPARISON:
            return [existing, _USUAL_COMPARISON]
        return [existing, min(1.0, round(existing + _LARGER_BY, 1))]

    @cached_property
    def reserves(self) -> list[float]:
        """The sizes of reserve: even steps, and those of ``pair``."""
        asked, (existing, larger) = self.study.settings.forecast.reserve_step, self.pair
        steps = round(1 / max(asked or 0, projection_kind(self.study).equivalents_step))
        sizes = np.r_[np.arange(steps + 1) / steps, larger]
        return sorted({existing, *sizes[~np.isclose(sizes, existing)].round(9).tolist()})

    def _project(self, sizes: list[float], projection: Projection) -> dict[str, np.ndarray]:
        """A block's outcomes at the deadline and at equilibrium, by ``[draw, size, f]``."""
        window, points = goal_window(self.study, self.deadline), []
        for scenario in (management(self.study, size) for size in sizes):
            for effort in map(projection.effort_for, self.f):
                # First, as the scenarios' thread begins with `run`: two kernels compile at once.
                equilibrium = projection.long_run(scenario, effort)
                point = in_goal_year(projection.run(scenario, window.stop, effort), window)
                points.append(point | {f"equilibrium_{n}": equilibrium[n] for n in _AT_EQUILIBRIUM})
        shape = len(projection), len(sizes), len(self.f)
        projected = {
            n: np.stack([point[n] for point in points], 1).reshape(shape) for n in points[0]
        }
        baseline = replace(status_quo(self.study), rates=management(self.study).rates)
        usual = in_goal_year(projection.run(baseline, window.stop), window)["yield"]
        return projected | {
            "relative_yield": relative_yield(projected["yield"], usual[:, None, None])
        }

    def job(self, sizes: list[float], projection: Projection) -> Job:
        """The work of projecting some draws at these sizes of reserve, and at every F."""
        return Job(partial(self._project, sizes), projection)


def judged(status: StockStatus, projected: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What goals, yield and overfishing are judged by, as ``[size, f, draw]``, from a job."""
    raw, targets = {name: x.transpose(1, 2, 0) for name, x in projected.items()}, status.targets
    per_recruit = raw["equilibrium_spawning_biomass_per_recruit"]
    return {
        "biomass_ratio": ratio(raw["goal_year_biomass"], targets.biomass),
        "relative_biomass": ratio(
            raw["spawning_biomass"], status.reference_points.unfished_biomass
        ),
        "fertilised": 1 - raw["goal_year_unfertilised"],
        "male_fraction": raw["male_fraction"],
        "relative_yield": raw["relative_yield"],
        "yield_over_msy": ratio(raw["equilibrium_yield"], targets.msy),
        "equilibrium_male_fraction": raw["equilibrium_male_fraction"],
        "spr_above_limit": per_recruit / (per_recruit[:, :1] + 1e-300) - targets.spr,
    }
