"""The study that an imported assessment becomes: a commented study file, with its tables.

``StudyDraft`` alone decides which parts of the record go into a study of each history.
"""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np
import pandas as pd
import tomlkit

from protogyny._support import formats
from protogyny._support.errors import InputError, refuse, suggest
from protogyny._support.files import write_folder
from protogyny.data.assessment import (
    Assessment,
    Biology,
    Fleet,
    Fleets,
    History,
    Management,
    Observations,
    Prior,
    Table,
    expecting_layout,
    listed,
    significant,
    significant_cells,
)
from protogyny.data.catalogue import TABLES
from protogyny.data.reader import read_table
from protogyny.data.schema import DISCARDS as DISCARDS
from protogyny.data.writer import csv_text

type HistoryKind = Literal["estimated", "assessment"]

_HISTORIES = ("estimated", "assessment")
_WIDTH = 98
_TO_COME: Final = "observed", "For the years after the assessment: a row for each fleet and year."
_KIND_COMMENTS = {
    "landings": "Kept fish.",
    "discards": "Fish that die and are not kept.",
    "natural": "Deaths that management does not touch.",
}
_STOCK_COMMENTS = {
    "history": "The assessment's numbers and mortality are taken as they are, not fitted again.",
    "spawning_time": "The share of the year that has passed at spawning.",
    "sex_change": 'Or "compensating", "fixed", "logistic", "normal_cdf", "given", "none".',
    "fertilisation": 'With "complete", eggs never go short of sperm.',
    "deviation_years": "The first and last year whose recruits can differ from their curve.",
    "initial_deviations": "The oldest age whose first numbers can differ from equilibrium, or "
    '"all" or "none".',
    "initial_recruits": "Before the first year, fishing is taken not to have lowered recruitment.",
    "reference_male_fraction": "Males among mature fish, at which the priors on the rate and the "
    "onset of sex change apply.",
}
_SECTION_COMMENTS = {
    "units": 'The unit of catches in this file and in the brief. Or "kg", "lb", "1000 lb".',
    "management": "The assessment's share of released fish that die; 0 for a fleet with no "
    "discards. It matters if effort stays after a limit is reached.",
}
_PRIORS_COMMENT = (
    "Every other parameter has a default prior, which the report lists. To change one, fix it "
    "(theta = 50) or give a 90% interval (theta = { between = [20, 80] })."
)
_MOVEMENT = (
    "The priors on whom a reserve protects are for a life like that of gag: males stay on the "
    "spawning grounds, females visit and young fish live inshore."
)
_CLOSING = """#
# [reserve]
# movement = "reef"
# share = 0.1
# since = 2009
#
# [forecast]
# reserves = [0.0, 0.25, 0.5]
# efforts = [1.0, "proportional"]
"""


def check_history(history: str) -> None:
    """Refuse a value of an importer's ``history`` that is not known."""
    if history not in _HISTORIES:
        raise refuse("history", f"'{history}' is unknown.", suggest(str(history), _HISTORIES))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_printable(text), _WIDTH)]


def _toml(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, Prior):
        key = "between" if isinstance(value.value, list) else "value"
        keys = {key: value.value, "source": value.source, "reason": value.reason}
        return f"{{ {', '.join(_entries(_stated(keys)))} }}"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    return tomlkit.item(_printable(value) if isinstance(value, str) else value).as_string()


def _entries(keys: Mapping[str, Any]) -> list[str]:
    """A line of TOML for each key."""
    return [f"{tomlkit.key(key).as_string()} = {_toml(value)}" for key, value in keys.items()]


