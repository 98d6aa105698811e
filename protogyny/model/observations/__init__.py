"""The observation model: how each kind of data is predicted, and its likelihood."""

from collections.abc import Mapping

from protogyny.data.catalogue import TABLES
from protogyny.data.schema import Schema
from protogyny.model.observations.age_compositions import AgeCompositions
from protogyny.model.observations.assessed_recruits import AssessedRecruits
from protogyny.model.observations.base import Observation
from protogyny.model.observations.catches import Catches, EquilibriumCatches
from protogyny.model.observations.fertility import Fertility
from protogyny.model.observations.indices import Indices
from protogyny.model.observations.length_compositions import LengthCompositions
from protogyny.model.observations.sex_ratios import SexRatioEstimates, SexRatios
from protogyny.model.observations.sexes import SexAtAge, SexAtLength
from protogyny.model.observations.transitionals import Transitionals
from protogyny.study.study import Study

OBSERVATIONS: list[type[Observation]] = [
    SexAtAge,
    SexAtLength,
    AgeCompositions,
    SexRatioEstimates,
    SexRatios,
    Indices,
    Catches,
    AssessedRecruits,
    Fertility,
    Transitionals,
    LengthCompositions,
    EquilibriumCatches,
]
"""Every kind of data. Add new ones at the end: random numbers are drawn in this order."""


def schemas() -> Mapping[str, Schema]:
    """Every table that a study can have, by name."""
    return {**TABLES, **{kind.schema.name: kind.schema for kind in OBSERVATIONS}}


def kinds_in(study: Study) -> list[type[Observation]]:
    """The kinds of data whose table the study has."""
    return [kind for kind in OBSERVATIONS if kind.schema.name in study.tables]


def data_sets(study: Study) -> tuple[Observation, ...]:
    """The study's observations, arranged for a likelihood."""
    return tuple(kind(study) for kind in kinds_in(study) if not kind.rows(study).empty)
