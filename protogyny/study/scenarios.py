"""A scenario with every default filled in, and the words for its parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from frozendict import frozendict

from protogyny.study.settings import Management
from protogyny.study.study import Study

FROZEN = ", rates frozen"
"""How the name of a scenario with frozen rates ends, unless the study names it."""
YEARS_TO_GOAL = 25
YEARS_TO_REBUILD = 120
"""The longest that a rebuilding plan can be, unless the study sets its year."""
REGIMES = {
    "long_term": "recruitment at its long-term mean",
    "recent": "recruitment as in recent years",
    "shifting": "recruitment shifting",
}
"""Each regime of recruitment, as part of a scenario's name."""


@dataclass(frozen=True)
class ResolvedScenario:
    """A scenario with nothing left to a default."""

    name: str
    reserve: float
    effort: float | str
    rates: str
    kind: str
    option: str
    start_year: int
    compliance: float
    effort_sd: float
    levers: Mapping[str, Any] = frozendict()
    """The values of any further management measures, by key."""
    displaced_to: str = "grounds"
    recruitment: str | None = None
    """Its own regime of recruitment, if it does not follow ``forecast.recruitment``."""
    by_sector: bool = False
    """Whether the study's sectors divide its landings."""
    management: Management | None = None
    """If it is managed, the rules under which its fishing is only what managers intend."""
    first_limits: tuple[float, ...] = ()
    """Its tonnes in each year before the first assessment, once a forecast has found them."""

    def respected(self, existing: float) -> float:
        """The share that is closed in effect. Existing reserves stay as respected as they were."""
        added = self.reserve - existing
        return existing + self.compliance * added if added > 0 else self.reserve


def effort_key(effort: float | str) -> str:
    """An effort response as a label in results: its multiplier, or "proportional"."""
    return effort if isinstance(effort, str) else f"{effort:.12g}"


def effort_label(effort: float | str) -> str:
    """An effort response, or its key, in words."""
    if effort == "proportional":
        return "effort displaced"
    effort = float(effort)
    return "effort unchanged" if effort == 1 else f"effort {100 * (effort - 1):+.4g}%"


def status_quo(study: Study) -> ResolvedScenario:
    """Recent fishing and the existing reserves, carried on."""
    existing, first = study.settings.reserve, int(study.years[-1]) + 1
    kind = study.space.name
    return ResolvedScenario(
        "status quo", existing.share, 1.0, "fitted", kind, "status_quo", first, 1.0, 0.0
    )


def start_year(study: Study) -> int:
    """The first year of management: the one after any interim years, unless the study says."""
    plan = study.settings.forecast
    return plan.start_year or int(study.years[-1]) + 1 + len(plan.interim_yield)


def awaits_deadline(study: Study) -> bool:
    """Whether the goals are for the rebuilding deadline, which only a forecast can find."""
    return study.settings.conventions.goals_at_deadline and study.settings.goals.year is None


def goal_year(study: Study) -> int:
    """The year by which the goals should be met. A forecast's study holds any deadline it found."""
    horizon = min(YEARS_TO_GOAL, study.settings.forecast.years)
    return study.settings.goals.year or int(study.years[-1]) + horizon
