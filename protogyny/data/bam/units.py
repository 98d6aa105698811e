"""Units as BAM spells them, in ``info`` and at the ends of names: klb, gutklb, knum, mt."""

import re

from protogyny.data.units import UNITS, unit_named

_QUALIFIERS = r"(whole|gutted|gut|dead)\s*(weight|wgt|wt)?|\b(ww|gw|pr|pred)\b|[._()]"
_SIZES = {"thousand": 1e3, "1000": 1e3, "million": 1e6, "1e6": 1e6, "billion": 1e9, "1e9": 1e9}


def _bare(text: str) -> str:
    """A unit in lower case, without qualifiers such as "gutted"."""
    return " ".join(re.sub(_QUALIFIERS, " ", text[:200].lower()).split())


def unit_in(text: str) -> str | None:
    """The key of ``UNITS`` that ``text`` spells, if any."""
    return unit_named(_bare(text))


def kg_in(text: str) -> float | None:
    """The kilograms in a unit, if it is one of weight."""
    if _bare(text) in ("g", "grams"):
        return 0.001
    kind, tonnes = UNITS.get(unit_in(text) or "", ("", 0.0))
    return 1000 * tonnes if kind == "weight" else None


def fish_in(text: str) -> float | None:
    """The fish in a unit, if it is one of numbers."""
    kind, fish = UNITS.get(unit_in(text) or "", ("", 0.0))
    size = re.sub(r"^numbers?( of)?( fish)?( in)? |s?( (of )?fish)?$", "", _bare(text))
    return fish if kind == "numbers" else _SIZES.get(size)
