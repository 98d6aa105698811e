"""Commands that need many fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import protogyny
from protogyny._support.files import protect, writable_folder
from protogyny._support.locks import locked
from protogyny._support.progress import say
from protogyny.cli.options import (
    Changes,
    Force,
    MaybeOut,
    Refit,
    Scheduler,
    Seed,
    Study,
    Workers,
    chosen,
    load,
    unused_folder,
)


def _show(table: Any) -> None:
    print(table.to_string(float_format="{:.3g}".format), end="\n\n")


def calibrate(
    study: Study,
    out: Annotated[
        Path | None,
        typer.Option(help="Where to save, and go on from. [default: calibration-STUDY]"),
    ] = None,
    replicates: int = 200,
    method: Annotated[str, typer.Option(help="nuts, laplace or abc.")] = "nuts",
    seed: Seed = 0,
    overconfidence: Annotated[
        float, typer.Option(help="Multiply the log likelihood, to see a failure.")
    ] = 1.0,
    changes: Changes = None,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Test by simulation whether the study's intervals mean what they say."""
    from protogyny.reports.topics.refits import write_calibration

    loaded = load(study, changes)
    folder = out or Path(f"calibration-{Path(loaded.source).resolve().parent.name}")
    with locked(folder), chosen(scheduler, workers) as executor:
        result = protogyny.calibrate(
            loaded,
            replicates=replicates,
            method=method,
            seed=seed,
            out=folder,
            overconfidence=overconfidence,
            executor=executor,
            force=force,
        )
        _show(result.table)
        print(result.verdict)
        say(f"The rank plots are in {write_calibration(result, folder)}.")


def hindcast(
    study: Study,
    out: MaybeOut = None,
    peels: Annotated[int, typer.Option(help="The most years to remove.")] = 5,
    cut: Annotated[
        list[int] | None,
        typer.Option(help="Instead, forecast an assessment's history from this year. Repeatable."),
    ] = None,
    method: Refit = "nuts",
    seed: Seed = 0,
    changes: Changes = None,
    force: Force = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Refit without the last years: Mohn's rho, and the skill of forecasts for those years."""
    from protogyny.forecasts.skill import forecast_skill
    from protogyny.reports.topics.refits import write_forecast_skill, write_hindcast

    loaded = load(study, changes)
    with locked(out or unused_folder("hindcast")) as folder:
        if cut:
            protect([writable_folder(folder) / "forecast_skill.csv"], force=force)
            with chosen(scheduler, workers) as executor:
                skill = forecast_skill(loaded, cut, method=method, seed=seed, executor=executor)
            _show(skill.by_cut)
            print(skill.verdict)
            say(f"The figure is in {write_forecast_skill(skill, folder)}.")
            return
        protect([writable_folder(folder) / "hindcast.png"], force=force)
        with chosen(scheduler, workers) as executor:
            result = protogyny.hindcast(
                loaded, peels=peels, method=method, seed=seed, executor=executor
            )
        for table in (result.mohns_rho.to_frame(), result.skill, result.diagnostics):
            _show(table)
        print(result.verdict)
        say(f"The figure is in {write_hindcast(result, folder)}.")


def compare(
    folders: Annotated[list[Path], typer.Argument(help="Two or more folders of fits.")],
) -> None:
    """Rank fits of the same data by leave-one-out prediction."""
    result = protogyny.compare({str(folder): protogyny.load_fit(folder) for folder in folders})
    print(result.table.to_string(float_format="{:.1f}".format), result.verdict, sep="\n\n")
