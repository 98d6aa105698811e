"""The base of the histories that run the engine's year step, and the state in which they end."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.model import draws
from protogyny.model.batches import in_blocks
from protogyny.model.biology import biology_problems, schedule
from protogyny.model.draws import Draw, Values, catchability_from_steps, drift_positions
from protogyny.model.histories.base import History, Outcome
from protogyny.model.histories.kernels import shared_kernel
from protogyny.model.observations import kinds_in
from protogyny.model.population import PopulationHistory
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import State, Year
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock

_STATUS_YEARS, _LEAST_EPISODE = 3, 1e-3
_NEGLIGIBLE_F = 0.01
"""A year's F is negligible at or below this share of the highest in the years of status."""


class TerminalState(NamedTuple):
    """The stock and its fishing at the end of the last year, where a forecast starts."""

    stock: Stock
    state: State
    cue: Array
    """The sex-change rule's cue in the last year, ``[zone]``."""
    fishing: Fishing
    """Recent fishing by fleet, before any reserve. Fleets of episodic mortality have no F here."""
    last_biomass: Array
    """The last year's spawning biomass, by which the stock's status is judged."""
    last_f: Array
    """``current_f``, per year, by which overfishing is judged."""
    episodic_mortality: Stages
    """Mean episodic mortality in the years that had any, such as red tides, ``[1, age]``."""
    yearly_episodic_mortality: Stages | None = None
    """The part of M that is episodic mortality applied every year, ``[1, age]``."""
    episodic_catch_rate: Stages | None = None
    """That rate times the kg of a fish killed, if MSY counts those deaths as catch."""
    episode_frequency: Array | None = None
    """The share of past years with episodic mortality, unless M already holds it every year."""


class Past(NamedTuple):
    """One draw's past: its population, its yearly series and its terminal state."""

    draw: Draw
    """The draw, with recruitment as deviations, however it was sampled."""
    derived: Values
    series: Values
    first_recruits: Array
    """Equilibrium recruitment before the first year, in fish."""
    population: PopulationHistory
    terminal: TerminalState


class FleetTotals(NamedTuple):
    """Rates per year, summed over fleets, ``[year, age]``, before any reserve."""

    fishing: Stages
    """F, of landings and dead discards."""
    landing: Stages
    """Landed F times the kg of a landed fish."""
    episodic_mortality: Stages
    """The deaths from fleets of the kind "natural", such as red tides."""


def current_f_is_arithmetic(apical_f: Array) -> Array:
    """Whether ``current_f`` is an arithmetic mean, ``[...]``, from apical F by ``[..., year]``.

    It is where one of the last three years has an F of 0, or of at most 1% of the highest of them.
    """
    recent = apical_f[..., -_STATUS_YEARS:]
    return recent.min(axis=-1) <= _NEGLIGIBLE_F * recent.max(axis=-1)


def current_f(apical_f: Array) -> Array:
    """Current F, ``[...]``: the geometric mean of the last three years of ``apical_f[..., year]``.

        F_current = (F[−3] × F[−2] × F[−1])^(1/3)

    One year with no fishing would make that 0, however high F was in the others. The arithmetic
    mean is used then, which ``current_f_is_arithmetic`` tells.
    """
    recent = apical_f[..., -_STATUS_YEARS:]
    geometric = jnp.exp(jnp.log(recent + 1e-100).mean(axis=-1))
    return jnp.where(current_f_is_arithmetic(recent), recent.mean(axis=-1), geometric)


def terminal_state(
    stock: Stock, state: State, years: Year, fishing: Fishing, apical_f: Array, episodic: Stages
) -> TerminalState:
    """The end of a past, from its apical F ``[year]`` and episodic mortality ``[year, age]``."""
    episodes = (jnp.stack(episodic).max(axis=(0, 2)) > _LEAST_EPISODE)[:, None]
    mean = episodic.map(lambda m: share((m * episodes).sum(axis=0, keepdims=True), episodes.sum()))
    biomass = years.spawning_biomass[-1]
    end = TerminalState(stock, state, years.cue[-1], fishing, biomass, current_f(apical_f), mean)
    return end._replace(episode_frequency=episodes.mean())


def yearly_series(years: Year, apical_f: Array) -> Values:
    """``SERIES``, from the engine's years and the highest F in each."""
    names = ("spawning_biomass", "recruits", "male_fraction", "adults", "unfertilised")
    series = {name: getattr(years, name) for name in names}
    return series | {"apical_f": apical_f, "yield": years.landings}


