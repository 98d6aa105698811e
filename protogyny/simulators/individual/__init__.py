"""Whole fish in mating groups: Alonzo & Mangel 2004, Fishery Bulletin 102: 1–13.

In a year: fish grow; mature females may change sex, then immature fish may mature; the census is
taken; fish are caught or die; survivors spawn at their own site; recruits settle at random sites.

Growth is not random, so fish of one site, stage and age are alike. They are held as a count, and a
binomial draw on it is the same as a toss for each fish.
"""

from protogyny.simulators.individual.kernel import FEMALE, IMMATURE_FEMALE, IMMATURE_MALE, MALE
from protogyny.simulators.individual.life_history import (
    LAST_AGE,
    Floats,
    Parameters,
    check,
    schedules,
)
from protogyny.simulators.individual.running import Trajectory, run

__all__ = [
    "FEMALE",
    "IMMATURE_FEMALE",
    "IMMATURE_MALE",
    "LAST_AGE",
    "MALE",
    "Floats",
    "Parameters",
    "Trajectory",
    "check",
    "run",
    "schedules",
]
