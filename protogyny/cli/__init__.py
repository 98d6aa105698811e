"""The command line: argument parsing and printing only. Work is imported when it is asked for."""

import gc
import os
import sys
from typing import Annotated

import typer

import protogyny
from protogyny._support.errors import InputError
from protogyny.cli import papers, refits, results, studies

app = typer.Typer(
    help="Bayesian inference and marine-reserve forecasts for fish that change sex.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
importers = typer.Typer(
    help="Make a study from an assessment's files.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(importers, name="import")
importers.command()(studies.bam)
importers.command()(studies.ss3)
for _command in (
    results.run,
    results.fit,
    results.forecast,
    results.report,
    studies.check,
    studies.init,
    studies.replay,
    papers.simulate,
    papers.reproduce,
    refits.calibrate,
    refits.hindcast,
    refits.compare,
):
    app.command()(_command)


def _version(asked: bool) -> None:
    if asked:
        print(protogyny.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")


def main() -> None:
    """Run a command. The exit status is 2 for bad input, and 130 after Ctrl-C."""
    # Importing and tracing make millions of lasting objects, which the default scans many times.
    gc.set_threshold(200_000, 20, 100)
    try:
        app(prog_name="protogyny")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            # Compiled code cannot be interrupted, and a normal exit would wait for its threads.
            print("Interrupted. Whatever had been saved is whole.", file=sys.stderr, flush=True)
            os._exit(130)
        raise
    finally:
        gc.freeze()  # Or Python would scan them all once more on its way out.
