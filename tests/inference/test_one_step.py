"""One-step-ahead residuals, against sums over every possible sample and against known faults."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

from protogyny.inference.checks import composition_misfit, one_step
from protogyny.reports.topics.residuals import findings

AGES = np.arange(1, 13)


def bell(centre, width=2.0, ages=AGES):
    shares = stats.norm.pdf(ages, np.asarray(centre)[..., None], width) + 1e-4
    return shares / shares.sum(axis=-1, keepdims=True)


def sampled(rng, fish, alpha):
    shares = rng.standard_gamma(alpha) + 1e-300
    return rng.multinomial(fish, shares / shares.sum(axis=-1, keepdims=True)).astype(float)


@pytest.mark.parametrize("uniform", [0.001, 0.37, 0.999])
def test_each_residual_is_the_quantile_found_by_listing_every_sample(uniform):
    alpha, fish = np.array([0.4, 2.5, 1.0, 3.0]), 7
    every = np.array([x for x in itertools.product(range(fish + 1), repeat=4) if sum(x) == fish])
    chances = stats.dirichlet_multinomial.pmf(every, alpha, fish)
    steady = SimpleNamespace(uniform=lambda size: np.full(size, uniform))
    found = one_step.one_step_ahead(every.astype(float), np.tile(alpha, (len(every), 1)), steady)
    for sample, residuals in zip(every, found, strict=True):
        for k, residual in enumerate(residuals):
            alike = (every[:, :k] == sample[:k]).all(axis=1)
            if alike.sum() == 1:
                assert np.isnan(residual)
                continue
            below = (every[:, k] < sample[k]) + uniform * (every[:, k] == sample[k])
            quantile = np.average(below[alike], weights=chances[alike])
            assert residual == pytest.approx(special.ndtri(quantile), abs=1e-7)


@pytest.mark.parametrize(("fish", "weight"), [(15, 1.0), (200, 0.1), (200, 1000.0), (20_000, 0.5)])
def test_the_right_model_gives_independent_standard_normals(fish, weight):
    rng, alpha = np.random.default_rng(0), np.tile(weight * fish * bell(6), (600, 1))
    found = one_step.one_step_ahead(sampled(rng, fish, alpha), alpha, rng)
    assert stats.kstest(found[np.isfinite(found)], "norm").pvalue > 0.001
    between = pd.DataFrame(found[:, :8]).corr().to_numpy()[np.triu_indices(8, 1)]
    assert np.abs(between).max() < 4 / np.sqrt(len(found))


@pytest.mark.parametrize("bins", [12, 40])
def test_many_fish_scaled_to_a_few_trips_give_an_sd_of_one(bins):
    """The samples vary as much as a Dirichlet-multinomial of 20 trips at a weight of 1 does."""
    rng, trips, fish = np.random.default_rng(0), 20, 200
    shares, variance = np.tile(bell(6, ages=np.linspace(1, 12, bins)), (1000, 1)), 2 / (1 + trips)
    counts = sampled(rng, fish, shares * fish * (1 - variance) / (fish * variance - 1))
    found = one_step.one_step_ahead(counts * trips / fish, trips * shares, rng)
    assert (np.nanmean(found), np.nanstd(found)) == pytest.approx((0, 1), abs=0.05)


def test_unused_bins_and_a_sample_of_less_than_a_fish_have_no_residual():
    counts, alpha = np.array([[0, 3, 2, 0], [0, 1e-6, 0, 0]]), np.array([[0, 2.0, 2.0, 0]] * 2)
    found = one_step.one_step_ahead(counts, alpha, np.random.default_rng(0))
    assert np.argwhere(np.isfinite(found)).tolist() == [[0, 1]]


def test_alpha_is_recovered_from_predicted_samples():
    alpha = np.array([[8.0], [60.0]]) * bell([5, 7], 3)
    draws = sampled(np.random.default_rng(0), 80, np.tile(alpha, (20_000, 1, 1)))
    np.testing.assert_allclose(one_step.matching_alpha(draws, alpha > 0), alpha, rtol=0.1)


YEARS, FISH = np.arange(1990, 2020), 150


def checked(true_shares, weight=1.0, true_weight=1.0, seed=0):
    """A fleet's row, when ages are predicted around 6 and sampled from ``true_shares``."""
    rng = np.random.default_rng(seed)
    observed = sampled(rng, FISH, true_weight * FISH * true_shares * np.ones((len(YEARS), 1)))
    data = SimpleNamespace(
        name="ages",
        observed=observed,
        bins=(tuple(map(str, AGES)),) * len(YEARS),
        samples=pd.DataFrame({"fleet": "line", "year": YEARS, "last_year": YEARS, "fitted": True}),
        statistic=lambda values, rows: values[:, rows].sum(axis=1) @ AGES / FISH,
    )
    draws = sampled(rng, FISH, np.tile(weight * FISH * bell(6), (1, 400, len(YEARS), 1)))
    predicted = xr.Dataset({"ages": (("chain", "draw", "sample", "bin"), draws)})
    tree = xr.DataTree.from_dict(
        {"/": xr.Dataset(attrs={"seed": 0}), "posterior_predictive": predicted}
    )
    return composition_misfit.by_fleet(data, tree, one_step.residuals(data, tree))


def test_a_sound_fleet_is_seldom_faulted():
    """Four tests at 1% each would fault more than 5 of 40 fleets once in 200 trials."""
    assert sum(bool(findings(checked(bell(6), seed=s), "age")) for s in range(40)) <= 5


def test_a_wrong_shape_is_named_by_its_age():
    bump = bell(6) * np.where(AGES == 4, 1.5, 1)
    (finding,) = findings(checked(bump / bump.sum()), "age")
    assert "more fish at age 4" in finding


def test_a_change_of_gear_is_named_by_its_year():
    (finding,) = findings(checked(bell(np.where(YEARS < 2008, 5.6, 6.6))), "age")
    assert "blocks = [2008]" in finding


def test_ages_that_move_together_show_in_the_mean_and_the_suggested_weight_allows_for_them():
    moving = bell(6 + 0.4 * (-1) ** YEARS)
    table = checked(moving)
    row, (finding,) = table.iloc[0], findings(table, "age")
    assert f'"line.weight" = {row["suggested_weight"]:.2g} under [priors]' in finding
    assert row["sd_of_means"] > 1.5 > row["sd"]
    after = checked(moving, weight=row["suggested_weight"]).iloc[0]
    assert after["sd_of_means"] == pytest.approx(1, abs=0.1)
    assert np.isnan(after["suggested_weight"])
