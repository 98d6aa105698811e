"""Calibration, hindcasts and model comparison."""

import json

import numpy as np
import pandas as pd
import pytest

import protogyny
from protogyny._support.executors import Inline
from protogyny.inference.refits import calibration
from protogyny.inference.refits.calibration import Calibration
from protogyny.reports.topics.refits import write_calibration, write_hindcast

TESTED = ["theta", "egg_survival", "c", "d", "z_min", "log_likelihood"]


def test_the_verdict_has_the_stated_false_alarm_rate_and_sees_narrow_intervals(small):
    rng, quiet = np.random.default_rng(0), pd.Series([0])
    honest = [
        Calibration(small, pd.DataFrame(rng.uniform(0, 100, (200, 4))), quiet) for _ in range(60)
    ]
    assert sum(not result.passed for result in honest) <= 8
    narrow = [pd.DataFrame({"theta": 100 * rng.beta(0.6, 0.6, 200)}) for _ in range(20)]
    verdicts = [Calibration(small, ranks, quiet).verdict for ranks in narrow]
    assert verdicts.count("Calibration failed in 200 replicates, for theta.") >= 18


def test_a_short_calibration_passes_resumes_and_fails_when_overconfident(
    small, tmp_path, monkeypatch
):
    options = {"executor": Inline(), "out": tmp_path}
    first = protogyny.calibrate(small, replicates=2, **options)
    run, real = [], calibration._replicate
    monkeypatch.setattr(calibration, "_replicate", lambda *a: run.append(a[-1]) or real(*a))
    result = protogyny.calibrate(small, replicates=10, **options)
    assert run == list(range(2, 10)) and result.ranks.head(2).equals(first.ranks)
    assert result.passed and set(TESTED) <= set(result.ranks), result.table
    assert write_calibration(result, tmp_path).stat().st_size > 10_000

    saved = (tmp_path / calibration.FILE).read_text()
    with pytest.raises(protogyny.InputError, match="another study, method or seed"):
        protogyny.calibrate(small, replicates=10, seed=1, **options)
    assert json.loads(saved) == json.loads((tmp_path / calibration.FILE).read_text())
    bold = protogyny.calibrate(small, replicates=8, overconfidence=8, executor=Inline())
    assert not bold.table.loc["log_likelihood", "passed"]


@pytest.mark.slow
def test_calibration_with_1000_replicates(small):
    # The first 200 alone fail for theta, whose drawn truths lean low: see docs/validation.md.
    assert protogyny.calibrate(small, replicates=1000).passed


@pytest.mark.slow
def test_calibration_sees_a_likelihood_counted_four_times(small):
    assert not protogyny.calibrate(small, replicates=40, overconfidence=4).passed


def test_removing_three_of_eight_years_when_one_has_no_data(variant, tmp_path):
    years = [2001, 2002, 2003, 2004, 2005, 2006, 2008]
    index = {"fleet": "divers", "year": years, "index": [2e6] * 6 + [5e5], "cv": 0.1}

    def hindcast(index):
        study = variant({"stock.last_year": 2008}, indices=index, sex_at_age=None, sex_ratios=None)
        return protogyny.hindcast(study, peels=3, method="laplace", executor=Inline())

    result = hindcast(index)
    assert result.series.groupby("peel")["year"].max().tolist() == [2008, 2007, 2006, 2005]
    assert result.held_out[["peel", "year"]].to_numpy().tolist() == [
        [1, 2008],
        [2, 2008],
        [3, 2006],
        [3, 2008],
    ]
    # Refits that have not seen the crash of 2008 are too hopeful, and fail to forecast it.
    assert result.mohns_rho["spawning_biomass"] > 0.1
    unseen = result.held_out.query("year == 2008")
    assert (unseen["low"] > unseen["observed"]).all()
    assert result.skill["coverage_90"].item() == 0.25
    biomass = result.series.query("quantity == 'spawning_biomass'").set_index(["peel", "year"])
    errors = [
        biomass["median"][p, 2008 - p] / biomass["median"][0, 2008 - p] - 1 for p in (1, 2, 3)
    ]
    assert result.mohns_rho["spawning_biomass"] == pytest.approx(np.mean(errors))
    assert write_hindcast(result, tmp_path).stat().st_size > 10_000


@pytest.mark.slow
def test_a_hindcast_by_nuts_checks_the_chains_of_each_refit(variant):
    index = {"fleet": "divers", "year": [*range(2001, 2007), 2008], "index": 2e6, "cv": 0.1}
    short = {"stock.last_year": 2008, "sampling.chains": 2, "sampling.draws": 100}
    study = variant(short, indices=index, sex_at_age=None, sex_ratios=None)
    checks = protogyny.hindcast(study, peels=1, executor=Inline()).diagnostics
    assert list(checks.index) == [0, 1]
    assert checks["r_hat"].between(0.95, 1.2).all()


def test_compare_refuses_other_data_and_cannot_tell_a_fit_from_itself(small_nuts, with_frames):
    same = protogyny.compare({"a": small_nuts, "b": small_nuts})
    assert same.preferred is None and "cannot tell" in same.verdict
    for column, value in (("index", 1.0), ("fitted", False)):
        frame = small_nuts.study.frame("indices")
        frame.loc[frame.index[0], column] = value
        other = protogyny.Fit(with_frames(small_nuts.study, {"indices": frame}), small_nuts.data)
        with pytest.raises(protogyny.InputError, match="b: its data differ"):
            protogyny.compare({"a": small_nuts, "b": other})


@pytest.mark.slow
@pytest.mark.parametrize("true_rule", ["density_dependent", "fixed"])
def test_compare_prefers_density_dependence_only_when_it_is_true(
    variant, with_simulated_data, true_rule, with_frames
):
    years = np.arange(2001, 2013)
    counts = pd.DataFrame([(y, a) for y in years for a in range(3, 9)], columns=["year", "age"])
    tables = {
        "sex_at_age": counts.assign(female=150, male=0),
        "sex_ratios": {"year": years, "male_fraction": 0.1, "sample_size": 500},
    }
    changes = {"priors.fishery.f_step": 0.5, "priors.sex_at_age.weight": 1000}
    designs = {
        rule: variant(changes | {"stock.sex_change": rule}, **tables)
        for rule in ("density_dependent", "fixed")
    }
    fishing = np.interp(years, [2002, 2006, 2012], [0.05, 0.8, 0.6])
    simulated = with_simulated_data(designs[true_rule], 0, fishing)
    frames = {name: simulated.frame(name) for name in simulated.observed}
    result = protogyny.compare(
        {rule: protogyny.fit(with_frames(study, frames)) for rule, study in designs.items()}
    )
    print(result.verdict)
    assert (result.preferred == "density_dependent") == (true_rule == "density_dependent")
