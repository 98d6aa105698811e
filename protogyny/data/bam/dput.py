"""R's text form of an object, as ``dput`` and ADMB2R write it. It is read as data, never run.

Objects come out as the ``rdata`` package gives them for a binary file: a named list is a dict, a
data frame is a ``DataFrame``, a vector or matrix with names is a ``DataArray``, and any other
vector is an array.
"""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse

_GAP = r"(?:\s++|#[^\n]*+)*+"
_TEXT = r""""(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'"""
_WORD = r"(?:[^\W\d_]|\.(?!\d))[\w.]*+"
_NAME = rf"{_WORD}|{_TEXT}|`[^`]*+`"
_SKIP = re.compile(_GAP)
_ASSIGNED = re.compile(rf"(?:{_NAME}){_GAP}(?:<-|=)", re.DOTALL)
_LABEL = re.compile(rf"({_NAME}){_GAP}=", re.DOTALL)
_CALL = re.compile(rf"({_WORD})\s*+\(")
_STRING = re.compile(_TEXT, re.DOTALL)
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?+)\s*+(?:
        (?P<infinite>Inf|inf|1\.\#INF\w*+(?:[-+]\d++)?)
      | (?P<missing>NA_real_|NA_integer_|NA_character_|NaN|NA|nan(?:\(ind\))?
          | 1\.\#(?:IND|QNAN)\w*+(?:[-+]\d++)?)
      | (?P<true>TRUE|T) | (?P<false>FALSE|F)
      | (?P<hex>0[xX][0-9a-fA-F]{1,20}(?:\.[0-9a-fA-F]{0,20})?(?:[pP][-+]?\d{1,4})?)L?
      | (?P<decimal>(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?)L?
    )(?![\w.])""",
    re.VERBOSE | re.ASCII,
)
_PLAIN_NUMBERS = re.compile(r"([-+\d.eE,\s]++)\)", re.ASCII)
_ESCAPE = re.compile(
    r"\\(?:[uU]\{([0-9a-fA-F]{1,8})\}|U([0-9a-fA-F]{1,8})|u([0-9a-fA-F]{1,4})"
    r"|x([0-9a-fA-F]{1,2})|([0-7]{1,3})|(.))",
    re.DOTALL,
)
_CONTROLS = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY = ("numeric", "double", "integer", "logical", "character")
_CASTS = ("as.integer", "as.numeric", "as.double")
_REMEDY = "Give the file as the model wrote it, or write it again in R with dput()."

type _Arguments = list[tuple[str, Any]]


def _character(escape: re.Match[str]) -> str:
    """The character that one of R's backslash escapes stands for."""
    *digits, octal, letter = escape.groups()
    if letter is not None:
        return _CONTROLS.get(letter, letter)
    code = int(octal, 8) if octal else int(next(filter(None, digits)), 16)
    return chr(code) if code < 0xD800 or 0xE000 <= code <= 0x10FFFF else "\ufffd"


def _unquoted(name: str) -> str:
    return _ESCAPE.sub(_character, name[1:-1]) if name[0] in "\"'`" else name


def _by_name(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Entries by name. Of two with one name, R finds the first."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        entries.setdefault(name, value)
    return entries


class _List(list[tuple[str, Any]]):
    """An R list whose attributes may still follow. Its names can repeat, or be empty."""


def _as_object(value: Any) -> Any:
    """A value in its final form: a list as a dict if it has names, and a scalar as an array."""
    if isinstance(value, _List):
        return _by_name(value) if any(name for name, _ in value) else [item for _, item in value]
    if _is_scalar(value):
        return np.array([value], object if isinstance(value, str) else float)
    return value


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | float)


def _vector(value: Any) -> np.ndarray:
    """The elements of a vector or matrix, in R's order (by column)."""
    if not isinstance(value := _as_object(value), np.ndarray | xr.DataArray):
        raise ValueError("a vector was expected")
    return np.asarray(value).ravel(order="F")


def _labels(value: Any, count: int) -> list[str]:
    """``count`` names, as text."""
    labels = _vector(value)
    if len(labels) != count:
        raise ValueError(f"there are {len(labels):,} names for {count:,} values")
    return [label if isinstance(label, str) else f"{label:.15g}" for label in labels]


def _joined(arguments: _Arguments) -> Any:
    """The vector that ``c(...)`` makes."""
    present = [(name, value) for name, value in arguments if value is not None]
    pieces = [(value,) if _is_scalar(value) else _vector(value) for _, value in present]
    items = [item for piece in pieces for item in piece]
    values = np.array(items, object if any(isinstance(item, str) for item in items) else float)
    names = [name for name, _ in present]
    return _with_attributes(values, {"names": np.array(names, object)}) if any(names) else values


def _with_attributes(values: np.ndarray, attributes: dict[str, Any]) -> Any:
    """A vector with its factor levels, dimensions and names applied."""
    if "levels" in attributes:
        levels = dict(enumerate(_vector(attributes["levels"]), 1))
        return np.array([levels.get(code, math.nan) for code in values], object)
    names = [attributes["names"]] if "names" in attributes else []
    if "dim" in attributes:
        shape = [int(size) for size in _vector(attributes["dim"])[: limits.R_NESTING]]
        if min(shape) < 0 or math.prod(shape) != len(values):
            raise ValueError(f"{len(values):,} values do not fill the dimensions given")
        values, names = values.reshape(shape, order="F"), attributes.get("dimnames", [])
        names = list(names.values()) if isinstance(names, dict) else list(names)
    if not names:
        return values
    labels = {
        f"dim_{axis}": _labels(along, size)
        for axis, (along, size) in enumerate(zip(names, values.shape, strict=True))
        if along is not None
    }
    return xr.DataArray(values, labels, [f"dim_{axis}" for axis in range(values.ndim)])


def _structure(arguments: _Arguments) -> Any:
    """The object that ``structure(value, attribute = ...)`` makes."""
    (_, value), *rest = arguments
    attributes = _by_name(
        (_OLD_NAMES.get(name, name), _as_object(item)) for name, item in rest if item is not None
    )
    if not isinstance(value, _List):
        return None if value is None else _with_attributes(_vector(value), attributes)
    if "names" in attributes:
        names = _labels(attributes["names"], len(value))
        value = _List(zip(names, (item for _, item in value), strict=True))
    if "class" in attributes and "data.frame" in list(_vector(attributes["class"])):
        columns = {name: _vector(column) for name, column in _by_name(value).items()}
        # R lets a ragged frame through, so it is a fault only in a part that is used.
        if len({len(column) for column in columns.values()}) <= 1:
            return pd.DataFrame(columns)
    return value


class _Reader:
    """A recursive-descent parser, which counts what it makes against the limits."""

    def __init__(self, text: str, place: object) -> None:
        self.text, self.place, self.at = text, place, 0
        self.values = self.parts = 0

    def fault(self, fault: str, remedy: str = _REMEDY) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        return refuse(f"{self.place}, line {line}", fault, remedy)

    def unexpected(self) -> InputError:
        if self.finished():
            return self.fault("is cut short.", "Copy it again, or run the model to its end.")
        return self.fault(f"{self.text[self.at : self.at + 20]!r} cannot be read as data.")

    def count(self, values: float = 0, parts: int = 0) -> None:
        """Count values and parts, and refuse the file once it has too many."""
        self.values += int(min(values, limits.R_VALUES + 1))
        self.parts += parts
        if self.values > limits.R_VALUES or self.parts > limits.R_PARTS:
            most = f"{limits.R_VALUES:,} values or {limits.R_PARTS:,} parts"
            raise self.fault(f"holds more than {most}.", "Check that it is the right file.")

    def skip(self) -> None:
        """Move past blanks and comments."""
        if gap := _SKIP.match(self.text, self.at):
            self.at = gap.end()

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Move past a pattern if it comes next, and return its match."""
        self.skip()
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
        return match

    def accept(self, sign: str) -> bool:
        """Move past ``sign`` if it comes next, and say whether it did."""
        self.skip()
        if present := self.text.startswith(sign, self.at):
            self.at += len(sign)
        return present

    def finished(self) -> bool:
        self.skip()
        return self.at == len(self.text)

    def number(self) -> float | None:
        """The next number, with logicals as 0 and 1; None if something else comes next."""
        if not (match := self.take(_NUMBER)):
            return None
        fixed = {"infinite": math.inf, "missing": math.nan, "true": 1.0, "false": 0.0}
        if match["hex"]:
            size = float.fromhex(match["hex"])
        else:
            size = float(match["decimal"] or fixed[str(match.lastgroup)])
        return -size if match["sign"] == "-" else size

    def value(self, depth: int) -> Any:
        """The next expression: a number, sequence, string, NULL or call."""
        self.count(values=1)
        if (first := self.number()) is not None:
            return self.sequence(first) if self.accept(":") else first
        if match := self.take(_STRING):
            return _unquoted(match[0])
        if self.accept("NULL"):
            return None
        if match := self.take(_CALL):
            return self.call(match[1], depth + 1)
        raise self.unexpected()

    def sequence(self, first: float) -> np.ndarray:
        """The rest of ``first:last``."""
        last = self.number()
        if last is None or not math.isfinite(last - first):
            raise self.fault("a sequence needs a number at each end.")
        self.count(values=abs(last - first) + 1)
        return first + math.copysign(1, last - first) * np.arange(int(abs(last - first)) + 1)

    def plain_numbers(self) -> np.ndarray | None:
        """The rest of a ``c(...)`` that holds only decimals, as nearly all of a file does."""
        if not (match := _PLAIN_NUMBERS.match(self.text, self.at)):
            return None
        self.count(values=match[1].count(",") + 1)
        try:
            numbers = np.array(match[1].split(","), float)
        except ValueError:
            return None
        self.at = match.end()
        return numbers

    def arguments(self, depth: int) -> _Arguments:
        """A call's arguments and their names, up to its closing bracket."""
        arguments: _Arguments = []
        while not self.accept(")"):
            label = self.take(_LABEL)
            arguments.append((_unquoted(label[1]) if label else "", self.value(depth)))
            if not self.accept(",") and not self.text.startswith(")", self.at):
                raise self.unexpected()
        return arguments

    def call(self, name: str, depth: int) -> Any:
        """The result of one of the functions that ``dput`` writes. Any other is refused."""
        if name not in ("c", "list", "pairlist", "structure", *_EMPTY, *_CASTS):
            raise self.fault(f"{name[:40]}() is code, and only data are read.")
        if depth > limits.R_NESTING:
            raise self.fault(f"is nested more than {limits.R_NESTING} deep.")
        self.count(parts=1)
        if name == "c" and (numbers := self.plain_numbers()) is not None:
            return numbers
        arguments = self.arguments(depth)
        if name == "c":
            self.count(values=sum(getattr(item, "size", 0) for _, item in arguments))
            return _joined(arguments)
        self.count(parts=len(arguments))
        if name == "structure":
            return _structure(arguments)
        if name in ("list", "pairlist"):
            return _List((label, _as_object(item)) for label, item in arguments)
        ((_, only),) = arguments
        if name in _CASTS:
            numbers = _vector(only).astype(float)
            return np.trunc(numbers) if name == "as.integer" else numbers
        if list(_vector(only)) != [0]:
            raise ValueError(f"{name}() is read only as an empty vector")
        return np.zeros(0)


def read_dput(text: str, place: object) -> list[Any]:
    """The objects in ``text``: one from ``dput``, or several, each with a name, from ``dump``."""
    reader = _Reader(text, place)
    objects: list[Any] = []
    try:
        while not objects or not reader.finished():
            if not reader.take(_ASSIGNED) and objects:
                raise reader.unexpected()
            reader.count(parts=1)
            objects.append(_as_object(reader.value(0)))
            reader.accept(";")
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise reader.fault(f"is not a valid R object: {str(error)[:200]}.") from error
    return objects


def looks_like_dput(text: str) -> bool:
    """Whether ``text`` opens with an assignment or a call, after any comments."""
    reader = _Reader(text, "")
    return bool(reader.take(_ASSIGNED) or reader.take(_CALL))
