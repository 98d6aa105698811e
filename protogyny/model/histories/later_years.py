"""The years after an assessment's last: each fleet's F is solved from its catch."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.data.reading.findings import quoted, some
from protogyny.data.schema import DISCARDS
from protogyny.data.units import UNITS
from protogyny.model.assessment import RECENT, Assessment
from protogyny.model.indexing import pick
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import caught_per_unit_f
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.study import Study

_ROUNDS, _HIGHEST_F = 16, 4.0


class YearsCatch(NamedTuple):
    """What each fishery took in one later year or, with a leading axis, in each."""

    amount: Array
    """Tonnes or fish, ``[fishery]``. 0 where there is no row."""
    in_weight: Array
    follows: Array
    """1 for a fleet of discards with no row, whose F follows that of its fishery."""


class LaterCatches:
    """The catches since the assessment, and the multiples of its recent F that take them."""

    def __init__(self, study: Study, assessment: Assessment) -> None:
        self.study, self.years = study, study.later_years
        pattern = assessment.later_pattern
        self.f, self.weight = (x.map(lambda y: y[:, 0]) for x in (pattern.f, pattern.weight))
        self.apical = np.max(self.f, axis=(0, 2))
        names = [fleet.name for fleet in study.fisheries]
        owners = (name.removesuffix(DISCARDS) for name in names)
        self.owner = np.array([names.index(o) if o in names else i for i, o in enumerate(owners)])
        """The position of each fleet of discards' fishery, and of any other fleet itself."""

    @cached_property
    def _listed(self) -> np.ndarray:
        """Whether each fishery has a row, ``[year, fishery]``."""
        years = (self.study.catch(fleet).get("year", ()) for fleet in self.study.fisheries)
        return np.array([np.isin(self.years, each) for each in years]).T

    @cached_property
    def by_year(self) -> YearsCatch:
        """The catches, ``[year, fishery]``."""
        amount, in_weight = np.zeros((2, *self._listed.shape))
        for position, fleet in enumerate(self.study.fisheries):
            for row in self.study.catch(fleet).to_dict("records"):
                (kind, factor), cell = UNITS[row["unit"]], (row["year"] - self.years[0], position)
                amount[cell], in_weight[cell] = row["catch"] * factor, kind == "weight"
        is_discards = self.owner != np.arange(len(self.owner))
        return YearsCatch(amount, in_weight, 1.0 * (is_discards & ~self._listed))

    def problems(self) -> Iterator[Problem]:
        """An error for each fleet that lacks a later catch, or has one and no recent F."""
        study, last = self.study, self.study.assessed_years[-1]
        for position, fleet in enumerate(study.fisheries):
            place, missing = f"{study.source}, fleet '{fleet.name}'", ~self._listed[:, position]
            needs_rows = fleet.kind != "natural" and self.owner[position] == position
            if needs_rows and self.apical[position] > 0 and missing.any():
                yield Problem(
                    place,
                    f"has no catch for {some(self.years[missing])}. The assessment ends in {last}, "
                    f"and the data run to {self.years[-1]}.",
                    "Add a row for each year to the catches table, with 0 if it did not fish. Or "
                    "remove the data of those years.",
                )
            if not self.apical[position] > 0 and self.by_year.amount[:, position].any():
                fault = f"has a catch after {last}, but no recent F to show which ages it takes."
                yield Problem(place, fault, f"Give its F at age in the table {RECENT}.")

    def notes(self) -> Iterator[str]:
        """Sentences on the fleets whose later deaths are assumed."""
        for position, fleet in enumerate(self.study.fisheries):
            missing = self.years[~self._listed[:, position]]
            start = f"{quoted(fleet.name)} has no catch for {some(missing)}"
            if self.by_year.follows[:, position].any() and self.apical[position] > 0:
                owner = quoted(self.study.fisheries[self.owner[position]].name)
                yield f"{start}, so its F keeps its recent ratio to that of {owner}."
            elif fleet.kind == "natural" and len(missing):
                yield f"{start}, so it is taken to have killed no fish then."

    def rates(self, multiples: Array, exposure: Stages) -> Stages:
        """F by ``[fishery, zone, age]``. No reserve shelters fish from a natural kill."""
        natural = np.array([fleet.kind == "natural" for fleet in self.study.fisheries])
        return self.f.map(
            lambda f, left: (
                (multiples[:, None] * f)[:, None] * jnp.where(natural[:, None, None], 1.0, left)
            ),
            exposure,
        )

    def caught(self, numbers: Stages, natural_mortality: Stages, f: Stages) -> tuple[Array, Array]:
        """Each fishery's catch in fish and in tonnes, by Baranov's equation."""
        mean_alive = numbers.map(
            lambda n, m, rate: n * caught_per_unit_f(m + rate.sum(axis=0)), natural_mortality, f
        )
        fish = f.map(lambda rate, n: (rate * n).sum(axis=1), mean_alive)
        return fish.total.sum(axis=1), fish.times(self.weight).total.sum(axis=1) / KG_PER_TONNE

    def multiples(
        self, numbers: Stages, natural_mortality: Stages, exposure: Stages, catch: YearsCatch
    ) -> Array:
        """The multiple k of each fishery's recent F that takes its catch C, ``[fishery]``.

            k ← k × C / catch at k

        The rounds are few and F is capped, so a stock that is too small falls short of the catch.
        The likelihood of the catch then counts against that draw.
        """
        highest = _HIGHEST_F / np.maximum(self.apical, 1e-12)

        def improve(_: int, k: Array) -> Array:
            fish, tonnes = self.caught(numbers, natural_mortality, self.rates(k, exposure))
            k = k * catch.amount / (jnp.where(catch.in_weight > 0, tonnes, fish) + 1e-12)
            k = jnp.minimum(k, highest)
            return k + catch.follows * pick(k, self.owner)

        return jax.lax.fori_loop(0, _ROUNDS, improve, jnp.full(len(highest), 0.5))
