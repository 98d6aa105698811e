"""The levers of management, against Baranov's equation worked by hand."""

import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import protogyny
from protogyny.forecasts.measures import catch_limit, measures_in
from protogyny.forecasts.measures.base import ComingYear, Measure
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.forecasts.shortfalls import shortfalls
from protogyny.forecasts.years import OUTCOMES, Future, planned_fishing
from protogyny.model.biology import stock_with
from protogyny.model.histories import history_of
from protogyny.reports.topics.scenarios import make_section
from protogyny.simulators.engine import YearClass, step

DRAWS, YEARS, SPAWNING = 16, 6, 0.3
BIOMASS, YIELD = map(OUTCOMES.index, ("spawning_biomass", "yield"))
LINE, TRAP, DISCARDS = "=hook/line <b> $a_$b", "trap", "=hook/line <b> $a_$b.D"
AGES = np.arange(1, 11)
LENGTH = 100 * (1 - 0.8**AGES)
STUDY = f"""\
format = 2
fleets = [
    {{ name = "divers", kind = "survey", selectivity = "flat", absolute = true }},
    {{ name = "{LINE}" }},
    {{ name = "red tide", kind = "natural", selectivity = "flat" }},
    {{ name = "{TRAP}", selectivity = "dome" }},
    {{ name = "{DISCARDS}", kind = "discards", selectivity = "dome" }},
    {{ name = "seine", last_year = 2004 }},
]

[stock]
first_year = 2001
last_year = 2010
spawning_time = {SPAWNING}

[forecast]
years = {YEARS}
"""
LANDS = np.array([1, 0, 1, 0, 1.0])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("levers")
    life = [f"{a},0.2,{1e-5 * cm**3},{cm}" for a, cm in zip(AGES, LENGTH, strict=True)]
    files = {
        "study.toml": [STUDY],
        "life_history.csv": ["age,natural_mortality,weight,length", *life],
        "indices.csv": ["fleet,year,index,cv", "divers,2003,1e6,0.2", "divers,2010,9e5,0.2"],
    }
    for name, rows in files.items():
        (folder / name).write_text("\n".join(rows) + "\n", encoding="utf-8")
    return protogyny.load_study(folder)


def resolved(study, **keys):
    return resolved_scenarios(with_forecast_settings(study, None, {"scenarios": [keys]}))[0]


@jax.jit
def first_fishing(terminal, measures):
    def under(fishing):
        deaths = fishing.mortality(terminal.stock, SPAWNING)
        return step(terminal.stock, terminal.state, deaths, YearClass(0.0))[1]

    fishing = planned_fishing(terminal, measures)
    for measure in measures:
        fishing = measure.respond(fishing, ComingYear(terminal.stock, 0, under))
    return fishing


class Bench:
    """Draws from the prior, from thriving to ruined, and a first year that is worked by hand."""

    def __init__(self, study):
        history, rng = history_of(study), np.random.default_rng(14)
        self.study = study
        normal = 0.6 * rng.standard_normal((DRAWS, history.size))
        terminal = history.run(history.from_normal(normal)).terminal
        classes = np.c_[np.zeros(DRAWS), rng.lognormal(0, 0.4, (DRAWS, YEARS - 1))]
        expected = EngineProjection.deterministic(study, terminal)
        self.projection = replace(expected, future=Future(classes))
        # The first year, which has no recruits: [stage, age, draw], and F with fisheries first.
        self.numbers = np.stack(terminal.state.numbers)[:, :, 0].transpose(0, 2, 1)
        self.f = np.stack(terminal.fishing.f)[:, :, :, 0].transpose(2, 0, 3, 1)
        self.m = np.stack(terminal.stock.natural_mortality).transpose(0, 2, 1)
        self.kg = 1e-5 * LENGTH[:, None] ** 3

    def run(self, **keys):
        return self.projection.run(resolved(self.study, **keys), YEARS)

    def measures(self, **keys):
        return measures_in(resolved(self.study, **keys), self.study, np.zeros(DRAWS))

    def first_f(self, measures):
        """The first year's F under these measures, in the layout of ``self.f``."""
        found = first_fishing(self.projection.start, measures)
        return np.stack(found.f)[:, :, 0].swapaxes(0, 1)

    def times(self, line=1.0, trap=1.0, discards=1.0):
        factors = np.stack(np.broadcast_arrays(line, 1, trap, discards, np.ones(DRAWS)))
        return self.f * factors[:, None, None]

    def landings(self, f, landed=None):
        """Tonnes by fishery and draw. ``landed`` is the rate at which weight is landed."""
        z = self.m + f.sum(axis=0)
        landed = f * LANDS[:, None, None, None] if landed is None else landed
        return (landed * self.kg * self.numbers * (1 - np.exp(-z)) / z).sum(axis=(1, 2)) / 1000

    def spawners(self, f, before=SPAWNING):
        alive = self.numbers * np.exp(-self.m * SPAWNING - f.sum(axis=0) * before)
        return (alive * self.kg)[[1, 3]].sum(axis=(0, 1)) / 1000

    def check(self, found, f, landed=None, before=SPAWNING):
        np.testing.assert_allclose(found[0, YIELD], self.landings(f, landed).sum(axis=0), rtol=1e-7)
        np.testing.assert_allclose(found[0, BIOMASS], self.spawners(f, before), rtol=1e-7)


