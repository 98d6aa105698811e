"""Growth: the mean and SD of length at age, from tables or von Bertalanffy parameters.

Lengths from tables stay in NumPy, so that they cost a fit nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from scipy import special

from protogyny._support.errors import Problem
from protogyny.model.draws import Values
from protogyny.priors import defaults, lengths
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Number
from protogyny.study.study import Study

TABLE = "length_at_age"
_WIDEST_CV = 0.5


class LengthAtAge(NamedTuple):
    """Normal length at age in mid-year, ``[sex, age]``. Sexes that grow alike share one row."""

    mean: Array
    sd: Array

    def below(self, lengths: np.ndarray) -> Array:
        """The share of fish that are shorter than each length, ``[sex, age, length]``."""
        z = (lengths - self.mean[..., None]) / (self.sd[..., None] + 1e-9)
        return special.ndtr(z) if isinstance(z, np.ndarray) else ndtr(z)

    def at_time(self, timing: float) -> "LengthAtAge":
        """The lengths when this share of the year has passed, from those in its middle.

        The logarithm of length is extended below the first age, which keeps it positive.
        """
        if timing == 0.5:
            return self
        join = np.concatenate if isinstance(self.mean, np.ndarray) else jnp.concatenate
        mean, first = self.mean, self.mean[:, :1] ** 2 / self.mean[:, 1:2]
        nearest = [mean[:, 1:], mean[:, -1:]] if timing > 0.5 else [first, mean[:, :-1]]
        factor = 1 + abs(timing - 0.5) * (join(nearest, axis=1) / mean - 1)
        return LengthAtAge(mean * factor, self.sd * factor)


def is_estimated(study: Study) -> bool:
    """Whether mean length at age follows parameters, and not the life history."""
    return study.settings.stock.growth == "estimated"


def given_length(study: Study) -> np.ndarray:
    """The life history's mean length at each age."""
    return study.tables["life_history"].frame["length"].to_numpy(dtype=float)


def longest_length(study: Study) -> float:
    """The scale of the study's lengths: the longest mean at any age.

    Where a simulator has its own growth, it is the longest length in any table.
    """
    if study.has("length"):
        return float(given_length(study).max())
    frames = (table.frame for table in study.tables.values() if "length" in table.frame)
    return float(np.nanmax([1.0, *(frame["length"].max() for frame in frames)]))


def _by_sex(study: Study, column: str, fleet: str) -> np.ndarray | None:
    """A column of ``length_at_age``, ``[sex, age]``: the fleet's, the stock's or else none."""
    for rows in (study.rows(TABLE, fleet), study.rows(TABLE, "")):
        if not rows.empty and rows[column].notna().all():
            return rows[column].to_numpy(dtype=float).reshape(rows["sex"].nunique(), -1)
    return None


def mean_length(study: Study, values: Values) -> Array:
    """Mean length, ``[age]``: the life history's or, if growth is estimated, von Bertalanffy's.

    L(a) = L∞ − (L∞ − first_length) × exp(−k (a − first age))
    """
    if not is_estimated(study):
        return given_length(study)
    to_grow = values["asymptotic_length"] - values["first_length"]
    years = study.ages - study.ages[0]
    return values["asymptotic_length"] - to_grow * jnp.exp(-values["growth_rate"] * years)


def length_at_age(
    study: Study, values: Values, mean: Array | None = None, fleet: str = ""
) -> LengthAtAge:
    """The lengths of the stock, or of the fish that one fleet meets if it has its own.

    ``mean`` is by default the study's own growth. The table ``length_at_age`` keeps its proportions
    to the life history when growth changes.
    """
    mean = (mean_length(study, values) if mean is None else mean)[None]
    own, sd = (_by_sex(study, column, fleet) for column in ("length", "sd"))
    by_sex = mean if own is None else mean * own / given_length(study)
    if sd is None:
        cv = defaults.BIOLOGY["length_cv"]
        return LengthAtAge(by_sex, by_sex * values.get(cv.name, cv.prior.arguments[0]))
    scaled_sd = values.get(lengths.GIVEN_SD.name, 1.0) * sd * mean / given_length(study)
    return LengthAtAge(by_sex * np.ones_like(sd), scaled_sd * np.ones(by_sex.shape))


def weight_factor(study: Study, values: Values) -> Number:
    """The multiplier, ``[age]``, that estimated growth puts on weights and fecundity.

    (L(a) / the life history's L(a))^weight_exponent
    """
    if not is_estimated(study):
        return 1.0
    return (mean_length(study, values) / given_length(study)) ** values["weight_exponent"]


def length_sd_parameter(study: Study, *, informed: bool = False) -> Parameter:
    """The parameter that scales the SD of length at age. ``informed`` data can estimate it."""
    if _by_sex(study, "sd", "") is not None:
        return lengths.ESTIMATED_SD if is_estimated(study) else lengths.GIVEN_SD
    free = informed or is_estimated(study)
    return lengths.ESTIMATED_CV if free else defaults.BIOLOGY["length_cv"]


def growth_parameters(study: Study) -> Iterator[Parameter]:
    """The parameters that estimated growth and selection by length bring."""
    by_length = any(fleet.selectivity_by == "length" for fleet in study.fleets.values())
    if is_estimated(study) and study.has("length"):
        yield from lengths.growth(given_length(study))
    if is_estimated(study) or by_length:
        yield from (length_sd_parameter(study), lengths.WEIGHT_EXPONENT)


def growth_problems(study: Study) -> Iterator[Problem]:
    """The errors that stop the study from giving lengths at age."""
    life, place = study.tables["life_history"], f"{study.source}, stock.growth"
    if is_estimated(study) and study.settings.stock.simulator != "age_structured":
        yield Problem(place, "this simulator has its own growth.", "Remove the key.")
    elif is_estimated(study) and not study.has("length"):
        fault = "estimated growth needs a length column here, to centre its priors on."
        yield Problem(life.source, fault, "Add the lengths at which the fish have these weights.")
    if TABLE not in study.tables:
        return
    table, ages = study.tables[TABLE], study.ages
    if not study.has("length"):
        yield Problem(life.source, f"the table {TABLE} needs a length column here.", "Add it.")
        return
    for _, rows in table.frame.groupby("fleet"):
        if set(rows["sex"]) not in ({"combined"}, {"female", "male"}):
            where = f"{table.source}, row {rows.index.min()}"
            yield Problem(where, "the sexes are incomplete.", "Give both or neither.")
    for _, rows in table.frame.groupby(["fleet", "sex"]):
        where = f"{table.source}, row {rows.index.min()}"
        if list(rows["age"]) != list(ages):
            remedy = f"Give {ages[0]} to {ages[-1]}."
            yield Problem(where, "the ages differ from the stock's.", remedy)
        elif np.median(rows["sd"] / given_length(study)) > _WIDEST_CV:
            remedy = "Give it in the unit of the life history's lengths."
            yield Problem(where, "sd is over half of the mean length.", remedy)
