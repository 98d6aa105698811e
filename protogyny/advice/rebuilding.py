"""Rebuilding times: T_min with no fishing, and the deadline T_max (50 CFR 600.310(j)(3))."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protogyny.advice.status import StockStatus
from protogyny.forecasts.goals import ALL, goals_for_f, monte_carlo_error, passing, ratio
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import YEARS_TO_GOAL, YEARS_TO_REBUILD, start_year
from protogyny.study.settings import Goals

THREE_QUARTERS = 0.75
"""The share of the limit on F that National Standard 1 falls back on."""
_SHORTEST_PLAN, _YEARS_TRIED = 10, 80


def at_share_of_limit(share: float, projection: Projection) -> np.ndarray:
    """A block's ``OUTCOMES`` by ``[draw, year, outcome]``, at a share of each draw's limit on F."""
    study, limits = projection.study, projection.benchmarks
    years = start_year(study) - int(study.years[-1]) - 1 + _YEARS_TRIED
    effort = projection.effort_for(share * np.asarray(limits.f_limit) if limits else 0.0)
    return projection.run(management(study), years, effort).transpose(2, 0, 1)


@dataclass(frozen=True)
class RebuildingTimes:
    """How soon the stock could be at its target, and how soon it must be."""

    status: StockStatus
    no_fishing: np.ndarray
    """Every draw's result of ``at_share_of_limit``, with a share of 0."""
    at_three_quarters: np.ndarray | None = None
    """The same with a share of 0.75. It is needed only if the stock ``may_take_longer``."""

    @property
    def plan_is_due(self) -> bool:
        """Whether the stock needs a rebuilding plan, by ``status.plan``."""
        rules = self.status.study.settings.status
        threshold = rules.overfished if rules.plan == "overfished" else 1
        return self.status.summary.biomass_ratio.median < threshold

    @cached_property
    def goals(self) -> Goals:
        """The goals by which F is chosen. With no plan due, the stock must not be overfished."""
        goals, rules = goals_for_f(self.status.study), self.status.study.settings.status
        if self.plan_is_due or rules.plan == "below_target" or goals.of_target != 1:
            return goals
        return goals.model_copy(update={"of_target": rules.overfished})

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
        return self._first_year(passing(self.goals, self.outcomes)[ALL], self.goals.probability)

    @property
    def generation_time(self) -> float:
        """The median over draws, in years."""
        return float(np.median(self.status.reference_points.generation_time))

    @property
    def _year_zero(self) -> int:
        return start_year(self.status.study) - 1

    @property
    def _is_quick(self) -> bool:
        return self.t_min is not None and self.t_min - self._year_zero <= _SHORTEST_PLAN

    @property
    def _is_borderline(self) -> bool:
        """Whether Monte Carlo error could put T_min on the other side of ten years."""
        rebuilt = self.outcomes["biomass_ratio"][_SHORTEST_PLAN - 1] >= 1
        return bool(abs(rebuilt.mean() - 0.5) < 2 * monte_carlo_error(rebuilt))

    @property
    def _sets_deadline(self) -> bool:
        stated = self.status.study.settings.goals.year
        return self.plan_is_due and self.t_min is not None and not stated

    @property
    def may_take_longer(self) -> bool:
        """Whether T_max is, or might as well be, one of ``longer_plans``."""
        return self._sets_deadline and (self._is_borderline or not self._is_quick)

    @cached_property
    def longer_plans(self) -> dict[str, int | None]:
        """T_max by each of the three ways that are allowed if T_min is over ten years."""
        if not self.may_take_longer or self.t_min is None:
            return {}
        zero, slowly = self._year_zero, None
        t_min = max(self.t_min, zero + _SHORTEST_PLAN + 1)
        if self.at_three_quarters is not None:
            biomass = self.at_three_quarters[:, -_YEARS_TRIED:, OUTCOMES.index("spawning_biomass")]
            slowly = self._first_year(ratio(biomass.T, self.status.targets.biomass) >= 1, 0.5)
        years = {
            "generation": t_min + round(self.generation_time),
            "twice_t_min": zero + 2 * (t_min - zero),
            "three_quarters_of_limit": slowly,
        }
        return {way: year and min(year, zero + YEARS_TO_REBUILD) for way, year in years.items()}

    def _t_max(self, *, quick: bool) -> int:
        if quick:
            return self._year_zero + _SHORTEST_PLAN
        way = self.status.study.settings.status.t_max
        return self.longer_plans[way] or self.longer_plans["generation"] or 0

    @cached_property
    def deadline(self) -> int:
        """T_max, the year in which the goals must hold, unless the study states one.

        With the first year of management as year 1, it is year 10 if T_min is within 10 years, and
        otherwise the one of ``longer_plans`` that ``status.t_max`` names. A stock with no plan due,
        or that cannot reach its target, gets year 25.
        """
        if self._sets_deadline:
            return self._t_max(quick=self._is_quick)
        return self.status.study.settings.goals.year or self._year_zero + YEARS_TO_GOAL

    @property
    def other_deadline(self) -> int | None:
        """T_max if T_min fell on the other side of ten years, where it is too near to tell."""
        if self._sets_deadline and self._is_borderline:
            return self._t_max(quick=not self._is_quick)
        return None
