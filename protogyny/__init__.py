"""Bayesian inference and marine-reserve forecasts for fish that change sex.

    study = protogyny.load_study("gulf-gag")
    fit = protogyny.fit(study)
    protogyny.report(fit, protogyny.forecast(fit), out="results")

The names here, with those in ``protogyny.figures`` and ``protogyny.parts``, are the public
interface. Each is imported on first use, so that importing the package loads neither JAX nor PyMC.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

_HOMES = {
    "_support.errors": ("InputError",),
    "data.bam": ("import_bam",),
    "data.bundled": ("init",),
    "data.ss3": ("import_ss3",),
    "simulators.published": ("simulate",),
    "study.load": ("load_study",),
    "study.study": ("Study",),
    "inference.fitting": ("fit",),
    "inference.result": ("Fit", "load_fit"),
    "inference.likelihood.model": ("pymc_model",),
    "inference.comparison": ("compare",),
    "inference.refits.calibration": ("calibrate",),
    "inference.refits.hindcasting": ("hindcast",),
    "forecasts.forecasting": ("forecast",),
    "forecasts.result": ("Forecast", "load_forecast"),
    "reports.page": ("report",),
    "reports.pipeline": ("run",),
    "reports.reproduction": ("reproduce",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [
    "Fit",
    "Forecast",
    "InputError",
    "Study",
    "calibrate",
    "compare",
    "fit",
    "forecast",
    "hindcast",
    "import_bam",
    "import_ss3",
    "init",
    "load_fit",
    "load_forecast",
    "load_study",
    "pymc_model",
    "report",
    "reproduce",
    "run",
    "simulate",
]
__version__ = version("protogyny")

if TYPE_CHECKING:
    from protogyny._support.errors import InputError
    from protogyny.data.bam import import_bam
    from protogyny.data.bundled import init
    from protogyny.data.ss3 import import_ss3
    from protogyny.forecasts.forecasting import forecast
    from protogyny.forecasts.result import Forecast, load_forecast
    from protogyny.inference.comparison import compare
    from protogyny.inference.fitting import fit
    from protogyny.inference.likelihood.model import pymc_model
    from protogyny.inference.refits.calibration import calibrate
    from protogyny.inference.refits.hindcasting import hindcast
    from protogyny.inference.result import Fit, load_fit
    from protogyny.reports.page import report
    from protogyny.reports.pipeline import run
    from protogyny.reports.reproduction import reproduce
    from protogyny.simulators.published import simulate
    from protogyny.study.load import load_study
    from protogyny.study.study import Study


def __getattr__(name: str) -> Any:
    if name in ("figures", "parts"):
        return import_module(f"protogyny.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'protogyny' has no attribute '{name}'")
    return getattr(import_module(f"protogyny.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "figures", "parts"]
