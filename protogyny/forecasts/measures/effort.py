"""A multiple of recent fishing, with doubt about what fishers will do."""

from typing import Self

import numpy as np

from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.space import SPACES
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study


class Effort(Measure):
    """One multiplier for each draw, on every fleet, wherever fishing is allowed.

    With an ``effort_sd`` of σ and a standard normal z, it is ``effort × exp(σ z − σ² / 2)``.
    """

    name, sets_effort = "effort", True
    multiplier: Array

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self:
        existing, sd = study.settings.reserve.share, scenario.effort_sd
        expected = scenario.effort
        if isinstance(expected, str):
            expected = SPACES[scenario.kind].displacement(existing, scenario.respected(existing))
        return cls(multiplier=expected * np.exp(sd * (innovations - sd / 2)))

    def times(self, effort: np.ndarray) -> Self:
        """The same lever, multiplied again for each draw."""
        return self.replace(multiplier=self.multiplier * effort)

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        return fishing.scaled(Stages.same(self.multiplier))
