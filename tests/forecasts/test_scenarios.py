"""What each key of a scenario does to a forecast from a posterior."""

import numpy as np
import pytest

import protogyny
from protogyny.forecasts import recruitment
from protogyny.forecasts.goals import outcomes
from protogyny.forecasts.measures import Effort
from protogyny.forecasts.projections.starts import rezoning
from protogyny.simulators.fishing import OPTIONS
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import ForecastSettings

SCENARIOS = {
    "as now": {},
    "no fishing": {"effort": 0.0},
    "overwhelmed": {"effort": 30.0, "reserve": 0.0},
    "40%": {"reserve": 0.4},
    "60%": {"reserve": 0.6},
    "60%, late": {"reserve": 0.6, "start_year": 2018},
    "60%, half respected": {"reserve": 0.6, "compliance": 0.5},
    "60%, unsure": {"reserve": 0.6, "effort_sd": 0.5},
    "60%, frozen": {"reserve": 0.6, "rates": "frozen"},
    "closed": {"reserve": 1.0},
    "open": {"reserve": 0.0},
    "half effort": {"effort": 0.5},
    "no patch": {"reserve": 0.0, "kind": "patches"},
    "patch": {"reserve": 0.3, "kind": "patches"},
    "patch, frozen": {"reserve": 0.3, "kind": "patches", "rates": "frozen"},
    "one closed patch": {"reserve": 1.0, "kind": "patches", "effort": "proportional"},
} | {option: {"option": option} for option in OPTIONS}


@pytest.fixture(scope="module")
def made(small_fit):
    listed = [{"name": name, **keys} for name, keys in SCENARIOS.items()]
    changes = {"scenarios": listed, "forecast.recruitment": "recent"}
    return protogyny.forecast(small_fit, changes=changes)


@pytest.fixture(scope="module")
def of(made):
    return lambda name, measure="male_fraction": made.data[measure].sel(scenario=name).to_numpy()


def test_nothing_is_nan_and_collapse_is_reported(made, of):
    for node in made.data.subtree:
        assert all(np.isfinite(x).all() for x in node.data_vars.values()), node.path
    assert made.summary().notna().all(axis=None)
    chances = made.probabilities()
    assert chances.loc["overwhelmed", ["collapse", "all_goals"]].tolist() == [1, 0]
    assert chances.loc["no fishing", "collapse"] == 0
    assert not of("no fishing", "yield").any()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("60%, half respected", "40%"),
        ("half_f", "half effort"),
        ("status_quo", "as now"),
        ("no patch", "open"),
        ("one closed patch", "no fishing"),
    ],
)
def test_two_ways_to_say_the_same_agree(of, one, other):
    for measure in ("male_fraction", "spawning_biomass", "yield"):
        np.testing.assert_allclose(of(one, measure), of(other, measure), rtol=1e-6)


def test_the_existing_reserve_is_the_status_quo(made):
    assert not made.differences().loc["as now"].any()
    assert made.differences().loc["60%", "chance_of_more_males"] == 1


def test_nothing_changes_before_the_start_year(of):
    late, usual = of("60%, late", "yield"), of("as now", "yield")
    np.testing.assert_array_equal(late[:, :5], usual[:, :5])
    assert (late[:, 5] < usual[:, 5]).all()


def test_frozen_rates_let_males_build_up_further(of):
    assert (of("60%, frozen")[:, -1] > of("60%")[:, -1]).mean() > 0.9


def test_a_size_limit_spares_fish(of):
    assert (of("size_limit", "adults")[:, 5] > of("as now", "adults")[:, 5]).all()


def test_a_closed_patch_takes_its_share_of_the_first_years_yield(of):
    np.testing.assert_allclose(
        of("patch", "yield")[:, 0], 0.7 * of("open", "yield")[:, 0], rtol=1e-6
    )


def test_doubt_about_effort_spreads_yield_but_keeps_mean_effort(made, of):
    ratio = of("60%, unsure", "yield")[:, 0] / of("60%", "yield")[:, 0]
    assert 0.3 < np.log(ratio).std() < 0.55
    unsure = ResolvedScenario("", 0.6, 1.2, "fitted", "mixed", "status_quo", 2013, 1.0, 0.5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    assert np.average(
        Effort.of(unsure, made.study, nodes).multiplier, weights=weights
    ) == pytest.approx(1.2)


def test_the_other_regime_is_the_forecast_that_would_be_made_under_it(made, small_forecast):
    for one, other in ((made, small_forecast), (small_forecast, made)):
        variant = outcomes(one.study, one.data, "other_regime")
        own = outcomes(other.study, other.data, "sweep").sel(response=variant["response"])
        for name in ("relative_biomass", "relative_yield"):
            np.testing.assert_allclose(variant[name], own[name], rtol=1e-5)


def test_the_sweep_agrees_with_the_scenarios(small_forecast):
    study, data = small_forecast.study, small_forecast.data
    swept = outcomes(study, data, "sweep").sel(response="proportional", size=0.6)
    listed = outcomes(study, data).sel(scenario="reserve 60%, effort displaced")
    for name in ("male_fraction", "relative_biomass", "relative_yield"):
        np.testing.assert_allclose(swept[name], listed[name], rtol=1e-5)


def test_point_estimates_carry_no_doubt_about_unfished_biomass(small_forecast):
    found = outcomes(small_forecast.study, small_forecast.data, "plug_in")
    unfished = found["spawning_biomass"] / found["relative_biomass"]
    np.testing.assert_allclose(unfished, unfished[0, 0].item(), rtol=1e-6)


@pytest.mark.parametrize(("regime", "mean"), [("long_term", 1.0), ("recent", np.exp(-0.5))])
def test_year_classes_have_the_regimes_mean_and_the_stated_autocorrelation(regime, mean):
    count, plan = 40_000, ForecastSettings(autocorrelation=0.6)
    past = np.tile(np.r_[[0.25] * 20, [-0.5] * 10], (count, 1))
    normal = np.random.default_rng(0).standard_normal((count, 30))
    classes = recruitment.year_classes(plan, past, np.full(count, 0.4), normal, regime)
    logs = np.log(classes[:, -2:])
    assert classes[:, -1].mean() == pytest.approx(mean, rel=0.01)
    assert logs[:, 1].std() == pytest.approx(0.4, rel=0.02)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(0.6, abs=0.02)
    first = np.log(mean) + 0.6 * (-0.5 - np.log(mean)) - 0.08
    assert np.log(classes[:, 0]).mean() == pytest.approx(first, abs=0.01)


def test_autocorrelation_is_estimated_from_each_draws_past():
    past = np.array([[1.0, 1, -1, -1], [1, -1, 1, -1], [0, 0, 0, 0]])
    assert recruitment.autocorrelation(ForecastSettings(), past).tolist() == [0.25, -0.75, 0]


def test_rezoning_keeps_fish_where_they_are():
    moves = rezoning(np.array([0.8, 0.2]), np.array([0.6, 0.4]))
    np.testing.assert_allclose(moves, [[0.75, 0], [0.25, 1]])
