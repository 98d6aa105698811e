"""What the benchmarks share: a row of results, the check of agreement, clocks and memory."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import loky


@dataclass(frozen=True)
class Row:
    """One figure, and the target that it should reach or, with ``at_most``, stay under."""

    name: str
    value: float
    target: float | None
    unit: str = "×"
    at_most: bool = False
    note: str = ""

    @property
    def verdict(self) -> str:
        """Whether the target is met. A figure without one is only for information."""
        if self.target is None:
            return ""
        met = self.value <= self.target if self.at_most else self.value >= self.target
        return "met" if met else "MISSED"


type Result = tuple[list[Row], dict[str, Any]]
"""A benchmark's rows, and the measurements behind them."""


class Disagreement(AssertionError):
    """Two versions did not do the same work, so their times cannot be compared."""


def say(message: str) -> None:
    """Print a line of progress."""
    print(message, file=sys.stderr, flush=True)


def require_agreement(what: str, gap: float, tolerance: float) -> float:
    """``gap``, if it is within ``tolerance``. NaN is not."""
    if not gap <= tolerance:
        raise Disagreement(f"{what}: {gap:.3g}, where at most {tolerance:.3g} is allowed.")
    say(f"  {what}: {gap:.3g} (at most {tolerance:.3g})")
    return float(gap)


def timed[R](work: Callable[[], R]) -> tuple[float, R]:
    """Seconds on the wall clock, and the result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


class Spent(NamedTuple):
    """Seconds on the wall clock, and on the processors. Other work disturbs the second less."""

    wall: float
    cpu: float

    def over(self, count: float) -> "Spent":
        """The time for one of ``count``."""
        return Spent(self.wall / count, self.cpu / count)

    def __str__(self) -> str:
        scale, unit = (1e6, "µs") if self.wall < 0.01 else (1, "s")
        digits = 2 * (scale * self.wall < 10)
        return f"{scale * self.wall:.{digits}f} {unit} ({scale * self.cpu:.{digits}f} of CPU)"


def clocked[R](work: Callable[[], R]) -> tuple[Spent, R]:
    """The time of all threads, and of the child processes that ``work`` waits for."""

    def processor() -> float:
        return time.process_time() + sum(os.times()[2:4])

    before = processor()
    wall, result = timed(work)
    return Spent(wall, processor() - before), result


def median(times: Iterable[Spent]) -> Spent:
    """The median on each clock."""
    return Spent(*map(statistics.median, zip(*times, strict=True)))


def medians(*works: Callable[[], Any], rounds: int) -> list[Spent]:
    """The median time of each of ``works``. They take turns, to share any busy spell."""
    turns = [[clocked(work)[0] for work in works] for _ in range(rounds)]
    return [median(own) for own in zip(*turns, strict=True)]


def ratio(name: str, above: Spent, below: Spent, target: float | None, **more: Any) -> Row:
    """A ratio of wall times, with that of processor times in its note."""
    note = f"{above.cpu / below.cpu:.2f}× by CPU; {above} against {below}"
    return Row(name, above.wall / below.wall, target, note=note, **more)


def run_program(command: Sequence[str | Path], **options: Any) -> str:
    """What a program prints. If it fails, the error holds the end of that."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


def fastest(*works: Callable[[], Any], rounds: int) -> list[float]:
    """The fewest seconds of each of ``works``. They take turns, to share any busy spell."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        best = [min(least, timed(work)[0]) for least, work in zip(best, works, strict=True)]
    return best


@contextmanager
def one_core() -> Iterator[None]:
    """Hold all of this process's threads, XLA's among them, to one core. Needs Linux."""

    def allow(cores: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    usual = os.sched_getaffinity(0)
    allow({min(usual)})
    try:
        yield
    finally:
        allow(usual)


def in_fresh_process[R](function: Callable[..., R], *arguments: Any) -> R:
    """Call ``function`` in a new interpreter."""
    with loky.ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def resident_bytes(*, peak: bool, process: int | str = "self") -> int:
    """A process's memory, now or at its highest. Needs Linux.

    ``getrusage`` will not do: its peak starts from the parent's.
    """
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    fields = dict(line.split(":", 1) for line in lines)
    return 1024 * int(fields["VmHWM" if peak else "VmRSS"].split()[0])
