"""Gulf of Mexico gag under spawning reserves: Ellis & Powers 2012, Fish. Res. 115–116: 89–98."""

from functools import cache
from itertools import product
from typing import Annotated, Literal, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from protogyny._support.xla.runtime import require_64_bits
from protogyny.papers.runs import (
    INSIDE,
    SERIES,
    Design,
    Model,
    OptionalRng,
    Series,
    replicated,
    swept,
)
from protogyny.papers.values import Needs, NotNegative, Positive, Share
from protogyny.simulators.arrays import Number, Stages, for_runs, male_share, share
from protogyny.simulators.engine import State
from protogyny.simulators.equilibrium import per_recruit
from protogyny.simulators.fertilisation import MaleFractionFertilisation
from protogyny.simulators.fishing import continuous_fishing
from protogyny.simulators.maturation import logistic_maturation
from protogyny.simulators.recruitment import HockeyStick
from protogyny.simulators.sex_change import DensityDependentSexChange, FixedSexChange, SexChange
from protogyny.simulators.space import SPACES, Mixed
from protogyny.simulators.space.mixed import spawning_reserve
from protogyny.simulators.stock import Mortality, Stock

AGE = np.arange(1.0, 31)
RESERVE, YEARS = 0.18, 100
DESIGN = Design(RESERVE, YEARS, replicates=500)
"""The status quo, and the size of the paper's simulations."""
FINAL_YEARS = 20
"""The paper's results are means over this many years at the end."""
START_FISH, START_ADULTS, START_MALE_FRACTION = 9.6e6, 4.8e6, 0.0346

RESERVES = (0.0, 0.18, 0.25, 0.5, 0.75, 1.0)
REGIMES = {
    "none": (1.0, False),
    "low": (1.05, False),
    "mid": (1.1, False),
    "high": (1.25, False),
    "proportional": (1.0, True),
}
"""The five responses of the fleet, as effort and whether it is displaced (Table 2)."""

_FIXED = Needs("sex_change", ("fixed",))
_DENSITY_DEPENDENT = Needs("sex_change", ("density_dependent",))
_ZONES = Needs("kind", ("zones",))


class Parameters(NamedTuple):
    """Tables 1 and 2. The paper does not print ``c``, ``d`` or ``z_min``."""

    sex_change: Literal["fixed", "density_dependent"] = "fixed"
    change_rate: Annotated[NotNegative, _FIXED] = 0.0597
    change_onset: Annotated[NotNegative, _FIXED] = 5.745
    c: Annotated[NotNegative, _DENSITY_DEPENDENT] = 0.00317
    d: Annotated[NotNegative, _DENSITY_DEPENDENT] = 3.23
    z_min: Annotated[NotNegative, _DENSITY_DEPENDENT] = 5.0
    theta: NotNegative = 50.0
    egg_survival: Share = 2.8e-6
    """Calibrated to the effort at which the paper's stock crashes. It prints 3.3e-5."""
    larval_survival: Positive = 0.3
    max_settlers: Positive = 1e7
    recruitment_sd: NotNegative = 0.46
    mortality_at_age_one: NotNegative = 0.4298
    juvenile_f: NotNegative = 0.267
    female_f: NotNegative = 0.348
    male_f: NotNegative = 0.299
    displaced: bool = False
    """Whether every F rises by the share closed: the "proportional" regime (equation 15)."""
    kind: Literal["mixed", "patches", "zones"] = "mixed"
    """The paper's reserve is ``mixed``. The fields below are not from the paper."""
    spawning: Annotated[Literal["within", "across"], Needs("kind", ("patches", "zones"))] = "within"
    displaced_to: Annotated[Literal["grounds", "inshore"], _ZONES] = "grounds"
    on_grounds_immature: Annotated[Share, _ZONES] = 0.0
    on_grounds_female: Annotated[Share, _ZONES] = 0.25
    on_grounds_male: Annotated[Share, _ZONES] = 1.0
    wander: Annotated[Share, _ZONES] = 0.2
    relocation_immature: Annotated[Share, _ZONES] = 1.0
    relocation_female: Annotated[Share, _ZONES] = 0.5
    relocation_male: Annotated[Share, _ZONES] = 0.1