@pytest.fixture(scope="module")
def bench(study):
    return Bench(study)


def apical(f):
    return f.max(axis=(0, 1))


@pytest.mark.parametrize("f", [0, 0.05, 0.8])
def test_one_f_is_the_apical_f_of_all_fisheries_together(bench, f):
    bench.check(bench.run(f=f), bench.f * f / apical(bench.f.sum(axis=0)))


def test_f_is_set_before_a_reserve_acts(bench):
    left = np.array([1, 1 - 0.4 / 4, 1, 1 - 0.4])[:, None, None]
    found = bench.run(f=0.3, reserve=0.4, kind="mixed")
    bench.check(found, left * bench.f * 0.3 / apical(bench.f.sum(axis=0)))


def test_discards_follow_their_fleet_unless_they_are_named(bench):
    line, _, trap, discards, _ = (1 / np.maximum(apical(f), 1e-9) for f in bench.f)
    bench.check(
        bench.run(f={LINE: 0.2, TRAP: 0.1}), bench.times(0.2 * line, 0.1 * trap, 0.2 * line)
    )
    bench.check(bench.run(f={LINE: 0.2, DISCARDS: 0.1}), bench.times(0.2 * line, 1, 0.1 * discards))
    bench.check(bench.run(effort_by_fleet={LINE: 0.5, TRAP: 2}), bench.times(0.5, 2, 0.5))
    bench.check(bench.run(effort_by_fleet={LINE: 0, DISCARDS: 1.5}), bench.times(0, 1, 1.5))


def test_the_same_multiple_for_every_fleet_is_that_multiple_of_effort(bench):
    for k in np.random.default_rng(1).uniform(0, 2, 5).tolist():
        each = bench.run(effort_by_fleet={LINE: k, TRAP: k})
        np.testing.assert_allclose(each, bench.run(effort=k), rtol=1e-10)


def test_a_catch_limit_cuts_all_fishing_until_baranov_gives_it(bench):
    usual = bench.landings(bench.f).sum(axis=0)
    tonnes = float(np.median(usual))

    def scale(draw):
        return brentq(lambda k: bench.landings(k * bench.f).sum(axis=0)[draw] - tonnes, 0, 1)

    cuts = [scale(draw) if usual[draw] > tonnes else 1 for draw in range(DRAWS)]
    bench.check(bench.run(catch_limit=tonnes), bench.f * cuts)


def test_a_limit_that_is_never_reached_changes_nothing_and_one_of_zero_stops_fishing(bench):
    np.testing.assert_allclose(bench.run(catch_limit=1e9), bench.run(), rtol=1e-8)
    np.testing.assert_allclose(bench.run(catch_limit=0), bench.run(effort=0.0), rtol=1e-12)


class Taking(Measure):
    tonnes: np.ndarray

    def respond(self, fishing, year):
        return catch_limit.taking(fishing, year, self.tonnes)


class HalfOfLastYear(Measure):
    tonnes: np.ndarray

    def respond(self, fishing, year):
        return catch_limit.taking(fishing, year, self.tonnes)

    def after(self, year):
        return self.replace(tonnes=year.landings / 2)


