"""The weights and lengths of the fish that fleets catch, where growth or the gear changes them."""

from functools import cached_property

import jax.numpy as jnp
import numpy as np

from protogyny.model import growth
from protogyny.model.draws import Values
from protogyny.model.indexing import pick
from protogyny.model.length_selection import Selection, selection, selects_by_length
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.study.study import Study


def _staged(by_fleet: list[Array]) -> Stages:
    """From one array ``[year, sex, age]`` for each fleet to ``[fleet, year, age]`` by stage."""
    stacked = jnp.stack(jnp.broadcast_arrays(*by_fleet))
    female = stacked[:, :, 0]
    return Stages.by_sex(female, stacked[:, :, 1] if stacked.shape[2] > 1 else female)


def has_own_lengths(study: Study) -> bool:
    """Whether the lengths of caught fish need more than the life history and one CV."""
    by_length = any(fleet.selectivity_by == "length" for fleet in study.fleets.values())
    return by_length or growth.is_estimated(study) or growth.TABLE in study.tables


class CaughtSizes:
    """One draw's sizes of caught fish. Selection by length favours some fish of each age."""

    def __init__(self, study: Study, values: Values) -> None:
        self.study, self.values = study, values
        self._by_length = {n for n, f in study.fleets.items() if selects_by_length(study, f)}

    def _sizes(self, name: str) -> growth.LengthAtAge:
        return growth.length_at_age(self.study, self.values, fleet=name)

    @cached_property
    def _selections(self) -> dict[str, Selection]:
        return {
            name: selection(self.study, fleet, self.values, self._sizes(name))
            for name, fleet in self.study.fleets.items()
            if name in self._by_length
        }

    def _weight_ratio(self, name: str) -> Array:
        """Mean L^b of a fleet's selected fish over that of all fish, ``[year, sex, age]``."""
        if name not in self._by_length:
            return np.ones((len(self.study.years), 1, len(self.study.ages)))
        cells = self._selections[name]
        weights = cells.lengths ** self.values["weight_exponent"]
        ratio = cells.mean_of(weights) / (cells.present * weights).sum(axis=-1)
        return pick(ratio, cells.block_of(self.study.years))

    @cached_property
    def heavier(self) -> Stages | None:
        """A caught fish's weight over its age's, ``[fleet, year, age]``; None if always 1."""
        return _staged([*map(self._weight_ratio, self.study.fleets)]) if self._by_length else None

    def landed_weight(self, weight: Stages) -> Stages:
        """The kg of a landed fish under this draw's growth, which the stock's weights follow."""
        if not (self.study.has("landed_weight") and growth.is_estimated(self.study)):
            return weight
        return weight.times(Stages.same(growth.weight_factor(self.study, self.values)))

    def weighed(self, fishing: Fishing) -> Fishing:
        """Fishing by ``[fishery, year, age]``, with the weights of the fish that each selects.

        A ``landed_weight`` in the life history is that of selected fish already.
        """
        if self.heavier is None or self.study.has("landed_weight"):
            return fishing
        fisheries = np.flatnonzero([fleet.kind != "survey" for fleet in self.study.fleets.values()])
        heavier = self.heavier.map(lambda x: pick(x, fisheries))
        return fishing._replace(weight=fishing.weight.times(heavier))

    def _last_lengths(self, name: str) -> tuple[Array, Array]:
        """The mean and CV of a fishery's lengths in the last year, ``[1, sex, age]``."""
        if name not in self._by_length:
            mean, sd = self._sizes(name)
            return mean[None], (sd / mean)[None]
        cells = self._selections[name]
        last = int(cells.block_of(self.study.years)[-1])
        mean = cells.mean_of(cells.lengths)
        variance = cells.mean_of((cells.lengths - mean[..., None]) ** 2)
        return mean[last][None], (jnp.sqrt(variance + 1e-12) / mean)[last][None]

    def for_forecast(self, recent: Fishing) -> Fishing:
        """Recent fishing, with the last year's weights, and lengths for a size limit to act on."""
        study = self.study
        if not (has_own_lengths(study) and study.fisheries):
            return recent
        lengths = [self._last_lengths(fleet.name) for fleet in study.fisheries]
        return recent._replace(
            weight=recent.weight.map(lambda kg: kg[:, -1:] if np.ndim(kg) == 3 else kg),
            length=_staged([mean for mean, _ in lengths]),
            length_cv=_staged([cv for _, cv in lengths]),
        )
