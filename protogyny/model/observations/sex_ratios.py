"""The male fraction of adults: counted, or estimated with a stated error."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import special

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import LOGITNORMAL, floored_shares
from protogyny.model.observations.sexes import CLASSES, SexCounts, pooled
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

FLOOR = 1e-5


def _shares(seen: VulnerableFish, rows: pd.DataFrame) -> Array:
    return floored_shares(pooled(seen, rows)[:, 1:].sum(axis=-1), np.ones(2), FLOOR)


def _mean_logit(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return special.logit(x[:, rows]).mean(axis=1)


class SexRatios(SexCounts):
    """Rows with a sample size, which are beta-binomial."""

    schema = TABLES["sex_ratios"]
    title = "Sex ratios"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        return super().rows(study).query("logit_sd.isna()")

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        yield replace(defaults.STATED_WEIGHT, name=f"{cls.name}.weight")

    def arrange(self) -> np.ndarray:
        males, self.bins = super().arrange(), (CLASSES[1:],) * len(self.samples)
        return self.samples[["sample_size"]].to_numpy() * np.c_[1 - males, males]

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        size = self.samples[["sample_size"]].to_numpy()
        weight = jnp.full(len(size), values[f"{self.name}.weight"])
        return size * _shares(seen, self.samples), weight

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["zone"], 3, fewest_years=1):
            yield f"male log odds ({label})", partial(log_odds, rows=rows, of=1, against=[0])


class SexRatioEstimates(Observation):
    """Rows with a standard deviation, which are normal on the logit."""

    schema, name = SexRatios.schema, "sex_ratio_estimates"
    title, statistic_name = "Sex ratios with a stated SD", SexRatios.statistic_name
    likelihood, scale = LOGITNORMAL, "share"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        return super().rows(study).dropna(subset="logit_sd")

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        return _shares(seen, self.samples)[:, 1], jnp.asarray(self.samples["logit_sd"].to_numpy())

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, ["zone"], 3, fewest_years=1):
            yield f"estimated male log odds ({label})", partial(_mean_logit, rows=rows)
