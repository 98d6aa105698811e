"""Summaries that are learned from simulations: each parameter, as the data predict it.

The posterior mean is the best summary of a parameter, and a regression of parameters on simulated
data estimates it (Fearnhead & Prangle 2012, Journal of the Royal Statistical Society B 74: 419).
"""

import numpy as np
from scipy import special

_LEVELS = (np.arange(64) + 0.5) / 64
_MOST_INPUTS, _RUNS_FOR_AN_INPUT, _MULTIPLIED = 120, 60, 8
_RIDGE, _LEAST_SIGNAL, _STRONG_SIGNAL = 1e-3, 0.2, 1.0


def regression(inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Coefficients ``[1 + input, target]`` by weighted least squares, the intercept first."""
    design = np.c_[np.ones(len(inputs)), inputs]
    weighted = design.T * (weights / weights.sum())
    penalty = _RIDGE * np.diag(np.r_[0, np.ones(inputs.shape[1])])
    return np.linalg.solve(weighted @ design + penalty, weighted @ targets)


def _leading_axes(x: np.ndarray, most: int) -> np.ndarray:
    """The map ``[column, axis]`` onto the principal components of x, each with a variance of 1."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(x.T)))
    kept = np.flatnonzero(variances > 1e-6 * variances[-1])[::-1][:most]
    return axes[:, kept] / np.sqrt(variances[kept])


class LearnedSummaries:
    """A few summaries of some statistics of the data, in units of their own residual SD.

    Statistics become normal scores. Targets are regressed on those, on their squares, and on the
    products of a first fit's leading predictions. The summaries are the canonical directions of the
    result whose SD is at least a fifth of their residual's.

    Args:
        statistics: Of simulated data, ``[run, statistic]``.
        targets: What is to be learned of each run, ``[run, target]``.
    """

    def __init__(self, statistics: np.ndarray, targets: np.ndarray) -> None:
        self._knots = []
        for column in np.quantile(statistics, _LEVELS, axis=0).T:
            values, ties = np.unique(column, return_inverse=True)
            scores = np.bincount(ties, special.ndtri(_LEVELS)) / np.bincount(ties)
            self._knots.append((values, scores))
        scores, equal = self._scores(statistics), np.ones(len(statistics))
        most = max(1, min(_MOST_INPUTS, len(scores) // _RUNS_FOR_AN_INPUT))
        self._reduced = _leading_axes(scores, most) if scores.shape[1] > most else None
        inputs = self._with_squares(scores)
        first = regression(inputs, targets, equal)
        predicted = inputs @ first[1:]
        self._leading = first[1:] @ _leading_axes(predicted, min(_MULTIPLIED, most // 4 + 1))
        self._centre = (inputs @ self._leading).mean(axis=0)
        features = self._features(scores)
        slopes = regression(features, targets, equal)[1:]
        predicted = features @ slopes
        whiten = _leading_axes(targets - predicted, targets.shape[1])
        signal, axes = np.linalg.eigh(np.atleast_2d(np.cov((predicted @ whiten).T)))
        # Fitting noise alone gives each direction about this much variance.
        by_chance = (np.sqrt(features.shape[1]) + np.sqrt(len(signal))) ** 2 / len(features)
        kept = signal >= min(signal[-1], _LEAST_SIGNAL**2 + by_chance)
        self.directions = whiten @ axes[:, kept]
        """The combinations of targets that the summaries estimate, ``[target, summary]``."""
        self.strong = signal[kept] >= min(signal[-1], _STRONG_SIGNAL**2)
        """Which summaries say so much that runs should be chosen by them."""
        self._weights = slopes @ self.directions

    def _scores(self, statistics: np.ndarray) -> np.ndarray:
        """Normal scores. Beyond the simulated range they go on rising, so strays are not hidden."""
        columns = []
        for x, (values, scores) in zip(statistics.T, self._knots, strict=True):
            beyond = (x - x.clip(values[0], values[-1])) / (np.ptp(values) or np.inf)
            columns.append(np.interp(x, values, scores) + np.arcsinh(2 * beyond))
        return np.array(columns).T

    def _with_squares(self, scores: np.ndarray) -> np.ndarray:
        inputs = scores if self._reduced is None else scores @ self._reduced
        return np.c_[inputs, inputs**2]

    def _features(self, scores: np.ndarray) -> np.ndarray:
        inputs = self._with_squares(scores)
        leading = inputs @ self._leading - self._centre
        first, second = np.triu_indices(leading.shape[1])
        return np.c_[inputs, leading[:, first] * leading[:, second]]

    def __call__(self, statistics: np.ndarray) -> np.ndarray:
        """The summaries ``[run, summary]``."""
        return self._features(self._scores(statistics)) @ self._weights
