"""The overfishing limit (OFL) and the acceptable biological catch (ABC), by year and fleet."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from protogyny.advice.records import Recommendation
from protogyny.advice.status import StockStatus
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import start_year
from protogyny.study.study import Study

_FEWEST_YEARS = 10


class ProjectedLandings(NamedTuple):
    """Projected tonnes, each by ``[draw, year]``."""

    at_f_limit: np.ndarray
    """Landings when each draw is fished at its own limit on F."""
    by_fleet: dict[str, np.ndarray]
    """Each fleet's landings or dead discards in that projection."""
    at_other_f: dict[str, np.ndarray]
    """Landings at an F that is the same in every draw, by the name of their column."""


def limit_years(study: Study, deadline: int) -> np.ndarray:
    """The years with limits: from the start of management to the deadline, and at least ten."""
    first = start_year(study)
    return np.arange(first, max(deadline + 1, first + _FEWEST_YEARS))


def project_catches(
    years: np.ndarray, other_f: Mapping[str, float | None], projection: Projection
) -> ProjectedLandings:
    """A block's catches in ``years``, with the existing reserves. An F of None gives NaN."""
    assert projection.benchmarks is not None
    scenario, count = management(projection.study), int(years[-1] - projection.study.years[-1])
    at_limit = projection.effort_for(np.asarray(projection.benchmarks.f_limit))

    def landings(effort: np.ndarray) -> np.ndarray:
        return projection.run(scenario, count, effort)[-len(years) :, OUTCOMES.index("yield")].T

    fleets = projection.by_fleet(scenario, count, at_limit)
    absent = np.full((len(projection), len(years)), np.nan)
    return ProjectedLandings(
        landings(at_limit),
        {name: tonnes[-len(years) :].T for name, tonnes in fleets.items()},
        {
            n: absent if f is None else landings(projection.effort_for(f))
            for n, f in other_f.items()
        },
    )


def catch_limits(study: Study, years: np.ndarray, projected: ProjectedLandings) -> pd.DataFrame:
    """By year, in tonnes: the OFL, the ABC, the fleets' parts of the ABC, and the other catches.

    The ABC follows the P* rule (Shertzer, Prager & Williams 2010, Marine and Coastal Fisheries 2:
    451). With C the landings over draws when each is fished at its own limit on F:

        OFL = median of C
        ABC = the P* quantile of C, so that Pr(ABC > C) = P*

    Fleets share the ABC as they share the mean of C. The other columns are medians.
    """
    ofl, abc = np.quantile(projected.at_f_limit, [0.5, study.settings.status.p_star], axis=0)
    to_abc = abc / np.maximum(projected.at_f_limit.mean(axis=0), 1e-100)
    landings_first = sorted(projected.by_fleet, key=lambda name: not name.startswith("landings_"))
    fleets = {name: projected.by_fleet[name].mean(axis=0) * to_abc for name in landings_first}
    others = {
        n: np.median(projected.at_other_f[n], axis=0) for n in ("at_recommended_f", "at_f_rebuild")
    }
    table = pd.DataFrame({"year": years, "ofl": ofl, "abc": abc} | fleets | others)
    return table.dropna(subset="ofl")


def basis(status: StockStatus, advised: Recommendation, limits: pd.DataFrame) -> str:
    """Sentences on which F the limits rest on, and whether the goals need a lower catch."""
    if limits.empty or not limits["ofl"].any():
        return ""
    p_star, first = status.study.settings.status.p_star, limits.iloc[0]
    words = (
        f"The OFL and ABC rest on the limit on F ({status.f_limit:.3g}), not on the recommended "
        f"F ({advised.f:.3g}). The ABC has a {100 * p_star:.3g}% chance of being above the catch "
        "at that limit."
    )
    if first["at_recommended_f"] > first["abc"]:
        return (
            f"{words} In {first['year']:.0f} it is below the median catch at the recommended F, "
            "and is the most that may be landed."
        )
    rebuilding = status.summary.biomass_ratio.median < 1
    return (
        f"{words} It guards against overfishing only. In {first['year']:.0f} the catch at the "
        f"recommended F is lower, and it is that catch which the "
        f"{'rebuilding plan' if rebuilding else 'advice'} rests on."
    )
