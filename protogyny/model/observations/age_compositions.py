"""Age compositions, through selectivity, ageing error and the data's own plus group."""

from collections.abc import Iterable
from functools import partial
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special

from protogyny._support.errors import Problem
from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.indexing import pick, product
from protogyny.model.observations.base import Observation
from protogyny.model.observations.layouts import stacked
from protogyny.model.observations.likelihoods import COMPOSITION, floored_shares
from protogyny.model.observations.summaries import YEARS_FOR_A_PERIOD, Summaries, moment, periods
from protogyny.model.population import VulnerableFish, by_fleet
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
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
    """The chance that a fish of each true age is read as younger than each edge."""
    errors = study.tables["ageing_error"].frame if "ageing_error" in study.tables else None
    if errors is None or not (errors["key"] == key).any():
        return (study.ages[:, None] < edges).astype(float)
    rows = errors[errors["key"] == key].set_index("age").loc[study.ages]
    mean, sd = (rows[column].to_numpy()[:, None] for column in ("mean", "sd"))
    return special.ndtr((edges - mean) / np.maximum(sd, 1e-9))


def _binning(study: Study, layout: _Layout, width: int) -> np.ndarray:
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


def _year_classes(x: np.ndarray, rows: np.ndarray, commonest: int) -> np.ndarray:
    return np.log((x[:, rows, commonest] + 0.5) / x[:, rows].sum(axis=2)).std(axis=1)


class AgeCompositions(Observation):
    """One sample for each fleet, year and sample number. Rows of two sexes form a joint one."""

    schema = TABLES["age_compositions"]
    in_assessments = True
    title, statistic_name = "Age compositions", "Mean age (years)"
    likelihood, plot = COMPOSITION, "bins"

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

    def arrange(self) -> np.ndarray:
        """Samples with the same bins are put together, and the table's rows become samples."""
        grouped: dict[_Layout, list[pd.DataFrame]] = {}
        for _, rows in self.samples.groupby(["fleet", "year", "sample"]):
            rows = rows.sort_values(["sex", "age"])
            fleet = self.study.fleets[rows["fleet"].iloc[0]]
            if fleet.oldest_ages == "left_out":
                rows = _with_older_bin(rows, self.study.ages[-1])
            tails = fleet.composition_tails
            bins = tuple(rows["sex"]), tuple(rows["age"])
            grouped.setdefault(_Layout(*bins, rows["ageing_key"].iloc[0], tails), []).append(rows)
        self.samples, self.bins, observed = stacked(grouped)
        self._counts = {layout: len(frames) for layout, frames in grouped.items()}
        return observed

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        rows, used = self.samples, np.array(self.bins) != ""
        apart = any(set(layout.sexes) != {"combined"} for layout in self._counts)
        sexes = [Stages.by_sex(*_SEXES[sex]) for sex in ("female", "male")]
        selected = [seen.selected(sex) for sex in sexes] if apart else [seen.numbers]
        fish = jnp.concatenate([pick(fish, *seen.positions(rows)) for fish in selected], axis=1)
        parts, width = jnp.split(fish, np.cumsum([*self._counts.values()])[:-1]), used.shape[1]
        binned = [
            product(part, _binning(self.study, layout, width)[: 1 + apart].reshape(-1, width))
            for part, layout in zip(parts, self._counts, strict=True)
        ]
        shares = floored_shares(jnp.concatenate(binned), used, FLOOR)
        return rows[["sample_size"]].to_numpy() * shares, by_fleet(values, rows, "weight")

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        return "with a catch" if self.fitted.any() else "no"

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return moment(values[:, rows].astype(float), slice(None), self.bin_values[rows])

    def summaries(self) -> Summaries:
        age, male = self.bin_values, np.char.startswith(np.array(self.bins), "male").astype(float)
        for label, rows in periods(self.samples, ["fleet"], 2):
            yield f"mean age ({label})", partial(moment, rows=rows, value=age)
        for label, rows in periods(self.samples, ["fleet"], 1):
            yield f"spread of ages ({label})", partial(moment, rows=rows, value=age, spread=True)
            if male[rows].any():
                yield f"male share ({label})", partial(moment, rows=rows, value=male)
            if len(rows) >= YEARS_FOR_A_PERIOD:
                commonest = int(self.observed[rows].sum(axis=0).argmax())
                name = f"spread of year classes ({label})"
                yield name, partial(_year_classes, rows=rows, commonest=commonest)

    def recruits_counted(self, last_year: float) -> np.ndarray:
        study = self.study
        rows = study.frame(self.name).query("fitted and year <= @last_year")
        cohort = (rows["year"] - rows["age"] + study.ages[0] - study.years[0]).to_numpy()
        counts = (rows["proportion"] * rows["sample_size"]).to_numpy()
        return np.bincount(cohort[cohort >= 0], counts[cohort >= 0], len(study.years))
