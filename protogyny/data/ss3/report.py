"""The estimates in ``Report.sso``, for a model of known years, ages and fleets."""

from functools import cached_property

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny.data.ss3.datafile import Dimensions, Fleet
from protogyny.data.ss3.sections import Sections, number

_MALE = 2
BIOLOGY = "Biology_at_age_in_endyr"
NEGLIGIBLE = 1e-4
"""A share of a total that is only rounding."""


def _fleets(sections: Sections) -> dict[int, Fleet]:
    """The fleets in DEFINITIONS, by number. Their catch units are not read."""
    rows = sections.table("DEFINITIONS", "Fleet", "fleet_type", "catch_units", "Fleet_name")
    rows = rows[(rows["Fleet"] == np.arange(1, len(rows) + 1)).cummin()]
    names = {name.casefold() for name in rows["Fleet_name"]}
    typed = rows["fleet_type"].isin(range(1, 5)).all()
    if not (typed and 0 < len(rows) == len(names) <= limits.FLEETS):
        raise sections.refuse("DEFINITIONS does not list fleets with a type and a name each.")
    return {
        int(row["Fleet"]): Fleet(row["Fleet_name"], int(row["fleet_type"]), 0, False)
        for _, row in rows.iterrows()
    }


def read_dimensions(sections: Sections) -> Dimensions:
    """A model's years, ages, sexes and fleets, from its report alone."""
    rows = sections.table("NUMBERS_AT_AGE", "Yr", "Sex", "Morph", "Beg/Mid", "Era")
    for column, what in (
        ("Area", "areas"),
        ("Seas", "seasons"),
        ("Bio_Pattern", "growth patterns"),
    ):
        if column in rows and (count := rows[column].nunique()) > 1:
            raise sections.refuse(
                f"the model has {count} {what}, and only models with one can be replayed.",
                f"Import a version with one, or sum over {what} and enter the tables "
                "numbers_at_age and fishing_at_age yourself.",
            )
    for word in sections.words("DEFINITIONS", r"^Season_Durations:(.*)"):
        if not abs(number(word) - 1) < 0.01:
            fault = f"the model's year has {12 * number(word):.3g} months."
            raise sections.refuse(fault, "Import a model with a time step of one year.")
    month = number("".join(sections.words("DEFINITIONS", r"^Spawn_month:\s+(\S+)")))
    if not 1 <= month < 13:
        raise sections.refuse("has no table DEFINITIONS with a spawning month.")
    years = sorted(set(rows.loc[rows["Era"] == "TIME", "Yr"].dropna()))
    oldest = sum(isinstance(column, int) for column in rows) - 1
    whole = 0 < len(years) <= limits.YEARS and years[-1] - years[0] == len(years) - 1
    if not (whole and 0 <= years[0] <= years[-1] < 9999 and 2 <= oldest <= limits.AGE):
        raise sections.refuse("NUMBERS_AT_AGE lacks some years or ages.")
    sexes = 2 if (rows["Sex"] == _MALE).any() else 1
    span = range(int(years[0]), int(years[-1]) + 1)
    return Dimensions(span, range(oldest + 1), sexes, month, _fleets(sections))


class Report:
    """The report's tables of numbers, totals, biology, parameters and likelihoods."""

    def __init__(self, sections: Sections, model: Dimensions) -> None:
        self.sections, self.model, self.refuse = sections, model, sections.refuse

    def at_age(self, name: str, *columns: str) -> pd.DataFrame:
        """A table with a row for each morph and year, and a column for each age."""
        frame = self.sections.table(name, "Yr", "Morph", *columns)
        if [column for column in frame if isinstance(column, int)] != list(self.model.ages):
            raise self.refuse(f"the ages in {name} are not the model's.")
        return frame

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """Thousands of fish, at the beginning (B) and the middle (M) of each year."""
        frame = self.at_age("NUMBERS_AT_AGE", "Sex", "Beg/Mid", "Era")
        if set(frame.loc[frame["Era"] == "TIME", "Yr"]) != set(self.model.years):
            raise self.refuse("its years are not the data file's.")
        return frame

    @cached_property
    def totals(self) -> pd.DataFrame:
        """TIME_SERIES, with the unfished (VIRG) and initial (INIT) states."""
        return self.sections.table("TIME_SERIES", "Yr", "Era", "Recruit_0")

    @cached_property
    def series(self) -> pd.DataFrame:
        """Totals, by modelled year."""
        return self.totals[self.totals["Era"] == "TIME"].set_index("Yr").reindex(self.model.years)

    @cached_property
    def biology(self) -> pd.DataFrame:
        """The last year's schedules, with a row for each morph and age."""
        return self.sections.table(BIOLOGY, "Morph", "Sex", "int_Age", "M", "Wt_Beg", "Mat*Fecund")

    @cached_property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by its label."""
        rows = self.sections.labelled("PARAMETERS", 1)
        return {label: values[0] for label, values in rows.items() if values}

    @cached_property
    def estimated(self) -> set[str]:
        """The labels of the parameters that are not held fixed: those with an active count."""
        rows = self.sections.labelled("PARAMETERS", 1)
        return {label for label, values in rows.items() if len(values) > 1 and values[1] > 0}

    @cached_property
    def _likelihood(self) -> dict[str, list[float]]:
        return self.sections.labelled("LIKELIHOOD")

    def emphasis(self, data: str, fleet: int) -> float:
        """The multiplier on the likelihood of a fleet's data: "Surv", "Disc", "Age" and so on."""
        # The first cell is that of all fleets together.
        return next(iter(self._likelihood.get(f"{data}_lambda:", [])[fleet : fleet + 1]), 1.0)

    def fits(self, data: str, fleet: int) -> bool:
        """Whether a fleet's data of one kind have any weight."""
        return self.emphasis(data, fleet) != 0

    def total(self, fate: str, fleet: int, *, in_weight: bool) -> pd.Series:
        """What a fleet caught ("sel"), killed ("dead") or kept ("retain") in each year."""
        return self.series[f"{fate}({'B' if in_weight else 'N'}):_{fleet}"]

    def dead_discards(self, fleet: int, *, in_weight: bool = False) -> pd.Series:
        """What a fleet killed and did not keep, in each year."""
        dead, kept = (self.total(fate, fleet, in_weight=in_weight) for fate in ("dead", "retain"))
        return (dead - kept).where(dead - kept > NEGLIGIBLE * dead, 0.0)

    @cached_property
    def male_share(self) -> float:
        """The share of the males' biomass that the assessment adds to spawning biomass."""
        if "MaleSpawnBio_GP:1" not in self.series:
            return 0.0
        whole = self.series["SpawnBio"].sum()
        female, male = (
            self.series.filter(regex=f"^{sex}SpawnBio_GP:").sum().sum() for sex in ("", "Male")
        )
        adds = whole - female > NEGLIGIBLE * whole and male > 0
        return float(f"{(whole - female) / male:.5g}") if adds else 0.0
