"""Selectivity at age and at length in a Stock Synthesis report, as rows of a study's tables."""

import numpy as np
import pandas as pd

from protogyny.data.assessment import NO_TABLE, Fleet, Notes, Table, selectivity_rows
from protogyny.data.schema import DISCARDS
from protogyny.data.ss3.datafile import FISHERY
from protogyny.data.ss3.sections import number as as_number
from protogyny.data.ss3.yearly import Yearly


def _with_peak_of_one(curves: pd.DataFrame, peak: pd.Series) -> pd.DataFrame:
    """Curves by year over their peaks. A year with no peak above 0 takes a neighbour's curve."""
    return curves.div(peak.where(peak > 0), axis=0).ffill().bfill().round(7)


def _by_sex(curves: pd.DataFrame) -> pd.DataFrame:
    """Curves with columns by sex number and bin, with the sexes named, or combined if alike."""
    female, male = curves[curves.columns[0][0]], curves[curves.columns[-1][0]]
    alike = np.allclose(female, male, atol=1e-5)
    return pd.concat({"combined": female} if alike else {"female": female, "male": male}, axis=1)


def rows_at_age(yearly: Yearly, name: str, rates: np.ndarray) -> pd.DataFrame:
    """Rows of ``selectivity``, from any array ``[year, sex, age]`` in proportion to it."""
    years = yearly.model.years[: len(rates)]
    columns = pd.MultiIndex.from_product([range(yearly.model.sexes), yearly.model.ages])
    curves = pd.DataFrame(rates[: len(years)].reshape(len(years), -1), years, columns)
    curves = _with_peak_of_one(curves, curves.max(axis=1, skipna=False))
    if curves.isna().any(axis=None):
        raise yearly.report.refuse(f"AGE_SELEX has no selectivity above 0 for '{name}'.")
    return selectivity_rows(name, _by_sex(curves))


def selected(yearly: Yearly, number: int, kind: str) -> np.ndarray:
    """A survey's selectivity, or a fishery's F of landings or of discards, ``[year, sex, age]``."""
    if kind == "survey":
        rates = yearly.factor("Asel2", number)
    else:
        kept = yearly.retention(number)
        rates = yearly.fishing[number] * (kept if kind == "landings" else 1 - kept)
    return yearly.mean(rates, yearly.unfished)


def spawning_output(yearly: Yearly) -> np.ndarray:
    """What one fish adds to the assessment's spawning biomass, ``[1, sex, age]``."""
    output = yearly.schedule("Mat*Fecund")
    output[1:] = yearly.report.male_share * yearly.schedule("Wt_Beg")[1:]
    return output[None]


def _factor(rows: pd.DataFrame, name: str, years: range) -> pd.DataFrame:
    """One fleet's factor of LEN_SELEX, by year, with a column for each sex and length."""
    rows = rows[rows["Factor"] == name].drop_duplicates(["Yr", "Sex"])
    bins = {column: length for column in rows if (length := as_number(str(column))) >= 0}
    wide = rows.pivot(index="Yr", columns="Sex", values=list(bins)).rename(columns=bins, level=0)
    return wide.swaplevel(axis=1).sort_index(axis=1).reindex(years).ffill().bfill().astype(float)


def _at_length(rows: pd.DataFrame, kind: str, lands: bool, years: range) -> pd.DataFrame | None:
    """Which lengths are in a fleet's samples, with a peak of 1; None if all are alike."""
    curves = _factor(rows, "Lsel", years)
    if lands and kind != "survey" and (rows["Factor"] == "Keep").any():
        kept = _factor(rows, "Keep", years)
        curves = kept if kind == "landings" else (curves - kept).clip(lower=0)
    curves = _with_peak_of_one(curves, curves.max(axis=1))
    is_flat = (curves.T.groupby(level=0).std() < 1e-6).all(axis=None)
    return None if is_flat or curves.isna().any(axis=None) else _by_sex(curves)


def select_by_length(yearly: Yearly, fleets: list[Fleet], notes: Notes) -> Table:
    """Mark the fleets whose selectivity depends on length, and return their curves."""
    table = yearly.report.sections.find("LEN_SELEX", "Factor", "Fleet", "Yr", "Sex")
    if table is None:
        notes.assume(
            "The report has no table LEN_SELEX, so every fleet takes all lengths of an age alike."
        )
        return NO_TABLE
    model, parts = yearly.model, []
    numbers = {f.name + end: n for end in (DISCARDS, "") for n, f in model.fleets.items()}
    for fleet in fleets:
        number = numbers.get(fleet.name, 0)
        rows = table[(table["Fleet"] == number) & table["Yr"].isin(model.years)]
        if fleet.selectivity == "given" and number and len(rows):
            curve = _at_length(rows, fleet.kind, model.fleets[number].type == FISHERY, model.years)
            if curve is not None:
                fleet.selectivity_by = "length"
                parts.append(selectivity_rows(fleet.name, curve, "length"))
    note = (
        "The assessment's curves by length in cm, each from its year on. They say which fish of an "
        "age a fleet takes; selectivity.csv says how many."
    )
    return Table.of(parts, note)
