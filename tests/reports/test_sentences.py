"""The advice, for results whose answer is known."""

import numpy as np
import pytest

import protogyny
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.reports import numbers
from protogyny.reports.brief import in_brief
from protogyny.reports.topics import advice, reserve_size


@pytest.fixture
def when(small_forecast):
    """A forecast in which a share ``chance(effort, size)`` of the draws has enough males."""

    def forecast(chance, other_regime=None):
        tree = small_forecast.data.copy(deep=True)
        for group, rule in (("sweep", chance), ("other_regime", other_regime or chance)):
            grid = tree[group]
            shares = [[rule(e, r) for r in grid["size"].values] for e in grid["response"].values]
            passes = np.arange(128)[:, None, None] < 128 * np.array(shares)
            grid["male_fraction"].values[:] = 0.2 * passes
            grid["spawning_biomass"].values[:] = 1e12
            usual = tree["status_quo"]["yield"].values[:, 0, -5:].mean(axis=1)
            grid["yield"].values[:] = 0.9 * usual[:, None, None]
        changes = {"goals.yield_loss": False}
        return protogyny.Forecast(with_forecast_settings(small_forecast.study, None, changes), tree)

    return forecast


def words(forecast):
    return f"{advice.reserve_headline(forecast)} {advice.reserve_advice(forecast)}"


def test_the_smallest_likely_reserve_is_advised_with_its_chance_and_cost(when):
    made = when(lambda _, size: 0.875 if 0.45 < size < 0.85 else 0.25)
    text = words(made)
    assert text.startswith("Close 50% of the spawning grounds (20% is closed now).")
    assert "88%, against 25% under the status quo" in text
    assert "Yield by 2032 would be 10% lower" in text
    row = made.minimum_reserves().loc["1"]
    assert row[["smallest_likely", "largest_likely", "none_is_enough"]].tolist() == [
        0.5,
        0.8,
        0.125,
    ]
    assert np.isnan(row["minimum_high"])


def test_none_is_needed(when):
    text = words(when(lambda *_: 1.0))
    assert text.startswith("No reserve is needed (20% is closed now).")
    assert "over 99%" in text


def test_the_existing_reserve_is_enough(when):
    text = words(when(lambda _, size: size > 0.05))
    assert text.startswith("The existing 20% reserve is enough.")
    assert text.endswith("is 10%.")


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (lambda *_: 0, "under 1%. No cut in effort that was tried gives a better chance."),
        (lambda _, size: size / 2, "at most 50%, with a reserve of 100%, where the goal for males"),
        (lambda e, size: e in ("0.25", "0.5") and size > 0.25, "by 50%, with a reserve of 30%"),
        (lambda e, _: 0.5 * (e == "0.25"), "best chance is 50%, with effort -75% and no reserve"),
    ],
)
def test_no_reserve_is_enough(when, chance, expected):
    text = words(when(chance))
    assert text.startswith("No reserve is enough")
    assert expected in text


@pytest.mark.parametrize(
    ("passing", "opening", "close"),
    [(95, "Too close to call", True), (97, "Close 50%", True), (64, "No reserve", False)],
)
def test_a_chance_within_monte_carlo_error_of_the_target_is_a_close_call(
    when, passing, opening, close
):
    made = when(lambda _, size: passing / 128 * (size > 0.45))
    assert words(made).startswith(opening)
    assert "Yield by 2032 would be 10% lower" in words(made)
    assert bool(advice.close_call(made)) == close
    assert (f"{passing / 128:.1%}" in advice.close_call(made)) == close


def test_imperfect_management_is_stated_with_the_advice(small_forecast):
    assert advice.management_assumptions(small_forecast) == ""
    changes = {"forecast.compliance": 0.9, "forecast.start_year": 2025}
    made = protogyny.Forecast(
        with_forecast_settings(small_forecast.study, None, changes), small_forecast.data
    )
    assert in_brief(made).endswith("compliance with new closures is 90% and changes start in 2025.")


def test_caveats_appear_only_when_they_change_the_advice(when):
    steady = when(lambda _, size: size > 0.45)
    assert not reserve_size.recruitment_sensitivity(steady).matters
    assert not reserve_size.effort_sensitivity(steady)
    fragile = when(lambda e, size: e != "proportional" and size > 0.45, lambda _, size: size > 0.75)
    assert reserve_size.recruitment_sensitivity(fragile).text.endswith(
        "close 80% of the spawning grounds."
    )
    assert reserve_size.effort_sensitivity(fragile).endswith(
        "no reserve is enough with effort displaced."
    )


def test_a_study_that_asks_for_a_reserve_keeps_that_headline_whatever_its_goals(small_forecast):
    goals = {"rebuilt": True, "fertilised": 0.9}
    goals |= dict.fromkeys(["male_fraction", "spawning_biomass", "yield_loss"], False)
    changes = {f"goals.{name}": value for name, value in goals.items()}
    study = with_forecast_settings(small_forecast.study, None, changes)
    forecast = protogyny.Forecast(study, small_forecast.data)
    assert forecast.answer is not None
    assert advice.leading_answer(forecast) is None


@pytest.mark.parametrize(("draws", "sure"), [(1, 50), (20, 95), (64, 98), (100, 99), (4000, 99)])
def test_no_chance_is_surer_than_its_draws_can_show(draws, sure):
    with numbers.shown_by(draws):
        assert (numbers.chance(1), numbers.chance(0)) == (f"over {sure}%", f"under {100 - sure}%")


def test_numbers_are_written_for_readers():
    assert (numbers.fish(0.0231), numbers.tonnes(5.45e-5)) == ("0", "0")
    assert (numbers.fish(12.6), numbers.number(5.45e-5)) == ("13", "5.45 × 10⁻⁵")
    assert [numbers.chance(p) for p in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]
    assert [numbers.percent(p) for p in (-1e-9, 0.0346, 0.0996)] == ["0%", "3.5%", "10%"]
    assert [numbers.number(x) for x in (17_712, 0.012345, np.nan)] == ["17,700", "0.0123", "–"]
