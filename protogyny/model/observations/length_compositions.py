"""Length compositions, through the age-length key and selectivity."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.growth import length_at_age, length_sd_parameter
from protogyny.model.indexing import pick
from protogyny.model.length_selection import selection, selects_by_length, usual_edges
from protogyny.model.observations.compositions import Compositions
from protogyny.model.observations.likelihoods import Prediction, floored_shares
from protogyny.model.population import VulnerableFish, by_fleet
from protogyny.priors import lengths
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

STRAYS = 2e-3
"""The share of fish that are taken to be mismeasured, and are spread evenly over the bins."""


class _Layout(NamedTuple):
    """The bins of a fleet's sample. Each runs from its length up to the next bin's."""

    fleet: str
    sexes: tuple[str, ...]
    lengths: tuple[float, ...]

    def labels(self) -> tuple[str, ...]:
        return tuple(
            f"{length:.10g}" if sex == "combined" else f"{sex} {length:.10g}"
            for sex in self.sexes
            for length in self.lengths
        )


def _cells(study: Study, fleet: Fleet, lower: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The edges of cells that nest in the bins, how many lie below the first, and how many in each.

    The last bin is as wide as the one before. Only selection by length needs cells within a bin.
    """
    bins = np.append(lower, 2 * lower[-1] - lower[-2])
    if not selects_by_length(study, fleet):
        return np.r_[bins[0] - 1, bins, bins[-1] + 1], 1, 1
    grid = usual_edges(study)
    per_bin = min(int(np.ceil(np.diff(bins).max() / grid[1])), len(grid))
    within = np.linspace(bins[:-1], bins[1:], per_bin, endpoint=False).T.ravel()
    below = np.append(min(0.0, bins[0] - grid[1]), grid[(grid > 0) & (grid < bins[0])])
    above = np.append(grid[grid > bins[-1]], max(grid[-1], bins[-1]) + grid[1])
    return np.r_[below, within, bins[-1], above], len(below), per_bin


class LengthCompositions(Compositions[_Layout]):
    """Length compositions: the selected fish of each age, spread over lengths.

    proportion[bin] ∝ Σ_age selectivity[age] × N[age] × P(length in bin | age, selected)
    """

    schema = TABLES["length_compositions"]
    needs_length = True
    title, statistic_name = "Length compositions", "Mean length"
    measure, male_summary = "length", "male share of lengths"

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        fitted = bool(study.tables[cls.name].frame["fitted"].any())
        yield length_sd_parameter(study, informed=fitted)

    @classmethod
    def fleet_parameters(cls, study: Study, fleet: Fleet) -> Iterable[Parameter]:
        if not (rows := study.rows(cls.name, fleet.name)).empty:
            yield lengths.LENGTH_WEIGHT if rows["fitted"].any() else lengths.STATED_LENGTH_WEIGHT

    def binned(self, rows: pd.DataFrame) -> tuple[_Layout, pd.DataFrame]:
        bins = tuple(rows["sex"].unique()), tuple(rows["length"].unique())
        return _Layout(str(rows["fleet"].iloc[0]), *bins), rows

    def _key(self, layout: _Layout, years: np.ndarray, mean: Array, values: Values) -> Array:
        """The age-length key of selected fish, ``[sample or 1, sex, age, bin]``."""
        fleet, count = self.study.fleets[layout.fleet], len(layout.lengths)
        edges, first, per_bin = _cells(self.study, fleet, np.array(layout.lengths))
        sizes = length_at_age(self.study, values, mean, fleet.name)
        cells = selection(self.study, fleet, values, sizes, edges)
        taken, end = cells.taken, first + count * per_bin
        binned = taken[..., first:end].reshape(*taken.shape[:-1], count, per_bin).sum(axis=-1)
        if fleet.composition_tails == "pooled":
            position = np.arange(count)
            binned = binned + taken[..., :first].sum(axis=-1, keepdims=True) * (position == 0)
            binned = binned + taken[..., end:].sum(axis=-1, keepdims=True) * (position == count - 1)
        key = binned / cells.at_age[..., None]
        return key if len(key) == 1 else pick(key, cells.block_of(years))

    def _sampled(self, selected: Array, seen: VulnerableFish, rows: pd.DataFrame) -> Array:
        """Each sample's fish, ``[sample, age]``, summed over its years."""
        fleet, first = seen.positions(rows)
        extra = (rows["last_year"] - rows["year"]).to_numpy()[:, None]
        later = np.arange(extra.max() + 1)
        years = first[:, None] + np.minimum(later, extra)
        fish = pick(selected, fleet[:, None] + 0 * years, years)
        return (fish * (later <= extra)[..., None]).sum(axis=1)

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        rows, used = self.samples, np.array(self.bins) != ""
        ends = np.cumsum([*self._counts.values()])
        spans = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        keys = [
            self._key(layout, rows["year"].to_numpy()[span], seen.population.length, values)
            for layout, span in zip(self._counts, spans, strict=True)
        ]
        sexes_differ = any(key.shape[1] > 1 for key in keys)
        sexes_differ |= any(layout.sexes != ("combined",) for layout in self._counts)
        sexes = [Stages.by_sex(1, 0), Stages.by_sex(0, 1)]
        selected = [seen.selected(sex) for sex in sexes] if sexes_differ else [seen.numbers]
        fish = jnp.stack([self._sampled(x, seen, rows) for x in selected], axis=1)
        parts = []
        for layout, span, key in zip(self._counts, spans, keys, strict=True):
            by_sex = (fish[span, :, :, None] * key).sum(axis=2)
            named = {"combined": by_sex.sum(axis=1), "female": by_sex[:, 0], "male": by_sex[:, -1]}
            binned = jnp.concatenate([named[sex] for sex in layout.sexes], axis=1)
            shares = floored_shares(binned, np.ones(binned.shape[1]), STRAYS / binned.shape[1])
            parts.append(jnp.pad(shares, ((0, 0), (0, used.shape[1] - binned.shape[1]))))
        expected = rows[["sample_size"]].to_numpy() * jnp.concatenate(parts)
        return Prediction(expected, by_fleet(values, rows, lengths.LENGTH_WEIGHT.name))

    @cached_property
    def bin_sizes(self) -> np.ndarray:
        """The middle of each bin, ``[sample, bin]``. The last is as wide as the one before."""
        middles = np.zeros_like(self.observed)
        layouts = (layout for layout, count in self._counts.items() for _ in range(count))
        for row, layout in zip(middles, layouts, strict=True):
            widths = np.diff(layout.lengths)
            own = np.tile(layout.lengths + np.append(widths, widths[-1]) / 2, len(layout.sexes))
            row[: len(own)] = own
        return middles

    def statistic_label(self, fleet: str) -> str:
        unit = self.study.length_unit
        return f"{self.statistic_name} ({unit})" if unit else self.statistic_name
