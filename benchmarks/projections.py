"""Our side of the forecast benchmarks, and all that they need of the package's insides."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import protogyny
from benchmarks.measuring import one_core, resident_bytes, say, timed
from benchmarks.peers.numpy_forecast import MEASURES, Start
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections.base import MAIN
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.forecasts.years import OUTCOMES
from protogyny.model.draws import spread_through
from protogyny.model.histories import history_of

_KINDS_OF_SCENARIO = 6
_EFFORTS = [1.0, 1.25, "proportional"]


class Size(NamedTuple):
    """The size of a forecast. Scenarios come in sixes: three efforts, rates fitted or frozen."""

    scenarios: int
    draws: int
    years: int

    def changes(self) -> dict[str, object]:
        """The study's keys that ask for it. No size is 0, which would cost less than the rest."""
        reserves = np.linspace(0.01, 1, self.scenarios // _KINDS_OF_SCENARIO).round(3).tolist()
        return {
            "forecast.reserves": reserves,
            "forecast.efforts": _EFFORTS,
            "forecast.rates": ["fitted", "frozen"],
            "forecast.draws": self.draws,
            "forecast.years": self.years,
        }


def saved_fit(folder: Path, study_format: int = 2) -> Path:
    """A Laplace fit of simulated-gag, made once. A forecast costs the same from any draws."""
    path = folder / f"laplace-{study_format}.nc"
    if not path.exists():
        say("A Laplace fit to forecast from ...")
        study = protogyny.load_study("simulated-gag", changes={"format": study_format})
        protogyny.fit(study, method="laplace").save(path)
    return path


class Projections:
    """A fit's draws in the blocks that ``forecast`` makes, with their future year classes."""

    def __init__(self, fit: protogyny.Fit, size: Size) -> None:
        study = with_forecast_settings(fit.study, None, size.changes())
        self.fit, self.size, self.futures = fit, size, resolved_scenarios(study)
        self.chosen = spread_through(fit.posterior, size.draws)
        rng, posterior = np.random.default_rng(0), with_movement(study, fit.posterior, 0)
        self.whole = EngineProjection.variants(history_of(study), posterior, self.chosen, rng)[MAIN]
        self.blocks = self.whole.blocks()

    def _block(self, block: EngineProjection) -> list[np.ndarray]:
        runner = replace(block)
        return [runner.run(future, self.size.years) for future in self.futures]

    def compile(self) -> None:
        """Run one block, so that later runs do not pay for compiling."""
        self._block(self.blocks[0])

    def run(self, threads: int) -> list[list[np.ndarray]]:
        """Every block under every scenario. One thread means one core."""
        with one_core() if threads == 1 else nullcontext(), ThreadPoolExecutor(threads) as pool:
            return list(pool.map(self._block, self.blocks))

    def joined(self, results: list[list[np.ndarray]], scenario: int) -> np.ndarray:
        """One scenario of ``run``, as the NumPy version gives it."""
        order = [OUTCOMES.index(name) for name in MEASURES]
        whole = np.concatenate([block[scenario] for block in results], axis=-1)
        return whole[:, order, : self.size.draws]

    def start(self) -> Start:
        """The same draws and year classes, for the NumPy version."""
        present, classes = jax.tree.map(
            lambda x: np.ascontiguousarray(x.T),
            (self.whole.terminal, self.whole.future.year_classes),
        )
        names = ("theta", "egg_survival", "max_recruits", "c", "d", "z_min")
        fish = present.state.numbers
        return Start(
            *(stage[:, 0] for stage in (fish.immature_female, fish.female, fish.male)),
            expected_recruits=present.state.settlers[0],
            last_male_fraction=present.cue[0],
            recent_f=present.fishing.f.female.sum(axis=(1, 2)),
            year_classes=classes[: self.size.years],
            parameters={n: self.fit.posterior[n].to_numpy().ravel()[self.chosen] for n in names},
        )


def whole_forecast(path: Path, size: Size) -> dict[str, float]:
    """Time and memory of ``protogyny.forecast``. The peak is the process's, so use a fresh one."""
    fit, forecast = protogyny.load_fit(path), protogyny.forecast
    before = resident_bytes(peak=False)
    seconds, result = timed(lambda: forecast(fit, changes=size.changes()))
    return {
        "seconds": seconds,
        "bytes_before": before,
        "peak_bytes": resident_bytes(peak=True),
        "output_bytes": result.data.nbytes,
    }
