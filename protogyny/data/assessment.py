"""The record of a stock assessment, which an importer fills and ``imported.py`` writes as a study.

Nothing here depends on the model that made the assessment. Tables are in long form, with the
columns and units of the study tables of the same names (see ``catalogue.py``). A figure that the
assessment's files lack is NaN, and a table that they lack has no rows.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from frozendict import frozendict

from protogyny._support.errors import InputError, refuse

type Origin = Literal["observed", "assessment", "assumed"]
type FleetKind = Literal["landings", "discards", "natural", "survey"]

RECENT_YEARS = 3
"""The years over which F is averaged to give the current F."""
_SAME_SELECTIVITY = 5e-5
"""Assessments print about six digits, and a curve may be the ratio of two such numbers."""
_SEX_CURVE_SAMPLE_SIZE = 20
"""The fish at each age that a curve of sex at age counts as, in place of real samples."""
_INITIAL_F_FACTOR = 1.5


@dataclass
class Notes:
    """Sentences for the user, in the order in which they arose. None is listed twice."""

    assumptions: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, None] = field(default_factory=dict)
    to_fill_in: dict[str, None] = field(default_factory=dict)

    def assume(self, sentence: str) -> None:
        """Record a choice that the files do not settle, or a departure from the assessment."""
        self.assumptions[sentence] = None

    def leave_out(self, phrase: str) -> None:
        """Record a part of the assessment that the study lacks. The phrase follows "Left out:"."""
        self.left_out[phrase] = None

    def ask_for(self, phrase: str) -> None:
        """Record a gap that the user must fill. The phrase follows "FILL IN:"."""
        self.to_fill_in[phrase] = None


class Table(NamedTuple):
    """A table's rows, where their numbers come from, and a note on them for the study file."""

    rows: pd.DataFrame
    origin: Origin
    note: str

    @classmethod
    def of(cls, parts: Iterable[pd.DataFrame], note: str, origin: Origin = "assessment") -> Self:
        """The table of all the rows in ``parts``, which may be none."""
        filled = [part for part in parts if not part.empty]
        if not filled:
            filled = [pd.DataFrame(columns=["fleet", "year", "fitted"]).astype({"fitted": bool})]
        return cls(pd.concat(filled, ignore_index=True), origin, note)

    @property
    def fleets(self) -> list[str]:
        """The fleets that have rows, in the order of their first."""
        return list(self.rows["fleet"].unique())

    @property
    def fitted(self) -> pd.DataFrame:
        """The rows that enter the likelihood."""
        return self.rows[self.rows["fitted"]]


NO_TABLE = Table.of([], "")


class Prior(NamedTuple):
    """A parameter's fixed value, or its 90% interval, with the grounds for it."""

    value: float | list[float]
    reason: str | None = None
    source: str = "the assessment"


class Biology(NamedTuple):
    """Life history at age, and what the assessment says of the sexes."""

    life_history: Table
    sex_change: Literal["estimated", "given", "none"] = "estimated"
    """With "given", the study takes the yearly transition probability in ``life_history``."""
    born_male: Prior | None = None
    """The share of recruits that are male."""
    male_fraction: float = np.nan
    """Males among mature fish, averaged over years, in a stock that changes sex."""
    sex_at_age: Table = NO_TABLE


class Observations(NamedTuple):
    """The data to which the assessment was fitted, and the keys that predict their bins."""

    catches: Table = NO_TABLE
    """Landings, dead discards and any episodic mortality, by fleet and year."""
    indices: Table = NO_TABLE
    age_compositions: Table = NO_TABLE
    length_compositions: Table = NO_TABLE
    ageing_error: Table = NO_TABLE
    length_at_age: Table = NO_TABLE
    length_cv: Prior | None = None
    """The CV of length at age, if it is the same at every age."""

    @property
    def fleets(self) -> list[str]:
        """The fleets with catches, then those with indices, ages and lengths, each once."""
        tables = (self.catches, self.indices, self.age_compositions, self.length_compositions)
        return list(dict.fromkeys(name for table in tables for name in table.fleets))


