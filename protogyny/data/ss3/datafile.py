"""The data file of Stock Synthesis 3.30, read section by section."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny.data.reading.findings import quoted
from protogyny.data.schema import DISCARDS
from protogyny.data.ss3.stream import Stream

FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
IN_WEIGHT = 1
"""The code for catches in tonnes. Otherwise they are in thousands of fish."""
JOINT_SEXES = 3
"""The code of a composition whose females and males add up to 1 together."""
EQUILIBRIUM_YEAR = -999
"""The year under which a catch before the first year is listed."""

_MOST_BINS = limits.TABLE_COLUMNS
_OBSERVATION = ("year", "month", "fleet", "value", "error")
_COMPOSITION_SETTINGS = 7
_UNSEXED = 2
"""The setting that gives the last bin in which the sexes are combined."""
_END_OF_FILE = "999"


class Fleet(NamedTuple):
    """A fleet's definition, in the file's own codes."""

    name: str
    type: int
    catch_unit: int
    has_multiplier: bool

    @property
    def discard_name(self) -> str:
        """The study's name for this fleet's dead discards. A bycatch fleet has nothing else."""
        return self.name if self.type == BYCATCH else self.name + DISCARDS


class Dimensions(NamedTuple):
    """The model's years, ages, sexes and fleets. Fleets are numbered from 1."""

    years: range
    ages: range
    sexes: int
    spawning_month: float
    fleets: dict[int, Fleet]

    @property
    def spawning_time(self) -> float:
        """The share of the year that has passed at spawning."""
        return min(round((self.spawning_month - 1) / 12, 6), 0.999999)


class Series(NamedTuple):
    """Indices or discards, with each fleet's codes for its unit and its kind of error."""

    codes: dict[int, tuple[int, float]]
    rows: pd.DataFrame


class Ages(NamedTuple):
    """The age data. The numbered columns of ``rows`` are the bins: females, then any males."""

    bins: list[int]
    errors: list[tuple[list[float], list[float]]]
    """Each key's means and standard deviations."""
    rows: pd.DataFrame
    """``all_lengths`` is false for a row of age at length."""


class Lengths(NamedTuple):
    """The length data. The numbered columns of ``rows`` are the bins: females, then any males."""

    bins: list[float]
    rows: pd.DataFrame
    partly_sexed: set[int]
    """The fleets whose shortest fish count as of one sex."""


@dataclass(frozen=True)
class DataFile:
    """What a study can use of a data file, and the names of the data that it cannot."""

    source: str
    model: Dimensions
    catches: pd.DataFrame
    indices: Series
    discards: Series
    lengths: Lengths
    ages: Ages
    others: list[str]


def _only_one(stream: Stream, what: str) -> None:
    """Read the number of areas or seasons, and refuse more than one."""
    count = stream.integer(f"the number of {what}", 1, 1000)
    if count > 1:
        raise stream.refuse(
            f"the model has {count} {what}, and only models with one can be imported.",
            f"Import a version with one, or sum the data over {what} and enter them as tables.",
        )


def _fleet(stream: Stream) -> Fleet:
    """Read one row of the fleet definitions."""
    kind = stream.integer("a fleet's type", FISHERY, PREDATOR)
    _, _, unit, multiplier = stream.numbers("the fleet definitions", 4)
    if kind in (FISHERY, BYCATCH) and unit not in (1, 2):
        raise stream.refuse(f"a fleet's catch unit is {unit:g}, and must be 1 or 2.")
    return Fleet(stream.word("a fleet's name"), kind, int(unit), multiplier != 0)


