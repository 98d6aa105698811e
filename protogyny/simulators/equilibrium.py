"""Per-recruit analysis and the equilibrium of the year step, from one cohort's life.

``per_recruit`` gives numbers per recruit l_a. Spawning potential, or spawning output per recruit,
is ``phi_F = Σ l_a × output_a``. ``unfished_spawning`` gives it at F = 0, where it is phi_0, and the
spawning potential ratio (SPR) is ``phi_F / phi_0`` (Goodyear 1993).

Under density-dependent sex change, l_a depends on the cue (the male fraction), which depends on
l_a. That fixed point is solved by Newton's method in the log cue, and differentiated by the
implicit function theorem.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.simulators.arrays import Array, ByZone, Number, Stages, share
from protogyny.simulators.engine import Spawning, develop, entering, spawn
from protogyny.simulators.fishing import continuous_fishing
from protogyny.simulators.recruitment import Nursery
from protogyny.simulators.stock import Mortality, Stock

_FIRST_GUESS = 0.15
_SMALLEST_CUE = 1e-9
_MAX_STEP, _MAX_FINAL_STEP, _MAX_DERIVATIVE = 2.0, 1e-3, 0.9
_ROUNDING = 1e-12
_TOLERANCE = 1e-7
"""A step after which one more of Newton's leaves only rounding error."""
_SETTLING_ROUNDS = 24


def _relocation(stock: Stock, zones: int) -> Stages | None:
    """Yearly probabilities of moving. None for one zone, which stands for zones that are alike."""
    return stock.space.relocation if zones > 1 else None


def _habitat_mean(stock: Stock, density: Array) -> Array:
    """The mean over the habitat of fish per unit area, ``[zone, ...]``."""
    return (stock.area * density).sum(axis=0, keepdims=True)


def _plus_group(stock: Stock, arrivals: Array, stays: Array, moving: Array | None) -> Array:
    """Fish per unit area in a plus group: the x that solves ``x = arrivals + stays × x``.

    ``moving`` is the probability that a fish that stays in the group takes a new home.
    """
    if moving is None:
        return arrivals / (1 - stays)
    years = 1 / (1 - (1 - moving) * stays)
    leaving = moving * stays * years
    incomers = _habitat_mean(stock, leaving * arrivals) / (1 - _habitat_mean(stock, leaving))
    return (arrivals + incomers) * years


def _cohort(stock: Stock, survival: Stages, cue: ByZone, recruit_density: Number) -> Stages:
    """Follow a cohort at a constant cue: fish per unit area, ``[zone, age, ...]``.

    l[first age] = recruit density        l[a + 1] = move(develop(l[a] × survival[a]))
    """
    transition_probability = stock.change_chance(cue)
    shape = jnp.broadcast_shapes(transition_probability.shape, *(jnp.shape(s) for s in survival))
    schedules = (survival, stock.maturation.female, stock.maturation.male, transition_probability)
    by_age = jax.tree.map(lambda x: jnp.moveaxis(jnp.broadcast_to(x, shape), 1, 0), schedules)
    relocation = _relocation(stock, shape[0])

    def survivors(fish: Stages, rates: tuple[Stages, Array, Array, Array]) -> Stages:
        return develop(fish.times(rates[0]), *rates[1:], stock.sex_change.mature_only)

    def a_year_on(fish: Stages, rates: tuple[Stages, Array, Array, Array]) -> Stages:
        left = survivors(fish, rates)
        if relocation is None:
            return left
        return left.map(lambda n, m: (1 - m) * n + m * _habitat_mean(stock, n), relocation)

    ones = jnp.ones(shape[:1] + shape[2:])
    recruit = entering(stock).map(lambda part: part * recruit_density * ones)
    _, numbers = jax.lax.scan(lambda fish, rates: (a_year_on(fish, rates), fish), recruit, by_age)
    if stock.plus_group:
        # The group x solves x = arrivals + a_year_on(x). Fish only ever move to a later stage,
        # so each stage follows from those before it, in the order below.
        last = jax.tree.map(lambda x: x[-1], by_age)
        nothing = Stages.same(jnp.zeros_like(recruit.female))
        group = nothing
        for stage in ("immature_female", "immature_male", "female", "male"):
            stays = getattr(survivors(nothing._replace(**{stage: 1.0}), last), stage)
            arrivals = getattr(numbers, stage)[-1] + getattr(a_year_on(group, last), stage)
            moving = None if relocation is None else getattr(relocation, stage)
            group = group._replace(**{stage: _plus_group(stock, arrivals, stays, moving)})
        numbers = numbers.map(lambda n, x: jnp.concatenate([n[:-1], x[None]]), group)
    return numbers.map(lambda n: jnp.moveaxis(n, 0, 1))


