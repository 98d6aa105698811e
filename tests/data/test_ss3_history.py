import json
import random
import re

import numpy as np
import pytest

from protogyny._support.errors import InputError
from protogyny.data.reader import read_table
from protogyny.data.ss3 import import_ss3
from protogyny.study.file import parse
from tests.data import ss3_simulated as truth
from tests.data.ss3_files import STARTER, damaged
from tests.data.ss3_replay import Replay
from tests.data.ss3_simulated import simulated_report

REPORT = simulated_report()
SEXED = """2001 2006 1 12 2 1 2 5 1 2
1 -1 1 1 0 line
2 -1 1 2 0 tide
2 2 2 0 0 0
-9999 0 0 0 0
1 1 0 0 2 0 0 0 -9999 0 0 0 0
0 0 1 0
3 1 2 3
1 -1 -1 -1 -1 -1 -1 0.1 0.1 0.1 0.1 0.1 0.1
0 0 0 0 0 0 1 0 0 0 0 0 0 1 1
2002 7 1 3 0 1 -1 -1 100   0.3 0.2 0.2  0 0.09 0.21
2003 7 1 0 0 1 -1 -1 100   1 1 1  0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0 999
"""


@pytest.fixture
def run(tmp_path):
    def run(report=REPORT):
        (tmp_path / "Report.sso").write_text(report)
        said = import_ss3(tmp_path, tmp_path / "out", history="assessment", force=True)
        return " ".join(said), Replay(tmp_path / "out")

    return run


def without(section, report=REPORT):
    return re.sub(rf"\n{re.escape(section)} report:.*?\n\n", "\n", report, flags=re.DOTALL)


def worst(replay):
    """The largest relative error in each official series."""
    ours, official = replay.history(), replay.table("official_results").set_index("year")
    return {name: np.abs(ours[name] / official[name] - 1).max() for name in official}


@pytest.mark.parametrize(
    "report",
    [
        simulated_report(month=4, male_share=0.5),
        simulated_report(settle=1, tide_type=4),
        re.sub(r" report:\d+", "", without("Natural_Mortality")),
    ],
    ids=["males that count, in April", "a predator, and age 1", "an old report"],
)
def test_the_tables_replay_a_simulated_assessment(report, run):
    said, replay = run(report)
    assert max(worst(replay).values()) < 1e-6
    assert replay.history()["numbers_gap"].max() < 1e-6
    assert replay.kinds == {"line": "landings", "line.D": "discards", "tide": "natural"}
    tide = replay.table("fishing_at_age").query("fleet == 'tide'")
    assert (set(tide["year"]), set(tide["f"])) == ({2003}, {0.5})
    assert "tide" not in set(replay.table("recent_fishing")["fleet"])
    assert "CORRECT" not in said


@pytest.mark.parametrize("basis", ["find_Fmsy_to_maximize_dead_catch", "calculate_FMSY"])
def test_the_study_holds_the_assessments_figures(basis, run, tmp_path):
    _, replay = run(simulated_report(basis=basis))
    settings = parse((tmp_path / "out" / "study.toml").read_text(), "study.toml", {})
    keys = settings.assessment
    assert (settings.stock.history, settings.stock.biology) == ("assessment", "fitted")
    assert "sex_change" not in replay.stock
    assert replay.table("catches").empty
    assert (keys.steepness, keys.unfished_recruits, keys.recruitment_sd) == (0.8, 100_000, 0.5)
    assert (keys.spawning_unit, keys.deviation_years, keys.last_state_cv) == (
        "t",
        (2002, 2004),
        0.25,
    )
    assert (keys.f_msy, keys.spawning_biomass_msy, keys.msy) == (0.5, 120, 70)
    assert (keys.msy_of, keys.f_ratio) == ("dead_catch", pytest.approx(0.4 / 0.5))
    assert (settings.status.spr, settings.status.overfished) == (None, 90 / 120)
    assert "max_recruits" not in replay.study["priors"]
    unfished = replay.equilibrium()(0)["spawning_biomass"]
    assert unfished == pytest.approx(keys.unfished_recruits * keys.spawners_per_recruit)
    landed = replay.table("recent_fishing").query("fleet == 'line' and sex == 'female'")
    np.testing.assert_allclose(landed["f"], 0.4 * truth.SELECTED[0] * truth.KEPT, atol=1e-7)
    assert list(replay.biology["year"].unique()) == [2001, 2002, 2003, 2004, 2007]
    assert list(replay.schedules(2006)[2][0]) == [0, 0, 0.1, 0.3, 0, 0]
    assert list(replay.schedules(2007)[2][0]) == list(truth.CHANCE)
    assert replay.table("numbers_at_age")["year"].max() == 2007
    assert settings.tables["sex_at_age"].origin == "assessment"


def test_recruits_that_settle_at_age_1_enter_a_year_after_their_deviation(run):
    _, replay = run(simulated_report(settle=1))
    assert (replay.ages[0], replay.keys["deviation_years"]) == (1, [2003, 2005])


@pytest.mark.parametrize(
    ("report", "reason", "status"),
    [
        (
            simulated_report(basis="set_Fmsy=F(SPR)"),
            "another point",
            {"spr": 0.4, "overfished": 0.562},
        ),
        (REPORT.replace("7 0.6 0.2 74", "7 0.6 0.2 78"), "4.0% higher", {"overfished": 0.75}),
    ],
    ids=["a proxy", "a search that stopped short"],
)
def test_what_is_not_msy_is_not_given_as_msy(report, reason, status, run):
    said, replay = run(report)
    assert reason in said
    assert not {"f_msy", "msy", "spawning_biomass_msy", "f_ratio"} & set(replay.keys)
    assert replay.study["status"] == status | ({"spr_of": "eggs"} if "spr" in status else {})


