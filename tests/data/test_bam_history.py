"""An imported history, replayed from its files by equations that share no code with the package."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from protogyny._support.errors import InputError
from protogyny.data.bam import import_bam
from protogyny.data.bam.rdat import read_rdat
from protogyny.data.reader import read_table
from protogyny.study.file import parse

from .beaufort import YEARS, assessment, dput, without

KLB = 0.45359237


class Replay:
    def __init__(self, folder):
        text = (folder / "study.toml").read_text()
        self.settings, self.study = parse(text, "study.toml", {}), tomllib.loads(text)
        self.tables = {name: pd.read_csv(folder / f"{name}.csv") for name in self.study["tables"]}
        for name, rows in self.tables.items():
            if name != "catches":
                assert len(read_table(name, folder / f"{name}.csv").frame) == len(rows)
        self.stock, self.given = self.study["stock"], self.study["assessment"]
        self.years = np.arange(
            self.stock["first_year"], self.tables["fishing_at_age"]["year"].max() + 1
        )
        self.numbers = self.tables["numbers_at_age"].pivot(index="year", columns="age")["number"]
        self.ages = self.numbers.columns.to_numpy()
        self.landing = [f["name"] for f in self.study["fleets"] if f["kind"] == "landings"]

    def biology(self, year):
        rows = self.tables["biology_at_age"]
        rows = rows[rows["year"] == rows["year"][rows["year"] <= year].max()]
        return [
            rows[c].to_numpy() for c in ("natural_mortality", "spawning_output", "change_chance")
        ]

    def fishing(self, rows):
        """Total F by age, and the landings' F times their tonnes."""
        tonnes = rows["f"] * rows["weight"] * rows["fleet"].isin(self.landing) / 1000
        sums = rows.assign(tonnes=tonnes).groupby("age")[["f", "tonnes"]].sum()
        return sums.reindex(self.ages, fill_value=0).to_numpy().T

    def recent(self, apical):
        pattern = self.fishing(self.tables["recent_fishing"])
        return pattern * apical / pattern[0].max()

    def year(self, fish, year, f, tonnes):
        """From females and males by age: spawners, yield, and next year's fish before recruits."""
        m, output, chance = self.biology(year)
        z, both = m + f, fish.sum(axis=0)
        spawners = (both * np.exp(-self.stock["spawning_time"] * z) * output)[self.ages > 0].sum()
        alive = fish * np.exp(-z)
        alive = alive + np.outer([-1, 1], alive[0] * chance)
        older = np.pad(alive[:, :-1], ((0, 0), (1, 0)))
        older[:, -1] += alive[:, -1] * self.stock["plus_group"]
        return spawners, (tonnes / z * (1 - np.exp(-z)) * both).sum(), older

    def sexes(self, recruits):
        return recruits * np.array([1 - self.given["born_male"], self.given["born_male"]])

    def curve(self, spawners):
        h, r0, phi = map(self.given.get, ("steepness", "unfished_recruits", "spawners_per_recruit"))
        return 4 * h * r0 * spawners / (r0 * phi * (1 - h) + (5 * h - 1) * spawners)

    def history(self):
        """Each year's spawners, yield and fish, and the fish that are left."""
        staying = np.cumprod(np.r_[1, 1 - self.biology(self.years[0])[2][:-1]])
        female = self.sexes(1)[0] * staying
        fish, found = self.numbers.iloc[0].to_numpy() * np.array([female, 1 - female]), []
        rows = self.tables["fishing_at_age"]
        for year in self.years:
            fish[:, 0] = self.sexes(self.numbers.loc[year].iloc[0])
            spawners, landed, older = self.year(
                fish, year, *self.fishing(rows[rows["year"] == year])
            )
            found.append((spawners, landed, fish))
            fish = older
        return *map(np.array, zip(*found, strict=True)), fish

    def msy(self):
        m, output, _ = self.biology(9999)
        pattern, b = self.recent(1), self.given["bias_correction"]
        h, r0, phi = map(self.given.get, ("steepness", "unfished_recruits", "spawners_per_recruit"))

        def steady(apical):
            z = m + apical * pattern[0]
            each = np.exp(-np.r_[0, np.cumsum(z[:-1])])
            each[-1] /= 1 - np.exp(-z[-1]) * self.stock["plus_group"]
            spr = (each * np.exp(-self.stock["spawning_time"] * z) * output)[self.ages > 0].sum()
            recruits = r0 * (4 * h * b * spr - phi * (1 - h)) / ((5 * h - 1) * spr)
            return recruits * spr, recruits * (apical * pattern[1] / z * -np.expm1(-z)) @ each

        grid = np.linspace(0, 3, 301)
        near = grid[np.argmax([steady(f)[1] for f in grid])]
        f = minimize_scalar(lambda f: -steady(f)[1], bounds=(near - 0.01, near + 0.01)).x
        return np.array([f, *steady(f)])

    def project(self, apical, years):
        spawners, _, _, fish = self.history()
        spawners, found = spawners[-1], []
        for year in self.years[-1] + 1 + np.arange(years):
            if self.ages[0] == 0:
                spawners = self.year(fish, year, *self.recent(apical))[0]
            recruits = self.given["bias_correction"] * self.curve(spawners)
            fish[:, 0] = self.sexes(recruits)
            spawners, landed, fish = self.year(fish, year, *self.recent(apical))
            found.append((spawners, landed))
        return np.array(found).T


