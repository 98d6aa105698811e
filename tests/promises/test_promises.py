"""Programs written against commits 2c5e9b4 and 6065f4f still run, and give what they gave.

Names may be added, but none may be lost. Numbers must agree to rounding, except that the result of
a search may move by the error of the search that made the record.
"""

import json
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import protogyny

HERE = Path(__file__).parent
CASES_2C5E9B4 = runpy.run_path(str(HERE / "released_program.py"))["CASES"]
RECORDED_2C5E9B4 = json.loads((HERE / "numbers.json").read_text())
PROGRAM_6065F4F = runpy.run_path(str(HERE / "6065f4f" / "program.py"))
CASES_6065F4F = PROGRAM_6065F4F["CASES"]
FOLDERS = sorted((HERE.parent / "formats").glob("[0-9]"))
SLOW = {
    *("patches", "gulf_gag", "simulated_gag"),
    *("density_format_2", "density_assessed", "density_alone_zones", "other_future"),
    *("run_format_1", "run_format_2", "run_assessed", "reopened_format_2", "fit_format_1"),
}

DENSITY = {"rtol": 1e-9, "atol": 1e-9}
SINGLE_PRECISION = 1e-6
"""Forecasts are saved in single precision."""
SEARCH_ERRORS = {
    # Halvings found this F_MSY to 0.4%. Biomass and males change up to 2.5 times as fast as F.
    # Yield is flat at its peak, and moves by the square of that.
    r"/reference:f_msy$": 4e-3,
    r"/reference:(biomass|male_fraction)_msy$": 1e-2,
    r"/reference:msy$": 1e-4,
    # Golden sections found the limit on F to 0.01%. These follow from it, or from its biomass.
    r"^/targets:(?!recent_f)|^status: |^catch limits: |^scenario harvest rule: ": 5e-4,
    # These were interpolated between trial values of F, which another search need not share.
    r"^advised: ": 2e-2,
}
"""Relative tolerances, by a pattern for the names of the values that a search gave."""
REFERENCE_POINTS = (
    *("unfished_biomass", "unfished_recruits", "unfished_male_fraction", "recent_f"),
    *("f_msy", "msy", "biomass_msy", "male_fraction_msy"),
    *("spr_female_biomass", "spr_total_biomass", "spr_fertilised_eggs"),
)
"""The rows of ``Forecast.reference_points``, whose columns ``numbers.json`` has as ``3:NAME``."""


def _cases(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in names]


def _tolerance(name):
    errors = (error for pattern, error in SEARCH_ERRORS.items() if re.search(pattern, name))
    return {"rtol": next(errors, SINGLE_PRECISION), "atol": 1e-12}


def _assert_values_kept(values, recorded, tolerance=_tolerance):
    assert sorted(recorded.keys() - values.keys()) == [], "These values were lost."
    for name, expected in recorded.items():
        if expected is None or name.startswith("settings."):
            assert values[name] == expected, name
        else:
            np.testing.assert_allclose(values[name], expected, err_msg=name, **tolerance(name))


def _by_reference_point(values):
    """``values``, with each cell of the table of reference points under a name of its own."""
    values = dict(values)
    for column in [name for name in values if name.startswith("3:")]:
        cells = zip(REFERENCE_POINTS, values.pop(column), strict=False)
        values |= {f"{column}/reference:{row}": cell for row, cell in cells}
    return values


@pytest.mark.parametrize("case", _cases(["saved_study", "patches", "gulf_gag", "simulated_gag"]))
def test_log_densities_and_gradients_are_those_of_2c5e9b4(case):
    _assert_values_kept(CASES_2C5E9B4[case](), RECORDED_2C5E9B4[case], lambda _: DENSITY)


@pytest.mark.parametrize("case", ["forecast", "abc"])
def test_every_variable_of_2c5e9b4_has_its_values(case):
    values, recorded = CASES_2C5E9B4[case](), RECORDED_2C5E9B4[case]
    _assert_values_kept(_by_reference_point(values), _by_reference_point(recorded))


@pytest.mark.slow
def test_the_papers_reproduce_as_in_2c5e9b4():
    assert CASES_2C5E9B4["reproduce"]() == RECORDED_2C5E9B4["reproduce"]


def _assert_as_in_6065f4f(case, names, values):
    recorded = json.loads((HERE / "6065f4f" / "recorded" / f"{case}.json").read_text())
    assert sorted(set(recorded["names"]) - set(names)) == [], "These names were lost."
    tolerance = (lambda _: DENSITY) if case.startswith("density") else _tolerance
    _assert_values_kept(values, recorded["values"], tolerance)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_forecast_and_report_work_on_a_saved_fit(folder, command, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert command("forecast", copy, "--force")[0] == 0
    made, saved = (protogyny.load_forecast(place).data["adults"] for place in (copy, folder))
    xr.testing.assert_allclose(made, saved, rtol=1e-9)
    assert command("report", copy)[0] == 0
    tables = json.loads((copy / "summary.json").read_text())["tables"]
    assert "parameters.csv" in tables
    assert not {"loo.csv", "prior_sensitivity.csv"} & set(tables), "20 draws are too few"
    if (case := f"run_format_{folder.name}") in CASES_6065F4F:
        _assert_as_in_6065f4f(case, *PROGRAM_6065F4F["results_in"](copy))


@pytest.mark.parametrize("case", _cases(CASES_6065F4F))
def test_every_name_and_value_of_6065f4f_is_kept(case, tmp_path):
    _assert_as_in_6065f4f(case, *CASES_6065F4F[case](tmp_path))


def test_results_saved_by_6065f4f_open_whole(tmp_path):
    PROGRAM_6065F4F["copy_of"](PROGRAM_6065F4F["ASSESSED"], tmp_path)
    study = protogyny.load_study(tmp_path)
    for name, load in (("fit.nc", protogyny.load_fit), ("forecast.nc", protogyny.load_forecast)):
        result, saved = load(tmp_path), xr.load_datatree(tmp_path / name)
        assert result.data.identical(saved.drop_nodes("study"))
        assert result.study.settings == study.settings
        assert dict(result.study.parameters) == dict(study.parameters)
        for table in study.settings.tables:
            assert result.study.frame(table).equals(study.frame(table)), table
