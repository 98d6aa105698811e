"""The groups of a fit, as ArviZ expects them: predicted data, log likelihoods, and labels."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from protogyny._support import netcdf
from protogyny._support.xla.kernels import compiled
from protogyny.model import draws
from protogyny.model.batches import in_blocks
from protogyny.model.histories.base import SERIES, Outcome, Predictions
from protogyny.model.observations import Observation
from protogyny.priors.parameter import is_biology
from protogyny.simulators.arrays import Array
from protogyny.study import record
from protogyny.study.study import Study

HEADLINE = ("theta", "egg_survival", "c", "d", "z_min")
"""The parameters that every fit reports if its rules have them, even when they are fixed."""
PRIOR_DRAWS = 1000
DIMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*SERIES, "recruitment_deviation"), ("year",)),
    "fleet_parameters": ("fleet_parameter",),
    "fishing_mortality": ("fishery", "year"),
    "initial_deviation": ("initial_age",),
    "year_class_innovation": ("year_class",),
    "catchability_deviation": ("drifting_fleet", "year"),
}
"""The axes of each variable after chain and draw."""

_compiled_once: Callable[[Callable[..., Array]], Callable[..., Any]] = cache(compiled)


def coordinates(study: Study, sets: Sequence[Observation]) -> dict[str, Any]:
    """The labels along every axis that has any."""
    coords: dict[str, Any] = {
        "year": study.years,
        "initial_age": draws.initial_ages(study),
        "year_class": draws.updated_year_classes(study),
        "fishery": [fleet.name for fleet in study.fisheries],
        "drifting_fleet": draws.drifting_fleets(study),
        "fleet_parameter": draws.fleet_parameter_names(study),
    }
    for data in sets:
        coords |= dict(zip(data.dims, map(np.arange, data.observed.shape), strict=True))
    return {name: labels for name, labels in coords.items() if len(labels)}


class Labeller:
    """Turns a study's arrays of draws, which come chain after chain, into labelled groups."""

    def __init__(self, study: Study, sets: Sequence[Observation], chains: int) -> None:
        self.study, self.sets, self.chains = study, sets, chains
        self.coords = coordinates(study, sets)
        self.dims = DIMS | {data.name: data.dims for data in sets}

    def dataset(self, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Arrays ``[draw, ...]`` by chain and draw. Empty ones are left out."""
        variables = {}
        for name, array in arrays.items():
            if array.size:
                unnamed = [f"{name}_dim_{axis}" for axis in range(array.ndim - 1)]
                dims = self.dims.get(name, unnamed)[: array.ndim - 1]
                shape = (self.chains, -1, *array.shape[1:])
                variables[name] = ("chain", "draw", *dims), array.reshape(shape)
        group = xr.Dataset(variables)
        return group.assign_coords(
            {dim: self.coords.get(str(dim), np.arange(size)) for dim, size in group.sizes.items()}
        )

    def parameters(self, outcome: Outcome) -> xr.Dataset:
        """A prior or posterior: parameters, what follows from them, and the yearly series."""
        values, count = outcome.values, len(outcome.series["recruits"])
        known = draws.with_fixed(self.study, values) | outcome.derived
        names = [n for n in known if n in HEADLINE or n in values or n in outcome.derived]
        arrays = {name: np.full(count, known[name]) for name in names if is_biology(name)}
        if fleets := draws.fleet_parameter_names(self.study):
            arrays["fleet_parameters"] = np.stack([values[name] for name in fleets], axis=1)
        return self.dataset(arrays | outcome.latent | outcome.series)

    def predictive(self, predictions: Predictions, rng: np.random.Generator) -> xr.Dataset:
        """Data as they might have been sampled under each draw."""
        with np.errstate(all="ignore"):
            simulated = simulate_data(self.sets, predictions, rng)
            return self.dataset({name: x.astype(np.float32) for name, x in simulated.items()})

    def tree(self, groups: Mapping[str, xr.Dataset], method: str, seed: int) -> xr.DataTree:
        """A fit's groups, with its data and its stamp."""
        observed = xr.Dataset({data.name: (data.dims, data.observed) for data in self.sets})
        observed = observed.assign_coords({dim: self.coords[str(dim)] for dim in observed.dims})
        tree = xr.DataTree.from_dict({**groups, "observed_data": observed})
        digest = record.fit_digest(self.study)
        tree.attrs = {**netcdf.stamp("fit"), "method": method, "seed": seed, "study_digest": digest}
        return tree


def simulate_data(
    sets: Sequence[Observation], predictions: Predictions, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """By data set, one simulated copy of its samples for each draw, ``[draw, sample, ...]``."""
    return {d.name: d.likelihood.draw(rng, *map(np.asarray, predictions[d.name])) for d in sets}


def log_densities(
    sets: Sequence[Observation], predictions: Predictions, data: Mapping[str, Array] | None = None
) -> dict[str, np.ndarray]:
    """By data set, the pointwise log likelihood ``[draw, sample]``.

    The observations are the sets' own, or those in a compiled density's ``data``.
    """

    def of(data_set: Observation) -> np.ndarray:
        density = _compiled_once(data_set.likelihood.log_density)
        observed = data_set.observed if data is None else data[f"{data_set.name}_observed"]
        return in_blocks(lambda block: density(observed, *block), predictions[data_set.name])

    return {data_set.name: of(data_set) for data_set in sets}
