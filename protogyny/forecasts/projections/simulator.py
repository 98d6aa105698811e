"""Draws carried into the future by a simulator that is a plain function."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import jax
import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator

from protogyny._support.errors import Problem
from protogyny.forecasts.equilibria import Equilibria, Equilibrium
from protogyny.forecasts.measures.catch_limit import CatchLimit, quota
from protogyny.forecasts.measures.effort import Effort
from protogyny.forecasts.projections.base import MAIN, PLUG_IN, REPLICATE, Projection, TerminalYear
from protogyny.forecasts.years import OUTCOMES
from protogyny.model import draws
from protogyny.model.histories.function import FunctionHistory, Run, past_plan, run_function
from protogyny.simulators.arrays import Stages, share
from protogyny.simulators.plan import Plan, Simulator
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study

_YEARS_TO_SETTLE = 60


def _other_levers(scenario: ResolvedScenario) -> bool:
    """Whether a scenario has any lever but a ceiling on the whole catch."""
    limit = quota(scenario.levers.get(CatchLimit.name, 0.0))
    return bool(set(scenario.levers) - {CatchLimit.name} or limit.allocation or limit.target)


def _catch_limits(study: Study, scenario: ResolvedScenario, years: np.ndarray) -> np.ndarray:
    """The scenario's limit in each of these years, in tonnes."""
    if CatchLimit.name not in scenario.levers:
        return np.full(len(years), np.inf)
    tonnes, since = (
        quota(scenario.levers[CatchLimit.name]).in_tonnes(study),
        years - scenario.start_year,
    )
    return np.where(since < 0, np.inf, tonnes[since.clip(0, len(tonnes) - 1)])


