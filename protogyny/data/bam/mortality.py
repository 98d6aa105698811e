"""Each fishery's dead F by year and age, and the weight of the fish that it kills."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from protogyny.data.assessment import FleetKind
from protogyny.data.bam.biology import benchmark_weight, stock_weight
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.units import kg_in
from protogyny.data.schema import DISCARDS

_WORST_GAP = 0.005
"""Between the fleets' F and the total, as a share of the year's highest."""
_ROUNDING = 1e-5


def prefix_of(fleet: str) -> str:
    """L for landings, and D for dead discards."""
    return "D" if fleet.endswith(DISCARDS) else "L"


def fishery_kind(fleet: str) -> FleetKind:
    """The kind of a fleet that kills fish, which its name shows."""
    return "discards" if fleet.endswith(DISCARDS) else "landings"


def spellings(fleet: str) -> list[str]:
    """The ways in which a file may write a fleet's name inside another name."""
    prefix, gear = prefix_of(fleet), fleet.removesuffix(DISCARDS)
    return [fleet, f"{prefix}.{gear}", f"{gear}.{prefix}", f"{gear}_{prefix}"]


def observed_fleets(rdat: Rdat, prefix: str) -> list[str]:
    """The fleets with observations in ``t.series`` under a prefix: L, D or U."""
    matches = (re.fullmatch(rf"{prefix}\.(.+)\.ob", str(name)) for name in rdat.by_year)
    return [match[1] for match in matches if match and rdat.by_year[match[0]].notna().any()]


def fleets_with_catches(rdat: Rdat) -> list[str]:
    """The fleets with observed landings, and then those with observed dead discards."""
    return [*observed_fleets(rdat, "L"), *(name + DISCARDS for name in observed_fleets(rdat, "D"))]


def listed_selectivity(rdat: Rdat, fleet: str) -> pd.DataFrame | None:
    """A fleet's selectivity in ``sel.age``, by year and age. Discards may share one curve."""
    stems = [*spellings(fleet), *(["D"] * fleet.endswith(DISCARDS))]
    for name in (f"sel.{form}.{stem}" for stem in stems for form in "mv"):
        if name in rdat.names("sel.age"):
            return rdat.matrix("sel.age", name).reindex(rdat.by_year.index).ffill().bfill()
    return None


def full_f(rdat: Rdat, fleet: str) -> pd.Series | None:
    """A fleet's F on fully selected fish, by year."""
    names = (f"F.{stem}" for stem in spellings(fleet))
    return next((rdat.by_year[name].fillna(0) for name in names if name in rdat.by_year), None)


def fisheries(rdat: Rdat) -> list[str]:
    """Every fleet that kills fish, whether or not its catch was observed. Landings come first."""
    names = fleets_with_catches(rdat)
    for name in rdat.names("CLD.est.mats"):
        if match := re.fullmatch(r"([LD])n\.(?!total$)(.+)", name):
            fleet = match[2] + DISCARDS * (match[1] == "D")
            names += [] if full_f(rdat, fleet) is None else [fleet]
    for name in rdat.by_year:
        if match := re.fullmatch(r"F\.(?:([LD])\.)?(.+?)(?:[._]([LD]))?", name):
            fleet = match[2] + DISCARDS * ("D" in (match[1], match[3]))
            names += [] if listed_selectivity(rdat, fleet) is None else [fleet]
    return sorted(dict.fromkeys(names), key=lambda name: name.endswith(DISCARDS))


def natural_mortality(rdat: Rdat) -> pd.DataFrame:
    """M by year and age: Z − F, or the stated M where that is the same but for rounding."""
    z, f, m = map(rdat.complete_matrix, ("Z.age", "F.age", "M.age"))
    stated = rdat.every_year(rdat.by_age["M"]) if m is None else m
    if z is None or f is None:
        return stated
    return stated.where((z - f - stated).abs() <= _ROUNDING * z, (z - f).round(6))


def total_f(rdat: Rdat) -> pd.DataFrame | None:
    """The F of all fleets by year and age, if the file has it."""
    f, z = rdat.complete_matrix("F.age"), rdat.complete_matrix("Z.age")
    return (z - natural_mortality(rdat)).clip(lower=0) if f is None and z is not None else f


