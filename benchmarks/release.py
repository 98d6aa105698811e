"""The whole of ``protogyny run``, against another checkout.

Each run is a new process with empty caches, so it pays for imports and for compiling. The two
checkouts take turns, with a new seed in each round, and each figure is a median over the rounds.
Both use this interpreter, which must therefore have the dependencies of both.

- ``gag`` is the other checkout's import of South Atlantic gag, run by both.
- ``history`` is the same with ``--history assessment``.
- Any other case is a study's folder, or the name of each checkout's own bundled study.

Memory is the sum of the peaks of a run's processes, its workers among them. Each step of a run
lasts until the message that starts the next. A step whose message is not printed counts as part
of the one before.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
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


def cold_run(
    checkout: Path,
    study: str | Path,
    options: Sequence[str],
    within: Path,
    python_path: Sequence[Path] = (),
) -> Run:
    """One ``protogyny run`` by ``checkout``, with empty caches in a new folder under ``within``.

    ``python_path`` has further folders for the run to import from.
    """
    with tempfile.TemporaryDirectory(dir=within) as name, Path(name, "log").open("w+") as log:
        variables = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, (checkout, *python_path))),
            "PROTOGYNY_CACHE": f"{name}/protogyny",
            "NUMBA_CACHE_DIR": f"{name}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={name}/pytensor",
        }
        for unwanted in ("PROTOGYNY_QUIET", "JAX_COMPILATION_CACHE_DIR"):
            variables.pop(unwanted, None)
        command = [*_COMMAND, "run", study, "--out", "results", *options]
        with psutil.Popen(
            command, cwd=name, env=variables, stdout=log, stderr=subprocess.STDOUT
        ) as process:
            before = time.process_time()
            spent, usage = clocked(lambda: _watch(process, Path(log.name)))
            watching = time.process_time() - before
        if not (path := Path(name, "results", "summary.json")).exists():
            log.seek(0)
            raise RuntimeError(f"{checkout} could not run {study}:\n{log.read()}")
        summary = json.loads(path.read_text(encoding="utf-8"))
    spent = spent._replace(cpu=spent.cpu - watching)
    return Run(spent, *usage, summary["converged"], summary["convergence"]["verdict"])


def _rows(case: str, ours: list[Run], theirs: list[Run]) -> list[Row]:
    """Our figures for one case, each with the other checkout's in its note."""
    name, both = f"release: {Path(case).name}", (ours, theirs)
    our_time, their_time = (median(run.spent for run in runs) for runs in both)
    rows = [ratio(f"{name}, speed", their_time, our_time, 1.0)]
    for step in _STEPS:
        seconds = [statistics.median(run.steps.get(step, 0.0) for run in runs) for runs in both]
        note = f"the other: {seconds[1]:.2f} s"
        rows.append(Row(f"{name}, {step}", seconds[0], None, unit=" s", note=note))
    converged = [sum(run.converged for run in runs) for runs in both]
    note = f"the other: {converged[1]} of {len(theirs)}"
    rows.append(Row(f"{name}, runs that converged", converged[0], len(ours), unit="", note=note))
    peaks = [max(run.peak_bytes for run in runs) / 1e9 for runs in both]
    note = f"the other: {peaks[1]:.2f} GB"
    rows.append(Row(f"{name}, peak memory", peaks[0], _MOST_GIGABYTES, " GB", True, note))
    return rows


def run(
    folder: Path,
    release: Path,
    assessment: Path | None,
    rounds: int,
    cases: Sequence[str],
    changes: Sequence[str],
) -> Result:
    """Each of ``cases`` by both checkouts. ``changes`` go to both, as values of ``--set``."""
    studies: dict[str, str | Path] = {case: case for case in cases}
    for case in studies.keys() & IMPORTS.keys():
        assert assessment is not None
        studies[case] = imported(release, assessment, folder / case, *IMPORTS[case])
    checkouts = {"other": release, "ours": THIS_CHECKOUT}
    runs = {(side, case): list[Run]() for case in studies for side in checkouts}
    for seed in range(rounds):
        options = ["--seed", str(seed), *(f"--set={change}" for change in changes)]
        for (side, case), done in runs.items():
            done.append(cold_run(checkouts[side], studies[case], options, folder))
            say(f"  {side}, {case}, seed {seed}: {done[-1].spent}. {done[-1].verdict}")
    rows = [row for case in studies for row in _rows(case, runs["ours", case], runs["other", case])]
    details = {" ".join(turn): [run._asdict() for run in done] for turn, done in runs.items()}
    return rows, details
