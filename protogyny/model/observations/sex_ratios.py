"""The male fraction of adults: counted, or estimated with a stated error."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.observations.base import Observation
from protogyny.model.observations.counts import Counts
from protogyny.model.observations.likelihoods import LOGITNORMAL, Prediction, floored_shares
from protogyny.model.observations.sexes import CLASSES, pooled
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

FLOOR = 1e-5


def _adults(seen: VulnerableFish, rows: pd.DataFrame) -> Array:
    """The mature females and males that each row sampled, ``[row, 2]``."""
    return pooled(seen, rows)[:, 1:].sum(axis=-1)


def _mean_logit(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return special.logit(x[:, rows]).mean(axis=1)


class SexRatios(Counts):
    """Male fractions with a sample size, which are beta-binomial."""

    schema = TABLES["sex_ratios"]
    title, statistic_name = "Sex ratios", "Males among adults"
    classes = CLASSES[1:]

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        return super().rows(study).query("logit_sd.isna()")

    @classmethod
    def estimates_weight(cls, study: Study) -> bool:
        return False

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        return self.expected_counts(_adults(seen, self.samples), FLOOR, values)

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["zone"], 3, fewest_years=1):
            yield f"male log odds ({label})", partial(log_odds, rows=rows, of=1, against=[0])


class SexRatioEstimates(Observation):
    """Male fractions with a standard deviation, which are normal on the logit."""

    schema, name = SexRatios.schema, "sex_ratio_estimates"
    title, statistic_name = "Sex ratios with a stated SD", SexRatios.statistic_name
    likelihood, scale = LOGITNORMAL, "share"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        return super().rows(study).dropna(subset="logit_sd")

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        shares = floored_shares(_adults(seen, self.samples), np.ones(2), FLOOR)
        return Prediction(shares[:, 1], jnp.asarray(self.samples["logit_sd"].to_numpy()))

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["zone"], 3, fewest_years=1):
            yield f"estimated male log odds ({label})", partial(_mean_logit, rows=rows)
