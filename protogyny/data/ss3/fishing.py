"""An assessment's mortality by fleet: in each year, and in its benchmarks."""

from typing import NamedTuple

import numpy as np

from protogyny.data.assessment import RECENT_YEARS, FleetKind, Notes, geometric_mean, listed
from protogyny.data.ss3.benchmarks import Benchmarks
from protogyny.data.ss3.datafile import BYCATCH, FISHERY
from protogyny.data.ss3.episodic import bycatch_kind, is_steady
from protogyny.data.ss3.yearly import Yearly, finite_or

_SAME_F = 1e-3
_FEWEST_DISCARDS = 1e-3
"""Below this share of the dead, the report's six digits cannot give the discards' weight."""


class Removal(NamedTuple):
    """One fleet of the study. Arrays are ``[year, morph, age]``, with the benchmarks last."""

    name: str
    kind: FleetKind
    f: np.ndarray
    weight: np.ndarray


def _weights(yearly: Yearly, fleet: int) -> tuple[np.ndarray, np.ndarray]:
    """The kilograms of a kept fish and of a dead discard.

    The report has the weight of a caught fish in every year, but tells the kept from the discarded
    only for the first year of the forecast. Their ratios to the caught are taken from that year.
    """
    caught = finite_or(yearly.factor("bodywt", fleet), yearly.final_year("Wt_Mid"))
    names = ("sel_nums", "sel*wt", "sel*ret_nums", "sel*ret*wt", "dead_nums", "dead*wt")
    fish, kg, kept, kept_kg, dead, dead_kg = (
        yearly.factor(name, fleet, yearly.model.years[-1] + 1) for name in names
    )
    last = finite_or(
        yearly.final_year(f"RetWt:_{fleet}") / yearly.final_year(f"SelWt:_{fleet}"), 1.0
    )
    heavier = finite_or(kept_kg / kept / (kg / fish), last)
    lighter = (dead_kg - kept_kg) / (dead - kept) / (kg / fish)
    lighter = np.where((dead - kept > _FEWEST_DISCARDS * dead) & (lighter > 0), lighter, 1.0)
    return caught * heavier, caught * finite_or(lighter, 1.0)


def _adding_up(yearly: Yearly, removal: Removal, tonnes: np.ndarray) -> Removal:
    """A removal with each year's weights scaled to give the assessment's tonnes."""
    scale = tonnes / (yearly.killed(removal.f) * removal.weight)[:-1].sum(axis=(1, 2))
    scale = np.append(finite_or(np.where(scale > 0, scale, 1.0), 1.0), 1.0)
    return removal._replace(weight=removal.weight * scale[:, None, None])


def _scaled_at_msy(yearly: Yearly, multiplier: float) -> tuple[set[int], float]:
    """The fleets that the benchmarks scale, and what takes their printed F to that at MSY."""
    fleets = yearly.model.fleets
    full = {
        n: finite_or(yearly.factor("F", n)[-1].max() / yearly.factor("Asel2", n)[-1].max(), 0.0)
        for n in yearly.fishing
    }
    fisheries = {n for n in full if fleets[n].type == FISHERY}
    bycatch = {n for n in full if fleets[n].type == BYCATCH and full[n] > 0}
    for scaled in (fisheries, *(fisheries | {n} for n in sorted(bycatch)), fisheries | bycatch):
        if abs(sum(full[n] for n in scaled) - multiplier) < _SAME_F * multiplier:
            return scaled, 1.0
    return fisheries, float(np.divide(multiplier, sum(full[n] for n in fisheries)))


def _fleet_removals(yearly: Yearly, number: int, kind: FleetKind) -> list[Removal]:
    """The study's fleets for one of the model's: a fishery's landings and discards are two."""
    report, fleet, rate = yearly.report, yearly.model.fleets[number], yearly.deaths[number]
    if not (rate[:-1] >= 0).all():
        raise report.refuse(f"AGE_SELEX lacks the F at age of '{fleet.name}' in some years.")
    rate = finite_or(rate, 0.0)
    kept_weight, discard_weight = _weights(yearly, number)
    if fleet.type != FISHERY:
        return [Removal(fleet.name, kind, rate, discard_weight)]
    kept = yearly.retention(number)
    landings = Removal(fleet.name, kind, rate * kept, kept_weight)
    discards = Removal(fleet.discard_name, "discards", rate * (1 - kept), discard_weight)
    return [
        _adding_up(yearly, landings, report.total("retain", number, in_weight=True).to_numpy()),
        _adding_up(yearly, discards, report.dead_discards(number, in_weight=True).to_numpy()),
    ]


class Fishing:
    """The study's fleets, with the benchmarks' F at the level of recent years."""

    def __init__(self, yearly: Yearly, benchmarks: Benchmarks, notes: Notes) -> None:
        self.yearly = yearly
        scaled, to_msy = _scaled_at_msy(yearly, benchmarks.msy_multiplier)
        removals = []
        for number in yearly.deaths:
            fleet = yearly.model.fleets[number]
            kind: FleetKind = "landings" if fleet.type == FISHERY else "natural"
            if fleet.type == BYCATCH:
                kind = bycatch_kind(fleet, number in scaled and is_steady(yearly, number), notes)
            removals += _fleet_removals(yearly, number, kind)
        self.removals = [removal for removal in removals if removal.f.any()]
        self.fisheries = [removal.f for removal in self.removals if removal.kind != "natural"]
        if not any(f[:-1].any() for f in self.fisheries):
            fault = "the model has no fishing in any year."
            raise yearly.report.refuse(fault, "Import a model with a fishery.")
        self.f_msy = float(self._apical()[-1] * to_msy)
        """The highest F of all fisheries at any age, at MSY; NaN if the report lacks it."""
        self.current = self._set_recent(notes)
        """The current apical F."""
        if held := [r.name for r in self.removals if r.kind == "natural" and r.f[-1].any()]:
            notes.assume(
                f"As in the assessment's benchmarks, {listed(held)} goes on killing at a fixed "
                "rate: see recent_fishing.csv."
            )

    def _apical(self) -> np.ndarray:
        """The highest F of all fisheries together at any age and sex, by year."""
        return self.yearly.mean(np.sum(self.fisheries, axis=0)).max(axis=(1, 2))

    def _set_recent(self, notes: Notes) -> float:
        """Scale the benchmarks' row of each fishery to the current F, and return that."""
        apical = self._apical()
        recent = np.flatnonzero(apical[:-1] > 0)[-RECENT_YEARS:]
        current = geometric_mean(apical[recent])
        years = listed(self.yearly.years[row] for row in recent)
        pattern = "those of the assessment's benchmarks"
        if not apical[-1] > 0:
            pattern = "the mean of those years, since the report has no benchmarks"
            self.f_msy = np.nan
            for f in self.fisheries:
                f[-1] = f[recent].mean(axis=0)
        scale = current / self._apical()[-1]
        for f in self.fisheries:
            f[-1] *= scale
        notes.assume(
            f"Current F is {current:.3g}: the geometric mean, over {years}, of the highest F at "
            f"any age. Its shares by fleet and age are {pattern}."
        )
        return current


def note_unsplit(yearly: Yearly, notes: Notes) -> None:
    """Say which fleets' discards had to be spread over the ages."""
    fleets = (yearly.model.fleets[number] for number in sorted(yearly.unsplit))
    if names := listed(f"'{fleet.name}'" for fleet in fleets if fleet.type == FISHERY):
        notes.assume(
            f"The report does not give the discards of {names} at age, as happens under Pope's "
            "approximation. The shares kept and dying are taken to be the same at every age."
        )
