"""The sampling plan against closed forms, and against real refits."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import protogyny
from protogyny.advice import sampling_plan as plans
from protogyny.advice.value_of_information import evsi
from protogyny.inference.methods import METHODS
from protogyny.inference.refits.sharing import shared_sampler
from protogyny.model.observations.likelihoods import COMPOSITION
from protogyny.reports.topics.sampling_plan import halving


def test_the_shared_likelihood_is_the_fits_own():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([2, 2], (30, 4)) @ np.eye(3)[1:]
    prospect = plans.Prospect(shares, rng.uniform(0.2, 5, (30, 4)), np.array([0.5, 0.3, 0.2, 0]))
    samples = prospect.simulate(41, np.arange(5), rng)
    assert (samples.sum(axis=(1, 2)) == 41).all()
    expected = (shares * prospect.counts(41)[:, None])[:, :3]
    own = COMPOSITION.log_density(samples[:, None, :3], expected, prospect.weight[:, :3]).sum(-1)
    assert np.ptp(prospect.log_likelihood(samples) - own, axis=1) == pytest.approx(0, abs=1e-7)


def test_widths_and_gains_are_those_of_a_normal_mean():
    """The prior is N(0, 1) and a sample has error 1. The choice is to earn the mean, or nothing."""
    mean = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    seen = np.sqrt(2) * stats.norm.ppf((np.arange(200) + 0.5) / 200)
    log_weights = -((seen[:, None] - mean) ** 2) / 2
    width = np.median(plans.widths(mean, special.softmax(log_weights, axis=1)))
    assert width == pytest.approx(2 * stats.norm.ppf(0.95) / np.sqrt(2), rel=0.01)
    gain, _ = evsi(log_weights, np.c_[mean, 0 * mean])
    assert gain == pytest.approx(stats.norm.pdf(0) / np.sqrt(2), abs=0.02)


def test_noise_is_worth_nothing():
    rng = np.random.default_rng(0)
    gain, error = evsi(2 * rng.normal(size=(200, 1000)), rng.normal(size=(1000, 16)))
    assert gain < 2 * error


def test_uneven_weights_are_not_trusted():
    index = pd.MultiIndex.from_product([["sexed"], [100, 1000]], names=["sample", "fish"])
    table = pd.DataFrame({"theta_width": [0.7, 0.3], "value": 0.05, "error": 0.001}, index)
    assert "take 1,000 adults sexed and aged (worth 5%" in halving(
        table.assign(trusted=True), "theta"
    )
    doubted = halving(table.assign(trusted=[True, False]), "theta")
    assert "No sample" in doubted and "too uneven" in doubted


def test_a_plan_finds_that_only_spawning_tells_of_theta(small_fit, small_forecast):
    plan = small_forecast.sampling_plan(small_fit)
    assert plan.loc[("checked_where_males_are_few", 200), "theta_width"] < 0.5
    assert plan.loc[("staged", 50), "theta_width"] > 0.8
    assert not plan.loc[("sexed", 10_000), "trusted"]


@pytest.mark.slow
def test_a_plan_for_gag_agrees_with_refits(public_data, tmp_path):
    """Twelve samples of 100 females. The limits were set before the first run."""
    assessment = public_data / "bam" / "rdat_GagGrouper.RData"
    protogyny.import_bam(assessment, tmp_path, history="assessment")
    short = {"sampling.chains": 1, "sampling.draws": 1000}
    fit, rng = (
        protogyny.fit(protogyny.load_study(tmp_path, changes=short)),
        np.random.default_rng(0),
    )
    theta = np.log(fit.posterior["theta"].to_numpy().ravel())
    prospect = plans.prospects(fit, np.arange(1000), rng)["checked"]
    samples = prospect.simulate(100, np.arange(12) * 83, rng)
    weights = special.softmax(prospect.log_likelihood(samples), axis=1)

    (tmp_path / "new.csv").write_text("year,fertilised,sample_size\n2019,0.5,100\n")
    study = protogyny.load_study(tmp_path, changes=short | {"tables.fertility": "new.csv"})
    refits = []
    with shared_sampler(study) as sampler:
        for sample in samples:
            data = {**sampler.density.data, "fertility_observed": sample}
            drawn = sampler.sample(*sampler.approximate(data), METHODS["nuts"], rng)
            refits.append(np.log(drawn.variables["theta"]))
    today = np.ptp(np.quantile(theta, [0.05, 0.95]))
    planned = plans.widths(theta, weights) / today
    found = np.ptp(np.quantile(refits, [0.05, 0.95], axis=1), axis=0) / today
    shifts = (weights @ theta - np.mean(refits, axis=1)) / np.std(refits, axis=1)
    print(f"{np.median(planned)=}, {np.median(found)=}, {planned / found=}, {shifts=}")
    assert 0.85 < np.median(planned / found) < 1.15
    assert np.median(np.abs(shifts)) < 0.25
