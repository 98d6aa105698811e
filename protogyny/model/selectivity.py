"""Every fleet's selectivity by year, sex and age, in time blocks.

The curves are in ``simulators.fishing`` (at age) and ``model.length_selection`` (at length).
"""

from collections.abc import Iterator
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from protogyny.model import growth
from protogyny.model.draws import Values, fixed_at
from protogyny.model.indexing import pick
from protogyny.model.length_selection import CURVES, in_block, selection
from protogyny.priors import defaults, lengths
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages
from protogyny.simulators.fishing import dome_selectivity, logistic_selectivity
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

SELECTIVITY = {
    "logistic": ("selectivity_age", "selectivity_slope"),
    "dome": ("selectivity_age", "selectivity_slope", "selectivity_width", "selectivity_fall"),
    "given": (),
    "flat": (),
}


type _Blocks = tuple[list[int], list[list[Array]]]
"""The first years of a fleet's later blocks, and each block's curve: one, or one a sex."""

_FLOOR = 1e-6


def selectivity_parameters(study: Study, fleet: Fleet) -> Iterator[Parameter]:
    """The parameters of a fleet's own curve, block by block."""
    names, priors = SELECTIVITY[fleet.selectivity], defaults.FLEET
    if fleet.selectivity_by == "length":
        longest = growth.longest_length(study)
        names, priors = CURVES.get(fleet.selectivity, ()), lengths.selectivity(longest)
    for block in range(len(fleet.blocks) + 1):
        for name, label in zip(names, in_block(fleet, block, names), strict=True):
            yield replace(priors[name], name=label)


def _by_age(study: Study, fleet: Fleet, values: Values) -> _Blocks:
    """A fleet's selectivity at age in each block: flat, from its table, logistic or dome-shaped."""
    age = study.ages.astype(float)
    if fleet.selectivity == "flat":
        return [], [[np.ones_like(age)]]
    if fleet.selectivity == "given":
        blocks = study.rows("selectivity", fleet.name).groupby("year")
        curves = [[c["selectivity"].to_numpy() for _, c in b.groupby("sex")] for _, b in blocks]
        return sorted(blocks.groups)[1:], curves
    shape = logistic_selectivity if fleet.selectivity == "logistic" else dome_selectivity
    own = SELECTIVITY[fleet.selectivity]
    names = (in_block(fleet, block, own) for block in range(len(fleet.blocks) + 1))
    return list(fleet.blocks), [[shape(age, *(values[n] for n in block))] for block in names]


def _by_length(study: Study, fleet: Fleet, values: Values, length: Array | None) -> _Blocks:
    """The selectivity at age, in each block, of a fleet that selects by length.

    If the study also tabulates a curve at age, that holds at the life history's growth, and is
    multiplied by the change that estimated growth makes.
    """
    sizes = growth.length_at_age(study, values, length, fleet.name)
    if fleet.selectivity != "given" or study.rows("selectivity", fleet.name).empty:
        cells = selection(study, fleet, values, sizes)
        return cells.starts, [list(block) for block in cells.at_age]
    starts, tabulated = _by_age(study, fleet, values)
    if not growth.is_estimated(study):
        return starts, tabulated
    stated_sizes = growth.length_at_age(study, {}, growth.given_length(study), fleet.name)
    estimated, stated = (selection(study, fleet, values, x) for x in (sizes, stated_sizes))
    change = (estimated.at_age + _FLOOR) / (stated.at_age + _FLOOR)
    all_starts = sorted({*starts, *estimated.starts})
    years = np.array([-1, *all_starts])
    pairs = zip(np.searchsorted(starts, years, "right"), estimated.block_of(years), strict=True)
    curves = [list(np.array(tabulated[at_age]) * change[at_length]) for at_age, at_length in pairs]
    return all_starts, curves


def selectivity(study: Study, values: Values, length: Array | None = None) -> Stages:
    """Selectivity by stage, ``[fleet, year, age]``, with fleets in the study's order.

    Males' selectivity is multiplied by the fleet's ``male_vulnerability``. ``length`` is the mean
    at each age, for a simulator that has its own growth.
    """
    curves: list[list[Array]] = []
    in_force = {}
    for fleet in study.fleets.values():
        if fleet.same_selectivity_as is None:
            starts, own = (
                _by_length(study, fleet, values, length)
                if fleet.selectivity_by == "length"
                else _by_age(study, fleet, values)
            )
            in_force[fleet.name] = len(curves) + np.searchsorted(starts, study.years, "right")
            curves += own
    index = np.array([in_force[f.same_selectivity_as or f.name] for f in study.fleets.values()])
    male = female = pick(jnp.stack([curve[0] for curve in curves]), index)
    if any(len(curve) > 1 for curve in curves):
        male = pick(jnp.stack([curve[-1] for curve in curves]), index)
    names = [f"{name}.male_vulnerability" for name in study.fleets]
    if not all(fixed_at(study, name, 1) for name in names):
        male = male * jnp.stack([values[name] for name in names])[:, None, None]
    return Stages.by_sex(female, male)
