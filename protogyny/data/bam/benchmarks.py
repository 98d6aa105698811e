"""A BAM assessment's recruitment curve, reference points and recent pattern of fishing."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from protogyny._support.errors import InputError, refuse
from protogyny.data import assessment
from protogyny.data.assessment import RECENT_YEARS, Msy, Notes, StatusCriteria, StockRecruit
from protogyny.data.bam import mortality
from protogyny.data.bam.biology import benchmark_weight
from protogyny.data.bam.estimation import deviation_years, has_mean_recruitment
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.units import kg_in


def cannot_replay(rdat: Rdat, reason: str) -> InputError:
    """The error for an assessment whose history cannot be taken as it is."""
    remedy = "Import it with --history estimated, which fits its observations anew."
    return refuse(rdat.source, f"cannot be replayed: {reason}.", remedy)


def _proxy(rdat: Rdat) -> str | None:
    """The label of the benchmark from which the limit is set (F30, Fproxy), unless it is MSY.

    Files list proxies whether or not they are used.
    """
    names = (*rdat.names("parms"), *rdat.names("spr.brps"))
    labels = [match[1] for n in names if (match := re.fullmatch(r"SSB\.(F\d\d|Fproxy)", n))]
    limit, at_msy = rdat.parameter("msst"), rdat.parameter("SSBmsy")
    shares = [rdat.parameter(name) for name in names if name.startswith("smsy2msst")]
    if np.isclose(limit, np.multiply(shares, at_msy), 1e-4).any():
        return None
    for label in labels:
        own = np.multiply(shares, rdat.parameter(f"SSB.{label}"))
        if np.isclose(limit, [rdat.parameter(f"msst.{label}"), *own], 1e-4).any():
            return label
    return labels[0] if len(set(labels)) == 1 and not at_msy > 0 else None


def read_status(rdat: Rdat, notes: Notes) -> StatusCriteria:
    """The proxy for MSY, and the minimum stock size threshold (MSST) over the biomass target."""
    spr, target, limit = np.nan, rdat.parameter("SSBmsy"), rdat.parameter("msst", "msst.msy")
    if label := _proxy(rdat):
        spr = rdat.parameter("SPR.proxy.level") if label == "Fproxy" else int(label[1:]) / 100
        target, limit = rdat.parameter(f"SSB.{label}"), rdat.parameter("msst", f"msst.{label}")
        notes.assume(
            f"The assessment sets its limit from {label}, a proxy for MSY, and so does [status]."
        )
    return StatusCriteria(spr, round(float(np.divide(limit, target)), 4))


def stock_recruit(rdat: Rdat, notes: Notes) -> StockRecruit:
    """The stock-recruit curve, in fish. One that is not Beverton-Holt or a mean is refused."""
    model = rdat.info("rec.model")
    if has_mean_recruitment(rdat):
        stems, steepness = ["Mean.", "null.", "", "BH."], 1.0
    elif re.match(r"bh|bev|$", model, re.IGNORECASE):
        stems, steepness = ["BH.", ""], rdat.parameter("BH.steep", "steep")
    else:
        reason = f"its recruitment ({model[:50]}) is neither Beverton-Holt nor a mean"
        raise cannot_replay(rdat, reason)

    def value(name: str, default: float = np.nan) -> float:
        return rdat.parameter(*(stem + name for stem in stems), default=default)

    unfished = value("R0")
    per_recruit = value("Phi0", np.divide(rdat.parameter("SSB0"), unfished))
    if not (0.2 < steepness <= 1 and unfished > 0 and per_recruit > 0):
        raise cannot_replay(rdat, "parms lacks a usable BH.steep, R0 or Phi0")
    if not value("biascorr") > 0:
        notes.assume("The file has no bias correction of recruits, so none is made.")
    lag = min(int(rdat.by_age.index[0]), 1)
    if steepness < 1 and rdat.parameter("rec.lag", default=lag) != lag:
        notes.assume(
            f"Future recruits enter {'the year after' if lag else 'in the year of'} spawning, "
            f"though the file's rec.lag is {rdat.parameter('rec.lag'):g}."
        )
    return StockRecruit(
        steepness=steepness,
        unfished_recruits=unfished * rdat.fish,
        spawners_per_recruit=per_recruit / rdat.fish,
        bias_correction=value("biascorr"),
        recruitment_sd=rdat.parameter("R.sigma.par", "R.sigma.logdevs"),
        deviation_years=deviation_years(rdat),
    )


def _weighted_selectivity(rdat: Rdat) -> dict[str, pd.Series]:
    """The benchmarks' selectivity of landings (L) and of dead discards (D), if the file has it."""
    curves = {
        part: curve.iloc[-1]
        for part in ("L", "D", "tot")
        if (curve := rdat.complete_matrix("sel.age", f"sel.v.wgted.{part}")) is not None
    }
    if "L" not in curves:
        return {}
    rest = curves.get("tot", curves["L"]) - curves["L"]
    return {"L": curves["L"], "D": curves.get("D", rest.where(rest > 1e-6, 0.0))}


