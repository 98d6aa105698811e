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
from benchmarks.release import CASES, EDITS, IMPORTS

_GAG = ("release", "assessment", "rounds")
OPTIONS = {
    "release": (*_GAG, "cases", "edits", "changes"),
    "compiling": ("release", "study", "changes"),
    "fit": (*_GAG, "peers", "build", "draws"),
    "growth": ("rounds",),
    "memory": (),
    "forecast": (),
    "managed": (),
    "joint": (),
    "individual": (),
    "abc": (),
}
"""Each benchmark, and the options that it takes."""
PEERS = ("stan", "blackjax", "tmb")
_CASES_HELP = f"of release: studies' folders, or any of {', '.join(CASES)} (default: those three)"
_PACKAGES = ("protogyny", "jax", "numpy", "numba", "pymc")


def _path(text: str) -> Path:
    if not (path := Path(text).resolve()).exists():
        raise argparse.ArgumentTypeError(f"there is no {text}")
    return path


def _study(text: str) -> str:
    """A study's absolute path or, if there is no such path, its name."""
    return str(Path(text).resolve()) if Path(text).exists() and text not in CASES else text


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="+", choices=OPTIONS, metavar="NAME", help=", ".join(OPTIONS))
    add("--json", type=Path, metavar="FILE", help="also write every measurement here")
    add("--rounds", type=int, default=3, help="take the median of this many (default: 3)")
    add("--release", type=_path, metavar="FOLDER", help="another checkout, to compare with")
    add("--assessment", type=_path, metavar="FILE", help="SEDAR 71's rdat_GagGrouper.RData")
    add = parser.add_argument_group("release and compiling").add_argument
    add("--cases", nargs="+", type=_study, default=CASES, metavar="STUDY", help=_CASES_HELP)
    add("--edits", nargs="*", choices=EDITS, default=EDITS, help="of release (default: all)")
    add("--study", type=_study, default="gulf-gag", help="of compiling (default: gulf-gag)")
    add("--set", action="append", default=[], dest="changes", metavar="KEY=VALUE", help="of runs")
    add = parser.add_argument_group("fit").add_argument
    add("--peers", nargs="+", choices=PEERS, default=PEERS, help="all by default")
    add("--build", type=_path, metavar="FOLDER", help="keep the peers' compiled programs here")
    add("--draws", type=int, help="in each of our chains (default: the study's)")
    arguments = parser.parse_args()
    if {"release", "fit"} & set(arguments.names) and not arguments.release:
        parser.error("release and fit need --release")
    imports = "release" in arguments.names and set(IMPORTS) & set(arguments.cases)
    if (imports or "fit" in arguments.names) and not arguments.assessment:
        parser.error("fit, and the cases gag and history, need --assessment")
    if arguments.release and not (arguments.release / "protogyny" / "__main__.py").exists():
        parser.error(f"{arguments.release} is not a checkout of protogyny")
    if "fit" in arguments.names and "stan" in arguments.peers and "CMDSTAN" not in os.environ:
        parser.error("set CMDSTAN to CmdStan's folder, or leave stan out of --peers")
    if arguments.rounds < 1:
        parser.error("--rounds must be positive")
    if arguments.json and not arguments.json.parent.is_dir():
        parser.error(f"there is no folder {arguments.json.parent}")
    return arguments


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


def _run(name: str, arguments: argparse.Namespace, folder: Path) -> Result:
    module = import_module(f"benchmarks.{'abc_share' if name == 'abc' else name}")
    return module.run(folder, **{option: getattr(arguments, option) for option in OPTIONS[name]})


def _print(rows: list[Row], hardware: dict[str, Any]) -> None:
    width = max((len(row.name) for row in rows), default=0)
    print(f"\n{'':{width}}  {'measured':>10}  {'target':>8}")
    for row in rows:
        value = f"{row.value:.{0 if isinstance(row.value, int) else 2}f}{row.unit}"
        target = f"{'≤' if row.at_most else '≥'} {row.target:g}{row.unit}" if row.target else ""
        print(f"{row.name:{width}}  {value:>10}  {target:>8}  {row.verdict}")
        if row.note:
            print(f"    {row.note}")
    print(
        f"\n{hardware['processor']}, {hardware['cores']} cores, {hardware['gigabytes']} GB; "
        f"load {hardware['load_at_start']:.1f} at the start"
    )
    print(", ".join(f"{name} {number}" for name, number in hardware["versions"].items()))


def main() -> int:
    """Run the chosen benchmarks. One that fails does not lose the others' figures."""
    arguments, hardware = _arguments(), _hardware()
    os.environ["PROTOGYNY_QUIET"] = "1"
    rows, record, failures = [], {}, {}
    with tempfile.TemporaryDirectory(prefix="benchmarks-") as folder:
        for name in dict.fromkeys(arguments.names):
            say(f"== {name}")
            start = time.perf_counter()
            try:
                measured, details = _run(name, arguments, Path(folder))
            except Exception as error:
                traceback.print_exc()
                failures[name] = f"{type(error).__name__}: {error}"
                continue
            rows += measured
            record[name] = {
                "rows": [asdict(row) | {"verdict": row.verdict} for row in measured],
                "details": details,
                "seconds": time.perf_counter() - start,
            }
    _print(rows, hardware)
    for name, message in failures.items():
        print(f"{name} FAILED. {message}")
    if arguments.json:
        everything = {"hardware": hardware, "benchmarks": record, "failures": failures}
        arguments.json.write_text(json.dumps(everything, indent=2, ensure_ascii=False) + "\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
