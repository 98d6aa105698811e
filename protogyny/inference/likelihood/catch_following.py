"""A run of the engine in which each year's F follows the fish that are there to be caught."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.model.histories.age_structured import Past
from protogyny.model.histories.estimated_run import EstimatedRun
from protogyny.model.indexing import pick
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import State, YearClass, entering, step
from protogyny.simulators.fishing import caught_per_unit_f, continuous_fishing
from protogyny.simulators.stock import Stock
from protogyny.simulators.units import KG_PER_TONNE

_ROUNDS = 3
"""Of Baranov's equation, from the reference F. The sampler mends what they leave."""
_HIGHEST_F, _HIGHEST_MULTIPLE = 4.0, 3.0


class CatchTargets(NamedTuple):
    """What F follows, ``[fishery, year]``."""

    followed: Array
    """How far F follows a catch: 1 in full, and 0 not at all."""
    catch: Array
    """In fish or in tonnes, and 1 where there is none."""
    in_weight: np.ndarray
    reference: Array
    """The F from which the search sets out."""


class _Season(NamedTuple):
    """A year's inputs or, with a leading axis of years, all of them."""

    gears: Stages
    """F on each fish for a unit of F at full selection, ``[fishery, zone, age]``."""
    worth: Stages
    """The same, times the share of the fleet's catch that one fish is."""
    full: Array
    followed: Array
    reference: Array
    year_class: YearClass


def _distinct[T](tree: T) -> tuple[list[Array], Callable[[list[Any]], T]]:
    """The distinct arrays of a tree, and the way back. Stages that share one then share work."""
    leaves, structure = jax.tree.flatten(tree)
    own = {id(leaf): leaf for leaf in leaves}
    places = [list(own).index(id(leaf)) for leaf in leaves]
    return [*own.values()], lambda arrays: jax.tree.unflatten(
        structure, [arrays[i] for i in places]
    )


def _seasons(run: EstimatedRun, targets: CatchTargets) -> _Season:
    """Every year's inputs, with the years on a leading axis."""
    natural, lands = (run.history.of_kind(kind) for kind in ("natural", "landings"))
    exposed = run.history.exposure(run.stock).map(
        lambda left: natural[..., None] + (1 - natural[..., None]) * left
    )
    gears = run.gears.map(lambda s, e: s[:, :, None] * e, exposed)
    whole = run.stock.weight
    if run.caught.heavier is not None:
        whole = whole.times(run.caught.heavier.map(lambda x: pick(x, run.killing)))
    landed = run.landed_weight if run.study.has("landed_weight") else whole

    def worth(gear: Array, landed: Array, whole: Array) -> Array:
        tonnes = jnp.where(lands > 0, landed, whole) / KG_PER_TONNE
        each = jnp.where(targets.in_weight[..., None], tonnes, 1.0) / targets.catch[..., None]
        return gear * each[:, :, None]

    by_fishery = gears, gears.map(worth, landed, whole)
    by_year = (x.map(lambda y: jnp.moveaxis(y, 1, 0)) for x in by_fishery)
    each = run.draw.fishing.T, targets.followed.T, targets.reference.T
    return _Season(*by_year, *each, run.year_classes)  # type: ignore[call-arg,arg-type]


def _at_age(full: Array, gears: Stages) -> Stages:
    """Total F by stage, zone and age, from each fishery's F at full selection."""
    return gears.map(lambda gear: (full[:, None, None] * gear).sum(axis=0))


def _with_recruits(stock: Stock, state: State, year_class: YearClass) -> Stages:
    """The year's fish. Recruits of age 0 are not yet spawned, so the last spawning stands in."""
    recruits = state.settlers * year_class.multiplier
    if year_class.given is not None:
        recruits = recruits + year_class.given * share(state.settlers, state.settlers.sum())
    first = stock.age == stock.first_age
    return state.numbers.map(
        lambda n, part: n + first * (recruits * part)[:, None], entering(stock)
    )


def _log_multiple(stock: Stock, state: State, season: _Season) -> Array:
    """For each fishery, the logarithm of the F that takes its catch, over its reference F.

    Baranov's equation is solved by fixed-point iteration, with s the selectivity, w the weight
    that a fish adds to the catch C, and Z the total mortality at the last F:

        F ← C / Σ s w N (1 − exp(−Z)) / Z.
    """
    alike: dict[tuple[int, ...], list[int]] = {}
    for stage, same in enumerate(zip(season.worth, stock.natural_mortality, strict=True)):
        alike.setdefault(tuple(map(id, same)), []).append(stage)
    fish, followed = _with_recruits(stock, state, season.year_class), season.followed > 0
    reference = jnp.where(followed, season.reference, 1.0)
    # A stock that is too small for its catch falls short of it, at an F that is still finite.
    least = (_HIGHEST_F + _HIGHEST_MULTIPLE * reference) ** -4
    full = reference
    for _ in range(_ROUNDS):
        fishing = _at_age(jnp.where(followed, full, season.full), season.gears)
        taken: Any = 0.0
        for stages in alike.values():
            one = stages[0]
            mean = sum(fish[s] for s in stages) * caught_per_unit_f(
                fishing[one] + stock.natural_mortality[one]
            )
            taken = taken + (season.worth[one] * mean).sum(axis=(1, 2))
        full = jax.lax.rsqrt(jnp.sqrt(taken**4 + least))
    return season.followed * jnp.log(full / reference)


def follow_catches(
    run: EstimatedRun, targets: CatchTargets, guess: State, applied: Array
) -> tuple[Array, Past]:
    """The logarithms of the multiples on the draw's F, ``[fishery, year]``, and the past with them.

    Each multiple depends on the F of earlier years alone. The first year's stock depends on that
    year's F, so its multiple comes from ``guess``, a first state that does not. With ``applied``
    0 the multiples are found but not used.
    """
    stock, time = run.stock.prepared(), run.study.settings.stock.spawning_time
    arrays, rebuild = _distinct(_seasons(run, targets))
    first = _log_multiple(stock, guess, rebuild([x[0] for x in arrays]))
    start = run.start(run.deaths(run.draw.fishing * jnp.exp(applied * first)[:, None]))

    def advance(state: State, inputs: tuple[list[Array], Array]) -> tuple[State, tuple]:
        season = rebuild(inputs[0])
        multiple = jnp.where(inputs[1], first, _log_multiple(stock, state, season))
        fishing = _at_age(season.full * jnp.exp(applied * multiple), season.gears)
        deaths = continuous_fishing(stock, fishing, spawning_time=time)
        state, year = step(stock, state, deaths, season.year_class)
        return state, (multiple, year)

    is_first = run.study.years == run.study.years[0]
    state, (multiples, years) = jax.lax.scan(advance, start.state, (arrays, is_first))
    deaths = run.deaths(run.draw.fishing * jnp.exp(applied * multiples.T))
    return multiples.T, run.summarise(deaths, start, state, years)