def _peak(rdat: Rdat) -> float:
    """The apical F for each unit of the benchmarks' F."""
    return float(np.max(sum(_weighted_selectivity(rdat).values()))) or 1.0


def reference_points(rdat: Rdat, notes: Notes) -> Msy:
    """The official figures at MSY, with F made apical; none if the search found no peak."""
    f_msy = rdat.parameter("Fmsy")
    tried = rdat.entries("eq.series").get("F.eq")
    if not f_msy > 0 or (tried is not None and f_msy >= np.max(tried) * (1 - 1e-6)):
        reason = "it lies at the highest F that was tried" if f_msy > 0 else "the file has none"
        notes.leave_out(f"the official MSY: {reason}.")
        return Msy()
    tonnes = (
        rdat.parameter(name) * kg / 1000
        for name in rdat.names("parms")
        if name.startswith("msy.") and (kg := kg_in(name.removeprefix("msy.")))
    )
    f_msy *= _peak(rdat)
    figures = (rdat.parameter("SSBmsy"), next(tonnes, np.nan), _current_f(rdat) / f_msy)
    biomass, landed, f_ratio = (value if value > 0 else np.nan for value in figures)
    return Msy(f_msy, biomass, landed, f_ratio)


def _recent_mean(f: pd.Series) -> float:
    """The geometric mean of F over the last years."""
    return assessment.geometric_mean(f.iloc[-RECENT_YEARS:])


def _current_f(rdat: Rdat) -> float:
    """The apical F by which the assessment judges overfishing."""
    implied = rdat.parameter("Fend.Fmsy.mean") * rdat.parameter("Fmsy")
    stated = rdat.parameter("Fend.mean", default=implied) * _peak(rdat)
    f = mortality.total_f(rdat)
    return stated if stated > 0 or f is None else _recent_mean(f.max(axis=1))


def _patterns(rdat: Rdat, fishing: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Ages by fleets: each fleet's latest selectivity, times its share of recent F."""
    shapes, stated, recent = {}, {}, {}
    for fleet, f in fishing.items():
        full = mortality.full_f(rdat, fleet)
        full = f.max(axis=1) if full is None else full
        shapes[fleet] = f.div(full.where(full > 0), axis=0).ffill().iloc[-1].fillna(0)
        stated[fleet] = rdat.parameter(*(f"F.prop.{stem}" for stem in mortality.spellings(fleet)))
        recent[fleet] = _recent_mean(full)
    complete = all(np.isfinite(stated[fleet]) for fleet in fishing if recent[fleet] > 0)
    shares = pd.Series(stated).fillna(0)
    return pd.DataFrame(shapes) * (shares if complete and shares.any() else pd.Series(recent))


def recent_fishing(
    rdat: Rdat, notes: Notes, fishing: Mapping[str, pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Each fleet's rows of ``recent_fishing``, scaled to the current F.

    Over the fleets, they add up to the benchmarks' selectivity and average to their weights.
    """
    f, weighted = _patterns(rdat, fishing), _weighted_selectivity(rdat)
    kg = pd.DataFrame({fleet: mortality.catch_weight(rdat, fleet).iloc[-1] for fleet in fishing})
    if not weighted:
        notes.assume(
            "The file has no weighted selectivity, so recent fishing is each fleet's latest curve "
            f"at its share of the F of the last {RECENT_YEARS} years."
        )
    for prefix in "LD":
        fleets = [fleet for fleet in f if mortality.prefix_of(fleet) == prefix]
        shares = f[fleets].div(f[fleets].sum(axis=1), axis=0)
        shares = shares.fillna(f[fleets].max() / f[fleets].max().sum()).fillna(0)
        if weighted:
            f[fleets] = shares.mul(weighted[prefix], axis=0)
            if not np.allclose(f[fleets].sum(axis=1), weighted[prefix], atol=1e-5):
                raise cannot_replay(rdat, f"no recent fleet accounts for sel.v.wgted.{prefix}")
        if (mean := benchmark_weight(rdat, prefix)) is not None:
            scale = mean / (shares * kg[fleets]).sum(axis=1)
            kg[fleets] = kg[fleets].mul(scale.where(np.isfinite(scale), 1.0), axis=0)
    f *= _current_f(rdat) / f.sum(axis=1).max()
    if not f.sum(axis=1).max() > 0:
        raise cannot_replay(rdat, "it has no recent F")
    for fleet in f:
        rows = pd.DataFrame({"fleet": fleet, "age": f.index, "f": f[fleet], "weight": kg[fleet]})
        yield rows[rows["f"] > 0]
