"""Forecasts against the fit, the engine run on its own, and the published model."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr

import protogyny
from protogyny.advice import minimum_reserve
from protogyny.advice.reference_points import under_existing_reserves
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.projections.starts import Shortcuts
from protogyny.forecasts.years import OUTCOMES
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import TerminalState
from protogyny.papers.ellis_powers_2012 import model as paper
from protogyny.simulators.arrays import Stages
from protogyny.simulators.engine import State, YearClass, project
from protogyny.simulators.fishing import Fishing, continuous_fishing
from protogyny.study.scenarios import ResolvedScenario, effort_key

BLOCK, YEARS = 64, 20
MALES, BIOMASS, YIELD = map(OUTCOMES.index, ("male_fraction", "spawning_biomass", "yield"))


def future(reserve, effort=1.0, kind="mixed", start=2013):
    return ResolvedScenario("", reserve, effort, "fitted", kind, "status_quo", start, 1.0, 0.0)


@pytest.fixture(scope="module")
def replayed(small_fit):
    return history_of(small_fit.study).run(draws.draws_from(small_fit.study, small_fit.posterior))


@pytest.fixture(scope="module")
def present(replayed):
    return draws.take(replayed.terminal, np.arange(BLOCK))


def without_chance(study, present, years=YEARS):
    return replace(EngineProjection.deterministic(study, present, years), shortcuts=Shortcuts())


@jax.jit
def on_its_own(one, on_f):
    """One draw through the engine, with a multiplier on F for each stage."""
    deaths = continuous_fishing(one.stock, one.fishing.total.times(Stages(*on_f)))
    return project(one.stock, one.state, deaths, YearClass(np.ones(YEARS)))[1]


def test_a_replayed_draw_gives_the_history_that_the_fit_had(small_fit, replayed):
    for name, series in replayed.series.items():
        fitted = small_fit.posterior[name].to_numpy().reshape(series.shape)
        np.testing.assert_allclose(series, fitted, rtol=1e-8, atol=1e-12, err_msg=name)


def test_identical_draws_give_the_point_forecast(small_fit):
    tree = small_fit.data.copy()
    same = small_fit.posterior.isel(chain=[0, 0], draw=[3] * 64)
    same = same.assign_coords(small_fit.posterior[["adults"]].coords)
    tree["posterior"] = same.assign(recruitment_sd=0 * same["recruitment_sd"])
    fit = protogyny.Fit(small_fit.study, tree)
    changes = {"forecast.autocorrelation": 0.0, "forecast.draws": 70, "forecast.reserve_step": 1}
    made = protogyny.forecast(fit, changes=changes)

    one = draws.take(draws.draws_from(fit.study, fit.posterior), [0])
    point = on_its_own(
        draws.take(history_of(fit.study).run(one).terminal, 0), (1.0, 0.85, 1.0, 0.4)
    )
    found = made.data.to_dataset().sel(scenario="reserve 60%, effort unchanged")
    for name in OUTCOMES:
        expected = getattr(point, "landings" if name == "yield" else name)
        np.testing.assert_allclose(found[name], np.tile(expected, (70, 1)), rtol=1e-6)
    both = made.uncertainty()
    for name in ("male_fraction", "relative_biomass", "probability"):
        np.testing.assert_allclose(both[f"plug_in_{name}"], both[name], rtol=1e-6)
    assert made.value_of_information().empty


@pytest.mark.parametrize(
    ("reserve", "effort", "on_f"),
    [
        (0.3, 1.0, (1, 0.925, 1, 0.7)),
        (0.2, 1.0, (1, 0.95, 1, 0.8)),
        (0.2, 0.7, (0.7, 0.665, 0.7, 0.56)),
        (0.5, "proportional", (1.25, 1.25 * 0.875, 1.25, 0.625)),
    ],
)
def test_a_scenario_holds_f_at_the_same_multiple_every_year(
    small_study, present, reserve, effort, on_f
):
    found = without_chance(small_study, present).run(future(reserve, effort), YEARS)[..., 5]
    expected = on_its_own(draws.take(present, 5), tuple(map(float, on_f)))
    np.testing.assert_allclose(found[:, MALES], expected.male_fraction, rtol=1e-9)
    np.testing.assert_allclose(found[:, YIELD], expected.landings, rtol=1e-9)


def test_leaving_out_what_is_known_changes_nothing(small_study, present):
    alike = draws.take(present.stock.maturation, np.zeros(BLOCK, dtype=int))
    present = present._replace(stock=present.stock.replace(maturation=alike))
    found = EngineProjection.deterministic(small_study, present, YEARS)
    assert "maturation" in found.shortcuts.shared and not found.shortcuts.young_males
    expected = without_chance(small_study, present).run(future(0.5), YEARS)
    np.testing.assert_allclose(found.run(future(0.5), YEARS), expected, rtol=1e-12)


def test_each_draw_keeps_its_own_growth(small_study, present):
    heavier = np.linspace(1, 2, BLOCK)[:, None]
    stock = present.stock.replace(weight=present.stock.weight.map(lambda kg: kg * heavier))
    grown = EngineProjection.deterministic(small_study, present._replace(stock=stock), YEARS)
    found = grown.run(future(0.2), YEARS)
    usual = without_chance(small_study, present).run(future(0.2), YEARS)
    np.testing.assert_allclose(found[:, BIOMASS], usual[:, BIOMASS] * heavier.T, rtol=1e-9)


def test_existing_reserves_are_not_applied_twice(small_fit, present):
    """Without a reserve, males are as vulnerable as females: the fit has no other difference."""
    np.testing.assert_allclose(present.fishing.f.male, present.fishing.f.female)
    fitted = small_fit.posterior["apical_f"].to_numpy()[0, :, -3:].mean(axis=1)
    np.testing.assert_allclose(present.fishing.f.male.max(axis=(1, 2, 3)), fitted)


def test_a_stock_without_males_or_below_replacement_dies_out_without_nan(small_study, present):
    numbers = present.state.numbers
    no_males = present._replace(
        stock=present.stock.replace(first_change_age=np.full(BLOCK, 99.0)),
        state=State(numbers._replace(male=0 * numbers.male), 0 * present.state.settlers),
    )
    rule = present.stock.recruitment
    barren = present.stock.replace(recruitment=rule.replace(egg_survival=rule.egg_survival / 1e4))
    for doomed in (no_males, present._replace(stock=barren)):
        projection = without_chance(small_study, doomed)
        series = projection.run(future(0.2), YEARS)
        points, curves = under_existing_reserves(projection)
        assert all(np.isfinite(x).all() for x in (series, *points.values(), *curves.values()))
        assert (series[-1, BIOMASS] < 0.01 * series[0, BIOMASS]).all()
        assert (points["msy"] < 1e-6).all()


def test_reference_points_agree_with_long_simulations(small_study, present):
    projection = without_chance(small_study, present, years=600)
    points, _ = under_existing_reserves(projection)

    def settled(effort):
        return projection.run(future(0.2, effort), 600)[-1]

    unfished = settled(0.0)
    np.testing.assert_allclose(points["unfished_biomass"], unfished[BIOMASS], rtol=1e-6)
    np.testing.assert_allclose(points["unfished_male_fraction"], unfished[MALES], rtol=1e-6)
    efforts = np.geomspace(0.2, 6, 120)
    runs = np.array([settled(float(effort)) for effort in efforts])
    best = runs[:, YIELD].argmax(axis=0)
    np.testing.assert_allclose(points["msy"], runs[:, YIELD].max(axis=0), rtol=1e-3)
    # The search by simulation has steps of 3%.
    np.testing.assert_allclose(points["f_msy"], efforts[best] * points["recent_f"], rtol=0.03)
    at_peak = runs[best, :, np.arange(BLOCK)]
    np.testing.assert_allclose(points["biomass_msy"], at_peak[:, BIOMASS], rtol=0.03)

    one = draws.take(present, 0)
    steady = YearClass(np.zeros(300), np.ones(300))
    per_recruit = []
    for scale in (Stages(1, 0.95, 1, 0.8), Stages.same(0)):
        deaths = continuous_fishing(one.stock, one.fishing.total.times(scale))
        year = project(one.stock, one.state, deaths, steady)[1]
        per_recruit.append(
            np.array([year.female_biomass, year.spawning_biomass, year.fertilised_eggs])
        )
    ratios = [points[f"spr_{n}"][0] for n in ("female_biomass", "total_biomass", "fertilised_eggs")]
    np.testing.assert_allclose(ratios, per_recruit[0][:, -1] / per_recruit[1][:, -1], rtol=1e-6)


@pytest.mark.parametrize(
    "rules", [paper.DEFAULT, paper.DENSITY_DEPENDENT], ids=lambda p: p.sex_change
)
def test_the_papers_values_give_the_papers_minimum_reserves(small_study, rules):
    stock, fishing = paper.stock(rules), paper.baseline_fishing(rules)
    one_fleet = Fishing(fishing.map(lambda f: f[None, None]), Stages.same(1.0), stock.weight)
    one = TerminalState(stock, paper.start(), np.ones(1), one_fleet, 0.0, 0.0, Stages.same(0.0))
    same = jax.tree.map(lambda x: np.stack([np.asarray(x, dtype=float)] * 2), one)
    # The paper states F with no reserve, and displaces effort from there.
    unreserved = protogyny.load_study(small_study.source, changes={"reserve": None})
    projection = without_chance(unreserved, same, paper.YEARS)
    sizes, efforts = np.arange(101) / 100, [1.0, 1.1, 1.25, "proportional"]
    runs = [[projection.run(future(r, e), paper.YEARS) for r in sizes] for e in efforts]
    ends = np.array(runs)[:, :, -paper.FINAL_YEARS :].mean(axis=2).transpose(2, 3, 0, 1)
    sweep = xr.Dataset(
        {n: (("draw", "response", "size"), x) for n, x in zip(OUTCOMES, ends, strict=True)},
        {"response": [effort_key(effort) for effort in efforts], "size": sizes},
    )
    found = minimum_reserve.smallest(sweep["male_fraction"] >= 0.05).to_numpy()
    expected = [paper.minimum_reserve(rules, effort=effort) for effort in efforts[:3]]
    expected.append(paper.minimum_reserve(rules._replace(displaced=True)))
    assert any(expected)
    assert found.tolist() == [[np.inf if size is None else size for size in expected]] * 2
