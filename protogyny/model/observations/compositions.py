"""Compositions of a fleet's fish by age or length, whose samples may differ in their bins."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar, Literal, Protocol

import numpy as np
import pandas as pd

from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import COMPOSITION
from protogyny.model.observations.summaries import Summaries, moment, periods

_SAMPLE_COLUMNS = ["fleet", "year", "sample", "sample_size", "fitted", "last_year"]


class Layout(Protocol):
    """The bins that some samples share."""

    def labels(self) -> tuple[str, ...]:
        """One label for each bin."""


class Compositions[L: Layout](Observation):
    """One Dirichlet-multinomial sample for each fleet, year and sample number.

    Rows of two sexes form one joint sample. Samples with the same layout lie together, and one with
    fewer bins than the widest is padded with empty labels and zeros.
    """

    in_assessments = True
    likelihood, plot = COMPOSITION, "bins"
    measure: ClassVar[str]
    """The column that is binned: "age" or "length"."""
    male_summary: ClassVar[str]
    """The name of the male share among ABC's summaries."""

    @abstractmethod
    def binned(self, rows: pd.DataFrame) -> tuple[L, pd.DataFrame]:
        """The layout of one sample, and its rows, one for each bin."""

    def arrange(self) -> np.ndarray:
        by_layout: dict[L, list[pd.DataFrame]] = {}
        for _, sample in self.samples.groupby(["fleet", "year", "sample"]):
            layout, rows = self.binned(sample.sort_values(["sex", self.measure]))
            by_layout.setdefault(layout, []).append(rows)
        self._counts = {layout: len(frames) for layout, frames in by_layout.items()}
        samples = [(layout, rows) for layout, frames in by_layout.items() for rows in frames]
        width = max(len(rows) for _, rows in samples)
        self.samples = pd.concat([rows[_SAMPLE_COLUMNS].iloc[:1] for _, rows in samples])
        self.bins = tuple(layout.labels() + ("",) * (width - len(rows)) for layout, rows in samples)
        shares = np.array([np.pad(r["proportion"], (0, width - len(r))) for _, r in samples])
        return self.samples[["sample_size"]].to_numpy() * shares / shares.sum(1, keepdims=True)

    @property
    def bin_sizes(self) -> np.ndarray:
        """The age or length that stands for the fish of each bin, ``[sample, bin]``."""
        return self.bin_values

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        return "with a catch" if self.fitted.any() else "no"

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The mean age or length, ``[draw]``."""
        return moment(values[:, rows].astype(float), slice(None), self.bin_sizes[rows])

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["fleet"], 2):
            yield f"mean {self.measure} ({label})", partial(moment, rows=rows, value=self.bin_sizes)
        for label, rows in periods(self.samples, ["fleet"], 1):
            yield from self.fleet_summaries(label, rows)

    def fleet_summaries(self, label: str, rows: np.ndarray) -> Summaries:
        """The summaries of all one fleet's samples: the SD of age or length, and the male share."""
        sd = partial(moment, rows=rows, value=self.bin_sizes, sd=True)
        yield f"spread of {self.measure}s ({label})", sd
        male = np.char.startswith(np.array(self.bins), "male").astype(float)
        if male[rows].any():
            yield f"{self.male_summary} ({label})", partial(moment, rows=rows, value=male)
