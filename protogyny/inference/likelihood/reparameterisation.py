"""Changes of variables that straighten the curved ridges that data on a stock's size make.

**Size.** Data fix how many fish the stock had, and not its ceiling, so ``max_recruits`` must rise
as steepness falls or as F rises. The sampler therefore moves the logarithm of what the data see,
and ``max_recruits`` follows. With catches, that is the steady recruitment before the first year.
Without them, it is the geometric mean of what absolute indices measure.

**F.** A precise catch ties each F to the fish available: whatever halves those fish must double F.
So the sampler moves each F relative to the F that would take that year's catch. The data's
``FOLLOWING`` is the share of that shift, on a log scale, that is made.

Each shift depends only on coordinates that come before it, so the Jacobian is exactly 1 and the
posterior is the same however good the shift is. The one run of the engine that finds the shifts
also gives the likelihood its predictions.
"""

import jax.numpy as jnp
import numpy as np
from pymc.logprob.transforms import LogTransform

from protogyny.data.units import UNITS
from protogyny.inference.likelihood.catch_following import CatchTargets, follow_catches
from protogyny.inference.likelihood.density import FOLLOWING, REFERENCE, UNDO, Data, Density, Shift
from protogyny.inference.likelihood.model import (
    Stock,
    deterministics,
    draw_inputs,
    engine_tensors,
    sampled_draw,
)
from protogyny.inference.likelihood.prior_variables import prior_groups
from protogyny.model import draws
from protogyny.model.draws import Draw, Values
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.model.histories.estimated_run import EstimatedRun
from protogyny.model.indexing import pick
from protogyny.model.observations import Observation
from protogyny.model.population import fishery_positions
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

_NEARLY_NONE = 1e-100


def _log_coordinates(study: Study, density: Density, prefix: str) -> dict[str, int]:
    """Where in the sampler's vector each parameter lies, if it is there as its logarithm."""
    transforms = {rv.name: transform for rv, transform in density.model.rvs_to_transforms.items()}
    return {
        name: density.starts[prefix + key] + position
        for key, names in prior_groups(study).items()
        for position, name in enumerate(names)
        if isinstance(transforms[prefix + key], LogTransform)
    }


class _Shift:
    """The base of both shifts, which read a draw from a vector before they move it."""

    def __init__(self, stock: Stock, density: Density) -> None:
        self.history, self.study, self.prefix = stock.history, stock.history.study, stock.prefix
        self.size, inputs = density.size, draw_inputs(self.study, density.model, self.prefix)
        self._names, self._inputs = [*inputs], density.function([*inputs.values()])
        self._size_coordinate = _log_coordinates(self.study, density, self.prefix).get(
            "max_recruits"
        )

    def _draw(self, x: Array, data: Data) -> Draw:
        inputs = dict(zip(self._names, self._inputs(x, data), strict=True))
        return sampled_draw(self.history, inputs, data.get(f"{self.prefix}centred"))


class _CatchShift(_Shift):
    """The shifts of the stock's size and of F, for a study with catches."""

    def __init__(self, stock: Stock, catch: Observation, density: Density) -> None:
        super().__init__(stock, density)
        self.catch, study = catch, self.study
        logs = _log_coordinates(study, density, self.prefix)
        self._stepping = draws.step_positions(study)
        self._first_step = density.starts.get(f"{self.prefix}raw_f_steps", 0)
        # A fleet's F can follow its catches if its last F and each step back from that are free.
        self._last = {
            position: (logs[f"{fleet.name}.f"], np.flatnonzero(study.fishing_years(fleet))[-1])
            for position, fleet in enumerate(study.fisheries)
            if f"{fleet.name}.f" in logs
            and study.fishing_years(fleet).any()
            and not draws.fixed_at(study, f"{fleet.name}.f_step", 0)
        }

    def _targets(self, data: Data, reference: Array) -> CatchTargets:
        """The catches by fishery and year, and how far each F follows its catch."""
        rows = self.catch.samples
        fishery, year = fishery_positions(self.study, rows)
        caught = np.zeros(self._stepping.shape, dtype=bool)
        caught[fishery, year] = True
        order = np.lexsort((year, fishery))

        def placed(by_sample: Array) -> Array:
            return draws.placed(jnp.asarray(by_sample)[order], caught)

        kind, factor = (np.array([UNITS[unit][part] for unit in rows["unit"]]) for part in (0, 1))
        in_weight = np.zeros_like(caught)
        in_weight[fishery, year] = kind == "weight"
        followed = (data[f"{self.prefix}{self.catch.name}_weight"] > 0) * np.isin(
            fishery, [*self._last]
        )
        amounts = placed(data[f"{self.prefix}{self.catch.name}_observed"] * factor) + ~caught
        return CatchTargets(placed(data[FOLLOWING] * followed), amounts, in_weight, reference)

    def _f_shift(self, multiples: Array, values: Values) -> Array:
        """The change in the sampler's vector that adds ``multiples`` to log F."""
        fisheries, years = np.nonzero(self._stepping)
        change = jnp.zeros(self.size)
        if len(years):
            step_sd = jnp.stack([values[f"{fleet.name}.f_step"] for fleet in self.study.fisheries])
            sizes = pick(step_sd, fisheries) * draws.step_sizes(self.study)[self._stepping]
            steps = pick(jnp.diff(multiples, axis=1), fisheries, years) / sizes
            change = jnp.pad(steps, (self._first_step, self.size - self._first_step - len(years)))
        for fishery, (coordinate, year) in self._last.items():
            change = change + (np.arange(self.size) == coordinate) * multiples[fishery, year]
        return change

    def __call__(self, y: Array, data: Data) -> tuple[Array, dict[str, Array]]:
        """x = y − log(first recruits / ``max_recruits``) in size, + log(F multiple) in each F."""
        applied, draw = 1 - data[UNDO], self._draw(y, data)
        reference = self._draw(data[REFERENCE], data)
        run = EstimatedRun(self.history, draw, data.get(f"{self.prefix}centred"))
        if self._size_coordinate is None:
            guess, x = run.start(run.deaths(reference.fishing)).state, y
        else:
            max_recruits = run.values["max_recruits"]
            run.resize(reference.values["max_recruits"] / max_recruits)
            guess = run.start(run.deaths(reference.fishing)).state
            filled = (guess.settlers.sum() + _NEARLY_NONE) / reference.values["max_recruits"]
            growth = max_recruits * filled**-applied / reference.values["max_recruits"]
            run.resize(growth)
            guess = guess._replace(
                numbers=guess.numbers.map(lambda n: n * growth), settlers=guess.settlers * growth
            )
            x = y - (np.arange(self.size) == self._size_coordinate) * jnp.log(filled)
        targets = self._targets(data, reference.fishing)
        multiples, past = follow_catches(run, targets, guess, applied)
        predictions = self.history.predict(past.population, run.values)
        x = x + self._f_shift(multiples, run.values)
        return x, engine_tensors(predictions, deterministics(past))


