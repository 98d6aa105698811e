"""Maturation: the yearly probability that a surviving immature fish matures."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from protogyny.simulators.arrays import ByAge, Number


class Maturation(NamedTuple):
    """Yearly probabilities by the age a fish had, and the shares of recruits that enter mature."""

    female: ByAge
    male: ByAge
    female_at_entry: Number = 0.0
    male_at_entry: Number = 0.0


def logistic_maturation(
    age: ByAge,
    *,
    midpoint: Number,
    slope: Number,
    first_age: float = 0,
    certain_age: float = jnp.inf,
) -> Maturation:
    """A yearly probability of maturing that is logistic in age.

        m(a) = 1 / (1 + exp(−slope (a − midpoint)))

    Heppell et al. 2006, equation 5. It is 0 before ``first_age`` and 1 from ``certain_age``.
    Recruits enter immature.
    """
    probability = jax.nn.sigmoid(slope * (age - midpoint))
    probability = jnp.where(age < first_age, 0.0, jnp.where(age >= certain_age, 1.0, probability))
    return Maturation(probability, probability)


def maturation_from_ogive(female: ByAge, male: ByAge) -> Maturation:
    """The yearly probabilities that reproduce a maturity ogive P, if all stages die alike.

        m(a) = (P[a + 1] − P[a]) / (1 − P[a])

    The last age repeats the one before.
    """

    def probability(mature: ByAge) -> ByAge:
        immature = 1 - mature[:-1]
        any_left = immature > 0
        yearly = jnp.where(any_left, jnp.diff(mature) / jnp.where(any_left, immature, 1.0), 1.0)
        return jnp.clip(jnp.concatenate([yearly, yearly[-1:]]), 0.0, 1.0)

    return Maturation(probability(female), probability(male), female[0], male[0])
