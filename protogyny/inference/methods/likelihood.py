"""What the methods that use the likelihood have in common: all but the sampling itself."""

from abc import abstractmethod
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from protogyny._support.executors import cores
from protogyny._support.progress import progress, say
from protogyny.inference.assembly import Drawn, assembled
from protogyny.inference.external import users_names
from protogyny.inference.methods.base import Method, UsersModel
from protogyny.inference.stocks import SEPARATOR, within
from protogyny.model.histories import History
from protogyny.model.histories.age_structured import AgeStructuredHistory

if TYPE_CHECKING:
    from protogyny.inference.likelihood.sampler import ModelSampler, Sample, Target


class LikelihoodMethod(Method):
    """A method that starts from the posterior's mode and the curvature there."""

    needs = AgeStructuredHistory

    @abstractmethod
    def sample(self, target: "Target", rng: np.random.Generator) -> tuple[np.ndarray, xr.Dataset]:
        """Positions ``[chain, draw, size]``, and the group ``sample_stats``."""

    def drawn(self, sampler: "ModelSampler", seed: int) -> "Sample":
        """The draws of a whole model."""
        chains, rng = (
            sampler.study.settings.sampling.chains,
            np.random.default_rng(seed).spawn(1)[0],
        )
        say("Compiling the model and finding its mode ...")
        data, normal = sampler.approximate(sampler.density.data, cores())
        return sampler.sample(data, normal, self, rng, min(cores(), chains), progress)

    def fit(
        self, history: History, seed: int, model: UsersModel | None, executor: Executor | None
    ) -> xr.DataTree:
        from protogyny.inference.likelihood.model import Stock, likelihood_history, stocks_in
        from protogyny.inference.likelihood.prior_variables import log_priors
        from protogyny.inference.likelihood.sampler import ModelSampler, Sampler
        from protogyny.inference.likelihood.users_terms import users_terms

        study = history.study
        if model is None:
            sampler: ModelSampler = Sampler(study)
        else:
            beside = [stock for stock in stocks_in(model.model) if stock.prefix != model.prefix]
            fitted = Stock(likelihood_history(study), model.prefix)
            sampler = ModelSampler(model.model, [fitted, *beside])
        sample, (own, *others) = self.drawn(sampler, seed), sampler.stocks
        whole, prefixes = sampler.density.model, [stock.prefix for stock in sampler.stocks]

        users = partial(users_names, prefixes=prefixes, study=study)
        terms = users(term.name for term in (*whole.observed_RVs, *whole.potentials))
        priors = log_priors(study, within(own.prefix, sample.log_priors))
        drawn = Drawn(
            chains=study.settings.sampling.chains,
            own=within(own.prefix, sample.variables),
            users={name: sample.variables[name] for name in users(sample.variables)},
            statistics=sample.statistics,
            log_priors={n.replace("/", " "): sample.log_priors[n] for n in users(sample.log_priors)}
            | priors,
            terms=users_terms(whole, terms, sample.variables, seed),
            other_stocks=tuple(s.prefix.removesuffix(SEPARATOR) or "unnamed" for s in others),
        )
        return assembled(own.history, drawn, self.name, seed)
