"""The individual-based model against vectorised NumPy, at the paper's 1,000 fish."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measuring import Result, Row
from protogyny.simulators import individual
from protogyny.simulators.individual import FEMALE, IMMATURE_FEMALE, LAST_AGE, MALE, Parameters

YEARS, RUNS, FISHING = 100, 400, 0.5
TARGET = 5.0
COMPARED = ("recruits", "adults", "male_fraction", "eggs", "fertilised_eggs", "landings")


def with_numpy(p: Parameters, fishing: np.ndarray, first: np.ndarray, seed: int) -> dict:
    """The same model with an array entry for each fish, and no loop but that over years."""
    rng = np.random.default_rng(seed)
    life, (years, sites) = individual.schedules(p), fishing.shape
    site, stage, age = (
        np.repeat(index.ravel(), first.ravel()) for index in np.indices(first.shape)
    )
    numbers = np.zeros((years, *first.shape), dtype=np.int32)
    out = {name: np.zeros(years) for name in COMPARED}
    for year in range(years):
        cell = (site * 4 + stage) * LAST_AGE + age
        numbers[year] = np.bincount(cell, minlength=first.size).reshape(first.shape)

        f = fishing[year][:, None] * life.selectivity
        survival = np.exp(-p.natural_mortality - f)
        caught = (1 - survival) * f / (p.natural_mortality + f)
        fate = rng.random(len(age))
        out["landings"][year] = life.weight[age[fate > 1 - caught[site, age]]].sum() / 1000
        alive = fate < survival[site, age]
        site, stage, age = site[alive], stage[alive], age[alive]

        eggs = np.bincount(site, life.eggs[age] * (stage == FEMALE), sites)
        sperm = np.bincount(site, life.sperm[age] * (stage == MALE), sites)
        fertilised = (eggs * sperm / (p.sperm_needed_per_egg * eggs + p.sperm_needed + sperm)).sum()
        out["eggs"][year], out["fertilised_eggs"][year] = eggs.sum(), fertilised
        uncrowded = p.egg_survival * fertilised
        expected = min(uncrowded / (1 + uncrowded / p.max_recruits), p.capacity - len(age))
        recruits = np.zeros(int(expected + rng.random()), dtype=int)

        site = np.concatenate([site, rng.integers(sites, size=len(recruits))])
        stage = np.concatenate([stage, recruits])
        age = np.concatenate([np.minimum(age + 1, LAST_AGE - 1), recruits])
        toss = rng.random(len(age))
        stage[(stage == FEMALE) & (toss < life.changing[age])] = MALE
        stage[(stage == IMMATURE_FEMALE) & (toss < life.maturing[age])] = FEMALE
    by_stage = numbers.sum(axis=(1, 3))
    out["recruits"] = numbers[..., 0].sum(axis=(1, 2))
    out["adults"] = by_stage[:, FEMALE] + by_stage[:, MALE]
    out["male_fraction"] = by_stage[:, MALE] / np.maximum(out["adults"], 1)
    return out


def _timed(simulate: Callable[[int], dict]) -> tuple[float, np.ndarray]:
    """The median milliseconds of a run, and each run's means over its last 50 years."""
    times, means = [], []
    for seed in range(RUNS):
        start = time.perf_counter()
        series = simulate(seed)
        times.append(time.perf_counter() - start)
        means.append([series[name][-50:].mean() for name in COMPARED])
    return 1000 * float(np.median(times)), np.array(means)


def _compare(sites: int) -> dict:
    p, fishing = Parameters(), np.full((YEARS, sites), FISHING)
    first = individual.run(p, fishing, 0).numbers[0]
    ours_ms, ours = _timed(lambda seed: individual.run(p, fishing, seed)._asdict())
    numpy_ms, theirs = _timed(lambda seed: with_numpy(p, fishing, first, seed))
    error = np.sqrt((ours.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1)) / RUNS)
    gap = float(np.max(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / error))
    if not gap < 4:
        raise AssertionError(f"At {sites} sites the two versions differ by {gap:.1f} errors.")
    return {
        "sites": sites,
        "ours_ms": ours_ms,
        "numpy_ms": numpy_ms,
        "speedup": numpy_ms / ours_ms,
        "largest_gap_in_standard_errors": gap,
    }


def run(folder: Path) -> Result:
    """Milliseconds for 100 years at 1, 10 and 20 sites, once both versions are shown to agree."""
    cases = [_compare(sites) for sites in (1, 10, 20)]
    rows = [
        Row(
            f"individual: against NumPy, sites = {case['sites']}",
            case["speedup"],
            TARGET,
            note=f"ours {case['ours_ms']:.2f} ms; NumPy {case['numpy_ms']:.2f} ms; one core each",
        )
        for case in cases
    ]
    return rows, {"cases": cases}
