"""Sex and maturity at age."""

from functools import partial

import numpy as np

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.observations.base import PlannedSample
from protogyny.model.observations.sexes import SexBySize, ages_within
from protogyny.model.observations.summaries import Summaries, log_odds
from protogyny.model.population import VulnerableFish
from protogyny.simulators.arrays import Array


class SexAtAge(SexBySize):
    """A row holds its age, and any above it up to ``last_age`` or, with ``plus``, without end."""

    schema = TABLES["sex_at_age"]
    title = "Sex at age"
    planned = (
        PlannedSample(
            "sexed", "adults sexed and aged", ("female", "male"), {"female": 1, "male": 0}
        ),
    )

    def within(self, seen: VulnerableFish, values: Values) -> Array:
        return ages_within(self.study.ages, self.samples)

    def onset(self, label: str, rows: np.ndarray) -> Summaries:
        """Males at the ages that hold the youngest twentieth of all those seen."""
        age, males = self.samples["age"].to_numpy()[rows], self.observed[rows, 2]
        if len(young := rows[(age[:, None] >= age) @ males <= 0.05 * males.sum()]):
            name = f"male log odds at the youngest ages ({label})"
            yield name, partial(log_odds, rows=young, of=2, against=[1])
