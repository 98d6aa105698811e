"""``simulate`` and the sensitivity routine, for all four models."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from protogyny._support.errors import InputError
from protogyny._support.progress import QUIET
from protogyny.papers.runs import sensitivities
from protogyny.papers.simulation import MODELS, parameter_values, sensitivity, simulate

GAG, SHEEPHEAD = "ellis-powers-2012", "alonzo-mangel-2004"
every_model = pytest.mark.parametrize("model", MODELS)


def short(model, **options):
    return simulate(model, **{"years": 30, "replicates": 4} | options)


@every_model
def test_a_row_for_each_year(model):
    table = short(model)
    assert list(table["year"]) == list(range(1, 31))
    assert (table[["adults", "male_fraction", "yield"]] > 0).all(axis=None)


@every_model
def test_a_seed_repeats_exactly(model):
    assert_frame_equal(short(model, seed=5), short(model, seed=5), check_exact=True)
    assert short(model, seed=5).equals(short(model, seed=6)) == (model == "chan-2012")


def test_a_deterministic_run_ignores_the_seed():
    first, second = (simulate(GAG, deterministic=True, seed=seed) for seed in (1, 2))
    assert_frame_equal(first, second, check_exact=True)


@every_model
def test_no_effort_lands_nothing_whatever_the_reserve(model):
    open_sea, closed = (short(model, effort=0, reserve=reserve) for reserve in (0, 0.5))
    assert (open_sea["yield"] == 0).all()
    assert_allclose(closed, open_sea, rtol=1e-9)


@every_model
def test_a_full_closure_raises_the_male_fraction(model):
    males = [short(model, reserve=r)["male_fraction"].tail(10).mean() for r in (0, 1)]
    assert males[1] > males[0]


@every_model
def test_overwhelming_effort_leaves_finite_numbers(model):
    table = short(model, effort=1e6, reserve=0)
    assert (table >= 0).all(axis=None)
    assert table["adults"].iloc[-1] < table["adults"].iloc[0]


def test_means_span_blocks_of_replicates():
    many = simulate(GAG, replicates=1000, parameters={"recruitment_sd": 0})
    assert_allclose(many, simulate(GAG, deterministic=True), rtol=1e-12)
    assert not np.allclose(simulate(GAG, replicates=1000), simulate(GAG), rtol=1e-6)


def test_text_and_numbers_set_the_same_values():
    text = {"sex_change": "density_dependent", "c": "4e-3", "displaced": "TRUE"}
    values = parameter_values(GAG, text)
    assert values == parameter_values(GAG, text | {"c": 0.004, "displaced": True})
    assert (values["c"], values["displaced"], values["theta"]) == (0.004, True, 50)


def test_a_case_gives_the_values_to_start_from():
    values = parameter_values(
        SHEEPHEAD, {"born_male": "0.5", "case": "separate_sexes", "sites": "3"}
    )
    assert (values["change_length"], values["born_male"], values["sites"]) == (np.inf, 0.5, 3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("heppel-2006", {}, "Did you mean 'heppell-2006'"),
        (GAG, {"reserve": 18}, "reserve: .* share from 0 to 1"),
        (GAG, {"effort": float("nan")}, "effort: .* finite"),
        (GAG, {"effort": -1, "years": 0}, "years: .*\neffort: "),
        (GAG, {"years": 10**9}, "years: "),
        (GAG, {"replicates": 10**6}, "product to 20,000,000"),
        (GAG, {"seed": -1}, "seed: "),
        (GAG, {"parameters": {"thetta": 1}}, "Did you mean 'theta'"),
        (GAG, {"parameters": {"theta": "lots", "c": "inf"}}, "theta: .*\nc: "),
        (GAG, {"parameters": {"egg_survival": 2}}, "share from 0 to 1"),
        (GAG, {"parameters": {"sex_change": "density"}}, "density_dependent"),
        (GAG, {"parameters": {"displaced": "maybe"}}, "true or false"),
        (GAG, {"parameters": {"case": "x"}}, "calibrated, as_printed"),
        (GAG, {"effort": 1e308, "parameters": {"female_f": 1e308}}, "too large"),
        ("chan-2012", {"parameters": {"male_biomass_share": 0}}, "male_biomass_share: "),
        (SHEEPHEAD, {"parameters": {"sites": 2.5}}, "whole number"),
        (SHEEPHEAD, {"parameters": {"capacity": -1}, "deterministic": True}, "capacity: "),
        (SHEEPHEAD, {"parameters": {"sites": 1000}, "years": 1000}, "sites: "),
    ],
)
def test_bad_input_is_refused_with_a_remedy(model, options, message):
    with pytest.raises(InputError, match=message) as caught:
        simulate(model, **options)
    assert all(problem.remedy for problem in caught.value.problems)


def test_warnings_name_an_idle_value_and_a_rounded_reserve(monkeypatch, capsys):
    monkeypatch.delenv(QUIET)
    short(GAG, parameters={"c": 0.01})
    short(SHEEPHEAD, reserve=0.18)
    short(SHEEPHEAD, reserve=0.3)
    assert capsys.readouterr().err.splitlines() == [
        "Warning: c has no effect unless sex_change=density_dependent.",
        "Warning: the reserve is rounded to 2 of 10 whole sites.",
    ]


def test_sensitivity_is_the_power_in_a_power_law():
    table = sensitivities(
        lambda x: {"y": 3 * x["a"] ** 2 * x["b"], "nothing": 0.0}, {"a": -2.0, "b": 5.0, "c": 1.0}
    )
    assert table["y"].to_dict() == pytest.approx({"a": 2, "b": 1, "c": 0})
    assert table["nothing"].isna().all()


@pytest.mark.parametrize(
    ("model", "name", "power"),
    [("chan-2012", "crowding", -1), (GAG, "max_settlers", 1), (SHEEPHEAD, "capacity", 1)],
)
def test_a_parameter_that_sets_the_scale_moves_adults_and_not_the_sex_ratio(model, name, power):
    row = sensitivity(model, [name], step=0.01).loc[name]
    assert row["adults"] == pytest.approx(power, abs=0.01)
    assert row["male_fraction"] == pytest.approx(0, abs=1e-4)


def test_sensitivity_refuses_what_is_not_a_number():
    with pytest.raises(InputError, match="sex_change: is not a number"):
        sensitivity(GAG, ["sex_change"])


def test_simulating_does_not_load_matplotlib():
    program = f"""
import sys
from protogyny.papers.simulation import find, simulate
for model in {MODELS}:
    find(model)
simulate("{GAG}", years=2, deterministic=True)
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
