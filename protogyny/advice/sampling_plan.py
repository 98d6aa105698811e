"""How many more fish, of which kind, would narrow the doubts, and what that is worth to the advice.

A sample is simulated from each of many draws, as if taken in the last fitted year. The other draws
are weighted by its likelihood, which gives the posterior that a refit would.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

from protogyny._support.errors import refuse
from protogyny._support.intervals import ENDS
from protogyny.advice.value_of_information import evsi
from protogyny.data.schema import DTYPES
from protogyny.data.table import Table
from protogyny.inference.checks.compensation import FEWEST_DRAWS
from protogyny.inference.result import Fit
from protogyny.model import draws
from protogyny.model.batches import for_each, in_blocks
from protogyny.model.draws import Draw, Values
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.model.observations import OBSERVATIONS, Observation
from protogyny.model.observations.base import PlannedSample
from protogyny.model.observations.likelihoods import COMPOSITION
from protogyny.model.population import VulnerableFish
from protogyny.study.study import Study

FISH = (50, 100, 200, 500, 1000, 2000, 5000, 10_000)
TARGETS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "theta": np.log,
    "biomass_fertility": np.log,
    "compensation": np.asarray,
}
"""What a plan can be for, and the scale on which each one's interval is measured."""
_SAMPLES = 200


