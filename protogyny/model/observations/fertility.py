"""The share of eggs that were fertilised, or of mature females that spawned."""

from collections.abc import Iterable
from functools import partial

import jax.numpy as jnp
import numpy as np

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.observations.base import PlannedSample
from protogyny.model.observations.counts import Counts
from protogyny.model.observations.likelihoods import Prediction
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.study.study import Study

FLOOR = 1e-4
_ONE_FISH = {"fertilised": 1.0, "sample_size": 1.0}


class Fertility(Counts):
    """Beta-binomial on the fertilisation rule, at the site's male fraction or else the model's."""

    schema = TABLES["fertility"]
    title, statistic_name = "Fertility", "Fertilised"
    classes = ("not", "fertilised")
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
    def _share_of(self) -> str:
        return self.study.settings.stock.fertilised_share_of or "eggs"

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        rows, model = self.samples, seen.population.reproduction
        males = rows["male_fraction"].to_numpy()
        at_site, parts = ~np.isnan(males), []
        if not at_site.all():
            parts.append(model.fertilised(seen.spawners(rows[~at_site]), self._share_of))
        if at_site.any():
            parts.append(model.fertilised_at(seen.spawners(rows[at_site]), males[at_site]))
        share = pick(jnp.concatenate(parts), np.argsort(np.argsort(at_site, kind="stable")))
        return self.expected_counts(jnp.stack([1 - share, share], axis=1), FLOOR, values)

    def statistic_label(self, fleet: str) -> str:
        return {"eggs": "Eggs fertilised", "females": "Females that spawned"}[self._share_of]

    def summaries(self) -> Summaries:
        """Log odds by period, apart for sites with few males and many, which fix the curve."""
        males = self.samples["male_fraction"]
        few = males <= males.dropna().median() if males.notna().any() else males.notna()
        sites = np.select([few, males.notna()], ["fewer males", "more males"], "")
        for label, rows in periods(self.samples.assign(sites=sites), ["zone", "sites"], 3):
            yield f"fertilised log odds ({label})", partial(log_odds, rows=rows, of=1, against=[0])
