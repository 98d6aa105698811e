"""Sectors: groups of fleets that share one part of the catch."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from protogyny._support.errors import Problem, suggest
from protogyny.data.schema import DISCARDS
from protogyny.study.study import Study

ROUNDED_SHARES = 0.0011
"""How far from 1 a sum of shares may be."""


def members(study: Study) -> dict[str, list[str]]:
    """Each sector's fleets, with the dead discards of those fleets unless a sector lists them."""
    sectors = study.settings.sectors
    listed = {name for sector in sectors for name in sector.fleets}
    free = {fleet.name for fleet in study.fisheries if fleet.kind == "discards"} - listed
    return {
        sector.name: [
            *sector.fleets,
            *(n + DISCARDS for n in sector.fleets if n + DISCARDS in free),
        ]
        for sector in sectors
    }


def rows_and_shares(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """1 for each sector's fisheries, ``[sector, fishery]``, and the sectors' shares.

    A study with no sectors has one, of every fishery.
    """
    if not (sectors := study.settings.sectors):
        return np.ones((1, len(study.fisheries))), np.ones(1)
    names = [fleet.name for fleet in study.fisheries]
    rows = np.array([np.isin(names, fleets) for fleets in members(study).values()], float)
    shares = np.array([sector.share for sector in sectors])
    return rows, shares / shares.sum()


def by_fishery(study: Study, value: float | Mapping[str, float]) -> np.ndarray:
    """A number for each fishery, from one for all or a table by fleet or sector; NaN if none.

    Dead discards take the number of their own fishery.
    """
    if not isinstance(value, Mapping):
        return np.full(len(study.fisheries), float(value))
    table = {
        name: value[s] for s, fleets in members(study).items() if s in value for name in fleets
    }
    table |= {name: number for name, number in value.items() if name in study.fleets}
    names = (fleet.name for fleet in study.fisheries)
    return np.array([table.get(name.removesuffix(DISCARDS), np.nan) for name in names])


def problems(study: Study, fished: set[str]) -> Iterator[Problem]:
    """What is wrong with ``[[sectors]]``. ``fished`` names the fleets with any recent F."""
    sectors, place = study.settings.sectors, f"{study.source}, sectors"
    if not sectors:
        return
    fleets = {f.name: f for f in study.fisheries if f.kind != "natural"}
    for name, count in Counter(sector.name for sector in sectors).items():
        if count > 1 or name.casefold() == "total":
            fault = f"'{name}' is listed twice." if count > 1 else f"'{name}' names their sum."
            yield Problem(place, fault, "Give each sector a name of its own.")
    if abs((total := sum(sector.share for sector in sectors)) - 1) > ROUNDED_SHARES:
        yield Problem(place, f"the shares add up to {total:g}.", "Make them add up to 1.")
    counts = Counter(name for names in members(study).values() for name in names)
    for name in (name for name in counts if name not in fleets):
        yield Problem(place, f"'{name}' is no fleet that fishes.", suggest(name, fleets))
    for name in fleets:
        if counts[name] > 1:
            yield Problem(place, f"'{name}' is in two sectors.", "Keep it in only one.")
        elif (
            not counts[name]
            and name in fished
            and name.removesuffix(DISCARDS) not in set(fleets) - {name}
        ):
            yield Problem(place, f"'{name}' is in no sector.", "Add it to a sector's fleets.")
    landing = {name for name in fished if name in fleets and fleets[name].kind == "landings"}
    for sector in sectors:
        if sector.share and set(sector.fleets) <= set(fleets) and not landing & set(sector.fleets):
            fault = f"'{sector.name}' has a share, but none of its fleets landed fish recently."
            yield Problem(place, fault, "Give it a share of 0, or add a fleet that lands.")
