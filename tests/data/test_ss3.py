import json
import random

import numpy as np
import pandas as pd
import pytest

from protogyny._support.errors import InputError
from protogyny.data.reader import read_table
from protogyny.data.ss3 import import_ss3
from protogyny.loading.load import load_study
from tests.data.ss3_files import DATA, STARTER, damaged, report_text


@pytest.fixture
def run(tmp_path):
    def run(data=DATA, report=None, starter=STARTER):
        files = {"starter.ss": starter, "model.dat": data, "Report.sso": report}
        for name, content in files.items():
            if content is not None:
                (tmp_path / name).write_text(content)
        return " ".join(import_ss3(tmp_path, tmp_path / "out", force=True))

    return run


def curve(study, fleet):
    return list(study.rows("selectivity", fleet)["selectivity"])


@pytest.mark.parametrize("factor", ["Fdead", "F"])
def test_discards_that_live_are_not_counted_as_dead(factor, run, tmp_path):
    said = run(report=report_text(factor))
    study = load_study(tmp_path / "out")
    assert list(study.rows("catches", "hook")["catch"]) == [10, 0, 30]
    assert list(study.rows("catches", "hook.D")["catch"]) == [8 / 4, 4, 4]
    assert "dead discards of 'hook' in 2002, 2003 are the assessment's estimates" in said
    assert (curve(study, "hook"), curve(study, "hook.D")) == ([0, 0, 1, 1], [0, 1, 0, 0])
    assert list(study.frame("assessment")["apical_f"]) == [0.2] * 3


def test_biology_and_sex_change_come_from_the_report(run, tmp_path):
    run(report=report_text())
    study = load_study(tmp_path / "out")
    life, stock = study.frame("life_history"), study.settings.stock
    assert list(life["change_chance"]) == [0, 0.1, 0.2, 0.3]
    assert list(life["maturity"] * life["fecundity"]) == [0, 50, 100, 150]
    assert set(life["male_natural_mortality"]) == {0.2}
    assert (stock.sex_change, stock.spawning_time) == ("given", 0.25)
    assert study.settings.priors["born_male"]["value"] == 0
    assert study.settings.priors["initial_f"]["value"] == 0
    blocks = study.rows("selectivity", "=video").query("age == 1")
    assert blocks[["year", "sex", "selectivity"]].to_numpy().tolist() == [
        [2001, "female", 0],
        [2001, "male", 0],
        [2003, "female", 0.5],
        [2003, "male", 1],
    ]


def test_a_placeholder_for_the_equilibrium_catch_gives_an_unfished_start(run, tmp_path):
    said = run(data=DATA.replace("-999 1 1 0 0.01", "-999 1 1 1e-20 0.01"), report=report_text())
    settings = load_study(tmp_path / "out").settings
    assert "placeholder" in said
    assert settings.priors["initial_f"]["value"] == 0
    assert not any(fleet.equilibrium_catch for fleet in settings.fleets)


def test_the_codes_of_each_row_are_followed(run, tmp_path):
    said = run(report=report_text())
    study = load_study(tmp_path / "out")
    assert study.frame("indices")[["year", "fitted"]].to_numpy().tolist() == [[2001, 1], [2002, 0]]
    samples = study.frame("age_compositions").groupby(["fleet", "year", "sample", "sex", "fitted"])
    assert samples["proportion"].agg(list).to_dict() == {
        ("hook", 2001, 0, "female", True): [0.4, 0.3, 0.1],
        ("hook", 2001, 0, "male", True): [0, 0.1, 0.1],
        ("hook", 2001, 1, "female", True): [0.25, 0.25, 0.5],
        ("hook.D", 2002, 0, "combined", True): [0.75, 0.25, 0],
        ("=video", 2001, 0, "male", False): [0, 0.25, 0.75],
        ("=video", 2002, 0, "combined", False): [0.5, 0.5, 0],
    }
    assert list(study.frame("ageing_error")["mean"]) == [0.5, 1.5, 2.5, 3.5]
    assert "the ages at length of 'hook' in 2002" in said
    assert "the age composition of 'hook' in 2003: it is all zeros" in said


def test_a_number_that_cannot_be_fitted_is_pointed_out_in_its_table(run):
    said = run(DATA.replace("2003 1 1 30", "2003 1 1 -30"))
    assert "catches.csv, row 4: catch '-30.0' is negative" in said.partition("CORRECT:")[2]


