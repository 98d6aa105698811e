"""The interface of a published model, and the replicate runs and sensitivities that all share."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import refuse
from protogyny._support.xla.runtime import require_64_bits
from protogyny.papers.values import NotNegative, Share, whole_numbers
from protogyny.simulators.arrays import Array, for_runs
from protogyny.simulators.engine import State, YearClass, project
from protogyny.simulators.stock import Mortality, Stock

type Series = dict[str, Any]
"""Arrays by ``[year, run]``, under the names in ``SERIES``."""
type OptionalRng = np.random.Generator | None
"""The source of random numbers. None asks for one deterministic run."""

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
INSIDE = "male_fraction_inside"
"""Males among the adults whose home is the last zone, which is the reserve."""


class Design(NamedTuple):
    """The management and the size of a simulation. ``effort`` multiplies every F."""

    reserve: Share
    years: Annotated[int, whole_numbers(1, limits.SIMULATION_YEARS)]
    replicates: Annotated[int, whole_numbers(1, limits.SIMULATION_CELLS)]
    effort: NotNegative = 1.0


class Model(NamedTuple):
    """A paper's sets of parameters, its design, and the function that runs them."""

    cases: Mapping[str, Any]
    design: Design
    run: Callable[[Any, Design, OptionalRng], Series]
    adapt: Callable[[Any, Design], Design] = lambda parameters, design: design
    """Called once before the runs, by a model that cannot follow every design as it is asked."""
    series: Callable[[Any], tuple[str, ...]] = lambda parameters: SERIES
    """What a simulation with these parameters reports."""


@jax.jit
def _series(stock: Stock, state: State, mortality: Mortality, multipliers: Array) -> Series:
    """``SERIES`` by ``[year, run]``, under recruitment ``multipliers[year, run]``."""
    require_64_bits()
    runs = multipliers.shape[1:]
    state = jax.tree.map(lambda x: jnp.broadcast_to(x, x.shape[:-1] + runs), state)
    _, years = project(stock, state, mortality, YearClass(multipliers))
    series = {name: getattr(years, name) for name in SERIES}
    return series if len(stock.area) == 1 else series | {INSIDE: years.male_fraction_inside}


def replicated(stock: Stock, state: State, mortality: Mortality, multipliers: Array) -> Series:
    """One run for each column of ``multipliers[year, run]`` on recruitment."""
    return jax.device_get(_series(*for_runs((stock, state, mortality)), multipliers))


def swept(stock: Stock, state: State, mortalities: Mortality, years: int) -> Series:
    """One deterministic run for each of ``mortalities``, which have a trailing axis of runs."""
    steady = np.ones((years, mortalities.survival.female.shape[-1]))
    return jax.device_get(_series(*for_runs((stock, state)), mortalities, steady))


def sensitivities(
    model: Callable[[dict[str, float]], Mapping[str, float]],
    values: Mapping[str, float],
    *,
    step: float = 0.05,
) -> pd.DataFrame:
    """Proportional sensitivities (elasticities): a row for each value, a column for each output.

        S = (y(x (1 + step)) − y(x (1 − step))) / (2 step y(x))

    Equation 10 of Heppell et al. 2006, and equation 16 of Ellis & Powers 2012. An output that is 0
    has no proportional change, and gives NaN. A stochastic model should use the same seed in every
    call.
    """
    if not 0 < step < 1:
        raise refuse("step", f"is {step}.", "Give a share between 0 and 1, such as 0.05.")

    def outputs(changes: Mapping[str, float]) -> pd.Series:
        return pd.Series(dict(model({**values, **changes})), dtype=float)

    baseline = outputs({})
    scale = 2 * step * baseline.where(baseline != 0)
    rows = [
        (outputs({name: x * (1 + step)}) - outputs({name: x * (1 - step)})) / scale
        for name, x in values.items()
    ]
    return pd.DataFrame(rows, index=pd.Index(values, name="parameter"), columns=baseline.index)
