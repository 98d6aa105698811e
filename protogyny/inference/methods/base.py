"""The interface of a way of fitting."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import xarray as xr

from protogyny.inference.checks.convergence import Convergence
from protogyny.model.histories import History

if TYPE_CHECKING:
    import pymc as pm


class UsersModel(NamedTuple):
    """A PyMC model that the user built, and the prefix in it of the stock to fit."""

    model: "pm.Model"
    prefix: str


class Method(ABC):
    """A way of fitting a study, and of judging the result.

    Reading a saved fit uses this class too, so PyMC is imported only where a fit is made.
    """

    name: ClassVar[str]
    needs: ClassVar[type] = History
    """The class of history that the method can fit."""
    diagnostics: ClassVar[tuple[str, ...]] = ()
    """What the report shows of its sampling: ``chains``, ``particles`` or nothing."""

    @abstractmethod
    def fit(
        self, history: History, seed: int, model: UsersModel | None, executor: Executor | None
    ) -> xr.DataTree:
        """Every group of a fit. ``model`` is the study's PyMC model, if the user extended it."""

    @abstractmethod
    def convergence(self, tree: xr.DataTree) -> Convergence:
        """Whether a fit by this method can be trusted."""
