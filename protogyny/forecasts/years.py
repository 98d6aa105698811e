"""The one year loop of every forecast, compiled for a block of draws that lie on the last axis.

Everything that varies is data that the loop takes: the stock with its kind of reserve, a list of
measures, and a ``Future`` of recruitment and natural kills.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts.measures.base import Benchmarks, ComingYear, Measure, Outset
from protogyny.forecasts.measures.fleets import apical
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.arrays import Array, Stages, over_ages
from protogyny.simulators.engine import State, Year, YearClass, step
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


class Record(NamedTuple):
    """What the loop records. It writes only the years that it runs."""

    series: Array
    """``RECORDED``, by ``[year, quantity, draw]``."""
    tonnes: Array
    """Landings and dead discards, by ``[year, 2, fishery, draw]``, if they are asked for."""

    @classmethod
    def blank(cls, years: int, fisheries: int, draws: int) -> "Record":
        """Zeros, in memory that the loop may overwrite."""
        shapes = (years, len(RECORDED), draws), (years, 2, fisheries, draws)
        return cls(*jax.device_put([np.zeros(shape) for shape in shapes], may_alias=False))


def as_one_zone(series: np.ndarray) -> np.ndarray:
    """``RECORDED[year, quantity, draw]`` of a stock with an empty reserve, with all fish inside."""
    whole = series.copy()
    for name in INSIDE:
        whole[:, RECORDED.index(name)] = series[:, RECORDED.index(name.removesuffix("_inside"))]
    return whole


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
) -> Array:
    """Landings and dead discards by ``[2, fishery, draw]``, from Baranov's catch equation."""
    z = fishing.total.map(jnp.add, stock.natural_mortality)
    killed = fishing.f.times(fishing.weight).times(numbers.times(z.map(caught_per_unit_f)))
    landed = killed.times(fishing.kept)
    discarded = killed.times(fishing.kept.map(lambda kept: 1 - kept))

    def tonnes(kg: Stages) -> Array:
        by_zone_and_age = reduce(jnp.add, (getattr(kg, name) for name in stages))
        fisheries, zones, *by_age = by_zone_and_age.shape
        by_zone = over_ages(by_zone_and_age.reshape(fisheries * zones, *by_age))
        return by_zone.reshape(fisheries, zones, -1).sum(axis=1) / KG_PER_TONNE

    return jnp.stack([tonnes(landed), tonnes(discarded)])


@cache
def year_loop(spawning_time: float, young_males: bool) -> Callable[..., tuple[State, Record]]:
    """The compiled function that runs a range of years. One compilation serves every range.

    The function takes a ``Record``, the stock at the start of the range, the measures, the future,
    the range as ``(first, stop)``, the benchmarks, and whether to record each fleet's tonnes. It
    returns the state after the range, and the record with those years filled in. The record is
    overwritten, since clearing a new one would take as long as running ten years.

    Its time goes in moving arrays. A stage that is known to be empty is therefore held as
    constants, which the compiler drops, and mortality is worked out again each year only if a
    measure responds to the stock, or if there is episodic mortality.
    """
    lean = (lambda fish: fish) if young_males else _no_young_males
    stages = tuple(name for name in Stages._fields if young_males or name != "immature_male")
    type Carried = tuple[State, list[Measure], Record]

    def advance(
        blank: Record,
        terminal: TerminalState,
        measures: list[Measure],
        future: Future,
        years: tuple[int, int],
        benchmarks: Benchmarks,
        by_fleet: Array,
    ) -> tuple[State, Record]:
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
            before, in_force, record = carried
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

            put = partial(jax.lax.dynamic_update_index_in_dim, index=number, axis=0)

            def tonnes() -> Array:
                fleets = reduce(lambda f, m: m.among_fleets(f, planned), in_force, fishing)
                return _tonnes_by_fleet(struck, year.numbers, fleets, stages)

            by_fishery = jax.lax.cond(by_fleet, tonnes, lambda: jnp.zeros(record.tonnes.shape[1:]))
            record = Record(put(record.series, row), put(record.tonnes, by_fishery))
            return after, [measure.after(year) for measure in in_force], record

        outset = Outset(stock, terminal.state, terminal.fishing, measures, planned)
        in_force = [measure.prepared(outset) for measure in measures]
        state, _, record = jax.lax.fori_loop(*years, one_year, (terminal.state, in_force, blank))
        return state, record

    return vectorised(advance, reused=0)
