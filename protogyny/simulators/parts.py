"""The base class of the engine's interchangeable parts."""

import dataclasses
import functools
from typing import Any, ClassVar, Self, dataclass_transform

import jax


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
