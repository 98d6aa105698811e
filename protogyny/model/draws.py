"""A draw of all that is unknown about a stock's past, and its random walks in F and q."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from protogyny._support.errors import Problem
from protogyny.model.indexing import pick
from protogyny.priors.parameter import Parameter, is_biology
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

type Values = dict[str, Any]
"""Quantities by name. Each is a plain number, a NumPy array of draws or a traced JAX value."""

_YOUNG_AGES = 4
_DRIFT = 0.15
"""The share of ``f_step`` by which log F moves in years that no catch constrains."""


class Draw(NamedTuple):
    """One draw or, with a leading axis on every array, many."""

    values: Values
    """The parameters that are not fixed, by name."""
    fishing: Array
    """F at full selection, before any reserve, ``[fishery, year]``."""
    recruitment: Array
    """Log deviations of recruitment, ``[year]``."""
    initial: Array
    """Log deviations of the first year's older cohorts, ``[initial_age]``."""
    catchability: Array | None = None
    """Log catchability over its first value, ``[drifting_fleet, year]``, if any fleet's drifts."""
    innovations: Array | None = None
    """A standard normal for each of the ``updated_year_classes``, if there are any."""

    def latent(self) -> Values:
        """F and the deviations, under their names in a result."""
        named = {
            "catchability_deviation": self.catchability,
            "year_class_innovation": self.innovations,
            "fishing_mortality": self.fishing,
            "recruitment_deviation": self.recruitment,
            "initial_deviation": self.initial,
        }
        return {name: x for name, x in named.items() if x is not None}


def take[T](tree: T, index: Array | int | slice) -> T:
    """Some of the draws in a tree of arrays whose leading axis is the draw."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def count_in(dataset: xr.Dataset) -> int:
    """The number of draws in all chains together."""
    return dataset.sizes["chain"] * dataset.sizes["draw"]


def spread_through(dataset: xr.Dataset, count: int) -> np.ndarray:
    """The positions of ``count`` draws, evenly spaced. They repeat if there are too few."""
    return np.arange(count) * count_in(dataset) // count


def free_parameters(study: Study) -> dict[str, Parameter]:
    """The parameters that have a distribution."""
    return {name: p for name, p in study.parameters.items() if not p.prior.is_fixed}


def with_fixed(study: Study, values: Values) -> Values:
    """``values``, and the study's fixed parameters."""
    fixed = (p for p in study.parameters.values() if p.prior.is_fixed)
    return {p.name: p.prior.arguments[0] for p in fixed} | values


def fixed_at(study: Study, name: str, value: float) -> bool:
    """Whether a parameter is known to have this value."""
    prior = study.parameters[name].prior
    return prior.is_fixed and prior.arguments[0] == value


def fleet_parameter_names(study: Study) -> list[str]:
    """The free parameters of fleets and tables. They hold users' text, so they label one vector."""
    return [name for name in free_parameters(study) if not is_biology(name)]


def initial_ages(study: Study) -> np.ndarray:
    """The ages whose numbers in the first year can deviate: all but recruits and the last."""
    return study.ages[1:-1]


def deviating_ages(study: Study) -> np.ndarray:
    """Whether each of the ``initial_ages`` does deviate. Those that do come first."""
    stated = study.settings.stock.initial_deviations
    oldest = {"all": np.inf, "none": -1}[stated] if isinstance(stated, str) else stated
    return initial_ages(study) <= oldest


def deviating_years(study: Study) -> np.ndarray:
    """Whether each year's recruits carry a deviation. The others are the mean that eggs give."""
    first, last = study.settings.stock.deviation_years or study.years[[0, -1]]
    return (study.years >= first) & (study.years <= last)


def updated_year_classes(study: Study) -> np.ndarray:
    """The years whose recruits later data inform: an assessment's last few, and those since."""
    young = min(_YOUNG_AGES, len(study.ages) - 1, len(study.assessed_years))
    return (
        study.years[len(study.assessed_years) - young :] if len(study.later_years) else np.zeros(0)
    )


def in_all_years(study: Study, deviations: Array) -> Array:
    """Recruitment deviations ``[year]``, from those of the ``deviating_years``; 0 elsewhere."""
    own = np.flatnonzero(deviating_years(study))
    return jnp.pad(deviations, (own[0], len(study.years) - 1 - own[-1]))


def drifting_fleets(study: Study) -> list[str]:
    """The fleets whose catchability drifts."""
    return [name for name, fleet in study.fleets.items() if fleet.catchability == "drifting"]


def placed(steps: Array, stepping: np.ndarray) -> Array:
    """An array shaped like ``stepping``, with ``steps`` where that is true and 0 elsewhere."""
    index = np.argsort(np.argsort(~stepping.ravel(), kind="stable")).reshape(stepping.shape)
    return pick(jnp.append(steps, jnp.zeros((~stepping).sum())), index)


