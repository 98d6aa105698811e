"""A closed share of the spawning grounds."""

from typing import Self

import numpy as np

from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.arrays import Array, Number, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.space import Space
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study


class Reserve(Measure):
    """A marine reserve. The stock's ``Space`` decides which fish it shelters."""

    name = "reserve"
    closed: Array
    """The reserve's share of the grounds."""
    respected: Array
    """The share that is in fact not fished, after any poaching."""
    displaced: Number = 0.0
    """The share of the grounds whose effort moves elsewhere; negative if effort moves back."""
    to_inshore: Number = 0.0
    """The share of that effort that goes inshore."""

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self:
        existing = study.settings.reserve.share
        respected = scenario.respected(existing)
        return cls(
            closed=np.full(1, scenario.reserve),
            respected=np.full(1, respected),
            displaced=np.full(1, (respected - existing) * (scenario.effort == "proportional")),
            to_inshore=np.full(1, float(scenario.displaced_to == "inshore")),
        )

    def left(self, space: Space, open_inshore: Number = 1.0) -> Stages:
        """What the reserve leaves of F, ``[zone, ...]``, with this share open inshore."""
        before = self.respected - self.displaced
        inshore, grounds = space.crowding(before, self.respected, self.to_inshore)
        exposure = space.exposure(self.closed, self.respected)
        return space.reweighted(exposure, inshore * open_inshore, grounds)

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        return fishing.scaled(self.left(stock.space).map(lambda share: share[:, None]))
