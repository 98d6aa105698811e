"""The fleets behind a Stock Synthesis model's observations: their kind, timing and selectivity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny.data.assessment import Fleet, FleetKind, Fleets, Notes, Observations, Table
from protogyny.data.ss3 import selectivity
from protogyny.data.ss3.datafile import BYCATCH, DataFile
from protogyny.data.ss3.episodic import bycatch_kind, episodic_mortality, is_steady
from protogyny.data.ss3.observations import spawning_surveys
from protogyny.data.ss3.weights import add_drift, add_weights
from protogyny.data.ss3.yearly import Yearly

_UNSELECTED = ("spawning_biomass", "recruits")
_THEIR_CURVE = "The assessment's curve."
_ESTIMATED = 'Estimated. It can be "dome" too.'
_AT_A_MONTH = 1000
"""Added to a month, this says that a fishery was sampled then and not over the whole year."""


def _timing(data: DataFile, number: int, notes: Notes) -> float:
    """The share of the year that has passed at a survey."""
    tables = (rows for rows in (data.indices.rows, data.ages.rows, data.lengths.rows) if len(rows))
    months = pd.concat([rows.loc[rows["fleet"].abs() == number, "month"] for rows in tables]).abs()
    months = months.where(months < _AT_A_MONTH, months - _AT_A_MONTH)
    months = months.where(months < 13, 7.0)
    if months.nunique() > 1:
        name = data.model.fleets[number].name
        notes.assume(f"'{name}' is always taken in month {months.median():g}.")
    return round(max(float(months.median()) - 1, 0) / 12, 6)


def _fishery_kind(
    data: DataFile, yearly: Yearly | None, number: int, name: str, notes: Notes
) -> FleetKind:
    """The kind of the study's fleet ``name``, which has catches of the file's fleet ``number``."""
    fleet = data.model.fleets[number]
    if fleet.type == BYCATCH:
        return bycatch_kind(fleet, yearly is not None and is_steady(yearly, number), notes)
    return "discards" if name == fleet.discard_name else "landings"


def _data_file_fleets(
    data: DataFile, yearly: Yearly | None, notes: Notes, observed: Observations, skipped: set[str]
) -> Iterator[tuple[Fleet, pd.DataFrame]]:
    """Each fleet of the data file that has observations, with any rows of ``selectivity``."""
    ages, lengths = observed.age_compositions, observed.length_compositions
    caught, indices = observed.catches.fleets, observed.indices.rows
    whole_stock = {row.fleet for row in indices.itertuples() if row.measure in _UNSELECTED}
    whole_stock -= {*caught, *ages.fleets, *lengths.fleets}
    for number, own in data.model.fleets.items():
        for name in dict.fromkeys([own.name, own.discard_name]):
            if own.name in skipped or name not in observed.fleets:
                continue
            fleet, rows = Fleet(name, "survey", "given", comment=_THEIR_CURVE), pd.DataFrame()
            if name in caught:
                fleet.kind = _fishery_kind(data, yearly, number, name, notes)
            else:
                fleet.timing = _timing(data, number, notes)
            if name in whole_stock:
                fleet.selectivity, fleet.comment = "flat", "The index follows the whole stock."
            elif yearly is not None:
                rates = selectivity.selected(yearly, number, fleet.kind)
                rows = selectivity.rows_at_age(yearly, name, rates)
            elif name in set(ages.fitted["fleet"]):
                fleet.selectivity, fleet.comment = "logistic", _ESTIMATED
            elif name in set(lengths.fitted["fleet"]):
                fleet.selectivity, fleet.comment = "logistic", _ESTIMATED
                fleet.selectivity_by = "length"
            else:
                fleet.comment = "FILL IN selectivity.csv. There are no samples to estimate it from."
                rows = pd.DataFrame({"fleet": name, "age": data.model.ages, "selectivity": np.nan})
            yield fleet, rows


def read_fleets(
    data: DataFile, yearly: Yearly | None, notes: Notes, observed: Observations
) -> Fleets:
    """A fleet for each name in the observations, with its selectivity, catchability and weights.

    Without a report, selectivity is estimated from compositions, or left for the user to fill in.
    """
    if yearly is None:
        pairs = list(_data_file_fleets(data, None, notes, observed, set()))
        table = Table.of((rows for _, rows in pairs), "Entered by the user.", "assumed")
        return Fleets([fleet for fleet, _ in pairs], table)
    spawning = [name for name in spawning_surveys(data).values() if name in observed.indices.fleets]
    episodic = episodic_mortality(yearly, notes) if observed.catches.fleets else {}
    pairs = list(_data_file_fleets(data, yearly, notes, observed, {*episodic, *spawning}))
    for name in spawning:
        comment = "What one fish adds to the assessment's spawning biomass."
        fleet = Fleet(name, "survey", "given", timing=data.model.spawning_time, comment=comment)
        rates = selectivity.spawning_output(yearly)
        pairs.append((fleet, selectivity.rows_at_age(yearly, name, rates)))
    for name, rate in episodic.items():
        rows = selectivity.rows_at_age(yearly, name, yearly.mean(rate, yearly.unfished))
        pairs.append((Fleet(name, "natural", "given", comment=_THEIR_CURVE), rows))
    fleets = {fleet.name: fleet for fleet, _ in pairs}
    add_drift(yearly.report, observed.indices, fleets, notes)
    add_weights(data, yearly.report, observed, fleets, notes)
    note = "The assessment's curves at age, each from its year on. A fishery's is of deaths."
    members, at_age = list(fleets.values()), Table.of((rows for _, rows in pairs), note)
    if observed.length_compositions.rows.empty:
        return Fleets(members, at_age)
    return Fleets(members, at_age, selectivity.select_by_length(yearly, members, notes))
