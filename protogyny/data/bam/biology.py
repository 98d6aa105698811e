"""The life history, the sex curve and the estimated time series of a BAM assessment."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from protogyny._support.errors import refuse
from protogyny.data.assessment import Biology, Notes, Prior, Table, sex_curve_rows
from protogyny.data.bam.compositions import compositions
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.units import fish_in, kg_in
from protogyny.data.units import UNITS, unit_named

_FEWEST_BORN_MALE = 0.005
_BORN_MALE_LOGIT_HALF_WIDTH = 0.5
_LARGEST_FALL_IN_MALES = 0.1
REPRODUCTION = ("reprod", r"reprod\.(endyr|eq)")
"""The names in ``a.series`` of what one fish adds to the spawning biomass."""


class Schedules(NamedTuple):
    """By age: kilograms, the proportion male, and each sex's proportion mature."""

    weight: pd.Series
    male: pd.Series
    female_maturity: pd.Series
    male_maturity: pd.Series

    @property
    def mature_females(self) -> pd.Series:
        """The share of all fish of an age that are mature females."""
        return (1 - self.male) * self.female_maturity

    @property
    def mature_males(self) -> pd.Series:
        """The share of all fish of an age that are mature males."""
        return self.male * self.male_maturity

    @property
    def mature(self) -> pd.Series:
        """The share of all fish of an age that are mature."""
        return self.mature_females + self.mature_males

    @property
    def born_male(self) -> float:
        """The share of the youngest age that is male; 0 if that is only a fitted curve's tail."""
        youngest = float(self.male.iloc[0])
        return youngest if youngest > _FEWEST_BORN_MALE else 0.0

    @property
    def changes_sex(self) -> bool:
        """Whether the share of males rises with age by over one percentage point."""
        return bool(self.male.max() - self.male.iloc[0] > 0.01)

    def male_fraction(self, numbers: pd.DataFrame) -> pd.Series:
        """Males among mature fish in each year, from numbers by year and age."""
        return (numbers @ self.mature_males) / (numbers @ self.mature)


def _needed(rdat: Rdat, what: str, *patterns: str) -> pd.Series:
    """The first column of ``a.series`` that fits a pattern. The file must have one."""
    column = rdat.at_age(*patterns)
    if column is None:
        raise rdat.lacks(f"{what} in a.series")
    return column


def stock_weight(rdat: Rdat) -> pd.Series:
    """Whole kilograms by age."""
    weight = rdat.kg_at_age(r"(whole)?wgt\.(?=mt){}", r"(whole)?wgt\.{}", r"wgt\.{}\.(?!gut).+")
    if weight is not None:
        return weight
    if "weight" in rdat.by_age and (kg := kg_in(rdat.info("units.weight"))):
        return kg * rdat.by_age["weight"]
    raise rdat.lacks("weight with a unit (such as wgt.mt) in a.series")


def benchmark_weight(rdat: Rdat, prefix: str) -> pd.Series | None:
    """Kilograms by age in the benchmarks' landings (L) or discards (D); NaN if there are none."""
    weight = rdat.kg_at_age(rf".*wgted\.{prefix}\.{{}}")
    return None if weight is None else weight.where(weight > 0)


def spawning_time(rdat: Rdat) -> float:
    """The share t of the year that has passed at spawning.

    If the file does not state it, it follows from N_spawn = N exp(−t Z).
    """
    stated = rdat.parameter("spawn.time")
    if np.isfinite(stated):
        return round(stated, 6)
    numbers, spawners, z = map(rdat.complete_matrix, ("N.age", "N.age.spawn", "Z.age"))
    if numbers is None or spawners is None or z is None:
        return 0.0
    return round(float(np.nanmedian(np.log(numbers / spawners) / z)), 4)


def read_schedules(rdat: Rdat, notes: Notes) -> Schedules:
    """Weight, sex and maturity at age, from ``a.series``. No fish is mature at age 0."""
    weight = stock_weight(rdat)
    male = rdat.at_age(r"prop\.male.*")
    if male is None:
        male = 1 - _needed(rdat, "proportion male or female", r"prop\.fem.*")
    if male.iloc[0] - male.iloc[-1] > _LARGEST_FALL_IN_MALES:
        raise refuse(
            rdat.source,
            f"its males fall from {male.iloc[0]:.0%} of the youngest fish to {male.iloc[-1]:.0%} "
            "of the oldest, as when males become female.",
            "Only change from female to male is modelled; check prop.male and prop.female.",
        )
    if "endyr" in str(male.name):
        notes.assume("Sex at age in every year is that of the last year.")
    female_maturity = _needed(rdat, "female maturity", r"mat\.female", r"mat\.fem.*")
    if "endyr" in str(female_maturity.name):
        notes.assume("Maturity in every year is that of the assessment's last year.")
    male_maturity = rdat.at_age(r"mat\.male.*")
    if male_maturity is None:
        male_maturity = pd.Series(1.0, male.index)
        notes.assume("The file has no male maturity, so males are mature from age 1.")
    spawned_this_year = male.index == 0
    if (female_maturity[spawned_this_year] > 0).any():
        notes.assume("No fish is mature at age 0, unlike in the assessment.")
    return Schedules(
        weight,
        male,
        female_maturity.mask(spawned_this_year, 0.0),
        male_maturity.mask(spawned_this_year, 0.0),
    )


