"""Fitting by NUTS, or by the normal approximation that prepares it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from protogyny._support.errors import refuse
from protogyny._support.kernels import compiled
from protogyny._support.progress import progress, say
from protogyny._support.workers import cores
from protogyny.inference import draws
from protogyny.inference.density import REFERENCE, Data, Density, Named
from protogyny.inference.draws import Draw
from protogyny.inference.forward import Forward, Predictions, in_blocks
from protogyny.inference.groups import PRIOR_DRAWS, Labeller
from protogyny.inference.mode import Normal, find_mode
from protogyny.inference.model import INTERNAL, prior_groups, pymc_model
from protogyny.inference.nuts import sample_nuts
from protogyny.inference.shear import shears
from protogyny.inference.start import first_guess
from protogyny.study.study import Study


class Sample(NamedTuple):
    """Posterior draws, chain after chain."""

    variables: Named
    log_priors: Named
    statistics: xr.Dataset | None


class Sampler:
    """A study's model, compiled once for any values of its data."""

    def __init__(self, study: Study, model: pm.Model | None = None) -> None:
        self.study, self.forward = study, Forward(study)
        self.sets = self.forward.sets
        model = model or pymc_model(study, centred=True)
        if missing := set(prior_groups(study)) - {variable.name for variable in model.free_RVs}:
            fault = f"does not sample {', '.join(sorted(missing))}."
            raise refuse("model", fault, "Make it with pymc_model(study), and only add to it.")
        self.density = Density(model, lambda density: shears(study, self.sets, density))
        self._pointwise = compiled(
            lambda predictions, observed: {
                data.name: data.likelihood.log_density(observed[data.name], *predictions[data.name])
                for data in self.sets
            }
        )

    def approximate(self, data: Data) -> tuple[Data, Normal]:
        """The normal approximation, and the data with the reference position that it needs."""
        position = self.density.position(first_guess(self.forward, data))
        for _ in range(2 if "catches_observed" in data else 1):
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
            normal = find_mode(gradient, start)
            position = self.density.to_model(normal.centre, data)
        return data, normal

    def sample(
        self,
        data: Data,
        normal: Normal,
        method: str,
        rng: np.random.Generator,
        *,
        threads: int = 1,
        update: Callable[[int], None] = lambda done: None,
    ) -> Sample:
        """Draws by ``method``."""
        sampling, statistics = self.study.settings.sampling, None
        if method == "nuts":
            gradient, seed = self.density.gradient(data), int(rng.integers(1, 2**31))
            positions, statistics = sample_nuts(
                gradient, normal, sampling, seed=seed, cores=threads, update=update
            )
        else:
            standard = rng.standard_normal((sampling.chains * sampling.draws, self.density.size))
            positions = normal.centre + standard @ normal.root.T
        _, *named = self.density.variables(positions.reshape(-1, self.density.size), data)
        return Sample(named[0], named[1], statistics)

    def draws(self, sample: Sample) -> Draw:
        """The sample as the engine takes it."""
        variables, study = sample.variables, self.study
        values = {name: variables[name] for name in draws.free_parameters(study) if "." not in name}
        for position, name in enumerate(draws.fleet_parameter_names(study)):
            values[name] = variables["fleet_parameters"][:, position]
        years = variables["recruitment_deviation"]
        return Draw(
            values,
            variables.get("fishing_mortality", np.zeros((len(years), 0, len(study.years)))),
            years,
            variables.get("initial_deviation", years[:, :0]),
        )

    def log_likelihood(self, predictions: Predictions, data: Data) -> dict[str, np.ndarray]:
        """The log density of every sample under every draw."""
        observed = {found.name: data[f"{found.name}_observed"] for found in self.sets}
        return in_blocks(lambda block: self._pointwise(block, observed), predictions)


def _log_priors(study: Study, by_variable: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each parameter's log prior. Yearly deviations are part of the model, and are left out."""
    named: dict[str, np.ndarray] = {}
    for key, names in prior_groups(study).items():
        columns = by_variable[key].reshape(-1, len(names)).T
        named |= dict(zip(names, columns, strict=True))
    if fleets := [named.pop(name) for name in draws.fleet_parameter_names(study)]:
        named["fleet_parameters"] = np.stack(fleets, axis=1)
    return named


def fit_likelihood(study: Study, method: str, seed: int, model: pm.Model | None) -> xr.DataTree:
    """Every group of a fit by NUTS or Laplace."""
    sampler, sampling = Sampler(study, model), study.settings.sampling
    for_sampling, for_prior, for_data = np.random.default_rng(seed).spawn(3)
    say("Compiling the model and finding its mode ...")
    data, normal = sampler.approximate(sampler.density.data)
    with progress("Sampling", sampling.chains * (sampling.tune + sampling.draws)) as update:
        threads = min(cores(), sampling.chains)
        sample = sampler.sample(data, normal, method, for_sampling, threads=threads, update=update)

    forward, many = sampler.forward, sampler.draws(sample)
    outcome, labels = forward.run(many), Labeller(study, sampler.sets, sampling.chains)
    outcome = outcome._replace(series={name: sample.variables[name] for name in outcome.series})
    posterior = labels.of_draws(many, outcome)
    internal = {*posterior, *prior_groups(study), *INTERNAL}
    added = {name: x for name, x in sample.variables.items() if name not in internal}

    pointwise = labels.dataset(sampler.log_likelihood(outcome.predictions, data))
    pointwise = pointwise.isel({found.dims[0]: found.fitted for found in sampler.sets})
    before = forward.from_normal(for_prior.standard_normal((PRIOR_DRAWS, forward.size)))
    expected, prior_labels = forward.run(before), Labeller(study, sampler.sets, 1)
    groups = {
        "posterior": posterior.assign(labels.dataset(added)),
        "posterior_predictive": labels.predictive(outcome.predictions, for_data),
        "prior": prior_labels.of_draws(before, expected),
        "prior_predictive": prior_labels.predictive(expected.predictions, for_prior),
        "log_likelihood": pointwise[[found.name for found in sampler.sets if found.fitted.any()]],
        "log_prior": labels.dataset(_log_priors(study, sample.log_priors)),
        "sample_stats": sample.statistics or xr.Dataset({"distance_to_mode": normal.distance}),
    }
    return labels.tree(groups, method, seed)
