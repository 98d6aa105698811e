"""A block of draws carried into the future by the engine."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from protogyny._support.errors import Problem
from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts import recruitment
from protogyny.forecasts.measures import Effort, InshoreClosure, Measure, measures_in
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.measures.interim_yield import InterimYield
from protogyny.forecasts.movement import moving
from protogyny.forecasts.projections.base import (
    LASTING,
    MAIN,
    OTHER_REGIME,
    PLUG_IN,
    Blocks,
    Present,
    Projection,
)
from protogyny.forecasts.reference_points import SteadyStates
from protogyny.forecasts.targets import Targets
from protogyny.forecasts.years import OUTCOMES, advancing, with_kill
from protogyny.model import draws
from protogyny.model.batches import block_positions
from protogyny.model.draws import take
from protogyny.model.histories.age_structured import AgeStructuredHistory, TerminalState
from protogyny.model.histories.base import Outcome
from protogyny.simulators.arrays import Stages
from protogyny.simulators.engine import State
from protogyny.simulators.fertilisation import ShareOfMales
from protogyny.simulators.space import SPACES, Mixed, Zones
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario, status_quo
from protogyny.study.study import Study

_SCHEDULES = ("age", "weight", "fecundity", "first_change_age", "maturation")


class Common(NamedTuple):
    """What every block of a forecast has in common."""

    study: Study
    shared: tuple[str, ...] = ()
    """The stock's schedules that every draw has alike. One copy of each stays in the cache."""
    young_males: bool = True
    """Whether any fish can be male before it is mature."""

    @classmethod
    def of(cls, study: Study, stock: Stock) -> "Common":
        """From the stock of all the draws."""
        leaves = {name: jax.tree.leaves(getattr(stock, name)) for name in _SCHEDULES}
        shared = (name for name in leaves if all((x == x[:1]).all() for x in leaves[name]))
        young_males = bool(np.any(stock.born_male)) or not stock.sex_change.mature_only
        return cls(study, tuple(shared), young_males)


@vectorised
def _by_rates(terminal: TerminalState) -> dict[str, Stock]:
    return {"fitted": terminal.stock.prepared(), "frozen": terminal.stock.frozen_at(terminal.cue)}


