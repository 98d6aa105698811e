"""Sheephead in mating groups: Alonzo & Mangel 2004, Fishery Bulletin 102: 1–13.

``simulators.individual`` holds the model. This is the paper's design around it, and the same
biology on the engine, which is what a deterministic run uses.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import jax
import numpy as np

from protogyny._support import limits
from protogyny._support.errors import refuse
from protogyny._support.progress import warn
from protogyny.papers.runs import SERIES, Design, Model, OptionalRng, Series, replicated
from protogyny.papers.values import NotNegative, whole_numbers
from protogyny.simulators import individual
from protogyny.simulators.arrays import Array, ByAge, Number, Stages, share
from protogyny.simulators.engine import State, YearClass, project
from protogyny.simulators.equilibrium import per_recruit
from protogyny.simulators.fertilisation import Fertilisation
from protogyny.simulators.fishing import continuous_fishing
from protogyny.simulators.individual import FEMALE, MALE, Floats, Trajectory
from protogyny.simulators.maturation import Maturation
from protogyny.simulators.recruitment import BevertonHolt
from protogyny.simulators.sex_change import SexChange
from protogyny.simulators.stock import Stock
from protogyny.simulators.units import KG_PER_TONNE

DESIGN = Design(reserve=0.0, years=100, replicates=20)
UNFISHED_YEARS, FINAL_YEARS = 100, 50
"""Fishing starts after the first. The paper's results are means over the second."""


class Parameters(NamedTuple):
    """The fish, and the fishery of the paper's reserve experiment."""

    fish: individual.Parameters = individual.Parameters()
    sites: Annotated[int, whole_numbers(1, 1000)] = 10
    fishing_mortality: NotNegative = 1.0
    displaced: bool = False
    """Whether F rises at open sites, to keep its mean over all sites."""

    def with_fish(self, **changes: float) -> "Parameters":
        """A copy with some of the fish's parameters changed."""
        return self._replace(fish=self.fish._replace(**changes))


DEFAULT = Parameters()
CASES = {
    "sex_changing": DEFAULT,
    "separate_sexes": DEFAULT.with_fish(change_length=math.inf, born_male=0.33),
}


class SpermLimitation(Fertilisation):
    """Sperm limitation in a mating group with S million sperm and E eggs (equation 9).

        fertilised = S / (κE + χ + S)

    The printed equation caps fertilisation near 20%. This is the one that the text describes.
    """

    name = "sperm_limitation"
    eggs: ByAge
    sperm: ByAge
    sperm_needed_per_egg: Number
    sperm_needed: Number

    def fertilised(self, spawners: Stages, weight: Stages) -> Array:
        eggs = (spawners.female * self.eggs).sum(axis=1)
        sperm = (spawners.male * self.sperm).sum(axis=1)
        return share(sperm, self.sperm_needed_per_egg * eggs + self.sperm_needed + sperm)


class SexChangeAtLength(SexChange):
    """A mature female's probability of sex change, at the length she grows to (equation 6)."""

    name = "length"
    uses_cue = False
    transition_probability: ByAge

    def chance(self, age: ByAge, cue: Array) -> Array:
        return self.transition_probability


def stock(p: Parameters = DEFAULT) -> Stock:
    """The same biology on the age-structured engine, with a patch for each site."""
    fish, life = p.fish, individual.schedules(p.fish)
    maturing, changing = (np.append(x[1:], x[-1]) for x in (life.maturing, life.changing))
    return Stock(
        age=np.arange(1.0, len(life.length) + 1),
        natural_mortality=Stages.same(np.full_like(life.length, fish.natural_mortality)),
        weight=Stages.same(life.weight),
        fecundity=life.eggs,
        maturation=Maturation(maturing, maturing, life.maturing[0], life.maturing[0]),
        sex_change=SexChangeAtLength(transition_probability=changing),
        fertilisation=SpermLimitation(
            eggs=life.eggs,
            sperm=life.sperm,
            sperm_needed_per_egg=fish.sperm_needed_per_egg,
            sperm_needed=fish.sperm_needed,
        ),
        recruitment=BevertonHolt(egg_survival=fish.egg_survival, max_recruits=fish.max_recruits),
        area=np.full(p.sites, 1 / p.sites),
        born_male=fish.born_male,
        plus_group=True,
    )


def _closed_sites(p: Parameters, reserve: float) -> int:
    return math.floor(reserve * p.sites + 0.5)


def fishing_by_site(p: Parameters, reserve: float = 0.0, effort: float = 1.0) -> Floats:
    """F at each site. The reserve is the nearest whole number of sites, and they come first."""
    closed = _closed_sites(p, reserve)
    rates = np.full(p.sites, p.fishing_mortality * effort)
    rates[:closed] = 0.0
    return rates * p.sites / max(p.sites - closed, 1) if p.displaced else rates


