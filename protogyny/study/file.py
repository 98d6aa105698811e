"""Reading a study file's text into settings."""

import json
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from protogyny._support import limits
from protogyny._support.errors import InputError, Problem, refuse, suggest
from protogyny._support.formats import FORMATS, NEWEST, Format
from protogyny.data.source import read_bytes
from protogyny.study.settings import Section, Settings

_PRIOR_KEYS = {"between", "distribution", "value"}
_OF_AN_ESTIMATED_HISTORY = (
    *("deviation_years", "initial_deviations", "initial_recruits"),
    *("catchability", "equilibrium_catch"),
)
_PATH = re.compile(r'''(?<!')"([^"\n]*\\[^"\n]*)"''')
_BACKSLASHES = (
    "Between double quotes, a backslash starts an escape. Write a Windows path with forward "
    "slashes, or between single quotes."
)


def read_text(path: Path) -> str:
    """The text of a study file, in UTF-8 or, as some Windows editors save it, UTF-16."""
    remedy = "Keep data in tables, and name those in the study file."
    raw = read_bytes(path, limits.STUDY_BYTES, if_too_large=remedy)
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise refuse(f"{path}, line {line}", "is not UTF-8 text.", "Save it as UTF-8.") from error


def _frozen(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_frozen(item) for item in value)
    if isinstance(value, Mapping):
        return {key: _frozen(item) for key, item in value.items()}
    return value


