"""Commands for the published models."""

import sys
from typing import Annotated, Any

import typer

import protogyny
from protogyny._support.progress import say
from protogyny.cli.options import Changes, Force, MaybeOut, Seed, pairs, unused_folder


def simulate(
    model: Annotated[
        str,
        typer.Argument(help="heppell-2006, ellis-powers-2012, chan-2012 or alonzo-mangel-2004."),
    ],
    reserve: Annotated[float | None, typer.Option(help="The share closed, from 0 to 1.")] = None,
    effort: Annotated[float, typer.Option(help="A multiplier on fishing mortality.")] = 1.0,
    changes: Changes = None,
    years: int | None = None,
    replicates: int | None = None,
    deterministic: Annotated[
        bool, typer.Option("--deterministic", help="Leave out chance.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Run a published model, and print a CSV row for each year. Defaults are the paper's."""
    design: dict[str, Any] = {
        "reserve": reserve,
        "effort": effort,
        "years": years,
        "replicates": replicates,
    }
    table = protogyny.simulate(
        model, **design, deterministic=deterministic, seed=seed, parameters=pairs(changes)
    )
    table.to_csv(sys.stdout, index=False, lineterminator="\n")


def reproduce(
    model: Annotated[str | None, typer.Argument(help="One model. [default: all four]")] = None,
    out: MaybeOut = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Print published and computed values side by side, and redraw the papers' figures."""
    folder = out or unused_folder("reproduction")
    table = protogyny.reproduce(model, out=folder, seed=seed, force=force)
    print(table.to_string(index=False))
    say(f"The figures are in {folder / 'reproduction.html'}.")
