"""Making a study's tables agree with each other in their units and in their fleets' names."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from protogyny._support import limits
from protogyny._support.errors import Problem
from protogyny.data.reading.findings import at, quoted
from protogyny.data.reading.rules import likeness
from protogyny.data.table import Table
from protogyny.data.units import amount_named, millimetres_in, names_a_scale
from protogyny.study.settings import Settings

_IN_TONNES = ("biomass", "spawning_biomass")
_MISSPELT = 0.9


@dataclass
class Agreement:
    """A study's tables, in common units, with the ways in which they disagree."""

    settings: Settings
    tables: dict[str, Table]
    problems: list[Problem] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)
    """Refused where the format has strict tables, and otherwise warned of."""
    warnings: list[Problem] = field(default_factory=list)

    def rescale(self, name: str, column: str, factors: np.ndarray | float, note: str) -> None:
        """Multiply a table's column, and note it."""
        table = self.tables[name]
        values = [float(f"{value:.15g}") for value in table.frame[column] * factors]
        self.tables[name] = table.with_note(note, frame=table.frame.assign(**{column: values}))


def _compare_lengths(agreed: Agreement, table: Table, life: Table) -> None:
    """Report sampled lengths that are unlike the life history's, where no units are stated."""
    longest, lengths = life.frame["length"].max(), table.frame["length"]
    if "proportion" in table.frame:
        lengths = lengths[table.frame["proportion"] > 0]
    median, last = lengths.median() / longest, lengths.max() / longest
    if median < 1.5 and last > 0.42:
        return
    here, there = ("mm", "cm") if median > 4 else ("cm", "inches")
    if median < 1.5:
        here, there = ("cm", "mm") if last < 0.2 else ("inches", "cm")
    problem = Problem(
        table.source,
        f"the lengths run from {lengths.min():g} to {lengths.max():g}, but the life history's "
        f"longest is {longest:g}. They may be in {here} here, and in {there} there.",
        "Put each table's unit in its heading, as in 'length (cm)', and they will be converted.",
    )
    (agreed.problems if median > 4 or last < 0.15 else agreed.warnings).append(problem)


def _convert(agreed: Agreement, name: str, column: str, unit: str, target: str) -> bool:
    """Put a column of lengths in the unit ``target``. Returns whether both units are known."""
    own, wanted = millimetres_in(unit), millimetres_in(target)
    if own and wanted and own != wanted:
        what = "Lengths" if column == "length" else "Standard deviations"
        note = f"{what} were converted from {unit} to {target}."
        agreed.rescale(name, column, own / wanted, note)
    return bool(own and wanted)


def _length_units(agreed: Agreement) -> None:
    """Put every table's lengths in the unit of the life history."""
    life = agreed.tables["life_history"]
    target = "cm" if agreed.settings.stock.simulator == "individual" else life.length_unit()
    for name, table in list(agreed.tables.items()):
        if name == "length_at_age":
            _convert(agreed, name, "sd", table.length_unit("sd") or table.length_unit(), target)
        if table is life or "length" not in table.frame or table.frame["length"].isna().all():
            continue
        known = _convert(agreed, name, "length", table.length_unit(), target)
        if not known and "length" in life.frame and life.frame["length"].notna().all():
            _compare_lengths(agreed, table, life)


