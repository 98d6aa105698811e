"""One year of the engine, under an assessment's recruits and mortality."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support import solvers
from protogyny.model.biology import NEWTON_STEPS
from protogyny.simulators.arrays import Array, Number, Stages
from protogyny.simulators.engine import State, Year, YearClass, entering, step
from protogyny.simulators.fishing import continuous_fishing
from protogyny.simulators.stock import Mortality, Stock

_ROUNDS, _HIGHEST_F, _MAX_CONCENTRATION = 25, 5.0, 5.0


class AssessedYear(NamedTuple):
    """The assessment's inputs for one year or, with a leading axis, for every year."""

    schedules: dict[str, Any]
    """Fields of the stock."""
    recruits: Array
    fishing: Stages
    landing: Stages
    episodic_mortality: Stages
    """This and the two rates above are those of ``FleetTotals``."""
    exposure: Stages | None
    """The multiplier that existing reserves put on F, if there are any."""
    year_class: Array | None = None
    """A multiplier on the curve's recruits, which are then added to the assessment's."""


def _concentration(fish: Stages, fishing: Stages, exposure: Stages) -> Array:
    """The multiple k of F on exposed fish, ``[age]``, that keeps the assessment's survivors.

        Σ N exp(−F × exposure × k) = Σ N exp(−F)        summed over zones and stages

    Newton's method rises to k from 1. Where a reserve alone holds more fish than the assessment
    lets survive there is no root, and the totals drift.
    """

    def survivors(f: Stages, k: Number) -> Array:
        return fish.map(lambda n, rate: n * jnp.exp(-rate * k), f).total.sum(axis=0)

    wanted, exposed = survivors(fishing, 1.0), fishing.times(exposure)

    def excess(k: jax.Array) -> jax.Array:
        # The last term holds k at 1 at ages whose F is lost in rounding error.
        return jnp.asarray(survivors(exposed, k) - wanted - 1e-12 * wanted * (k - 1))

    return solvers.newton(excess, jnp.ones_like(wanted), NEWTON_STEPS, _MAX_CONCENTRATION)


def _mortality(
    stock: Stock, state: State, assessed: AssessedYear, time: float, effort: Number = 1.0
) -> tuple[Mortality, Stages]:
    """A year's deaths, and the factor from the assessment's F to that of each zone and stage.

    The assessment's F is the whole stock's, so it already holds what reserves did. Sheltering some
    fish therefore puts more of it on the others of their age.
    """
    factor = assessed.exposure
    if factor is None:
        factor = Stages.same(np.ones((1, 1)))
    else:
        recruits = entering(stock).map(lambda part: part * (stock.age == stock.first_age))
        fish = state.numbers.map(lambda n, new: n + (new + 1e-30) * stock.area[:, None], recruits)
        concentration = _concentration(fish, assessed.fishing, factor)
        factor = factor.map(lambda left: left * concentration)
    scale = factor.map(lambda x: x * effort)
    dying = assessed.fishing.times(scale).map(jnp.add, assessed.episodic_mortality)
    landed = assessed.landing.times(scale)
    return continuous_fishing(stock, dying, spawning_time=time, landed_weight_rate=landed), factor


def run_year(
    time: float, stock: Stock, state: State, assessed: AssessedYear, effort: Number = 1.0
) -> tuple[State, tuple[Year, Stages]]:
    """One year step: the next state, the year's results and ``_mortality``'s factor on F.

    ``time`` is the share of the year that passes before spawning, and ``effort`` multiplies F.
    """
    stock = stock.replace(**assessed.schedules)
    deaths, factor = _mortality(stock, state, assessed, time, effort)
    multiplier = np.zeros(()) if assessed.year_class is None else assessed.year_class
    after, year = step(stock, state, deaths, YearClass(multiplier, assessed.recruits))
    return after, (year, factor)


def rerun_last_year(
    time: float, stock: Stock, state: State, assessed: AssessedYear, abundance: Array
) -> tuple[State, Year, Array]:
    """The last year again with numbers times ``abundance[age]``, and its multiple of F.

    That multiple keeps the year's catch.
    """
    wanted = run_year(time, stock, state, assessed)[1][0].landings
    state = State(state.numbers.map(lambda n: n * abundance), state.settlers * abundance[0])
    assessed = assessed._replace(recruits=assessed.recruits * abundance[0])
    most = _HIGHEST_F / (jnp.stack(assessed.fishing).max() + 1e-12)

    def improve(_: int, effort: Array) -> Array:
        landed = run_year(time, stock, state, assessed, effort)[1][0].landings
        return jnp.minimum(effort * (wanted + 1e-30) / (landed + 1e-30), most)

    effort = jax.lax.fori_loop(0, _ROUNDS, improve, 1 / abundance[-1])
    after, (year, _) = run_year(time, stock, state, assessed, effort)
    return after, year, effort
