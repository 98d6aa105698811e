import gzip
import random

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from scipy.special import expit

from protogyny._support import limits
from protogyny._support.errors import InputError
from protogyny.data.bam import import_bam, rdat, rfile
from protogyny.loading.load import load_study

YEARS, AGES = np.arange(2001, 2011), np.arange(1, 7)


def matrix(values, years=YEARS):
    values = np.broadcast_to(values, (len(years), len(AGES)))
    return xr.DataArray(values, {"dim_0": years.astype(str), "dim_1": AGES.astype(str)})


@pytest.fixture
def made_up():
    """A small assessment: one fishery in numbers, whose curve changes in 2006, and its index."""
    weight, male = AGES / 1000, np.array([0.1, 0.2, 0.4, 0.6, 0.8, 0.9])
    numbers = np.outer(1 + np.sin(YEARS) / 2, 1000 * 0.6**AGES) * (1 + np.outer(YEARS % 3, AGES))
    curve = expit(2 * (AGES - np.where(YEARS < 2006, 1.5, 3.0)[:, None]))
    index = (numbers * curve) @ weight
    series = {"year": YEARS, "SSB": 1.0, "recruits": numbers[:, 0], "F.full": 0.2}
    series |= {"L.hook.ob": 5.0, "L.hook.pr": 5.1, "cv.L.hook": 0.05, "acomp.hook.n": 30.0}
    series |= {"U.hook.ob": np.r_[-99999, index[1:]], "U.hook.pr": index, "cv.U.hook": 0.2}
    life = {"age": AGES, "wgt.mt": weight, "M": 0.3, "prop.male": male, "mat.female": AGES / 6}
    return {
        "info": {"species": 'A "made-up"\nfish', "units.ssb": "eggs"},
        "parms": {"endyr": 2009.0, "spawn.time": 0.25},
        "t.series": pd.DataFrame(series),
        "LD.pr.tseries": pd.DataFrame({"year": YEARS, "L.hook.klb": 20.0, "L.hook.knum": 5.1}),
        "a.series": pd.DataFrame(life),
        "N.age": matrix(numbers),
        "N.age.spawn": matrix(numbers),
        "sel.age": {"sel.m.hook": matrix(curve)},
        "comp.mats": {"acomp.hook.ob": matrix(np.full(6, 1 / 6), YEARS[6:9])},
    }


@pytest.fixture
def import_list(tmp_path, monkeypatch):
    """Import a list as if a file held it. The rdata package cannot write named matrices."""

    def import_list(parts, **options):
        monkeypatch.setattr(rdat, "read_objects", lambda path: [parts])
        return import_bam("model.RData", tmp_path / "out", **options)

    return import_list


def test_units_measure_blocks_and_sexes_come_from_the_file(made_up, import_list, tmp_path):
    import_list(made_up)
    study = load_study(tmp_path / "out")
    assert list(study.years) == list(range(2001, 2010))
    assert set(study.frame("catches")["unit"]) == {"1000 fish"}
    assert set(study.frame("indices")["measure"]) == {"biomass"}
    assert study.frame("indices")["year"].min() == 2002
    assert study.fleets["hook"].blocks == (2006,)
    assert study.settings.priors["hook.selectivity_age"]["value"] == 1.5
    assert "hook.selectivity_age_2006" not in study.settings.priors
    low, high = study.settings.priors["born_male"]["between"]
    assert low < 0.1 < high
    assert study.frame("life_history")["maturity"].iloc[1] == pytest.approx((0.8 / 3 + 0.1) / 0.9)
    curve = study.frame("sex_at_age")
    assert list(curve["age"]) == [2, 3, 4, 5, 6]
    assert set(zip(curve["year"], curve["last_year"], strict=True)) == {(2007, 2009)}


def test_an_edited_study_is_not_overwritten(made_up, import_list, tmp_path):
    import_list(made_up)
    (tmp_path / "out" / "study.toml").write_text("edited")
    with pytest.raises(InputError, match="already exists"):
        import_list(made_up)
    assert (tmp_path / "out" / "study.toml").read_text() == "edited"
    import_list(made_up, force=True)
    assert load_study(tmp_path / "out").settings.title == 'A "made-up" fish'


def test_a_part_that_is_missing_or_odd_gives_a_message(made_up, import_list):
    with pytest.raises(InputError, match=r"has no natural mortality"):
        import_list(made_up | {"a.series": made_up["a.series"].drop(columns="M")})
    with pytest.raises(InputError, match=r"unit of L\.hook\.ob cannot be told"):
        import_list(made_up | {"LD.pr.tseries": None})
    with pytest.raises(InputError, match="not laid out as expected"):
        import_list(made_up | {"a.series": [1, 2]})


