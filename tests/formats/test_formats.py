"""Each numbered folder holds files as a release wrote them. They must always open, whole."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import protogyny
from protogyny import workflow
from protogyny._support import netcdf
from protogyny.study import record

FOLDERS = sorted(path for path in Path(__file__).parent.iterdir() if path.name.isdigit())


def test_the_current_format_has_an_example():
    assert FOLDERS[-1].name == str(netcdf.FORMAT)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_saved_results_open_whole(folder):
    fit, forecast = protogyny.load_fit(folder), protogyny.load_forecast(folder)
    for name, result in (("fit.nc", fit), ("forecast.nc", forecast)):
        assert result.data.equals(xr.load_datatree(folder / name).drop_nodes("study"))
    assert forecast.data.attrs["fit"] == fit.identity
    assert fit.summary().loc["theta", "prior_low"] == pytest.approx(4)
    assert len(forecast.probabilities()) == 4


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_study_file_still_means_what_was_fitted(folder):
    fitted = protogyny.load_fit(folder).study
    assert record.fit_digest(protogyny.load_study(folder)) == record.fit_digest(fitted)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_run_goes_on_from_a_saved_fit_and_forecast(folder, tmp_path, monkeypatch):
    copy, saved = shutil.copytree(folder, tmp_path / "copy"), protogyny.load_fit(folder)
    for step in ("fit", "forecast"):
        monkeypatch.setattr(workflow, step, lambda *_, **__: pytest.fail("a step was repeated"))
    monkeypatch.setattr(workflow, "report", lambda fit, forecast, **_: (fit, forecast))
    study = protogyny.load_study(copy)
    fit, forecast = protogyny.run(study, copy, method=saved.method, seed=saved.seed)
    assert fit.identity == forecast.data.attrs["fit"] == saved.identity
