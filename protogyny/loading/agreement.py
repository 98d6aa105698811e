"""Making a study's tables agree with each other in their units, ages and fleets' names."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from frozendict import frozendict

from protogyny._support import limits
from protogyny._support.errors import Problem
from protogyny.data.reading.findings import at, quoted
from protogyny.data.reading.rules import likeness
from protogyny.data.schema import DISCARDS
from protogyny.data.table import Table
from protogyny.data.units import UNITS, amount_named, millimetres_in, names_a_scale
from protogyny.model.observations import schemas
from protogyny.study.settings import Settings

_IN_TONNES = ("biomass", "spawning_biomass")
_MISSPELT = 0.9
_LEAST_CATCH = 1e-6
"""In tonnes or in fish."""
_PLACEHOLDER = 1e-4
"""An equilibrium catch below this share of the fleet's largest catch stands for none."""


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
    frame, longest = table.frame, life.frame["length"].max()
    frame = frame[frame["proportion"] > 0] if "proportion" in frame else frame
    youngest = life.frame.loc[life.frame["age"] > 0, "length"].min()
    # Surveys and discards can be of small fish alone, so they are judged only with the rest.
    small = {fleet.name for fleet in agreed.settings.fleets if fleet.kind != "landings"}
    parts = [("", frame["length"])]
    if "proportion" in frame and frame["fleet"].nunique() > 1:
        parts += [(str(name), lengths) for name, lengths in frame.groupby("fleet")["length"]]
    for fleet, lengths in parts:
        median, last = lengths.median() / longest, lengths.max() / longest
        too_short = last <= 0.42 or (last < 0.6 and lengths.median() < youngest)
        may_be_small = fleet in small or fleet.endswith(DISCARDS)
        if median < 1.5 and (not too_short or (may_be_small and last > 0.15)):
            continue
        here, there = ("mm", "cm") if median > 4 else ("cm", "inches")
        if median < 1.5:
            here, there = ("cm", "mm") if last < 0.2 else ("inches", "cm")
        remedy = "Put each table's unit in its heading, as in 'length (cm)', to have it converted."
        problem = Problem(
            table.source,
            f"the lengths{f' of {quoted(fleet)}' if fleet else ''} run from {lengths.min():g} to "
            f"{lengths.max():g}, but the life history's longest is {longest:g}. They may be in "
            f"{here} here, and in {there} there.",
            "Give every fleet's lengths in one unit." if fleet else remedy,
        )
        is_certain = not fleet and (median > 4 or last < 0.15)
        (agreed.problems if is_certain else agreed.warnings).append(problem)
        return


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
            if {"catch", "f"} & set(table.frame) and listed[name].kind != "survey":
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


def _with_older_ages(table: Table, oldest: int) -> Table:
    """A schedule with each plus group's row repeated at every age up to ``oldest``."""
    ages, plus = table.frame["age"].to_numpy(), list(table.plus_groups)
    copies = np.ones(len(ages), int)
    copies[plus] = np.maximum(oldest - ages[plus], 0) + 1
    rows = np.repeat(np.arange(len(ages)), copies)
    older = np.arange(len(rows)) - np.repeat(copies.cumsum() - copies, copies)
    return table.with_note(
        f"A plus group's values were given to every age up to {oldest}.",
        frame=table.frame.iloc[rows].assign(age=ages[rows] + older),
        units={name: tuple(units[row] for row in rows) for name, units in table.units.items()},
        plus_groups=(),
    )


def _plus_groups(agreed: Agreement, table: Table) -> None:
    """Apply a table's plus groups, or report that the study cannot take them as written."""
    schema, plus = schemas()[table.name], table.frame.iloc[list(table.plus_groups)]
    place = f"{table.source}, {at(plus.index)}"
    oldest = int(agreed.tables["life_history"].frame["age"].max())
    if "proportion" in plus:
        for fleet in (
            fleet for fleet in agreed.settings.fleets if fleet.name in set(plus["fleet"])
        ):
            left_out = schema.axis == "age" and fleet.oldest_ages == "left_out"
            if left_out or fleet.composition_tails == "dropped":
                key = "oldest_ages" if left_out else "composition_tails"
                fault = (
                    f"{quoted(fleet.name)} has a plus group, but its {key} leaves such fish out."
                )
                agreed.doubts.append(Problem(place, fault, f"Remove the fleet's {key}."))
    elif schema.axis == "age" and (first := plus["age"].min()) < oldest:
        if schema.is_schedule:
            agreed.tables[table.name] = _with_older_ages(table, oldest)
        else:
            fault = f"'{first}+' cannot be divided among the life history's ages, up to {oldest}."
            remedy = f"Give each age its own row, or end the life history at age {first}."
            agreed.problems.append(Problem(place, fault, remedy))
    elif not (schema.is_schedule or agreed.settings.stock.plus_group):
        fault = "the last age is a plus group, but stock.plus_group is false."
        agreed.doubts.append(Problem(place, fault, "Set it to true."))


def _placeholder_catches(agreed: Agreement, table: Table) -> None:
    """Take an equilibrium catch such as 1e-20 as none, and warn of such a catch in any year.

    Stock Synthesis needs one above 0. Fitted as it stands, it asks for an F so low that only a
    stock of absurd size could give it.
    """
    frame, settings = table.frame, agreed.settings
    amounts = frame["catch"] * [UNITS[unit][1] for unit in frame["unit"]]
    if len(tiny := frame.index[(amounts > 0) & (amounts < _LEAST_CATCH)]):
        fault = "the catch is so small that it looks like a placeholder, but is fitted."
        agreed.warnings.append(Problem(f"{table.source}, {at(tiny)}", fault, "For none, write 0."))
    fleets, priors = list(settings.fleets), dict(settings.priors)
    for i, fleet in enumerate(settings.fleets):
        own = (frame["fleet"] == fleet.name).to_numpy()
        if not (fleet.equilibrium_catch and own.any()):
            continue
        amount = fleet.equilibrium_catch * UNITS[frame["unit"][own].iloc[0]][1]
        if amount < max(_PLACEHOLDER * amounts[own].max(), _LEAST_CATCH):
            fleets[i] = fleet.model_copy(update={"equilibrium_catch": None})
            priors.pop(f"{fleet.name}.initial_f", None)
            fault = (
                f"its equilibrium_catch, {fleet.equilibrium_catch:g}, was taken as a placeholder "
                "for no fishing before the first year."
            )
            remedy = "Remove it. If no fleet has one, set initial_f = 0 under [priors]."
            agreed.warnings.append(Problem(f"fleet {quoted(fleet.name)}", fault, remedy))
    if fleets != list(settings.fleets):
        if not any(fleet.equilibrium_catch for fleet in fleets):
            priors.setdefault("initial_f", 0)
        update = {"fleets": tuple(fleets), "priors": frozendict(priors)}
        agreed.settings = settings.model_copy(update=update)


def compared(settings: Settings, tables: Mapping[str, Table]) -> Agreement:
    """The tables in the units that the model takes, and where they disagree."""
    agreed = Agreement(settings, dict(tables))
    for table in (table for table in tables.values() if table.plus_groups):
        _plus_groups(agreed, table)
    for table in (table for table in tables.values() if "catch" in table.frame):
        _placeholder_catches(agreed, table)
    _length_units(agreed)
    for table in (table for table in tables.values() if "index" in table.units):
        _index_units(agreed, table)
    _fleet_names(agreed)
    return agreed
