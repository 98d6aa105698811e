"""A report's numbers, for ``summary.json``."""

import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from protogyny.advice.result import Forecast
from protogyny.inference.checks import compensation
from protogyny.inference.result import Fit
from protogyny.reports.brief import Brief
from protogyny.reports.topics import history, parameters

_CONVERGENCE = (
    "verdict",
    "r_hat",
    "ess_bulk",
    "ess_tail",
    "divergences",
    "bfmi",
    "at_max_tree_depth",
)


def _records(frame: pd.DataFrame) -> dict[str, Any]:
    """A table as plain values, by row and then by column."""
    return json.loads(frame.to_json(orient="index", double_precision=15))


def summary(fit: Fit, forecast: Forecast | None, brief: Brief) -> dict[str, Any]:
    """The contents of ``summary.json``: the brief's words, and the main tables."""
    convergence = fit.convergence
    numbers = {
        "format": 1,
        "title": (forecast or fit).study.settings.title,
        "method": fit.method,
        "seed": fit.seed,
        "converged": convergence.converged,
        "convergence": {n: getattr(convergence, n) for n in _CONVERGENCE},
        "warnings": list(brief.warnings),
        "headline": brief.headline,
        "answer": brief.answer,
        "goals": brief.goals,
        "state": history.terminal_state(fit),
        "points": {point.title: point.text for point in brief.points},
        "caveats": brief.caveats,
        "parameters": _records(fit.summary()),
        "density_dependence_testable": parameters.density_dependence_testable(fit),
        "against_assessment": history.against_assessment(fit),
    }
    if compensation.is_estimated(fit.study):
        verdict = parameters.density_dependence(fit)
        numbers["compensation"] = {"verdict": verdict, **_records(fit.compensation())}
    if loo := fit.loo:
        numbers["loo"] = {"elpd": loo.elpd, "error": loo.error, "high_pareto_k": loo.unreliable}
    if forecast:
        numbers["withheld"] = forecast.withheld
        numbers["advice"] = asdict(forecast.advice)
        numbers["scenarios"] = _records(forecast.probabilities().join(forecast.summary()))
        numbers["minimum_reserves"] = _records(forecast.minimum_reserves())
        numbers["reference_points"] = _records(forecast.reference_points())
        numbers["value_of_information"] = _records(forecast.value_of_information())
        if answer := forecast.answer:
            parts = asdict(answer)
            numbers |= {name: parts[name] for name in ("status", "rebuilding", "recommendation")}
            numbers["recruitment"] = parts["recruitment"]
            numbers["best_choices"] = parts["best_choices"]
    return numbers
