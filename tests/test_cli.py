"""The command line, and what becomes of a run that is stopped."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import protogyny
from protogyny import workflow
from protogyny._support.errors import InputError, Problem
from protogyny._support.report_files import write_report

LAPLACE = "--method", "laplace", "--seed", "1"


def contents(folder):
    files = (path for path in folder.rglob("*.*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture
def no_fitting(monkeypatch):
    def fail(*_, **__):
        pytest.fail("a fit was started")

    monkeypatch.setattr(workflow, "fit", fail)
    monkeypatch.setattr("protogyny.inference.fitting.fit", fail)


@pytest.mark.parametrize(
    ("arguments", "absent"), [(["--help"], {"jax", "pymc"}), (["check", "gulf-gag"], {"pymc"})]
)
def test_light_commands_load_no_heavy_library(arguments, absent):
    start = [sys.executable, "-X", "importtime", "-m", "protogyny", *arguments]
    done = subprocess.run(start, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not absent & loaded


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(protogyny, name)) for name in protogyny.__all__)


def test_init_writes_a_study_that_check_understands_and_keeps_edits(command, tmp_path):
    assert command("init", tmp_path)[0] == 0
    status, printed, _ = command("check", tmp_path, "--json")
    assert status == 0
    assert [row["year"] for row in json.loads(printed)["sex_ratios"]] == [1977, 1992, 2004]
    assert "theta: fixed at 7" in command("check", tmp_path, "--set", "priors.theta=7")[1]
    (tmp_path / "study.toml").write_text("edited")
    assert command("init", tmp_path)[0] == 2
    assert (tmp_path / "study.toml").read_text() == "edited"


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--method", "nut"], "Did you mean 'nuts'?"),
        (["--seed", "-1"], "whole number"),
        (["--set", "x"], "KEY=VALUE"),
    ],
)
def test_a_bad_option_is_named(command, small_study, tmp_path, extra, words):
    status, _, message = command("run", small_study.source, "--out", tmp_path, *extra)
    assert status == 2
    assert words in message


@pytest.mark.parametrize("verb", ["run", "fit"])
def test_an_unwritable_folder_is_found_before_sampling(
    command, small_study, tmp_path, no_fitting, verb
):
    (tmp_path / "file").write_text("")
    status, _, message = command(verb, small_study.source, "--out", tmp_path / "file" / "out")
    assert status == 2
    assert "cannot be written" in message


def test_nothing_is_replaced_without_force(
    command, small_study, small_results, tmp_path, no_fitting
):
    folder = shutil.copytree(small_results, tmp_path / "out")
    fitting = small_study.source, "--out", folder
    for arguments in (
        ("run", *fitting),
        ("fit", *fitting),
        ("forecast", folder),
        ("report", folder),
    ):
        status, _, message = command(*arguments)
        assert status == 2
        assert "--force" in message
    assert contents(folder) == contents(small_results)

    (folder / "report.html").unlink()
    for change, fault in (
        ("priors.theta=9", "another study"),
        ("goals.year=2020", "another forecast"),
    ):
        status, _, message = command("run", *fitting, *LAPLACE, "--set", change)
        assert status == 2
        assert fault in message


def test_run_goes_on_from_a_saved_fit(command, small_study, small_results, tmp_path, no_fitting):
    shutil.copy(small_results / "fit.nc", tmp_path)
    (tmp_path / ".forecast.nc.1.partial").write_text("half")
    status, printed, message = command("run", small_study.source, "--out", tmp_path, *LAPLACE)
    assert (status, printed.strip()) == (0, str(tmp_path / "report.html"))
    assert "Warning" in message and "has not converged" in message
    assert contents(tmp_path).keys() == contents(small_results).keys()
    assert contents(tmp_path / "tables") == contents(small_results / "tables")


def test_a_forced_run_keeps_a_fit_only_if_fitting_again_would_repeat_it(
    command, small_study, small_fit, finished, monkeypatch
):
    run = "run", small_study.source, "--out", finished, *LAPLACE, "--force", "--set"
    monkeypatch.setattr(workflow, "fit", stop)
    assert command(*run, "priors.theta=9")[0] == 2
    with monkeypatch.context() as upgraded:
        upgraded.setattr(workflow, "code_digest", lambda: "other code")
        assert command(*run, "goals.year=2020")[0] == 2
    assert command(*run, "goals.year=2020")[0] == 0
    assert protogyny.load_fit(finished).identity == small_fit.identity
    assert protogyny.load_forecast(finished).study.settings.goals.year == 2020


def stop(*_, **__):
    raise InputError(Problem("here", "stopped.", ""))


@pytest.fixture
def finished(small_results, tmp_path):
    """A finished folder, with a table of the user's own in it."""
    folder = shutil.copytree(small_results, tmp_path / "out")
    (folder / "tables" / "mine.csv").write_text("mine")
    return folder


