"""A Stock Synthesis model's own history: its numbers, mortality and spawners, for a replay."""

import numpy as np
import pandas as pd

from protogyny.data.assessment import Fleet, History, Msy, Notes, StockRecruit, Table, significant
from protogyny.data.ss3 import biology
from protogyny.data.ss3.benchmarks import Benchmarks
from protogyny.data.ss3.fishing import Fishing, Removal, note_unsplit
from protogyny.data.ss3.yearly import Yearly, finite_or

_REFIT = "Or refit it, with --history estimated."
_SAME_SCHEDULE = 1e-6
_SAME_M = 1e-3
_SAME_BIOMASS = 0.005


def check_replayable(yearly: Yearly) -> None:
    """Refuse a model whose years cannot be stepped through from its numbers and F at age."""
    if yearly.report.sections.words("TIME_SERIES", r"(Pope)"):
        raise yearly.report.refuse(
            "the model takes its catch by Pope's approximation, so it has no F to replay.",
            f"Run it with another F_Method in the control file. {_REFIT}",
        )
    first = biology.first_age(yearly)
    rows = yearly.report.sections.find("RECRUITMENT_DIST", "Settle_Month", "Age")
    ages = set() if rows is None else set(rows.loc[rows["Age"].notna().cummin(), "Age"])
    if first > 1 or ages - {first}:
        raise yearly.report.refuse(
            "its recruits settle at several ages or after age 1, which cannot be replayed.",
            f"Import a version in which all settle at age 0, or all at age 1. {_REFIT}",
        )


