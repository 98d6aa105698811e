"""Indices, age compositions and ageing error from a Stock Synthesis data file."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from protogyny.data.catalogue import LARGEST_CV
from protogyny.data.imported import DISCARDS, ImportedStudy
from protogyny.data.reading.findings import some
from protogyny.data.ss3.datafile import BYCATCH, PREDATOR, SURVEY, DataFile
from protogyny.data.ss3.report import Report

_MEASURES = {0: "numbers", 1: "biomass", 30: "spawning_biomass", 33: "recruits"}
_EFFORT, _SPAWNING = 2, 30
_NORMAL = -1
_LEAST_CV = 0.001
SEXES = {0: {"combined": 0}, 1: {"female": 0}, 2: {"male": 1}, 3: {"female": 0, "male": 1}}
"""For each code, the sexes that are used and which half of the row each is in."""
ALL_CATCH, DISCARDED = 0, 1


def once(sentences: list[str], sentence: str) -> None:
    """Add a sentence, unless it is there already."""
    if sentence not in sentences:
        sentences.append(sentence)


def modelled(
    rows: pd.DataFrame, data: DataFile, imported: ImportedStudy, what: str
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each fleet's rows within the model's years. A negative year switches a row off."""
    for number, fleet in data.model.fleets.items():
        own = rows[rows["fleet"].abs() == number] if len(rows) else rows
        if own.empty:
            continue
        inside = own["year"].isin(data.model.years) & (fleet.type != PREDATOR)
        if not inside.all():
            years = some(own.loc[~inside, "year"])
            imported.left_out.append(
                f"the {what} of '{fleet.name}' for {years}: switched off, outside the model's "
                "years, or of a predator."
            )
        if inside.any():
            yield number, own[inside]


def in_super_period(rows: pd.DataFrame) -> pd.Series:
    """Which of a fleet's rows lie from one negative month to the next, and are fitted as one."""
    ends = rows["month"] < 0
    return ends | (ends.cumsum() % 2 == 1)


def as_cv(errors: pd.Series, imported: ImportedStudy, *, logarithmic: bool) -> pd.Series:
    """CVs that a table can hold. The fit turns one from a log scale back into the same error."""
    cv = errors.clip(lower=0)
    if logarithmic:
        cv = pd.Series(np.sqrt(np.expm1(cv.clip(upper=5) ** 2)), errors.index)
    if not cv.between(_LEAST_CV, LARGEST_CV).all():
        once(imported.assumptions, f"CVs are kept between {_LEAST_CV} and {LARGEST_CV:g}.")
    return cv.clip(_LEAST_CV, LARGEST_CV).round(8)


