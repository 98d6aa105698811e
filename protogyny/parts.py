"""For rules and simulators of your own: base classes, and the types that they are given."""

from protogyny.simulators.arrays import Stages
from protogyny.simulators.fertilisation import Fertilisation
from protogyny.simulators.plan import Plan
from protogyny.simulators.recruitment import Nursery, Recruitment
from protogyny.simulators.sex_change import SexChange

__all__ = ["Fertilisation", "Nursery", "Plan", "Recruitment", "SexChange", "Stages"]