def _long(yearly: Yearly, chosen: slice | np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each chosen year, sex and age, from arrays ``[year, sex, age]``.

    Ages start at that of settlement. The benchmarks are listed as the year after the last.
    """
    model, first = yearly.model, biology.first_age(yearly)
    years = np.append(model.years, model.years[-1] + 1)[chosen]
    keys = [years, ["female", "male"] if model.sexes == 2 else ["combined"], model.ages[first:]]
    index = pd.MultiIndex.from_product(keys, names=["year", "sex", "age"])
    cells = {name: values[chosen][:, :, first:].ravel() for name, values in columns.items()}
    return pd.DataFrame(cells, index).reset_index()


def _removal_rows(yearly: Yearly, removal: Removal, chosen: slice) -> pd.DataFrame:
    """A fleet's F and weights, in those of the chosen years in which it kills."""
    weight = yearly.mean(removal.weight, yearly.numbers * removal.f)
    rows = _long(yearly, chosen, f=yearly.mean(removal.f), weight=weight)
    rows.insert(0, "fleet", removal.name)
    return rows[rows.groupby("year")["f"].transform("max") > 0]


def _natural_mortality(yearly: Yearly) -> np.ndarray:
    """M by year. Older reports print only the last year's, but their mid-year numbers show it."""
    stated = yearly.natural_mortality
    if yearly.has_yearly_mortality:
        return stated
    total = -2 * np.log(yearly.middle_numbers / yearly.numbers)
    implied = stated + total - yearly.total_mortality
    return np.where(
        (np.abs(implied - stated) > _SAME_M) & (implied > 0), finite_or(implied, stated), stated
    )


def _female_share(yearly: Yearly, output: np.ndarray, spawners: np.ndarray) -> float:
    """The share of its eggs that a model with one sex counts: all, or only the females'."""
    ratio = yearly.report.series["SpawnBio"].sum() / (spawners * output)[:-1].sum()
    shares = (1.0, yearly.report.parameters.get("FracFemale_GP_1", 1.0))
    return min(shares, key=lambda share: abs(share - ratio))


def _spawning_output(yearly: Yearly, eggs: np.ndarray, notes: Notes) -> np.ndarray:
    """What one fish adds to the assessment's spawning biomass, which is of thousands of fish."""
    alive = np.exp(-yearly.model.spawning_time * yearly.total_mortality)
    spawners = yearly.summed(yearly.numbers * alive)
    output = eggs.copy()
    if yearly.model.sexes == 1:
        output *= _female_share(yearly, output, spawners)
    else:
        output[:, 1] = yearly.report.male_share * yearly.mean(yearly.weight)[:, 1]
    output[:, :, 0] = 0
    official = yearly.report.series["SpawnBio"].to_numpy()
    gap = np.abs((spawners * output)[:-1].sum(axis=(1, 2)) / official - 1).max()
    if not np.isfinite(gap):
        raise yearly.report.refuse("TIME_SERIES lacks the spawning biomass of some years.")
    if gap > _SAME_BIOMASS:
        notes.assume(
            f"The assessment's numbers and schedules miss its own spawning biomass by up to "
            f"{gap:.1%}. One cause is spawning at age 0, which is left out here."
        )
    return output / 1000


def _biology_at_age(yearly: Yearly, maturity: np.ndarray, notes: Notes) -> Table:
    """M, weight, reproduction and sex change at age, for the years in which any changes."""
    eggs = yearly.factor("Fecund")
    eggs[-1] = eggs[-1] if eggs[-1].sum() > 0 else eggs[-2]
    eggs = yearly.mean(eggs)
    if not (eggs[:, 0] >= 0).all():
        raise yearly.report.refuse("AGE_SELEX lacks the rows Fecund for some years.")
    of_females = np.where(np.arange(yearly.model.sexes) == 0, 1.0, np.nan)[:, None]
    columns = {
        "natural_mortality": yearly.mean(_natural_mortality(yearly)),
        "weight": yearly.mean(yearly.weight),
        "fecundity": finite_or(eggs / maturity, 0.0) * of_females,
        "spawning_output": _spawning_output(yearly, eggs, notes),
    }
    if biology.changes_sex(yearly):
        transition = np.ones_like(eggs) * biology.transition_probability(yearly) * of_females
        transition[:-1, 0, -2:] = 0
        columns["change_chance"] = transition
        notes.assume(
            "In the assessment's history no female changes sex on entering the plus group or "
            "within it, but in its benchmarks they do. The replay follows both."
        )
    cells = np.concatenate(list(columns.values()), axis=1)
    same = np.isclose(cells[1:], cells[:-1], _SAME_SCHEDULE, 0, equal_nan=True).all(axis=(1, 2))
    return Table.of(
        [_long(yearly, np.append(True, ~same), **columns)],
        "Each year's rows hold until the next listed. Those after the last year are the "
        "benchmarks'. spawning_output is what one fish adds to the assessment's spawning biomass.",
    )


def _numbers_at_age(yearly: Yearly, notes: Notes) -> Table:
    """Fish at the start of each year, and of the year after the last if the report has it."""
    if len(yearly.morphs) > yearly.model.sexes:
        notes.assume(
            "Settlement times and platoons are averaged by their numbers. Fish that settle late "
            "are counted back to the start of the year, as in the assessment's numbers at age."
        )
    numbers = 1000 * yearly.summed(np.concatenate([yearly.numbers[:-1], yearly.next_numbers]))
    rows = _long(yearly, np.isfinite(numbers).all(axis=(1, 2)), number=numbers)
    return Table.of([rows], "Fish at the start of the year.")


def _official_results(yearly: Yearly, maturity: np.ndarray) -> Table:
    """The spawning biomass by year, with the male fraction if the model has two sexes."""
    biomass = yearly.report.series["SpawnBio"].to_numpy()
    rows = pd.DataFrame({"year": yearly.model.years, "spawning_biomass": biomass})
    if yearly.model.sexes == 2:
        rows["male_fraction"] = biology.male_fraction(yearly, maturity, replayed=True)
    return Table.of(
        [rows],
        "Spawning biomass in the assessment's own definition and unit, and males among the mature "
        "fish in its numbers at the start of the year.",
    )


def _spawning_unit(yearly: Yearly) -> str:
    """The unit of spawning biomass: tonnes, if a female's egg output is her mature weight."""
    eggs, weight = (yearly.schedule(c)[0] for c in ("Mat*Fecund", "Mat_F_wtatage"))
    in_kg = biology.has_maturity(yearly) and np.allclose(eggs[eggs > 0], weight[eggs > 0], 1e-3)
    return "t" if in_kg else "units of spawning output"


def _reference_points(benchmarks: Benchmarks, fishing: Fishing, notes: Notes) -> Msy:
    """The official figures at MSY, with F made apical; none if they are not those of MSY."""
    biomass, landed = benchmarks.value("SSB_MSY"), benchmarks.value("Ret_Catch_MSY", "RetYield_MSY")
    reason = benchmarks.why_not_msy
    if not reason and not 0 < fishing.f_msy * landed < np.inf:
        reason = "the report lacks their F at age or their landings"
    if reason:
        printed = f" It prints a spawning biomass of {biomass:g} and {landed:g} t landed."
        notes.leave_out(
            f"the official figures at MSY, since {reason}.{printed if biomass * landed > 0 else ''}"
        )
        return Msy()
    msy_of = None
    if benchmarks.maximised != "landings" and any(
        removal.kind != "landings" and removal.f[-1].any() for removal in fishing.removals
    ):
        msy_of = benchmarks.maximised
        notes.assume(
            "The assessment's F_MSY gives the highest weight of fish killed, kept or not "
            "(assessment.msy_of). Its msy is the landed part."
        )
    f_ratio = significant(fishing.current / fishing.f_msy, 6)
    return Msy(significant(fishing.f_msy, 6), biomass, landed, f_ratio, msy_of)


def _stock_recruit(yearly: Yearly, benchmarks: Benchmarks, notes: Notes) -> StockRecruit:
    """The stock-recruit curve, with recruits counted as the numbers at age count them."""
    totals, first = yearly.report.totals, biology.first_age(yearly)
    settled = totals.loc[totals["Era"] == "VIRG", "Recruit_0"].sum()
    for_each_recruit = finite_or(yearly.unfished[:, :, first].sum() / settled, 0.0).item()
    if benchmarks.is_flat_topped:
        notes.assume(
            "Recruitment goes on rising above the unfished biomass; the assessment's is flat there."
        )
    return benchmarks.stock_recruit(first, for_each_recruit)


def read_history(yearly: Yearly, notes: Notes) -> History:
    """The numbers, mortality and official results of a model that passes ``check_replayable``."""
    benchmarks, maturity = Benchmarks(yearly.report), biology.maturity_at_age(yearly, notes)
    fishing, cv = Fishing(yearly, benchmarks, notes), benchmarks.last_state_cv
    past = (_removal_rows(yearly, removal, slice(-1)) for removal in fishing.removals)
    recent = (_removal_rows(yearly, removal, slice(-1, None)) for removal in fishing.removals)
    note_unsplit(yearly, notes)
    return History(
        numbers_at_age=_numbers_at_age(yearly, notes),
        fishing_at_age=Table.of(
            past, "The F of fish that die, and the mean kg of one. Rows that are absent are 0."
        ),
        recent_fishing=Table.of(
            (rows.drop(columns="year") for rows in recent),
            "The pattern of the assessment's benchmarks, at the level of its current F.",
        ),
        biology_at_age=_biology_at_age(yearly, maturity, notes),
        official_results=_official_results(yearly, maturity),
        fleets=[Fleet(removal.name, removal.kind) for removal in fishing.removals],
        plus_group=True,
        spawning_unit=_spawning_unit(yearly),
        stock_recruit=_stock_recruit(yearly, benchmarks, notes),
        born_male=biology.born_male(yearly),
        msy=_reference_points(benchmarks, fishing, notes),
        last_state_cv=significant(cv, 4) if cv <= 3 else np.nan,
    )
