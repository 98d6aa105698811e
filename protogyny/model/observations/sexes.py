"""Sex and maturity at age and at length."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy.special import ndtr
from scipy import special

from protogyny.data.catalogue import TABLES
from protogyny.model.draws import Values
from protogyny.model.growth import LengthAtAge, length_at_age, length_sd_parameter
from protogyny.model.indexing import pick
from protogyny.model.length_selection import length_curves, selection, selects_by_length
from protogyny.model.observations.base import PlannedSample
from protogyny.model.observations.counts import Counts
from protogyny.model.observations.likelihoods import Prediction
from protogyny.model.observations.summaries import Summaries, log_odds, periods
from protogyny.model.population import VulnerableFish
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.study.study import Study

FLOOR = 1e-3
CLASSES = ("immature", "female", "male")
_ZONES = {"all": slice(None), "outside": slice(0, 1), "inside": slice(1, 2)}
_SCORING_STEPS, _RIDGE = 8, 0.1


def ages_within(ages: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """1 for the ages that each row holds, ``[row, age]``."""
    age, plus = (rows[name].to_numpy()[:, None] for name in ("age", "plus"))
    last = rows.get("last_age", rows["age"]).to_numpy()[:, None]
    return ((ages >= age) & (plus | (ages <= last))).astype(float)


def _classes(fish: Stages) -> list[Array]:
    return [fish.immature_female + fish.immature_male, fish.female, fish.male]


def pooled(
    seen: VulnerableFish, rows: pd.DataFrame, split: Callable[[Stages], list[Array]] = _classes
) -> Array:
    """The fish that each row sampled, ``[row, class, age]``, summed over its years and zones.

    ``split`` turns stages into classes: by default immature, female and male.
    """
    keys = list(zip(*(rows[c] for c in ("fleet", "year", "last_year", "zone")), strict=True))
    # Windows of one fleet, span and zone are gathered together.
    groups: dict[tuple[str, int, str], list[int]] = {}
    for fleet, first, last, zone in sorted(set(keys)):
        groups.setdefault((fleet, last - first, zone), []).append(first)
    windows = [(f, y, y + span, zone) for (f, span, zone), years in groups.items() for y in years]
    order, parts = {window: position for position, window in enumerate(windows)}, []
    for (fleet, span, zone), firsts in groups.items():
        classes = split(seen.fish(fleet))
        years = np.add.outer(np.array(firsts) - seen.study.years[0], np.arange(span + 1))
        sums = [pick(c[:, _ZONES[zone]], years).sum(axis=(1, 2)) for c in classes]
        parts.append(jnp.stack(sums, axis=1))
    return pick(jnp.concatenate(parts), np.array([order[key] for key in keys]))


def _male_ogive(x: np.ndarray, rows: np.ndarray, size: np.ndarray, log_slope: bool) -> np.ndarray:
    """The age or length at 50% male, or the log slope, of a logistic regression, ``[draw]``.

        logit(males / adults) = intercept + slope × standardised size

    Fisher scoring fits it, with a light ridge penalty and short steps, so that a sample with no
    males still gives a finite summary.
    """
    sizes, position = np.unique(size, return_inverse=True)
    pooling = np.eye(len(sizes))[position]
    males, adults = x[:, rows, 2] @ pooling, (x[:, rows, 1] + x[:, rows, 2]) @ pooling
    design = np.c_[np.ones(len(sizes)), (sizes - sizes.mean()) / sizes.std()]
    coefficients = np.zeros((len(x), 2))
    for _ in range(_SCORING_STEPS):
        p = special.expit(coefficients @ design.T)
        score = (males - adults * p) @ design - _RIDGE * coefficients
        information = design.T * (adults * p * (1 - p))[:, None] @ design + _RIDGE * np.eye(2)
        coefficients += np.linalg.solve(information, score[..., None])[..., 0].clip(-2, 2)
    intercept, slope = coefficients[:, 0], np.maximum(coefficients[:, 1], 0.1)
    midpoint = sizes.mean() + sizes.std() * np.clip(-intercept / slope, -5, 5)
    return np.log(slope) if log_slope else midpoint


class SexBySize(Counts):
    """Immature, female and male fish of one age or length, as a Dirichlet-multinomial sample."""

    statistic_name, plot = "Males among adults", "stages"
    shows_sex_change = True

    @classmethod
    def rows(cls, study: Study) -> pd.DataFrame:
        rows = super().rows(study)
        counted = rows[list(CLASSES)].sum(axis=1)
        return rows.assign(sample_size=rows["sample_size"].fillna(counted))[counted > 0]

    @classmethod
    def estimates_weight(cls, study: Study) -> bool:
        """True for counts of fish. Stated sample sizes are taken at their word."""
        return bool(study.tables[cls.name].frame["sample_size"].isna().all())

    def arrange(self) -> np.ndarray:
        cells = self.samples[list(CLASSES)].to_numpy(dtype=float)
        self.bins = tuple(map(tuple, np.where(np.isnan(cells), "", CLASSES).tolist()))
        counts = np.nan_to_num(cells)
        return counts * (self.samples["sample_size"].to_numpy() / counts.sum(axis=1))[:, None]

    @abstractmethod
    def within(self, seen: VulnerableFish, values: Values) -> Array:
        """The share of each age's fish that belongs in each row, ``[row, age]``.

        If that differs between the classes, it is ``[row, class, age]``.
        """

    def predict(self, seen: VulnerableFish, values: Values) -> Prediction:
        within = self.within(seen, values)
        fish = pooled(seen, self.samples) * (within if within.ndim == 3 else within[:, None])
        return self.expected_counts(fish.sum(axis=-1), FLOOR, values)

    def onset(self, label: str, rows: np.ndarray) -> Summaries:
        """Summaries of where sex change begins, if this measure of size is sharp enough."""
        yield from ()

    def summaries(self) -> Summaries:
        axis = self.schema.axis
        sizes = self.samples[axis].to_numpy(dtype=float)
        for label, rows in periods(self.samples, ["zone"], 2):
            name = f"male log odds, by {axis} ({label})"
            yield name, partial(log_odds, rows=rows, of=2, against=[1])
            if np.ptp(sizes[rows]):
                name = f"{axis} at 50% male ({label})"
                yield name, partial(_male_ogive, rows=rows, size=sizes[rows], log_slope=False)
        for label, rows in periods(self.samples, [], 1):
            if np.ptp(sizes[rows]):
                name = f"log steepness of males with {axis} ({label})"
                yield name, partial(_male_ogive, rows=rows, size=sizes[rows], log_slope=True)
            yield from self.onset(label, rows)
            if any(self.bins[row][0] for row in rows):
                name = f"immature log odds, by {axis} ({label})"
                yield name, partial(log_odds, rows=rows, of=0, against=[1, 2])


class SexAtAge(SexBySize):
    """Sex at age. A row holds its age and those to ``last_age`` or, with ``plus``, all above."""

    schema = TABLES["sex_at_age"]
    title = "Sex at age"
    planned = (
        PlannedSample(
            "sexed", "adults sexed and aged", ("female", "male"), {"female": 1, "male": 0}
        ),
    )

    def within(self, seen: VulnerableFish, values: Values) -> Array:
        return ages_within(self.study.ages, self.samples)

    def onset(self, label: str, rows: np.ndarray) -> Summaries:
        """Males at the ages that hold the youngest twentieth of all those seen."""
        age, males = self.samples["age"].to_numpy()[rows], self.observed[rows, 2]
        if len(young := rows[(age[:, None] >= age) @ males <= 0.05 * males.sum()]):
            name = f"male log odds at the youngest ages ({label})"
            yield name, partial(log_odds, rows=young, of=2, against=[1])


class SexAtLength(SexBySize):
    """Sex at length. Length at age is normal, and bins are as wide as the table's smallest gap."""

    schema = TABLES["sex_at_length"]
    title = "Sex at length"
    needs_length = True

    @classmethod
    def parameters(cls, study: Study) -> Iterable[Parameter]:
        return length_sd_parameter(study), *super().parameters(study)

    def _selection(self, sizes: LengthAtAge, values: Values, middles: np.ndarray) -> Array:
        """The selectivity at each row's length over that at each age, ``[row, sex, age]``."""
        study, rows = self.study, self.samples
        factor: Array = np.ones((len(rows), 1, 1))
        for name, fleet in study.fleets.items():
            own = (rows["fleet"] == name).to_numpy()
            if own.any() and selects_by_length(study, fleet):
                cells = selection(study, fleet, values, sizes)
                block = cells.block_of(rows["year"].to_numpy())
                curves = length_curves(study, fleet, values, middles)[1].swapaxes(1, 2)
                at_length = pick(curves, block, np.arange(len(rows)))[..., None] + 1e-12
                ratio = at_length / pick(cells.at_age, block)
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
