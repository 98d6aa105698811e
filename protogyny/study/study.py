"""A study: settings, tables and priors that have been checked against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from protogyny._support.errors import Problem, refuse, suggest
from protogyny.data.reading.findings import at
from protogyny.data.table import Table
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators import fertilisation, recruitment, sex_change
from protogyny.simulators.parts import Part
from protogyny.simulators.space import SPACES, Mixed, Patches, Space
from protogyny.study.settings import Fleet, Settings

INPUTS = (
    *("life_history", "selectivity", "ageing_error", "assessment"),
    *("length_at_age", "selectivity_at_length"),
    *("numbers_at_age", "fishing_at_age", "recent_fishing", "biology_at_age", "official_results"),
)
"""The tables that the model takes as given. Every other one holds observations."""
_CATCHES = "catches"

_RULES: Mapping[str, tuple[type[Part], tuple[type[Part], ...]]] = {
    "sex_change": (sex_change.SexChange, sex_change.RULES),
    "fertilisation": (fertilisation.Fertilisation, fertilisation.RULES),
    "recruitment": (recruitment.Recruitment, recruitment.RULES),
}


def at_rows(table: Table, bad: pd.Series, fault: str, remedy: str) -> Iterator[Problem]:
    """A problem that names the rows of the table's file at which ``bad`` is true, if any."""
    if rows := sorted(set(table.frame.index[bad.to_numpy()])):
        yield Problem(f"{table.source}, {at(rows)}", fault, remedy)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What to fit, with which priors, and which futures to compare. Made by ``load_study``."""

    source: str
    text: str
    """The study file as it was written."""
    settings: Settings
    tables: Mapping[str, Table]
    parameters: Mapping[str, Parameter]
    notes: tuple[str, ...] = ()
    """What was changed, filled in or left out while reading."""
    parts: tuple[type[Part], ...] = ()
    """Rules that the user supplied."""
    warnings: tuple[str, ...] = ()
    """What was accepted but may be wrong, and could change the answer."""

    def __repr__(self) -> str:
        years = f"{self.years[0]}–{self.years[-1]}"
        return f"<Study {self.settings.title!r}: {years}; {', '.join(self.tables)}>"

    def frame(self, name: str) -> pd.DataFrame:
        """A copy of one table, with every column that it can have.

        Args:
            name: The table's key under ``[tables]``.

        Examples:
            >>> study.frame("sex_ratios")["year"].tolist()[:2]
            [2001, 2004]
        """
        return self.tables[name].frame.copy()

    @property
    def observed(self) -> tuple[str, ...]:
        """The names of the observation tables that this study has."""
        return tuple(name for name in self.tables if name not in INPUTS)

    @property
    def has_catch(self) -> bool:
        """Whether F is set by a table of what was caught."""
        return _CATCHES in self.tables

    def space_named(self, name: str) -> type[Space]:
        """A kind of reserve, as this study's simulator can run it."""
        return Patches if SPACES[name].has_movement and not self.can_move else SPACES[name]

    @property
    def space(self) -> type[Space]:
        """The kind of the existing reserves. With none, the stock is one mixed zone."""
        reserve = self.settings.reserve
        return self.space_named(reserve.kind) if reserve.share else Mixed

    @property
    def can_move(self) -> bool:
        """Whether fish can change zone. A simulator that is a function keeps its own patches."""
        return self.settings.stock.simulator == "age_structured"

    @property
    def movement(self) -> Mapping[str, Parameter]:
        """The parameters of the kind ``zones``, with their default priors for this fish."""
        return defaults.MOVEMENT[self.settings.reserve.movement] if self.can_move else {}

    @cached_property
    def unfitted_kind(self) -> type[Space] | None:
        """A kind of reserve with movement that the forecast has and the fit lacks, if any."""
        settings = self.settings
        names = [scenario.kind for scenario in settings.scenarios if scenario.kind]
        kinds = map(self.space_named, [*names, settings.forecast.kind or settings.reserve.kind])
        return next((kind for kind in kinds if kind.has_movement and kind is not self.space), None)

    @cached_property
    def unfitted(self) -> Mapping[str, Parameter]:
        """The parameters that the forecast needs and the fit lacks, with their priors."""
        stated = self.settings.priors
        return {
            name: p.stated(stated[name], f"{self.source}, priors.{name}") if name in stated else p
            for name, p in self.movement.items()
            if self.unfitted_kind
        }

    @cached_property
    def years(self) -> np.ndarray:
        """The modelled years. Unless stated, those of an assessment's F and of any later data."""
        frames = observed = [self.tables[name].frame for name in self.observed]
        if assessed := self.tables.get("fishing_at_age") or self.tables.get("numbers_at_age"):
            frames = [assessed.frame]
        stock = self.settings.stock
        first, last = stock.first_year, stock.last_year
        if first is None:
            first = min(frame["year"].min() for frame in frames)
        if last is None:
            last = max(each.get("last_year", each["year"]).max() for each in frames + observed)
        return np.arange(first, last + 1)

    @cached_property
    def later_years(self) -> np.ndarray:
        """The modelled years after the last of an assessment's history."""
        assessed = self.tables.get("fishing_at_age")
        return self.years[self.years > assessed.frame["year"].max()] if assessed else self.years[:0]

    @property
    def assessed_years(self) -> np.ndarray:
        """The modelled years before ``later_years``."""
        return self.years[: len(self.years) - len(self.later_years)]

    @cached_property
    def ages(self) -> np.ndarray:
        """The modelled ages."""
        return self.tables["life_history"].frame["age"].to_numpy()

    @cached_property
    def fleets(self) -> Mapping[str, Fleet]:
        """The fleets by name."""
        return {fleet.name: fleet for fleet in self.settings.fleets}

    @property
    def fisheries(self) -> tuple[Fleet, ...]:
        """The fleets that kill fish, natural kills included."""
        return tuple(fleet for fleet in self.settings.fleets if fleet.kind != "survey")

    def has(self, column: str) -> bool:
        """Whether the life history has this optional column."""
        frame = self.tables["life_history"].frame
        return column in frame and bool(frame[column].notna().all())

    @property
    def length_unit(self) -> str:
        """The unit of the study's lengths, or ``""`` if no table names it."""
        tables = (self.tables["life_history"], *self.tables.values())
        if self.settings.stock.simulator == "individual":
            return "cm"
        return next(filter(None, (table.length_unit() for table in tables)), "")

    def pins_down(self, name: str) -> bool:
        """Whether the study states a prior whose 90% interval spans a factor of 100 at most."""
        if name not in self.settings.priors or name not in self.parameters:
            return False
        low, high = self.parameters[name].prior.quantile([0.05, 0.95])
        return bool(high <= 100 * low)

    def rows(self, table: str, fleet: str) -> pd.DataFrame:
        """One fleet's rows of a table; none if the study lacks the table."""
        if table not in self.tables:
            return pd.DataFrame()
        frame = self.tables[table].frame
        return frame[frame["fleet"] == fleet]

    def catch(self, fleet: Fleet) -> pd.DataFrame:
        """What one fleet caught, by year; no rows if that is not known."""
        return self.rows(_CATCHES, fleet.name)

    def fishing_years(self, fleet: Fleet) -> np.ndarray:
        """Whether a fishery fished in each year: from its first catch to its last, unless 0."""
        catch = self.catch(fleet)
        known = self.years if catch.empty else catch["year"].to_numpy()
        first = known.min() if fleet.first_year is None else fleet.first_year
        last = known.max() if fleet.last_year is None else fleet.last_year
        idle = [] if catch.empty else catch.loc[catch["catch"] == 0, "year"]
        return (self.years >= first) & (self.years <= last) & ~np.isin(self.years, idle)

    def rule(self, kind: str) -> type[Part]:
        """The class that ``[stock]`` names for sex_change, fertilisation or recruitment."""
        base, built_in = _RULES[kind]
        known = {part.name: part for part in (*built_in, *self.parts) if issubclass(part, base)}
        name = getattr(self.settings.stock, kind)
        if name not in known:
            raise refuse(
                f"{self.source}, stock.{kind}",
                f"unknown rule '{name}'.",
                f"{suggest(name, known)} A rule of your own is passed in Python, as parts=[Rule].",
            )
        return known[name]
