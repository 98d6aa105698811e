"""The log density and its gradient."""

import os
import subprocess
import sys

import jax
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import protogyny
from protogyny.inference.likelihood.density import REFERENCE, Density
from protogyny.inference.likelihood.mode import find_mode
from protogyny.inference.likelihood.prior_variables import random_variable
from protogyny.inference.likelihood.sampler import Sample, Sampler
from protogyny.inference.likelihood.start import first_guess
from protogyny.priors.distributions import Prior


@pytest.fixture(scope="module")
def awkward(tmp_path_factory, examples):
    """Catches, centred cohorts, a dome, an unfitted row, and a fish that cannot be selected."""
    folder, years = tmp_path_factory.mktemp("awkward"), range(2001, 2009)
    tables = {
        "life_history": (examples / "small" / "life_history.csv").read_text(),
        "catches": "fleet,year,catch,unit,cv\n"
        + "".join(f"line,{year},{year - 1950},t,0.05\n" for year in years),
        "selectivity": "fleet,age,selectivity\n"
        + "".join(f"trap,{age},{int(age > 1)}\n" for age in range(1, 9)),
        "age_compositions": "fleet,year,age,proportion,sample_size\n"
        + "".join(
            f"{fleet},{year},{age},0.2,60\n"
            for fleet in ("line", "trap")
            for year in years[2:6]
            for age in range(1, 6)
        ),
        "sex_ratios": "year,male_fraction,sample_size,fitted\n"
        + "2003,0.1,99,true\n2006,0.9,99,false\n",
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.toml").write_text(
        'fleets = [{name = "line", selectivity = "dome"},\n'
        '          {name = "trap", kind = "survey", selectivity = "given"}]\n'
    )
    sampler = Sampler(protogyny.load_study(folder))
    start = sampler.density.position(first_guess(sampler.history, sampler.density.data))
    return sampler.density, sampler.density.data | {REFERENCE: start}, start


def test_gradient_agrees_with_finite_differences(awkward):
    density, data, start = awkward
    assert 0 < data["centred"].sum() < len(data["centred"])
    gradient, rng = density.gradient(data), np.random.default_rng(0)
    for _ in range(3):
        x = start + 0.3 * rng.standard_normal(density.size)
        steps = 1e-5 * np.eye(density.size)
        numerical = [(gradient(x + h)[0] - gradient(x - h)[0]) / 2e-5 for h in steps]
        assert gradient(x)[1] == pytest.approx(numerical, rel=1e-4, abs=1e-4)


def test_the_shears_keep_volume_and_can_be_undone(awkward):
    density, data, start = awkward
    steps = 1e-5 * np.eye(density.size)
    ahead, behind = (density.variables(start + 0.1 + h, data)[0] for h in (steps, -steps))
    jacobian = (ahead - behind) / 2e-5
    assert abs(jacobian - np.eye(density.size)).max() > 0.5
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-6)
    assert density.from_model(density.to_model(start + 0.1, data), data) == pytest.approx(
        start + 0.1
    )


def test_the_sampler_moves_the_first_years_recruits(awkward):
    density, data, start = awkward
    position, no_catches = density.starts["max_recruits"], 0 * data["catches_weight"]
    named = density.variables(start[None], data | {"catches_weight": no_catches})[1]
    assert np.log(named["first_recruits"][0]) == pytest.approx(start[position])
    assert named["max_recruits"][0] > 1.01 * named["first_recruits"][0]


def _own_log_density(density, x, data):
    """The PyMC model's, with nothing reused from the run that found the shifts."""
    return float(jax.jit(density.function([density.model.logp()]))(x, data)[0])


def test_reusing_the_shifts_run_leaves_the_models_own_density(awkward):
    density, data, start = awkward
    y = start + 0.3 * np.random.default_rng(1).standard_normal(density.size)
    own = _own_log_density(density, density.to_model(y, data), data)
    assert density.gradient(data)(y)[0] == pytest.approx(own, rel=1e-10)


def test_f_follows_the_catches_when_the_stock_is_a_third_smaller(awkward):
    density, data, start = awkward
    smaller, years = (
        start.copy(),
        density.starts["raw_recruitment"] + np.flatnonzero(data["centred"]),
    )
    smaller[[density.starts["max_recruits"], *years]] -= np.log(1.5)
    named = density.variables(np.stack([start, smaller]), data)[1]
    assert (named["fishing_mortality"][1] > 1.45 * named["fishing_mortality"][0]).all()
    assert named["yield"] == pytest.approx(np.tile(data["catches_observed"], (2, 1)), rel=0.01)


