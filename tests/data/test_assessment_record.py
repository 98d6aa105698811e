"""Each importer fills the one record, whose parts are read apart from each other."""

import pytest

from protogyny._support.errors import InputError
from protogyny.data.assessment import Observations, expecting_layout
from protogyny.data.bam import importer as bam
from protogyny.data.bam.rdat import Rdat
from protogyny.data.imported import StudyDraft
from protogyny.data.ss3 import importer as ss3
from tests.data.beaufort import assessment, without
from tests.data.ss3_files import STARTER
from tests.data.ss3_simulated import simulated_report

INDEXED = """2001 2006 1 12 2 1 2 5 1 2
1 -1 1 1 0 line
2 -1 1 2 0 tide 2 2 2 0 0 0
2001 1 1 9 0.05 -9999 0 0 0 0
1 1 0 0 2 0 0 0 2001 7 1 3 0.2 2002 7 1 2 0.2 -9999 0 0 0 0
0 0 1 0 0 0 0 0 0 999
"""


@pytest.fixture(scope="module")
def beaufort():
    return assessment()


def indices_and_fleets(record):
    """The indices and their fleets, from a record that a replay has read already."""
    with expecting_layout("model", "Check it."):
        StudyDraft(record, "assessment")
        indices = record.indices()
        return indices, record.fleets(Observations(indices=indices))


def test_a_beaufort_history_has_its_indices_and_their_curves_at_hand(beaufort):
    indices, fleets = indices_and_fleets(bam.read_assessment(Rdat("model.rdat", beaufort)))
    assert indices.fleets == fleets.selectivity.fleets == ["video"]
    assert [(fleet.kind, fleet.selectivity) for fleet in fleets.members] == [("survey", "given")]
    curve = beaufort["sel.age"]["sel.m.video"][0].to_numpy()
    assert fleets.selectivity.rows["selectivity"].to_numpy() == pytest.approx(curve)


def test_a_stock_synthesis_history_has_them_if_its_data_file_is_there(tmp_path):
    report = tmp_path / "Report.sso"
    report.write_text(simulated_report())
    indices, fleets = indices_and_fleets(ss3.read_assessment(tmp_path, report, replayed=True))
    assert (indices.fleets, fleets.members) == ([], [])
    (tmp_path / "starter.ss").write_text(STARTER)
    (tmp_path / "model.dat").write_text(INDEXED)
    indices, fleets = indices_and_fleets(ss3.read_assessment(tmp_path, report, replayed=True))
    assert list(indices.rows["index"]) == [3, 2]
    assert fleets.selectivity.fleets == ["line"]
    assert [(fleet.name, fleet.timing) for fleet in fleets.members] == [("line", 0.5)]


def test_a_part_that_a_study_does_not_use_neither_stops_it_nor_adds_notes(beaufort):
    parts = without(beaufort, "reprod", "cv.L.hook")
    record = bam.read_assessment(Rdat("model.rdat", parts))
    assert "catches" in StudyDraft(record, "estimated").tables
    assert any("L.hook has no CV" in note for note in record.notes.assumptions)
    with pytest.raises(InputError, match="cannot be replayed"):
        record.history()
    record = bam.read_assessment(Rdat("model.rdat", without(beaufort, "cv.L.hook")))
    StudyDraft(record, "assessment")
    assert not any("no CV" in note for note in record.notes.assumptions)
