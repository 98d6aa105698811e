"""The rules for compositions by age or by length."""

from itertools import islice

import numpy as np
import pandas as pd

from protogyny._support import limits
from protogyny._support.errors import suggest
from protogyny.data.catalogue import FATE
from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.grid import too_long
from protogyny.data.reading.header import Sheet, choice_named
from protogyny.data.reading.lengths import has_wider_bins, smallest_gap
from protogyny.data.schema import DISCARDS

SAMPLE = ["fleet", "year", "sample"]
"""The columns that identify one composition."""
ROUNDING = 0.005
"""How far from 1 proportions can add up with no note."""
PERCENT_SUMS = (95, 105)
"""The least and the most that percentages add up to."""

_CURVE = [*SAMPLE, "sex"]
_SAMPLE_DEFAULTS = {"sample": 0, "sex": "combined", "ageing_key": "", "fitted": True}
_MOST_SAMPLES_NAMED = 50
_FEW_BINS = 5
"""A sample of no more lengths than this need not show how wide its bins are."""


def split_by_fate(sheet: Sheet) -> None:
    """Move the fish whose ``fate`` is discarded to their fleet's discards, and drop that column."""
    if FATE.name not in sheet or "fleet" not in sheet:
        return
    cells, fleets = sheet.cells.pop(FATE.name), sheet.cells["fleet"]
    fates = cells.map({cell: choice_named(cell, FATE) for cell in set(cells)})
    if len(unknown := cells[fates.isna()]):
        fault = f"fate {some(map(quoted, unknown), 3)} is not known."
        remedy = suggest(unknown.iloc[0].casefold(), FATE.choices)
        sheet.findings.problem(unknown.index, fault, remedy)
    moved = (fates == "discarded") & (fleets != "") & ~fleets.str.endswith(DISCARDS)
    if moved.any():
        sheet.put("fleet", fleets.mask(moved.to_numpy(), fleets + DISCARDS))
        names = some(map(quoted, sheet.cells["fleet"][moved.to_numpy()]))
        sheet.findings.note(f"Discarded fish were put in the fleet {names}.")


