"""The verb ``run``: fit, forecast and report, saving each step as it finishes."""

import shutil
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from protogyny._support import files
from protogyny._support.errors import InputError, refuse
from protogyny._support.executors import with_spare_work
from protogyny._support.files import FIT, FORECAST, REPLACE, protect, remove
from protogyny._support.locks import locked
from protogyny._support.netcdf import code_digest
from protogyny._support.progress import say, warn
from protogyny._support.report_files import PAGE, files_of_report, protect_report
from protogyny.advice import result as forecasts
from protogyny.advice.forecasting import forecast
from protogyny.advice.rehearsal import Rehearsal
from protogyny.inference import result as fits
from protogyny.inference.fitting import CODE, checked, fit
from protogyny.inference.methods import chosen_method
from protogyny.reports.brief import in_brief
from protogyny.reports.page import report
from protogyny.study import record
from protogyny.study.study import Study

UNFINISHED = ".unfinished"
"""The folder in which a run works while earlier results stand, until it can replace them all."""


def _is_fit_of(saved: fits.Fit, study: Study, method: str, seed: int) -> bool:
    same_study = record.fit_digest(saved.study) == record.fit_digest(study)
    return same_study and (saved.method, saved.seed) == (method, seed)


def _saved_fit(
    folder: Path, study: Study, method: str, seed: int, simulator: Callable | None
) -> fits.Fit:
    """The folder's fit, which must be the one that is asked for."""
    saved = fits.load_fit(folder, parts=study.parts, simulator=simulator)
    if not _is_fit_of(saved, study, method, seed):
        raise refuse(folder / FIT, "holds a fit of another study, method or seed.", REPLACE)
    return checked(replace(saved, study=study))


def _fit_before_edit(folder: Path, study: Study, method: str, seed: int) -> fits.Fit | None:
    """The folder's fit, if the study has since changed only in what follows a fit.

    The same code must have made it, so that fitting again would give the very same draws.
    """
    with suppress(InputError):
        saved = fits.load_fit(folder)
        edited = saved.study.settings != study.settings
        same_code = saved.data.attrs.get(CODE) == code_digest()
        if edited and same_code and _is_fit_of(saved, study, method, seed):
            say(f"Keeping the fit, which the edit does not change. {saved.convergence.verdict}")
            return checked(replace(saved, study=study))
    return None


def _unfinished_fit(
    folder: Path, study: Study, method: str, seed: int, simulator: Callable | None
) -> fits.Fit | None:
    """The fit that this same forced run saved before it was stopped, if there is one."""
    with suppress(InputError):
        return _saved_fit(folder / UNFINISHED, study, method, seed, simulator)
    return None


def _saved_forecast(folder: Path, fitted: fits.Fit, seed: int) -> forecasts.Forecast:
    """The folder's forecast, which must be the one that is asked for."""
    saved = forecasts.load_forecast(folder)
    if saved.identity != forecasts.forecast_digest(fitted, fitted.study, seed):
        raise refuse(folder / FORECAST, "holds another forecast.", REPLACE)
    return saved


def _discard_unfinished(folder: Path) -> None:
    if (unfinished := folder / UNFINISHED).is_dir():
        shutil.rmtree(unfinished, ignore_errors=True)
    else:
        remove(unfinished)


def _replace_results(folder: Path) -> None:
    """Put a finished run's files in place of the earlier ones, the fit first and the page last."""
    work = folder / UNFINISHED
    ready = [work / FIT, work / FORECAST, *reversed(files_of_report(work))]
    outdated = [*files_of_report(folder), folder / FORECAST]
    files.put_in_place({folder / path.relative_to(work): path for path in ready}, outdated)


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
        force: Replace the folder's earlier results, once the new ones are complete. After an
            edit to the forecast, scenarios, goals or status alone, the fit is kept.

    Examples:
        >>> saved = fit.save("resumed")  # So that the run has no need to fit.
        >>> protogyny.run(study, "resumed", method="laplace", seed=1).name
        'report.html'
    """
    method = chosen_method(study, method).name
    # An executor's workers compile their own kernels.
    rehearsal = Rehearsal(study).steps if executor is None else []
    with locked(out) as folder, with_spare_work(rehearsal):
        code_may_have_changed = force and (simulator or study.parts)
        fitted = None
        if not code_may_have_changed:
            fitted = _unfinished_fit(folder, study, method, seed, simulator)
        earlier = (folder / FIT).exists() or (folder / FORECAST).exists() or files_of_report(folder)
        replacing = bool(fitted or (force and earlier))
        work, force = folder / UNFINISHED if replacing else folder, force or replacing
        protect_report(folder, force=force)
        if (folder / FIT).exists() and not force:
            fitted = _saved_fit(folder, study, method, seed, simulator)
        if fitted:
            say(f"Going on from {work / FIT}. {fitted.convergence.verdict}")
        else:
            protect([folder / FORECAST], force=force)
            files.writable_folder(folder)
            if replacing and not code_may_have_changed:
                fitted = _fit_before_edit(folder, study, method, seed)
            fitted = fitted or fit(
                study, method=method, seed=seed, simulator=simulator, executor=executor
            )
            _discard_unfinished(folder)
            fitted.save(work / FIT)
        if (folder / FORECAST).exists() and not force:
            future = _saved_forecast(folder, fitted, seed)
        else:
            future = forecast(fitted, study=study, executor=executor)
            future.save(work / FORECAST, force=force)
        page = report(fitted, future, out=work, force=force)
        if replacing:
            _replace_results(folder)
        _discard_unfinished(folder)
    say(in_brief(future))
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    return folder / PAGE if replacing else page
