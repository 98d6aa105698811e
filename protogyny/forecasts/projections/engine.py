"""Draws carried into the future by the age-structured engine."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import jax
import numpy as np
import xarray as xr

from protogyny._support.errors import InputError, Problem
from protogyny.forecasts.closed_loop import ClosedLoop, ManagementErrors
from protogyny.forecasts.equilibria import EngineEquilibria, Equilibrium
from protogyny.forecasts.measures import (
    Effort,
    FishingMortality,
    Measure,
    measures_in,
)
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.measures.catch_limit import InterimYield, interim_tonnes
from protogyny.forecasts.measures.sector_shares import SectorShares
from protogyny.forecasts.movement import unfitted_space
from protogyny.forecasts.projections.base import (
    MAIN,
    OTHER_REGIME,
    PLUG_IN,
    REPLICATE,
    ByFleet,
    Projection,
    TerminalYear,
)
from protogyny.forecasts.projections.starts import Shortcuts, Starts, draws_last
from protogyny.forecasts.recruitment import SHIFTING, future_recruitment, horizon
from protogyny.forecasts.years import (
    OUTCOMES,
    RECORDED,
    Future,
    Record,
    as_one_zone,
    with_added_mortality,
    year_loop,
)
from protogyny.model import draws
from protogyny.model.histories.age_structured import AgeStructuredHistory, TerminalState
from protogyny.model.histories.base import Outcome
from protogyny.simulators.engine import State
from protogyny.simulators.space import SPACES, Mixed, Space
from protogyny.study.scenarios import ResolvedScenario, status_quo
from protogyny.study.study import Study


def _kill_frequency(study: Study, terminal: TerminalState) -> np.ndarray:
    """Each draw's yearly probability of a natural kill: as stated, or as in its past."""
    stated = study.settings.forecast.kill_chance
    if stated != "past":
        return np.full(len(terminal.last_f), stated)
    frequency = terminal.episode_frequency
    return np.zeros(len(terminal.last_f)) if frequency is None else np.asarray(frequency)