def _flat_priors(priors: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted ``trawl.f = 0.2`` as a nested table. Undo that."""
    flat: dict[str, Any] = {}
    for key, entry in priors.items():
        nested = isinstance(entry, dict) and entry and not _PRIOR_KEYS & set(entry)
        if nested and not any(suggest(k, _PRIOR_KEYS).startswith("Did") for k in entry):
            flat |= _flat_priors(entry, f"{prefix}{key}.")
        else:
            flat[prefix + key] = entry
    return flat


def change(raw: dict[str, Any], key: str, value: Any, source: str) -> None:
    """Set a dotted key. A value of None removes it."""
    *path, last = key.split(".", 1) if key.startswith("priors.") else key.split(".")
    section = raw
    for name in path:
        section = section.setdefault(name, {})
        if not isinstance(section, dict):
            raise refuse(f"{source}, {key}", f"'{name}' is not a section.", "Edit the study file.")
    if value is not None:
        section[last] = _frozen(value)
    elif section.pop(last, None) is None:
        raise refuse(f"{source}, {key}", "is not set, so it cannot be removed.", "Check the key.")


def _known_keys(location: tuple[int | str, ...]) -> list[str]:
    """The keys that the section at ``location`` can have."""
    section: type[Section] = Settings
    for name in location:
        if isinstance(name, str) and name in section.model_fields:
            kind: Any = section.model_fields[name].annotation
            inner = (kind, *typing.get_args(kind))
            section = next(k for k in inner if isinstance(k, type) and issubclass(k, Section))
    return list(section.model_fields)


def _written(value: Any) -> str:
    """A value as the study file would have it."""
    return json.dumps(value, default=str, ensure_ascii=False)[:60]


def _key_path(location: tuple[int | str, ...], raw: Any) -> tuple[int | str, ...]:
    """``location`` without the branch of a union that failed, which pydantic appends."""
    for depth, step in enumerate(location):
        if not isinstance(raw, Mapping) and not (isinstance(raw, tuple) and isinstance(step, int)):
            return location[:depth]
        raw = raw.get(step) if isinstance(raw, Mapping) else raw[int(step)]
    return location


def _wrong_value(place: str, key: str, details: list[Any]) -> Problem:
    """The problem with a value, from what each type that it could have makes of it."""
    value, kinds = details[0]["input"], {detail["type"] for detail in details}
    if "tuple_type" in kinds and isinstance(value, Mapping):
        if key in ("fleets", "scenarios", "sectors"):
            remedy = (
                f"Write [[{key}]], with double brackets, above each one, and its name as a key."
            )
            return Problem(place, f"[{key}] is one section, but this is a list of them.", remedy)
    elif "tuple_type" in kinds:
        remedy = f"Write a list, in square brackets: {key} = [{_written(value)}]."
        return Problem(place, f"{_written(value)} cannot be used.", remedy)
    if kinds & {"model_type", "dict_type"}:
        remedy = f"Write [{key}], with single brackets, and its keys under it."
        if place.endswith(")"):
            remedy = f"Write [[{key}]] above each one, and its keys under it."
        return Problem(place, "should be a section of keys.", remedy)
    wants = (re.sub(r"^Input should be ", "", detail["msg"]) for detail in details)
    remedy = ", or ".join(wants).replace("False", "false").replace("'", '"')
    remedy = f"{'It should be ' * details[0]['msg'].startswith('Input')}{remedy}."
    remedy = (
        re.sub(r" after validation", "", remedy)
        .replace("tuple", "list")
        .replace("Tuple", "The list")
    )
    unquoted = isinstance(value, str) and re.fullmatch(r"-?[\d.]+|true|false", value.lower())
    if unquoted and kinds & {"int_type", "float_type", "bool_type"}:
        remedy = f"Write it without quotes: {value.lower()}."
    return Problem(place, f"{_written(value)} cannot be used.", remedy)


def _problems(error: ValidationError, raw: Mapping[str, Any], source: str) -> list[Problem]:
    grouped: dict[tuple[int | str, ...], list[Any]] = {}
    for detail in error.errors():
        grouped.setdefault(_key_path(detail["loc"], raw), []).append(detail)
    problems = []
    for location, details in grouped.items():
        if any(other[:-1] == location for other in grouped) and details[0]["type"] == "too_short":
            continue  # The list is only short because an entry was refused.
        steps = (f" (entry {n + 1})" if isinstance(n, int) else f".{n}" for n in location)
        place = f"{source}, {''.join(steps).lstrip('.')}"
        if details[0]["type"] == "extra_forbidden":
            key = str(location[-1])
            remedy = suggest(key, _known_keys(location[:-1]))
            problems.append(Problem(place, f"unknown key '{key}'.", remedy))
        elif details[0]["type"] == "missing":
            problems.append(Problem(place, "is missing.", "Add it."))
        else:
            names = [name for name in location if isinstance(name, str)]
            section = details[0]["type"] in ("model_type", "dict_type")
            problems.append(_wrong_value(place, ".".join(names) if section else names[-1], details))
    return problems


def _format_of(raw: Mapping[str, Any], source: str) -> Format:
    """The format that a study names. One that this release does not know is refused."""
    number = raw.get("format", 1)
    if type(number) is not int or number < 1:
        remedy = f"Write format = {NEWEST}, or the number that an older study had, without quotes."
        if str(number) in map(str, FORMATS):
            remedy = f"Write format = {number}, without quotes."
        raise refuse(f"{source}, format", f"{_written(number)} is not a format's number.", remedy)
    if number not in FORMATS:
        fault = f"this is format {number}, and this release reads up to format {NEWEST}."
        raise refuse(f"{source}, format", fault, "Upgrade protogyny.")
    return FORMATS[number]


def _fits_recruitment(stock: Mapping[str, Any], priors: Any) -> bool:
    """Whether the stock has recruitment deviations of its own, for a level to shift under."""
    sd = priors.get("recruitment_sd") if isinstance(priors, Mapping) else None
    varies = (sd.get("value") if isinstance(sd, Mapping) else sd) != 0
    has_engine = stock.get("simulator", "age_structured") == "age_structured"
    return varies and has_engine and stock.get("biology") != "assessment"


def with_defaults(raw: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Nested keys and values, with the defaults of their format for the keys that they lack."""
    keys = dict(raw)
    for name, defaults in _format_of(raw, source).defaults.items():
        if isinstance(section := keys.get(name, {}), dict):
            keys[name] = {**defaults, **section}
    stock, plan = keys.get("stock"), keys.get("forecast", {})
    if isinstance(stock, dict) and isinstance(plan, dict):
        stated = "recruitment_level" in raw.get("stock", ())
        if not (stated or _fits_recruitment(stock, keys.get("priors"))):
            stock.pop("recruitment_level", None)
        if stock.get("recruitment_level") == "shifting":
            keys["forecast"] = {"recruitment": "shifting", **plan}
    return keys


def keys_of(settings: Settings) -> dict[str, Any]:
    """Settings as nested keys, with every key that ``with_defaults`` would otherwise fill in."""
    raw = settings.model_dump()
    for name, defaults in settings.conventions.defaults.items():
        section = getattr(settings, name)
        raw[name] = {key: getattr(section, key) for key in defaults} | raw.get(name, {})
    return raw


def validate(raw: Mapping[str, Any], source: str) -> Settings:
    """Settings from nested keys and values that have their format's defaults already."""
    _format_of(raw, source)
    try:
        return Settings.model_validate(_frozen(raw))
    except ValidationError as error:
        raise InputError(*_problems(error, _frozen(raw), source)) from None


def _unused_keys(settings: Settings, source: str) -> list[Problem]:
    """The keys that only some histories read, in a study that has another."""
    stock = settings.stock
    if stock.simulator != "age_structured" and stock.recruitment_level != "constant":
        fault = f"the {stock.simulator} simulator makes its own recruits."
        return [Problem(f"{source}, stock.recruitment_level", fault, "Remove it.")]
    if (stock.simulator, stock.history) == ("age_structured", "estimated"):
        return []
    places = [f"stock.{key}" for key in stock.model_dump() if key in _OF_AN_ESTIMATED_HISTORY]
    for fleet in settings.fleets:
        stated = (key for key in fleet.model_dump() if key in _OF_AN_ESTIMATED_HISTORY)
        places += [f"fleet '{fleet.name}', {key}" for key in stated]
    fault = 'only the age-structured simulator with history = "estimated" uses this key.'
    return [Problem(f"{source}, {place}", fault, "Remove it.") for place in places]


def parse(text: str, source: str, changes: Mapping[str, Any]) -> Settings:
    """Settings from a study file's text, with ``changes`` by dotted key."""
    try:
        raw = _frozen(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        remedy = "Correct the TOML there. Text needs quotes, and a key may appear only once."
        line = re.search(r"at line (\d+)", str(error))
        written = text.split("\n")[int(line[1]) - 1] if line else ""
        if line and (path := _PATH.search(written)):
            fault = f"the text {path[0][:80]} has backslashes."
            raise refuse(f"{source}, line {line[1]}", fault, _BACKSLASHES) from None
        if twice := re.match(r"\s*\[(fleets|scenarios)\]", written):
            remedy = f"Write [[{twice[1]}]], with double brackets, above each one."
        raise refuse(source, f"{error}.", remedy) from None
    if isinstance(raw.get("priors"), dict):
        raw["priors"] = _flat_priors(raw["priors"])
    for key, value in changes.items():
        change(raw, key, value, source)
    if isinstance(tables := raw.get("tables"), dict):
        raw["tables"] = {k: {"file": v} if isinstance(v, str) else v for k, v in tables.items()}
    settings = validate(with_defaults(raw, source), source)
    for name, table in settings.tables.items():
        if re.search(r"[\b\t\n\f\r\x1b]", table.file):
            fault = f"in {_written(table.file)}, backslashes were read as control characters."
            raise refuse(f"{source}, tables.{name}.file", fault, _BACKSLASHES)
    if unused := _unused_keys(settings, source):
        raise InputError(*unused)
    return settings
