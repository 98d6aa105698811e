"""The verb ``replay``: an assessment run through the engine, beside its own figures."""

import math
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny._support.xla.kernels import vectorised
from protogyny.forecasts.measures.base import ComingYear
from protogyny.forecasts.measures.catch_limit import taking
from protogyny.forecasts.measures.fishing_mortality import FishingMortality
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.model.assessment import OFFICIAL, Assessment
from protogyny.model.histories.age_structured import TerminalState
from protogyny.model.histories.official import OfficialHistory
from protogyny.model.variants import with_stock
from protogyny.simulators.arrays import Array
from protogyny.simulators.engine import State, Year, YearClass, step
from protogyny.simulators.fishing import Fishing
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
        found = {POINTS[str(name)]: float(error) for name, error in points.items()}
        if yearly.empty:
            return found
        worst = yearly.abs().idxmax()
        return {f"spawning biomass in {rows['year'][worst]}": float(yearly[worst])} | found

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

    def as_json(self) -> dict[str, Any]:
        """Our figures alone, as ``protogyny replay --json`` prints them."""
        return {
            "history": self.history[["year", *_SERIES]].to_dict("records"),
            "reference_points": self.reference_points["ours"].to_dict(),
            "projection": self.projection.to_dict("records"),
        }


def official_history(study: Study) -> OfficialHistory:
    """The study under the assessment's own biology."""
    return OfficialHistory(with_stock(study, biology="assessment"))


def _year(
    time: float, now: TerminalState, f: Array, tonnes: Array, recruits: Array
) -> tuple[State, Array]:
    """A year at ``f``, or at the F that lands ``tonnes``. What is not given is NaN."""
    given = ~jnp.isnan(recruits)
    year_class = YearClass(1.0 * ~given, jnp.where(given, recruits, 0.0))

    def under(fishing: Fishing) -> tuple[State, Year]:
        return step(now.stock, now.state, fishing.mortality(now.stock, time), year_class)

    coming = ComingYear(now.stock, jnp.zeros(()), lambda fishing: under(fishing)[1])
    needed = jnp.stack(taking(now.fishing, coming, jnp.nan_to_num(tonnes)).total).max()
    f = jnp.where(jnp.isnan(tonnes), f, needed)
    state, year = under(FishingMortality(f=f).apply(now.fishing, now.stock))
    return state, jnp.concatenate([f, year.spawning_biomass, year.landings])


def _projection(runner: EngineProjection, f: float, years: int) -> pd.DataFrame:
    study, now, rows = runner.study, runner.terminal, []
    advance = vectorised(partial(_year, study.settings.stock.spawning_time))
    interim, recruits = study.settings.forecast.interim_yield, Assessment(study).recruits[-1:]
    for year in range(years):
        given = ([*listed[year:], np.nan][0] for listed in (interim, recruits))
        state, row = advance(now, *np.array([f, *given])[:, None])
        now = now._replace(state=state)
        rows.append(row)
    table = pd.DataFrame(np.reshape(rows, (-1, 3)), columns=["f", "spawning_biomass", "yield"])
    return table.set_axis(pd.RangeIndex(years, name="year") + study.years[-1] + 1).reset_index()


def replayed(
    study: Study, f: float | None = None, years: int = 0
) -> tuple[Replay, EngineProjection]:
    """The replay, and the projection of its one draw."""
    history = official_history(study)
    if problems := list(history.problems()):
        raise InputError(*problems)
    draw = history.from_normal(np.zeros((1, history.size)))
    if "last_abundance" in draw.values:
        draw.values["last_abundance"] = np.ones(1)
    outcome = history.run(draw)
    runner = EngineProjection.without_chance(history.study, outcome.terminal)

    if not runner.present().recent_f[0] > 0:
        fault = "there was no recent fishing, so there is no pattern by age to project."
        remedy = "Raise forecast.fishing_years, or give a recent_fishing table."
        raise refuse(study.source, fault, remedy)
    past = pd.DataFrame({"year": study.years} | {name: outcome.series[name][0] for name in _SERIES})
    official = study.frame(OFFICIAL) if OFFICIAL in study.tables else pd.DataFrame({"year": []})
    official = official.set_index("year").reindex(columns=_SERIES).add_prefix("official_")
    steady, keys = runner.equilibria(), study.settings.assessment
    at_msy = steady.targets_at(steady.f_msy()[0])
    points = pd.DataFrame(
        {"ours": np.ravel(at_msy[:3]), "official": [getattr(keys, name) for name in POINTS]},
        index=list(POINTS),
        dtype=float,
    )
    future = _projection(runner, runner.present().recent_f[0] if f is None else f, years)
    return Replay(study, past.join(official, on="year"), points, future), runner


def replay(study: Study, *, f: float | None = None, years: int = 10) -> Replay:
    """Run an assessment's history and biology through the engine, to check that it carried over.

    Args:
        study: One with ``stock.history = "assessment"``.
        f: The apical F of the projection. By default, recent F.
        years: The years to project. Those of ``forecast.interim_yield`` come first, and count.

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
    return replayed(study, f, years)[0]
