"""From a path or a bundled name to a checked study."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from frozendict import frozendict

from protogyny._support.errors import InputError, refuse
from protogyny.data import bundled
from protogyny.data.reader import read_table
from protogyny.data.table import Table
from protogyny.forecasts.checks import forecast_warnings
from protogyny.loading import agreement, checks, plausibility
from protogyny.loading.parameters import resolve_parameters, unused_movement
from protogyny.loading.tables import find_tables, read_tables, with_implied
from protogyny.model import length_selection
from protogyny.model.assessment import FISHING
from protogyny.model.histories import history_kind
from protogyny.model.observations import OBSERVATIONS, AgeCompositions, LengthCompositions, kinds_in
from protogyny.simulators.parts import Part
from protogyny.study import file
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

_GAG_BIOLOGY = (
    "No life history was given, so growth, mortality and fecundity are those of Gulf gag "
    "(Ellis & Powers 2012)."
)


def _locate(source: str | Path) -> Path:
    path = Path(source)
    try:
        for candidate in (path, path / "study.toml"):
            if candidate.is_file():
                return candidate
    except OSError as error:
        raise refuse(source, f"cannot be read ({error.strerror}).", "Check the path.") from error
    if str(source) in bundled.NAMES:
        return bundled.folder(str(source)) / "study.toml"
    raise refuse(
        source,
        "holds no study.toml." if path.is_dir() else "there is no such file or folder.",
        f"Give a study file, its folder, or a bundled study ({', '.join(bundled.NAMES)}). "
        "`protogyny init DIR` writes one to edit.",
    )


def _implied_fleets(tables: Mapping[str, Table], *, fished: bool) -> tuple[Fleet, ...]:
    """Fleets for a study that lists none: those in its tables, and at least one fishery."""
    frames = [table.frame for table in tables.values() if "fleet" in table.frame]
    names = dict.fromkeys(name[:200] for frame in frames for name in frame["fleet"] if name)
    caught = {FISHING, *(kind.name for kind in OBSERVATIONS if kind.sets_f)} & set(tables)
    fishing = {fleet for name in caught for fleet in tables[name].frame["fleet"]}
    if fished and not fishing:
        fishing = {"fishery"}

    def in_table(name: str) -> set[str]:
        return set(tables[name].frame["fleet"]) if name in tables else set()

    given = in_table("selectivity") | in_table(length_selection.TABLE)
    measured = in_table(LengthCompositions.name) - in_table(AgeCompositions.name) - given
    by_length = measured | in_table(length_selection.TABLE)
    return tuple(
        Fleet(
            name=name,
            kind="landings" if name in fishing else "survey",
            selectivity="given" if name in given else "logistic",
            selectivity_by="length" if name in by_length else "age",
        )
        for name in names | dict.fromkeys(sorted(name[:200] for name in fishing))
    )


def load_study(
    source: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    parts: Iterable[type[Part]] = (),
) -> Study:
    """Read and check a study. Nothing is fitted.

    Args:
        source: A study file, a folder that holds ``study.toml``, or a bundled study's name.
        changes: Values to use instead of the file's, by dotted key, such as
            ``{"stock.sex_change": "fixed", "priors.theta": 50}``. ``None`` removes a key.
        parts: Rules of your own, which ``[stock]`` can then name.

    Raises:
        InputError: With every problem found, each with its place and remedy.

    Examples:
        >>> small = {"sampling.chains": 2, "sampling.draws": 100, "forecast.draws": 100}
        >>> small |= {"forecast.reserves": [0.0, 0.5], "forecast.reserve_step": 0.1}
        >>> study = protogyny.load_study("examples/small", changes=small)
        >>> study.settings.title
        'A small made-up survey'
    """
    path = _locate(source)
    text = file.read_text(path)
    settings = file.parse(text, str(path), changes or {})
    settings, doubts, warnings = find_tables(settings, path)
    notes: list[str] = []
    strict = settings.conventions.strict_tables
    tables, problems = read_tables(settings, path)
    if problems:
        raise InputError(*problems, *(doubts if strict or not tables else ()))

    settings, tables = with_implied(settings, tables)
    kind = history_kind(settings)
    if own := kind.life_history():
        if "life_history" in tables:
            notes.append("life_history is not used: this model's biology is set under [priors].")
        tables["life_history"] = own
    elif "life_history" not in tables:
        gag = bundled.folder("gulf-gag") / "life_history.csv"
        tables["life_history"] = replace(read_table("life_history", gag), source="Gulf gag")
        settings = settings.model_copy(
            update={"assumptions": (*settings.assumptions, _GAG_BIOLOGY)}
        )
        notes.append(_GAG_BIOLOGY)
    agreed = agreement.compared(settings, tables)
    settings, tables, doubts = agreed.settings, agreed.tables, doubts + agreed.doubts
    if problems := agreed.problems + (doubts if strict else []):
        raise InputError(*problems)
    warnings += [warning for table in tables.values() for warning in table.warnings]
    warnings += map(str, doubts + agreed.warnings)
    implied = _implied_fleets(tables, fished=kind.estimates_f)
    if implied and not settings.fleets:
        settings = settings.model_copy(update={"fleets": implied})
        listed = ", ".join(f"{fleet.name} ({fleet.kind})" for fleet in settings.fleets)
        notes.append(f"No fleets are listed, so these are assumed: {listed}.")
    notes += [f"{name}: {note}" for name, table in tables.items() for note in table.notes]

    study = Study(str(path), text, settings, tables, {}, parts=tuple(parts))
    problems = list(checks.problems(kind(study)))
    try:
        parameters = resolve_parameters(kind(study))
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    study = replace(
        study,
        tables=frozendict(tables),
        parameters=frozendict(parameters),
        notes=(*notes, *(note for data in kinds_in(study) for note in data.notes(study))),
    )
    for find in (
        plausibility.implausible,
        forecast_warnings,
        plausibility.unknown_size,
        unused_movement,
    ):
        warnings += find(study)
    history = kind(study)
    warnings += history.warnings()
    return replace(study, notes=(*study.notes, *history.notes()), warnings=tuple(warnings))
