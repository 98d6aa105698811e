"""Recruitment whose level shifts: its filter, its future, and its place in a study."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import protogyny
from protogyny._support.errors import InputError
from protogyny.advice.recruitment_regime import _start_of_regime
from protogyny.forecasts import recruitment
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.forecasts.skill import crps
from protogyny.model.recruitment_level import ShiftingLevel
from protogyny.study.settings import ForecastSettings

ROOT = Path(__file__).parents[2]


def law(sd=0.4, level_sd=0.12, rho=0.3):
    values = {"recruitment_sd": sd, "level_sd": level_sd, "recruitment_autocorrelation": rho}
    return ShiftingLevel(values)


def covariances(years, sd=0.4, level_sd=0.12, rho=0.3):
    """Those of the level and of the noise, written out in full."""
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    return level_sd**2 / (1 - 0.97**2) * 0.97**lags, sd**2 * rho**lags


@pytest.mark.parametrize("values", [(0.4, 0.12, 0.3), (0.9, 0.02, 0.97), (0.05, 0.4, 0.0)])
def test_the_filter_is_a_dense_multivariate_normal(values):
    covariance, normal = sum(covariances(30, *values)), np.random.default_rng(0).normal(size=30)
    deviations = np.asarray(law(*values).from_innovations(normal))
    assert deviations == pytest.approx(np.linalg.cholesky(covariance) @ normal, abs=1e-7)
    filtered = stats.norm.logpdf(deviations, *law(*values).one_year_ahead(deviations)).sum()
    assert filtered == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(deviations))


def test_a_forecast_starts_from_the_last_level_given_the_past():
    past, count = np.r_[np.zeros(15), np.full(10, -0.8)], 40_000
    of_level, of_noise = covariances(35)
    total = of_level + of_noise
    weights = np.linalg.solve(total[:25, :25], np.c_[of_level[:25, 24], total[:25, 34]])
    level, future = recruitment.shifting_deviations(
        law(), np.tile(past, (count, 1)), 10, np.random.default_rng(0)
    )
    assert [level[:, 0].mean(), future[:, 10].mean()] == pytest.approx(past @ weights, abs=0.01)
    assert level[:, 0].var() == pytest.approx(
        of_level[24, 24] - of_level[:25, 24] @ weights[:, 0], rel=0.03
    )
    assert future[:, 10].var() == pytest.approx(
        total[34, 34] - total[:25, 34] @ weights[:, 1], rel=0.03
    )


def test_long_run_mean_recruitment_is_the_curves_unless_it_is_held_low():
    rng, count = np.random.default_rng(0), 20_000
    past = np.tile(np.r_[np.zeros(20), np.full(10, -0.8), 0, 0], (count, 1))
    estimated, innovations = np.arange(32) < 30, rng.standard_normal((count, 300))
    made = recruitment._with_a_shifting_level(
        ForecastSettings(), law(), past, estimated, innovations, rng
    )
    means = {name: regime.year_classes[:, 250:].mean() for name, regime in made.regimes.items()}
    recent = np.exp(-0.8 - 0.12**2 / (1 - 0.97**2) / 2)
    assert means == pytest.approx({"shifting": 1, "long_term": 1, "recent": recent}, rel=0.02)
    assert made.regimes["shifting"].year_classes[:, :5].mean() < 0.7
    assert made.regimes["long_term"].year_classes[:, 3:5].mean() > 0.95


def test_the_start_of_a_regime_is_where_the_fall_began():
    noise = 0.1 * np.random.default_rng(0).standard_normal(40)
    assert _start_of_regime(noise - 0.7 * (np.arange(40) >= 28)) == 28


def test_crps_is_that_of_a_normal():
    draws, z = stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1]), 0.7
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(draws, z) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({}, "shifting"),
        ({"format": 2}, "constant"),
        ({"format": 2, "stock.recruitment_level": "shifting"}, "shifting"),
        ({"stock.recruitment_level": "constant"}, "constant"),
        ({"stock.biology": "assessment"}, "constant"),
        ({"priors.recruitment_sd": 0}, "constant"),
    ],
)
def test_which_studies_shift_and_that_a_forecast_keeps_it(changes, level):
    study = protogyny.load_study(ROOT / "examples/assessed", changes=changes)
    assert study.settings.stock.recruitment_level == level
    assert ("level_sd" in study.parameters) == (level == "shifting")
    assert (study.settings.forecast.recruitment == "shifting") == (level == "shifting")
    changed = with_forecast_settings(study, None, {"forecast.kill_chance": 0})
    assert with_forecast_settings(changed, None, {}).settings == changed.settings
    assert changed.settings.stock == study.settings.stock


def test_a_forecast_cannot_shift_a_level_that_was_fitted_as_constant(small_study):
    with pytest.raises(InputError, match=r'stock\.recruitment_level = "shifting"'):
        with_forecast_settings(small_study, None, {"forecast.recruitment": "shifting"})


@pytest.mark.slow
def test_the_rule_holds_what_happened_to_real_stocks(public_data):
    script = ROOT / "scripts/recruitment_skill.py", public_data / "stock-smart/recruitment.csv"
    skill = json.loads(subprocess.check_output([sys.executable, *script]))
    assert 0.82 <= skill["shifting"]["coverage_90"] <= 0.95
    assert 0.40 <= skill["shifting"]["coverage_50"] <= 0.60
    assert skill["shifting"]["crps"] < skill["constant"]["crps"]
