"""Sex-change rules: the yearly transition probability γ from surviving female to male.

That probability is not the proportion male at age, which also depends on each sex's mortality.
Below, a is age in years and p is the male fraction of adults. ``engine.develop`` applies γ.
"""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr

from protogyny.simulators.arrays import (
    Array,
    ByAge,
    ByZone,
    ByZoneAndAge,
    Number,
    Stages,
    hinge,
    male_share,
    share,
)
from protogyny.simulators.parts import Part, setting

_FEWEST_MALES = 1e-9


class SexChange(Part):
    """A sex-change rule. Subclass it, annotate parameters, set ``name`` and write ``chance``."""

    uses_cue: ClassVar[bool] = True
    """Set to False if ``chance`` ignores its cue; it is then computed once, not every year."""
    mature_only: ClassVar[bool] = True
    """Set to False if immature females change sex too."""

    def cue(self, numbers: Stages, age: ByAge) -> ByZone:
        """What females respond to, ``[zone, ...]``: by default, males among mature fish.

        An override must be positive and must depend on proportions alone, not on abundance.
        """
        return male_share(numbers)

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        """The yearly transition probability, ``[zone, age, ...]``. Write it with ``jax.numpy``.

        ``cue`` arrives as ``[zone, 1, ...]``, and so broadcasts against ``age``.
        """
        raise NotImplementedError

    def implied(self) -> dict[str, Number]:
        """Quantities that follow from the parameters, to be reported beside them."""
        return {}


class FixedSexChange(SexChange):
    """Sex change that depends on age alone.

        γ(a) = 1 − exp(−change_rate × max(0, a − change_onset))

    Ellis & Powers 2012, equation 7. The corner is rounded within ``rounding`` years of the onset.
    """

    name = "fixed"
    uses_cue = False
    change_rate: Number
    change_onset: Number
    rounding: float = setting(0.0)

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return 1 - jnp.exp(-self.change_rate * hinge(age - self.change_onset, self.rounding))


class DensityDependentSexChange(SexChange):
    """Sex change that is sooner and faster, the fewer the males.

        γ(a) = 1 − exp(−(c / p) × max(0, a − z_min − d √p))

    Ellis & Powers 2012, equation 10.
    """

    name = "density_dependent"
    c: Number
    d: Number
    z_min: Number
    rounding: float = setting(0.0)

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        male_fraction = cue + _FEWEST_MALES
        onset = self.z_min + self.d * jnp.sqrt(male_fraction)
        return 1 - jnp.exp(-self.c / male_fraction * hinge(age - onset, self.rounding))


class CompensatingSexChange(SexChange):
    """Sex change between the fixed rule, at ``compensation`` κ = 0, and density dependence, at 1.

        γ(a) = 1 − exp(−y × max(0, a − z))
        y = change_rate × (p₀ / p)^κ
        z = change_onset × (1 − k + k √(p / p₀))        k = κ (1 − onset_fixed_share)

    At the ``reference`` male fraction p₀, the rate and onset are as stated, whatever κ is.
    """

    name = "compensating"
    change_rate: Number
    change_onset: Number
    onset_fixed_share: Number
    compensation: Number
    reference: float = setting(0.1)
    rounding: float = setting(0.0)

    def implied(self) -> dict[str, Number]:
        """The constants of Ellis & Powers 2012 that give the same rule.

        c = change_rate × p₀^κ      d = change_onset × k / √p₀      z_min = change_onset (1 − k)
        """
        responding = self.change_onset * self.compensation * (1 - self.onset_fixed_share)
        return {
            "c": self.change_rate * self.reference**self.compensation,
            "d": responding / self.reference**0.5,
            "z_min": self.change_onset - responding,
        }

    def turned(self, compensation: Number, males: Number) -> Self:
        """The rule with another ``compensation``, and the same γ at the male fraction ``males``."""
        relative = (males + _FEWEST_MALES) / self.reference
        moved = (1 - self.onset_fixed_share) * (relative**0.5 - 1)
        onset = self.change_onset * (1 + self.compensation * moved) / (1 + compensation * moved)
        rate = self.change_rate * relative ** (compensation - self.compensation)
        return self.replace(change_rate=rate, change_onset=onset, compensation=compensation)

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        male_fraction, implied = cue + _FEWEST_MALES, self.implied()
        onset = implied["z_min"] + implied["d"] * jnp.sqrt(male_fraction)
        rate = implied["c"] * jnp.exp(-self.compensation * jnp.log(male_fraction))
        return 1 - jnp.exp(-rate * hinge(age - onset, self.rounding))