type _Conditions = tuple[Stock, Stages, Number]
"""A stock, its survival, and its recruits per unit area."""


def _response(conditions: _Conditions, log_cue: ByZone) -> tuple[Array, Stages]:
    """The map whose fixed point is sought: the log cue that ``log_cue`` leads to, and the fish."""
    stock, survival, recruit_density = conditions
    numbers = sensed = _cohort(stock, survival, jnp.exp(log_cue), recruit_density)
    if stock.shares_cue:
        sensed = numbers.map(lambda n: n * stock.area[:, None])
    return jnp.log(stock.cue(sensed) + _SMALLEST_CUE), numbers


def _contract(by_direction: Array, parts: list[Array]) -> Array:
    """Return ``Σ_direction by_direction × parts``, as additions that XLA can fuse."""
    return reduce(jnp.add, map(jnp.multiply, by_direction, parts))


class _Iterate(NamedTuple):
    """A log cue, and what Newton's method needs of it.

    Zones that affect each other each have a direction. Otherwise one direction moves all at once.
    """

    log_cue: ByZone
    residual: ByZone
    """The log cue that results, less the one that was tried."""
    inverse_jacobian: Array
    """``[direction, zone, ...]``: Newton's step for each unit of residual."""
    numbers: Stages
    tangents: Stages
    """``[direction, zone, age, ...]``: the derivatives of the numbers in the log cue."""

    def step(self, residual: ByZone) -> ByZone:
        """Newton's step in the log cue, for this residual."""
        return _contract(self.inverse_jacobian, self._parts(residual))

    def change(self, step: ByZone) -> Stages:
        """The first-order change in the numbers under a step in the log cue."""
        parts = [part[:, None] for part in self._parts(step)]
        return self.tangents.map(lambda tangents: _contract(tangents, parts))

    def _parts(self, by_zone: ByZone) -> list[Array]:
        return [by_zone] if len(self.inverse_jacobian) == 1 else [x[None] for x in by_zone]


def _linearise(conditions: _Conditions, log_cue: ByZone, coupled: bool) -> _Iterate:
    """Evaluate ``_response`` and its Jacobian J, and invert ``I − J``.

    J's diagonal is capped below 1, which keeps the inverse finite.
    """
    ones = jnp.ones_like(log_cue)
    units = np.expand_dims(np.eye(2 if coupled else 1), tuple(range(2, ones.ndim + 1)))
    (value, numbers), (jacobian, tangents) = jax.vmap(
        lambda unit: jax.jvp(partial(_response, conditions), (log_cue,), (unit * ones,)),
        out_axes=(None, 0),
    )(units)
    if coupled:
        (a, c), (b, d) = jacobian
        a, d = 1 - jnp.minimum(a, _MAX_DERIVATIVE), 1 - jnp.minimum(d, _MAX_DERIVATIVE)
        determinant = jnp.maximum(a * d - b * c, 0.01)
        inverse_jacobian = jnp.stack([jnp.stack([d, c]), jnp.stack([b, a])]) / determinant
    else:
        inverse_jacobian = 1 / (1 - jnp.minimum(jacobian, _MAX_DERIVATIVE))
    return _Iterate(log_cue, value - log_cue, inverse_jacobian, numbers, tangents)


def _bracketed_update(iterate: _Iterate, safeguard: tuple) -> tuple[Array, tuple]:
    """The next log cue where no zone affects another: Newton's, or the middle of the bracket."""
    x, (low, high) = iterate.log_cue, safeguard
    low, high = jnp.where(iterate.residual > 0, x, low), jnp.where(iterate.residual < 0, x, high)
    guess = x + jnp.clip(iterate.step(iterate.residual), -_MAX_STEP, _MAX_STEP)
    inside = (guess >= low - _ROUNDING) & (guess <= high + _ROUNDING)
    return jnp.where(inside, guess, (low + high) / 2), (low, high)


