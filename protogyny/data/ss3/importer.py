"""The record of an assessment, filled from the files of Stock Synthesis."""

import re
from functools import partial
from pathlib import Path
from typing import Literal, NoReturn

from protogyny._support.errors import InputError, refuse
from protogyny.data.assessment import (
    NO_TABLE,
    Assessment,
    Notes,
    Observations,
    StatusCriteria,
    expecting_layout,
)
from protogyny.data.imported import StudyDraft, check_history
from protogyny.data.ss3.benchmarks import Benchmarks
from protogyny.data.ss3.biology import read_biology, read_time_series
from protogyny.data.ss3.catches import read_catches
from protogyny.data.ss3.compositions import read_compositions
from protogyny.data.ss3.datafile import PREDATOR, DataFile, Dimensions, read_data, without_data
from protogyny.data.ss3.estimation import read_estimation
from protogyny.data.ss3.fleets import read_fleets
from protogyny.data.ss3.history import check_replayable, read_history
from protogyny.data.ss3.management import read_management
from protogyny.data.ss3.observations import read_indices
from protogyny.data.ss3.report import Report, read_dimensions
from protogyny.data.ss3.sections import RUN_AGAIN, Sections
from protogyny.data.ss3.stream import Stream
from protogyny.data.ss3.yearly import Yearly

_REPORT = "Report.sso"
_OR_DATA_ALONE = f"{RUN_AGAIN} Or move Report.sso away, to import the data alone."
_THE_OTHER_WAY = (
    "This study fits the data again, and will not give the assessment's own figures. To start from "
    "those, import with --history assessment, which needs only Report.sso."
)


def _find(folder: Path, name: str) -> Path | None:
    """A file, in any letter case, since models are usually run on Windows."""
    try:
        if (folder / name).exists():
            return folder / name
        return next((p for p in folder.iterdir() if p.name.casefold() == name.casefold()), None)
    except (OSError, ValueError):
        return None


def _too_old(path: Path) -> InputError:
    """The error for a file of version 3.24."""
    return refuse(
        path,
        "is in the format of Stock Synthesis 3.24, and only 3.30 can be imported.",
        "Convert the model with ss_trans, which comes with Stock Synthesis, and run it once.",
    )


def _data_file(folder: Path) -> DataFile:
    """The data file that the folder's ``starter.ss`` names."""
    path = _find(folder, "starter.ss")
    if path is None:
        fault = "holds no starter.ss." if folder.exists() else "there is no such folder."
        remedy = "Give the folder of a Stock Synthesis model."
        if _find(folder, _REPORT):
            remedy += " From Report.sso alone, import with --history assessment."
        raise refuse(folder, fault, remedy)
    starter = Stream(path)
    name = starter.word("the name of the data file")
    ending = {word.rstrip("0") for word in starter} & {"3.3", "999"}
    if ending == {"999"}:
        raise _too_old(path)
    data_path = _find(folder, name.replace("\\", "/"))
    if data_path is None:
        fault = f"names the data file '{name[:200]}', which is not in the folder."
        raise refuse(path, fault, "Copy it there, or correct the name.")
    stream = Stream(data_path)
    try:
        return read_data(stream)
    except InputError:
        if re.match(r"\s*#V3\.[012]", stream.text):
            raise _too_old(data_path) from None
        raise


def _matching_data_file(folder: Path, model: Dimensions, notes: Notes) -> DataFile | None:
    """The data file of a report's model, if it is there and can be read."""
    if _find(folder, "starter.ss") is None:
        return None
    try:
        data = _data_file(folder)
    except InputError as error:
        notes.leave_out(f"any sexed fish in the data file. {error}")
        return None
    names = [[fleet.name for fleet in each.fleets.values()] for each in (data.model, model)]
    if data.model[:3] == model[:3] and names[0] == names[1]:
        return data
    notes.leave_out(f"any sexed fish in {data.source}, which is of another model.")
    return None


