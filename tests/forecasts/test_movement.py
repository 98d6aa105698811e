"""Forecasts with zones: their priors, their corners and their levers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import protogyny
from protogyny.advice import monitoring
from protogyny.forecasts.measures import measures_in
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.scenarios import complete
from protogyny.model.histories import history_of
from protogyny.simulators.arrays import Stages, for_runs
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.space import SPACES, Mixed, Patches, Zones
from protogyny.simulators.space.zones import ALL_MIX, ALL_STAY
from protogyny.study.settings import Scenario

UNCERTAIN = {"on_grounds_female", "wander", "relocation_female", "relocation_male"}
FUTURES = {
    "mixed": {"kind": "mixed", "reserve": 0.5, "compliance": 0.8},
    "zones": {"kind": "zones", "reserve": 0.5, "compliance": 0.8},
    "patches, displaced": {"kind": "patches", "reserve": 0.5, "effort": "proportional"},
    "zones, displaced": {"kind": "zones", "reserve": 0.5, "effort": "proportional"},
    "none": {"kind": "zones", "reserve": 0.0},
    "mixed, none": {"kind": "mixed", "reserve": 0.0},
    "all": {"kind": "zones", "reserve": 1.0, "effort": "proportional"},
}


def forecast_with(fit, priors):
    """Movement has no part in this fit, so its priors can change without another."""
    settings = fit.study.settings
    settings = settings.model_copy(update={"priors": {**settings.priors, **priors}})
    scenarios = [{"name": name, **keys} for name, keys in FUTURES.items()]
    changed = replace(fit, study=replace(fit.study, settings=settings))
    return protogyny.forecast(changed, changes={"scenarios": scenarios})


def assert_same(made, one, other):
    for name in ("male_fraction", "spawning_biomass", "yield"):
        assert_allclose(
            *made.data[name].sel(scenario=[one, other]).transpose("scenario", ...), 1e-5
        )


def test_a_forecast_at_either_corner_is_that_of_the_old_kind(small_fit):
    assert_same(forecast_with(small_fit, vars(ALL_MIX)), "zones", "mixed")
    assert_same(forecast_with(small_fit, vars(ALL_STAY)), "zones, displaced", "patches, displaced")


def test_movement_enters_from_its_priors_after_a_fit_of_another_kind(small_fit, small_forecast):
    made = forecast_with(small_fit, {"wander": {"between": (0.6, 0.8)}})
    drawn = made.data["parameters"]
    assert set(drawn.data_vars) - set(small_forecast.data["parameters"].data_vars) == UNCERTAIN
    assert drawn["wander"].quantile([0.05, 0.95]).values == pytest.approx((0.6, 0.8), abs=0.04)
    assert np.isfinite(made.data["male_fraction"]).all()
    assert_same(made, "none", "mixed, none")
    # The draws that are recorded are those that acted.
    males = made.data["male_fraction"].isel(year=-1)
    gain = males.sel(scenario="zones") / males.sel(scenario="mixed")
    assert np.corrcoef(gain, drawn["on_grounds_female"])[0, 1] > 0.5


def test_a_fit_with_no_reserve_has_one_zone_and_no_movement(study_folder):
    changes = {"format": 2, "reserve.share": 0.0, "priors.wander": 0.3}
    study = protogyny.load_study(study_folder, changes=changes)
    assert study.space is Mixed
    assert not set(Zones.parameters()) & set(study.parameters)
    assert study.unfitted["wander"].prior.arguments == (0.3,)
    with pytest.raises(protogyny.InputError, match=r"priors\.wander"):
        protogyny.load_study(study_folder, changes=changes | {"priors.wander": 30})


def test_a_fit_with_a_reserve_has_the_parameters_of_its_preset(study_folder, small_fit):
    gag, reef = (
        protogyny.load_study(study_folder, changes={"format": 2, "reserve.movement": life})
        for life in ("gag", "reef")
    )
    assert gag.parameters["on_grounds_immature"].prior.arguments == (0,)
    assert reef.parameters["on_grounds_immature"].prior.arguments == (1,)
    assert with_movement(reef, small_fit.posterior, 0).equals(small_fit.posterior)


def test_a_function_simulator_keeps_its_patches(small_study):
    settings = small_study.settings
    update = {
        "stock": settings.stock.model_copy(update={"simulator": "custom"}),
        "reserve": settings.reserve.model_copy(update={"kind": "zones"}),
    }
    study = replace(small_study, settings=settings.model_copy(update=update))
    assert (study.space, study.unfitted) == (Patches, {})


@pytest.fixture(scope="module")
def left(small_study):
    """What a scenario leaves of F, ``[stage, zone]``, for immature fish, females and males."""
    history = history_of(small_study)
    stock = history.run(history.from_normal(np.zeros((1, history.size)))).terminal.stock

    def under(space, **keys):
        scenario = complete(small_study, Scenario(kind=space.name, **keys))
        fishing = Fishing(*[Stages.same(np.ones((1, 1, 1, 1)))] * 3)
        fish = stock.replace(space=for_runs(space), age=np.full((1, 1), 5.0))
        for measure in measures_in(scenario, small_study, np.zeros(1)):
            fishing = measure.apply(fishing, fish)
        return np.array(fishing.total)[[0, 1, 3], :, 0, 0]

    return under


STAYING = ALL_MIX.replace(on_grounds_female=0.5, wander=0.0)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [[1, 1], [1, 0.5], [1, 0]]),
        ({"inshore_closure": 0.4}, [[0.6, 0.6], [0.8, 0.3], [1, 0]]),
        ({"effort": "proportional"}, [[1, 1], [1.5, 0.5], [2, 0]]),
        ({"effort": "proportional", "displaced_to": "inshore"}, [[1.4, 1.4], [1.2, 0.7], [1, 0]]),
        ({"effort": "proportional", "inshore_closure": 1.0}, [[0, 0], [1, 0], [2, 0]]),
    ],
)
def test_levers_act_inshore_or_on_the_grounds(left, keys, expected):
    """The reserve grows from 20% to 60%, which halves the open grounds."""
    assert_allclose(left(STAYING, reserve=0.6, **keys), expected, atol=1e-12)


def test_an_inshore_closure_acts_on_a_mixed_stock_too(left):
    found = left(SPACES["mixed"](), reserve=0.6, inshore_closure=1.0)
    assert_allclose(found[:, 0], [0, 0.1, 0.4], atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"displaced_to": "inshore"}, "its own rule for displaced effort"),
        ({"inshore_closure": 0.5, "kind": "patches"}, "never go inshore"),
        ({"inshore_closure": 50}, "cannot be used"),
    ],
)
def test_levers_that_cannot_act_are_refused(study_folder, keys, fault):
    with pytest.raises(protogyny.InputError, match=fault):
        protogyny.load_study(study_folder, changes={"scenarios": [keys]})


@pytest.fixture(scope="module")
def zoned(small_study):
    """The fit and forecast of a format 2 study, whose reserve has zones by default."""
    changes = {"format": 2, "forecast.reserve_step": 0.5, "stock.sex_change": "fixed"}
    scenarios = [{"name": name, **keys} for name, keys in FUTURES.items()]
    scenarios += [{"name": "frozen", "kind": "mixed", "rates": "frozen"}, {"name": "as now"}]
    study = protogyny.load_study(small_study.source, changes=changes | {"scenarios": scenarios})
    fit = protogyny.fit(study, method="laplace", seed=1)
    return fit, protogyny.forecast(fit)


@pytest.mark.slow
def test_the_advice_lies_between_its_corners_and_the_report_shows_them(zoned, tmp_path):
    fit, made = zoned
    assert set(fit.posterior) & set(made.worth_knowing().index) >= UNCERTAIN
    assert np.isfinite(made.data["male_fraction"]).all()
    corners = made.alternatives()["f_with_reserve"]
    assert corners["all_mix"] < made.equivalents().set_index("reserve")["f"][0.3]
    assert made.equivalents().set_index("reserve")["f"][0.3] < corners["all_stay"]
    page = protogyny.report(fit, made, out=tmp_path).read_text(encoding="utf-8")
    assert "Who is protected?" in page
    assert "Fish stay for life where they settle" in page
    spared = pd.read_csv(tmp_path / "tables" / "protection.csv").set_index(["fish", "home"])
    wander = float(made.data["parameters"]["wander"].median())
    assert spared.loc[("Males", "inside"), "spared"] == pytest.approx(1 - 0.7 * wander, rel=1e-3)
    assert spared.loc[("Females", "outside"), ["all_mix", "all_stay"]].tolist() == pytest.approx(
        [0.075, 0]
    )


def _surveyed(kind, inside):
    """A forecast in which males rise inside a larger reserve, and nowhere else."""
    years = {"year": np.arange(2013, 2023)}
    labels = {"kind": kind, "reserve": 0.6, "rates": "fitted", "start_year": 2013}
    flat = xr.DataArray(np.ones((50, 10)), years, ("draw", "year"))
    usual = {"adults": 100, "adults_inside": 20, "male_fraction": 0.06}
    usual = xr.Dataset({n: x * flat for n, x in (usual | {"male_fraction_inside": 0.1}).items()})
    chosen = usual.assign(male_fraction_inside=flat * inside).expand_dims(scenario=["larger"])
    chosen = chosen.assign_coords({key: ("scenario", [x]) for key, x in labels.items()})
    groups = {
        "/": chosen.assign_attrs(seed=0),
        "status_quo": usual.expand_dims(treatment=["fitted"]),
    }
    return xr.DataTree.from_dict(groups)


@pytest.mark.parametrize(
    ("version", "kind", "seen"), [(2, "zones", True), (1, "zones", False), (2, "mixed", False)]
)
def test_monitoring_samples_inside_the_reserve_in_format_2(small_study, version, kind, seen):
    settings = small_study.settings.model_copy(update={"format": version})
    tree = _surveyed(kind, np.linspace(0.07, 0.2, 10))
    power = monitoring.monitoring_power(replace(small_study, settings=settings), tree, "larger")
    assert power.loc[2000, 10] == pytest.approx(1 if seen else 0.05, abs=0.02)


def test_the_status_quo_is_sampled_at_the_same_sites():
    """They hold the 20 adults of the old reserve, 2 of them male, and half of the other 80."""
    usual = _surveyed("zones", 0.1)["status_quo"].to_dataset()
    assert_allclose(monitoring._males_at_the_sites(usual, 0.2, 0.6), (2 + 4 / 2) / (20 + 80 / 2))
    assert_allclose(monitoring._males_at_the_sites(usual, 0.2, 0.1), 0.1)


def test_movement_that_nothing_uses_is_warned_of(study_folder):
    study = protogyny.load_study(study_folder, changes={"priors.wander": 0.3})
    assert any("priors.wander: this has no effect" in warning for warning in study.warnings)
