"""Sequential Monte Carlo ABC."""

import runpy
import time

import numpy as np
import pytest

import protogyny
from protogyny._support.executors import Inline
from protogyny.inference.methods.abc import _statistics
from protogyny.inference.methods.smc import Particles, run_chain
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
