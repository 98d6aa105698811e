"""The verb ``replay``: an assessment run through the engine, and compared with its own figures."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny.advice.gaps import interim_shortfalls
from protogyny.advice.reference_points import f_msy, targets_at
from protogyny.forecasts.closed_loop import ClosedLoop
from protogyny.forecasts.measures import FishingMortality, Measure
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.years import RECORDED, Future
from protogyny.model import draws
from protogyny.model.assessment import OFFICIAL, Assessment
from protogyny.model.histories.age_structured import TerminalState
from protogyny.model.histories.official import OfficialHistory
from protogyny.model.variants import as_assessed, with_stock
from protogyny.study.scenarios import status_quo
from protogyny.study.study import Study

TOLERANCE = 0.02
POINTS = {"f_msy": "F_MSY", "spawning_biomass_msy": "spawning biomass at MSY", "msy": "MSY"}
_SERIES = ("spawning_biomass", "male_fraction")


@dataclass(frozen=True, eq=False)
class Replay:
    """What the engine gives with an assessment's history and biology, and with no randomness.

    Spawning biomass is in the assessment's own definition and unit, yield is in tonnes landed, and
    F is apical. A column that starts with ``official`` is the assessment's; no other is.
    """

    study: Study
    history: pd.DataFrame
    """By year: spawning biomass and the male fraction."""
    reference_points: pd.DataFrame
    """F_MSY, and the spawning biomass and yield that it gives."""
    projection: pd.DataFrame
    """By year: F, spawning biomass and yield."""

    @property
    def errors(self) -> dict[str, float]:
        """Ours over each official figure, less 1. For a series, the year that is furthest off.

        The first year is left out, since some assessments count its spawners under an earlier F.
        """
        rows = self.history.iloc[1:]
        yearly = (rows["spawning_biomass"] / rows["official_spawning_biomass"] - 1).dropna()
        points = (self.reference_points["ours"] / self.reference_points["official"] - 1).dropna()
        errors = {POINTS[str(name)]: float(error) for name, error in points.items()}
        if yearly.empty:
            return errors
        worst = yearly.abs().idxmax()
        return {f"spawning biomass in {rows['year'][worst]}": float(yearly[worst])} | errors

    @property
    def misses(self) -> bool:
        """Whether any official figure is missed by over 2%."""
        return any(abs(error) > TOLERANCE for error in self.errors.values())

    @property
    def verdict(self) -> str:
        """The comparison in words."""
        if not (errors := self.errors):
            return "The study has no official figures with which to compare the replay."
        if not self.misses:
            worst = math.ceil(1e4 * max(map(abs, errors.values()))) / 100
            return (
                f"The replay is within {worst:g}% of every official spawning biomass and "
                "reference point that the study has."
            )
        far = ", ".join(f"{name} by {x:+.1%}" for name, x in errors.items() if abs(x) > TOLERANCE)
        return (
            f"The replay of the assessment misses its official figures: {far}. Something in the "
            "assessment was not carried over, so a difference from its advice may not be due to "
            "sex change. Run protogyny replay to see where."
        )

    @property
    def shortfalls(self) -> list[str]:
        """A sentence on each interim yield that the stock cannot give."""
        return list(interim_shortfalls(self.study, self.projection["yield"].to_numpy()[None]))

    def as_json(self) -> dict[str, Any]:
        """Our figures alone, as ``protogyny replay --json`` prints them."""
        return {
            "history": self.history[["year", *_SERIES]].to_dict("records"),
            "reference_points": self.reference_points["ours"].to_dict(),
            "projection": self.projection.to_dict("records"),
            "shortfalls": self.shortfalls,
        }


def official_history(study: Study) -> OfficialHistory:
    """The study under the assessment's own biology."""
    return OfficialHistory(with_stock(study, biology="assessment"))


