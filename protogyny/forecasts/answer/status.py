"""The stock against its targets, and the time that it has to rebuild."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.forecasts.answer.values import Interval, Status
from protogyny.forecasts.goals import ALL, answer_goals, intervals, passing
from protogyny.forecasts.projections.base import Present, Projection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.targets import FALLBACK_SPR, NO_FISH, Candidates, Targets, ratio
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import YEARS_TO_GOAL, YEARS_TO_REBUILD, start_year
from protogyny.study.study import Study

_SHORTEST_PLAN, _YEARS_TRIED = 10, 80
_WITHOUT_A_PEAK = 0.05
"""The share of draws beyond which F_MSY's 90% interval would end at the edge of its search."""


class Survey(NamedTuple):
    """What is found of each draw before any management is tried."""

    candidates: Candidates
    present: Present
    without_fishing: np.ndarray
    """``[draw, year, OUTCOMES]``, if fishing stops when management starts."""


def candidates(study: Study, runner: Projection) -> Candidates:
    """A block's targets, at MSY and at the proxy."""
    spr = study.settings.status.spr or FALLBACK_SPR
    return runner.equilibria().candidates(spr, study.settings.goals.collapse)


def stopping_fishing(study: Study, runner: Projection) -> tuple[Present, np.ndarray]:
    """The rest of a block's ``Survey``."""
    present, years = runner.present(), start_year(study) - int(study.years[-1]) - 1 + _YEARS_TRIED
    series = runner.run(management(study), years, effort=0 * present.recent_f)
    return present, series.transpose(2, 0, 1)


@dataclass(frozen=True)
class Standing:
    """Where the whole posterior stands."""

    study: Study
    survey: Survey

    @cached_property
    def proxy(self) -> float | None:
        """The spawning potential ratio that stands for MSY in every draw, if one does."""
        found = self.survey.candidates
        lacking = ~found.peaks & (found.unfished_biomass > NO_FISH)
        return self.study.settings.status.spr or (
            FALLBACK_SPR if lacking.mean() > _WITHOUT_A_PEAK else None
        )

    def chosen(self, found: Candidates) -> Targets:
        """The targets in use, of these or other draws."""
        if self.proxy:
            return found.at_proxy
        return Targets(*np.where(found.unfished_biomass > NO_FISH, found.at_msy, found.at_proxy))

    @cached_property
    def targets(self) -> Targets:
        """Each draw's."""
        return self.chosen(self.survey.candidates)

    @property
    def f_limit(self) -> float:
        """The median."""
        return float(np.median(self.targets.f))

    @property
    def recent_f(self) -> float:
        """The median, where fishing is allowed."""
        return float(np.median(self.survey.present.recent_f))

    @property
    def generation(self) -> float:
        """The median, in years."""
        return float(np.median(self.survey.candidates.generation))

    @cached_property
    def ratios(self) -> dict[str, np.ndarray]:
        """Each draw's last biomass over its target, and its last F over its limit."""
        present = self.survey.present
        return {
            "biomass_ratio": ratio(present.last_biomass, self.targets.biomass),
            "f_ratio": present.last_f / self.targets.f,
        }

    @cached_property
    def status(self) -> Status:
        """The ratios, summed up."""
        settings, (biomass, f) = self.study.settings.status, self.ratios.values()
        return Status(
            biomass_ratio=Interval.of(biomass),
            f_ratio=Interval.of(f),
            overfished=float((biomass < settings.overfished).mean()),
            overfishing=float((f > 1).mean()),
            proxy=self.proxy,
            proxy_is_fallback=self.proxy != settings.spr,
            limit=settings.overfished,
        )

    @cached_property
    def without_fishing(self) -> dict[str, np.ndarray]:
        """What goals are held against, by ``[year, draw]`` from the first year of management."""
        series = self.survey.without_fishing[:, -_YEARS_TRIED:].transpose(2, 1, 0)
        found = dict(zip(OUTCOMES, series, strict=True))
        biomass = found["spawning_biomass"]
        return {
            "biomass_ratio": ratio(biomass, self.targets.biomass),
            "relative_biomass": ratio(biomass, self.survey.candidates.unfished_biomass),
            "fertilised": 1 - found["unfertilised"],
            "male_fraction": found["male_fraction"],
            "relative_yield": found["yield"],
        }

    def _first_year(self, happened: np.ndarray, chance: float) -> int | None:
        likely = happened.mean(axis=1) >= chance
        return start_year(self.study) + int(likely.argmax()) if likely.any() else None

    @cached_property
    def year_with_no_fishing(self) -> int | None:
        """The first year with an even chance of being at the target."""
        return self._first_year(self.without_fishing["biomass_ratio"] >= 1, 0.5)

    @cached_property
    def year_reached(self) -> int | None:
        """The first year in which, with no fishing, the goals hold with the wanted chance."""
        goals = answer_goals(self.study)
        return self._first_year(passing(goals, self.without_fishing)[ALL], goals.probability)

    @cached_property
    def deadline(self) -> int:
        """The year in which the goals must hold. The first year of management counts as year 1."""
        before, rebuilt = start_year(self.study) - 1, self.year_with_no_fishing
        if self.study.settings.goals.year:
            return self.study.settings.goals.year
        if rebuilt is None or self.status.biomass_ratio.median >= 1:
            return before + YEARS_TO_GOAL
        if rebuilt - before <= _SHORTEST_PLAN:
            return before + _SHORTEST_PLAN
        return min(rebuilt + round(self.generation), before + YEARS_TO_REBUILD)

    def by_year(self, biomass: np.ndarray, f: np.ndarray) -> pd.DataFrame:
        """The two ratios through the past, from biomass and F by ``[draw, year]``."""
        ratios = {
            "biomass_ratio": ratio(biomass, self.targets.biomass[:, None]),
            "f_ratio": f / self.targets.f[:, None],
        }
        named = {name: (("draw", "year"), x) for name, x in ratios.items()}
        return intervals(xr.Dataset(named, {"year": self.study.years})).reset_index()

    def group(self) -> xr.Dataset:
        """Each draw's targets and ratios, for the result."""
        found = self.targets._asdict() | self.ratios | {"recent_f": self.survey.present.recent_f}
        return xr.Dataset({name: ("draw", x) for name, x in found.items()})
