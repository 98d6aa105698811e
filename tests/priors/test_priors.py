import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from protogyny import InputError
from protogyny.priors import defaults
from protogyny.priors.distributions import FAMILIES, Family, Prior

THETA, STEEPNESS = defaults.BIOLOGY["theta"], defaults.BIOLOGY["steepness"]


@given(st.floats(0.21, 0.6), st.floats(0.61, 0.99), st.floats(0.5, 0.99))
def test_an_interval_holds_the_stated_probability(low, high, probability):
    tails = [0.5 - probability / 2, 0.5 + probability / 2]
    for parameter in (THETA, STEEPNESS, defaults.BIOLOGY["change_offset"]):
        prior = parameter.stated({"between": [low, high], "probability": probability}, "here").prior
        assert prior.quantile(tails) == pytest.approx([low, high])


@pytest.mark.parametrize(
    ("prior", "reference"),
    [
        (Prior("lognormal", (1, 0.5), 0), stats.lognorm(0.5, scale=math.e)),
        (Prior("normal", (1, 2), 0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (Prior("halfnormal", (2,), 0), stats.halfnorm(scale=2)),
        (Prior("gamma", (3, 2), 0), stats.gamma(3, scale=0.5)),
        (Prior("beta", (2, 5), 0.2, 1), stats.beta(2, 5, 0.2, 0.8)),
        (Prior("uniform", (2, 5), 2, 5), stats.uniform(2, 3)),
    ],
)
def test_quantiles_agree_with_scipy(prior, reference):
    levels = [0.01, 0.3, 0.9]
    assert prior.quantile(levels) == pytest.approx(reference.ppf(levels))


@pytest.mark.parametrize("prior", [STEEPNESS.prior, THETA.prior, Prior("beta", (2, 5), 0.2, 1)])
def test_a_parameter_and_its_random_variable_map_to_each_other(prior):
    assert prior.from_variable(prior.to_variable(0.7)) == pytest.approx(0.7)


def test_a_new_family_is_one_row(monkeypatch):
    weibull = Family(
        "Weibull", ("alpha", "beta"), lambda p, a, b: stats.weibull_min.ppf(p, a, 0, b), "positive"
    )
    monkeypatch.setitem(FAMILIES, "weibull", weibull)
    prior = THETA.stated({"distribution": "weibull", "alpha": 2, "beta": 50}, "here").prior
    assert prior.quantile(1 - math.exp(-1)) == pytest.approx(50)
    assert prior.pymc_distribution() == ("Weibull", {"alpha": 2, "beta": 50})


def test_every_default_has_a_source_and_a_reason():
    for parameter in (*defaults.BIOLOGY.values(), *defaults.FLEET.values()):
        assert parameter.source and parameter.reason, parameter.name


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (-1, "impossible"),
        (True, "not a number"),
        (math.inf, "finite"),
        ({"between": [80, 20]}, "not below"),
        ({"between": [0, 20]}, "impossible"),
        ({"betwen": [1, 2]}, "Did you mean 'between'"),
        ({"distribution": "lognormal", "mu": 1}, "needs sigma"),
        ({"distribution": "lognormal", "mu": 500, "sigma": 1}, "logarithm"),
        ({"distribution": "normal", "mu": -50, "sigma": 1}, "almost none"),
        ({"distribution": "gama", "alpha": 1, "beta": 1}, "Did you mean 'gamma'"),
    ],
)
def test_an_impossible_prior_names_its_place_and_fault(entry, words):
    with pytest.raises(InputError, match=f"priors.theta: .*{words}"):
        THETA.stated(entry, "priors.theta")
