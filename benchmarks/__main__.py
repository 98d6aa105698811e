"""Time the package against its peers, and print each ratio beside its target.

A missed target is printed as a miss. The exit status is 1 only if a benchmark gave no figure,
because two versions disagreed or one could not run. Each module's docstring gives its method.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import time
import traceback
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import loky

from benchmarks.measuring import Result, Row, say

NAMES = ("fit", "forecast", "individual", "abc", "growth")
PEERS = ("stan-diag", "stan-dense", "pymc")
_PACKAGES = ("protogyny", "jax", "numpy", "numba", "pymc", "nutpie")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)}; all by default")
    add("--json", type=Path, metavar="FILE", help="also write every measurement here")
    add("--cap", type=float, default=100, metavar="SECONDS", help="each peer's sampling time")
    add("--peers", default=",".join(PEERS), help="peers of the fit (default: %(default)s)")
    add("--warmup", type=int, help="peers' warm-up iterations (default: each sampler's own)")
    given = parser.parse_args()
    given.peers = given.peers.split(",")
    for chosen, known in ((given.names, NAMES), (given.peers, PEERS)):
        if unknown := [name for name in chosen if name not in known]:
            parser.error(f"unknown name '{unknown[0]}'; choose from {', '.join(known)}")
    if not given.cap > 0 or (given.warmup is not None and given.warmup < 1):
        parser.error("--cap and --warmup must be positive")
    if given.json and not given.json.parent.is_dir():
        parser.error(f"there is no folder {given.json.parent}")
    return given


def _hardware() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": models[0] if models else platform.machine(),
        "cores": loky.cpu_count(),
        "gigabytes": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "load_at_start": os.getloadavg()[0],
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


def _run(name: str, given: argparse.Namespace, folder: Path) -> Result:
    module = import_module(f"benchmarks.{'abc_share' if name == 'abc' else name}")
    options = (given.peers, given.cap, given.warmup) if name == "fit" else ()
    return module.run(folder, *options)


def _print(rows: list[Row], hardware: dict[str, Any]) -> None:
    width = max((len(row.name) for row in rows), default=0)
    print(f"\n{'':{width}}  {'measured':>10}  {'target':>8}")
    for row in rows:
        value = f"{'≥ ' * row.lower_bound}{row.value:.2f}{row.unit}"
        target = f"{'≤' if row.at_most else '≥'} {row.target:g}{row.unit}"
        print(f"{row.name:{width}}  {value:>10}  {target:>8}  {row.verdict}\n    {row.note}")
    print(
        f"\n{hardware['processor']}, {hardware['cores']} cores, {hardware['gigabytes']} GB; "
        f"load {hardware['load_at_start']:.1f} at the start"
    )
    print(", ".join(f"{name} {number}" for name, number in hardware["versions"].items()))


def main() -> int:
    """Run the chosen benchmarks. One that fails does not lose the others' figures."""
    given, hardware = _arguments(), _hardware()
    os.environ["PROTOGYNY_QUIET"] = "1"
    rows, record, failures = [], {}, {}
    with tempfile.TemporaryDirectory(prefix="benchmarks-") as folder:
        for name in dict.fromkeys(given.names or NAMES):
            say(f"== {name}")
            start = time.perf_counter()
            try:
                found, details = _run(name, given, Path(folder))
            except Exception as error:
                traceback.print_exc()
                failures[name] = f"{type(error).__name__}: {error}"
                continue
            rows += found
            record[name] = {
                "rows": [asdict(row) | {"verdict": row.verdict} for row in found],
                "details": details,
                "seconds": time.perf_counter() - start,
            }
    _print(rows, hardware)
    for name, message in failures.items():
        print(f"{name} FAILED. {message}")
    if given.json:
        everything = {"hardware": hardware, "benchmarks": record, "failures": failures}
        given.json.write_text(json.dumps(everything, indent=2, ensure_ascii=False) + "\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
