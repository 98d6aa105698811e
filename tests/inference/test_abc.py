"""ABC, with fixed summaries and with learned ones."""

import runpy
import time
from types import SimpleNamespace

import numpy as np
import pytest

import protogyny
from protogyny._support.executors import Inline
from protogyny.inference.methods.abc import _statistics
from protogyny.inference.methods.learning_chain import learn, learned_chain
from protogyny.inference.methods.simulations import Batch, Particles
from protogyny.inference.methods.smc import run_chain
from protogyny.model import draws
from protogyny.model.histories.function import past_plan, run_function
from protogyny.model.histories.individual import individual_simulator
from protogyny.study.settings import Abc

INDIVIDUAL = {
    "stock.simulator": "individual",
    "fleets": [],
    "priors": {"sites": 4, "sex_at_length.weight": 100},
    "reserve": {"share": 0.5, "since": 2003, "kind": "patches"},
    "abc": {"particles": 125, "tolerance": 1.0, "max_simulations": 1000},
    "forecast": {"years": 5, "draws": 10, "reserves": [0.5, 1.0], "efforts": [1.0]},
}
AT_LENGTH = {
    "year": 2012,
    "zone": ["inside"] * 3 + ["outside"] * 3,
    "length": [25, 35, 45] * 2,
    "female": [30, 15, 2] * 2,
    "male": [0, 15, 28] * 2,
}


def normal_mean(settings, seed=0, dead_above=np.inf):
    """Prior N(0, 1), and one observation of 1 with an SD of 0.5."""
    rng = np.random.default_rng(seed)

    def simulate(normal):
        noise = rng.standard_normal(normal.shape)
        summary = normal + 0.5 * noise
        distance = np.where(normal > dead_above, np.inf, (summary - 1) ** 2)
        return Particles(normal, noise, summary, distance[:, 0])

    first = simulate(rng.standard_normal((settings.particles, 1)))
    return run_chain(first, simulate, settings, rng, time.monotonic())


def test_a_normal_mean_has_its_closed_form_posterior():
    chain = normal_mean(Abc(particles=4000, tolerance=0.1, max_simulations=10**6))
    variance = 1 / (1 + 1 / (0.25 + 0.01))
    kept = chain.particles
    assert chain.stopped_by == "tolerance" and chain.tolerances[-1] == pytest.approx(0.1)
    assert kept.normal.mean() == pytest.approx(variance / 0.26, abs=0.03)
    assert kept.normal.var() == pytest.approx(variance, rel=0.08)
    np.testing.assert_array_equal(kept.summaries, kept.normal + 0.5 * kept.noise)


def test_extinct_runs_are_counted_and_never_kept():
    chain = normal_mean(Abc(particles=500, tolerance=0.5), dead_above=-0.3)
    assert chain.particles.normal.max() <= -0.3 and chain.extinct > 250


def test_a_tiny_tolerance_ends_within_each_budget_and_says_why():
    counted = normal_mean(Abc(particles=200, tolerance=1e-12, max_simulations=20_000))
    assert counted.simulations <= 20_000 and "simulations ran out" in counted.stopped_by
    assert len(np.unique(counted.particles.normal)) > 100
    timed = normal_mean(Abc(tolerance=1e-12, max_simulations=10**15, max_minutes=0.01))
    assert timed.stopped_by == "its time ran out"


@pytest.fixture
def individual(variant):
    tables = {"sex_at_age": None, "indices": None, "sex_ratios": None, "life_history": None}
    return variant(INDIVIDUAL, sex_at_length=AT_LENGTH, **tables)


def test_nuts_on_a_simulator_without_gradients_is_refused(individual):
    with pytest.raises(protogyny.InputError, match=r"no gradients.*--method abc"):
        protogyny.fit(individual, method="nuts")


