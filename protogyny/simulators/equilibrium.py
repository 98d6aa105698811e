"""Steady states of the year step, found by following one cohort through its life."""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.simulators.arrays import Array, ByZone, Number, Stages, share
from protogyny.simulators.engine import develop, entering, spawn
from protogyny.simulators.recruitment import Nursery
from protogyny.simulators.stock import Mortality, Stock

_FIRST_GUESS = 0.15
_SMALLEST_CUE = 1e-9
_LONGEST_STEP, _LAST_STEP, _STEEPEST = 2.0, 1e-3, 0.9
_ROUNDING = 1e-12
_SETTLED = 1e-7
"""A step after which one more of Newton's leaves only rounding error."""
_SETTLING_ROUNDS = 24


def _relocation(stock: Stock, zones: int) -> Stages | None:
    """The chances of moving. A single zone stands for zones that are alike, where none matters."""
    return stock.space.relocation if zones > 1 else None


def _overall(stock: Stock, density: Array) -> Array:
    """The mean over the habitat of fish per unit area, ``[zone, ...]``."""
    return (stock.area * density).sum(axis=0, keepdims=True)


def _accumulated(stock: Stock, arrivals: Array, stays: Array, moving: Array | None) -> Array:
    """The density x that solves ``x = arrivals + stays × x``, where some that stay then move."""
    if moving is None:
        return arrivals / (1 - stays)
    years = 1 / (1 - (1 - moving) * stays)
    leaving = moving * stays * years
    incomers = _overall(stock, leaving * arrivals) / (1 - _overall(stock, leaving))
    return (arrivals + incomers) * years


def _cohort(stock: Stock, survival: Stages, cue: ByZone, settled: Number) -> Stages:
    """Fish per unit area by age, from ``settled`` recruits per unit area, at a cue held still."""
    changing = stock.change_chance(cue)
    shape = jnp.broadcast_shapes(changing.shape, *(jnp.shape(s) for s in survival))
    schedules = (survival, stock.maturation.female, stock.maturation.male, changing)
    by_age = jax.tree.map(lambda x: jnp.moveaxis(jnp.broadcast_to(x, shape), 1, 0), schedules)
    relocation = _relocation(stock, shape[0])

    def survivors(fish: Stages, rates: tuple[Stages, Array, Array, Array]) -> Stages:
        return develop(fish.times(rates[0]), *rates[1:], stock.sex_change.mature_only)

    def a_year_on(fish: Stages, rates: tuple[Stages, Array, Array, Array]) -> Stages:
        left = survivors(fish, rates)
        if relocation is None:
            return left
        return left.map(lambda n, m: (1 - m) * n + m * _overall(stock, n), relocation)

    recruit = entering(stock).map(lambda part: part * settled * jnp.ones(shape[:1] + shape[2:]))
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
            group = group._replace(**{stage: _accumulated(stock, arrivals, stays, moving)})
        numbers = numbers.map(lambda n, x: jnp.concatenate([n[:-1], x[None]]), group)
    return numbers.map(lambda n: jnp.moveaxis(n, 0, 1))


type _Conditions = tuple[Stock, Stages, Number]
"""A stock, its survival, and its recruits per unit area."""


def _response(conditions: _Conditions, log_cue: ByZone) -> tuple[Array, Stages]:
    """If a steady stock's females respond to this log cue: the one that it gives, and its fish."""
    stock, survival, settled = conditions
    numbers = seen = _cohort(stock, survival, jnp.exp(log_cue), settled)
    if stock.shares_cue:
        seen = numbers.map(lambda n: n * stock.area[:, None])
    return jnp.log(stock.cue(seen) + _SMALLEST_CUE), numbers


def _combined(by_direction: Array, parts: list[Array]) -> Array:
    return reduce(jnp.add, map(jnp.multiply, by_direction, parts))


