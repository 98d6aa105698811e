"""Fertilisation by the males' share of weight in place of that of numbers, or the reverse."""

from typing import Any

import numpy as np

from protogyny.forecasts.alternatives.base import Alternative
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.engine import entering
from protogyny.simulators.fertilisation import (
    MaleBiomassFertilisation,
    MaleFractionFertilisation,
    ShareOfMales,
)

_SHARE_OF = {
    MaleFractionFertilisation.name: "weight rather than their number",
    MaleBiomassFertilisation.name: "number rather than their weight",
}


def _male_size(terminal: TerminalState) -> np.ndarray:
    """By draw, the mean weight of males over that of all adults, as the forecast starts."""
    stock, (numbers, settlers) = terminal.stock, terminal.state
    fish = numbers.map(lambda n: np.sum(n, axis=1))
    for stage, part in zip(fish, entering(stock), strict=True):
        stage[:, 0] = settlers.sum(axis=1) * part * stock.first_age
    males = fish.male + 1e-30 * fish.female + 1e-100
    male_kg, female_kg = males * stock.weight.male, fish.female * stock.weight.female
    adult_kg = (male_kg + female_kg).sum(axis=1) / (males + fish.female).sum(axis=1)
    return male_kg.sum(axis=1) / males.sum(axis=1) / adult_kg


class OtherCurve(Alternative):
    """In each draw, the other curve passes through today's fertilised share and has its ceiling.

    The next recruits are therefore the same, and so is an unfished stock with males to spare.
    """

    name = "other_fertilisation"

    @property
    def _rule(self) -> str:
        return history_of(self.study).rules.get("fertilisation", "")

    def applies(self) -> bool:
        # Format 1's advice does not use it.
        return self._rule in _SHARE_OF and self.study.settings.format > 1

    def label(self) -> str:
        return f"fertilisation depends on the males' {_SHARE_OF[self._rule]}"

    def block(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        common, terminal, *chance = arguments
        own, size = ShareOfMales.standing_for(terminal.stock.fertilisation), _male_size(terminal)
        assert isinstance(own, ShareOfMales)
        rate = own.rate * np.where(own.by_weight, size, 1 / size)
        other = own.replace(rate=rate, by_weight=1 - own.by_weight)
        return common, terminal._replace(stock=terminal.stock.replace(fertilisation=other)), *chance
