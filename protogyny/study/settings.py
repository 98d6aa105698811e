"""The study file's keys, with their types and ranges, and the defaults of format 1."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from frozendict import deepfreeze, frozendict
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from protogyny._support import limits
from protogyny._support.formats import FORMATS, Format
from protogyny.data.units import UNITS
from protogyny.simulators.space import SPACES

type Year = Annotated[int, Field(ge=0, le=9999)]
type Share = Annotated[float, Field(ge=0, le=1)]
type Positive = Annotated[float, Field(gt=0)]
type Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
type Effort = Annotated[float, Field(ge=0, le=100)] | Literal["proportional"]
type ReserveKind = Literal[*SPACES]  # type: ignore[valid-type]
type Destination = Literal["grounds", "inshore"]
type Amount = Annotated[float, Field(ge=0)]
type ByName[T] = Annotated[Mapping[str, T], AfterValidator(lambda table: frozendict(table))]
type Regime = Literal["long_term", "recent", "shifting"]
type Rates = Literal["fitted", "frozen"]


def added(default: Any) -> Any:
    """The default of a key that format 1 lacked.

    At that value it is left out of records, so a study that does not use it keeps the digests by
    which saved results are recognised.
    """
    return Field(default, exclude_if=lambda value: value == default)


class Section(BaseModel):
    """Part of a study file. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class StockSettings(Section):
    """``[stock]``: the years, the ages and the biology's parts."""

    simulator: Literal["age_structured", "individual", "custom"] = "age_structured"
    first_year: Year | None = None
    last_year: Year | None = None
    plus_group: bool = True
    spawning_time: Annotated[float, Field(ge=0, lt=1)] = 0.0
    sex_change: Name = "density_dependent"
    fertilisation: Name = "male_fraction"
    recruitment: Name = "beverton_holt"
    first_change_age: Annotated[int, Field(ge=0, le=limits.AGE)] = 0
    reference_male_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.1
    round_corners: bool = True
    history: Literal["estimated", "assessment"] = added("estimated")
    biology: Literal["fitted", "assessment"] = added("fitted")
    transitional_fish: Literal["used", "left_out"] = added("left_out")
    growth: Literal["given", "estimated"] = added("given")
    fertilised_share_of: Literal["eggs", "females"] | None = added(None)
    deviation_years: tuple[Year, Year] | None = added(None)
    initial_deviations: Literal["all", "none"] | Annotated[int, Field(ge=0)] = added("all")
    initial_recruits: Literal["fished", "unfished"] = added("fished")
    recruitment_level: Literal["constant", "shifting"] = added("constant")


class TableSettings(Section):
    """``[tables.NAME]``: where a table is, how to read it and where its numbers come from."""

    file: Annotated[str, Field(min_length=1, max_length=1000)]
    sheet: Name | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    origin: Literal["observed", "assessment", "assumed", "simulated"] | None = None
    note: str = ""
    ignore: tuple[str, ...] = added(())


class Fleet(Section):
    """``[[fleets]]``: a fishery, its dead discards, a natural kill, or a survey."""

    name: Name
    kind: Literal["landings", "discards", "natural", "survey"] = "landings"
    selectivity: Literal["logistic", "dome", "given", "flat"] = "logistic"
    selectivity_by: Literal["age", "length"] = added("age")
    blocks: tuple[Year, ...] = ()
    same_selectivity_as: Name | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    timing: Annotated[float, Field(ge=0, le=1)] = 0.5
    absolute: bool = False
    composition_tails: Literal["pooled", "dropped"] = "pooled"
    oldest_ages: Literal["pooled", "left_out"] = added("pooled")
    catchability: Literal["constant", "drifting"] = added("constant")
    equilibrium_catch: Positive | None = added(None)
    equilibrium_catch_cv: Annotated[float, Field(gt=0, le=5)] = added(0.2)


class AssessmentSettings(Section):
    """``[assessment]``: the official assessment's recruitment, uncertainty and results."""

    spawning_unit: Name = "t"
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = None
    unfished_recruits: Positive | None = None
    spawners_per_recruit: Positive | None = None
    bias_correction: Positive = 1.0
    recruitment_sd: Annotated[float, Field(ge=0, le=5)] | None = None
    deviation_years: tuple[Year, Year] | None = None
    born_male: Share = 0.0
    last_state_cv: Annotated[float, Field(ge=0, le=3)] | None = None
    f_msy: Positive | None = None
    spawning_biomass_msy: Positive | None = None
    msy: Positive | None = None
    f_ratio: Annotated[float, Field(ge=0)] | None = None
    msy_of: Literal["landings", "dead_catch", "all_deaths"] = "landings"


