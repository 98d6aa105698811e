"""Females caught in the middle of changing sex."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.observations.base import Observation, PlannedSample
from protogyny.model.observations.likelihoods import COMPOSITION, floored_shares
from protogyny.model.observations.sexes import ages_within, pooled
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.study.study import Study

FLOOR = 1e-4
_BINS = ("female", "transitional")
_NEARLY_ALL = 1 - 1e-12


class Transitionals(Observation):
    """Beta-binomial on ``1 − (1 − chance)^transition_years``, at the yearly chance of changing."""

    schema = TABLES["transitionals"]
    title, statistic_name = "Fish in transition", "Females in transition"
    likelihood, scale = COMPOSITION, "share"
    shows_sex_change = needs_reproduction = True
    planned = (
        PlannedSample(
            "staged", "females staged and aged", ("female",), {"female": 1, "transitional": 0}
        ),
    )

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        weight = replace(defaults.FLEET["weight"], name=f"{cls.name}.weight")
        return defaults.BIOLOGY["transition_years"], weight

    def arrange(self) -> np.ndarray:
        self.bins = (_BINS,) * len(self.samples)
        return self.samples[list(_BINS)].to_numpy(dtype=float)

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        chance = seen.population.reproduction.change_chance()
        caught = -jnp.expm1(values["transition_years"] * jnp.log1p(-_NEARLY_ALL * chance))

        def classes(fish: Stages) -> list[Array]:
            # A trace of females keeps the share defined at ages where the model has none.
            females = fish.female + 1e-30
            return [females * (1 - caught), females * caught]

        within = ages_within(self.study.ages, self.samples)[:, None]
        fish = (pooled(seen, self.samples, classes) * within).sum(axis=-1)
        expected = self.observed.sum(axis=1)[:, None] * floored_shares(fish, np.ones(2), FLOOR)
        return expected, jnp.full(len(self.samples), values[f"{self.name}.weight"])

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        chosen = values[:, rows].astype(float)
        return chosen[..., 1].sum(axis=1) / chosen.sum(axis=(1, 2))

    def summaries(self) -> Summaries:
        """The level in each period, and among the younger females, which shows the onset."""
        for label, rows in periods(self.samples, ["zone"], 3):
            name = f"transitional log odds ({label})"
            yield name, partial(log_odds, rows=rows, of=1, against=[0])
        for label, rows in periods(self.samples, [], 1):
            age, found = self.samples["age"].to_numpy()[rows], self.observed[rows, 1]
            young = rows[(age[:, None] >= age) @ found <= found.sum() / 3]
            if 0 < len(young) < len(rows):
                name = f"transitional log odds at the youngest ages ({label})"
                yield name, partial(log_odds, rows=young, of=1, against=[0])
