"""Numbers as a reader sees them: rounded, and never more precise than the draws behind them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

MISSING = "–"
SAME_F = 0.005
"""Fishing mortality within this share of today's is called unchanged."""
_LARGEST_RATIO = 10
"""A ratio beyond this says only that its denominator is next to nothing."""
_SMALLEST = 0.001
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_surest = ContextVar("surest", default=99)
"""The highest chance, in percent, that the draws in hand can show."""


@contextmanager
def shown_by(draws: int) -> Iterator[None]:
    """Within the block, no ``chance`` is nearer to 0 or 1 than this many draws can show.

    One more draw might fail, so n that all succeed show ``n / (n + 1)`` and no more.
    """
    token = _surest.set(min(99, 100 * draws // (draws + 1)))
    try:
        yield
    finally:
        _surest.reset(token)


def number(value: float) -> str:
    """Three significant figures, for a parameter or a ratio: ``17,700`` or ``2.5 × 10⁻⁷``."""
    if math.isnan(value):
        return MISSING
    rounded = float(f"{value:.3g}")
    if 100 <= abs(rounded) < 1e12:
        return f"{rounded:,.0f}"
    digits, _, exponent = f"{rounded:.3g}".partition("e")
    return f"{digits} × 10{str(int(exponent)).translate(_RAISED)}" if exponent else digits


def tonnes(value: float) -> str:
    """A catch or a biomass, which is 0 if it is under a kilogram."""
    return "0" if abs(value) < _SMALLEST else number(value)


def fish(value: float) -> str:
    """A number of fish, with no fraction of one."""
    return number(round(value)) if math.isfinite(value) else MISSING


def whole(value: float) -> str:
    """A count, with thousands separated: ``12,000``."""
    return f"{int(value):,}"


def two_decimals(value: float) -> str:
    """Two decimal places, and never ``-0.00``."""
    return MISSING if math.isnan(value) else f"{value:z.2f}"


def percent(share: float) -> str:
    """A share as a percentage, with a decimal only below 10%."""
    if not math.isfinite(share):
        return MISSING
    return f"{100 * share:,.0f}%" if abs(share) >= 0.0995 else f"{round(100 * share, 1) + 0:g}%"


def chance(probability: float) -> str:
    """A probability from a finite number of draws, which can show neither 0 nor 1."""
    if probability < 0.01:
        return f"under {100 - _surest.get()}%"
    return f"over {_surest.get()}%" if probability > 0.99 else f"{probability:.0%}"


def a_chance(probability: float) -> str:
    """A probability as a phrase, with the article that its number takes: ``an 83% chance``."""
    words = chance(probability)
    if not words[0].isdigit():
        return f"a chance of {words}"
    return f"{'an' if words[0] == '8' or words in ('11%', '18%') else 'a'} {words} chance"


def share_of(ratio: float, reference: str) -> str:
    """A ratio to a reference point, as a phrase: ``15% of its target``."""
    if ratio < _LARGEST_RATIO:
        return f"{percent(ratio)} of {reference}"
    return f"over {_LARGEST_RATIO} times {reference}"


def rate(f: float) -> str:
    """A fishing mortality per year: two decimals, or two significant figures if it is small."""
    if math.isnan(f):
        return MISSING
    if f >= 0.00995:
        return f"{f:.2f}" if f >= 0.0995 else f"{f:.3f}"
    return f"{round(f, 4):.2g}"


def comparable_to_recent(f: float, f_over_recent: float) -> bool:
    """Whether an F can be stated against recent F, which may be nothing or next to it."""
    return f == 0 or 0 < f_over_recent < _LARGEST_RATIO


def cut(f_over_recent: float) -> str:
    """The percentage by which an F lies below recent F."""
    return f"{1 - f_over_recent:.0%}" if f_over_recent > 0.005 else "over 99%"


def change_in_f(f: float, f_over_recent: float) -> str:
    """A fishing mortality as a change from recent F: ``a cut of 65%``."""
    if f == 0:
        return "an end to fishing"
    if not comparable_to_recent(f, f_over_recent):
        return f"an F of {rate(f)}"
    if abs(f_over_recent - 1) < SAME_F:
        return "today's fishing"
    if f_over_recent < 1:
        return f"a cut of {cut(f_over_recent)}"
    if f_over_recent < 2:
        return f"a rise of {f_over_recent - 1:.0%}"
    return f"{f_over_recent:.1f} times today's fishing"
