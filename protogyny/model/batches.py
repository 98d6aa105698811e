"""Running a compiled function of one draw on many draws, in blocks of one size."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from protogyny._support.xla.kernels import compiled
from protogyny.model import draws
from protogyny.study import record

if TYPE_CHECKING:
    from protogyny.model.histories.base import History

BLOCK = 125
_MOST_SHARED = 24
_shared: dict[tuple, Callable[..., Any]] = {}
_sharing = threading.Lock()


def for_each(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function(draw, *shared)`` for a block of draws. A loop beats vectorising here."""
    return compiled(lambda block, *same: jax.lax.map(lambda one: function(one, *same), block))


def shared_kernel(
    history: "History", name: str, function: Callable[..., Any]
) -> Callable[..., Any]:
    """``for_each(function)``, compiled once for all the histories that ask for the same fit."""
    study = history.study
    key = name, type(history), tuple(map(type, history.sets)), record.fit_digest(study), study.parts
    with _sharing:
        _shared[key] = _shared.pop(key, for_each(function))
        if len(_shared) > _MOST_SHARED:
            del _shared[next(iter(_shared))]
        return _shared[key]


def block_positions(count: int, size: int) -> list[np.ndarray]:
    """Positions in blocks of one size. The last is filled up with draws that are then dropped."""
    return [np.arange(start, start + size) % count for start in range(0, count, size)]


def in_blocks[T, R](function: Callable[[T], R], rows: T, size: int = BLOCK) -> R:
    """Apply a compiled function to ``rows``, a tree of arrays ``[draw, ...]``, block by block.

    All blocks have one size, so the function is compiled only once.
    """
    count = len(jax.tree.leaves(rows)[0])
    results = [
        jax.device_get(function(draws.take(rows, block))) for block in block_positions(count, size)
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)
