"""The share of eggs that were fertilised, or of mature females that spawned."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.observations.base import Observation, PlannedSample
from protogyny.model.observations.likelihoods import COMPOSITION, floored_shares
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

FLOOR = 1e-4
_ONE_FISH = {"fertilised": 1.0, "sample_size": 1.0}


class Fertility(Observation):
    """Beta-binomial on the fertilisation rule, at the site's male fraction or else the model's."""

    schema = TABLES["fertility"]
    title, statistic_name = "Fertility", "Fertilised"
    likelihood, scale = COMPOSITION, "share"
    needs_reproduction = True
    planned = (
        PlannedSample("checked", "females checked for spawning", ("female",), _ONE_FISH),
        PlannedSample(
            "checked_where_males_are_few",
            "females checked for spawning at sites with 2% males",
            ("female",),
            _ONE_FISH | {"male_fraction": 0.02},
        ),
    )

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        yield replace(defaults.FLEET["weight"], name=f"{cls.name}.weight")

    @classmethod
    def notes(cls, study: Study) -> Iterable[str]:
        if study.settings.stock.fertilised_share_of is None:
            yield (
                f"{cls.name}: fertilised is taken as a share of eggs. Set "
                'stock.fertilised_share_of to "eggs", or to "females" for those that spawned.'
            )
        ceiling = study.parameters.get("max_fertilised")
        if ceiling and ceiling.prior.is_fixed:
            yield (
                f"{cls.name}: max_fertilised is {ceiling.prior}, so any shortfall from it is put "
                "down to scarce males. If it has other causes too, give max_fertilised a prior."
            )

    @property
    def _of(self) -> str:
        return self.study.settings.stock.fertilised_share_of or "eggs"

    def arrange(self) -> np.ndarray:
        fertilised, self.bins = super().arrange(), (("not", "fertilised"),) * len(self.samples)
        return self.samples[["sample_size"]].to_numpy() * np.c_[1 - fertilised, fertilised]

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        rows, model = self.samples, seen.population.reproduction
        males = rows["male_fraction"].to_numpy()
        sited, parts = ~np.isnan(males), []
        if not sited.all():
            parts.append(model.fertilised(seen.spawners(rows[~sited]), self._of))
        if sited.any():
            parts.append(model.fertilised_at(seen.spawners(rows[sited]), males[sited]))
        share = pick(jnp.concatenate(parts), np.argsort(np.argsort(sited, kind="stable")))
        shares = floored_shares(jnp.stack([1 - share, share], axis=1), np.ones(2), FLOOR)
        weight = jnp.full(len(rows), values[f"{self.name}.weight"])
        return rows[["sample_size"]].to_numpy() * shares, weight

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        chosen = values[:, rows].astype(float)
        return chosen[..., 1].sum(axis=1) / chosen.sum(axis=(1, 2))

    def statistic_label(self, fleet: str) -> str:
        return {"eggs": "Eggs fertilised", "females": "Females that spawned"}[self._of]

    def summaries(self) -> Summaries:
        """Sites with few males and sites with many are kept apart, since they fix the curve."""
        males = self.samples["male_fraction"]
        few = males <= males.dropna().median() if males.notna().any() else males.notna()
        sites = np.select([few, males.notna()], ["fewer males", "more males"], "")
        for label, rows in periods(self.samples.assign(sites=sites), ["zone", "sites"], 3):
            yield f"fertilised log odds ({label})", partial(log_odds, rows=rows, of=1, against=[0])
