"""A posterior of a few parameters, by adaptive importance sampling from a similar model's.

It needs no gradient and no PyMC model, so it compiles in seconds. That suits the steps of the
bridge, each of which differs from the fitted model by one rule.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from frozendict import frozendict
from scipy import optimize, special, stats

from protogyny.inference.groups import log_densities
from protogyny.model import draws
from protogyny.model.draws import Draw, Values
from protogyny.model.histories.age_structured import AgeStructuredHistory

_PROPOSALS, _LAST_PROPOSALS, _MOST_ROUNDS = 2000, 8000, 12
_TAILS = 6
"""The degrees of freedom of the proposal, a multivariate t."""
_EVEN_ENOUGH = 0.1
"""The effective share of the proposals from which the next proposal is fitted."""


class Reweighted(NamedTuple):
    """Equally weighted draws, and the effective number of proposals that they were picked from."""

    draws: Draw
    effective: float


def _weights(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    weights = special.softmax(log_weights)
    return weights, 1 / float(weights @ weights)


def _tempered(log_weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """Weights to the highest power up to 1 that leaves enough of them, and whether it is 1."""

    def spare(power: float) -> float:
        return _weights(power * log_weights)[1] - _EVEN_ENOUGH * len(log_weights)

    if spare(1.0) >= 0 or spare(1e-9) <= 0:
        return _weights(log_weights)[0], spare(1.0) >= 0
    return _weights(optimize.brentq(spare, 1e-9, 1.0) * log_weights)[0], False


def importance_sample(
    history: AgeStructuredHistory,
    near: Values,
    count: int,
    rng: np.random.Generator,
    held: Mapping[str, float] = frozendict(),
) -> Reweighted:
    """``count`` draws for a history with no latent values. ``near`` holds the other posterior.

    The parameters in ``held`` keep those values.
    """
    every = draws.free_parameters(history.study)
    free = {name: parameter for name, parameter in every.items() if name not in held}

    def drawn(normal: np.ndarray) -> Draw:
        whole = np.zeros((len(normal), len(every)))
        whole[:, [name in free for name in every]] = normal
        many = history.from_normal(whole)
        return many._replace(values=many.values | {n: np.full(len(normal), held[n]) for n in held})

    def log_likelihood(normal: np.ndarray) -> np.ndarray:
        scores = log_densities(history.sets, history.run(drawn(normal)).predictions)
        return np.sum([scores[data.name] @ data.fitted for data in history.sets], axis=0)

    def propose(mean: np.ndarray, cov: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        proposal = stats.multivariate_t(mean, cov, df=_TAILS, seed=rng)
        normal = proposal.rvs(size).reshape(size, -1)
        scores = np.concatenate([log_likelihood(x) for x in np.split(normal, size // 500)])
        log_weights = scores - 0.5 * (normal**2).sum(axis=1) - proposal.logpdf(normal)
        return normal, np.nan_to_num(log_weights, nan=-1e300, neginf=-1e300)

    size = len(next(iter(near.values())))
    normal = np.column_stack(
        [
            p.prior.to_normal(near[n]) if n in near else rng.normal(size=size)
            for n, p in free.items()
        ]
    )
    weights, settled = np.full(size, 1 / size), 0
    for round_ in range(1, _MOST_ROUNDS + 1):
        cov = np.atleast_2d(np.cov(normal.T, aweights=weights)) + 1e-8 * np.eye(len(free))
        last = settled == 2 or round_ == _MOST_ROUNDS
        normal, log_weights = propose(
            weights @ normal, cov, _LAST_PROPOSALS if last else _PROPOSALS
        )
        if last:
            break
        weights, whole = _tempered(log_weights)
        settled += whole
    weights, effective = _weights(log_weights)
    return Reweighted(drawn(rng.choice(normal, count, p=weights)), effective)
