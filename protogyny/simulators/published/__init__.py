"""The four published models, behind one function.

Each module gives ``Parameters``, the paper's ``CASES`` of them, its ``RESERVE``, ``YEARS`` and
``REPLICATES``, and ``run``.
"""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, Problem, refuse, suggest
from protogyny._support.seeds import checked_seed
from protogyny.simulators.published import alonzo_mangel, chan, ellis_powers, heppell, values
from protogyny.simulators.published.runs import SERIES
from protogyny.simulators.sensitivity import sensitivities

MODELS: dict[str, ModuleType] = {
    "heppell-2006": heppell,
    "ellis-powers-2012": ellis_powers,
    "chan-2012": chan,
    "alonzo-mangel-2004": alonzo_mangel,
}

_RUNS_AT_ONCE = 500
_FINAL_YEARS = 20
_RANGES = {
    "reserve": values.SHARE,
    "effort": values.NOT_NEGATIVE,
    "years": values.whole_numbers(1, limits.SIMULATION_YEARS),
    "replicates": values.whole_numbers(1, limits.SIMULATION_CELLS),
}


def find(model: str) -> ModuleType:
    """The module of the model with this name."""
    if model not in MODELS:
        raise refuse("model", f"cannot be '{model}'.", suggest(str(model), MODELS))
    return MODELS[model]


def parameter_values(model: str, parameters: Mapping[str, object] | None = None) -> dict[str, Any]:
    """Everything that can be set in a model, with its value once ``parameters`` are applied."""
    return values.flatten(values.choose(find(model).CASES, parameters or {}))


def _design(module: ModuleType, **given: float | None) -> dict[str, Any]:
    """The checked size of a simulation, with the paper's where none is given."""
    design = {"reserve": module.RESERVE, "years": module.YEARS, "replicates": module.REPLICATES}
    design |= {name: _RANGES[name].read(x) for name, x in given.items() if x is not None}
    problems = [
        Problem(name, f"cannot be '{given[name]}'.", f"Give {_RANGES[name].words}.")
        for name, x in design.items()
        if x is None
    ]
    if problems:
        raise InputError(*problems)
    if design["years"] * design["replicates"] > limits.SIMULATION_CELLS:
        fault = f"{design['replicates']:,} runs of {design['years']:,} years is too many."
        raise refuse("replicates", fault, f"Keep their product to {limits.SIMULATION_CELLS:,}.")
    return design


def simulate(
    model: str,
    *,
    reserve: float | None = None,
    effort: float = 1.0,
    years: int | None = None,
    replicates: int | None = None,
    deterministic: bool = False,
    seed: int = 0,
    parameters: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Simulate one of ``MODELS``: a row for each year from 1, and means over replicates.

    ``reserve`` is the share closed and ``effort`` multiplies every F. What is left out takes the
    paper's value. ``parameters`` sets values by name, from numbers or text; ``case`` among them
    picks one of the paper's sets of values to start from. Biomass and yield are in tonnes. A run
    with no adults has a male fraction of 0.
    """
    module = find(model)
    chosen = values.choose(module.CASES, parameters or {})
    design = _design(module, reserve=reserve, effort=effort, years=years, replicates=replicates)
    checked_seed(seed)
    if module is alonzo_mangel:
        alonzo_mangel.warn_of_rounding(chosen, design["reserve"])
    runs = design.pop("replicates")
    runs = 1 if deterministic or module is chan else runs

    means = np.zeros((len(SERIES), design["years"]))
    with np.errstate(all="ignore"):
        for first in range(0, runs, _RUNS_AT_ONCE):
            rng = None if deterministic else np.random.default_rng([seed, first])
            size = min(_RUNS_AT_ONCE, runs - first)
            series = module.run(chosen, replicates=size, rng=rng, **design)
            means += [series[name].sum(axis=1) / runs for name in SERIES]
    if not np.isfinite(means).all():
        fault = "these values give numbers too large to hold."
        raise refuse(model, fault, "Bring the effort and parameters closer to the paper's.")
    table = pd.DataFrame(means.T, columns=SERIES).rename(columns={"landings": "yield"})
    table.insert(0, "year", np.arange(1, len(table) + 1))
    return table


def sensitivity(
    model: str,
    names: Iterable[str],
    *,
    parameters: Mapping[str, object] | None = None,
    step: float = 0.05,
    **options: Any,
) -> pd.DataFrame:
    """The proportional sensitivity of the last 20 years' means to each named parameter.

    ``options`` go to ``simulate``. Runs have no chance in them unless ``deterministic=False``.
    """
    known = parameter_values(model, parameters)
    numbers = {name: x for name, x in known.items() if isinstance(x, float) and np.isfinite(x)}
    names = list(names)
    for name in names:
        if name not in numbers:
            raise refuse(name, "is not a number that can be varied.", suggest(name, numbers))

    def respond(changes: dict[str, float]) -> dict[str, float]:
        varied = {**(parameters or {}), **changes}
        table = simulate(model, parameters=varied, **{"deterministic": True} | options)
        return table.drop(columns="year").tail(_FINAL_YEARS).mean().to_dict()

    return sensitivities(respond, {name: numbers[name] for name in names}, step=step)
