"""The individual-based model's parameters, their limits, and its schedules by age."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from protogyny._support.errors import refuse

type Floats = NDArray[np.float64]
LAST_AGE = 40
MOST_FISH = 1e9
"""The largest ``capacity``: counts are 32-bit."""


class Parameters(NamedTuple):
    """California sheephead, from the paper's Table 1. Lengths are in cm and rates are yearly."""

    growth_rate: float = 0.05
    asymptotic_length: float = 90.0
    settlement_length: float = 8.0
    """At age 0. Recruits have grown for a year by their first census."""
    natural_mortality: float = 0.35
    capacity: float = 1000.0
    """The ceiling on fish over all sites, N_max. It also sets the most recruits in a year."""
    egg_survival: float = 1e-4
    """Recruits for each fertilised egg at low density, α."""
    maturity_length: float = 20.0
    maturity_slope: float = 1.0
    change_length: float = 30.0
    """Where a mature female's yearly chance of changing sex is a half; infinite for no change."""
    change_slope: float = 1.0
    selectivity_length: float = 30.0
    selectivity_slope: float = 1.0
    fecundity_coefficient: float = 7.04
    fecundity_exponent: float = 2.95
    sperm_per_egg: float = 1000.0
    """A male's sperm over the eggs of a female of his length."""
    sperm_needed_per_egg: float = 3e-6
    """κ. Half of E eggs are fertilised by κE + χ million sperm."""
    sperm_needed: float = 0.09
    """χ."""
    born_male: float = 0.0
    weight_coefficient: float = 1e-5
    """In kg. The paper's biomass is relative, L³; this only sets its scale."""
    weight_exponent: float = 3.0
    recruitment_sd: float = 0.0
    """Of a lognormal multiplier on recruits, with mean 1. The paper has none."""

    @property
    def max_recruits(self) -> float:
        """α/β: the yearly recruits that would hold an unfished stock at its capacity."""
        return -np.expm1(-self.natural_mortality) * self.capacity


class Schedules(NamedTuple):
    """Life history by age, from age 1."""

    length: Floats
    weight: Floats
    eggs: Floats
    sperm: Floats
    """In millions."""
    maturing: Floats
    """The probability of maturing on reaching this age."""
    changing: Floats
    """A mature female's probability of changing sex on reaching this age."""
    selectivity: Floats


def schedules(parameters: Parameters, last_age: int = LAST_AGE) -> Schedules:
    """Life history at ages 1 to ``last_age`` (Alonzo & Mangel 2004, equations 1 and 4–8).

    L(a) = L∞ − (L∞ − L₀) exp(−k a)        von Bertalanffy growth, in cm
    weight, eggs = coefficient × L^exponent
    maturing, changing, selectivity = 1 / (1 + exp(−slope (L − L₅₀)))
    """
    p = parameters
    age = np.arange(1.0, last_age + 1)
    to_grow = p.asymptotic_length - p.settlement_length
    length = p.asymptotic_length - to_grow * np.exp(-p.growth_rate * age)
    eggs = p.fecundity_coefficient * length**p.fecundity_exponent
    return Schedules(
        length=length,
        weight=p.weight_coefficient * length**p.weight_exponent,
        eggs=eggs,
        sperm=eggs * p.sperm_per_egg / 1e6,
        maturing=expit(p.maturity_slope * (length - p.maturity_length)),
        changing=expit(p.change_slope * (length - p.change_length)),
        selectivity=expit(p.selectivity_slope * (length - p.selectivity_length)),
    )


_MAY_BE_ZERO = ("egg_survival", "sperm_per_egg", "sperm_needed", "born_male", "recruitment_sd")
_MIDPOINTS = ("maturity_length", "change_length", "selectivity_length")


def check(parameters: Parameters, last_age: int = LAST_AGE) -> None:
    """Refuse values that the model cannot use."""
    for name, value in zip(parameters._fields, parameters, strict=True):
        if name in _MIDPOINTS:
            if np.isnan(value):
                raise refuse(name, "is not a number.", "Give a length in cm.")
        elif not (0 < value < np.inf or (value == 0 and name in _MAY_BE_ZERO)):
            raise refuse(name, f"is {value:g}.", "Give a positive, finite number.")
    for name, most in (("born_male", 1.0), ("egg_survival", 1.0), ("capacity", MOST_FISH)):
        if getattr(parameters, name) > most:
            raise refuse(name, f"is {getattr(parameters, name):g}.", f"Give at most {most:,.0f}.")
    if parameters.natural_mortality < 1e-6:
        raise refuse("natural_mortality", "is too near 0.", "Give at least 1e-6.")
    if last_age < 2:
        raise refuse("last_age", f"is {last_age}.", "Give 2 or more.")
