"""Each fleet's selectivity, including those for which the file lists none."""

import pandas as pd

from protogyny.data.assessment import Notes
from protogyny.data.bam import mortality
from protogyny.data.bam.biology import stock_weight
from protogyny.data.bam.rdat import Rdat

_SAME_INDEX = 1e-4
_STEADY = 1e-3


def index_misfits(
    rdat: Rdat, fleet: str, curve: pd.DataFrame, weight: pd.Series
) -> dict[str, float]:
    """How far a predicted index is from the numbers, and the biomass, that a curve selects.

    Each misfit is the CV over years of their ratio, which is 0 for the measure that the index
    follows.
    """
    series = rdat.by_year
    selected = curve * rdat.matrix("N.age.mdyr" if "N.age.mdyr" in rdat.parts else "N.age")
    predicted = series[f"U.{fleet}.pr"] / series.get(f"q.{fleet}", 1.0)
    predicted = predicted / series.get(f"q.{fleet}.rate.mult", 1.0)
    totals = {"numbers": selected.sum(axis=1), "biomass": (selected * weight).sum(axis=1)}
    ratios = {measure: predicted / total for measure, total in totals.items()}
    return {measure: ratio.std() / ratio.mean() for measure, ratio in ratios.items()}


def _from_f(rdat: Rdat, fleet: str) -> pd.DataFrame | None:
    """A fishery's F at age over each year's highest; None if it has no F."""
    f = mortality.fleet_f(rdat, fleet)
    f = mortality.f_by_fleet(rdat).get(fleet) if f is None else f
    if f is None or not (f > 0).any(axis=None):
        return None
    curve = f.div(f.max(axis=1), axis=0).ffill().bfill()
    # Rounding in the file would otherwise make each year a time block of its own.
    blocks = (curve.diff().abs().max(axis=1) > _STEADY).cumsum()
    return curve.groupby(blocks).transform("median").round(6)


def _mirrored_fleet(rdat: Rdat, fleet: str) -> str | None:
    """The fleet whose selectivity gives this one's predicted index, if any does."""
    predicted = rdat.by_year.get(f"U.{fleet}.pr")
    if predicted is None or predicted.nunique() < 3:
        return None
    for other in (name.split(".", 2)[-1] for name in rdat.names("sel.age")):
        if (curve := mortality.listed_selectivity(rdat, other)) is not None:
            misfits = index_misfits(rdat, fleet, curve, stock_weight(rdat))
            if any(misfit < _SAME_INDEX for misfit in misfits.values()):
                return other
    return None


def selectivity(rdat: Rdat, notes: Notes, fleet: str) -> pd.DataFrame | None:
    """A fleet's selectivity by year and age, if the file shows it in any way."""
    if (curve := mortality.listed_selectivity(rdat, fleet)) is not None:
        return curve
    lacking = f"The file lists no selectivity for '{fleet}', so it is"
    if (curve := _from_f(rdat, fleet)) is not None:
        notes.assume(f"{lacking} worked out from F at age.")
    elif other := _mirrored_fleet(rdat, fleet):
        notes.assume(f"{lacking} that of '{other}', which gives its predicted index.")
        curve = mortality.listed_selectivity(rdat, other)
    return curve
