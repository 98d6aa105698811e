"""Sentences on the parts of the advice that a study or its simulator cannot give."""

from collections.abc import Iterator

import numpy as np

from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.status import StockStatus
from protogyny.forecasts.goals import NO_FISH, goals_for_f
from protogyny.forecasts.measures.catch_limit import HIGHEST_F, interim_tonnes
from protogyny.forecasts.projections import projection_kind
from protogyny.study.study import Study

_NOTABLE = 0.05


def _of_the_simulator(times: RebuildingTimes) -> Iterator[str]:
    study, outcomes = times.status.study, times.outcomes
    yield from projection_kind(study).cannot_give
    if np.isnan(outcomes["relative_yield"]).all():
        yield (
            "The simulator returns no yield, so there is no MSY, no catch limit and no value of "
            "information."
        )
    if goals_for_f(study).fertilised and np.isnan(outcomes["fertilised"]).all():
        yield "The simulator returns no share of unfertilised eggs, so that goal is left out."


def _of_the_targets(status: StockStatus) -> Iterator[str]:
    points = status.reference_points
    if status.recent_f == 0:
        yield (
            "There was no recent fishing, so there is no pattern of fishing to scale: the limit on "
            f"F, the recommended F and the catches mean nothing, and the target is "
            f"{status.proxy:.0%} of the unfished biomass."
        )
    elif status.proxy and (short := 1 - points.reaches_proxy.mean()) > _NOTABLE:
        yield (
            f"In {short:.0%} of draws no F that was tried lowers the spawning potential ratio to "
            f"{status.proxy:.0%}. Their target is that share of the unfished biomass, and their "
            "limit on F is the highest that was tried."
        )
    if status.share_at_own_msy > _NOTABLE:
        yield (
            f"In {status.share_at_own_msy:.0%} of draws, fishing to a spawning potential ratio of "
            f"{status.proxy:.0%} would collapse the stock. Their target and limit on F are those "
            "of MSY."
        )
    if (gone := (points.unfished_biomass <= NO_FISH).mean()) > _NOTABLE:
        yield (
            f"In {gone:.0%} of draws the stock dies out even unfished, so it has no target. They "
            "count as overfished, and as failing the goals."
        )


def interim_shortfalls(study: Study, landed: np.ndarray) -> Iterator[str]:
    """A sentence on each interim yield that over 5% of draws cannot land.

    ``landed`` is tonnes by ``[draw, year]``, from the first year of the forecast.
    """
    units = study.settings.units
    for number, tonnes in enumerate(interim_tonnes(study).sum(axis=1)[: landed.shape[1]]):
        short = landed[landed[:, number] < 0.999 * tonnes, number]
        if len(short) > _NOTABLE * len(landed):
            where = f"In {len(short) / len(landed):.0%} of draws the" if len(landed) > 1 else "The"
            yield (
                f"{where} stock cannot give the interim yield of {tonnes / units.tonnes:,.10g} "
                f"{units.catch} in {study.years[-1] + 1 + number}. Fishing stops rising at F = "
                f"{HIGHEST_F:g}, and lands about {np.median(short) / units.tonnes:,.1f} "
                f"{units.catch}. Check forecast.interim_yield and its unit. A catch that has "
                "already been landed belongs in catches.csv, where it informs the fit."
            )


def gaps(times: RebuildingTimes) -> tuple[str, ...]:
    """A sentence on each part of the advice that is missing or rests on few draws."""
    shortfalls = interim_shortfalls(times.status.study, times.landings)
    return (*_of_the_simulator(times), *_of_the_targets(times.status), *shortfalls)
