"""Equilibrium yield, biomass and spawning potential, as functions of F, for a block of draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
import numpy as np

from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts.measures import Measure
from protogyny.forecasts.measures.fleets import apical
from protogyny.forecasts.years import planned_fishing, with_added_mortality
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import spawn, spawning_biomass, total
from protogyny.simulators.equilibrium import spawning_numbers, steady_state
from protogyny.simulators.fishing import caught_per_unit_f
from protogyny.simulators.recruitment import Nursery, Recruitment
from protogyny.simulators.units import KG_PER_TONNE

F_GRID = np.r_[0, np.geomspace(0.02, 3, 23)]
"""Apical F, for the curves of yield and spawning potential, and to bracket F_MSY."""
_GENERATIONS, _NEWTON_STEPS = 100, 10

type Equilibrium = dict[str, np.ndarray]
"""One steady state for each draw. It has at least these quantities:

- ``biomass``: spawning biomass, in tonnes or in the assessment's own unit;
- ``spawning_biomass_per_recruit``, in the same unit;
- ``yield``: tonnes landed each year;
- ``catch``: the tonnes that MSY maximises, which may count dead discards and natural kills too;
- ``generation``: the mean age of spawners, weighted by their eggs.
"""


class Equilibria(ABC):
    """The steady states of a block of draws under the recent pattern of fishing."""

    grid: np.ndarray
    """The values of F, from 0, between which searches start."""

    @abstractmethod
    def at(self, f: np.ndarray | float) -> Equilibrium:
        """The equilibrium at an apical F: one for all draws, or one each."""

    @cached_property
    def curves(self) -> Equilibrium:
        """The equilibria by ``[draw, grid]``."""
        points = [self.at(f) for f in self.grid]
        return {name: np.stack([point[name] for point in points], axis=1) for name in points[0]}

    def spr_unfished(self, measure: str) -> np.ndarray | float:
        """The spawning potential ratio at F = 0, which is below 1 where a natural kill goes on."""
        return 1.0


class _ScaledRecruitment(Recruitment):
    """Another rule's recruits, times the mean strength of year classes."""

    rule: Recruitment
    level: Array

    @property
    def by_area(self) -> bool:  # type: ignore[override]
        return self.rule.by_area

    def recruits(self, fertilised_eggs: Array, nursery: Nursery) -> Array:
        return self.level * self.rule.recruits(fertilised_eggs, nursery)


@vectorised
def _planned_f(terminal: TerminalState, measures: list[Measure]) -> Array:
    return apical(planned_fishing(terminal, measures).f)


@vectorised
def _equilibrium(
    terminal: TerminalState,
    measures: list[Measure],
    effort: Array,
    spawning_time: Array,
    level: Array,
    counts_discards: Array,
) -> dict[str, Array]:
    """An ``Equilibrium`` at a multiple of the planned fishing, with yield by Baranov's equation."""
    rule = terminal.stock.recruitment
    stock = terminal.stock.replace(
        recruitment=_ScaledRecruitment(egg_survival=rule.egg_survival, rule=rule, level=level)
    )
    fishing = planned_fishing(terminal, measures).scaled(Stages.same(effort))
    mortality = fishing.mortality(stock, spawning_time)
    per_recruit, recruits = steady_state(
        stock,
        mortality,
        start=1e12 * stock.area,
        generations=_GENERATIONS,
        iterations=_NEWTON_STEPS,
    )
    of_one_recruit = spawning_numbers(stock, per_recruit).map(lambda n: n * stock.area[:, None])
    spawning = spawn(stock, of_one_recruit, mortality)
    biomass = spawning.spawners.times(stock.weight)
    eggs = spawning.spawners.female * stock.fecundity
    if stock.spawning_output is not None:
        eggs = spawning.spawners.times(stock.spawning_output).total

    numbers = per_recruit.map(lambda n: n * recruits[:, None])
    landed = total(numbers.times(mortality.yield_per_fish).total)
    all_kept = fishing._replace(kept=Stages.same(1.0)).mortality(stock, spawning_time)
    catch = jnp.where(counts_discards, total(numbers.times(all_kept.yield_per_fish).total), landed)
    if terminal.episodic_catch_rate is not None:
        mean_alive = mortality.survival.map(lambda s: caught_per_unit_f(-jnp.log(s)))
        catch += total(numbers.times(mean_alive).times(terminal.episodic_catch_rate).total)
    return {
        "biomass": spawning_biomass(stock, numbers.times(mortality.to_spawning)),
        "spawning_biomass_per_recruit": spawning_biomass(stock, spawning.spawners),
        "eggs_per_recruit": spawning.eggs,
        "yield": landed / KG_PER_TONNE,
        "catch": catch / KG_PER_TONNE,
        "generation": share(total(eggs * stock.age), total(eggs)),
        "recruits": recruits.sum(axis=0),
        "male_fraction": share(total(numbers.male), total(numbers.mature)),
        # Three more measures of spawning potential, each per recruit.
        "female_biomass": total(biomass.female),
        "total_biomass": total(biomass.mature),
        "fertilised_eggs": spawning.fertilised_eggs,
    }


@dataclass(frozen=True, eq=False)
class EngineEquilibria(Equilibria):
    """Equilibria of the age-structured engine. Draws lie on the last axis."""

    terminal: TerminalState
    measures: list[Measure]
    spawning_time: float
    recruitment_level: np.ndarray
    """Each draw's mean recruitment, over what its stock-recruit curve gives."""
    counts_discards: bool
    """Whether MSY is where landings and dead discards together are highest."""

    grid = F_GRID

    @cached_property
    def recent_f(self) -> np.ndarray:
        """Each draw's apical F of recent fishing, under the measures."""
        return np.asarray(_planned_f(self.terminal, self.measures))

    def at_effort(self, effort: np.ndarray) -> Equilibrium:
        """The equilibrium at a multiple of recent fishing for each draw."""
        settings = self.spawning_time, self.recruitment_level, self.counts_discards
        equilibrium = _equilibrium(self.terminal, self.measures, effort, *settings)
        return {name: np.asarray(x) for name, x in equilibrium.items()}

    def at(self, f: np.ndarray | float) -> Equilibrium:
        return self.at_effort(f / np.maximum(self.recent_f, 1e-100))

    def spr_unfished(self, measure: str) -> np.ndarray | float:
        if (yearly_mortality := self.terminal.yearly_episodic_mortality) is None:
            return 1.0
        stock = with_added_mortality(self.terminal.stock, yearly_mortality.map(jnp.negative))
        spared = replace(self, terminal=self.terminal._replace(stock=stock))
        return self.curves[measure][:, 0] / spared.at(0.0)[measure]