def _damped_update(iterate: _Iterate, safeguard: tuple) -> tuple[Array, tuple]:
    """The next log cue where two zones exchange fish. A step that does not help is halved."""
    x, (best, best_size) = iterate.log_cue, safeguard
    size, step = (iterate.residual**2).sum(axis=0, keepdims=True), iterate.step(iterate.residual)
    step /= jnp.maximum(jnp.abs(step).max(axis=0) / _MAX_STEP, 1)
    improved = size <= best_size
    safeguard = jnp.where(improved, x, best), jnp.where(improved, size, best_size)
    return jnp.where(improved, x + step, (best + x) / 2), safeguard


def _newton(conditions: _Conditions, iterations: int) -> _Iterate:
    """The last iterate in the search for the cue that reproduces itself.

    The cohort appears here once and nowhere after, since compiling it takes longer than running it.
    """
    stock = conditions[0]
    template, _ = jax.eval_shape(_response, conditions, stock.area[:1])
    first = jnp.full(template.shape, np.log(_FIRST_GUESS))
    coupled = _relocation(stock, len(template)) is not None
    update, safeguard = _bracketed_update, (jnp.full_like(first, -50), jnp.full_like(first, 50))
    if coupled:
        update, safeguard = _damped_update, (first, jnp.full_like(first, jnp.inf))
    linearise = jax.jit(_linearise, static_argnums=2, inline=True)

    def unconverged(carry: tuple) -> Array:
        count, x, iterate, _ = carry
        return (count <= iterations) & (jnp.abs(x - iterate.log_cue) > _TOLERANCE).any()

    def improve(carry: tuple) -> tuple:
        count, x, _, safeguard = carry
        iterate = linearise(conditions, x, coupled)
        x, safeguard = update(iterate, safeguard)
        return count + 1, x, iterate, safeguard

    blank = jax.tree.map(jnp.zeros_like, linearise.eval_shape(conditions, first, coupled))
    return jax.lax.while_loop(unconverged, improve, (0, first, blank, safeguard))[2]


def _final_step(iterate: _Iterate) -> tuple[ByZone, Stages]:
    """The log cue and the numbers after one more step, which is too short for curvature to show."""
    step = jnp.clip(iterate.step(iterate.residual), -_MAX_FINAL_STEP, _MAX_FINAL_STEP)
    numbers = iterate.numbers.map(lambda n, more: jnp.maximum(n + more, 0), iterate.change(step))
    return iterate.log_cue + step, numbers


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _at_fixed_point(conditions: _Conditions, iterations: int) -> Stages:
    """Numbers at the cue that reproduces itself."""
    return _final_step(_newton(conditions, iterations))[1]


@_at_fixed_point.defjvp
def _implicit_jvp(iterations: int, primals: tuple, tangents: tuple) -> tuple[Stages, Stages]:
    """The numbers change at a cue held still, and then as the cue moves to stay consistent."""
    iterate = _newton(primals[0], iterations)
    log_cue, numbers = _final_step(iterate)
    _, (residual, direct) = jax.jvp(partial(_response, log_cue=log_cue), primals, tangents)
    return numbers, direct.map(jnp.add, iterate.change(iterate.step(residual)))


def per_recruit(
    stock: Stock, survival: Stages, *, iterations: int = 30, recruit_density: Array | None = None
) -> Stages:
    """Equilibrium numbers per recruit, ``[zone, age, ...]``, over each zone's own recruits.

        l[first age] = 1        l[a + 1] = develop(l[a] × survival[a])

    The numbers are consistent with the sex-change rule: the cue that they give is the cue that made
    them.

    Args:
        stock: The life history and the rules.
        survival: Yearly survival exp(−Z), ``[zone, age, ...]``.
        iterations: The most Newton steps for the cue.
        recruit_density: Relative recruits per unit area, ``[zone, ...]``; equal by default. It
            matters where fish relocate, since a zone then holds fish that settled in the other.
    """
    density = 1.0 if recruit_density is None else recruit_density
    if stock.sex_change.uses_cue:
        numbers = _at_fixed_point((stock, survival, density), iterations)
    else:
        numbers = _cohort(stock, survival, jnp.ones_like(stock.area[:1]), density)
    if recruit_density is None:
        return numbers
    return numbers.map(lambda n: n / recruit_density[:, None])


