"""Stock-recruitment curves: the recruits expected in each zone from the fertilised eggs.

Each curve has a slope at the origin, ``egg_survival × larval_survival``, and a limit. Both follow
from steepness h, unfished recruitment R0 and unfished spawning potential phi_0::

    compensation ratio K = 4h / (1 − h)
    slope at the origin = K / phi_0
    max_recruits = R0 K / (K − 1)        Beverton-Holt; R0 itself for the hockey stick

``model.biology`` makes that conversion for a study.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp

from protogyny.simulators.arrays import Array, ByZone, Number, hinge, share
from protogyny.simulators.parts import Part, setting


class Nursery(NamedTuple):
    """Each zone's share of the habitat and its biomass of all fish in kg, ``[zone, ...]``."""

    area: ByZone
    biomass_at_spawning: ByZone
    biomass_of_survivors: ByZone


def compensation_ratio(steepness: Number) -> Number:
    """Goodyear's compensation ratio: the recruits that one unfished recruit leaves at low density.

        K = 4h / (1 − h)

    Steepness h is the share of unfished recruitment that a Beverton-Holt curve gives at a fifth of
    unfished spawning output (Mace & Doonan 1988).
    """
    return 4 * steepness / (1 - steepness)


class Recruitment(Part):
    """A stock-recruitment curve. Subclass it, annotate parameters, and write ``recruits``.

    At low density, recruits are fertilised eggs × ``egg_survival`` × ``larval_survival``.
    """

    by_area: ClassVar[bool] = False
    """Set to True if recruits settle in proportion to area, whatever fish are there already."""
    egg_survival: Number
    larval_survival: Number = 1.0

    def recruits(self, fertilised_eggs: Array, nursery: Nursery) -> ByZone:
        """Expected recruits, in fish by ``[zone, ...]``, from the fertilised eggs of all zones."""
        raise NotImplementedError

    @classmethod
    def ceiling(cls, unfished: Number, compensation: Number) -> Number:
        """The ``max_recruits`` that gives unfished recruitment R0, at compensation ratio K.

        max_recruits = R0 / (1 − 1 / K)
        """
        return unfished / jnp.maximum(1 - 1 / compensation, 1e-6)

    @classmethod
    def unfished(cls, ceiling: Number, compensation: Number) -> Number:
        """Unfished recruitment R0, from ``max_recruits``: the inverse of ``ceiling``."""
        return ceiling / cls.ceiling(1.0, compensation)

    def _uncrowded(self, fertilised_eggs: Array) -> Array:
        return fertilised_eggs * self.egg_survival * self.larval_survival


class HockeyStick(Recruitment):
    """Hockey-stick recruitment: proportional to fertilised eggs, up to a cap.

        R = min(x, max_recruits)        x = fertilised eggs × egg_survival × larval_survival

    Ellis & Powers 2012, equations 13 and 14. The corner is rounded within a share ``rounding`` of
    the cap.
    """

    name = "hockey_stick"
    by_area = True
    max_recruits: Number
    rounding: float = setting(0.0)

    @classmethod
    def ceiling(cls, unfished: Number, compensation: Number) -> Number:
        return unfished

    def recruits(self, fertilised_eggs: Array, nursery: Nursery) -> ByZone:
        filled = self._uncrowded(fertilised_eggs) / self.max_recruits
        # Below the corner, 1 − (1 − filled) would lose a collapsing stock to rounding error.
        rounded = 1 - hinge(1 - filled, self.rounding)
        return nursery.area * self.max_recruits * jnp.where(filled < 0.5, filled, rounded)


class BevertonHolt(Recruitment):
    """Beverton-Holt recruitment (Beverton & Holt 1957), shared among zones by area.

        R = x / (1 + x / max_recruits)        x = fertilised eggs × egg_survival × larval_survival

    With steepness h, unfished recruitment R0 and S fertilised eggs, phi_0 of them for each unfished
    recruit, that is::

        R = 4 h R0 S / (R0 phi_0 (1 − h) + (5h − 1) S)
    """

    name = "beverton_holt"
    by_area = True
    max_recruits: Number

    def recruits(self, fertilised_eggs: Array, nursery: Nursery) -> ByZone:
        uncrowded = self._uncrowded(fertilised_eggs)
        return nursery.area * uncrowded / (1 + uncrowded / self.max_recruits)


class ResidentBiomass(Recruitment):
    """Recruitment that falls with the biomass already in a zone, B kg per unit area.

        R = area × x / (1 + crowding × B)     x = fertilised eggs × egg_survival × larval_survival

    Chan et al. 2012, equation 4. B is taken at spawning, or among the year's survivors.
    """

    name = "resident_biomass"
    crowding: Number
    against_survivors: bool = setting(False)

    def recruits(self, fertilised_eggs: Array, nursery: Nursery) -> ByZone:
        residents = (
            nursery.biomass_of_survivors if self.against_survivors else nursery.biomass_at_spawning
        )
        crowded = 1 + self.crowding * share(residents, nursery.area)
        return nursery.area * self._uncrowded(fertilised_eggs) / crowded


RULES: tuple[type[Recruitment], ...] = (HockeyStick, BevertonHolt, ResidentBiomass)
