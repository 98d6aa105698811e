"""A closure of the water away from the spawning grounds, where young fish and females live."""

from typing import Self

import numpy as np

from protogyny.forecasts.measures.base import Measure
from protogyny.forecasts.measures.reserve import Reserve
from protogyny.simulators.arrays import Number, share
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Share
from protogyny.study.study import Study


class InshoreClosure(Measure):
    """The removal of a share of the fishing that fish meet inshore, displaced effort included."""

    name, accepts = "inshore_closure", Share
    closed: Number
    reserve: Reserve | None = None
    """The scenario's reserve, which sets how much of the remaining fishing is inshore."""

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self | None:
        closure = super().of(scenario, study, innovations)
        return closure and closure.replace(reserve=Reserve.of(scenario, study, innovations))

    @classmethod
    def label(cls, value: float) -> str:
        return f"{100 * value:.4g}% closed inshore"

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        assert self.reserve is not None
        before, after = (self.reserve.left(stock.space, x) for x in (1.0, 1 - self.closed))
        return fishing.scaled(after.map(lambda a, b: share(a, b)[:, None], before))