@pytest.fixture(scope="module")
def made_up():
    return assessment()


@pytest.fixture
def replayed(tmp_path):
    def replayed(parts):
        (tmp_path / "model.rdat").write_text(dput(parts))
        import_bam(tmp_path / "model.rdat", tmp_path / "out", history="assessment", force=True)
        return Replay(tmp_path / "out")

    return replayed


def assert_official(replay, parts, history=1e-6, benchmarks=2e-3):
    series = parts["t.series"].iloc[: len(replay.years)].astype(float)
    spawners, landed, fish, _ = replay.history()
    np.testing.assert_allclose(spawners[1:], series["SSB"][1:], history)
    np.testing.assert_allclose(landed, series["total.L.klb"] * KLB, history)
    np.testing.assert_allclose(fish.sum(axis=1), replay.numbers.loc[replay.years], history)
    official = np.ravel([parts["parms"][name] for name in ("Fmsy", "SSBmsy", "msy.klb")])
    official = official * [1, 1, KLB]
    np.testing.assert_allclose(replay.msy(), official, benchmarks)
    written = [replay.given[key] for key in ("f_msy", "spawning_biomass_msy", "msy")]
    np.testing.assert_allclose(written, official, 1e-6)


@pytest.mark.parametrize(
    "kind",
    [{}, {"first_age": 0}, {"first_age": 0, "steepness": 1}, {"male": 0.5}, {"plus": False}],
    ids=str,
)
def test_a_replay_gives_the_official_figures(replayed, kind):
    parts = assessment(**kind)
    replay = replayed(parts)
    assert_official(replay, parts)
    assert replay.stock["plus_group"] == kind.get("plus", True)
    assert replay.stock.get("sex_change") == ("none" if "male" in kind else None)
    fish, life = replay.history()[2], parts["a.series"]
    np.testing.assert_allclose(fish[-1, 1] / fish[-1].sum(axis=0), life["prop.male"], 1e-6)
    spawning = fish * [life["mat.female"], life["age"] > 0]
    np.testing.assert_allclose(
        replay.tables["official_results"]["male_fraction"],
        spawning[:, 1].sum(axis=1) / spawning.sum(axis=(1, 2)),
        1e-6,
    )


def test_the_study_holds_a_history_and_waits_for_later_years(replayed, made_up):
    replay = replayed(made_up)
    assert set(replay.tables) == {
        *("life_history", "sex_at_age", "assessment", "official_results"),
        *("numbers_at_age", "fishing_at_age", "recent_fishing", "biology_at_age"),
        *("indices", "selectivity", "catches"),
    }
    assert replay.tables["catches"].empty
    assert replay.study["fleets"][:3] == [
        {"name": "hook", "kind": "landings"},
        {"name": "trap", "kind": "landings"},
        {"name": "hook.D", "kind": "discards"},
    ]
    assert replay.settings.stock.history == "assessment"
    assert replay.settings.assessment.deviation_years == (2003, 2011)
    assert replay.given["f_ratio"] == pytest.approx(0.3 / made_up["parms"]["Fmsy"])
    assert (replay.given["spawning_unit"], replay.given["recruitment_sd"]) == ("t", 0.4)
    assert replay.study["status"] == {"overfished": 0.75}
    assert replay.numbers.index[-1] == 2013
    assert set(replay.tables["biology_at_age"]["year"]) == {2001}
    assert set(replay.study["priors"]) == {"born_male"}