def _stated(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that have a value: not None, NaN or infinite."""
    return {
        key: value
        for key, value in keys.items()
        if value is not None and (not isinstance(value, float) or np.isfinite(value))
    }


def _rounded(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that have a value, with floats to eight significant digits."""
    return {key: significant(v) if isinstance(v, float) else v for key, v in _stated(keys).items()}


class StudyDraft:
    """The settings and tables of a study, taken from an assessment and not yet written.

    Args:
        assessment: The record, whose parts are read here.
        history: With ``"estimated"``, the study gets the observations, to fit again. With
            ``"assessment"``, it gets the numbers and F at age, to take as they are.
    """

    def __init__(self, assessment: Assessment, history: HistoryKind) -> None:
        self.assessment, self.notes = assessment, assessment.notes
        self.stock: dict[str, Any] = {
            "first_year": assessment.years[0],
            "last_year": assessment.years[-1],
            "spawning_time": assessment.spawning_time,
        }
        self.sections: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, Table] = {}
        self.fleets: list[Fleet] = []
        self.further_fleet_keys: dict[str, dict[str, Any]] = {}
        self.priors: dict[str, Prior | None] = {}

        self._add_biology(assessment.biology())
        if history == "assessment":
            self._add_history(assessment.history())
        else:
            self._add_refit()
        self._add_tables({"assessment": assessment.time_series(self.fleets)})
        criteria = assessment.status()._asdict()
        if status := {key: share for key, share in criteria.items() if 0 < share <= 1}:
            self.sections["status"] = _rounded(status)
        self._add_management(assessment.management())

    def _add_tables(self, parts: Mapping[str, Any], *, rounded: bool = False) -> None:
        """Add those of a record's fields that are tables with rows, each under its field's name."""
        for name, table in parts.items():
            if isinstance(table, Table) and not table.rows.empty:
                rows = significant_cells(table.rows) if rounded else table.rows
                self.tables[name] = table._replace(rows=rows)

    def _add_biology(self, biology: Biology) -> None:
        self._add_tables(biology._asdict())
        self.priors["born_male"] = biology.born_male
        if biology.sex_change != "estimated":
            self.stock["sex_change"] = biology.sex_change
        if biology.sex_change == "none":
            self.stock["fertilisation"] = "complete"
        male_fraction = float(np.clip(biology.male_fraction, 0.001, 0.999))
        self.stock["reference_male_fraction"] = round(male_fraction, 4)

    def _add_fleets(self, fleets: Fleets) -> None:
        """Add the fleets behind observations, with their curves and priors."""
        self.fleets += fleets.members
        self._add_tables(fleets._asdict())
        for fleet in fleets.members:
            self.priors |= {f"{fleet.name}.{name}": prior for name, prior in fleet.priors.items()}
        names = listed(fleets.selectivity.fleets)
        if names and fleets.selectivity.origin == "assumed":
            self.notes.ask_for(f"the selectivity of {names}, in selectivity.csv.")
        elif names:
            self.notes.assume(f"The selectivities of {names} are the assessment's, taken as known.")

    def _add_refit(self) -> None:
        """Add the observations, and the settings by which the assessment fitted them."""
        observations = self.assessment.observations()
        self._add_tables(observations._asdict())
        self._add_fleets(self.assessment.fleets(observations))
        estimation = self.assessment.estimation(observations)
        self.stock |= {
            "deviation_years": estimation.deviation_years,
            "initial_deviations": estimation.initial_deviations,
            "initial_recruits": estimation.initial_recruits,
        }
        self.priors |= {"length_cv": observations.length_cv, **estimation.priors}
        for name, catch in estimation.equilibrium_catches.items():
            self.further_fleet_keys[name] = catch._asdict()

    def _add_history(self, history: History) -> None:
        """Add the assessment's estimates, and its official results."""
        self.stock |= {"history": "assessment", "plus_group": history.plus_group}
        self._add_tables(history._asdict(), rounded=True)
        self.fleets += history.fleets
        keys = {
            "spawning_unit": history.spawning_unit,
            **history.stock_recruit._asdict(),
            "born_male": history.born_male,
            "last_state_cv": history.last_state_cv,
            **history.msy._asdict(),
        }
        self.sections["assessment"] = _rounded(keys)
        # Without a last year, the study runs on to that of any rows that the user adds.
        self.stock["last_year"] = None
        self._add_indices()
        self.tables["catches"] = Table(pd.DataFrame(columns=TABLES["catches"].names), *_TO_COME)
        self.notes.leave_out(
            "the catches and compositions, which the assessment has fitted already. To bring it up "
            "to date, add later years to catches.csv and indices.csv."
        )

    def _add_indices(self) -> None:
        """Add the indices, and the surveys behind them. A fishery's follows the ages of its F."""
        assumed, fisheries = dict(self.notes.assumptions), [fleet.name for fleet in self.fleets]
        try:
            with expecting_layout(self.assessment.source, ""):
                indices = self.assessment.indices()
                fleets = self.assessment.fleets(Observations(indices=indices))
        except InputError as error:
            self.notes.leave_out(f"the indices. {error.problems[0].fault}")
            return
        finally:
            self.notes.assumptions = assumed  # These were about fitting the assessment's own years.
        surveys = [fleet for fleet in fleets.members if fleet.name not in fisheries]
        self.fleets += (replace(fleet, catchability=None, priors={}) for fleet in surveys)
        curves = fleets.selectivity
        of_surveys = curves._replace(rows=curves.rows[~curves.rows["fleet"].isin(fisheries)])
        self._add_tables({"indices": indices, "selectivity": of_surveys})

    def _add_management(self, management: Management) -> None:
        """Add how the assessment weighs its catch, what dies on release, and its spawners."""
        self.sections["units"] = _stated({"catch": "t", "basis": management.basis})
        landing = [fleet.name for fleet in self.fleets if fleet.kind == "landings"]
        if known := {n: x for n, x in management.release_mortality.items() if 0 <= x <= 1}:
            by_fleet = {name: significant(known.get(name, 0.0), 3) for name in landing}
            self.sections["management"] = {"release_mortality": by_fleet}
        if management.counts_eggs and "spr" in self.sections.get("status", ()):
            self.sections["status"]["spr_of"] = "eggs"

    def _remarks(self) -> list[str]:
        return [
            *(f"Left out: {phrase}" for phrase in self.notes.left_out),
            *(f"FILL IN: {phrase}" for phrase in self.notes.to_fill_in),
        ]

    def _fleet_lines(self, fleet: Fleet) -> list[str]:
        comment = f"Selectivity: {fleet.comment}" if fleet.comment else _KIND_COMMENTS[fleet.kind]
        keys = {key: v for key, v in vars(fleet).items() if key not in ("comment", "priors")}
        keys |= self.further_fleet_keys.get(fleet.name, {})
        return ["", *_comment(comment), "[[fleets]]", *_entries(_stated(keys))]

    def _study_text(self) -> str:
        """The text of ``study.toml``."""
        lines = _comment(
            f"Imported from {self.assessment.source}. A table with origin = "
            '"assessment" holds that model\'s estimates or fixed inputs, not observations.'
        )
        for remark in self._remarks():
            lines += ["#", *_comment(remark)]
        lines += ["", *_entries({"format": formats.NEWEST, "title": self.assessment.title[:500]})]
        lines += ["", "# The report repeats these.", "assumptions = ["]
        lines += [*(f"    {_toml(text)}," for text in self.notes.assumptions), "]", "", "[stock]"]
        for key, value in _stated(self.stock).items():
            lines += [*_comment(_STOCK_COMMENTS.get(key, "")), *_entries({key: value})]
        for name, keys in self.sections.items():
            lines += ["", *_comment(_SECTION_COMMENTS.get(name, "")), f"[{name}]", *_entries(keys)]
        for name, table in self.tables.items():
            keys = {"file": f"{name}.csv", "origin": table.origin, "note": table.note}
            lines += ["", f"[tables.{name}]", *_entries(keys)]
        for fleet in self.fleets:
            lines += self._fleet_lines(fleet)
        lines += ["", *_comment(_PRIORS_COMMENT), "[priors]", *_entries(_stated(self.priors))]
        keys_below = (
            "For fish that stay on one reef, set movement as below. The other keys give the "
            "reserves that exist already, and the futures to compare."
        )
        return "\n".join([*lines, "", *_comment(f"{_MOVEMENT} {keys_below}"), _CLOSING])

    def write(self, out: str | Path, *, force: bool) -> list[str]:
        """Write the study into the folder ``out``, and return sentences on what was done."""
        files = {f"{name}.csv": csv_text(table.rows) for name, table in self.tables.items()}
        folder = write_folder(out, {**files, "study.toml": self._study_text()}, force=force)
        sizes = (f"{name}.csv ({len(table.rows):,} rows)" for name, table in self.tables.items())
        return [
            f"Wrote {folder / 'study.toml'}, with {listed(sizes)}.",
            *(f"Assumed: {sentence}" for sentence in self.notes.assumptions),
            f'{_MOVEMENT} For fish that stay on one reef, set movement = "reef" under [reserve].',
            *self._remarks(),
            *self._read_back(folder),
        ]

    def _read_back(self, folder: Path) -> Iterator[str]:
        """Faults in the assessment's numbers, which are easiest to correct in the tables."""
        for name, table in self.tables.items():
            if table.origin == "assumed" or table.rows.empty:
                continue
            try:
                read_table(name, folder / f"{name}.csv", strict=True)
            except InputError as error:
                yield from (f"CORRECT: {problem}" for problem in error.problems)
