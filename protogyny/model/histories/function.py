"""A past made by a simulator that is a plain function, such as a user's own."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny._support.errors import Problem, refuse
from protogyny.data.units import UNITS
from protogyny.model import draws
from protogyny.model.batches import for_each, in_blocks
from protogyny.model.draws import Values
from protogyny.model.histories.base import History, Outcome, Predictions
from protogyny.model.observations import kinds_in
from protogyny.model.population import PopulationHistory, fishery_positions
from protogyny.model.reproduction import CURVE_POINTS, PLACES, ReportedReproduction
from protogyny.model.selectivity import selectivity
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter, is_biology
from protogyny.simulators.arrays import Stages
from protogyny.simulators.plan import Plan, Simulator
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.study import Study


class Run(NamedTuple):
    """One call's output from a simulator, checked and completed."""

    numbers: np.ndarray
    """``[year, zone, stage, age]``."""
    length: np.ndarray
    weight: np.ndarray
    series: dict[str, np.ndarray]
    reproduction: dict[str, np.ndarray]
    """The output's fertilisation and sex change, if the study's data need them."""


def _landed(study: Study) -> np.ndarray:
    """The tonnes that all fleets landed, by year. NaN in a year with no row."""
    tonnes = pd.Series(np.nan, study.years)
    for fleet in (fleet for fleet in study.fisheries if not study.catch(fleet).empty):
        rows = study.catch(fleet).set_index("year")
        tonnes = tonnes.add(rows["catch"] * [UNITS[unit][1] for unit in rows["unit"]], fill_value=0)
    return tonnes.reindex(study.years).to_numpy()


def past_plan(study: Study) -> Plan:
    """The study's own years, with its existing reserves."""
    reserve, years = study.settings.reserve, study.years
    closed = reserve.share * (years >= (reserve.since or 0))
    plan = Plan(years, study.ages, closed, np.ones(len(years)), reserve.share)
    return plan.with_catches(_landed(study))


def _array(output: Mapping[str, Any], name: str, *shapes: tuple[int, ...]) -> np.ndarray:
    """One of a simulator's outputs as an array, refused unless it has one of ``shapes``."""
    array = np.asarray(output[name], dtype=float)
    if array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise refuse("simulator", f"'{name}' has shape {array.shape}.", f"Return shape {wanted}.")
    return array


def _reproduction(output: Mapping[str, Any], years: int, ages: int) -> dict[str, np.ndarray]:
    """The outputs that ``ReportedReproduction`` reads, checked and put in one shape each."""
    reported = {}
    if "change_chance" in output:
        probability = _array(output, "change_chance", (ages,), (years, ages), (years, 2, ages))
        reported["change_chance"] = probability[:, None] if probability.ndim == 2 else probability
    if "unfertilised" in output:
        reported["eggs_fertilised"] = 1 - _array(output, "unfertilised", (years,))[:, None]
    for name in {"eggs_fertilised", "females_fertilised"} & set(output):
        reported[name] = _array(output, name, (years,), (years, len(PLACES))).reshape(years, -1)
    if (name := "fertilisation_curve") in output:
        if not callable(output[name]):
            remedy = "Return a function from an array of male fractions to the shares fertilised."
            raise refuse("simulator", f"'{name}' is not a function.", remedy)
        shape = years, len(CURVE_POINTS)
        curve = _array({name: output[name](CURVE_POINTS)}, name, shape[1:], shape)
        reported[name] = np.broadcast_to(curve, shape)
    for name, shares in reported.items():
        if (shares < 0).any() or (shares > 1).any():
            raise refuse("simulator", f"'{name}' is not between 0 and 1.", "Return shares.")
    return reported


def run_function(
    study: Study, simulator: Simulator, values: Mapping[str, float], plan: Plan, seed: int
) -> Run:
    """Call a simulator once, check its output, and derive the series that it leaves out."""
    parameters = {name: float(value) for name, value in values.items() if is_biology(name)}
    output = simulator(parameters, plan, np.random.default_rng(seed))
    if not isinstance(output, Mapping) or "numbers" not in output:
        remedy = 'Return {"numbers": array}, with fish by [year, stage, age].'
        raise refuse("simulator", "it returned no numbers.", remedy)
    years, ages = len(plan.years), len(plan.ages)
    numbers = _array(output, "numbers", (years, 4, ages), (years, 2, 4, ages))
    if (numbers < 0).any():
        remedy = "Give priors that keep them positive: an interval alone allows any real number."
        raise refuse("simulator", f"it returned negative numbers of fish at {parameters}.", remedy)
    if numbers.ndim == 3:
        numbers = numbers[:, None] * np.array([1 - plan.inside, plan.inside])[:, None, None]
    life = study.tables["life_history"].frame
    length, weight = (
        _array(output, name, (ages,)) if name in output else life[name].to_numpy(dtype=float)
        for name in ("length", "weight")
    )
    fish = numbers.sum(axis=1)
    mature = fish[:, 1] + fish[:, 3]
    adults = mature.sum(axis=1)
    series = {
        "spawning_biomass": mature @ weight / KG_PER_TONNE,
        "recruits": fish[:, :, 0].sum(axis=1),
        "male_fraction": fish[:, 3].sum(axis=1) / np.where(adults > 0, adults, 1),
        "adults": adults,
    }
    for name in ("spawning_biomass", "unfertilised", "yield"):
        if name in output:
            series[name] = _array(output, name, (years,))
    told = np.isfinite(plan.catch).any() or np.isfinite(plan.catch_limit).any()
    if told and "yield" not in series:
        fault = "it returned no yield, which catches and catch limits need."
        raise refuse("simulator", fault, 'Return "yield", as the tonnes landed by year.')
    if told and (series["yield"] > 1.05 * plan.catch_limit + 1e-6).any():
        fault = "it landed more than a scenario's catch limit."
        raise refuse("simulator", fault, "Lower its fishing to land at most plan.catch_limit.")
    needed = any(kind.needs_reproduction for kind in kinds_in(study))
    reproduction = _reproduction(output, years, ages) if needed else {}
    return Run(numbers, length, weight, series, reproduction)


