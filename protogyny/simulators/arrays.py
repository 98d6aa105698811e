"""The engine's arrays: numbers by stage, and the formulas that every part shares.

Arrays are shaped ``[zone, age, ...]``, or anything that broadcasts to it. Trailing axes, if there
are any, hold independent runs; every sum is over a leading axis, so that one piece of code serves a
single run and a block of posterior draws.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

type Array = jax.Array | np.ndarray
type Number = Array | float
"""A parameter: one number or, with runs on a last axis, one for each."""
type ByAge = Float[Array, "age ..."]  # noqa: F722
type ByZone = Float[Array, "zone ..."]  # noqa: F722
type ByZoneAndAge = Float[Array, "zone age ..."]  # noqa: F722
_TINY = 1e-100


class Stages(NamedTuple):
    """A value for each combination of sex and maturity.

    Numbers of fish are arrays by zone and age. Rates and shares may be plain numbers instead, and
    axes to map over are integers, so the fields are not typed more narrowly.
    """

    immature_female: Any
    female: Any
    immature_male: Any
    male: Any

    @classmethod
    def same(cls, value: Number) -> "Stages":
        """Return one value for every stage."""
        return cls(value, value, value, value)

    @classmethod
    def by_sex(cls, female: Number, male: Number) -> "Stages":
        """One value for each sex, whether mature or not."""
        return cls(female, female, male, male)

    def map(self, function: Callable[..., Number], *others: "Stages") -> "Stages":
        """Apply ``function`` stage by stage. Stages with the same arrays share one result."""
        arguments = list(zip(self, *others, strict=True))
        keys = [tuple(map(id, values)) for values in arguments]
        distinct = dict(zip(keys, arguments, strict=True))
        results = {key: function(*values) for key, values in distinct.items()}
        return Stages(*(results[key] for key in keys))

    def times(self, other: "Stages") -> "Stages":
        """The product, stage by stage."""
        return self.map(lambda a, b: a * b, other)

    @property
    def mature(self) -> ByZoneAndAge:
        """Mature females plus mature males."""
        return self.female + self.male

    @property
    def total(self) -> ByZoneAndAge:
        """All four stages together."""
        return self.immature_female + self.female + self.immature_male + self.male


def share[T: Number](part: T, whole: Number) -> T:
    """Return ``part / whole``, which is 0, with a finite gradient, where both are 0."""
    return cast(T, part / (whole + _TINY))


def over_ages(values: ByZoneAndAge) -> ByZone:
    """The sum over ages of ``[zone, age, ...]``.

    With runs on a last axis it is written out, since XLA vectorises additions over that axis but
    not a reduction over an earlier one.
    """
    if values.ndim == 2:
        return values.sum(axis=1)
    rows = (jax.lax.slice_in_dim(values, i, i + 1, axis=1) for i in range(values.shape[1]))
    return functools.reduce(jax.lax.add, rows)[:, 0]


def male_share(fish: Stages) -> ByZone:
    """The male fraction of adults, ``[zone, ...]``, from fish by ``[zone, age, ...]``.

        p = Σ_age male / Σ_age (mature female + male)

    The fish may be in numbers or in weight.
    """
    return share(over_ages(fish.male), over_ages(fish.mature))


def hinge(x: Array, rounding: float) -> Array:
    """``max(0, x)``, with its corner rounded so that the gradient is continuous.

        (x + r)² / 4r    for −r < x ≤ r, where r is ``rounding``

    Outside that window the value is exact: zero stays zero and the slope stays one.
    """
    if rounding == 0:
        return jnp.maximum(x, 0.0)
    curve = jnp.where(x > -rounding, (x + rounding) ** 2 / (4 * rounding), 0.0)
    return jnp.where(x > rounding, x, curve)


def for_runs[T](tree: T) -> T:
    """Give every array a trailing axis of length one, to broadcast over independent runs."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float)[..., None], tree)
