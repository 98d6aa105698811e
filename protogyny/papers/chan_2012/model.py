"""Coral trout in reserve and fished patches: Chan, Connolly & Mapstone 2012, Ecol. Appl. 22."""

from functools import partial
from typing import Annotated, Literal, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq

from protogyny._support.errors import refuse
from protogyny.papers.runs import Design, Model, OptionalRng, Series, replicated
from protogyny.papers.values import Needs, NotNegative, Positive, Range, Share
from protogyny.simulators.arrays import Array, Stages, male_share
from protogyny.simulators.engine import State, YearClass, project, total
from protogyny.simulators.equilibrium import unfished_spawning
from protogyny.simulators.fertilisation import MaleBiomassFertilisation
from protogyny.simulators.fishing import pulse_fishing
from protogyny.simulators.maturation import Maturation
from protogyny.simulators.recruitment import ResidentBiomass
from protogyny.simulators.sex_change import MeanAgeSexChange, NoSexChange
from protogyny.simulators.space import Patches
from protogyny.simulators.stock import Mortality, Stock
from protogyny.simulators.units import KG_PER_TONNE

AGE = np.arange(1.0, 15)
DESIGN = Design(reserve=0.0, years=100, replicates=1)
RESERVES = (0.0, 0.1, 0.2, 0.4)
FIRST_FISHED_AGE = 3
MOST_HARVESTED = 0.9


class Parameters(NamedTuple):
    """The values in the paper's text, then stand-ins for those that only its appendix gives."""

    sex_change: Literal["mean_age", "none", "mixed"] = "mean_age"
    mixed_spawning: bool = False
    """Whether fish spawn together across the reserve's boundary."""
    order: Literal["harvest_first", "spawn_first", "settle_last"] = "harvest_first"
    """Harvest, then spawning; the reverse; or the reverse with larvae crowded by survivors."""
    harvest: Share = 0.3
    """The share of fish aged 3 or more taken each year from the fished patch."""
    survival: Annotated[float, Range(0.01, 1, "a share from 0.01 to 1")] = 0.71
    egg_survival: Share = 1e-4
    crowding: Positive = 3.9e-4
    biomass_fertility: NotNegative = 8.0

    fecundity_coefficient: Positive = 7.4
    fecundity_exponent: NotNegative = 2.6
    growth_rate: Positive = 0.354
    asymptotic_length: Positive = 52.2
    change_slope: Annotated[Positive, Needs("sex_change", ("mean_age", "mixed"))] = 1.0
    male_biomass_share: Share = 0.4
    """Of unfished spawning biomass. It sets the offset of sex change, or the share born male."""
    primary_males: Annotated[Share, Needs("sex_change", ("mixed",))] = 0.1
    """The share born male in the mixed strategy."""


DEFAULT = Parameters()
CASES = {
    "baseline": DEFAULT,
    "slow_growth": Parameters(growth_rate=0.2),
    "steep_fertilisation": Parameters(biomass_fertility=20.0),
    "strong_density_dependence": Parameters(egg_survival=2.5e-4, crowding=1e-3),
    "weak_density_dependence": Parameters(egg_survival=5e-5, crowding=1.8e-4),
    "high_survival": Parameters(survival=0.843),
    "low_survival": Parameters(survival=0.505),
    "cross_boundary_spawning": Parameters(mixed_spawning=True),
}
_WIDEST_OFFSET = 30.0

_unfished = jax.jit(partial(unfished_spawning, spawning_time=0.0))


def stock(p: Parameters = DEFAULT, reserve: float = 0.0) -> Stock:
    """The stock of equations 2–8, whose patches are the reserve and then the fished area.

    The offset of sex change is solved so that males hold ``male_biomass_share`` of unfished
    spawning biomass.
    """
    length = p.asymptotic_length * (1 - np.exp(-p.growth_rate * (AGE + 0.766)))
    separate = Stock(
        age=AGE,
        natural_mortality=Stages.same(np.full_like(AGE, -np.log(p.survival))),
        weight=Stages.same(7.9e-6 * length**3.157),
        fecundity=p.fecundity_coefficient * length**p.fecundity_exponent,
        maturation=Maturation(np.ones_like(AGE), np.ones_like(AGE)),
        sex_change=NoSexChange(),
        fertilisation=MaleBiomassFertilisation(biomass_fertility=p.biomass_fertility),
        recruitment=ResidentBiomass(
            egg_survival=p.egg_survival,
            crowding=p.crowding,
            against_survivors=p.order == "settle_last",
        ),
        area=np.array([reserve, 1 - reserve]),
        space=Patches(),
        born_male=p.male_biomass_share,
        mixed_spawning=p.mixed_spawning,
    )
    if p.sex_change == "none":
        return separate

    def changing(offset: float) -> Stock:
        return separate.replace(
            sex_change=MeanAgeSexChange(change_offset=offset, change_slope=p.change_slope),
            born_male=p.primary_males if p.sex_change == "mixed" else 0.0,
        )

    def excess(offset: float) -> float:
        biomass = _unfished(changing(offset)).spawners.times(separate.weight)
        return float(male_share(biomass)[0]) - p.male_biomass_share

    if not excess(_WIDEST_OFFSET) < 0 < excess(-_WIDEST_OFFSET):
        fault = f"cannot be {p.male_biomass_share:g} at any age of sex change."
        remedy = "Give a share further from 0 and 1, and above any primary_males."
        raise refuse("male_biomass_share", fault, remedy)
    return changing(brentq(excess, -_WIDEST_OFFSET, _WIDEST_OFFSET))


