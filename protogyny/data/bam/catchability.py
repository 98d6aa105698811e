"""How the catchability of a BAM assessment's indices changes over the years."""

import numpy as np
import pandas as pd

from protogyny.data.assessment import Fleet, Notes, Prior, significant
from protogyny.data.bam.rdat import Rdat

_STEADY = 1e-4


def _log_steps(series: pd.Series) -> pd.Series:
    """The changes in the logarithm of a series, from each positive value to the next."""
    return series[series > 0].map(np.log).diff().dropna()


def _changes(series: pd.Series) -> bool:
    return bool((_log_steps(series).abs() > _STEADY).any())


def _column(rdat: Rdat, fleet: str, name: str) -> pd.Series:
    """A column of ``t.series`` in the years of a fleet's index, or nothing."""
    column = rdat.by_year.get(name, pd.Series(np.nan, rdat.by_year.index))
    return column[rdat.by_year[f"U.{fleet}.ob"].notna()].dropna()


def detrended_index(rdat: Rdat, notes: Notes, fleet: str) -> pd.Series:
    """A fleet's index by year, divided by any trend in catchability that stands for better gear."""
    index = rdat.by_year[f"U.{fleet}.ob"]
    if not _changes(trend := _column(rdat, fleet, f"q.{fleet}.rate.mult")):
        return index
    notes.assume(
        f"The index of '{fleet}' is divided by the assessment's trend in its catchability, which "
        f"goes from {trend.iloc[0]:.3g} to {trend.iloc[-1]:.3g}."
    )
    return index / trend


def _step_variance(rdat: Rdat, fleet: str, steps: pd.Series) -> float:
    """The variance σ² of the steps of a random walk in log catchability; NaN if it is unknown.

    Some files state it. In others it follows from the walk's penalty, Σ step² / (2 σ²).
    """
    names = (f"lk.U.{fleet}.RWq", f"lk.U.RW.{fleet}", f"lk.U.RWq.{fleet}")
    stated = _column(rdat, fleet, f"q.{fleet}.RW.log.dev")
    if penalty := next(filter(None, map(rdat.likelihood, names)), None):
        return float(((stated if stated.any() else steps) ** 2).sum() / (2 * penalty))
    return rdat.likelihood("var.RWq") or np.nan


def add_drift(rdat: Rdat, notes: Notes, fleet: Fleet) -> None:
    """Let the catchability of a fleet with an index follow a random walk, if it changes."""
    if not _changes(q := _column(rdat, fleet.name, f"q.{fleet.name}")):
        return
    fleet.catchability = "drifting"
    note = f"The catchability of '{fleet.name}' drifts from year to year, as in the assessment."
    if (variance := _step_variance(rdat, fleet.name, _log_steps(q))) > 0:
        reason = f"Its random walk has a variance of {variance:.3g}."
        fleet.priors["q_step"] = Prior(significant(np.sqrt(variance), 3), reason)
    else:
        note += " The file does not say how fast, so that is estimated."
    notes.assume(note)


def note_density_dependence(rdat: Rdat, notes: Notes) -> None:
    """Say if the assessment's catchability rises as the stock falls, which no study's does."""
    if _changes(rdat.by_year.get("q.DD.mult", pd.Series(dtype=float))):
        notes.leave_out("the dependence of catchability on the stock's size.")
