"""A minimum or maximum length, and the deaths of the fish that are released."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from pydantic import Field

from protogyny._support.errors import InputError, Problem, refuse
from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import Measure
from protogyny.model.biology import schedule
from protogyny.model.caught_sizes import has_own_lengths
from protogyny.priors import defaults
from protogyny.simulators.arrays import Array, Number, Stages
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.settings import Positive, Scenario, Section, Share
from protogyny.study.study import Study

_FAR, _BEYOND_BELIEF = 35.0, 2.0
"""Standard deviations beyond which there are no fish, and a ratio that suggests a wrong unit."""
_WITH_A_SIZE_LIMIT = ("size_limit", "closed_season", "closed_sites", "closed_sites_displaced")


class Sizes(Section):
    """``size_limit``. Lengths are in the life history's unit."""

    minimum: Annotated[float, Field(ge=0)] | None = None
    maximum: Positive | None = None
    release_mortality: fleets.number_or_table(Share, fleets.ByFleet[Share])  # type: ignore[valid-type]
    existing_minimum: Annotated[float, Field(ge=0)] = 0.0
    length_cv: Annotated[float, Field(ge=0, le=1)] | None = None


def _problems(sizes: Sizes, lengths: np.ndarray) -> Iterator[Problem]:
    least = sizes.existing_minimum if sizes.minimum is None else sizes.minimum
    unit = f"Use the unit of its lengths, which run from {lengths.min():g} to {lengths.max():g}."
    if sizes.minimum is None and sizes.maximum is None:
        yield Problem("", "no size is given.", "Add a minimum, a maximum or both.")
    if least < sizes.existing_minimum:
        fault = "recent landings cannot show what a minimum below the existing one would land."
        yield Problem("", fault, f"Give a minimum of at least {sizes.existing_minimum:g}.")
    if least > _BEYOND_BELIEF * lengths.max():
        yield Problem("", f"a minimum of {least:g} is far above the life history's fish.", unit)
    if sizes.maximum is not None and sizes.maximum <= least:
        fault = f"the maximum, {sizes.maximum:g}, is not above the minimum, {least:g}."
        yield Problem("", fault, "Fish between the two are kept, so make the maximum the larger.")
    for end, length in {"minimum": sizes.minimum, "maximum": sizes.maximum}.items():
        if length and length < lengths.min() / _BEYOND_BELIEF:
            yield Problem("", f"a {end} of {length:g} is far below the life history's fish.", unit)


def _longer(length: Array, mean: Array, cv: Number) -> tuple[Array, Array]:
    """How many of each age's fish are over a length, and their weight, where it goes as length³.

    Both are integrals over a normal length's upper tail. Only ratios of them are used.
    """
    z = jnp.clip((length / mean - 1) / (cv + 1e-9), -_FAR, _FAR)
    number = ndtr(-z)
    extra = norm.pdf(z) * (3 * cv + 3 * cv**2 * z + cv**3 * (z**2 + 2))
    return number, (1 + 3 * cv**2) * number + extra


class SizeLimit(Measure):
    """Fish outside the limits that would have been landed are released, and a share of them die.

    Those deaths stay in their fleet's F, as a part that is not kept. Fleets of dead discards are
    unchanged, since their fish were released already.
    """

    name = "size_limit"
    accepts = Sizes
    length: Array
    """The mean at each age, ``[age, 1]``, unless the fishing has its own."""
    cv: Array | None
    """None where each draw has its own."""
    existing: Array
    minimum: Array
    maximum: Array
    dying: Array
    """Each fishery's release mortality."""

    @classmethod
    def from_value(cls, value: Sizes, study: Study) -> Self:
        if not study.has("length"):
            source = study.tables["life_history"].source
            remedy = f"Add a length column to the life history ({source}), or remove size_limit."
            raise refuse("", "a size limit needs the mean length at each age.", remedy)
        lengths, dying = schedule(study, "length"), value.release_mortality
        if problems := list(_problems(value, lengths)):
            raise InputError(*problems)
        if isinstance(dying, Mapping):
            fleets.check_landing_fleets(study, dying, "release_mortality", scaled=False)
            dying = [dying.get(fleet.name, 0.0) for fleet in study.fisheries]
        cv = value.length_cv
        if cv is None and "length_cv" not in study.parameters and not has_own_lengths(study):
            cv = defaults.BIOLOGY["length_cv"].prior.arguments[0]
        return cls(
            length=lengths[:, None],
            cv=None if cv is None else np.array(cv, dtype=float),
            existing=np.array(value.existing_minimum, dtype=float),
            minimum=np.array(value.minimum or value.existing_minimum, dtype=float),
            maximum=np.array(value.maximum or np.inf, dtype=float),
            dying=dying * np.ones(len(study.fisheries)),
        )

    @classmethod
    def conflicts(cls, value: Sizes, scenario: Scenario) -> Iterator[tuple[str, str]]:
        if scenario.option in _WITH_A_SIZE_LIMIT:
            fault = f"the option '{scenario.option}' has a size limit of its own."
            yield fault, "Remove option, or size_limit."

    @classmethod
    def label(cls, value: Sizes) -> str:
        ends = {"minimum": value.minimum, "maximum": value.maximum}
        words = " and ".join(f"{end} length {x:g}" for end, x in ends.items() if x is not None)
        dying = value.release_mortality
        by_fleet = isinstance(dying, Mapping)
        notes = [
            "release mortality "
            + (fleets.in_words(dying, fleets.percent) if by_fleet else fleets.percent(dying))
        ]
        if value.existing_minimum:
            notes.append(f"minimum now {value.existing_minimum:g}")
        if value.length_cv is not None:
            notes.append(f"length CV {value.length_cv:g}")
        return f"{words} ({'; '.join(notes)})"

    def _illegal(self, mean: Array, cv: Number) -> Array:
        """The share of each age's recent landings that is outside the limits: number, weight."""
        ends = self.existing, self.minimum, self.maximum
        tails = zip(*(_longer(end, mean, cv) for end in ends), strict=True)
        # An age with no fish above the existing minimum is landed, if at all, at just that length.
        none_above = self.existing / mean - 1 > (_FAR - 5) * (cv + 1e-9)
        shares = [
            jnp.where(none_above, self.minimum > self.existing, 1 - (over - too_long) / landed)
            for landed, over, too_long in tails
        ]
        return jnp.stack(shares)

    def apply(self, fishing: Fishing, stock: Stock) -> Fishing:
        cv = stock.length_cv if self.cv is None else self.cv
        cvs = fishing.length_cv if self.cv is None else None
        means = fishing.length or Stages.same(self.length)
        illegal = means.map(self._illegal, cvs or Stages(cv, cv, cv, cv))
        surviving = 1 - self.dying[:, None, None, None]
        killed = fishing.kept.map(lambda kept, x: 1 - kept * x[0] * surviving, illegal)
        killed_weight = fishing.kept.map(lambda kept, x: 1 - kept * x[1] * surviving, illegal)
        still_kept = fishing.kept.map(lambda kept, x: kept * (1 - x[1]), illegal)
        return fishing.scaled(killed)._replace(
            kept=still_kept.map(_ratio, killed_weight),
            weight=fishing.weight.times(killed_weight.map(_ratio, killed)),
        )


def _ratio(part: Array, whole: Array) -> Array:
    return jnp.where(whole > 0, part / whole, 1.0)
