"""The interface of a history: how a draw of the unknowns becomes a stock's past, and its data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from protogyny._support.errors import Problem
from protogyny.data.table import Table
from protogyny.model import draws
from protogyny.model.draws import Values
from protogyny.model.observations import Observation, data_sets
from protogyny.model.observations.likelihoods import Prediction
from protogyny.model.population import PopulationHistory, VulnerableFish
from protogyny.model.selectivity import selectivity
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Stages
from protogyny.simulators.plan import Simulator
from protogyny.study.settings import Fleet, StockSettings
from protogyny.study.study import Study

type Predictions = dict[str, Prediction]

SERIES = {
    "spawning_biomass": "Spawning biomass (t)",
    "recruits": "Recruits (fish)",
    "male_fraction": "Males among adults",
    "apical_f": "Highest F at any age (per year)",
    "adults": "Adults (fish)",
    "unfertilised": "Eggs left unfertilised",
    "yield": "Yield (t)",
    "relative_to_assessment": "Biomass, over the assessment's",
}
"""The yearly series that a history records, with their labels."""


class Outcome(NamedTuple):
    """The past of many draws. Every array has a leading axis of draws."""

    values: Values
    """The free parameters."""
    derived: Values
    """The parameters that follow from those, such as egg survival from steepness."""
    series: Values
    """``SERIES``, by ``[draw, year]``."""
    predictions: Predictions
    latent: Values
    """The F, deviations or seeds with which a forecast can repeat each trajectory."""
    terminal: Any = None
    """The state at which the past ends, for a history that keeps one."""


class History(ABC):
    """A study as a forward model. Making one is cheap: it compiles when it is first run."""

    simulator_name: ClassVar[str]
    """The value of ``stock.simulator`` that asks for this history."""
    estimates_f: ClassVar[bool] = False
    """Whether it estimates each fleet's F, and so needs a fleet that fishes."""
    has_known_units: ClassVar[bool] = False
    """Whether its inputs are in years, kg and fish, so that unlikely values can be told."""
    tables: ClassVar[tuple[str, ...]] = ()
    """The tables that it needs or can use, and that other histories cannot."""
    sets_aside_priors: ClassVar[bool] = False
    """Whether the study's priors on biology may go unused."""
    independent_year_classes: ClassVar[bool] = False
    """Whether future year classes are independent, unless the study states a correlation."""
    why_no_hindcast: ClassVar[str] = ""

    def __init__(self, study: Study, simulator: Simulator | None = None) -> None:
        self.study, self.own_simulator = study, simulator

    @classmethod
    def chosen_by(cls, stock: StockSettings) -> bool:
        """Whether ``[stock]`` asks for this history."""
        return stock.simulator == cls.simulator_name

    @classmethod
    def life_history(cls) -> Table | None:
        """The table to use in place of the study's, for a model with a biology of its own."""
        return None

    @abstractmethod
    def parameters(self) -> Iterable[Parameter]:
        """The stock's parameters, with their default priors."""

    def fleet_parameters(self, fleet: Fleet) -> Iterable[Parameter]:
        """The parameters of one fleet's fishing, without the fleet's name."""
        return ()

    @abstractmethod
    def problems(self) -> Iterable[Problem]:
        """The errors that stop this history from running the study."""

    def notes(self) -> Iterable[str]:
        """Sentences on how small faults in the study are read."""
        return ()

    def warnings(self) -> Iterable[str]:
        """Faults in the study that it accepts, but that could change the answer."""
        return ()

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Sentences for the report on what this history takes as known."""
        return ()

    def fished_years(self) -> np.ndarray:
        """Whether there was any fishing in each year, as far as the study says."""
        return np.ones(len(self.study.years), dtype=bool)

    def estimates_selectivity(self, fleet: Fleet) -> bool:
        """Whether a fleet's selectivity is as ``[[fleets]]`` says, and not the history's own."""
        return True

    def selectivity(self, values: Values) -> Stages:
        """Selectivity by stage, ``[fleet, year, age]``, with fleets in the study's order."""
        return selectivity(self.study, values)

    @property
    def rules(self) -> dict[str, str]:
        """The rule for each process, where a study can choose one."""
        return {}

    @abstractmethod
    def noise(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """The process error of ``count`` trajectories, ``[draw, ...]``: innovations or seeds."""

    @abstractmethod
    def simulate(self, normal: np.ndarray, noise: np.ndarray) -> Outcome:
        """Run from standard normal parameters, ``[draw, parameter]``, and ``noise``."""

    @cached_property
    def sets(self) -> tuple[Observation, ...]:
        """The study's observations."""
        return data_sets(self.study)

    @property
    def catch(self) -> Observation | None:
        """The observations that set F, if there are any."""
        return next((data for data in self.sets if data.sets_f), None)

    def predict(self, population: PopulationHistory, values: Values) -> Predictions:
        """Every data set's likelihood parameters, by its name, for one draw."""
        seen, values = VulnerableFish(self.study, population), draws.with_fixed(self.study, values)
        return {data.name: Prediction(*data.predict(seen, values)) for data in self.sets}