@dataclass
class Fleet:
    """A fishery, survey or source of episodic mortality.

    Apart from ``comment`` and ``priors``, the fields are keys of ``[[fleets]]`` in a study file.
    None leaves a key at its default.
    """

    name: str
    kind: FleetKind
    selectivity: Literal["given", "flat", "logistic", "dome"] | None = None
    blocks: list[int] | None = None
    """The first year of each time block of selectivity after the first."""
    same_selectivity_as: str | None = None
    timing: float | None = None
    """The share of the year that has passed at a survey."""
    selectivity_by: Literal["length"] | None = None
    first_year: int | None = None
    last_year: int | None = None
    catchability: Literal["drifting"] | None = None
    comment: str = ""
    """Where the selectivity comes from."""
    priors: dict[str, Prior] = field(default_factory=dict)
    """By the parameter's name within the fleet, such as ``q_step``."""


class Fleets(NamedTuple):
    """The fleets behind some observations, with the curves of those whose selectivity is given."""

    members: list[Fleet]
    selectivity: Table
    selectivity_at_length: Table = NO_TABLE


class EquilibriumCatch(NamedTuple):
    """A fleet's yearly catch before the first year, in the unit of its catches, and its CV."""

    equilibrium_catch: float
    equilibrium_catch_cv: float


@dataclass
class Estimation:
    """How the assessment estimates its history, for a refit to follow. None is the default way."""

    deviation_years: list[int] | None = None
    """The first and last years with recruitment deviations."""
    initial_deviations: int | Literal["none"] | None = None
    """The oldest age whose numbers in the first year deviate from equilibrium."""
    initial_recruits: Literal["unfished"] | None = None
    equilibrium_catches: dict[str, EquilibriumCatch] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)


class StockRecruit(NamedTuple):
    """The Beverton-Holt curve of recruits R against spawning biomass S.

        R = b · 4 h R0 S / (R0 φ0 (1 − h) + S (5 h − 1))

    A steepness of 1 stands for mean recruitment.
    """

    steepness: float
    """h."""
    unfished_recruits: float
    """R0, in fish of the first age at the start of the year."""
    spawners_per_recruit: float
    """φ0, the unfished spawning biomass for each recruit, in the assessment's unit."""
    bias_correction: float
    """b, the mean of recruitment over the curve's value."""
    recruitment_sd: float
    """σ_R, the standard deviation of log recruitment about the curve."""
    deviation_years: list[int] | None


class Msy(NamedTuple):
    """The official reference points at maximum sustainable yield."""

    f_msy: float = np.nan
    """Apical F: the highest F of all fisheries together, at any age."""
    spawning_biomass_msy: float = np.nan
    msy: float = np.nan
    """Tonnes landed."""
    f_ratio: float = np.nan
    """Current F over F_MSY."""
    msy_of: str | None = None
    """The catch that F_MSY maximises, if that is not the landings."""


class History(NamedTuple):
    """The assessment's own estimates: all that a replay needs, and the results to check it by.

    In ``biology_at_age``, the year after the last holds the schedules of the benchmarks.
    """

    numbers_at_age: Table
    fishing_at_age: Table
    recent_fishing: Table
    """The benchmarks' pattern of F by fleet and age, scaled to the current F."""
    biology_at_age: Table
    official_results: Table
    fleets: list[Fleet]
    """The fleets that kill fish."""
    plus_group: bool
    spawning_unit: str
    stock_recruit: StockRecruit
    born_male: float
    msy: Msy
    last_state_cv: float = np.nan
    """The CV of the last year's spawning biomass."""


class StatusCriteria(NamedTuple):
    """The benchmarks by which the assessment judges the stock."""

    spr: float = np.nan
    """The spawning potential ratio that stands in for MSY, if one does."""
    overfished: float = np.nan
    """The minimum stock size threshold, over the biomass target."""


class Management(NamedTuple):
    """What the assessment says that advice on catches needs."""

    basis: str | None = None
    """How landed fish are weighed, such as "gutted" or "whole"."""
    release_mortality: Mapping[str, float] = frozendict()
    """The share of released fish that die, by fishery."""
    counts_eggs: bool = False
    """Whether its spawners are females or their eggs, and not the mature fish of both sexes."""


