"""How Stock Synthesis estimates a stock's initial state and its recruitment deviations."""

import re

import numpy as np
import pandas as pd

from protogyny.data import assessment
from protogyny.data.assessment import EquilibriumCatch, Estimation, Notes, Observations, Prior
from protogyny.data.ss3.catches import ESTIMATE_CV
from protogyny.data.ss3.datafile import EQUILIBRIUM_YEAR, FISHERY, IN_WEIGHT, DataFile
from protogyny.data.ss3.fishing import note_unsplit
from protogyny.data.ss3.observations import as_cv
from protogyny.data.ss3.report import NEGLIGIBLE, Report
from protogyny.data.ss3.yearly import Yearly, finite_or

_PADDING = 0.1
_PLACEHOLDER = 1e-6
_STEEPNESS_SWITCH = r"^(\d)\s+#.*0/1.to.use.(?:steepness|spawner-recruitment).in.initial"


def _label(report: Report, number: int) -> str:
    """The label of a fleet's initial F in PARAMETERS."""
    return f"InitF_seas_1_flt_{number}{report.model.fleets[number].name}"


def _initial_total(report: Report, column: str) -> float:
    """A total of the initial equilibrium; 0 if the report lacks it."""
    row = report.totals[report.totals["Era"] == "INIT"]
    return float(row[column].sum()) if column in row else 0.0


def _initial_f(yearly: Yearly) -> dict[int, np.ndarray]:
    """By fleet that fished before the first year: its F of deaths then, ``[1, morph, age]``."""
    report, rates = yearly.report, {}
    for number, rate in yearly.fishing.items():
        full = report.parameters.get(_label(report, number), _initial_total(report, f"F:_{number}"))
        if full > 0:
            caught = yearly.factor("Asel2", number)[:1]
            dead_share = finite_or(rate[:1] / yearly.factor("F", number)[:1], 1.0)
            rates[number] = full * finite_or(caught, rate[:1] / rate[0].max()) * dead_share
    return rates


def _landed(data: DataFile, report: Report, number: int) -> float:
    """A fishery's equilibrium catch as the assessment estimates it, in the data's unit."""
    unit = "B" if data.model.fleets[number].catch_unit == IN_WEIGHT else "N"
    return _initial_total(report, f"retain({unit}):_{number}")


def _softening(data: DataFile, report: Report | None, number: int, catch: float) -> float:
    """The factor on a standard error that makes a lognormal pull as hard as the assessment's.

    Stock Synthesis adds a tenth of the observed catch to both sides before taking logarithms. That
    matters for an equilibrium catch, which it often misses by far. With r its estimate over the
    observed catch, the two likelihoods have one gradient if the factor's square is

        log(r) / log((r + 0.1) / 1.1) · (r + 0.1) / r
    """
    ratio = _landed(data, report, number) / catch if report else 0.0
    if not ratio > 0 or abs(ratio - 1) < NEGLIGIBLE:
        return 1 + _PADDING
    padded = ratio + _PADDING
    return float(np.sqrt(np.log(ratio) / np.log(padded / (1 + _PADDING)) * padded / ratio))


def _observed_catches(
    data: DataFile, report: Report | None, rows: pd.DataFrame, caught: list[str], notes: Notes
) -> dict[str, EquilibriumCatch]:
    """Those of the file's equilibrium catches, ``rows``, that the assessment fits, by fleet."""
    fitted = [
        number
        for number, fleet in data.model.fleets.items()
        if fleet.type == FISHERY and fleet.name in caught
        if report is None or report.fits("Init_equ", number)
    ]
    if not rows["fleet"].isin(fitted).all():
        notes.leave_out("an equilibrium catch that the assessment does not fit.")
    rows = rows[rows["fleet"].isin(fitted)].drop_duplicates("fleet")
    pairs = list(zip(rows["fleet"], rows["value"], strict=True))
    errors = rows["error"] * [_softening(data, report, number, catch) for number, catch in pairs]
    return {
        data.model.fleets[number].name: EquilibriumCatch(catch, cv)
        for (number, catch), cv in zip(pairs, as_cv(errors, notes, logarithmic=True), strict=True)
    }