class AgeStructuredHistory(History):
    """A past that is a differentiable function of a ``Draw``, and so has a likelihood."""

    simulator_name, has_known_units = "age_structured", True

    @property
    @abstractmethod
    def latent_sizes(self) -> tuple[int, int, int]:
        """How many steps in F, year classes and first-year cohorts are unknown."""

    @abstractmethod
    def draw(self, values: Values, steps: Array, years: Array, ages: Array) -> Draw:
        """One draw, from its parameters and standard normals of ``latent_sizes``."""

    @abstractmethod
    def past(self, draw: Draw, centred: Array | None = None) -> Past:
        """Run the engine through the study's years.

        In the years marked in ``centred``, ``draw.recruitment`` holds the logarithm of recruits
        themselves. That is the same model, and easier to sample where data fix a cohort's size.
        """

    @abstractmethod
    def estimated_year_classes(self) -> np.ndarray:
        """Whether each year's recruits carry an estimated deviation. Such years are consecutive."""

    def informed_cohorts(self, last_year: float = np.inf) -> np.ndarray:
        """1 in the years whose recruits are best sampled by their number, and 0 in the others."""
        return np.zeros(len(self.study.years))

    def problems(self) -> Iterable[Problem]:
        yield from biology_problems(self.study)
        source = self.study.tables["life_history"].source
        for kind in kinds_in(self.study):
            if kind.needs_length and not self.study.has("length"):
                fault = f"{kind.title.lower()} needs a length column here."
                yield Problem(source, fault, "Add it.")

    @property
    def rules(self) -> dict[str, str]:
        kinds = ("sex_change", "fertilisation", "recruitment")
        return {kind: getattr(self.study.settings.stock, kind) for kind in kinds}

    def exposure(self, stock: Stock) -> Stages:
        """The multiplier that existing reserves put on F, ``[year, zone, 1]``."""
        reserve = self.study.settings.reserve
        if not reserve.share:
            return Stages.same(np.ones((1, 1, 1)))
        respected = reserve.share * (self.study.years >= (reserve.since or 0))
        return stock.space.exposure(reserve.share, respected).map(lambda left: left.T[..., None])

    def of_kind(self, kind: str) -> np.ndarray:
        """1 for the fisheries of this kind and 0 for the others, ``[fishery, 1, 1]``."""
        matches = [fleet.kind == kind for fleet in self.study.fisheries]
        return np.array(matches, float)[:, None, None]

    def fleet_totals(self, fleets: Fishing) -> FleetTotals:
        """Sum ``fleets``, which is by ``[fishery, year, age]``, over its fisheries."""
        natural = self.of_kind("natural")
        fishing = fleets.f.map(lambda f: f * (1 - natural)) if natural.any() else fleets.f
        landing = fleets.f.times(fleets.kept).times(fleets.weight)
        by_fleet = fishing, landing, fleets.f.map(lambda f: f * natural)
        return FleetTotals(*(rates.map(lambda f: f.sum(axis=0)) for rates in by_fleet))

    def landed_weight(self, stock: Stock) -> Stages:
        """The kg of a landed fish, ``[age]``: the life history's column, or the stock's weight."""
        stated = self.study.has("landed_weight")
        return Stages.same(schedule(self.study, "landed_weight")) if stated else stock.weight

    @property
    def drift_size(self) -> int:
        """How many steps in catchability are unknown."""
        return int(drift_positions(self.study).sum())

    @property
    def size(self) -> int:
        """The number of unknowns: parameters, those of ``latent_sizes``, and ``drift_size``."""
        return len(draws.free_parameters(self.study)) + sum(self.latent_sizes) + self.drift_size

    def whole_draw(
        self, values: Values, steps: Array, years: Array, ages: Array, drift: Array
    ) -> Draw:
        """``draw``, with the catchability that ``drift_size`` more standard normals give."""
        catchability = catchability_from_steps(self.study, values, drift)
        return self.draw(values, steps, years, ages)._replace(catchability=catchability)

    def _one_draw(self, arguments: tuple) -> Draw:
        return self.whole_draw(*arguments)

    @cached_property
    def _draws(self) -> Callable[[tuple], Draw]:
        return shared_kernel(self, AgeStructuredHistory._one_draw)

    def from_normal(self, normal: np.ndarray) -> Draw:
        """Draws from the prior, given standard normals ``[draw, size]``."""
        ends = np.cumsum([len(draws.free_parameters(self.study)), *self.latent_sizes])
        parameters, *latent = np.split(normal, ends, axis=1)
        values = draws.values_from_normal(self.study, parameters)
        return in_blocks(self._draws, (values, *latent))._replace(values=values)

    def _one_outcome(self, draw: Draw) -> Outcome:
        past = self.past(draw)
        predictions = self.predict(past.population, draw.values)
        latent = past.draw.latent()
        return Outcome({}, past.derived, past.series, predictions, latent, past.terminal)

    @cached_property
    def _run(self) -> Callable[[Draw], Outcome]:
        return shared_kernel(self, AgeStructuredHistory._one_outcome)

    def run(self, many: Draw) -> Outcome:
        """The past of each draw, and what it predicts of the data."""
        return in_blocks(self._run, many)._replace(values=many.values)

    def with_catch_taken(self, many: Draw, years: np.ndarray) -> Draw:
        """The draws, with whatever F takes the known catch in the ``years`` marked true."""
        return many

    def noise(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal((count, sum(self.latent_sizes) + self.drift_size))

    def simulate(self, normal: np.ndarray, noise: np.ndarray) -> Outcome:
        many = self.from_normal(np.c_[normal, noise])
        return self.run(self.with_catch_taken(many, np.ones(len(self.study.years), dtype=bool)))
