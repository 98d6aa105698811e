"""An assessment's recruits, against those that the fertilised eggs lead one to expect."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.observations.base import Observation
from protogyny.model.observations.likelihoods import LEAST, LOGNORMAL, Prediction
from protogyny.model.observations.summaries import Summaries, mean_log, periods
from protogyny.model.population import VulnerableFish
from protogyny.model.recruitment_level import recruitment_level
from protogyny.study.study import Study

_LEAST_SD = 0.01


def _log_sd(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.log(np.log(x[:, rows]).std(axis=1))


class AssessedRecruits(Observation):
    """An assessment's recruits, lognormal around the stock-recruitment curve.

        log R ~ Normal(log expected recruits − V / 2 + m, s)

    V is the long-run variance of log deviations, and m and s are the mean and SD of this year's
    given the earlier ones. About a constant level, m = 0 and s² = V = σ_R².

    Only years with an estimated deviation count: the others repeat the assessment's own curve.
    """

    schema, name = TABLES["numbers_at_age"], "assessed_recruits"
    title, statistic_name = "The assessment's recruits", "Recruits (fish)"
    likelihood, scale = LOGNORMAL, "amount"

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        """Recruits by year, without those spawned before the first year, whose eggs are unknown."""
        rows, years = super().rows(study), study.assessed_years[study.ages[0] :]
        first, last = study.settings.assessment.deviation_years or (0, 9999)
        rows = rows[(rows["age"] == study.ages[0]) & rows["year"].isin(years)]
        summed = rows[rows["year"].between(first, last)].groupby("year", as_index=False)
        return summed[["number"]].sum()

    def arrange(self) -> np.ndarray:
        return self.samples["number"].to_numpy()

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        sd = jnp.maximum(values["recruitment_sd"], _LEAST_SD)
        level = recruitment_level(self.study, values | {"recruitment_sd": sd})
        years = self.samples["year"].to_numpy() - self.study.years[0]
        expected = pick(seen.population.expected_recruits, years) + LEAST
        median = expected * jnp.exp(-level.variance / 2)
        shift, spread = level.one_year_ahead(jnp.log(self.observed / median))
        return Prediction(median * jnp.exp(shift), spread)

    def summaries(self) -> Summaries:
        for label, rows in periods(self.samples, [], 3):
            yield f"mean log recruits ({label})", partial(mean_log, rows=rows)
        for label, rows in periods(self.samples, [], 1):
            if len(rows) > 2:
                yield f"log spread of recruits ({label})", partial(_log_sd, rows=rows)
