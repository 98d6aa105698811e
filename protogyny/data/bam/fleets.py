"""The fleets of a BAM assessment: their years, and which selectivities to estimate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

from protogyny.data import assessment
from protogyny.data.assessment import Fleet, Fleets, Notes, Observations, Prior, Table, listed
from protogyny.data.bam.catchability import add_drift
from protogyny.data.bam.mortality import fishery_kind, full_f
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.selectivity import selectivity

_PARAMETERS = ("selectivity_age", "selectivity_slope", "selectivity_width", "selectivity_fall")
_DOME_ENDS_BELOW = 0.9
_WORST_MISFIT = 0.1
_MOST_BLOCKS = 8
_SELECTED, _AGES_TO_SHOW_A_DOME = 0.1, 6
"""A dome has four parameters and a height, which fewer ages than this cannot tell apart."""


class _Shape(NamedTuple):
    """The parameters that bring a logistic or a dome closest to a curve."""

    values: np.ndarray
    misfit: float


def _closest(curve: pd.Series, dome: bool) -> _Shape:
    """The least-squares fit of a logistic or a dome to a curve by age, both with a peak of 1.

    With the parameters in the order of ``_PARAMETERS``, and σ the logistic function,

        logistic(a) = σ(slope (a − age)),    dome(a) = logistic(a) σ(fall (age + width − a))
    """
    age, target = curve.index.to_numpy(float), curve.to_numpy() / curve.max()

    def errors(values: np.ndarray) -> np.ndarray:
        shape = expit(values[1] * (age - values[0]))
        if dome:
            shape = shape * expit(values[3] * (values[0] + values[2] - age))
        return shape / max(shape.max(), 1e-300) - target

    selected = age[target >= 0.5]
    start = [max(selected[0] - 0.5, 0.1), 2.0, selected[-1] - selected[0] + 1, 1.0]
    result = least_squares(errors, start[: 4 if dome else 2], bounds=(0.01, np.inf))
    return _Shape(result.x, float(np.abs(result.fun).max()))


def _estimate_selectivity(
    notes: Notes, fleet: Fleet, blocks: pd.DataFrame, sampled_years: pd.Series
) -> None:
    """Have a fleet's curves estimated, if a built-in shape can be fitted to each time block's.

    A block with no composition in it keeps the assessment's curve.
    """
    if len(blocks) > _MOST_BLOCKS or not (blocks.max(axis=1) > 0).all():
        return
    dome = bool((blocks.iloc[:, -1] < _DOME_ENDS_BELOW * blocks.max(axis=1)).any())
    selected = blocks.ge(_SELECTED * blocks.max(axis=1), axis=0).sum(axis=1)
    if dome and selected.min() < _AGES_TO_SHOW_A_DOME:
        return
    shapes = [_closest(curve, dome) for _, curve in blocks.iterrows()]
    if max(shape.misfit for shape in shapes) > _WORST_MISFIT:
        return
    starts = [int(year) for year in blocks.index]
    informed = set(np.searchsorted(starts, sampled_years, "right") - 1)
    held = [block for block in range(len(starts)) if block not in informed]
    for block in held:
        suffix = f"_{starts[block]}" if block else ""
        for name, value in zip(_PARAMETERS, shapes[block].values, strict=False):
            reason = "This block has no ages or lengths."
            fleet.priors[name + suffix] = Prior(round(float(value), 3), reason)
    if held:
        notes.assume(
            f"The selectivity of '{fleet.name}' is the assessment's in the block from "
            f"{listed(starts[block] for block in held)}, which has no ages or lengths."
        )
    fleet.selectivity, fleet.blocks = "dome" if dome else "logistic", starts[1:] or None
    fleet.comment = "Estimated, with the assessment's shape and time blocks."


def _choose_selectivities(
    notes: Notes, fleets: dict[str, Fleet], curves: dict[str, pd.DataFrame], fitted: pd.DataFrame
) -> None:
    """Estimate the curves that compositions inform, once for all the fleets that share each.

    ``fitted`` has the fleet and year of the compositions that are fitted.
    """
    for name in fitted["fleet"].unique():
        if (fleet := fleets[name]).selectivity != "given":
            continue
        sharing = [other for other in curves if np.allclose(curves[other], curves[name], atol=1e-6)]
        years = fitted.loc[fitted["fleet"].isin(sharing), "year"]
        _estimate_selectivity(notes, fleet, assessment.time_blocks(curves[name]), years)
        if fleet.selectivity == "given":
            continue
        for other in (fleets[other] for other in sharing if other != name):
            other.selectivity, other.same_selectivity_as = None, name
            other.comment = f"The assessment gives it the curve of {name}."


def _extend_years(
    rdat: Rdat, fleet: Fleet, catch_years: pd.Series, curves: pd.DataFrame | None
) -> None:
    """Extend a fishery to the years in which the assessment has an F for it but no catch."""
    if (f := full_f(rdat, fleet.name)) is None:
        return
    fishing = f.index[(f > 0) & (curves is None or curves.max(axis=1) > 0)]
    if (fishing < catch_years.min()).any():
        fleet.first_year = int(fishing.min())
    if (fishing > catch_years.max()).any():
        fleet.last_year = int(fishing.max())


def read_fleets(rdat: Rdat, notes: Notes, observations: Observations) -> Fleets:
    """A fleet for each name in the observations, with its selectivity and catchability."""
    catches, indexed = observations.catches.rows, observations.indices.fleets
    ages, lengths = observations.age_compositions, observations.length_compositions
    fleets, curves = {}, {}
    for name in observations.fleets:
        fleet = fleets[name] = Fleet(name, "survey", "given", comment="The assessment's curve.")
        if (curve := selectivity(rdat, notes, name)) is not None:
            curves[name] = curve
        else:
            fleet.selectivity, fleet.comment = "logistic", "Estimated: the file has no curve."
            notes.assume(
                f"The file has no selectivity for '{name}', so a logistic curve is estimated. "
                "Without ages or lengths it rests on its priors: give the assessment's curve if "
                "you have it."
            )
        if len(catch_years := catches.loc[catches["fleet"] == name, "year"]):
            fleet.kind = fishery_kind(name)
            _extend_years(rdat, fleet, catch_years, curve)
    _choose_selectivities(notes, fleets, curves, pd.concat([ages.fitted, lengths.fitted]))
    for fleet in (fleet for name, fleet in fleets.items() if name in indexed):
        add_drift(rdat, notes, fleet)
    fixed = (name for name, fleet in fleets.items() if fleet.selectivity == "given")
    table = Table.of(
        (assessment.selectivity_rows(name, curves[name]) for name in fixed),
        "The assessment's curves, each from its year on, for fleets whose own is not estimated.",
    )
    return Fleets(list(fleets.values()), table)
