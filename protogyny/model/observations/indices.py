"""Indices of abundance."""

from collections.abc import Iterable
from functools import partial
from typing import Literal

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.data.catalogue import TABLES
from protogyny.data.reading.findings import quoted, some
from protogyny.data.units import MOST_TONNES
from protogyny.model.draws import Values, drifting_fleets
from protogyny.model.indexing import pick
from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import LEAST, LOGNORMAL, Prediction
from protogyny.model.observations.summaries import YEARS_FOR_A_PERIOD, Summaries, mean_log, periods
from protogyny.model.population import VulnerableFish, by_fleet
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

_FEWEST_FISH, _LONG_INDEX = 5000, 10


def _abundance(seen: VulnerableFish, measure: str) -> Array:
    """The numbers or tonnes that an index of this measure follows, ``[fleet, year]``."""
    match measure:
        case "numbers":
            return seen.numbers.sum(axis=-1)
        case "biomass":
            return seen.tonnes(seen.population.weight)
        case "adults":
            return seen.selected(Stages(0.0, 1.0, 0.0, 1.0)).sum(axis=-1)
        case _:
            return jnp.stack([getattr(seen.population, measure)] * len(seen.study.fleets))


def _log_sd_of_changes(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.log(np.diff(np.log(x[:, rows]), axis=1).std(axis=1))


def _shows_trend(index: pd.DataFrame) -> bool:
    """Whether an index can show what fishing did: it is long, or its line changes twofold."""
    if len(index) < 3:
        return False
    years = index["year"].to_numpy(float)
    slope = np.polyfit(years - years[0], np.log(index["index"].to_numpy()), 1)[0]
    return len(index) >= _LONG_INDEX or bool(abs(slope) * np.ptp(years) >= np.log(2))


class Indices(Observation):
    """Indices of abundance, lognormal around catchability q times the abundance they measure.

    log I ~ Normal(log(q × abundance), √log(1 + CV² + extra_cv²))
    """

    schema = TABLES["indices"]
    title, statistic_name = "Indices of abundance", "Index"
    likelihood, scale = LOGNORMAL, "amount"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        """Under an assessment's history, only the indices that go on after it have more to say."""
        rows = super().rows(study)
        if study.settings.stock.history != "assessment":
            return rows
        return rows[rows["fleet"].isin(rows.loc[rows["year"].isin(study.later_years), "fleet"])]

    @classmethod
    def notes(cls, study: Study) -> Iterable[str]:
        if unused := sorted(set(study.frame(cls.name)["fleet"]) - set(cls.rows(study)["fleet"])):
            yield (
                f"The indices of {some(map(quoted, unused), 12)} are not fitted, since they end "
                "with the assessment. Add later years to them and to the catches to update it."
            )

    @classmethod
    def fleet_parameters(cls, study: Study, fleet: Fleet) -> Iterable[Parameter]:
        priors = defaults.ABSOLUTE_INDEX if fleet.absolute else defaults.FLEET
        drift = [defaults.FLEET["q_step"]] if fleet.catchability == "drifting" else []
        indexed = fleet.name in set(cls.rows(study)["fleet"])
        return (priors["q"], priors["extra_cv"], *drift) if indexed else ()

    @classmethod
    def warnings(cls, study: Study, known_units: bool) -> Iterable[str]:
        for fleet in study.fleets.values():
            rows = study.rows(cls.name, fleet.name)
            if rows.empty or not fleet.absolute or f"{fleet.name}.q" in study.settings.priors:
                continue
            most, start = rows["index"].max(), f"The absolute index of {quoted(fleet.name)} reaches"
            if rows["measure"].iloc[0].endswith("biomass"):
                if most > MOST_TONNES:
                    yield f"{start} {most:,.0f}, and is read as tonnes. It may be in kg or lb."
            elif most < _FEWEST_FISH and known_units:
                yield (
                    f"{start} only {most:g}, and is read as all the fish there are. If it is in "
                    "thousands, head it 'index (1000s)'. If it is a density, it is not absolute."
                )

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        study, indices = self.study, dict(list(self.samples[self.fitted].groupby("fleet")))
        if any(study.fleets[name].absolute or study.pins_down(f"{name}.q") for name in indices):
            return "alone"
        return "with a catch" if any(map(_shows_trend, indices.values())) else "no"

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        rows = self.samples
        measures, measure = np.unique(rows["measure"].to_list(), return_inverse=True)
        abundance = jnp.stack([_abundance(seen, str(name)) for name in measures])
        variance = rows["cv"].to_numpy() ** 2 + by_fleet(values, rows, "extra_cv") ** 2
        indexed = pick(abundance, measure, *seen.positions(rows)) + LEAST
        if (drift := seen.population.catchability) is not None:
            indexed = indexed * jnp.exp(self._by_sample(drift))
        return Prediction(by_fleet(values, rows, "q") * indexed, jnp.sqrt(jnp.log1p(variance)))

    def _by_sample(self, drift: Array) -> Array:
        """Each sample's cell of ``[drifting_fleet, year]``, or 0 if its fleet does not drift."""
        fleet = pd.Index(drifting_fleets(self.study)).get_indexer(self.samples["fleet"])
        cell = fleet * len(self.study.years) + self.samples["year"].to_numpy() - self.study.years[0]
        # A zero for each such sample keeps the gradient's table narrow.
        cell = np.where(fleet < 0, drift.size + np.arange(len(cell)), cell)
        return pick(jnp.append(drift, jnp.zeros(len(cell))), cell)

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["fleet", "measure"], 3):
            yield f"mean log index ({label})", partial(mean_log, rows=rows)
        for label, rows in periods(self.samples, ["fleet", "measure"], 1):
            if len(rows) >= YEARS_FOR_A_PERIOD:
                name = f"log spread of yearly changes ({label})"
                yield name, partial(_log_sd_of_changes, rows=rows)

    def levels(self) -> dict[str, np.ndarray]:
        fleet = self.samples["fleet"].to_numpy()
        return {f"{name}.q": fleet == name for name in self.study.fleets if name in fleet}

    def recruits_counted(self, last_year: float) -> np.ndarray:
        rows = self.samples.query("fitted and year <= @last_year and measure == 'recruits'")
        years = self.study.years
        return np.bincount(rows["year"] - years[0], 1 / rows["cv"] ** 2, len(years))
