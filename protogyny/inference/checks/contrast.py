"""Whether the data could show that sex change depends on the male fraction."""

from typing import NamedTuple

import xarray as xr

from protogyny.model.observations import kinds_in
from protogyny.study.study import Study

_ENOUGH_CONTRAST = 1.5


class Contrast(NamedTuple):
    """The range of male fractions at which the schedule of sex change was observed."""

    curves: int
    lowest: float
    highest: float
    testable: bool


def sex_change_contrast(study: Study, tree: xr.DataTree) -> Contrast:
    """The male fractions of the years and zones whose data show a curve of sex change.

    One curve fixes the rate and onset at one male fraction. It takes two to see a response: in
    years whose male fractions differ by half, or inside and outside a reserve.
    """
    males = tree["posterior"]["male_fraction"].median(("chain", "draw"))
    frames = [study.frame(kind.name) for kind in kinds_in(study) if kind.shows_sex_change]
    samples = (frame.loc[frame["fitted"], ["year", "last_year", "zone"]] for frame in frames)
    curves = {tuple(row) for rows in samples for row in rows.to_numpy()}
    fractions = [float(males.sel(year=slice(first, last)).mean()) for first, last, _ in curves]
    lowest, highest = min(fractions, default=0.0), max(fractions, default=0.0)
    across_reserves = {"inside", "outside"} <= {zone for *_, zone in curves}
    testable = across_reserves or highest > _ENOUGH_CONTRAST * lowest
    return Contrast(len(curves), lowest, highest, testable)