def mean_numbers(rdat: Rdat) -> pd.DataFrame | None:
    """The mean number of fish alive during each year, by age: N̄ = N (1 − exp(−Z)) / Z.

    By Baranov's catch equation, a fleet kills F N̄ fish.
    """
    numbers, f = rdat.complete_matrix("N.age"), total_f(rdat)
    if numbers is None or f is None:
        return None
    z = f + natural_mortality(rdat)
    return rdat.fish * numbers * -np.expm1(-z) / z


def _from_curve(rdat: Rdat, fleet: str) -> pd.DataFrame | None:
    """F at age as full F times selectivity."""
    curve, f = listed_selectivity(rdat, fleet), full_f(rdat, fleet)
    return None if curve is None or f is None else curve.mul(f, axis=0)


def _from_catch(rdat: Rdat, fleet: str) -> pd.DataFrame | None:
    """F at age as the predicted catch at age over the mean numbers."""
    caught = rdat.complete_matrix(
        "CLD.est.mats", f"{prefix_of(fleet)}n.{fleet.removesuffix(DISCARDS)}"
    )
    if caught is None or (abundance := mean_numbers(rdat)) is None:
        return None
    return (rdat.fish * caught / abundance).where(abundance > 0, 0.0)


type _Source = Callable[[Rdat, str], pd.DataFrame | None]


def fleet_f(
    rdat: Rdat, fleet: str, sources: tuple[_Source, ...] = (_from_curve, _from_catch)
) -> pd.DataFrame | None:
    """A fleet's F by year and age, from its selectivity or else its predicted catch at age."""
    return next((f for source in sources if (f := source(rdat, fleet)) is not None), None)


def _remainder_by_fleet(
    rdat: Rdat, rest: pd.DataFrame, fleets: list[str]
) -> dict[str, pd.DataFrame]:
    """The F that no other fleet explains, shared out in proportion to these fleets' full F."""
    if len(fleets) <= 1 or not rest.any(axis=None):
        return dict.fromkeys(fleets, rest)
    full = {fleet: f for fleet in fleets if (f := full_f(rdat, fleet)) is not None}
    if len(full) < len(fleets):
        return {}
    total = sum(full.values())
    return {fleet: rest.mul((f / total).fillna(0), axis=0) for fleet, f in full.items()}


def f_by_fleet(rdat: Rdat) -> dict[str, pd.DataFrame]:
    """Each fishery's F by year and age; nothing if they cannot be made to add up to the total."""
    total, names = total_f(rdat), fisheries(rdat)
    if total is None:
        return {}
    scale = total.max(axis=1).to_numpy()[:, None]
    for sources in ((_from_curve, _from_catch), (_from_catch, _from_curve)):
        by_fleet = {name: f for name in names if (f := fleet_f(rdat, name, sources)) is not None}
        rest = total - sum(by_fleet.values())
        rest = rest.where(rest > _ROUNDING * scale, 0.0)
        by_fleet |= _remainder_by_fleet(
            rdat, rest, [name for name in names if name not in by_fleet]
        )
        gap = (total - sum(by_fleet.values())).abs().to_numpy()
        if len(by_fleet) == len(names) and (gap <= _WORST_GAP * scale + 1e-6).all():
            return {name: by_fleet[name] for name in names}
    return {}


def catch_weight(rdat: Rdat, fleet: str) -> pd.DataFrame:
    """Kilograms of a fish that the fleet kills, by year and age: gutted, if its yield is."""
    usual, stock = benchmark_weight(rdat, prefix_of(fleet)), stock_weight(rdat)
    usual = stock if usual is None else usual.fillna(stock)
    default = rdat.every_year(usual)
    stems = "|".join(map(re.escape, spellings(fleet)))
    candidates = []
    for name in rdat.names("size.age.fishery"):
        match = re.fullmatch(rf"\w*wgt\.(?:{stems})\.(\w+)", name)
        if match and (kg := kg_in(match[1])):
            own = rdat.complete_matrix("size.age.fishery", name)
            candidates += [] if own is None else [(kg * own).where(own > 0, default)]
    # Of whole and gutted weights, the yield is in those nearer to the benchmarks' own.
    return min(candidates, key=lambda own: (own - usual).abs().sum().sum(), default=default)
