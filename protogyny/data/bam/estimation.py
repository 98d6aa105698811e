"""Where a BAM assessment lets recruits and the first year's ages deviate, and its earlier F."""

import re

import numpy as np
import pandas as pd

from protogyny.data.assessment import Estimation, Notes, initial_f_prior
from protogyny.data.bam.rdat import Rdat

_AT_EQUILIBRIUM = 1e-4


def has_mean_recruitment(rdat: Rdat) -> bool:
    """Whether recruits deviate from a constant, and not from a curve."""
    if model := rdat.info("rec.model"):
        return bool(re.match(r"mean|null|average|constant", model, re.IGNORECASE))
    return "Mean.R0" in rdat.names("parms")


def deviation_years(rdat: Rdat) -> list[int] | None:
    """The first and last years with an estimated deviation. Other years have none, or zero."""
    deviations = rdat.by_year.get("logR.dev", pd.Series())
    if {"year", "log.rec.dev"} <= set(rdat.names("parm.tvec")):
        deviations = rdat.indexed("parm.tvec", "year")["log.rec.dev"]
    years = deviations.index[deviations.fillna(0) != 0].intersection(rdat.by_year.index)
    return [int(years.min()), int(years.max())] if len(years) else None


def _refit_deviation_years(rdat: Rdat, notes: Notes) -> list[int] | None:
    """The first and last years of a refit's recruitment deviations; None for all years."""
    if not (span := deviation_years(rdat)):
        return None
    first, last = (int(year) for year in rdat.by_year.index[[0, -1]])
    if span[1] < last and np.isfinite(rdat.parameter("rec.mu.end")):
        notes.assume(
            f"Recruits after {span[1]} have deviations, where the assessment gives them the mean "
            "of recent years."
        )
        span[1] = last
    if span == [first, last]:
        return None
    notes.assume(
        f"Recruitment deviates from its curve only from {span[0]} to {span[1]}, as in the "
        "assessment."
    )
    return span


def _starts_at_equilibrium(rdat: Rdat) -> bool:
    """Whether the file shows that the first year's older ages have no deviations."""
    deviations, equilibrium = rdat.at_age(r"log\.Nage.*\.dev"), rdat.at_age(r"Nage\.eq\.init")
    if deviations is None and "log.Nage.dev" in rdat.names("parm.avec"):
        deviations = rdat.indexed("parm.avec", "age")["log.Nage.dev"]
    if (
        deviations is None
        and equilibrium is not None
        and (numbers := rdat.complete_matrix("N.age")) is not None
    ):
        deviations = (numbers.iloc[0] / equilibrium - 1).iloc[1:]
    return deviations is not None and bool(deviations.abs().max() < _AT_EQUILIBRIUM)


def read_estimation(rdat: Rdat, notes: Notes) -> Estimation:
    """The years of recruitment deviations, and the initial state."""
    estimation = Estimation(_refit_deviation_years(rdat, notes))
    if has_mean_recruitment(rdat):
        notes.assume(
            "Recruitment depends on fertilised eggs, where the assessment has a constant mean. A "
            "run of poor year classes may then be read as low steepness, which lowers F_MSY. To do "
            "as the assessment does, set steepness = 0.99 under [priors]."
        )
    if _starts_at_equilibrium(rdat):
        estimation.initial_deviations = "none"
        notes.assume("The first year's older fish are at equilibrium, as in the assessment.")
    if (initial_f := rdat.at_age(r"F\.initial")) is not None:
        estimation.priors["initial_f"] = initial_f_prior(initial_f.max())
    return estimation
