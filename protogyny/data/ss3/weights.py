"""How much the assessment trusts each fleet's data: their weights, and drift in catchability."""

from collections.abc import Iterator

import numpy as np

from protogyny.data.assessment import Fleet, Notes, Observations, Prior, Table, significant
from protogyny.data.schema import DISCARDS
from protogyny.data.ss3.datafile import DataFile
from protogyny.data.ss3.observations import spawning_surveys
from protogyny.data.ss3.report import Report

_ADJUSTMENTS = {"Index_extra_CV", "effN_mult_Agecomp", "effN_mult_Lencomp"}
_ESTIMATED_WEIGHTS = ("ln(DM_theta)", "ln(EffN_mult)", "ln(tweedie", "ln(MV_Tweedie")
_MULTINOMIAL = 1000.0
_SAME_Q = 1e-4

type _Held = Iterator[tuple[str, str, Prior]]
"""A fleet, one of its parameters, and the value at which that is held."""


def _compositions(
    report: Report, adjusted: dict[str, list[float]], observed: Observations
) -> _Held:
    """The Dirichlet-multinomial weights that match the assessment's factors on sample sizes.

    A weight w makes a large sample count as w / (1 + w) of its size, and never as more.
    """
    if any(label.startswith(_ESTIMATED_WEIGHTS) for label in report.parameters):
        return
    for table, parameter, kind, row in (
        (observed.age_compositions, "weight", "Age", "effN_mult_Agecomp"),
        (observed.length_compositions, "length_weight", "Length", "effN_mult_Lencomp"),
    ):
        for number, fleet in report.model.fleets.items():
            for name in {fleet.name, fleet.name + DISCARDS} & set(table.fitted["fleet"]):
                share = adjusted[row][number - 1] * report.emphasis(kind, number)
                if share > 0:
                    weight = min(share / (1 - share), _MULTINOMIAL) if share < 1 else _MULTINOMIAL
                    reason = f"It multiplies the sample sizes by {share:.3g}."
                    yield name, parameter, Prior(significant(weight, 3), reason)


def _indices(
    data: DataFile, report: Report, adjusted: dict[str, list[float]], indices: Table
) -> _Held:
    """The extra CVs that match the assessment's extra SDs and likelihood weights λ.

    The assessment adds its extra SD to each CV, and a study adds in quadrature, so
    extra_cv² = mean((CV + extra SD)² / λ − CV²).
    """
    rows, renamed = indices.fitted, spawning_surveys(data)
    for number, fleet in report.model.fleets.items():
        label, name = f"Q_extraSD_{fleet.name}({number})", renamed.get(number, fleet.name)
        if label in report.estimated or name not in set(rows["fleet"]):
            continue
        added = adjusted["Index_extra_CV"][number - 1] + report.parameters.get(label, 0.0)
        cv = rows.loc[rows["fleet"] == name, "cv"]
        variance = ((cv + added) ** 2 / report.emphasis("Surv", number) - cv**2).mean()
        reason = f"It adds {added:.3g} to the index's standard errors."
        yield name, "extra_cv", Prior(significant(np.sqrt(max(variance, 0)), 3), reason)


def add_weights(
    data: DataFile, report: Report, observed: Observations, fleets: dict[str, Fleet], notes: Notes
) -> None:
    """Hold the weights that the assessment holds. Those that it estimates are estimated again."""
    adjusted = report.sections.labelled("Input_Variance_Adjustment")
    if not set(adjusted) >= _ADJUSTMENTS:
        return
    indices = _indices(data, report, adjusted, observed.indices)
    for name, parameter, prior in (*_compositions(report, adjusted, observed), *indices):
        fleets[name].priors[parameter] = prior
        notes.assume(
            "Compositions and indices have the assessment's own weights, where it does not "
            "estimate them. Where data disagree, the weights can decide the size of the stock. To "
            "see if they do, remove each weight, length_weight and extra_cv under [priors]."
        )


def add_drift(report: Report, indices: Table, fleets: dict[str, Fleet], notes: Notes) -> None:
    """Let catchability drift where the assessment's changes over the years of an index."""
    table = report.sections.find("INDEX_2", "Fleet", "Yr", "Calc_Q")
    if table is None:
        return
    for number, fleet in report.model.fleets.items():
        years = indices.fitted.loc[indices.fitted["fleet"] == fleet.name, "year"]
        rows = table[(table["Fleet"] == number) & table["Yr"].isin(years) & (table["Calc_Q"] > 0)]
        rows = rows.drop_duplicates("Yr").sort_values("Yr")
        steps = np.diff(np.log(rows["Calc_Q"])) / np.sqrt(np.diff(rows["Yr"]))
        if not (np.abs(steps) > _SAME_Q).any():
            continue
        base = f"LnQ_base_{fleet.name}({number})"
        walks = any(name.startswith(f"{base}_DEVrwalk") for name in report.parameters)
        step, reason = report.parameters.get(f"{base}_dev_se", 0), "Its own random walk's."
        if not (walks and step > 0):
            step, reason = np.sqrt(np.mean(steps**2)), "The size of its yearly changes."
            notes.assume(
                f"The catchability of '{fleet.name}' changes in the assessment, though not as a "
                "plain random walk. Here it is one, with steps of the same mean size."
            )
        fleets[fleet.name].catchability = "drifting"
        fleets[fleet.name].priors["q_step"] = Prior(significant(step, 3), reason)
