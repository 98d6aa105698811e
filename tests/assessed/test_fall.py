"""A stock whose recruitment halves for good, with no sperm limitation. Simulated in plain NumPy.

The truth, the seed and the intervals that must hold it were set before the first run.
"""

import numpy as np
import pandas as pd
import pytest

import protogyny
from protogyny._support.errors import InputError
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections.base import MAIN
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.skill import forecast_skill
from protogyny.model.histories import history_of
from protogyny.model.variants import up_to
from protogyny.reports.brief import in_brief

FALL, THETA, STEEPNESS = 2008, 80, 0.8
"""At this θ, the stock's fewest males fertilise over 99% of eggs."""


@pytest.fixture(scope="module")
def fallen(truth, tmp_path_factory):
    stock = type(truth)(strength=np.where(truth.years >= FALL - 1, 0.45, 1))
    folder = stock.write(tmp_path_factory.mktemp("fallen"))
    text = (folder / "study.toml").read_text().replace("format = 2", "format = 3")
    (folder / "study.toml").write_text(text)
    return stock, folder


@pytest.fixture(scope="module")
def fit(fallen):
    return protogyny.fit(protogyny.load_study(fallen[1]))


def test_the_brief_says_since_when_and_by_how_much(fit, tmp_path):
    regimes = [{"effort": 0.5, "recruitment": name} for name in ("recent", "long_term")]
    changes = {"scenarios": regimes, "forecast.draws": 200, "management.exact": True}
    forecast = protogyny.forecast(fit, changes=changes)
    regime, status = forecast.answer.recruitment, forecast.answer.status
    assert abs(regime.since - FALL) <= 1 and regime.low > 0.5
    assert regime.since_then.low < 0.45 < regime.since_then.high
    assert regime.biomass_ratio.median > 1.3 * status.biomass_ratio.median
    assert f"has been low since {regime.since}" in in_brief(forecast)
    stays, returns = forecast.summary()["spawning_biomass"]
    assert returns > 1.5 * stays
    assert protogyny.load_forecast(forecast.save(tmp_path)).answer == forecast.answer


def test_kills_recur_at_their_past_frequency(fit, truth):
    chosen, rng = np.arange(200), np.random.default_rng(0)
    posterior = with_movement(fit.study, fit.posterior, 0)
    main = EngineProjection.variants(history_of(fit.study), posterior, chosen, rng)[MAIN]
    assert main.future.episodic_years.mean() == pytest.approx(1 / len(truth.years), rel=0.1)


def test_a_cut_study_has_seen_nothing_later(fit):
    earlier = up_to(fit.study, 2009)
    assert earlier.years[-1] == 2009
    assert max(t.frame["year"].max() for t in earlier.tables.values() if "year" in t.frame) == 2009


@pytest.mark.parametrize("cut", [2000, 2020])
def test_a_cut_out_of_range_is_told_the_range(fallen, command, tmp_path, cut):
    status, _, message = command("hindcast", fallen[1], "--cut", cut, "--out", tmp_path)
    assert status == 2 and "from 2005 to 2019" in message


def test_a_cut_needs_an_assessment(small_study):
    with pytest.raises(InputError, match="--history assessment"):
        forecast_skill(small_study, [2010])


@pytest.mark.slow
def test_a_cut_is_scored_against_what_followed(fallen, command, tmp_path):
    stock, folder = fallen
    assert command("hindcast", folder, "--cut", 2012, "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "forecast_skill.csv")
    assert list(table) == ["cut", "year", "observed", "median", "low", "high", "rank", "crps"]
    later = stock.biomass[stock.years > 2012] / stock.biomass[stock.years == 2012]
    assert list(table["observed"]) == pytest.approx(later, rel=1e-3)
    assert (tmp_path / "forecast_skill.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize("level", ["shifting", "constant"])
def test_the_fall_is_blamed_on_theta_or_steepness_only_by_a_constant_level(fallen, level):
    changes = {"stock.recruitment_level": level, "sampling": None}
    posterior = protogyny.fit(protogyny.load_study(fallen[1], changes=changes)).posterior
    ends = {name: np.quantile(posterior[name], [0.05, 0.95]) for name in ("theta", "steepness")}
    print(level, ends)
    truth = {"theta": THETA, "steepness": STEEPNESS}
    held = all(low < truth[name] < high for name, (low, high) in ends.items())
    assert held == (level == "shifting")