def _warn_of_rounding(p: Parameters, design: Design) -> Design:
    if not math.isclose(closed := _closed_sites(p, design.reserve), design.reserve * p.sites):
        warn(f"the reserve is rounded to {closed} of {p.sites} whole sites.")
    return design


def trajectories(p: Parameters, design: Design, rng: np.random.Generator) -> Iterator[Trajectory]:
    """Replicate individual-based runs: ``UNFISHED_YEARS``, and then the design's years."""
    if p.sites * design.years > limits.SITE_YEARS:
        fault = f"{p.sites:,} sites for {design.years:,} years is too many."
        raise refuse("sites", fault, f"Keep their product to {limits.SITE_YEARS:,}.")
    fishing = np.zeros((UNFISHED_YEARS + design.years, p.sites))
    fishing[UNFISHED_YEARS:] = fishing_by_site(p, design.reserve, design.effort)
    return (individual.run(p.fish, fishing, seed) for seed in rng.spawn(design.replicates))


def _deterministic(p: Parameters, rates: Floats, years: int) -> Series:
    individual.check(p.fish)
    fish = stock(p)
    selected = rates[:, None] * individual.schedules(p.fish).selectivity
    unfished, fished = (
        continuous_fishing(fish, Stages.same(f), spawning_time=1.0)
        for f in (0 * selected, selected)
    )
    full = per_recruit(fish, unfished.survival).map(lambda n: n * p.fish.max_recruits / p.sites)
    steady = YearClass(np.ones(UNFISHED_YEARS))
    state, _ = jax.jit(project)(fish, State.from_numbers(full), unfished, steady)
    return replicated(fish, state, fished, np.ones((years, 1)))


def run(p: Parameters = DEFAULT, design: Design = DESIGN, rng: OptionalRng = None) -> Series:
    """``SERIES`` by ``[year, run]`` in the fished years: individual-based, or else deterministic.

    A deterministic run never finds a site without a male, so it overstates small groups.
    """
    if rng is None:
        return _deterministic(p, fishing_by_site(p, design.reserve, design.effort), design.years)
    runs = np.array([
        [getattr(trajectory, name)[UNFISHED_YEARS:] for name in SERIES]
        for trajectory in trajectories(p, design, rng)
    ])  # fmt: skip
    return dict(zip(SERIES, runs.transpose(1, 2, 0), strict=True))


MODEL = Model(CASES, DESIGN, run, adapt=_warn_of_rounding)


class Measures(NamedTuple):
    """The paper's measures, from totals over the final years of all runs. Weights are in kg.

    Those per recruit are at the census, but for fertilised eggs. An extinct stock gives zeros.
    """

    population: float
    female_share: float
    """Of adults."""
    adult_length: float
    fertilisation: float
    fertilised_eggs: float
    landings: float
    extinct: float
    """The share of runs with no fish at the end."""
    eggs_per_recruit: float
    fertilised_eggs_per_recruit: float
    sperm_per_recruit: float
    """In millions."""
    female_biomass_per_recruit: float
    male_biomass_per_recruit: float
    spawning_biomass_per_recruit: float


def measures(p: Parameters = DEFAULT, design: Design = DESIGN, seed: int = 0) -> Measures:
    """The paper's measures, over the last 50 of the design's years of fishing."""
    life, late = individual.schedules(p.fish), slice(-FINAL_YEARS, None)
    numbers, totals, extinct = np.zeros((4, len(life.length))), np.zeros(4), 0
    for trajectory in trajectories(p, design, np.random.default_rng(seed)):
        numbers += trajectory.numbers[late].sum(axis=(0, 1))
        names = ("recruits", "eggs", "fertilised_eggs", "landings")
        totals += [getattr(trajectory, name)[late].sum() for name in names]
        extinct += not trajectory.numbers[-1].any()
    numbers /= design.replicates * FINAL_YEARS
    recruits, eggs, fertilised, landings = totals / (design.replicates * FINAL_YEARS)
    females, males = numbers[FEMALE], numbers[MALE]
    adults = females + males
    return Measures(
        population=numbers.sum(),
        female_share=float(share(females.sum(), adults.sum())),
        adult_length=float(share(adults @ life.length, adults.sum())),
        fertilisation=float(share(fertilised, eggs)),
        fertilised_eggs=fertilised,
        landings=landings * KG_PER_TONNE,
        extinct=extinct / design.replicates,
        eggs_per_recruit=float(share(females @ life.eggs, recruits)),
        fertilised_eggs_per_recruit=float(share(fertilised, recruits)),
        sperm_per_recruit=float(share(males @ life.sperm, recruits)),
        female_biomass_per_recruit=float(share(females @ life.weight, recruits)),
        male_biomass_per_recruit=float(share(males @ life.weight, recruits)),
        spawning_biomass_per_recruit=float(share(adults @ life.weight, recruits)),
    )
