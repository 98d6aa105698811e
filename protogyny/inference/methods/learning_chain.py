"""ABC with learned summaries: rounds of simulation, each then adjusted.

A round draws unknowns from a normal proposal, and weights each run by exp(−d² / 2ε²), where d is
the distance between its learned summaries and the data's. A weighted regression moves each run's
unknowns to where they would be at d = 0 (Beaumont, Zhang & Balding 2002, Genetics 162: 2025), and
prior / proposal at that place corrects its weight. The adjusted runs give the next proposal, on
which the summaries are learned anew.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple, Self

import jax
import numpy as np
from scipy import special

from protogyny.inference.methods.learned_summaries import LearnedSummaries, regression
from protogyny.inference.methods.simulations import (
    Batch,
    Chain,
    Particles,
    Simulations,
    require_survivors,
)
from protogyny.model.draws import take

_LEARNING_ROUNDS, _SHARE_FOR_A_ROUND = 4, 1 / 8
_RUNS_FOR_A_PARAMETER, _FEWEST_RUNS, _BATCH = 1200, 4000, 1000
_PROPOSAL_INFLATION = 3.0
"""The proposal's variance over the posterior's, in each direction, up to the prior's."""


class _Round(NamedTuple):
    """The surviving runs of a round, by ``[run, ...]``."""

    runs: Batch
    strong: np.ndarray
    weak: np.ndarray
    """Their learned summaries of each kind, less the data's."""

    @property
    def distance(self) -> np.ndarray:
        """d², which counts the strong summaries."""
        return (self.strong**2).sum(axis=1)


class _Adjusted(NamedTuple):
    """A round's runs as a weighted sample of the posterior."""

    unknowns: np.ndarray
    weights: np.ndarray
    tolerance: float

    @property
    def effective(self) -> float:
        """The effective number of runs."""
        return float(1 / (self.weights**2).sum())


def _joined[T](parts: list[T]) -> T:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


class _Proposal(NamedTuple):
    """The prior, a standard normal, but for another normal within a few directions."""

    basis: np.ndarray
    """Orthonormal directions, ``[unknown, direction]``."""
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def around(cls, unknowns: np.ndarray, weights: np.ndarray, directions: np.ndarray) -> Self:
        """The one that is somewhat wider than these weighted runs, in these directions."""
        basis = np.linalg.qr(directions)[0]
        covariance = np.cov((unknowns @ basis).T, aweights=weights, ddof=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(covariance))
        sd = np.sqrt(np.clip(_PROPOSAL_INFLATION * variances, 1e-8, 1))
        # As for prior × likelihood to a power, a proposal that narrows less also moves less.
        moved = np.maximum((1 - sd**2) / np.maximum(1 - variances, 0.1), 0.5)
        return cls(basis @ axes, moved * (weights @ unknowns @ basis @ axes), sd)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Unknowns, ``[run, unknown]``."""
        normal = rng.standard_normal((count, len(self.basis)))
        return normal + (self.mean + (self.sd - 1) * (normal @ self.basis)) @ self.basis.T

    def log_ratio(self, unknowns: np.ndarray) -> np.ndarray:
        """log(prior / proposal), up to a constant."""
        x = unknowns @ self.basis
        return (((x - self.mean) / self.sd) ** 2 - x**2).sum(axis=1) / 2


class _Learner:
    """The proposal, and what has been spent so far."""

    def __init__(self, runs: Simulations, rng: np.random.Generator) -> None:
        self.runs, self.settings = runs, runs.history.study.settings.abc
        self.rng, self.started = rng, time.monotonic()
        self.proposal = _Proposal(np.zeros((runs.unknowns, 0)), np.zeros(0), np.ones(0))
        self.simulations = self.extinct = 0

    def batches(self, most: int, share_of_time: float) -> Iterator[Batch]:
        """The survivors of batches from the proposal, until so many are run or time is up."""
        size, deadline = min(_BATCH, most), 60 * self.settings.max_minutes * share_of_time
        for _ in range(most // size):
            batch = self.runs.batch(self.proposal.draw(size, self.rng), self.rng)
            alive = np.isfinite(np.c_[batch.summaries, batch.cells]).all(axis=1)
            if not self.simulations:
                require_survivors(self.runs.history.study, alive)
            self.simulations, self.extinct = self.simulations + size, self.extinct + (~alive).sum()
            yield take(batch, alive)
            if time.monotonic() - self.started > deadline:
                return

    def scored(self, batch: Batch, summaries: LearnedSummaries) -> _Round:
        """The runs with their distances from the data."""
        observed = summaries(np.r_[self.runs.observed, self.runs.cells][None])
        gaps = summaries(np.c_[batch.summaries, batch.cells]) - observed
        strong, weak = gaps[:, summaries.strong], gaps[:, ~summaries.strong]
        return _Round(batch._replace(cells=gaps[:, :0]), strong, weak)

    def adjusted(self, scored: _Round, tolerance: float) -> _Adjusted:
        """The runs at one tolerance. Weak summaries' slopes need all the runs to be steady."""
        log_kernel, unknowns = -scored.distance / (2 * tolerance**2), scored.runs.unknowns
        for gaps, weights in (
            (scored.weak, np.ones(len(unknowns))),
            (scored.strong, special.softmax(log_kernel)),
        ):
            unknowns = unknowns - gaps @ regression(gaps, unknowns, weights)[1:]
        weights = special.softmax(log_kernel + self.proposal.log_ratio(unknowns))
        # Truncated, so that no stray run decides a mean (Ionides 2008, JCGS 17: 295).
        weights = np.minimum(weights, len(weights) ** -0.5)
        return _Adjusted(unknowns, weights / weights.sum(), tolerance)

    def with_enough(self, scored: _Round, wanted: float) -> _Adjusted:
        """The runs at the least tolerance, from that asked for, that leaves so many effective."""
        tried = (self.adjusted(scored, self.settings.tolerance * 1.2**step) for step in range(60))
        best = next(tried)
        while best.effective < wanted and (looser := next(tried, None)):
            if looser.effective < best.effective and best.effective > wanted / 10:
                break
            best = looser
        return best


