"""Selectivity at length, and the fish of each age that it takes.

Lengths are cut into narrow cells, and a fish has the selectivity at its cell's middle::

    selectivity at age = Σ_cell P(cell | age) × selectivity(cell)

Being taken does not change the lengths of the fish that are left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.model.draws import Values
from protogyny.model.growth import LengthAtAge, longest_length
from protogyny.simulators.arrays import Array
from protogyny.study.settings import Fleet
from protogyny.study.study import Study

TABLE = "selectivity_at_length"
CURVES = {
    "logistic": ("selectivity_length", "selectivity_rise"),
    "dome": ("selectivity_length", "selectivity_rise", "selectivity_span", "selectivity_decline"),
}
CELLS, REACH = 100, 1.6
"""Cells run from 0 to this multiple of the longest mean length. The end ones take in the rest."""
_LOGIT_OF_95 = np.log(19)
_LEAST = 1e-12


class Selection(NamedTuple):
    """The fish of each age that a fleet meets and selects, by length cell."""

    starts: list[int]
    """The first years of its later blocks."""
    lengths: np.ndarray
    """The middle of each cell."""
    present: Array
    """The share of an age's fish that are in a cell, ``[sex, age, cell]``."""
    taken: Array
    """The share of an age's fish that are in a cell and selected, ``[block, sex, age, cell]``."""

    @property
    def at_age(self) -> Array:
        """The share of each age that is selected, ``[block, sex, age]``."""
        return self.taken.sum(axis=-1)

    def mean_of(self, by_cell: Array) -> Array:
        """The mean of a quantity over the selected fish, ``[block, sex, age]``."""
        return (self.taken * by_cell).sum(axis=-1) / self.at_age

    def block_of(self, years: np.ndarray) -> np.ndarray:
        """The block that is in force in each year."""
        return np.searchsorted(self.starts, years, "right")


def curve_owner(study: Study, fleet: Fleet) -> Fleet:
    """The fleet whose selectivity this one has: itself, or the one that it names."""
    return study.fleets[fleet.same_selectivity_as or fleet.name]


def selects_by_length(study: Study, fleet: Fleet) -> bool:
    """Whether the fleet takes some lengths of an age more readily than others."""
    return curve_owner(study, fleet).selectivity_by == "length"


def timing(fleet: Fleet) -> float:
    """The share of the year at which a fleet's fish are measured: the middle, for a fishery."""
    return fleet.timing if fleet.kind == "survey" else 0.5


def in_block(fleet: Fleet, block: int, names: tuple[str, ...]) -> tuple[str, ...]:
    """The full names of one time block's parameters. Later blocks carry their first year."""
    suffix = f"_{fleet.blocks[block - 1]}" if block else ""
    return tuple(f"{fleet.name}.{name}{suffix}" for name in names)


def _parametric_curve(lengths: np.ndarray, half: float, rise: float, *dome: float) -> Array:
    """Selectivity at length: logistic, or double logistic with ``dome`` = (span, decline).

        s(L) = logistic(ln 19 × (L − half) / rise) × logistic(ln 19 × (half + span − L) / decline)

    ``rise`` and ``decline`` are the lengths from 50% to 95% selection.
    """
    rising = jax.nn.sigmoid(_LOGIT_OF_95 * (lengths - half) / rise)
    if not dome:
        return rising
    span, decline = dome
    return rising * jax.nn.sigmoid(_LOGIT_OF_95 * (half + span - lengths) / decline)


def length_curves(
    study: Study, fleet: Fleet, values: Values, lengths: np.ndarray
) -> tuple[list[int], Array]:
    """The first years of a fleet's later blocks, and its curves, ``[block, sex, length]``."""
    if not selects_by_length(study, fleet):
        return [], np.ones((1, 1, len(lengths)))
    fleet = curve_owner(study, fleet)
    if fleet.selectivity == "given":
        blocks = study.rows(TABLE, fleet.name).groupby("year")
        curves = [
            np.array(
                [np.interp(lengths, c["length"], c["selectivity"]) for _, c in b.groupby("sex")]
            )
            for _, b in blocks
        ]
        return sorted(blocks.groups)[1:], np.stack(np.broadcast_arrays(*curves))
    names = (in_block(fleet, b, CURVES[fleet.selectivity]) for b in range(len(fleet.blocks) + 1))
    by_block = [_parametric_curve(lengths, *(values[name] for name in block)) for block in names]
    return list(fleet.blocks), jnp.stack(by_block)[:, None]


def usual_edges(study: Study) -> np.ndarray:
    """The edges of the cells, where no table's bins decide them."""
    return np.linspace(0, REACH * longest_length(study), CELLS + 1)


def selection(
    study: Study, fleet: Fleet, values: Values, sizes: LengthAtAge, edges: np.ndarray | None = None
) -> Selection:
    """A fleet's selection by cell, from the mid-year length at age ``sizes``.

    ``edges`` bound the cells, and are by default ``usual_edges``.
    """
    edges = usual_edges(study) if edges is None else edges
    below = sizes.at_time(timing(fleet)).below(edges)
    inner = np.arange(len(edges) - 1)
    upper, lower = below[..., 1:], below[..., :-1]
    shares = (upper + (1 - upper) * (inner == inner[-1])) - lower * (inner > 0)
    middles = (edges[1:] + edges[:-1]) / 2
    starts, curves = length_curves(study, fleet, values, middles)
    return Selection(starts, middles, shares, shares * (curves[:, :, None] + _LEAST))


def selection_problems(study: Study, fleet: Fleet, place: str) -> Iterator[Problem]:
    """The errors that stop a fleet from selecting by length, or from using its rows."""
    rows, by_length = study.rows(TABLE, fleet.name), fleet.selectivity_by == "length"
    tabulated = by_length and fleet.selectivity == "given" and not fleet.same_selectivity_as
    if not rows.empty and not tabulated:
        remedy = 'Set selectivity = "given" and selectivity_by = "length", or remove its rows.'
        yield Problem(place, f"does not use its rows in {TABLE}.", remedy)
    if not by_length or fleet.same_selectivity_as:
        return
    if not study.has("length") and study.settings.stock.simulator == "age_structured":
        source = study.tables["life_history"].source
        fault = "selects by length, but the life history has no lengths."
        yield Problem(place, fault, f"Add a length column to {source}.")
    if fleet.selectivity == "flat":
        yield Problem(place, "is flat, and so does not select by length.", "Remove selectivity_by.")
    if tabulated and rows.empty:
        yield Problem(place, f"has no rows in a {TABLE} table.", "Add them, one for each length.")
    for _, block in rows.groupby("year") if tabulated and not rows.empty else ():
        where = f"{study.tables[TABLE].source}, row {block.index.min()}"
        if set(block["sex"]) not in ({"combined"}, {"female", "male"}):
            fault = f"the sexes of '{fleet.name}' are incomplete."
            yield Problem(where, fault, "Give both or neither.")
        if not (block["selectivity"] > 0).any():
            yield Problem(where, f"'{fleet.name}' selects no fish at all.", "Correct the curve.")