def _observations(data: DataFile, yearly: Yearly | None, notes: Notes) -> Observations:
    """The catches, indices and compositions, with notes on the data that a study cannot use."""
    catches = read_catches(data, yearly, notes)
    indices = read_indices(data, yearly.report if yearly else None, notes)
    compositions = read_compositions(data, yearly, notes, catches)
    observed = compositions._replace(catches=catches, indices=indices)
    if not (used := set(observed.fleets)):
        fault = "has no catches, indices or compositions that can be used."
        raise refuse(data.source, fault, "Check that starter.ss names the right file.")
    for what in data.others:
        notes.leave_out(f"{what}.")
    lost = "priors" if yearly else "data weights and priors"
    notes.leave_out(f"the settings for compositions, and the control file's {lost}.")
    for fleet in data.model.fleets.values():
        if not {fleet.name, fleet.discard_name} & used:
            notes.leave_out(
                f"the predator '{fleet.name}', since no report gives its kills apart from M."
                if fleet.type == PREDATOR
                else f"the fleet '{fleet.name}', which has no data that can be used."
            )
    return observed


def _no_report(folder: Path) -> NoReturn:
    """Refuse a folder that lacks the report."""
    fault = f"holds no {_REPORT}." if folder.is_dir() else "there is no such folder or file."
    raise refuse(folder, fault, "Give the report that Stock Synthesis wrote, or its folder.")


def read_assessment(folder: Path, report: Path | None, *, replayed: bool) -> Assessment:
    """The record of the model in ``folder``.

    A model to be ``replayed`` needs its ``report``, and has observations only if its data file is
    there too. Any other needs its data file, and has estimates only if it has a report.
    """
    notes, yearly = Notes(), None
    if replayed:
        sections = Sections(report or _no_report(folder), RUN_AGAIN)
        if sections.is_too_old:
            raise _too_old(sections.path)
        model = read_dimensions(sections)
        data = _matching_data_file(folder, model, notes) or without_data(str(folder), model)
        yearly = Yearly(Report(sections, model))
        check_replayable(yearly)
    else:
        data = _data_file(folder)
        model = data.model
        if report:
            yearly = Yearly(Report(Sections(report, _OR_DATA_ALONE), model))

    name = folder.resolve().name
    return Assessment(
        title=f"{name}, from Stock Synthesis",
        source=f"{name}, a Stock Synthesis model",
        years=model.years,
        spawning_time=model.spawning_time,
        notes=notes,
        biology=partial(read_biology, data, yearly, notes, replayed=replayed),
        observations=partial(_observations, data, yearly, notes),
        indices=partial(read_indices, data, yearly.report if yearly else None, notes),
        fleets=partial(read_fleets, data, yearly, notes),
        estimation=partial(read_estimation, data, yearly, notes),
        history=lambda: read_history(yearly or _no_report(folder), notes),
        time_series=lambda fleets: read_time_series(yearly, notes, fleets) if yearly else NO_TABLE,
        status=lambda: Benchmarks(yearly.report).status(notes) if yearly else StatusCriteria(),
        management=partial(read_management, yearly),
    )


def import_ss3(
    folder: str | Path,
    out: str | Path,
    *,
    history: Literal["estimated", "assessment"] = "estimated",
    force: bool = False,
) -> list[str]:
    """Write a study from a Stock Synthesis 3.30 model with one area and one season.

    Args:
        folder: The model's folder, or its ``Report.sso``.
        out: The folder to write the study in.
        history: With ``"estimated"``, the study fits the data file's observations again, with the
            report's biology and selectivity; without a report, it marks what must be filled in.
            With ``"assessment"``, it takes the report's numbers and mortality as they are.
        force: Whether to replace a study that is in ``out`` already.

    Returns:
        Sentences that say what was written, assumed and left out.

    Raises:
        InputError: If the files cannot be used, or ``out`` holds a study and ``force`` is not set.

    Examples:
        >>> notes = protogyny.import_ss3("ss3-model", "from-ss3")
        >>> imported = protogyny.load_study("from-ss3")
    """
    check_history(history)
    path, replayed = Path(folder), history == "assessment"
    is_report = path.is_file() and (replayed or path.suffix.casefold() == ".sso")
    path, report = (path.parent, path) if is_report else (path, _find(path, _REPORT))
    remedy = RUN_AGAIN if replayed else _OR_DATA_ALONE
    with expecting_layout(report or path, remedy if report else "Check its data file."):
        draft = StudyDraft(read_assessment(path, report, replayed=replayed), history)
    sentences = draft.write(out, force=force)
    return sentences if replayed else [*sentences, _THE_OTHER_WAY]
