"""The stages by which one draw of an estimated history becomes a past."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from protogyny.model import draws
from protogyny.model.biology import build_stock
from protogyny.model.caught_sizes import CaughtSizes
from protogyny.model.draws import Draw
from protogyny.model.growth import mean_length
from protogyny.model.histories.age_structured import (
    AgeStructuredHistory,
    Past,
    terminal_state,
    yearly_series,
)
from protogyny.model.histories.initial_state import FirstFishing, InitialState, initial_state
from protogyny.model.indexing import pick
from protogyny.model.population import PopulationHistory
from protogyny.model.recruitment_level import recruitment_level
from protogyny.model.reproduction import EngineReproduction
from protogyny.model.selectivity import selectivity
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.engine import State, Year, YearClass, project
from protogyny.simulators.fishing import Fishing, continuous_fishing
from protogyny.simulators.stock import Mortality

_FEWEST_RECRUITS = 1e-30


class Deaths(NamedTuple):
    """The mortality that follows from F at full selection."""

    full_f: Array
    """F at full selection, ``[fishery, year]``."""
    fleets: Fishing
    """Each fleet's F and weights, ``[fishery, year, age]``, before any reserve."""
    mortality: Mortality
    fishing: Stages
    """F by ``[year, zone, age]``."""
    episodic_mortality: Stages
    """``[year, age]``."""
    added_mortality: Stages
    """F and episodic mortality together, ``[year, zone, age]``: Z less M."""


class EstimatedRun:
    """One draw's stock, gears and year classes. Its F is given to each stage that needs it.

    In the years marked in ``centred``, ``draw.recruitment`` holds the logarithm of recruits.
    """

    def __init__(self, history: AgeStructuredHistory, draw: Draw, centred: Array | None) -> None:
        self.history, self.draw, self.centred = history, draw, centred
        self.study = study = history.study
        self.values = values = draws.with_fixed(study, draw.values)
        self.stock, self.derived = build_stock(study, values)
        self.caught, self.selected = CaughtSizes(study, values), selectivity(study, values)
        self.landed_weight = self.caught.landed_weight(history.landed_weight(self.stock))
        self.killing = np.flatnonzero([fleet.kind != "survey" for fleet in study.fleets.values()])
        self.gears = self.selected.map(lambda s: pick(s, self.killing))
        variance = recruitment_level(study, values).variance
        self._bias_correction = draws.deviating_years(study) * variance / 2

    def resize(self, factor: Array) -> None:
        """Multiply ``max_recruits``. Unless crowding follows from it, nothing is solved again."""
        self.values = self.values | {"max_recruits": self.values["max_recruits"] * factor}
        rule = self.stock.recruitment
        if "crowding" in rule.parameters():
            self.stock, self.derived = build_stock(self.study, self.values)
        elif "max_recruits" in rule.parameters():
            rule = rule.replace(max_recruits=self.values["max_recruits"])
            self.stock = self.stock.replace(recruitment=rule)

    @property
    def year_classes(self) -> YearClass:
        """Year-class strength, ``[year]``, with the lognormal bias correction.

            R = expected recruits × exp(deviation − V / 2)        V: the deviations' variance

        In the ``centred`` years, R is exp(``draw.recruitment``) itself.
        """
        multiplier, centred = jnp.exp(self.draw.recruitment - self._bias_correction), self.centred
        if centred is None:
            return YearClass(multiplier)
        return YearClass(multiplier * (1 - centred), jnp.exp(self.draw.recruitment) * centred)

    def deaths(self, full_f: Array) -> Deaths:
        """Mortality under F at full selection, ``[fishery, year]``.

            F[year, zone, age] = exposure[year, zone] × Σ_fishery full_f × selectivity

        No reserve shelters fish from episodic mortality.
        """
        history, stock = self.history, self.stock
        rates = self.gears.map(lambda s: s * full_f[:, :, None])
        kept = Stages.same(history.of_kind("landings"))
        fleets = self.caught.weighed(Fishing(rates, kept, self.landed_weight))
        totals, exposure = history.fleet_totals(fleets), history.exposure(stock)
        added = fishing = totals.fishing.map(lambda f, e: f[:, None] * e, exposure)
        landing = totals.landing.map(lambda f, e: f[:, None] * e, exposure)
        if history.of_kind("natural").any():
            added = fishing.map(lambda f, m: f + m[:, None], totals.episodic_mortality)
        time = self.study.settings.stock.spawning_time
        mortality = continuous_fishing(stock, added, spawning_time=time, landed_weight_rate=landing)
        return Deaths(full_f, fleets, mortality, fishing, totals.episodic_mortality, added)

    def start(self, deaths: Deaths) -> InitialState:
        """The first year's stock. Only that year's deaths matter to it."""
        first = FirstFishing(
            deaths.fishing.map(lambda f: f[0]),
            self.gears.map(lambda s: s[:, 0]),
            self.history.exposure(self.stock).map(lambda left: left[0]),
            deaths.fleets.weight.map(lambda kg: kg[:, :1] if np.ndim(kg) == 3 else kg),
        )
        values = self.values | self.derived
        return initial_state(self.study, self.stock, values, first, self.draw.initial)

    def past(self) -> Past:
        """The past under the draw's own F."""
        deaths = self.deaths(self.draw.fishing)
        start = self.start(deaths)
        run = project(self.stock, start.state, deaths.mortality, self.year_classes, by_year=True)
        return self.summarise(deaths, start, *run)

    def summarise(self, deaths: Deaths, start: InitialState, state: State, years: Year) -> Past:
        """The past that led from ``start`` through ``years`` to ``state``."""
        history, stock, draw = self.history, self.stock, self.draw._replace(fishing=deaths.full_f)
        if self.centred is not None:
            shift = self._bias_correction - jnp.log(years.expected_recruits + _FEWEST_RECRUITS)
            draw = draw._replace(recruitment=draw.recruitment + self.centred * shift)
        population = PopulationHistory(
            numbers=years.numbers,
            weight=stock.weight,
            length=mean_length(self.study, self.values),
            spawning_biomass=years.spawning_biomass,
            recruits=years.recruits,
            total_mortality=deaths.added_mortality.map(jnp.add, stock.natural_mortality),
            exposure=history.exposure(stock),
            fishing=draw.fishing,
            landed_weight=self.landed_weight,
            selectivity=self.selected,
            reproduction=EngineReproduction(stock, years.cue),
            expected_recruits=years.expected_recruits,
            catchability=draw.catchability,
            equilibrium_catch=start.catch,
            heavier=self.caught.heavier,
        )
        count, fished = self.study.settings.forecast.fishing_years, 1 - history.of_kind("natural")
        recent_f = deaths.fleets.f.map(lambda f: fished * f[:, -count:].mean(1, keepdims=True))
        recent = self.caught.for_forecast(deaths.fleets._replace(f=recent_f))
        series = yearly_series(years, jnp.stack(deaths.fishing).max(axis=(0, 2, 3)))
        episodic = deaths.episodic_mortality
        terminal = terminal_state(stock, state, years, recent, series["apical_f"], episodic)
        derived = self.derived | start.derived
        return Past(draw, derived, series, start.state.settlers.sum(), population, terminal)