@dataclass(frozen=True)
class Assessment:
    """A stock assessment, as its files give it.

    Each part is a function, which reads that part and adds to ``notes``. A study therefore has
    notes only on the parts that it uses, and a fault in another part does not stop the import: a
    model that cannot be replayed can still be refitted. A part raises ``InputError`` if the files
    cannot give it. Read parts within ``expecting_layout``.
    """

    title: str
    source: str
    """The file or folder and its model, to follow "Imported from"."""
    years: range
    spawning_time: float
    """The share of the year that has passed at spawning."""
    notes: Notes
    biology: Callable[[], Biology]
    observations: Callable[[], Observations]
    indices: Callable[[], Table]
    """The indices of ``observations`` alone."""
    fleets: Callable[[Observations], Fleets]
    """The fleets with rows in the observations passed, which need not be all that there are."""
    estimation: Callable[[Observations], Estimation]
    history: Callable[[], History]
    time_series: Callable[[list[Fleet]], Table]
    """Spawning biomass, recruits and apical F by year. The fleets' kinds say what is fishing."""
    status: Callable[[], StatusCriteria]
    management: Callable[[], Management] = Management


@contextmanager
def expecting_layout(place: object, remedy: str) -> Iterator[None]:
    """Turn a part of an assessment's output that has an unforeseen name or shape into a message."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        fault = f"is not laid out as expected ({type(error).__name__}: {str(error)[:200]})."
        raise refuse(place, fault, remedy) from error


def listed(items: Iterable[object]) -> str:
    """Items joined by commas, for a sentence."""
    return ", ".join(str(item) for item in items)


def significant(value: float, digits: int = 8) -> float:
    """A number rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def significant_cells(rows: pd.DataFrame, digits: int = 8) -> pd.DataFrame:
    """A table with its floating-point columns rounded to so many significant digits."""
    return rows.assign(**rows.select_dtypes(float).map(significant, digits=digits))


def geometric_mean(values: pd.Series | np.ndarray) -> float:
    """exp(mean(log x)), which is 0 if any value is."""
    return float(np.exp(np.log(values).mean()))


def time_blocks(curves: pd.DataFrame) -> pd.DataFrame:
    """The rows of a selectivity by year that start a time block: the first, and each change."""
    changed = curves.diff().abs().max(axis=1) > _SAME_SELECTIVITY
    return curves[changed | (curves.index == curves.index[0])]


def selectivity_rows(fleet: str, curves: pd.DataFrame, axis: str = "age") -> pd.DataFrame:
    """Rows of a selectivity table, from a frame of years by ``axis``, or by sex and ``axis``."""
    levels = ["sex", axis][-curves.columns.nlevels :]
    blocks = time_blocks(curves).rename_axis(index="year", columns=levels)
    rows = blocks.melt(value_name="selectivity", ignore_index=False).reset_index()
    rows.insert(0, "fleet", fleet)
    return rows.sort_values(["year", *levels])


def sex_curve_rows(
    proportions: pd.DataFrame, first: int, last: int, subject: str, notes: Notes
) -> pd.DataFrame:
    """Rows of ``sex_at_age`` that enter a curve as one sample, pooled from ``first`` to ``last``.

    ``proportions`` has the shares immature, female and male, by age. ``subject`` names the curve
    in the note.
    """
    rows = proportions.clip(lower=0).round(9).reset_index()
    rows.insert(0, "year", first)
    rows.insert(1, "last_year", last)
    notes.assume(
        f"The assessment's {subject} enters once, as the average of {first} to {last}, with the "
        f"weight of {_SEX_CURVE_SAMPLE_SIZE} fish at each age. Counts of sexed fish by year would "
        "say more."
    )
    return rows.assign(sample_size=_SEX_CURVE_SAMPLE_SIZE)


def initial_f_prior(apical_f: float) -> Prior:
    """A prior around the assessment's apical F before its first year, or fixed at 0.

    Data rarely reach back far enough to say how heavily a stock was fished before them.
    """
    f = significant(apical_f, 3)
    interval = [significant(f * x, 3) for x in (1 / _INITIAL_F_FACTOR, _INITIAL_F_FACTOR)]
    return Prior(interval if f > 0 else 0, f"It has an F of {f:g} before its first year.")
