"""The interface of a projection: posterior draws, ready to run under any scenario."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from protogyny._support.errors import Problem
from protogyny.forecasts.equilibria import EngineEquilibria, Equilibria, Equilibrium
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.recruitment import Recruitment
from protogyny.forecasts.years import OUTCOMES
from protogyny.model import draws
from protogyny.model.histories import History
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Rates
from protogyny.study.study import Study

MAIN, REPLICATE, OTHER_REGIME, PLUG_IN = "main", "replicate", "other_regime", "plug_in"
"""The variants of a forecast: itself; the same draws with other random numbers; the same under the
regime of recruitment that the study did not choose; and every parameter at its median."""
_BLOCK = 25


class TerminalYear(NamedTuple):
    """Where each draw's past ends."""

    biomass: np.ndarray
    """The last year's spawning biomass."""
    f: np.ndarray
    """The mean of the last three years' apical F, by which overfishing is judged."""
    recent_f: np.ndarray
    """The apical F of recent fishing, before any reserve. An effort is a multiple of it."""


class ByFleet(NamedTuple):
    """A run's ``OUTCOMES``, and its tonnes by ``[year, fishery, draw]``."""

    outcomes: np.ndarray
    landings: np.ndarray
    dead_discards: np.ndarray


@dataclass(frozen=True, eq=False)
class Projection(ABC):
    """Draws with their future random numbers. Each field in ``by_draw`` has draws on axis 0.

    The class variables are the defaults that suit a projection's speed.
    """

    continues: ClassVar[type[History]]
    by_draw: ClassVar[tuple[str, ...]]
    usual_draws: ClassVar[int]
    reserve_step: ClassVar[float]
    cuts_in_effort: ClassVar[tuple[float, ...]]
    rates: ClassVar[tuple[Rates, ...]]
    only_space: ClassVar[str | None] = None
    in_threads: ClassVar[bool] = False
    """Whether a run releases the interpreter's lock, so that threads can share one compilation."""
    process_error: ClassVar[str]
    """What differs between two runs of one draw, in words."""
    equivalents_step: ClassVar[float]
    """The step between the sizes of reserve for which the highest F is sought."""
    shares_of_limit: ClassVar[tuple[float, ...]]
    """The values of F that are projected at each size, over the median limit on F."""
    cannot_give: ClassVar[tuple[str, ...]] = ()
    """Sentences on the parts of the advice that this kind lacks."""

    study: Study
    effort_innovations: np.ndarray
    """A standard normal for each draw, which sets how its fishers respond to a scenario."""
    benchmarks: Benchmarks | None = None
    """Each draw's reference points, once they are known, for the measures that steer by them."""
    recruits: Recruitment | None = None
    """The year classes of every regime, where the simulator does not make its own."""

    @classmethod
    def draws(cls, study: Study) -> int:
        """How many draws a forecast carries."""
        return study.settings.forecast.draws or cls.usual_draws

    @classmethod
    def problems(cls, listed: list[ResolvedScenario], place: str) -> Iterable[Problem]:
        """What this kind cannot do of the scenarios."""
        return ()

    @classmethod
    def setting_problems(cls, study: Study) -> Iterable[Problem]:
        """What this kind cannot do of ``[forecast]``."""
        return ()

    @classmethod
    @abstractmethod
    def premises(cls, study: Study, kinds: Iterable[str]) -> str:
        """What a forecast with these kinds of reserve assumes, for the report."""

    @classmethod
    @abstractmethod
    def variants(
        cls, history: Any, posterior: xr.Dataset, chosen: np.ndarray, rng: np.random.Generator
    ) -> dict[str, Self]:
        """The projections of the ``chosen`` draws, under ``MAIN`` and each other variant's name."""

    def __len__(self) -> int:
        return len(self.effort_innovations)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Some of the draws."""
        names = ("effort_innovations", "benchmarks", *self.by_draw)
        return replace(self, **{name: draws.take(getattr(self, name), rows) for name in names})

    def blocks(self) -> list[Self]:
        """The draws in order, in groups that outweigh the cost of a call and can be shared out."""
        return [self.take(slice(start, start + _BLOCK)) for start in range(0, len(self), _BLOCK)]

    @property
    @abstractmethod
    def recent_f(self) -> np.ndarray:
        """Each draw's apical F of recent fishing, before any reserve."""

    def effort_for(self, f: np.ndarray | float) -> np.ndarray:
        """The multiple of each draw's recent fishing that gives an apical F."""
        return f / np.maximum(self.recent_f, 1e-100)

    @abstractmethod
    def terminal_year(self) -> TerminalYear:
        """The last fitted year."""

    @abstractmethod
    def run(
        self,
        scenario: ResolvedScenario,
        years: int,
        effort: np.ndarray | None = None,
        quantities: tuple[str, ...] = OUTCOMES,
    ) -> np.ndarray:
        """A scenario's first years, by ``[year, quantity, draw]``.

        Args:
            scenario: The management. Until it starts, interim yields or the status quo hold.
            years: How many years to run.
            effort: A further multiplier on the scenario's fishing, for each draw.
            quantities: ``OUTCOMES``, or ``OUTCOMES + INSIDE``.
        """

    def by_fleet(
        self, scenario: ResolvedScenario, years: int, effort: np.ndarray | None = None
    ) -> ByFleet:
        """``run``, with each fishery's tonnes. A simulator with no fleets gives none."""
        none = np.zeros((years, 0, len(self)))
        return ByFleet(self.run(scenario, years, effort), none, none)

    @abstractmethod
    def long_run(self, scenario: ResolvedScenario, effort: np.ndarray) -> Equilibrium:
        """The equilibrium if a scenario with no responsive measure is kept up for ever."""

    @abstractmethod
    def equilibria(self) -> Equilibria:
        """The equilibria with no reserve, from which the reference points come."""

    def status_quo_equilibria(self) -> EngineEquilibria | None:
        """The equilibria under the existing reserves, if they are cheap enough to give."""
        return None

    @abstractmethod
    def unfished(self) -> Equilibrium:
        """The equilibrium with no fishing."""
