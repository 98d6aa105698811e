"""The conventions of every kind of row in a Stock Synthesis data file, and its indices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny.data.assessment import Notes, Table
from protogyny.data.catalogue import LARGEST_CV
from protogyny.data.reading.findings import some
from protogyny.data.ss3.datafile import PREDATOR, SURVEY, DataFile
from protogyny.data.ss3.report import Report

_MEASURES = {0: "numbers", 1: "biomass", 30: "spawning_biomass", 33: "recruits"}
_EFFORT, _SPAWNING = 2, 30
_NORMAL = -1
_LEAST_CV = 0.001


def modelled(
    rows: pd.DataFrame, data: DataFile, notes: Notes, what: str
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each fleet's rows within the model's years. A negative year switches a row off."""
    for number, fleet in data.model.fleets.items():
        own = rows[rows["fleet"].abs() == number] if len(rows) else rows
        if own.empty:
            continue
        inside = own["year"].isin(data.model.years) & (fleet.type != PREDATOR)
        if not inside.all():
            years = some(own.loc[~inside, "year"])
            notes.leave_out(
                f"the {what} of '{fleet.name}' for {years}: switched off, outside the model's "
                "years, or of a predator."
            )
        if inside.any():
            yield number, own[inside]


def in_super_period(rows: pd.DataFrame) -> pd.Series:
    """Which of a fleet's rows lie from one negative month to the next, and are fitted as one."""
    ends = rows["month"] < 0
    return ends | (ends.cumsum() % 2 == 1)


def as_cv(errors: pd.Series, notes: Notes, *, logarithmic: bool) -> pd.Series:
    """CVs within the range that a table can hold.

    A ``logarithmic`` standard error s becomes √(exp(s²) − 1), which the fit turns back into s.
    """
    cv = errors.clip(lower=0)
    if logarithmic:
        cv = pd.Series(np.sqrt(np.expm1(cv.clip(upper=5) ** 2)), errors.index)
    if not cv.between(_LEAST_CV, LARGEST_CV).all():
        notes.assume(f"CVs are kept between {_LEAST_CV} and {LARGEST_CV:g}.")
    return cv.clip(_LEAST_CV, LARGEST_CV).round(8)


def is_fitted(rows: pd.DataFrame, weighted: bool, notes: Notes, what: str) -> pd.Series:
    """Whether each of a fleet's rows is fitted on its own. A negative fleet number says not.

    ``weighted`` is whether the likelihood has any weight, and ``what`` opens the notes.
    """
    if not weighted:
        notes.assume(f"{what}: plotted but not fitted, since the assessment's weight is 0.")
        return pd.Series(False, rows.index)
    pooled = in_super_period(rows)
    if pooled.any():
        notes.assume(
            f"{what} in {some(rows.loc[pooled, 'year'])}: plotted but not fitted, since the "
            "assessment pools those years."
        )
    return (rows["fleet"] > 0) & ~pooled


def spawning_surveys(data: DataFile) -> dict[int, str]:
    """For each fleet with an index of spawning biomass, the survey that stands for that index."""
    tables = (rows for rows in (data.ages.rows, data.lengths.rows) if len(rows))
    sampled = {fleet for rows in tables for fleet in rows["fleet"].abs()}
    return {
        number: fleet.name + ("" if fleet.type == SURVEY and number not in sampled else ".SSB")
        for number, fleet in data.model.fleets.items()
        if data.indices.codes.get(number, (0, 0))[0] == _SPAWNING
    }


def _measure(data: DataFile, report: Report | None, number: int, notes: Notes) -> tuple[str, str]:
    """An index's fleet and measure. Ours and the assessment's spawning biomass can differ."""
    name, unit = data.model.fleets[number].name, data.indices.codes[number][0]
    if unit == _SPAWNING and report is not None:
        notes.assume(
            f"The index of '{name}' follows the assessment's spawning output: it counts fish at "
            "spawning, each selected by what it adds to that."
        )
        return spawning_surveys(data)[number], "numbers"
    if unit == _SPAWNING:
        notes.assume(
            f"The index of '{name}' follows the mature weight of both sexes. The assessment's may "
            "follow females or eggs; with a Report.sso, this one would too."
        )
    return name, _MEASURES[unit]


def read_indices(data: DataFile, report: Report | None, notes: Notes) -> Table:
    """Each index of abundance."""
    parts = []
    for number, rows in modelled(data.indices.rows, data, notes, "index"):
        name, (unit, error) = data.model.fleets[number].name, data.indices.codes[number]
        if unit not in _MEASURES:
            kind = "effort" if unit == _EFFORT else f"kind {unit}"
            notes.leave_out(f"the index of '{name}', which is one of {kind}, not abundance.")
            continue
        weighted = report is None or report.fits("Surv", number)
        rows = rows.assign(fitted=is_fitted(rows, weighted, notes, f"The index of '{name}'"))
        rows = rows.sort_values(["year", "fitted"], ascending=[True, False], kind="stable")
        spare = rows.duplicated("year") | (rows["value"] <= 0)
        if spare.any():
            years = some(rows.loc[spare, "year"])
            notes.leave_out(f"repeated or zero values of the index of '{name}' in {years}.")
        rows = rows[~spare]
        if error == _NORMAL or error > 1:
            notes.assume(f"The index of '{name}' has lognormal errors here.")
        errors = rows["error"] / (rows["value"] if error == _NORMAL else 1)
        fleet, measure = _measure(data, report, number, notes)
        columns = {
            "fleet": fleet,
            "year": rows["year"],
            "index": rows["value"],
            "cv": as_cv(errors, notes, logarithmic=error != _NORMAL),
            "measure": measure,
            "fitted": rows["fitted"],
        }
        parts.append(pd.DataFrame(columns))
    note = "A cv is the one that equals the file's standard error of the logarithm."
    return Table.of(parts, note, "observed")
