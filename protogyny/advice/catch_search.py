"""The search for advice as a catch: within the ABC, and under management as it really works."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from protogyny.advice.catch_limits import LimitsByF
from protogyny.advice.rebuilding import THREE_QUARTERS
from protogyny.advice.records import Recommendation
from protogyny.advice.search import FSearch
from protogyny.forecasts.goals import ALL


class CatchSearch(FSearch):
    """The highest intended F that meets the goals, if the limits that follow from it are adopted.

    Args:
        limits: The catch limits at each F, and through them the search with F exact.
        f: The intended F of each projection, rising from 0.
        outcomes: Those of ``grid.judged`` when each F's limits are adopted, by ``[f, draw]``.
    """

    def __init__(
        self, limits: LimitsByF, f: np.ndarray, outcomes: Mapping[str, np.ndarray]
    ) -> None:
        self.limits, self.exact = limits, limits.exact
        super().__init__(self.exact.times, self.exact.reserve, f, outcomes)

    @property
    def has_yield(self) -> bool:
        return True

    def landings(self, f: np.ndarray | float) -> np.ndarray:
        """The limits in tonnes, by ``[f, year]``."""
        return self.limits.at(f)

    def equilibrium_yield(self, f: np.ndarray | float) -> np.ndarray:
        """As with F exact. Once a stock is rebuilt, F rises to at least 75% of its limit."""
        rebuilt_f = min(THREE_QUARTERS * self.exact.f_limit, self.exact.ceiling[0])
        return self.exact.equilibrium_yield(np.maximum(f, rebuilt_f * self.times.plan_is_due))

    def male_fraction(self, f: np.ndarray | float) -> np.ndarray:
        """The median male fraction by the deadline, for each F."""
        return np.median(self.outcome("male_fraction", f), axis=-1).clip(0, 1)

    def overfishing(self, f: np.ndarray | float) -> np.ndarray:
        """The probability that the intended F is above the limit, as with F exact."""
        return self.exact.overfishing(f)

    @cached_property
    def ceiling(self) -> tuple[float, str]:
        return self.limits.ceiling

    @property
    def fallback(self) -> float:
        """75% of the limit on F, or less if that would land more than the ABC."""
        return min(THREE_QUARTERS * self.exact.f_limit, self.ceiling[0])

    def recommendation(self, probability: float | None = None) -> Recommendation:
        advised = super().recommendation(probability)
        return replace(
            advised,
            landings=float(self.landings(advised.f)[0]),
            collapse=float(self.collapsed(advised.f).mean()),
            exact_probability=float(self.exact.met(advised.f)[ALL].mean()),
        )