def _life_history(rdat: Rdat, fish: Schedules) -> pd.DataFrame:
    """Rows of ``life_history``. Maturity is that of fish born female, whatever their sex now."""
    born = fish.born_male
    maturity = (fish.mature_females + (fish.male - born) * fish.male_maturity) / (1 - born)
    columns = {
        "natural_mortality": _needed(rdat, "natural mortality (M)", "M"),
        "weight": fish.weight,
        "maturity": maturity.clip(0, 1),
        "male_maturity": fish.male_maturity,
    }
    if (eggs := rdat.at_age(r"fecundity\.scaled")) is not None:
        columns["fecundity"] = eggs * rdat.parameter("fec.scale", default=1.0)
    elif (eggs := rdat.at_age("fecundity")) is not None:
        columns["fecundity"] = eggs
    elif "egg" in rdat.info("units.ssb") and (eggs := rdat.at_age(*REPRODUCTION)) is not None:
        columns["fecundity"] = (eggs / fish.mature_females).where(fish.mature_females > 0, 0.0)
    if (length := rdat.at_age("length")) is not None:
        columns["length"] = length
    if (landed := benchmark_weight(rdat, "L")) is not None:
        columns["landed_weight"] = landed.fillna(fish.weight)
    return pd.DataFrame(columns).round(9).reset_index()


def _aged_years(rdat: Rdat) -> pd.Index:
    """The years with an age composition. If there are none, all years."""
    years = [year for ages in compositions(rdat, "age") for year in ages.sampled_years]
    return pd.Index(years) if years else rdat.by_year.index


def _born_male_prior(share: float) -> Prior:
    """A prior around the curve's share of males at the youngest age, on the logit scale."""
    ends = expit(logit(share) + np.array([-1, 1]) * _BORN_MALE_LOGIT_HALF_WIDTH)
    reason = f"Its curve has {share:.1%} male at the youngest age."
    return Prior([round(float(end), 4) for end in ends], reason)


def read_biology(rdat: Rdat, notes: Notes) -> Biology:
    """The life history, and the sex curve as a sample over the years with age compositions."""
    fish = read_schedules(rdat, notes)
    note = (
        "The assessment's fixed schedules. Weights are in kg; landed_weight is that of the "
        f"landings ({rdat.info('units.landings')})."
    )
    life_history = Table.of([_life_history(rdat, fish)], note)
    if not fish.changes_sex:
        notes.assume("The share of males does not rise with age, so no fish changes sex.")
        return Biology(life_history, "none", Prior(fish.born_male))

    aged = _aged_years(rdat)
    first, last = int(aged.min()), int(aged.max())
    curve = pd.DataFrame(
        {"immature": 1 - fish.mature, "female": fish.mature_females, "male": fish.mature_males}
    )
    # The youngest age sets the prior on born_male, so it cannot be data too.
    curve = curve.iloc[1:] if fish.born_male or curve.index[0] == 0 else curve
    rows = sex_curve_rows(curve, first, last, "fitted curve of sex at age", notes)
    note = "The assessment's fitted curves of sex and maturity at age, not counts of fish."
    return Biology(
        life_history,
        born_male=_born_male_prior(fish.born_male) if fish.born_male else None,
        male_fraction=fish.male_fraction(rdat.matrix("N.age").loc[first:last]).mean(),
        sex_at_age=Table.of([rows], note),
    )


def _spawning_biomass(rdat: Rdat, fish: Schedules) -> tuple[pd.Series, str]:
    """Mature fish of both sexes in tonnes, and where the figures come from."""
    tonnes = fish.mature * fish.weight / 1000
    kind, factor = UNITS.get(unit_named(rdat.info("units.ssb")) or "", ("", 0.0))
    counted = rdat.at_age(*REPRODUCTION)
    if kind == "weight" and counted is not None and np.allclose(counted * factor, tonnes, 0.01, 0):
        return rdat.by_year["SSB"] * factor, "is the assessment's own"
    if "N.age.spawn" not in rdat.parts:
        return rdat.by_year["year"] * np.nan, "is not in the file"
    return (
        (rdat.matrix("N.age.spawn") @ tonnes * rdat.fish).round(3),
        f"is computed from its numbers at spawning; its own SSB ({rdat.info('units.ssb')}) is "
        "another measure",
    )


def read_time_series(rdat: Rdat, notes: Notes) -> Table:
    """The estimates of spawning biomass (t), recruits (fish) and apical F, by year."""
    biomass, provenance = _spawning_biomass(rdat, read_schedules(rdat, notes))
    series = rdat.by_year.reindex(columns=["recruits", "F.full"])
    series["recruits"] *= fish_in(rdat.info("units.rec")) or 1.0
    series.insert(0, "spawning_biomass", biomass)
    return Table.of(
        [series.dropna(how="all").rename(columns={"F.full": "apical_f"}).reset_index()],
        "The assessment's estimates, plotted but never fitted. Spawning biomass (mature fish of "
        f"both sexes, in tonnes) {provenance}.",
    )