def _fitted(rows: pd.DataFrame, weighted: bool, imported: ImportedStudy, what: str) -> pd.Series:
    if not weighted:
        imported.assumptions.append(
            f"{what}: plotted but not fitted, since the assessment's weight is 0."
        )
        return pd.Series(False, rows.index)
    pooled = in_super_period(rows)
    if pooled.any():
        imported.assumptions.append(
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


def _measure(
    data: DataFile, report: Report | None, number: int, imported: ImportedStudy
) -> tuple[str, str]:
    """An index's fleet and measure. Ours and the assessment's spawning biomass can differ."""
    name, unit = data.model.fleets[number].name, data.indices.codes[number][0]
    if unit == _SPAWNING and report is not None:
        imported.assumptions.append(
            f"The index of '{name}' follows the assessment's spawning output: it counts fish at "
            "spawning, each selected by what it adds to that."
        )
        return spawning_surveys(data)[number], "numbers"
    if unit == _SPAWNING:
        imported.assumptions.append(
            f"The index of '{name}' follows the mature weight of both sexes. The assessment's may "
            "follow females or eggs; with a Report.sso, this one would too."
        )
    return name, _MEASURES[unit]


def indices(
    data: DataFile, report: Report | None, imported: ImportedStudy
) -> Iterator[pd.DataFrame]:
    """Each index of abundance."""
    for number, rows in modelled(data.indices.rows, data, imported, "index"):
        name, (unit, error) = data.model.fleets[number].name, data.indices.codes[number]
        if unit not in _MEASURES:
            kind = "effort" if unit == _EFFORT else f"kind {unit}"
            imported.left_out.append(
                f"the index of '{name}', which is one of {kind}, not abundance."
            )
            continue
        weighted = report is None or report.fits("Surv", number)
        rows = rows.assign(fitted=_fitted(rows, weighted, imported, f"The index of '{name}'"))
        rows = rows.sort_values(["year", "fitted"], ascending=[True, False], kind="stable")
        spare = rows.duplicated("year") | (rows["value"] <= 0)
        if spare.any():
            years = some(rows.loc[spare, "year"])
            imported.left_out.append(
                f"repeated or zero values of the index of '{name}' in {years}."
            )
        rows = rows[~spare]
        if error == _NORMAL or error > 1:
            imported.assumptions.append(f"The index of '{name}' has lognormal errors here.")
        spread = rows["error"] / (rows["value"] if error == _NORMAL else 1)
        fleet, measure = _measure(data, report, number, imported)
        columns = {
            "fleet": fleet,
            "year": rows["year"],
            "index": rows["value"],
            "cv": as_cv(spread, imported, logarithmic=error != _NORMAL),
            "measure": measure,
            "fitted": rows["fitted"],
        }
        yield pd.DataFrame(columns)


def _shares(row: pd.Series, data: DataFile) -> pd.DataFrame:
    """One row's values by sex and age. Bins past the model's oldest age are pooled into it."""
    count = len(data.ages.bins)
    sexes = SEXES[int(row["sex"]) if data.model.sexes == 2 else 0]
    ages = np.minimum(data.ages.bins, data.model.ages[-1])
    edges, starts = np.unique(ages, return_index=True)
    values = np.array([row[column] for column in range(data.model.sexes * count)], float)
    pooled = np.add.reduceat(values.reshape(-1, count), starts, axis=1)
    return pd.DataFrame(
        {
            "sex": np.repeat(list(sexes), len(edges)),
            "age": np.tile(edges, len(sexes)),
            "proportion": pooled[list(sexes.values())].ravel(),
        }
    )


def _usable(
    rows: pd.DataFrame, name: str, discards: bool, weighted: bool, imported: ImportedStudy
) -> pd.DataFrame:
    """A fleet's compositions that a fleet of the study can be compared with."""
    rows = rows.assign(
        fitted=_fitted(rows, weighted, imported, f"The age compositions of '{name}'")
    )
    if years := some(rows.loc[~rows["all_lengths"], "year"]):
        imported.left_out.append(f"the ages at length of '{name}' in {years}.")
    rows = rows[rows["all_lengths"]]
    if discards and (rows["part"] == ALL_CATCH).any():
        imported.assumptions.append(
            f"The age compositions of '{name}' that mix kept and discarded fish are plotted but "
            "not fitted."
        )
        return rows.assign(fitted=rows["fitted"] & (rows["part"] != ALL_CATCH))
    return rows


def age_compositions(
    data: DataFile, report: Report | None, imported: ImportedStudy, removals: Collection[str]
) -> Iterator[pd.DataFrame]:
    """Each composition, scaled to add up to 1. ``removals`` names the fleets with catches."""
    samples: Counter[tuple[str, int]] = Counter()
    for number, rows in modelled(data.ages.rows, data, imported, "age compositions"):
        fleet = data.model.fleets[number]
        discards = fleet.name + DISCARDS in removals
        weighted = report is None or report.fits("Age", number)
        for _, row in _usable(rows, fleet.name, discards, weighted, imported).iterrows():
            name, year, shares = fleet.name, int(row["year"]), _shares(row, data)
            if row["part"] == DISCARDED and fleet.type != BYCATCH:
                if not discards:
                    once(imported.left_out, f"the ages of the discards of '{name}'.")
                    continue
                name += DISCARDS
            if row["size"] <= 0 or not shares["proportion"].sum() > 0:
                imported.left_out.append(
                    f"the age composition of '{name}' in {year}: it is all zeros, or has no sample."
                )
                continue
            shares["proportion"] = (shares["proportion"] / shares["proportion"].sum()).round(9)
            yield shares.assign(
                fleet=name,
                year=year,
                sample=samples[name, year],
                sample_size=row["size"],
                ageing_key=f"key{row['key']:.0f}" if row["key"] else "",
                fitted=row["fitted"],
            )[["fleet", "year", "sample", *shares, "sample_size", "ageing_key", "fitted"]]
            samples[name, year] += 1


def ageing_errors(data: DataFile, imported: ImportedStudy) -> Iterator[pd.DataFrame]:
    """The keys that the imported's compositions use. A mean of −1 stands for no bias."""
    used = set(imported.rows("age_compositions").get("ageing_key", []))
    ages = np.array(data.model.ages)
    for number, (means, sds) in enumerate(data.ages.errors, 1):
        if (key := f"key{number}") not in used:
            continue
        sd = np.array(sds)
        if (sd < 0).any():
            imported.to_fill_in.append(
                f"the sd of {key} in ageing_error.csv. The assessment works it out from "
                "parameters; see AGE_AGE_KEY in Report.sso."
            )
            sd = np.full(len(ages), np.nan)
        mean = np.where(np.array(means) < 0, ages + 0.5, means)
        yield pd.DataFrame({"key": key, "age": ages, "mean": mean, "sd": np.maximum(sd, 1e-6)})
