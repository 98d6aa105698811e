"""Running a compiled function of one draw on many draws, in blocks of one size."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from protogyny._support.xla.kernels import compiled
from protogyny.model import draws

BLOCK = 125


def for_each(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function(draw, *shared)`` for a block of draws. A loop beats vectorising here."""
    return compiled(lambda block, *same: jax.lax.map(lambda one: function(one, *same), block))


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