DEFAULT = Parameters()
DENSITY_DEPENDENT = Parameters(sex_change="density_dependent")
CASES = {"calibrated": DEFAULT, "as_printed": Parameters(egg_survival=3.3e-5)}


def stock(p: Parameters = DEFAULT) -> Stock:
    """Gag's life history and rules, from equations 1 and 4–14 with their misprinted signs mended.

    M(a) = 0.4298 a^−0.488                  L(a) = 1310 (1 − exp(−0.14 (a + 0.37))) mm
    weight = 1e−8 L^2.99 kg                 eggs = max(0, 2e6 a − 4e6)
    recruits = min(fertilised eggs × egg_survival, max_settlers) × larval_survival
    """
    length = 1310 * (1 - np.exp(-0.14 * (AGE + 0.37)))
    rule: SexChange = FixedSexChange(change_rate=p.change_rate, change_onset=p.change_onset)
    if p.sex_change == "density_dependent":
        rule = DensityDependentSexChange(c=p.c, d=p.d, z_min=p.z_min)
    return Stock(
        age=AGE,
        natural_mortality=Stages.same(p.mortality_at_age_one * AGE**-0.488),
        weight=Stages.same(1e-8 * length**2.99),
        fecundity=np.maximum(2e6 * AGE - 4e6, 0),
        maturation=logistic_maturation(
            AGE, midpoint=8.41 / 2.946, slope=2.946, first_age=2, certain_age=6
        ),
        sex_change=rule,
        fertilisation=MaleFractionFertilisation(theta=p.theta),
        recruitment=HockeyStick(
            egg_survival=p.egg_survival,
            larval_survival=p.larval_survival,
            max_recruits=p.max_settlers * p.larval_survival,
        ),
        area=np.ones(1),
    )


def baseline_fishing(p: Parameters = DEFAULT) -> Stages:
    """F by stage and age, with no reserve. Fish of age 1 are not caught."""
    rates = Stages(p.juvenile_f, p.female_f, p.juvenile_f, p.male_f)
    return rates.map(lambda f: np.where(AGE > 1, f, 0.0))


def _managed(p: Parameters, baseline: Stages, reserve: Number, effort: Number) -> Stages:
    """F under a reserve and a multiplier on effort (Table 2 and equation 15)."""
    scale = effort * (1 + reserve) if p.displaced else effort
    return baseline.times(spawning_reserve(reserve)).map(lambda f: f * scale)


def mortality(p: Parameters = DEFAULT, reserve: float = RESERVE, effort: float = 1.0) -> Mortality:
    """A year's survival, and yield by Baranov's catch equation (equations 2 and 3)."""
    return continuous_fishing(stock(p), _managed(p, baseline_fishing(p), reserve, effort))


@cache
def _status_quo() -> Stages:
    """Numbers per recruit under the status quo, ``[zone, age]``."""
    require_64_bits()  # A result in 32 bits would be kept, and spoil later runs.
    return jax.device_get(per_recruit(stock(), mortality().survival))


def start() -> State:
    """The first state: 9.6 million fish, 4.8 million mature and 3.46% of those male.

    Section 2.3 does not give their ages. Each stage has its equilibrium ages under the status quo.
    """
    males = START_ADULTS * START_MALE_FRACTION
    totals = Stages(START_FISH - START_ADULTS, START_ADULTS - males, 0.0, males)
    return State.from_numbers(_status_quo().map(lambda n, fish: fish * share(n, n.sum()), totals))


def matching_constants(p: Parameters = DEFAULT) -> tuple[float, float]:
    """The ``c`` and ``d`` at which both rules agree at the status quo's male fraction p₀.

    c = change_rate × p₀        d = (change_onset − z_min) / √p₀        equations 8 and 9
    """
    fixed = p._replace(sex_change="fixed", displaced=False)
    males = float(male_share(per_recruit(stock(fixed), mortality(fixed).survival))[0])
    return p.change_rate * males, (p.change_onset - p.z_min) / males**0.5


