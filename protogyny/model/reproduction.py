"""Fertilisation and sex change as a simulator shows them to the data, computed on demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import refuse
from protogyny.model.draws import take
from protogyny.model.indexing import pick
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import spawn
from protogyny.simulators.stock import Mortality, Stock

PLACES = ("all", "outside", "inside")
"""Where a sample can come from. The last two are the zones, in order."""
CURVE_POINTS = np.r_[0, np.geomspace(1e-4, 1, 120)]
"""The male fractions at which a function's fertilisation curve is kept."""
_NO_DEATHS = Mortality(Stages.same(1.0), Stages.same(1.0), Stages.same(0.0))


class Spawners(NamedTuple):
    """The fish that some samples of fertility came from."""

    years: np.ndarray
    """Positions in the study's years, ``[sample]``."""
    places: np.ndarray
    """Positions in ``PLACES``, ``[sample]``."""
    fish: Stages
    """All those alive at spawning, ``[sample, zone, age]``."""

    @property
    def zones(self) -> np.ndarray:
        """1 for the zones that each sample covers, ``[sample, zone]``."""
        zones = self.fish.female.shape[1]
        return np.vstack([np.ones(zones), np.eye(2, zones)])[self.places]


class Reproduction(ABC):
    """One draw's spawning and sex change."""

    @abstractmethod
    def change_chance(self) -> Array:
        """A mature female's yearly probability of changing sex, ``[year, zone, age]``."""

    @abstractmethod
    def fertilised(self, sampled: Spawners, of: str) -> Array:
        """The fertilised share, ``[sample]``, of the ``"eggs"`` or of the mature ``"females"``."""

    @abstractmethod
    def fertilised_at(self, sampled: Spawners, males: np.ndarray) -> Array:
        """The fertilised share, ``[sample]``, at sites with the male fractions ``males``."""


@dataclass(frozen=True)
class EngineReproduction(Reproduction):
    """The stock's own rules, in the years that the engine ran."""

    stock: Stock
    cue: Array
    """``[year, zone]``."""
    schedules: dict[str, Any] = field(default_factory=dict)
    """The fields of the stock that change, by year."""

    def _map(self, function: Callable[..., Array], sampled: Spawners, *others: Array) -> Array:
        """For each sample, ``function`` of its year's stock, its fish, its zones and ``others``."""
        schedules = take(self.schedules, sampled.years)
        return jax.vmap(lambda fields, *rest: function(self.stock.replace(**fields), *rest))(
            schedules, sampled.fish, sampled.zones, *others
        )

    def change_chance(self) -> Array:
        return jax.vmap(lambda fields, cue: self.stock.replace(**fields).change_chance(cue))(
            self.schedules, self.cue
        )

    def fertilised(self, sampled: Spawners, of: str) -> Array:
        """The year step's own spawning, with eggs counted only in the zones that were sampled."""

        def one(stock: Stock, fish: Stages, zones: Array) -> Array:
            counted = zones[:, None] * (stock.fecundity if of == "eggs" else 1.0)
            season = spawn(stock.replace(fecundity=counted, spawning_output=None), fish, _NO_DEATHS)
            return share(season.fertilised_eggs, season.eggs)

        return self._map(one, sampled)

    def fertilised_at(self, sampled: Spawners, males: np.ndarray) -> Array:
        """The fertilisation rule on the sampled fish, with each sex rescaled and its ages kept."""

        def one(stock: Stock, fish: Stages, zones: Array, fraction: Array) -> Array:
            fish = fish.map(lambda n: (n * zones[:, None]).sum(axis=0, keepdims=True))
            adults, male = fish.mature.sum(), fish.male + 1e-30 * fish.female
            site = fish._replace(
                female=share(fish.female, fish.female.sum()) * adults * (1 - fraction),
                male=share(male, male.sum()) * adults * fraction,
            )
            return stock.fertilisation.fertilised(site, stock.weight)[0]

        return self._map(one, sampled, males)


@dataclass(frozen=True)
class ReportedReproduction(Reproduction):
    """The optional outputs of a simulator that is a plain function."""

    outputs: Mapping[str, Array]

    def _needed(self, name: str, need: str, shape: str) -> Array:
        if name not in self.outputs:
            remedy = f"Return it, as {shape}, or remove those data."
            raise refuse("simulator", f"it returned no '{name}', which {need}.", remedy)
        return self.outputs[name]

    def change_chance(self) -> Array:
        shape = "a mature female's yearly chance of changing sex by [age] or [year, age]"
        return self._needed("change_chance", "counts of transitional fish need", shape)

    def fertilised(self, sampled: Spawners, of: str) -> Array:
        name, shape = f"{of}_fertilised", "a share by [year], or by [year, (all, outside, inside)]"
        shares = self._needed(name, "samples of fertility need", shape)
        if sampled.places.max() >= shares.shape[1]:
            fault = f"'{name}' is for the whole stock, but some samples are from one zone."
            raise refuse("simulator", fault, "Return it by [year, (all, outside, inside)].")
        return pick(shares, sampled.years, sampled.places)

    def fertilised_at(self, sampled: Spawners, males: np.ndarray) -> Array:
        need, shape = "samples with a male_fraction need", "a function of an array of fractions"
        curves = pick(self._needed("fertilisation_curve", need, shape), sampled.years)
        return jax.vmap(lambda at, curve: jnp.interp(at, CURVE_POINTS, curve))(males, curves)
