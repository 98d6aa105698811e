"""The whole of ``protogyny run``, against another checkout.

**A first run** is a new process with empty caches, so it pays for imports and for compiling. Both
checkouts run the other's study, in its format. Ours also runs the same stock in its own format.

**A rerun** follows a first run, with its caches and its results, after one more edit: to a catch
(if the study has any), to θ's prior, or to the wanted chance of meeting the goals.

The checkouts take turns, with a new seed in each round, and each figure is a median over the
rounds. Both use this interpreter, which must therefore have the dependencies of both.

- ``gag`` is the import of South Atlantic gag, to be refitted.
- ``history`` is the same with ``--history assessment``.
- Any other case is a study's folder, or the name of a bundled study.

Memory is the sum of the peaks of a run's processes, its workers among them. Each step of a run
lasts until the message that starts the next. A step whose message is not printed counts as part
of the one before.
"""

import json
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.measuring import (
    Result,
    Row,
    Spent,
    clocked,
    median,
    ratio,
    resident_bytes,
    run_program,
    say,
)

IMPORTS = {"gag": (), "history": ("--history", "assessment")}
"""The cases that are imported from an assessment, with their options of ``import bam``."""
CASES = (*IMPORTS, "gulf-gag")
EDITS = {
    "catch": (),
    "prior": ("--set", "priors.theta={between=[12, 150]}"),
    "goal": ("--set", "goals.probability=0.7"),
}
"""Each edit, and its options. That of a catch is made in the study's table."""
FIRST, NEWEST = "a first run", "a first run in our format"
_TARGETS = {FIRST: 2.0, NEWEST: 1.2} | dict.fromkeys(EDITS, 3.0)
THIS_CHECKOUT = Path(__file__).resolve().parents[1]
_COMMAND = sys.executable, "-m", "protogyny"
_MOST_GIGABYTES, _SECONDS_BETWEEN_LOOKS = 2.0, 0.25
_STEPS = {
    "starting": "",
    "compiling and the mode": "Compiling the model",
    "sampling, checks and saving": "Tuning the sampler",
    "forecast": "Finding reference points",
    "report": "Writing the report",
}
"""Each step of a run, and the message with which it starts."""


class Usage(NamedTuple):
    """The peak memory of a run, and the seconds of each of its steps."""

    peak_bytes: int
    steps: dict[str, float]


class Run(NamedTuple):
    """What one run cost, and its verdict on convergence."""

    spent: Spent
    peak_bytes: int
    steps: dict[str, float]
    converged: bool
    verdict: str
    saved_bytes: int


def imported(checkout: Path, assessment: Path, out: Path, *options: str) -> Path:
    """The study that ``checkout`` makes of a Beaufort assessment."""
    if not out.exists():
        command = [*_COMMAND, "import", "bam", assessment, "--out", out, *options]
        run_program(command, cwd=out.parent, env=os.environ | {"PYTHONPATH": str(checkout)})
    return out


def _watch(process: psutil.Popen, log: Path) -> Usage:
    """Wait for ``process``, reading its memory and its messages as it goes."""
    peak, starts = 0, dict[str, float]()
    while process.poll() is None:
        printed, now = log.read_text(errors="replace"), time.perf_counter()
        for step, message in _STEPS.items():
            if message in printed:
                starts.setdefault(step, now)
        with suppress(psutil.Error, OSError, KeyError):  # A process can end while it is read.
            family = (process, *process.children(recursive=True))
            peak = max(peak, sum(resident_bytes(peak=True, process=p.pid) for p in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(_SECONDS_BETWEEN_LOOKS)
    seconds = np.diff([*starts.values(), time.perf_counter()]).tolist()
    return Usage(peak, dict(zip(starts, seconds, strict=True)))


def _study_of(checkout: Path, case: str, assessment: Path | None, out: Path) -> Path:
    """A case's study as ``checkout`` writes it, or else the folder that the case names."""
    if case in IMPORTS:
        assert assessment is not None
        return imported(checkout, assessment, out, *IMPORTS[case])
    if Path(case).is_dir():
        return Path(case)
    command = [*_COMMAND, "init", out, "--from", case]
    run_program(command, cwd=out.parent, env=os.environ | {"PYTHONPATH": str(checkout)})
    return out


def timed_run(
    checkout: Path,
    study: str | Path,
    options: Sequence[str],
    home: Path,
    python_path: Sequence[Path] = (),
) -> Run:
    """One ``protogyny run`` by ``checkout``, whose caches and results are in the folder ``home``.

    ``python_path`` has further folders for the run to import from.
    """
    variables = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (checkout, *python_path))),
        "PROTOGYNY_CACHE": f"{home}/protogyny_cache",
        "NUMBA_CACHE_DIR": f"{home}/numba_cache",
        "PYTENSOR_FLAGS": f"base_compiledir={home}/pytensor_cache",
    }
    for unwanted in ("PROTOGYNY_QUIET", "JAX_COMPILATION_CACHE_DIR"):
        variables.pop(unwanted, None)
    results, log = home / "results", home / "log"
    command = [*_COMMAND, "run", study, "--out", results, "--force", *options]
    with (
        log.open("w") as output,
        psutil.Popen(command, cwd=home, env=variables, stdout=output, stderr=output) as process,
    ):
        before = time.process_time()
        spent, usage = clocked(lambda: _watch(process, log))
        watching = time.process_time() - before
    if process.returncode:
        raise RuntimeError(f"{checkout} could not run {study}:\n{log.read_text()}")
    summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
    verdict = summary["converged"], summary["convergence"]["verdict"]
    saved = sum(path.stat().st_size for path in results.rglob("*") if path.is_file())
    return Run(spent._replace(cpu=spent.cpu - watching), *usage, *verdict, saved)