class _Trial(NamedTuple):
    """A log cue, and what Newton's method needs of it.

    Zones that affect each other each have a direction. Otherwise one direction moves all at once.
    """

    log_cue: ByZone
    miss: ByZone
    """The log cue that it gives, less itself."""
    gain: Array
    """``[direction, zone, ...]``: the step for each unit of miss."""
    numbers: Stages
    slopes: Stages
    """``[direction, zone, age, ...]``: those of the numbers."""

    def step(self, miss: ByZone) -> ByZone:
        """The change of log cue that undoes a miss."""
        return _combined(self.gain, self._parts(miss))

    def change(self, step: ByZone) -> Stages:
        """What a small step adds to the numbers."""
        parts = [part[:, None] for part in self._parts(step)]
        return self.slopes.map(lambda slopes: _combined(slopes, parts))

    def _parts(self, by_zone: ByZone) -> list[Array]:
        return [by_zone] if len(self.gain) == 1 else [x[None] for x in by_zone]


def _trial(conditions: _Conditions, log_cue: ByZone, linked: bool) -> _Trial:
    ones = jnp.ones_like(log_cue)
    units = (
        np.eye(2).reshape(2, 2, *[1] * (ones.ndim - 1))
        if linked
        else np.ones([1] * (1 + ones.ndim))
    )
    (value, numbers), (slope, slopes) = jax.vmap(
        lambda unit: jax.jvp(partial(_response, conditions), (log_cue,), (unit * ones,)),
        out_axes=(None, 0),
    )(units)
    if linked:
        (a, c), (b, d) = slope
        a, d = 1 - jnp.minimum(a, _STEEPEST), 1 - jnp.minimum(d, _STEEPEST)
        gain = jnp.stack([jnp.stack([d, c]), jnp.stack([b, a])]) / jnp.maximum(a * d - b * c, 0.01)
    else:
        gain = 1 / (1 - jnp.minimum(slope, _STEEPEST))
    return _Trial(log_cue, value - log_cue, gain, numbers, slopes)


def _bracketed(trial: _Trial, memory: tuple) -> tuple[Array, tuple]:
    """The next log cue where no zone affects another: Newton's, or the middle of the bracket."""
    x, (low, high) = trial.log_cue, memory
    low, high = jnp.where(trial.miss > 0, x, low), jnp.where(trial.miss < 0, x, high)
    guess = x + jnp.clip(trial.step(trial.miss), -_LONGEST_STEP, _LONGEST_STEP)
    inside = (guess >= low - _ROUNDING) & (guess <= high + _ROUNDING)
    return jnp.where(inside, guess, (low + high) / 2), (low, high)


def _damped(trial: _Trial, memory: tuple) -> tuple[Array, tuple]:
    """The same for two zones that exchange fish. A step that does not help is halved."""
    x, (best, least) = trial.log_cue, memory
    size, onward = (trial.miss**2).sum(axis=0, keepdims=True), trial.step(trial.miss)
    onward /= jnp.maximum(jnp.abs(onward).max(axis=0) / _LONGEST_STEP, 1)
    helps = size <= least
    memory = jnp.where(helps, x, best), jnp.where(helps, size, least)
    return jnp.where(helps, x + onward, (best + x) / 2), memory


def _search(conditions: _Conditions, iterations: int) -> _Trial:
    """The last trial in a search for the cue that reproduces itself.

    The cohort appears here once and nowhere after, since compiling it takes longer than running it.
    """
    stock = conditions[0]
    like, _ = jax.eval_shape(_response, conditions, stock.area[:1])
    first = jnp.full(like.shape, np.log(_FIRST_GUESS))
    linked = _relocation(stock, len(like)) is not None
    onward, memory = _bracketed, (jnp.full_like(first, -50), jnp.full_like(first, 50))
    if linked:
        onward, memory = _damped, (first, jnp.full_like(first, jnp.inf))
    tried = jax.jit(_trial, static_argnums=2, inline=True)

    def goes_on(search: tuple) -> Array:
        done, x, trial, _ = search
        return (done <= iterations) & (jnp.abs(x - trial.log_cue) > _SETTLED).any()

    def improve(search: tuple) -> tuple:
        done, x, _, memory = search
        trial = tried(conditions, x, linked)
        x, memory = onward(trial, memory)
        return done + 1, x, trial, memory

    blank = jax.tree.map(jnp.zeros_like, tried.eval_shape(conditions, first, linked))
    return jax.lax.while_loop(goes_on, improve, (0, first, blank, memory))[2]


