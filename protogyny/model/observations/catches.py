"""Landings and dead discards."""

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
from protogyny.model.observations.likelihoods import LEAST, LOGNORMAL
from protogyny.model.observations.summaries import Summaries, mean_log, periods
from protogyny.model.population import VulnerableFish, fishery_positions
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study, at_rows

TABLE = TABLES["catches"]
_JUMP = 200


class Catches(Observation):
    """Baranov's catch, in each row's own unit. A catch of 0 is not scored: it sets F to 0."""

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
                if amounts[top] > _JUMP * amounts[second]:
                    times = amounts[top] / amounts[second]
                    yield (
                        f"{start} in {rows['year'].iloc[top]} is {times:,.0f} times the next "
                        "largest. That year may be in kg, lb or single fish, where the others are "
                        "in tonnes or thousands."
                    )

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        """A catch at a known F gives the size of the stock."""
        known = (self.study.pins_down(f"{fleet}.f") for fleet in self.samples["fleet"].unique())
        return "alone" if any(known) else "no"

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        rows, stock = self.samples, seen.population
        in_weight = np.array([UNITS[unit][0] == "weight" for unit in rows["unit"]])
        landed = np.array([self.study.fleets[name].kind == "landings" for name in rows["fleet"]])
        kinds, kind = np.unique(in_weight * (1 + landed), return_inverse=True)
        per_unit_f = [seen.numbers.sum(-1), *map(seen.tonnes, (stock.weight, stock.landed_weight))]
        available = pick(jnp.stack([per_unit_f[k] for k in kinds]), kind, *seen.positions(rows))
        taken = pick(stock.fishing, *fishery_positions(self.study, rows)) * available + LEAST
        spread = np.sqrt(np.log1p(rows["cv"].to_numpy() ** 2))
        return taken / np.array([UNITS[unit][1] for unit in rows["unit"]]), jnp.asarray(spread)

    def statistic_label(self, fleet: str) -> str:
        return f"Catch ({', '.join(self.samples.query('fleet == @fleet')['unit'].unique())})"

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, [], 1):
            yield f"mean log catch ({label})", partial(mean_log, rows=rows)
