"""The one rule for seeds."""

from numbers import Integral

from protogyny._support.errors import refuse


def checked_seed(seed: object) -> int:
    """``seed``, if it is a whole number that a result file can hold."""
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise refuse("seed", f"cannot be '{seed}'.", "Give a whole number from 0 to 2^63 − 1.")
    return int(seed)
