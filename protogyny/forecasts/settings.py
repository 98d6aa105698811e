"""A fitted study with other scenarios or goals, which need no new fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from protogyny._support.errors import InputError, refuse
from protogyny._support.progress import warn
from protogyny.forecasts.checks import forecast_warnings, scenario_problems
from protogyny.study import file, record
from protogyny.study.study import Study


def _with_current_warnings(before: Study, after: Study) -> Study:
    """``after``, with the warnings that suit its forecast settings. A new one is printed."""
    old, new = list(forecast_warnings(before)), list(forecast_warnings(after))
    if old == new:
        return after
    for warning in (warning for warning in new if warning not in old):
        warn(warning)
    return replace(after, warnings=(*(w for w in after.warnings if w not in old), *new))


def with_forecast_settings(
    fitted: Study, edited: Study | None, changes: Mapping[str, Any]
) -> Study:
    """``fitted``, with the forecast, scenarios and goals of ``edited``, and then ``changes``."""
    remedy = f"Fit again, or change only these sections: {', '.join(record.FORECAST_SECTIONS)}."
    if edited is not None and record.fit_digest(edited) != record.fit_digest(fitted):
        raise refuse(edited.source, "its data, priors or model differ from the fit's.", remedy)
    study = edited or fitted
    raw = file.keys_of(study.settings)
    for key, value in changes.items():
        if key.split(".")[0] not in record.FORECAST_SECTIONS:
            raise refuse(key, "this cannot change after the fit.", remedy)
        file.change(raw, key, value, study.source)
    settings = file.validate(file.with_defaults(raw, study.source), study.source)
    changed = replace(study, settings=settings)
    if problems := list(scenario_problems(changed)):
        raise InputError(*problems)
    return _with_current_warnings(study, changed)


def with_deadline(study: Study, deadline: int, of_target: float) -> Study:
    """The study with its goals in the deadline year, if they wait for one, and years to it.

    ``of_target`` is the share of the biomass target that the stock must then have.
    """
    settings = study.settings
    if not settings.conventions.goals_at_deadline:
        return study
    years = max(settings.forecast.years, deadline - int(study.years[-1]))
    sections = {
        "goals": settings.goals.model_copy(update={"year": deadline, "of_target": of_target}),
        "forecast": settings.forecast.model_copy(update={"years": years}),
    }
    return replace(study, settings=settings.model_copy(update=sections))
