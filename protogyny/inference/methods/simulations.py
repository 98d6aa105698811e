"""A history's runs as ABC sees them, and what a chain of ABC keeps of them."""

import time
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from protogyny._support.errors import refuse
from protogyny.inference.groups import simulate_data
from protogyny.model import draws
from protogyny.model.histories import History
from protogyny.model.histories.base import Outcome
from protogyny.model.observations.likelihoods import Prediction
from protogyny.study.study import Study

_FEWEST_SURVIVORS, _MOST_CELLS = 5, 600


class Particles(NamedTuple):
    """Parameters on the standard normal scale, each with the simulation that it gave."""

    normal: np.ndarray
    noise: np.ndarray
    summaries: np.ndarray
    squared_distance: np.ndarray
    """Infinite for an extinct run."""


class Chain(NamedTuple):
    """The last population, and how it was reached."""

    particles: Particles
    tolerances: list[float]
    acceptance: list[float]
    simulations: int
    extinct: int
    stopped_by: str


class Batch(NamedTuple):
    """Runs, by ``[run, ...]``."""

    normal: np.ndarray
    noise: np.ndarray
    summaries: np.ndarray
    """The fixed summaries of their data; NaN where the last adult died."""
    cells: np.ndarray
    """The data themselves or, if they are many, an even selection."""

    @property
    def unknowns(self) -> np.ndarray:
        """All that is standard normal under the prior: parameters, and noise unless it is seeds."""
        is_normal = np.issubdtype(self.noise.dtype, np.floating)
        return np.c_[self.normal, self.noise] if is_normal else self.normal


def require_survivors(study: Study, alive: np.ndarray) -> None:
    """Refuse priors under which next to no run has fish left."""
    if alive.sum() < _FEWEST_SURVIVORS:
        raise refuse(
            f"{study.source}, priors",
            f"the stock died out in {(~alive).sum():,} of {len(alive):,} runs from the prior.",
            "Allow lighter fishing, a larger stock or better survival of eggs.",
        )


class Simulations:
    """A history's runs, and the statistics by which they are compared with data.

    Args:
        history: The forward model.
        data: By data set, the samples to compare with. By default, the study's own.
    """

    def __init__(self, history: History, data: Mapping[str, np.ndarray] | None = None) -> None:
        self.history, self.sets = history, history.sets
        self.data = data or {each.name: each.observed for each in self.sets}
        self.parameters = len(draws.free_parameters(history.study))
        self.summaries = [(each.name, *named) for each in self.sets for named in each.summaries()]
        as_one_run = {name: samples[None] for name, samples in self.data.items()}
        self.observed, self.cells = self._summarise(as_one_run)[0], self._cells(as_one_run)[0]
        self.seconds: list[float] = []
        """What each batch spent in the simulator."""

    @np.errstate(all="ignore")
    def _summarise(self, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """The summaries ``[run, summary]`` of samples by data set."""
        return np.stack([summary(data[name]) for name, _, summary in self.summaries], axis=1)

    def _cells(self, data: Mapping[str, np.ndarray]) -> np.ndarray:
        fitted = (data[each.name][:, each.fitted] for each in self.sets if not each.sets_f)
        runs, most = len(next(iter(data.values()))), _MOST_CELLS // len(self.sets)
        flat = [np.zeros((runs, 0)), *(x.reshape(runs, x[0].size) for x in fitted)]
        return np.hstack([x[:, :: x.shape[1] // most + 1] for x in flat])

    @np.errstate(all="ignore")
    def run(self, normal: np.ndarray, noise: np.ndarray) -> Outcome:
        """Runs from standard normal parameters ``[run, parameter]`` and their process noise.

        Each unknown catchability is set to match its data, so that no summary has to find it.
        """
        outcome = self.history.simulate(normal, noise)
        for data in self.sets:
            location, scale = outcome.predictions[data.name]
            for name, rows in data.levels().items():
                if name in outcome.values and (scored := rows & data.fitted).any():
                    factor = np.exp(np.log(self.data[data.name] / location)[:, scored].mean(axis=1))
                    outcome.values[name] = outcome.values[name] * factor
                    location = np.where(rows, location * factor[:, None], location)
            outcome.predictions[data.name] = Prediction(location, scale)
        return outcome

    @np.errstate(all="ignore")
    def sampled(self, outcome: Outcome, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The summaries and the cells of data sampled from each run."""
        data = simulate_data(self.sets, outcome.predictions, rng)
        alive = outcome.series["adults"][:, -1:] >= 1
        return np.where(alive, self._summarise(data), np.nan), self._cells(data)

    @cached_property
    def unknowns(self) -> int:
        """The length of ``Batch.unknowns``."""
        noise = self.history.noise(np.random.default_rng(0), 1)
        return self.parameters + noise.shape[1] * np.issubdtype(noise.dtype, np.floating)

    def batch(self, unknowns: np.ndarray, rng: np.random.Generator) -> Batch:
        """New runs at these parameters, with the noise that follows them or else with new noise."""
        start, (normal, noise) = time.monotonic(), np.hsplit(unknowns, [self.parameters])
        noise = noise if noise.size else self.history.noise(rng, len(normal))
        outcome = self.run(normal, noise)
        self.seconds.append(time.monotonic() - start)
        return Batch(normal, noise, *self.sampled(outcome, rng))