def _logistic_transition(age: ByAge, midpoint: Number, slope: Number) -> ByZoneAndAge:
    """The γ that keeps the cumulative share changed on a logistic curve of age."""
    return (1 - jnp.exp(-slope)) * jax.nn.sigmoid(slope * (age + 1 - midpoint))


class LogisticSexChange(SexChange):
    """Sex change such that the share P of a cohort that has changed is logistic in age.

        P(a) = 1 / (1 + exp(−change_slope (a − change_age)))
        γ(a) = (P(a + 1) − P(a)) / (1 − P(a)) = (1 − exp(−change_slope)) × P(a + 1)

    P is the curve of proportion male that assessments fit.
    """

    name = "logistic"
    uses_cue = False
    mature_only = False
    change_age: Number
    change_slope: Number

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return _logistic_transition(age, self.change_age, self.change_slope)


class MeanAgeSexChange(SexChange):
    """The logistic rule, whose midpoint follows the mean age of the zone's fish.

        change_age = mean age + change_offset

    Chan et al. 2012, equation 7, whose cumulative curve is turned into a yearly probability.
    """

    name = "mean_age"
    mature_only = False
    change_offset: Number
    change_slope: Number

    def cue(self, numbers: Stages, age: ByAge) -> ByZone:
        return share((numbers.total * age).sum(axis=1), numbers.total.sum(axis=1))

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return _logistic_transition(age, cue + self.change_offset, self.change_slope)


class NormalSexChange(SexChange):
    """Stock Synthesis's hermaphroditism: a normal distribution function of age, for all females.

        γ(a) = change_max × (Φ(a) − Φ(0)) / (Φ(last age) − Φ(0))

    Φ has mean ``change_age`` and standard deviation ``change_sd``, in years.
    """

    name = "normal_cdf"
    uses_cue = False
    mature_only = False
    change_age: Number
    change_sd: Number
    change_max: Number

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        def curve(x: Number) -> Array:
            return ndtr((x - self.change_age) / self.change_sd)

        return self.change_max * share(curve(age) - curve(0.0), curve(age[-1]) - curve(0.0))


class GivenSexChange(SexChange):
    """A stated transition probability at each age, for all females."""

    name = "given"
    uses_cue = False
    mature_only = False
    change_chance: ByZoneAndAge

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return self.change_chance


class _GivenForMature(GivenSexChange):
    mature_only = True


class NoSexChange(SexChange):
    """Separate sexes (gonochorism): every male is born male."""

    name = "none"
    uses_cue = False

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return jnp.zeros_like(age)


class Freezable(SexChange):
    """Another ``rule`` or, if ``frozen``, the transition probabilities at which it is ``held``."""

    rule: SexChange
    frozen: Array
    held: ByZoneAndAge

    @property
    def mature_only(self) -> bool:  # type: ignore[override]
        return self.rule.mature_only

    def cue(self, numbers: Stages, age: ByAge) -> ByZone:
        return self.rule.cue(numbers, age)

    def chance(self, age: ByAge, cue: ByZone) -> ByZoneAndAge:
        return jnp.where(self.frozen, self.held, self.rule.chance(age, cue))


def with_chances(rule: SexChange, transition_probability: ByZoneAndAge) -> SexChange:
    """A rule with a constant ``transition_probability``, for the same females as ``rule``."""
    constant = _GivenForMature if rule.mature_only else GivenSexChange
    return constant(change_chance=transition_probability)


RULES: tuple[type[SexChange], ...] = (
    FixedSexChange,
    DensityDependentSexChange,
    CompensatingSexChange,
    LogisticSexChange,
    MeanAgeSexChange,
    NormalSexChange,
    GivenSexChange,
    NoSexChange,
)
