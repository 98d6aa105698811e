"""Fits by NUTS and Laplace."""

import runpy

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import protogyny
from protogyny.data import bundled
from protogyny.inference.checks.contrast import sex_change_contrast
from protogyny.inference.checks.scores import prior_sensitivity
from protogyny.inference.methods import METHODS
from protogyny.reports.topics.history import against_assessment

HEADLINE = ["theta", "egg_survival", "c", "d", "z_min"]


def test_a_saved_fit_opens_with_arviz_alone(small_nuts, tmp_path):
    tree = az.from_netcdf(small_nuts.save(tmp_path))
    groups = {"posterior", "prior", "posterior_predictive", "log_likelihood", "log_prior"}
    assert groups | {"observed_data", "sample_stats"} <= set(tree.children)
    assert list(az.summary(tree, var_names=HEADLINE).index) == HEADLINE
    for name in ("spawning_biomass", "recruits", "male_fraction", "apical_f"):
        assert tree["posterior"][name].dims == ("chain", "draw", "year")
    again = protogyny.load_fit(tmp_path)
    assert again.data.equals(small_nuts.data)
    assert again.study.parameters == dict(small_nuts.study.parameters)
    assert again.study.settings == small_nuts.study.settings


def test_c_d_and_z_min_give_the_sampled_rate_and_onset(small_nuts):
    found = small_nuts.posterior
    np.testing.assert_allclose(found["c"] / 0.15, found["change_rate"])
    np.testing.assert_allclose(found["z_min"] + found["d"] * 0.15**0.5, found["change_onset"])


def test_chains_that_disagree_or_diverge_have_not_converged(small_nuts):
    assert small_nuts.convergence.converged, small_nuts.convergence.verdict
    apart, diverged = small_nuts.data.copy(deep=True), small_nuts.data.copy(deep=True)
    apart["posterior"]["theta"][0] *= 3
    diverged["sample_stats"]["diverging"][0, :5] = True
    convergence = METHODS["nuts"].convergence
    assert not convergence(apart) and "chains disagree" in convergence(apart).verdict
    assert not convergence(diverged) and "diverged" in convergence(diverged).verdict


def test_leave_one_out_scores_each_year_once_and_below_the_fit(small_nuts):
    scores = small_nuts.loo.pointwise
    assert scores.groupby("data_set").size().to_dict() == {
        "indices": 12,
        "sex_at_age": 3,
        "sex_ratios": 4,
    }
    density = np.exp(small_nuts.data["log_likelihood"]["indices"].to_numpy()).reshape(-1, 12)
    plain = -np.log((1 / density).mean(axis=0))
    assert scores.xs("indices")["elpd"].to_numpy() == pytest.approx(plain, abs=0.05)


def test_an_uninformed_parameter_rests_on_its_prior(small_nuts):
    table = prior_sensitivity(small_nuts.study, small_nuts.data)
    assert table.loc["onset_fixed_share", "prior"] > 0.05
    assert small_nuts.summary().loc["change_rate", "verdict"] == "informed"


def test_one_curve_cannot_test_density_dependence(small_nuts, with_frames):
    tree, study = small_nuts.data.copy(deep=True), small_nuts.study
    tree["posterior"]["male_fraction"][:] = np.linspace(0.3, 0.05, 12)
    assert sex_change_contrast(study, tree).testable
    one = with_frames(study, {"sex_at_age": study.frame("sex_at_age").query("year == 2007")})
    assert not sex_change_contrast(one, tree).testable


@pytest.mark.slow
def test_proportions_at_age_alone_fit_and_leave_theta_unknown_on_the_cap(tmp_path, examples):
    (tmp_path / "life_history.csv").write_text((examples / "small/life_history.csv").read_text())
    males = np.array([0.0, 0.02, 0.1, 0.25, 0.4, 0.6])
    table = {"year": 2010, "age": range(3, 9), "female": 1 - males, "male": males}
    pd.DataFrame(table | {"sample_size": 50}).to_csv(tmp_path / "sex_at_age.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[stock]\nfirst_year = 2005\nrecruitment = "hockey_stick"\n'
        "[priors]\negg_survival = { between = [200, 2000] }\n[sampling]\ndraws = 400\n"
    )
    table = protogyny.fit(protogyny.load_study(tmp_path)).summary()
    assert set(table.loc[["theta", "egg_survival"], "verdict"]) == {"not informed"}
    assert table.loc["change_onset", "verdict"] == "informed"