def replacement(fish: Stock) -> float:
    """The compensation ratio: recruits from each unfished recruit, without crowding."""
    return float(_unfished(fish).fertilised_eggs * fish.recruitment.egg_survival)


def start(fish: Stock) -> State:
    """The unfished equilibrium, at which crowding removes all surplus recruits.

    R0 = (egg_survival × phi_0 − 1) / (crowding × resident kg per recruit)
    """
    unfished = _unfished(fish)
    rule = cast(ResidentBiomass, fish.recruitment)
    residents = unfished.spawners.times(fish.weight).total
    if rule.against_survivors:
        residents = residents * jnp.exp(-fish.natural_mortality.female)
    surplus = jnp.maximum(unfished.fertilised_eggs * rule.egg_survival - 1, 0)
    recruits = fish.area[:, None] * surplus / (rule.crowding * total(residents))
    return State.from_numbers(unfished.spawners.map(lambda n: n * recruits))


def mortality(fish: Stock, harvest: Array, *, harvest_first: bool) -> Mortality:
    """Survival and yield when the share ``harvest`` of older fish leaves the fished patch."""
    taken = jnp.array([[0.0], [1.0]]) * (AGE >= FIRST_FISHED_AGE) * harvest
    return pulse_fishing(fish, Stages.same(taken), before_spawning=harvest_first)


def run(p: Parameters = DEFAULT, design: Design = DESIGN, rng: OptionalRng = None) -> Series:
    """``SERIES`` by ``[year, 1]``, from the unfished state. The model is deterministic.

    Effort multiplies the rate that the harvest implies, so 1 − (1 − harvest)^effort is taken.
    """
    fish = stock(p, design.reserve)
    harvest = 1 - (1 - p.harvest) ** design.effort
    deaths = mortality(fish, harvest, harvest_first=p.order == "harvest_first")
    return replicated(fish, start(fish), deaths, np.ones((design.years, 1)))


MODEL = Model(CASES, DESIGN, run, adapt=lambda p, design: design._replace(replicates=1))


class Curve(NamedTuple):
    """Equilibrium yield curves, ``[reserve, harvest]``, as shares of unfished total biomass."""

    biomass: np.ndarray
    """At spawning."""
    landings: np.ndarray

    def gain(self, biomass: np.ndarray) -> np.ndarray:
        """Yield with each later reserve over yield with the first, less 1, at equal biomass.

        By ``[reserve, biomass]``; NaN where no harvest brings the stock so low.
        """
        yields = np.array([
            np.interp(biomass, stocks[::-1], landings[::-1], left=np.nan)
            for stocks, landings in zip(*self, strict=True)
        ])  # fmt: skip
        return yields[1:] / yields[0] - 1


@partial(jax.jit, static_argnames="harvest_first")
def _curve(fish: Stock, reserves: Array, harvests: Array, harvest_first: bool) -> tuple[Array, ...]:
    def equilibrium(reserve: Array, harvest: Array) -> tuple[Array, ...]:
        split = fish.replace(area=jnp.stack([reserve, 1 - reserve]))
        deaths = mortality(split, harvest, harvest_first=harvest_first)
        _, years = project(split, start(split), deaths, YearClass(jnp.ones(DESIGN.years)))
        biomass = years.numbers.times(fish.weight)
        unfished = total(biomass.total[0])
        spawning = total(biomass.times(deaths.to_spawning).total[-1])
        return spawning / unfished, years.landings[-1] * KG_PER_TONNE / unfished

    return jax.vmap(jax.vmap(equilibrium, (None, 0)), (0, None))(reserves, harvests)


def yield_curve(p: Parameters = DEFAULT) -> Curve:
    """Yield against biomass after 100 years, for harvests from 0 to 0.9 (Figures 2 and 3)."""
    harvests = np.linspace(0, MOST_HARVESTED, 91)
    curve = _curve(stock(p), np.asarray(RESERVES), harvests, p.order == "harvest_first")
    return Curve(*jax.device_get(curve))
