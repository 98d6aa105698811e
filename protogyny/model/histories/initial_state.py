"""The stock in the first year of an estimated history: a fished equilibrium, with deviations."""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from protogyny.model.biology import NEWTON_STEPS
from protogyny.model.draws import Values, deviating_ages
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.engine import State
from protogyny.simulators.equilibrium import steady_state
from protogyny.simulators.fishing import caught_per_unit_f, continuous_fishing
from protogyny.simulators.recruitment import HockeyStick, compensation_ratio
from protogyny.simulators.stock import Stock
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.study import Study

# The first recruitment is that of some generations on from a full habitat. A hockey stick above
# replacement settles in one; below it, more would only make the likelihood a cliff.
_GENERATIONS, _HOCKEY_STICK_GENERATIONS = 12, 2


class InitialState(NamedTuple):
    """The first year's stock, and what the equilibrium behind it yielded."""

    state: State
    catch: Array | None
    """Each fishery's yearly catch in fish and in tonnes, ``[2, fishery]``, if any is stated."""
    derived: Values
    """The stock's ``initial_f``, where it follows from the fleets' own."""


class FirstFishing(NamedTuple):
    """The first year's fishing, whose pattern the years before it are taken to share."""

    total: Stages
    """The F of all fleets, ``[zone, age]``."""
    selectivity: Stages
    """``[fishery, age]``."""
    exposure: Stages
    """What reserves leave of F, ``[zone, 1]``."""
    landed_weight: Stages


def has_equilibrium_catch(study: Study) -> bool:
    """Whether fleets have an initial F of their own, in place of the stock's."""
    return any(fleet.equilibrium_catch for fleet in study.fisheries)


def initial_f_names(study: Study) -> Iterator[str]:
    """The stock's parameter for F before the first year, unless fleets have their own.

    A study with catches gets ``initial_f``: a ratio to the first year's F would leave two modes,
    one with few fish and one with many.
    """
    if study.fisheries and not has_equilibrium_catch(study):
        names = ("initial_f", "initial_f_ratio")
        stated = (name for name in names if name in study.settings.priors)
        yield next(stated, names[not study.has_catch])


def _by_fleet(study: Study, values: Values, first: FirstFishing) -> Stages:
    """F before the first year, ``[fishery, zone, age]``, from each fleet's own initial F."""
    full = jnp.stack([values.get(f"{fleet.name}.initial_f", 0.0) for fleet in study.fisheries])
    return first.selectivity.map(lambda s, e: (full[:, None] * s)[:, None] * e, first.exposure)


def _initial_f(study: Study, values: Values, first: FirstFishing) -> Stages:
    """F before the first year, ``[zone, age]``."""
    if has_equilibrium_catch(study):
        return _by_fleet(study, values, first).map(lambda f: f.sum(axis=0))
    ratio = values.get("initial_f_ratio", 0.0)
    if "initial_f" in values:
        highest = jnp.maximum(first.total.female, first.total.male).max()
        ratio = values["initial_f"] / (highest + 1e-12)
    return first.total.map(lambda f: f * ratio)


def _equilibrium(study: Study, stock: Stock, values: Values, f: Stages) -> tuple[Stages, Array]:
    """Numbers per recruit, and recruits by zone, under this F."""
    mortality = continuous_fishing(stock, f, spawning_time=study.settings.stock.spawning_time)
    shape = len(stock.area), len(stock.age)
    capped = isinstance(stock.recruitment, HockeyStick)
    return steady_state(
        stock,
        mortality._replace(survival=mortality.survival.map(lambda s: jnp.broadcast_to(s, shape))),
        start=stock.area * values["max_recruits"],
        generations=_HOCKEY_STICK_GENERATIONS if capped else _GENERATIONS,
        iterations=NEWTON_STEPS,
    )


def _equilibrium_catch(
    study: Study, stock: Stock, by_fleet: Stages, numbers: Stages, landed: Stages
) -> Array:
    """Baranov's catch from the equilibrium ``numbers``, in fish and tonnes, ``[2, fishery]``."""
    deaths = by_fleet.map(lambda f, m: f.sum(axis=0) + m, stock.natural_mortality)
    killed = by_fleet.times(numbers.times(deaths.map(caught_per_unit_f)))
    lands = np.array([fleet.kind == "landings" for fleet in study.fisheries])[:, None, None]
    weight = landed.map(lambda kept, whole: jnp.where(lands, kept, whole), stock.weight)
    return jnp.stack([killed.total, killed.times(weight).total / KG_PER_TONNE]).sum(axis=(2, 3))


def initial_state(
    study: Study, stock: Stock, values: Values, first: FirstFishing, deviations: Array
) -> InitialState:
    """The first year's stock: the fished equilibrium, with a deviation for each older cohort.

        N[age] = equilibrium recruits × numbers per recruit[age] × exp(deviation[age] − σ_R² / 2)

    ``deviations`` is by ``draws.initial_ages``.
    """
    initial_f, zones = _initial_f(study, values, first), stock
    # Until a reserve closes, its zones are alike, and one can stand for both.
    if alike := (study.settings.reserve.since or 0) > study.years[0]:
        zones, initial_f = stock.undivided(), initial_f.map(lambda f: f[:1])
    per_recruit, recruits = _equilibrium(study, zones, values, initial_f)
    if study.settings.stock.initial_recruits == "unfished":
        ratio = compensation_ratio(values["steepness"])
        recruits = zones.area * stock.recruitment.unfished(values["max_recruits"], ratio)
    if alike:
        recruits = recruits * stock.area
    numbers = per_recruit.map(lambda n: n * recruits[:, None])
    catch, derived = None, {}
    if has_equilibrium_catch(study):
        by_fleet = _by_fleet(study, values, first)
        catch = _equilibrium_catch(study, stock, by_fleet, numbers, first.landed_weight)
        derived["initial_f"] = jnp.maximum(initial_f.female, initial_f.male).max()
    bias = deviating_ages(study) * values["recruitment_sd"] ** 2 / 2
    strength = jnp.exp(jnp.pad(deviations - bias, 1))
    return InitialState(State.from_numbers(numbers.map(lambda n: n * strength)), catch, derived)
