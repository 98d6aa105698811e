"""A posterior of a few parameters, by adaptive importance sampling from a similar model's.

The method needs no gradient and no PyMC model, so it compiles in seconds. That suits the steps of
the bridge, each of which differs from the fitted model by one rule.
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

_PROPOSALS, _LAST_PROPOSALS, _MAX_ROUNDS = 2000, 8000, 12
_DEGREES_OF_FREEDOM = 6
"""The degrees of freedom of the proposal, a multivariate t."""
_MIN_EFFECTIVE_SHARE = 0.1
"""The effective share of the proposals from which the next proposal is fitted."""


class Reweighted(NamedTuple):
    """Equally weighted draws, and the effective number of proposals that they were picked from."""

    draws: Draw
    effective: float


def _effective_size(log_weights: np.ndarray) -> float:
    """Kish's effective sample size, 1 / Σ w², of weights that are scaled to sum to 1."""
    weights = special.softmax(log_weights)
    return 1 / float(weights @ weights)


def _tempering(log_weights: np.ndarray) -> float:
    """The highest power of the weights, up to 1, that leaves enough effective, or else 0."""

    def surplus(power: float) -> float:
        return _effective_size(power * log_weights) - _MIN_EFFECTIVE_SHARE * len(log_weights)

    if surplus(1.0) >= 0:
        return 1.0
    return optimize.brentq(surplus, 1e-9, 1.0) if surplus(1e-9) > 0 else 0.0


def importance_sample(
    history: AgeStructuredHistory,
    near: Values,
    count: int,
    rng: np.random.Generator,
    held: Mapping[str, float] = frozendict(),
) -> Reweighted:
    """``count`` draws for a history with no latent values. ``near`` holds the other posterior.

    The parameters in ``held`` keep those values. The others are proposed on the scale where their
    priors are standard normal. Each round fits a multivariate t to the last one's tempered weights,
    until two rounds have needed no tempering.
    """
    every = draws.free_parameters(history.study)
    free = {name: parameter for name, parameter in every.items() if name not in held}

    def drawn(normal: np.ndarray) -> Draw:
        whole = np.zeros((len(normal), len(every)))
        whole[:, [name in free for name in every]] = normal
        proposals = history.from_normal(whole)
        proposals.values.update({name: np.full(len(normal), x) for name, x in held.items()})
        return proposals

    def log_likelihood(normal: np.ndarray) -> np.ndarray:
        scores = log_densities(history.sets, history.run(drawn(normal)).predictions)
        return np.sum([scores[data.name] @ data.fitted for data in history.sets], axis=0)

    def propose(mean: np.ndarray, cov: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        proposal = stats.multivariate_t(mean, cov, df=_DEGREES_OF_FREEDOM, seed=rng)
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
    for round_ in range(1, _MAX_ROUNDS + 1):
        cov = np.atleast_2d(np.cov(normal.T, aweights=weights)) + 1e-8 * np.eye(len(free))
        last = settled == 2 or round_ == _MAX_ROUNDS
        normal, log_weights = propose(
            weights @ normal, cov, _LAST_PROPOSALS if last else _PROPOSALS
        )
        if last:
            break
        power = _tempering(log_weights)
        weights = special.softmax((power or 1.0) * log_weights)
        settled += power == 1
    resampled = rng.choice(normal, count, p=special.softmax(log_weights))
    return Reweighted(drawn(resampled), _effective_size(log_weights))