def _index_factor(agreed: Agreement, fleet: str, unit: str, measure: str, place: str) -> float:
    """The factor that turns an absolute index into fish or tonnes, or 1 for any other index."""
    kind, factor = amount_named(unit) or ("unknown", 1.0)
    wanted = "weight" if measure in _IN_TONNES else "numbers"
    absolute = any(f.name == fleet and f.absolute for f in agreed.settings.fleets)
    what = f"the index of {quoted(fleet)} is in {quoted(unit)}"
    rate = amount_named(re.split(r"/| per ", unit)[0])
    if rate and rate.kind not in (None, wanted):
        other = "biomass" if wanted == "numbers" else "numbers"
        remedy = f"Give it a column measure that says {other}, or correct the unit."
        problem = Problem(place, f"{what}, but its measure is {measure}.", remedy)
        (agreed.problems if absolute else agreed.warnings).append(problem)
    elif f"{fleet}.q" in agreed.settings.priors:
        if factor != 1:
            fault = f"{what}, and was not converted, since its q has a prior."
            agreed.warnings.append(Problem(place, fault, "Check that the prior is in that unit."))
    elif absolute and kind == "unknown":
        whole = "tonnes" if wanted == "weight" else "fish"
        fault = f"{what}, but an absolute index is the whole stock, in {whole}."
        sure = names_a_scale(unit) or re.search(r"/|\bper\b|\btons?\b", unit)
        remedy = f"Convert it, and give its unit as {whole}."
        (agreed.problems if sure else agreed.doubts).append(Problem(place, fault, remedy))
    elif absolute:
        return factor
    return 1.0


def _index_units(agreed: Agreement, table: Table) -> None:
    """Put absolute indices in fish or tonnes, and doubt any other whose unit changes."""
    frame, factors = table.frame.assign(unit=table.units["index"]), np.ones(len(table.frame))
    for (fleet, unit, measure), rows in frame.groupby(["fleet", "unit", "measure"]):
        chosen = ((frame["fleet"] == fleet) & (frame["unit"] == unit)).to_numpy()
        place = f"{table.source}, {at(rows.index)}"
        if unit:
            factors[chosen] = _index_factor(agreed, str(fleet), str(unit), str(measure), place)
    absolute = {fleet.name for fleet in agreed.settings.fleets if fleet.absolute}
    relative = frame[(frame["unit"] != "") & ~frame["fleet"].isin(absolute)]
    for fleet, rows in relative.groupby("fleet"):
        if len({amount_named(unit) or likeness(unit) for unit in rows["unit"]}) > 1:
            fault = f"the index of {quoted(fleet)} changes its unit, and was not converted."
            agreed.doubts.append(Problem(table.source, fault, "Give each index in one unit."))
    if (factors != 1).any():
        agreed.rescale(table.name, "index", factors, "An absolute index was put in fish or tonnes.")


def _fleet_names(agreed: Agreement) -> None:
    """Report fleets that are totals, and names in different tables that may be one fleet's.

    A study that lists no fleets takes them from its tables, where a slip would add one.
    """
    listed = {fleet.name: fleet for fleet in agreed.settings.fleets}
    for table in agreed.tables.values():
        for name in sorted(table.total_fleets & set(listed)):
            if "catch" in table.frame and listed[name].kind != "survey":
                fault = f"{quoted(name)} is the total of the other fleets, and not one itself."
                agreed.problems.append(Problem(table.source, fault, "Remove it from [[fleets]]."))
    places: dict[str, set[str]] = {}
    for table in agreed.tables.values() if not listed else ():
        for name in set(table.frame.get("fleet", ())) - {""}:
            places.setdefault(name, set()).add(table.name)
    for first, second in combinations(sorted(places)[: limits.FLEETS], 2):
        if places[first] & places[second]:
            continue
        where, elsewhere = (agreed.tables[min(places[name])].source for name in (first, second))
        problem = Problem(
            where,
            f"the fleet {quoted(first)} is spelt like {quoted(second)} in {elsewhere}, which would "
            "make two fleets of them.",
            "Spell one fleet one way. If they are two, list both under [[fleets]].",
        )
        one, other = likeness(first), likeness(second)
        if first.casefold() == second.casefold():
            agreed.problems.append(problem)
        elif one == other:
            agreed.doubts.append(problem)
        elif re.findall(r"\d+", one) == re.findall(r"\d+", other) and (
            difflib.SequenceMatcher(None, one, other).ratio() >= _MISSPELT
        ):
            agreed.warnings.append(problem)


def compared(settings: Settings, tables: Mapping[str, Table]) -> Agreement:
    """The tables in the units that the model takes, and where they disagree."""
    agreed = Agreement(settings, dict(tables))
    _length_units(agreed)
    for table in (table for table in tables.values() if "index" in table.units):
        _index_units(agreed, table)
    _fleet_names(agreed)
    return agreed
