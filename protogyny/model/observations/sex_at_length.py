"""Sex and maturity at length."""

from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.growth import LengthAtAge, length_at_age, spread_parameter
from protogyny.model.indexing import pick
from protogyny.model.length_selection import length_curves, selection, selects_by_length
from protogyny.model.observations.sexes import SexBySize
from protogyny.model.population import VulnerableFish
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study


class SexAtLength(SexBySize):
    """Length at age is normal. Bins are as wide as the smallest gap between the table's lengths."""

    schema = TABLES["sex_at_length"]
    title = "Sex at length"
    needs_length = True

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        return spread_parameter(study), *super().parameters(study)

    def _selection(self, sizes: LengthAtAge, values: Values, middles: np.ndarray) -> Array:
        """The selectivity at each row's length over that at each age, ``[row, sex, age]``."""
        study, rows = self.study, self.samples
        factor: Array = np.ones((len(rows), 1, 1))
        for name, fleet in study.fleets.items():
            if (own := (rows["fleet"] == name).to_numpy()).any() and selects_by_length(
                study, fleet
            ):
                found = selection(study, fleet, values, sizes)
                block = found.block_of(rows["year"].to_numpy())
                curves = length_curves(study, fleet, values, middles)[1].swapaxes(1, 2)
                at_length = pick(curves, block, np.arange(len(rows)))[..., None] + 1e-12
                ratio = at_length / pick(found.at_age, block)
                factor = jnp.where(own[:, None, None], ratio, factor)
        return factor

    def within(self, seen: VulnerableFish, values: Values) -> Array:
        gaps = np.diff(np.unique(self.study.tables[self.name].frame["length"]))
        lower, plus = (self.samples[name].to_numpy()[:, None, None] for name in ("length", "plus"))
        upper = lower + (gaps.min() if len(gaps) else 1.0)
        sizes = length_at_age(self.study, values, seen.population.length)
        mean, sd = sizes.mean, sizes.sd + 1e-9
        shares = ndtr((mean - lower) / sd) - ~plus * ndtr((mean - upper) / sd) + 1e-15
        shares = shares * self._selection(sizes, values, (lower + upper).ravel() / 2)
        if shares.shape[1] == 1:
            return shares
        return jnp.stack([shares[:, 0], shares[:, 0], shares[:, 1]], axis=1)
