"""A stock as one part of a user's PyMC model: its names there, and the priors that it was given.

Draws must be read without the model, so a stock leaves a record among the model's constant data.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace

from frozendict import frozendict

from protogyny._support.errors import refuse, suggest
from protogyny.model.variants import with_settings
from protogyny.priors.parameter import Parameter
from protogyny.study import record
from protogyny.study.study import Study

SEPARATOR, RECORD = "::", "study_record"
SOURCE = "the user's PyMC model"


def prefix_of(name: str | None) -> str:
    """What stands before the names of a stock's variables and dimensions."""
    return f"{name}{SEPARATOR}" if name else ""


def within[T](prefix: str, named: Mapping[str, T]) -> dict[str, T]:
    """One stock's entries, under their plain names."""
    own = {name.removeprefix(prefix): x for name, x in named.items() if name.startswith(prefix)}
    return {name: x for name, x in own.items() if SEPARATOR not in name}


def with_parameters_for(study: Study, names: list[str]) -> Study:
    """``study`` as it is once these parameters have priors. Some take the place of others."""
    if not (new := [name for name in names if name not in study.parameters]):
        return study
    if unfitted := [name for name in new if name in study.movement]:
        fault = f"'{unfitted[0]}' is used only by this study's forecasts, and is not fitted."
        raise refuse("priors", fault, "Give it under [priors] in the study file.")
    stated = frozendict({**study.settings.priors, **{name: {"source": SOURCE} for name in new}})
    changed = with_settings(study, study.settings.model_copy(update={"priors": stated}))
    if unknown := [name for name in new if name not in changed.parameters]:
        fault = f"'{unknown[0]}' is not a parameter of this study."
        raise refuse("priors", fault, suggest(str(unknown[0]), study.parameters))
    return changed


def with_replaced(study: Study, replaced: Mapping[str, Parameter]) -> Study:
    """``study`` with these parameters in place of its own."""
    study = with_parameters_for(study, list(replaced))
    return replace(study, parameters=frozendict({**study.parameters, **replaced}))


def record_of(study: Study, replaced: Mapping[str, Parameter]) -> str:
    """The text by which ``recorded_study`` knows a stock's study and its replaced priors."""
    digests = [record.fit_digest(each) for each in (study, with_replaced(study, replaced))]
    return json.dumps({"digests": digests, "replaced": [asdict(p) for p in replaced.values()]})


def has_replaced(text: str) -> bool:
    """Whether a record holds any replaced prior."""
    return bool(json.loads(text)["replaced"])


def recorded_study(study: Study, text: str) -> Study | None:
    """``study`` with the priors of a record, or None if the record is of another study."""
    kept = json.loads(text)
    if record.fit_digest(study) not in kept["digests"]:
        return None
    replaced = {entry["name"]: Parameter.from_record(entry) for entry in kept["replaced"]}
    return with_replaced(study, replaced) if replaced else study
