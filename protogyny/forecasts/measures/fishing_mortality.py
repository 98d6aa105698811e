"""A stated F, for all fisheries together or fleet by fleet."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.settings import Scenario
from protogyny.study.study import Study

type _Rate = Annotated[float, Field(ge=0, le=10, allow_inf_nan=False)]


class FishingMortality(Measure):
    """Recent fishing, scaled in each draw to an apical F where fishing is allowed.

    One number is the F of all fisheries together, dead discards included. In a table, each number
    is one fleet's own F, and its dead discards change in proportion.
    """

    name, sets_effort = "f", True
    accepts = fleets.number_or_table(_Rate, fleets.ByFleet[_Rate])
    f: Array
    """One F, or one for each row of ``measured``."""
    measured: Array | None = None
    moving: Array | None = None

    @classmethod
    def from_value(cls, value: float | Mapping[str, float], study: Study) -> Self:
        if not isinstance(value, Mapping):
            return cls(f=np.asarray(value, dtype=float))
        fleets.check_fisheries(study, value)
        return cls(
            f=np.array(list(value.values()), dtype=float),
            measured=fleets.rows_of(study, value),
            moving=fleets.moving_with(study, value),
        )

    @classmethod
    def conflicts(
        cls, value: float | Mapping[str, float], scenario: Scenario
    ) -> Iterator[tuple[str, str]]:
        if scenario.effort not in (1, "proportional"):
            remedy = "Remove one. For a multiple of other fleets' F, use effort_by_fleet."
            yield "f and effort both say how hard to fish.", remedy
        multiples = (scenario.model_extra or {}).get("effort_by_fleet", {})
        for name in multiples:
            if not isinstance(value, Mapping) or name in value:
                fault = f"f and effort_by_fleet both set the F of '{name}'."
                yield fault, "Write each as a table, and name a fleet in only one of them."

    @classmethod
    def label(cls, value: float | Mapping[str, float]) -> str:
        if isinstance(value, Mapping):
            return f"F {fleets.in_words(value, '{:g}'.format)}"
        return f"F {value:g}"

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        if self.measured is None or self.moving is None:
            return fishing.scaled(Stages.same(_ratio(self.f, fleets.apical(fishing.f))))
        recent = jnp.stack([fleets.apical(fleets.only(row, fishing.f)) for row in self.measured])
        return fishing.scaled(fleets.multipliers(self.moving, _ratio(self.f[:, None], recent)))


def _ratio(wanted: Array, recent: Array) -> Array:
    """The multiplier from a recent F to a wanted one.

    A fleet with no F has none to scale, and its discards stay as they are or stop.
    """
    return jnp.where(recent > 0, wanted / recent, wanted > 0)
