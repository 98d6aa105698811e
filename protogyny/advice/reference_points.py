"""Biological reference points for each draw: F_MSY, MSY and B_MSY, or their SPR proxies."""

from typing import NamedTuple

import numpy as np

from protogyny._support.solvers import find_maximum, find_root
from protogyny.forecasts.equilibria import Equilibria
from protogyny.forecasts.projections.base import Projection
from protogyny.simulators.arrays import share

FALLBACK_SPR = 0.4
"""The proxy that stands in where MSY has no interior maximum."""
SPR = ("female_biomass", "total_biomass", "fertilised_eggs")
"""The measures of spawning potential whose ratios a forecast reports."""
_PER_RECRUIT = "spawning_biomass_per_recruit"

_MEASURES = {"biomass": _PER_RECRUIT, "eggs": "eggs_per_recruit"}
MEANINGS = {
    "unfished_biomass": "Unfished spawning biomass (t)",
    "unfished_recruits": "Unfished recruits (fish)",
    "unfished_male_fraction": "Unfished male fraction",
    "recent_f": "Recent F (per year)",
    "f_msy": "F at maximum sustainable yield (per year)",
    "msy": "Maximum sustainable yield (t)",
    "biomass_msy": "Spawning biomass at MSY (t)",
    "male_fraction_msy": "Male fraction at MSY",
    "spr_female_biomass": "Spawning potential ratio at recent F, by female biomass",
    "spr_total_biomass": "Spawning potential ratio at recent F, by biomass of both sexes",
    "spr_fertilised_eggs": "Spawning potential ratio at recent F, by fertilised eggs",
}
"""The variables of a forecast's ``reference`` group."""


class Targets(NamedTuple):
    """A limit on F and its equilibrium, by draw, with no reserve and long-term recruitment."""

    f_limit: np.ndarray
    """The apical F above which there is overfishing: F_MSY or its proxy."""
    biomass: np.ndarray
    """The equilibrium spawning biomass at that F: B_MSY or its proxy."""
    msy: np.ndarray
    """The equilibrium yield at that F, in tonnes landed."""
    spr: np.ndarray
    """The spawning potential ratio at that F."""


class ReferencePoints(NamedTuple):
    """Both sets of targets by draw, and what is needed to choose one for the whole posterior."""

    at_msy: Targets
    at_proxy: Targets
    has_peak: np.ndarray
    """Whether equilibrium yield is highest at an F inside the range that was searched."""
    reaches_proxy: np.ndarray
    """Whether some F in that range lowers the spawning potential ratio to the proxy."""
    unfished_biomass: np.ndarray
    generation_time: np.ndarray
    """The mean age of an unfished stock's spawners in years, weighted by their eggs."""


def f_msy(equilibria: Equilibria, maximised: str = "catch") -> tuple[np.ndarray, np.ndarray]:
    """Each draw's F_MSY, to 0.001%, and whether it lies inside the grid of F.

    F_MSY is the apical F at which equilibrium yield is highest (50 CFR 600.310(e)(1)):

        F_MSY = argmax R(F) × YPR(F)

    YPR is the yield per recruit, and R the equilibrium recruits. Both allow for sex change and
    fertilisation at that F. The best point of the grid and its two neighbours bracket the search.

    Args:
        equilibria: A block of draws.
        maximised: ``yield`` for landings, or ``catch`` for what ``assessment.msy_of`` names.
    """
    grid, last = equilibria.grid, len(equilibria.grid) - 1
    best = np.nan_to_num(equilibria.curves[maximised]).argmax(axis=1)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, last)]
    # At an end of the grid, the search starts just inside it.
    middle = grid[best].clip(grid[1] / 2, 0.9999 * grid[last])
    peak = find_maximum(lambda f: np.nan_to_num(equilibria.at(f)[maximised]), low, middle, high)
    return peak, (best > 0) & (best < last)


def _spr(
    equilibria: Equilibria, per_recruit: np.ndarray, measure: str = _PER_RECRUIT
) -> np.ndarray:
    """Spawners per recruit, with draws on the last axis, over their value at F = 0."""
    return per_recruit / (equilibria.curves[measure][:, 0] + 1e-300)


