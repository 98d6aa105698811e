"""The interface of a kind of reserve: where fish live, who is sheltered, and how they move."""

from typing import ClassVar

import numpy as np

from protogyny.simulators.arrays import Array, ByZone, Number, Stages
from protogyny.simulators.parts import Part

MOST_CROWDING = 20.0
"""The most that displaced effort can multiply F, as the water left to it shrinks to nothing."""


class Space(Part):
    """The zones of a stock. Where there are two, the first is open and the second is closed."""

    description: ClassVar[str]
    """A sentence for the report."""
    isolated: ClassVar[bool] = False
    """Whether the zones hold separate fish, which never sense those of the other zone."""
    has_movement: ClassVar[bool] = False
    """Whether the parameters say how fish move between the zones."""
    steers_effort: ClassVar[bool] = False
    """Whether displaced effort can be sent either inshore or to the open grounds."""

    @classmethod
    def areas(cls, closed: float) -> np.ndarray:
        """Each zone's share of the habitat, when this share of it is a reserve."""
        raise NotImplementedError

    @classmethod
    def corners(cls) -> dict[str, tuple[str, "Space"]]:
        """The extremes of movement, by name: a phrase that completes "If ...", and the space."""
        return {}

    @classmethod
    def displacement(cls, before: float, after: float) -> float:
        """The multiplier on F where fishing goes on, if the effort of newly closed areas moves."""
        raise NotImplementedError

    def crowding(self, before: Number, after: Number, inshore: Number) -> tuple[Number, Number]:
        """Further multipliers on F inshore and on the grounds, where that effort moves to one.

        ``inshore`` is the share of it that goes inshore.
        """
        return 1.0, 1.0

    @property
    def on_grounds(self) -> Stages:
        """The share of its fishing risk that a fish meets on the grounds. The rest is inshore."""
        raise NotImplementedError

    @property
    def relocation(self) -> Stages | None:
        """The yearly probability of taking a new home, or None if no fish ever does."""
        return None

    def exposure(self, closed: Number, respected: Array) -> Stages:
        """What a reserve leaves of F, ``[zone, ...]``, with the trailing axes of ``respected``.

        ``closed`` is the reserve's share of the habitat, and ``respected`` the share that is in
        fact not fished.
        """
        raise NotImplementedError

    def reweighted(self, exposure: Stages, inshore: Number, grounds: Number) -> Stages:
        """``exposure``, with fishing inshore and on the grounds multiplied by these factors."""
        return exposure.map(
            lambda left, g: left * grounds + (1 - g) * (inshore - grounds), self.on_grounds
        )

    def moved(self, fish: Stages, area: ByZone) -> Stages:
        """The survivors of a year, after any have changed zone. No fish is made or lost."""
        if (relocation := self.relocation) is None:
            return fish
        # Written as a sum of two slices, XLA would work out the whole year's survivors again.
        return fish.map(
            lambda n, m: (1 - m) * n + (m * area)[:, None] * n.sum(axis=0, keepdims=True),
            relocation,
        )
