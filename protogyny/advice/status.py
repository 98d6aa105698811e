"""Stock status: whether the stock is overfished, and whether overfishing is occurring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.advice.records import Interval, Status
from protogyny.advice.reference_points import FALLBACK_SPR, ReferencePoints, Targets
from protogyny.forecasts.goals import NO_FISH, intervals, ratio
from protogyny.forecasts.projections.base import TerminalYear
from protogyny.study.study import Study

_MOST_WITHOUT_A_PEAK = 0.05
"""The share of draws beyond which F_MSY's 90% interval would end at the edge of its search."""
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class StockStatus:
    """Every draw's last fitted year, against that draw's own reference points."""

    study: Study
    reference_points: ReferencePoints
    terminal_year: TerminalYear

    @cached_property
    def proxy(self) -> float | None:
        """The spawning potential ratio that stands for MSY in every draw, if one does."""
        points = self.reference_points
        without_a_peak = ~points.has_peak & (points.unfished_biomass > NO_FISH)
        fallback = FALLBACK_SPR if without_a_peak.mean() > _MOST_WITHOUT_A_PEAK else None
        return self.study.settings.status.spr or fallback

    @property
    def share_at_own_msy(self) -> float:
        """The share of draws that a proxy would collapse, and that keep their own MSY instead."""
        points = self.reference_points
        at_msy = points.has_peak & (points.at_proxy.f_limit == points.at_msy.f_limit)
        return float(at_msy.mean()) if self.proxy else 0.0

    def targets_of(self, points: ReferencePoints) -> Targets:
        """The targets of these or other draws, on the basis that the whole posterior chose."""
        if self.proxy:
            return points.at_proxy
        return Targets(*np.where(points.unfished_biomass > NO_FISH, points.at_msy, points.at_proxy))

    @cached_property
    def targets(self) -> Targets:
        """Each draw's targets."""
        return self.targets_of(self.reference_points)

    @property
    def f_limit(self) -> float:
        """The median limit on F, per year."""
        return float(np.median(self.targets.f_limit))

    @property
    def msy(self) -> float:
        """The median equilibrium yield at the limit on F, in tonnes landed."""
        return float(np.median(self.targets.msy))

    @property
    def recent_f(self) -> float:
        """The median apical F of recent years, where fishing is allowed."""
        return float(np.median(self.terminal_year.recent_f))

    def over_recent(self, f: float) -> float:
        """An F as a multiple of the median recent F, or 0 if there was no recent fishing."""
        return f / self.recent_f if self.recent_f > 0 else 0.0

    def _ratios(self, biomass: np.ndarray, f: np.ndarray) -> dict[str, np.ndarray]:
        """B / B_target and F / F_limit, from arrays with draws on their last axis."""
        targets = self.targets
        return {"biomass_ratio": ratio(biomass, targets.biomass), "f_ratio": f / targets.f_limit}

    @cached_property
    def ratios(self) -> dict[str, np.ndarray]:
        """Each draw's last ``biomass_ratio`` and ``f_ratio``: the axes of a Kobe plot."""
        return self._ratios(self.terminal_year.biomass, self.terminal_year.f)

    @cached_property
    def summary(self) -> Status:
        """The ratios' intervals, and the probabilities of being overfished and of overfishing."""
        settings, (biomass, f) = self.study.settings.status, self.ratios.values()
        proxy = None if self.share_at_own_msy > _NEARLY_ALL else self.proxy
        return Status(
            biomass_ratio=Interval.of(biomass),
            f_ratio=Interval.of(f),
            overfished=float((biomass < settings.overfished).mean()),
            overfishing=float((f > 1).mean()),
            proxy=proxy,
            proxy_is_fallback=proxy != settings.spr,
            limit=settings.overfished,
        )

    def by_year(self, biomass: np.ndarray, f: np.ndarray) -> pd.DataFrame:
        """The two ratios through the past, from spawning biomass and F by ``[draw, year]``.

        The last year's biomass is the one by which the status is judged.
        """
        biomass = np.column_stack([biomass[:, :-1], self.terminal_year.biomass])
        ratios = {n: (("draw", "year"), x.T) for n, x in self._ratios(biomass.T, f.T).items()}
        return intervals(xr.Dataset(ratios, {"year": self.study.years})).reset_index()

    def group(self) -> xr.Dataset:
        """Each draw's targets and ratios, as a forecast's group ``targets``."""
        f_limit, biomass, msy, spr = self.targets
        by_draw = {"f": f_limit, "biomass": biomass, "msy": msy, "spr": spr} | self.ratios
        by_draw["recent_f"] = self.terminal_year.recent_f
        return xr.Dataset({name: ("draw", x) for name, x in by_draw.items()})