def _with_zones(p: Parameters, design: Design) -> tuple[Stock, State, Mortality]:
    """The stock, its start and its deaths under a reserve with zones. Both zones start alike."""
    kind, closed = SPACES[p.kind], design.reserve
    space = kind(**{name: getattr(p, name) for name in kind.parameters()})
    area, effort = kind.areas(closed), design.effort
    fish = stock(p).replace(area=area, space=space, mixed_spawning=p.spawning == "across")
    left = space.exposure(closed, np.asarray(closed))
    if p.displaced:
        effort *= kind.displacement(0.0, closed)
        left = space.reweighted(left, *space.crowding(0.0, closed, p.displaced_to == "inshore"))
    fishing = baseline_fishing(p).map(lambda f, part: f * effort * part[:, None], left)
    whole = start()
    first = State(whole.numbers.map(lambda n: n * area[:, None]), whole.settlers * area)
    return fish, first, continuous_fishing(fish, fishing)


def run(p: Parameters = DEFAULT, design: Design = DESIGN, rng: OptionalRng = None) -> Series:
    """``SERIES`` by ``[year, run]``. With ``rng``, recruitment is lognormal with mean 1."""
    multipliers = np.ones((design.years, 1))
    if rng is not None:
        sd = p.recruitment_sd
        multipliers = rng.lognormal(-sd * sd / 2, sd, (design.years, design.replicates))
        multipliers[0] = 1.0  # The starting state gives the first year class.
    if p.kind != Mixed.name:
        return replicated(*_with_zones(p, design), multipliers)
    return replicated(stock(p), start(), mortality(p, design.reserve, design.effort), multipliers)


MODEL = Model(
    CASES, DESIGN, run, series=lambda p: SERIES if p.kind == Mixed.name else (*SERIES, INSIDE)
)


def final(series: Series) -> Series:
    """The mean of the final years, for each run."""
    return {name: values[-FINAL_YEARS:].mean(axis=0) for name, values in series.items()}


def scenarios(p: Parameters = DEFAULT, *, seed: int = 0) -> Series:
    """Final means of 500 runs by ``[regime, reserve]``. All scenarios share their year classes."""
    ends = []
    for (effort, moved), reserve in product(REGIMES.values(), RESERVES):
        design = DESIGN._replace(reserve=reserve, effort=effort)
        ends.append(final(run(p._replace(displaced=moved), design, np.random.default_rng(seed))))
    shape = len(REGIMES), len(RESERVES)
    return {name: np.reshape([end[name].mean() for end in ends], shape) for name in SERIES}


def sweep(p: Parameters = DEFAULT, *, reserve: ArrayLike, effort: ArrayLike) -> Series:
    """Deterministic final values for each pair of ``reserve`` and ``effort``, which broadcast."""
    reserves, efforts = np.broadcast_arrays(np.atleast_1d(reserve), effort)
    fishing = _managed(p, for_runs(baseline_fishing(p)), reserves.ravel(), efforts.ravel())
    deaths = continuous_fishing(for_runs(stock(p)), fishing)
    ends = final(swept(stock(p), start(), deaths, YEARS))
    return {name: values.reshape(reserves.shape) for name, values in ends.items()}


def minimum_reserve(p: Parameters, male_fraction: float = 0.05, effort: float = 1) -> float | None:
    """The smallest reserve that holds this male fraction in the final years, or None if none does.

    Every whole percentage is tried. Recruitment is deterministic.
    """
    sizes = np.arange(101) / 100
    enough = sizes[sweep(p, reserve=sizes, effort=effort)["male_fraction"] >= male_fraction]
    return float(enough.min()) if enough.size else None


def crash_effort(p: Parameters = DEFAULT, *, reserve: float = 0.0) -> float | None:
    """The least effort, to 0.01 and up to 4, that leaves under a tenth of the starting adults."""
    efforts = np.arange(401) / 100
    crashed = efforts[sweep(p, reserve=reserve, effort=efforts)["adults"] < START_ADULTS / 10]
    return float(crashed.min()) if crashed.size else None