def test_a_measure_can_remember_earlier_years(bench):
    first = bench.run()[0, YIELD] / 10
    measures = [HalfOfLastYear(tonnes=first)]
    _, series = bench.projection.advance(bench.projection.start, measures, 0, 3)
    np.testing.assert_allclose(series[:, YIELD], np.outer([1, 0.5, 0.25], first), rtol=1e-8)


def test_taking_lands_each_draws_catch_or_stops_at_the_highest_f(bench):
    hardest = bench.f * catch_limit.HIGHEST_F / apical(bench.f.sum(axis=0))
    most = bench.landings(hardest).sum(axis=0)
    wanted = most * np.r_[0, 1e-6, 0.999, 1.001, 50, np.linspace(0.1, 0.95, DRAWS - 5)]
    found = bench.landings(bench.first_f([Taking(tonnes=wanted)])).sum(axis=0)
    np.testing.assert_allclose(found, np.minimum(wanted, most), rtol=1e-8)


@pytest.mark.parametrize("target", [False, True])
def test_each_fleet_lands_its_allocation_or_is_at_its_highest_f(bench, target):
    rng, usual = np.random.default_rng(2), np.median(bench.landings(bench.f).sum(axis=0))
    short = []
    for part in [0, 1, *rng.uniform(size=60).tolist()]:
        tonnes, shares = float(usual * rng.lognormal(0, 1.2)), {LINE: part, TRAP: 1 - part}
        limit = {"tonnes": tonnes, "allocation": shares, "target": target}
        f = bench.first_f(bench.measures(catch_limit=limit))
        scales = [apical(f[i]) / apical(bench.f[i]) for i in (0, 2, 3)]
        np.testing.assert_allclose(f, bench.times(scales[0], scales[1], scales[0]), rtol=1e-10)
        for rows, share in zip(([0, 3], [2]), shares.values(), strict=True):
            landed, allowed = bench.landings(f)[rows].sum(axis=0), tonnes * share
            now, recent = (apical(x[rows].sum(axis=0)) for x in (f, bench.f))
            highest = catch_limit.HIGHEST_F if target else recent
            met = np.isclose(landed, allowed, rtol=1e-8, atol=0)
            assert (met | (landed < allowed) & np.isclose(now, highest)).all()
            assert (now <= highest * (1 + 1e-12)).all()
            short.extend(~met)
    assert 0.02 < np.mean(short) < 0.98


def test_a_catch_limit_is_met_or_reported_short(bench):
    usual = np.median(bench.run()[:, YIELD])
    limits = [*(usual * np.array([0, 0.01, 0.7, 1, 1.5, 3])).tolist(), 1e9]
    listed = [{"catch_limit": {"tonnes": t, "target": up}} for t in limits for up in (False, True)]
    listed += [{"catch_limit": limits[2], "start_year": 2013}, {"effort": 0.5}]
    study = with_forecast_settings(bench.study, None, {"scenarios": listed})
    runs = {s.name: bench.projection.run(s, YEARS)[:, YIELD].T for s in resolved_scenarios(study)}
    landed = np.stack(list(runs.values()), axis=1).astype(np.float32)
    labels = {"scenario": list(runs), "year": 2011 + np.arange(YEARS)}
    table = shortfalls(
        study, xr.DataTree(xr.Dataset({"yield": (("draw", *labels), landed)}, labels))
    )

    assert list(table.index) == list(runs)[:-1]
    for name, row in table.iterrows():
        managed_years = runs[name][:, 2 * ("from 2013" in name) :]
        assert (managed_years <= row["catch_limit"] * (1 + 1e-8)).all()
        lacking = row["shortfall_years"] * row["shortfall_tonnes"]
        assert managed_years.mean() + lacking == pytest.approx(row["catch_limit"], rel=1e-5)
        met = np.isclose(managed_years, row["catch_limit"], rtol=1e-5).all(axis=1)
        assert row["shortfall"] == pytest.approx(1 - met.mean())
    assert table["shortfall"].iloc[[0, 1, 12, 13]].tolist() == [0, 0, 1, 1]


