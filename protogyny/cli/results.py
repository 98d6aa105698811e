"""Commands that make results: run, and its three steps."""

from typing import Annotated

import typer

import protogyny
from protogyny._support.files import FIT, FORECAST, protect, writable_folder
from protogyny._support.progress import say, warn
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
    loaded = load(study, changes)
    with chosen(scheduler, workers) as executor:
        print(protogyny.run(loaded, out, method=method, seed=seed, executor=executor, force=force))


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
    loaded = load(study, changes)
    protect([writable_folder(out) / FIT], force=force)
    with chosen(scheduler, workers) as executor:
        fitted = protogyny.fit(loaded, method=method, seed=seed, executor=executor)
    print(fitted.save(out, force=force))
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
    from protogyny.reports import advice_text

    fitted, edited = protogyny.load_fit(folder), load(study, None) if study else None
    protect([writable_folder(folder) / FORECAST], force=force)
    with chosen(scheduler, workers) as executor:
        made = protogyny.forecast(
            fitted, seed=seed, study=edited, changes=typed(changes), executor=executor
        )
    path = made.save(folder, force=force)
    say(advice_text.in_brief(made))
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    print(path)


def report(folder: Results, force: Force = False) -> None:
    """Write report.html, summary.json and the tables, from saved results."""
    fitted = protogyny.load_fit(folder)
    made = protogyny.load_forecast(folder) if (folder / FORECAST).exists() else None
    page = protogyny.report(fitted, made, out=folder, force=force)
    if not fitted.convergence:
        warn(fitted.convergence.verdict)
    print(page)
