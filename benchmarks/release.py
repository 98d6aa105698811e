"""The whole of ``protogyny run``, against a checkout of the first release, commit 2c5e9b4.

Each run is a new process with empty caches, so it pays for imports and for compiling. The two
versions take turns, with a new seed in each round, and each figure is a median over the rounds.
Both use this interpreter, which must therefore also have the release's sampler, nutpie.

- ``gag`` is the release's format 1 import of South Atlantic gag, run by both.
- ``history`` is our import with ``--history assessment``, against the release's run of ``gag``.
- ``gulf-gag`` is each version's own bundled study.

Memory is the sum of the peaks of a run's processes, its workers among them. Each step of our runs
lasts until the message that starts the next.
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
from protogyny._support.progress import QUIET

CASES = {"gag": ("gag", 2.0), "history": ("gag", 3.0), "gulf-gag": ("gulf-gag", 2.0)}
"""For each of our studies: the release's that it is timed against, and the target."""
_OURS = Path(__file__).resolve().parents[1]
_COMMAND = sys.executable, "-m", "protogyny"
_MOST_GIGABYTES, _SECONDS_BETWEEN_LOOKS = 2.0, 0.25
_STEPS = {
    "starting": "",
    "compiling and the mode": "Compiling the model",
    "sampling, checks and saving": "Tuning the sampler",
    "forecast": "Finding reference points",
    "report": "Writing the report",
}


class Run(NamedTuple):
    """What one run cost, and its verdict."""

    spent: Spent
    peak_bytes: int
    steps: dict[str, float]
    converged: bool
    verdict: str


def imported(checkout: Path, assessment: Path, out: Path, *options: str) -> Path:
    """The study that this version makes of a Beaufort assessment."""
    if not out.exists():
        command = [*_COMMAND, "import", "bam", assessment, "--out", out, *options]
        run_program(command, cwd=out.parent, env=os.environ | {"PYTHONPATH": str(checkout)})
    return out


def _watched(process: psutil.Popen, log: Path) -> tuple[int, dict[str, float]]:
    """Its peak memory, and the seconds of each step."""
    peak, begun = 0, dict[str, float]()
    while process.poll() is None:
        said, now = log.read_text(errors="replace"), time.perf_counter()
        begun |= {step: now for step, sign in _STEPS.items() if sign in said and step not in begun}
        with suppress(psutil.Error, OSError, KeyError):  # A process can end while it is read.
            family = (process, *process.children(recursive=True))
            peak = max(peak, sum(resident_bytes(peak=True, process=p.pid) for p in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(_SECONDS_BETWEEN_LOOKS)
    seconds = np.diff([*begun.values(), time.perf_counter()]).tolist()
    return peak, dict(zip(begun, seconds, strict=True))


def _run(checkout: Path, study: str | Path, options: Sequence[str], within: Path) -> Run:
    with tempfile.TemporaryDirectory(dir=within) as name, Path(name, "log").open("w+") as log:
        variables = {key: value for key, value in os.environ.items() if key != QUIET} | {
            "PYTHONPATH": str(checkout),
            "PROTOGYNY_CACHE": f"{name}/protogyny",
            "NUMBA_CACHE_DIR": f"{name}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={name}/pytensor",
        }
        command = [*_COMMAND, "run", study, "--out", "results", *options]
        with psutil.Popen(
            command, cwd=name, env=variables, stdout=log, stderr=subprocess.STDOUT
        ) as process:
            own = -sum(os.times()[:2])
            spent, watched = clocked(lambda: _watched(process, Path(log.name)))
            own += sum(os.times()[:2])
        if not (summary := Path(name, "results", "summary.json")).exists():
            log.seek(0)
            raise RuntimeError(f"{checkout} could not run {study}:\n{log.read()}")
        found = json.loads(summary.read_text(encoding="utf-8"))
    spent = spent._replace(cpu=spent.cpu - own)
    return Run(spent, *watched, found["converged"], found["convergence"]["verdict"])


def _rows(case: str, ours: list[Run], theirs: list[Run]) -> list[Row]:
    times = (median(run.spent for run in runs) for runs in (theirs, ours))
    converged = [sum(run.converged for run in runs) for runs in (ours, theirs)]
    peaks = [max(run.peak_bytes for run in runs) / 1e9 for runs in (ours, theirs)]
    steps = {step: statistics.median(run.steps[step] for run in ours) for step in _STEPS}
    return [
        ratio(f"release: {case}, speed", *times, CASES[case][1]),
        *(Row(f"release: {case}, {step}", time, None, unit=" s") for step, time in steps.items()),
        Row(
            f"release: {case}, runs that converged",
            converged[0],
            len(ours),
            unit="",
            note=f"the release: {converged[1]} of {len(theirs)}",
        ),
        Row(
            f"release: {case}, peak memory",
            peaks[0],
            _MOST_GIGABYTES,
            unit=" GB",
            at_most=True,
            note=f"the release: {peaks[1]:.2f} GB",
        ),
    ]


def run(
    folder: Path,
    release: Path,
    assessment: Path,
    rounds: int,
    cases: Sequence[str],
    changes: Sequence[str],
) -> Result:
    """Each of ``cases`` by both versions. ``changes`` go to both, as values of ``--set``."""
    studies = {
        "gag": imported(release, assessment, folder / "gag"),
        "history": imported(_OURS, assessment, folder / "history", "--history", "assessment"),
        "gulf-gag": "gulf-gag",
    }
    turns = (turn for case in cases for turn in (("release", CASES[case][0]), ("ours", case)))
    runs: dict[tuple[str, str], list[Run]] = {turn: [] for turn in turns}
    for seed in range(rounds):
        options = ["--seed", str(seed), *(f"--set={change}" for change in changes)]
        for (version, case), done in runs.items():
            done.append(
                _run(_OURS if version == "ours" else release, studies[case], options, folder)
            )
            say(f"  {version}, {case}, seed {seed}: {done[-1].spent}. {done[-1].verdict}")
    rows = (_rows(case, runs["ours", case], runs["release", CASES[case][0]]) for case in cases)
    details = {" ".join(turn): [run._asdict() for run in done] for turn, done in runs.items()}
    return [row for group in rows for row in group], details
