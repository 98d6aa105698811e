"""Where a scenario starts: the last year's stock, under its reserve and its rates of sex change.

Each new kind of rule, and each array more or less, would compile the kernels again. Scenarios are
therefore put in as few forms as can hold them.
"""

from functools import cached_property
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts.measures import InshoreClosure
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.engine import State
from protogyny.simulators.fertilisation import ShareOfMales
from protogyny.simulators.sex_change import Freezable
from protogyny.simulators.space import SPACES, Mixed, Space
from protogyny.simulators.stock import Stock
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.study import Study

_SCHEDULES = ("age", "weight", "fecundity", "first_change_age", "maturation")


class Shortcuts(NamedTuple):
    """What holds in every draw of a forecast, and lets its compiled loop do less."""

    shared: tuple[str, ...] = ()
    """The stock's schedules that every draw has alike. One copy of each stays in the cache."""
    young_males: bool = True
    """Whether any fish can be male before it is mature."""

    @classmethod
    def of(cls, stock: Stock) -> Self:
        """The shortcuts that suit a stock with draws on axis 0."""
        leaves = {name: jax.tree.leaves(getattr(stock, name)) for name in _SCHEDULES}
        shared = (name for name in leaves if all((x == x[:1]).all() for x in leaves[name]))
        young_males = bool(np.any(stock.born_male)) or not stock.sex_change.mature_only
        return cls(tuple(shared), young_males)


@vectorised
def _by_rates(terminal: TerminalState) -> dict[str, Stock]:
    """The stock under each treatment of the rates of sex change."""
    fitted = terminal.stock.prepared()
    frozen = fitted.frozen_at(terminal.cue) if fitted.sex_change.uses_cue else fitted
    return {"fitted": fitted, "frozen": frozen}


def draws_last[T](tree: T) -> T:
    """Arrays ``[draw, ...]`` as ``[..., draw]``."""
    return jax.tree.map(lambda x: np.ascontiguousarray(np.moveaxis(x, 0, -1)), tree)


def rezoning(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The share of each old zone's fish that each new zone gets, ``[new, old]``, from their areas.

    Zones are laid end to end, so a larger reserve holds the smaller one.
    """
    new, old = (np.r_[0, np.cumsum(area)] for area in (after, before))
    overlap = np.minimum.outer(new[1:], old[1:]) - np.maximum.outer(new[:-1], old[:-1])
    return np.maximum(overlap, 0) / before


class Starts:
    """A block of draws' starting stocks, with draws on the last axis. Each is made once.

    Args:
        study: The study.
        terminal: The end of the past, with draws on axis 0.
        shortcuts: What holds in every draw of the whole forecast.
        movement: How fish would move between zones, if the past had none and a scenario has.
    """

    def __init__(
        self, study: Study, terminal: TerminalState, shortcuts: Shortcuts, movement: Space | None
    ) -> None:
        self._study, self._movement = study, movement
        terminal = draws_last(terminal)
        shared = {name: getattr(terminal.stock, name) for name in shortcuts.shared}
        stock = terminal.stock.replace(**jax.tree.map(lambda x: x[..., :1], shared))
        stock = stock.replace(fertilisation=ShareOfMales.standing_for(stock.fertilisation))
        self.as_fitted: TerminalState = jax.device_put(terminal._replace(stock=stock))
        self._of_years: dict[tuple, TerminalState] = {}
        self._of_equilibria: dict[tuple, TerminalState] = {}

    @cached_property
    def _stocks(self) -> dict[str, Stock]:
        return _by_rates(self.as_fitted)

    def with_rates(self, rates: str) -> TerminalState:
        """The last year's stock and zones, with rates that are ``fitted`` or ``frozen``."""
        return self.as_fitted._replace(stock=self._stocks[rates])

    def closes(self, scenario: ResolvedScenario) -> bool:
        """Whether any water is closed, now or under the scenario."""
        existing = self._study.settings.reserve.share
        return bool(scenario.reserve or existing or InshoreClosure.name in scenario.levers)

    def freezable(self, start: TerminalState) -> TerminalState:
        """``start`` with one kind of rule of sex change, whether its rates are frozen or not."""
        fitted, own = self.as_fitted.stock.sex_change, start.stock.sex_change
        if not fitted.uses_cue or isinstance(own, Freezable):
            return start
        held: Any = self._stocks["frozen"].sex_change if own.uses_cue else own
        probability = np.asarray(held.change_chance)[: len(start.stock.area)]
        rule = Freezable(rule=fitted, frozen=np.array(not own.uses_cue), held=probability)
        return start._replace(stock=start.stock.replace(sex_change=rule))

    def _space(self, scenario: ResolvedScenario, *, one_zone: bool) -> type[Space]:
        """With nothing closed, movement changes nothing, so one zone or two give the same."""
        kind = SPACES[scenario.kind]
        if self.closes(scenario) or not (kind.has_movement or kind is Mixed):
            return kind
        return Mixed if one_zone or self._movement is None else type(self._movement)

    def _rezoned(
        self, scenario: ResolvedScenario, kind: type[Space], state: State
    ) -> TerminalState:
        """The stock under the scenario's reserve, with its fish shared out among the zones."""
        stock, past = self._stocks[scenario.rates], self._study.space
        before = past.areas(self._study.settings.reserve.share)
        area = kind.areas(scenario.reserve)
        if not np.array_equal(before, area):
            moves = rezoning(before, area)
            state = jax.tree.map(lambda fish: np.tensordot(moves, fish, 1), state)
        if len(area) < len(before) and scenario.rates == "frozen":
            cue = self.as_fitted.cue * before[:, None]
            stock = self.as_fitted.stock.frozen_at(cue.sum(axis=0, keepdims=True))
        if kind is not past:
            stock = stock.replace(space=self._movement if kind.has_movement else kind())
        stock = stock.replace(area=np.outer(area, np.ones(len(self.as_fitted.last_f))))
        return self.as_fitted._replace(stock=stock, state=state)

    def of_years(self, scenario: ResolvedScenario, delay: int, state: State) -> TerminalState:
        """The start of a run of years, from the ``state`` after ``delay`` years of waiting.

        It keeps an empty reserve's zone, which costs less than compiling another year loop.
        """
        kind = self._space(scenario, one_zone=False)
        if (key := (scenario.rates, kind, scenario.reserve, delay)) not in self._of_years:
            start = self.freezable(self._rezoned(scenario, kind, state))
            self._of_years[key] = jax.device_put(start)
        return self._of_years[key]

    def of_equilibria(self, scenario: ResolvedScenario) -> TerminalState:
        """The stock whose steady states are sought. Its numbers go unread."""
        kind, state = self._space(scenario, one_zone=True), self.as_fitted.state
        if (key := (scenario.rates, kind, scenario.reserve)) not in self._of_equilibria:
            start = self._rezoned(scenario, kind, state)._replace(state=state)
            self._of_equilibria[key] = jax.device_put(start)
        return self._of_equilibria[key]