def step_positions(study: Study) -> np.ndarray:
    """Where F takes a random step into the next year, ``[fishery, year]``."""
    stepping = np.zeros((len(study.fisheries), len(study.years)), dtype=bool)
    for row, fleet in zip(stepping, study.fisheries, strict=True):
        active = np.flatnonzero(study.fishing_years(fleet))
        if len(active) and not fixed_at(study, f"{fleet.name}.f_step", 0):
            row[active[0] : active[-1]] = True
    return stepping


def step_sizes(study: Study) -> np.ndarray:
    """The share of a fleet's ``f_step`` that each step takes, ``[fishery, year]``.

    A loose walk lets catches set F. Before the first catch and after the last, nothing would hold
    it, so there F only drifts.
    """
    sizes = np.ones((len(study.fisheries), len(study.years)))
    for row, fleet in zip(sizes, study.fisheries, strict=True):
        if not (catch := study.catch(fleet)).empty:
            known = catch["year"]
            row[(study.years < known.min()) | (study.years >= known.max())] = _DRIFT
    return sizes


def fishing_from_steps(study: Study, values: Values, innovations: Array) -> Array:
    """F at full selection, ``[fishery, year]``: a random walk back from each fleet's last year.

        log F[y] = log F[y + 1] − f_step × step_sizes[y] × ε[y]        F[last year] = f

    ``innovations`` holds the standard normal ε at ``step_positions``. F is 0 in idle years.
    """
    if not study.fisheries:
        return jnp.zeros((0, len(study.years)))
    values = with_fixed(study, values)
    steps = placed(innovations, step_positions(study)) * step_sizes(study)
    walk = jax.lax.cumsum(steps, axis=1, reverse=True)
    last_f, step_sd = (
        jnp.stack([values[f"{fleet.name}.{name}"] for fleet in study.fisheries])[:, None]
        for name in ("f", "f_step")
    )
    active = np.array([study.fishing_years(fleet) for fleet in study.fisheries])
    return active * last_f * jnp.exp(-step_sd * walk)


def values_from_normal(study: Study, normal: np.ndarray) -> Values:
    """The free parameters, from standard normals ``[draw, parameter]``."""
    parameters = enumerate(free_parameters(study).values())
    return {p.name: p.prior.from_normal(normal[:, column]) for column, p in parameters}


def values_from(study: Study, dataset: xr.Dataset) -> Values:
    """The free parameters in a posterior or prior, chain after chain."""
    values = {n: dataset[n].to_numpy().ravel() for n in free_parameters(study) if is_biology(n)}
    for name in fleet_parameter_names(study):
        values[name] = dataset["fleet_parameters"].sel(fleet_parameter=name).to_numpy().ravel()
    return values


def draws_from(study: Study, dataset: xr.Dataset) -> Draw:
    """The draws in a posterior or prior, chain after chain."""
    count, drifting = count_in(dataset), len(drifting_fleets(study))
    updated = len(updated_year_classes(study))

    def flat(name: str, *shape: int) -> np.ndarray:
        if name not in dataset or not all(shape):
            return np.zeros((count, *shape))
        return dataset[name].to_numpy().reshape(count, *shape)

    return Draw(
        values=values_from(study, dataset),
        fishing=flat("fishing_mortality", len(study.fisheries), len(study.years)),
        recruitment=flat("recruitment_deviation", len(study.years)),
        initial=flat("initial_deviation", len(initial_ages(study))),
        catchability=(
            flat("catchability_deviation", drifting, len(study.years)) if drifting else None
        ),
        innovations=flat("year_class_innovation", updated) if updated else None,
    )


def _index_years(study: Study, fleet: str) -> np.ndarray:
    return np.unique(study.rows("indices", fleet).get("year", []))


def drift_problems(study: Study) -> Iterator[Problem]:
    """An error for each fleet whose catchability drifts but whose index has under two years."""
    for name in drifting_fleets(study):
        if len(_index_years(study, name)) < 2:
            yield Problem(
                f"{study.source}, fleet '{name}'",
                "has a catchability that drifts, but no index of two years or more.",
                "Add its index, or remove the key catchability.",
            )


def drift_positions(study: Study) -> np.ndarray:
    """Where catchability steps from the year before, ``[drifting_fleet, year]``."""
    spans = [_index_years(study, name) for name in drifting_fleets(study)]
    stepping = [(study.years > years[0]) & (study.years <= years[-1]) for years in spans]
    return np.array(stepping, dtype=bool).reshape(len(spans), len(study.years))


def catchability_from_steps(study: Study, values: Values, innovations: Array) -> Array | None:
    """Log catchability over its first value, ``[drifting_fleet, year]``, or None if none drifts.

        log q[y] = log q[y − 1] + q_step × ε[y]

    ``innovations`` holds the standard normal ε at ``drift_positions``: the years of each index.
    """
    if not (names := drifting_fleets(study)):
        return None
    step_sd = jnp.stack([with_fixed(study, values)[f"{name}.q_step"] for name in names])
    return step_sd[:, None] * jnp.cumsum(placed(innovations, drift_positions(study)), axis=1)
