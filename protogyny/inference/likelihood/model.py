"""The PyMC model of a study.

Priors and yearly deviations are PyMC random variables. The population dynamics are one JAX
function of them, and each data set is an observed variable of that function's predictions.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import wrap_jax

from protogyny._support.errors import refuse
from protogyny.inference.groups import DIMS, coordinates
from protogyny.inference.likelihood.prior_variables import parameter_variables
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

_RAW = ("raw_f_steps", "raw_recruitment", "raw_initial", "raw_q_steps")
"""Standard normal innovations: of log F, recruitment, the first cohorts and log catchability."""
INTERNAL = (*_RAW, "first_recruits")
"""Variables that serve the sampler, and are not kept in a fit."""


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


def draw_inputs(study: Study, model: pm.Model) -> dict[str, Any]:
    """The model's variables from which ``sampled_draw`` makes a draw, by name."""
    names = (*filter(is_biology, draws.free_parameters(study)), "fleet_parameters", *_RAW)
    return {name: model[name] for name in names if name in model.named_vars}


def parameter_values(study: Study, variables: Values) -> Values:
    """Each free parameter by name, from the model's variables for one draw or for many."""
    values = {name: variables[name] for name in draws.free_parameters(study) if is_biology(name)}
    for position, name in enumerate(draws.fleet_parameter_names(study)):
        values[name] = variables["fleet_parameters"][..., position]
    return values


def _span(history: AgeStructuredHistory) -> slice:
    """The positions of the years whose recruits deviate."""
    years = np.flatnonzero(history.estimated_year_classes())
    return slice(years[0], years[-1] + 1)


def sampled_draw(history: AgeStructuredHistory, inputs: Values, centred: Array | None) -> Draw:
    """One draw. In the years marked in ``centred``, its recruitment is log recruits."""
    study, values = history.study, parameter_values(history.study, inputs)
    f_steps, recruitment, initial, q_steps = (inputs.get(name, np.zeros(0)) for name in _RAW)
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


def _observe(data: Observation, location: Any, scale: Any) -> None:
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
        dims=data.dims,
    )


def pymc_model(study: Study, *, centred: bool = False) -> pm.Model:
    """The study as a PyMC model, to inspect, extend and sample.

    Pass it to ``fit(study, model=model)`` to get a ``Fit`` that forecasts and reports.

    Args:
        study: An age-structured study.
        centred: Sample well-counted cohorts by their size, not by their deviation. The posterior
            is the same, and comes faster when there are many age compositions, but PyMC can then
            no longer draw from the prior.

    Examples:
        >>> model = protogyny.pymc_model(study)
        >>> "male_fraction" in model.named_vars
        True
    """
    history = likelihood_history(study)
    sets, informed = history.sets, history.informed_cohorts()
    centred, sizes = centred and bool(informed.any()), history.latent_sizes
    with pm.Model(coords=coordinates(study, sets)) as model:
        biology = parameter_variables(study)
        mask = _data("centred", informed) if centred else None
        _innovations(pm.Flat if centred else pm.Normal, "raw_recruitment", sizes[1])
        _innovations(pm.Normal, "raw_initial", sizes[2])
        _innovations(pm.Normal, "raw_f_steps", sizes[0])
        _innovations(pm.Normal, "raw_q_steps", history.drift_size)
        result = _dynamics(history)(draw_inputs(study, model), mask)
        for name, tensor in engine_tensors(result["predictions"], result["named"]).items():
            tensor.name = name
        for name, value in result["named"].items():
            pm.Deterministic(name, value, dims=DIMS.get(name))
        if mask is not None:
            deviations = result["named"]["recruitment_deviation"]
            pm.Potential("recruitment", _recruitment_density(history, biology, deviations, mask))
        for data in sets:
            _observe(data, *result["predictions"][data.name])
    return model