def test_line_ends_and_comments_mean_nothing(run, tmp_path):
    def tables(data):
        run(data)
        return {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}

    words = [word for line in DATA.splitlines() for word in line.partition("#")[0].split()]
    assert tables(DATA) == tables(" ".join(words)) == tables(" # -9999\n".join(words))


def test_without_a_report_the_gaps_are_marked_and_can_be_filled(run, tmp_path):
    assert "FILL IN: natural_mortality" in run()
    out = tmp_path / "out"
    assert "# FILL IN" in (out / "study.toml").read_text()
    with pytest.raises(InputError, match="natural_mortality is empty"):
        load_study(out)
    gaps = {
        "life_history": {"natural_mortality": 0.2, "weight": 1},
        "selectivity": {"selectivity": 1},
    }
    for name, values in gaps.items():
        pd.read_csv(out / f"{name}.csv").fillna(values).to_csv(out / f"{name}.csv")
    assert load_study(out).fleets["hook"].selectivity == "logistic"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"starter": STARTER.replace("3.30", "999")}, "3.24"),
        ({"data": "#V3.24U\n2001 2003 1 12 1 1 1 1 hook%video"}, "3.24"),
        ({"starter": None}, "holds no starter.ss"),
        ({"data": None}, "names the data file 'Model.dat'"),
        ({"data": DATA.replace("1 # seasons", "4")}, "line 2: the model has 4 seasons"),
        ({"data": DATA.replace("1 # areas", "2")}, "line 4: the model has 2 areas"),
        ({"data": DATA.replace("2 # fleets", "5000")}, "from 1 to 100"),
        ({"data": DATA.replace("2001 1 1 10 0.05", "2001 1 1 10")}, "missing or extra value"),
        ({"data": DATA.removesuffix("999\n")}, "does not end with 999"),
        ({"report": report_text()[:900]}, "cut short"),
        ({"report": report_text().replace("2003", "2004")}, "years are not the data file's"),
        ({"report": report_text().replace("0 0 10 30", "900 9 1 1")}, "males change into females"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_imported_is_refused(files, cause, run, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(**files)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("target", ["data", "report", "starter"])
def test_damaged_files_give_a_study_or_a_message(target, run, tmp_path, mutations):
    rng, files = random.Random(target), {"data": DATA, "report": report_text(), "starter": STARTER}
    for _ in range(mutations // (6 if target == "starter" else 2)):
        try:
            run(**files | {target: damaged(files[target], rng)})
            assert len(load_study(tmp_path / "out").years) > 0
        except InputError as error:
            assert all(problem.place and problem.remedy for problem in error.problems)


SETS = ["simple_small", "vermilion_inputs", "parrotfish_STX_RW_1", "parrotfish_hermaphro_inputs"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
def test_damaged_public_files_give_a_study_or_a_message(name, public_data, tmp_path):
    rng = random.Random(name)
    paths = [p for p in sorted((public_data / "ss3" / name).iterdir()) if p.is_file()]
    read = [p for p in paths if p.suffix == ".dat" or p.name in ("data.ss", "Report.sso")]
    for _ in range(15):
        target = rng.choice(read)
        for path in paths:
            text = path.read_text("latin-1")
            (tmp_path / path.name).write_text(damaged(text, rng) if path == target else text)
        try:
            assert import_ss3(tmp_path, tmp_path / "out", force=True)[0].startswith("Wrote")
        except InputError as error:
            assert all(problem.place and problem.remedy for problem in error.problems)


@pytest.fixture(scope="module")
def imported(public_data, tmp_path_factory):
    """For a public set: our table by name, r4ss's table by name, and the study's folder."""
    out = tmp_path_factory.mktemp("ss3")
    for name in SETS:
        import_ss3(public_data / "ss3" / name, out / name)
    return lambda name: (
        lambda table: read_table(table, out / name / f"{table}.csv").frame,
        lambda table: pd.read_csv(public_data / "ss3" / name / "r4ss_values" / f"{table}.csv"),
        out / name,
    )


def assert_series(ours, column, theirs, names):
    """``theirs`` has a year, a month or season, a fleet, a value and its error on the log scale."""
    theirs = theirs.set_axis(["year", "when", "fleet", "value", "error"], axis=1)
    theirs = theirs.assign(fleet=theirs["fleet"].map(names)).dropna().query("year > 0")
    theirs = theirs.sort_values(["fleet", "year"])
    ours = ours[ours["fleet"].isin(names.values())]
    keys = ["fleet", "year"]
    assert len(ours) > 0
    assert ours[keys].to_numpy().tolist() == theirs[keys].to_numpy().tolist()
    np.testing.assert_allclose(ours[column], theirs["value"], rtol=1e-12)
    np.testing.assert_allclose(np.sqrt(np.log1p(ours["cv"] ** 2)), theirs["error"], rtol=1e-6)


@pytest.mark.parametrize("name", SETS)
def test_observations_agree_with_r4ss(name, imported, public_data):
    ours, r4ss, _ = imported(name)
    fleets = r4ss("dat_fleetinfo").rename(lambda row: row + 1)
    # The one bycatch fleet has placeholder catches, an index of effort and pooled discards.
    names = fleets.loc[fleets["type"] != 2, "fleetname"].to_dict()
    assert_series(ours("catches"), "catch", r4ss("dat_catch"), names)
    assert_series(ours("indices"), "index", r4ss("dat_CPUE"), names)
    units = ours("catches").groupby("fleet")["unit"].first()
    for fleet in fleets.query("type == 1").itertuples():
        assert units[fleet.fleetname] == {1: "t", 2: "1000 fish"}[fleet.units]
    if name == "vermilion_inputs":
        discards = {number: f"{fleet}.D" for number, fleet in names.items()}
        assert_series(ours("catches"), "catch", r4ss("dat_discard_data"), discards)
    if name in SETS[:2]:
        theirs = r4ss("dat_agecomp").assign(fleet=lambda rows: rows["fleet"].map(names))
        theirs = theirs.sort_values(["fleet", "year"])
        values, ages = theirs.iloc[:, 9:].to_numpy(), ours("age_compositions")
        shares = (values / values.sum(axis=1, keepdims=True)).ravel()
        np.testing.assert_allclose(ages["proportion"], shares, atol=1e-9)
        firsts = ages[["fleet", "year", "sample_size"]].iloc[:: values.shape[1]]
        assert firsts.to_numpy().tolist() == theirs[["fleet", "year", "Nsamp"]].to_numpy().tolist()
        scalars = public_data / "ss3" / name / "r4ss_values" / "dat_scalars.json"
        assert sorted(set(ages["age"])) == json.loads(scalars.read_text())["agebin_vector"]


@pytest.mark.parametrize("name", ["simple_small", "parrotfish_STX_RW_1"])
def test_estimates_agree_with_r4ss(name, imported):
    _, r4ss, out = imported(name)
    study = load_study(out)
    life, history = study.frame("life_history").iloc[1:], study.frame("assessment")
    growth = r4ss("rep_endgrowth").query("Sex == 1 and int_Age > 0").groupby("int_Age")
    growth = growth[["M", "Mat*Fecund"]].mean()
    np.testing.assert_allclose(life["natural_mortality"], growth["M"], rtol=1e-6)
    np.testing.assert_allclose(life["maturity"] * life["fecundity"], growth["Mat*Fecund"], 1e-6)
    numbers = r4ss("rep_natage").query("Era == 'VIRG' and `Beg/Mid` == 'B'").iloc[:, -len(life) :]
    unfished = r4ss("rep_timeseries").query("Era == 'VIRG'")["Bio_smry"].item()
    assert numbers.sum().to_numpy() @ life["weight"] == pytest.approx(unfished, rel=1e-5)
    series = r4ss("rep_timeseries").query("Era == 'TIME'")
    np.testing.assert_allclose(history["recruits"], 1000 * series["Recruit_0"])
    assert (study.settings.stock.sex_change, study.ages[0]) == ("none", 0)


def test_the_imported_biology_and_selectivity_give_the_assessments_catch(imported):
    _, r4ss, out = imported("simple_small")
    study, numbers = load_study(out), r4ss("rep_natage")
    numbers = numbers[(numbers["Era"] == "TIME") & (numbers["Beg/Mid"] == "B")]
    numbers = numbers.groupby("Yr")[[str(age) for age in study.ages]].sum().to_numpy()
    life = study.frame("life_history")
    fishing = np.outer(study.frame("assessment")["apical_f"], curve(study, "FISHERY"))
    total = fishing + life["natural_mortality"].to_numpy()
    caught = numbers * fishing / total * -np.expm1(-total) @ life["landed_weight"].to_numpy()
    np.testing.assert_allclose(caught, study.frame("catches")["catch"], rtol=1e-4)