@pytest.fixture
def other_fit(small_fit):
    return replace(small_fit, data=small_fit.data.isel(draw=slice(None, None, -1)))


def names(folder):
    return {path.name for path in contents(folder)}


@pytest.mark.parametrize("again", [[], ["--force"]], ids=["plain", "forced"])
def test_a_forced_run_that_stops_after_its_fit_leaves_the_earlier_results_and_goes_on(
    command, small_study, other_fit, small_forecast, finished, monkeypatch, again
):
    run, before = ("run", small_study.source, "--out", finished, *LAPLACE), contents(finished)
    monkeypatch.setattr(workflow, "fit", stop)
    assert command(*run, "--force")[0] == 2
    assert contents(finished) == before

    monkeypatch.setattr(workflow, "fit", lambda *_, **__: other_fit)
    monkeypatch.setattr(workflow, "forecast", stop)
    assert command(*run, "--force")[0] == 2
    assert contents(finished).keys() - before.keys() == {Path(".unfinished/fit.nc")}
    assert contents(finished).items() >= before.items()

    def report(fit, forecast, *, out, force):
        return write_report(out, fit.identity, {"converged": False}, {}, force=force)

    monkeypatch.setattr(workflow, "fit", stop)
    monkeypatch.setattr(workflow, "forecast", lambda *_, **__: small_forecast)
    monkeypatch.setattr(workflow, "report", report)
    assert command(*run, "--force", "--set", "priors.theta=9")[0] == 2, "another study is refitted"
    assert command(*run, *again)[0] == 0
    assert (finished / "report.html").read_text().startswith(other_fit.identity)
    assert protogyny.load_fit(finished).identity == other_fit.identity
    assert not (finished / ".unfinished").exists()
    assert names(finished) == {"fit.nc", "forecast.nc", "report.html", "summary.json", "mine.csv"}
    assert command(*run, "--force")[0] == 2, "a finished run is refitted"


def test_a_forced_step_removes_what_was_made_from_the_earlier_one(
    command, small_study, small_fit, other_fit, finished, monkeypatch
):
    fit = "fit", small_study.source, "--out", finished, "--force"
    earlier = shutil.copytree(finished, finished.with_name("earlier"))
    assert command("forecast", earlier, "--force")[0] == 0
    assert names(earlier) == {"fit.nc", "forecast.nc", "mine.csv"}
    for result, kept in ((small_fit, {"forecast.nc"}), (other_fit, set())):
        monkeypatch.setattr(protogyny, "fit", lambda *_, result=result, **__: result)
        assert command(*fit)[0] == 0
        assert names(finished) == {"fit.nc", "mine.csv", *kept}


def fail_if_large(file):
    if os.fstat(file).st_size > 100_000:
        raise OSError(errno.EFBIG, "File too large")


@pytest.mark.parametrize("verb", ["run", "fit", "forecast", "report"])
def test_a_write_that_fails_is_told_in_a_line_and_leaves_the_results_whole(
    command, small_study, other_fit, small_forecast, finished, monkeypatch, verb
):
    for module in (protogyny, workflow):
        monkeypatch.setattr(module, "fit", lambda *_, **__: other_fit)
        monkeypatch.setattr(module, "forecast", lambda *_, **__: small_forecast)
    where = (small_study.source, "--out", finished) if verb in ("run", "fit") else (finished,)
    before = contents(finished)
    monkeypatch.setattr(os, "fsync", fail_if_large)
    status, _, message = command(verb, *where, "--force")
    assert status == 2
    assert "cannot be written (File too large)" in message.splitlines()[-1]
    assert contents(finished) == before


