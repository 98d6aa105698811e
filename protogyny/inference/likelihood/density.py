"""A PyMC model as compiled functions of one unconstrained vector.

There are two such vectors. The model's own, x, holds its random variables after PyMC's transforms.
The sampler's, y, differs from x by the shifts of ``reparameterisation``.

Data and priors are arguments, not constants, so a refit with other numbers compiles nothing.
"""

from collections.abc import Callable, Container, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pymc as pm
import pytensor
from pytensor.compile import Mode
from pytensor.graph import ancestors, graph_replace

from protogyny._support.xla.kernels import TRACING, compiled
from protogyny._support.xla.runtime import xla_flags_kept
from protogyny.inference.likelihood.mode import ValueAndGradient
from protogyny.inference.likelihood.transition import Transition, evaluate, transitions
from protogyny.model.batches import for_each, in_blocks
from protogyny.simulators.arrays import Array

with xla_flags_kept():
    from pymc.sampling.jax import get_jaxified_graph

type Data = Mapping[str, Array]
"""By name: each data set's observations and weights, the priors' numbers, and three settings."""
type Shift = Callable[[Array, Data], tuple[Array, Mapping[str, Array]]]
"""From y to x, with any of the model's tensors that were computed on the way, by name."""

OF_PRIOR = "prior:"
"""The start of the name of each number of a study's priors."""
REFERENCE = "reference_position"
"""A value of x near the mode, about which the shifts are made."""
UNDO = "undo_shift"
"""1 to take the vector as x, and add to it the shift that led to it. Otherwise 0."""
FOLLOWING = "following_catches"
"""The share of the shift of log F that is made."""


class Variables(NamedTuple):
    """The model at some of the sampler's positions. Every array is ``[draw, ...]``."""

    model_vector: np.ndarray
    values: dict[str, np.ndarray]
    """The random variables, on their own scales, and the deterministic ones."""
    log_priors: dict[str, np.ndarray]
    """Of each random variable, without the Jacobian of its transform."""


