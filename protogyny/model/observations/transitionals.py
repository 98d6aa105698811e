"""Females caught in the middle of changing sex."""

from collections.abc import Iterable
from functools import partial

import jax.numpy as jnp
import numpy as np

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.observations.base import PlannedSample
from protogyny.model.observations.counts import Counts
from protogyny.model.observations.likelihoods import Prediction
from protogyny.model.observations.sexes import ages_within, pooled
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.study.study import Study

FLOOR = 1e-4
_NEARLY_ALL = 1 - 1e-12


class Transitionals(Counts):
    """Transitional fish among mature females, beta-binomial at each age.

        share in transition = 1 − (1 − γ)^transition_years

    γ is the yearly probability of sex change, and a fish looks transitional for
    ``transition_years``.
    """

    schema = TABLES["transitionals"]
    title, statistic_name = "Fish in transition", "Females in transition"
    classes = ("female", "transitional")
    shows_sex_change = needs_reproduction = True
    planned = (
        PlannedSample(
            "staged", "females staged and aged", ("female",), {"female": 1, "transitional": 0}
        ),
    )

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        return defaults.BIOLOGY["transition_years"], *super().parameters(study)

    def arrange(self) -> np.ndarray:
        self.bins = (self.classes,) * len(self.samples)
        return self.samples[list(self.classes)].to_numpy(dtype=float)

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        probability = seen.population.reproduction.change_chance()
        changing = -jnp.expm1(values["transition_years"] * jnp.log1p(-_NEARLY_ALL * probability))

        def split(fish: Stages) -> list[Array]:
            # A trace of females keeps the share defined at ages where the model has none.
            females = fish.female + 1e-30
            return [females * (1 - changing), females * changing]

        within = ages_within(self.study.ages, self.samples)[:, None]
        fish = (pooled(seen, self.samples, split) * within).sum(axis=-1)
        return self.expected_counts(fish, FLOOR, values)

    def summaries(self) -> Summaries:
        """The level in each period, and among the younger females, which shows the onset."""
        for label, rows in periods(self.samples, ["zone"], 3):
            name = f"transitional log odds ({label})"
            yield name, partial(log_odds, rows=rows, of=1, against=[0])
        for label, rows in periods(self.samples, [], 1):
            age, counts = self.samples["age"].to_numpy()[rows], self.observed[rows, 1]
            young = rows[(age[:, None] >= age) @ counts <= counts.sum() / 3]
            if 0 < len(young) < len(rows):
                name = f"transitional log odds at the youngest ages ({label})"
                yield name, partial(log_odds, rows=young, of=1, against=[0])
