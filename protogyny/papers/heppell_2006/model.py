"""Gag under seven management options: Heppell et al. 2006, Ecol. Appl. 16: 238–249."""

from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.papers.runs import Design, Model, OptionalRng, Series, replicated, sensitivities
from protogyny.papers.values import NotNegative, Positive, Share
from protogyny.simulators.arrays import Stages, share
from protogyny.simulators.engine import State
from protogyny.simulators.equilibrium import per_recruit
from protogyny.simulators.fertilisation import MaleFractionFertilisation
from protogyny.simulators.fishing import OPTIONS, continuous_fishing
from protogyny.simulators.maturation import logistic_maturation
from protogyny.simulators.recruitment import HockeyStick
from protogyny.simulators.sex_change import FixedSexChange, with_chances
from protogyny.simulators.space.mixed import spawning_reserve
from protogyny.simulators.stock import Mortality, Stock

AGE = np.arange(1.0, 31)
FIRST_YEAR = 1995
DESIGN = Design(reserve=0.0, years=53, replicates=500)
"""The paper says 50 years, but reports means to 2047."""
START_NUMBERS = np.array([
    200_000, 400_000, 100_000, 200_000, 37_762, 36_364, 9790, 4196, 2797, 6993, 4196, 1399, 839,
    699, 314, 189, 113, 68, 41, 24, 15, 9, 5, 3, 2, 1, 1, 0, 0, 0,
])  # fmt: skip
"""Fish by age in 1995 (Table 3)."""


class Parameters(NamedTuple):
    """Table 1, at high F and high fertility. M and F are yearly rates."""

    option: Literal[*OPTIONS] = "status_quo"  # type: ignore[valid-type]
    theta: NotNegative = 80.0
    max_fertilised: Share = 0.8
    egg_survival: Share = 2e-6
    larval_survival: Positive = 0.3
    max_settlers: Positive = 1e7
    recruitment_sd: NotNegative = 1.5
    age_one_m: NotNegative = 0.3
    immature_m: NotNegative = 0.2
    female_m: NotNegative = 0.15
    male_m: NotNegative = 0.2
    age_one_f: NotNegative = 0.1
    immature_f: NotNegative = 0.3
    female_f: NotNegative = 0.6
    male_f: NotNegative = 0.6
    maturity_intercept: float = -6.153
    maturity_slope: Positive = 1.972
    change_rate: NotNegative = 0.097
    change_onset: NotNegative = 5.791
    change_first: bool = True
    """Whether a female that changes sex dies at the male rate that year. Table 4 says she does."""


DEFAULT = Parameters()
_LOW_F = Parameters(
    egg_survival=6e-7,
    immature_f=0.2,
    female_f=0.4,
    male_f=0.15,
    maturity_intercept=-6.125,
    maturity_slope=1.955,
    change_rate=0.056,
    change_onset=5.475,
)
CASES = {
    "high_f_high_fertility": DEFAULT,
    "high_f_low_fertility": DEFAULT._replace(theta=20.0),
    "low_f_high_fertility": _LOW_F,
    "low_f_low_fertility": _LOW_F._replace(theta=20.0),
}


def _by_stage(age_one: float, immature: float, female: float, male: float) -> Stages:
    young = np.where(AGE == 1, age_one, immature)
    return Stages(young, np.full_like(AGE, female), young, np.full_like(AGE, male))


def stock(p: Parameters = DEFAULT) -> Stock:
    """Gag's life history and rules, from equations 3–9.

    L(a) = 143.5 (1 − exp(−0.1051 (a + 1.3503))) cm        eggs = 9280 a^3.94
    fertilised = max_fertilised × (1 − exp(−θ p))           at male fraction p
    recruits = min(fertilised eggs × egg_survival, max_settlers) × larval_survival
    """
    length = 143.5 * (1 - np.exp(-0.1051 * (AGE + 1.3503)))
    midpoint = -p.maturity_intercept / p.maturity_slope
    return Stock(
        age=AGE,
        natural_mortality=_by_stage(p.age_one_m, p.immature_m, p.female_m, p.male_m),
        weight=Stages.same(0.0309e-3 * length**2.778),
        fecundity=9280 * AGE**3.94,
        maturation=logistic_maturation(
            AGE, midpoint=midpoint, slope=p.maturity_slope, certain_age=5
        ),
        sex_change=FixedSexChange(change_rate=p.change_rate, change_onset=p.change_onset),
        fertilisation=MaleFractionFertilisation(theta=p.theta, max_fertilised=p.max_fertilised),
        recruitment=HockeyStick(
            egg_survival=p.egg_survival,
            larval_survival=p.larval_survival,
            max_recruits=p.max_settlers * p.larval_survival,
        ),
        area=np.ones(1),
        first_change_age=7.0,
    )


def mortality(p: Parameters = DEFAULT, reserve: float = 0.0, effort: float = 1.0) -> Mortality:
    """A year's survival and yield (equation 2), under Table 2's option and a reserve."""
    fishing = _by_stage(p.age_one_f, p.immature_f, p.female_f, p.male_f)
    managed = fishing.times(OPTIONS[p.option].multipliers(AGE)).times(spawning_reserve(reserve))
    return continuous_fishing(stock(p), managed.map(lambda f: f * effort))