class Density:
    """The log posterior of a PyMC model, its gradient, and its named variables.

    PyTensor's settings are the whole process's, so its graphs are worked on under ``TRACING``.

    Args:
        model: Any PyMC model that JAX can compile.
        shift: Gives this density's map from y to x, if they differ. Its Jacobian must be 1.

    Attributes:
        size: The length of the vectors.
        starts: Where each random variable begins in them.
        data: The study's own ``Data``.
    """

    def __init__(
        self, model: pm.Model, shift: Callable[["Density"], Shift | None] = lambda density: None
    ) -> None:
        self.model = model
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            point = model.initial_point(random_seed=0)
        self._initial = {rv.name: point[model.rvs_to_values[rv].name] for rv in model.free_RVs}
        ends = np.cumsum([0, *(value.size for value in self._initial.values())]).tolist()
        self.size, self.starts = ends.pop(), dict(zip(self._initial, ends, strict=True))
        ours = ("centred", "_observed", "_weight")
        self._shared = [variable for variable in model.data_vars if variable.name.endswith(ours)]
        self._shared += [x for x in ancestors(model.free_RVs) if str(x.name).startswith(OF_PRIOR)]
        self.data = {variable.name: variable.get_value() for variable in self._shared}
        self.data |= {REFERENCE: np.zeros(self.size), UNDO: np.zeros(()), FOLLOWING: np.ones(())}
        self._shift: Shift = shift(self) or (lambda y, data: (y, {}))

    def function(
        self, outputs: list[Any], known: Container[str] = ()
    ) -> Callable[[Array, Data], Any]:
        """Any of the model's tensors, as a JAX function of x and the data.

        The tensors named in ``known`` are not computed, but read from the data.
        """
        model = self.model
        with TRACING:
            outputs = model.replace_rvs_by_values(outputs)
            read = [*self._shared, *(x for x in ancestors(outputs) if x.name in known)]
            inputs = {variable: variable.type() for variable in read}
            outputs = graph_replace(outputs, inputs, strict=False)
            function = get_jaxified_graph([*model.value_vars, *inputs.values()], outputs)

        def of_vector(x: Array, data: Data) -> Any:
            parts = zip(self.starts.values(), self._initial.values(), strict=True)
            values = (x[start : start + like.size].reshape(like.shape) for start, like in parts)
            return function(*values, *(data[variable.name] for variable in read))

        return of_vector

    @cached_property
    def log_density(self) -> Callable[[Array, Data], Array]:
        """The log posterior, as a JAX function of y and the data."""
        logp = self.model.logp()

        def shifted(y: Array, data: Data) -> Array:
            x, tensors = self._shift(y, data)
            return self.function([logp], tensors)(x, {**data, **tensors})[0]

        return shifted

    @cached_property
    def _transition(self) -> Callable[..., Any]:
        log_density = self.log_density
        return compiled(lambda data, *state: transitions(lambda y: log_density(y, data), *state))

    def transition(self, data: Data) -> Transition:
        """Compiled transitions of NUTS for these data."""
        return partial(self._transition, jax.device_put(dict(data)))

    def gradient(self, data: Data) -> ValueAndGradient:
        """A function from y to the log posterior and its gradient, for these data."""
        kernel, identity = self.transition(data), jax.device_put(np.eye(self.size))

        def value_and_gradient(y: np.ndarray) -> tuple[float, np.ndarray]:
            point = evaluate(kernel, y, identity)
            return float(point.log_density), np.asarray(point.gradient)

        return value_and_gradient

    @cached_property
    def _unconstrain(self) -> Callable[..., list[np.ndarray]]:
        """PyMC's transforms of all the random variables, interpreted, since they run once."""
        variables = self.model.free_RVs
        natural = [variable.type() for variable in variables]
        outputs = [
            transform.forward(value, *variable.owner.inputs)
            if (transform := self.model.rvs_to_transforms[variable])
            else value + 0
            for variable, value in zip(variables, natural, strict=True)
        ]
        outputs = graph_replace(outputs, dict(zip(variables, natural, strict=True)), strict=False)
        return pytensor.function(natural, outputs, mode=Mode(linker="py", optimizer=None))

    def position(self, natural: Mapping[str, np.ndarray]) -> np.ndarray:
        """The vector x with these values of random variables, and PyMC's start for any others."""
        values = [natural.get(name, np.ones_like(like)) for name, like in self._initial.items()]
        with TRACING, np.errstate(all="ignore"):
            parts = zip(self._initial.items(), self._unconstrain(*values), strict=True)
        return np.concatenate(
            [np.ravel(x if name in natural else initial) for (name, initial), x in parts]
        )

    @cached_property
    def _variables(self) -> Callable[[Array, Data], Variables]:
        model = self.model
        named = [*model.free_RVs, *model.deterministics]
        with TRACING:
            priors = model.logp(vars=model.free_RVs, jacobian=False, sum=False)

        def one_draw(y: Array, data: Data) -> Variables:
            x, tensors = self._shift(y, data)
            results = self.function([*named, *priors], tensors)(x, {**data, **tensors})
            values = {variable.name: results[i] for i, variable in enumerate(named)}
            log_priors = dict(zip(self._initial, results[len(named) :], strict=True))
            return Variables(x, values, log_priors)  # type: ignore[arg-type]

        return for_each(one_draw)

    def variables(self, y: np.ndarray, data: Data) -> Variables:
        """The model's variables at the sampler's positions ``y[draw, size]``."""
        return in_blocks(lambda block: self._variables(block, dict(data)), y)

    def to_model(self, y: np.ndarray, data: Data) -> np.ndarray:
        """The model's vector x at one of the sampler's positions."""
        return self.variables(y[None], data).model_vector[0]

    def from_model(self, x: np.ndarray, data: Data) -> np.ndarray:
        """The inverse of ``to_model``: y = x − shift, where ``UNDO`` gives x + shift."""
        return 2 * x - self.to_model(x, {**data, UNDO: np.ones(())})
