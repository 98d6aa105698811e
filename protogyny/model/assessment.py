"""An assessment's numbers, F and biology as arrays, and the checks that let them be replayed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from protogyny._support.errors import Problem
from protogyny.model.biology import by_sex, schedule
from protogyny.simulators.arrays import Stages
from protogyny.simulators.fishing import Fishing
from protogyny.study.study import Study, at_rows

NUMBERS, FISHING, RECENT, BIOLOGY, OFFICIAL = TABLES = (
    "numbers_at_age",
    "fishing_at_age",
    "recent_fishing",
    "biology_at_age",
    "official_results",
)
_PATTERN_YEARS = 3
_SEXES = ("female", "male")


def staged(values: np.ndarray) -> Stages:
    """Stages from ``[sex, ...]``. Sexes that are alike share one array, which saves work."""
    female, male = values
    return Stages.by_sex(female, female if np.array_equal(female, male) else male)


class Assessment:
    """A study's assessment tables as arrays ``[sex, ..., age]``, with NaN for missing cells."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.years = np.append(study.years, study.years[-1] + 1)
        """The study's years, and the one after, which stands for the future."""

    def _array(self, table: str, column: str, **axes: list | np.ndarray) -> np.ndarray:
        """One column of a table, ``[sex, *axes, age]``. Combined rows serve both sexes."""
        labels = [*axes.values(), self.study.ages]
        by_sex_and_cell = np.full((2, *map(len, labels)), np.nan)
        if table in self.study.tables:
            rows = self.study.tables[table].frame
            index = pd.MultiIndex.from_product(labels, names=[*axes, "age"])
            for values, sex in zip(by_sex_and_cell, _SEXES, strict=True):
                own = rows[rows["sex"].isin((sex, "combined"))].set_index(index.names)[column]
                values[:] = own.reindex(index).to_numpy().reshape(values.shape)
        return by_sex_and_cell

    @cached_property
    def has_sexes(self) -> bool:
        """Whether the numbers are given for each sex."""
        return bool((self.study.tables[NUMBERS].frame["sex"] != "combined").any())

    @cached_property
    def numbers(self) -> np.ndarray:
        """Fish by ``[sex, year, age]``, to a year past the assessment. Totals are halved by sex."""
        years = self.years[: len(self.study.assessed_years) + 1]
        return self._array(NUMBERS, "number", year=years) / (1 if self.has_sexes else 2)

    @property
    def recruits(self) -> np.ndarray:
        """Recruits in fish, ``[year]``: those of the first age, of both sexes."""
        return self.numbers[..., 0].sum(axis=0)

    def biology(self, column: str, default: np.ndarray | Stages | None) -> np.ndarray:
        """A schedule by ``[sex, year, age]``. A listed year holds until the next one.

        Empty cells, and earlier years, take ``default`` or else the nearest listed value.
        """
        if isinstance(default, Stages):
            default = np.array([default.female, default.male])[:, None]
        table = self.study.tables.get(BIOLOGY)
        listed = np.unique(table.frame["year"]) if table else self.years[:1]
        values = self._array(BIOLOGY, column, year=listed)
        if default is None:
            cells = pd.DataFrame(values.transpose(1, 0, 2).reshape(len(listed), -1)).ffill().bfill()
            values = cells.to_numpy().reshape(len(listed), 2, -1).transpose(1, 0, 2)
        in_force = np.searchsorted(listed, self.years, "right") - 1
        values = values[:, np.maximum(in_force, 0)]
        if default is None:
            return values
        values = np.where(in_force[:, None] < 0, np.nan, values)
        return np.where(np.isnan(values), default, values)

    @cached_property
    def schedules(self) -> dict[str, np.ndarray]:
        """Natural mortality and weight, by ``[sex, year, age]``."""
        names = ("natural_mortality", "weight")
        return {name: self.biology(name, by_sex(self.study, name)) for name in names}

    @cached_property
    def fecundity(self) -> np.ndarray:
        """Eggs for each mature female, ``[year, age]``. By default they follow her weight."""
        study, weight = self.study, self.schedules["weight"][0]
        default = schedule(study, "fecundity") if study.has("fecundity") else weight
        return self.biology("fecundity", default)[0]

    def _fishing(self, table: str, default_weight: np.ndarray, **axes: np.ndarray) -> Fishing:
        fleets = self.study.fisheries
        f, kg = (
            self._array(table, column, fleet=[fleet.name for fleet in fleets], **axes)
            for column in ("f", "weight")
        )
        lands = np.array([fleet.kind == "landings" for fleet in fleets], float)[:, None, None]
        f, kg = (x.reshape(2, len(fleets), -1, x.shape[-1]) for x in (f, kg))
        if self.study.has("landed_weight"):
            default_weight = np.where(lands, schedule(self.study, "landed_weight"), default_weight)
        kg = np.where(np.isnan(kg), default_weight, kg)
        return Fishing(staged(np.nan_to_num(f)), Stages.same(lands), staged(kg))

    @cached_property
    def fishing(self) -> Fishing:
        """F per year and the kg of a fish killed, ``[fishery, year, age]``."""
        years = self.study.assessed_years
        return self._fishing(FISHING, self.schedules["weight"][:, None, : len(years)], year=years)

    @cached_property
    def recent_fishing(self) -> Fishing:
        """Current F, ``[fishery, 1, age]``: the assessment's own, or the last years' mean."""
        return self._recent(self.study.settings.forecast.fishing_years)

    @cached_property
    def later_pattern(self) -> Fishing:
        """The F that later catches scale, ``[fishery, 1, age]``. A natural kill's is its mean."""
        recent = self._recent(_PATTERN_YEARS)
        natural = np.array([f.kind == "natural" for f in self.study.fisheries])[:, None, None]
        usual = self.fishing.f.map(lambda f: f.mean(axis=1, keepdims=True))
        return recent._replace(f=usual.map(lambda m, f: np.where(natural, m, f), recent.f))

    def _recent(self, years: int) -> Fishing:
        if RECENT in self.study.tables:
            return self._fishing(RECENT, self.schedules["weight"][:, None, -1:])
        past = self.fishing
        f, kg = (
            x.map(lambda y: y[:, -years:].mean(1, keepdims=True)) for x in (past.f, past.weight)
        )
        return past._replace(f=f, weight=kg)

    def problems(self) -> Iterator[Problem]:
        """The errors that stop these tables from being replayed."""
        yield from list(self._row_problems()) or self._missing_cells()

    def _row_problems(self) -> Iterator[Problem]:
        study, ages = self.study, self.study.ages
        for table in (study.tables[name] for name in TABLES[:-1] if name in study.tables):
            rows = table.frame
            fault = f"the age is outside the life history's, {ages[0]} to {ages[-1]}."
            remedy = "Give the life history the assessment's ages."
            yield from at_rows(table, ~rows["age"].isin(ages), fault, remedy)
            together = [name for name in ("fleet",) if name in rows]
            sexes = rows.assign(all=0).groupby([*together, "all"])["sex"]
            complete = sexes.transform(lambda s: set(s) in ({"combined"}, set(_SEXES)))
            remedy = "Give females and males and no totals, or leave the sex out throughout."
            yield from at_rows(table, ~complete.astype(bool), "the sexes are incomplete.", remedy)
            if together:
                surveys = [fleet.name for fleet in study.fleets.values() if fleet.kind == "survey"]
                remedy = 'Set its kind to "landings", "discards" or "natural".'
                yield from at_rows(table, rows["fleet"].isin(surveys), "a survey has no F.", remedy)

    def _missing_cells(self) -> Iterator[Problem]:
        study, source = self.study, self.study.tables[NUMBERS].source
        if np.isnan(first := self.numbers[:, 0]).any():
            lacking = study.ages[np.isnan(first).any(axis=0)]
            fault = f"{study.years[0]}, the first year, lacks age {lacking[0]}."
            yield Problem(source, fault, "Give every age of the life history in that year.")
        elif (missing := study.assessed_years[~(self.recruits[:-1] > 0)]).size:
            fault = f"there are no fish of age {study.ages[0]}, the recruits, in {missing[0]}."
            yield Problem(source, fault, "Give the first age in every year.")
        fished = study.tables[FISHING].frame["year"]
        if (missing := np.setdiff1d(study.assessed_years, fished)).size and missing[
            -1
        ] > fished.min():
            fault = f"there is no F for {missing[missing > fished.min()][0]}."
            remedy = "Give every year, with f = 0 if there was no fishing."
            yield Problem(study.tables[FISHING].source, fault, remedy)

    def largest_gap(self) -> tuple[float, int]:
        """The largest relative gap between survivors and the next year's numbers, and its year.

        gap[y + 1] = Σ_a |N[y, a] exp(−Z[y, a]) − N[y + 1, a + 1]| / Σ_a N[y + 1, a + 1]
        """
        f = np.array([self.fishing.total.female, self.fishing.total.male])
        z = f + self.schedules["natural_mortality"][:, : f.shape[1]]
        survivors = (self.numbers[:, :-1] * np.exp(-z)).sum(axis=0)
        expected, stated = survivors[:, :-1].copy(), self.numbers.sum(axis=0)[1:, 1:]
        expected[:, -1] += survivors[:, -1] * self.study.settings.stock.plus_group
        known = ~np.isnan(expected + stated)
        gaps = abs(expected - stated).sum(1, where=known) / (stated.sum(1, where=known) + 1e-9)
        return float(gaps.max()), int(self.years[1 + gaps.argmax()])