@pytest.mark.slow
def test_the_individual_model_fits_saves_forecasts_and_reports(individual, tmp_path):
    fit = protogyny.fit(individual, executor=Inline())
    assert fit.summary().loc["change_length", "verdict"] == "informed"
    assert "log_likelihood" not in fit.data

    uneven = [(normal_mean(Abc(particles=50, tolerance=t)), {}) for t in (1.0, 0.05)]
    stages = _statistics(individual, uneven)[["tolerance", "acceptance"]]
    assert stages["tolerance"].isnull().any()
    fit.data["sample_stats"] = (
        fit.data["sample_stats"].to_dataset().drop_dims("stage").assign(stages)
    )
    loaded = protogyny.load_fit(fit.save(tmp_path))
    assert loaded.data.equals(fit.data)

    forecast = protogyny.forecast(loaded, executor=Inline())
    assert (forecast.data["yield"].sel(scenario="reserve 100%, effort unchanged") == 0).all()
    page = protogyny.report(loaded, forecast, out=tmp_path).read_text()
    assert "Tolerance and acceptance by stage" in page
    with pytest.raises(protogyny.InputError, match="no likelihood"):
        protogyny.compare({"one": loaded, "two": fit})

    # A forecast takes up each accepted trajectory, not a fresh one.
    values = draws.with_fixed(
        individual, draws.take(draws.values_from(individual, fit.posterior), 7)
    )
    seed = int(loaded.posterior["simulation_seed"][0, 7])
    again = run_function(individual, individual_simulator, values, past_plan(individual), seed)
    np.testing.assert_array_equal(again.series["adults"], fit.posterior["adults"][0, 7])


@pytest.mark.slow
def test_the_example_of_an_own_simulator_runs_the_same_in_processes_and_inline(examples):
    done = runpy.run_path(str(examples / "own_simulator.py"), run_name="__main__")
    fit, males = done["fit"], done["forecast"].summary()["male_fraction"]
    assert fit.summary().loc["change_chance", "verdict"] == "informed"
    assert males.iloc[1] > males.iloc[0]
    inline = protogyny.fit(done["study"], simulator=done["whole_fish"], executor=Inline())
    assert inline.posterior.equals(fit.posterior)


@pytest.mark.slow
def test_abc_agrees_with_nuts_where_both_apply(variant):
    # No summary measures overdispersion, so the methods share a problem only when it is known.
    changes = {"priors.sex_at_age.weight": 1000, "abc.max_simulations": 400_000}
    study = variant(changes, indices=None, sex_ratios=None)
    exact, rough = (protogyny.fit(study, method=method) for method in ("nuts", "abc"))
    table = exact.summary()
    informed = [n for n in table.index[table["verdict"] == "informed"] if "." not in n]
    assert informed and rough.convergence.converged, rough.convergence.verdict
    for name in informed:
        mean, sd = exact.posterior[name].mean(), exact.posterior[name].std()
        gap, ratio = (rough.posterior[name].mean() - mean) / sd, rough.posterior[name].std() / sd
        print(f"{name}: means differ by {float(gap):.2f} SD; SDs by a factor of {float(ratio):.2f}")
        assert abs(gap) < 0.3 and 1 / 1.5 < ratio < 1.5, name


def test_a_parameter_cannot_take_the_name_of_a_result(variant):
    with pytest.raises(protogyny.InputError, match=r"priors\.recruits: .*Rename it"):
        variant({"stock.simulator": "custom", "priors": {"recruits": 5}})


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "returned no numbers"),
        ({"numbers": np.ones((3, 4))}, r"Return shape \(12, 4, 8\)"),
        ({"numbers": -np.ones((12, 4, 8))}, "negative"),
    ],
)
def test_a_simulator_that_answers_wrongly_is_told_how(variant, answer, words):
    study = variant({"stock.simulator": "custom", "priors": {}})
    with pytest.raises(protogyny.InputError, match=words):
        protogyny.fit(study, simulator=lambda parameters, plan, rng: answer)


class Sums:
    """Twelve noisy sums of two of three standard normals, in the form of ``Simulations``."""

    parameters = unknowns = 3
    design = np.repeat([[1.0, 1, 0], [0.5, -0.5, 0]], 6, axis=0)
    observed, cells = np.zeros(0), np.repeat([1.2, -0.3], 6)

    def __init__(self, settings):
        self.history = SimpleNamespace(
            study=SimpleNamespace(settings=SimpleNamespace(abc=settings))
        )

    def batch(self, normal, rng):
        data = normal @ self.design.T + 0.5 * rng.standard_normal((len(normal), 12))
        return Batch(normal, np.zeros((len(normal), 1), int), data[:, :0], data)


