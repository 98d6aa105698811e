"""A fit: draws, with the study that they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from protogyny._support import files, netcdf
from protogyny._support.seeds import checked_seed
from protogyny.inference import external
from protogyny.inference.checks import compensation, predictive, scores
from protogyny.inference.checks.convergence import Convergence
from protogyny.inference.checks.information import parameter_table
from protogyny.inference.methods import method_behind
from protogyny.model.observations import Observation, data_sets
from protogyny.priors.parameter import is_biology
from protogyny.simulators.parts import Part
from protogyny.study import record
from protogyny.study.study import Study

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of ``fit``. ``data`` is what ArviZ's functions take."""

    study: Study
    data: xr.DataTree
    simulator: Callable | None = field(default=None, kw_only=True)
    """The user's own simulator, if the study has one."""

    @classmethod
    def from_draws(
        cls,
        study: Study,
        idata: xr.DataTree | xr.Dataset,
        *,
        name: str | None = None,
        model: "pm.Model | None" = None,
        seed: int = 0,
    ) -> "Fit":
        """One stock's fit, from any sampler's draws of a model that ``pymc_model`` added it to.

        Args:
            study: The study that was given to ``pymc_model``.
            idata: What ``pm.sample`` or ``protogyny.sample`` returned.
            name: The name that was given to ``pymc_model``.
            model: The model, so that your own terms can be checked and scored. Without it, that
                takes ``idata``'s groups ``log_likelihood`` and ``posterior_predictive``.
            seed: For the predictive draws, and by default for forecasts.

        Examples:
            >>> idata = protogyny.sample(protogyny.pymc_model(study, name="a"), method="laplace")
            >>> protogyny.Fit.from_draws(study, idata, name="a").method
            'draws'
        """
        return cls(*external.from_draws(study, idata, name, model, checked_seed(seed)))

    @property
    def method(self) -> str:
        """The method of fitting: nuts, laplace, abc, or draws for the user's own sampler."""
        return str(self.data.attrs["method"])

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return int(self.data.attrs["seed"])

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, by chain and draw."""
        return self.data["posterior"].to_dataset()

    @property
    def identity(self) -> str:
        """A short name for these very draws, by which a forecast knows its fit."""
        return record.digest(self.posterior["adults"].isel(year=-1).to_numpy().tolist())

    @cached_property
    def convergence(self) -> Convergence:
        """Whether the draws can be trusted, and why not."""
        return method_behind(self.method).convergence(self.data)

    def summary(self) -> pd.DataFrame:
        """Each parameter's prior and posterior, and whether the data informed it.

        Examples:
            >>> theta = fit.summary().loc["theta", ["median", "low", "high", "verdict"]]
        """
        return self._parameters.copy()

    def compensation(self) -> pd.DataFrame:
        """How far sex change responds to scarce males, from 0 to 1, under three priors.

        The first row is the fit's own. The others reweight its draws to the study's prior times
        (1 − κ)² and times κ², which turn a uniform prior into Beta(1, 3) and Beta(3, 1).

        Examples:
            >>> rule = {"stock.sex_change": "compensating"}
            >>> responding = protogyny.load_study("examples/small", changes=rule)
            >>> table = protogyny.fit(responding, method="laplace").compensation()
        """
        return compensation.under_other_priors(self.study, self.posterior)

    @cached_property
    def _parameters(self) -> pd.DataFrame:
        return parameter_table(self.study, self.data)

    @cached_property
    def data_sets(self) -> tuple[Observation, ...]:
        """The observations, in the order of ``data["observed_data"]``."""
        return data_sets(self.study)

    @cached_property
    def yearly_fits(self) -> pd.DataFrame:
        """Each year of each data set, with its posterior and prior predictive intervals."""
        return predictive.yearly_fits(self.data_sets, self.data)

    @cached_property
    def loo(self) -> scores.Loo | None:
        """PSIS-LOO, leaving out a year of one data set at a time. None without a likelihood."""
        return scores.loo(self.study, self.data)

    def save(self, path: str | Path, *, force: bool = False) -> Path:
        """Write ``fit.nc`` in a folder, or a file with the given name if it ends in ``.nc``.

        Args:
            path: A folder, or a file whose name ends in ``.nc``.
            force: Replace an earlier file, and remove a report that describes that one.

        Examples:
            >>> fit.save("saved").name
            'fit.nc'
        """
        file = netcdf.file_in(path, files.FIT)
        return record.save_result(self.study, self.data, file, self.identity, force=force)

    def __repr__(self) -> str:
        return (
            f"<Fit of {self.study.settings.title!r} by {self.method}. {self.convergence.verdict}>"
        )

    def _repr_html_(self) -> str:
        table = self.summary()[["median", "low", "high", "verdict"]]
        biology = table[[is_biology(name) for name in table.index]]
        return (
            f"<p><b>{escape(self.study.settings.title)}</b>, fitted by {escape(self.method)}. "
            f"{escape(self.convergence.verdict)} Intervals are 90%.</p>"
            + biology.to_html(float_format="{:.3g}".format)
        )


def load_fit(
    path: str | Path, *, parts: Iterable[type[Part]] = (), simulator: Callable | None = None
) -> Fit:
    """Read a saved fit, from its file or its folder.

    A file holds no code. To forecast with rules or a simulator of your own, pass them again.

    Args:
        path: A ``.nc`` file, or a folder that holds ``fit.nc``.
        parts: The rules of your own that the study names.
        simulator: Your own simulator, if the study has one.

    Examples:
        >>> path = fit.save("first.nc")
        >>> protogyny.load_fit(path).posterior.equals(fit.posterior)
        True
    """
    groups = ("posterior", "prior", "observed_data", "posterior_predictive", "sample_stats")
    study, tree = record.load_result(netcdf.file_in(path, files.FIT), "fit", groups, parts)
    return Fit(study, tree, simulator=simulator)
