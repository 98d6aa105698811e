"""The arguments and type of a simulator that is a plain function."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Plan(NamedTuple):
    """The years and management to simulate. Forecasts extend a fit's plan with later years."""

    years: np.ndarray
    ages: np.ndarray
    reserve: np.ndarray
    """The share of the habitat that is closed, by year."""
    effort: np.ndarray
    """A multiplier on fishing mortality where fishing is allowed, by year."""
    inside: float
    """The share of the habitat to report as inside reserves, closed yet or not."""

    @property
    def catch(self) -> np.ndarray:
        """The tonnes that were landed, by year. NaN where they are not known, and in forecasts."""
        return getattr(self, "_catch", np.full(len(self.years), np.nan))

    @property
    def catch_limit(self) -> np.ndarray:
        """The most tonnes that may be landed, by year. Infinite where there is no limit."""
        return getattr(self, "_catch_limit", np.full(len(self.years), np.inf))

    def with_catches(self, catch: np.ndarray, limit: np.ndarray | None = None) -> "Plan":
        """This plan, with catches for its first years and limits for its last."""
        plan, limit = _PlanWithCatches(*self), np.zeros(0) if limit is None else limit
        plan._catch = np.r_[catch, np.full(len(self.years) - len(catch), np.nan)]
        plan._catch_limit = np.r_[np.full(len(self.years) - len(limit), np.inf), limit]
        return plan


class _PlanWithCatches(Plan):
    """Catches are attributes and not fields, so that a simulator can go on unpacking five."""

    _catch: np.ndarray
    _catch_limit: np.ndarray


type Simulator = Callable[[dict[str, float], Plan, np.random.Generator], Mapping[str, Any]]
