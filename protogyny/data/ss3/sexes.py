"""Sex at age from Stock Synthesis, to which a study fits its rule of sex change."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from protogyny.data.assessment import Notes, Table, listed, sex_curve_rows, significant_cells
from protogyny.data.ss3.datafile import JOINT_SEXES, DataFile
from protogyny.data.ss3.observations import in_super_period
from protogyny.data.ss3.yearly import Yearly, finite_or


def _sexed_samples(data: DataFile, yearly: Yearly) -> Iterator[tuple[int, pd.DataFrame]]:
    """By fleet, the fitted age compositions of one year that hold both sexes together."""
    for number in data.model.fleets if len(data.ages.rows) else ():
        rows = data.ages.rows[data.ages.rows["fleet"].abs() == number]
        rows = rows[rows["year"].isin(yearly.model.years)]
        usable = (rows["sex"] == JOINT_SEXES) & rows["all_lengths"] & ~in_super_period(rows)
        rows = rows[usable & (rows["fleet"] > 0) & (rows["size"] > 0)]
        if len(rows) and yearly.report.fits("Age", number):
            yield number, rows


def _counts(
    data: DataFile, yearly: Yearly, maturity: np.ndarray
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each sample's mature females and males, as if the fleet caught the sexes alike."""
    bins, oldest = np.array(data.ages.bins, int), yearly.model.ages[-1]
    ages, starts = np.unique(bins.clip(max=oldest), return_index=True)
    # A bin of several ages has no place in the table, unless it is the last.
    single = (np.diff(ages, append=ages[-1:] + 1) == 1) & (maturity[ages] > 0)
    single[:1] &= not maturity[: ages.min(initial=oldest)].any()
    for number, rows in _sexed_samples(data, yearly):
        selected = yearly.mean(yearly.factor("Asel2", number))
        for _, row in rows.iterrows():
            values = np.array([row[column] for column in range(2 * len(bins))], float).clip(min=0)
            fish = np.add.reduceat(values.reshape(2, -1), starts, axis=1)
            female, male = finite_or(fish * row["size"] / values.sum(), 0.0)
            sexes = selected[yearly.years.index(int(row["year"]))][:, ages]
            female, bias = female * maturity[ages], sexes[1] / sexes[0]
            share = male / (male + female * bias)
            columns = {
                "year": int(row["year"]),
                "age": ages,
                "female": (1 - share) * (female + male),
                "male": share * (female + male),
                "plus": (ages == ages[-1]) & (ages < oldest),
            }
            usable = single & (bias > 0) & np.isfinite(share)
            yield data.model.fleets[number].name, pd.DataFrame(columns)[usable]


def _observed(data: DataFile, yearly: Yearly, maturity: np.ndarray, notes: Notes) -> Table | None:
    """The sexed fish of all fleets together, by year and age; None if there are no males."""
    samples = list(_counts(data, yearly, maturity))
    if not any(rows["male"].any() for _, rows in samples):
        return None
    rows = pd.concat(rows for _, rows in samples)
    rows = rows.groupby(["year", "age", "plus"], as_index=False).sum()
    size = rows["female"] + rows["male"]
    rows = rows.assign(female=rows["female"] / size, male=rows["male"] / size, sample_size=size)
    fleets = listed(dict.fromkeys(f"'{name}'" for name, _ in samples))
    note = f"Mature fish in the age compositions by sex of {fleets}, at their input sample sizes."
    notes.assume(
        f"Sex at age comes from the age compositions of {fleets}. Their females are mature in the "
        "assessment's proportions, its selectivity by sex is divided out, and ages are taken as "
        "read."
    )
    return Table.of([significant_cells(rows)], note, "observed")


def read_sex_at_age(data: DataFile, yearly: Yearly, life: pd.DataFrame, notes: Notes) -> Table:
    """The data file's sexed fish if it has any, and the assessment's proportions if not."""
    maturity = life["maturity"].to_numpy()
    if data.ages.bins and (observed := _observed(data, yearly, maturity, notes)):
        return observed
    female, male = yearly.summed(yearly.numbers)[:-1].sum(axis=0)
    mature = {"female": female * life["maturity"], "male": male * life["male_maturity"]}
    curve = pd.DataFrame(mature).div(female + male, axis=0).dropna().iloc[1:]
    curve.insert(0, "immature", 1 - curve.sum(axis=1))
    rows = sex_curve_rows(curve, yearly.model.years[0], yearly.model.years[-1], "sex at age", notes)
    note = "The assessment's proportions of sex and maturity at age, not counts of fish."
    return Table.of([rows], note)
