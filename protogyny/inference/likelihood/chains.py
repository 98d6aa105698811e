"""NUTS chains that are tuned together, and then run apart.

The metric starts as the normal approximation at the mode. Tuning corrects it from the draws and
gradients of all the chains, by the Fisher divergence (Seyboldt, Carlson & Carpenter's method for
nutpie). Step sizes follow Hoffman & Gelman 2014's dual averaging.
"""

import itertools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import jax
import numpy as np
from scipy import linalg

from protogyny._support.progress import Reporter, unreported
from protogyny.inference.likelihood.mode import Normal
from protogyny.inference.likelihood.trajectory import STATISTICS, Transition, chance, point_at

_WINDOWS = (0.1, 0.3, 0.7)
"""The shares of tuning after which the metric is corrected. The rest is for the step size."""
_PRIOR_DRAWS_PER_DIMENSION = 1.0
_LONGEST_STEP = 2.0
_ACCEPTANCE = STATISTICS.index("acceptance_rate") - len(STATISTICS)


class _StepSize:
    """Dual averaging of the logarithm, towards a mean chance of acceptance."""

    def __init__(self, first: float, acceptance: float) -> None:
        self.trial = self.settled = self._first = first
        self._acceptance, self._shortfall, self._count = acceptance, 0.0, 0

    def learn(self, accepted: float) -> None:
        self._count = count = self._count + 1
        self._shortfall += (self._acceptance - accepted - self._shortfall) / (count + 10)
        self.trial = min(self._first * np.exp(-(count**0.5) * self._shortfall / 0.1), _LONGEST_STEP)
        self.settled *= (self.trial / self.settled) ** count**-0.75


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T


def correction(positions: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """A root of the covariance that suits these whitened draws and their gradients best.

    It is the geometric mean of the draws' covariance and the inverse of the gradients'. Each is
    first shrunk towards its diagonal, the more so the fewer the draws.
    """
    count, size = positions.shape
    scale = ((positions.var(axis=0) + 1e-3) / (slopes.var(axis=0) + 1e-3)) ** 0.25
    ridge = _PRIOR_DRAWS_PER_DIMENSION * size / count * np.eye(size)
    spread, steepness = (np.cov(x.T) + ridge for x in (positions / scale, slopes * scale))
    half, inverse_half = _power(steepness, 0.5), _power(steepness, -0.5)
    return scale[:, None] * (inverse_half @ _power(half @ spread @ half, 0.25))


class Chains:
    """Each chain has a stream of its own, so the number of threads never changes a draw."""

    def __init__(
        self,
        transition: Transition,
        normal: Normal,
        streams: list[np.random.Generator],
        threads: int = 1,
        progress: Reporter = unreported,
    ) -> None:
        self._transition, self._streams, self._threads = transition, streams, threads
        self._progress, self._root, self._size = progress, normal.root, len(normal.centre)
        self._positions = [self._start(normal, stream) for stream in streams]
        self.step = self._size**-0.25 / 2

    def _start(self, normal: Normal, stream: np.random.Generator) -> np.ndarray:
        """A draw from the approximation, moved towards the mode while it is far too unlikely."""
        offset = normal.root @ stream.standard_normal(self._size)
        highest = point_at(self._transition, normal.centre, normal.root)[-1]
        for _ in range(20):
            point = point_at(self._transition, normal.centre + offset, normal.root)
            if np.isfinite(point).all() and point[-1] > highest - 2 * self._size - 20:
                return normal.centre + offset
            offset /= 2
        return normal.centre

    @contextmanager
    def _stage(self, label: str, count: int) -> Iterator[None]:
        done = itertools.count(1)
        with self._progress(label, count * len(self._streams)) as update:
            self._advanced = lambda: update(next(done))
            yield

    def _run(self, count: int, sizes: list[_StepSize] | None = None) -> np.ndarray:
        """``[chain, draw, ...]``: each transition's result. With ``sizes``, steps are tuned."""
        root, stopped = jax.device_put(self._root), threading.Event()

        def one(chain: int) -> np.ndarray:
            point = point_at(self._transition, self._positions[chain], root)
            rows = np.empty((count, len(point) - 1 + len(STATISTICS)))
            for row in rows:
                if stopped.is_set():
                    break
                step = sizes[chain].trial if sizes else self.step
                random = chance(self._streams[chain], self._size)
                row[:] = self._transition(point, random, float(step), root)
                point = row[: len(point)]
                if sizes:
                    sizes[chain].learn(row[_ACCEPTANCE])
                self._advanced()
            self._positions[chain] = point[: self._size]
            return rows

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                return np.stack(list(pool.map(one, range(len(self._streams)))))
            finally:
                stopped.set()  # So that Ctrl-C need not wait for the chains.

    def _tune_step(self, count: int, acceptance: float) -> np.ndarray:
        """Find one step size for all the chains, and give the transitions that it took."""
        sizes = [_StepSize(self.step, acceptance) for _ in self._streams]
        rows = self._run(count, sizes)
        self.step = float(np.exp(np.mean([np.log(size.settled) for size in sizes])))
        return rows

    def tune(self, count: int, acceptance: float) -> None:
        """Find the metric and the step size."""
        *windows, last = np.diff(np.round(count * np.r_[0, _WINDOWS, 1]).astype(int))
        with self._stage("Tuning the sampler", count):
            for window in windows:
                rows = np.concatenate(
                    self._tune_step(window, min(acceptance, 0.8))[:, window // 5 :]
                )
                positions, slopes, _ = np.split(rows, [self._size, 2 * self._size], axis=1)
                whitened = linalg.solve(self._root, (positions - positions.mean(axis=0)).T).T
                self._root = self._root @ correction(whitened, slopes)
            self._tune_step(last, acceptance)

    def retune(self, count: int, acceptance: float) -> None:
        """Keep the metric, and find a smaller step size."""
        with self._stage("Too many draws diverged. Tuning smaller steps", count):
            self._tune_step(count, acceptance)

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Positions and ``STATISTICS``, each by chain and draw."""
        with self._stage(f"Sampling {count:,} draws in each chain", count):
            rows = self._run(count)
        return rows[..., : self._size].copy(), rows[..., -len(STATISTICS) :].copy()
