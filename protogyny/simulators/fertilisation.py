"""Fertilisation rules: the share of eggs that are fertilised, given the spawners."""

import jax.numpy as jnp

from protogyny.simulators.arrays import ByZone, Number, Stages, male_share
from protogyny.simulators.parts import Part


class Fertilisation(Part):
    """Subclass this, annotate the parameters, set ``name`` and write ``fertilised``."""

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        """The fertilised share of each zone's eggs, ``[zone, ...]``."""
        raise NotImplementedError


class MaleFractionFertilisation(Fertilisation):
    """``max_fertilised × (1 − exp(−θ p))`` at male fraction p (Heppell et al. 2006, equation 8)."""

    name = "male_fraction"
    theta: Number
    max_fertilised: Number = 1.0

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return self.max_fertilised * (1 - jnp.exp(-self.theta * male_share(spawners)))


class MaleBiomassFertilisation(Fertilisation):
    """``1 − exp(−r b)`` at male share b of spawning biomass (Chan et al. 2012, equation 6)."""

    name = "male_biomass"
    biomass_fertility: Number

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return 1 - jnp.exp(-self.biomass_fertility * male_share(spawners.times(weight)))


class CompleteFertilisation(Fertilisation):
    """Every egg is fertilised, as most assessments assume."""

    name = "complete"

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        return jnp.ones_like(spawners.male[:, 0])


class ShareOfMales(Fertilisation):
    """Either of the two curves, chosen by a number, so that one compiled forecast serves both."""

    rate: Number
    ceiling: Number
    by_weight: Number
    """1 if males count by their weight, and 0 if by their number."""

    @classmethod
    def standing_for(cls, rule: Fertilisation) -> Fertilisation:
        """The same rule in this form, if it is one of the two."""
        if type(rule) is MaleFractionFertilisation:
            return cls(rate=rule.theta, ceiling=rule.max_fertilised, by_weight=0 * rule.theta)
        if type(rule) is MaleBiomassFertilisation:
            ones = 1 + 0 * rule.biomass_fertility
            return cls(rate=rule.biomass_fertility, ceiling=ones, by_weight=ones)
        return rule

    def fertilised(self, spawners: Stages, weight: Stages) -> ByZone:
        counted = spawners.map(lambda n, kg: n * jnp.where(self.by_weight > 0, kg, 1.0), weight)
        return self.ceiling * (1 - jnp.exp(-self.rate * male_share(counted)))


RULES: tuple[type[Fertilisation], ...] = (
    MaleFractionFertilisation,
    MaleBiomassFertilisation,
    CompleteFertilisation,
)
