"""The year step of the age- and sex-structured model.

Fits, forecasts, equilibria and the published models all use it. In a year: recruits enter; fish
spawn; fish die; survivors mature or change sex with the probability for the age they had; some
change zone; everyone ages.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from protogyny.simulators.arrays import Array, ByAge, ByZone, ByZoneAndAge, Stages, over_ages, share
from protogyny.simulators.recruitment import Nursery
from protogyny.simulators.stock import Mortality, Stock
from protogyny.simulators.units import KG_PER_TONNE


class State(NamedTuple):
    """The stock between two years."""

    numbers: Stages
    """Fish by ``[zone, age, ...]``. The first age is empty until recruits enter."""
    settlers: ByZone
    """Recruits expected in each zone from the last spawning."""

    @classmethod
    def from_numbers(cls, numbers: Stages) -> "State":
        """The state before a year that starts with ``numbers``, if recruitment is as expected."""
        numbers = numbers.map(jnp.asarray)
        return cls(numbers.map(lambda n: n.at[:, 0].set(0.0)), numbers.total[:, 0])


class YearClass(NamedTuple):
    """Year-class strength: recruits are ``multiplier`` × the expected number + ``given``."""

    multiplier: Array
    """The recruitment deviation, on the natural scale."""
    given: Array | None = None
    """Recruits that do not depend on the spawners, such as an assessment's, in fish."""


class Spawning(NamedTuple):
    """One spawning season. Totals are over zones."""

    spawners: Stages
    """Fish alive at spawning time, ``[zone, age, ...]``."""
    eggs: Array
    fertilised_eggs: Array
    settlers: ByZone
    """Recruits that the stock-recruitment curve expects in each zone."""


class Year(NamedTuple):
    """One year's results. Counts are at its start, spawners at spawning, weights in tonnes."""

    numbers: Stages
    cue: ByZone
    """What the sex-change rule responded to: by default, the male fraction of adults."""
    expected_recruits: Array
    """Recruits on the stock-recruitment curve, before the year's deviation."""
    recruits: Array
    adults: Array
    male_fraction: Array
    spawning_biomass: Array
    """SSB of both sexes, or an assessment's own spawning output."""
    female_biomass: Array
    eggs: Array
    fertilised_eggs: Array
    landings: Array
    adults_inside: Array
    """Adults whose home is the last zone: the reserve, or the whole stock if it has one zone."""
    male_fraction_inside: Array

    @property
    def unfertilised(self) -> Array:
        """The share of eggs left unfertilised; 1 when there are no eggs."""
        return 1 - share(self.fertilised_eggs, self.eggs)


def total(by_zone_and_age: ByZoneAndAge) -> Array:
    """The sum over zones and ages."""
    if by_zone_and_age.ndim == 2:
        return by_zone_and_age.sum()
    return over_ages(by_zone_and_age).sum(axis=0)


def entering(stock: Stock) -> Stages:
    """The share of recruits in each stage, from the sex ratio at birth and maturity at entry."""
    female, male = 1 - stock.born_male, stock.born_male
    mature_female, mature_male = stock.maturation.female_at_entry, stock.maturation.male_at_entry
    return Stages(
        female * (1 - mature_female),
        female * mature_female,
        male * (1 - mature_male),
        male * mature_male,
    )


def develop(
    fish: Stages,
    female_maturing: ByAge,
    male_maturing: ByAge,
    transition_probability: ByZoneAndAge,
    mature_only: bool,
) -> Stages:
    """Apply maturation and sex change to a year's survivors. No fish is made or lost.

    With yearly probabilities γ of sex change and m of maturing, and I for immature fish::

        I_f' = (1 − m_f) (1 − γ) I_f        F' = (1 − γ) F + m_f (1 − γ) I_f
        I_m' = (1 − m_m) (I_m + γ I_f)      M' = M + γ F + m_m (I_m + γ I_f)

    With ``mature_only``, γ is 0 for immature females.
    """
    immature_female, immature_male = fish.immature_female, fish.immature_male
    if not mature_only:
        changed_young = immature_female * transition_probability
        immature_female = immature_female - changed_young
        immature_male = immature_male + changed_young
    changed = fish.female * transition_probability
    new_female, new_male = immature_female * female_maturing, immature_male * male_maturing
    return Stages(
        immature_female=immature_female - new_female,
        female=fish.female - changed + new_female,
        immature_male=immature_male - new_male,
        male=fish.male + changed + new_male,
    )


