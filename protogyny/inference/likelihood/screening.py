"""The few quantities that mix worst, so that chains can be checked often while they run."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import special

_KEPT = 12


def _normal_scores(x: np.ndarray) -> np.ndarray:
    """Of ``[quantity, draw]``."""
    scores, count = np.empty_like(x), x.shape[1]
    np.put_along_axis(scores, x.argsort(axis=1), special.ndtri((np.arange(count) + 0.5) / count), 1)
    return scores


def worst_mixed(variables: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Of draws that come chain after chain: those whose half chains differ most, or move least."""
    x = np.concatenate([np.reshape(x, (len(x), -1)).T for x in variables.values()])
    x = x[x.std(axis=1) > 1e-12 * np.abs(x).mean(axis=1)]
    bulk = _normal_scores(x)
    folded = _normal_scores(np.abs(x - np.median(x, axis=1, keepdims=True)))
    halves = (np.array_split(scores, 2 * chains, axis=1) for scores in (bulk, folded))
    differing = [np.var([half.mean(axis=1) for half in each], axis=0) for each in halves]
    slow = [(bulk[:, lag:] * bulk[:, :-lag]).mean(axis=1) for lag in (1, 4)]
    worst = np.unique([np.argsort(score)[-_KEPT:] for score in (*differing, *slow)])
    kept = x[worst].reshape(len(worst), chains, x.shape[1] // chains)
    return xr.Dataset({"worst": (("quantity", "chain", "draw"), kept)})
