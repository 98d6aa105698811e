"""What tables of lengths have that tables of ages do not."""

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import suggest
from protogyny.data.catalogue import FATE
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import too_long
from protogyny.data.reading.header import Sheet, squeezed
from protogyny.data.schema import DISCARDS

_GIANT = 3
_FEW_BINS = 5
"""A sample of no more lengths than this need not show how wide its bins are."""


def split_by_fate(sheet: Sheet, found: Findings) -> None:
    """Move the fish whose ``fate`` is discarded to their fleet's discards, and drop that column."""
    if FATE.name not in sheet.cells or "fleet" not in sheet.cells:
        return
    cells = sheet.cells.pop(FATE.name)
    meanings = {w: fate for fate, others in FATE.choices.items() for w in (fate, *others)}
    fates = cells.map(lambda cell: meanings.get(squeezed(cell)))
    if (unknown := fates.isna().to_numpy()).any():
        written = cells[unknown].unique()
        fault = f"fate {some(map(quoted, written), 3)} is not known."
        found.problem(cells.index[unknown], fault, suggest(written[0].casefold(), FATE.choices))
    fleets = sheet.cells["fleet"]
    moved = (fates == "discarded") & (fleets != "") & ~fleets.str.endswith(DISCARDS)
    if moved.any():
        sheet.cells["fleet"] = fleets.mask(moved.to_numpy(), fleets + DISCARDS)
        names = some(map(quoted, sheet.cells["fleet"][moved.to_numpy()]))
        found.note(f"Discarded fish were put in the fleet {names}.")


def doubt_giants(lengths: pd.Series, found: Findings) -> None:
    """One mistyped length would stretch the bins until all other fish lay in a few."""
    usual = lengths.quantile(0.98, interpolation="lower")
    found.doubt(
        lengths.index[lengths > _GIANT * usual],
        f"a length is over {_GIANT} times that of nearly every other fish, which reach {usual:g}.",
        "Correct it if it is mistyped or in another unit. If not, give proportions by bin.",
    )


def with_empty_bins(frame: pd.DataFrame, sample: list[str], found: Findings) -> pd.DataFrame:
    """Compositions that list only the lengths at which fish were found, with the zeros put back.

    That is taken to be so of a fleet that has no zeros, and whose lengths are on one grid but
    differ between its samples.
    """
    parts = []
    for fleet, rows in frame.groupby("fleet", sort=False):
        lengths, curves = np.unique(rows["length"]), rows.groupby([*sample, "sex"])["length"]
        gaps = np.diff(lengths)
        if (rows["proportion"] == 0).any() or curves.agg(tuple).nunique() == 1 or not len(gaps):
            parts.append(rows)
            continue
        steps = (rows["length"].to_numpy() - lengths[0]) / gaps.min()
        finest = curves.agg(lambda x: np.diff(x).min() if len(x) > _FEW_BINS else 0)
        if not np.allclose(steps, steps.round()) or (finest > 1.5 * gaps.min()).any():
            parts.append(rows)
            continue
        count = round(steps.max()) + 1
        if count * curves.ngroups > limits.TABLE_ROWS:
            raise too_long(found.source)
        rows = rows.assign(step=steps.round().astype(int), row=rows.index)
        first = rows.drop_duplicates([*sample, "sex"]).drop(columns="step")
        every = first.merge(pd.DataFrame({"step": range(count)}), how="cross")
        every["length"] = (lengths[0] + gaps.min() * every["step"]).round(9)
        filled = pd.concat([rows, every.assign(proportion=0.0)])
        filled = filled.drop_duplicates([*sample, "sex", "step"]).set_index("row")
        parts.append(filled.sort_values([*sample, "sex", "step"]).drop(columns="step"))
        found.note(f"The lengths that a sample of {quoted(fleet)} does not list were taken as 0.")
    return pd.concat(parts).rename_axis(None)
