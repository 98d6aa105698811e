"""Landings and dead discards, by year and before the first year."""

from collections.abc import Iterable
from functools import partial
from typing import Literal

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny._support.errors import Problem
from protogyny.data.catalogue import TABLES
from protogyny.data.reading.findings import quoted
from protogyny.data.units import MOST_TONNES, UNITS
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import LEAST, LOGNORMAL, Prediction
from protogyny.model.observations.summaries import Summaries, mean_log, periods
from protogyny.model.population import VulnerableFish, fishery_positions
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study, at_rows

TABLE = TABLES["catches"]
_SUSPECT_RATIO = 200
"""A catch this many times the next largest is likely to be in another unit."""


def _in_weight(rows: pd.DataFrame) -> np.ndarray:
    """1 for the rows whose unit is a weight, and 0 for those in numbers."""
    return np.array([UNITS[unit][0] == "weight" for unit in rows["unit"]], dtype=int)


def _in_own_units(rows: pd.DataFrame, catch: Array) -> Prediction:
    """A lognormal with median ``catch``, in fish or tonnes, converted to each row's unit."""
    median = (catch + LEAST) / np.array([UNITS[unit][1] for unit in rows["unit"]])
    return Prediction(median, jnp.asarray(np.sqrt(np.log1p(rows["cv"].to_numpy() ** 2))))


class Catches(Observation):
    """Catches, lognormal around Baranov's catch equation, with SD √log(1 + CV²).

        C = F × Σ_age selectivity × N × (1 − exp(−Z)) / Z × weight

    The weight is that of a landed fish, the stock's for discards, or 1 for a catch in numbers. A
    catch of 0 is not scored: it sets F to 0.
    """

    schema = TABLE
    in_assessments = True
    title, statistic_name = "Landings and dead discards", "Catch"
    likelihood, scale, sets_f = LOGNORMAL, "amount", True

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        return super().rows(study).query("catch > 0")

    @classmethod
    def problems(cls, study: Study) -> Iterable[Problem]:
        table = study.tables[cls.name]
        rows = table.frame
        for fleet in study.fleets.values():
            if not (own := rows["fleet"] == fleet.name).any():
                continue
            if fleet.kind == "survey":
                place = f"{study.source}, fleet '{fleet.name}'"
                yield Problem(place, "is a survey but has catches.", 'Set kind = "landings".')
                continue
            idle = rows["year"].isin(study.years[~study.fishing_years(fleet)])
            fault = f"a catch outside the first_year and last_year of '{fleet.name}'."
            bad = own & idle & (rows["catch"] > 0)
            yield from at_rows(table, bad, fault, "Widen the fleet's years.")

    @classmethod
    def notes(cls, study: Study) -> Iterable[str]:
        if len(study.later_years):  # The history says how it reads the gaps.
            return
        for fleet in (fleet for fleet in study.fisheries if not study.catch(fleet).empty):
            known = study.catch(fleet)["year"]
            if unknown := sorted(set(study.years[study.fishing_years(fleet)]) - set(known)):
                gap = f"has no catch for {', '.join(map(str, unknown))}"
                yield f"'{fleet.name}' {gap}; its F there follows the years around."
            if fleet.last_year is None and known.max() < study.years[-1]:
                yield (
                    f"'{fleet.name}' is taken to have closed after {known.max()}, its last "
                    "catch. If it did not, set its last_year."
                )

    @classmethod
    def warnings(cls, study: Study, known_units: bool) -> Iterable[str]:
        table = study.tables[cls.name]
        for fleet, rows in table.frame[table.frame["catch"] > 0].groupby("fleet"):
            kinds = {UNITS[unit][0] for unit in rows["unit"]}
            amounts = (rows["catch"] * [UNITS[unit][1] for unit in rows["unit"]]).to_numpy()
            start = f"{table.source}: the catch of {quoted(fleet)}"
            if kinds == {"weight"} and amounts.max() > MOST_TONNES:
                yield f"{start} reaches {amounts.max():,.0f} t. Its unit may be kg or lb."
            elif len(kinds) == 1 and len(rows) > 2:
                top, second = np.argsort(amounts)[[-1, -2]]
                if amounts[top] > _SUSPECT_RATIO * amounts[second]:
                    times = amounts[top] / amounts[second]
                    yield (
                        f"{start} in {rows['year'].iloc[top]} is {times:,.0f} times the next "
                        "largest. That year may be in kg, lb or single fish, where the others are "
                        "in tonnes or thousands."
                    )

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        """A catch sets the size of the stock alone if its fleet's F is known."""
        known = (self.study.pins_down(f"{fleet}.f") for fleet in self.samples["fleet"].unique())
        return "alone" if any(known) else "no"

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        rows, stock = self.samples, seen.population
        if stock.catch is not None:
            cells = _in_weight(rows), *fishery_positions(self.study, rows)
            return _in_own_units(rows, pick(stock.catch, *cells))
        landed = np.array([self.study.fleets[name].kind == "landings" for name in rows["fleet"]])
        kinds, kind = np.unique(_in_weight(rows) * (1 + landed), return_inverse=True)
        per_unit_f = [seen.numbers.sum(-1), *map(seen.tonnes, (stock.weight, stock.landed_weight))]
        available = pick(jnp.stack([per_unit_f[k] for k in kinds]), kind, *seen.positions(rows))
        f = pick(stock.fishing, *fishery_positions(self.study, rows))
        return _in_own_units(rows, f * available)

    def statistic_label(self, fleet: str) -> str:
        return f"Catch ({', '.join(self.samples.query('fleet == @fleet')['unit'].unique())})"

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, [], 1):
            yield f"mean log catch ({label})", partial(mean_log, rows=rows)


class EquilibriumCatches(Observation):
    """A fleet's ``equilibrium_catch``, against Baranov's catch from the initial equilibrium.

    It has the unit of the fleet's earliest catch, and is listed under the study's first year.
    """

    schema, name = TABLE, "equilibrium_catches"
    title, statistic_name = "Yearly catch before the first year", "Catch"
    likelihood, scale = LOGNORMAL, "amount"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        rows = []
        for fleet in study.fisheries:
            if fleet.equilibrium_catch and not study.catch(fleet).empty:
                unit = study.catch(fleet).sort_values("year")["unit"].iloc[0]
                catch, cv = fleet.equilibrium_catch, fleet.equilibrium_catch_cv
                rows.append((fleet.name, study.years[0], catch, unit, cv))
        return pd.DataFrame(rows, columns=["fleet", "year", "catch", "unit", "cv"])

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        fishery, _ = fishery_positions(self.study, self.samples)
        catch = pick(seen.population.equilibrium_catch, _in_weight(self.samples), fishery)
        return _in_own_units(self.samples, catch)

    def statistic_label(self, fleet: str) -> str:
        return f"Catch ({self.samples.query('fleet == @fleet')['unit'].iloc[0]})"
