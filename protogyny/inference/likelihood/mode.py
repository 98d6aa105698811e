"""The posterior's mode and its curvature there, which make the Laplace approximation."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

type ValueAndGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From a position to the log density there and its gradient."""

_ROUNDS = 8
_STEPS_IN_A_ROUND = 250
_FINITE_DIFFERENCE = 1e-4
_MIN_CURVATURE = 0.02
"""So that no direction has a standard deviation above about 7."""
_MAX_DISTANCE_TO_MODE = 0.05
_MISFIT_DRAWS = 41


class NormalApproximation(NamedTuple):
    """The distribution of ``location + scale @ u``, for standard normal u."""

    location: np.ndarray
    scale: np.ndarray
    """A lower triangular factor of the covariance."""
    distance_to_mode: float = 0.0
    """The length of a Newton step from ``location``, in standard deviations."""

    def whitened(self, target: ValueAndGradient) -> ValueAndGradient:
        """``target`` as a function of u."""
        upper = np.asfortranarray(self.scale.T)

        def of_whitened(u: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = target(self.location + linalg.blas.dtrmv(upper, u, trans=1))
            return value, linalg.blas.dtrmv(upper, gradient)

        return of_whitened

    def misfit(self, target: ValueAndGradient) -> float:
        """The median, over draws of u, of the root mean square error in the whitened gradient.

        A normal's own whitened gradient is −u, so 0 is exact and 1 is an error as large as that.
        """
        whitened = self.whitened(target)
        trials = np.random.default_rng(0).standard_normal((_MISFIT_DRAWS, len(self.location)))
        with np.errstate(all="ignore"):
            errors = [np.sqrt(((whitened(u)[1] + u) ** 2).mean()) for u in trials]
        return float(np.median(np.nan_to_num(errors, nan=np.inf)))


def _negative_hessian(target: ValueAndGradient, x: np.ndarray, threads: int) -> np.ndarray:
    """By central differences of the gradient, which need nothing more to be compiled."""

    def differences(steps: np.ndarray) -> list[np.ndarray]:
        return [target(x - step)[1] - target(x + step)[1] for step in steps]

    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(differences, np.array_split(_FINITE_DIFFERENCE * np.eye(len(x)), threads))
        rows = np.array([row for part in parts for row in part])
    return np.nan_to_num(rows + rows.T, posinf=0, neginf=0) / (4 * _FINITE_DIFFERENCE)


def root_of_inverse(precision: np.ndarray) -> np.ndarray:
    """A lower triangular factor of the covariance, with flat or upturned directions made usable."""
    values, vectors = linalg.eigh(precision)
    values = np.maximum(np.abs(values), _MIN_CURVATURE)
    return linalg.qr((vectors / np.sqrt(values)).T, mode="r")[0].T


def _cost(u: np.ndarray, target: ValueAndGradient) -> tuple[float, np.ndarray]:
    """The negative log density and its gradient, with a high plateau where there is none."""
    value, gradient = target(u)
    usable = np.isfinite(value) and np.isfinite(gradient).all()
    return (-value, -gradient) if usable else (1e12, np.zeros_like(u))


def find_mode(target: ValueAndGradient, start: np.ndarray, threads: int = 1) -> NormalApproximation:
    """The Laplace approximation, by rounds of L-BFGS, each whitened by the Hessian at its start."""

    def approximation_at(position: np.ndarray) -> NormalApproximation:
        scale = root_of_inverse(_negative_hessian(target, position, threads))
        distance = float(np.linalg.norm(scale.T @ target(position)[1]))
        return NormalApproximation(position, scale, distance)

    normal = approximation_at(start)
    for _ in range(_ROUNDS):
        optimum = optimize.minimize(
            _cost,
            np.zeros_like(start),
            args=(normal.whitened(target),),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": _STEPS_IN_A_ROUND, "ftol": 1e-12, "gtol": 1e-4},
        )
        normal = approximation_at(normal.location + normal.scale @ optimum.x)
        if normal.distance_to_mode < _MAX_DISTANCE_TO_MODE:
            break
    return normal