def _dimensions(stream: Stream) -> Dimensions:
    """Read the file's opening, up to the catches."""
    first = stream.integer("the start year", 0, 9999)
    last = stream.integer("the end year", first, min(first + limits.YEARS - 1, 9999))
    _only_one(stream, "seasons")
    months = stream.number("the months in a season")
    if not 11.9 <= months <= 12.1:
        fault = f"the model's year has {months:g} month(s), as when seasons stand for years."
        raise stream.refuse(fault, "Import a model with a time step of one year.")
    stream.integer("the number of sub-seasons", 1, 1000)
    spawning_month = stream.number("the spawning month")
    if not 1 <= spawning_month < 13:
        raise stream.refuse(f"the spawning month is {spawning_month:g}.")
    sexes = max(stream.integer("the number of sexes", -1, 2), 1)
    oldest = stream.integer("the oldest age", 2, limits.AGE)
    _only_one(stream, "areas")
    fleets: dict[int, Fleet] = {}
    for number in range(1, stream.integer("the number of fleets", 1, limits.FLEETS) + 1):
        fleet = _fleet(stream)
        if fleet.name.casefold() in (other.name.casefold() for other in fleets.values()):
            raise stream.refuse(f"two fleets are named {quoted(fleet.name)}.", "Rename one.")
        fleets[number] = fleet
    for _ in range(sum(fleet.type == BYCATCH for fleet in fleets.values())):
        stream.row("the bycatch settings", 6)
    return Dimensions(range(first, last + 1), range(oldest + 1), sexes, spawning_month, fleets)


def _series(stream: Stream, what: str, listed: int, fleets: int, *, spare: int = 0) -> Series:
    """Read the settings of ``listed`` fleets, and then their indices or discards.

    Each row of settings ends with ``spare`` values that are not used.
    """
    codes = {}
    for _ in range(listed):
        fleet = stream.integer(f"a fleet in the settings of {what}", 1, fleets)
        codes[fleet] = stream.integer(f"the unit of {what}", 0, 99), stream.number(what)
        stream.numbers(what, spare)
    if not listed:
        return Series({}, pd.DataFrame(columns=list(_OBSERVATION), dtype=int))
    rows = stream.rows(what, _OBSERVATION, fleets)
    unlisted = rows[~rows["fleet"].abs().isin(codes) & (rows["year"] >= 0)]
    if not unlisted.empty:
        fault = f"fleet {unlisted['fleet'].iloc[0]} has {what} but no settings for them."
        raise stream.refuse(fault, line=unlisted.index[0])
    return Series(codes, rows)


def _length_bins(stream: Stream) -> list[float]:
    """The population's length bins; none if they are those of the data."""
    method = stream.integer("the method for length bins", 1, 3)
    if method == 2:
        width, least, most = stream.numbers("the length bins", 3)
        if not (width > 0 and 0 <= (most - least) / width <= _MOST_BINS):
            raise stream.refuse(f"length bins of {width:g} cannot run from {least:g} to {most:g}.")
        return list(np.arange(least, most + width / 2, width))
    count = stream.integer("the number of length bins", 1, _MOST_BINS) if method == 3 else 0
    return stream.numbers("the length bins", count)


def _settings(stream: Stream, model: Dimensions, what: str) -> dict[int, list[float]]:
    """Read each fleet's row of settings for one kind of composition."""
    return {n: stream.row(f"the settings of {what}", _COMPOSITION_SETTINGS) for n in model.fleets}


def _check_codes(stream: Stream, rows: pd.DataFrame, what: str, **others: range) -> None:
    """Refuse a composition whose code for sex, partition or ageing key is out of range."""
    for name, values in {"sex": range(4), "part": range(3), **others}.items():
        wrong = rows[~rows[name].isin(values) & (rows["year"] >= 0)]
        if not wrong.empty:
            fault = f"{what} has {wrong[name].iloc[0]:g} for its {name}."
            raise stream.refuse(fault, line=wrong.index[0])


def _lengths(stream: Stream, model: Dimensions) -> Lengths:
    """Read the length compositions, with their settings and bins."""
    form = stream.integer("the switch for length compositions", 0, 2)
    if form == 0:
        return Lengths([], pd.DataFrame(), set())
    what = "the length compositions"
    if form == 1:
        partly_sexed = {n for n, row in _settings(stream, model, what).items() if row[_UNSEXED] > 0}
    else:
        listed = stream.rows(f"the settings of {what}", range(_COMPOSITION_SETTINGS + 2))
        partly_sexed = {abs(int(n)) for n in listed.loc[listed[_UNSEXED + 2] > 0, 0]}
    bins = stream.row("the length bins", stream.integer("the number of length bins", 1, _MOST_BINS))
    if bins != sorted(set(bins)):
        raise stream.refuse("the length bins do not rise.")
    named = ["year", "month", "fleet", "sex", "part", "size"]
    rows = stream.rows(what, [*named, *range(model.sexes * len(bins))], len(model.fleets))
    _check_codes(stream, rows, "a length composition")
    return Lengths(bins, rows, partly_sexed)


