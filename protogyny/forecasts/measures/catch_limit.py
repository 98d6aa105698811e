"""A limit on the tonnes landed each year, which fleets may share."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from protogyny._support import limits
from protogyny._support.errors import refuse
from protogyny._support.solvers import f_multipliers_and_catch
from protogyny.forecasts import sectors
from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import ComingYear, Measure
from protogyny.simulators.arrays import Array
from protogyny.simulators.fishing import Fishing
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Scenario, Section, Share
from protogyny.study.study import Study

HIGHEST_F = 5.0
"""The apical F, dead discards included, beyond which fishing is not raised to take a catch."""
type _Amount = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False)]
type _Schedule = Annotated[
    tuple[_Amount, ...], Field(min_length=1, max_length=limits.FORECAST_YEARS)
]


class Quota(Section):
    """``catch_limit``, written as a table. A list is by year, and its last value goes on."""

    tonnes: _Amount | _Schedule | None = None
    amount: _Amount | _Schedule | None = None
    """In place of ``tonnes``, in ``units.catch``."""
    allocation: fleets.ByFleet[Share] | None = None
    """By fleet, or by sector."""
    target: bool = False

    def in_tonnes(self, study: Study) -> np.ndarray:
        """The limit in each year that is listed, from the scenario's first."""
        if self.tonnes is not None:
            return np.atleast_1d(self.tonnes)
        return np.atleast_1d(np.array(self.amount, float)) * study.settings.units.tonnes


type _Limit = float | tuple[float, ...] | Quota


def quota(value: _Limit) -> Quota:
    """A scenario's ``catch_limit``, in whichever form it was written."""
    return value if isinstance(value, Quota) else Quota(amount=value)


def _groups(study: Study, table: Mapping[str, float], key: str) -> np.ndarray:
    """1 for the fisheries that each key of a table by sector or by fleet moves."""
    known = list(sectors.members(study))
    if set(table) == set(known) or set(table) & (set(known) - set(study.fleets)):
        if set(table) != set(known):
            fault = f"{key} must name every sector, or else every fleet that lands."
            raise refuse("", fault, f"Name {', '.join(known)}.")
        return sectors.rows_and_shares(study)[0][[known.index(name) for name in table]]
    fleets.check_landing_fleets(study, table, key, scaled=True)
    return fleets.moving_with(study, table)


def interim_tonnes(study: Study) -> np.ndarray:
    """``forecast.interim_yield`` in tonnes, ``[year, fleet or sector]``, or one column for all."""
    years = study.settings.forecast.interim_yield
    names = next((list(year) for year in years if isinstance(year, Mapping)), [])
    rows = [
        [year[name] for name in names] if isinstance(year, Mapping) else [year] for year in years
    ]
    return np.reshape(rows, (len(years), len(names) or 1)) * study.settings.units.tonnes


def _landing(
    fishing: Fishing, year: ComingYear, tonnes: Array, groups: Array, may_rise: Array | bool
) -> Fishing:
    """The fishing in which each row of ``groups[group, fishery]`` lands its ``tonnes``."""
    planned_f = jnp.stack([fleets.apical(fleets.only(row, fishing.f)) for row in groups])
    highest = jnp.where(may_rise & (planned_f > 0), jnp.maximum(HIGHEST_F / planned_f, 1), 1)

    def landed(multipliers: Array) -> jax.Array:
        tried = fishing.scaled(fleets.multipliers(groups, multipliers))
        by_group = (tried._replace(kept=fleets.only(row, tried.kept)) for row in groups)
        return jnp.stack([year.under(one).landings for one in by_group])

    needed, _ = f_multipliers_and_catch(landed, tonnes, highest * (tonnes > 0))
    return fishing.scaled(fleets.multipliers(groups, needed))


def taking(fishing: Fishing, year: ComingYear, tonnes: Array) -> Fishing:
    """The fishing, scaled to land ``tonnes`` in each draw, for a measure of your own to return."""
    every_fleet = np.ones((1, len(fishing.f.female)))
    return _landing(fishing, year, jnp.atleast_1d(tonnes)[None], every_fleet, True)


