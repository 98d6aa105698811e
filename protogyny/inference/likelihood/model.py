"""The PyMC model of a study.

Priors and yearly deviations are PyMC random variables. The population dynamics are one JAX
function of them, and each data set is an observed variable of that function's predictions.
"""

import warnings
from collections.abc import Callable, Container, Mapping
from copy import copy
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import wrap_jax
from pytensor.link.jax.ops import JAXOp
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from protogyny._support.errors import refuse
from protogyny._support.xla.kernels import compiled
from protogyny.inference.assembly import RAW, parameter_values
from protogyny.inference.groups import DIMS, coordinates
from protogyny.inference.likelihood.prior_variables import parameter_variables
from protogyny.inference.likelihood.users_priors import replaced_parameters
from protogyny.inference.stocks import (
    RECORD,
    SEPARATOR,
    prefix_of,
    record_of,
    with_replaced,
    within,
)
from protogyny.model import draws
from protogyny.model.draws import Draw, Values
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import AgeStructuredHistory, Past
from protogyny.model.histories.base import Predictions
from protogyny.model.observations import Observation
from protogyny.model.recruitment_level import level_kind, recruitment_level
from protogyny.priors.parameter import is_biology
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study


class Stock(NamedTuple):
    """One study in a PyMC model."""

    history: AgeStructuredHistory
    """Its study has the priors that the model gave it."""
    prefix: str = ""
    record: str = ""


_stocks: WeakKeyDictionary[pm.Model, list[Stock]] = WeakKeyDictionary()


def stocks_in(model: pm.Model) -> list[Stock]:
    """The stocks that ``pymc_model`` has added to a model, in order."""
    return _stocks.get(model.root, [])


@numba_funcify.register(JAXOp)
def _call_from_numba(op: JAXOp, node: Any, **options: Any) -> Callable[..., Any]:
    """Have PyMC's default backend call one kernel that is compiled now, and runs on its thread.

    ``pm.sample`` forks its chains, and a forked process has none of JAX's threads to compile or
    run with. Numba's warning that the call may be slow does not apply to such a kernel.
    """
    op = copy(op)  # The model's own may yet be traced by JAX, which cannot nest such a kernel.
    op.jitted_func = compiled(op.jax_func)
    if all(None not in kind.shape for kind in op.input_types):
        op.jitted_func(*(np.ones(kind.shape, kind.dtype) for kind in op.input_types))
    with warnings.catch_warnings(action="ignore"):
        return generate_fallback_impl(op, node)


def likelihood_history(study: Study) -> AgeStructuredHistory:
    """The study's history, if it has a likelihood."""
    if not isinstance(history := history_of(study), AgeStructuredHistory):
        raise refuse(
            f"{study.source}, stock.simulator",
            f"the {study.settings.stock.simulator} simulator has no likelihood and no gradients, "
            "which NUTS and Laplace need.",
            "Fit it with --method abc.",
        )
    return history


def _innovations(distribution: Any, name: str, size: int) -> None:
    """Add a vector of innovations to the current model, unless it is empty."""
    if size:
        distribution(name, shape=size)


def _data(name: str, value: np.ndarray) -> Any:
    """Add data of a fixed shape to the current model."""
    return pm.Data(name, np.asarray(value, dtype=float), shape=value.shape)


def draw_inputs(study: Study, model: pm.Model, prefix: str) -> dict[str, Any]:
    """The model's variables from which ``sampled_draw`` makes a draw, by name."""
    names = (*filter(is_biology, draws.free_parameters(study)), "fleet_parameters", *RAW)
    own = within(prefix, model.root.named_vars)
    return {name: own[name] for name in names if name in own}


def _span(history: AgeStructuredHistory) -> slice:
    """The positions of the years whose recruits deviate."""
    years = np.flatnonzero(history.estimated_year_classes())
    return slice(years[0], years[-1] + 1)


def sampled_draw(history: AgeStructuredHistory, inputs: Values, centred: Array | None) -> Draw:
    """One draw. In the years marked in ``centred``, its recruitment is log recruits."""
    study, values = history.study, parameter_values(history.study, inputs)
    f_steps, recruitment, initial, q_steps = (inputs.get(name, np.zeros(0)) for name in RAW)
    if centred is None:
        return history.whole_draw(values, f_steps, recruitment, initial, q_steps)
    innovations = recruitment * (1 - centred[_span(history)])
    draw = history.whole_draw(values, f_steps, innovations, initial, q_steps)
    log_recruits = draws.in_all_years(study, recruitment)
    return draw._replace(recruitment=jnp.where(centred > 0, log_recruits, draw.recruitment))


