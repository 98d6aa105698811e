"""The pattern of fishing that gives each sector its share of the landings."""

from typing import Self

import numpy as np

from protogyny.forecasts import sectors
from protogyny.forecasts.measures.base import Measure
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.study import Study


class SectorShares(Measure):
    """A multiplier on each sector's recent F. Together they leave the apical F as it was."""

    name, sets_effort = "sector_shares", True

    multipliers: Array
    """``[fishery, draw]``."""

    @classmethod
    def for_stock(cls, study: Study, terminal: TerminalState) -> Self:
        """Those at which the last year's fish give the shares. ``terminal`` has draws on axis 0."""
        (rows, shares), fishing = sectors.rows_and_shares(study), terminal.fishing
        by_stage = zip(fishing.f, fishing.kept, fishing.weight, terminal.state.numbers, strict=True)
        landed = sum((f * kept * kg * n[:, None]).sum(axis=(2, 3)) for f, kept, kg, n in by_stage)
        by_sector = np.asarray(landed) @ rows.T
        multipliers = (shares * (by_sector > 0) / np.maximum(by_sector, 1e-300)) @ rows

        def apical(times: np.ndarray) -> np.ndarray:
            return np.max([(f * times).sum(axis=1) for f in fishing.f], axis=(0, 2, 3))

        rescaled = apical(np.ones(1)) / np.maximum(apical(multipliers[:, :, None, None]), 1e-300)
        return cls(multipliers=multipliers.T * rescaled)

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        return fishing.scaled(Stages.same(self.multipliers[:, None, None]))