def test_other_files_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "model.RData"
    rdata.write_rda(path, {"x": np.arange(3.0)})
    whole = path.read_bytes()
    monkeypatch.setattr(limits, "ASSESSMENT_BYTES", 2_000_000)
    cases = {
        whole: "holds no output of the Beaufort",
        whole[:-12]: "damaged or cut short",
        b"structure(list(info = 1))": "holds no output of the Beaufort",
        b"year,catch": "not an R data file",
        gzip.compress(whole): "not an R data file",
        gzip.compress(bytes(5_000_000)): "unpacks to more than the limit",
    }
    for content, cause in cases.items():
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            import_bam(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def studies(public_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bam")
    names = ("GagGrouper", "RedPorgy", "BlackSeaBass")
    said = [import_bam(public_data / "bam" / f"rdat_{n}.RData", folder / n) for n in names]
    return {n: (load_study(folder / n), " ".join(s)) for n, s in zip(names, said, strict=True)}


def assert_same(frame, columns, expected, theirs):
    ours, theirs = frame[columns].to_numpy().tolist(), expected[theirs].to_numpy().tolist()
    assert sorted(ours) == sorted(theirs)


def test_gag_equals_its_reference_tables(studies, public_data):
    study, _ = studies["GagGrouper"]
    tables = {p.stem: pd.read_csv(p) for p in (public_data / "bam" / "gag-tables").iterdir()}
    discards = tables["obs_dead_discards"].assign(fleet=lambda frame: frame["fleet"] + ".D")
    catches, observed = (
        pd.concat([tables["obs_landings"], discards]),
        ["fleet", "year", "obs", "cv"],
    )
    assert_same(study.frame("catches"), ["fleet", "year", "catch", "cv"], catches, observed)
    indices = tables["obs_indices"]
    assert_same(study.frame("indices"), ["fleet", "year", "index", "cv"], indices, observed)
    assert_same(
        study.frame("age_compositions"),
        ["fleet", "year", "age", "proportion", "sample_size"],
        tables["obs_age_comps"],
        ["fleet", "year", "age", "prop_obs", "n_trips"],
    )
    assert_same(
        study.frame("assessment"),
        ["year", "spawning_biomass", "recruits", "apical_f"],
        tables["est_time_series"].query("year <= 2019"),
        ["year", "SSB", "recruits", "F.full"],
    )
    life = study.frame("life_history").reset_index()
    given = tables["input_life_history_at_age"]
    np.testing.assert_allclose(life["natural_mortality"], given["M"])
    np.testing.assert_allclose(life["weight"], given["wgt.mt"] * 1000)
    np.testing.assert_allclose(life["landed_weight"], given["weight.gut"] * 0.45359237, rtol=1e-6)
    np.testing.assert_allclose(life["maturity"] * given["wgt.mt"], given["reprod"], rtol=1e-5)
    np.testing.assert_allclose(study.frame("sex_at_age")["male"], given["prop.male"])


def test_gag_fleets_follow_the_assessment(studies):
    study, _ = studies["GagGrouper"]
    units = study.frame("catches").groupby("fleet")["unit"].first()
    assert set(units.index[units == "1000 lb"]) == {"cHL", "cDV"}
    assert set(study.frame("age_compositions").query("not fitted")["fleet"]) == {"rGN"}
    assert study.fleets["rGN"].same_selectivity_as == "rHB"
    assert study.fleets["rHB"].blocks == (1992,)
    assert {n for n, f in study.fleets.items() if f.selectivity == "dome"} == {"cDV", "sCT"}
    assert study.fleets["cHL.D"].kind == "discards"
    assert study.settings.stock.spawning_time == 0.315
    assert "born_male" not in study.settings.priors
    assert study.settings.stock.deviation_years == (1976, 2019)
    assert study.settings.stock.initial_deviations == "none"
    assert study.frame("length_compositions")["fitted"].all()


def test_black_sea_bass_and_red_porgy(studies):
    study, said = studies["BlackSeaBass"]
    catches = study.frame("catches")
    assert set(catches.loc[~catches["fleet"].str.endswith(".D"), "unit"]) == {"1000 lb"}
    assert (study.ages[0], study.years[-1]) == (0, 2021)
    assert (study.rows("catches", "rGN")["year"].min(), study.fleets["rGN"].first_year) == (
        1981,
        1978,
    )
    assert "the age composition of 'rHB' in 2020" in said
    assert "where the assessment has a constant mean" in said
    assert {n for n, f in study.fleets.items() if f.catchability == "drifting"} == {"cHL", "rHB"}
    # In 2021 the file has 1,406 thousand lb of mature females, and 5,057 of all fish.
    assert 1406 < study.frame("assessment")["spawning_biomass"].iloc[-1] / 0.45359237 < 5057
    porgy, _ = studies["RedPorgy"]
    low, high = porgy.settings.priors["born_male"]["between"]
    assert low < 0.181 < high
    assert porgy.years[-1] == 2017


@pytest.mark.slow
def test_a_damaged_file_gives_a_study_or_a_message(public_data, tmp_path):
    whole = rfile._unpacked((public_data / "bam" / "rdat_RedPorgy.RData").read_bytes(), tmp_path)
    rng = random.Random(1)
    for _ in range(100):
        content = bytearray(whole)
        for _ in range(5):
            content[rng.randrange(len(content))] = rng.randrange(256)
        (tmp_path / "model.RData").write_bytes(content)
        try:
            said = import_bam(tmp_path / "model.RData", tmp_path / "out", force=True)
        except InputError as error:
            assert "model.RData" in str(error)
        else:
            assert said[0].startswith("Wrote")
