"""The length compositions of a BAM assessment, and the growth by which it predicts them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from protogyny.data.assessment import Notes, Observations, Prior, Table, listed
from protogyny.data.bam import mortality
from protogyny.data.bam.compositions import Compositions, compositions
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.selectivity import selectivity

_WORST_MISFIT = 0.03
"""The share of a sample's fish that may lie in other bins than the assessment predicts."""
_ONE_CV = 1e-3


class _Growth(NamedTuple):
    """The mean and SD of length in the middle of the year, by age."""

    length: pd.Series
    sd: pd.Series

    def shares(self, edges: np.ndarray) -> np.ndarray:
        """The share of each age in each bin. The first and last bins hold the tails."""
        cuts = np.r_[-np.inf, edges[1:], np.inf]
        mean, sd = (column.to_numpy()[:, None] for column in self)
        return np.diff(ndtr((cuts - mean) / sd), axis=1)


def _stock_growth(rdat: Rdat) -> _Growth | None:
    """The stock's length at age; None if the file lacks its mean, or both its SD and CV."""
    length, sd, cv = (rdat.at_age(name) for name in ("length", r"length\.sd", r"length\.cv"))
    if length is None:
        return None
    if sd is None:
        sd = length * (rdat.parameter("len.cv.val", "len.cv") if cv is None else cv)
    return _Growth(length, sd) if (sd > 0).all() else None


def _other_growth(rdat: Rdat) -> Iterator[_Growth]:
    """Further von Bertalanffy curves, such as that of landed fish (``Linf.L``, ``K.L``, ``t0.L``).

    In the middle of the year, length at age a is L∞ (1 − exp(−K (a + 0.5 − t0))).
    """
    age = rdat.by_age.index.to_series()
    for match in filter(None, (re.fullmatch(r"Linf([._].+)", n) for n in rdat.names("parms"))):
        l_inf, k, t0 = (rdat.parameter(name + match[1]) for name in ("Linf", "K", "t0"))
        length = l_inf * -np.expm1(-k * (age + 0.5 - t0))
        cv = rdat.parameter(f"len.cv.val{match[1]}", f"len.cv{match[1]}", "len.cv.val")
        if (length * cv > 0).all():
            yield _Growth(length, length * cv)


def _lower_edges(lengths: Compositions) -> np.ndarray:
    """The lower edges of the length bins, which are of one width and labelled by their middles."""
    middles = lengths.observed.columns.to_numpy(float)
    return np.maximum(middles - np.median(np.diff(middles)) / 2, 0).round(6)


def _misfit(rdat: Rdat, notes: Notes, lengths: Compositions, growth: _Growth) -> pd.Series:
    """By year, the share of fish that this growth puts in other bins than the assessment does."""
    years = lengths.sampled_years
    alive = rdat.complete_matrix("N.age.mdyr")
    if mortality.full_f(rdat, lengths.fleet) is not None or alive is None:
        alive = mortality.mean_numbers(rdat)
    curve = selectivity(rdat, notes, lengths.fleet)
    if lengths.predicted is None or alive is None or curve is None:
        return pd.Series(0.0, years)
    ages = (curve * alive).loc[years]
    shares = ages.div(ages.sum(axis=1), axis=0) @ growth.shares(_lower_edges(lengths))
    gap = shares - lengths.predicted.loc[years].to_numpy()
    return gap.abs().sum(axis=1, skipna=False).fillna(2) / 2


def _length_at_age(growth_by_fleet: dict[str, _Growth]) -> Table:
    """The table of these curves. The stock's own is that of the fleet with no name."""
    parts = (
        pd.DataFrame({"fleet": fleet, **growth._asdict()}).round(6).reset_index()
        for fleet, growth in growth_by_fleet.items()
    )
    note = "The mean and SD of length in mid-year, by which the assessment predicts lengths."
    return Table.of(parts, note)


def read_lengths(rdat: Rdat, notes: Notes) -> Observations:
    """The length compositions, with the growth that gives each fleet's predicted ones."""
    sampled = [lengths for lengths in compositions(rdat, "length") if len(lengths.sampled_years)]
    if not sampled:
        return Observations()
    if (stock := _stock_growth(rdat)) is None:
        notes.leave_out(
            f"the length compositions of {listed(lengths.fleet for lengths in sampled)}: "
            "a.series has no length, or no spread of it."
        )
        return Observations()
    candidates, parts, own = [stock, *_other_growth(rdat)], [], {}
    for lengths in sampled:
        misfits = [_misfit(rdat, notes, lengths, growth) for growth in candidates]
        best = int(np.argmin([misfit.median() for misfit in misfits]))
        unlike = misfits[best].index[misfits[best] > _WORST_MISFIT]
        if best:
            own[lengths.fleet] = candidates[best]
        if len(unlike) and lengths.fitted:
            notes.assume(
                f"The lengths of '{lengths.fleet}' in {listed(unlike)} are plotted but not fitted. "
                "The assessment predicts them from more than that year's fish and a growth curve, "
                "as when a sample is pooled over years."
            )
        observed = lengths.observed.set_axis(_lower_edges(lengths), axis=1)
        rows = lengths._replace(observed=observed).rows(notes)
        parts.append(rows.assign(fitted=rows["fitted"] & ~rows["year"].isin(unlike)))
    others = f" The lengths of {listed(own)} follow a curve of their own, as there." if own else ""
    notes.assume(
        f"Growth and the spread of length at age are the assessment's, taken as known.{others}"
    )
    note = (
        f"Lengths ({rdat.info('units.length') or 'in the unit of the life history'}) are the lower "
        "edges of bins. The sample size is the assessment's: usually trips, not fish."
    )
    cv = stock.sd / stock.length
    one_cv = cv.max() - cv.min() < _ONE_CV
    return Observations(
        length_compositions=Table.of(parts, note, "observed"),
        length_at_age=_length_at_age(own if one_cv else {"": stock} | own),
        length_cv=Prior(round(cv.mean(), 4)) if one_cv else None,
    )
