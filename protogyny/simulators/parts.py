"""What the engine's parts share: a base class, numbers by stage, and two safe formulas.

Arrays are shaped ``[patch, age, ...]``, or anything that broadcasts to it. Trailing axes, if there
are any, hold independent runs; every sum is over a leading axis, so that one piece of code serves a
single run and a block of posterior draws.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import jax
import jax.numpy as jnp

type Array = Any
"""A JAX or NumPy array, or a number."""

_TINY = 1e-100


def setting(default: Any) -> Any:
    """Mark a field of a part as a choice of structure, rather than a parameter."""
    return dataclasses.field(default=default, metadata={"setting": True})


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Part:
    """An immutable record that JAX can trace. Its annotated fields are its parameters."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    @classmethod
    @functools.cache
    def parameters(cls) -> tuple[str, ...]:
        """The names of the fields that hold numbers."""
        return tuple(f.name for f in dataclasses.fields(cls) if "setting" not in f.metadata)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def _flatten(self) -> tuple[list[Any], tuple[tuple[str, Any], ...]]:
        names = self.parameters()
        settings = tuple(sorted((k, v) for k, v in vars(self).items() if k not in names))
        return [getattr(self, name) for name in names], settings

    @classmethod
    def _unflatten(cls, settings: tuple[tuple[str, Any], ...], values: Any) -> Self:
        part = object.__new__(cls)
        vars(part).update(settings, **dict(zip(cls.parameters(), values, strict=True)))
        return part


class Stages(NamedTuple):
    """One array for each combination of sex and maturity."""

    immature_female: Array
    female: Array
    immature_male: Array
    male: Array

    @classmethod
    def same(cls, value: Array) -> "Stages":
        """The same value for every stage."""
        return cls(value, value, value, value)

    @classmethod
    def by_sex(cls, female: Array, male: Array) -> "Stages":
        """One value for each sex, whether mature or not."""
        return cls(female, female, male, male)

    def map(self, function: Callable[..., Array], *others: "Stages") -> "Stages":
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
    def mature(self) -> Array:
        """Mature females plus mature males."""
        return self.female + self.male

    @property
    def total(self) -> Array:
        """All four stages together."""
        return self.immature_female + self.female + self.immature_male + self.male


def share(part: Array, whole: Array) -> Array:
    """``part / whole``, and 0 where nothing is left."""
    return part / (whole + _TINY)


def over_ages(values: Array) -> Array:
    """The sum over ages of ``[patch, age, ...]``.

    With runs on a last axis it is written out, since XLA vectorises additions over that axis but
    not a reduction over an earlier one.
    """
    if values.ndim == 2:
        return values.sum(axis=1)
    rows = (jax.lax.slice_in_dim(values, i, i + 1, axis=1) for i in range(values.shape[1]))
    return functools.reduce(jax.lax.add, rows)[:, 0]


def male_share(fish: Stages) -> Array:
    """Males over mature fish of all ages, ``[patch, ...]``, in numbers or in weight."""
    return share(over_ages(fish.male), over_ages(fish.mature))


def hinge(x: Array, rounding: float) -> Array:
    """``max(0, x)`` with its corner replaced by a parabola over ``±rounding``.

    Outside that window the value is exact: zero stays zero and the slope stays one.
    """
    if rounding == 0:
        return jnp.maximum(x, 0.0)
    curve = jnp.where(x > -rounding, (x + rounding) ** 2 / (4 * rounding), 0.0)
    return jnp.where(x > rounding, x, curve)


def for_runs[T](tree: T) -> T:
    """Give every array a trailing axis of length one, to broadcast over independent runs."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float)[..., None], tree)
