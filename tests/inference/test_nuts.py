"""The sampler alone, on densities whose moments are known."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from protogyny._support.xla.kernels import compiled
from protogyny.inference.checks.convergence import chain_table, worst_mixed
from protogyny.inference.likelihood.chains import Chains, fisher_factor, without_loops
from protogyny.inference.likelihood.mode import NormalApproximation
from protogyny.inference.likelihood.sampler import Target
from protogyny.inference.likelihood.transition import transitions
from protogyny.inference.methods import METHODS
from protogyny.inference.methods.nuts import _shortfall
from protogyny.study.settings import Sampling


def sampler(log_density, size):
    step = compiled(partial(transitions, log_density))

    def sample(threads=1, variables=lambda y: {"x": y}, **settings):
        normal = NormalApproximation(np.zeros(size), np.eye(size))
        target = Target(step, normal, Sampling(**settings), variables, threads)
        x, statistics = METHODS["nuts"].sample(target, np.random.default_rng(0))
        posterior = xr.Dataset({"x": (("chain", "draw", "i"), x)})
        tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
        return x, statistics, METHODS["nuts"].convergence(tree)

    return sample


@pytest.fixture(scope="module")
def skewed():
    """Two logarithms of gamma variables, and a normal that leans on the first."""

    def log_density(x):
        shapes = jnp.array([2.0, 20.0])
        return (shapes * x[:2] - jnp.exp(x[:2])).sum() - ((x[2] - 5 * x[0]) / 0.3) ** 2 / 2

    return sampler(log_density, 3)


def test_draws_follow_a_skewed_and_correlated_density(skewed):
    x, _, converged = skewed(draws=5000)
    thinned = x[:, ::5].reshape(-1, 3)
    assert converged
    assert stats.kstest(thinned[:, 0], stats.loggamma(2).cdf).pvalue > 0.001
    assert stats.kstest(thinned[:, 1], stats.loggamma(20).cdf).pvalue > 0.001
    assert stats.kstest(thinned[:, 2] - 5 * thinned[:, 0], stats.norm(0, 0.3).cdf).pvalue > 0.001


@pytest.mark.parametrize("step_size", [0.205, 0.42, 0.44, 0.92])
def test_a_step_size_at_which_trajectories_loop_is_avoided(step_size):
    size = 400
    step = compiled(partial(transitions, lambda x: -(x**2).sum() / 2))
    normal = NormalApproximation(np.zeros(size), np.eye(size))

    def longest(step_size):
        chains = Chains(step, normal, [np.random.default_rng(0)])
        chains.step_size = step_size
        return chains.draw(50).n_steps.max() * step_size

    assert longest(without_loops(step_size)) < 2 * np.pi < longest(step_size)


def test_many_dimensions_have_their_variance_and_short_trajectories():
    scales = np.geomspace(0.2, 5, 60)
    x, statistics, _ = sampler(lambda x: -((x / scales) ** 2).sum() / 2, 60)(draws=1000)
    assert ((x / scales) ** 2).mean() == pytest.approx(1, abs=0.02)
    assert statistics["n_steps"].max() <= 31
    assert statistics["acceptance_rate"].mean() == pytest.approx(0.9, abs=0.05)
    kinetic = statistics["energy"] + statistics["lp"]
    assert kinetic.mean() == pytest.approx(30, rel=0.02)


def test_threads_never_change_a_draw(skewed):
    np.testing.assert_array_equal(skewed(draws=30)[0], skewed(threads=3, draws=30)[0])


def test_automatic_sampling_goes_on_only_while_it_must(skewed):
    def wandering(y):
        return {"x": y, "slow": np.convolve(y[:, 1] - y[:, 1].mean(), np.ones(12), "same")}

    quick, _, converged = skewed(draws="auto")
    assert converged
    assert quick.shape[1] < 1000 < skewed(draws="auto", variables=wandering)[0].shape[1]


def test_divergences_bring_one_retry_with_smaller_steps_and_it_is_said():
    wall = sampler(lambda x: -(x**2).sum() / 2 - jnp.exp(12 * (x[0] - 1)), 2)
    _, statistics, converged = wall(target_accept=0.5)
    assert statistics["acceptance_rate"].mean() > 0.8
    assert "smaller steps after a first try" in converged.verdict


def test_a_density_that_ends_abruptly_diverges_and_is_never_left():
    cliff = sampler(lambda x: jnp.where(x[0] < 1, -(x**2).sum() / 2, jnp.nan), 2)
    x, _, converged = cliff(draws=100, tune=40)
    assert x[..., 0].max() < 1
    assert not converged
    assert "diverged" in converged.verdict


@pytest.mark.parametrize("draws", [50, "auto"])
def test_a_density_with_a_gradient_only_at_its_mode_is_said_not_to_converge(draws):
    sample = sampler(lambda x: (x * jnp.where(x == 0, 0, jnp.nan)).sum(), 2)
    x, _, converged = sample(draws=draws, tune=20)
    assert not converged and (x == 0).all()


def _independent_draws():
    """A fit that passes every check, with the statistics that all saved fits by NUTS have."""
    rng, dims = np.random.default_rng(0), ("chain", "draw")
    statistics = {
        "energy": (dims, rng.standard_normal((4, 1000))),
        "diverging": (dims, np.zeros((4, 1000), dtype=bool)),
        "tree_depth": (dims, np.full((4, 1000), 4)),
    }
    posterior = xr.Dataset({"x": (dims, rng.standard_normal((4, 1000)))})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": xr.Dataset(statistics)})


def _with_a_sticky_tail(x):
    """``x[chain, draw]`` reordered, so that each half chain visits its lower tail just once."""
    halves = x.reshape(2 * len(x), -1)
    in_tail = halves < np.quantile(halves, 0.05, axis=1, keepdims=True)
    return np.take_along_axis(halves, in_tail.argsort(axis=1, stable=True), 1).reshape(x.shape)


def test_a_short_tail_ess_alone_is_not_converged():
    tree = _independent_draws()
    assert METHODS["nuts"].convergence(tree)
    tree["posterior"]["x"][:] = _with_a_sticky_tail(tree["posterior"]["x"].to_numpy())
    checked = METHODS["nuts"].convergence(tree)
    assert checked.ess_tail < 400 < checked.ess_bulk and checked.r_hat < 1.01
    assert not checked and "tail ESS" in checked.verdict and "sampling.draws" in checked.verdict


def test_automatic_sampling_goes_on_while_tail_ess_is_short():
    x = np.random.default_rng(0).standard_normal((200, 4, 1000))
    assert _shortfall({"x": x[:1].reshape(1, -1).T}, 4) < 1
    x[0] = _with_a_sticky_tail(x[0])
    assert _shortfall({"x": x.reshape(200, -1).T}, 4) > 1.5


def test_one_chain_with_a_low_bfmi_is_not_converged():
    tree = _independent_draws()
    tree["sample_stats"]["energy"][2] = tree["sample_stats"]["energy"][2].cumsum()
    checked = METHODS["nuts"].convergence(tree)
    assert checked.bfmi < 0.3
    assert not checked and "BFMI" in checked.verdict and "recruitment_sd" in checked.verdict


@pytest.mark.parametrize(("each", "converged"), [(1, True), (100, False)])
def test_trajectories_that_were_cut_off_are_said_and_many_are_not_converged(each, converged):
    tree = _independent_draws()
    tree["sample_stats"]["tree_depth"][:, :each] = 10
    checked = METHODS["nuts"].convergence(tree)
    assert (checked.converged, checked.at_max_tree_depth) == (converged, 4 * each)
    assert "maximum tree depth" in checked.verdict
    assert ("Narrow the priors" in checked.verdict) != converged


def test_the_correction_finds_a_normal_covariance():
    rng = np.random.default_rng(0)
    covariance = np.array([[4.0, 1.5, 0], [1.5, 1, 0], [0, 0, 0.1]])
    x = rng.multivariate_normal(np.zeros(3), covariance, 20_000)
    factor = fisher_factor(x, -np.linalg.solve(covariance, x.T).T)
    np.testing.assert_allclose(factor @ factor.T, covariance, atol=0.01)


def test_screening_keeps_the_worst_r_hat_and_ess():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4, 300, 120))
    x[0, :, 7] *= 1.6
    x[..., 31] = np.cumsum(x[..., 31], axis=1) % 9
    x[..., 50] = 1
    for columns in (slice(None), slice(0, 30)):
        some = x[..., columns]
        whole = chain_table(xr.Dataset({"x": (("chain", "draw", "i"), some)}))
        screened = chain_table(worst_mixed({"x": np.concatenate(some)}, 4))
        assert screened["r_hat"].item() == pytest.approx(whole["r_hat"].item())
    assert screened["ess_bulk"].item() == pytest.approx(whole["ess_bulk"].item())
    assert screened["ess_tail"].item() == pytest.approx(whole["ess_tail"].item())


def test_misfit_is_the_relative_error_of_a_normals_gradient():
    standard = NormalApproximation(np.zeros(400), np.eye(400))
    assert standard.misfit(lambda x: (0.0, -x)) == 0
    assert standard.misfit(lambda x: (0.0, -4 * x)) == pytest.approx(3, rel=0.03)
