"""Histories: the ways in which a draw of the unknowns becomes a stock's past."""

from protogyny.model.histories.assessed import AssessedHistory
from protogyny.model.histories.base import History
from protogyny.model.histories.estimated import EstimatedHistory
from protogyny.model.histories.function import FunctionHistory
from protogyny.model.histories.individual import IndividualHistory
from protogyny.model.histories.official import OfficialHistory
from protogyny.simulators.plan import Simulator
from protogyny.study.settings import Settings
from protogyny.study.study import Study

HISTORIES: list[type[History]] = [
    OfficialHistory,
    AssessedHistory,
    EstimatedHistory,
    IndividualHistory,
    FunctionHistory,
]
"""The first that a study's ``[stock]`` chooses is its history."""


def history_kind(settings: Settings) -> type[History]:
    """The history that ``[stock]`` asks for."""
    return next(kind for kind in HISTORIES if kind.chosen_by(settings.stock))


def history_of(study: Study, simulator: Simulator | None = None) -> History:
    """A study as a forward model. ``simulator`` is the user's own, if the study has one."""
    return history_kind(study.settings)(study, simulator)
