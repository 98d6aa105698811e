"""One chain of sequential Monte Carlo ABC, on PyMC's independent Metropolis–Hastings kernel.

The pseudo-likelihood is ``exp(−d² / 2ε²)``, where d is the distance between simulated and observed
summaries, each over its own scale. PyMC chooses each stage's tolerance ε, resamples and fits the
proposal. Its own moves simulate one particle at a time and forget the trajectory, so those are
replaced here by moves that simulate in batches and keep it.
"""

import time
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor
from pymc.smc.kernels import IMH
from pytensor.compile import Mode
from scipy import stats

from protogyny.inference.methods.simulations import Chain, Particles
from protogyny.study.settings import Abc

_MOVED_IN_A_STAGE, _MOVED_AT_THE_END = 0.5, 0.95
"""The shares of particles that must take a new simulation before a stage ends."""
_LARGEST_RISE = 16.0
"""The most by which one stage multiplies the precision 1 / ε²."""
_PROPOSAL_INFLATION = 1.2
"""The proposal's covariance, over that of the particles."""
_INTERPRETED = Mode(linker="py", optimizer=None)
"""For PyMC's own graphs, which never run here, and so are not worth compiling."""


class _Kernel(IMH):
    """PyMC's tempering and proposal, applied to particles that keep their simulations."""

    def __init__(
        self,
        first: Particles,
        simulate: Callable[[np.ndarray], Particles],
        rng: np.random.Generator,
    ) -> None:
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), pm.Model() as prior:
            pm.Normal("parameters", shape=first.normal.shape[1])
            super().__init__(len(first.normal), model=prior, compile_kwargs={"mode": _INTERPRETED})
        self.rng, self.particles, self.simulate = rng, first, simulate
        self.precision, self.simulations = 0.0, len(first.normal)
        self.extinct = int(np.isinf(first.squared_distance).sum())

    def tighten(self, final: float) -> None:
        """Raise the precision 1 / ε² by as much as the particles can bear, and resample."""
        distance = self.particles.squared_distance
        typical = 1 / max(np.median(distance[np.isfinite(distance)]), 1e-300)
        # PyMC finds its temperature to 1e-6, so each stage is given a target within reach.
        target = min(final, _LARGEST_RISE * max(self.precision, typical))
        self.tempered_posterior, self.prior_logp = self.particles.normal, np.zeros(self.draws)
        self.likelihood_logp, self.beta = -0.5 * target * distance, self.precision / target
        self.update_beta_and_weights()
        self.resample()
        self.precision = self.beta * target
        self.particles = Particles(*(array[self.resampling_indexes] for array in self.particles))
        self.tune()
        fitted = self.proposal_dist  # type: ignore[has-type]
        self.proposal_dist = stats.multivariate_normal(
            fitted.mean, _PROPOSAL_INFLATION * fitted.cov, allow_singular=True
        )

    def _log_weight(self, particles: Particles) -> np.ndarray:
        """log(prior × pseudo-likelihood / proposal), whose change decides a move."""
        prior = -0.5 * (particles.normal**2).sum(axis=1)
        fit = -0.5 * self.precision * particles.squared_distance
        return prior + fit - self.proposal_dist.logpdf(particles.normal)

    def move(self) -> np.ndarray:
        """Offer every particle a new simulation. Returns which ones took it."""
        normal = self.proposal_dist.rvs(self.draws, random_state=self.rng)
        offered = self.simulate(normal.reshape(self.draws, -1))
        self.simulations += self.draws
        self.extinct += int(np.isinf(offered.squared_distance).sum())
        gain = self._log_weight(offered) - self._log_weight(self.particles)
        accepted = np.log(self.rng.random(self.draws)) < gain
        for kept, new in zip(self.particles, offered, strict=True):
            kept[accepted] = new[accepted]
        return accepted


def run_chain(
    first: Particles,
    simulate: Callable[[np.ndarray], Particles],
    settings: Abc,
    rng: np.random.Generator,
    started: float,
) -> Chain:
    """Lower the tolerance from ``first``, a sample of the prior, until it or a budget is met."""
    kernel, final = _Kernel(first, simulate, rng), settings.tolerance**-2
    tolerances: list[float] = []
    acceptance: list[float] = []

    def moves_left() -> tuple[float, str]:
        by_count = (settings.max_simulations - kernel.simulations) // kernel.draws
        spent = time.monotonic() - started
        by_time = (60 * settings.max_minutes - spent) / spent * kernel.simulations / kernel.draws
        return min((by_count, "its budget of simulations ran out"), (by_time, "its time ran out"))

    def refresh(moved: np.ndarray, wanted: float) -> list[float]:
        rates = []
        while moved.mean() < wanted and moves_left()[0] >= 1:
            accepted = kernel.move()
            moved |= accepted
            rates.append(accepted.mean())
        return rates

    while True:
        kernel.tighten(final)
        moved = np.zeros(kernel.draws, dtype=bool)
        rates = refresh(moved, _MOVED_IN_A_STAGE)
        left, budget = moves_left()
        reached = kernel.precision >= final * (1 - 1e-9)
        # The next stage would cost about twice this one, and a last stage several times that.
        last = reached or left < max(6 * len(rates), 1)
        if last:
            rates += refresh(moved, _MOVED_AT_THE_END)
        tolerances.append(kernel.precision**-0.5)
        acceptance.append(float(np.mean(rates)) if rates else np.nan)
        if last:
            break
    counts = kernel.simulations, kernel.extinct
    stopped_by = "tolerance" if reached else budget
    return Chain(kernel.particles, tolerances, acceptance, *counts, stopped_by)
