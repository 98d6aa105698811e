"""A PyMC model as compiled functions of one unconstrained vector.

The model's data are arguments, not constants, so refits to other data reuse the compiled code.
"""

from collections.abc import Callable, Container, Mapping
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pymc as pm
import pytensor
from pymc.sampling.jax import get_jaxified_graph
from pytensor.compile import Mode
from pytensor.graph import ancestors, graph_replace

from protogyny._support.xla.kernels import TRACING, compiled
from protogyny.inference.likelihood.mode import Gradient
from protogyny.inference.likelihood.trajectory import Transition, point_at, transition
from protogyny.model.batches import for_each, in_blocks
from protogyny.simulators.arrays import Array

type Data = Mapping[str, Array]
type Shift = Callable[[Array, Data], tuple[Array, Mapping[str, Array]]]
type Named = dict[str, np.ndarray]

REFERENCE, UNDO, FOLLOWING = "reference_position", "undo_shift", "following_catches"
INTERPRETED = Mode(linker="py", optimizer=None)
"""For graphs that run once, where compiling would take longer."""


class Density:
    """The log posterior of ``model``, its gradient, and its named variables.

    ``shift`` gives a map, with a Jacobian of 1, from the vector that these functions take to the
    model's own. It also returns, by name, any of the model's tensors that it has worked out on the
    way. Where the data's ``UNDO`` is 1, it adds to the model's vector what it would have added to
    reach that vector.

    PyTensor's settings are the whole process's, so its graphs are worked on under ``TRACING``.
    """

    def __init__(
        self, model: pm.Model, shift: Callable[["Density"], Shift | None] = lambda density: None
    ) -> None:
        self.model = model
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            point = model.initial_point(random_seed=0)
        self._point = {rv.name: point[model.rvs_to_values[rv].name] for rv in model.free_RVs}
        ends = np.cumsum([0, *(value.size for value in self._point.values())]).tolist()
        self.size, self.starts = ends.pop(), dict(zip(self._point, ends, strict=True))
        ours = ("centred", "_observed", "_weight")
        self._shared = [variable for variable in model.data_vars if variable.name.endswith(ours)]
        self.data = {variable.name: variable.get_value() for variable in self._shared}
        self.data |= {REFERENCE: np.zeros(self.size), UNDO: np.zeros(()), FOLLOWING: np.ones(())}
        self._shift: Shift = shift(self) or (lambda y, data: (y, {}))

    def function(
        self, outputs: list[Any], known: Container[str] = ()
    ) -> Callable[[Array, Data], Any]:
        """Any of the model's tensors, as a JAX function of the model's own vector and the data.

        The tensors named in ``known`` are not worked out, but read from the data.
        """
        model = self.model
        with TRACING:
            outputs = model.replace_rvs_by_values(outputs)
            read = [*self._shared, *(x for x in ancestors(outputs) if x.name in known)]
            inputs = {variable: variable.type() for variable in read}
            outputs = graph_replace(outputs, inputs, strict=False)
            values = [model.rvs_to_values[variable] for variable in model.free_RVs]
            function = get_jaxified_graph([*values, *inputs.values()], outputs)

        def of_vector(x: Array, data: Data) -> Any:
            parts = zip(self.starts.values(), self._point.values(), strict=True)
            given = (x[start : start + like.size].reshape(like.shape) for start, like in parts)
            return function(*given, *(data[variable.name] for variable in read))

        return of_vector

    @cached_property
    def log_density(self) -> Callable[[Array, Data], Array]:
        """A JAX function of a position and the data."""
        logp = self.model.logp()

        def shifted(y: Array, data: Data) -> Array:
            x, tensors = self._shift(y, data)
            return self.function([logp], tensors)(x, {**data, **tensors})[0]

        return shifted

    @cached_property
    def _transition(self) -> Callable[..., Array]:
        both = jax.value_and_grad(self.log_density)
        return compiled(lambda data, *state: transition(lambda y: both(y, data), *state))

    def transition(self, data: Data) -> Transition:
        """A step of NUTS, given the data."""
        return partial(self._transition, jax.device_put(dict(data)))

    def gradient(self, data: Data) -> Gradient:
        """A function for the log density and its gradient, given the data."""
        function, identity = self.transition(data), jax.device_put(np.eye(self.size))

        def evaluate(y: np.ndarray) -> tuple[float, np.ndarray]:
            point = point_at(function, y, identity)
            return point[-1], point[self.size : -1]

        return evaluate

    @cached_property
    def _unconstrain(self) -> Callable[..., list[np.ndarray]]:
        variables = self.model.free_RVs
        natural = [variable.type() for variable in variables]
        outputs = [
            transform.forward(value, *variable.owner.inputs)
            if (transform := self.model.rvs_to_transforms[variable])
            else value + 0
            for variable, value in zip(variables, natural, strict=True)
        ]
        outputs = graph_replace(outputs, dict(zip(variables, natural, strict=True)), strict=False)
        return pytensor.function(natural, outputs, mode=INTERPRETED)

    def position(self, natural: Mapping[str, np.ndarray]) -> np.ndarray:
        """The model's vector with these values by name, and PyMC's own start for any others."""
        given = [natural.get(name, np.ones_like(like)) for name, like in self._point.items()]
        with TRACING, np.errstate(all="ignore"):
            found = zip(self._point.items(), self._unconstrain(*given), strict=True)
        return np.concatenate(
            [np.ravel(x if name in natural else like) for (name, like), x in found]
        )

    @cached_property
    def _variables(self) -> Callable[[Array, Data], tuple[np.ndarray, Named, Named]]:
        model = self.model
        named = [*model.free_RVs, *model.deterministics]
        with TRACING:
            priors = model.logp(vars=model.free_RVs, jacobian=False, sum=False)

        def one(y: Array, data: Data) -> tuple[Array, dict, dict]:
            x, tensors = self._shift(y, data)
            results = self.function([*named, *priors], tensors)(x, {**data, **tensors})
            values = {variable.name: results[i] for i, variable in enumerate(named)}
            return x, values, dict(zip(self._point, results[len(named) :], strict=True))

        return for_each(one)

    def variables(self, y: np.ndarray, data: Data) -> tuple[np.ndarray, Named, Named]:
        """For ``[draw, size]``: the model's vectors, its variables, and their log priors."""
        return in_blocks(lambda block: self._variables(block, dict(data)), y)

    def to_model(self, y: np.ndarray, data: Data) -> np.ndarray:
        """The model's vector at one position."""
        return self.variables(y[None], data)[0][0]

    def from_model(self, x: np.ndarray, data: Data) -> np.ndarray:
        """The inverse of ``to_model``."""
        return 2 * x - self.to_model(x, {**data, UNDO: np.ones(())})