def spawning_numbers(stock: Stock, numbers: Stages) -> Stages:
    """The fish that can spawn: at a first age of 0, this year's recruits are not yet born."""
    if stock.first_age == 1:
        return numbers
    return numbers.map(lambda n: jnp.where(stock.age == 0, 0.0, n))


def unfished_spawning(stock: Stock, spawning_time: Number, *, iterations: int = 30) -> Spawning:
    """The spawning of one recruit's cohort at F = 0, whose eggs are the spawning potential phi_0.

        phi_0 = Σ_age l_a × exp(−M_a × spawning_time) × eggs_a

    ``fertilised_eggs`` is phi_0 times the share that the unfished sex ratio fertilises.
    """
    stock, no_fishing = stock.undivided(), Stages.same(np.zeros((1, len(stock.age))))
    mortality = continuous_fishing(stock, no_fishing, spawning_time=spawning_time)
    numbers = per_recruit(stock, mortality.survival, iterations=iterations)
    return spawn(stock, spawning_numbers(stock, numbers), mortality)


def steady_recruits(
    stock: Stock,
    cohort: Stages,
    mortality: Mortality,
    *,
    start: ByZone,
    generations: int,
) -> ByZone:
    """Equilibrium recruitment, in fish by ``[zone, ...]``, by iterating from ``start``.

        R ← recruits(R × fertilised eggs per recruit)

    After many ``generations`` this tends to the equilibrium, which is 0 below replacement.
    """
    parents = spawning_numbers(stock, cohort)

    def next_generation(recruits: ByZone, _: None) -> tuple[Array, None]:
        numbers = parents.map(lambda n: n * recruits[:, None])
        return spawn(stock, numbers, mortality).settlers, None

    first, _ = next_generation(start, None)
    if not (stock.recruitment.by_area and stock.fertilisation.by_proportions):
        return jax.lax.scan(next_generation, first, length=generations - 1)[0]

    # Every later generation is the same fish on another scale, so their eggs are counted once.
    eggs = spawn(stock, parents.map(lambda n: n * stock.area[:, None]), mortality).fertilised_eggs
    nursery = Nursery(stock.area, 0 * stock.area, 0 * stock.area)

    def rescaled(recruits: Array, _: None) -> tuple[Array, None]:
        return stock.recruitment.recruits(eggs * recruits.sum(axis=0), nursery), None

    return jax.lax.scan(rescaled, first, length=generations - 1)[0]


def steady_state(
    stock: Stock, mortality: Mortality, *, start: Array, generations: int, iterations: int
) -> tuple[Stages, Array]:
    """Numbers per recruit ``[zone, age, ...]`` and equilibrium recruits ``[zone, ...]``.

    Their product is the equilibrium stock. The two depend on each other only where zones mix and
    recruits do not settle in proportion to area, and are then solved by turns.
    """
    cohort_of = partial(per_recruit, stock, mortality.survival, iterations=iterations)
    recruits_of = partial(steady_recruits, stock, mortality=mortality, generations=generations)
    if stock.recruitment.by_area or stock.space.relocation is None:
        cohort = cohort_of()
        return cohort, recruits_of(cohort, start=start)

    def cohort_among(recruits: Array) -> Stages:
        density = share(share(recruits, recruits.sum(axis=0)), stock.area)
        return cohort_of(recruit_density=jnp.where(density > 0, density, 1.0))

    def improve(recruits: Array, _: None) -> tuple[Array, None]:
        cohort = cohort_among(recruits)
        later = recruits_of(cohort, start=recruits)
        # Crowded zones overshoot by turns, which the mean of two generations cancels.
        return (later + recruits_of(cohort, start=later, generations=1)) / 2, None

    shape = jax.eval_shape(lambda: improve(start, None)[0]).shape
    recruits, _ = jax.lax.scan(improve, start * jnp.ones(shape), length=_SETTLING_ROUNDS)
    return cohort_among(recruits), recruits
