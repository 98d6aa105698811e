"""Age and length compositions from Stock Synthesis, with ageing error and length at age."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protogyny.data.assessment import NO_TABLE, Notes, Observations, Table, significant_cells
from protogyny.data.reading.findings import some
from protogyny.data.schema import DISCARDS
from protogyny.data.ss3.datafile import BYCATCH, FISHERY, JOINT_SEXES, DataFile, Fleet
from protogyny.data.ss3.observations import in_super_period, is_fitted, modelled
from protogyny.data.ss3.report import NEGLIGIBLE, Report
from protogyny.data.ss3.yearly import Yearly

_SEXES = {0: {"combined": 0}, 1: {"female": 0}, 2: {"male": 1}, 3: {"female": 0, "male": 1}}
"""For each code, the sexes that are used and which half of the row each is in."""
_ALL_CATCH, _DISCARDED = 0, 1
"""The codes of a sample's partition. The third is that of kept fish."""
_COLUMNS = (
    *("fleet", "year", "last_year", "sample", "sex", "age", "length"),
    *("proportion", "sample_size", "ageing_key", "fitted"),
)


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """Each super-period as one ordinary row: that with its data, spanning all its years."""
    inside = in_super_period(rows)
    starts = (rows["month"] < 0) & ((rows["month"] < 0).cumsum() % 2 == 1)
    period = (starts | ~inside).cumsum()
    years = rows["year"].groupby(period)
    rows = rows.assign(year=years.transform("min"), last_year=years.transform("max"))
    return rows.loc[(rows["fleet"] > 0).groupby(period).idxmax()].assign(month=rows["month"].abs())


def _proportions(
    values: np.ndarray, sex_code: int, axis: str, bins: np.ndarray | list[float]
) -> pd.DataFrame:
    """A row for each sex and bin that a sample has, from its values ``[sex, bin]``."""
    sexes = _SEXES[sex_code if len(values) == 2 else 0]
    columns = {"sex": np.repeat(list(sexes), len(bins)), axis: np.tile(bins, len(sexes))}
    return pd.DataFrame(columns).assign(proportion=values[list(sexes.values())].ravel())


@dataclass
class _Compositions:
    """The reader of a data file's compositions. ``caught`` names the fleets with catches."""

    data: DataFile
    report: Report | None
    notes: Notes
    caught: list[str]

    def _values(self, row: pd.Series, bins: int) -> np.ndarray:
        """A row's values, ``[sex, bin]``."""
        cells = [row[column] for column in range(self.data.model.sexes * bins)]
        return np.array(cells, float).reshape(-1, bins)

    def _ages(self, row: pd.Series) -> pd.DataFrame:
        """A sample of ages. Bins past the model's oldest age are pooled into it."""
        ages = np.minimum(self.data.ages.bins, self.data.model.ages[-1])
        bins, starts = np.unique(ages, return_index=True)
        values = np.add.reduceat(self._values(row, len(ages)), starts, axis=1)
        sample = _proportions(values, int(row["sex"]), "age", bins)
        return sample.assign(ageing_key=f"key{row['key']:.0f}" if row["key"] else "")

    def _lengths(self, row: pd.Series) -> pd.DataFrame:
        """A sample of lengths. The sexes are pooled if the assessment pools their smallest fish."""
        lengths, number = self.data.lengths, abs(int(row["fleet"]))
        values = self._values(row, len(lengths.bins)).clip(min=0)
        if len(values) == 2 and row["sex"] == JOINT_SEXES and number in lengths.partly_sexed:
            self.notes.assume(
                f"The lengths of '{self.data.model.fleets[number].name}' are of both sexes "
                "together, since the assessment does not tell its small fish apart."
            )
            values = values.sum(axis=0, keepdims=True)
        sample = _proportions(values, int(row["sex"]), "length", lengths.bins)
        return sample.assign(last_year=int(row["last_year"]))

    def _releases(self, number: int) -> bool:
        """Whether a fishery catches fish that it does not keep, be they dead or alive."""
        if self.data.model.fleets[number].type != FISHERY:
            return False
        if self.report is None:
            return number in self.data.discards.codes
        caught, kept = (self.report.total(f, number, in_weight=False) for f in ("sel", "retain"))
        return bool((caught - kept > NEGLIGIBLE * caught).any())

    def _samples(
        self, rows: pd.DataFrame, fleet: Fleet, axis: str, discards: bool
    ) -> Iterator[pd.DataFrame]:
        """One fleet's samples, each scaled to add up to 1, under its landings or its discards.

        If the fleet ``discards``, a sample of its whole catch is of neither, and is not fitted.
        """
        samples: Counter[tuple[str, int]] = Counter()
        for _, row in rows.iterrows():
            name, year = fleet.name, int(row["year"])
            sample = self._ages(row) if axis == "age" else self._lengths(row)
            if row["part"] == _DISCARDED and fleet.type != BYCATCH:
                name += DISCARDS
                if name not in self.caught:
                    self.notes.leave_out(f"the {axis}s of the discards of '{fleet.name}'.")
                    continue
            if mixed := discards and row["part"] == _ALL_CATCH:
                self.notes.assume(
                    f"The {axis} compositions of '{fleet.name}' that mix kept and discarded fish "
                    "are plotted but not fitted."
                )
            if row["size"] <= 0 or not (total := sample["proportion"].sum()) > 0:
                self.notes.leave_out(
                    f"the {axis} composition of '{name}' in {year}: it is all zeros, or has no "
                    "sample."
                )
                continue
            yield sample.assign(
                fleet=name,
                year=year,
                sample=samples[name, year],
                proportion=(sample["proportion"] / total).round(9),
                sample_size=row["size"],
                fitted=bool(row["fitted"] and not mixed),
            ).filter(_COLUMNS)
            samples[name, year] += 1

    def of(self, axis: str) -> Iterator[pd.DataFrame]:
        """Every sample of "age" or of "length"."""
        data, notes = self.data, self.notes
        every_row = data.ages.rows if axis == "age" else data.lengths.rows
        for number, rows in modelled(every_row, data, notes, f"{axis} compositions"):
            fleet = data.model.fleets[number]
            weighted = self.report is None or self.report.fits(axis.title(), number)
            rows = rows if axis == "age" else _pooled(rows)
            what = f"The {axis} compositions of '{fleet.name}'"
            rows = rows.assign(fitted=is_fitted(rows, weighted, notes, what))
            if axis == "length":
                yield from self._samples(rows, fleet, axis, self._releases(number))
                continue
            if years := some(rows.loc[~rows["all_lengths"], "year"]):
                notes.leave_out(f"the ages at length of '{fleet.name}' in {years}.")
            discards = fleet.name + DISCARDS in self.caught
            yield from self._samples(rows[rows["all_lengths"]], fleet, axis, discards)


