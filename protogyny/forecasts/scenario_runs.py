"""The scenarios that a forecast runs, and their results as labelled groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

import numpy as np
import xarray as xr

from protogyny.forecasts import goals
from protogyny.forecasts.blocks import Job
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import MAIN, OTHER_REGIME, PLUG_IN, Projection
from protogyny.forecasts.scenarios import complete, treatments
from protogyny.forecasts.years import INSIDE, OUTCOMES
from protogyny.simulators.space import SPACES
from protogyny.study.scenarios import ResolvedScenario, effort_key, goal_year, status_quo
from protogyny.study.settings import Effort, Scenario
from protogyny.study.study import Study

_UNLABELLED = ("levers", "displaced_to", "recruitment", "by_sector", "management", "first_limits")
BY_FLEET, _TONNES = "by_fleet", ("landings", "dead_discards")
_DROPPED_BITS = 7

type Arrays = dict[str, np.ndarray]


def _rounded(series: np.ndarray) -> np.ndarray:
    """Single-precision numbers, rounded to within 1 part in 130,000. Their zero bits compress."""
    bits = series.view(np.uint32) + np.uint32(1 << (_DROPPED_BITS - 1))
    return (bits & np.uint32(2**32 - 2**_DROPPED_BITS)).view(np.float32)


def _dataset(arrays: Arrays, *dims: str, **coords: Any) -> xr.Dataset:
    return xr.Dataset({name: (("draw", *dims), x) for name, x in arrays.items()}, coords)


@dataclass(frozen=True)
class ScenarioRuns:
    """A study's own scenarios, the status quo, and a table of reserve sizes by effort.

    That table, the sweep, shows what each response of fishers would do. It chooses no F.
    """

    study: Study
    scenarios: list[ResolvedScenario]
    """The scenarios that are recorded year by year, with any first limits."""

    @cached_property
    def baselines(self) -> list[ResolvedScenario]:
        """The status quo, under each treatment of the rates of sex change that is in use."""
        used = {min(treatments(self.study)), *(scenario.rates for scenario in self.scenarios)}
        return [replace(status_quo(self.study), rates=rates) for rates in sorted(used)]

    @cached_property
    def sizes(self) -> np.ndarray:
        """The sweep's sizes of reserve: even steps, and the existing size."""
        settings, kind = self.study.settings, projection_kind(self.study)
        usual = max(kind.reserve_step, settings.conventions.finest_reserve_step)
        steps = round(1 / (settings.forecast.reserve_step or usual))
        return np.unique(np.round(np.r_[np.arange(steps + 1) / steps, settings.reserve.share], 9))

    def efforts(self, variant: str = MAIN) -> list[Effort]:
        """The sweep's efforts. The other regime has only those that a reserve is chosen for."""
        asked = self.study.settings.forecast.efforts
        efforts = dict.fromkeys([*projection_kind(self.study).cuts_in_effort, 1.0, *asked])
        ordered = sorted(efforts, key=lambda effort: np.inf if isinstance(effort, str) else effort)
        if variant == MAIN:
            return ordered
        most = 1 if isinstance(asked[0], str) else max(1, asked[0])
        return [e for e in ordered if e == asked[0] or (not isinstance(e, str) and e <= most)]

    def _sweep(self, variant: str) -> list[ResolvedScenario]:
        rates = min(treatments(self.study))
        return [
            complete(self.study, Scenario(reserve=float(size), effort=effort, rates=rates))
            for effort in self.efforts(variant)
            for size in self.sizes
        ]

    def _by_year(self, scenarios: list[ResolvedScenario], projection: Projection) -> Arrays:
        """Each quantity by ``[draw, scenario, year]``."""
        settings = self.study.settings
        fish_move = any(SPACES[scenario.kind].has_movement for scenario in self.scenarios)
        names = OUTCOMES + INSIDE * (fish_move or settings.conventions.monitors_inside)
        runs = [projection.run(s, settings.forecast.years, quantities=names) for s in scenarios]
        series = np.array(runs, dtype=np.float32)
        if settings.conventions.rounds_series:
            series = _rounded(series)
        return dict(zip(names, series.transpose(2, 3, 0, 1), strict=True))

    def _by_fleet(self, projection: Projection) -> Arrays:
        """Tonnes by ``[draw, scenario, fishery, year]``."""
        years, fleets = self.study.settings.forecast.years, len(self.study.fisheries)
        shape = len(projection), len(self.scenarios), fleets, years
        tonnes = {name: np.empty(shape, np.float32) for name in _TONNES}
        for position, scenario in enumerate(self.scenarios):
            run = projection.by_fleet(scenario, years)
            for name in _TONNES:
                tonnes[name][:, position] = getattr(run, name).T
        return tonnes

    def _at_goal(self, scenarios: list[ResolvedScenario], projection: Projection) -> Arrays:
        """What the goals are held against, by ``[draw, scenario]``."""
        window = goals.goal_window(self.study, goal_year(self.study))
        rows = [goals.in_goal_year(projection.run(s, window.stop), window) for s in scenarios]
        names = goals.WINDOW_MEANS + goals.GOAL_YEAR * goals.uses_targets(self.study.settings.goals)
        return {name: np.array([row[name] for row in rows], np.float32).T for name in names}

    def jobs(self, variants: Mapping[str, Projection]) -> dict[str, Job]:
        """The work to be done, by name, for ``gather``."""
        jobs = {
            "scenarios": Job(partial(self._by_year, self.scenarios), variants[MAIN]),
            "status_quo": Job(partial(self._by_year, self.baselines), variants[MAIN]),
            "sweep": Job(partial(self._at_goal, self._sweep(MAIN)), variants[MAIN]),
            "plug_in unfished": Job(methodcaller("unfished"), variants[PLUG_IN]),
        }
        if self.study.settings.stock.simulator == "age_structured":
            jobs[BY_FLEET] = Job(self._by_fleet, variants[MAIN], averaged=True)
        for name, projection in variants.items():
            if name != MAIN:
                scenarios = self._sweep(name) if name == OTHER_REGIME else self.scenarios
                jobs[name] = Job(partial(self._at_goal, scenarios), projection)
                jobs[f"{name} status_quo"] = Job(partial(self._at_goal, self.baselines), projection)
        return jobs

    def _swept(self, arrays: Arrays, variant: str) -> xr.Dataset:
        grid = {"response": list(map(effort_key, self.efforts(variant))), "size": self.sizes}
        shaped = {name: x.reshape(len(x), -1, len(self.sizes)) for name, x in arrays.items()}
        return _dataset(shaped, *grid, **grid).assign_attrs(rates=min(treatments(self.study)))

    def groups(
        self, results: Mapping[str, Arrays], variants: Mapping[str, Projection]
    ) -> dict[str, xr.Dataset]:
        """The results of ``jobs``, as groups of a forecast by path."""
        rows = [vars(s) | {"effort": effort_key(s.effort)} for s in self.scenarios]
        labels: dict[str, Any] = {
            key: ("scenario", [row[key] for row in rows])
            for key in rows[0]
            if key not in _UNLABELLED
        }
        labels["scenario"] = labels.pop("name")
        labels["draw"] = np.arange(len(variants[MAIN]))
        labels["year"] = self.study.years[-1] + 1 + np.arange(self.study.settings.forecast.years)
        treatment = [baseline.rates for baseline in self.baselines]
        groups = {
            "/": _dataset(results["scenarios"], "scenario", "year", **labels),
            "status_quo": _dataset(results["status_quo"], "treatment", "year", treatment=treatment),
            "sweep": self._swept(results["sweep"], MAIN),
        }
        for name in (name for name in variants if name != MAIN):
            own = results[name]
            group = self._swept(own, name) if name == OTHER_REGIME else _dataset(own, "scenario")
            usual = _dataset(results[f"{name} status_quo"], "treatment", treatment=treatment)
            groups[name] = group.assign(status_quo_yield=usual["yield"])
        if BY_FLEET in results:
            fleets = {"fleet": [fleet.name for fleet in self.study.fisheries]}
            means = {n: (("scenario", "fleet", "year"), x) for n, x in results[BY_FLEET].items()}
            groups[BY_FLEET] = xr.Dataset(means, fleets)
        unfished = results["plug_in unfished"]["biomass"]
        groups[PLUG_IN]["unfished_biomass"] = "draw", np.full_like(unfished, unfished.mean())
        return groups
