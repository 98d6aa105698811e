"""A BAM assessment's own history: its numbers, mortality and spawners, to be taken as they are."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from protogyny.data.assessment import Fleet, History, Notes, Table, listed
from protogyny.data.bam import benchmarks, mortality
from protogyny.data.bam.benchmarks import cannot_replay
from protogyny.data.bam.biology import REPRODUCTION, Schedules, read_schedules, spawning_time
from protogyny.data.bam.rdat import Rdat
from protogyny.data.bam.units import kg_in, unit_in
from protogyny.data.schema import DISCARDS

_ROUNDING = 1e-4
_NOTICEABLE = 0.005
_WORST_GAP = 0.02


class _Schedule(NamedTuple):
    """A quantity at age: in each of the assessment's years, and in its benchmarks."""

    yearly: pd.DataFrame
    benchmark: pd.Series


def _long(**columns: pd.DataFrame) -> pd.DataFrame:
    """A row for each year and age, from matrices of years by ages."""
    rows = pd.DataFrame({name: matrix.stack() for name, matrix in columns.items()})
    return rows.rename_axis(["year", "age"]).reset_index()


def _numbers(rdat: Rdat) -> pd.DataFrame:
    """Fish at the start of each year, and of the year after the last if the file has it."""
    numbers, following = rdat.complete_matrix("N.age"), rdat.by_year.index[-1] + 1
    if numbers is None or (np.diff(numbers.index) != 1).any() or (numbers < 0).any(axis=None):
        raise cannot_replay(rdat, "N.age lacks the numbers of some years or ages")
    for part in (part for part in ("N.age", "proj.N.age") if part in rdat.parts):
        row = rdat.matrix(part, after=1).reindex([following])
        if row.shape[1] == numbers.shape[1] and (row >= 0).all(axis=None):
            return rdat.fish * pd.concat([numbers, row.set_axis(numbers.columns, axis=1)])
    return rdat.fish * numbers


def _has_plus_group(rdat: Rdat, numbers: pd.DataFrame, z: pd.DataFrame) -> bool:
    """Whether the last age gathers older fish.

    A file whose cohorts do not follow N[y + 1, a + 1] = N[y, a] exp(−Z[y, a]) is refused.
    """
    survivors = (numbers * np.exp(-z)).to_numpy()[: len(numbers) - 1]
    later = numbers.to_numpy()[1:, 1:]
    gaps = {}
    for plus in (True, False):
        expected = survivors[:, :-1].copy()
        expected[:, -1] += plus * survivors[:, -1]
        gaps[plus] = np.max(np.abs(expected - later) / np.maximum(later, 1), initial=0)
    if not min(gaps.values()) <= _WORST_GAP:
        raise cannot_replay(
            rdat,
            f"its numbers at age differ by up to {min(gaps.values()):.0%} from those that its "
            "mortality leaves, as they would with several areas or seasons",
        )
    return bool(gaps[True] <= gaps[False] + _ROUNDING)


def _spawning_output(rdat: Rdat, notes: Notes, spawners: pd.DataFrame) -> _Schedule:
    """What one fish adds to the spawning biomass, from the numbers alive at spawning.

    Of the schedules in the file, the one that best gives the official spawning biomass is taken.
    """
    usual = rdat.at_age(*REPRODUCTION)
    if usual is None or "SSB" not in rdat.by_year:
        raise cannot_replay(rdat, "it lacks reprod in a.series or SSB in t.series")
    last_year_only = usual.name != "reprod"
    usual = usual / rdat.fish
    candidates = [rdat.every_year(usual)]
    for part in map(str, rdat.parts):
        if (
            part.startswith(("reprod", "SSB.age"))
            and (matrix := rdat.complete_matrix(part)) is not None
        ):
            each = matrix / (rdat.fish if part.startswith("reprod") else spawners)
            candidates.append(each.where(np.isfinite(each), candidates[0]))

    def ratios(output: pd.DataFrame) -> pd.Series:
        biomass = (spawners * output).drop(columns=0, errors="ignore").sum(axis=1)
        return rdat.by_year["SSB"] / biomass

    def miss(output: pd.DataFrame) -> float:
        # The first year's spawners are counted at the mortality of the years before it.
        return float((1 / ratios(output).iloc[1:] - 1).abs().max())

    output = min(candidates, key=lambda output: max(miss(output), _ROUNDING))
    if miss(output) > _NOTICEABLE and last_year_only:
        notes.assume(
            "Reproduction at age changes by year, but the file has only the last year's. Each "
            f"year's is that, scaled to give the assessment's spawning biomass (it is otherwise up "
            f"to {miss(output):.1%} off), so a replay of those years is no test of it."
        )
        output = output.mul(ratios(output).fillna(1), axis=0)
    elif miss(output) > _NOTICEABLE:
        notes.assume(
            "The file's numbers and reproduction at age give a spawning biomass up to "
            f"{miss(output):.1%} from its own, and a replay will too."
        )
    return _Schedule(output, usual)


def _weights(rdat: Rdat, numbers: pd.DataFrame, usual: pd.Series) -> pd.DataFrame:
    """Kilograms by year and age. Only the biomass at age shows whether they change."""
    steady, biomass = rdat.every_year(usual), rdat.complete_matrix("B.age")
    if biomass is None or not (kg := kg_in(rdat.info("units.biomass"))):
        return steady
    weights = (kg * biomass / numbers).where(numbers > 0, steady)
    return steady if np.allclose(weights, weights.iloc[-1], _NOTICEABLE, 0) else weights


