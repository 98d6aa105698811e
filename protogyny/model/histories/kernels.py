"""Compiled runs of a history, shared between studies that differ only in what follows a fit."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from protogyny.model.batches import for_each
from protogyny.model.histories.base import History
from protogyny.study import record
from protogyny.study.study import Study

_MOST_SHARED = 24
_MODELLED_FORECAST_KEYS = ("fishing_years",)
"""The keys of ``[forecast]`` that a history reads. It reads nothing else that can follow a fit."""
_shared: dict[tuple, Callable[..., Any]] = {}
_sharing = threading.Lock()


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


def shared_kernel(history: History, method: Callable[..., Any]) -> Callable[..., Any]:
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
