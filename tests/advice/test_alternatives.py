"""The rule `compensating` at its two ends, and the advice under other rules."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import protogyny
from protogyny.advice.alternatives import extremes_of_compensation, other_fertilisation
from protogyny.forecasts.projections.base import MAIN
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.years import OUTCOMES
from protogyny.inference.checks.compensation import under_other_priors
from protogyny.model.histories import history_of
from protogyny.study.scenarios import status_quo

DRAWS, YEARS = 64, 30


@pytest.fixture(scope="module")
def load(request):
    folder = request.config.rootpath / "examples" / "calibration"
    return lambda changes: protogyny.load_study(folder, changes=changes)


@pytest.fixture(scope="module")
def responding(load):
    history = history_of(load({}))
    normal = np.random.default_rng(0).standard_normal((DRAWS, history.size))
    return history, history.from_normal(normal)


def _projection(history, outcome):
    return EngineProjection.deterministic(history.study, outcome.terminal, YEARS)


def _future(projection, effort):
    scenario = replace(status_quo(projection.study), effort=effort)
    return dict(zip(OUTCOMES, projection.run(scenario, YEARS).swapaxes(0, 1), strict=True))


@pytest.mark.parametrize(("kappa", "rule"), [(0.0, "fixed"), (1.0, "density_dependent")])
@pytest.mark.slow
def test_each_end_gives_the_likelihood_and_forecast_of_its_own_rule(load, responding, kappa, rule):
    history, many = responding
    many = many._replace(values=many.values | {"compensation": np.full(DRAWS, kappa)})
    other = history_of(load({"stock.sex_change": rule}))
    own = {name: x for name, x in many.values.items() if name in other.study.parameters}
    ours, theirs = history.run(many), other.run(many._replace(values=own))
    for data in history.sets:
        density = jax.jit(data.likelihood.log_density)
        one, two = (density(data.observed, *x.predictions[data.name]) for x in (ours, theirs))
        np.testing.assert_allclose(one, two, rtol=1e-9, atol=1e-9, err_msg=data.name)
    for name, values in theirs.derived.items():
        np.testing.assert_allclose(ours.derived[name], values, rtol=1e-9, err_msg=name)
    one, two = _future(_projection(history, ours), 0.5), _future(_projection(other, theirs), 0.5)
    for name in OUTCOMES:
        np.testing.assert_allclose(one[name], two[name], rtol=1e-8, atol=1e-12, err_msg=name)


def test_the_ends_keep_todays_chances_and_the_unfished_biomass(responding):
    history, many = responding
    own = _projection(history, history.run(many))
    none, full = (end.projection for end in extremes_of_compensation(history.study, {MAIN: own}))
    chances = jax.jit(
        jax.vmap(lambda end, more: end.stock.change_chance(more * end.cue), (0, None))
    )
    for end in (none, full):
        np.testing.assert_allclose(
            chances(end.terminal, 1), chances(own.terminal, 1), rtol=1e-9, atol=1e-12
        )
    np.testing.assert_allclose(
        chances(none.terminal, 3), chances(own.terminal, 1), rtol=1e-9, atol=1e-12
    )
    assert (chances(full.terminal, 3) <= chances(own.terminal, 3) + 1e-12).all()
    usual = _future(own, 0.0)
    for end, sign in ((none, 1), (full, -1)):
        future = _future(end, 0.0)
        assert sign * np.median(future["male_fraction"][-1] - usual["male_fraction"][-1]) > 0
        ratio = future["spawning_biomass"][-1] / usual["spawning_biomass"][-1]
        assert np.median(ratio) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "rule", ["male_fraction", pytest.param("male_biomass", marks=pytest.mark.slow)]
)
def test_the_other_curve_starts_from_the_same_fertilised_share(load, responding, rule):
    history, many = responding
    if rule == "male_biomass":
        history = history_of(load({"stock.fertilisation": rule}))
        many = history.from_normal(np.random.default_rng(0).standard_normal((DRAWS, history.size)))
    own = _projection(history, history.run(many))
    (other,) = other_fertilisation(history.study, {MAIN: own})
    one, two = (_future(x, 0.3)["unfertilised"] for x in (own, other.projection))
    assert other.name == "other_fertilisation"
    np.testing.assert_allclose(one[0], two[0], atol=1e-9)
    assert np.abs(one[5] - two[5]).max() > 1e-3


def test_reweighting_a_beta_posterior_gives_the_conjugate_one(responding):
    posterior = xr.Dataset({"compensation": ("draw", stats.beta(3, 5).ppf(np.arange(4000) / 4000))})
    table = under_other_priors(responding[0].study, posterior)
    for prior, shape in {"as_stated": (3, 5), "toward_none": (3, 7), "toward_full": (5, 5)}.items():
        found = table.loc[prior, ["median", "low", "high"]].tolist()
        assert found == pytest.approx(stats.beta(*shape).ppf([0.5, 0.05, 0.95]), abs=0.002)
