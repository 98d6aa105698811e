"""The solvers, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest

import protogyny._support.xla.runtime  # noqa: F401 (64-bit precision)
from protogyny._support import solvers

A = np.array([0.3, 2.0, 7.0, 50.0])


def test_each_draw_has_its_own_root_or_the_upper_end():
    roots = solvers.find_root(lambda x: x**3 - A, np.zeros(4), np.full(4, 3.0))
    np.testing.assert_allclose(roots, np.minimum(A ** (1 / 3), 3), rtol=1e-8)


def test_each_draw_has_its_own_peak_or_the_middle():
    middle = np.r_[1.1 * A[:3], 5.0]
    peaks = solvers.find_maximum(lambda x: x * np.exp(-x / A), middle / 2, middle, 2 * middle)
    np.testing.assert_allclose(peaks, [*A[:3], 5], rtol=3e-5)


def test_bisection_ends_on_the_allowed_side():
    last = solvers.last_allowed(lambda x: x <= 0.3, 0, 1, halvings=10)
    assert last == np.floor(0.3 * 1024) / 1024


def test_newton_stops_at_the_root_or_the_ceiling():
    roots = solvers.newton(lambda x: jnp.log(x / A), jnp.full(4, 0.1), 12, highest=10)
    np.testing.assert_allclose(roots, np.minimum(A, 10), rtol=1e-12)


def test_two_fleets_on_one_stock_land_their_catches():
    def landed(f):
        return f * (1 - jnp.exp(-f.sum(axis=0))) / f.sum(axis=0)

    wanted = jnp.array([[0.1], [0.4]])
    f, _ = solvers.f_multipliers_and_catch(landed, wanted, jnp.full((2, 1), 5.0))
    assert f[:, 0].tolist() == pytest.approx(np.log(2) * np.array([0.2, 0.8]), rel=1e-9)
