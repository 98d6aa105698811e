"""A report's schedules as arrays over years, morphs and ages.

A morph is the fish of one sex, growth pattern, settlement time and platoon. After the modelled
years comes one more row, for the averages that the assessment uses in its benchmarks.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from protogyny.data.ss3.datafile import BYCATCH, FISHERY, PREDATOR
from protogyny.data.ss3.report import BIOLOGY, NEGLIGIBLE, Report

_TINY = 1e-12
_MOST_MORPHS = 200
_BENCHMARK_OFFSET = 3
"""Benchmark averages are printed as the year this long before the first."""


def finite_or(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """``values``, with ``otherwise`` where they are missing."""
    return np.where(np.isfinite(values), values, otherwise)


class Yearly:
    """Arrays ``[year, morph, age]``, and their means ``[year, sex, age]``."""

    def __init__(self, report: Report) -> None:
        self.report, self.model = report, report.model
        self.years = [*self.model.years, self.model.years[0] - _BENCHMARK_OFFSET]
        rows = report.numbers
        sexes = rows[rows["Era"] == "TIME"].groupby("Morph")["Sex"].first()
        if set(sexes) != set(range(1, self.model.sexes + 1)):
            raise report.refuse("its sexes are not the data file's.")
        if len(sexes) > _MOST_MORPHS:
            fault = f"has {len(sexes):,} morphs, and the limit is {_MOST_MORPHS}."
            raise report.refuse(fault, "Import a version with fewer platoons or settlements.")
        self.morphs = list(sexes.index)
        self._of_sex = np.equal.outer(np.arange(1, self.model.sexes + 1), sexes.to_numpy())
        self._start = rows[rows["Beg/Mid"] == "B"]
        self.numbers = self.grid(self._start)
        """Thousands of fish at the start of the year. The benchmarks have the last year's."""
        self.numbers[-1] = self.numbers[-2]
        self.unfished = self.numbers_in(self._start["Era"] == "VIRG")
        if not ((self.numbers >= 0).all() and (self.unfished >= 0).all() and self.unfished.any()):
            raise report.refuse("NUMBERS_AT_AGE lacks some of its numbers.")
        self.unsplit: set[int] = set()
        """The fleets met so far whose discards the report gives in total, but not at age."""

    def grid(self, rows: pd.DataFrame, years: list[int] | None = None) -> np.ndarray:
        """A table's rows as an array, with NaN where it has none."""
        years = years or self.years
        values = rows.drop_duplicates(["Yr", "Morph"]).set_index(["Yr", "Morph"])
        cells = values[list(self.model.ages)].reindex(
            pd.MultiIndex.from_product([years, self.morphs])
        )
        return cells.to_numpy(float, copy=True).reshape(len(years), len(self.morphs), -1)

    def numbers_in(self, chosen: pd.Series) -> np.ndarray:
        """The numbers of one year or state, ``[1, morph, age]``."""
        return self.grid(self._start[chosen].assign(Yr=0), [0])

    @cached_property
    def next_numbers(self) -> np.ndarray:
        """The numbers after the last year; NaN if the model has no forecast."""
        return self.numbers_in(self._start["Yr"] == self.model.years[-1] + 1)

    @cached_property
    def middle_numbers(self) -> np.ndarray:
        """Thousands of fish in the middle of the year."""
        return self.grid(self.report.numbers[self.report.numbers["Beg/Mid"] == "M"])

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Sums over each sex's morphs."""
        return np.stack([values[:, own].sum(axis=1) for own in self._of_sex], axis=1)

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Means over each sex's morphs; by default, weighted by each year's numbers."""
        weights = (self.numbers if weights is None else weights) + _TINY
        return self.summed(values * weights) / self.summed(weights)

    def final_year(self, column: str) -> np.ndarray:
        """One of the last year's schedules, ``[1, morph, age]``."""
        rows = self.report.biology.drop_duplicates(["Morph", "int_Age"])
        cells = rows.set_index(["Morph", "int_Age"])
        wanted = pd.MultiIndex.from_product([self.morphs, self.model.ages])
        if not wanted.isin(cells.index).all():
            raise self.report.refuse(f"{BIOLOGY} lacks some of the model's ages or sexes.")
        values = cells.reindex(index=wanted, columns=[column]).to_numpy(float)
        return values.reshape(1, len(self.morphs), -1)

    def schedule(self, column: str) -> np.ndarray:
        """One of the last year's schedules, ``[sex, age]``, weighted by the unfished morphs."""
        return self.mean(self.final_year(column), self.unfished)[0]

    @cached_property
    def _factors(self) -> pd.DataFrame:
        """The table AGE_SELEX."""
        return self.report.at_age("AGE_SELEX", "Factor", "Fleet")

    def factor(self, name: str, fleet: int = 0, year: int | None = None) -> np.ndarray:
        """A factor of AGE_SELEX, in every year or in one."""
        rows = self._factors[self._factors["Factor"] == name]
        rows = rows[rows["Fleet"] == fleet] if fleet else rows
        return self.grid(rows, None if year is None else [year])

    def _optional(self, name: str) -> pd.DataFrame | None:
        """A table by year, morph and age; None if the report lacks it."""
        rows = self.report.sections.find(name, "Yr", "Morph", *map(str, self.model.ages))
        return rows if rows is not None and len(rows) else None

    @cached_property
    def weight(self) -> np.ndarray:
        """Kilograms at the start of the year."""
        rows = self._optional("MEAN_BODY_WT(Begin)")
        weight = np.zeros_like(self.numbers) if rows is None else self.grid(rows)
        return np.where(weight.sum(axis=2, keepdims=True) > 0, weight, self.final_year("Wt_Beg"))

    @cached_property
    def _fates(self) -> pd.DataFrame:
        """The table DISCARD_AT_AGE: the fish caught, killed and kept."""
        if not self.report.sections.text("DISCARD_AT_AGE"):
            raise self.report.refuse("has discards but no table DISCARD_AT_AGE.")
        return self.report.at_age("DISCARD_AT_AGE", "Type", "Fleet")

    def _share(self, fleet: int, part: str, whole: str) -> np.ndarray:
        """The fish of one fate as a share of those of another: "sel", "dead" or "retain"."""
        totals = [self.report.total(fate, fleet, in_weight=False) for fate in (part, whole)]
        if np.allclose(totals[0], totals[1], rtol=NEGLIGIBLE, atol=0):
            return np.ones_like(self.numbers)
        overall = (totals[0] / totals[1]).ffill().bfill().to_numpy()
        rows = self._fates[self._fates["Fleet"] == fleet]
        fish = {fate: self.grid(rows[rows["Type"] == fate]) for fate in ("sel", "dead", "ret")}
        fish["retain"] = fish["ret"]
        # Under Pope's approximation, only the dead are counted at age.
        counted = fish["sel"].sum(axis=(1, 2), keepdims=True) > 0
        if not counted.any():
            self.unsplit.add(fleet)
        share = np.where(counted, fish[part] / fish[whole], np.nan)
        by_year = pd.DataFrame(share.reshape(len(share), -1)).ffill().bfill().to_numpy()
        share = finite_or(
            by_year.reshape(share.shape), np.append(overall, overall[-1])[:, None, None]
        )
        names = {"sel": "sel_nums", "dead": "dead_nums", "retain": "sel*ret_nums"}
        forecast = [self.factor(names[f], fleet, self.model.years[-1] + 1) for f in (part, whole)]
        share[-1:] = finite_or(forecast[0] / forecast[1], share[-1:])
        return share.clip(0, 1)

    def retention(self, fleet: int) -> np.ndarray:
        """The share of a fleet's dead fish that it lands."""
        if self.model.fleets[fleet].type != FISHERY:
            return np.zeros_like(self.numbers)
        if not self.report.dead_discards(fleet).any():
            return np.ones_like(self.numbers)
        return self._share(fleet, "retain", "dead")

    @cached_property
    def fishing(self) -> dict[int, np.ndarray]:
        """Each fishery's or bycatch fleet's F, less the released fish that live."""
        fleets = [n for n, fleet in self.model.fleets.items() if fleet.type in (FISHERY, BYCATCH)]
        if (self._factors["Factor"] == "Fdead").any():
            return {n: self.factor("Fdead", n) for n in fleets}
        return {n: self.factor("F", n) * self._share(n, "dead", "sel") for n in fleets}

    @cached_property
    def _mortality_rows(self) -> pd.DataFrame | None:
        """The table Natural_Mortality with a row for every morph; None in older reports."""
        rows = self._optional("Natural_Mortality")
        if rows is None or "Platoon" not in rows:
            return rows
        # Platoons share an M, which is printed for one of them.
        keys = ["Bio_Pattern", "Sex", "Settlement"]
        morphs = self._start[[*keys, "Morph"]].drop_duplicates("Morph")
        return (
            rows.drop(columns="Morph").drop_duplicates([*keys, "Area", "Yr"]).merge(morphs, on=keys)
        )

    @property
    def has_yearly_mortality(self) -> bool:
        """Whether the report gives M for each year, as the later versions do."""
        return self._mortality_rows is not None

    def _reported_mortality(self, area: int) -> np.ndarray:
        """M with predators (area 1), or without (area 0, which only a model with them prints)."""
        rows = self._mortality_rows
        if rows is None:
            return np.full_like(self.numbers, np.nan)
        values = self.grid(rows[rows.reindex(columns=["Area"], fill_value=1)["Area"] == area])
        values[-1] = values[-1] if values[-1].sum() > 0 else values[-2]
        return values

    @cached_property
    def predation(self) -> dict[int, np.ndarray]:
        """Each predator's mortality, which the assessment adds to M."""
        fleets = [n for n, fleet in self.model.fleets.items() if fleet.type == PREDATOR]
        if not fleets:
            return {}
        rates = np.stack([finite_or(self.factor("F", n), 0.0) for n in fleets])
        whole = (self._reported_mortality(1) - self._reported_mortality(0)).clip(min=0)
        shares = finite_or(rates / rates.sum(axis=0), 1 / len(fleets))
        return dict(zip(fleets, finite_or(shares * whole, rates), strict=True))

    @cached_property
    def natural_mortality(self) -> np.ndarray:
        """M, without predators."""
        kills = sum(self.predation.values(), np.zeros_like(self.numbers))
        return finite_or(self._reported_mortality(1) - kills, self.final_year("M") - kills[-2])

    @cached_property
    def deaths(self) -> dict[int, np.ndarray]:
        """The mortality caused by each fleet that kills, in the order of the fleets."""
        return dict(sorted((self.fishing | self.predation).items()))

    @cached_property
    def total_mortality(self) -> np.ndarray:
        """Z, without sex change."""
        return sum((finite_or(f, 0.0) for f in self.deaths.values()), self.natural_mortality)

    def killed(self, rate: np.ndarray) -> np.ndarray:
        """The thousands of fish that die at ``rate``, by Baranov: N rate (1 − exp(−Z)) / Z."""
        z = self.total_mortality
        return self.numbers * rate * finite_or(-np.expm1(-z) / z, 1.0)
