"""A run of the individual-based model: its trajectory and its mating groups."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protogyny._support.errors import refuse
from protogyny.simulators.individual.kernel import simulate
from protogyny.simulators.individual.life_history import (
    LAST_AGE,
    Floats,
    Parameters,
    check,
    schedules,
)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1.0)


class Groups(NamedTuple):
    """The spawners at each site, and their gametes, ``[year, site]``."""

    females: Floats
    males: Floats
    eggs: Floats
    sperm: Floats
    """In millions."""
    fertilised_eggs: Floats

    def eggs_fertilised(self, places: Floats) -> Floats:
        """The share of eggs fertilised, ``[year, place]``. ``places[site, place]`` marks sites."""
        return _ratio(self.fertilised_eggs @ places, self.eggs @ places)

    def females_fertilised(self, places: Floats) -> Floats:
        """The same share, ``[year, place]``, with groups weighted by females and not by eggs."""
        spawned = self.females * _ratio(self.fertilised_eggs, self.eggs)
        return _ratio(spawned @ places, self.females @ places)

    def fertilised_at(self, p: Parameters, male_fraction: Floats) -> Floats:
        """The share fertilised, ``[year, fraction]``, in an average group at each male fraction.

        The group has the year's mean size and mean fish. In a year with no males, a male has the
        sperm that goes with the mean female's length.
        """
        females, males, eggs, sperm = (x.sum(axis=1, keepdims=True) for x in self[:4])
        size, eggs_per_female = (females + males) / self.eggs.shape[1], _ratio(eggs, females)
        if_no_males = eggs_per_female * p.sperm_per_egg / 1e6
        sperm = size * male_fraction * np.where(males > 0, _ratio(sperm, males), if_no_males)
        eggs = size * (1 - male_fraction) * eggs_per_female
        return _ratio(sperm, p.sperm_needed_per_egg * eggs + p.sperm_needed + sperm)


class Trajectory(NamedTuple):
    """One run. Counts are at the census, biomass and gametes at spawning, weights in tonnes."""

    numbers: NDArray[np.int32]
    """Fish by ``[year, site, stage, age]``. The first age is 1 and the last is a plus group."""
    age: Floats
    length: Floats
    """By age, in cm."""
    weight: Floats
    """By age, in kg."""
    recruits: Floats
    adults: Floats
    male_fraction: Floats
    spawning_biomass: Floats
    female_biomass: Floats
    eggs: Floats
    fertilised_eggs: Floats
    landings: Floats
    change_chance: Floats
    """By age: the probability that a surviving mature female is male at the next census."""
    groups: Groups

    @property
    def unfertilised(self) -> Floats:
        """The share of eggs left unfertilised; 1 when there are no eggs."""
        return 1 - _ratio(self.fertilised_eggs, self.eggs)


def run(
    parameters: Parameters,
    fishing: ArrayLike,
    seed: int | np.random.SeedSequence | np.random.Generator,
    *,
    last_age: int = LAST_AGE,
) -> Trajectory:
    """Simulate a year for each row of ``fishing[year, site]``, the F on fully selected fish.

    The first census is drawn around the unfished steady state of one large mating group, and is
    empty if that stock cannot replace itself. One site needs no burn-in. Many small sites settle
    lower, which takes up to 30 years at the paper's values; after a change in F, allow 50. Both
    times grow as natural mortality falls.

    The same seed with more rows of ``fishing`` repeats the earlier years exactly. An extinct stock
    gives zeros.
    """
    rates = np.ascontiguousarray(fishing, dtype=float)
    if rates.ndim != 2 or rates.size == 0 or not 0 <= rates.min() <= rates.max() < np.inf:
        fault = "must be a table of finite rates that are not negative."
        raise refuse("fishing", fault, "Give a row for each year and a column for each site.")
    p = Parameters(*map(float, parameters))
    check(p, last_age)
    life = schedules(p, last_age)
    if not max(life.eggs.max(), life.sperm.max(), life.weight.max()) < 1e100:
        fault = "these values make eggs, sperm or weight too large to hold."
        raise refuse("parameters", fault, "Lower the exponents or coefficients.")
    numbers = np.zeros((len(rates) + 1, rates.shape[1], 4, last_age), dtype=np.int32)
    groups = np.zeros((len(Groups._fields), *rates.shape))
    series = simulate(np.random.default_rng(seed), p, life, p.max_recruits, rates, numbers, groups)
    by_age = np.arange(1.0, last_age + 1), life.length, life.weight
    changing = np.append(life.changing[1:], life.changing[-1])
    return Trajectory._make((numbers[:-1], *by_age, *series, changing, Groups(*groups)))
