"""A season that is closed to fishing, around the time of spawning."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from protogyny._support.errors import refuse
from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.settings import Scenario, Section
from protogyny.study.study import Study

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
type _PartOfYear = Annotated[float, Field(ge=0, lt=1, allow_inf_nan=False)]
type _Month = Annotated[int, Field(ge=1, le=12)]


class Season(Section):
    """``spawning_closure``, written as a table."""

    share: _PartOfYear | None = None
    months: _Month | Annotated[tuple[_Month, ...], Field(min_length=1)] | None = None
    """In place of ``share``: the closed months, with January as 1, or how many are closed."""
    displaced: bool = False
    catchability: Annotated[float, Field(gt=0, le=100)] = 1.0

    @property
    def closed(self) -> float:
        """The share of the year that is closed."""
        if self.months is None:
            return self.share or 0.0
        return (self.months if isinstance(self.months, int) else len(set(self.months))) / 12

    def closed_before(self, spawning_time: float) -> float:
        """The closed time before spawning. A season past the year's end goes on at its start."""
        if isinstance(self.months, tuple):
            return sum(min(max(spawning_time - (m - 1) / 12, 0), 1 / 12) for m in set(self.months))
        half = self.closed / 2
        return min(half, spawning_time) + max(0.0, spawning_time + half - 1)


def _season(value: float | Season) -> Season:
    return value if isinstance(value, Season) else Season(share=value)


class SpawningClosure(Measure):
    """No fleet fishes in a share of the year that is centred on spawning.

    Recent effort is taken as even through the year. In the season, mature fish were
    ``catchability`` times as easy to catch as in the rest of it.
    """

    name = "spawning_closure"
    accepts = fleets.number_or_table(_PartOfYear, Season)
    immature: Array
    mature: Array
    """The two multipliers on the year's F."""
    before_spawning: Array

    @classmethod
    def from_value(cls, value: float | Season, study: Study) -> Self:
        season, time = _season(value), study.settings.stock.spawning_time
        if (season.share is None) == (season.months is None):
            raise refuse("", "it needs one of share and months.", "Give only one of them.")
        if (still_open := 1 - season.closed) == 0:
            raise refuse("", "every month is closed.", "For no fishing, give f = 0.")
        effort = 1.0 if season.displaced else still_open
        return cls(
            immature=np.array(effort),
            mature=np.array(effort / (still_open + season.catchability * season.closed)),
            before_spawning=np.array((time - season.closed_before(time)) / still_open),
        )

    @classmethod
    def conflicts(cls, value: float | Season, scenario: Scenario) -> Iterator[tuple[str, str]]:
        if scenario.option == "closed_season":
            fault = "the option 'closed_season' closes the spawning season already."
            yield fault, "Remove option, or spawning_closure."

    @classmethod
    def label(cls, value: float | Season) -> str:
        season = _season(value)
        notes = ["effort moves to the open season"] if season.displaced else []
        if season.catchability != 1:
            notes.append(f"spawners {season.catchability:g} times as catchable")
        words = f"{fleets.percent(season.closed)} of the year closed at spawning"
        if isinstance(season.months, tuple):
            words = f"closed in {', '.join(_MONTHS[month - 1] for month in season.months)}"
        return f"{words} ({'; '.join(notes)})" if notes else words

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        left = Stages(self.immature, self.mature, self.immature, self.mature)
        return fishing.scaled(left)._replace(before_spawning=self.before_spawning)