def _changing_first(fish: Stock, deaths: Mortality) -> tuple[Stock, Mortality]:
    """Restate "change sex, then die" in the engine's order, "die, then change sex".

    With probability γ, females survive by S = (1 − γ) S_female + γ S_male, and a share
    γ S_male / S of the survivors are male.
    """
    changing = fish.change_chance(jnp.ones(1))

    def blend(rates: Stages) -> Stages:
        return rates._replace(female=(1 - changing) * rates.female + changing * rates.male)

    survival = blend(deaths.survival)
    of_survivors = share(changing * survival.male, survival.female)[0]
    return (
        fish.replace(sex_change=with_chances(fish.sex_change, of_survivors)),
        deaths._replace(survival=survival, yield_per_fish=blend(deaths.yield_per_fish)),
    )


def _year(p: Parameters, reserve: float, effort: float) -> tuple[Stock, Mortality]:
    fish, deaths = stock(p), mortality(p, reserve, effort)
    return _changing_first(fish, deaths) if p.change_first else (fish, deaths)


@jax.jit
def _split(fish: Stock, deaths: Mortality) -> State:
    cohort = per_recruit(fish, deaths.survival)
    return State.from_numbers(cohort.map(lambda n: START_NUMBERS * share(n, cohort.total)))


def start(p: Parameters = DEFAULT) -> State:
    """Table 3's fish, split into stages by the proportions at age under the status quo."""
    return _split(*_year(p._replace(option="status_quo"), reserve=0.0, effort=1.0))


def run(p: Parameters = DEFAULT, design: Design = DESIGN, rng: OptionalRng = None) -> Series:
    """``SERIES`` by ``[year, run]``, with gamma recruitment of mean 1 if there is an ``rng``."""
    multipliers = np.ones((design.years, 1))
    variance = p.recruitment_sd * p.recruitment_sd
    if rng is not None and variance > 1e-300:
        multipliers = rng.gamma(1 / variance, variance, (design.years, design.replicates))
        multipliers[0] = 1.0  # Table 3 gives the first year class.
    fish, deaths = _year(p, design.reserve, design.effort)
    return replicated(fish, start(p), deaths, multipliers)


MODEL = Model(CASES, DESIGN, run)


def _between(first: int, last: int) -> slice:
    return slice(first - FIRST_YEAR, last - FIRST_YEAR + 1)


def recovery_ends(p: Parameters) -> int:
    """The last year of the growth rate: 2010 if recruitment reaches its cap by 2015, else 2015."""
    recruits = run(p)["recruits"][_between(FIRST_YEAR, 2015)]
    return 2010 if np.isclose(recruits, p.max_settlers * p.larval_survival).any() else 2015


def outputs(p: Parameters, series: Series, *, growth_until: int = 2015) -> Series:
    """The paper's response variables, for each run.

    The growth rate is the slope of log adults from 2001. The rest are means over 2020–2047. Lost
    fertility is the share of fertilisable eggs that lack of males leaves unfertilised.
    """
    log_adults = np.log(series["adults"][_between(2001, growth_until)])
    late = {name: values[_between(2020, 2047)] for name, values in series.items()}
    lost = 1 - share(late["fertilised_eggs"], late["eggs"] * p.max_fertilised)
    return {
        "growth_rate": np.polyfit(np.arange(len(log_adults)), log_adults, 1)[0],
        "male_fraction": late["male_fraction"].mean(axis=0),
        "adults": late["adults"].mean(axis=0),
        "female_biomass": late["female_biomass"].mean(axis=0),
        "lost_fertility": lost.mean(axis=0),
    }


def compare_options(p: Parameters = DEFAULT, *, seed: int = 0) -> dict[str, Series]:
    """For each option, ``outputs`` of 500 runs, and means by year. Options share year classes."""
    results = {}
    for option in OPTIONS:
        managed = p._replace(option=option)
        series = run(managed, rng=np.random.default_rng(seed))
        results[option] = outputs(managed, series, growth_until=recovery_ends(managed)) | {
            "early_male_fraction": series["male_fraction"][_between(1996, 2005)].mean(axis=0),
            "adults_by_year": series["adults"].mean(axis=1),
            "male_fraction_by_year": series["male_fraction"].mean(axis=1),
        }
    return results


_SURVIVALS = {
    f"{stage}_survival": f"{stage}_m" for stage in ("age_one", "immature", "female", "male")
}
_CURVES = ("maturity_intercept", "maturity_slope", "change_rate", "change_onset")


def sensitivity_table(p: Parameters = DEFAULT) -> pd.DataFrame:
    """Deterministic sensitivities (equation 10) to the ten parameters of Table 4."""

    def respond(values: dict[str, float]) -> dict[str, float]:
        changes: dict[str, Any] = dict(values)
        for survival, rate in _SURVIVALS.items():
            changes[rate] = getattr(p, rate) - np.log(changes.pop(survival))
        varied = p._replace(**changes)
        return {name: value.item() for name, value in outputs(varied, run(varied)).items()}

    # Each yearly survival is varied through a multiplier on it.
    values = {"theta": p.theta, "egg_survival": p.egg_survival} | dict.fromkeys(_SURVIVALS, 1.0)
    return sensitivities(respond, values | {name: getattr(p, name) for name in _CURVES})
