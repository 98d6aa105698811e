"""The numbers of the advice, as immutable records."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from protogyny._support.intervals import MEDIAN_AND_ENDS


@dataclass(frozen=True)
class Interval:
    """A median and its central 90% interval."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: np.ndarray) -> Self:
        """The interval of a value for each draw."""
        return cls(*np.quantile(draws, MEDIAN_AND_ENDS).tolist())


def _with_intervals(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: Interval(**x) if isinstance(x, dict) else x for name, x in fields.items()}


@dataclass(frozen=True)
class Status:
    """The stock in its last fitted year, against each draw's own targets."""

    biomass_ratio: Interval
    f_ratio: Interval
    overfished: float
    """The chance that biomass is below ``limit`` times its target."""
    overfishing: float
    """The chance that the last three years' F is above its limit."""
    proxy: float | None
    """The spawning potential ratio that stands for MSY, or None for MSY itself."""
    proxy_is_fallback: bool
    """Whether that is not what the study asked for.

    MSY may have no interior maximum, or the study's proxy may collapse the stock.
    """
    limit: float


@dataclass(frozen=True)
class RecruitmentRegime:
    """Where a shifting level of recruitment stands. Levels are over the long-term one."""

    level: Interval
    """Mean recruitment at the last year's level."""
    low: float
    """The chance that it is below the long-term level."""
    since: int | None
    """The year from which year classes have most clearly been as they are now."""
    since_then: Interval | None
    """Their mean strength from that year on."""
    biomass_ratio: Interval
    """The last spawning biomass, over the target scaled to the present level."""
    years: int
    """How many year classes were estimated."""


@dataclass(frozen=True)
class Rebuilding:
    """How soon the stock can be at its target, and how soon it must be."""

    year_with_no_fishing: int | None
    """T_min: the first year with an even chance of being at the target, if there is no fishing."""
    deadline: int
    """T_max: the year in which the goals must hold."""
    f: float | None
    """F_rebuild: the highest F with which that chance is a half in the deadline year."""
    generation: float
    """The mean age of an unfished stock's spawners, in years."""
    plan_is_due: bool | None = None
    """None where it was not recorded. A plan was then due for any stock below its target."""
    longer_plans: dict[str, int | None] = field(default_factory=dict)
    """T_max by each value of ``status.t_max``, if T_min may be over ten years."""
    other_deadline: int | None = None
    other_f: float | None = None
    """T_max and F_rebuild if T_min fell on the other side of ten years, where it is that near."""


@dataclass(frozen=True)
class Recommendation:
    """The highest F that meets the goals, at one size of reserve."""

    reserve: float
    f: float
    """The apical F, per year, where fishing is allowed."""
    f_over_recent: float
    probability: float
    yield_over_msy: float | None
    """The mean over draws of equilibrium yield over MSY. None if the simulator gives no yield."""
    yield_tonnes: float | None
    """That share of the median MSY."""
    male_fraction: float
    """The median at equilibrium or, where the advice is a catch, by the deadline."""
    error: float
    """The probability's Monte Carlo error."""
    reachable: bool
    """False if no F meets the goals.

    The other fields are then those of F = 0 or, where the advice is a catch, of 75% of the limit on
    F, within the ABC.
    """
    year_reached: int | None
    """With no fishing, the first year in which the goals hold with the wanted chance."""
    by_goal: dict[str, float]
    limited_by: str
    """What stops F from being higher.

    A key of ``by_goal``; ``collapse``; ``yield`` if more fishing would lower the long-run yield;
    ``overfishing`` if it would make overfishing more likely than not; ``abc`` if it would land more
    than the ABC; or ``range`` if F is the highest that was tried.
    """
    overfishing: float
    """The chance that this F and reserve leave less spawning potential than the limit on F does."""
    yield_change: list[float] | None = None
    """The median and 90% interval of yield by the deadline, over the status quo's, less 1."""
    other_goals: dict[str, float] = field(default_factory=dict)
    """The probabilities of the goals that are switched off, at their usual levels."""
    landings: float | None = None
    """The first year's limit in tonnes. This and the rest are given if the advice is a catch."""
    collapse: float | None = None
    """The chance of being below ``goals.collapse`` by the deadline."""
    exact_probability: float | None = None
    """The chance of meeting the goals if F were exactly as intended."""


@dataclass(frozen=True)
class Advice:
    """What a council asks of a forecast: the stock's status, its rebuilding, and the F to set."""

    status: Status
    rebuilding: Rebuilding
    recommendation: Recommendation
    start_year: int
    """The first year of management, after any interim years."""
    recent_f: float
    """The median apical F of recent years, where fishing is allowed."""
    msy: float | None
    """The median MSY in tonnes landed or, with a proxy, the equilibrium yield at its F."""
    f_limit: float
    """The median F_MSY, or the proxy's F."""
    compared_reserve: float
    """The larger reserve with which ``alternatives`` also gives the advice."""
    limits_basis: str
    """Sentences on the F that the catch limits rest on."""
    missing: tuple[str, ...]
    """Sentences on the parts that cannot be given, and why."""
    withheld: str = ""
    """Why the recommendation and the catch limits must not be used, if they must not."""
    recruitment: RecruitmentRegime | None = None
    """None unless the level of recruitment can shift."""
    landings_at_recent_f: float | None = None
    """The median tonnes that recent F would land in the first year of management."""
    best_choices: dict[str, str] = field(default_factory=dict)
    """By state of nature, the decision table's best choice, unless it is within error of that for
    all draws."""

    @property
    def is_a_catch(self) -> bool:
        """Whether the recommendation is a catch within the ABC, and not only an F."""
        return self.recommendation.landings is not None

    @property
    def is_rebuilding(self) -> bool:
        """Whether a rebuilding plan is due."""
        due = self.rebuilding.plan_is_due
        return self.status.biomass_ratio.median < 1 if due is None else due

    def to_json(self) -> str:
        """The record as text, for a result file."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The advice that ``to_json`` wrote."""
        fields = json.loads(text)
        regime = fields.get("recruitment")
        parts = {
            "status": Status(**_with_intervals(fields["status"])),
            "recruitment": regime and RecruitmentRegime(**_with_intervals(regime)),
            "rebuilding": Rebuilding(**fields["rebuilding"]),
            "recommendation": Recommendation(**fields["recommendation"]),
            "missing": tuple(fields["missing"]),
        }
        return cls(**fields | parts)