def deterministics(past: Past) -> Values:
    """The results of a run of the engine that become the model's deterministic variables."""
    named = past.derived | past.series | past.draw.latent()
    named["first_recruits"] = past.first_recruits
    return {name: x for name, x in named.items() if np.size(x)}


def engine_tensors(predictions: Predictions, others: Values) -> dict[str, Any]:
    """Predictions and any of ``deterministics``, by the names of the model's tensors."""
    named = {f"engine:{name}": x for name, x in others.items()}
    for name, (location, scale) in predictions.items():
        named |= {f"engine:{name}_location": location, f"engine:{name}_scale": scale}
    return named


def _dynamics(history: AgeStructuredHistory) -> Callable[..., Any]:
    """The engine as a PyTensor operation, from a draw's variables to its past and predictions."""

    def engine(inputs: Values, centred: Array | None) -> dict[str, Any]:
        draw = sampled_draw(history, inputs, centred)
        past = history.past(draw, centred)
        # PyTensor takes only outputs that depend on an input, so constants are tied to one.
        zero = 0 * sum(x.sum() for x in inputs.values())
        return {
            "named": {name: x + zero for name, x in deterministics(past).items()},
            "predictions": history.predict(past.population, draw.values),
        }

    return wrap_jax(engine)


def _recruitment_density(
    history: AgeStructuredHistory, values: Values, deviations: Any, centred: Any
) -> Any:
    """The log prior of ``raw_recruitment`` by year, which is flat in a model with centred years.

    It is each deviation's density given the earlier ones. In a year that is not centred, the
    deviation's SD is also the Jacobian from the innovation, and cancels.
    """
    study, span = history.study, _span(history)

    def density(values: Values, deviations: Array, centred: Array) -> Array:
        mean, sd = recruitment_level(study, values).one_year_ahead(deviations[span])
        standard = (deviations[span] - mean) / sd
        by_year = -(standard**2 + np.log(2 * np.pi)) / 2 - centred[span] * jnp.log(sd)
        return draws.in_all_years(study, by_year)

    names = (name for name in level_kind(study).parameters if name in values)
    return wrap_jax(density)({name: values[name] for name in names}, deviations, centred)


def _observe(data: Observation, prefix: str, location: Any, scale: Any) -> None:
    """Add a data set to the current model. A sample's weight is 1 if it is fitted, and else 0."""
    likelihood, shape = data.likelihood, data.observed.shape
    density = wrap_jax(likelihood.log_density)

    def logp(value: Any, location: Any, scale: Any, weight: Any) -> Any:
        sized = [(value, shape), (location, shape), (scale, shape[:1])]
        return weight * density(*(pt.specify_shape(x, size) for x, size in sized))

    def random(location: Any, scale: Any, weight: Any, rng: Any = None, size: Any = None) -> Any:
        return likelihood.draw(rng, location, scale)

    pm.CustomDist(
        data.name,
        location,
        scale,
        _data(f"{data.name}_weight", data.fitted),
        logp=logp,
        random=random,
        signature="(n),(),()->(n)" if len(shape) == 2 else "(),(),()->()",
        observed=_data(f"{data.name}_observed", data.observed),
        dims=[prefix + dim for dim in data.dims],
    )


def _check_name(name: str | None, parent: pm.Model | None) -> None:
    if name is not None and not (isinstance(name, str) and name.strip(":") == name != ""):
        raise refuse("name", f"cannot be {name!r}.", 'Give a word, such as "gag".')
    if name and (SEPARATOR in name or "/" in name):
        raise refuse("name", f"'{name}' has '::' or '/' in it.", 'Give a word, such as "gag".')
    if parent and parent.prefix:
        fault = f"cannot be added inside the named model '{parent.prefix}'."
        raise refuse("pymc_model", fault, "Use a model with no name, and pass name= here.")
    if parent and any(stock.prefix == prefix_of(name) for stock in stocks_in(parent)):
        fault = f"the model already has a stock {f'named {name!r}' if name else 'with no name'}."
        raise refuse("name", fault, "Give each stock a name of its own.")


