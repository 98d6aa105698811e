"""A study's model, compiled once and sampled for any values of its data."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import arviz_base
import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_constants, find_observations

from protogyny._support.errors import refuse
from protogyny._support.executors import in_background, start_spare_work
from protogyny._support.progress import Reporter, unreported
from protogyny.inference.assembly import draws_in
from protogyny.inference.likelihood.density import FOLLOWING, REFERENCE, Data, Density, Variables
from protogyny.inference.likelihood.mode import NormalApproximation, find_mode
from protogyny.inference.likelihood.model import Stock, likelihood_history, own_model
from protogyny.inference.likelihood.prior_variables import prior_groups
from protogyny.inference.likelihood.reparameterisation import reparameterisation
from protogyny.inference.likelihood.start import first_guess
from protogyny.inference.likelihood.transition import Transition
from protogyny.inference.stocks import within
from protogyny.model.draws import Draw
from protogyny.study.settings import Sampling
from protogyny.study.study import Study

_MAX_MISFIT = 2.0
"""The ``NormalApproximation.misfit`` above which another reparameterisation is worth a try."""


class Target(NamedTuple):
    """A posterior to sample, its normal approximation, and the settings for sampling it."""

    transition: Transition
    normal: NormalApproximation
    sampling: Sampling
    variables: Callable[[np.ndarray], Mapping[str, np.ndarray]]
    """The model's variables at positions ``[draw, size]``."""
    threads: int = 1
    progress: Reporter = unreported


class Algorithm(Protocol):
    """A way of drawing from a ``Target``. Every ``LikelihoodMethod`` is one."""

    def sample(self, target: Target, rng: np.random.Generator) -> tuple[np.ndarray, xr.Dataset]:
        """Positions ``[chain, draw, size]``, and the group ``sample_stats``."""


class Conditioned(NamedTuple):
    """A posterior's data, with the reparameterisation's settings, and its approximation."""

    data: Data
    normal: NormalApproximation


class Sample(NamedTuple):
    """Posterior draws by name, ``[draw, ...]`` chain after chain, and their ``sample_stats``."""

    variables: dict[str, np.ndarray]
    log_priors: dict[str, np.ndarray]
    statistics: xr.Dataset


class ModelSampler:
    """A PyMC model with any number of stocks, compiled once for any values of their data.

    The first stock's ``[sampling]`` settings hold for all.
    """

    def __init__(self, model: pm.Model, stocks: list[Stock]) -> None:
        self.stocks, self.study = stocks, stocks[0].history.study
        if not model.free_RVs:
            raise refuse(
                f"{self.study.source}, priors", "every parameter is fixed.", "Give one a prior."
            )
        own = {stock.prefix + key for stock in stocks for key in prior_groups(stock.history.study)}
        if missing := own - {variable.name for variable in model.free_RVs}:
            fault = f"does not sample {', '.join(sorted(missing))}."
            raise refuse("model", fault, "Make it with pymc_model(study), and only add to it.")
        self.density = Density(model, partial(reparameterisation, stocks))
        self._has_catches = any(stock.history.catch for stock in stocks)

    def _first_guess(self, data: Data) -> dict[str, np.ndarray]:
        return {
            stock.prefix + name: value
            for stock in self.stocks
            for name, value in first_guess(stock.history, within(stock.prefix, data)).items()
        }

    def approximate(self, data: Data, threads: int = 1) -> Conditioned:
        """The Laplace approximation for these data, under the reparameterisation that suits it."""
        with in_background() as begin:  # The gradient takes longest to compile.
            compiling = begin(self.density.gradient(data), np.zeros(self.density.size))
            start = self.density.position(self._first_guess(data))
            self.density.variables(start[None], data)
            start_spare_work()
            compiling.result()
        in_full = self._at_mode(data, start, threads)
        if not self._has_catches or self._misfit(in_full) <= _MAX_MISFIT:
            return in_full
        # Under heavy fishing, taking each catch in full magnifies any change in earlier years.
        by_half = self._at_mode({**data, FOLLOWING: np.array(0.5)}, start, threads)
        return min(in_full, by_half, key=self._misfit)

    def _misfit(self, posterior: Conditioned) -> float:
        return posterior.normal.misfit(self.density.gradient(posterior.data))

    def _at_mode(self, data: Data, reference: np.ndarray, threads: int) -> Conditioned:
        """Search from ``reference``. With catches, a second search refers to the first's mode."""
        for _ in range(2 if self._has_catches else 1):
            data = {**data, REFERENCE: reference}
            value_and_gradient = self.density.gradient(data)
            start = self.density.from_model(reference, data)
            if not np.isfinite(value_and_gradient(start)[0]):
                raise refuse(
                    self.study.source,
                    "the model cannot produce these data from the middle of its priors.",
                    "Check that the priors let the stock have males and replace itself.",
                )
            normal = find_mode(value_and_gradient, start, threads)
            reference = self.density.to_model(normal.location, data)
        return Conditioned(data, normal)

    def sample(
        self,
        data: Data,
        normal: NormalApproximation,
        method: Algorithm,
        rng: np.random.Generator,
        threads: int = 1,
        progress: Reporter = unreported,
    ) -> Sample:
        """Posterior draws by ``method``. ``data`` and ``normal`` come from ``approximate``."""

        @lru_cache(maxsize=1)  # The draws that pass the last check are the ones that are kept.
        def variables_at(positions: bytes) -> Variables:
            rows = np.frombuffer(positions).reshape(-1, self.density.size)
            return self.density.variables(rows, data)

        def values(positions: np.ndarray) -> dict[str, np.ndarray]:
            return variables_at(positions.tobytes()).values

        transition, sampling = self.density.transition(data), self.study.settings.sampling
        target = Target(transition, normal, sampling, values, threads, progress)
        positions, statistics = method.sample(target, rng)
        kept = variables_at(positions.tobytes())
        return Sample(kept.values, kept.log_priors, statistics)

    def labelled(self, sample: Sample) -> xr.DataTree:
        """The sample under the model's own names and dimensions, with its data."""
        model, chains = self.density.model, self.study.settings.sampling.chains
        groups = {
            "posterior": {
                n: x.reshape(chains, -1, *x.shape[1:]) for n, x in sample.variables.items()
            },
            "observed_data": find_observations(model),
            "constant_data": find_constants(model),
        }
        coords, dims = coords_and_dims_for_inferencedata(model)
        tree = arviz_base.from_dict(groups, coords=coords, dims=dims)
        tree["sample_stats"] = xr.DataTree(sample.statistics)
        return tree


class Sampler(ModelSampler):
    """A study's own model."""

    def __init__(self, study: Study) -> None:
        self.history = likelihood_history(study)
        self.sets = self.history.sets
        if not self.history.size:
            raise refuse(
                f"{study.source}, priors", "every parameter is fixed.", "Give one a prior."
            )
        model, stock = own_model(self.history)
        super().__init__(model, [stock])

    def draws(self, sample: Sample) -> Draw:
        """The sample as the engine takes it."""
        return draws_in(self.study, sample.variables)