def _edit_a_catch(table: Path) -> None:
    """Raise the last row's catch by a tenth."""
    catches = pd.read_csv(table)
    catches.loc[catches.index[-1], "catch"] *= 1.1
    catches.to_csv(table, index=False)


def _round(
    release: Path, studies: dict[str, Path], edits: Sequence[str], options: list[str], within: Path
) -> Iterator[tuple[str, str, Run]]:
    """The kind, the side and the result of each of a round's runs of one case."""
    checkouts = {"other": release, "ours": THIS_CHECKOUT}
    study, homes = shutil.copytree(studies["other"], within / "study"), {}
    for side, checkout in checkouts.items():
        homes[side] = Path(tempfile.mkdtemp(dir=within))
        yield FIRST, side, timed_run(checkout, study, options, homes[side])
    home = Path(tempfile.mkdtemp(dir=within))
    yield NEWEST, "ours", timed_run(THIS_CHECKOUT, studies["ours"], options, home)
    for edit in edits:
        if edit == "catch":
            if not (study / "catches.csv").exists():
                continue
            _edit_a_catch(study / "catches.csv")
        options = [*options, *EDITS[edit]]
        for side, checkout in checkouts.items():
            yield edit, side, timed_run(checkout, study, options, homes[side])


def _rows(name: str, ours: list[Run], theirs: list[Run], target: float) -> list[Row]:
    """Our figures for one kind of run, each with the other checkout's in its note."""

    def row(label: str, figure: Callable[[list[Run]], float], unit: str, **goal: Any) -> Row:
        note = f"the other: {figure(theirs):.3g}{unit}"
        return Row(f"{name}, {label}", figure(ours), unit=unit, note=note, **goal)

    def seconds(step: str, runs: list[Run]) -> float:
        return statistics.median(run.steps.get(step, 0.0) for run in runs)

    def converged(runs: list[Run]) -> int:
        return sum(run.converged for run in runs)

    def gigabytes(runs: list[Run]) -> float:
        return max(run.peak_bytes for run in runs) / 1e9

    def megabytes(runs: list[Run]) -> float:
        return max(run.saved_bytes for run in runs) / 1e6

    our_time, their_time = (median(run.spent for run in runs) for runs in (ours, theirs))
    return [
        ratio(f"{name}, speed", their_time, our_time, target),
        *(row(step, partial(seconds, step), " s", target=None) for step in _STEPS),
        row("runs that converged", converged, "", target=len(ours)),
        row("peak memory", gigabytes, " GB", target=_MOST_GIGABYTES, at_most=True),
        row("results", megabytes, " MB", target=None),
    ]


def run(
    folder: Path,
    release: Path,
    assessment: Path | None,
    rounds: int,
    cases: Sequence[str],
    edits: Sequence[str],
    changes: Sequence[str],
) -> Result:
    """Each of ``cases`` by both checkouts. ``changes`` go to both, as values of ``--set``."""
    rows, details = list[Row](), {}
    for number, case in enumerate(cases):
        studies = {
            side: _study_of(checkout, case, assessment, folder / f"{side}-{number}")
            for side, checkout in (("other", release), ("ours", THIS_CHECKOUT))
        }
        runs: dict[str, dict[str, list[Run]]] = {
            "other": defaultdict(list),
            "ours": defaultdict(list),
        }
        for seed in range(rounds):
            options = ["--seed", str(seed), *(f"--set={change}" for change in changes)]
            with tempfile.TemporaryDirectory(dir=folder) as within:
                for kind, side, done in _round(release, studies, edits, options, Path(within)):
                    say(f"  {side}, {case}, {kind}, seed {seed}: {done.spent}. {done.verdict}")
                    runs[side][kind].append(done)
        for kind, ours in runs["ours"].items():
            theirs = runs["other"][FIRST if kind == NEWEST else kind]
            name = f"{Path(case).name}, {f'a {kind} edited' if kind in EDITS else kind}"
            rows += _rows(name, ours, theirs, _TARGETS[kind])
            details[name] = [[run._asdict() for run in each] for each in (ours, theirs)]
    return rows, details
