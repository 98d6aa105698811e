"""A prior as a value: a family and its numbers.

Each family is one row of ``FAMILIES``. The study file's reader, the quantiles and the PyMC model
all work from that row, so a new family needs nothing else. PyMC is named here and not imported,
because a study is loaded, and a saved fit opened, without it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from protogyny._support.intervals import ENDS


class Family(NamedTuple):
    """A random variable, and the way in which it covers a parameter's range."""

    pymc: str
    """The name of the variable's distribution in PyMC."""
    arguments: tuple[str, ...]
    """Named as in PyMC, and in a study file."""
    quantile: Callable[..., Any]
    """The variable's quantile function, of a probability and the arguments."""
    support: Literal["truncated", "positive", "unit", "logit", "stated"]
    """The variable is cut to the range; is positive; is stretched from (0, 1) over the range; is
    the logit of one that is so stretched; or has the range that its arguments state."""


def _normal_quantile(probability: Any, mu: float, sigma: float) -> Any:
    return mu + sigma * special.ndtri(probability)


def _lognormal_quantile(probability: Any, mu: float, sigma: float) -> Any:
    return np.exp(_normal_quantile(probability, mu, sigma))


_MU_SIGMA, _ALPHA_BETA = ("mu", "sigma"), ("alpha", "beta")
FAMILIES: Mapping[str, Family] = {
    "normal": Family("Normal", _MU_SIGMA, _normal_quantile, "truncated"),
    "lognormal": Family("LogNormal", _MU_SIGMA, _lognormal_quantile, "positive"),
    # PyMC's own LogitNormal is sampled without a transform, and diverges at its ends.
    "logitnormal": Family("Normal", _MU_SIGMA, _normal_quantile, "logit"),
    "halfnormal": Family(
        "HalfNormal", ("sigma",), lambda p, sigma: sigma * special.ndtri(0.5 + p / 2), "positive"
    ),
    "gamma": Family(
        "Gamma", _ALPHA_BETA, lambda p, a, b: special.gammaincinv(a, p) / b, "positive"
    ),
    "beta": Family("Beta", _ALPHA_BETA, lambda p, a, b: special.betaincinv(a, b, p), "unit"),
    "uniform": Family("Uniform", ("lower", "upper"), lambda p, a, b: a + (b - a) * p, "stated"),
}

USERS, UNKNOWN = "the user's", "the user's, not known"
"""Priors that live in a user's PyMC model, and are held here as quantiles at ``SCORES``.

The second cannot be drawn from. Its quantiles only stand in for it, and are never shown.
"""
SCORES = np.linspace(-3, 3, 25)


@dataclass(frozen=True)
class Prior:
    """A distribution on ``lower`` to ``upper``: of ``FAMILIES``, ``fixed``, or a user's own.

    Saved results hold these fields by name.
    """

    family: str
    arguments: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def fixed(cls, value: float) -> "Prior":
        """The prior of a parameter that has one known value."""
        return cls("fixed", (float(value),))

    @classmethod
    def between(
        cls, low: float, high: float, lower: float, upper: float, probability: float = 0.9
    ) -> "Prior":
        """The prior with ``probability`` between ``low`` and ``high``, and equal tails.

        The prior is normal on the scale where the range ``lower`` to ``upper`` has no ends.
        """
        family, ends = "normal", np.r_[low, high]
        if math.isfinite(upper):
            family, ends = "logitnormal", special.logit((ends - lower) / (upper - lower))
        elif math.isfinite(lower):
            family, ends = "lognormal", np.log(ends)
        sigma = (ends[1] - ends[0]) / (2 * special.ndtri(0.5 + probability / 2))
        return cls(family, (float(ends[0] / 2 + ends[1] / 2), float(sigma)), lower, upper)

    @classmethod
    def stacked(cls, priors: Sequence["Prior"]) -> "Prior":
        """Priors of one family as the prior of a vector, with an array in place of each number."""
        *arguments, lower, upper = np.array([(*p.arguments, p.lower, p.upper) for p in priors]).T
        return cls(priors[0].family, tuple(arguments), lower, upper)

    @property
    def is_fixed(self) -> bool:
        """Whether the parameter has one value."""
        return self.family == "fixed"

    @property
    def is_users(self) -> bool:
        """Whether it lives in a user's PyMC model."""
        return self.family in (USERS, UNKNOWN)

    @property
    def stretch(self) -> Literal["logit", "unit"] | None:
        """The scale of the family's random variable, if that is not the parameter itself."""
        support = FAMILIES[self.family].support
        if support == "unit" and np.all((self.lower == 0) & (self.upper == 1)):
            return None
        return support if support in ("logit", "unit") else None

    def pymc_distribution(self) -> tuple[str, dict[str, Any]]:
        """The name and keyword arguments of the PyMC distribution of the random variable."""
        family = FAMILIES[self.family]
        arguments = dict(zip(family.arguments, self.arguments, strict=True))
        ends = {"lower": self.lower, "upper": self.upper}
        bounds = {name: end for name, end in ends.items() if np.isfinite(end).any()}
        if family.support == "truncated" and bounds:
            return f"Truncated{family.pymc}", arguments | bounds
        return family.pymc, arguments

    def from_variable(self, variable: Any, expit: Callable[[Any], Any] = special.expit) -> Any:
        """The parameter at a value of the random variable. A tensor needs its own ``expit``."""
        if not self.stretch:
            return variable
        unit = expit(variable) if self.stretch == "logit" else variable
        return self.lower + (self.upper - self.lower) * unit

    def to_variable(self, value: float) -> float:
        """The inverse of ``from_variable``."""
        if not self.stretch:
            return value
        unit = (value - self.lower) / (self.upper - self.lower)
        return special.logit(unit) if self.stretch == "logit" else unit

    def quantile(self, probability: Any) -> Any:
        """The value below which the prior has ``probability``."""
        probability = np.asarray(probability, dtype=float)
        if self.is_fixed:
            return np.full_like(probability, self.arguments[0])
        if self.is_users:
            return np.interp(special.ndtri(probability), SCORES, self.arguments)
        family = FAMILIES[self.family]
        if family.support == "truncated":
            mu, sigma = self.arguments
            low, high = special.ndtr((np.r_[self.lower, self.upper] - mu) / sigma)
            probability = low + probability * (high - low)
        return self.from_variable(family.quantile(probability, *self.arguments))

    def from_normal(self, z: Any) -> Any:
        """Values from this prior, given values from a standard normal."""
        return self.quantile(special.ndtr(np.clip(z, -8, 8)))

    def to_normal(self, values: Any) -> Any:
        """The inverse of ``from_normal``."""
        grid = np.linspace(-8, 8, 1601)
        return np.interp(values, self.from_normal(grid), grid)

    def __str__(self) -> str:
        if self.is_fixed:
            return f"fixed at {self.arguments[0]:.4g}"
        if self.family == UNKNOWN:
            return UNKNOWN
        low, high = self.quantile(ENDS)
        return f"{self.family}, 90% between {low:.3g} and {high:.3g}"
