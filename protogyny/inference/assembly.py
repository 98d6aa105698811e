"""A fit's groups, assembled from the draws of a PyMC model by whichever sampler."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from frozendict import frozendict

from protogyny.inference.groups import PRIOR_DRAWS, Labeller, log_densities
from protogyny.model import draws
from protogyny.model.draws import Draw, Values
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study

RAW = ("raw_f_steps", "raw_recruitment", "raw_initial", "raw_q_steps")
"""Standard normal innovations: of log F, recruitment, the first cohorts and log catchability."""
USERS_TERMS, OTHER_STOCKS = "users_terms", "other_stocks"
"""A fit's attributes that hold, as JSON, what else was in its model."""

type Arrays = Mapping[str, np.ndarray]
"""By name, with the draws on axis 0, chain after chain."""


class UsersTerm(NamedTuple):
    """A term that the user added to the likelihood. What is not known of it is None."""

    observed: np.ndarray | None = None
    log_likelihood: np.ndarray | None = None
    predicted: np.ndarray | None = None


class Drawn(NamedTuple):
    """The draws of a model, as one of its stocks sees them."""

    chains: int
    own: Arrays
    """The stock's variables, under their plain names."""
    users: Arrays
    statistics: xr.Dataset
    log_priors: Arrays = frozendict()
    terms: Mapping[str, UsersTerm] = {}
    other_stocks: tuple[str, ...] = ()


def parameter_values(study: Study, variables: Mapping[str, np.ndarray]) -> Values:
    """Each free parameter by name, from the model's variables for one draw or for many."""
    values = {name: variables[name] for name in draws.free_parameters(study) if is_biology(name)}
    for position, name in enumerate(draws.fleet_parameter_names(study)):
        values[name] = variables["fleet_parameters"][..., position]
    return values


def draws_in(study: Study, variables: Arrays) -> Draw:
    """A stock's variables as the engine takes them."""
    recruitment = variables["recruitment_deviation"]
    no_fishing = np.zeros((len(recruitment), 0, len(study.years)))
    no_deviation = np.zeros((len(recruitment), len(draws.initial_ages(study))))
    return Draw(
        parameter_values(study, variables),
        variables.get("fishing_mortality", no_fishing),
        recruitment,
        variables.get("initial_deviation", no_deviation),
        variables.get("catchability_deviation"),
        variables.get("year_class_innovation"),
    )


def _with_users_terms(tree: xr.DataTree, labels: Labeller, terms: Mapping[str, UsersTerm]) -> None:
    """Add each term's observations, log likelihood and predictions to the groups that hold them."""
    for name, term in terms.items():
        if term.observed is not None:
            tree["observed_data"][name] = xr.DataArray(term.observed.ravel(), dims=f"{name}_dim_0")
        for group, x in (
            ("log_likelihood", term.log_likelihood),
            ("posterior_predictive", term.predicted),
        ):
            if x is not None:
                # A multivariate term has fewer log likelihoods than observations.
                values = labels.dataset({name: x.reshape(len(x), -1)})[name]
                tree[group][name] = values.drop_vars(f"{name}_dim_0")


def assembled(history: AgeStructuredHistory, drawn: Drawn, method: str, seed: int) -> xr.DataTree:
    """Every group of a fit."""
    study, sets = history.study, history.sets
    _, for_prior, for_data = np.random.default_rng(seed).spawn(3)
    outcome, labels = history.run(draws_in(study, drawn.own)), Labeller(study, sets, drawn.chains)
    outcome = outcome._replace(series={n: drawn.own.get(n, x) for n, x in outcome.series.items()})
    posterior = labels.parameters(outcome)
    taken = {*posterior, *posterior.dims, *labels.dims}
    users = {name.replace("/", " "): x for name, x in drawn.users.items() if name not in taken}

    pointwise = labels.dataset(log_densities(sets, outcome.predictions))
    pointwise = pointwise.isel({data_set.dims[0]: data_set.fitted for data_set in sets})
    fitted = [data_set.name for data_set in sets if data_set.fitted.any()]
    prior_draws = history.from_normal(for_prior.standard_normal((PRIOR_DRAWS, history.size)))
    prior, prior_labels = history.run(prior_draws), Labeller(study, sets, 1)
    groups = {
        "posterior": posterior.assign(labels.dataset(users)),
        "posterior_predictive": labels.predictive(outcome.predictions, for_data),
        "prior": prior_labels.parameters(prior),
        "prior_predictive": prior_labels.predictive(prior.predictions, for_prior),
        "log_likelihood": pointwise[fitted],
        "log_prior": labels.dataset(drawn.log_priors),
        "sample_stats": drawn.statistics,
    }
    tree = labels.tree(groups, method, seed)
    terms = {
        f"user's {n}" if n in taken else n.replace("/", " "): t for n, t in drawn.terms.items()
    }
    _with_users_terms(tree, labels, terms)
    extras = {USERS_TERMS: list(terms), OTHER_STOCKS: drawn.other_stocks}
    tree.attrs |= {name: json.dumps(listed) for name, listed in extras.items() if listed}
    return tree


def listed_in(tree: xr.DataTree, attribute: str) -> list[str]:
    """A fit's ``USERS_TERMS`` or ``OTHER_STOCKS``."""
    return json.loads(tree.attrs.get(attribute, "[]"))