@pytest.mark.slow
def test_without_catches_the_sampler_moves_what_an_absolute_index_sees(variant):
    sampler = Sampler(variant({"priors.max_recruits": None}))
    density, rng = sampler.density, np.random.default_rng(0)
    start = density.position(first_guess(sampler.history, density.data))
    data, y = density.data | {REFERENCE: start}, start + 0.3 * rng.standard_normal(density.size)
    x, named, _ = density.variables(y[None], data)
    seen = sampler.history.run(sampler.draws(Sample(named, {}, None))).predictions["indices"][0]
    assert np.log(seen).mean() == pytest.approx(y[density.starts["max_recruits"]])
    assert density.gradient(data)(y)[0] == pytest.approx(_own_log_density(density, x[0], data))
    assert density.from_model(x[0], data) == pytest.approx(y)


def test_rows_not_fitted_leave_the_likelihood_alone(awkward):
    density, data, start = awkward
    value, counts = density.gradient(data)(start)[0], data["sex_ratios_observed"]
    unfitted, fitted = (np.array([counts[i], counts[i]]) for i in (0, 1))
    assert density.gradient(data | {"sex_ratios_observed": unfitted})(start)[0] == value
    assert density.gradient(data | {"sex_ratios_observed": fitted})(start)[0] != value


def test_centring_a_cohort_changes_the_density_by_its_jacobian_alone(awkward):
    density, data, start = awkward
    years = slice(first := density.starts["raw_recruitment"], first + len(data["centred"]))
    centred = density.variables(start[None], data)[1]
    sd, plain = centred["recruitment_sd"][0], data | {"centred": 0 * data["centred"]}
    moved = density.to_model(start, data).copy()
    moved[years] = centred["recruitment_deviation"][0] / sd
    same_stock = density.from_model(moved, plain)
    gap = density.gradient(data)(start)[0] - density.gradient(plain)(same_stock)[0]
    assert gap == pytest.approx(-data["centred"].sum() * np.log(sd))


def test_pymc_priors_are_the_stated_ones():
    priors = [
        Prior("normal", (1, 2)),
        Prior("normal", (1, 2), 0),
        Prior("lognormal", (1, 0.5), 0),
        Prior("logitnormal", (-1, 0.8), 0.2, 1),
        Prior("halfnormal", (2,), 0),
        Prior("gamma", (3, 2), 0),
        Prior("beta", (2, 5), 0.2, 1),
        Prior("uniform", (2, 5), 2, 5),
    ]
    with pm.Model() as model:
        for i, prior in enumerate(priors):
            pm.Deterministic(f"value{i}", random_variable(f"raw{i}", prior))
    density, grid = Density(model), np.linspace(-16, 16, 2001)
    gradient = density.gradient(density.data)
    values = density.variables(np.repeat(grid[:, None], len(priors), 1), density.data)[1]
    for i, prior in enumerate(priors):
        mass = np.exp([gradient(x * np.eye(len(priors))[i])[0] for x in grid])
        below = (np.cumsum(mass) - mass / 2) / mass.sum()
        found = np.interp([0.1, 0.5, 0.9], below, values[f"value{i}"])
        assert found == pytest.approx(prior.quantile([0.1, 0.5, 0.9]), rel=2e-3), prior


def test_a_fit_leaves_jaxs_devices_and_flags_as_they_were(awkward):
    assert "device_count=100" not in os.environ.get("XLA_FLAGS", "")
    assert jax.device_count() < 100


@pytest.mark.slow
def test_the_users_own_count_of_devices_is_kept():
    flags = "--xla_force_host_platform_device_count=3 --xla_cpu_enable_fast_math=false"
    program = """
import os, jax, protogyny.inference.likelihood.sampler, protogyny.inference.methods.smc
print(jax.device_count(), os.environ["XLA_FLAGS"])
"""
    environment = os.environ | {"XLA_FLAGS": flags}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == f"3 {flags}"


def test_the_mode_of_a_badly_scaled_normal():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(6, 6)) * np.geomspace(1e-3, 1, 6)[:, None]
    target = stats.multivariate_normal(rng.normal(size=6), root @ root.T)
    precision = np.linalg.inv(target.cov)
    normal = find_mode(lambda x: (target.logpdf(x), precision @ (target.mean - x)), np.zeros(6))
    assert normal.location == pytest.approx(target.mean, abs=1e-4)
    assert normal.scale @ normal.scale.T == pytest.approx(target.cov, rel=1e-4)


def test_an_edited_prior_is_a_change_of_data_and_not_of_the_compiled_program(small_study):
    def traced(low):
        changes = {"priors.theta": {"between": [low, 150]}}
        density = Sampler(protogyny.load_study(small_study.source, changes=changes)).density
        position = np.zeros(density.size)
        return density, jax.jit(density.log_density).lower(position, density.data).as_text()

    (before, program), (after, edited_program) = traced(12), traced(20)
    assert program == edited_program
    changed = {name for name in before.data if np.any(before.data[name] != after.data[name])}
    assert changed == {"prior:theta:mu", "prior:theta:sigma"}
