"""A study's model, compiled once and sampled for any values of its data."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from protogyny._support.errors import refuse
from protogyny._support.executors import beside
from protogyny.inference.likelihood.density import FOLLOWING, REFERENCE, Data, Density, Named
from protogyny.inference.likelihood.mode import Normal, find_mode
from protogyny.inference.likelihood.model import likelihood_history, pymc_model
from protogyny.inference.likelihood.prior_variables import prior_groups
from protogyny.inference.likelihood.reparameterisation import reparameterisation
from protogyny.inference.likelihood.start import first_guess
from protogyny.inference.methods.likelihood import LikelihoodMethod, Target
from protogyny.inference.pointwise import log_densities
from protogyny.model import draws
from protogyny.model.draws import Draw
from protogyny.model.histories.base import Predictions
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study

_FAR_FROM_NORMAL = 2.0


class Sample(NamedTuple):
    """Posterior draws, chain after chain."""

    variables: Named
    log_priors: Named
    statistics: xr.Dataset


class Sampler:
    """A study's model, compiled once for any values of its data."""

    def __init__(self, study: Study, model: pm.Model | None = None) -> None:
        self.study, self.history = study, likelihood_history(study)
        self.sets = self.history.sets
        if not (self.history.size or model):
            raise refuse(
                f"{study.source}, priors", "every parameter is fixed.", "Give one a prior."
            )
        model = model or pymc_model(study, centred=True)
        if missing := set(prior_groups(study)) - {variable.name for variable in model.free_RVs}:
            fault = f"does not sample {', '.join(sorted(missing))}."
            raise refuse("model", fault, "Make it with pymc_model(study), and only add to it.")
        self.density = Density(model, partial(reparameterisation, self.history))

    def approximate(self, data: Data, threads: int = 1) -> tuple[Data, Normal]:
        """The normal approximation, and the data with the reference position that it needs."""
        with beside() as begin:  # The gradient takes longest to compile.
            compiling = begin(self.density.gradient(data), np.zeros(self.density.size))
            position = self.density.position(first_guess(self.history, data))
            self.density.variables(position[None], data)
            compiling.result()
        found = [self._at_mode(data, position, threads)]
        if self.history.catch and self._misfit(found[0]) > _FAR_FROM_NORMAL:
            # Under heavy fishing, taking each catch in full magnifies any change in earlier years.
            found.append(self._at_mode({**data, FOLLOWING: np.array(0.5)}, position, threads))
            found.sort(key=self._misfit)
        return found[0]

    def _misfit(self, found: tuple[Data, Normal]) -> float:
        return found[1].misfit(self.density.gradient(found[0]))

    def _at_mode(self, data: Data, position: np.ndarray, threads: int) -> tuple[Data, Normal]:
        for _ in range(2 if self.history.catch else 1):
            data = {**data, REFERENCE: position}
            gradient = self.density.gradient(data)
            start = self.density.from_model(position, data)
            value, slope = gradient(start)
            if not (np.isfinite(value) and np.isfinite(slope).all()):
                raise refuse(
                    self.study.source,
                    "the model cannot produce these data from the middle of its priors.",
                    "Check that the priors let the stock have males and replace itself.",
                )
            normal = find_mode(gradient, start, threads)
            position = self.density.to_model(normal.centre, data)
        return data, normal

    def sample(
        self,
        data: Data,
        normal: Normal,
        method: LikelihoodMethod,
        rng: np.random.Generator,
        **how: Any,
    ) -> Sample:
        """Draws by ``method``. ``how`` holds any of the last fields of a ``Target``."""
        size, sampling = self.density.size, self.study.settings.sampling

        @lru_cache(maxsize=1)  # The draws that pass the last check are the ones that are kept.
        def named(positions: bytes) -> tuple[Named, Named]:
            return self.density.variables(np.frombuffer(positions).reshape(-1, size), data)[1:]

        transition = self.density.transition(data)
        target = Target(transition, normal, sampling, lambda y: named(y.tobytes())[0], **how)
        positions, statistics = method.sample(target, rng)
        return Sample(*named(positions.tobytes()), statistics)

    def draws(self, sample: Sample) -> Draw:
        """The sample as the engine takes it."""
        variables, study = sample.variables, self.study
        values = {
            name: variables[name] for name in draws.free_parameters(study) if is_biology(name)
        }
        for position, name in enumerate(draws.fleet_parameter_names(study)):
            values[name] = variables["fleet_parameters"][:, position]
        years = variables["recruitment_deviation"]
        return Draw(
            values,
            variables.get("fishing_mortality", np.zeros((len(years), 0, len(study.years)))),
            years,
            variables.get(
                "initial_deviation", np.zeros((len(years), len(draws.initial_ages(study))))
            ),
            variables.get("catchability_deviation"),
        )

    def log_likelihood(self, predictions: Predictions, data: Data) -> dict[str, np.ndarray]:
        """The log density of every sample under every draw."""
        observed = {found.name: data[f"{found.name}_observed"] for found in self.sets}
        return log_densities(self.sets, predictions, observed)
