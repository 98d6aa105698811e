"""Stocks as parts of a user's own PyMC model."""

import json
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import protogyny
from protogyny import Fit, InputError
from protogyny.inference.likelihood.density import Density

TANK = np.log([12.0, 14.0, 13.0])


def log_density(model, values):
    """The model's log posterior, with these values and PyMC's start for the rest."""
    density = Density(model)
    return float(density.function([model.logp()])(density.position(values), density.data)[0])


def test_stocks_that_share_nothing_have_the_sum_of_their_densities(assessed, small_study):
    with pm.Model() as joint:
        protogyny.pymc_model(assessed, name="a")
        protogyny.pymc_model(small_study, name="b")
    apart = [(assessed, {"theta": np.array(20.0)}), (small_study, {"theta": np.array(70.0)})]
    total = sum(log_density(protogyny.pymc_model(study), values) for study, values in apart)
    assert log_density(joint, {"a::theta": 20.0, "b::theta": 70.0}) == pytest.approx(total)
    assert (len(joint.coords["a::year"]), len(joint.coords["b::year"])) == (26, 12)


def test_a_default_prior_changes_nothing_and_another_changes_only_the_prior(assessed):
    mu, sigma = assessed.parameters["theta"].prior.arguments

    def at_30(prior):
        priors = None if prior is None else {"theta": prior}
        return log_density(protogyny.pymc_model(assessed, priors=priors), {"theta": np.array(30.0)})

    usual = at_30(None)
    assert at_30(pm.LogNormal.dist(mu, sigma)) == pytest.approx(usual, abs=1e-9)
    gap = stats.gamma.logpdf(30, 4, scale=10) - stats.lognorm.logpdf(30, sigma, scale=np.exp(mu))
    assert at_30(pm.Gamma.dist(4, 0.1)) == pytest.approx(usual + gap)


def test_a_fleets_parameter_and_a_derived_one_can_be_replaced(small_study):
    priors = {"_divers.extra_cv": pm.HalfNormal.dist(0.1), "c": pm.Gamma.dist(2, 40), "theta": 50}
    names = {rv.name for rv in protogyny.pymc_model(small_study, priors=priors).free_RVs}
    assert {"c", "users_fleet_parameter_1"} <= names and not {"theta", "change_rate"} & names


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        (lambda: {"thetta": 50}, "Did you mean 'theta'"),
        (lambda: {"theta": pm.LogNormal("pair", 3, 1, shape=2)}, "must be one number"),
        (lambda: {"theta": [20, 80]}, "not one number or distribution"),
        (lambda: {"theta": pm.Normal.dist(10, 20)}, "outside the range"),
        (lambda: {"compensation": 1.5}, "impossible"),
        (lambda: {"theta": pm.Poisson.dist(50)}, "discrete"),
        (lambda: {"theta": pm.math.exp(pm.Normal.dist())}, "not in the enclosing model"),
    ],
)
def test_a_bad_prior_gets_one_clear_error(assessed, priors, words):
    with pm.Model(), pytest.raises(InputError, match=words) as error:
        protogyny.pymc_model(assessed, priors=priors(), name="a")
    assert len(error.value.problems) == 1


def test_a_name_cannot_be_repeated(assessed):
    with pm.Model():
        protogyny.pymc_model(assessed, name="a")
        with pytest.raises(InputError, match="already has a stock named 'a'"):
            protogyny.pymc_model(assessed, name="a")


def pooled(studies):
    with pm.Model() as model:
        typical = pm.StudentT("typical", nu=5, mu=np.log(50), sigma=1)
        for name, study in studies.items():
            theta = pm.LogNormal(f"theta_{name}", typical, 0.3)
            protogyny.pymc_model(study, priors={"theta": theta}, name=name)
        pm.Normal("tank", pm.math.log(theta), 0.1, observed=TANK)
    return model


@pytest.fixture(scope="module")
def joint(assessed):
    """Two stocks, of which a tank measures the second's θ."""
    other = protogyny.load_study(assessed.source, changes={"stock.sex_change": "fixed"})
    model = pooled({"gag": assessed, "porgy": other})
    return model, protogyny.sample(model, method="laplace"), other


