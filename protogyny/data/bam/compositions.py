"""The matrices of ages and of lengths in a BAM assessment's ``comp.mats``."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import pandas as pd

from protogyny.data.assessment import Notes, Table, listed
from protogyny.data.bam.rdat import Rdat

type Axis = Literal["age", "length"]

_NAMES = {"age": ("acomp", "agec"), "length": ("lcomp", "lenc")}
"""What the file calls the matrices, and their terms in the likelihood."""
_ROUNDING = 1e-3
"""A predicted composition that is short of 1 by less than this is only rounded."""


class Compositions(NamedTuple):
    """One fleet's samples of one kind. Shares are by year and bin."""

    fleet: str
    axis: Axis
    observed: pd.DataFrame
    predicted: pd.DataFrame | None
    size: pd.Series
    fitted: bool

    @property
    def sampled_years(self) -> pd.Index:
        """The years that have a sample."""
        return self.size.index[(self.size > 0) & (self.observed.sum(axis=1) > 0)]

    def rows(self, notes: Notes) -> pd.DataFrame:
        """The samples, as rows of a table. The size is the assessment's, usually trips."""
        if years := listed(self.observed.index.drop(self.sampled_years)):
            notes.leave_out(
                f"the {self.axis} composition of '{self.fleet}' in {years}: it has no sample."
            )
        if not self.fitted:
            notes.assume(
                f"The {self.axis} compositions of '{self.fleet}' are plotted but not fitted, as in "
                "the assessment."
            )
        shares = self.observed.loc[self.sampled_years].rename_axis(index="year", columns=self.axis)
        frame = shares.melt(value_name="proportion", ignore_index=False).reset_index()
        frame = frame.sort_values(["year", self.axis])
        frame.insert(0, "fleet", self.fleet)
        return frame.assign(sample_size=frame["year"].map(self.size), fitted=self.fitted)


def compositions(rdat: Rdat, axis: Axis) -> Iterator[Compositions]:
    """Each fleet's compositions by age or by length."""
    (stem, term), names = _NAMES[axis], rdat.names("comp.mats")
    for name in names:
        if match := re.fullmatch(rf"{stem}\.(.+)\.ob", name):
            fleet, observed = match[1], rdat.matrix("comp.mats", name, lengths=axis == "length")
            predicted = None
            if (other := f"{stem}.{fleet}.pr") in names:
                predicted = rdat.matrix("comp.mats", other, lengths=axis == "length")
            sizes = rdat.by_year.reindex(index=observed.index, columns=[f"{stem}.{fleet}.n"])
            fitted = rdat.likelihood(f"lk.{term}.{fleet}") != 0
            yield Compositions(fleet, axis, observed, predicted, sizes.iloc[:, 0], fitted)


def _note_oldest_ages(rdat: Rdat, notes: Notes) -> None:
    """Say where the assessment's predicted ages stop at the last bin, and so add to under 1."""
    short = {
        ages.fleet: (ages.observed.columns[-1], missing)
        for ages in compositions(rdat, "age")
        if ages.fitted
        and ages.predicted is not None
        and (missing := (1 - ages.predicted.sum(axis=1))[ages.sampled_years].max()) > _ROUNDING
    }
    if short:
        age, most = max(short.values(), key=lambda age_and_share: age_and_share[1])
        notes.assume(
            f"The last bin of an age composition holds all older fish. For {listed(short)}, the "
            f"assessment compares that bin with age {age} alone, and so leaves out up to "
            f"{most:.1%} of the fish that it predicts. That favours a stock with fewer old fish. "
            'To do as it does, set oldest_ages = "left_out" for those fleets.'
        )


def read_age_compositions(rdat: Rdat, notes: Notes) -> Table:
    """Every fleet's age compositions."""
    parts = [ages.rows(notes) for ages in compositions(rdat, "age")]
    _note_oldest_ages(rdat, notes)
    note = "The sample size is the assessment's: usually trips, not fish."
    return Table.of(parts, note, "observed")
