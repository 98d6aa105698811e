"""Length compositions, through growth, its spread and selectivity."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.growth import length_at_age, spread_parameter
from protogyny.model.indexing import pick
from protogyny.model.length_selection import selection, selects_by_length, usual_edges
from protogyny.model.observations.base import Observation
from protogyny.model.observations.layouts import stacked
from protogyny.model.observations.likelihoods import COMPOSITION, floored_shares
from protogyny.model.observations.summaries import Summaries, moment, periods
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
    usual = usual_edges(study)
    each = min(int(np.ceil(np.diff(bins).max() / usual[1])), len(usual))
    within = np.linspace(bins[:-1], bins[1:], each, endpoint=False).T.ravel()
    below = np.append(min(0.0, bins[0] - usual[1]), usual[(usual > 0) & (usual < bins[0])])
    above = np.append(usual[usual > bins[-1]], max(usual[-1], bins[-1]) + usual[1])
    return np.r_[below, within, bins[-1], above], len(below), each


class LengthCompositions(Observation):
    """One sample for each fleet, year and sample number. Rows of two sexes form a joint one."""

    schema = TABLES["length_compositions"]
    in_assessments = needs_length = True
    title, statistic_name = "Length compositions", "Mean length"
    likelihood, plot = COMPOSITION, "bins"

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        yield spread_parameter(study, informed=bool(study.tables[cls.name].frame["fitted"].any()))

    @classmethod
    def fleet_parameters(cls, study: Study, fleet: Fleet) -> Iterable[Parameter]:
        if not (rows := study.rows(cls.name, fleet.name)).empty:
            yield lengths.LENGTH_WEIGHT if rows["fitted"].any() else lengths.STATED_LENGTH_WEIGHT

    def arrange(self) -> np.ndarray:
        """Samples with the same bins are put together, and the table's rows become samples."""
        grouped: dict[_Layout, list[pd.DataFrame]] = {}
        for (fleet, _, _), rows in self.samples.groupby(["fleet", "year", "sample"]):
            rows = rows.sort_values(["sex", "length"])
            bins = tuple(rows["sex"].unique()), tuple(rows["length"].unique())
            grouped.setdefault(_Layout(str(fleet), *bins), []).append(rows)
        self.samples, self.bins, observed = stacked(grouped)
        self._counts = {layout: len(frames) for layout, frames in grouped.items()}
        return observed

    def _key(self, layout: _Layout, years: np.ndarray, mean: Array, values: Values) -> Array:
        """The share of each age's selected fish in each bin, ``[sample or 1, sex, age, bin]``."""
        fleet, count = self.study.fleets[layout.fleet], len(layout.lengths)
        edges, first, each = _cells(self.study, fleet, np.array(layout.lengths))
        sizes = length_at_age(self.study, values, mean, fleet.name)
        found = selection(self.study, fleet, values, sizes, edges)
        taken, end = found.taken, first + count * each
        binned = taken[..., first:end].reshape(*taken.shape[:-1], count, each).sum(axis=-1)
        if fleet.composition_tails == "pooled":
            position = np.arange(count)
            binned = binned + taken[..., :first].sum(axis=-1, keepdims=True) * (position == 0)
            binned = binned + taken[..., end:].sum(axis=-1, keepdims=True) * (position == count - 1)
        key = binned / found.at_age[..., None]
        return key if len(key) == 1 else pick(key, found.block_of(years))

    def _sampled(self, selected: Array, seen: VulnerableFish, rows: pd.DataFrame) -> Array:
        """Each sample's fish, ``[sample, age]``, summed over its years."""
        fleet, first = seen.positions(rows)
        extra = (rows["last_year"] - rows["year"]).to_numpy()[:, None]
        later = np.arange(extra.max() + 1)
        years = first[:, None] + np.minimum(later, extra)
        fish = pick(selected, fleet[:, None] + 0 * years, years)
        return (fish * (later <= extra)[..., None]).sum(axis=1)

    def predict(self, seen: VulnerableFish, values: Values) -> tuple[Array, Array]:
        rows, used = self.samples, np.array(self.bins) != ""
        ends = np.cumsum([*self._counts.values()])
        spans = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        keys = [
            self._key(layout, rows["year"].to_numpy()[span], seen.population.length, values)
            for layout, span in zip(self._counts, spans, strict=True)
        ]
        apart = any(key.shape[1] > 1 for key in keys)
        apart |= any(layout.sexes != ("combined",) for layout in self._counts)
        sexes = [Stages.by_sex(1, 0), Stages.by_sex(0, 1)]
        selected = [seen.selected(sex) for sex in sexes] if apart else [seen.numbers]
        fish = jnp.stack([self._sampled(each, seen, rows) for each in selected], axis=1)
        parts = []
        for layout, span, key in zip(self._counts, spans, keys, strict=True):
            by_sex = (fish[span, :, :, None] * key).sum(axis=2)
            named = {"combined": by_sex.sum(axis=1), "female": by_sex[:, 0], "male": by_sex[:, -1]}
            binned = jnp.concatenate([named[sex] for sex in layout.sexes], axis=1)
            shares = floored_shares(binned, np.ones(binned.shape[1]), STRAYS / binned.shape[1])
            parts.append(jnp.pad(shares, ((0, 0), (0, used.shape[1] - binned.shape[1]))))
        expected = rows[["sample_size"]].to_numpy() * jnp.concatenate(parts)
        return expected, by_fleet(values, rows, lengths.LENGTH_WEIGHT.name)

    def shows_size(self) -> Literal["alone", "with a catch", "no"]:
        return "with a catch" if self.fitted.any() else "no"

    def statistic(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The mean length, with each fish at the middle of its bin."""
        return moment(values[:, rows].astype(float), slice(None), self._middles[rows])

    @cached_property
    def _middles(self) -> np.ndarray:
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

    def summaries(self) -> Summaries:
        length, male = self._middles, np.char.startswith(np.array(self.bins), "male").astype(float)
        for label, rows in periods(self.samples, ["fleet"], 2):
            yield f"mean length ({label})", partial(moment, rows=rows, value=length)
        for label, rows in periods(self.samples, ["fleet"], 1):
            spread = partial(moment, rows=rows, value=length, spread=True)
            yield f"spread of lengths ({label})", spread
            if male[rows].any():
                yield f"male share of lengths ({label})", partial(moment, rows=rows, value=male)
