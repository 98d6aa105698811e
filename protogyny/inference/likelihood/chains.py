"""NUTS chains that are tuned together, and then run apart.

The inverse mass matrix starts as the covariance of the normal approximation at the mode. Tuning
corrects it from the draws and gradients of all the chains, by the Fisher divergence (Seyboldt,
Carlson & Carpenter's method for nutpie). Step sizes follow BlackJAX's dual averaging. BlackJAX's
own window adaptation is not used: it compiles the gradient again, and tunes each chain alone.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from operator import itemgetter

import jax
import numpy as np
from scipy import linalg

from protogyny._support.progress import Reporter, unreported
from protogyny.inference.likelihood.mode import NormalApproximation
from protogyny.inference.likelihood.transition import (
    BATCH,
    MAX_STEP_SIZE,
    Step,
    Transition,
    adaptation_from,
    evaluate,
)

_WINDOWS = (0.1, 0.3, 0.7)
"""The shares of tuning after which the mass matrix is corrected. The rest is for the step size."""
_GOOD_WHITENING = 0.3
"""A root mean square error in the whitened gradient below which more tuning gains little."""
_LOOP_MARGIN = 1.03
_EARLY_TARGET_ACCEPT = 0.8
"""While the mass matrix is still being learned, longer steps explore more cheaply."""


def _matrix_power(matrix: np.ndarray, power: float) -> np.ndarray:
    """A real power of a symmetric, positive semi-definite matrix."""
    values, vectors = linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T


def fisher_factor(positions: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """A factor of the inverse mass matrix that best suits draws and gradients ``[draw, size]``.

    With C the draws' covariance and G the gradients', the matrix is the geometric mean of C and
    the inverse of G:

        G^(−1/2) (G^(1/2) C G^(1/2))^(1/2) G^(−1/2).

    Each is first shrunk towards its diagonal, by the weight of one draw for each dimension.
    """
    count, size = positions.shape
    scale = ((positions.var(axis=0) + 1e-3) / (gradients.var(axis=0) + 1e-3)) ** 0.25
    ridge = size / count * np.eye(size)
    covariance, information = (np.cov(x.T) + ridge for x in (positions / scale, gradients * scale))
    half, inverse_half = _matrix_power(information, 0.5), _matrix_power(information, -0.5)
    return scale[:, None] * (inverse_half @ _matrix_power(half @ covariance @ half, 0.25))


def without_loops(step_size: float) -> float:
    """The step size, lowered a little if NUTS would miss its U-turn on a standard normal.

    There a leapfrog step of size ε turns the state by θ = 2 arcsin(ε / 2), and a U-turn shows
    while the whole angle is between π and 2π. Doubling a trajectory from n steps to 2n + 1 jumps
    that range if n θ < π and (2n + 1) θ > 2π. The trajectory then goes round several times.
    """
    angle = 2 * np.arcsin(step_size / 2)
    for steps in 2 ** np.arange(2, 6) - 1:
        lowest, highest = 2 * np.pi / (2 * steps + 1) / _LOOP_MARGIN, np.pi / steps * _LOOP_MARGIN
        if lowest < angle < highest:
            return float(2 * np.sin(lowest / 2))
    return step_size


def _stacked(steps: list[Step]) -> Step:
    """Steps as one record, with a new leading axis."""
    return jax.tree.map(lambda *fields: np.array(fields), *steps)


class Chains:
    """Chains that share a step size and a mass matrix.

    Each has a random stream of its own, so the number of threads never changes a draw.
    """

    def __init__(
        self,
        transition: Transition,
        normal: NormalApproximation,
        streams: list[np.random.Generator],
        threads: int = 1,
        progress: Reporter = unreported,
    ) -> None:
        self._transition, self._streams = transition, streams
        self._threads, self._progress = threads, progress
        self.mass_matrix_factor = normal.scale
        self.step_size = len(normal.location) ** -0.25 / 2
        self._positions = [self._start(normal, stream) for stream in streams]

    def _start(self, normal: NormalApproximation, stream: np.random.Generator) -> np.ndarray:
        """A draw from the approximation, moved towards the mode while it is far too unlikely."""
        mode, size = normal.location, len(normal.location)
        offset = normal.scale @ stream.standard_normal(size)
        lowest = evaluate(self._transition, mode, normal.scale).log_density - 2 * size - 20
        for _ in range(20):
            if evaluate(self._transition, mode + offset, normal.scale).log_density > lowest:
                return mode + offset
            offset /= 2
        return mode

    @contextmanager
    def _stage(self, label: str, count: int) -> Iterator[None]:
        """Show one progress bar over the next ``count`` transitions of every chain."""
        done: list[int] = []
        with self._progress(label, count * len(self._streams)) as update:

            def advance(transitions: int) -> None:
                done.append(transitions)
                update(sum(done))

            self._advance_bar = advance
            yield

    def _run(self, count: int, target_accept: float = 0.0) -> Step:
        """``count`` transitions of each chain, ``[chain, draw, ...]``.

        With a ``target_accept``, each chain adapts its own step size, and their geometric mean is
        kept for all.
        """
        factor, stopped = jax.device_put(self.mass_matrix_factor), threading.Event()

        def run_chain(chain: int) -> tuple[Step, float]:
            point = evaluate(self._transition, self._positions[chain], factor)
            adaptation, batches = adaptation_from(self.step_size), []
            keys = self._streams[chain].integers(2**32, size=(count, 2), dtype=np.uint32)
            for own in np.split(keys, range(BATCH, count, BATCH)):
                padded, used = np.resize(own, (BATCH, 2)), slice(len(own))
                steps, adaptation = self._transition(
                    point, padded, len(own), factor, adaptation, float(target_accept)
                )
                batches.append(jax.tree.map(itemgetter(used), jax.device_get(steps)))
                point = jax.tree.map(itemgetter(-1), batches[-1].point)
                self._advance_bar(len(own))
                if stopped.is_set():
                    break
            self._positions[chain] = np.asarray(point.position)
            whole = jax.tree.map(lambda *parts: np.concatenate(parts), *batches)
            return whole, float(adaptation.log_step_size_avg)

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                chains, log_steps = zip(
                    *pool.map(run_chain, range(len(self._streams))), strict=True
                )
            finally:
                stopped.set()  # So that Ctrl-C need not wait for the chains.
        if target_accept:
            self.step_size = without_loops(min(float(np.exp(np.mean(log_steps))), MAX_STEP_SIZE))
        return _stacked([*chains])

    def tune(self, count: int, target_accept: float) -> None:
        """Adapt the mass matrix and the step size, in at most ``count`` transitions of each chain.

        A normal's whitened gradient is minus its whitened draw. Once that nearly holds, the
        matrix is left as it is: a correction from so few draws would add more noise than it mends.
        """
        *windows, last = np.diff(np.round(count * np.r_[0, _WINDOWS, 1]).astype(int))
        with self._stage("Tuning the sampler", count):
            for window in windows:
                points = self._run(window, min(target_accept, _EARLY_TARGET_ACCEPT)).point
                settled = slice(window // 5, None)
                positions = np.concatenate(points.position[:, settled])
                gradients = np.concatenate(points.gradient[:, settled])
                factor = self.mass_matrix_factor
                whitened = linalg.solve(factor, (positions - positions.mean(axis=0)).T).T
                if np.mean((whitened + gradients) ** 2) < _GOOD_WHITENING**2:
                    break
                self.mass_matrix_factor = factor @ fisher_factor(whitened, gradients)
            self._run(last, target_accept)

    def retune(self, count: int, target_accept: float) -> None:
        """Keep the mass matrix, and adapt the step size to a higher ``target_accept``."""
        with self._stage("Too many draws diverged. Tuning smaller steps", count):
            self._run(count, target_accept)

    def draw(self, count: int) -> Step:
        """``count`` more draws of each chain, ``[chain, draw, ...]``."""
        with self._stage(f"Sampling {count:,} draws in each chain", count):
            return self._run(count)
