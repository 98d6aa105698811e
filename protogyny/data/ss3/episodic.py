"""Episodic mortality: red tide and predators, however the assessment enters them."""

import numpy as np

from protogyny.data.assessment import FleetKind, Notes
from protogyny.data.reading.findings import some
from protogyny.data.ss3.biology import usual_mortality
from protogyny.data.ss3.datafile import Fleet
from protogyny.data.ss3.yearly import Yearly

_STEADY_YEARS = 10
_SAME_M, _ORDINARY_M = 1e-3, 0.05
_EXCESS_FLEET = "natural_kill"


def is_steady(yearly: Yearly, fleet: int) -> bool:
    """Whether a fleet kills year after year, as a fishery does and a red tide does not."""
    killing = yearly.report.total("dead", fleet, in_weight=False).tail(_STEADY_YEARS) > 0
    return bool(killing.sum() == _STEADY_YEARS)


def bycatch_kind(fleet: Fleet, is_fishing: bool, notes: Notes) -> FleetKind:
    """A bycatch fleet's kind, with a note, since the files do not say what it stands for."""
    taken: FleetKind = "discards" if is_fishing else "natural"
    other = "natural" if is_fishing else "discards"
    meanings = {
        "natural": "a natural kill, such as red tide, which management does not touch",
        "discards": "real fishing, which management scales",
    }
    notes.assume(
        f"The bycatch fleet '{fleet.name}' is taken as {meanings[taken]}. If it is "
        f'{meanings[other]}, set its kind to "{other}".'
    )
    return taken


def episodic_mortality(yearly: Yearly, notes: Notes) -> dict[str, np.ndarray]:
    """The mortality that a refit takes out of M, by the name of the fleet that stands for it.

    That is each predator's, and any excess of M over its median. Rates are ``[year, morph, age]``.
    """
    fleets, years = yearly.model.fleets, np.array(yearly.model.years)
    rates = {fleets[n].name: rate for n, rate in yearly.predation.items() if rate[:-1].any()}
    for name in rates:
        notes.assume(
            f"The predator '{name}' is taken out of M, and rates the assessment's number of fish "
            "in each year. Management does not touch it, and forecasts do not repeat it."
        )
    usual = usual_mortality(yearly)
    change = yearly.natural_mortality / usual - 1
    high = (change > _ORDINARY_M).any(axis=(1, 2))
    if high[:-1].any() and not (change[:-1] < -_ORDINARY_M).any():
        name = _EXCESS_FLEET
        while name in (fleet.name.casefold() for fleet in fleets.values()):
            name += "_"
        rates[name] = (change * usual * high[:, None, None]).clip(min=0)
        notes.assume(
            f"The assessment's M is above its median in {some(years[high[:-1]])}. The excess is "
            f"the fleet '{name}', which management does not touch and forecasts do not repeat."
        )
    elif (departure := np.abs(change[:-1]).max()) > _SAME_M:
        notes.assume(
            f"M in every year is the assessment's median. Its own differs by up to {departure:.1%}."
        )
    return rates
