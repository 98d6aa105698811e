"""The overfishing limit (OFL), the acceptable biological catch (ABC), and the limits within it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from protogyny.advice.records import Recommendation
from protogyny.advice.search import FSearch
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import ResolvedScenario, start_year
from protogyny.study.study import Study

_FEWEST_YEARS = 10


def limit_years(study: Study, deadline: int) -> np.ndarray:
    """The years with limits: from the start of management to the deadline, and at least ten."""
    first = start_year(study)
    return np.arange(first, max(deadline + 1, first + _FEWEST_YEARS))


class ProjectedTonnes(NamedTuple):
    """Projected tonnes in the years with limits."""

    total: np.ndarray
    """Landings by ``[draw, year]``."""
    landings: np.ndarray
    dead_discards: np.ndarray
    """These two are by ``[draw, fishery, year]``."""


def project_catches(
    years: np.ndarray, scenario: ResolvedScenario, projection: Projection, *, at_limit: bool = False
) -> ProjectedTonnes:
    """A block's catches in ``years``. With ``at_limit``, each draw is fished at its limit on F."""
    assert projection.benchmarks is not None
    effort = projection.effort_for(np.asarray(projection.benchmarks.f_limit)) if at_limit else None
    run = projection.by_fleet(scenario, int(years[-1] - projection.study.years[-1]), effort)
    series = run.outcomes[:, OUTCOMES.index("yield")], run.landings, run.dead_discards
    return ProjectedTonnes(*(x[-len(years) :].T for x in series))


def ofl_and_abc(study: Study, at_limit: ProjectedTonnes) -> np.ndarray:
    """The OFL, and the ABC of the P* rule, in tonnes by year.

    With C the landings over draws when each is fished at its own limit on F (Shertzer, Prager &
    Williams 2010, Marine and Coastal Fisheries 2: 451):

        OFL = median of C
        ABC = the P* quantile of C, so that Pr(ABC > C) = P*

    ``LimitsByF.abc`` then lowers a rebuilding stock's acceptable biological catch.
    """
    return np.quantile(at_limit.total, [0.5, study.settings.status.p_star], axis=0)


@dataclass(frozen=True, eq=False)
class LimitsByF:
    """At one size of reserve: the ABC, and the catch limits that follow from an intended F."""

    exact: FSearch
    p_star_abc: np.ndarray

    @cached_property
    def f_rebuild(self) -> float | None:
        """F_rebuild, if the ABC follows it, as a rebuilding stock's must: 50 CFR 600.310(f)(3)."""
        follows = self.exact.status.study.settings.status.abc == "rebuilding"
        return (
            (self.exact.f_rebuild() or None) if follows and self.exact.times.plan_is_due else None
        )

    @cached_property
    def abc(self) -> np.ndarray:
        """By year, the lower of the P* rule's catch and any catch at F_rebuild."""
        if self.f_rebuild is None:
            return self.p_star_abc
        return np.minimum(self.p_star_abc, self.exact.landings(self.f_rebuild))

    @cached_property
    def ceiling(self) -> tuple[float, str]:
        """The highest F that can be advised, and the reason: at most, it lands the first ABC."""
        within_abc = min(self.exact.f_that_lands(self.p_star_abc[0]), self.f_rebuild or np.inf)
        return min(self.exact.ceiling, (within_abc, "abc"), key=lambda ceiling: ceiling[0])

    def at(self, f: np.ndarray | float) -> np.ndarray:
        """Tonnes by ``[f, year]``: the median landings, cut to the ABC in any year above it.

        An F beyond the ceiling is cut in the same proportion as the ceiling's, and so exceeds it.
        """
        advisable = np.maximum(self.exact.landings(np.minimum(f, self.ceiling[0])), 1e-100)
        landings = self.exact.landings(f)
        return np.where(advisable > self.abc, self.abc * (landings / advisable), landings)


def catch_limits(
    years: np.ndarray, at_limit: ProjectedTonnes, limits: LimitsByF, advised: np.ndarray
) -> pd.DataFrame:
    """By year, in tonnes: the OFL, the ABC, the fleets' parts of the ABC, and the other catches.

    Fleets share the ABC as they share the mean catch at the limit on F. ``advised`` is the
    landings of the recommendation.
    """
    study, f_rebuild = limits.exact.status.study, limits.exact.f_rebuild()
    if np.isnan(at_limit.total).all():
        return pd.DataFrame(
            columns=["year", "ofl", "abc", "at_recommended_f", "at_f_rebuild"], dtype=float
        )
    columns = {"year": years, "ofl": ofl_and_abc(study, at_limit)[0], "abc": limits.abc}
    to_abc = limits.abc / np.maximum(at_limit.total.mean(axis=0), 1e-100)
    for kind, tonnes in ("landings", at_limit.landings), ("discards", at_limit.dead_discards):
        for fleet, mean in zip(study.fisheries, tonnes.mean(axis=0), strict=False):
            if fleet.kind == kind:
                columns[f"{kind}_{fleet.name}"] = mean * to_abc
    rebuilding = np.nan if f_rebuild is None else limits.exact.landings(f_rebuild)
    return pd.DataFrame(columns).assign(at_recommended_f=advised, at_f_rebuild=rebuilding)


def basis(limits: LimitsByF, advised: Recommendation, table: pd.DataFrame) -> str:
    """Sentences on which F the limits rest on, and whether the goals need a lower catch."""
    if table.empty or not table["ofl"].any():
        return ""
    status, first = limits.exact.status, table.iloc[0]
    p_star = f"{100 * status.study.settings.status.p_star:.3g}%"
    if limits.f_rebuild is not None:
        return (
            f"The OFL rests on the limit on F ({status.f_limit:.3g}). The stock is rebuilding, so "
            f"the ABC is the lower of two catches: that with a {p_star} chance of being above the "
            f"catch at that limit, and that at the rebuilding F ({limits.f_rebuild:.3g})."
        )
    words = (
        f"The OFL and ABC rest on the limit on F ({status.f_limit:.3g}), not on the recommended "
        f"F ({advised.f:.3g}). The ABC has a {p_star} chance of being above the catch "
        "at that limit."
    )
    if advised.landings is not None:
        return f"{words} The advice is cut to the ABC in any year in which it would be above it."
    if first["at_recommended_f"] > first["abc"]:
        return (
            f"{words} In {first['year']:.0f} it is below the median catch at the recommended F, "
            "and is the most that may be landed."
        )
    return (
        f"{words} It guards against overfishing only. In {first['year']:.0f} the catch at the "
        f"recommended F is lower, and it is that catch which the "
        f"{'rebuilding plan' if limits.exact.times.plan_is_due else 'advice'} rests on."
    )