def test_learned_summaries_give_the_closed_form_posterior():
    runs, rng = Sums(Abc(tolerance=1, particles=2000)), np.random.default_rng(0)
    learned = learn(runs, rng)
    chain = learned_chain(learned, runs, rng)
    covariance = np.linalg.inv(np.eye(3) + runs.design.T @ runs.design / 0.25)
    mean, sd = covariance @ runs.design.T @ runs.cells / 0.25, np.sqrt(np.diag(covariance))
    assert chain.stopped_by == "tolerance" and learned.summaries.directions.shape == (3, 2)
    assert (abs(chain.particles.normal.mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(chain.particles.normal.std(axis=0), sd, rtol=0.15)


def test_learning_ends_within_a_small_budget_and_says_so():
    runs, rng = Sums(Abc(tolerance=1e-6, max_simulations=800)), np.random.default_rng(0)
    chain = learned_chain(learn(runs, rng), runs, rng)
    assert chain.simulations <= 800 and "simulations ran out" in chain.stopped_by


def surplus(parameters, plan, rng):
    """Logistic growth of fish of 1 kg. It lands the known catch, or a tenth within any limit."""
    years, ages, *_ = plan
    biomass, landed, most = np.zeros(len(years)), np.zeros(len(years)), parameters["most"]
    now = most
    for year, (catch, limit) in enumerate(zip(plan.catch, plan.catch_limit, strict=True)):
        wanted = min(0.1 * plan.effort[year] * now, limit) if np.isnan(catch) else catch
        biomass[year], landed[year] = now, min(wanted, 0.9 * now)
        now += 0.3 * now * (1 - now / most) - landed[year]
    stages = np.outer([0, 0.8, 0, 0.2], np.full(len(ages), 1000 / len(ages)))
    return {"numbers": biomass[:, None, None] * stages, "yield": landed}


@pytest.fixture
def told(variant):
    """A stock of 2,000 t that has given 150 t a year, and an index of it."""
    years, biomass = np.arange(2001, 2013), [2000.0]
    for _ in years[1:]:
        biomass.append(biomass[-1] * (1.3 - 0.3 * biomass[-1] / 2000) - 150)
    changes = {
        "stock.simulator": "custom",
        "fleets": [{"name": "net", "selectivity": "flat"}],
        "priors": {"most": {"distribution": "lognormal", "mu": 7.9, "sigma": 0.4}},
        "reserve": {},
        "abc": {"summaries": "learned", "tolerance": 1, "particles": 200, "max_simulations": 4000},
        "forecast": {"years": 5, "draws": 25, "reserve_step": 1.0},
        "scenarios": [{"name": "limited", "catch_limit": [60, 40]}],
    }
    return variant(
        changes,
        catches={"fleet": "net", "year": years, "catch": 150_000, "unit": "kg", "cv": 0.05},
        indices={"fleet": "net", "year": years, "index": biomass, "cv": 0.03},
        sex_at_age=None,
        sex_ratios=None,
    )


def test_an_own_simulator_is_told_the_catches_and_the_limits(told):
    fit = protogyny.fit(told, simulator=surplus, executor=Inline())
    low, high = np.quantile(fit.posterior["most"], [0.05, 0.95])
    assert low < 2000 < high < 2.5 * low
    assert fit.posterior["yield"].median() == pytest.approx(150)
    landed = protogyny.forecast(fit, executor=Inline()).data["yield"].median(("draw", "scenario"))
    np.testing.assert_allclose(landed[:3], [60, 40, 40], rtol=1e-4)


def test_a_simulator_that_ignores_a_limit_is_refused(told):
    def greedy(parameters, plan, rng):
        return surplus(parameters, plan._replace(), rng)

    plan = past_plan(told).with_catches(np.zeros(0), np.full(3, 10.0))
    with pytest.raises(protogyny.InputError, match="more than a scenario's catch limit"):
        run_function(told, greedy, {"most": 2000}, plan, 0)


def test_abc_can_be_calibrated(told):
    options = {"method": "abc", "simulator": surplus, "executor": Inline()}
    ranks = protogyny.calibrate(told, replicates=3, **options).ranks
    assert len(ranks) == 3 and ranks["most"].between(0, 100).all() and ranks["most"].nunique() == 3
