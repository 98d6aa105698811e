"""Result files are whole or absent, and damage is named."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

import protogyny
from protogyny import InputError
from protogyny._support import files, limits
from protogyny.inference.checks.scores import prior_sensitivity

LOADERS = [("fit.nc", protogyny.load_fit), ("forecast.nc", protogyny.load_forecast)]


@pytest.fixture(params=LOADERS, ids=["fit", "forecast"])
def saved(request, small_results, tmp_path):
    name, load = request.param
    return shutil.copy(small_results / name, tmp_path / name), load


def test_results_come_back_as_they_were_saved(small_results, small_fit, small_forecast):
    assert protogyny.load_fit(small_results).data.equals(small_fit.data)
    assert protogyny.load_forecast(small_results).data.equals(small_forecast.data)


@pytest.mark.parametrize("kept", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_called_damaged(saved, kept):
    path, load = saved
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"is damaged.*backup"):
        load(path)


@pytest.mark.parametrize("where", ["posterior/theta", "posterior/adults", "study"])
def test_one_changed_byte_is_noticed(small_results, tmp_path, where):
    raw = bytearray((small_results / "fit.nc").read_bytes())
    with h5py.File(small_results / "fit.nc") as file:
        if where == "study":
            position = raw.index(b'"share": 0.2') + 11
        else:
            position = file[where].id.get_chunk_info(0).byte_offset + 3
    raw[position] ^= 1
    (tmp_path / "fit.nc").write_bytes(raw)
    with pytest.raises(InputError, match="is damaged"):
        protogyny.load_fit(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(saved):
    path, load = saved
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        load(path)


def test_a_file_that_lost_a_group_is_called_damaged(saved):
    path, load = saved
    with h5py.File(path, "r+") as file:
        del file["posterior" if "posterior" in file else "sweep"]
    with pytest.raises(InputError, match="is damaged"):
        load(path)


def test_a_file_past_the_limit_is_not_read(saved, monkeypatch):
    monkeypatch.setattr(limits, "RESULT_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        saved[1](saved[0])


def test_other_files_are_not_taken_for_a_fit(small_results, tmp_path):
    xr.Dataset({"x": ("i", np.arange(3))}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for path in (tmp_path / "other.nc", small_results / "forecast.nc"):
        with pytest.raises(InputError, match="not a protogyny fit"):
            protogyny.load_fit(path)
    with pytest.raises(InputError, match="no such file"):
        protogyny.load_fit(tmp_path)


def test_an_interrupted_write_leaves_the_earlier_file_and_no_scratch(tmp_path, monkeypatch):
    def interrupt_the_second(_):
        if len(list(tmp_path.glob(".*.partial"))) == 2:
            raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("earlier")
    monkeypatch.setattr(files.os, "fsync", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        files.write_together({tmp_path / "a.txt": "new", tmp_path / "b.txt": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "earlier"}


def test_scratch_left_by_a_killed_process_is_cleared(tmp_path):
    for name in (".a[1].txt.123.partial", ".a[1].txt.456.partial", "notes.partial"):
        (tmp_path / name).write_text("left")
    files.write_together({tmp_path / "a[1].txt": "new"})
    assert {path.name for path in tmp_path.iterdir()} == {"a[1].txt", "notes.partial"}


@pytest.mark.parametrize(
    ("draws", "scored"), [(range(24), False), (range(25), True), ([0, 1] * 15, False)]
)
def test_scores_need_enough_different_draws(small_fit, draws, scored):
    few = replace(small_fit, data=small_fit.data.isel(chain=[0], draw=list(draws)))
    assert (few.loo is not None) == scored
    assert (prior_sensitivity(few.study, few.data) is not None) == scored
