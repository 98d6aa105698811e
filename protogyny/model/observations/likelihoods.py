"""The three likelihoods: Dirichlet-multinomial, lognormal and logit-normal."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import special

from protogyny.simulators.arrays import Array

LEAST = 1e-30
"""Added to a predicted amount, so that its logarithm is finite."""
_HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)


class Prediction(NamedTuple):
    """The two parameters of a likelihood, for every sample."""

    location: Array
    """On the data's own scale: expected counts ``[sample, bin]``, or a median ``[sample]``."""
    dispersion: Array
    """``[sample]``: the Dirichlet-multinomial's weight, or the SD of the logarithm or the logit."""


class Likelihood(NamedTuple):
    """A log density for each sample, in JAX, and the matching random draws, in NumPy."""

    name: str
    log_density: Callable[[Array, Array, Array], Array]
    """From the observed values and a ``Prediction``'s fields to ``[sample]``."""
    draw: Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]
    """From a generator and a ``Prediction``'s fields to simulated data."""


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0, to 1e-10, by Stirling's series at x + 6.

    The library's version also serves negative x, and it and its gradient cost several times more.
    """
    z = x + 6
    r = 1 / (z * z)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / z
    rising = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5)
    return (z - 0.5) * jnp.log(z) - z + _HALF_LOG_TWO_PI + series - jnp.log(rising)


def _composition_density(counts: Array, expected: Array, weight: Array) -> Array:
    """The Dirichlet-multinomial log density of ``counts[..., bin]``, which need not be whole.

        α = w × expected counts        n = Σ counts
        log p = log Γ(n + 1) + log Γ(w n) − log Γ(n + w n)
                + Σ [log Γ(x + α) − log Γ(α) − log Γ(x + 1)]

    This is the linear form of Thorson et al. 2017, whose effective sample size is ``(1 + w n) / (1
    + w)``. A bin that expects and holds no fish adds nothing.
    """
    size = counts.sum(axis=-1)
    alpha = jnp.where(expected > 0, weight[..., None] * expected, 1.0)
    cells = log_gamma(counts + alpha) - log_gamma(alpha) - log_gamma(counts + 1)
    whole = log_gamma(size + 1) + log_gamma(weight * size) - log_gamma(size + weight * size)
    return whole + cells.sum(axis=-1)


def _composition_draw(
    rng: np.random.Generator, expected: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Dirichlet-multinomial counts: whole fish, scaled to the sample size if that is not whole."""
    size = expected.sum(axis=-1)
    usable = np.isfinite(size * weight)
    alpha = np.where(usable[..., None], weight[..., None] * expected, 1.0)
    shares = rng.standard_gamma(alpha) + 1e-300 * alpha
    fish = np.maximum(np.rint(np.where(usable, size, 1)), 1)
    counts = rng.multinomial(fish.astype(np.int64), shares / shares.sum(axis=-1, keepdims=True))
    return counts * np.where(usable, np.round(size / fish, 12), np.nan)[..., None]


def _normal_density(x: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - jnp.log(sd) - _HALF_LOG_TWO_PI


def _lognormal_density(value: Array, median: Array, sd: Array) -> Array:
    return _normal_density(jnp.log(value), jnp.log(median), sd) - jnp.log(value)


def _lognormal_draw(rng: np.random.Generator, median: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return median * np.exp(sd * rng.standard_normal(median.shape))


def _logitnormal_density(value: Array, median: Array, sd: Array) -> Array:
    x, mean = (jnp.log(share / (1 - share)) for share in (value, median))
    return _normal_density(x, mean, sd) - jnp.log(value * (1 - value))


def _logitnormal_draw(rng: np.random.Generator, median: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return special.expit(special.logit(median) + sd * rng.standard_normal(median.shape))


COMPOSITION = Likelihood("Dirichlet-multinomial", _composition_density, _composition_draw)
LOGNORMAL = Likelihood("lognormal", _lognormal_density, _lognormal_draw)
LOGITNORMAL = Likelihood("normal on the logit", _logitnormal_density, _logitnormal_draw)


def floored_shares(fish: Array, used: np.ndarray, floor: float) -> Array:
    """Proportions over the ``used`` bins of ``fish[..., bin]``, raised by ``floor`` and rescaled.

    The floor stands for misread ages and sexes. Without it, one fish where the model has none would
    make a fit impossible.
    """
    fish = fish * used
    shares = fish / (fish.sum(axis=-1, keepdims=True) + 1e-100) + floor * used
    return shares / shares.sum(axis=-1, keepdims=True)
