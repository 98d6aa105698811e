"""BlackJAX's NUTS without our tuning: our density, whitened at the mode, a thread for each chain.

One transition is compiled, as a single kernel like our own, and Python calls it once a draw. A
whole chain in one function holds the density several times over, and takes minutes to compile.
"""

from concurrent.futures import ThreadPoolExecutor

import blackjax
import jax
import numpy as np
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from benchmarks.measuring import Spent, clocked
from protogyny._support.xla.kernels import compiled
from protogyny.inference.likelihood.density import Data, Density
from protogyny.inference.likelihood.mode import NormalApproximation
from protogyny.simulators.arrays import Array

WARMUP, ACCEPTANCE = 100, 0.8
_FIRST_STEP = 0.1


class BlackJax:
    """Warm-up finds only the step size. Adapting a diagonal metric too gave less ESS a second."""

    def __init__(
        self, density: Density, data: Data, normal: NormalApproximation, draws: int
    ) -> None:
        def transition(data: Data, scale: Array, key: Array, state: HMCState, step: Array) -> tuple:
            def whitened(u: Array) -> Array:
                return density.log_density(normal.location + scale @ u, data)

            kernel = blackjax.nuts.build_kernel()
            state, info = kernel(key, state, whitened, step, np.ones(density.size))
            return state, info.acceptance_rate, info.is_divergent, info.num_integration_steps

        self._normal, self._draws = normal, draws
        self._gradient = normal.whitened(density.gradient(data))
        self._constants, self._transition = (
            jax.device_put((data, normal.scale)),
            compiled(transition),
        )
        self._begin, learn, self._settle = dual_averaging_adaptation(ACCEPTANCE)
        self._learn = jax.jit(learn)
        self._chain(0, 2, 2)

    def _chain(self, seed: int, warmup: int, draws: int) -> list[np.ndarray]:
        rng = np.random.default_rng(seed)
        keys = iter(rng.integers(2**32, size=(warmup + draws, 2), dtype=np.uint32))
        start = rng.uniform(-0.5, 0.5, len(self._normal.location))
        state, tuning = HMCState(start, *self._gradient(start)), self._begin(_FIRST_STEP)
        for _ in range(warmup):
            step = np.exp(np.float64(tuning.log_step_size))
            state, accepted, _, _ = self._transition(*self._constants, next(keys), state, step)
            tuning = self._learn(tuning, accepted)
        step, rows = np.float64(self._settle(tuning)), []
        for key in keys:
            state, _, *counts = self._transition(*self._constants, key, state, step)
            rows.append((state.position, *counts))
        return [np.array(column) for column in zip(*rows, strict=True)]

    def sample(self, chains: int, seed: int) -> tuple[Spent, np.ndarray, np.ndarray, np.ndarray]:
        """The time, and by chain and draw: positions, divergences and numbers of steps."""

        def one(chain: int) -> list[np.ndarray]:
            return self._chain(seed * chains + chain, WARMUP, self._draws)

        with ThreadPoolExecutor(chains) as pool:
            spent, results = clocked(lambda: list(pool.map(one, range(chains))))
        u, diverging, steps = map(np.array, zip(*results, strict=True))
        return spent, self._normal.location + u @ self._normal.scale.T, diverging, steps