class InterimYield(Measure):
    """Recent fishing, scaled to land ``forecast.interim_yield``. No scenario can choose it.

    Where that would need an apical F above ``HIGHEST_F``, it stops there and lands less.
    """

    name = "interim_yield"

    tonnes: Array
    """By year of the forecast, and row of ``moving``."""
    moving: Array

    @classmethod
    def in_study(cls, study: Study) -> Self:
        """The study's own. Raises ``InputError`` if its fleets cannot be used."""
        years, moving = study.settings.forecast.interim_yield, np.ones((1, len(study.fisheries)))
        if tables := [year for year in years if isinstance(year, Mapping)]:
            if len(tables) < len(years) or len({frozenset(table) for table in tables}) > 1:
                raise refuse("", "the years name different fleets.", "Give each the same ones.")
            most = {name: max(table[name] for table in tables) for name in tables[0]}
            moving = _groups(study, most, "it")
        return cls(tonnes=interim_tonnes(study), moving=moving)

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        return _landing(fishing, year, self.tonnes[year.number][:, None], self.moving, True)


class CatchLimit(Measure):
    """A ceiling on the scenario's fishing or, as a target, a catch that F also rises to take.

    With an allocation, each fleet is held to its own share, and its dead discards follow it.
    """

    name = "catch_limit"
    accepts = fleets.number_or_table(_Amount | _Schedule, Quota)
    tonnes: Array
    """By year and row of ``moving``. The last year's go on."""
    moving: Array
    """1 for the fisheries that change together to land each limit, ``[limit, fishery]``."""
    target: Array
    start: Array | int = 0
    """The year of the forecast in which ``tonnes`` begin."""

    @classmethod
    def from_value(cls, value: _Limit, study: Study) -> Self:
        limit = quota(value)
        if (limit.tonnes is None) == (limit.amount is None):
            raise refuse("", "it needs one of tonnes and amount.", "Give only one of them.")
        shares, moving = np.ones(1), np.ones((1, len(study.fisheries)))
        if limit.allocation is not None:
            moving = _groups(study, limit.allocation, "the allocation")
            shares = np.array(list(limit.allocation.values()), dtype=float)
            if abs(shares.sum() - 1) > sectors.ROUNDED_SHARES:
                fault = f"the allocation's shares add up to {shares.sum():g}."
                raise refuse("", fault, "Make them add up to 1.")
        tonnes = np.outer(limit.in_tonnes(study), shares / shares.sum())
        return cls(tonnes=tonnes, moving=moving, target=np.array(limit.target))

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self | None:
        limit = super().of(scenario, study, innovations)
        return limit and limit.replace(start=np.array(scenario.start_year - study.years[-1] - 1))

    @classmethod
    def names_fleets(cls, value: _Limit) -> bool:
        return quota(value).allocation is not None

    @classmethod
    def conflicts(cls, value: _Limit, scenario: Scenario) -> Iterator[tuple[str, str]]:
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
    def described(cls, value: _Limit, study: Study) -> str:
        return cls.label(value, study.settings.units.catch)

    @classmethod
    def label(cls, value: _Limit, unit: str = "t") -> str:
        limit = quota(value)
        stated, unit = (limit.amount, unit) if limit.tonnes is None else (limit.tonnes, "t")
        first, *later = (f"{amount:,.10g}" for amount in np.atleast_1d(np.array(stated, float)))
        amounts = f"from {first} to {later[-1]}" if later else first
        words = f"catch {'target' if limit.target else 'limit'} {amounts} {unit}"
        if limit.allocation is None:
            return words
        return f"{words} ({fleets.in_words(limit.allocation, fleets.percent)})"

    def allocation(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Deaths that belong to no group follow the one with the largest share."""
        rows, tonnes = np.array(self.moving), np.sum(self.tonnes, axis=0)
        if len(rows) == 1 or not tonnes.any():
            return None
        rows[tonnes.argmax()] += 1 - rows.sum(axis=0)
        return rows, tonnes / tonnes.sum()

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        tonnes = jnp.asarray(self.tonnes)[
            jnp.clip(year.number - self.start, 0, len(self.tonnes) - 1)
        ]
        return _landing(fishing, year, tonnes[:, None], self.moving, self.target)
