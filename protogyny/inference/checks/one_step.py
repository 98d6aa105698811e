"""One-step-ahead residuals of compositions (Trijoulet et al. 2023, Fisheries Research 257: 106487).

The bins of a sample share its fish, so their plain residuals are correlated and skewed even when
the model is right. Here each bin is judged given the bins before it. Under a Dirichlet-multinomial
that count is beta-binomial, and its quantile is turned into a standard normal value.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from protogyny.inference.checks import predictive
from protogyny.model.observations import Observation

_RAREST = 1e-9
"""The smallest tail that sums of probabilities resolve. It holds residuals within ±6."""
_MANY_FISH = 1000
"""From this many fish in a bin, a beta distribution stands in for the beta-binomial."""
_MIN_CONCENTRATION, _MAX_CONCENTRATION = 1e-3, 1e6


def _exact_cdf(x: np.ndarray, size: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The probability that a beta-binomial count, plus a uniform on (0, 1), is below ``x``."""
    terms = np.floor(x).astype(int) + 1
    cell = np.repeat(np.arange(len(x)), terms)
    count = np.arange(len(cell)) - np.repeat(np.cumsum(terms) - terms, terms)
    mass = stats.betabinom.pmf(count, size[cell], a[cell], b[cell])
    return np.bincount(cell, mass * np.minimum(x[cell] - count, 1), len(x))


def _randomised_cdf(x: np.ndarray, size: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The same probability, at a cost that does not grow with the count."""
    precision = (a + b) * size / (size + 1 + a + b)
    cdf = special.betainc(precision * a / (a + b), precision * b / (a + b), x / (size + 1))
    few = x < _MANY_FISH
    cdf[few] = _exact_cdf(x[few], size[few], a[few], b[few])
    return cdf


def _from_here_on(x: np.ndarray) -> np.ndarray:
    """For each bin of ``x[sample, bin]``, the total of that bin and all later ones."""
    return np.cumsum(x[:, ::-1], axis=1)[:, ::-1]


def _from_the_next_on(totals: np.ndarray) -> np.ndarray:
    """Such totals, without the bin itself."""
    return np.pad(totals[:, 1:], ((0, 0), (0, 1)))


def one_step_ahead(counts: np.ndarray, alpha: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Residuals of ``counts[sample, bin]`` under a Dirichlet-multinomial with these α.

    A bin has none (NaN) if it is unused, with an α of 0, or if the bins before it decide its count:
    it is the last, or they hold every fish.

    Proportions times a number of trips are not whole fish. They are rounded up or down at random,
    so that each bin keeps its mean. Rounding to the nearest would empty every rare bin.
    """
    left = np.floor(_from_here_on(counts).round(9) + rng.uniform(size=(len(counts), 1)))
    jittered = left - _from_the_next_on(left) + rng.uniform(size=counts.shape)
    later = _from_the_next_on(_from_here_on(alpha))
    free = (alpha > 0) & (later > 0) & (left > 0)
    quantile = _randomised_cdf(jittered[free], left[free], alpha[free], later[free])
    scores = np.full(counts.shape, np.nan)
    scores[free] = special.ndtri(np.clip(quantile, _RAREST, 1 - _RAREST))
    return scores


def matching_alpha(draws: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The α ``[sample, bin]`` that gives the mean and total variance of ``[draw, sample, bin]``.

    Predicted samples are saved with every fit, so this serves every method and simulator, and it
    allows for what is unknown of the parameters.
    """
    mean, variance = draws.mean(axis=0, dtype=float), draws.var(axis=0, dtype=float)
    size = mean.sum(axis=1, keepdims=True)
    fish = np.maximum(np.rint(size), 1)
    # A bin in which no draw had a fish is given half of one.
    shares = np.maximum(mean / size, 0.5 / (len(draws) * fish)) * used
    shares /= shares.sum(axis=1, keepdims=True)
    of_one_fish = np.maximum(1 - (shares**2).sum(axis=1, keepdims=True), _RAREST)
    scatter = variance.sum(axis=1, keepdims=True) / size**2 / of_one_fish
    concentration = fish * (1 - scatter) / np.maximum(fish * scatter - 1, _RAREST)
    return shares * np.clip(concentration, _MIN_CONCENTRATION, _MAX_CONCENTRATION)


def residuals(data: Observation, tree: xr.DataTree) -> pd.DataFrame:
    """For every bin of a composition: its count, the prediction, and two kinds of residual.

    ``residual`` is observed less predicted, in predictive SDs. The fit's seed repeats the random
    part of ``one_step_ahead``.
    """
    draws = predictive.simulated(tree, "posterior_predictive", data)
    used = np.array(data.bins) != ""
    if (usable := np.isfinite(draws).all(axis=(1, 2))).any() and not usable.all():
        draws = draws[usable]
    mean, sd = draws.mean(axis=0, dtype=float), draws.std(axis=0, dtype=float)
    rng = np.random.default_rng(int(tree.attrs["seed"]))
    ahead = one_step_ahead(data.observed, matching_alpha(draws, used), rng)
    columns = [c for c in ("fleet", "zone", "year", "age", "length") if c in data.samples]
    return (
        data.samples[columns]
        .iloc[np.nonzero(used)[0]]
        .reset_index(drop=True)
        .assign(
            bin=np.array(data.bins)[used],
            observed=data.observed[used],
            predicted=mean[used],
            residual=((data.observed - mean) / np.maximum(sd, 1e-2))[used],
            one_step_ahead=ahead[used],
        )
    )