@pytest.mark.slow
def test_the_example_of_an_outside_rule_simulates_and_fits(examples):
    done = runpy.run_path(str(examples / "own_rule.py"))
    assert 0.02 < done["simulated"].min() < done["simulated"].max() < 0.6
    assert done["fit"].summary().loc["top_rate", "variance_removed"] > 0.2
    assert "c" not in done["fit"].posterior and not done["fit"].convergence


@pytest.mark.slow
def test_a_term_added_in_pymc_moves_the_posterior(small):
    with protogyny.pymc_model(small) as model:
        error = pm.HalfNormal("tank_error", 0.02)
        pm.Normal("tank", pm.math.log(model["theta"]), 0.05 + error, observed=np.log(30))
    fit = protogyny.fit(small, model=model)
    assert fit.posterior["theta"].median() == pytest.approx(30, rel=0.05)
    assert fit.summary().loc["tank_error", "verdict"] == "added by the user"


@pytest.mark.slow
def test_pymc_samples_the_model_by_itself(small, small_nuts):
    with protogyny.pymc_model(small):
        tree = pm.sample(400, tune=400, chains=2, cores=1, random_seed=0, nuts_sampler="pymc")
        assert pm.sample_prior_predictive(5)["prior_predictive"]["sex_at_age"].shape == (
            1,
            5,
            18,
            3,
        )
    for name in ("change_rate", "change_onset"):
        ours = small_nuts.posterior[name]
        assert abs(tree["posterior"][name].mean() - ours.mean()) < 0.3 * ours.std()


@pytest.mark.slow
def test_the_weight_of_purely_multinomial_compositions_converges(variant, with_simulated_data):
    rows = pd.DataFrame(
        [(year, age) for year in range(2001, 2013) for age in range(1, 9)], columns=["year", "age"]
    )
    design = variant(
        age_compositions=rows.assign(fleet="divers", proportion=1 / 8, sample_size=200)
    )
    fit = protogyny.fit(with_simulated_data(design, 0, **{"divers.weight": 1e9}))
    assert fit.convergence.table.loc["fleet_parameters", "r_hat"] <= 1.01
    assert fit.summary().loc["divers.weight", "low"] > 1


@pytest.mark.slow
def test_simulated_gag_recovers_its_parameters():
    fit = protogyny.fit(protogyny.load_study("simulated-gag"))
    assert fit.convergence.converged, fit.convergence.verdict
    truth = pd.read_csv(bundled.folder("simulated-gag") / "truth.csv", index_col=0)["value"]
    table = fit.summary().join(truth)
    # Of 26 honest 90% intervals, fewer than 20 hold the truth about once in a hundred times.
    assert table["value"].between(table["low"], table["high"]).sum() >= 20
    for name in HEADLINE:
        assert 0.005 < (fit.posterior[name] < truth[name]).mean() < 0.995, name
    assert against_assessment(fit)["median_error"] < 0.1


@pytest.mark.slow
def test_gulf_gag_converges():
    found = protogyny.fit(protogyny.load_study("gulf-gag")).convergence
    assert found.converged, found.verdict


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_south_atlantic_gag_converges_and_follows_its_assessment(public_data, tmp_path, seed):
    protogyny.import_bam(public_data / "bam" / "rdat_GagGrouper.RData", tmp_path)
    fit = protogyny.fit(protogyny.load_study(tmp_path), seed=seed)
    assert fit.convergence.converged, fit.convergence.verdict
    gap = against_assessment(fit)
    assert gap["log_correlation"] >= 0.97 and gap["median_error"] <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["bam/rdat_RedPorgy.RData", "bam/rdat_BlackSeaBass.RData", "ss3/simple_small"]
)
def test_other_assessments_import_and_fit(public_data, tmp_path, source):
    importer = protogyny.import_bam if source.startswith("bam") else protogyny.import_ss3
    importer(public_data / source, tmp_path)
    fit = protogyny.fit(protogyny.load_study(tmp_path), method="laplace")
    catches = fit.yearly_fits.query("data_set == 'catches'")
    assert np.median(abs(np.log(catches["median"] / catches["observed"]))) < 0.05