def _transition_probability(fish: Schedules, notes: Notes) -> pd.Series:
    """The yearly probability of sex change at age that gives the assessment's share of males.

    With f the share of females, it is 1 − f[a + 1] / f[a]. The share is fixed in the plus group
    too, so no fish changes once it is there.
    """
    if not fish.changes_sex:
        return 0 * fish.male
    female = 1 - fish.male.cummax()
    if (dips := fish.male < fish.male.cummax() - _NOTICEABLE).any():
        notes.assume(
            f"The assessment's share of males dips at age {listed(dips.index[dips])}. Males do not "
            "change back, so a replay holds it level there."
        )
    return (1 - female.shift(-1) / female).fillna(0)


def _biology_at_age(rdat: Rdat, **columns: _Schedule) -> pd.DataFrame:
    """Rows for the years in which something changes, from yearly and benchmark schedules."""
    following = rdat.by_year.index[-1] + 1
    matrices = {
        name: pd.concat([schedule.yearly, schedule.benchmark.to_frame(following).T])
        for name, schedule in columns.items()
    }
    together = pd.concat(matrices, axis=1)
    years = [together.index[0]]
    for year, row in together.iterrows():
        if not np.allclose(row, together.loc[years[-1]], _ROUNDING, 0):
            years.append(year)
    return _long(**{name: matrix.loc[years] for name, matrix in matrices.items()})


def _fishing_at_age(rdat: Rdat, notes: Notes, fishing: Mapping[str, pd.DataFrame]) -> Table:
    """Each fleet's F and catch weight, in the years and ages in which it kills."""
    parts = []
    for fleet, f in fishing.items():
        rows = _long(f=f, weight=mortality.catch_weight(rdat, fleet))
        rows.insert(0, "fleet", fleet)
        parts.append(rows[rows["f"] > 0])
    if unlisted := [fleet for fleet in fishing if mortality.fleet_f(rdat, fleet) is None]:
        notes.assume(
            f"The file has no F at age for {listed(unlisted)}, so it is the part of the total that "
            "the other fleets leave, shared in proportion to F."
        )
    return Table.of(
        parts,
        "The assessment's F of dead fish, and their mean weight in kg, as it reports yield "
        f"({rdat.info('units.landings')}).",
    )


def _check_landings(rdat: Rdat, notes: Notes, fishing: Mapping[str, pd.DataFrame]) -> None:
    """Say if F and weights miss the file's total landings, as a mislabelled unit makes them."""
    ours = sum(
        (mortality.mean_numbers(rdat) * f * mortality.catch_weight(rdat, fleet)).sum(axis=1)
        for fleet, f in fishing.items()
        if not fleet.endswith(DISCARDS)
    )
    for name in (name for name in rdat.by_year if name.startswith("total.L.")):
        if kg := kg_in(name.removeprefix("total.L.")):
            theirs = kg * rdat.by_year[name]
            if (miss := (ours / theirs - 1)[theirs > 0].abs().max()) > _WORST_GAP:
                notes.assume(
                    f"The landings that follow from F and weights at age are up to {miss:.0%} from "
                    f"the file's {name}. Check the weights in fishing_at_age."
                )
            return


def read_history(rdat: Rdat, notes: Notes) -> History:
    """The numbers, mortality and official results from which the assessment can be replayed."""
    if (total_f := mortality.total_f(rdat)) is None:
        raise cannot_replay(rdat, "it has no F.age or Z.age for all of its years and ages")
    stock_recruit = benchmarks.stock_recruit(rdat, notes)
    fishing = {name: f for name, f in mortality.f_by_fleet(rdat).items() if (f > 0).any(axis=None)}
    if not fishing:
        raise cannot_replay(rdat, "the F of its fleets does not add up to F.age")
    numbers, m = _numbers(rdat), mortality.natural_mortality(rdat)
    past, z = numbers.loc[rdat.by_year.index], m + total_f
    plus_group = _has_plus_group(rdat, numbers, z)
    recent_fishing = Table.of(
        benchmarks.recent_fishing(rdat, notes, fishing),
        "The pattern of fishing in the assessment's benchmarks and projections, at its current F.",
    )
    fishing_at_age = _fishing_at_age(rdat, notes, fishing)
    _check_landings(rdat, notes, fishing)

    fish = read_schedules(rdat, notes)
    transition = _transition_probability(fish, notes)
    biology = _biology_at_age(
        rdat,
        natural_mortality=_Schedule(m, rdat.by_age["M"]),
        weight=_Schedule(_weights(rdat, past, fish.weight), fish.weight),
        spawning_output=_spawning_output(rdat, notes, past * np.exp(-spawning_time(rdat) * z)),
        change_chance=_Schedule(rdat.every_year(transition), transition),
    )
    official = {"spawning_biomass": rdat.by_year["SSB"], "male_fraction": fish.male_fraction(past)}
    unit = rdat.info("units.ssb").strip()[:200] or "the assessment's unit"
    unit = "t" if unit_in(unit) == "t" else unit
    return History(
        numbers_at_age=Table.of(
            [_long(number=numbers)], "The assessment's estimates of fish at the start of each year."
        ),
        fishing_at_age=fishing_at_age,
        recent_fishing=recent_fishing,
        biology_at_age=Table.of(
            [biology],
            f"Each year's rows hold until the next year listed. spawning_output ({unit}) is what "
            "one fish of that age adds to the spawning biomass, averaged over sex and maturity.",
        ),
        official_results=Table.of(
            [pd.DataFrame(official).rename_axis("year").reset_index()],
            f"The assessment's spawning biomass ({unit}), and the males among its mature fish.",
        ),
        fleets=[Fleet(name, mortality.fishery_kind(name)) for name in fishing],
        plus_group=plus_group,
        spawning_unit=unit,
        stock_recruit=stock_recruit,
        born_male=round(float(fish.male.iloc[0]), 8),
        msy=benchmarks.reference_points(rdat, notes),
    )
