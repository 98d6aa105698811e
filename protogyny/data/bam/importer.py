"""The record of an assessment, filled from the output of the Beaufort Assessment Model (BAM)."""

from functools import partial
from pathlib import Path
from typing import Literal

from protogyny.data.assessment import Assessment, Notes, expecting_layout
from protogyny.data.bam.benchmarks import read_status
from protogyny.data.bam.biology import read_biology, read_time_series, spawning_time
from protogyny.data.bam.estimation import read_estimation
from protogyny.data.bam.fleets import read_fleets
from protogyny.data.bam.history import read_history
from protogyny.data.bam.management import read_management
from protogyny.data.bam.observations import read_indices, read_observations
from protogyny.data.bam.rdat import Rdat, read_rdat
from protogyny.data.bam.rfile import REMEDY
from protogyny.data.imported import StudyDraft, check_history

_OTHER_WAY = (
    "This study fits the observations anew, so its results will differ from the assessment's. To "
    "start from the assessment's own numbers and mortality, import with --history assessment."
)


def read_assessment(rdat: Rdat) -> Assessment:
    """The record of the assessment in a BAM output."""
    name, years, notes = Path(rdat.source).name, rdat.by_year.index, Notes()
    return Assessment(
        title=", ".join(filter(None, map(rdat.info, ("species", "title")))) or name,
        source=f"{name}, a Beaufort Assessment Model output",
        years=range(years[0], years[-1] + 1),
        spawning_time=spawning_time(rdat),
        notes=notes,
        biology=partial(read_biology, rdat, notes),
        observations=partial(read_observations, rdat, notes),
        indices=partial(read_indices, rdat, notes),
        fleets=partial(read_fleets, rdat, notes),
        estimation=lambda _: read_estimation(rdat, notes),
        history=partial(read_history, rdat, notes),
        time_series=lambda _: read_time_series(rdat, notes),
        status=partial(read_status, rdat, notes),
        management=partial(read_management, rdat, Notes()),
    )


def import_bam(
    file: str | Path,
    out: str | Path,
    *,
    history: Literal["estimated", "assessment"] = "estimated",
    force: bool = False,
) -> list[str]:
    """Write a study, ready to run, from the output of the Beaufort Assessment Model.

    Args:
        file: The model's ``.rdat`` text, or the same list saved from R as ``.RData`` or ``.rds``.
        out: The folder to write.
        history: ``"estimated"`` fits the assessment's observations anew. ``"assessment"`` takes
            its numbers and mortality as they are, and fits only what it leaves out.
        force: Whether to overwrite a study in ``out``.

    Returns:
        Sentences that say what was written, assumed and left out.

    Raises:
        InputError: If the file cannot be used, or ``out`` holds a study and ``force`` is not set.

    Examples:
        >>> notes = protogyny.import_bam("assessment.RData", "from-beaufort")
        >>> imported = protogyny.load_study("from-beaufort")
    """
    check_history(history)
    rdat = read_rdat(Path(file))
    with expecting_layout(file, REMEDY):
        draft = StudyDraft(read_assessment(rdat), history)
    sentences = draft.write(out, force=force)
    return [*sentences, _OTHER_WAY] if history == "estimated" else sentences