class Learned(NamedTuple):
    """What the rounds of learning leave for every chain, and what they spent of its budget."""

    summaries: LearnedSummaries
    proposal: _Proposal
    tolerances: list[float]
    acceptance: list[float]
    simulations: int
    extinct: int
    seconds: float


def learn(runs: Simulations, rng: np.random.Generator) -> Learned:
    """Learn summaries and a proposal, in four rounds that take at most half of a chain's budget."""
    learner, tolerances, acceptance = _Learner(runs, rng), [], []
    size = max(_FEWEST_RUNS, _RUNS_FOR_A_PARAMETER * runs.parameters)
    size = max(20, min(size, int(_SHARE_FOR_A_ROUND * learner.settings.max_simulations)))
    for number in range(_LEARNING_ROUNDS):
        batch = _joined(list(learner.batches(size, (number + 1) * _SHARE_FOR_A_ROUND)))
        require_survivors(runs.history.study, np.arange(size) < len(batch.normal))
        summaries = LearnedSummaries(np.c_[batch.summaries, batch.cells], batch.unknowns)
        sample = learner.with_enough(learner.scored(batch, summaries), len(batch.normal) / 20)
        tolerances.append(sample.tolerance)
        acceptance.append(sample.effective / len(batch.normal))
        if number < _LEARNING_ROUNDS - 1:  # The last summaries serve where they were learned.
            strong = summaries.directions[:, summaries.strong]
            learner.proposal = _Proposal.around(sample.unknowns, sample.weights, strong)
    spent = learner.simulations, learner.extinct, time.monotonic() - learner.started
    return Learned(summaries, learner.proposal, tolerances, acceptance, *spent)


def learned_chain(learned: Learned, runs: Simulations, rng: np.random.Generator) -> Chain:
    """Simulate anew until there are enough effective runs, and resample them."""
    learner, settings = _Learner(runs, rng), runs.history.study.settings.abc
    learner.proposal, learner.started = learned.proposal, time.monotonic() - learned.seconds
    learner.simulations, learner.extinct = learned.simulations, learned.extinct
    summaries, asked = learned.summaries, settings.tolerance
    parts, before = [], learner.simulations
    for batch in learner.batches(max(settings.max_simulations - before, 20), 1):
        parts.append(learner.scored(batch, summaries))
        is_checked = len(parts) % 10 == 0
        if (
            is_checked
            and learner.adjusted(_joined(parts), asked).effective >= 2 * settings.particles
        ):
            break
    last = _joined(parts)
    unknowns, weights, tolerance = sample = learner.with_enough(last, settings.particles / 2)
    tolerances = [*learned.tolerances, tolerance]
    acceptance = [*learned.acceptance, sample.effective / (learner.simulations - before)]
    evenly = (rng.random() + np.arange(settings.particles)) / settings.particles
    kept = rng.permutation(np.searchsorted(np.cumsum(weights), evenly).clip(max=len(weights) - 1))
    normal, noise = np.hsplit(unknowns, [runs.parameters])
    noise = noise if noise.size else last.runs.noise  # Seeds cannot be adjusted.
    particles = take(Particles(normal, noise, last.runs.summaries, last.distance), kept)
    out_of_runs = settings.max_simulations - learner.simulations < _BATCH
    budget = "its budget of simulations ran out" if out_of_runs else "its time ran out"
    stopped_by = "tolerance" if tolerances[-1] == asked else budget
    counts = learner.simulations, int(learner.extinct)
    return Chain(particles, tolerances, acceptance, *counts, stopped_by)
