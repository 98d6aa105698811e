"""Commands that make results: run, and its three steps."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import protogyny
from protogyny._support.errors import InputError
from protogyny._support.files import FIT, FORECAST, protect, writable_folder, write_together
from protogyny._support.locks import locked
from protogyny._support.progress import say, warn
from protogyny._support.report_files import PAGE, files_of_report
from protogyny.cli.options import (
    Changes,
    Force,
    Method,
    Out,
    Results,
    Scheduler,
    Seed,
    Study,
    Workers,
    chosen,
    load,
    typed,
)


def run(
    study: Study,
    out: Out,
    seed: Seed = 0,
    method: Method = None,
    changes: Changes = None,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Fit, forecast and report. After a failure, it goes on from what was saved."""
    with locked(out):
        loaded = load(study, changes)
        with chosen(scheduler, workers) as pool:
            print(protogyny.run(loaded, out, method=method, seed=seed, executor=pool, force=force))


def _outdated_forecast(folder: Path, fitted: "protogyny.Fit") -> bool:
    """Whether the folder holds a forecast from another fit."""
    with suppress(InputError):
        return protogyny.load_forecast(folder).data.attrs["fit"] != fitted.identity
    return False


def _save(result: "protogyny.Fit | protogyny.Forecast", path: Path, outdated: list[Path]) -> None:
    """Write a result. The ``outdated`` files are removed only once it is safely on the disk."""
    from protogyny.study.record import result_bytes

    write_together({path: result_bytes(result.study, result.data)}, outdated)


def fit(
    study: Study,
    out: Out,
    seed: Seed = 0,
    method: Method = None,
    changes: Changes = None,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Fit a study, and save fit.nc."""
    with locked(out):
        loaded = load(study, changes)
        protect([writable_folder(out) / FIT], force=force)
        with chosen(scheduler, workers) as executor:
            fitted = protogyny.fit(loaded, method=method, seed=seed, executor=executor)
        other_forecast = [out / FORECAST] if _outdated_forecast(out, fitted) else []
        if not force and (other_forecast or (out / PAGE).exists()):
            warn(f"the other results in {out} are not from this fit. Make them again with --force.")
        _save(fitted, out / FIT, [*files_of_report(out), *other_forecast] if force else [])
        print(out / FIT)
    if not fitted.convergence:
        warn("the fit that was saved has not converged.")


def forecast(
    folder: Results,
    study: Annotated[
        str | None, typer.Option(help="Take scenarios and goals from this edited study.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="[default: the fit's]")] = None,
    changes: Changes = None,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Forecast from a saved fit, and save forecast.nc."""
    with locked(folder):
        from protogyny.reports.brief import in_brief

        fitted, edited = protogyny.load_fit(folder), load(study, None) if study else None
        protect([writable_folder(folder) / FORECAST], force=force)
        with chosen(scheduler, workers) as executor:
            made = protogyny.forecast(
                fitted, seed=seed, study=edited, changes=typed(changes), executor=executor
            )
        _save(made, folder / FORECAST, files_of_report(folder) if force else [])
    say(in_brief(made))
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    print(folder / FORECAST)


def report(folder: Results, force: Force = False) -> None:
    """Write report.html, summary.json and the tables, from saved results."""
    with locked(folder):
        fitted = protogyny.load_fit(folder)
        made = protogyny.load_forecast(folder) if (folder / FORECAST).exists() else None
        page = protogyny.report(fitted, made, out=folder, force=force)
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    print(page)