def legal(low, high, power, cv=0.1, existing=0.0):
    """By numerical integration, each age's share between two lengths: of fish, or of weight."""

    def between(mean, a, b):
        a, b = max(a, mean * (1 - 12 * cv)), min(b, max(a, mean) + 12 * cv * mean)
        return quad(lambda x: x**power * norm.pdf(x, mean, cv * mean), a, max(a, b), epsabs=0)[0]

    return np.array([[between(m, low, high) / between(m, existing, np.inf)] for m in LENGTH])


def under_size_limit(f, dying, *limits, **spread):
    """F, and the rate at which weight is landed."""
    lands, dying = LANDS[:, None, None, None], np.reshape(dying, (-1, 1, 1, 1))
    released = lands * (1 - legal(*limits, 0, **spread))
    return f * (1 - released * (1 - dying)), f * lands * legal(*limits, 3, **spread)


@pytest.mark.parametrize(
    ("keys", "limits", "spread"),
    [
        ({"minimum": 60}, (60, np.inf), {}),
        ({"maximum": 75}, (0, 75), {}),
        ({"minimum": 50, "maximum": 80, "length_cv": 0.3}, (50, 80), {"cv": 0.3}),
        ({"minimum": 60, "existing_minimum": 45}, (60, np.inf), {"existing": 45}),
    ],
)
def test_fish_outside_a_size_limit_are_released_and_some_die(bench, keys, limits, spread):
    found = bench.run(size_limit=keys | {"release_mortality": {LINE: 0.25, TRAP: 0.6}})
    bench.check(found, *under_size_limit(bench.f, [0.25, 0, 0.6, 0, 0], *limits, **spread))


@pytest.mark.parametrize(
    "keys",
    [
        {"minimum": 0},
        {"maximum": 1000},
        {"minimum": 15, "length_cv": 0},
        {"minimum": 60, "existing_minimum": 60},
        {"minimum": 170, "existing_minimum": 170},
    ],
)
def test_a_size_limit_that_every_landed_fish_meets_changes_nothing(bench, keys):
    found = bench.run(size_limit=keys | {"release_mortality": 0.3})
    np.testing.assert_allclose(found, bench.run(), rtol=1e-10)


def test_a_size_limit_saves_no_fish_if_all_die_and_every_fish_if_none_is_legal(bench):
    deadly, usual = bench.run(size_limit={"minimum": 60, "release_mortality": 1}), bench.run()
    np.testing.assert_allclose(deadly[:, BIOMASS], usual[:, BIOMASS], rtol=1e-10)
    assert (deadly[:, YIELD] < usual[:, YIELD]).all()
    harmless = bench.run(size_limit={"minimum": 170, "length_cv": 0, "release_mortality": 0})
    only_discards = bench.run(effort_by_fleet={LINE: 0, TRAP: 0, DISCARDS: 1})
    np.testing.assert_allclose(harmless, only_discards, rtol=1e-10, atol=1e-12)


def test_each_draw_spreads_lengths_by_its_own_cv(bench, tmp_path):
    folder = shutil.copytree(Path(bench.study.source).parent, tmp_path / "study")
    sexes = folder / "sex_at_length.csv"
    sexes.write_text("year,length,female,male\n2010,50,30,1\n2010,70,20,9\n")
    changes = {"priors.length_cv": {"between": [0.05, 0.2]}}
    study = protogyny.load_study(folder, changes=changes)
    terminal, cv = bench.projection.start, np.linspace(0.05, 0.2, DRAWS)
    unused = "natural_mortality weight fecundity maturation sex_change fertilisation recruitment"
    stock = stock_with(study, {"length_cv": cv}, **dict.fromkeys(unused.split()))
    limit = measures_in(resolved(study, **sizes(minimum=60)), study, np.zeros(DRAWS))[-1]
    found = limit.apply(terminal.fishing, stock)
    expected, _ = under_size_limit(bench.f, 0.2, 60, np.inf, cv=cv[-1])
    np.testing.assert_allclose(found.f.male[:, 0, :, -1], expected[:, 3, :, -1], rtol=1e-7)


@pytest.mark.parametrize("displaced", [False, True])
def test_a_closure_of_no_time_changes_nothing(bench, displaced):
    found = bench.run(spawning_closure={"share": 0, "displaced": displaced, "catchability": 3})
    np.testing.assert_allclose(found, bench.run(), rtol=1e-12)


