"""The population that any simulator shows to the observation model, and each fleet's share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.reproduction import PLACES, Reproduction, Spawners
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import caught_per_unit_f
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.study import Study


class PopulationHistory(NamedTuple):
    """A stock through the study's years. With two zones, the second is the reserve."""

    numbers: Stages
    """Fish at the start of each year, ``[year, zone, age]``."""
    weight: Stages
    """Kilograms, by age."""
    length: Array
    """Mean length, ``[age]``."""
    spawning_biomass: Array
    """Tonnes, ``[year]``."""
    recruits: Array
    total_mortality: Stages
    """Z per year, ``[year, zone, age]``."""
    exposure: Stages
    """The multiplier that reserves put on F, by year and zone."""
    fishing: Array
    """F at full selection, ``[fishery, year]``."""
    landed_weight: Stages
    selectivity: Stages
    """``[fleet, year, age]``."""
    reproduction: Reproduction
    expected_recruits: Any = None
    """Recruits on the stock-recruitment curve, ``[year]``, if the simulator gives them."""
    catchability: Any = None
    """Log catchability over its first value, ``[drifting fleet, year]``, if any fleet's drifts."""
    equilibrium_catch: Any = None
    """Each fishery's yearly catch before the first year, in fish and tonnes, ``[2, fishery]``."""
    heavier: Stages | None = None
    """A caught fish's weight over its age's, ``[fleet, year, age]``, where length is selected."""
    catch: Any = None
    """Each fishery's catch in fish and tonnes, ``[2, fishery, year]``, if the history gives it."""


class VulnerableFish:
    """Vulnerable abundance: the fish that each fleet's gear selects.

        fishery:    selectivity × exposure × N × (1 − exp(−Z)) / Z     the mean over the year
        survey:     selectivity × N × exp(−Z × timing)

    A fishery's times its F is Baranov's catch equation. No reserve shelters fish from a fleet of
    the kind "natural".
    """

    def __init__(self, study: Study, population: PopulationHistory) -> None:
        self.study, self.population = study, population
        self._at_time: dict[float, Stages] = {}

    @cached_property
    def _fishable(self) -> Stages:
        population = self.population
        return population.numbers.times(
            population.total_mortality.map(caught_per_unit_f).times(population.exposure)
        )

    def _present(self, name: str) -> Stages:
        """The fish that a fleet meets, before selectivity, ``[year, zone, age]``."""
        fleet, population = self.study.fleets[name], self.population
        if fleet.kind == "natural":
            return population.numbers.times(population.total_mortality.map(caught_per_unit_f))
        return self._alive_at(fleet.timing) if fleet.kind == "survey" else self._fishable

    def _alive_at(self, timing: float) -> Stages:
        """The fish alive when this share of the year has passed, ``[year, zone, age]``."""
        if timing not in self._at_time:
            survival = self.population.total_mortality.map(lambda z: jnp.exp(-z * timing))
            self._at_time[timing] = self.population.numbers.times(survival)
        return self._at_time[timing]

    def fish(self, fleet: str) -> Stages:
        """Selected fish, ``[year, zone, age]``. With no fleet, the stock at the year's start."""
        if not fleet:
            return self.population.numbers
        position = list(self.study.fleets).index(fleet)
        selected = self.population.selectivity.map(lambda s: s[position][:, None])
        return self._present(fleet).times(selected)

    def spawners(self, rows: pd.DataFrame) -> Spawners:
        """The fish alive at spawning, for rows with a year and a zone."""
        years = rows["year"].to_numpy() - self.study.years[0]
        fish = self._alive_at(self.study.settings.stock.spawning_time).map(lambda n: pick(n, years))
        return Spawners(years, pd.Index(PLACES).get_indexer(rows["zone"]), fish)

    def selected(self, weight: Stages | None = None, factor: Stages | None = None) -> Array:
        """Selected fish for all fleets, ``[fleet, year, age]``, each counted as its ``weight``.

        ``factor`` multiplies that, fleet by fleet.
        """
        present = [self._present(name) for name in self.study.fleets]
        distinct = {id(fish): fish.times(weight) if weight else fish for fish in present}

        def summed(count: Callable[[Stages], Array]) -> Array:
            sums = {key: count(fish).sum(axis=1) for key, fish in distinct.items()}
            return jnp.stack([sums[id(fish)] for fish in present])

        selectivity = self.population.selectivity
        _, female, _, male = selectivity.times(factor) if factor else selectivity
        if female is male:
            return female * summed(lambda fish: fish.total)
        females = summed(lambda fish: fish.immature_female + fish.female)
        return female * females + male * summed(lambda fish: fish.immature_male + fish.male)

    @cached_property
    def numbers(self) -> Array:
        """Selected fish for all fleets, ``[fleet, year, age]``."""
        return self.selected()

    def tonnes(self, weight: Stages) -> Array:
        """The weight of the selected fish of all ages, ``[fleet, year]``.

        The stock's own weights change with the lengths selected. Any other is of caught fish.
        """
        factor = self.population.heavier if weight is self.population.weight else None
        return self.selected(weight, factor).sum(axis=-1) / KG_PER_TONNE

    def positions(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Indices into ``[fleet, year]`` for rows with a fleet and a year."""
        names = pd.Index(list(self.study.fleets))
        return names.get_indexer(rows["fleet"]), rows["year"].to_numpy() - self.study.years[0]


def fishery_positions(study: Study, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Indices into ``[fishery, year]`` for rows with a fleet and a year."""
    names = pd.Index([fleet.name for fleet in study.fisheries])
    return names.get_indexer(rows["fleet"]), rows["year"].to_numpy() - study.years[0]


def by_fleet(values: Values, rows: pd.DataFrame, name: str) -> Array:
    """For each row, its fleet's parameter of this name."""
    fleets, own = np.unique(rows["fleet"].to_list(), return_inverse=True)
    return pick(jnp.stack([values[f"{fleet}.{name}"] for fleet in fleets]), own)
