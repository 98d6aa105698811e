"""Rebuilding times: T_min with no fishing, and the deadline T_max (50 CFR 600.310(j)(3))."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protogyny.advice.status import StockStatus
from protogyny.forecasts.goals import ALL, goals_for_f, passing, ratio
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import YEARS_TO_GOAL, YEARS_TO_REBUILD, start_year

_SHORTEST_PLAN, _YEARS_TRIED = 10, 80


def with_no_fishing(projection: Projection) -> np.ndarray:
    """A block's ``OUTCOMES`` by ``[draw, year, outcome]``, if management stops all fishing."""
    study = projection.study
    years = start_year(study) - int(study.years[-1]) - 1 + _YEARS_TRIED
    return projection.run(management(study), years, np.zeros(len(projection))).transpose(2, 0, 1)


@dataclass(frozen=True)
class RebuildingTimes:
    """How soon the stock could be at its target, and how soon it must be."""

    status: StockStatus
    no_fishing: np.ndarray
    """Every draw's result of ``with_no_fishing``."""

    @cached_property
    def outcomes(self) -> dict[str, np.ndarray]:
        """What goals are held against, by ``[year, draw]`` from the first year of management."""
        managed_years = self.no_fishing[:, -_YEARS_TRIED:].transpose(2, 1, 0)
        series = dict(zip(OUTCOMES, managed_years, strict=True))
        biomass = series["spawning_biomass"]
        return {
            "biomass_ratio": ratio(biomass, self.status.targets.biomass),
            "relative_biomass": ratio(biomass, self.status.reference_points.unfished_biomass),
            "fertilised": 1 - series["unfertilised"],
            "male_fraction": series["male_fraction"],
            "relative_yield": series["yield"],
        }

    @property
    def landings(self) -> np.ndarray:
        """Tonnes by ``[draw, year]``. They are those of the years before management."""
        return self.no_fishing[:, :, OUTCOMES.index("yield")]

    def _first_year(self, happened: np.ndarray, probability: float) -> int | None:
        likely = happened.mean(axis=1) >= probability
        return start_year(self.status.study) + int(likely.argmax()) if likely.any() else None

    @cached_property
    def t_min(self) -> int | None:
        """The first year with an even chance of being at the target, if there is no fishing."""
        return self._first_year(self.outcomes["biomass_ratio"] >= 1, 0.5)

    @cached_property
    def goals_reached(self) -> int | None:
        """The first year in which, with no fishing, the goals hold with the wanted probability."""
        goals = goals_for_f(self.status.study)
        return self._first_year(passing(goals, self.outcomes)[ALL], goals.probability)

    @property
    def generation_time(self) -> float:
        """The median over draws, in years."""
        return float(np.median(self.status.reference_points.generation_time))

    @cached_property
    def deadline(self) -> int:
        """T_max, the year in which the goals must hold, unless the study states one.

        With the first year of management as year 1, it is year 10 if T_min is within 10 years, and
        otherwise T_min plus one generation time. A stock that is at its target, or that cannot
        reach it, gets year 25.
        """
        study = self.status.study
        year_zero = start_year(study) - 1
        if study.settings.goals.year:
            return study.settings.goals.year
        if self.t_min is None or self.status.summary.biomass_ratio.median >= 1:
            return year_zero + YEARS_TO_GOAL
        if self.t_min - year_zero <= _SHORTEST_PLAN:
            return year_zero + _SHORTEST_PLAN
        return min(self.t_min + round(self.generation_time), year_zero + YEARS_TO_REBUILD)