@pytest.mark.parametrize("displaced", [False, True])
@pytest.mark.parametrize(("share", "catchability"), [(0.2, 1), (0.4, 3), (0.8, 2)])
def test_a_closure_agrees_with_a_calendar_of_days(bench, share, catchability, displaced):
    day = (np.arange(1000) + 0.5) / 1000
    closed = np.abs((day - SPAWNING + 0.5) % 1 - 0.5) < share / 2
    ease = np.where(closed, np.array([[1], [catchability], [1], [catchability]]), 1)
    effort = ~closed / (np.mean(~closed) if displaced else 1)
    daily = effort * ease / ease.sum(axis=1, keepdims=True)
    before = daily[1, day < SPAWNING].sum() / daily[1].sum()
    season = {"share": share, "displaced": displaced, "catchability": catchability}
    found = bench.run(spawning_closure=season)
    bench.check(found, bench.f * daily.sum(axis=1)[:, None, None], before=before)


def test_levers_combine_in_their_order_whatever_the_order_of_the_keys(bench):
    keys = {
        "spawning_closure": 0.2,
        "size_limit": {"minimum": 55, "release_mortality": 0.3},
        "effort_by_fleet": {TRAP: 0.5},
        "f": {LINE: 0.4},
        "reserve": 0.4,
        "kind": "mixed",
    }
    line = 0.4 / apical(bench.f[0])
    f = bench.times(line, 0.5, line) * np.array([1, 0.9, 1, 0.6])[:, None, None] * 0.8
    f, landed = under_size_limit(f, 0.3, 55, np.inf)
    most = bench.landings(f, landed).sum(axis=0)
    tonnes = float(np.median(most))
    found = bench.run(catch_limit=tonnes, **keys)[0]
    np.testing.assert_allclose(found[YIELD], np.minimum(most, tonnes), rtol=1e-7)
    unbound = most < tonnes
    np.testing.assert_allclose(found[BIOMASS, unbound], bench.spawners(f, 0.25)[unbound], rtol=1e-7)


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"f": 0.25}, "F 0.25"),
        ({"f": 0.25, "effort": "proportional"}, "effort displaced, F 0.25"),
        ({"f": {LINE: 0.2, TRAP: 0}}, f"F 0.2 for {LINE} and 0 for trap"),
        ({"effort_by_fleet": {TRAP: 0.6}}, "effort -40% for trap"),
        ({"catch_limit": 1500}, "catch limit 1,500 t"),
        (
            {"catch_limit": {"tonnes": 20, "target": True, "allocation": {TRAP: 1, LINE: 0}}},
            f"catch target 20 t (100% for trap and 0% for {LINE})",
        ),
        (
            {"size_limit": {"minimum": 50, "maximum": 80, "release_mortality": 0.25}},
            "minimum length 50 and maximum length 80 (release mortality 25%)",
        ),
        (
            {"spawning_closure": {"share": 0.25, "displaced": True}},
            "25% of the year closed at spawning (effort moves to the open season)",
        ),
    ],
)
def test_a_scenario_is_named_in_words(study, keys, name):
    scenario = resolved(study, **keys)
    assert scenario.name == f"reserve 0%, {name}"
    assert hash(scenario) == hash(resolved(study, **keys))


def sizes(**keys):
    return {"size_limit": {"release_mortality": 0.2, **keys}}