def test_a_term_on_one_stock_moves_the_other_and_is_reported(joint, assessed, tmp_path):
    model, idata, _ = joint
    fit = protogyny.load_fit(
        Fit.from_draws(assessed, idata, name="gag", model=model).save(tmp_path)
    )
    theta = fit.summary().loc["theta"]
    assert theta["high"] < 40 and theta["prior_median"] == pytest.approx(50, rel=0.1)

    measured = idata["posterior"]["theta_porgy"].to_numpy()[..., None]
    expected = stats.norm.logpdf(TANK, np.log(measured), 0.1)
    np.testing.assert_allclose(fit.data["log_likelihood"]["tank"], expected)
    assert len(fit.loo.pointwise.loc["tank"]) == 3

    protogyny.report(fit, out=tmp_path)
    told = json.loads((tmp_path / "summary.json").read_text())["points"]["Own model"]
    assert "θ is the user's" in told and "“tank”" in told and "“porgy”" in told
    checks = pd.read_csv(tmp_path / "tables" / "users_terms.csv")
    np.testing.assert_allclose(checks["observed"], TANK)
    priors = pd.read_csv(tmp_path / "tables" / "priors.csv", index_col="parameter")
    assert priors.loc["theta", "prior"].startswith("the user's")


def test_draws_of_another_study_or_name_are_refused(joint, assessed):
    _, idata, other = joint
    for draws in (idata, idata["posterior"].to_dataset()):
        with pytest.raises(InputError, match="of another study"):
            Fit.from_draws(assessed, draws, name="porgy")
    with pytest.raises(InputError, match="no stock named 'gags'"):
        Fit.from_draws(assessed, idata, name="gags")
    with pytest.raises(InputError, match="does not hold this study"):
        protogyny.fit(other, model=joint[0], name="gag")


def test_bare_draws_make_a_fit_that_says_what_it_lacks(joint, assessed):
    fit = Fit.from_draws(
        assessed, xr.DataTree.from_dict({"posterior": joint[1]["posterior"]}), name="gag"
    )
    assert "constant data" in fit.study.warnings[-1] and fit.convergence.divergences is None


@pytest.mark.slow
def test_fit_takes_a_model_with_an_improper_prior_and_a_term(assessed, tmp_path):
    with pm.Model() as model:
        log_theta = pm.Flat("log_theta")
        protogyny.pymc_model(assessed, priors={"theta": pm.math.exp(log_theta)})
        pm.Normal("tank", log_theta, 0.1, observed=TANK)
    fit = protogyny.fit(assessed, model=model, method="laplace")
    theta = fit.summary().loc["theta"]
    assert theta["verdict"] == "prior not known" and 11 < theta["median"] < 16
    page = protogyny.report(fit, protogyny.forecast(fit), out=tmp_path).read_text()
    assert "cannot be drawn from" in page and "tank" in fit.data["posterior_predictive"]


@pytest.mark.slow
def test_pymcs_own_sampler_gives_a_report(joint, assessed, tmp_path):
    with warnings.catch_warnings(record=True) as caught, joint[0]:
        warnings.simplefilter("always")
        idata = pm.sample(200, tune=300, cores=2, random_seed=0, progressbar=False)
    assert not [warning for warning in caught if "object mode" in str(warning.message)]
    fit = Fit.from_draws(assessed, idata, name="gag")
    page = protogyny.report(fit, protogyny.forecast(fit), out=tmp_path).read_text()
    assert fit.posterior["theta"].median() < 25 and "could not be included in LOO" in page


@pytest.mark.slow
def test_pooling_narrows_the_stock_with_no_fertility_data(truth, tmp_path):
    """log θ is Normal(log 25, 0.25) among five stocks. The seed was set before the first run."""
    rng, studies = np.random.default_rng(28), {}
    thetas, males = 25 * rng.lognormal(0, 0.25, 5), np.tile([0.01, 0.02, 0.04, 0.08], 3)
    for number, theta in enumerate(thetas):
        folder = truth.write(tmp_path / str(number))
        if number:
            shares = rng.binomial(150, 1 - np.exp(-theta * males)) / 150
            rows = {"year": 2020, "fertilised": shares, "sample_size": 150, "male_fraction": males}
            pd.DataFrame(rows).to_csv(folder / "fertility.csv", index=False)
        studies[f"s{number}"] = protogyny.load_study(folder, changes={"sampling": None})
    with pm.Model() as model:
        typical, spread = pm.Normal("typical", np.log(42), 0.6), pm.HalfNormal("spread", 0.4)
        for name, study in studies.items():
            theta = pm.math.exp(typical + spread * pm.Normal(f"z_{name}"))
            protogyny.pymc_model(study, priors={"theta": theta}, name=name)
    fits = protogyny.fit(studies["s0"]), protogyny.fit(studies["s0"], model=model, name="s0")
    alone, together = (np.quantile(fit.posterior["theta"], [0.05, 0.95]) for fit in fits)
    print(thetas[0], alone, together, fits[1].convergence.verdict)
    assert together[1] / together[0] < alone[1] / alone[0]
    assert together[0] < thetas[0] < together[1]