class _IndexShift(_Shift):
    """The shift of the stock's size, for a study with an index whose catchability is known."""

    def __init__(self, stock: Stock, known: dict[str, np.ndarray], density: Density) -> None:
        super().__init__(stock, density)
        self._known = known

    def __call__(self, y: Array, data: Data) -> tuple[Array, dict[str, Array]]:
        """x = y − mean log(predicted index / ``max_recruits``), in size alone."""
        run = EstimatedRun(self.history, self._draw(y, data), None)
        max_recruits, reference = run.values["max_recruits"], data[REFERENCE][self._size_coordinate]
        run.resize(jnp.exp(reference) / max_recruits)
        past = run.past()
        predicted = self.history.predict(past.population, run.values)
        logs = (jnp.log(predicted[name][0]) * rows for name, rows in self._known.items())
        count = sum(rows.sum() for rows in self._known.values())
        log_share = sum(each.sum() for each in logs) / count - reference
        x = y - (np.arange(self.size) == self._size_coordinate) * log_share
        if self.study.parts:  # A user's own rule may depend on abundance, so the engine runs again.
            return x, {}
        growth, stock = jnp.exp(x[self._size_coordinate] - reference), past.population
        resized = stock._replace(
            numbers=stock.numbers.map(lambda n: n * growth),
            spawning_biomass=stock.spawning_biomass * growth,
            recruits=stock.recruits * growth,
            expected_recruits=stock.expected_recruits * growth,
        )
        values = run.values | {"max_recruits": jnp.exp(x[self._size_coordinate])}
        return x, engine_tensors(self.history.predict(resized, values), past.draw.latent())


def _known_levels(history: AgeStructuredHistory) -> dict[str, np.ndarray]:
    """By data set, the fitted samples that measure the stock with no unknown multiplier."""
    free, by_data_set = draws.free_parameters(history.study), {}
    for data in history.sets:
        known = [rows for name, rows in data.levels().items() if name not in free]
        if (rows := np.any(known, axis=0) & data.fitted).any():
            by_data_set[data.name] = rows
    return by_data_set


def _shift_of(stock: Stock, density: Density) -> Shift | None:
    history, prefix = stock.history, stock.prefix
    if not history.estimates_f:
        return None
    if history.catch is not None:
        return _CatchShift(stock, history.catch, density)
    # Cohorts that are sampled by their number carry the stock's size already.
    sized = "max_recruits" in _log_coordinates(history.study, density, prefix)
    if f"{prefix}centred" in density.data or not sized:
        return None
    return _IndexShift(stock, known, density) if (known := _known_levels(history)) else None


def reparameterisation(stocks: list[Stock], density: Density) -> Shift:
    """The map from the sampler's coordinates to the model's: each stock's shift in turn."""
    shifts = {stock.prefix: shift for stock in stocks if (shift := _shift_of(stock, density))}

    def shifted(y: Array, data: Data) -> tuple[Array, dict[str, Array]]:
        tensors: dict[str, Array] = {}
        for prefix, shift in shifts.items():
            y, own = shift(y, data)
            tensors |= {prefix + name: x for name, x in own.items()}
        return y, tensors

    return shifted