def _add_stock(
    stock: Stock, users: Mapping[str, Any], *, centred: bool, editable: bool = False
) -> None:
    """Add a stock's variables, dynamics and data to the current model."""
    history, prefix, model = stock.history, stock.prefix, pm.modelcontext(None)
    study, sizes, informed = history.study, history.latent_sizes, history.informed_cohorts()
    coords = coordinates(study, history.sets) | {RECORD: [stock.record]}
    model.add_coords({prefix + dim: labels for dim, labels in coords.items()})
    pm.Data("study_identity", np.zeros(1), dims=prefix + RECORD)
    biology = parameter_variables(study, users, prefix, editable=editable)
    mask = _data("centred", informed) if centred and informed.any() else None
    _innovations(pm.Normal if mask is None else pm.Flat, "raw_recruitment", sizes[1])
    _innovations(pm.Normal, "raw_initial", sizes[2])
    _innovations(pm.Normal, "raw_f_steps", sizes[0])
    _innovations(pm.Normal, "raw_q_steps", history.drift_size)
    result = _dynamics(history)(draw_inputs(study, model, prefix), mask)
    for name, tensor in engine_tensors(result["predictions"], result["named"]).items():
        tensor.name = prefix + name
    for name, value in result["named"].items():
        pm.Deterministic(name, value, dims=[prefix + dim for dim in DIMS.get(name, ())] or None)
    if mask is not None:
        deviations = result["named"]["recruitment_deviation"]
        pm.Potential("recruitment", _recruitment_density(history, biology, deviations, mask))
    for data in history.sets:
        _observe(data, prefix, *result["predictions"][data.name])


def _check_users_priors(study: Study, given: Container[str] = ()) -> None:
    """Refuse a study that records a user's prior which is not ``given`` again."""
    users = (key for key, parameter in study.parameters.items() if parameter.prior.is_users)
    if lost := [key for key in users if key not in given]:
        fault = f"the prior of {', '.join(lost)} was in a PyMC model, which a study cannot hold."
        raise refuse(study.source, fault, "Pass it again in priors=, or load the study anew.")


def own_model(history: AgeStructuredHistory) -> tuple[pm.Model, Stock]:
    """A study's model as ``fit`` samples it: alone, centred, and with editable priors."""
    _check_users_priors(history.study)
    stock = Stock(history, "", record_of(history.study, {}))
    with pm.Model(model=None) as model:
        _add_stock(stock, {}, centred=True, editable=True)
    return model, stock


def pymc_model(
    study: Study,
    *,
    centred: bool = False,
    priors: Mapping[str, Any] | None = None,
    name: str | None = None,
) -> pm.Model:
    """The study as a PyMC model or, inside ``with pm.Model():``, as a part of that one.

    ``fit(study, model=model)`` gives a ``Fit`` that forecasts and reports. So does
    ``Fit.from_draws``, from the draws of ``sample`` or of any other sampler.

    Args:
        study: An age-structured study.
        centred: Sample well-counted cohorts by their size, not by their deviation. The posterior
            is the same, and comes faster when there are many age compositions, but PyMC can then
            no longer draw from the prior.
        priors: By parameter, what replaces the study's prior: a variable or an expression of the
            enclosing model, an unnamed distribution such as ``pm.Gamma.dist(4, 0.1)``, or a number.
        name: A prefix for the stock's variables and dimensions, as in ``gag::theta``.

    Examples:
        >>> model = protogyny.pymc_model(study)
        >>> "male_fraction" in model.named_vars
        True
    """
    likelihood_history(study)
    parent, priors = pm.Model.get_context(error_if_none=False), priors or {}
    _check_name(name, parent)
    replaced = replaced_parameters(study, priors, parent)
    history = likelihood_history(with_replaced(study, replaced) if replaced else study)
    users = [key for key, p in history.study.parameters.items() if p.prior.is_users]
    _check_users_priors(history.study, [key for key in replaced if replaced[key].prior.is_users])
    stock = Stock(history, prefix_of(name), record_of(study, replaced))
    with pm.Model(name or "") as model:
        _add_stock(stock, {key: priors[key] for key in users}, centred=centred)
    _stocks[model.root] = [*stocks_in(model), stock]
    return model
