"""Running the engine many times at once, for the published models."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from protogyny.simulators.arrays import Array, for_runs
from protogyny.simulators.engine import State, YearClass, project
from protogyny.simulators.stock import Mortality, Stock

type Series = dict[str, Any]
"""Arrays by ``[year, run]``, under the names in ``SERIES``."""

SERIES = (
    "recruits",
    "adults",
    "male_fraction",
    "spawning_biomass",
    "female_biomass",
    "eggs",
    "fertilised_eggs",
    "landings",
)


@jax.jit
def _series(stock: Stock, state: State, mortality: Mortality, multipliers: Array) -> Series:
    runs = multipliers.shape[1:]
    state = jax.tree.map(lambda x: jnp.broadcast_to(x, x.shape[:-1] + runs), state)
    _, years = project(stock, state, mortality, YearClass(multipliers))
    return {name: getattr(years, name) for name in SERIES}


def replicated(stock: Stock, state: State, mortality: Mortality, multipliers: Array) -> Series:
    """One run for each column of ``multipliers[year, run]`` on recruitment."""
    return jax.device_get(_series(*for_runs((stock, state, mortality)), multipliers))


def swept(stock: Stock, state: State, mortalities: Mortality, years: int) -> Series:
    """One run without chance for each of ``mortalities``, which have a trailing axis of runs."""
    steady = np.ones((years, mortalities.survival.female.shape[-1]))
    return jax.device_get(_series(*for_runs((stock, state)), mortalities, steady))
