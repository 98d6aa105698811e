"""The formats of a study file. A format is a table of defaults, and released ones never change.

No other code asks which format a study has. It reads a key of the study, or a field of ``Format``.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple


class Format(NamedTuple):
    """What a format's number decides. The defaults here are format 1's."""

    defaults: Mapping[str, Mapping[str, Any]] = {}
    """By section, the keys whose default differs from that in ``study/settings.py``."""
    strict_tables: bool = False
    """Whether a table that may have been misread is refused, and not only warned of."""
    advises: Literal["reserve", "f"] = "reserve"
    """What the study's goals are used to choose: the smallest reserve, or the highest F."""
    advises_catch: bool = False
    """Whether that F is given as a catch within the ABC, even if management is exact."""
    goals_at_deadline: bool = False
    """Whether goals with no year are judged at the rebuilding deadline."""
    finest_reserve_step: float = 0.0
    """A floor under the default of ``forecast.reserve_step``."""
    monitors_inside: bool = False
    """Whether a planned survey takes its fish inside the reserve, and not from the whole stock."""
    rounds_series: bool = False
    """Whether a forecast's yearly series are rounded to five figures, so that they compress."""


REBUILDING_GOALS: Mapping[str, Any] = {
    "rebuilt": True,
    "fertilised": 0.9,
    "male_fraction": False,
    "spawning_biomass": False,
    "yield_loss": False,
}
"""Format 2's goals. The search for F also uses them where a study's own choose a reserve."""

_FORMAT_2 = Format(
    defaults={
        "stock": {"sex_change": "compensating", "transitional_fish": "used"},
        "reserve": {"kind": "zones"},
        "sampling": {"draws": "auto"},
        "goals": REBUILDING_GOALS,
    },
    strict_tables=True,
    advises="f",
    goals_at_deadline=True,
    finest_reserve_step=0.1,
    monitors_inside=True,
    rounds_series=True,
)

_FORMAT_3 = _FORMAT_2._replace(
    defaults={
        **_FORMAT_2.defaults,
        "stock": {**_FORMAT_2.defaults["stock"], "recruitment_level": "shifting"},
        "forecast": {"kill_chance": "past"},
        "status": {"plan": "overfished", "abc": "rebuilding"},
        "management": {"exact": False},
        "abc": {"summaries": "learned", "tolerance": 1.0},
        "goals": {**REBUILDING_GOALS, "fertilised": False, "probability": 0.5},
    },
    advises_catch=True,
)

FORMATS = {1: Format(), 2: _FORMAT_2, 3: _FORMAT_3}
"""By number. A study that names none is in format 1."""
NEWEST = max(FORMATS)
"""The format that ``init`` and ``import`` write."""