def test_a_report_that_lost_its_summary_still_goes_with_its_forecast(
    command, small_forecast, finished, monkeypatch
):
    (finished / "summary.json").unlink()
    monkeypatch.setattr(protogyny, "forecast", lambda *_, **__: small_forecast)
    assert command("forecast", finished, "--force")[0] == 0
    assert names(finished) == {"fit.nc", "forecast.nc", "mine.csv"}


def test_saving_in_python_removes_only_a_report_of_other_results(small_fit, other_fit, finished):
    before = names(finished)
    small_fit.save(finished, force=True)
    assert names(finished) == before
    other_fit.save(finished, force=True)
    assert names(finished) == {"fit.nc", "forecast.nc", "mine.csv"}
    (finished / "report.html").write_text("my own page")
    small_fit.save(finished, force=True)
    assert (finished / "report.html").read_text() == "my own page"


def start(*arguments, before=""):
    """The command line in a process group of its own, after some lines of Python."""
    code = f"{before}\nfrom protogyny.cli import main\nmain()"
    loud = {name: value for name, value in os.environ.items() if name != "PROTOGYNY_QUIET"}
    return psutil.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        env=loud,
        start_new_session=True,
    )


def read_until(process, words):
    seen = []
    for line in process.stderr:
        if words in line:
            return
        seen.append(line)
    pytest.fail(f"the run ended before '{words}':\n{''.join(seen)}")


def killed_when_saving(name):
    """Python that kills its process once ``name`` is written but not yet in place."""
    return (
        "import os, sys\n"
        "sys.addaudithook(lambda event, paths: event == 'os.rename' and "
        f"str(paths[1]).endswith({name!r}) and os.kill(os.getpid(), 9))"
    )


@pytest.mark.slow
def test_a_run_killed_at_each_step_ends_with_the_numbers_of_separate_steps(
    small_study, small_results, tmp_path
):
    run = "run", small_study.source, "--out", tmp_path
    sampling = start(*run)
    read_until(sampling, "Sampling")
    sampling.kill()
    sampling.communicate()
    assert [path.name for path in tmp_path.iterdir()] == [".protogyny.lock"]
    for name in ("fit.nc", "forecast.nc", "history.csv"):
        process = start(*run, *LAPLACE, before=killed_when_saving(name))
        message = process.communicate()[1]
        assert process.returncode == -signal.SIGKILL, message
        assert Path(name).stem in [path.name.split(".")[1] for path in tmp_path.rglob(".*.partial")]
        assert not (tmp_path / "report.html").exists()
    last = start(*run, *LAPLACE)
    assert "Going on from" in last.communicate()[1]
    assert last.returncode == 0
    assert contents(tmp_path).keys() == contents(small_results).keys()
    assert contents(tmp_path / "tables") == contents(small_results / "tables")


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["forecast", "report"])
def test_a_real_limit_on_the_size_of_files_ends_in_one_line(finished, verb):
    before, limit = contents(finished), "resource.RLIMIT_FSIZE, (100_000, 100_000)"
    process = start(
        verb, finished, "--force", before=f"import resource; resource.setrlimit({limit})"
    )
    message = process.communicate()[1]
    assert process.returncode == 2
    assert "Traceback" not in message and "cannot be written" in message.splitlines()[-1]
    assert contents(finished) == before


@pytest.mark.slow
@pytest.mark.parametrize("step", ["Sampling", "Forecasting"])
def test_ctrl_c_ends_a_long_run_and_its_workers(small_study, small_results, tmp_path, step):
    if step == "Sampling":
        arguments = "run", small_study.source, "--out", tmp_path, "--set", "sampling.draws=50000"
    else:
        shutil.copy(small_results / "fit.nc", tmp_path)
        arguments = "forecast", tmp_path, "--workers", 2, "--set", "forecast.draws=100000"
    before = contents(tmp_path)
    process = start(
        *arguments, before="import signal; signal.signal(2, signal.default_int_handler)"
    )
    try:
        read_until(process, step)
        time.sleep(3)
        children = process.children(recursive=True)
        assert children or step == "Sampling"
        os.killpg(process.pid, signal.SIGINT)
        message = process.communicate(timeout=30)[1]
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert "Interrupted" in message and "Traceback" not in message
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    assert contents(tmp_path) == before
