"""The verb ``run``: fit, forecast and report, saving each step as it finishes."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from protogyny._support import files
from protogyny._support.errors import InputError, refuse
from protogyny._support.files import FIT, FORECAST, REPLACE, protect, remove
from protogyny._support.locks import locked
from protogyny._support.progress import say, warn
from protogyny.advice import result as forecasts
from protogyny.advice.forecasting import forecast
from protogyny.inference import result as fits
from protogyny.inference.fitting import fit
from protogyny.inference.methods import chosen_method
from protogyny.reports.brief import in_brief
from protogyny.reports.folder import PAGE, SUMMARY, UNFINISHED, protect_report, remove_report
from protogyny.reports.page import report
from protogyny.study import record
from protogyny.study.study import Study


def _saved_fit(
    folder: Path, study: Study, method: str, seed: int, simulator: Callable | None
) -> fits.Fit:
    """The folder's fit, which must be the one that is asked for."""
    saved = fits.load_fit(folder, parts=study.parts, simulator=simulator)
    same_study = record.fit_digest(saved.study) == record.fit_digest(study)
    if not (same_study and (saved.method, saved.seed) == (method, seed)):
        raise refuse(folder / FIT, "holds a fit of another study, method or seed.", REPLACE)
    return replace(saved, study=study)


def _unfinished_fit(folder: Path, study: Study, method: str, seed: int) -> fits.Fit | None:
    """The fit that this same forced run saved before it was stopped, if there is one."""
    with suppress(OSError, InputError):
        identity = (folder / UNFINISHED).read_text(encoding="utf-8")
        if (saved := _saved_fit(folder, study, method, seed, None)).identity == identity:
            return saved
    return None


def run(
    study: Study,
    out: str | Path,
    *,
    method: str | None = None,
    seed: int = 0,
    simulator: Callable | None = None,
    executor: Executor | None = None,
    force: bool = False,
) -> Path:
    """Fit, forecast and report into the folder ``out``, and return the report's path.

    If the folder holds the unfinished work of the same study, method and seed, go on from there.

    Args:
        study: From ``load_study``.
        out: The results folder.
        method: As for ``fit``.
        seed: For both the fit and the forecast.
        simulator: As for ``fit``.
        executor: Where ABC's chains and the forecast's blocks of draws run.
        force: Replace the folder's earlier results.

    Examples:
        >>> saved = fit.save("resumed")  # So that the run has no need to fit.
        >>> protogyny.run(study, "resumed", method="laplace", seed=1).name
        'report.html'
    """
    method, fitted = chosen_method(study, method).name, None
    with locked(out) as folder:
        fit_file, forecast_file = folder / FIT, folder / FORECAST
        protect_report(folder, force=force)
        if fit_file.exists() and not force:
            fitted = _saved_fit(folder, study, method, seed, simulator)
        elif force and not (simulator or study.parts):  # The user's own code may have changed.
            fitted = _unfinished_fit(folder, study, method, seed)
        if fitted:
            say(f"Going on from {fit_file}. {fitted.convergence.verdict}")
        else:
            protect([forecast_file], force=force)
            files.writable_folder(folder)
            fitted = fit(study, method=method, seed=seed, simulator=simulator, executor=executor)
            # Earlier results stay until there is a new fit, and never stand beside it.
            remove_report(folder)
            for name in (PAGE, SUMMARY, FORECAST):
                remove(folder / name)
            if force:
                files.write_text(folder / UNFINISHED, fitted.identity)
            fitted.save(fit_file, force=force)
        if forecast_file.exists() and not force:
            future = forecasts.load_forecast(forecast_file)
            if future.data.attrs["digest"] != forecasts.forecast_digest(fitted, study, seed):
                raise refuse(forecast_file, "holds another forecast.", REPLACE)
        else:
            future = forecast(fitted, study=study, executor=executor)
            future.save(forecast_file, force=force)
        page = report(fitted, future, out=folder, force=force)
    say(in_brief(future))
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    return page