class _SimulatedEquilibria(Equilibria):
    """Equilibria that are interpolated between a few long runs, one at each effort of the grid."""

    grid = np.array([0, 0.06, 0.12, 0.25, 0.4, 0.6, 0.9, 1.35, 2, 3, 5, 10])

    def __init__(self, runs: list[Equilibrium]) -> None:
        known = {name: np.stack([run[name] for run in runs]) for name in runs[0]}
        self._simulated = {name: ~np.isnan(x[0]) for name, x in known.items()}
        # Yield has a peak, which lies between two runs. Yield per unit of effort only falls.
        rate = known["yield"][1:] / self.grid[1:, None]
        known["yield"] = np.r_[2 * rate[:1] - rate[1:2], rate]
        self._smooth = {n: PchipInterpolator(self.grid, np.nan_to_num(x)) for n, x in known.items()}

    def at(self, f: np.ndarray | float) -> Equilibrium:
        efforts = np.broadcast_to(f, len(self._simulated["yield"]))
        equilibrium = {
            name: np.where(self._simulated[name], curve(efforts).diagonal(), np.nan)
            for name, curve in self._smooth.items()
        }
        landed = efforts * equilibrium["yield"]
        return equilibrium | {"yield": landed, "catch": landed}


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatorProjection(Projection):
    """Accepted runs of ABC. Each is repeated from its seed, and so goes on where the fit left it.

    The past is run at an effort of 1, which is the unit of F.
    """

    continues, only_space, process_error = FunctionHistory, "patches", "chance in the simulation"
    by_draw = ("values", "seeds")
    usual_draws, reserve_step, cuts_in_effort, rates = 200, 0.1, (0.5,), ("fitted",)
    equivalents_step, shares_of_limit = 0.25, (0, 0.3, 0.6, 1, 1.6, 3)
    cannot_give = (
        "This simulator is steered by effort, so every F here is a multiple of recent fishing: to "
        "run one as a scenario, give it as effort. It has no fleets to share the catch among, and "
        "no recruitment regime to change. Its chances assume that effort is held exactly.",
    )

    simulator: Simulator
    values: draws.Values
    """The parameters."""
    seeds: np.ndarray

    @classmethod
    def problems(cls, listed: list[ResolvedScenario], place: str) -> Iterable[Problem]:
        if any(scenario.management for scenario in listed):
            fault = "a managed scenario needs the age-structured simulator."
            yield Problem(place, fault, "Remove managed.")
        if any(scenario.recruitment for scenario in listed):
            yield Problem(place, "this simulator makes its own recruits.", "Remove recruitment.")
        if any(s.option != "status_quo" or s.rates != "fitted" or _other_levers(s) for s in listed):
            fault = (
                "options and frozen rates need the age-structured simulator, as other levers do."
            )
            yield Problem(
                place, fault, "State these scenarios by reserve and effort, or a plain catch_limit."
            )

    @classmethod
    def setting_problems(cls, study: Study) -> Iterable[Problem]:
        limited = any(CatchLimit.name in each.levers for each in study.settings.scenarios)
        if limited and study.settings.stock.simulator != FunctionHistory.simulator_name:
            fault = "a catch_limit needs the age-structured simulator, or one of your own."
            yield Problem(f"{study.source}, scenarios", fault, "Remove it.")
        for key in ("interim_yield", "kill_chance"):
            if getattr(study.settings.forecast, key) not in ((), 0, "past"):
                fault = "this needs the age-structured simulator."
                yield Problem(f"{study.source}, forecast.{key}", fault, "Remove it.")

    @classmethod
    def premises(cls, study: Study, kinds: Iterable[str]) -> str:
        return "Each accepted run is repeated from its seed and carried on, with sites closed."

    @classmethod
    def variants(
        cls,
        history: FunctionHistory,
        posterior: xr.Dataset,
        chosen: np.ndarray,
        rng: np.random.Generator,
    ) -> dict[str, Self]:
        values, count = draws.values_from(history.study, posterior), len(chosen)
        main = cls(
            study=history.study,
            effort_innovations=rng.standard_normal(count),
            simulator=history.simulator,
            values=draws.take(values, chosen),
            seeds=posterior["simulation_seed"].to_numpy().ravel()[chosen],
        )
        replicate = replace(main, seeds=rng.integers(2**62, size=count))
        medians = jax.tree.map(lambda x: np.full(count, np.median(x)), values)
        return {MAIN: main, REPLICATE: replicate, PLUG_IN: replace(replicate, values=medians)}

    @cached_property
    def _past(self) -> Plan:
        return past_plan(self.study)

    def _simulated(self, draw: int, plan: Plan) -> Run:
        values = draws.with_fixed(self.study, draws.take(self.values, draw))
        return run_function(self.study, self.simulator, values, plan, int(self.seeds[draw]))

    def _extended(self, reserve: np.ndarray, effort: np.ndarray) -> Plan:
        """The past, followed by years with these closed shares and efforts."""
        past = self._past
        return past._replace(
            years=np.arange(past.years[0], past.years[-1] + len(effort) + 1),
            reserve=np.r_[past.reserve, reserve],
            effort=np.r_[past.effort, effort],
        )

    def _efforts(self, scenario: ResolvedScenario, effort: np.ndarray | None) -> np.ndarray:
        own = np.asarray(Effort.of(scenario, self.study, self.effort_innovations).multiplier)
        return own if effort is None else own * effort

    def run(
        self,
        scenario: ResolvedScenario,
        years: int,
        effort: np.ndarray | None = None,
        quantities: tuple[str, ...] = OUTCOMES,
    ) -> np.ndarray:
        """What the simulator does not return is NaN.

        The fish inside the reserve come from a run of their own, as asking for them may change it.
        """
        existing, absent = self.study.settings.reserve.share, np.full(years, np.nan)
        started = self._past.years[-1] + 1 + np.arange(years) >= scenario.start_year
        reserve, runs = np.where(started, scenario.respected(existing), existing), []
        limits = _catch_limits(self.study, scenario, self._past.years[-1] + 1 + np.arange(years))
        for draw, own_effort in enumerate(self._efforts(scenario, effort)):
            plan = self._extended(reserve, np.where(started, own_effort, 1))
            series = self._simulated(draw, plan.with_catches(self._past.catch, limits)).series
            columns = [series.get(name, absent)[-years:] for name in OUTCOMES]
            if quantities != OUTCOMES:
                plan = plan._replace(inside=scenario.reserve).with_catches(self._past.catch, limits)
                numbers = self._simulated(draw, plan).numbers
                inside = Stages(*numbers[-years:, 1].sum(axis=-1).T)
                columns += map(np.asarray, (inside.mature, share(inside.male, inside.mature)))
            runs.append(np.stack(columns, axis=1))
        return np.stack(runs, axis=-1)

    def _settled(self, reserve: float | None, efforts: np.ndarray) -> Equilibrium:
        """Means over the last years of runs that always had this effort, and this reserve."""
        plan = self._extended(*np.zeros((2, _YEARS_TO_SETTLE)))
        if reserve is not None:
            plan = plan._replace(reserve=np.full(len(plan.years), reserve))
        late, rows = slice(-_YEARS_TO_SETTLE // 2, None), []
        for draw, effort in enumerate(efforts):
            run = self._simulated(draw, plan._replace(effort=np.full(len(plan.years), effort)))
            mean = {name: series[late].mean() for name, series in run.series.items()}
            mothers = run.numbers[late, :, 1].sum(axis=(0, 1)) * run.weight
            biomass = mean["spawning_biomass"]
            rows.append(
                {
                    "biomass": biomass,
                    "spawning_biomass_per_recruit": biomass / (mean["recruits"] + 1e-100),
                    "male_fraction": mean["male_fraction"],
                    "yield": mean.get("yield", np.nan),
                    "generation": mothers @ plan.ages / (mothers.sum() + 1e-100),
                }
            )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def long_run(self, scenario: ResolvedScenario, effort: np.ndarray) -> Equilibrium:
        respected = scenario.respected(self.study.settings.reserve.share)
        return self._settled(respected, self._efforts(scenario, effort))

    @property
    def recent_f(self) -> np.ndarray:
        return np.ones(len(self))

    def terminal_year(self) -> TerminalYear:
        runs = (self._simulated(draw, self._past) for draw in range(len(self)))
        biomass = np.array([run.series["spawning_biomass"][-1] for run in runs])
        return TerminalYear(biomass, self.recent_f, self.recent_f)

    def equilibria(self) -> Equilibria:
        efforts = np.outer(_SimulatedEquilibria.grid, self.recent_f)
        return _SimulatedEquilibria([self._settled(0.0, each) for each in efforts])

    def unfished(self) -> Equilibrium:
        return self._settled(None, np.zeros(len(self)))