def _ages(stream: Stream, model: Dimensions, population: list[float], data: list[float]) -> Ages:
    """Read the age compositions and ageing errors.

    The ``population``'s and the ``data``'s length bins show which rows span all lengths.
    """
    count = stream.integer("the number of age bins", 0, limits.AGE + 1)
    if count == 0:
        return Ages([], [], pd.DataFrame())
    bins = [stream.integer("an age bin", 0, limits.AGE) for _ in range(count)]
    if bins != sorted(set(bins)):
        raise stream.refuse("the age bins do not rise.")
    what, ages = "the ageing errors", len(model.ages)
    errors = [
        (stream.row(what, ages), stream.row(what, ages))
        for _ in range(stream.integer("the number of ageing errors", 0, _MOST_BINS))
    ]
    what = "the age compositions"
    _settings(stream, model, what)
    method = stream.integer("the length-bin method for age data", 1, 3)
    named = ["year", "month", "fleet", "sex", "part", "key", "shortest", "longest", "size"]
    rows = stream.rows(what, [*named, *range(model.sexes * count)], len(model.fleets))
    _check_codes(stream, rows, "an age composition", key=range(len(errors) + 1))
    lengths = population or data or [0.0]
    ends = {1: (1, len(lengths)), 2: (1, len(data)), 3: (lengths[0], lengths[-1])}
    first, last = ends[method]
    whole = (rows["shortest"] <= first) & ((rows["longest"] <= 0) | (rows["longest"] >= last))
    return Ages(bins, errors, rows.assign(all_lengths=whole))


def _rest(stream: Stream, model: Dimensions, bins: int, others: list[str]) -> None:
    """Name the data after the age compositions, and see that the file is whole."""
    if bins:
        if stream.integer("the switch for mean size at age", 0, 1):
            rows = stream.rows("the mean sizes at age", range(7 + 2 * model.sexes * bins))
            others += [f"{len(rows):,} rows of mean size at age"] * bool(len(rows))
        if stream.integer("the number of environmental series", 0, limits.TABLE_ROWS):
            stream.rows("the environmental series", range(3))
            others.append("the environmental series")
    last, more = "", False
    for word in stream:
        # Stock Synthesis reads no further than 999, and itself writes ENDDATA after it.
        if last.partition(".")[0] == _END_OF_FILE and word[0].isalpha():
            break
        more |= bool(last.strip("0."))
        last = word
    if last.partition(".")[0] != _END_OF_FILE:
        raise stream.refuse("the file does not end with 999.", "Check that it was not cut short.")
    if more:
        others.append("the data at the file's end, such as size frequencies or tags")


def read_data(stream: Stream) -> DataFile:
    """Read a whole data file."""
    model, others = _dimensions(stream), []
    fleets = len(model.fleets)
    catches = stream.rows("the catches", ("year", "season", "fleet", "value", "error"), fleets)
    indices = _series(stream, "indices", fleets, fleets, spare=1)
    discarding = stream.integer("the number of fleets with discards", 0, fleets)
    discards = _series(stream, "discards", discarding, fleets)
    if stream.integer("the switch for mean body size", 0, 1):
        stream.number("the mean body sizes")
        stream.rows("the mean body sizes", ["year", "month", "fleet", *range(4)], fleets)
        others.append("the mean body sizes")
    population = _length_bins(stream)
    lengths = _lengths(stream, model)
    ages = _ages(stream, model, population, lengths.bins)
    _rest(stream, model, len(ages.bins), others)
    return DataFile(str(stream.path), model, catches, indices, discards, lengths, ages, others)


def without_data(source: str, model: Dimensions) -> DataFile:
    """A data file with no rows, for a model that is known from its report alone."""
    rows = pd.DataFrame(columns=list(_OBSERVATION), dtype=int)
    series, lengths = Series({}, rows), Lengths([], rows, set())
    return DataFile(source, model, rows, series, series, lengths, Ages([], [], rows), [])
