"""Checks that span a study's settings and tables."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import Problem, suggest
from protogyny.data.table import Table
from protogyny.forecasts.checks import scenario_problems
from protogyny.model.growth import growth_problems
from protogyny.model.histories import HISTORIES, History
from protogyny.model.length_selection import selection_problems
from protogyny.model.observations import kinds_in
from protogyny.study.settings import Fleet
from protogyny.study.study import Study, at_rows


def _sizes(study: Study) -> Iterator[Problem]:
    """Problems of a study with no years, or with more of anything than the limits allow."""
    years, sampling, abc = len(study.years), study.settings.sampling, study.settings.abc
    if years == 0:
        yield Problem(f"{study.source}, stock", "the first year is after the last.", "Correct one.")
    counts = {
        "years": (years, limits.YEARS, "Check the tables' years, or set stock.first_year."),
        "fleets": (len(study.fleets), limits.FLEETS, "Merge fleets."),
        "yearly values to estimate": (
            years * (len(study.fisheries) + 1),
            limits.LATENT_VALUES,
            "Merge fleets, or start later.",
        ),
        "draws in all": (
            max(sampling.chains * sampling.fixed_draws, abc.chains * abc.particles),
            limits.DRAWS,
            "Ask for fewer draws or chains.",
        ),
    }
    for what, (count, limit, remedy) in counts.items():
        if count > limit:
            yield Problem(study.source, f"{count:,} {what} is over the limit of {limit:,}.", remedy)


def _fleet(study: Study, fleet: Fleet) -> Iterator[Problem]:
    """Problems with one fleet's name, selectivity blocks and source of selectivity."""
    place = f"{study.source}, fleet '{fleet.name}'"
    if any(
        p.name.startswith(f"{fleet.name}.") for k in kinds_in(study) for p in k.parameters(study)
    ):
        yield Problem(place, "has the name of a table.", "Rename it.")
    if list(fleet.blocks) != sorted(set(fleet.blocks)):
        yield Problem(place, "blocks are not rising years.", "List each block's first year once.")
    if fleet.blocks and (fleet.selectivity in ("given", "flat") or fleet.same_selectivity_as):
        yield Problem(place, "has blocks but no curve of its own to estimate.", "Remove blocks.")
    if other := fleet.same_selectivity_as:
        if other not in study.fleets:
            yield Problem(place, f"unknown fleet '{other}'.", suggest(other, study.fleets))
        elif study.fleets[other].same_selectivity_as:
            yield Problem(place, f"'{other}' has no curve of its own.", "Name a fleet that has.")
    elif fleet.selectivity == "given":
        yield from _given_selectivity(study, fleet, place)
    yield from selection_problems(study, fleet, place)


def _given_selectivity(study: Study, fleet: Fleet, place: str) -> Iterator[Problem]:
    """Problems with a fleet's rows of the selectivity table, for each block of years."""
    rows = study.rows("selectivity", fleet.name)
    if rows.empty:
        if fleet.selectivity_by == "age":
            remedy = "Add them, one for each age."
            yield Problem(place, "has no rows in a selectivity table.", remedy)
        return
    source = study.tables["selectivity"].source
    for year, block in rows.groupby("year"):
        where = f"{source}, row {block.index.min()}"
        if set(block["sex"]) not in ({"combined"}, {"female", "male"}):
            fault = f"the sexes of '{fleet.name}' are incomplete."
            yield Problem(where, fault, "Give both or neither.")
        if any(list(curve["age"]) != list(study.ages) for _, curve in block.groupby("sex")):
            fault = f"the ages of '{fleet.name}' differ from the stock's."
            yield Problem(where, fault, f"Give {study.ages[0]} to {study.ages[-1]}.")
        if not (block["selectivity"] > 0).any() and not _idle_from(study, fleet, rows, year):
            yield Problem(where, f"'{fleet.name}' selects no fish at all.", "Correct the curve.")


def _idle_from(study: Study, fleet: Fleet, rows: pd.DataFrame, year: object) -> bool:
    """Whether a fishery does not fish during the selectivity block that starts in ``year``."""
    starts = np.unique(rows["year"])
    in_block = starts[np.maximum(np.searchsorted(starts, study.years, "right") - 1, 0)] == year
    return fleet.kind != "survey" and not (study.fishing_years(fleet) & in_block).any()


def _table(study: Study, table: Table) -> Iterator[Problem]:
    """Problems with rows whose fleet, year, age or zone is not in the model."""
    frame, years, ages = table.frame, study.years, study.ages
    if "fleet" in frame:
        for name in sorted(set(frame["fleet"]) - {"", *study.fleets}):
            remedy = f"{suggest(name, study.fleets)} Or add it under [[fleets]]."
            yield from at_rows(table, frame["fleet"] == name, f"unknown fleet '{name}'.", remedy)
    if table.name not in study.observed:
        return
    yield from at_rows(
        table,
        (frame["year"] < years[0]) | (frame.get("last_year", frame["year"]) > years[-1]),
        f"the year is outside the model's, {years[0]} to {years[-1]}.",
        "Change first_year or last_year under [stock], or remove the row.",
    )
    if "age" in frame:
        yield from at_rows(
            table,
            (frame["age"] < ages[0]) | (frame["age"] > ages[-1]),
            f"the age is outside the life history's, {ages[0]} to {ages[-1]}.",
            "Extend the life history, or pool the oldest fish at its last age.",
        )
    if "zone" in frame and len(study.space.areas(study.settings.reserve.share)) == 1:
        yield from at_rows(
            table,
            frame["zone"] != "all",
            "a sample from inside or outside reserves needs reserves with fish of their own.",
            'Under [reserve], set share, and kind = "zones" or "patches".',
        )


def _ageing(study: Study) -> Iterator[Problem]:
    """Problems with ageing-error keys that lack some of the stock's ages."""
    if table := study.tables.get("ageing_error"):
        for key, rows in table.frame.groupby("key"):
            if not set(study.ages) <= set(rows["age"]):
                place = f"{table.source}, row {rows.index.min()}"
                remedy = f"Give every age from {study.ages[0]} to {study.ages[-1]}."
                yield Problem(place, f"key '{key}' lacks some ages.", remedy)


def problems(history: History) -> Iterator[Problem]:
    """Everything that stops this study from being fitted, apart from its priors."""
    study = history.study
    if too_large := list(_sizes(study)):
        yield from too_large
        return
    for name, count in Counter(fleet.name for fleet in study.settings.fleets).items():
        if count > 1:
            yield Problem(f"{study.source}, fleets", f"'{name}' is listed twice.", "Rename one.")
    scored = (kind.schema.name for kind in kinds_in(study))
    if not any(np.any(study.tables[name].frame.get("fitted", True)) for name in scored):
        yield Problem(study.source, "every row has fitted = false.", "Leave something to fit.")
    for name in {name for kind in HISTORIES for name in kind.tables} - set(history.tables):
        if name in study.tables:
            place = f"{study.source}, tables.{name}"
            remedy = 'Set stock.history = "assessment". Or remove it.'
            yield Problem(place, "this history does not use the table.", remedy)
    yield from history.problems()
    for fleet in study.fleets.values():
        yield from _fleet(study, fleet)
    for table in study.tables.values():
        yield from _table(study, table)
    for kind in kinds_in(study):
        yield from kind.problems(study)
    yield from _ageing(study)
    yield from growth_problems(study)
    yield from scenario_problems(study)
