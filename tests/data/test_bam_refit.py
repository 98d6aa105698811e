"""What a refit takes from a Beaufort assessment beyond its catches, indices and ages."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from protogyny.data.bam import import_bam, rdat
from protogyny.loading.load import load_study

from .beaufort import YEARS, assessment

AGES, MIDDLES = np.arange(1, 8), np.arange(112.5, 700, 25)
STOCK, LANDED = 600 * -np.expm1(-0.25 * (AGES + 1.0)), 650 * -np.expm1(-0.2 * (AGES + 3.0))


@pytest.fixture(scope="module")
def plain():
    return assessment()


@pytest.fixture
def imported(plain, tmp_path, monkeypatch):
    """The study and the notes, from the made-up assessment with some entries added to its parts."""

    def imported(parts):
        whole = dict(plain)
        for name, entries in parts.items():
            table = name.endswith("series")
            whole[name] = plain[name].assign(**entries) if table else plain.get(name, {}) | entries
        monkeypatch.setattr(rdat, "read_objects", lambda path: [whole])
        said = import_bam("model.RData", tmp_path, force=True)
        return load_study(tmp_path), " ".join(said)

    return imported


def by_year(values, labels):
    return xr.DataArray(values, {"dim_0": YEARS.astype(str), "dim_1": labels.astype(str)})


def shares_caught(plain, fleet):
    caught = plain["CLD.est.mats"][fleet].to_numpy()
    return caught / caught.sum(axis=1, keepdims=True)


def lengths_of(ages, mean, cv):
    below = stats.norm.cdf(MIDDLES[:-1] + 12.5, mean[:, None], cv * mean[:, None])
    return by_year(ages @ np.diff(below, prepend=0, append=1), MIDDLES)


def test_deviations_keep_to_the_assessments_years_and_ages(imported):
    study, _ = imported({"a.series": {"log.Nage.init.dev": 0.0}})
    assert study.settings.stock.deviation_years == (2003, 2011)
    assert study.settings.stock.initial_deviations == "none"
    study, said = imported({"a.series": {"log.Nage.init.dev": 0.1}, "parms": {"rec.mu.end": 5e4}})
    assert study.settings.stock.deviation_years == (2003, 2012)
    assert study.settings.stock.initial_deviations == "all"
    assert "mean of recent years" in said


def test_catchability_drifts_as_fast_as_its_penalty_implies_and_a_trend_is_removed(imported, plain):
    steps, trend = 0.1 * np.sin(YEARS) * (YEARS < 2012), 1 + 0.02 * (YEARS - 2001)
    q = np.exp(np.r_[0, np.cumsum(steps[:-1])])
    series = {"q.video": q, "q.video.RW.log.dev": steps, "q.video.rate.mult": trend}
    study, _ = imported({"t.series": series, "like": {"lk.U.video.RWq": steps @ steps / 2 / 0.04}})
    assert study.fleets["video"].catchability == "drifting"
    assert study.settings.priors["video.q_step"]["value"] == 0.2
    index = plain["t.series"]["U.video.ob"].to_numpy()
    assert study.frame("indices")["index"].to_numpy() == pytest.approx(index / trend)
    assert imported({"t.series": {"q.video": 2.0}})[0].fleets["video"].catchability == "constant"


@pytest.mark.parametrize("cv_used", [0.1, 0.04])
def test_an_index_has_the_cv_that_gives_its_likelihood(imported, plain, cv_used):
    term = 12 * np.log(1.1) ** 2 / 2 / np.log1p(cv_used**2)
    series = {"U.video.ob": 1.1 * plain["t.series"]["U.video.pr"]}
    study, _ = imported({"t.series": series, "like": {"w.U.video": 2.5, "lk.U.video": term}})
    assert study.frame("indices")["cv"].to_numpy() == pytest.approx(cv_used)


def test_oldest_ages_that_the_assessment_leaves_out_are_named_and_stay_pooled(imported, plain):
    ages = shares_caught(plain, "Ln.hook")
    pooled = by_year(np.c_[ages[:, :4], ages[:, 4:].sum(axis=1)], AGES[:5])
    for predicted, named in ((by_year(ages[:, :5], AGES[:5]), True), (pooled, False)):
        matrices = {"acomp.hook.ob": pooled, "acomp.hook.pr": predicted}
        study, said = imported({"comp.mats": matrices, "t.series": {"acomp.hook.n": 30.0}})
        assert ("For hook, the assessment compares that bin with age 5 alone" in said) == named
        assert study.fleets["hook"].oldest_ages == "pooled"


def test_each_fleets_lengths_get_the_growth_that_gives_the_predicted_ones(imported, plain):
    hook = lengths_of(shares_caught(plain, "Ln.hook"), LANDED, 0.08)
    discards = lengths_of(shares_caught(plain, "Dn.hook"), STOCK, 0.12)
    discards[0] = hook[0]
    each = {"hook": hook, "hook.D": discards}
    study, said = imported(
        {
            "comp.mats": {f"lcomp.{n}.{end}": x for n, x in each.items() for end in ("ob", "pr")},
            "t.series": {f"lcomp.{name}.n": 40.0 for name in each},
            "a.series": {"length": STOCK, "length.cv": 0.12},
            "parms": {"Linf.L": 650.0, "K.L": 0.2, "t0.L": -2.5, "len.cv.val.L": 0.08},
        }
    )
    rows = study.frame("length_compositions")
    assert sorted(set(rows["length"])) == list(range(100, 700, 25))
    assert set(rows.loc[~rows["fitted"], ["fleet", "year"]].itertuples(index=False)) == {
        ("hook.D", 2001)
    }
    assert "'hook.D' in 2001 are plotted but not fitted" in said
    assert study.settings.priors["length_cv"]["value"] == 0.12
    own = study.frame("length_at_age")
    assert set(own["fleet"]) == {"hook"}
    assert own[["length", "sd"]].to_numpy() == pytest.approx(np.c_[LANDED, 0.08 * LANDED])
    assert (study.fleets["hook"].selectivity, study.fleets["trap"].selectivity) == (
        "logistic",
        "given",
    )
