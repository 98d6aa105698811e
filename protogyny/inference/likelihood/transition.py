"""One transition of BlackJAX's No-U-Turn sampler (NUTS), in whitened coordinates.

The sampler is Hoffman & Gelman 2014's, with the multinomial choice of a draw from Betancourt 2017
(arXiv:1701.02434). A dense inverse mass matrix L Lᵀ is applied as a change of variables,

    position = start + L u,

so that BlackJAX moves u under an identity mass matrix, and a leapfrog step multiplies by L only
twice. L is called ``mass_matrix_factor`` throughout.

Compiling the gradient is the larger part of a short fit, so one compiled transition does three
jobs with its single copy of the gradient: it samples, it adapts the step size, and with a step size
of 0 it only evaluates the density, for the search for the mode.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState as Adaptation
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import hmc, metrics, nuts

from protogyny.inference.checks.convergence import MAX_TREE_DEPTH
from protogyny.simulators.arrays import Array, Number

MAX_STEP_SIZE = 2.0
"""Beyond this, the leapfrog integrator is unstable even on a standard normal."""
BATCH = 10
"""The most transitions in one call. A call from Python costs as much as a small model's draw."""
_SHRINKAGE = 0.1
"""Hoffman & Gelman's γ, at twice their value, since whitening leaves the first step size close."""


class Point(NamedTuple):
    """A position, with the log density there and its whitened gradient, Lᵀ ∇ log p."""

    position: Array
    log_density: Number
    gradient: Array


class Step(NamedTuple):
    """The result of one transition or, with leading axes ``[chain, draw]``, of many."""

    point: Point
    energy: Array
    """The Hamiltonian at the draw: kinetic energy less log density."""
    acceptance_rate: Array
    """The mean Metropolis probability over the trajectory."""
    n_steps: Array
    """Leapfrog steps, each of which costs one gradient."""
    diverging: Array


type Transition = Callable[[Point, Array, int, Array, Adaptation, float], tuple[Step, Adaptation]]
"""``transitions``, compiled for one log density."""


def adaptation_from(step_size: float) -> Adaptation:
    """The state of dual averaging that starts at ``step_size``, and shrinks towards it."""
    log_step = np.log(step_size) if step_size else np.float64(-np.inf)
    return Adaptation(log_step, log_step, np.int64(1), np.float64(0), mu=log_step)


def transition(
    log_density: Callable[[Array], Array],
    start: Point,
    key: Array,
    mass_matrix_factor: Array,
    adaptation: Adaptation,
    target_accept: float,
) -> tuple[Step, Adaptation]:
    """The next draw, and ``adaptation`` moved one update towards ``target_accept``.

    Args:
        log_density: A JAX function of a position.
        start: The last draw, or a result of ``evaluate``.
        key: Two random 32-bit unsigned integers.
        mass_matrix_factor: L, where the inverse mass matrix is L Lᵀ.
        adaptation: Holds the step size.
        target_accept: The mean acceptance rate that the adaptation aims at.
    """
    step_size = jnp.minimum(jnp.exp(adaptation.log_step_size), MAX_STEP_SIZE)
    origin = jnp.zeros_like(start.position)
    identity = metrics.gaussian_euclidean(jnp.ones_like(origin))

    def position_at(whitened: Array) -> Array:
        return start.position + mass_matrix_factor @ whitened

    def is_turning(*momenta: Array) -> Array:
        return identity.check_turning(*momenta) | (step_size == 0)

    state, info = nuts.build_kernel()(
        jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32"),
        hmc.HMCState(origin, start.log_density, start.gradient),
        lambda whitened: log_density(position_at(whitened)),
        step_size,
        identity._replace(check_turning=is_turning),
        MAX_TREE_DEPTH,
    )
    end = Point(position_at(state.position), state.logdensity, state.logdensity_grad)
    step = Step(
        end, info.energy, info.acceptance_rate, info.num_integration_steps, info.is_divergent
    )
    _, adapt, _ = dual_averaging_adaptation(target_accept, gamma=_SHRINKAGE)
    return step, adapt(adaptation, info.acceptance_rate)


def transitions(
    log_density: Callable[[Array], Array],
    start: Point,
    keys: Array,
    count: int,
    mass_matrix_factor: Array,
    adaptation: Adaptation,
    target_accept: float,
) -> tuple[Step, Adaptation]:
    """``count`` transitions in turn, as the first rows of ``[BATCH, ...]``.

    The arguments are those of ``transition``, with ``keys[BATCH, 2]``. At a ``target_accept`` of 0
    the step size stays as it is.
    """
    type Carried = tuple[Point, Adaptation, Step]

    def one_more(number: Array, carried: Carried) -> Carried:
        point, before, steps = carried
        step, after = transition(
            log_density, point, keys[number], mass_matrix_factor, before, target_accept
        )
        kept = jax.tree.map(partial(jnp.where, target_accept > 0), after, before)
        put = partial(jax.lax.dynamic_update_index_in_dim, index=number, axis=0)
        return step.point, kept, jax.tree.map(put, steps, step)

    one = Step(start, jnp.zeros(()), jnp.zeros(()), jnp.zeros((), int), jnp.zeros((), bool))
    blank = jax.tree.map(lambda x: jnp.zeros_like(x, shape=(BATCH, *x.shape)), one)
    _, adaptation, steps = jax.lax.fori_loop(0, count, one_more, (start, adaptation, blank))
    return steps, adaptation


def evaluate(compiled: Transition, position: np.ndarray, mass_matrix_factor: Array) -> Point:
    """The point at a position. Where either is not finite, log density is −∞ and gradient NaN.

    A step size of 0 ends the trajectory after one leapfrog step that goes nowhere. The start is
    said to be impossible, so the sampler takes that step, with the density that it computed.
    """
    unknown = Point(position, np.float64(-np.inf), np.zeros_like(position))
    keys = np.zeros((BATCH, 2), np.uint32)
    steps, _ = compiled(unknown, keys, 1, mass_matrix_factor, adaptation_from(0), 0.0)
    log_density, gradient = (np.asarray(x)[0] for x in steps.point[1:])
    return Point(position, log_density, np.where(np.isfinite(log_density), gradient, np.nan))