def _projection(
    study: Study, terminal: TerminalState, f: float, years: int, *, managed: bool
) -> pd.DataFrame:
    """By year: F, spawning biomass and yield, through any interim yields and then at ``f``.

    The first year has the assessment's own recruits, if it estimated them.
    """
    table = pd.DataFrame({"year": study.years[-1] + 1 + np.arange(years)})
    series = np.empty((0, len(RECORDED), 1))
    if years:
        recruits = np.r_[Assessment(study).recruits[-1], np.full(years, np.nan)][None]
        future = Future(1.0 * np.isnan(recruits), known_recruits=np.nan_to_num(recruits))
        projection = EngineProjection.deterministic(study, terminal, years + 1)
        projection = replace(projection, future=future)
        start, interim = projection.interim_years(projection.start, [], years)
        at_f: list[Measure] = [FishingMortality(f=np.full(1, float(f)))]
        later = projection.advance(start, at_f, len(interim), years)[1]
        if managed:
            loop = replace(
                status_quo(study),
                start_year=int(study.years[-1]) + 1 + len(interim),
                management=study.settings.management,
                first_limits=tuple(later[:, RECORDED.index("yield"), 0]),
            )
            assert projection.errors is not None
            at_f = ClosedLoop.around(at_f, loop, study, projection.errors)
            later = projection.advance(start, at_f, len(interim), years)[1]
        series = np.array([*interim, *later])
    columns = {"f": "apical_f", "spawning_biomass": "spawning_biomass", "yield": "yield"}
    return table.assign(**{name: series[:, RECORDED.index(x), 0] for name, x in columns.items()})


def replayed(
    study: Study, f: float | None = None, years: int = 0, *, managed: bool = False, copies: int = 1
) -> tuple[Replay, EngineProjection]:
    """The replay, and a projection of ``copies`` of its one draw, to suit a kernel of that size."""
    study = as_assessed(study)
    history = official_history(study)
    if problems := list(history.problems()):
        raise InputError(*problems)
    draw = history.from_normal(np.zeros((1, history.size)))
    if "last_abundance" in draw.values:
        draw.values["last_abundance"] = np.ones(1)
    outcome = history.run(draw)
    copied = draws.take(outcome.terminal, np.zeros(copies, int))
    projection = EngineProjection.deterministic(history.study, copied)
    recent_f = projection.recent_f[0]

    if not recent_f > 0:
        fault = "there was no recent fishing, so there is no pattern by age to project."
        remedy = "Raise forecast.fishing_years, or give a recent_fishing table."
        raise refuse(study.source, fault, remedy)
    past = pd.DataFrame({"year": study.years} | {name: outcome.series[name][0] for name in _SERIES})
    official = study.frame(OFFICIAL) if OFFICIAL in study.tables else pd.DataFrame({"year": []})
    official = official.set_index("year").reindex(columns=_SERIES).add_prefix("official_")
    equilibria, keys = projection.equilibria(), study.settings.assessment
    at_msy = targets_at(equilibria, f_msy(equilibria)[0])
    points = pd.DataFrame(
        {"ours": [x[0] for x in at_msy[:3]], "official": [getattr(keys, name) for name in POINTS]},
        index=list(POINTS),
        dtype=float,
    )
    f = recent_f if f is None else f
    future = _projection(history.study, outcome.terminal, f, years, managed=managed)
    return Replay(study, past.join(official, on="year"), points, future), projection


def replay(
    study: Study, *, f: float | None = None, years: int = 10, managed: bool = False
) -> Replay:
    """Run an assessment's history and biology through the engine, to check that it carried over.

    Args:
        study: One with ``stock.history = "assessment"``.
        f: The apical F of the projection. By default, recent F.
        years: The years to project. Those of ``forecast.interim_yield`` come first, and count.
        managed: Treat ``f`` as intended, and run the loop of ``[management]`` with no random error.

    Returns:
        Our ``history``, ``reference_points`` and ``projection``, the first two beside the official
        figures, and a ``verdict`` on the differences.

    Examples:
        >>> official = protogyny.load_study("examples/assessed")
        >>> protogyny.replay(official, f=0.2, years=3).projection["year"].tolist()
        [2021, 2022, 2023]
    """
    if f is not None and not (isinstance(f, Real) and 0 <= f <= 10):
        raise refuse("f", f"cannot be '{f}'.", "Give a rate from 0 to 10.")
    if not (isinstance(years, Integral) and 0 <= years <= limits.FORECAST_YEARS):
        raise refuse("years", f"cannot be '{years}'.", f"Give 0 to {limits.FORECAST_YEARS:,}.")
    return replayed(study, f, years, managed=managed)[0]