def assert_weighted(replay, parts):
    f, tonnes = replay.fishing(replay.tables["recent_fishing"])
    current, curves = np.ravel(parts["parms"]["Fend.mean"])[0], parts["sel.age"]
    klb = parts["a.series"].filter(like="wgted.L").to_numpy(float)[:, 0]
    np.testing.assert_allclose(f, current * np.array(curves["sel.v.wgted.tot"]), 1e-5)
    np.testing.assert_allclose(
        tonnes, current * klb * KLB * np.array(curves["sel.v.wgted.L"]), 1e-5
    )


def test_recent_fishing_is_the_weighted_pattern_shared_among_fleets(replayed, made_up):
    replay = replayed(made_up)
    assert_weighted(replay, made_up)
    recent = replay.tables["recent_fishing"].set_index(["fleet", "age"])["f"]
    hook = made_up["t.series"]["F.hook"].tail(3).prod() ** (1 / 3)
    assert recent["hook", 3] / recent["trap", 2] == pytest.approx(hook * 0.5 / 0.1)
    stated = {"F.prop.hook": 0.6, "F.prop.L.trap": 0.3, "F.prop.D.hook": 0.1}
    replay = replayed(made_up | {"parms": made_up["parms"] | stated})
    assert_weighted(replay, made_up)
    recent = replay.tables["recent_fishing"].set_index(["fleet", "age"])["f"]
    assert recent["hook", 3] / recent["trap", 3] == pytest.approx(0.3 / (0.3 * np.exp(-1 / 6)))


@pytest.mark.parametrize(
    "missing",
    [
        ("sel.m.hook", "sel.m.trap"),
        ("sel.m.trap", "CLD.est.mats"),
        ("F.age",),
        ("Z.age",),
        ("sel.v.wgted.L", "sel.v.wgted.tot"),
        ("L.trap.ob", "CLD.est.mats"),
    ],
    ids=str,
)
def test_what_the_file_lacks_is_worked_out_from_the_rest(replayed, made_up, missing):
    assert_official(replayed(without(made_up, *missing)), made_up)


def test_other_names_and_units(replayed, made_up):
    life, parms = made_up["a.series"], made_up["parms"]
    life = life.assign(
        **{"wgt.kg": life["wgt.mt"] * 1000, "prop.female": 1 - life["prop.male"]},
        **{"wgt.wgted.L.mt": life["gutwgt.wgted.L.klb"] * KLB, "reprod": life["reprod"] * 1000},
    )
    thousands = {"BH.R0": 100, "BH.Phi0": parms["BH.Phi0"] * 1000}
    other = made_up | {
        "info": made_up["info"] | {"units.naa": "1000s fish"},
        "parms": parms | thousands | {"msy.mt": parms["msy.klb"] * KLB},
        "a.series": life,
        "t.series": made_up["t.series"].rename(columns={"F.hook.D": "F.D.hook"}),
        "N.age": made_up["N.age"] / 1000,
        "N.age.spawn": made_up["N.age"] / 1000 * np.exp(-0.3 * made_up["Z.age"]),
    }
    gone = ("wgt.mt", "prop.male", "gutwgt.wgted.L.klb", "msy.klb", "spawn.time", "CLD.est.mats")
    replay = replayed(without(other, *gone, "D.hook.ob"))
    assert_official(replay, made_up)
    np.testing.assert_allclose(replay.numbers, made_up["N.age"], 1e-7)


def test_biology_is_listed_in_the_years_in_which_it_changes(replayed):
    eggs = np.where(YEARS[:, None] < 2005, np.linspace(0.5, 1, 7), 1)
    parts = assessment(m_by_year=np.where(YEARS >= 2010, 1.5, 1), eggs_by_year=eggs)
    life = parts["a.series"]
    replay = replayed(parts | {"reprod.tv": parts["F.age"].copy(data=eggs * life["reprod"].values)})
    assert_official(replay, parts)
    rows = replay.tables["biology_at_age"].query("age == 1")
    assert list(rows["year"]) == [2001, 2005, 2010, 2013]
    np.testing.assert_allclose(rows["natural_mortality"], [0.35, 0.35, 0.525, 0.35])

    replay = replayed(parts | {"a.series": life.rename(columns={"reprod": "reprod.endyr"})})
    assert_official(replay, parts, history=1e-4)
    assert "only the last year's" in " ".join(replay.settings.assumptions)
    assert "from its own, and a replay will too" in " ".join(replayed(parts).settings.assumptions)


