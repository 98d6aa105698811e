"""The interface of a management measure: one lever on fishing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.engine import State, Year
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.parts import Part
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Scenario
from protogyny.study.study import Study


class Benchmarks(NamedTuple):
    """The reference points that a measure can steer by, for each draw."""

    f_limit: Array
    biomass_target: Array
    recent_f: Array
    """The apical F of recent fishing, before any measure."""


class ComingYear(NamedTuple):
    """The stock at the start of a forecast year. Arrays have draws on their last axis."""

    stock: Stock
    number: Array
    """0 in the first year of the forecast."""
    under: Callable[[Fishing], Year]
    """What the year would hold under some fishing: its numbers, spawning biomass and landings."""
    benchmarks: Benchmarks | None = None
    from_state: Any = None
    """From another ``State`` and some fishing, or None for the planned, to the next and its year.

    Recruitment is the curve's mean, and there is no natural kill.
    """
    natural_mortality: Any = None
    """This year's, with any natural kill."""
    stages: tuple[str, ...] = Stages._fields
    """The stages that can hold fish."""


class Outset(NamedTuple):
    """What is known as a range of forecast years begins."""

    stock: Stock
    state: State
    recent: Fishing
    measures: Sequence["Measure"]
    planned: Fishing
    """Recent fishing, under every measure's ``apply``."""


class Measure(Part):
    """A lever. Its annotated fields are numbers, so one compiled forecast serves all their values.

    Write ``apply`` for a lever that is the same every year, ``respond`` for one that depends on the
    stock, and ``after`` too if it remembers earlier years. Every ``apply`` acts before any
    ``respond``, each in the order of ``MEASURES``.
    """

    accepts: ClassVar[Any] = None
    """The pydantic type of its value under ``[[scenarios]]``, where its key is its ``name``."""
    sets_effort: ClassVar[bool] = False
    """Whether it says how hard fleets fish, and not which fish they may take."""

    @property
    def responds(self) -> bool:
        """Whether it depends on the stock."""
        return type(self).respond is not Measure.respond

    @classmethod
    def from_value(cls, value: Any, study: Study) -> Self:
        """The lever that a scenario's value asks for. Raise ``InputError`` if the study cannot."""
        return cls(**{cls.parameters()[0]: value})

    @classmethod
    def of(cls, scenario: ResolvedScenario, study: Study, innovations: np.ndarray) -> Self | None:
        """The lever in a scenario, if it has one. ``innovations`` are standard normals by draw."""
        value = scenario.levers.get(cls.name)
        return None if value is None else cls.from_value(value, study)

    @classmethod
    def conflicts(cls, value: Any, scenario: Scenario) -> Iterable[tuple[str, str]]:
        """A fault and a remedy for each of the scenario's other keys that contradicts this one."""
        return ()

    @classmethod
    def label(cls, value: Any) -> str:
        """A scenario's value in words, for the scenario's name."""
        return f"{cls.name.replace('_', ' ')} {value}"

    @classmethod
    def described(cls, value: Any, study: Study) -> str:
        """``label``, for a lever whose words need the study."""
        return cls.label(value)

    @classmethod
    def names_fleets(cls, value: Any) -> bool:
        """Whether this value divides the fishing among fleets itself, in place of the sectors."""
        return cls.sets_effort and isinstance(value, Mapping)

    def allocation(self) -> tuple[np.ndarray, np.ndarray] | None:
        """If it divides the landings: 1 for each group's fisheries, and the groups' shares."""
        return None

    def prepared(self, outset: Outset) -> Self:
        """The lever with whatever it works out once, before the years are run."""
        return self

    def before(self, planned: Fishing, year: ComingYear) -> Self:
        """The lever after any decisions of its own, as a year begins. Fields keep their shapes."""
        return self

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        """The fishing under this lever."""
        return fishing

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        """The fishing under this lever in one year."""
        return fishing

    def among_fleets(self, fishing: Fishing, planned: Fishing) -> Fishing:
        """The year's ``fishing`` fleet by fleet, where ``respond`` has merged the fleets."""
        return fishing

    def after(self, year: Year) -> Self:
        """The lever as it enters the next year. Its fields must keep their shapes."""
        return self