class StatusSettings(Section):
    """``[status]``: the reference points by which the stock is judged."""

    spr: Annotated[float, Field(gt=0, lt=1)] | None = None
    overfished: Annotated[float, Field(gt=0, le=1)] = 0.5
    p_star: Annotated[float, Field(gt=0, le=0.5)] = added(0.3)
    spr_of: Literal["biomass", "eggs"] = added("biomass")
    plan: Literal["below_target", "overfished", "under_way"] = added("below_target")
    t_max: Literal["generation", "twice_t_min", "three_quarters_of_limit"] = added("generation")
    abc: Literal["p_star", "rebuilding"] = added("p_star")


class Units(Section):
    """``[units]``: how catches are given in the settings, and shown in the brief."""

    catch: Literal["t", "1000 t", "kg", "lb", "1000 lb"] = "t"
    basis: Name | None = None

    @property
    def tonnes(self) -> float:
        """The tonnes in one unit of catch."""
        return UNITS[self.catch][1]


class Sector(Section):
    """``[[sectors]]``: fleets that share one part of the catch."""

    name: Name
    fleets: Annotated[tuple[Name, ...], Field(min_length=1)]
    share: Share


class Management(Section):
    """``[management]``: how limits are set and kept, where F is not exact."""

    exact: bool = True
    assess_every: Annotated[int, Field(ge=1, le=100)] = 5
    lag: Annotated[int, Field(ge=0, le=20)] = 2
    assessment_sd: Annotated[float, Field(ge=0, le=2)] = 0.36
    assessment_bias: Annotated[float, Field(gt=0, le=100)] = 1.0
    assessment_autocorrelation: Annotated[float, Field(ge=0, le=1)] = 0.9
    catch_sd: Annotated[float, Field(ge=0, le=2)] = 0.2
    overage: Annotated[float, Field(gt=0, le=100)] = 1.0
    effort_stays: Share | ByName[Share] = 0.0
    release_mortality: Share | ByName[Share] | None = None
    highest_f: Annotated[float, Field(gt=0, le=20)] | None = None

    def overridden(self, keys: Mapping[str, Any]) -> "Management":
        """These rules with a scenario's own ``keys``, which are checked."""
        return Management.model_validate({**dict(self), **keys})


class Reserve(Section):
    """``[reserve]``: the reserves that exist already."""

    share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    since: Year | None = None
    kind: ReserveKind = "mixed"
    spawning: Literal["within", "across"] = "within"
    movement: Literal["gag", "reef"] = added("gag")


class Sampling(Section):
    """``[sampling]``: NUTS and Laplace."""

    chains: Annotated[int, Field(ge=1, le=limits.CHAINS)] = 4
    draws: Annotated[int, Field(ge=10, le=limits.DRAWS)] | Literal["auto"] = 1000
    tune: Annotated[int, Field(ge=20, le=limits.DRAWS)] = 250
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.9

    @property
    def fixed_draws(self) -> int:
        """The draws of each chain, for a method that cannot choose their number as it goes."""
        return 1000 if self.draws == "auto" else self.draws


class Abc(Section):
    """``[abc]``: approximate Bayesian computation. Budgets are for each chain."""

    chains: Annotated[int, Field(ge=1, le=limits.CHAINS)] = 2
    particles: Annotated[int, Field(ge=20, le=limits.DRAWS)] = 1000
    tolerance: Annotated[float, Field(ge=1e-12, le=100)] = 0.1
    max_simulations: Annotated[int, Field(ge=100)] = 200_000
    max_minutes: Annotated[float, Field(gt=0)] = 30.0
    summaries: Literal["fixed", "learned"] = added("fixed")


class Scenario(Section):
    """``[[scenarios]]``: one future. Keys left out follow ``[forecast]`` and ``[reserve]``.

    Any other key belongs to a management measure, which checks it.
    """

    model_config = ConfigDict(extra="allow")

    name: Name | None = None
    reserve: Share | None = None
    effort: Effort = 1.0
    rates: Rates = "fitted"
    kind: ReserveKind | None = None
    displaced_to: Destination | None = added(None)
    option: Name = "status_quo"
    recruitment: Regime | None = added(None)
    start_year: Year | None = None
    compliance: Share | None = None
    effort_sd: Annotated[float, Field(ge=0, le=2)] | None = None
    managed: bool = added(False)

    @property
    def overrides(self) -> dict[str, Any]:
        """Its own values of the keys of ``[management]``."""
        keys = Management.model_fields.keys() - {"exact"}
        return {key: value for key, value in (self.model_extra or {}).items() if key in keys}

    @property
    def levers(self) -> dict[str, Any]:
        """Its keys that belong to management measures."""
        others = (self.model_extra or {}).items()
        return {key: value for key, value in others if key not in self.overrides}


