"""Log deviations of recruitment from the stock-recruit curve: about a constant or a shifting level.

Recruits are ``curve × exp(deviation − V / 2)``, where V is the deviations' long-run variance. Mean
recruitment in the long run is therefore the curve's.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.model.draws import Values, with_fixed
from protogyny.simulators.arrays import Array, Number
from protogyny.study.study import Study

PERSISTENCE = 0.97
"""φ, the share of a shift that is left a year later. Half of it is gone after 23 years."""
_LEAST_VARIANCE = 1e-12


class RecruitmentLevel(ABC):
    """The law of the log deviations. Each parameter is one number, or one for each draw."""

    name: ClassVar[str]
    """The value of ``stock.recruitment_level`` that asks for it."""
    parameters: ClassVar[tuple[str, ...]]

    def __init__(self, values: Values) -> None:
        self.values, self.sigma_r = values, values["recruitment_sd"]

    @property
    @abstractmethod
    def variance(self) -> Number:
        """V, the long-run variance of the deviations."""

    @abstractmethod
    def from_innovations(self, innovations: Array, after: Array | None = None) -> Array:
        """One draw's deviations, from a standard normal for each year ``after`` any known ones."""

    @abstractmethod
    def one_year_ahead(self, deviations: Array) -> tuple[Array, Array]:
        """The mean and the SD of each of one draw's deviations, given those before it.

        The product of these normal densities is the joint density of the deviations.
        """


class ConstantLevel(RecruitmentLevel):
    """Independent years: ``deviation[t] ~ Normal(0, σ_R)``."""

    name, parameters = "constant", ("recruitment_sd",)

    @property
    def variance(self) -> Number:
        return self.sigma_r**2

    def from_innovations(self, innovations: Array, after: Array | None = None) -> Array:
        return self.sigma_r * innovations

    def one_year_ahead(self, deviations: Array) -> tuple[Array, Array]:
        return np.zeros(len(deviations)), jnp.full(len(deviations), self.sigma_r)


class Belief(NamedTuple):
    """The joint normal distribution of one year's level and its deviation."""

    level: Any
    level_variance: Any
    deviation: Any
    deviation_variance: Any
    covariance: Any

    def level_given(self, deviation: Number) -> tuple[Any, Any]:
        """The mean and variance of the level, once the year's deviation is known."""
        gain = self.covariance / self.deviation_variance
        mean = self.level + gain * (deviation - self.deviation)
        return mean, self.level_variance - gain * self.covariance


class ShiftingLevel(RecruitmentLevel):
    """A slow level plus yearly noise, each a stationary AR(1) process.

        deviation[t] = level[t] + noise[t]
        level[t] = φ level[t−1] + level_sd × normal
        noise[t] = ρ noise[t−1] + σ_R √(1 − ρ²) × normal

    A Kalman filter integrates the level out, so no sampler sees it.
    """

    name = "shifting"
    parameters = ("recruitment_sd", "level_sd", "recruitment_autocorrelation")

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.level_sd, self.rho = values["level_sd"], values["recruitment_autocorrelation"]

    @property
    def level_variance(self) -> Number:
        """The long-run variance of the level: ``level_sd² / (1 − φ²)``."""
        return self.level_sd**2 / (1 - PERSISTENCE**2)

    @property
    def variance(self) -> Number:
        return self.level_variance + self.sigma_r**2

    def first_belief(self) -> Belief:
        """The stationary distribution, before any deviation is known."""
        of_level, total = self.level_variance, self.variance + _LEAST_VARIANCE
        return Belief(0 * total, of_level + 0 * total, 0 * total, total, of_level + 0 * total)

    def next_belief(self, belief: Belief, deviation: Number) -> Belief:
        """One step of the Kalman filter: next year's distribution, given this year's deviation.

        Since noise is the deviation less the level, only the level is unknown:

            deviation[t+1] = ρ deviation[t] + (φ − ρ) level[t] + both innovations
        """
        level, variance = belief.level_given(deviation)
        of_level, of_noise = self.level_sd**2, self.sigma_r**2 * (1 - self.rho**2)
        loading = PERSISTENCE - self.rho
        return Belief(
            level=PERSISTENCE * level,
            level_variance=PERSISTENCE**2 * variance + of_level,
            deviation=self.rho * deviation + loading * level,
            deviation_variance=loading**2 * variance + of_level + of_noise + _LEAST_VARIANCE,
            covariance=PERSISTENCE * loading * variance + of_level,
        )

    def from_innovations(self, innovations: Array, after: Array | None = None) -> Array:
        def one_year(belief: Belief, innovation: Array) -> tuple[Belief, Array]:
            deviation = belief.deviation + jnp.sqrt(belief.deviation_variance) * innovation
            return self.next_belief(belief, deviation), deviation

        first = self.first_belief() if after is None else self._filtered(after)[0]
        return jax.lax.scan(one_year, first, innovations)[1]

    def one_year_ahead(self, deviations: Array) -> tuple[Array, Array]:
        return self._filtered(deviations)[1]

    def _filtered(self, deviations: Array) -> tuple[Belief, tuple[Array, Array]]:
        """The belief for the year after these deviations, and ``one_year_ahead`` of them."""

        def one_year(belief: Belief, deviation: Array) -> tuple[Belief, tuple[Array, Array]]:
            predicted = belief.deviation, jnp.sqrt(belief.deviation_variance)
            return self.next_belief(belief, deviation), predicted

        return jax.lax.scan(one_year, self.first_belief(), deviations)


LEVELS = {kind.name: kind for kind in (ConstantLevel, ShiftingLevel)}


def level_kind(study: Study) -> type[RecruitmentLevel]:
    """The law that ``stock.recruitment_level`` names."""
    return LEVELS[study.settings.stock.recruitment_level]


def recruitment_level(study: Study, values: Values) -> RecruitmentLevel:
    """The study's law of deviations, at some values of its free parameters."""
    return level_kind(study)(with_fixed(study, values))
