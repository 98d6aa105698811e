"""Commands that make or check a study."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

import protogyny
from protogyny._support.progress import warn
from protogyny.cli.options import (
    Changes,
    Force,
    Out,
    Study,
    load,
    typed,
)

History = Annotated[
    Literal["estimated", "assessment"],
    typer.Option(help="Fit the observations anew, or take the assessment's numbers and mortality."),
]


def check(
    study: Study,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each table's rows as understood.")
    ] = False,
    changes: Changes = None,
) -> None:
    """Read and validate a study, and show what was understood. Nothing is fitted."""
    from protogyny.loading.description import describe

    if as_json:
        tables = load(study, changes).tables
        print(json.dumps({name: table.records() for name, table in tables.items()}))
    else:
        print(describe(protogyny.load_study(study, changes=typed(changes))))


def init(
    folder: Annotated[Path, typer.Argument(help="The folder to write.")],
    source: Annotated[str, typer.Option("--from", help="gulf-gag or simulated-gag.")] = "gulf-gag",
    force: Force = False,
) -> None:
    """Write an editable, commented copy of a bundled study."""
    print(protogyny.init(folder, source=source, force=force) / "study.toml")


def replay(
    study: Study,
    f: Annotated[
        float | None, typer.Option("--f", help="The projection's apical F. [default: recent F]")
    ] = None,
    years: Annotated[int, typer.Option(help="The years to project.")] = 10,
    changes: Changes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print our figures as JSON.")] = False,
    managed: Annotated[
        bool, typer.Option("--managed", help="Only intend that F, and set limits from assessments.")
    ] = False,
) -> None:
    """Run an assessment through the engine, and print the results beside its own."""
    replayed = protogyny.replay(load(study, changes), f=f, years=years, managed=managed)
    if as_json:
        print(json.dumps(replayed.as_json()))
    else:
        unit, look = replayed.study.settings.assessment.spawning_unit, "{:.6g}".format
        print(f"Spawning biomass is in {unit}, and yield in tonnes landed. F is apical.\n")
        for table in (
            replayed.history,
            replayed.reference_points.reset_index(names=""),
            replayed.projection,
        ):
            print(table.to_string(index=False, float_format=look, na_rep="-"), end="\n\n")
        if not replayed.misses:
            print(replayed.verdict)
    for warning in [replayed.verdict] * replayed.misses + replayed.shortfalls:
        warn(warning)


def bam(file: Path, out: Out, history: History = "estimated", force: Force = False) -> None:
    """From a Beaufort Assessment Model .rdat or .RData file."""
    print(*protogyny.import_bam(file, out, history=history, force=force), sep="\n")


def ss3(folder: Path, out: Out, history: History = "estimated", force: Force = False) -> None:
    """From a folder of Stock Synthesis 3.30 files."""
    print(*protogyny.import_ss3(folder, out, history=history, force=force), sep="\n")