def _finished(trial: _Trial) -> tuple[ByZone, Stages]:
    """The log cue and the numbers after one more step, which is too short for curvature to show."""
    step = jnp.clip(trial.step(trial.miss), -_LAST_STEP, _LAST_STEP)
    numbers = trial.numbers.map(lambda n, more: jnp.maximum(n + more, 0), trial.change(step))
    return trial.log_cue + step, numbers


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _consistent(conditions: _Conditions, iterations: int) -> Stages:
    return _finished(_search(conditions, iterations))[1]


@_consistent.defjvp
def _implicit(iterations: int, given: tuple, changes: tuple) -> tuple[Stages, Stages]:
    """The numbers change at a cue held still, and then as the cue moves to stay consistent."""
    trial = _search(given[0], iterations)
    log_cue, numbers = _finished(trial)
    _, (miss, direct) = jax.jvp(lambda conditions: _response(conditions, log_cue), given, changes)
    return numbers, direct.map(jnp.add, trial.change(trial.step(miss)))


def per_recruit(
    stock: Stock, survival: Stages, *, iterations: int = 30, settled: Array | None = None
) -> Stages:
    """Steady numbers ``[zone, age, ...]`` in each zone, over that zone's yearly recruits.

    They are consistent with the sex-change rule: the cue that they give is the cue that made them.
    Where fish relocate, a zone also holds fish that settled in the other, so the result depends on
    ``settled``, the relative recruits per unit area. By default they are equal.
    """
    density = 1.0 if settled is None else settled
    if stock.sex_change.uses_cue:
        numbers = _consistent((stock, survival, density), iterations)
    else:
        numbers = _cohort(stock, survival, jnp.ones_like(stock.area[:1]), density)
    return numbers if settled is None else numbers.map(lambda n: n / settled[:, None])


def spawning_numbers(stock: Stock, numbers: Stages) -> Stages:
    """The fish that can spawn: at a first age of 0, this year's recruits are not yet born."""
    if stock.first_age == 1:
        return numbers
    return numbers.map(lambda n: jnp.where(stock.age == 0, 0.0, n))


def steady_recruits(
    stock: Stock, each: Stages, mortality: Mortality, *, start: ByZone, generations: int
) -> ByZone:
    """Recruits by zone after some generations of ``each`` (numbers per recruit), from ``start``.

    It tends to the equilibrium, which is 0 for a stock below replacement.
    """
    parents = spawning_numbers(stock, each)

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
    """``per_recruit`` and ``steady_recruits``, each consistent with the other.

    Their product is the steady stock. The two depend on each other only where zones mix and
    recruits do not settle in proportion to area.
    """
    if stock.recruitment.by_area or stock.space.relocation is None:
        each = per_recruit(stock, mortality.survival, iterations=iterations)
        return each, steady_recruits(stock, each, mortality, start=start, generations=generations)

    def among(recruits: Array) -> Stages:
        density = share(share(recruits, recruits.sum(axis=0)), stock.area)
        settled = jnp.where(density > 0, density, 1.0)
        return per_recruit(stock, mortality.survival, iterations=iterations, settled=settled)

    def improve(recruits: Array, _: None) -> tuple[Array, None]:
        each = among(recruits)
        later = steady_recruits(stock, each, mortality, start=recruits, generations=generations)
        # Crowded zones overshoot by turns, which the mean of two generations cancels.
        return (
            later + steady_recruits(stock, each, mortality, start=later, generations=1)
        ) / 2, None

    like = jax.eval_shape(lambda: improve(start, None)[0])
    recruits, _ = jax.lax.scan(improve, start * jnp.ones(like.shape), length=_SETTLING_ROUNDS)
    return among(recruits), recruits
