"""The names, arguments and flags that every later release must keep.

A line of ``public_surface.txt`` may be added to or gain an optional argument. None may be removed:
``promises/COMMIT/public_surface.txt`` is the list as each release had it, and is never edited.
"""

import inspect
from pathlib import Path

import pytest
import typer

import protogyny
from protogyny.cli import app

PROMISED = Path(__file__).with_name("public_surface.txt").read_text().splitlines()
RELEASED = sorted(Path(__file__).parent.glob("promises/*/public_surface.txt"))


def _name(line):
    return line.partition("(")[0]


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
    for line in PROMISED:
        owner, _, name = _name(line).partition(".")
        if owner in ("Study", "Fit", "Forecast"):
            kind = getattr(protogyny, owner)
            if hasattr(kind, name) or name in kind.__annotations__:
                yield _call(f"{owner}.{name}", getattr(kind, name, None))


def _commands(name, command):
    yield name, command.params
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _parameters(line):
    return inspect.signature(eval(f"lambda {line.partition('(')[2][:-1]}: None")).parameters


def _keeps(now, promised):
    """Whether every call that the promised line allows still means the same."""
    if "(" not in promised or "(" not in now:
        return now == promised
    old, new = _parameters(promised), _parameters(now)
    places = [name for name, p in old.items() if p.kind is not p.KEYWORD_ONLY]
    return (
        list(new)[: len(places)] == places
        and all(new.get(name) == p for name, p in old.items())
        and all(p.default is not p.empty for name, p in new.items() if name not in old)
    )


def test_every_promised_name_and_argument_is_kept():
    now = {_name(line): line for line in _python()}
    promised = [line for line in PROMISED if not line.startswith("$")]
    assert [line for line in promised if not _keeps(now.get(_name(line), ""), line)] == []
    assert set(now) - set(map(_name, promised)) == set(), "A new public name needs its line."


def test_every_promised_command_and_flag_is_kept():
    commands = dict(_commands("$ protogyny", typer.main.get_command(app)))
    promised = {}
    for line in PROMISED:
        if line.startswith("$"):
            name = max((c for c in commands if f"{line} ".startswith(f"{c} ")), key=len)
            promised[name] = line.removeprefix(name).split()
    assert set(promised) == set(commands)
    for name, words in promised.items():
        now = [word for parameter in commands[name] for word in parameter.opts]
        places = [word for word in words if not word.startswith("-")]
        assert set(words) <= set(now), name
        assert [word for word in now if not word.startswith("-")][: len(places)] == places, name
        assert not any(p.required for p in commands[name] if not set(p.opts) & set(words)), name


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_the_list_keeps_every_line_of_a_release(path):
    listed = {_name(line): line for line in PROMISED}
    commands = [line.split() for line in PROMISED if line.startswith("$")]
    for line in path.read_text().splitlines():
        if line.startswith("$"):
            places = line.partition(" -")[0].split()
            matching = (words for words in commands if words[: len(places)] == places)
            assert any(set(line.split()) <= set(words) for words in matching), line
        else:
            assert _keeps(listed.get(_name(line), ""), line), line


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("f(a, b=1, *, c=2, d=3)", True),
        ("f(a, b=1, d=3, *, c=2)", True),
        ("f(a, d=3, b=1, *, c=2)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=0, *, c=2)", False),
        ("f(a, b=1)", False),
        ("", False),
    ],
)
def test_a_line_may_only_gain_an_optional_argument(now, kept):
    assert _keeps(now, "f(a, b=1, *, c=2)") == kept
