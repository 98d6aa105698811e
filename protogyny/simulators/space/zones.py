"""Fish with a home in the open or the closed part of the spawning grounds, which they can leave."""

import jax.numpy as jnp
import numpy as np

from protogyny.simulators.arrays import Array, Number, Stages, share
from protogyny.simulators.space.base import MOST_CROWDING, Space
from protogyny.simulators.space.mixed import FEMALE_SHARE_OF_YEAR_ON_SPAWNING_GROUNDS


def _crowded(arriving: Number, present: Number) -> Array:
    """The multiplier on F where some effort joins that which is present."""
    return jnp.clip(1 + share(jnp.asarray(arriving), jnp.asarray(present)), 0, MOST_CROWDING)


class Zones(Space):
    """F is multiplied by ``1 − g + g ((1 − w) open + w (1 − R))``, at a closed share R.

    A fish meets a share g of its fishing risk on the grounds. It spends a share w of its time there
    anywhere on them, and the rest at its home, for which ``open`` is 1 or 0.
    """

    name = "zones"
    description = (
        "Each fish has a home in the open or the closed part of the spawning grounds. A reserve "
        "shelters it only while it is there, and it can wander, go inshore or take a new home."
    )
    has_movement = steers_effort = True
    on_grounds_immature: Number
    on_grounds_female: Number
    on_grounds_male: Number
    wander: Number
    relocation_immature: Number
    relocation_female: Number
    relocation_male: Number

    @classmethod
    def areas(cls, closed: float) -> np.ndarray:
        return np.array([1 - closed, closed])

    @classmethod
    def corners(cls) -> dict[str, tuple[str, Space]]:
        return {
            "all_mix": ("adults roam the whole spawning grounds", ALL_MIX),
            "all_stay": ("fish stay for life where they settle", ALL_STAY),
        }

    @classmethod
    def displacement(cls, before: float, after: float) -> float:
        """1, since displaced effort goes to one place and not to all: see ``crowding``."""
        return 1.0

    def crowding(self, before: Number, after: Number, inshore: Number) -> tuple[Number, Number]:
        """Multipliers with which a female that uses all the grounds meets as much F as before."""
        g, vacated = self.on_grounds_female, after - before
        return _crowded(inshore * g * vacated, 1 - g), _crowded((1 - inshore) * vacated, 1 - after)

    @property
    def on_grounds(self) -> Stages:
        young = self.on_grounds_immature
        return Stages(young, self.on_grounds_female, young, self.on_grounds_male)

    @property
    def relocation(self) -> Stages:
        young = self.relocation_immature
        return Stages(young, self.relocation_female, young, self.relocation_male)

    def exposure(self, closed: Number, respected: Array) -> Stages:
        sheltered = share(respected, closed)
        at_home = jnp.stack([jnp.zeros_like(sheltered), sheltered])
        safe = (1 - self.wander) * at_home + self.wander * respected
        return self.on_grounds.map(lambda g: 1 - g * safe)


ALL_MIX = Zones(
    on_grounds_immature=0.0,
    on_grounds_female=FEMALE_SHARE_OF_YEAR_ON_SPAWNING_GROUNDS,
    on_grounds_male=1.0,
    wander=1.0,
    relocation_immature=1.0,
    relocation_female=1.0,
    relocation_male=1.0,
)
"""The corner that is the kind ``mixed``."""

ALL_STAY = Zones(
    on_grounds_immature=1.0,
    on_grounds_female=1.0,
    on_grounds_male=1.0,
    wander=0.0,
    relocation_immature=0.0,
    relocation_female=0.0,
    relocation_male=0.0,
)
"""The corner that is the kind ``patches``."""
