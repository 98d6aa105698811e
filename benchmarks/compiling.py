"""The XLA programs that a first ``protogyny run`` compiles, and the time that each takes.

The run is a new process with empty caches. JAX reports each compilation to a listener, which is
loaded into that process and into any workers. A program is named by the line of the package that
first called it, because kernels share a wrapper and so have one name in JAX.

The count repeats exactly. Times are on the wall clock, and leave out tracing. Threads compile side
by side, so the times add up to more than the run waited, and need an otherwise idle machine.

With ``--release``, another checkout is measured too, and its count and time are the targets.
"""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import Result, Row, say
from benchmarks.release import THIS_CHECKOUT, timed_run

_LISTENER = """
import json
import traceback
from pathlib import Path

import jax.monitoring


def record(event, seconds, fun_name="", **_):
    if event != "/jax/core/compile/backend_compile_duration":
        return
    caller = "outside the package"
    for frame, line in traceback.walk_stack(None):
        module = frame.f_globals.get("__name__", "")
        if module.startswith("protogyny.") and not module.startswith("protogyny._support"):
            caller = f"{module.removeprefix('protogyny.')}:{line} {frame.f_code.co_name}"
            break
    with Path(__file__).with_name("programs.jsonl").open("a") as log:
        log.write(json.dumps([caller, fun_name, seconds]) + "\\n")


jax.monitoring.register_event_duration_secs_listener(record)
"""
"""A ``sitecustomize`` module, which Python imports as each process starts."""


class Program(NamedTuple):
    """One compilation by XLA."""

    caller: str
    """The module, line and function that called for it."""
    jax_name: str
    seconds: float


def compiled_programs(
    checkout: Path, study: str, changes: Sequence[str], within: Path
) -> list[Program]:
    """The programs that a cold run of ``study`` by ``checkout`` compiles, in order of finishing."""
    with tempfile.TemporaryDirectory(dir=within) as name:
        Path(name, "sitecustomize.py").write_text(_LISTENER)
        options = [f"--set={change}" for change in changes]
        whole = timed_run(checkout, study, options, Path(name), python_path=[Path(name)])
        if not (log := Path(name, "programs.jsonl")).exists():
            raise RuntimeError("JAX reported no compilation. Has it renamed the event?")
        programs = [Program(*json.loads(line)) for line in log.read_text().splitlines()]
    say(f"  {checkout}: the run took {whole.spent}, and compiled")
    for program in programs:
        say(f"  {program.seconds:8.2f} s  {program.caller}  {program.jax_name}")
    return programs


def run(folder: Path, release: Path | None, study: str, changes: Sequence[str]) -> Result:
    """The number of programs and their total time. ``changes`` are values of ``--set``."""
    checkouts = {"ours": THIS_CHECKOUT} | ({"other": release} if release else {})
    programs = {
        side: compiled_programs(checkout, study, changes, folder)
        for side, checkout in checkouts.items()
    }
    count = {side: len(listed) for side, listed in programs.items()}
    seconds = {side: round(sum(p.seconds for p in listed), 1) for side, listed in programs.items()}
    name = f"compiling: {Path(study).name}"
    rows = [
        Row(f"{name}, programs", count["ours"], count.get("other"), unit="", at_most=True),
        Row(f"{name}, time", seconds["ours"], seconds.get("other"), unit=" s", at_most=True),
    ]
    return rows, {side: [p._asdict() for p in listed] for side, listed in programs.items()}
