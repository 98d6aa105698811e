"""60 scenarios × 1,000 draws × 100 years, against NumPy batched over draws.

Both versions start from the same draws of simulated-gag, meet the same year classes, and keep five
measures for every scenario, year and draw. Every one of those numbers is compared first. Times are
the best of three, without compiling. NumPy runs on one core, as it does unless its user goes to
some trouble; ours is timed on all cores, as ``forecast`` runs it, and on one.

Memory is the peak of a fresh process that loads the fit and calls ``protogyny.forecast`` at that
size. That call also sweeps a grid of reserves and finds reference points, which are not raced.
"""

from pathlib import Path

import loky
import numpy as np
from threadpoolctl import threadpool_limits

import protogyny
from benchmarks.measuring import Result, Row, fastest, in_fresh_process, require_agreement
from benchmarks.peers import numpy_forecast
from benchmarks.projections import Projections, Size, saved_fit, whole_forecast

SIZE = Size(scenarios=60, draws=1000, years=100)
TARGET, MOST_GIGABYTES = 2.5, 2.0
_TOLERANCE = 1e-8


def run(folder: Path, size: Size = SIZE) -> Result:
    """The ratios of time on all cores and on one, and the peak memory."""
    path = saved_fit(folder, study_format=1)  # The NumPy version has no zones.
    fit, cores = protogyny.load_fit(path), loky.cpu_count()
    ours = Projections(fit, size)
    life, start = fit.study.frame("life_history"), ours.start()
    data = {name: life[name].to_numpy() for name in life}
    data["spawning_time"] = fit.study.settings.stock.spawning_time

    def with_numpy() -> list[np.ndarray]:
        return [
            numpy_forecast.project(data, start, f.reserve, f.effort, frozen=f.rates == "frozen")
            for f in ours.futures
        ]

    def largest_gap() -> float:
        # The unfertilised share is a difference from 1, so its error is held against 1.
        floor = np.array([name == "unfertilised" for name in numpy_forecast.MEASURES])[:, None]
        results = ours.run(cores)
        gaps = [
            np.max(np.abs(ours.joined(results, i) - theirs) / np.maximum(np.abs(theirs), floor))
            for i, theirs in enumerate(with_numpy())
        ]
        return np.max(gaps)

    with threadpool_limits(1):
        gap = require_agreement("NumPy, largest relative difference", largest_gap(), _TOLERANCE)
        on_all, on_one, numpy = fastest(
            lambda: ours.run(cores), lambda: ours.run(1), with_numpy, rounds=3
        )
    whole = in_fresh_process(whole_forecast, path, size)

    rows = [
        Row(
            f"forecast: ours on {label}, against NumPy on 1",
            numpy / seconds,
            TARGET,
            note=f"ours {seconds:.2f} s; NumPy {numpy:.2f} s",
        )
        for label, seconds in ((f"{cores} cores", on_all), ("1 core", on_one))
    ]
    note = f"whole call {whole['seconds']:.0f} s; result {whole['output_bytes'] / 1e6:.0f} MB"
    peak = whole["peak_bytes"] / 1e9
    rows.append(Row("forecast: peak memory", peak, MOST_GIGABYTES, " GB", at_most=True, note=note))
    seconds = {"ours_all_cores": on_all, "ours_one_core": on_one, "numpy_one_core": numpy}
    return rows, {"size": size._asdict(), "gap": gap, "seconds": seconds, "whole_forecast": whole}