@dataclass(frozen=True, eq=False, kw_only=True)
class EngineProjection(Projection):
    """Draws whose scenarios all share the same future year classes and natural kills."""

    continues, in_threads, process_error = AgeStructuredHistory, True, "future recruitment"
    by_draw = ("terminal", "future", "recruitment_level", "movement", "recruits", "errors")
    usual_draws, reserve_step, cuts_in_effort = 1000, 0.02, (0.25, 0.5, 0.75)
    rates, equivalents_step = ("fitted", "frozen"), 0.1
    shares_of_limit = (0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.2, 1.5, 1.9, 2.5, 3.5, 5)

    terminal: TerminalState
    future: Future
    recruitment_level: np.ndarray
    """The mean to which each draw's year classes tend."""
    movement: Space | None = None
    """How fish would move between zones, where a scenario has zones and the past had none."""
    errors: ManagementErrors | None = None
    shortcuts: Shortcuts = field(default_factory=Shortcuts)

    @classmethod
    def deterministic(cls, study: Study, terminal: TerminalState, years: int = 1) -> Self:
        """A projection in which every year class is what the stock-recruit curve expects."""
        ones = np.ones(len(terminal.last_f))
        return cls(
            study=study,
            effort_innovations=0 * ones,
            terminal=terminal,
            future=Future(np.outer(ones, np.ones(years))),
            recruitment_level=ones,
            errors=ManagementErrors(0 * ones, *np.zeros((2, len(ones), years))),
            shortcuts=Shortcuts.of(terminal.stock),
        )

    @classmethod
    def setting_problems(cls, study: Study) -> Iterable[Problem]:
        plan, kinds = study.settings.forecast, {fleet.kind for fleet in study.fisheries}
        regimes = plan.recruitment, *(each.recruitment for each in study.settings.scenarios)
        if SHIFTING in regimes and study.settings.stock.recruitment_level != SHIFTING:
            fault = 'recruitment = "shifting" needs a fit whose level shifts.'
            remedy = 'Set stock.recruitment_level = "shifting" and fit again, or remove it.'
            yield Problem(f"{study.source}, forecast", fault, remedy)
        if plan.kill_chance not in (0, "past") and "natural" not in kinds:
            fault = "the study has no natural kill from which to take the size of one."
            remedy = 'Remove it, or add a fleet with kind = "natural" and fit again.'
            yield Problem(f"{study.source}, forecast.kill_chance", fault, remedy)
        if plan.interim_yield and "landings" not in kinds:
            place = f"{study.source}, forecast.interim_yield"
            yield Problem(place, "no fleet lands fish.", "Remove it.")
        elif plan.interim_yield:
            try:
                InterimYield.in_study(study)
            except InputError as error:
                place = f"{study.source}, forecast.interim_yield"
                yield from (replace(problem, place=place) for problem in error.problems)

    @classmethod
    def premises(cls, study: Study, kinds: Iterable[str]) -> str:
        plan = study.settings.forecast
        level = {
            "long_term": "its long-term mean",
            "recent": f"its mean of the last {plan.recent_years} years",
            SHIFTING: "a level that starts where each draw's past ends, and goes on shifting",
        }[plan.recruitment]
        sentences = [
            f"Effort is relative to the last {plan.fishing_years} years, and recruitment varies "
            f"about {level}.",
            *(SPACES[kind].description for kind in kinds),
            "Where rates are frozen, the chance of changing sex stays as it was in the last fitted "
            "year.",
        ]
        if interim := ", ".join(f"{tonnes:,g}" for tonnes in interim_tonnes(study).sum(axis=1)):
            sentences.append(f"Before management starts, the yearly landings are {interim} t.")
        if plan.kill_chance == "past":
            if any(fleet.kind == "natural" for fleet in study.fisheries):
                sentences.append("Natural kills recur as often, and as hard, as in the past.")
        elif plan.kill_chance:
            sentences.append(
                f"Each year has a {100 * plan.kill_chance:.3g}% chance of a natural kill."
            )
        return " ".join(sentences)

    @classmethod
    def variants(
        cls,
        history: AgeStructuredHistory,
        posterior: xr.Dataset,
        chosen: np.ndarray,
        rng: np.random.Generator,
    ) -> dict[str, "EngineProjection"]:
        study, plan, count = history.study, history.study.settings.forecast, len(chosen)
        effort_innovations = rng.standard_normal(count)
        shape = horizon(study), count
        innovations = [stream.standard_normal(shape).T for stream in rng.spawn(2)]
        kill_lots = [stream.random(shape).T for stream in rng.spawn(2)]
        seeds = [int(stream.integers(2**63)) for stream in rng.spawn(2)]
        every_draw = draws.draws_from(study, posterior), unfitted_space(study, posterior)
        chosen_draws, chosen_movement = draws.take(every_draw, chosen)
        median_draw, median_movement = jax.tree.map(
            lambda x: np.median(x, axis=0)[None], every_draw
        )
        fitted = history.run(chosen_draws), chosen_movement
        plug_in = draws.take((history.run(median_draw), median_movement), np.zeros(count, int))
        shortcuts = Shortcuts.of(fitted[0].terminal.stock)

        def variant(past: Outcome, movement: Space | None, stream: int = 0) -> EngineProjection:
            recruits = future_recruitment(history, past, innovations[stream], seeds[stream])
            frequency = _kill_frequency(study, past.terminal)
            episodic_years = frequency[:, None] > kill_lots[stream] if frequency.any() else None
            classes, long_run = recruits.regimes[plan.recruitment]
            return cls(
                study=study,
                effort_innovations=effort_innovations,
                terminal=past.terminal,
                future=Future(classes, episodic_years),
                recruitment_level=long_run,
                movement=movement,
                recruits=recruits,
                errors=ManagementErrors.drawn(
                    np.asarray(past.terminal.last_biomass),
                    shape[0],
                    np.random.default_rng([seeds[stream], 1]),
                ),
                shortcuts=shortcuts,
            )

        main = variant(*fitted)
        return {
            MAIN: main,
            REPLICATE: variant(*fitted, stream=1),
            OTHER_REGIME: main.under("long_term" if plan.recruitment == "recent" else "recent"),
            PLUG_IN: variant(*plug_in),
        }

    def under(self, regime: str) -> Self:
        """The same draws under another regime of recruitment."""
        assert self.recruits is not None
        classes, long_run = self.recruits.regimes[regime]
        future = self.future._replace(year_classes=classes)
        return replace(self, future=future, recruitment_level=long_run)

    def blocks(self) -> list[Self]:
        """Blocks of one size, so that one compilation serves. Earlier draws fill up the last."""
        size = 256 if len(self) > 512 else 64
        return [
            self.take(
                slice(start, start + size)
                if start + size <= len(self)
                else np.arange(start, start + size) % len(self)
            )
            for start in range(0, len(self), size)
        ]

    @cached_property
    def recent_f(self) -> np.ndarray:
        return np.max(np.sum(self.terminal.fishing.f, axis=2), axis=(0, 2, 3))

    def terminal_year(self) -> TerminalYear:
        biomass, f = np.asarray(self.terminal.last_biomass), np.asarray(self.terminal.last_f)
        return TerminalYear(biomass, f, self.recent_f)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self.study, self.terminal, self.shortcuts, self.movement)

    @property
    def start(self) -> TerminalState:
        """``terminal`` as the kernels take it, with draws on the last axis."""
        return self._starts.as_fitted

    @cached_property
    def _future(self) -> Future:
        return jax.device_put(draws_last(self.future))

    @cached_property
    def _waited(self) -> dict[tuple[str, int, bool], tuple[State, list[np.ndarray]]]:
        """The results of ``_before_management``, which many scenarios share."""
        return {}

    @cached_property
    def _spare_records(self) -> list[Record]:
        """The last run's record, for the next run to overwrite."""
        return []

    def advance(
        self,
        start: TerminalState,
        measures: list[Measure],
        first: int,
        stop: int,
        by_fleet: bool = False,
    ) -> tuple[State, np.ndarray]:
        """The state after some forecast years, and their ``RECORDED[year, quantity, draw]``.

        With ``by_fleet``, each fishery's landings follow those, and then its dead discards.
        """
        loop = year_loop(self.study.settings.stock.spawning_time, self.shortcuts.young_males)
        # NaN stands in until the reference points are known, so that one compilation serves both.
        benchmarks = self.benchmarks or Benchmarks(*np.full((3, len(self)), np.nan))
        sizes = len(self._future.year_classes), len(start.fishing.f.female), len(self)
        blank = self._spare_records.pop() if self._spare_records else Record.blank(*sizes)
        start, years = self._starts.freezable(start), (first, stop)
        state, record = loop(blank, start, measures, self._future, years, benchmarks, by_fleet)
        parts = [np.asarray(record.series)[first:stop]]
        if by_fleet:
            parts += list(np.asarray(record.tonnes)[first:stop].swapaxes(0, 1))
        self._spare_records.append(record)
        return state, np.concatenate(parts, axis=1)

    def interim_years(
        self, start: TerminalState, measures: list[Measure], most: int, by_fleet: bool = False
    ) -> tuple[TerminalState, list[np.ndarray]]:
        """The stock after the years of ``forecast.interim_yield``, and each year's ``RECORDED``."""
        if not (years := min(len(self.study.settings.forecast.interim_yield), most)):
            return start, []
        measures = [*measures, InterimYield.in_study(self.study)]
        state, series = self.advance(start, measures, 0, years, by_fleet)
        return start._replace(state=state), list(series)

    def _before_management(
        self, rates: str, years: int, by_fleet: bool
    ) -> tuple[State, list[np.ndarray]]:
        """The years until a scenario starts: any interim yields, and then the status quo."""
        if (key := (rates, years, by_fleet)) not in self._waited:
            measures = self._measures(status_quo(self.study))
            start = self._starts.with_rates(rates)
            start, series = self.interim_years(start, measures, years, by_fleet)
            state = start.state
            if len(series) < years:
                state, later = self.advance(start, measures, len(series), years, by_fleet)
                series += list(later)
            self._waited[key] = state, series
        return self._waited[key]

    @cached_property
    def _sector_shares(self) -> SectorShares:
        return SectorShares.for_stock(self.study, self.terminal)

    def _measures(
        self, scenario: ResolvedScenario, effort: np.ndarray | None = None
    ) -> list[Measure]:
        """A scenario's levers. One F for all fleets is an effort, which saves a compilation."""
        if isinstance(f := scenario.levers.get(FishingMortality.name), float):
            others = {k: v for k, v in scenario.levers.items() if k != FishingMortality.name}
            scenario = replace(scenario, levers=others)
            effort = self.effort_for(f) * (1 if effort is None else effort)
        measures = measures_in(scenario, self.study, self.effort_innovations)
        if effort is not None:
            measures = [m.times(effort) if isinstance(m, Effort) else m for m in measures]
        return [self._sector_shares, *measures] if scenario.by_sector else measures

    def _recorded(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray | None, by_fleet: bool
    ) -> np.ndarray:
        """The year loop's record under a scenario."""
        if scenario.recruitment:
            usual = replace(scenario, recruitment=None)
            return self.under(scenario.recruitment)._recorded(usual, years, effort, by_fleet)
        delay = scenario.start_year - int(self.study.years[-1]) - 1
        delay = min(max(delay, len(self.study.settings.forecast.interim_yield)), years)
        state, before = self._before_management(scenario.rates, delay, by_fleet)
        measures = self._measures(scenario, effort)
        if scenario.management:
            assert self.errors is not None
            measures = ClosedLoop.around(measures, scenario, self.study, self.errors)
        start = self._starts.of_years(scenario, delay, state)
        _, after = self.advance(start, measures, delay, years, by_fleet)
        if start.stock.space.has_movement and not self._starts.closes(scenario):
            after = as_one_zone(after)
        return np.concatenate([before, after]) if before else after

    def run(
        self,
        scenario: ResolvedScenario,
        years: int,
        effort: np.ndarray | None = None,
        quantities: tuple[str, ...] = OUTCOMES,
    ) -> np.ndarray:
        return self._recorded(scenario, years, effort, by_fleet=False)[:, : len(quantities)].copy()

    def by_fleet(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray | None = None
    ) -> ByFleet:
        series = self._recorded(scenario, years, effort, by_fleet=True)
        return ByFleet(series[:, : len(OUTCOMES)], *np.split(series[:, len(RECORDED) :], 2, axis=1))

    def _equilibria(self, scenario: ResolvedScenario) -> EngineEquilibria:
        settings = self.study.settings
        return EngineEquilibria(
            terminal=self._starts.of_equilibria(scenario),
            measures=self._measures(scenario),
            spawning_time=settings.stock.spawning_time,
            recruitment_level=np.ones(len(self)),
            counts_discards=settings.assessment.msy_of != "landings",
        )

    def long_run(self, scenario: ResolvedScenario, effort: np.ndarray) -> Equilibrium:
        """The equilibrium at the forecast's mean recruitment and mean episodic mortality."""
        equilibria = self._equilibria(scenario)
        terminal = equilibria.terminal
        if (frequency := _kill_frequency(self.study, self.terminal)).any():
            mean = terminal.episodic_mortality.map(lambda m: frequency * np.asarray(m))
            terminal = terminal._replace(stock=with_added_mortality(terminal.stock, mean))
        level = self.recruitment_level
        return replace(equilibria, terminal=terminal, recruitment_level=level).at_effort(effort)

    def equilibria(self) -> EngineEquilibria:
        return self._equilibria(replace(status_quo(self.study), reserve=0.0, kind=Mixed.name))

    def status_quo_equilibria(self) -> EngineEquilibria:
        return self._equilibria(status_quo(self.study))

    def unfished(self) -> Equilibrium:
        return self.status_quo_equilibria().at(0.0)
