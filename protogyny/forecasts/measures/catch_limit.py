"""A limit on the tonnes landed each year, which fleets may share."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from protogyny._support.errors import refuse
from protogyny._support.solvers import f_multipliers_for_catch
from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import ComingYear, Measure
from protogyny.simulators.arrays import Array
from protogyny.simulators.fishing import Fishing
from protogyny.study.settings import Scenario, Section, Share
from protogyny.study.study import Study

HIGHEST_F = 5.0
"""The apical F, dead discards included, beyond which fishing is not raised to take a catch."""
_ROUNDED_SHARES = 0.0011

type _Tonnes = Annotated[float, Field(ge=0, le=1e9, allow_inf_nan=False)]


class Quota(Section):
    """``catch_limit``, written as a table."""

    tonnes: _Tonnes
    allocation: fleets.ByFleet[Share] | None = None
    target: bool = False


def quota(value: float | Quota) -> Quota:
    """A scenario's ``catch_limit``, in whichever form it was written."""
    return value if isinstance(value, Quota) else Quota(tonnes=value)


def _landing(
    fishing: Fishing, year: ComingYear, tonnes: Array, groups: Array, may_rise: Array | bool
) -> Fishing:
    """The fishing in which each row of ``groups[group, fishery]`` lands its ``tonnes``."""
    planned_f = jnp.stack([fleets.apical(fleets.only(row, fishing.f)) for row in groups])
    highest = jnp.where(may_rise & (planned_f > 0), jnp.maximum(HIGHEST_F / planned_f, 1), 1)

    def landed(multipliers: Array) -> Array:
        tried = fishing.scaled(fleets.multipliers(groups, multipliers))
        by_group = (tried._replace(kept=fleets.only(row, tried.kept)) for row in groups)
        return jnp.stack([year.under(one).landings for one in by_group])

    needed = f_multipliers_for_catch(landed, tonnes, highest * (tonnes > 0))  # type: ignore[arg-type]
    return fishing.scaled(fleets.multipliers(groups, needed))


def taking(fishing: Fishing, year: ComingYear, tonnes: Array | float) -> Fishing:
    """All the fishing scaled, up or down, to land ``tonnes``: one number, or one a draw.

    Where that would need an apical F above ``HIGHEST_F``, it stops there and lands less.
    """
    everyone = np.ones((1, len(fishing.f.female)))
    return _landing(fishing, year, jnp.reshape(tonnes, (1, -1)), everyone, may_rise=True)


class InterimYield(Measure):
    """Recent fishing, scaled to land ``forecast.interim_yield``. No scenario can choose it."""

    name = "interim_yield"
    tonnes: Array
    """By year of the forecast."""

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        return taking(fishing, year, self.tonnes[year.number])


class CatchLimit(Measure):
    """A ceiling on the scenario's fishing or, as a target, a catch that F also rises to take.

    With an allocation, each fleet is held to its own share, and its dead discards follow it.
    """

    name = "catch_limit"
    accepts = fleets.number_or_table(_Tonnes, Quota)
    tonnes: Array
    """For each row of ``moving``."""
    moving: Array
    """1 for the fisheries that change together to land each limit, ``[limit, fishery]``."""
    target: Array

    @classmethod
    def from_value(cls, value: float | Quota, study: Study) -> Self:
        limit = quota(value)
        shares, moving = np.ones(1), np.ones((1, len(study.fisheries)))
        if limit.allocation is not None:
            fleets.check_landing_fleets(study, limit.allocation, "the allocation", scaled=True)
            shares = np.array(list(limit.allocation.values()), dtype=float)
            if abs(shares.sum() - 1) > _ROUNDED_SHARES:
                fault = f"the allocation's shares add up to {shares.sum():g}."
                raise refuse("", fault, "Make them add up to 1.")
            moving = fleets.moving_with(study, limit.allocation)
        tonnes = limit.tonnes * shares / shares.sum()
        return cls(tonnes=tonnes, moving=moving, target=np.array(limit.target))

    @classmethod
    def conflicts(cls, value: float | Quota, scenario: Scenario) -> Iterator[tuple[str, str]]:
        others, allocated = scenario.model_extra or {}, set(quota(value).allocation or ())
        f = others.get("f", {})
        overruled = {
            "f": not isinstance(f, Mapping) or bool(allocated & set(f)),
            "effort_by_fleet": bool(allocated & set(others.get("effort_by_fleet", ()))),
            "effort": scenario.effort not in (1, "proportional"),
            "effort_sd": bool(scenario.effort_sd),
            "harvest_rule": "harvest_rule" in others,
        }
        for key, stated in overruled.items():
            if stated and quota(value).target:
                fault = f"a target sets F itself, so {key} would have no effect."
                yield fault, f"Remove {key}, or remove target to make the limit a ceiling."

    @classmethod
    def label(cls, value: float | Quota) -> str:
        limit = quota(value)
        words = f"catch {'target' if limit.target else 'limit'} {limit.tonnes:,.10g} t"
        if limit.allocation is None:
            return words
        return f"{words} ({fleets.in_words(limit.allocation, fleets.percent)})"

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        return _landing(fishing, year, self.tonnes[:, None], self.moving, self.target)