def f_at_spr(
    equilibria: Equilibria, spr: np.ndarray | float, measure: str = _PER_RECRUIT
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's F that leaves a spawning potential ratio, and whether the grid reaches it.

    The ratio is ``SPR(F) = φ(F) / φ(0)``, where φ is the ``measure`` per recruit (Goodyear 1993,
    Canadian Special Publication of Fisheries and Aquatic Sciences 120: 67). A draw that does not
    reach it gets the highest F of the grid.
    """

    def excess(per_recruit: np.ndarray) -> np.ndarray:
        # The reciprocal of the ratio is nearly straight in F, so the search needs few steps.
        return spr / np.maximum(_spr(equilibria, per_recruit, measure), 1e-6) - 1

    grid, beyond = equilibria.grid, excess(equilibria.curves[measure].T)[1:] >= 0
    reached = beyond.any(axis=0)
    above = np.where(reached, beyond.argmax(axis=0) + 1, len(grid) - 1)
    f = find_root(lambda f: excess(equilibria.at(f)[measure]), grid[above - 1], grid[above])
    return f, reached


def targets_at(equilibria: Equilibria, f_limit: np.ndarray) -> Targets:
    """The targets that follow from taking each draw's F as its limit."""
    equilibrium = equilibria.at(f_limit)
    spr = _spr(equilibria, equilibrium[_PER_RECRUIT])
    return Targets(f_limit, equilibrium["biomass"], equilibrium["yield"], spr)


def solve_reference_points(
    equilibria: Equilibria, spr: float, collapse: float, measure: str = _PER_RECRUIT
) -> ReferencePoints:
    """The targets at MSY and at a spawning potential ratio of ``spr``.

    A draw that the proxy's F would take below ``collapse``, a share of its unfished biomass, keeps
    those of its own MSY: a collapsed stock is no target. Where no F lowers the ratio to ``spr``,
    the biomass target is that share of the unfished biomass.
    """
    f_peak, has_peak = f_msy(equilibria)
    f_proxy, reached = f_at_spr(equilibria, spr / equilibria.spr_unfished(measure), measure)
    at_msy, at_proxy = targets_at(equilibria, f_peak), targets_at(equilibria, f_proxy)
    unfished, generation = (equilibria.curves[name][:, 0] for name in ("biomass", "generation"))
    at_proxy = at_proxy._replace(biomass=np.where(reached, at_proxy.biomass, spr * unfished))
    ruined = has_peak & (at_proxy.biomass < collapse * unfished) & (f_peak < f_proxy)
    at_proxy = Targets(*np.where(ruined, at_msy, at_proxy))
    return ReferencePoints(at_msy, at_proxy, has_peak, reached, unfished, generation)


def reference_points_of(projection: Projection, spr_of: str | None = None) -> ReferencePoints:
    """A block's reference points with no reserve, by which status and catch limits are set.

    ``spr_of`` is the measure of spawners for a proxy, if not that of ``status.spr_of``.
    """
    settings = projection.study.settings
    spr = settings.status.spr or FALLBACK_SPR
    equilibria, measure = projection.equilibria(), _MEASURES[spr_of or settings.status.spr_of]
    measure = measure if measure in equilibria.curves else _PER_RECRUIT
    return solve_reference_points(equilibria, spr, settings.goals.collapse, measure)


def under_existing_reserves(projection: Projection) -> tuple[dict, dict]:
    """A block's ``MEANINGS`` by draw, and its curves of SPR and yield by ``[draw, F_GRID]``.

    This MSY is of landings, with the existing reserves in place. A simulator that is a plain
    function gives only its unfished state.
    """
    unfished = projection.unfished()
    names = [name for name in ("biomass", "recruits", "male_fraction") if name in unfished]
    points = {f"unfished_{name}": unfished[name] for name in names}
    if (equilibria := projection.status_quo_equilibria()) is None:
        return points, {}
    f_peak, _ = f_msy(equilibria, "yield")
    recent, peak, curves = (
        equilibria.at(equilibria.recent_f),
        equilibria.at(f_peak),
        equilibria.curves,
    )
    points |= {
        "recent_f": equilibria.recent_f,
        "f_msy": np.where(peak["yield"] > 0, f_peak, 0),
        "msy": peak["yield"],
        "biomass_msy": peak["biomass"],
        "male_fraction_msy": peak["male_fraction"],
        **{f"spr_{name}": share(recent[name], unfished[name]) for name in SPR},
    }
    ratios = {f"spr_{name}": share(curves[name], curves[name][:, :1]) for name in SPR}
    return points, ratios | {"yield": curves["yield"]}