class FunctionHistory(History):
    """A function's runs, each repeatable from its seed. Samples come from its yearly census."""

    simulator_name = "custom"
    follows_catches: ClassVar[bool] = True
    """Whether its simulator reads the catches and the catch limits of a plan."""

    @property
    def simulator(self) -> Simulator:
        """The function that makes each run."""
        if self.own_simulator is None:
            fault = "this study's simulator is a function of your own."
            remedy = "Pass it again in Python: load_fit(folder, simulator=function)."
            raise refuse(self.study.source, fault, remedy)
        return self.own_simulator

    def parameters(self) -> Iterable[Parameter]:
        return (defaults.unstated(name) for name in self.study.settings.priors if is_biology(name))

    def problems(self) -> Iterable[Problem]:
        study = self.study
        for kind in (kind for kind in kinds_in(study) if kind.sets_f):
            place, rows = f"{study.source}, tables.{kind.name}", study.frame(kind.schema.name)
            kinds = {fleet.kind for fleet in study.fisheries if not study.catch(fleet).empty}
            if not self.follows_catches:
                fault = f"the {self.simulator_name} simulator cannot be fitted to {kind.name}."
                yield Problem(
                    place, fault, "Remove the table, or use the age-structured simulator."
                )
            elif kinds - {"landings"} or any(UNITS[unit][0] != "weight" for unit in rows["unit"]):
                fault = "a simulator of your own is told only of landings, by weight."
                yield Problem(
                    place, fault, "Give them by weight, and remove any other fleet's rows."
                )

    @cached_property
    def _observe(self) -> Callable[[tuple[Values, Run]], Predictions]:
        study, closed = self.study, past_plan(self.study).reserve > 0

        # Fleets share each year's yield as they shared the real catch.
        shares = np.zeros((len(study.fisheries), len(closed)))
        if self.catch is not None:
            rows, cells = self.catch.samples, fishery_positions(study, self.catch.samples)
            tonnes = rows["catch"] * [UNITS[unit][1] for unit in rows["unit"]]
            shares[cells] = tonnes / _landed(study)[cells[1]]

        def one(draw: tuple[Values, Run]) -> Predictions:
            values, run = draws.with_fixed(study, draw[0]), draw[1]
            nothing = Stages.same(jnp.full((1, 1, 1), 1e-9))
            population = PopulationHistory(
                numbers=Stages(*jnp.moveaxis(run.numbers, 2, 0)),
                weight=Stages.same(run.weight),
                length=run.length,
                spawning_biomass=run.series["spawning_biomass"],
                recruits=run.series["recruits"],
                total_mortality=nothing,
                exposure=Stages.same(1 - closed[:, None, None] * np.array([[0], [1]])),
                fishing=np.zeros((0, len(closed))),
                landed_weight=Stages.same(run.weight),
                selectivity=selectivity(study, values, run.length) if study.fleets else nothing,
                reproduction=ReportedReproduction(run.reproduction),
                catch=jnp.stack([shares * run.series["yield"]] * 2) if self.catch else None,
            )
            return self.predict(population, values)

        return for_each(one)

    def noise(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.integers(2**62, size=(count, 1))

    def simulate(self, normal: np.ndarray, noise: np.ndarray) -> Outcome:
        study, values = self.study, draws.values_from_normal(self.study, normal)
        fixed, plan = draws.with_fixed(study, {}), past_plan(study)
        by_draw = [
            run_function(study, self.simulator, fixed | draws.take(values, i), plan, seed)
            for i, seed in enumerate(noise[:, 0])
        ]
        runs = jax.tree.map(lambda *arrays: np.stack(arrays), *by_draw)
        predictions = in_blocks(self._observe, (values, runs))
        return Outcome(values, {}, runs.series, predictions, {"simulation_seed": noise[:, 0]})