def test_with_no_benchmarks_or_errors_recent_years_set_the_pattern(run):
    report = re.sub(r"(?m)^(\w+ \w+ 1998|SSB_MSY|SSB_SPR|SSB_Blim) .*\n", "", REPORT)
    said, replay = run(without("Kobe_Plot", report).replace("2006 200 50", "2006 200 0"))
    assert "the report has no benchmarks" in said
    assert not {"f_msy", "last_state_cv"} & set(replay.keys)
    assert replay.table("recent_fishing")["f"].max() == pytest.approx(0.4)


def test_sexed_fish_in_a_data_file_replace_the_curve(run, tmp_path):
    (tmp_path / "starter.ss").write_text(STARTER)
    (tmp_path / "model.dat").write_text(SEXED)
    rows = run()[1].table("sex_at_age")
    assert rows[["year", "age", "plus"]].to_numpy().tolist() == [
        [2002, 1, False],
        [2002, 2, False],
        [2002, 3, True],
    ]
    # At age 2, 14 of 20 females are mature, and males are selected three quarters as much.
    np.testing.assert_allclose(rows["male"], [0, 12 / (12 + 14), 30 / (30 + 20)])
    np.testing.assert_allclose(rows["sample_size"], [6, 23, 41])
    (tmp_path / "model.dat").write_text(SEXED[:200])
    said, replay = run()
    assert "Left out: any sexed fish in the data file" in said
    assert replay.study["tables"]["sex_at_age"]["origin"] == "assessment"


def test_the_report_can_be_named_and_the_refit_points_to_it(tmp_path):
    path = tmp_path / "base run.sso"
    path.write_text(REPORT)
    assert import_ss3(path, tmp_path / "out", history="assessment")[0].startswith("Wrote")
    with pytest.raises(InputError, match=r"holds no Report\.sso"):
        import_ss3(tmp_path, tmp_path / "other", history="assessment")
    with pytest.raises(InputError, match="'official' is unknown"):
        import_ss3(path, tmp_path / "other", history="official")
    path.rename(tmp_path / "report.sso")
    with pytest.raises(InputError, match="--history assessment"):
        import_ss3(tmp_path, tmp_path / "other")


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (REPORT.replace("1 1 2 2 2003 1 B", "2 1 2 2 2003 1 B"), "2 areas"),
        (REPORT.replace("1 1 2 2 2003 1 B", "1 1 2 2 2003 2 B"), "2 seasons"),
        (REPORT.replace("1 1 2 2 2003 1 B", "1 2 2 2 2003 1 B"), "2 growth patterns"),
        (REPORT.replace("Durations: 1", "Durations: 0.25"), "year has 3 months"),
        (REPORT.replace("3 # SR_Function", "2 # SR_Function"), "curve is number 2"),
        (REPORT.replace("TIME_SERIES report:4", "TIME_SERIES report:4 Pope's_approx"), "Pope"),
        (REPORT.replace("Age\n1 1 0", "Age\n1 1 0\n2 1 1"), "several ages"),
        (re.sub(r"(?m)^Fdead 1 2004 .*\n", "", REPORT), "F at age of 'line'"),
        ("#V3.24U\n" + REPORT, "3.24"),
        *(
            (without(name), f"no table {name}")
            for name in ("NUMBERS_AT_AGE", "AGE_SELEX", "DISCARD_AT_AGE", "SPAWN_RECRUIT")
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_cannot_be_replayed_is_refused(report, cause, run, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(report)
    assert not (tmp_path / "out").exists()


def test_a_damaged_report_gives_a_study_or_a_message(tmp_path, mutations):
    rng, path = random.Random(mutations), tmp_path / "Report.sso"
    for _ in range(mutations):
        path.write_text(damaged(rng.choice([REPORT, re.sub(r" report:\d+", "", REPORT)]), rng))
        try:
            said = import_ss3(path, tmp_path / "out", history="assessment", force=True)
            assert said[0].startswith("Wrote")
        except InputError as error:
            assert all(problem.place and problem.remedy for problem in error.problems)


@pytest.mark.parametrize(
    "name",
    [
        "gaglike_b",
        "parrotfish_sex_change",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                "gaglike_a",
                "vermilion",
                "simple_small",
                "empirical_weights",
                "parrotfish_STX_RW_1",
            )
        ),
    ],
)
def test_public_reports_replay_their_official_figures(name, public_data, tmp_path):
    folder = public_data / "ss3" / name
    import_ss3(folder, tmp_path, history="assessment")
    replay = Replay(tmp_path)
    parse((tmp_path / "study.toml").read_text(), "study.toml", {})
    for table in replay.study["tables"]:
        if rows := len(replay.table(table)):
            assert len(read_table(table, tmp_path / f"{table}.csv").frame) == rows
    assert max(worst(replay).values()) < 0.02
    assert ("msy" in replay.keys) == ("parrotfish" not in name)
    if "msy" in replay.keys:
        for key, value in replay.msy().items():
            assert value == pytest.approx(replay.keys[key], rel=0.02)
    if (folder / "expected.json").exists():
        expected, ours = json.loads((folder / "expected.json").read_text()), replay.history()
        history = expected["history"] | {"landings": expected["history"]["retained_catch"]}
        for key in ("spawning_biomass", "male_fraction", "landings"):
            np.testing.assert_allclose(ours[key], history[key], rtol=0.02)
        cv = history["spawning_biomass_sd"][-1] / history["spawning_biomass"][-1]
        assert replay.keys["last_state_cv"] == pytest.approx(cv, rel=1e-3)
        for key, label in (("spawning_biomass_msy", "SSB_MSY"), ("msy", "Ret_Catch_MSY")):
            assert "parrotfish" in name or replay.keys[key] == expected["benchmarks"][label]
