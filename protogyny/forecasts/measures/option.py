"""One of the seven management options of Heppell et al. 2006."""

from typing import Self

import numpy as np

from protogyny.forecasts.measures.base import Measure
from protogyny.simulators.fishing import OPTIONS, Fishing, Option
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study


class ManagementOption(Measure):
    """Fixed multipliers on F by stage."""

    name = "option"
    option: Option

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self:
        return cls(option=Option(*map(float, OPTIONS[scenario.option])))

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        return fishing.scaled(self.option.multipliers(stock.age))