class Prospect(NamedTuple):
    """What each draw expects of one kind of sample."""

    shares: np.ndarray
    """The expected share of a row's fish in each bin, ``[draw, row, bin]``."""
    weight: np.ndarray
    """The Dirichlet-multinomial's concentration per fish, ``[draw, row]``."""
    allocation: np.ndarray
    """The share of the sample's fish in each row."""

    def counts(self, fish: int) -> np.ndarray:
        """Whole fish in each row, that add up to ``fish``."""
        return np.diff(np.rint(fish * np.r_[0, np.cumsum(self.allocation)]))

    def simulate(self, fish: int, truths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A sample from each of the draws at ``truths``, ``[sample, row, bin]``."""
        sizes = self.counts(fish)
        samples, used = np.zeros_like(self.shares[truths]), sizes > 0
        expected = (self.shares[truths] * sizes[:, None])[:, used]
        samples[:, used] = COMPOSITION.draw(rng, expected, self.weight[truths][:, used])
        return samples

    def log_likelihood(self, samples: np.ndarray) -> np.ndarray:
        """The Dirichlet-multinomial log likelihood by ``[sample, draw]``, up to a constant each.

        Equal counts share their work.
        """
        total, sizes = np.zeros((len(samples), len(self.shares))), samples[0].sum(axis=1)
        for row in np.flatnonzero(sizes):
            whole = self.weight[:, row] * sizes[row]
            total += special.gammaln(whole) - special.gammaln(whole + sizes[row])
            for cell in np.flatnonzero(self.shares[0, row]):
                counts, which = np.unique(samples[:, row, cell], return_inverse=True)
                alpha = whole * self.shares[:, row, cell]
                total += (special.gammaln(counts[:, None] + alpha) - special.gammaln(alpha))[which]
        return total


def targets(study: Study) -> list[str]:
    """The parameters for which this study can have a plan. It needs a likelihood."""
    if not isinstance(history_of(study), AgeStructuredHistory):
        return []
    return [name for name in TARGETS if name in draws.free_parameters(study)]


def planned_samples() -> Iterator[tuple[type[Observation], PlannedSample]]:
    """Every kind of sample that can be planned, with its kind of data."""
    return ((kind, sample) for kind in OBSERVATIONS for sample in kind.planned)


def with_sample(study: Study, kind: type[Observation], sample: PlannedSample) -> Study:
    """The study with only this sample in its table: one fish, or one of each age."""
    schema, last = kind.schema, int(study.years[-1])
    cells: Values = {column.name: column.default for column in schema.columns} | dict(sample.cells)
    cells |= {"year": last, "last_year": last, "age": study.ages}
    frame = pd.DataFrame(cells)[list(schema.names)].drop_duplicates()
    frame = frame.astype({column.name: DTYPES[column.kind] for column in schema.columns})
    years = {"first_year": int(study.years[0]), "last_year": last}
    stock = study.settings.stock.model_copy(update=years)
    return replace(
        study,
        settings=study.settings.model_copy(update={"stock": stock}),
        tables={**study.tables, schema.name: Table(schema.name, "a planned sample", frame)},
    )


def _own_parameters(
    study: Study, data: Observation, count: int, rng: np.random.Generator
) -> Values:
    """Draws from the priors of a sample's own parameters, unless the study knows them already."""
    known = {*draws.free_parameters(study), *study.settings.priors}
    new = (p for p in data.parameters(data.study) if p.name not in known)
    return {p.name: p.prior.from_normal(rng.standard_normal(count)) for p in new}


def prospects(fit: Fit, chosen: np.ndarray, rng: np.random.Generator) -> dict[str, Prospect]:
    """The prospect of each kind of sample, by name. Fish come from the whole stock."""
    study, history = fit.study, history_of(fit.study)
    assert isinstance(history, AgeStructuredHistory)
    sets = {s.name: kind(with_sample(study, kind, s)) for kind, s in planned_samples()}
    own: Values = {}
    for data in sets.values():
        own |= _own_parameters(study, data, len(chosen), rng)

    def one(unknowns: tuple[Draw, Values]) -> tuple:
        draw, own_values = unknowns
        population = history.past(draw).population
        seen = VulnerableFish(study, population)
        values = draws.with_fixed(study, draw.values) | own_values
        last = population.numbers.map(lambda n: n[-1].sum(axis=0))
        return {name: data.predict(seen, values) for name, data in sets.items()}, last

    many = draws.take(draws.draws_from(study, fit.posterior), chosen)
    (predicted, fish), by_name = in_blocks(for_each(one), (many, own)), {}
    for kind, sample in planned_samples():
        by_age = np.sum([getattr(fish, stage) for stage in sample.stages], axis=(0, 1)) + 1e-100
        allocation = by_age / by_age.sum() if kind.schema.axis else np.ones(1)
        shares, weight = predicted[sample.name]
        by_name[sample.name] = Prospect(shares, weight, allocation)
    return by_name


def widths(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The width of the 90% interval of ``values[draw]`` under each row of ``weights``."""
    order = np.argsort(values)
    below = np.cumsum(weights[:, order], axis=1)
    low, high = (values[order][(below >= end * below[:, -1:]).argmax(axis=1)] for end in ENDS)
    return high - low


def sampling_plan(fit: Fit, chosen: np.ndarray, utility: np.ndarray, seed: int) -> pd.DataFrame:
    """A row for each kind and size of sample. ``utility[draw, choice]`` is of ``chosen``."""
    chosen, first = np.unique(chosen, return_index=True)
    if not (names := targets(fit.study)) or len(chosen) < 4:
        fault = "a sampling plan needs an age-structured fit of θ or compensation, and some draws."
        raise refuse(fit.study.source, fault, "Give one of them a prior, and fit again.")
    rng, utility, rows = np.random.default_rng([seed, 3]), utility[first], {}
    values = {name: TARGETS[name](fit.posterior[name].to_numpy().ravel()[chosen]) for name in names}
    now = {name: widths(x, np.ones((1, len(x))))[0] + 1e-100 for name, x in values.items()}
    truths = np.arange(_SAMPLES) * len(chosen) // _SAMPLES
    with threadpool_limits(1):
        for name, prospect in prospects(fit, chosen, rng).items():
            for fish in FISH:
                log_weights = prospect.log_likelihood(prospect.simulate(fish, truths, rng))
                log_weights[np.arange(_SAMPLES), truths] = -np.inf
                weights = special.softmax(log_weights, axis=1)
                gain, error = evsi(log_weights, utility)
                rows[name, fish] = {
                    **{
                        f"{target}_width": np.median(widths(x, weights)) / now[target]
                        for target, x in values.items()
                    },
                    "value": gain,
                    "error": error,
                    "effective_draws": np.median(1 / (weights**2).sum(axis=1)),
                }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sample", "fish"])
    return table.assign(trusted=table["effective_draws"] >= FEWEST_DRAWS)
