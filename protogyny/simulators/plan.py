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


type Simulator = Callable[[dict[str, float], Plan, np.random.Generator], Mapping[str, Any]]
