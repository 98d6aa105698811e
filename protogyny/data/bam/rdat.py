"""The ``rdat`` list that the Beaufort Assessment Model writes, as frames by year and age."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse
from protogyny.data.bam.rfile import REMEDY, read_objects
from protogyny.data.bam.units import fish_in, kg_in

_MISSING = -99999
_PARTS = ("info", "parms", "t.series", "a.series", "sel.age", "N.age")


@dataclass(frozen=True)
class Rdat:
    """An assessment's output. Missing values are NaN, and projected years are gone."""

    source: str
    parts: Mapping[str, Any]

    def lacks(self, what: str) -> InputError:
        """The error for a part that the file must have."""
        return refuse(self.source, f"has no {what}.", REMEDY)

    def entries(self, part: str) -> Mapping[str, Any]:
        """A list or a named vector, by name. If the file has no such part, nothing."""
        values = self.parts.get(part)
        if isinstance(values, xr.DataArray):
            return dict(zip(values[values.dims[0]].to_numpy(), values.to_numpy(), strict=True))
        return dict(values.items()) if isinstance(values, Mapping | pd.DataFrame) else {}

    def info(self, name: str) -> str:
        """An entry of ``info``, or nothing."""
        return str(np.ravel(self.entries("info").get(name, ""))[0])

    def parameter(self, *names: str, default: float = np.nan) -> float:
        """The first of these entries of ``parms`` or ``spr.brps`` that has a value."""
        parameters = {**self.entries("spr.brps"), **self.entries("parms")}
        values = (float(np.ravel(parameters[name])[0]) for name in names if name in parameters)
        return next((v for v in values if np.isfinite(v) and v != _MISSING), default)

    def likelihood(self, name: str) -> float | None:
        """A term of the likelihood, if the file lists it."""
        terms = self.entries("like")
        return float(np.ravel(terms[name])[0]) if name in terms else None

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """``t.series``, indexed by year."""
        series = self.indexed("t.series", "year")
        return series[series.index <= self.parameter("endyr", default=series.index.max())]

    @cached_property
    def by_age(self) -> pd.DataFrame:
        """``a.series``, indexed by age."""
        return self.indexed("a.series", "age")

    @cached_property
    def fish(self) -> float:
        """The fish that one unit of ``N.age`` stands for."""
        unit = self.info("units.naa")
        if (fish := fish_in(unit or "fish")) is None:
            fault = f"gives its numbers at age in '{unit[:50]}', which is not a known unit."
            raise refuse(self.source, fault, 'Set units.naa in info to "fish" or "1000 fish".')
        return fish

    def indexed(self, part: str, key: str) -> pd.DataFrame:
        """The numbers of a data frame, indexed by year or by age."""
        if not isinstance(self.parts[part], pd.DataFrame):
            fault = (
                f"is not laid out as expected: {part} is not a table with columns of one length."
            )
            raise refuse(self.source, fault, REMEDY)
        frame = self.parts[part].rename(columns=str).select_dtypes("number").astype(float)
        if key not in frame or frame.empty:
            raise self.lacks(f"{key} in {part}")
        most = limits.YEARS if key == "year" else limits.AGE
        if len(frame) > most + 1:
            fault = f"has {len(frame):,} {key}s, over the limit of {most}."
            raise refuse(self.source, fault, "Check that it is the right file.")
        return frame.set_index(frame[key].astype(int)).replace(_MISSING, np.nan)

    def at_age(self, *patterns: str) -> pd.Series | None:
        """The first column of ``a.series`` whose name fits a pattern."""
        names = (n for form in patterns for n in self.by_age if re.fullmatch(form, str(n)))
        return next((self.by_age[name] for name in names), None)

    def kg_at_age(self, *patterns: str) -> pd.Series | None:
        """The first such column whose name has a unit of weight in place of ``{}``, in kg."""
        for form, name in ((form, name) for form in patterns for name in self.by_age):
            match = re.fullmatch(form.format(r"(?P<unit>\w+)"), name)
            if match and (kg := kg_in(match["unit"])):
                return kg * self.by_age[name]
        return None

    def every_year(self, by_age: pd.Series) -> pd.DataFrame:
        """A schedule by age, repeated as a matrix of years by ages."""
        return pd.DataFrame([by_age] * len(self.by_year), self.by_year.index)

    def names(self, part: str) -> list[str]:
        """The names in a list such as ``comp.mats``."""
        return [str(name) for name in self.entries(part)]

    def matrix(
        self, part: str, name: str | None = None, *, after: int = 0, lengths: bool = False
    ) -> pd.DataFrame:
        """A matrix of years by ages, with up to ``after`` projected years.

        A vector of ages is repeated for every year. With ``lengths``, the columns are lengths.
        """
        values = self.parts[part] if name is None else self.parts[part][name]
        years, ages = self.by_year.index, self.by_age.index
        cells = np.asarray(values, float)
        if cells.ndim == 1:
            return pd.DataFrame(np.tile(cells, (len(years), 1)), years, ages)
        if cells.ndim > 2:
            fault = f"{name or part} has more than years and ages, as with areas or seasons."
            raise refuse(self.source, fault, "Give a model with one area and one season.")
        labels = [years[0] + np.arange(len(cells)), ages[: cells.shape[1]].to_numpy()]
        for axis, along in enumerate(getattr(values, "dims", ())):
            if along in values.coords:
                labels[axis] = values[along].to_numpy().astype(float)
                labels[axis] = labels[axis].astype(float if lengths and axis else int)
        frame = pd.DataFrame(cells, *labels)
        wanted = (frame.index >= years[0]) & (frame.index <= years[-1] + after)
        return frame[wanted].replace(_MISSING, np.nan)

    def complete_matrix(self, part: str, name: str | None = None) -> pd.DataFrame | None:
        """A matrix of years by ages; None unless the file has every cell of it.

        Columns are matched to ages by position, since some files number their ages from 1.
        """
        if part not in self.parts or (name is not None and name not in self.names(part)):
            return None
        frame = self.matrix(part, name).reindex(self.by_year.index)
        if frame.shape[1] != len(self.by_age) or not np.isfinite(frame.to_numpy()).all():
            return None
        return frame.set_axis(self.by_age.index, axis=1)


def read_rdat(path: Path) -> Rdat:
    """The one assessment in an ``.rdat``, ``.RData`` or ``.rds`` file."""
    outputs = [x for x in read_objects(path) if isinstance(x, Mapping) and "t.series" in x]
    if len(outputs) > 1:
        raise refuse(path, f"holds {len(outputs)} assessments.", "Save one in a file of its own.")
    if not outputs:
        raise refuse(path, "holds no output of the Beaufort Assessment Model.", REMEDY)
    rdat = Rdat(str(path), outputs[0])
    if missing := [part for part in _PARTS if part not in rdat.parts]:
        raise rdat.lacks(" or ".join(missing))
    return rdat
