"""Goals, reserve sizes, the value of information and monitoring, against known answers."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import protogyny
from protogyny.advice import minimum_reserve, monitoring
from protogyny.advice.value_of_information import evppi
from protogyny.forecasts import goals


def test_probabilities_are_shares_of_draws(small_forecast):
    name, data = "reserve 60%, effort unchanged", small_forecast.data
    ends = {n: data[n].sel(scenario=name).to_numpy()[:, -5:].mean(1) for n in data.data_vars}
    usual = data["status_quo"]["yield"].sel(treatment="fitted").to_numpy()[:, -5:].mean(1)
    passed = [
        ends["male_fraction"] >= 0.1,
        ends["spawning_biomass"] >= 0.3 * data["reference"]["unfished_biomass"].to_numpy(),
        ends["yield"] >= 0.85 * usual,
    ]
    found = small_forecast.probabilities().loc[name]
    expected = [*np.mean(passed, axis=1), np.all(passed, axis=0).mean()]
    assert found[["male_goal", "biomass_goal", "yield_goal", "all_goals"]].tolist() == expected


def test_the_minimum_is_the_first_size_that_is_enough_even_if_a_larger_one_is_not():
    enough = np.array([[0, 1, 0, 1], [0, 0, 0, 0], [1, 0, 0, 1]], dtype=bool)
    grid = xr.DataArray(enough, {"response": list("abc"), "size": [0, 0.2, 0.5, 1]})
    assert minimum_reserve.smallest(grid).to_numpy().tolist() == [0.2, np.inf, 0]


def test_monte_carlo_error_grows_when_neighbouring_draws_are_alike():
    coins = np.random.default_rng(0).random(2000) < 0.5
    assert goals.monte_carlo_error(coins) == pytest.approx(0.5 / np.sqrt(2000), rel=0.35)
    assert goals.monte_carlo_error(np.repeat(coins[:40], 50)) > 4 * 0.5 / np.sqrt(2000)


def test_the_frontier_runs_from_most_yield_to_most_males(small_forecast):
    table = small_forecast.frontier()
    best = table[table["efficient"]].sort_values("male_fraction")
    assert best["yield"].is_monotonic_decreasing
    assert best["yield"].iloc[0] == table["yield"].max()
    assert best["male_fraction"].iloc[-1] == table["male_fraction"].max()


@pytest.mark.parametrize("mean", [0.0, 0.5])
def test_value_of_information_agrees_with_the_normal_loss_integral(mean):
    known, noise, idle = np.random.default_rng(0).standard_normal((3, 20_000))
    utility = np.stack([np.zeros(20_000), mean + known + noise], axis=1)
    exact = stats.norm.pdf(mean) - mean * stats.norm.sf(mean)
    value, error = evppi(np.exp(known), utility)
    assert error < 0.01
    assert value == pytest.approx(exact, abs=3 * error)
    assert evppi(idle, utility)[0] < 0.02


def test_many_noisy_choices_do_not_pass_for_information():
    rng = np.random.default_rng(0)
    value, error = evppi(rng.random(1000), 1.0 * (rng.random((1000, 30)) < 0.5))
    assert value <= 2 * error


def test_monitoring_raises_false_alarms_at_the_stated_rate():
    rng = np.random.default_rng(0)
    males = rng.uniform(0.05, 0.15, (500, 20))
    table = monitoring.power(males, males, rng)
    np.testing.assert_allclose(table, 0.05, atol=0.02)
    assert table.mean(axis=None) == pytest.approx(0.05, abs=0.004)


def test_monitoring_power_agrees_with_the_normal_approximation():
    time = np.arange(10) - 4.5
    rising = 1 / (1 + np.exp(-(np.log(0.25) + 0.02 * time)))
    table = monitoring.power(rising[None], np.full((1, 10), 0.2), np.random.default_rng(0))
    error = 1 / np.sqrt(np.array([500, 2000]) * 0.16 * (time @ time))
    np.testing.assert_allclose(
        table.loc[[500, 2000], 10], stats.norm.cdf(0.02 / error - 1.645), atol=0.04
    )


def test_a_table_that_is_edited_does_not_change_the_forecast(small_forecast):
    table = small_forecast.probabilities()
    table["collapse"] = 2.0
    assert small_forecast.probabilities()["collapse"].max() <= 1


def test_mistakes_are_named(small_fit, small_forecast):
    with pytest.raises(protogyny.InputError, match="Did you mean 'reserve 60%"):
        small_forecast.monitoring("reserve 61%, effort unchanged")
    with pytest.raises(protogyny.InputError, match="cannot change after the fit"):
        protogyny.forecast(small_fit, changes={"priors.theta": 5})
    edited = protogyny.load_study(small_fit.study.source, changes={"priors.theta": 5})
    with pytest.raises(protogyny.InputError, match="differ from the fit's"):
        protogyny.forecast(small_fit, study=edited)
