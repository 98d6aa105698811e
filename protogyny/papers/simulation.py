"""Running any of the published models by its name."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import refuse, suggest
from protogyny._support.seeds import checked_seed
from protogyny.papers import values
from protogyny.papers.runs import Design, Model, sensitivities

MODELS = ("heppell-2006", "ellis-powers-2012", "chan-2012", "alonzo-mangel-2004")

_RUNS_AT_ONCE = 500
_FINAL_YEARS = 20


def find(model: str, module: str = "model") -> ModuleType:
    """A module from the folder of the paper with this name."""
    if model not in MODELS:
        raise refuse("model", f"cannot be '{model}'.", suggest(str(model), MODELS))
    return import_module(f"protogyny.papers.{model.replace('-', '_')}.{module}")


def parameter_values(model: str, parameters: Mapping[str, object] | None = None) -> dict[str, Any]:
    """Everything that can be set in a model, with its value once ``parameters`` are applied."""
    return values.flatten(values.choose(find(model).MODEL.cases, parameters or {}))


def _design(paper: Design, **requested: float | None) -> Design:
    """The checked size of a simulation, with the paper's where none is given."""
    design = values.choose({"paper": paper}, {k: x for k, x in requested.items() if x is not None})
    if design.years * design.replicates > limits.SIMULATION_CELLS:
        fault = f"{design.replicates:,} runs of {design.years:,} years is too many."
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
    """Simulate a published model. What is left out takes the paper's value.

    Args:
        model: ``heppell-2006``, ``ellis-powers-2012``, ``chan-2012`` or ``alonzo-mangel-2004``.
        reserve: The share closed, from 0 to 1.
        effort: A multiplier on every F.
        years: How many years to run.
        replicates: How many runs to average.
        deterministic: Make one run, without chance.
        seed: The same seed gives the same numbers.
        parameters: Values by name, as numbers or text. ``case`` among them picks one of the paper's
            sets of values to start from.

    Returns:
        A row for each year from 1, with means over replicates. Biomass and yield are in tonnes. A
            run with no adults has a male fraction of 0.

    References:
        Heppell et al. 2006, Ecological Applications 16: 238–249. Ellis & Powers 2012, Fisheries
        Research 115–116: 89–98. Chan et al. 2012, Ecological Applications 22. Alonzo & Mangel 2004,
        Fishery Bulletin 102: 1–13.

    Examples:
        >>> table = protogyny.simulate("ellis-powers-2012", reserve=0.5, deterministic=True)
        >>> round(float(table["male_fraction"].iloc[0]), 4)  # The paper's starting state.
        0.0346
    """
    paper: Model = find(model).MODEL
    chosen = values.choose(paper.cases, parameters or {})
    size = _design(paper.design, reserve=reserve, years=years, replicates=replicates, effort=effort)
    checked_seed(seed)
    design = paper.adapt(chosen, size)
    runs = 1 if deterministic else design.replicates

    names = paper.series(chosen)
    means = np.zeros((len(names), design.years))
    with np.errstate(all="ignore"):
        for first in range(0, runs, _RUNS_AT_ONCE):
            rng = None if deterministic else np.random.default_rng([seed, first])
            block = design._replace(replicates=min(_RUNS_AT_ONCE, runs - first))
            series = paper.run(chosen, block, rng)
            means += [series[name].sum(axis=1) / runs for name in names]
    if not np.isfinite(means).all():
        fault = "these values give numbers too large to hold."
        raise refuse(model, fault, "Bring the effort and parameters closer to the paper's.")
    table = pd.DataFrame(means.T, columns=names).rename(columns={"landings": "yield"})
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

    ``options`` go to ``simulate``. Runs are deterministic unless ``deterministic=False``.
    """
    all_values = parameter_values(model, parameters)
    numbers = {name: x for name, x in all_values.items() if isinstance(x, float) and np.isfinite(x)}
    names = list(names)
    for name in names:
        if name not in numbers:
            raise refuse(name, "is not a number that can be varied.", suggest(name, numbers))

    def respond(changes: dict[str, float]) -> dict[str, float]:
        varied = {**(parameters or {}), **changes}
        table = simulate(model, parameters=varied, **{"deterministic": True} | options)
        return table.drop(columns="year").tail(_FINAL_YEARS).mean().to_dict()

    return sensitivities(respond, {name: numbers[name] for name in names}, step=step)
