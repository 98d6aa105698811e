"""Fishing: selectivity at age, Baranov's catch equation, and multipliers on F."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from protogyny.simulators.arrays import Array, ByAge, Number, Stages, share
from protogyny.simulators.space.mixed import FEMALE_SHARE_OF_YEAR_ON_SPAWNING_GROUNDS
from protogyny.simulators.stock import Mortality, Stock


def logistic_selectivity(age: ByAge, midpoint: Number, slope: Number) -> ByAge:
    """Logistic (asymptotic) selectivity at age, a half at ``midpoint`` years.

    s(a) = 1 / (1 + exp(−slope (a − midpoint)))
    """
    return jax.nn.sigmoid(slope * (age - midpoint))


def dome_selectivity(
    age: ByAge, midpoint: Number, slope: Number, width: Number, fall: Number
) -> ByAge:
    """Double-logistic (dome-shaped) selectivity at age, not rescaled to a peak of 1.

    s(a) = logistic(slope (a − midpoint)) × logistic(fall (midpoint + width − a))
    """
    return jax.nn.sigmoid(slope * (age - midpoint)) * jax.nn.sigmoid(
        fall * (midpoint + width - age)
    )


def caught_per_unit_f(total_mortality: Array) -> Array:
    """Catch per fish and unit of F, ``(1 − exp(−Z)) / Z``, at total mortality Z per year.

    This is also mean abundance over the year for each fish at its start. Baranov's catch equation
    (Baranov 1918) is then::

        C = N × F / Z × (1 − exp(−Z))
    """
    return share(1 - jnp.exp(-total_mortality), total_mortality)


def continuous_fishing(
    stock: Stock,
    fishing: Stages,
    *,
    spawning_time: Number = 0.0,
    landed_weight_rate: Stages | None = None,
) -> Mortality:
    """Survival and yield when fishing and natural deaths compete all year.

        Z = F + M
        survival = exp(−Z)        survival to spawning = exp(−Z × spawning_time)
        yield per fish = F_landed × weight × (1 − exp(−Z)) / Z        Baranov's catch equation

    Args:
        stock: The source of M and of weights.
        fishing: F per year, dead discards included, ``[zone, age, ...]``.
        spawning_time: The share of the year that passes before spawning.
        landed_weight_rate: Landed F times the kg of a landed fish. By default all of F is landed,
            at the stock's weights.
    """
    total = fishing.map(jnp.add, stock.natural_mortality)
    landed = fishing.times(stock.weight) if landed_weight_rate is None else landed_weight_rate
    return Mortality(
        survival=total.map(lambda z: jnp.exp(-z)),
        to_spawning=total.map(lambda z: jnp.exp(-z * spawning_time)),
        yield_per_fish=landed.times(total.map(caught_per_unit_f)),
    )


def pulse_fishing(stock: Stock, harvested: Stages, *, before_spawning: bool) -> Mortality:
    """Survival and yield when a share u is harvested at once, just before or after spawning.

        survival = (1 − u) exp(−M)        yield per fish = u × weight

    Natural deaths follow both harvest and spawning (Chan et al. 2012).
    """
    escaped = harvested.map(lambda taken: 1 - taken)
    return Mortality(
        survival=escaped.map(lambda left, m: left * jnp.exp(-m), stock.natural_mortality),
        to_spawning=escaped if before_spawning else escaped.map(jnp.ones_like),
        yield_per_fish=harvested.times(stock.weight),
    )


class Fishing(NamedTuple):
    """A year's fishing, fleet by fleet. Arrays are ``[fleet, zone, age, ...]``."""

    f: Stages
    """Fishing mortality per year, of landings and dead discards together."""
    kept: Stages
    """The share of the weight killed that is landed."""
    weight: Stages
    """The weight of a fish killed, in kg."""
    before_spawning: Array | None = None
    """The share of F that falls before spawning, unless fishing is even through the year."""
    length: Stages | None = None
    """The mean length of a fish killed, unless that is the life history's."""
    length_cv: Stages | None = None

    def scaled(self, factor: Stages) -> "Fishing":
        """The same fishing, with F multiplied stage by stage."""
        return self._replace(f=self.f.times(factor))

    @property
    def total(self) -> Stages:
        """The F of all fleets together, ``[zone, age, ...]``."""
        return self.f.map(sum)

    def mortality(self, stock: Stock, spawning_time: Number) -> Mortality:
        """Survival and yield under all fleets together, by ``continuous_fishing``.

        A share b of F that falls ``before_spawning`` makes survival to spawning ``exp(−M ×
        spawning_time − F b)``.
        """
        landed = self.f.times(self.kept).times(self.weight).map(sum)
        deaths = continuous_fishing(
            stock, self.total, spawning_time=spawning_time, landed_weight_rate=landed
        )
        if self.before_spawning is None:
            return deaths
        later = spawning_time - self.before_spawning
        spared = self.total.map(lambda f: jnp.exp(f * later))
        return deaths._replace(to_spawning=deaths.to_spawning.times(spared))


class Option(NamedTuple):
    """Multipliers on F under one management option."""

    age_one: float
    immature: float
    female: float
    male: float

    def multipliers(self, age: ByAge) -> Stages:
        """The multipliers by stage and age."""
        immature = jnp.where(age <= 1, self.age_one, self.immature)
        return Stages(immature, self.female + 0 * age, immature, self.male + 0 * age)


_OPEN = 1 - FEMALE_SHARE_OF_YEAR_ON_SPAWNING_GROUNDS

OPTIONS = {
    "status_quo": Option(1, 1, 1, 1),
    "size_limit": Option(0, 0.5, 1, 1),
    "closed_season": Option(0, 0.5 * _OPEN, _OPEN, _OPEN),
    "closed_sites": Option(0, 0.5, _OPEN, 0),
    "closed_sites_displaced": Option(0, 0.5, _OPEN * 1.25, 0),
    "nearshore_closure": Option(0, 0, 1 - _OPEN, 1),
    "half_f": Option(0.5, 0.5, 0.5, 0.5),
}
"""The seven options of Heppell et al. 2006, Table 2. The three closures include the size limit."""
