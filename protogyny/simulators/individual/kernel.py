"""The yearly loop of the individual-based model, compiled by Numba."""

import numba
import numpy as np
from numpy.typing import NDArray

from protogyny.simulators.individual.life_history import Floats, Parameters, Schedules
from protogyny.simulators.units import KG_PER_TONNE

IMMATURE_FEMALE, FEMALE, IMMATURE_MALE, MALE = range(4)
"""The order of the stage axis, which is that of ``arrays.Stages``."""
_MOST_TOSSED = 24
_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@numba.njit(inline="always")
def _binomial(rng: np.random.Generator, fish: int, probability: float) -> int:
    """A binomial draw. For a few fish, a toss each is faster than the general method."""
    if fish == 0 or probability <= 0:
        return 0
    if probability >= 1:
        return fish
    if fish > _MOST_TOSSED:
        return rng.binomial(fish, probability)
    count = 0
    for _ in range(fish):
        count += rng.random() < probability
    return count


@numba.njit(inline="always")
def _round_randomly(rng: np.random.Generator, expected: float) -> int:
    """Round up or down at random, so that the mean is kept."""
    return int(expected + rng.random())


@numba.njit(inline="always")
def _fertilised(p: Parameters, eggs: float, sperm: float) -> float:
    """Fertilised eggs of one group, ``E S / (κE + χ + S)`` (equation 9, as the text has it)."""
    if sperm == 0:
        return 0.0
    return eggs * sperm / (p.sperm_needed_per_egg * eggs + p.sperm_needed + sperm)


@_compiled
def _unfished(p: Parameters, life: Schedules, max_recruits: float) -> Floats:
    """Expected fish by ``[stage, age]`` at the census, in one large unfished group.

    Recruitment is the Beverton-Holt equilibrium, ``max_recruits × (1 − 1 / K)``, where one unfished
    recruit leaves K recruits at low density.
    """
    survival = np.exp(-p.natural_mortality)
    per_recruit = np.zeros((4, len(life.length)))
    immature_female, female, immature_male, male = 1 - p.born_male, 0.0, p.born_male, 0.0
    alive = 1.0
    for age in range(len(life.length)):
        changed = female * life.changing[age]
        new_female = immature_female * life.maturing[age]
        new_male = immature_male * life.maturing[age]
        immature_female, female = immature_female - new_female, female - changed + new_female
        immature_male, male = immature_male - new_male, male + changed + new_male
        if age == len(life.length) - 1:
            alive /= 1 - survival
        for stage, part in enumerate((immature_female, female, immature_male, male)):
            per_recruit[stage, age] = part * alive
        alive *= survival
    spawners = survival * max_recruits
    eggs, sperm = (per_recruit[FEMALE] * life.eggs).sum(), (per_recruit[MALE] * life.sperm).sum()
    replacement = p.egg_survival * _fertilised(p, eggs * spawners, sperm * spawners) / max_recruits
    return per_recruit * (max_recruits * (1 - 1 / replacement) if replacement > 1 else 0.0)


@_compiled
def simulate(
    rng: np.random.Generator,
    p: Parameters,
    life: Schedules,
    max_recruits: float,
    fishing: Floats,
    numbers: NDArray[np.int32],
    groups: Floats,
) -> Floats:
    """Run the years of ``fishing[year, site]``, and return yearly totals, ``[series, year]``.

    The series are those of ``Trajectory``, from ``recruits`` to ``landings``. Two arrays are filled
    in place: ``numbers[year + 1, site, stage, age]``, and ``groups[field, year, site]`` with the
    fields of ``Groups``.
    """
    years, sites = fishing.shape
    ages = len(life.length)
    _, weight, fecundity, sperm_at_age, maturing, changing, selectivity = life
    start = _unfished(p, life, max_recruits) / sites
    for site, stage, age in np.ndindex(sites, 4, ages):
        numbers[0, site, stage, age] = _round_randomly(rng, start[stage, age])

    series = np.zeros((8, years))
    survival, fished_share = np.empty((sites, ages)), np.empty((sites, ages))
    for year in range(years):
        recruits = adults = males = survivors = 0
        female_kg = male_kg = all_eggs = fertilised = landed_kg = 0.0
        for site in range(sites):
            if year == 0 or fishing[year, site] != fishing[year - 1, site]:
                for age in range(ages):
                    f = fishing[year, site] * selectivity[age]
                    survival[site, age] = np.exp(-p.natural_mortality - f)
                    fished_share[site, age] = f / (p.natural_mortality + f)
            eggs = sperm = 0.0
            mothers = fathers = 0
            for age in range(ages):
                immature_female = int(numbers[year, site, IMMATURE_FEMALE, age])
                female = int(numbers[year, site, FEMALE, age])
                immature_male = int(numbers[year, site, IMMATURE_MALE, age])
                male = int(numbers[year, site, MALE, age])
                counted = immature_female + female + immature_male + male
                if counted == 0:
                    continue
                recruits += counted if age == 0 else 0
                adults += female + male
                males += male

                immature_female = _binomial(rng, immature_female, survival[site, age])
                female = _binomial(rng, female, survival[site, age])
                immature_male = _binomial(rng, immature_male, survival[site, age])
                male = _binomial(rng, male, survival[site, age])
                alive = immature_female + female + immature_male + male
                survivors += alive
                landed_kg += weight[age] * _binomial(rng, counted - alive, fished_share[site, age])

                eggs += female * fecundity[age]
                sperm += male * sperm_at_age[age]
                mothers += female
                fathers += male
                female_kg += female * weight[age]
                male_kg += male * weight[age]

                older = min(age + 1, ages - 1)
                changed = _binomial(rng, female, changing[older])
                new_female = _binomial(rng, immature_female, maturing[older])
                new_male = _binomial(rng, immature_male, maturing[older])
                numbers[year + 1, site, IMMATURE_FEMALE, older] += immature_female - new_female
                numbers[year + 1, site, FEMALE, older] += female - changed + new_female
                numbers[year + 1, site, IMMATURE_MALE, older] += immature_male - new_male
                numbers[year + 1, site, MALE, older] += male + changed + new_male
            all_eggs += eggs
            zygotes = _fertilised(p, eggs, sperm)
            fertilised += zygotes
            for row, amount in enumerate((1.0 * mothers, 1.0 * fathers, eggs, sperm, zygotes)):
                groups[row, year, site] = amount

        # Equation 3: Beverton-Holt recruitment, then the ceiling.
        uncrowded = p.egg_survival * fertilised
        expected = uncrowded / (1 + uncrowded / max_recruits)
        expected *= np.exp(p.recruitment_sd * (rng.standard_normal() - p.recruitment_sd / 2))
        larvae = _round_randomly(rng, min(expected, max(np.floor(p.capacity) - survivors, 0.0)))
        for site in range(sites):
            settled = _binomial(rng, larvae, 1 / (sites - site))
            larvae -= settled
            born_male = _binomial(rng, settled, p.born_male)
            for young, fish in ((IMMATURE_FEMALE, settled - born_male), (IMMATURE_MALE, born_male)):
                mature = _binomial(rng, fish, maturing[0])
                numbers[year + 1, site, young, 0] = fish - mature
                numbers[year + 1, site, young + 1, 0] = mature

        series[0, year] = recruits
        series[1, year] = adults
        series[2, year] = males / max(adults, 1)
        series[3, year] = (female_kg + male_kg) / KG_PER_TONNE
        series[4, year] = female_kg / KG_PER_TONNE
        series[5, year] = all_eggs
        series[6, year] = fertilised
        series[7, year] = landed_kg / KG_PER_TONNE
    return series
