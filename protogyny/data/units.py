"""Units of catch, abundance and length, as people spell them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Literal, NamedTuple

KG_PER_LB = 0.45359237
MOST_TONNES = 1e6
"""A catch or a biomass above this is far likelier to be in another unit."""

UNITS: Mapping[str, tuple[Literal["weight", "numbers"], float]] = {
    "t": ("weight", 1.0),
    "1000 t": ("weight", 1000.0),
    "kg": ("weight", 0.001),
    "lb": ("weight", KG_PER_LB / 1000),
    "1000 lb": ("weight", KG_PER_LB),
    "fish": ("numbers", 1.0),
    "1000 fish": ("numbers", 1000.0),
    "million fish": ("numbers", 1e6),
}
"""Each unit's kind, and the factor that turns it into tonnes or into fish."""

_BASES = {
    "t": r"t|mt|tonnes?|metric ?tons?|metric ?tonnes?",
    "kg": r"kgs?|kilos?|kilograms?",
    "lb": r"lbs?|pounds?",
    "fish": r"fish|n|num|numbers?|numbers? (of )?fish|individuals",
}
_TIMES = r"(?:in |[x*] ?)?"
_MULTIPLES = {
    1e6: rf"{_TIMES}(?:millions?|mill?|mio|1[, ]?000[, ]?000s?|10\^6|1e\+?0?6)",
    1e3: rf"{_TIMES}(?:1[, ]?000s?|000s?|thousands?|thous|k|10\^3|1e\+?0?3)",
    1e2: rf"{_TIMES}(?:100s|hundreds?)|[x*] ?100",
    1.0: "",
}
_SCALE = re.compile(
    r"(?<![1-9])000|[x*] ?10|10\^|\^ ?[3-9]|\b1e[+-]?\d|\b10+s\b|thousand|illion|hundred|tenths"
    r"|^(k|mio|mill?|/? ?1(,?0)+)$|\b1/10|\bby 10"
)
_MILLIMETRES = {
    r"mm|millimet(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"in|inch|inches": 25.4,
    r"ft|feet": 304.8,
    r"m|met(er|re)s?": 1000.0,
}


class Amount(NamedTuple):
    """A unit of weight or of numbers. A bare multiplier, such as ``1000s``, has no kind."""

    kind: str | None
    factor: float
    """What turns a value into tonnes, or into single fish."""


def normalised(text: str, longest: int = 200) -> str:
    """``text`` in lower case, with one spelling of powers of ten and no apostrophes."""
    text = re.sub(r"10 ?(\*\*|\^) ?|10(?=[⁻²³⁴-⁹])", "10^", text[:longest]).replace("×", "x")
    return re.sub(r"['‘’`]", "", unicodedata.normalize("NFKC", text).lower()).replace("−", "-")


def _words(text: str) -> str:
    """``text`` without brackets, or words that do not bear on the unit."""
    filler = r"[_()\[\]]|, |\.(?!\d)|\b(whole|gutted|dead|weight|ww|gw)\b"
    return " ".join(re.sub(filler, " ", normalised(text)).split())


def names_a_scale(text: str) -> bool:
    """Whether ``text`` holds a multiplier, such as ``1000s``, ``x10^6`` or ``klb``."""
    words = _words(text)
    return bool(_SCALE.search(words)) or (unit_named(words) or "").startswith(("1000", "million"))


def amount_named(text: str) -> Amount | None:
    """The unit that the whole of ``text`` spells, such as ``lb x1000``, if it spells one."""
    words = _words(text)
    for factor, multiple in _MULTIPLES.items():
        if re.fullmatch(multiple, words):
            return Amount(None, factor)
        for unit, base in _BASES.items():
            before, after = rf"({multiple}) ?(of |in )?({base})", rf"({base}) ?({multiple})"
            if re.fullmatch(f"{before}|{after}", words):
                return Amount(UNITS[unit][0], UNITS[unit][1] * factor)
    return None


def unit_named(text: str) -> str | None:
    """The key of ``UNITS`` that ``text`` spells, if any. A bare "tons" could be short tons."""
    kind, factor = amount_named(text) or (None, 0.0)
    alike = (u for u, (own, size) in UNITS.items() if own == kind and math.isclose(size, factor))
    return next(alike, None)


def millimetres_in(text: str) -> float | None:
    """The size of the unit of length that ``text`` names, as in ``cm`` or ``TL in mm``."""
    words = re.findall(r"[a-z]+", _words(text))
    sizes = (s for form, s in _MILLIMETRES.items() if any(re.fullmatch(form, w) for w in words))
    return next(sizes, None)
