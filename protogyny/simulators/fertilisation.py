"""Fertilisation rules (sperm limitation): the share of eggs fertilised, given the spawners."""

from typing import ClassVar

import jax.numpy as jnp

from protogyny.simulators.arrays import ByZone, Number, Stages, male_share
from protogyny.simulators.parts import Part


class Fertilisation(Part):
    """A fertilisation rule: subclass, annotate parameters, set ``name``, write ``fertilised``."""

    by_proportions: ClassVar[bool] = False
    """Set to True if twice as many of every kind of fish would fertilise the same share."""

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        """The fertilised share of each zone's eggs, ``[zone, ...]``.

        ``spawners`` are the fish alive at spawning, ``[zone, age, ...]``, and ``weight`` is in kg.
        """
        raise NotImplementedError


def _saturating(counted: Stages, rate: Number, max_fertilised: Number) -> ByZone:
    """Return ``max_fertilised × (1 − exp(−rate × p))``, at the male share p of ``counted``."""
    return max_fertilised * (1 - jnp.exp(-rate * male_share(counted)))


class MaleFractionFertilisation(Fertilisation):
    """Fertilisation that saturates with the male fraction p of the spawners.

        fertilised = max_fertilised × (1 − exp(−θ p))

    Heppell et al. 2006, equation 8. The larger θ is, the fewer males are needed.
    """

    name = "male_fraction"
    by_proportions = True
    theta: Number
    max_fertilised: Number = 1.0

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return _saturating(spawners, self.theta, self.max_fertilised)


class MaleBiomassFertilisation(Fertilisation):
    """Fertilisation that saturates with the male share b of spawning biomass.

        fertilised = 1 − exp(−biomass_fertility × b)

    Chan et al. 2012, equation 6.
    """

    name = "male_biomass"
    by_proportions = True
    biomass_fertility: Number

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return _saturating(spawners.times(weight), self.biomass_fertility, 1.0)


class CompleteFertilisation(Fertilisation):
    """Every egg is fertilised, as most assessments assume."""

    name = "complete"
    by_proportions = True

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return jnp.ones_like(spawners.male[:, 0])


class ShareOfMales(Fertilisation):
    """Either of the two curves, chosen by a number, so that one compiled forecast serves both."""

    by_proportions = True
    rate: Number
    ceiling: Number
    by_weight: Number
    """1 if males count by their weight, and 0 if by their number."""

    @classmethod
    def standing_for(cls, rule: Fertilisation) -> Fertilisation:
        """Convert a rule by male fraction or male biomass to this form. Others are unchanged."""
        if type(rule) is MaleFractionFertilisation:
            return cls(rate=rule.theta, ceiling=rule.max_fertilised, by_weight=0 * rule.theta)
        if type(rule) is MaleBiomassFertilisation:
            ones = 1 + 0 * rule.biomass_fertility
            return cls(rate=rule.biomass_fertility, ceiling=ones, by_weight=ones)
        return rule

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        counted = spawners.map(lambda n, kg: n * jnp.where(self.by_weight > 0, kg, 1.0), weight)
        return _saturating(counted, self.rate, self.ceiling)


RULES: tuple[type[Fertilisation], ...] = (
    MaleFractionFertilisation,
    MaleBiomassFertilisation,
    CompleteFertilisation,
)
