"""The meaning of egg survival, which depends on the unit of fecundity and on there being males."""

import numpy as np

from protogyny._support.intervals import ENDS
from protogyny.study.study import Study

_BARREN = 1e-3
"""Of the fertilised eggs that a recruit gives in the more fertile draws."""


def meaning(study: Study) -> str:
    """What egg survival measures in an age-structured study, with its unit."""
    life, yearly = study.tables["life_history"], study.tables.get("biology_at_age")
    if not study.has("fecundity") and not (yearly and yearly.frame["fecundity"].notna().any()):
        return "recruits at low density for each kg of mature female whose eggs are fertilised"
    if unit := life.units.get("fecundity", ("",))[0]:
        return f"recruits at low density for each fertilised unit of fecundity ({unit})"
    return (
        "recruits at low density for each fertilised unit of fecundity, which is an egg only if "
        "the life history counts single eggs"
    )


def barren(study: Study, values: dict[str, np.ndarray]) -> np.ndarray:
    """The draws whose unfished stock fertilises next to no eggs, if enough to reach an interval.

    Steepness is met there only by an egg survival that grows without limit, and means nothing.
    With Beverton–Holt steepness h, fertilised eggs per recruit = 4 h / (1 − h) / egg survival.
    """
    survival = values["egg_survival"]
    if "egg_survival" in study.parameters:
        return np.zeros(len(survival), dtype=bool)
    steepness = values.get("steepness")
    if steepness is None:
        steepness = study.parameters["steepness"].prior.quantile(0.5)
    fertilised = np.nan_to_num(4 * steepness / (1 - steepness) / survival)
    is_barren = fertilised < _BARREN * np.quantile(fertilised, 0.99)
    return is_barren & (is_barren.mean() > ENDS[0] / 2)
