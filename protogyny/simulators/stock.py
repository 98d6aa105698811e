"""A stock: life-history schedules and a choice of parts."""

from typing import NamedTuple

import jax.numpy as jnp

from protogyny.simulators.arrays import ByAge, ByZone, ByZoneAndAge, Number, Stages
from protogyny.simulators.fertilisation import Fertilisation
from protogyny.simulators.maturation import Maturation
from protogyny.simulators.parts import Part, setting
from protogyny.simulators.recruitment import Recruitment
from protogyny.simulators.sex_change import SexChange, with_chances
from protogyny.simulators.space import Mixed, Space


class Stock(Part):
    """A stock's life history and rules. Schedules are ``[age, ...]``, and weights are in kg."""

    age: ByAge
    natural_mortality: Stages
    """M, per year."""
    weight: Stages
    fecundity: ByAge
    """Eggs for each mature female."""
    maturation: Maturation
    sex_change: SexChange
    fertilisation: Fertilisation
    recruitment: Recruitment
    area: ByZone
    """Each zone's share of the habitat, ``[zone, ...]``."""
    spawning_output: Stages | None = None
    """What each fish adds to an assessment's own spawning biomass, which then stands for eggs."""
    space: Space = Mixed()
    born_male: Number = 0.0
    """The share of recruits that are male."""
    first_change_age: Number = 0.0
    """The youngest age at which a male made by sex change can be found."""
    length_cv: Number | None = None
    """The CV of length at age, where a study has that parameter. Size limits use it."""
    first_age: int = setting(1)
    """At 1, recruits enter the year after they are spawned; at 0, the same year."""
    plus_group: bool = setting(False)
    mixed_spawning: bool = setting(False)
    """Whether fish from all zones spawn together."""

    @property
    def shares_cue(self) -> bool:
        """Whether females respond to the fish of all zones, rather than to those of their own."""
        return self.mixed_spawning and not self.space.isolated and len(self.area) > 1

    def cue(self, numbers: Stages) -> ByZone:
        """What females respond to, ``[zone, ...]``, among these fish."""
        if self.shares_cue:
            numbers = numbers.map(lambda n: n.sum(axis=0, keepdims=True))
        return self.sex_change.cue(numbers, self.age)

    def undivided(self) -> "Stock":
        """The same fish in one zone."""
        return self.replace(area=jnp.ones_like(self.area[:1]), space=Mixed())

    def change_chance(self, cue: ByZone) -> ByZoneAndAge:
        """The yearly probability of sex change, ``[zone, age, ...]``, at each zone's cue."""
        probability = self.sex_change.chance(self.age, cue[:, None])
        old_enough = self.age + 1 >= self.first_change_age
        return jnp.where(old_enough, probability, 0.0) * jnp.ones_like(cue[:, None])

    def frozen_at(self, cue: ByZone) -> "Stock":
        """The stock with its probabilities of sex change held at those for ``cue``."""
        return self.replace(sex_change=with_chances(self.sex_change, self.change_chance(cue)))

    def prepared(self) -> "Stock":
        """The stock with its probabilities of sex change computed once, if they ignore the cue."""
        return self if self.sex_change.uses_cue else self.frozen_at(jnp.ones_like(self.area[:1]))


class Mortality(NamedTuple):
    """One year's survival and yield for each fish at its start, ``[zone, age, ...]``."""

    survival: Stages
    """The share alive at the end of the year, exp(−Z)."""
    to_spawning: Stages
    """The share alive at spawning."""
    yield_per_fish: Stages
    """Kilograms landed for each fish alive at the start of the year."""