def _by_year(value: Any) -> Any:
    """A table of lists by fleet, as a list of tables by year. Anything else stays as it is."""
    if not (isinstance(value, Mapping) and all(isinstance(x, tuple) for x in value.values())):
        return value
    if len({len(years) for years in value.values()}) != 1:
        raise ValueError("give every fleet the same number of years")
    return tuple(dict(zip(value, year, strict=True)) for year in zip(*value.values(), strict=True))


class ForecastSettings(Section):
    """``[forecast]``: the grid of scenarios, and what the future holds."""

    years: Annotated[int, Field(ge=1, le=limits.FORECAST_YEARS)] = 40
    draws: Annotated[int, Field(ge=1, le=limits.DRAWS)] | None = None
    reserve_step: Annotated[float, Field(ge=0.005, le=1)] | None = None
    reserves: Annotated[tuple[Share, ...], Field(min_length=1)] = (0.0, 0.18, 0.25, 0.5, 0.75, 1.0)
    efforts: Annotated[tuple[Effort, ...], Field(min_length=1, max_length=50)] = (
        1.0,
        1.05,
        1.1,
        1.25,
        "proportional",
    )
    rates: Annotated[tuple[Rates, ...], Field(min_length=1)] = ("fitted", "frozen")
    kind: ReserveKind | None = None
    displaced_to: Destination = added("grounds")
    start_year: Year | None = None
    compliance: Share = 1.0
    effort_sd: Annotated[float, Field(ge=0, le=2)] = 0.0
    fishing_years: Annotated[int, Field(ge=1, le=limits.YEARS)] = 3
    recruitment: Regime = "long_term"
    recent_years: Annotated[int, Field(ge=1, le=limits.YEARS)] = 10
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] | Literal["estimated"] = "estimated"
    interim_yield: Annotated[
        tuple[Amount | ByName[Amount], ...], Field(max_length=20), BeforeValidator(_by_year)
    ] = added(())
    kill_chance: Share | Literal["past"] = added(0.0)


class Utility(Section):
    """``[goals.utility]``: weights of a linear utility, for the value of information."""

    goals_met: float = 1.0
    male_fraction: float = 0.0
    relative_biomass: float = 0.0
    relative_yield: float = 0.0


class Goals(Section):
    """``[goals]``: what success means. ``false`` switches a goal off."""

    year: Year | None = None
    rebuilt: bool | None = added(None)
    of_target: Annotated[float, Field(gt=0, le=10)] = added(1.0)
    fertilised: Share | Literal[False] | None = added(None)
    male_fraction: Share | Literal[False] = 0.1
    spawning_biomass: Share | Literal[False] = 0.3
    yield_loss: Share | Literal[False] = 0.15
    probability: Annotated[float, Field(gt=0, le=1)] = 0.75
    collapse: Annotated[float, Field(gt=0, lt=1)] = 0.05
    window: Annotated[int, Field(ge=1, le=limits.FORECAST_YEARS)] = 5
    utility: Utility = Utility()


class Settings(Section):
    """A whole study file."""

    format: int = 1
    title: Annotated[str, Field(max_length=500)] = "Untitled study"
    assumptions: tuple[str, ...] = ()
    stock: StockSettings = StockSettings()
    tables: Annotated[Mapping[str, TableSettings], AfterValidator(lambda x: frozendict(x))] = (
        frozendict()
    )
    fleets: Annotated[tuple[Fleet, ...], Field(max_length=limits.FLEETS)] = ()
    priors: Annotated[Mapping[str, Any], AfterValidator(lambda x: deepfreeze(x))] = frozendict()
    reserve: Reserve = Reserve()
    sampling: Sampling = Sampling()
    abc: Abc = Abc()
    forecast: ForecastSettings = ForecastSettings()
    scenarios: Annotated[tuple[Scenario, ...], Field(max_length=limits.SCENARIOS)] = ()
    goals: Goals = Goals()
    assessment: AssessmentSettings = added(AssessmentSettings())
    status: StatusSettings = added(StatusSettings())
    units: Units = added(Units())
    sectors: Annotated[tuple[Sector, ...], Field(max_length=limits.FLEETS)] = added(())
    management: Management = added(Management())

    @property
    def advises_catch(self) -> bool:
        """Whether the advice is a catch within the ABC, and not only an F."""
        has_fleets = self.stock.simulator == "age_structured"
        return has_fleets and (self.conventions.advises_catch or not self.management.exact)

    @property
    def is_managed(self) -> bool:
        """Whether the advice allows for the errors of ``[management]``."""
        return self.advises_catch and not self.management.exact

    @property
    def conventions(self) -> Format:
        """What the study's format decides that no key does."""
        return FORMATS[self.format]
