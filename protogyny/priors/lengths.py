"""The default priors of growth and of selection by length.

Lengths can be in any unit, so these priors are scaled to the life history's own.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from protogyny.priors.defaults import ASSUMED, BIOLOGY, FLEET, STATED_WEIGHT, default
from protogyny.priors.parameter import Parameter

_GROWTH_REASON = "Centred on the von Bertalanffy curve nearest to the life history's lengths."
_MIN_K, _MAX_K = 0.02, 3.0

# fmt: off
WEIGHT_EXPONENT = default(
    "weight_exponent", "power of length by which weight and fecundity rise", 3, ASSUMED,
    "Fish keep their shape as they grow.",
)
ESTIMATED_CV = default(
    "length_cv", BIOLOGY["length_cv"].meaning, (0.05, 0.2), ASSUMED,
    "Covers both growth and errors of measurement.",
)
GIVEN_SD = default(
    "length_sd_scale", "multiplier on the standard deviation of length at age", 1, ASSUMED,
    "The table length_at_age is taken as given. A prior here carries its uncertainty.",
)
ESTIMATED_SD = default(
    GIVEN_SD.name, GIVEN_SD.meaning, (0.6, 1.6), ASSUMED, "Centred on the table length_at_age."
)
# fmt: on
LENGTH_WEIGHT, STATED_LENGTH_WEIGHT = (
    replace(weight, name="length_weight") for weight in (FLEET["weight"], STATED_WEIGHT)
)


def _nearest_curve(lengths: np.ndarray) -> tuple[float, float]:
    """L∞ and K by least squares, for the curve that passes through the first length.

    The von Bertalanffy curve is L(t) = L(0) + (L∞ − L(0)) (1 − exp(−K t)), t years after the first
    age. It is linear in L∞, so only K is searched for.
    """
    years, gained = np.arange(len(lengths)), lengths - lengths[0]

    def fitted(rate: float) -> tuple[float, float]:
        grown = 1 - np.exp(-rate * years)
        to_grow = grown @ gained / (grown @ grown)
        return lengths[0] + to_grow, np.square(gained - to_grow * grown).sum()

    rate = optimize.minimize_scalar(lambda k: fitted(k)[1], bounds=(_MIN_K, _MAX_K)).x
    return max(fitted(rate)[0], lengths[0]), float(rate)


def _rounded(middle: float, low: float, high: float) -> tuple[float, float]:
    """The interval between two multiples of ``middle``, to three significant figures."""
    return float(f"{middle * low:.3g}"), float(f"{middle * high:.3g}")


def growth(lengths: np.ndarray) -> tuple[Parameter, ...]:
    """Von Bertalanffy's parameters, for a life history with these mean lengths at age."""
    asymptote, rate = _nearest_curve(lengths)
    rows = (
        ("asymptotic_length", "von Bertalanffy L∞", asymptote, 1.2),
        ("growth_rate", "von Bertalanffy K, per year", rate, 1.6),
        ("first_length", "mean length at the first age", lengths[0], 1.5),
    )
    return tuple(
        default(name, meaning, _rounded(middle, 1 / factor, factor), ASSUMED, _GROWTH_REASON)
        for name, meaning, middle, factor in rows
    )


def selectivity(longest: float) -> dict[str, Parameter]:
    """The parameters of a curve by length, for a stock whose oldest fish have this mean length."""
    rows = (
        ("selectivity_length", "length at half selection", 0.2, 0.95),
        ("selectivity_rise", "gain in length from half selection to 95%", 0.03, 0.4),
        ("selectivity_span", "length between the dome's two midpoints", 0.1, 0.9),
        ("selectivity_decline", "gain in length from half selection down to 5%", 0.06, 0.6),
    )
    reason = "From {:.0%} to {:.0%} of the length of the oldest fish."
    return {
        name: default(name, meaning, _rounded(longest, *ends), ASSUMED, reason.format(*ends))
        for name, meaning, *ends in rows
    }