def quota(**keys):
    return {"catch_limit": {"tonnes": 10, **keys}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"f": -1}, r"\.f: -1 cannot be used. It should be greater than or equal to 0"),
        ({"f": float("nan")}, "nan cannot be used"),
        ({"f": True}, "True cannot be used"),
        ({"f": {}}, "the table is empty"),
        ({"f": {"trap": "high"}}, r"\.f\.trap: 'high' cannot be used"),
        ({"f": {"trap": {"D": 0.1}}}, "has a dot in quotes"),
        ({"f": {"traps": 0.1}}, "unknown fleet 'traps'. Did you mean 'trap'"),
        ({"f": {"divers": 0.1}}, "is a survey"),
        ({"f": {"seine": 0.1}}, "no recent fishing"),
        ({"effort_by_fleet": {"red tide": 0}}, "is a natural kill"),
        ({"effort_by_fleet": 0.5}, "It should be a table"),
        ({"f": 0.2, "effort": 0.5}, "f and effort both"),
        ({"f": 0.2, "effort_by_fleet": {TRAP: 2}}, "both set the F of 'trap'"),
        ({"f": {TRAP: 0.2}, "effort_by_fleet": {TRAP: 2}}, "both set the F of 'trap'"),
        ({"catch_limit": {"tons": 5}}, "unknown key 'tons'. Did you mean 'tonnes'"),
        (quota(allocation={LINE: 0.5, TRAP: 0.4}), "add up to 0.9"),
        (quota(allocation={LINE: 1}), "leaves out 'trap'"),
        (quota(allocation={LINE: 0.5, DISCARDS: 0.5}), "lands nothing"),
        (quota(target=True) | {"f": 0.2}, "f would have no effect"),
        (quota(target=True) | {"effort": 0.2}, "effort would have no effect"),
        (quota(target=True, allocation={LINE: 0, TRAP: 1}) | {"f": {TRAP: 1}}, "f would have no"),
        ({"size_limit": 50}, "It should be a table"),
        ({"size_limit": {"minimum": 50}}, "release_mortality: this key is missing"),
        (sizes(minimum=50, release_mortality=25), "less than or equal to 1"),
        (sizes(minimum=50, release_mortality={LINE: 0.2}), "leaves out 'trap'"),
        (sizes(), "no size is given"),
        (sizes(minimum=60, maximum=50), "is not above the minimum"),
        (sizes(minimum=600), "run from 20 to 89"),
        (sizes(maximum=0.8), "far below"),
        (sizes(minimum=0.6), "a minimum of 0.6 is far below"),
        (sizes(minimum=40, existing_minimum=50), "at least 50"),
        (sizes(minimum=50) | {"option": "closed_sites"}, "a size limit of its own"),
        ({"spawning_closure": 3}, "less than 1"),
        ({"spawning_closure": 0.2, "option": "closed_season"}, "already"),
    ],
)
def test_a_lever_that_cannot_be_pulled_is_refused(study, keys, message):
    with pytest.raises(protogyny.InputError, match=rf"(?s)entry 1\).*{message}"):
        resolved(study, **keys)


def test_a_size_limit_needs_lengths(small_study):
    with pytest.raises(protogyny.InputError, match=r"Add a length column to .*life_history\.csv"):
        resolved(small_study, **sizes(minimum=50))


def test_a_shortfall_reaches_the_saved_forecast_and_the_report(small_fit, small_forecast, tmp_path):
    limit = {"tonnes": 1e8, "allocation": {LINE: 1}}
    changes = {"scenarios": [{}, {"catch_limit": limit}], "forecast.reserve_step": 1}
    made = protogyny.forecast(small_fit, changes=changes)
    saved = protogyny.load_forecast(made.save(tmp_path))
    np.testing.assert_array_equal(saved.probabilities()["shortfall"], [np.nan, 1])
    assert "shortfall" not in small_forecast.probabilities()
    section = make_section(saved)
    assert "Chance of a short year" in repr(vars(section))


@pytest.mark.slow
def test_a_managed_target_keeps_its_allocation_and_may_raise_f_far(bench):
    """The first year lands its limit, in the stated shares, at over twice the scenario's own F."""
    by_fleet = bench.landings(bench.f)[[0, 2]].min(axis=1)
    tonnes = float(6 * by_fleet.min())
    limit = {"tonnes": tonnes, "allocation": {LINE: 0.5, TRAP: 0.5}, "target": True}
    scenario = resolved(bench.study, catch_limit=limit, managed=True)
    errors = EngineProjection.deterministic(bench.study, bench.projection.terminal, YEARS).errors
    managed = replace(bench.projection, errors=errors)
    first = managed.by_fleet(replace(scenario, first_limits=(tonnes,) * 5), 1).landings[0]
    exact = managed.by_fleet(replace(scenario, management=None), 1).landings[0]
    np.testing.assert_allclose(exact[[0, 2]], tonnes / 2, rtol=1e-6)
    np.testing.assert_allclose(first, exact, rtol=1e-3)