def rezoning(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The share of each old patch's fish that each new patch gets, ``[new, old]``.

    Patches are laid end to end, so a larger reserve holds the smaller one.
    """
    new, old = (np.r_[0, np.cumsum(area)] for area in (after, before))
    overlap = np.minimum.outer(new[1:], old[1:]) - np.maximum.outer(new[:-1], old[:-1])
    return np.maximum(overlap, 0) / before


class EngineProjection(Projection):
    """Draws lie on the last axis, and every scenario shares their future year classes."""

    continues, in_threads, chance = AgeStructuredHistory, True, "future recruitment"
    usual_draws, reserve_step, cuts_in_effort = 1000, 0.02, (0.25, 0.5, 0.75)
    rates, has_regimes, equivalents_step = ("fitted", "frozen"), True, 0.1
    shares_of_limit = (0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.2, 1.5, 1.9, 2.5, 3.5, 5)

    def __init__(
        self,
        common: Common,
        terminal: TerminalState,
        classes: np.ndarray,
        response: np.ndarray,
        level: np.ndarray | None = None,
        kills: np.ndarray | None = None,
    ) -> None:
        """Every array has a leading axis of draws.

        ``classes[draw, year]`` multiply expected recruits, and tend to a mean of ``level``.
        ``kills[draw, year]`` is true in the years with a natural kill.
        """
        self.study, self.response, self.usual = common.study, response, status_quo(common.study)
        self._advance = advancing(self.study.settings.stock.spawning_time, bool(common.young_males))
        terminal, classes, self._kills = jax.tree.map(
            lambda x: np.ascontiguousarray(np.moveaxis(x, 0, -1)), (terminal, classes, kills)
        )
        self._level, recent = level, np.max(np.sum(terminal.fishing.f, axis=1), axis=(0, 1, 2))
        self._present = Present(
            np.asarray(terminal.last_biomass), np.asarray(terminal.last_f), recent
        )
        shared = {name: getattr(terminal.stock, name) for name in common.shared}
        stock = terminal.stock.replace(**jax.tree.map(lambda x: x[..., :1], shared))
        # Each new kind of rule, and each array more or less, would compile the kernels again.
        stock = stock.replace(fertilisation=ShareOfMales.standing_for(stock.fertilisation))
        self.terminal, self._zones, self.classes = jax.device_put(
            (terminal._replace(stock=stock, zones=None), terminal.zones, classes)
        )
        self._stocks = _by_rates(self.terminal)
        self._waiting: dict[tuple[str, int], tuple[State, np.ndarray]] = {}

    @classmethod
    def without_chance(cls, study: Study, terminal: TerminalState) -> "EngineProjection":
        """A block for what needs no future year classes, such as equilibria."""
        zeros = np.zeros(len(terminal.last_f))
        return cls(Common.of(study, terminal.stock), terminal, 1 + zeros[:, None], zeros)

    @classmethod
    def positions(cls, count: int) -> list[np.ndarray]:
        return block_positions(count, 256 if count > 512 else 64)

    @classmethod
    def setting_problems(cls, study: Study) -> Iterable[Problem]:
        if study.settings.forecast.kill_chance and all(
            f.kind != "natural" for f in study.fisheries
        ):
            fault = "the study has no natural kill from which to take the size of one."
            remedy = 'Remove it, or add a fleet with kind = "natural" and fit again.'
            yield Problem(f"{study.source}, forecast.kill_chance", fault, remedy)
        lands = any(fleet.kind == "landings" for fleet in study.fisheries)
        if study.settings.forecast.interim_yield and not lands:
            place = f"{study.source}, forecast.interim_yield"
            yield Problem(place, "no fleet lands fish.", "Remove it.")

    @classmethod
    def premises(cls, study: Study, kinds: Iterable[str]) -> str:
        plan = study.settings.forecast
        recent = f"mean of the last {plan.recent_years} years"
        interim = ", ".join(f"{tonnes:,g}" for tonnes in plan.interim_yield)
        return (
            f"Effort is relative to the last {plan.fishing_years} years, and recruitment varies "
            f"about its {'long-term mean' if plan.recruitment == 'long_term' else recent}. "
            f"{' '.join(SPACES[kind].description for kind in kinds)} Where rates are frozen, the "
            "chance of changing sex stays as it was in the last fitted year."
            + f" Before management starts, the yearly landings are {interim} t." * bool(interim)
            + f" Each year has a {100 * plan.kill_chance:.3g}% chance of a natural kill."
            * bool(plan.kill_chance)
        )

    @classmethod
    def blocks(
        cls,
        history: AgeStructuredHistory,
        posterior: xr.Dataset,
        chosen: np.ndarray,
        rng: np.random.Generator,
    ) -> Blocks:
        study, plan, count = history.study, history.study.settings.forecast, len(chosen)
        if history.independent_year_classes and plan.autocorrelation == "estimated":
            plan = plan.model_copy(update={"autocorrelation": 0.0})
        everything = draws.draws_from(study, posterior)
        typical = jax.tree.map(lambda x: np.median(x, axis=0)[None], everything)
        response = rng.standard_normal(count)
        shape = recruitment.horizon(study), count
        normal, again = (stream.standard_normal(shape).T for stream in rng.spawn(2))
        kills, other_kills = (
            plan.kill_chance > stream.random(shape).T if plan.kill_chance else None
            for stream in rng.spawn(2)
        )
        many, point = history.run(take(everything, chosen)), history.run(typical)
        many, point = moving(study, posterior, chosen, many, point)
        common = Common.of(study, many.terminal.stock)
        positions = cls.positions(count)

        def arguments(
            past: Outcome, chance: np.ndarray, regime: str, killed: np.ndarray | None = kills
        ) -> list[tuple]:
            sd = np.full(count, draws.with_fixed(study, past.values)["recruitment_sd"])
            deviations = past.latent["recruitment_deviation"]
            classes = recruitment.year_classes(plan, deviations, sd, chance, regime)
            level = np.exp(recruitment.regime_mean(plan, deviations, regime))
            rows = past.terminal, classes, response, level, killed
            return [(common, *take(rows, block)) for block in positions]

        return {
            MAIN: arguments(many, normal, plan.recruitment),
            "replicate": arguments(many, again, plan.recruitment, other_kills),
            OTHER_REGIME: arguments(
                many, normal, "long_term" if plan.recruitment == "recent" else "recent"
            ),
            PLUG_IN: arguments(take(point, np.zeros(count, dtype=int)), normal, plan.recruitment),
        }

    def present(self) -> Present:
        return self._present

    def _measures(
        self, scenario: ResolvedScenario, effort: np.ndarray | None = None
    ) -> list[Measure]:
        measures = measures_in(scenario, self.study, self.response)
        if effort is None:
            return measures
        return [m.times(effort) if isinstance(m, Effort) else m for m in measures]

    @cached_property
    def _no_targets(self) -> Targets:
        """They stand in until the targets are known, so that one compilation serves both."""
        return Targets(*np.full((len(Targets._fields), len(self.response)), np.nan))

    def _run(
        self, measures: list[Measure], start: TerminalState, *years: int
    ) -> tuple[State, np.ndarray]:
        benchmarks = Benchmarks(self.targets or self._no_targets, self._present.recent_f)
        state, series = self._advance(start, measures, self.classes, years, benchmarks, self._kills)
        return state, np.asarray(series)[slice(*years)]

    def _rezoned(self, scenario: ResolvedScenario, state: State) -> tuple[Stock, State]:
        """The stock and its fish, shared out among the scenario's zones."""
        stock, kind = self._stocks[scenario.rates], SPACES[scenario.kind]
        closes = scenario.reserve or self.usual.reserve or InshoreClosure.name in scenario.levers
        if kind is Zones and not closes:  # Movement changes nothing, and one zone is faster.
            kind = Mixed
        before, area = self.study.space.areas(self.usual.reserve), kind.areas(scenario.reserve)
        if not np.array_equal(before, area):
            moves = rezoning(before, area)
            state = jax.tree.map(lambda fish: np.tensordot(moves, fish, 1), state)
        if len(area) < len(before) and scenario.rates == "frozen":
            cue = self.terminal.cue * before[:, None]
            stock = self.terminal.stock.frozen_at(cue.sum(axis=0, keepdims=True))
        space = stock.space
        if kind is not self.study.space:
            space = self._zones if kind.parameters() else kind()
        return stock.replace(area=np.outer(area, np.ones(len(self.response))), space=space), state

    def _until(self, rates: str, start: int) -> tuple[State, np.ndarray]:
        """The years before management: any interim yields, and then the status quo."""
        if (rates, start) not in self._waiting:
            usual, interim = self._measures(self.usual), self.study.settings.forecast.interim_yield
            now, taken = self.terminal._replace(stock=self._stocks[rates]), min(len(interim), start)
            parts = []
            if taken:
                state, series = self._run(
                    [*usual, InterimYield(tonnes=np.array(interim))], now, 0, taken
                )
                now, parts = now._replace(state=state), [series]
            state, series = self._run(usual, now, taken, start)
            self._waiting[rates, start] = state, np.concatenate([*parts, series])
        return self._waiting[rates, start]

    def _projected(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray | None, kept: Stages
    ) -> np.ndarray:
        interim = len(self.study.settings.forecast.interim_yield)
        start = min(max(scenario.start_year - self.usual.start_year, interim), years)
        state, before = self._until(scenario.rates, start)
        stock, state = self._rezoned(scenario, state)
        fishing = self.terminal.fishing._replace(kept=kept)
        managed = self.terminal._replace(stock=stock, state=state, fishing=fishing)
        _, after = self._run(self._measures(scenario, effort), managed, start, years)
        return np.concatenate([before, after])

    def run(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray | None = None
    ) -> np.ndarray:
        """Interim yields, and then the status quo, hold until the scenario starts."""
        series = self._projected(scenario, years, effort, self.terminal.fishing.kept)
        return series[:, : len(OUTCOMES)]

    def run_with_inside(self, scenario: ResolvedScenario, years: int) -> np.ndarray:
        return self._projected(scenario, years, None, self.terminal.fishing.kept)

    def by_fleet(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each is the yield of a run in which only those fish count as landed."""
        kept, found = self.terminal.fishing.kept.map(np.asarray), {}
        for position, fleet in enumerate(self.study.fisheries):
            if fleet.kind != "natural":
                own = (np.arange(len(self.study.fisheries)) == position)[:, None, None, None]
                counted = kept if fleet.kind == "landings" else kept.map(lambda x: 1 - x)
                series = self._projected(scenario, years, effort, counted.times(Stages.same(own)))
                found[f"{fleet.kind}_{fleet.name}"] = series[:, OUTCOMES.index("yield")]
        return found

    def _steady_states(self, scenario: ResolvedScenario) -> SteadyStates:
        stock, _ = self._rezoned(scenario, self.terminal.state)
        settings = self.study.settings
        return SteadyStates(
            self.terminal._replace(stock=stock),
            self._measures(scenario),
            settings.stock.spawning_time,
            dead_catch=settings.assessment.msy_of != "landings",
        )

    def long_run(self, scenario: ResolvedScenario, effort: np.ndarray) -> dict[str, np.ndarray]:
        """The equilibrium at the forecast's mean recruitment, and its mean loss to kills."""
        stock, _ = self._rezoned(scenario, self.terminal.state)
        if chance := self.study.settings.forecast.kill_chance:
            stock = with_kill(stock, self.terminal.kill.map(lambda m: chance * np.asarray(m)))
        time = self.study.settings.stock.spawning_time
        terminal, measures = self.terminal._replace(stock=stock), self._measures(scenario)
        found = SteadyStates(terminal, measures, time, level=self._level).times(effort)
        return {name: found[name] for name in LASTING}

    def equilibria(self) -> SteadyStates:
        return self._steady_states(replace(self.usual, reserve=0.0, kind=Mixed.name))

    def reference(self) -> dict[str, dict[str, np.ndarray]]:
        found = self._steady_states(self.usual).reference_points()
        return dict(zip(("reference", "curves"), found, strict=True))

    def unfished_biomass(self) -> np.ndarray:
        return self._steady_states(self.usual).at(0.0)["biomass"]