def _add_fleet_f(
    estimation: Estimation, data: DataFile, yearly: Yearly, caught: list[str], notes: Notes
) -> None:
    """Give every other fleet that fished then the assessment's catch, and hold any fixed F."""
    report, catches = yearly.report, estimation.equilibrium_catches
    for number, rate in _initial_f(yearly).items():
        fleet, kept = data.model.fleets[number], yearly.retention(number)[:1]
        dead, landed = (_initial_total(report, f"{x}(N):_{number}") for x in ("dead", "retain"))
        discarded = dead - landed if dead - landed > NEGLIGIBLE * dead else 0.0
        parts = {fleet.discard_name: (1 - kept, discarded)}
        if fleet.type == FISHERY:
            parts[fleet.name] = kept, _landed(data, report, number)
        label = _label(report, number)
        for name, (share, catch) in parts.items():
            if name in caught and name not in catches and catch > 0:
                catches[name] = EquilibriumCatch(assessment.significant(catch, 6), ESTIMATE_CV)
                notes.assume(
                    f"The equilibrium catch of '{name}' is the assessment's estimate, with a CV "
                    f"of {ESTIMATE_CV}."
                )
            if name in catches and label in report.parameters and label not in report.estimated:
                f = assessment.significant(yearly.mean(rate * share, yearly.unfished).max(), 4)
                estimation.priors[f"{name}.initial_f"] = Prior(f, "It does not estimate this F.")


def _deviating(report: Report, kind: str) -> list[int]:
    """The years or ages that end the labels of deviations which are estimated or not 0."""
    matches = ((re.fullmatch(rf"\w+_{kind}_(\d+)", name), name) for name in report.parameters)
    return sorted(
        int(match[1])
        for match, name in matches
        if match and (name in report.estimated or report.parameters[name] != 0)
    )


def _add_deviations(estimation: Estimation, report: Report, notes: Notes) -> None:
    """Let the same year classes deviate as in the assessment, if its report lists them."""
    if "SR_LN(R0)" not in report.parameters:
        return
    years = [year for year in _deviating(report, "RecrDev") if year in report.model.years]
    oldest = min(max(_deviating(report, "InitAge"), default=0), report.model.ages[-2])
    estimation.initial_deviations = oldest or "none"
    if years:
        estimation.deviation_years = [years[0], years[-1]]
    elif not oldest:
        estimation.priors["recruitment_sd"] = Prior(0, "It has no recruitment deviations.")
        notes.assume(
            "As in the assessment, recruitment never leaves its curve, so forecasts are too sure. "
            "To let it vary, remove recruitment_sd under [priors]."
        )


def read_estimation(
    data: DataFile, yearly: Yearly | None, notes: Notes, observed: Observations
) -> Estimation:
    """How the stock was fished before the first year, and which year classes deviate."""
    report = yearly.report if yearly else None
    rows = data.catches[data.catches["year"] == EQUILIBRIUM_YEAR]
    if rows["value"].between(0, _PLACEHOLDER, inclusive="right").any():
        notes.leave_out("an equilibrium catch so small that it is a placeholder for none.")
    rows = rows[rows["value"] > _PLACEHOLDER]
    catches = _observed_catches(data, report, rows, observed.catches.fleets, notes)
    estimation = Estimation(equilibrium_catches=catches)
    if rows.empty:
        reason = "It has no equilibrium catch, so the stock starts unfished."
        estimation.priors["initial_f"] = Prior(0, reason)
    if yearly is None:
        return estimation
    initial_f = _initial_f(yearly)
    if catches:
        _add_fleet_f(estimation, data, yearly, observed.fleets, notes)
    else:
        total = sum(initial_f.values(), 0 * yearly.unfished)
        if (apical := yearly.mean(total, yearly.unfished).max()) > 0:
            estimation.priors["initial_f"] = assessment.initial_f_prior(apical)
    if initial_f and yearly.report.sections.words("SPAWN_RECRUIT", _STEEPNESS_SWITCH) == ["0"]:
        estimation.initial_recruits = "unfished"
    _add_deviations(estimation, yearly.report, notes)
    note_unsplit(yearly, notes)
    return estimation
