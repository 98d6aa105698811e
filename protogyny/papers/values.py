"""Setting a model's parameters by name, from numbers or from the text of a command line."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

from protogyny._support.errors import InputError, Problem, refuse, suggest
from protogyny._support.progress import warn


class Range(NamedTuple):
    """The numbers that a parameter may take."""

    low: float
    high: float
    words: str
    whole: bool = False

    def read(self, value: object) -> float | None:
        """The value as a number, or None if it is not one of these."""
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return None
        if isinstance(value, bool) or not math.isfinite(number):
            return None
        if not self.low <= number <= self.high or (self.whole and number % 1):
            return None
        return int(number) if self.whole else number


class Needs(NamedTuple):
    """An annotation for a parameter that acts only when ``name`` has one of ``choices``."""

    name: str
    choices: tuple[str, ...]


def whole_numbers(low: int, high: int) -> Range:
    """The range of a count."""
    return Range(low, high, f"a whole number from {low:,} to {high:,}", whole=True)


ANY_NUMBER = Range(-math.inf, math.inf, "a finite number")

Positive = Annotated[float, Range(1e-300, math.inf, "a finite number above 0")]
NotNegative = Annotated[float, Range(0, math.inf, "a finite number, 0 or more")]
Share = Annotated[float, Range(0, 1, "a share from 0 to 1")]

_FLAGS = {"true": True, "false": False}


def flatten(parameters: Any) -> dict[str, Any]:
    """Every value by name. A record inside the record gives its own fields."""
    flat: dict[str, Any] = {}
    for name, value in parameters._asdict().items():
        flat |= flatten(value) if isinstance(value, tuple) else {name: value}
    return flat


def _hints(parameters: Any) -> dict[str, Any]:
    """The annotated type of every value, under the names that ``flatten`` gives."""
    hints: dict[str, Any] = {}
    for name, hint in get_type_hints(type(parameters), include_extras=True).items():
        value = getattr(parameters, name)
        hints |= _hints(value) if isinstance(value, tuple) else {name: hint}
    return hints


def _rebuilt(parameters: Any, flat: Mapping[str, Any]) -> Any:
    """The inverse of ``flatten``: a record shaped like ``parameters``, with these values."""
    return parameters._make(
        _rebuilt(value, flat) if isinstance(value, tuple) else flat[name]
        for name, value in parameters._asdict().items()
    )


def _read(value: object, hint: Any) -> tuple[Any, str]:
    """The value converted to its type, or None if it is invalid, and the remedy for that."""
    if hint is bool:
        return _FLAGS.get(str(value).lower()), "Give true or false."
    if get_origin(hint) is Literal:
        choices = get_args(hint)
        return (value if value in choices else None), suggest(str(value), choices)
    allowed = next((mark for mark in get_args(hint) if isinstance(mark, Range)), ANY_NUMBER)
    return allowed.read(value), f"Give {allowed.words}."


def choose(cases: Mapping[str, Any], changes: Mapping[str, object]) -> Any:
    """The first of ``cases``, or the one named by ``case``, with the other changes made to it."""
    changes = dict(changes)
    case = str(changes.pop("case", next(iter(cases))))
    if case not in cases:
        raise refuse("case", f"cannot be '{case}'.", suggest(case, cases))
    flat, hints = flatten(cases[case]), _hints(cases[case])
    problems = []
    for name, requested in changes.items():
        if name not in hints:
            remedy = suggest(str(name), ["case", *hints])
            problems.append(Problem(str(name), "is not a parameter of this model.", remedy))
            continue
        flat[name], remedy = _read(requested, hints[name])
        if flat[name] is None:
            problems.append(Problem(name, f"cannot be '{requested}'.", remedy))
    if problems:
        raise InputError(*problems)
    for name in changes:
        for mark in get_args(hints[name]):
            if isinstance(mark, Needs) and flat[mark.name] not in mark.choices:
                warn(f"{name} has no effect unless {mark.name}={' or '.join(mark.choices)}.")
    return _rebuilt(cases[case], flat)
