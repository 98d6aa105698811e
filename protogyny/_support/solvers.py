"""Root finders and maximisers, each for many independent problems at once: one for each draw.

The bracketing searches are SciPy's, and run between calls of a compiled kernel. Those that run
inside a kernel are Newton's method, written out for arrays of unknowns that need no matrix.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import elementwise

type ByDraw = Callable[[np.ndarray], np.ndarray]
"""A function from one value for each draw to one result for each draw."""

_ROOT_TOLERANCE, _PEAK_TOLERANCE = 1e-9, 1e-5
_CATCH_TOLERANCE, _MOST_CATCH_STEPS, _FIRST_MULTIPLIER, _TINY = 1e-10, 200, 1e-9, 1e-100


def _for_every_draw(function: ByDraw, filler: np.ndarray) -> Callable[..., np.ndarray]:
    """``function`` as SciPy calls it: with the draws that have not converged, and their positions.

    A kernel is compiled for one number of draws, so the others are evaluated too, at ``filler``.
    """

    def of_some(x: np.ndarray, positions: np.ndarray) -> np.ndarray:
        every = np.array(filler, dtype=float)
        every[positions] = x
        return function(every)[positions]

    return of_some


def find_root(function: ByDraw, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each draw's root between ``low`` and ``high``, by Chandrupatla's method.

    A draw whose function has the same sign at both ends gets ``high``.
    """
    result = elementwise.find_root(
        _for_every_draw(function, high),
        (low, high),
        args=(np.arange(len(low)),),
        tolerances={"xrtol": _ROOT_TOLERANCE},
    )
    return np.where(result.success, result.x, high)


def find_maximum(
    function: ByDraw, low: np.ndarray, middle: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Where each draw's function peaks between ``low`` and ``high``, by Chandrupatla's method.

    A draw whose function is higher at an end than at ``middle`` gets ``middle``.
    """
    result = elementwise.find_minimum(
        _for_every_draw(lambda x: -function(x), middle),
        (low, middle, high),
        args=(np.arange(len(low)),),
        tolerances={"xrtol": _PEAK_TOLERANCE},
    )
    return np.where(result.success, result.x, middle)


def last_allowed(allowed: ByDraw, low: float, high: float, halvings: int) -> float:
    """The highest value that bisection finds to be allowed, where ``low`` is and ``high`` not."""
    result = elementwise.find_root(
        lambda x: np.where(allowed(x), -1.0, 1.0), ([low], [high]), maxiter=halvings
    )
    return float(result.bracket[0][0])


def newton(
    residual: Callable[[jax.Array], jax.Array],
    start: jax.Array,
    steps: int,
    highest: float = np.inf,
) -> jax.Array:
    """The root of ``residual`` after some steps of ``x ← min(x − r(x) / r′(x), highest)``.

    Each element of the residual must depend on its own element of x alone. The number of steps is
    fixed, so that the result can be differentiated. An element with no derivative stays put.
    """
    x = start
    for _ in range(steps):
        value, derivative = jax.jvp(residual, (x,), (jnp.ones_like(x),))
        x = jnp.minimum(x - _quotient(value, derivative), highest)
    return x


def _quotient(numerator: jax.Array | np.ndarray, denominator: jax.Array | float) -> jax.Array:
    """``numerator / denominator``, and 0 where the denominator is 0."""
    usable = denominator != 0
    return jnp.where(usable, numerator / jnp.where(usable, denominator, 1), 0)


def f_multipliers_and_catch(
    landed: Callable[[jax.Array], jax.Array],
    wanted: jax.Array | np.ndarray,
    highest: jax.Array | np.ndarray,
    guess: jax.Array | np.ndarray | float = 0.0,
    tolerance: float = _CATCH_TOLERANCE,
) -> tuple[jax.Array, jax.Array]:
    """The multipliers on F with which each group of fleets lands its catch, ``[group, draw]``.

    With them come the landings before the last step, which are within ``tolerance`` of theirs.

    Newton's method solves ``log landed(k) = log wanted`` for log k. Groups compete for fish. The
    steps allow for that as if all fished the same ones, which needs one derivative and no matrix.

    Args:
        landed: Each group's landings under some multipliers, both by ``[group, draw]``.
        wanted: The landings to take, in the unit of ``landed``.
        highest: The largest multipliers. A group that reaches its own lands less than is wanted.
        guess: The multipliers to start from.
        tolerance: The relative error in catch from which one more step is the last.
    """
    type Search = tuple[tuple[jax.Array, jax.Array], jax.Array, jax.Array]

    def improve(search: Search) -> Search:
        (multipliers, earlier), unsettled, steps = search
        caught, derivative = jax.linearize(landed, multipliers)
        needed = jnp.minimum(_quotient(wanted, caught), _quotient(highest, multipliers))
        log_gap = jnp.where(highest > 0, jnp.log(needed + _TINY), 0)
        free = (multipliers < highest) | (caught > wanted)
        # How far each group's catch falls short of rising in proportion to the F of them all.
        depletion = free * (caught > 0) * (1 - _quotient(derivative(multipliers * free), caught))
        weight = _quotient(caught * free, sum(caught * free))
        joint_step = sum(weight * log_gap) / jnp.maximum(1 - sum(weight * depletion), 0.01)
        step = log_gap + jnp.clip(depletion * joint_step, -1, 1)
        improved = jnp.minimum(multipliers * jnp.exp(step), highest)
        # A draw that has converged stays put, so its result does not depend on its neighbours.
        far = jnp.abs(log_gap).max(axis=0) > tolerance
        latest = jnp.where(unsettled, improved, multipliers), jnp.where(unsettled, caught, earlier)
        return latest, unsettled & far, steps + 1

    def goes_on(search: Search) -> jax.Array:
        _, unsettled, steps = search
        return unsettled.any() & (steps < _MOST_CATCH_STEPS)

    first = jnp.where(guess > 0, jnp.minimum(guess, highest), _FIRST_MULTIPLIER * highest)
    start = (first, jnp.zeros_like(first)), jnp.ones(first.shape[1:], bool), jnp.array(0)
    return jax.lax.while_loop(goes_on, improve, start)[0]
