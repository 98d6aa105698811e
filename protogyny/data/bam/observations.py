"""The observations of a BAM assessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny._support.errors import refuse
from protogyny.data.assessment import Notes, Observations, Table
from protogyny.data.bam import mortality
from protogyny.data.bam.biology import benchmark_weight, stock_weight
from protogyny.data.bam.catchability import detrended_index, note_density_dependence
from protogyny.data.bam.compositions import compositions, read_age_compositions
from protogyny.data.bam.lengths import read_lengths
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.selectivity import index_misfits, selectivity
from protogyny.data.bam.units import unit_in
from protogyny.data.schema import DISCARDS
from protogyny.data.units import UNITS

_ASSUMED_CV = 0.05


def _labelled_unit(rdat: Rdat, stem: str, fitted: pd.Series) -> str | None:
    """The unit in the name of the column of ``LD.pr.tseries`` that equals the fitted catch."""
    if rdat.parts.get("LD.pr.tseries") is None:
        return None
    others = rdat.indexed("LD.pr.tseries", "year").reindex(fitted.index)
    for name in others:
        unit = unit_in(name.removeprefix(f"{stem}.")) if name.startswith(f"{stem}.") else None
        if unit and np.allclose(others[name], fitted, 1e-3):
            return unit
    return None


def _implied_unit(rdat: Rdat, fleet: str, fitted: pd.Series) -> str | None:
    """The one unit in which the fitted catch is what the fleet's F takes from the stock."""
    f, abundance = mortality.fleet_f(rdat, fleet), mortality.mean_numbers(rdat)
    if f is None or abundance is None:
        return None
    killed = (f * abundance).loc[fitted.index]
    tonnes = (killed * mortality.catch_weight(rdat, fleet)).sum(axis=1) / 1000
    taken = {"numbers": killed.sum(axis=1), "weight": tonnes}
    fitting = [
        unit
        for unit, (kind, factor) in UNITS.items()
        if np.allclose(fitted * factor, taken[kind], 0.01, 0)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _catch_unit(rdat: Rdat, notes: Notes, stem: str, fleet: str) -> str:
    """The unit of a fleet's catches, as a key of ``UNITS``.

    ``info`` has only one unit for landings, though fleets differ, so it is the last resort.
    """
    discards = stem.startswith("D.")
    stated = unit_in(rdat.info("units.discards" if discards else "units.landings"))
    observed = rdat.by_year[f"{stem}.ob"]
    fitted = rdat.by_year.get(f"{stem}.pr", observed).where(observed.notna()).dropna()
    if len(fitted) and (
        unit := _labelled_unit(rdat, stem, fitted) or _implied_unit(rdat, fleet, fitted)
    ):
        if stated and stated != unit and UNITS[stated][0] == UNITS[unit][0]:
            notes.assume(
                f"{stem}.ob is in {unit}, as its predicted catches are, though info says {stated}."
            )
        return unit
    if stated and (discards or len(mortality.observed_fleets(rdat, "L")) == 1):
        notes.assume(f"{stem}.ob is in {stated}, the unit that info gives.")
        return stated
    raise refuse(
        rdat.source,
        f"the unit of {stem}.ob cannot be told: no column of LD.pr.tseries with a known unit "
        f"equals {stem}.pr.",
        f"Copy {stem}.pr into LD.pr.tseries under a name that ends in its unit, such as "
        f"{stem}.klb, {stem}.mt or {stem}.knum.",
    )


def _catches(rdat: Rdat, notes: Notes) -> Iterator[pd.DataFrame]:
    """Each fleet's landings, and then each one's dead discards."""
    for fleet in mortality.fleets_with_catches(rdat):
        stem = f"{mortality.prefix_of(fleet)}.{fleet.removesuffix(DISCARDS)}"
        if f"cv.{stem}" not in rdat.by_year:
            notes.assume(f"{stem} has no CV in the file, so it is {_ASSUMED_CV}.")
        columns = {
            "fleet": fleet,
            "year": rdat.by_year.index,
            "catch": rdat.by_year[f"{stem}.ob"],
            "unit": _catch_unit(rdat, notes, stem, fleet),
            "cv": rdat.by_year.get(f"cv.{stem}", _ASSUMED_CV),
        }
        yield pd.DataFrame(columns).dropna(subset="catch")


def _weighted_cv(rdat: Rdat, fleet: str) -> pd.Series:
    """An index's CV by year, over its weight in the likelihood.

    Some files have divided already. The division is made if it gives the file's likelihood,
    Σ log(observed / predicted)² / (2 log(1 + CV²)).
    """
    series, weight = rdat.by_year, rdat.likelihood(f"w.U.{fleet}")
    cv, term = series[f"cv.U.{fleet}"], rdat.likelihood(f"lk.U.{fleet}")
    if not (weight and term and f"U.{fleet}.pr" in series):
        return cv
    squares = np.log(series[f"U.{fleet}.ob"] / series[f"U.{fleet}.pr"]) ** 2
    weighted = cv / weight
    return weighted if np.isclose((squares / np.log1p(weighted**2)).sum() / 2, term, 0.01) else cv


def read_indices(rdat: Rdat, notes: Notes) -> Table:
    """Each index whose selectivity is known or can be estimated, with the assessment's CVs."""
    landed = benchmark_weight(rdat, "L")
    weight = stock_weight(rdat) if landed is None else landed.fillna(0)
    sampled = (*compositions(rdat, "age"), *compositions(rdat, "length"))
    informed = {*mortality.fleets_with_catches(rdat), *(samples.fleet for samples in sampled)}
    parts = []
    for fleet in mortality.observed_fleets(rdat, "U"):
        curve = selectivity(rdat, notes, fleet)
        if curve is None and fleet not in informed:
            notes.leave_out(
                f"the index of '{fleet}': the file has no selectivity for it. To use it, add its "
                "rows to the indices and selectivity tables."
            )
            continue
        misfits = {"numbers": 0.0} if curve is None else index_misfits(rdat, fleet, curve, weight)
        if curve is None:
            notes.assume(f"The index of '{fleet}' is in numbers, not in weight.")
        columns = {
            "fleet": fleet,
            "year": rdat.by_year.index,
            "index": detrended_index(rdat, notes, fleet),
            "cv": _weighted_cv(rdat, fleet),
            "measure": min(misfits, key=misfits.__getitem__),
            "fitted": rdat.likelihood(f"lk.U.{fleet}") != 0,
        }
        parts.append(pd.DataFrame(columns).dropna(subset="index"))
    return Table.of(parts, "The CVs include the assessment's weights.", "observed")


def _note_omissions(rdat: Rdat, notes: Notes) -> None:
    """Name what the assessment has and a refit lacks."""
    note_density_dependence(rdat, notes)
    for name in rdat.names("age.error"):
        matrix = np.asarray(rdat.parts["age.error"][name], float)
        if not np.allclose(matrix, np.eye(*matrix.shape)):
            notes.leave_out("the ageing-error matrix; an ageing_error table can replace it.")
    if projected := len(rdat.parts["t.series"]) - len(rdat.by_year):
        notes.leave_out(f"{projected} projected year after {rdat.by_year.index[-1]}.")


def read_observations(rdat: Rdat, notes: Notes) -> Observations:
    """The catches, indices and compositions."""
    note = f"Landings, and dead discards (fleets that end in {DISCARDS})."
    catches = Table.of(_catches(rdat, notes), note, "observed")
    if catches.rows.empty:
        raise rdat.lacks("landings (L.FLEET.ob) in t.series")
    indices, ages = read_indices(rdat, notes), read_age_compositions(rdat, notes)
    lengths = read_lengths(rdat, notes)
    _note_omissions(rdat, notes)
    return lengths._replace(catches=catches, indices=indices, age_compositions=ages)
