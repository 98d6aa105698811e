"""The names, arguments and flags that every later release must keep.

A line of ``public_surface.txt`` may be added to or gain an optional argument. None may be removed.
"""

import inspect
import re
from pathlib import Path

import typer

import protogyny
from protogyny.cli import app

HERE = Path(__file__).parent


def _call(name, thing):
    if not inspect.isfunction(thing):
        return name
    signature = inspect.signature(thing)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def _python():
    for module in (protogyny, protogyny.figures, protogyny.parts):
        for name in module.__all__:
            yield _call(f"{module.__name__}.{name}", getattr(module, name))
    page = (HERE.parent / "docs" / "reference" / "python.md").read_text()
    for owner, members in re.findall(r"^\| `(Study|Fit|Forecast)` \|(.*)", page, re.MULTILINE):
        kind = getattr(protogyny, owner)
        for name in re.findall(r"`(\w+)", members):
            member = getattr(kind, name) if hasattr(kind, name) else kind.__annotations__[name]
            yield _call(f"{owner}.{name}", member)


def _commands(name, command):
    if hasattr(command, "commands"):
        for word, inner in command.commands.items():
            yield from _commands(f"{name} {word}", inner)
    yield " ".join([name, *(flag for parameter in command.params for flag in parameter.opts)])


def surface():
    return sorted([*_python(), *_commands("$ protogyny", typer.main.get_command(app))])


def test_the_public_surface_is_the_promised_one():
    assert surface() == (HERE / "public_surface.txt").read_text().splitlines()
