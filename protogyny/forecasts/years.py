"""The one year loop of every forecast, compiled for a block of draws that lie on the last axis.

Everything that varies is data that the loop takes: the stock with its kind of reserve, a list of
measures, and a ``Future`` of recruitment and natural kills.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts.measures.base import Benchmarks, ComingYear, Measure, Outset
from protogyny.forecasts.measures.fleets import apical
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.engine import State, Year, YearClass, step, total
from protogyny.simulators.fishing import Fishing, caught_per_unit_f
from protogyny.simulators.stock import Mortality, Stock
from protogyny.simulators.units import KG_PER_TONNE

OUTCOMES = ("adults", "spawning_biomass", "male_fraction", "unfertilised", "yield")
"""What every forecast gives each year. Spawning biomass and yield are in tonnes."""
INSIDE = ("adults_inside", "male_fraction_inside")
"""The same of the fish whose home is in the reserve. A stock with one zone is all inside."""
RECORDED = (*OUTCOMES, *INSIDE, "apical_f")
"""What the loop records each year, in order."""
_MEAN = YearClass(np.ones(()))


class Future(NamedTuple):
    """What the coming years bring whatever management does, by year and draw."""

    year_classes: Array
    """Multipliers on the recruits that the stock-recruit curve expects."""
    episodic_years: Array | None = None
    """True in the years with episodic mortality, such as a red tide."""
    known_recruits: Array | None = None
    """Recruits that an assessment has already estimated, which are added to the curve's."""

    def year_class(self, year: Array) -> YearClass:
        """One year's recruitment, from arrays by ``[year, draw]``."""
        known = None if self.known_recruits is None else self.known_recruits[year]
        return YearClass(self.year_classes[year], known)


def planned_fishing(terminal: TerminalState, measures: Sequence[Measure]) -> Fishing:
    """Recent fishing, under the part of each measure that is the same every year."""
    return reduce(lambda f, measure: measure.apply(f, terminal.stock), measures, terminal.fishing)


def with_added_mortality(stock: Stock, added: Stages) -> Stock:
    """The stock with ``added[1, age, ...]`` on top of its natural mortality."""
    return stock.replace(
        natural_mortality=stock.natural_mortality.map(lambda m, k: m + k[0], added)
    )


def _no_young_males(fish: Stages) -> Stages:
    return fish._replace(immature_male=np.zeros(fish.immature_male.shape))


def _tonnes_by_fleet(
    stock: Stock, numbers: Stages, fishing: Fishing, stages: tuple[str, ...]
) -> tuple[Array, Array]:
    """Landings and dead discards by ``[fishery, draw]``, from Baranov's catch equation."""
    z = fishing.total.map(jnp.add, stock.natural_mortality)
    killed = fishing.f.times(fishing.weight).times(numbers.times(z.map(caught_per_unit_f)))

    def tonnes(kg: Stages) -> Array:
        by_fishery = reduce(jnp.add, (getattr(kg, name) for name in stages))
        return jnp.stack([total(fishery) for fishery in by_fishery]) / KG_PER_TONNE

    return tonnes(killed.times(fishing.kept)), tonnes(
        killed.map(lambda x, k: x - x * k, fishing.kept)
    )


@cache
def year_loop(
    spawning_time: float, young_males: bool, by_fleet: bool = False
) -> Callable[..., tuple[State, Array]]:
    """The compiled function that runs a range of years. One compilation serves every range.

    The function takes the stock at the start of the range, the measures, the future, the range as
    ``(first, stop)`` and the benchmarks. It returns the state after the range, and ``RECORDED`` by
    ``[year, quantity, draw]``, with zeros in the years outside it. With ``by_fleet``, each
    fishery's tonnes landed follow those quantities, and then its tonnes of dead discards.

    Its time goes in moving arrays. A stage that is known to be empty is therefore held as
    constants, which the compiler drops, and mortality is worked out again each year only if a
    measure responds to the stock, or if there is episodic mortality.
    """
    lean = (lambda fish: fish) if young_males else _no_young_males
    stages = tuple(name for name in Stages._fields if young_males or name != "immature_male")
    type Carried = tuple[State, list[Measure], Array]

    def advance(
        terminal: TerminalState,
        measures: list[Measure],
        future: Future,
        years: tuple[int, int],
        benchmarks: Benchmarks,
    ) -> tuple[State, Array]:
        stock = terminal.stock if young_males else terminal.stock.replace(born_male=0.0)
        planned = planned_fishing(terminal, measures)
        planned_mortality = Mortality(*map(lean, planned.mortality(stock, spawning_time)))
        planned_f = apical(planned.f)

        def from_state(state: State, fishing: Fishing | None) -> tuple[State, Year]:
            deaths = (
                planned_mortality if fishing is None else fishing.mortality(stock, spawning_time)
            )
            after, year = step(stock, state._replace(numbers=lean(state.numbers)), deaths, _MEAN)
            return after._replace(numbers=lean(after.numbers)), year

        def one_year(number: Array, carried: Carried) -> Carried:
            before, in_force, series = carried
            struck = stock
            if (episodic := future.episodic_years) is not None:
                struck = with_added_mortality(
                    stock, terminal.episodic_mortality.map(lambda m: m * episodic[number])
                )

            def under(fishing: Fishing) -> tuple[State, Year]:
                as_planned = fishing is planned and struck is stock
                deaths = (
                    planned_mortality if as_planned else fishing.mortality(struck, spawning_time)
                )
                state = before._replace(numbers=lean(before.numbers))
                return step(stock, state, deaths, future.year_class(number))

            coming = ComingYear(
                stock=stock,
                number=number,
                under=lambda fishing: under(fishing)[1],
                benchmarks=benchmarks,
                from_state=from_state,
                natural_mortality=struck.natural_mortality,
                stages=stages,
                by_fleet=by_fleet,
            )
            in_force = [measure.before(planned, coming) for measure in in_force]
            fishing = reduce(lambda f, measure: measure.respond(f, coming), in_force, planned)
            after, year = under(fishing)
            if not young_males:
                numbers = after.numbers._replace(immature_male=before.numbers.immature_male)
                after = after._replace(numbers=numbers)
            f = planned_f if fishing is planned else apical(fishing.f)
            derived = {"yield": year.landings, "apical_f": f}
            row = jnp.stack([derived[n] if n in derived else getattr(year, n) for n in RECORDED])
            if by_fleet:
                row = jnp.concatenate(
                    [row, *_tonnes_by_fleet(struck, year.numbers, fishing, stages)]
                )
            series = jax.lax.dynamic_update_index_in_dim(series, row, number, 0)
            return after, [measure.after(year) for measure in in_force], series

        horizon, draws = future.year_classes.shape
        outset = Outset(stock, terminal.state, terminal.fishing, measures, planned)
        columns = len(RECORDED) + 2 * len(planned.f.female) * by_fleet
        in_force = [measure.prepared(outset) for measure in measures]
        start = terminal.state, in_force, jnp.zeros((horizon, columns, draws))
        state, _, series = jax.lax.fori_loop(*years, one_year, start)
        return state, series

    return vectorised(advance)
