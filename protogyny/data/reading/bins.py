"""Ages and lengths as people label them: ``3``, ``Age-3``, ``4-5``, ``≥6`` and ``2 or less``."""

import re
import unicodedata
from typing import NamedTuple

_NUMBER = r"\d{1,4}(?:\.\d+)?(?:e[+-]?\d{1,2})?"
_NAME = r"(?:ages?|a|x|length|len|l)?[ _.\-]*"
_UNIT = r"(?: ?(?:years?|yrs?|y|yo)(?: old)?| ?(?P<unit>mm|cm))?"
_OR = r" ?(?:and|or|&) ?"
_LABEL = re.compile(
    rf"(?:(?:ages?|a|x|length|len|l)[ _.\-]*)?"
    r"(?:(?:(?P<least>≥|⩾|>=|=>|\+)|(?P<above>>|over|above|older than)"
    rf"|(?P<most>≤|⩽|<=|=<|up to)|(?P<below><|under|below|younger than)) ?{_NAME})?"
    rf"(?P<low>{_NUMBER})(?: ?(?:[-–—−_/&]|to|and) ?(?P<high>{_NUMBER}))?(?P<sign> ?\+)?{_UNIT}"
    rf"(?:(?P<plus> ?\+|\.|[ _.\-]?(?:plus|p)|{_OR}(?:over|older|above|up|more|greater|longer))"
    rf"|(?P<minus>{_OR}(?:under|younger|below|less|shorter)))?"
)
_LONGEST = 60


class Bin(NamedTuple):
    """An age or a length, or a run of them."""

    edge: float
    last: float | None = None
    """The other end of a range such as ``4-5``."""
    plus: bool = False
    """Whether the bin takes in everything above."""
    minus: bool = False
    """Whether the bin takes in everything below."""
    unit: str = ""


def bin_named(label: str, axis: str | None = "age") -> Bin | None:
    """The bin that ``label`` names, if any. R turns ``12+`` into ``X12.``.

    Ages are whole, so ``>5`` starts at 6. Lengths are not, so ``>50`` starts at 50.
    """
    if len(label) > _LONGEST or any(unicodedata.category(c) == "No" for c in label):
        return None
    match = _LABEL.fullmatch(" ".join(unicodedata.normalize("NFKC", label).casefold().split()))
    if not match:
        return None
    plus = any(match[sign] for sign in ("least", "above", "sign", "plus"))
    minus = any(match[sign] for sign in ("most", "below", "minus"))
    step = (axis != "length") * (bool(match["above"]) - bool(match["below"]))
    edge, last = float(match["low"]) + step, float(match["high"]) if match["high"] else None
    if (minus and (plus or last is not None)) or (last is not None and last < edge) or edge < 0:
        return None
    return Bin(edge, None if plus or last == edge else last, plus, minus, match["unit"] or "")
