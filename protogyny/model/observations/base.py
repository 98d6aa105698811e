"""The interface of a kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd

from protogyny._support.errors import Problem
from protogyny.data.schema import Schema
from protogyny.model.draws import Values
from protogyny.model.observations.likelihoods import Likelihood, Prediction
from protogyny.model.observations.summaries import Summaries, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors.parameter import Parameter
from protogyny.study.settings import Fleet
from protogyny.study.study import Study


class PlannedSample(NamedTuple):
    """A sample of counts that a sampling plan can propose."""

    name: str
    fish: str
    """The phrase that follows the number of fish, such as "adults sexed and aged"."""
    stages: tuple[str, ...]
    """The fields of ``Stages`` that are sampled."""
    cells: Mapping[str, float]
    """A row of its table that holds one fish, without its year and age."""


class Observation(ABC):
    """A kind of data. An instance holds one study's samples of that kind.

    A subclass states its table, its titles and its likelihood, and writes ``predict``. The other
    defaults suit a table with one number in each row.
    """

    schema: ClassVar[Schema]
    name: ClassVar[str]
    """The name of these data in results. By default, their table's."""
    title: ClassVar[str]
    statistic_name: ClassVar[str]
    """The one number by which these data are followed from year to year."""
    likelihood: ClassVar[Likelihood]
    scale: ClassVar[Literal["plain", "share", "amount"]] = "plain"
    """The kind of that number. An amount is positive, and is judged on its logarithm."""
    plot: ClassVar[Literal["yearly", "stages", "bins"]] = "yearly"
    """A second plot: none, each stage's share by age or length, or each bin's share."""
    sets_f: ClassVar[bool] = False
    """Whether each sample has an F of its own, so that no other data can predict it."""
    shows_sex_change: ClassVar[bool] = False
    in_assessments: ClassVar[bool] = False
    """Whether an assessment's history has used these data already."""
    needs_length: ClassVar[bool] = False
    needs_reproduction: ClassVar[bool] = False
    """Whether ``predict`` reads ``population.reproduction``, which a function must then report."""
    planned: ClassVar[tuple[PlannedSample, ...]] = ()

    observed: np.ndarray
    """``[sample]`` or, for counts, ``[sample, bin]``."""
    bins: tuple[tuple[str, ...], ...] = ()
    """For counts, the label of each sample's bins. An empty label marks an unused bin."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "schema" in vars(cls) and "name" not in vars(cls):
            cls.name = cls.schema.name

    def __init__(self, study: Study) -> None:
        self.study, rows = study, self.rows(study)
        defaults = {"fleet": "", "last_year": rows["year"], "fitted": True}
        self.samples = rows.assign(**{name: x for name, x in defaults.items() if name not in rows})
        self.observed = self.arrange()

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        """The rows of the table that belong to this kind, one for each sample."""
        return study.frame(cls.schema.name)

    def arrange(self) -> np.ndarray:
        """The observed values, as the likelihood takes them."""
        return self.samples[self.schema.measured[0]].to_numpy()

    @abstractmethod
    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        """The likelihood's location and dispersion for every sample, written with ``jax.numpy``.

        Args:
            seen: The fish that each fleet's gear selects, and the population behind them.
            values: One draw's parameters by name, fixed ones included.
        """

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        """The parameters that the table brings, with their default priors."""
        return ()

    @classmethod
    def fleet_parameters(cls, study: Study, fleet: Fleet) -> Iterable[Parameter]:
        """The parameters that one fleet's rows bring, without the fleet's name."""
        return ()

    @classmethod
    def problems(cls, study: Study) -> Iterable[Problem]:
        """The errors that arise between the table and the rest of the study."""
        return ()

    @classmethod
    def notes(cls, study: Study) -> Iterable[str]:
        """Sentences on how the model reads gaps in the table."""
        return ()

    @classmethod
    def warnings(cls, study: Study, known_units: bool) -> Iterable[str]:
        """Values that are likely to be in the wrong unit. A user's simulator has its own units."""
        return ()

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        """Whether these samples can set the size of the stock."""
        return "no"

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The yearly statistic, ``[draw]``, of ``rows`` in data ``[draw, sample, ...]``."""
        return values[:, rows].astype(float).mean(axis=1)

    def statistic_label(self, fleet: str) -> str:
        """The statistic's name and unit, for the axis of one fleet's plot."""
        return self.statistic_name

    def summaries(self) -> Summaries:
        """The summary statistics that ABC matches: by default, ``statistic`` in three periods."""
        for label, rows in periods(self.samples, ["fleet"], 3):
            yield f"{self.statistic_name.lower()} ({label})", partial(self.statistic, rows=rows)

    def levels(self) -> dict[str, np.ndarray]:
        """For each parameter that only multiplies predictions, the samples that it multiplies."""
        return {}

    def recruits_counted(self, last_year: float) -> np.ndarray:
        """The sampled fish of each year class, ``[year]``, in the samples up to ``last_year``."""
        return np.zeros(len(self.study.years))

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes of ``observed``."""
        return (f"{self.name}_sample", f"{self.name}_bin")[: self.observed.ndim]

    @property
    def fitted(self) -> np.ndarray:
        """Whether each sample counts in the likelihood."""
        return self.samples["fitted"].to_numpy(dtype=bool)

    @cached_property
    def bin_values(self) -> np.ndarray:
        """The age or length with which each bin's label ends, ``[sample, bin]``."""
        return np.array([[float(b.split()[-1] if b else 0) for b in bins] for bins in self.bins])
