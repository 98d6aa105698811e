"""A forecast of the simulated-gag study in NumPy: loops over scenarios and years, none over draws.

Arrays are ``[age, draw]``, so that sums over ages add whole rows. Mortality is worked out once for
a scenario, as is a frozen chance of sex change. No fish is born male, so there are three stages.
"""

from typing import Any, NamedTuple

import numpy as np

MEASURES = ("adults", "spawning_biomass", "male_fraction", "unfertilised", "yield")


class Start(NamedTuple):
    """Where the fit left each draw, and what it has in store. Draws lie on the last axis."""

    immature: np.ndarray
    female: np.ndarray
    male: np.ndarray
    expected_recruits: np.ndarray
    last_male_fraction: np.ndarray
    recent_f: np.ndarray
    year_classes: np.ndarray
    parameters: dict[str, np.ndarray]


def _changing(p: dict[str, np.ndarray], male_fraction: np.ndarray, age: np.ndarray) -> np.ndarray:
    males = male_fraction + 1e-9
    past = age - (p["z_min"] + p["d"] * np.sqrt(males))
    rounded = np.where(past > 0.5, past, 0.5 * np.maximum(past + 0.5, 0) ** 2)
    return 1 - np.exp(-p["c"] / males * rounded)


def _age_into(older: np.ndarray, survivors: np.ndarray) -> None:
    older[1:] = survivors[:-1]
    older[-1] += survivors[-1]


def project(
    data: dict[str, Any], start: Start, reserve: float, effort: float | str, *, frozen: bool
) -> np.ndarray:
    """``MEASURES`` by ``[year, measure, draw]``, with a share of the spawning grounds closed."""
    p, weight, fecundity = start.parameters, data["weight"], data["fecundity"]
    age, left = data["age"][:, None] + 0.0, 1 - data["maturity"]
    maturing = np.ones_like(age)
    np.divide(-np.diff(left), left[:-1], out=maturing[:-1, 0], where=left[:-1] > 0)

    open_f = start.recent_f * (1 + reserve if effort == "proportional" else effort)
    f = open_f * np.array([1, 1 - reserve / 4, 1 - reserve])[:, None, None]
    z = data["natural_mortality"][:, None] + f
    survival, to_spawning = np.exp(-z), np.exp(-data["spawning_time"] * z[1:])
    tonnes_landed = f / z * (1 - survival) * weight[:, None] / 1000
    changing = _changing(p, start.last_male_fraction, age)

    fish = np.array([start.immature, start.female, start.male])
    expected = start.expected_recruits
    series = np.empty((len(start.year_classes), len(MEASURES), len(expected)))
    for year, strength in enumerate(start.year_classes):
        fish[0, 0] = expected * strength
        females, males = fish[1:].sum(axis=1)
        male_fraction = males / (females + males)
        spawners = fish[1:] * to_spawning
        mates = spawners.sum(axis=1)
        unfertilised = np.exp(-p["theta"] * mates[1] / mates.sum(axis=0))
        uncrowded = p["egg_survival"] * (fecundity @ spawners[0]) * (1 - unfertilised)
        expected = uncrowded / (1 + uncrowded / p["max_recruits"])
        biomass = (weight @ spawners).sum(axis=0) / 1000
        landed = np.einsum("sad,sad->d", fish, tonnes_landed)
        series[year] = females + males, biomass, male_fraction, unfertilised, landed

        if not frozen:
            changing = _changing(p, male_fraction, age)
        immature, female, male = fish * survival
        matured, changed = immature * maturing, female * changing
        _age_into(fish[0], immature - matured)
        _age_into(fish[1], female + matured - changed)
        _age_into(fish[2], male + changed)
    return series
