"""Targets, the deadline and the search for F, on stocks whose answers are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from protogyny.advice import value_of_information
from protogyny.advice.gaps import gaps
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.reference_points import f_at_spr, f_msy, solve_reference_points
from protogyny.advice.search import FSearch
from protogyny.advice.status import StockStatus
from protogyny.forecasts.equilibria import F_GRID, Equilibria
from protogyny.forecasts.projections.base import TerminalYear
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.settings import Goals

M, DRAWS, FIRST = 0.2, 2000, 2013


class Pooled(Equilibria):
    """Biomass per recruit is 1 / (M + F), and recruits follow Beverton and Holt's curve.

    With k recruits per recruit at low density, biomass is 1 / (M + F) − 1 / (k M), so yield is
    highest at F = M (√k − 1).
    """

    grid = F_GRID

    def __init__(self, k):
        self.k = np.atleast_1d(k)

    def at(self, f):
        each = 1 / (M + f) + 0 * self.k
        biomass = np.maximum(each - 1 / (self.k * M), 0)
        return {
            "spawning_biomass_per_recruit": each,
            "biomass": biomass,
            "yield": f * biomass,
            "catch": f * biomass,
            "generation": 7.2 + 0 * self.k,
        }


@given(st.floats(1.3, 150))
def test_f_msy_is_found_to_a_hundredth_of_a_percent(k):
    f, peaks = f_msy(Pooled(k))
    assert peaks.all()
    assert f[0] == pytest.approx(M * (k**0.5 - 1), rel=1e-4)


@given(st.floats(0.1, 0.95))
def test_the_proxy_leaves_the_stated_spawning_potential(spr):
    f, reached = f_at_spr(Pooled(10.0), spr)
    assert reached.all()
    assert f[0] == pytest.approx(M * (1 / spr - 1), rel=1e-6)


def test_a_proxy_that_would_ruin_a_stock_or_is_out_of_reach_is_no_target():
    found = solve_reference_points(Pooled([2.0, 10.0]), 0.4, 0.05)
    np.testing.assert_allclose(found.at_proxy.f_limit, [M * (2**0.5 - 1), 1.5 * M], rtol=1e-4)
    beyond = solve_reference_points(Pooled(1e9), 0.01, 0.001)
    assert not beyond.reaches_proxy.any()
    assert beyond.at_proxy.biomass == pytest.approx(0.01 * beyond.unfished_biomass)


def rebuilding_times(study, k=9.0, *, now=0.2, rebuilt_in=5, **goals):
    """Every draw is at ``now`` of its MSY biomass, and passes it in one year of no fishing."""
    k = np.broadcast_to(k, DRAWS)
    found = solve_reference_points(Pooled(k), 0.4, 0.05)
    series = np.zeros((DRAWS, 80, len(OUTCOMES)))
    passed = np.where(np.arange(1, 81) >= rebuilt_in, 1.1, 0.9)
    series[:, :, OUTCOMES.index("spawning_biomass")] = np.outer(found.at_msy.biomass, passed)
    present = TerminalYear(now * found.at_msy.biomass, np.full(DRAWS, 0.8), np.full(DRAWS, 0.8))
    off = {"male_fraction": False, "spawning_biomass": False, "yield_loss": False}
    changed = {"format": 2, "goals": Goals(**off | {"rebuilt": True} | goals)}
    study = replace(study, settings=study.settings.model_copy(update=changed))
    return RebuildingTimes(StockStatus(study, found, present), series)


@pytest.mark.parametrize(
    ("given", "year", "deadline"),
    [
        ({"rebuilt_in": 6}, FIRST + 5, FIRST + 9),
        ({"rebuilt_in": 10}, FIRST + 9, FIRST + 9),
        ({"rebuilt_in": 11}, FIRST + 10, FIRST + 10 + 7),
        ({"rebuilt_in": 11, "year": 2020}, FIRST + 10, 2020),
        ({"rebuilt_in": 1, "now": 1.2}, FIRST, FIRST + 24),
        ({"rebuilt_in": 999}, None, FIRST + 24),
    ],
)
def test_the_deadline_follows_from_the_time_with_no_fishing(small_study, given, year, deadline):
    found = rebuilding_times(small_study, **given)
    assert (found.t_min, found.deadline) == (year, deadline)
    assert found.goals_reached == year


def test_status_is_each_draws_own(small_study):
    status = rebuilding_times(small_study, np.r_[[4.0] * 1500, [36.0] * 500]).status.summary
    assert (status.f_ratio.median, status.f_ratio.low) == pytest.approx((4, 0.8), rel=1e-3)
    assert (status.overfishing, status.overfished) == (0.75, 1)
    assert (status.proxy, status.proxy_is_fallback) == (None, False)


def test_where_yield_has_no_peak_every_draw_falls_back_on_the_proxy(small_study):
    found = rebuilding_times(small_study, np.r_[[9.0] * 1700, [1e9] * 300]).status
    assert (found.summary.proxy, found.summary.proxy_is_fallback) == (0.4, True)
    np.testing.assert_allclose(found.targets.f_limit, 1.5 * M, rtol=1e-6)


def test_draws_that_cannot_live_unfished_are_counted_and_named(small_study):
    found = rebuilding_times(small_study, np.r_[[9.0] * 1800, [0.5] * 200])
    assert found.status.proxy is None and found.status.summary.biomass_ratio.low == 0
    assert "In 10% of draws the stock dies out" in " ".join(gaps(found))


LUCK = stats.norm.ppf((np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS)


def search(found, *, ease=1.0, peak=0.4, limit=0.4):
    """A draw is rebuilt up to F = ease × (0.3 + 0.05 × its luck)."""
    f = 0.4 * np.array(EngineProjection.shares_of_limit)
    ones = np.ones((DRAWS, len(f)))
    tried = {
        "biomass_ratio": np.exp(2 * (ease * (0.3 + 0.05 * LUCK[:, None]) - f)),
        "relative_biomass": ones / found.status.reference_points.unfished_biomass[:, None],
        "relative_yield": ones * f / 0.2,
        "yield_over_msy": ones * f / peak * np.exp(1 - f / peak),
        "equilibrium_male_fraction": 0.1 * ones,
        "spr_above_limit": ones * (M / (M + f) - M / (M + limit)),
    }
    return FSearch(found, 0.0, f, {name: x.T for name, x in tried.items()})


@pytest.mark.parametrize("chance", [0.5, 0.75, 0.9])
def test_the_recommended_f_is_the_highest_with_the_wanted_chance(small_study, chance):
    found = search(rebuilding_times(small_study))
    advised = found.recommendation(chance)
    assert advised.f == pytest.approx(0.3 - 0.05 * stats.norm.ppf(chance), rel=1e-3)
    assert (advised.probability, advised.limited_by) == (chance, "rebuilt_goal")
    assert found.f_rebuild() == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize(
    ("given", "f", "reason"),
    [({"peak": 0.25}, 0.25, "yield"), ({"limit": 0.3}, 0.3, "overfishing")],
)
def test_easy_goals_never_take_f_past_the_most_yield_or_the_limit(small_study, given, f, reason):
    advised = search(rebuilding_times(small_study), ease=3, **given).recommendation(0.75)
    assert (advised.f, advised.limited_by) == (pytest.approx(f, rel=0.03), reason)
    assert advised.overfishing <= 0.5


def test_goals_out_of_reach_give_what_no_fishing_would(small_study):
    found = search(rebuilding_times(small_study), ease=-1)
    advised = found.recommendation(0.75)
    assert (advised.reachable, advised.f, advised.probability) == (False, 0, 0)
    assert found.f_rebuild() is None


def test_a_goal_for_yield_that_no_fishing_fails_can_be_met_further_up(small_study):
    advised = search(rebuilding_times(small_study, yield_loss=0.15)).recommendation(0.5)
    assert advised.reachable and advised.f == pytest.approx(0.3, rel=1e-3)


def test_information_is_worth_what_a_known_draw_would_add_and_noise_nothing(small_study):
    noise = np.random.default_rng(1).standard_normal((10, DRAWS))
    named = {"luck": LUCK} | {f"noise_{i}": x for i, x in enumerate(noise)}
    parameters = xr.Dataset({name: ("draw", x) for name, x in named.items()})
    found = search(rebuilding_times(small_study))
    advised = found.recommendation(0.75)
    utility = value_of_information.utility_of_f(found, advised)
    worth = value_of_information.evppi_by_parameter(parameters, utility)["value"]

    def landed(f):
        return f / 0.4 * np.exp(1 - f / 0.4)

    f = np.linspace(0, 0.4, 801)
    yields, risk = landed(f), stats.norm.cdf(f, 0.3, 0.05)
    price = next(p for p in np.arange(0, 4, 0.002) if f[(yields - p * risk).argmax()] <= advised.f)
    known = np.maximum(landed(np.minimum(0.3 + 0.05 * LUCK, 0.4)), 1 - price)
    perfect = known.mean() - (yields - price * risk).max()
    # A few options of F, chosen from a smooth curve, can only lose some of the perfect gain.
    assert 0.5 * perfect < worth["luck"] < perfect + 0.01
    assert worth.drop("luck").max() < 0.1 * perfect