def spawn(stock: Stock, numbers: Stages, mortality: Mortality) -> Spawning:
    """Egg production, fertilisation and expected recruitment, from fish at the year's start.

        S = N × survival to spawning
        E_z = Σ_age S_female × fecundity            eggs of zone z
        E* = Σ_z E_z × fertilised share(S_z)        ``stock.fertilisation``
        R_z = recruits(E*)                          ``stock.recruitment``

    With ``stock.spawning_output``, that output of all stages stands for eggs. With
    ``stock.mixed_spawning``, the spawners of all zones set one fertilised share.
    """
    spawners = numbers.times(mortality.to_spawning)
    mates = spawners
    if stock.mixed_spawning:
        mates = spawners.map(lambda n: n.sum(axis=0, keepdims=True))
    if stock.spawning_output is None:
        eggs = over_ages(spawners.female * stock.fecundity)
    else:
        eggs = over_ages(spawners.times(stock.spawning_output).total)
    fertilised = (eggs * stock.fertilisation.fertilised(mates, stock.weight)).sum(axis=0)
    nursery = Nursery(
        area=stock.area,
        biomass_at_spawning=spawners.times(stock.weight).total.sum(axis=1),
        biomass_of_survivors=numbers.times(mortality.survival)
        .times(stock.weight)
        .total.sum(axis=1),
    )
    settlers = stock.recruitment.recruits(fertilised, nursery)
    return Spawning(spawners, eggs.sum(axis=0), fertilised, settlers)


def spawning_biomass(stock: Stock, spawners: Stages) -> Array:
    """Spawning stock biomass (SSB): tonnes of mature fish of both sexes, over all zones.

    A stock with an assessment's ``spawning_output`` gives that instead, in the assessment's unit.
    """
    if stock.spawning_output is None:
        return total(spawners.times(stock.weight).mature) / KG_PER_TONNE
    return total(spawners.times(stock.spawning_output).total)


def _grow_older(numbers: ByZoneAndAge, plus_group: bool) -> ByZoneAndAge:
    """Shift numbers up one age. The oldest fish stay in a plus group, or else die."""
    oldest = numbers[:, -2:-1] + numbers[:, -1:] if plus_group else numbers[:, -2:-1]
    return jnp.concatenate([jnp.zeros_like(oldest), numbers[:, :-2], oldest], axis=1)


def step(
    stock: Stock, state: State, mortality: Mortality, year_class: YearClass
) -> tuple[State, Year]:
    """Advance one year, and return the next state and the year's results.

        N[first age] = expected recruits × multiplier + given
        N'[age + 1] = move(develop(N[age] × exp(−Z[age])))
        yield = Σ N × yield per fish                Baranov's catch equation, in ``mortality``

    Recruits of age 1 come from the previous year's spawning, and those of age 0 from this year's.
    The sex-change rule takes its cue from the fish at the start of the year.
    """
    expected = state.settlers
    if stock.first_age == 0:
        spawning = spawn(stock, state.numbers, mortality)
        expected = spawning.settlers
    recruits = expected * year_class.multiplier
    if year_class.given is not None:
        recruits = recruits + year_class.given * share(expected, expected.sum(axis=0))
    is_first_age = stock.age == stock.first_age
    numbers = state.numbers.map(
        lambda n, part: jnp.where(is_first_age, (recruits * part)[:, None], n), entering(stock)
    )
    if stock.first_age == 1:
        spawning = spawn(stock, numbers, mortality)

    cue = stock.cue(numbers)
    developed = develop(
        numbers.times(mortality.survival),
        stock.maturation.female,
        stock.maturation.male,
        stock.change_chance(cue),
        stock.sex_change.mature_only,
    )
    older = stock.space.moved(developed, stock.area).map(lambda n: _grow_older(n, stock.plus_group))

    adults, adults_inside = total(numbers.mature), over_ages(numbers.mature)[-1]
    year = Year(
        numbers=numbers,
        cue=cue,
        expected_recruits=expected.sum(axis=0),
        recruits=recruits.sum(axis=0),
        adults=adults,
        male_fraction=share(total(numbers.male), adults),
        spawning_biomass=spawning_biomass(stock, spawning.spawners),
        female_biomass=total(spawning.spawners.female * stock.weight.female) / KG_PER_TONNE,
        eggs=spawning.eggs,
        fertilised_eggs=spawning.fertilised_eggs,
        landings=total(numbers.times(mortality.yield_per_fish).total) / KG_PER_TONNE,
        adults_inside=adults_inside,
        male_fraction_inside=share(over_ages(numbers.male)[-1], adults_inside),
    )
    return State(older, spawning.settlers), year


def project(
    stock: Stock,
    state: State,
    mortality: Mortality,
    year_classes: YearClass,
    *,
    by_year: bool = False,
) -> tuple[State, Year]:
    """Run a year for each of ``year_classes``. Results gain a leading axis of years.

    ``mortality`` is the same every year or, with ``by_year``, has a leading axis of years too.
    """
    stock = stock.prepared()

    def advance(current: State, inputs: tuple[YearClass, Mortality | None]) -> tuple[State, Year]:
        year_class, deaths = inputs
        return step(stock, current, deaths or mortality, year_class)

    return jax.lax.scan(advance, state, (year_classes, mortality if by_year else None))
