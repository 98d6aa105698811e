"""Age compositions, through selectivity, ageing error and the data's own plus group."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special

from protogyny._support.errors import Problem
from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.indexing import pick, product
from protogyny.model.observations.compositions import Compositions
from protogyny.model.observations.likelihoods import Prediction, floored_shares
from protogyny.model.observations.summaries import YEARS_FOR_A_PERIOD, Summaries
from protogyny.model.population import VulnerableFish, by_fleet
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Stages
from protogyny.study.settings import Fleet
from protogyny.study.study import Study, at_rows

FLOOR = 1e-4
_SEXES = {"combined": (1, 1), "female": (1, 0), "male": (0, 1)}


class _Layout(NamedTuple):
    """The bins of a sample. Each runs from its age up to the next bin's."""

    sexes: tuple[str, ...]
    ages: tuple[int, ...]
    key: str
    tails: str

    def labels(self) -> tuple[str, ...]:
        return tuple(
            str(age) if sex == "combined" else f"{sex} {age}"
            for sex, age in zip(self.sexes, self.ages, strict=True)
        )


def _read_below(study: Study, key: str, edges: np.ndarray) -> np.ndarray:
    """The probability, ``[true age, edge]``, that a fish is read as younger than each edge."""
    errors = study.tables["ageing_error"].frame if "ageing_error" in study.tables else None
    if errors is None or not (errors["key"] == key).any():
        return (study.ages[:, None] < edges).astype(float)
    rows = errors[errors["key"] == key].set_index("age").loc[study.ages]
    mean, sd = (rows[column].to_numpy()[:, None] for column in ("mean", "sd"))
    return special.ndtr((edges - mean) / np.maximum(sd, 1e-9))


def _ageing_matrix(study: Study, layout: _Layout, width: int) -> np.ndarray:
    """The share of each sex and true age that falls in each bin, ``[sex, age, bin]``."""
    matrix = np.zeros((2, len(study.ages), width))
    for sex in set(layout.sexes):
        columns = np.flatnonzero(np.array(layout.sexes) == sex)
        ages = np.array(layout.ages, dtype=float)[columns]
        edges = np.append(ages, ages[-1] + 1)
        if layout.tails == "pooled":
            edges[[0, -1]] = -np.inf, np.inf
        shares = np.diff(_read_below(study, layout.key, edges), axis=1)
        matrix[:, :, columns] = np.array(_SEXES[sex])[:, None, None] * shares
    return matrix


def _with_older_bin(rows: pd.DataFrame, oldest: int) -> pd.DataFrame:
    """A sample's rows and, after each sex's last age, a bin in which no fish was seen.

    The last age then stands for itself alone, and older fish in the model count against the fit,
    as they do in an assessment that cuts its predictions short without scaling them up.
    """
    last = rows.groupby("sex").tail(1)
    last = last[last["age"] < oldest]
    older = last.assign(age=last["age"] + 1, proportion=0.0)
    return pd.concat([rows, older]).sort_values(["sex", "age"])


def _year_class_sd(x: np.ndarray, rows: np.ndarray, commonest: int) -> np.ndarray:
    """The SD over years of the log share of the commonest bin, ``[draw]``."""
    return np.log((x[:, rows, commonest] + 0.5) / x[:, rows].sum(axis=2)).std(axis=1)


class AgeCompositions(Compositions[_Layout]):
    """Age compositions: the selected fish of each true age, as an ageing-error matrix reads them.

    proportion[bin] ∝ Σ_age selectivity[age] × N[age] × P(read in bin | age)
    """

    schema = TABLES["age_compositions"]
    title, statistic_name = "Age compositions", "Mean age (years)"
    measure, male_summary = "age", "male share"

    @classmethod
    def fleet_parameters(cls, study: Study, fleet: Fleet) -> Iterable[Parameter]:
        if not (rows := study.rows(cls.name, fleet.name)).empty:
            yield defaults.FLEET["weight"] if rows["fitted"].any() else defaults.STATED_WEIGHT

    @classmethod
    def problems(cls, study: Study) -> Iterable[Problem]:
        table, errors = study.tables[cls.name], study.tables.get("ageing_error")
        unknown = ~table.frame["ageing_key"].isin({"", *(errors.frame["key"] if errors else ())})
        fault = "this ageing_key is not in an ageing_error table."
        yield from at_rows(table, unknown, fault, "Add it there, or leave the cell empty.")
        for fleet in study.fleets.values():
            if (fleet.oldest_ages, fleet.composition_tails) == ("left_out", "dropped"):
                yield Problem(
                    f"{study.source}, fleet '{fleet.name}'",
                    'oldest_ages = "left_out" and composition_tails = "dropped" are two readings '
                    "of the same fish.",
                    "Remove one.",
                )

    def binned(self, rows: pd.DataFrame) -> tuple[_Layout, pd.DataFrame]:
        fleet = self.study.fleets[rows["fleet"].iloc[0]]
        if fleet.oldest_ages == "left_out":
            rows = _with_older_bin(rows, self.study.ages[-1])
        bins = tuple(rows["sex"]), tuple(rows["age"])
        return _Layout(*bins, rows["ageing_key"].iloc[0], fleet.composition_tails), rows

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        study, rows, used = self.study, self.samples, np.array(self.bins) != ""
        by_sex = any(set(layout.sexes) != {"combined"} for layout in self._counts)
        sexes = [Stages.by_sex(*_SEXES[sex]) for sex in ("female", "male")]
        selected = [seen.selected(sex) for sex in sexes] if by_sex else [seen.numbers]
        fish = jnp.concatenate([pick(fish, *seen.positions(rows)) for fish in selected], axis=1)
        parts, width = jnp.split(fish, np.cumsum([*self._counts.values()])[:-1]), used.shape[1]
        binned = [
            product(part, _ageing_matrix(study, layout, width)[: len(selected)].reshape(-1, width))
            for part, layout in zip(parts, self._counts, strict=True)
        ]
        shares = floored_shares(jnp.concatenate(binned), used, FLOOR)
        expected = rows[["sample_size"]].to_numpy() * shares
        return Prediction(expected, by_fleet(values, rows, "weight"))

    def fleet_summaries(self, label: str, rows: np.ndarray) -> Summaries:
        yield from super().fleet_summaries(label, rows)
        if len(rows) >= YEARS_FOR_A_PERIOD:
            commonest = int(self.observed[rows].sum(axis=0).argmax())
            name = f"spread of year classes ({label})"
            yield name, partial(_year_class_sd, rows=rows, commonest=commonest)

    def recruits_counted(self, last_year: float) -> np.ndarray:
        study = self.study
        rows = study.frame(self.name).query("fitted and year <= @last_year")
        cohort = (rows["year"] - rows["age"] + study.ages[0] - study.years[0]).to_numpy()
        counts = (rows["proportion"] * rows["sample_size"]).to_numpy()
        return np.bincount(cohort[cohort >= 0], counts[cohort >= 0], len(study.years))