def _ageing_error(data: DataFile, compositions: Table, notes: Notes) -> Table:
    """The ageing keys that the compositions use. In the file, a mean of −1 stands for no bias."""
    ages, parts = np.array(data.model.ages), []
    for number, (means, sds) in enumerate(data.ages.errors, 1):
        if (key := f"key{number}") not in set(compositions.rows.get("ageing_key", [])):
            continue
        sd = np.maximum(sds, 1e-6)
        if min(sds) < 0:
            notes.ask_for(
                f"the sd of {key} in ageing_error.csv. The assessment works it out from "
                "parameters; see AGE_AGE_KEY in Report.sso."
            )
            sd[:] = np.nan
        mean = np.where(np.array(means) < 0, ages + 0.5, means)
        parts.append(pd.DataFrame({"key": key, "age": ages, "mean": mean, "sd": sd}))
    return Table.of(parts, "The mean and standard deviation of the age read, for each true age.")


def _length_at_age(yearly: Yearly, notes: Notes) -> Table:
    """The mean and SD of length by age, over all the morphs of a sex.

    The variance is E[SD² + length²] − E[length]², so platoons and settlement times widen it.
    """
    mean = yearly.schedule("Len_Mid")
    squares = yearly.final_year("SD_Mid") ** 2 + yearly.final_year("Len_Mid") ** 2
    sd = np.sqrt(yearly.mean(squares, yearly.unfished)[0] - mean**2)
    if not (sd > 0).all():
        notes.assume("The report has no spread of length at age, so it is estimated.")
        return NO_TABLE
    alike = np.allclose(mean[0], mean[-1], rtol=1e-4) and np.allclose(sd[0], sd[-1], rtol=1e-4)
    ages = list(yearly.model.ages)
    parts = [
        pd.DataFrame({"age": ages, "sex": sex, "length (cm)": mean[i], "sd (cm)": sd[i]})
        for i, sex in enumerate(["combined"] if alike else ["female", "male"])
    ]
    note = "The mean and standard deviation of length, in cm, in the middle of its last year."
    return Table.of(map(significant_cells, parts), note)


def read_compositions(
    data: DataFile, yearly: Yearly | None, notes: Notes, catches: Table
) -> Observations:
    """The compositions, with the ageing error and the length at age that predict them."""
    compositions = _Compositions(data, yearly.report if yearly else None, notes, catches.fleets)
    note = "Sample sizes are the data file's, before any weighting in the control file."
    ages = Table.of(compositions.of("age"), note, "observed")
    lengths = Table.of(compositions.of("length"), f"Lengths are in cm. {note}", "observed")
    return Observations(
        age_compositions=ages,
        length_compositions=lengths,
        ageing_error=_ageing_error(data, ages, notes),
        length_at_age=_length_at_age(yearly, notes) if yearly and lengths.fleets else NO_TABLE,
    )
