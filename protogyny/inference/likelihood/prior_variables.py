"""A study's priors as PyMC random variables.

Each of biology's parameters is a variable of the model under its own name. The fleets' parameters
are many, so those of one family share a vector, which keeps the compiled graph small.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor import wrap_jax

from protogyny.inference.likelihood.density import OF_PRIOR
from protogyny.inference.likelihood.users_priors import is_unnamed, own_copy
from protogyny.model import draws
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.priors.distributions import FAMILIES, Prior
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study


def prior_groups(study: Study) -> dict[str, list[str]]:
    """The parameters that each random variable holds: one of biology's, or a family of fleets'."""
    groups: dict[str, list[str]] = {}
    for name, parameter in draws.free_parameters(study).items():
        if (prior := parameter.prior).is_users:
            continue
        if is_biology(name):
            key = f"{name}_{prior.stretch}" if prior.stretch else name
        else:
            key = f"fleet_{prior.family}"
        groups.setdefault(key, []).append(name)
    return groups


def log_priors(study: Study, by_variable: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each parameter's log prior. Yearly deviations are part of the model, and are left out."""
    named: dict[str, np.ndarray] = {}
    for key, names in prior_groups(study).items():
        columns = by_variable[key].reshape(-1, len(names)).T
        named |= dict(zip(names, columns, strict=True))
    fleets = [named.pop(name, None) for name in draws.fleet_parameter_names(study)]
    if own := [x for x in fleets if x is not None]:
        filled = [0 * own[0] if x is None else x for x in fleets]
        named["fleet_parameters"] = np.stack(filled, axis=1)
    return named


def random_variable(name: str, prior: Prior, *, editable: bool = False) -> Any:
    """Add a prior's random variable to the current model, and return the parameter's tensor.

    An ``editable`` prior's numbers are inputs and not constants, so that a change compiles nothing.
    That does not suit a user's model: PyMC's predictive sampling would take them for changed data.
    """
    distribution, arguments = prior.pymc_distribution()
    for key in FAMILIES[prior.family].arguments if editable else ():
        value = np.asarray(arguments[key], dtype=float)
        arguments[key] = pytensor.shared(value, f"{OF_PRIOR}{name}:{key}", shape=value.shape)
    return prior.from_variable(getattr(pm, distribution)(name, **arguments), pt.sigmoid)


def _users_variable(name: str, given: Any, model: pm.Model) -> Any:
    """A user's prior as the current model's variable of this name."""
    if is_unnamed(given, model):
        return model.register_rv(own_copy(given), name)
    if given.name == model.name_for(name):
        return given
    return pm.Deterministic(name, pt.cast(given, "float64"))


def parameter_variables(
    study: Study, users: Mapping[str, Any], prefix: str, *, editable: bool
) -> Values:
    """Add every free parameter to the current model, and return biology's by name.

    The fleets' become the vector ``fleet_parameters``. ``users`` has the tensor of each parameter
    whose prior is the user's, and ``prefix`` is that of the stock's dimensions. ``editable`` is
    as for ``random_variable``.
    """
    biology, vectors, order, model = {}, [], [], pm.modelcontext(None)
    for number, (name, given) in enumerate(users.items()):
        if is_biology(name):
            biology[name] = _users_variable(name, given, model)
        else:
            vectors.append(_users_variable(f"users_fleet_parameter_{number}", given, model)[None])
            order.append(name)
    for key, names in prior_groups(study).items():
        priors = [study.parameters[name].prior for name in names]
        if is_biology(name := names[0]):
            variable = random_variable(key, priors[0], editable=editable)
            biology[name] = variable if key == name else pm.Deterministic(name, variable)
        else:
            vectors.append(random_variable(key, Prior.stacked(priors), editable=editable))
            order += names
    if vectors:
        index = np.array([order.index(name) for name in draws.fleet_parameter_names(study)])
        joined = pt.specify_shape(pt.concatenate(vectors), len(index))
        pm.Deterministic(
            "fleet_parameters", wrap_jax(pick)(joined, index), dims=f"{prefix}fleet_parameter"
        )
    return biology