def test_weights_that_change_by_year_follow_the_biomass(replayed, made_up):
    tonnes = np.outer(np.where(np.arange(2001, 2014) < 2006, 2, 1), made_up["a.series"]["wgt.mt"])
    info = made_up["info"] | {"units.biomass": "mt"}
    replay = replayed(made_up | {"info": info, "B.age": made_up["N.age"] * tonnes})
    rows = replay.tables["biology_at_age"].query("age == 1")
    assert list(rows["year"]) == [2001, 2006]
    np.testing.assert_allclose(rows["weight"], np.array([0.8, 0.4]) * 2**1.2)


def test_a_proxy_counts_only_if_the_limit_is_set_from_it(replayed, made_up):
    parms = made_up["parms"]
    replay = replayed(made_up | {"parms": parms | {"msst": parms["msst.F30"], "Fmsy": 1.9995}})
    assert replay.study["status"] == {"spr": 0.3, "overfished": 0.75}
    assert not {"f_msy", "msy", "f_ratio"} & set(replay.given)
    proxy = {"SPR.proxy.level": 0.4, "SSB.Fproxy": 200.0, "msst.Fproxy": 120.0}
    replay = replayed(made_up | {"parms": parms | {"msst": 120.0}, "spr.brps": proxy})
    assert replay.study["status"] == {"spr": 0.4, "overfished": 0.6}


def test_weights_in_the_wrong_unit_are_noticed(replayed, made_up):
    sizes = {name.replace(".lb", ".kg"): lb for name, lb in made_up["size.age.fishery"].items()}
    replay = replayed(made_up | {"size.age.fishery": sizes})
    assert "up to 120% from the file's total.L.klb" in " ".join(replay.settings.assumptions)


def test_what_cannot_be_replayed_is_refused_with_the_reason(replayed, made_up, tmp_path):
    areas = made_up["N.age"].expand_dims({"area": ["north", "south"]}, 2)
    moving = made_up["N.age"] * np.array([1, 1, 1.2, 1, 1, 1, 1])
    cases = {
        "Ricker-steep.* neither Beverton-Holt": made_up | {"info": {"rec.model": "Ricker-steep"}},
        "no F.age or Z.age": without(made_up, "F.age", "Z.age"),
        "lacks a usable BH.steep": without(made_up, "BH.steep"),
        "lacks reprod": without(made_up, "reprod"),
        "does not add up": without(made_up, "L.trap.ob", "F.trap"),
        "areas or seasons": made_up | {"N.age": areas},
        "differ by up to 20%": made_up | {"N.age": moving},
    }
    for reason, parts in cases.items():
        with pytest.raises(InputError, match=reason):
            replayed(parts)
    with pytest.raises(InputError, match="Did you mean 'assessment'"):
        import_bam(tmp_path / "model.rdat", tmp_path / "out", history="assesment")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "overfished"),
    [
        ("rdat_GagGrouper.RData", 0.75),
        ("GaGr_base.rdat", 0.75),
        ("rdat_RedPorgy.RData", 0.78),
        ("rdat_BlackSeaBass.RData", 0.625),
    ],
)
def test_real_assessments_replay(public_data, tmp_path, name, overfished):
    import_bam(public_data / "bam" / name, tmp_path, history="assessment")
    replay, parts = Replay(tmp_path), read_rdat(public_data / "bam" / name).parts
    assert_official(replay, parts, history=1e-5, benchmarks=0.01)
    assert_weighted(replay, parts)
    assert replay.study["status"] == {"overfished": overfished}
    if name.startswith(("rdat_Gag", "GaGr")):
        spawners, landed = replay.project(0.2383, 6)
        np.testing.assert_allclose(spawners, [267.7, 356.8, 471.6, 649.0, 845.4, 1033.3], 1e-3)
        np.testing.assert_allclose(landed / KLB, [162.4, 228.5, 319.4, 431.8, 546.9, 656.0], 1e-3)
