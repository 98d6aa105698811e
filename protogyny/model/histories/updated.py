"""An assessment's past, carried on to the last year of data."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.model.histories.later_years import LaterCatches, YearsCatch
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.engine import State, Year, YearClass, step
from protogyny.simulators.fishing import continuous_fishing
from protogyny.simulators.stock import Stock


class Course(NamedTuple):
    """What happened in consecutive years. Every array has a leading axis of years."""

    years: Year
    fishing: Stages
    """F by ``[year, zone, age]``."""
    exposure: Stages
    """The factor from the fisheries' F to that of each zone and stage."""
    episodic_mortality: Stages
    apical_f: Array
    full_f: Array
    """Each fishery's apical F, ``[year, fishery]``."""
    catch: Array
    """Each fishery's catch in fish and in tonnes, ``[year, 2, fishery]``; 0 in assessed years."""

    def then(self, later: "Course") -> "Course":
        """These years, and then the ``later`` ones."""

        def joined(*parts: Any) -> Array:
            shape = np.broadcast_shapes(*(np.shape(part)[1:] for part in parts))
            return jnp.concatenate([jnp.broadcast_to(x, (len(x), *shape)) for x in parts])

        return jax.tree.map(joined, self, later)


def run_later_years(
    later: LaterCatches, stock: Stock, state: State, year_classes: Array, exposure: Stages
) -> tuple[State, Course, Array]:
    """The state after the later years, their course, and the multiples of recent F in each.

    Args:
        later: The catches.
        stock: With the biology of the year after the assessment's last.
        state: At the end of the assessment's last year.
        year_classes: Multipliers on the curve's recruits, ``[year]``.
        exposure: The multiplier that existing reserves put on F, ``[year, zone, 1]``.
    """
    study, natural_mortality = later.study, stock.natural_mortality
    time, kinds = study.settings.stock.spawning_time, [fleet.kind for fleet in study.fisheries]
    natural, lands = (np.equal(kinds, kind)[:, None, None] for kind in ("natural", "landings"))

    def one_year(state: State, inputs: tuple[YearsCatch, Array, Stages]) -> tuple[State, Any]:
        catch, strength, left = inputs

        def under(f: Stages) -> tuple[State, Year]:
            landed = f.map(lambda x, kg: (x * lands * kg[:, None]).sum(axis=0), later.weight)
            deaths = continuous_fishing(
                stock, f.map(lambda x: x.sum(axis=0)), spawning_time=time, landed_weight_rate=landed
            )
            return step(stock, state, deaths, YearClass(strength))

        # Recruits of age 0 depend a little on the year's F, which recent F stands in for here.
        numbers = under(later.rates(1.0 - natural[:, 0, 0], left))[1].numbers
        multiples = later.multiples(numbers, natural_mortality, left, catch)
        f = later.rates(multiples, left)
        after, year = under(f)
        fishing = f.map(lambda x: (x * ~natural).sum(axis=0))
        course = Course(
            years=year,
            fishing=fishing,
            exposure=left,
            episodic_mortality=f.map(lambda x: (x * natural).sum(axis=0)).map(itemgetter(0)),
            apical_f=jnp.stack(fishing).max(),
            full_f=multiples * later.apical,
            catch=jnp.stack(later.caught(year.numbers, natural_mortality, f)),
        )
        return after, (course, multiples)

    state, (course, multiples) = jax.lax.scan(
        one_year, state, (later.by_year, year_classes, exposure)
    )
    return state, course, multiples
