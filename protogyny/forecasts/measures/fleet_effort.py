"""A multiple of recent fishing for some fleets."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.arrays import Array
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.study import Study


class FleetEffort(Measure):
    """A multiplier on each named fleet's F. Its dead discards follow, unless they are named."""

    name, sets_effort = "effort_by_fleet", True
    accepts = fleets.ByFleet[Annotated[float, Field(ge=0, le=100, allow_inf_nan=False)]]
    multiples: Array
    moving: Array

    @classmethod
    def from_value(cls, value: Mapping[str, float], study: Study) -> Self:
        fleets.check_fisheries(study, value)
        multiples = np.array(list(value.values()), dtype=float)
        return cls(multiples=multiples, moving=fleets.moving_with(study, value))

    @classmethod
    def label(cls, value: Mapping[str, float]) -> str:
        def change(multiple: float) -> str:
            return "unchanged" if multiple == 1 else f"{100 * (multiple - 1):+.4g}%"

        return f"effort {fleets.in_words(value, change)}"

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        return fishing.scaled(fleets.multipliers(self.moving, self.multiples[:, None]))
