"""Landings, dead discards and episodic deaths from Stock Synthesis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny.data.assessment import Notes, Table
from protogyny.data.reading.findings import some
from protogyny.data.schema import DISCARDS
from protogyny.data.ss3.datafile import BYCATCH, EQUILIBRIUM_YEAR, FISHERY, IN_WEIGHT, DataFile
from protogyny.data.ss3.episodic import episodic_mortality
from protogyny.data.ss3.observations import as_cv, in_super_period, modelled
from protogyny.data.ss3.report import Report
from protogyny.data.ss3.yearly import Yearly

_AS_CATCH, _AS_FRACTION = 1, 2
_NORMAL_WITH_SD, _LOGNORMAL = -1, -2
ESTIMATE_CV = 0.3
"""The CV of a catch that is the assessment's estimate, not an observation."""


def _rows(name: str, in_weight: bool, catch: pd.Series, cv: pd.Series) -> pd.DataFrame:
    """Rows of ``catches``, from tonnes or thousands of fish by year."""
    unit = "t" if in_weight else "1000 fish"
    frame = pd.DataFrame({"catch": catch, "unit": unit, "cv": cv}).rename_axis("year").reset_index()
    frame.insert(0, "fleet", name)
    return frame


def _landings(data: DataFile, notes: Notes) -> Iterator[pd.DataFrame]:
    """Each fishery's kept catch. To Stock Synthesis, a year with no row had no catch."""
    initial = data.catches["year"] == EQUILIBRIUM_YEAR
    for number, rows in modelled(data.catches[~initial], data, notes, "catches"):
        fleet = data.model.fleets[number]
        if fleet.type != FISHERY:
            if (rows["value"] > 0).any():
                notes.leave_out(f"the catch rows of '{fleet.name}', which lands nothing.")
            continue
        if fleet.has_multiplier:
            notes.leave_out(f"the multiplier on the catches of '{fleet.name}'.")
        years = rows.groupby("year").agg(catch=("value", "sum"), error=("error", "last"))
        years = years.reindex(range(years.index.min(), years.index.max() + 1))
        if (years["catch"] != 0).any():
            cv = as_cv(years["error"].ffill(), notes, logarithmic=True)
            yield _rows(fleet.name, fleet.catch_unit == IN_WEIGHT, years["catch"].fillna(0), cv)


def _observed(data: DataFile, notes: Notes) -> dict[int, tuple[bool, pd.DataFrame]]:
    """By fleet: whether its discards, dead or alive, are in weight; and their amounts and CVs."""
    observed = {}
    for number, rows in modelled(data.discards.rows, data, notes, "discards"):
        fleet, (unit, error) = data.model.fleets[number], data.discards.codes[number]
        yearly = (rows["fleet"] > 0) & ~in_super_period(rows) & ~rows.duplicated("year")
        yearly &= (rows["value"] >= 0) & ((rows["value"] < 1) | (unit != _AS_FRACTION))
        if not yearly.all():
            notes.leave_out(
                f"the discards of '{fleet.name}' in {some(rows.loc[~yearly, 'year'])}, which the "
                "assessment does not fit as single years."
            )
        rows = rows[yearly].set_index("year")
        amount = rows["value"]
        errors = rows["error"] / (amount if error == _NORMAL_WITH_SD else 1)
        if unit == _AS_FRACTION:
            kept = data.catches[data.catches["fleet"] == number].groupby("year")["value"].sum()
            errors = errors / (1 - amount)
            amount = amount / (1 - amount) * kept.reindex(amount.index, fill_value=0)
            notes.assume(
                f"The discards of '{fleet.name}' are worked out from its landings and the "
                "fraction discarded."
            )
        cv = as_cv(errors.where(amount > 0, ESTIMATE_CV), notes, logarithmic=error == _LOGNORMAL)
        in_weight = unit in (_AS_CATCH, _AS_FRACTION) and fleet.catch_unit == IN_WEIGHT
        observed[number] = in_weight, pd.DataFrame({"catch": amount, "cv": cv})
    return observed


def _dead(
    report: Report, number: int, in_weight: bool, observed: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Thousands of dead fish: from the observed discards, or else the assessment's estimate.

    Discards are the small fish of their age, so the stock's weights cannot turn tonnes into fish.
    """
    name, estimate = report.model.fleets[number].name, report.dead_discards(number)
    if not estimate.any():
        return observed.iloc[:0]
    if len(observed) and not report.fits("Disc", number):
        notes.leave_out(
            f"the observed discards of '{name}', to which the assessment gives a weight of 0."
        )
        observed = observed.iloc[:0]
    observed = observed.reindex(estimate.index)
    caught, kept = (report.total(fate, number, in_weight=in_weight) for fate in ("sel", "retain"))
    dead_per_discard = (estimate / (caught - kept)).where(caught > kept, 0.0)
    if observed["catch"].notna().any():
        notes.assume(
            f"The observed discards of '{name}' are multiplied by the share that die in the "
            f"assessment{', and divided by their mean weight there' if in_weight else ''}."
        )
    if (filled := observed["catch"].isna() & (estimate > 0)).any():
        notes.assume(
            f"The dead discards of '{name}' in {some(observed.index[filled])} are the assessment's "
            f"estimates, with a CV of {ESTIMATE_CV}."
        )
    catch = np.round((observed["catch"] * dead_per_discard).fillna(estimate), 9)
    return pd.DataFrame({"catch": catch, "cv": observed["cv"].fillna(ESTIMATE_CV)})


def _dead_discards(data: DataFile, report: Report | None, notes: Notes) -> Iterator[pd.DataFrame]:
    """Each fleet's dead discards. The data file counts those that live too."""
    observed, nothing = _observed(data, notes), pd.DataFrame({"catch": [], "cv": []})
    for number, fleet in data.model.fleets.items():
        if fleet.type not in (FISHERY, BYCATCH):
            continue
        in_weight, rows = observed.get(number, (False, nothing))
        name = fleet.discard_name
        if report is not None:
            released, rows = rows, _dead(report, number, in_weight, rows, notes)
            in_weight = False
            if rows.empty and not released.empty:
                notes.leave_out(f"the discards of '{fleet.name}', none of which die.")
        elif not rows.empty:
            notes.ask_for(
                f"the dead discards of '{name}' in catches.csv. They are now all discards: "
                "multiply them by the share that die."
            )
        elif fleet.type == BYCATCH:
            notes.ask_for(
                f"the dead bycatch of '{name}' by year, in catches.csv, with a fleet of kind = "
                '"discards" (or "natural", for a red tide) and its selectivity.'
            )
        yield _rows(name, in_weight, rows["catch"], rows["cv"])


def read_catches(data: DataFile, yearly: Yearly | None, notes: Notes) -> Table:
    """Landings, dead discards, and the assessment's estimates of any episodic deaths."""
    report = yearly.report if yearly else None
    parts = [*_landings(data, notes), *_dead_discards(data, report, notes)]
    if yearly:
        for name, rate in episodic_mortality(yearly, notes).items():
            dead = pd.Series(yearly.killed(rate)[:-1].sum(axis=(1, 2)), yearly.model.years)
            parts.append(_rows(name, False, dead.round(9), pd.Series(ESTIMATE_CV, dead.index)))
    note = (
        f"Landings, and dead discards (fleets that end in {DISCARDS}). A cv is the one that equals "
        "the file's standard error of the logarithm."
    )
    return Table.of(parts, note, "observed")