def _with_empty_bins(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One fleet's length compositions, with any bins of no fish that were left out put back.

    Bins are taken to be left out if the fleet has no zeros, and its lengths are on one grid but
    differ between its samples.
    """
    lengths, curves = np.unique(rows["length"]), rows.groupby(_CURVE)["length"]
    if (rows["proportion"] == 0).any() or curves.agg(tuple).nunique() == 1 or len(lengths) < 2:
        return rows
    width = np.diff(lengths).min()
    steps = (rows["length"].to_numpy() - lengths[0]) / width
    finest = curves.agg(lambda x: np.diff(x).min() if len(x) > _FEW_BINS else 0)
    if not np.allclose(steps, steps.round()) or (finest > 1.5 * width).any():
        return rows
    samples = (sample for _, sample in rows.groupby(SAMPLE))
    wider = (has_wider_bins(s["length"], s["sample_size"].max(), width) for s in samples)
    if any(wider) or (rows["plus"] & (rows["length"] < lengths[-1])).any():
        return rows
    count = round(steps.max()) + 1
    if count * curves.ngroups > limits.TABLE_ROWS:
        raise too_long(findings.source)
    rows = rows.assign(step=steps.round().astype(int), row=rows.index)
    first = rows.drop_duplicates(_CURVE).drop(columns="step")
    every = first.merge(pd.DataFrame({"step": range(count)}), how="cross")
    every["length"] = (lengths[0] + width * every["step"]).round(9)
    filled = pd.concat([rows, every.assign(proportion=0.0, plus=False)]).drop_duplicates(
        [*_CURVE, "step"]
    )
    fleet = quoted(rows["fleet"].iloc[0])
    findings.note(f"The lengths that a sample of {fleet} does not list were taken as 0.")
    return filled.set_index("row").sort_values([*_CURVE, "step"]).drop(columns="step")


def sample_names(rows: pd.DataFrame) -> str:
    """The fleets and years of ``rows``, as a message names them."""
    pairs = rows[["fleet", "year"]].drop_duplicates().to_numpy()
    return some(f"fleet {quoted(fleet)} in {year}" for fleet, year in pairs)


def _refuse_samples(rows: pd.DataFrame, fault: str, remedy: str, findings: Findings) -> None:
    """Record a problem for each composition among ``rows``. ``{}`` in ``fault`` is its name."""
    for _, sample in islice(rows.groupby(SAMPLE), _MOST_SAMPLES_NAMED):
        name = f"the composition of {sample_names(sample)}"
        findings.problem(sample.index, fault.format(name), remedy)


def as_shares(values: pd.Series) -> pd.Series:
    """Percentages as proportions, with no stray last digit."""
    return values.map(lambda value: float(f"{value / 100:.15g}"))


def _check_bins(frame: pd.DataFrame, axis: str, findings: Findings) -> None:
    """Check skipped ages or lengths, which may be zeros left out or the insides of wider bins."""
    curves = frame.assign(row=frame.index).groupby(_CURVE, as_index=False)
    bins = curves.agg(ages=(axis, tuple), row=("row", "min")).set_index("row")
    finest = frame.groupby("fleet")[axis].agg(smallest_gap)
    steps = 1 if axis == "age" else bins["fleet"].map(finest)
    gaps = bins["ages"].map(lambda ages: (ages[-1] - ages[0]) / (len(ages) - 0.5)) > steps
    varied = bins.groupby("fleet")["ages"].transform("nunique") > 1
    uneven = bins.groupby(SAMPLE)["ages"].transform("nunique") > 1
    fault = f"{{}} lacks {axis}s that others of that fleet have."
    remedy = (
        "If its bins are wider, merge bins until the fleet's are alike. If not, add them, with a "
        "proportion of 0 where no fish was found."
    )
    _refuse_samples(bins[(gaps & varied) | uneven], fault, remedy, findings)
    findings.note_rows(
        bins.index[gaps],
        f"Some {axis}s are skipped, so each {axis} starts a bin that runs to the next",
    )
    if varied.any():
        findings.note(
            f"The compositions of {some(map(quoted, bins.loc[varied, 'fleet']))} cover different "
            f"{axis}s. The first and last {axis} of each take in the fish beyond them."
        )


def _with_sexes_joined(frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Compositions in which each sex has its own sample size, as one composition of both.

    p(sex, bin) = p(bin | sex) n(sex) / n, where n is the sum of the two sample sizes.
    """
    if (frame["sex"] == "combined").all():
        return frame
    shares, sizes = (frame[name].to_numpy(copy=True) for name in ("proportion", "sample_size"))
    for positions in frame.groupby(SAMPLE).indices.values():
        rows = frame.iloc[positions]
        sexes = rows.groupby("sex")
        sums, fish = sexes["proportion"].sum(), sexes["sample_size"].first()
        if list(sums.index) != ["female", "male"] or (sexes["sample_size"].nunique() > 1).any():
            continue
        each_whole = any(np.allclose(sums, whole, rtol=0.05) for whole in (1, 100))
        joint = sums.all() and np.allclose(sums / sums.sum(), fish / fish.sum(), atol=ROUNDING)
        if fish.nunique() > 1 and (each_whole or joint):
            shares[positions] *= rows["sex"].map(fish / fish.sum() / sums).to_numpy(float)
            sizes[positions] = fish.sum()
            findings.note("Females and males with their own sample sizes were weighted by them.")
        elif each_whole and sums.sum() != fish.iloc[0]:
            findings.warn(
                rows.index,
                "the proportions of each sex add up to the whole, which means that half are male.",
                "Give each sex its own number of fish as sample_size. If the two numbers are "
                "equal, halve the proportions and give their total.",
            )
    return frame.assign(proportion=shares, sample_size=sizes)


def check_compositions(frame: pd.DataFrame, axis: str, findings: Findings) -> pd.DataFrame:
    """Checked compositions, with empty bins put back and percentages divided by 100."""
    frame = frame.assign(**{k: v for k, v in _SAMPLE_DEFAULTS.items() if k not in frame})
    if axis == "length":
        fleets = frame.groupby("fleet", sort=False)
        frame = pd.concat(_with_empty_bins(rows, findings) for _, rows in fleets).rename_axis(None)
    frame = _with_sexes_joined(frame, findings)
    samples = frame.groupby(SAMPLE)
    total = samples["proportion"].transform("sum")
    _refuse_samples(frame[total == 0], "{} is all zeros.", "Remove its rows.", findings)
    for name in (c for c in ("sample_size", "ageing_key", "fitted", "last_year") if c in frame):
        varies = samples[name].transform("nunique") > 1
        remedy = "Repeat the whole sample's value in each of its rows."
        if name == "sample_size" and (frame["sex"] != "combined").any():
            remedy += " Its proportions must then be shares of both sexes together."
        _refuse_samples(frame[varies], f"{name} varies within {{}}.", remedy, findings)
    mixed = (samples["sex"].transform("nunique") > 1) & (frame["sex"] == "combined")
    remedy = "If they are the same fish, keep one form. If not, number them in a column 'sample'."
    _refuse_samples(frame[mixed], "{} has the sexes both combined and apart.", remedy, findings)
    single = samples[axis].transform("nunique") < 2
    remedy = f"Add the other {axis}s, with a proportion of 0."
    _refuse_samples(frame[single], f"{{}} has only one {axis}.", remedy, findings)
    _check_bins(frame, axis, findings)
    if total.between(*PERCENT_SUMS).all():
        findings.note("Every composition adds up to about 100, so they were divided by 100.")
        frame, total = frame.assign(proportion=as_shares(frame["proportion"])), total / 100
    off = frame.assign(total=total)[(total - 1).abs() > ROUNDING].drop_duplicates(SAMPLE)
    sums = (f"{quoted(f)} in {y} ({t:.4g})" for f, y, t in off[["fleet", "year", "total"]].values)
    if not off.empty:
        findings.note(
            f"These compositions do not add up to 1, and the fit rescales them: {some(sums)}."
        )
    return frame
