"""The arguments and options that commands share."""

import tomllib
from concurrent.futures import Executor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

import protogyny
from protogyny._support.errors import refuse
from protogyny._support.progress import say, warn

Study = Annotated[str, typer.Argument(help="A study file, its folder, gulf-gag or simulated-gag.")]
Results = Annotated[Path, typer.Argument(help="A folder that holds fit.nc.")]
Out = Annotated[Path, typer.Option("--out", help="The folder to write.")]
MaybeOut = Annotated[
    Path | None, typer.Option("--out", help="A folder for the figures and tables.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same numbers.")]
Method = Annotated[
    str | None, typer.Option(help="nuts, laplace or abc. [default: nuts where possible]")
]
Refit = Annotated[str, typer.Option(help="nuts or laplace.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Use this value instead. Can be repeated."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, help="Local processes, for all but NUTS's chains. [default: all cores]"
    ),
]


def pairs(changes: list[str] | None) -> dict[str, str]:
    """Each ``--set`` as a key and its text."""
    for change in changes or []:
        if "=" not in change:
            raise refuse(f"--set {change}", "has no value.", "Write --set KEY=VALUE.")
    return {
        key.strip(): value.strip() for key, _, value in (c.partition("=") for c in changes or [])
    }


def typed(changes: list[str] | None) -> dict[str, Any]:
    """Values are read as TOML, or else as text. An empty one removes its key."""

    def read(text: str) -> Any:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return text or None

    return {key: read(text) for key, text in pairs(changes).items()}


def load(study: str, changes: list[str] | None) -> "protogyny.Study":
    """Read a study, and say what was changed while reading it, and what may be wrong."""
    loaded = protogyny.load_study(study, changes=typed(changes))
    for note in loaded.notes:
        say(f"Note: {note}")
    for warning in loaded.warnings:
        warn(warning)
    return loaded


def chosen(scheduler: str | None, workers: int | None) -> AbstractContextManager[Executor | None]:
    """The executor that ``--scheduler`` or ``--workers`` asks for."""
    from protogyny._support.executors import chosen_executor

    return chosen_executor(scheduler, workers)


def unused_folder(stem: str) -> Path:
    """``stem``, or ``stem-2`` and so on, so that a command without --out replaces nothing."""
    names = (Path(stem if number == 1 else f"{stem}-{number}") for number in range(1, 10_000))
    return next(name for name in names if not name.exists())
