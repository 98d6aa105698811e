"""The priors that a user gives to ``pymc_model``: checked, and summarised for the report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.compile import Mode
from pytensor.graph import Variable, ancestors
from scipy import special

from protogyny._support.errors import InputError, Problem, refuse
from protogyny.inference.stocks import SOURCE, with_parameters_for
from protogyny.priors.distributions import SCORES, UNKNOWN, USERS, Prior
from protogyny.priors.parameter import Parameter
from protogyny.study.study import Study

_DRAWS = 4000
_FORMS = "Give a number, an unnamed distribution, or a variable or expression of the model."


def _is_random(variable: Variable) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)


def is_unnamed(variable: Variable, model: pm.Model | None) -> bool:
    """Whether this is a distribution from ``.dist()``, which no model has as a variable."""
    return _is_random(variable) and not variable.name and variable not in _variables_of(model)


def own_copy(distribution: Variable) -> Variable:
    """An unnamed distribution with random numbers of its own, so that stocks can share one."""
    return change_dist_size(distribution, ())


def _variables_of(model: pm.Model | None) -> list[Variable]:
    return list(model.root.free_RVs) if model else []


def _prior_draws(tensor: Variable) -> np.ndarray | None:
    """Draws from a tensor's marginal prior, or None for an improper one."""
    try:
        mode = Mode(linker="py", optimizer=None)
        return np.asarray(pm.draw(tensor, _DRAWS, random_seed=0, mode=mode), float)
    except NotImplementedError:
        return None


def _check_graph(tensor: Variable, model: pm.Model | None, place: str) -> None:
    if tensor.ndim:
        fault = f"has {tensor.ndim} dimension{'s' * (tensor.ndim > 1)}, and must be one number."
        raise refuse(place, fault, "Index it, as in theta[0], or leave out its shape.")
    if not tensor.dtype.startswith("float") and any(map(_is_random, ancestors([tensor]))):
        raise refuse(place, "is discrete.", "Give a continuous distribution.")
    known = _variables_of(model)
    roots = tensor.owner.inputs if is_unnamed(tensor, model) else [tensor]
    if any(
        _is_random(x) and x not in known and x.dtype.startswith("float")
        for x in _tensors(roots, known)
    ):
        fault = "depends on a random variable that is not in the enclosing model."
        raise refuse(place, fault, "Name each one, and call pymc_model inside `with model:`.")


def _tensors(roots: list[Variable], known: list[Variable]) -> list[Variable]:
    return [x for x in ancestors(roots, blockers=known) if hasattr(x, "dtype")]


def _of_tensor(parameter: Parameter, tensor: Variable, model: pm.Model | None, place: str) -> Prior:
    _check_graph(tensor, model, place)
    lower, upper, probabilities = parameter.lower, parameter.upper, special.ndtr(SCORES)
    if (drawn := _prior_draws(tensor)) is None:
        return Prior(UNKNOWN, tuple(parameter.prior.quantile(probabilities).tolist()), lower, upper)
    if outside := np.mean(~((drawn >= lower) & (drawn <= upper))):
        fault = f"{outside:.2%} of this prior lies outside the range {lower:g} to {upper:g}."
        raise refuse(place, fault, "Use a distribution on that range, or pm.Truncated.")
    return Prior(USERS, tuple(np.quantile(drawn, probabilities).tolist()), lower, upper)


def replaced_parameters(
    study: Study, priors: Mapping[str, Any], model: pm.Model | None
) -> dict[str, Parameter]:
    """Each parameter that ``priors`` names, with the prior that it now has."""
    known, replaced = with_parameters_for(study, list(priors)).parameters, {}
    problems: list[Problem] = []
    for name, given in priors.items():
        parameter, place = replace(known[name], source=SOURCE, reason=""), f"priors['{name}']"
        try:
            if isinstance(given, Variable):
                prior = _of_tensor(parameter, given, model, place)
            elif isinstance(given, Prior):
                prior = given
            elif isinstance(given, dict) or (np.ndim(given) == 0 and np.isreal(given)):
                entry = given if isinstance(given, dict) else np.asarray(given).item()
                prior = parameter.stated(entry, place).prior
            else:
                raise refuse(place, f"{given!r:.60} is not one number or distribution.", _FORMS)
            replaced[name] = replace(parameter, prior=prior)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return replaced
