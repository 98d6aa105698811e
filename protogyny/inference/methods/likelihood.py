"""What the methods that use the likelihood have in common: all but the sampling itself."""

from abc import abstractmethod
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from protogyny._support.executors import cores
from protogyny._support.progress import progress, say
from protogyny.inference.groups import PRIOR_DRAWS, Labeller, log_densities
from protogyny.inference.methods.base import Method
from protogyny.model.histories import History
from protogyny.model.histories.age_structured import AgeStructuredHistory

if TYPE_CHECKING:
    import pymc as pm

    from protogyny.inference.likelihood.sampler import Target


class LikelihoodMethod(Method):
    """A method that starts from the posterior's mode and the curvature there."""

    needs = AgeStructuredHistory

    @abstractmethod
    def sample(self, target: "Target", rng: np.random.Generator) -> tuple[np.ndarray, xr.Dataset]:
        """Positions ``[chain, draw, size]``, and the group ``sample_stats``."""

    def fit(
        self, history: History, seed: int, model: "pm.Model | None", executor: Executor | None
    ) -> xr.DataTree:
        from protogyny.inference.likelihood.model import INTERNAL
        from protogyny.inference.likelihood.prior_variables import log_priors, prior_groups
        from protogyny.inference.likelihood.sampler import Sampler

        study, chains = history.study, history.study.settings.sampling.chains
        sampler = Sampler(study, model)
        for_sampling, for_prior, for_data = np.random.default_rng(seed).spawn(3)
        say("Compiling the model and finding its mode ...")
        data, normal = sampler.approximate(sampler.density.data, cores())
        sample = sampler.sample(data, normal, self, for_sampling, min(cores(), chains), progress)

        forward, sets = sampler.history, sampler.sets
        outcome, labels = forward.run(sampler.draws(sample)), Labeller(study, sets, chains)
        outcome = outcome._replace(series={name: sample.variables[name] for name in outcome.series})
        posterior = labels.parameters(outcome)
        our_own = {*posterior, *prior_groups(study), *INTERNAL}
        users_own = {name: x for name, x in sample.variables.items() if name not in our_own}

        pointwise = labels.dataset(log_densities(sets, outcome.predictions, data))
        pointwise = pointwise.isel({data_set.dims[0]: data_set.fitted for data_set in sets})
        fitted = [data_set.name for data_set in sets if data_set.fitted.any()]
        prior_draws = forward.from_normal(for_prior.standard_normal((PRIOR_DRAWS, forward.size)))
        prior, prior_labels = forward.run(prior_draws), Labeller(study, sets, 1)
        groups = {
            "posterior": posterior.assign(labels.dataset(users_own)),
            "posterior_predictive": labels.predictive(outcome.predictions, for_data),
            "prior": prior_labels.parameters(prior),
            "prior_predictive": prior_labels.predictive(prior.predictions, for_prior),
            "log_likelihood": pointwise[fitted],
            "log_prior": labels.dataset(log_priors(study, sample.log_priors)),
            "sample_stats": sample.statistics,
        }
        return labels.tree(groups, self.name, seed)
