"""Counts of fish by sex or reproductive state, with one Dirichlet-multinomial weight a table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from protogyny.model.draws import Values
from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import COMPOSITION, Prediction, floored_shares
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study


class Counts(Observation):
    """Fish counted in classes. With two classes the likelihood is beta-binomial.

    By default a row gives a sample size and the share of the second of two classes.
    """

    likelihood, scale = COMPOSITION, "share"
    classes: ClassVar[tuple[str, ...]]

    @classmethod
    def estimates_weight(cls, study: Study) -> bool:
        """Whether the weight is estimated. If not, sample sizes are taken as effective ones."""
        return True

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        weight = defaults.FLEET["weight"] if cls.estimates_weight(study) else defaults.STATED_WEIGHT
        yield replace(weight, name=f"{cls.name}.weight")

    def arrange(self) -> np.ndarray:
        self.bins = (self.classes,) * len(self.samples)
        share = super().arrange()
        return self.samples[["sample_size"]].to_numpy() * np.c_[1 - share, share]

    def expected_counts(self, fish: Array, floor: float, values: Values) -> Prediction:
        """Share each sample among its classes in proportion to ``fish[sample, class]``."""
        shares = floored_shares(fish, np.array(self.bins) != "", floor)
        weight = jnp.full(len(self.samples), values[f"{self.name}.weight"])
        return Prediction(self.observed.sum(axis=1, keepdims=True) * shares, weight)

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The last class as a share of the last two, ``[draw]``, such as males among adults."""
        counts = values[:, rows].astype(float)
        with np.errstate(invalid="ignore"):
            return counts[..., -1].sum(axis=1) / counts[..., -2:].sum(axis=(1, 2))
