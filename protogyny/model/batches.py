"""Running a compiled function of one draw on many draws, in blocks of one size."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from protogyny._support.xla.kernels import compiled
from protogyny.model import draws
from protogyny.study import record
from protogyny.study.study import Study

if TYPE_CHECKING:
    from protogyny.model.histories.base import History

BLOCK = 125
_MOST_SHARED = 24
_MODELLED_FORECAST_KEYS = ("fishing_years",)
"""The keys of ``[forecast]`` that a history reads. It reads nothing else that can follow a fit."""
_shared: dict[tuple, Callable[..., Any]] = {}
_sharing = threading.Lock()


def for_each(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function(draw, *shared)`` for a block of draws. A loop beats vectorising here."""
    return compiled(lambda block, *same: jax.lax.map(lambda one: function(one, *same), block))


def _modelled_forecast(study: Study) -> dict[str, Any]:
    return {key: getattr(study.settings.forecast, key) for key in _MODELLED_FORECAST_KEYS}


def model_key(study: Study) -> tuple:
    """The key of any cache of a compiled model. Goals, scenarios and status do not change it."""
    return record.fit_digest(study), *_modelled_forecast(study).values(), study.parts


def _within_key(study: Study) -> Study:
    """``study`` without the settings that ``model_key`` leaves out, so that reading one fails."""
    sections: dict[str, Any] = dict.fromkeys(record.FORECAST_SECTIONS)
    sections["forecast"] = SimpleNamespace(**_modelled_forecast(study))
    return replace(study, settings=study.settings.model_copy(update=sections))


def shared_kernel(history: "History", method: Callable[..., Any]) -> Callable[..., Any]:
    """``for_each`` of a history's unbound ``method``, compiled once for each ``model_key``.

    The method runs on a copy of the history that holds only the settings in that key. The kernel
    therefore cannot depend on a setting that has since changed.
    """
    kind = type(history)
    key = method, kind, tuple(map(type, history.sets)), model_key(history.study)
    kernel = for_each(partial(method, kind(_within_key(history.study))))
    with _sharing:
        _shared[key] = _shared.pop(key, kernel)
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
