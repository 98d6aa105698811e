"""The answer of a whole forecast, against scenarios and runs that are made another way."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import protogyny
from protogyny._support.executors import Inline
from protogyny.advice.reference_points import f_msy, solve_reference_points
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.measures.harvest_rule import Rule
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.forecasts.years import OUTCOMES, Future
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.simulators.arrays import Stages
from protogyny.study import file
from protogyny.study.scenarios import status_quo
from protogyny.study.settings import Fleet

BLOCK, HORIZON = 64, 128
BIOMASS, YIELD = map(OUTCOMES.index, ("spawning_biomass", "yield"))
QUICK = {"forecast.reserve_step": 1.0}


@pytest.fixture(scope="module")
def fit_2(small_fit):
    """The small fit, as if its study were in format 2."""
    study = small_fit.study
    same = {"format": 2, "stock.sex_change": "density_dependent", "reserve.kind": "mixed"}
    settings = file.parse(study.text, study.source, same)
    return replace(small_fit, study=replace(study, settings=settings))


@pytest.fixture(scope="module")
def made(fit_2):
    return protogyny.forecast(fit_2, changes={"forecast.years": 5, "forecast.reserve_step": 0.5})


@pytest.fixture(scope="module")
def terminal(small_fit):
    many = draws.take(draws.draws_from(small_fit.study, small_fit.posterior), np.arange(BLOCK))
    return history_of(small_fit.study).run(many).terminal


def projection(study, terminal, **fields):
    return replace(EngineProjection.deterministic(study, terminal, HORIZON), **fields)


def test_format_1_gains_the_answer_of_format_2s_goals(small_forecast, made):
    assert small_forecast.answer == made.answer
    assert "rebuilt_goal" not in small_forecast.probabilities()
    assert small_forecast.study.settings.goals.year is None


def test_format_2_keeps_every_released_group_variable_and_column(small_forecast, made):
    for node in small_forecast.data.subtree:
        assert set(node.variables) <= set(made.data[node.path].variables), node.path
    released = "summary by_year probabilities differences minimum_reserves frontier uncertainty"
    for name in (*released.split(), "reference_points", "value_of_information"):
        assert set(getattr(small_forecast, name)()) <= set(getattr(made, name)()), name
    assert set(small_forecast.advice.option.by_goal) <= set(made.advice.option.by_goal)
    assert made.value_of_information().equals(made.worth_knowing())
    assert made.worth_knowing()["value"].between(0, 1).all()


def test_the_run_lengthens_itself_to_the_deadline(made):
    assert made.data["year"][-1] == made.answer.rebuilding.deadline > 2017


def test_the_recommended_f_run_as_a_scenario_has_the_stated_chance(fit_2, made):
    """With the same seed only interpolation differs; with another, Monte Carlo error too."""
    rows, advised = made.equivalents(), made.answer.recommendation
    assert advised.reachable and advised.f > 0
    listed = [{"reserve": row.reserve, "f": row.f} for row in rows.itertuples()]
    listed += [{"f": made.answer.rebuilding.f}, {"f": 1.1 * advised.f}]
    changes = QUICK | {"scenarios": listed, "goals.year": made.answer.rebuilding.deadline}
    one_draw = 1 / made.data.sizes["draw"]
    for seed, error in ((1, 2 * one_draw), (2, 3 * 2**0.5 * advised.error)):
        again = protogyny.forecast(fit_2, seed=seed, changes=changes).probabilities()
        np.testing.assert_allclose(again["all_goals"][:-2], rows["probability"], atol=error)
        assert again["rebuilt_goal"].iloc[-2] == pytest.approx(0.5, abs=error)
        assert seed != 1 or again["all_goals"].iloc[-1] < advised.probability


def test_the_tables_agree_with_the_recommendation(made):
    advised, others = made.answer.recommendation, made.alternatives()
    here = made.choices().query("reserve == @advised.reserve").set_index("f")
    assert here.loc[advised.f, "all_goals"] == advised.probability
    assert here.loc[advised.f, "yield"] == pytest.approx(advised.yield_tonnes)
    assert np.isclose(here["f_over_recent"], 1).sum() == 1
    assert others.loc["chance_90", "f"] < advised.f < others.loc["chance_50", "f"]
    assert list(others.index[:3]) == ["chance_50", "chance_90", "other_regime"]
    last = made.status_by_year().iloc[-1]
    assert last["biomass_ratio"] == pytest.approx(made.answer.status.biomass_ratio.median)
    assert (made.status_draws()["f_ratio"] > 1).mean() == made.answer.status.overfishing


def test_the_verdict_on_reserves_is_a_view_of_the_search_for_f(made):
    rows = made.equivalents()
    rows = rows[rows["probability"] >= made.study.settings.goals.probability]
    for effort, size in made.minimum_reserves()["smallest_likely"].drop("proportional").items():
        enough = rows.loc[rows["f_over_recent"] >= float(effort), "reserve"]
        assert size == pytest.approx(enough.min(), nan_ok=True), effort
    today = made.choices().query("reserve == 0.2 and abs(f_over_recent - 1) < 1e-9")
    assert made.advice.status_quo.probability == pytest.approx(today["all_goals"].item())


def test_where_no_reserve_is_enough_the_cut_is_the_recommended_one(fit_2):
    made = protogyny.forecast(fit_2, changes=QUICK | {"status.spr": 0.9, "scenarios": [{}]})
    advised, cut = made.answer.recommendation, made.advice.with_less_effort
    assert made.advice.verdict == "none_enough" and advised.reachable
    assert float(cut.effort) == pytest.approx(advised.f_over_recent)
    assert (cut.reserve, cut.probability) == (advised.reserve, advised.probability)


def test_the_limits_are_quantiles_of_the_catch_at_each_draws_own_limit(fit_2):
    at_limit = {"harvest_rule": {"share_of_limit": 1.0, "full_at": 1e-9}}
    changes = QUICK | {"scenarios": [at_limit], "status.p_star": 0.2, "status.spr": 0.3}
    made = protogyny.forecast(fit_2, changes=changes)
    limits = made.catch_limits()
    landed = made.data["yield"].isel(scenario=0).sel(year=limits["year"].to_numpy())
    np.testing.assert_allclose(limits[["ofl", "abc"]].T, landed.quantile([0.5, 0.2], "draw"), 1e-5)
    np.testing.assert_allclose(limits.filter(like="landings_").sum(axis=1), limits["abc"])
    np.testing.assert_allclose(made.data["targets"]["spr"], 0.3, rtol=1e-5)
    assert (made.answer.status.proxy, made.answer.status.proxy_is_fallback) == (0.3, False)


def test_the_answer_is_saved_and_a_forecast_without_one_says_so(made, tmp_path):
    loaded = protogyny.load_forecast(made.save(tmp_path))
    assert loaded.answer == made.answer
    for name in ("equivalents", "catch_limits", "choices", "alternatives", "worth_knowing"):
        assert getattr(loaded, name)().equals(getattr(made, name)()), name
    old = protogyny.load_forecast(Path(__file__).parents[1] / "formats" / "1")
    assert old.answer is None
    with pytest.raises(protogyny.InputError, match="earlier release"):
        old.equivalents()


@pytest.mark.parametrize("productivity", [1.0, 1e12], ids=["fitted", "mean recruitment"])
def test_targets_are_where_a_long_run_with_no_reserve_settles(small_study, terminal, productivity):
    rule = terminal.stock.recruitment
    rule = rule.replace(egg_survival=productivity * rule.egg_survival)
    runner = projection(
        small_study, terminal._replace(stock=terminal.stock.replace(recruitment=rule))
    )
    found, recent = solve_reference_points(runner.equilibria(), 0.4, 0.05), runner.recent_f

    def settled(f, row=YIELD):
        return runner.run(management(small_study, 0.0), HORIZON, f / recent)[-1, row]

    for targets in (found.at_msy, found.at_proxy):
        settled_at = [settled(targets.f_limit, row) for row in (YIELD, BIOMASS)]
        np.testing.assert_allclose(settled_at, [targets.msy, targets.biomass], rtol=1e-3)
    draw = found.has_peak.argmax()
    best = optimize.minimize_scalar(
        lambda f: -settled(f)[draw], bounds=found.at_msy.f_limit[draw] * np.array([0.8, 1.2])
    )
    assert found.at_msy.f_limit[draw] == pytest.approx(best.x, rel=5e-4)


def test_the_long_run_is_where_a_run_with_a_reserve_and_poor_recruitment_settles(
    small_study, terminal
):
    runner = projection(
        small_study,
        terminal,
        recruitment_level=np.full(BLOCK, 0.7),
        future=Future(np.full((BLOCK, HORIZON), 0.7)),
    )
    half = np.full(BLOCK, 0.5)
    scenario = management(small_study, 0.6)
    settled_at = runner.run(scenario, HORIZON, half)[-1, YIELD]
    np.testing.assert_allclose(runner.long_run(scenario, half)["yield"], settled_at, rtol=1e-3)


def test_interim_yields_are_landed_in_every_scenario_before_management(small_study, terminal):
    study = with_forecast_settings(small_study, None, {"forecast.interim_yield": [150.0, 0.0]})
    runner, usual = projection(study, terminal), management(study)
    assert usual.start_year == 2015
    for scenario in (
        status_quo(study),
        replace(usual, effort=0.0),
        replace(usual, start_year=2018),
    ):
        landed = runner.run(scenario, 4)[:, YIELD]
        np.testing.assert_allclose(landed[:2].T, np.tile([150, 0], (BLOCK, 1)), rtol=1e-8)
        assert (landed[2:] > 0).all() == (scenario.effort > 0)


def test_a_harvest_rule_lowers_f_in_proportion_to_biomass(small_study, terminal):
    runner, usual = projection(small_study, terminal), management(small_study)
    targets = solve_reference_points(runner.equilibria(), 0.4, 0.05).at_proxy
    first = runner.run(usual, 1, np.zeros(BLOCK))[0, BIOMASS]
    shares = np.linspace(0.1, 1.5, BLOCK)
    runner = replace(
        runner, benchmarks=Benchmarks(targets.f_limit, first / shares, runner.recent_f)
    )
    ruled = replace(usual, levers={"harvest_rule": Rule(closed_at=0.25, full_at=0.75)})
    by_hand = runner.run(usual, 1, np.clip((shares - 0.25) / 0.5, 0, 1))
    np.testing.assert_allclose(runner.run(ruled, 1), by_hand, rtol=1e-9, atol=1e-9)


def test_a_kill_takes_its_share_in_its_own_years_and_leaves_the_targets(small_study, terminal):
    terminal = terminal._replace(
        episodic_mortality=terminal.episodic_mortality.map(lambda m: 0 * m + 0.3)
    )
    kills = np.zeros((BLOCK, HORIZON), dtype=bool)
    kills[::2, 0] = True
    calm = projection(small_study, terminal)
    struck = replace(calm, future=calm.future._replace(episodic_years=kills))
    adults = [
        each.run(status_quo(small_study), 2)[1, OUTCOMES.index("adults")] for each in (struck, calm)
    ]
    # The few fish that mature as recruits were not yet born.
    np.testing.assert_allclose(adults[0] / adults[1], np.exp(-0.3 * kills[:, 0]), rtol=0.01)
    np.testing.assert_array_equal(f_msy(struck.equilibria()), f_msy(calm.equilibria()))


def test_fleets_share_the_dead_fish_as_they_share_f(small_study, terminal):
    fleets = Fleet(name="a"), Fleet(name="a.D", kind="discards"), Fleet(name="b")
    study = replace(
        small_study, settings=small_study.settings.model_copy(update={"fleets": fleets})
    )
    parts, kept = np.array([[0.5, 0.2, 0.3], [1, 0, 1]])[:, :, None, None]
    fishing = terminal.fishing.scaled(Stages.same(parts))
    fishing = fishing._replace(kept=fishing.kept.map(lambda x: x * kept))
    ones, one = np.ones(BLOCK), projection(small_study, terminal)
    found = projection(study, terminal._replace(fishing=fishing)).by_fleet(
        status_quo(small_study), 5, ones
    )
    tonnes = np.moveaxis(parts * one.run(status_quo(small_study), 5)[:, YIELD], 0, 1)
    np.testing.assert_allclose(found.landings, tonnes * kept[:, 0])
    np.testing.assert_allclose(found.dead_discards, tonnes * (1 - kept[:, 0]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"forecast.kill_chance": 0.1}, "no natural kill"),
        ({"forecast.interim_yield": [1.0], "forecast.start_year": 2013}, "among the interim"),
        ({"forecast.interim_yield": [1.0, 1.0], "goals.year": 2014}, "among the interim"),
        ({"forecast.interim_yield": [1.0] * 20}, "Raise forecast.years"),
        ({"goals.rebuilt": False, "goals.fertilised": False}, "every goal is switched off"),
        ({"goals.year": 9000}, "outside the forecast"),
        ({"scenarios": [{"harvest_rule": {"closed_at": 1.0}}]}, "not below full_at"),
        ({"scenarios": [{"f": 0.1, "harvest_rule": {"share_of_limit": 1.0}}]}, "Remove one"),
    ],
)
def test_settings_that_cannot_be_forecast_are_refused(fit_2, changes, words):
    with pytest.raises(protogyny.InputError, match=words):
        with_forecast_settings(fit_2.study, None, changes)


def schaefer(parameters, plan, rng):
    """MSY is r K / 4 = 100 t, at half of K and an effort of 2 / 3."""
    biomass, landed = [400.0], []
    for effort, closed in zip(plan.effort, plan.reserve, strict=True):
        landed.append(min(0.3 * effort * (1 - closed), 0.99) * biomass[-1])
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000)) - landed[-1])
    numbers = np.full((len(landed), 4, len(plan.ages)), parameters["fish"])
    return {"numbers": numbers, "spawning_biomass": biomass[:-1], "yield": landed}


@pytest.fixture(scope="module")
def function_fit(small_study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("function")
    for name in ("life_history", "sex_ratios"):
        small_study.frame(name).dropna(axis=1).to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(
        'format = 2\n[stock]\nsimulator = "custom"\nfirst_year = 2001\nlast_year = 2012\n'
        '[priors]\nfish = { distribution = "lognormal", mu = 5, sigma = 0.1 }\n'
        "[abc]\nchains = 1\nparticles = 20\ntolerance = 100.0\nmax_simulations = 100\n"
        "[forecast]\ndraws = 3\nreserves = [0.0]\nefforts = [1.0]\nreserve_step = 0.5\n"
    )
    return protogyny.fit(protogyny.load_study(folder), simulator=schaefer, executor=Inline())


def test_a_function_simulator_gets_the_answer_of_its_closed_form(function_fit):
    made = protogyny.forecast(function_fit, executor=Inline())
    answer, targets = made.answer, made.data["targets"].median()
    assert (answer.msy, float(targets["biomass"])) == pytest.approx((100, 500), rel=0.05)
    assert answer.status.f_ratio.median == pytest.approx(1.5, rel=0.05)
    assert answer.recommendation.reachable and 0.3 < answer.recommendation.f < 2 / 3
    assert list(made.alternatives().index) == ["chance_50", "chance_90"]
    assert "no share of unfertilised eggs" in " ".join(answer.missing)
    with pytest.raises(protogyny.InputError, match="needs the age-structured"):
        protogyny.forecast(function_fit, changes={"forecast.interim_yield": [1.0]})


def test_a_simulator_with_no_yield_says_what_is_missing(function_fit):
    def silent(parameters, plan, rng):
        found = schaefer(parameters, plan, rng)
        return {name: found[name] for name in ("numbers", "spawning_biomass")}

    made = protogyny.forecast(replace(function_fit, simulator=silent), executor=Inline())
    answer = made.answer
    assert (answer.msy, answer.recommendation.yield_over_msy) == (None, None)
    assert answer.status.proxy_is_fallback and answer.f_limit == pytest.approx(0.8, rel=0.05)
    assert made.catch_limits().empty and made.worth_knowing().empty
    assert "returns no yield" in " ".join(answer.missing)
