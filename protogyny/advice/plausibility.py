"""Results that must not be given as advice, because nothing could be defended with them."""

import math
from collections.abc import Iterator

import numpy as np

from protogyny.advice.status import StockStatus
from protogyny.inference.checks.scale import absurd_scale

_SMALLEST_F_RATIO, _LARGEST_RATIO = 1e-9, 1e6
_DOUBT = 0.05


def fewest_draws(probability: float) -> int:
    """The draws n that must all succeed to show a probability p: those at which ``pⁿ ≤ 0.05``."""
    return math.ceil(math.log(_DOUBT) / math.log(min(probability, 0.99)))


def _reasons(status: StockStatus) -> Iterator[str]:
    study, draws = status.study, len(status.terminal_year.biomass)
    if status.recent_f == 0:
        yield (
            "There was no recent fishing, so there is no pattern of fishing to scale. Raise "
            "forecast.fishing_years until it takes in a fished year, or give a table "
            "recent_fishing."
        )
    if sentence := absurd_scale(study, status.terminal_year.biomass):
        yield sentence
    biomass, f = (float(np.median(x)) for x in status.ratios.values())
    for name, ratio in {"F over its limit": f, "Biomass over its target": biomass}.items():
        if not ratio < _LARGEST_RATIO or (ratio is f and 1e-90 < ratio < _SMALLEST_F_RATIO):
            yield (
                f"{name} comes out at {ratio:.0e}, which no real stock has. Check the units of "
                "the catches, numbers and F, and look for placeholder values."
            )
    if draws < (needed := fewest_draws(wanted := study.settings.goals.probability)):
        yield (
            f"A forecast of {draws} draw{'s' * (draws > 1)} cannot show a chance of {wanted:.0%}. "
            f"That takes at least {needed}: raise forecast.draws, to 1000 if you can."
        )


def why_withheld(status: StockStatus) -> str:
    """Sentences on why no advice can be given and what to do, or ``""`` if it can."""
    return " ".join(_reasons(status))
