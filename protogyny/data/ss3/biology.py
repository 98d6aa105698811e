"""The life history, and the time series of estimates, in a Stock Synthesis report."""

import numpy as np
import pandas as pd

from protogyny.data.assessment import Biology, Fleet, Notes, Prior, Table, significant_cells
from protogyny.data.ss3.datafile import FISHERY, DataFile
from protogyny.data.ss3.report import NEGLIGIBLE
from protogyny.data.ss3.sexes import read_sex_at_age
from protogyny.data.ss3.yearly import Yearly, finite_or


def changes_sex(yearly: Yearly) -> bool:
    """Whether the model has sex change."""
    return yearly.model.sexes == 2 and "Herma_Trans" in yearly.report.biology


def transition_probability(yearly: Yearly) -> np.ndarray:
    """The probability that a female becomes male within a year, by age."""
    return yearly.schedule("Herma_Trans")[0].clip(0, 1)


def has_maturity(yearly: Yearly) -> bool:
    """Whether the report's maturity is real. Where egg output is an input, it is a placeholder."""
    maturity, output, weight = (
        yearly.schedule(column)[0] for column in ("Mat_F_Natage", "Mat*Fecund", "Mat_F_wtatage")
    )
    from_file = (
        yearly.report.sections.words("DEFINITIONS", r"^Empirical_wt_at_age\S*\s+(\d)") == ["1"]
        or (yearly.schedule("Age_Mat")[0] < 0).all()
        or (weight == 0).all()
    )
    is_share = ((maturity >= 0) & (maturity <= 1 + 1e-6)).all()
    return bool(is_share and not from_file and not np.allclose(maturity[1:], output[1:]))


def maturity_at_age(yearly: Yearly, notes: Notes) -> np.ndarray:
    """The share of females that are mature, by age. None is at age 0."""
    if has_maturity(yearly):
        maturity = yearly.schedule("Mat_F_Natage")[0]
    else:
        eggs = yearly.schedule("Mat*Fecund")[0] / yearly.schedule("Wt_Beg")[0]
        relative = np.maximum.accumulate(finite_or(eggs, 0.0))
        maturity = relative / relative.max()
        notes.assume(
            "The assessment has egg output at age but no maturity, so maturity is taken to rise "
            "with eggs for each kg. Egg output is unchanged."
        )
    return np.append(0.0, maturity[1:].clip(max=1))


def _landed_weight(yearly: Yearly) -> np.ndarray:
    """The weight of a kept fish, averaged over fisheries by their landings and over sexes."""
    numbers = np.nansum(yearly.summed(yearly.middle_numbers), axis=0) + 1e-12
    middle = yearly.schedule("Wt_Mid")
    total, weights = 0 * middle, 0 * middle
    for number, fleet in yearly.model.fleets.items():
        if fleet.type == FISHERY:
            kept = yearly.schedule(f"RetWt:_{number}")
            landed = yearly.report.total("retain", number, in_weight=True).sum() + 1e-12
            total += landed * numbers * np.where(kept > 0, kept, middle)
            weights += landed * numbers
    return finite_or(total.sum(axis=0) / weights.sum(axis=0), middle[0])


def usual_mortality(yearly: Yearly) -> np.ndarray:
    """M in an ordinary year, ``[morph, age]``: the median over the years, without predators."""
    return np.median(yearly.natural_mortality[:-1], axis=0)


def _life_history(yearly: Yearly, notes: Notes) -> pd.DataFrame:
    """The last year's schedules with an ordinary year's M, by age."""
    maturity, weight = maturity_at_age(yearly, notes), yearly.schedule("Wt_Beg")
    mortality = yearly.mean(usual_mortality(yearly)[None], yearly.unfished)[0]
    columns = {
        "natural_mortality": mortality[0],
        "weight": weight[0],
        "maturity": maturity,
        "fecundity": np.where(maturity > 0, yearly.schedule("Mat*Fecund")[0] / maturity, 0.0),
        "length": yearly.schedule("Len_Mid")[0],
        "landed_weight": _landed_weight(yearly),
    }
    for name, values in (("male_natural_mortality", mortality), ("male_weight", weight)):
        if not np.allclose(values[-1], values[0]):
            columns[name] = values[-1]
    if changes_sex(yearly):
        _refuse_protandry(yearly, mortality)
        columns["change_chance"] = transition_probability(yearly)
    return pd.DataFrame(columns, pd.Index(yearly.model.ages, name="age"))


def _refuse_protandry(yearly: Yearly, mortality: np.ndarray) -> None:
    """Refuse a model in which males become female.

    Some versions print the transition probability for both sexes, so the direction is read from
    the unfished stock: its share of males at age, corrected for the sexes' different M.
    """
    female, male = yearly.summed(yearly.unfished)[0]
    male = male * np.exp(np.append(0, np.cumsum(mortality[1] - mortality[0])[:-1]))
    share = (male / (female + male))[:-1]
    share = share[np.isfinite(share)]
    if np.isnan(yearly.schedule("Herma_Trans")[0]).all() or share[-1] < share[0] - NEGLIGIBLE:
        fault = "in this model males change into females."
        raise yearly.report.refuse(fault, "Only change from female to male can be modelled.")


def born_male(yearly: Yearly) -> float:
    """The share of recruits that are male. Stock Synthesis writes none as a few in a million."""
    if yearly.model.sexes == 1:
        return 0.5
    unfished = yearly.summed(yearly.unfished)[0]
    female, male = unfished[:, np.flatnonzero(unfished.sum(axis=0))[0]]
    share = round(float(male / (female + male)), 6)
    return share if share > NEGLIGIBLE else 0.0


def first_age(yearly: Yearly) -> int:
    """The youngest age with fish at the start of the year, at which recruits enter a replay."""
    return int(yearly.unfished[0].any(axis=0).argmax())


def _male_maturity(yearly: Yearly, maturity: np.ndarray, replayed: bool) -> np.ndarray:
    """The share of males that are mature, by age: as for females, unless sex change is replayed."""
    every_male = (np.array(yearly.model.ages) > 0).astype(float)
    return every_male if replayed and changes_sex(yearly) else maturity


def male_fraction(yearly: Yearly, maturity: np.ndarray, *, replayed: bool) -> np.ndarray:
    """Males among mature fish at the start of each year, in a model with two sexes."""
    female, male = yearly.summed(yearly.numbers)[:-1].swapaxes(0, 1)
    males = male @ _male_maturity(yearly, maturity, replayed)
    return males / (males + female @ maturity)


def _note_refit(yearly: Yearly, life: pd.DataFrame, notes: Notes) -> None:
    """Say where a refit's one life history departs from the assessment's."""
    notes.assume(
        "Growth and maturity in every year are those of the assessment's last year. Males mature "
        "as females do."
    )
    if len(yearly.morphs) > yearly.model.sexes:
        notes.assume("Growth patterns and settlement times are averaged into one.")
    if not changes_sex(yearly):
        return
    notes.assume(
        "The yearly chance of sex change is the assessment's, taken as known. Unlike there, "
        "eggs go unfertilised when males are scarce."
    )
    if life["change_chance"].iloc[-2:].any():
        notes.assume(
            "Females change sex on entering the plus group and within it, as in the "
            "assessment's equilibria. In its yearly loop they do not: to follow that, set "
            "change_chance to 0 at the last two ages."
        )


def read_biology(data: DataFile, yearly: Yearly | None, notes: Notes, *, replayed: bool) -> Biology:
    """The life history and the sexes; without a report, a life history to fill in.

    A refit takes the assessment's probabilities of sex change as known. A ``replayed`` history
    starts at the age of settlement and fits sex change, to any sexed fish in ``data``.
    """
    if yearly is None:
        return _blank_biology(data, notes)
    life, one_sex = _life_history(yearly, notes), yearly.model.sexes == 1
    maturity = life["maturity"].to_numpy()
    if not replayed:
        _note_refit(yearly, life, notes)
    elif changes_sex(yearly):
        life["male_maturity"] = _male_maturity(yearly, maturity, replayed)
        notes.assume("As in the assessment, every male is mature.")
    rows = life.iloc[first_age(yearly) if replayed else 0 :].reset_index()
    table = Table.of(
        [significant_cells(rows, 9)],
        "The schedules of the assessment's last year, with its median natural mortality. weight is "
        "in kg at the start of the year, and fecundity is in the assessment's unit, for each "
        "mature female.",
    )
    prior = Prior(born_male(yearly), source="assumed" if one_sex else "the assessment")
    if not changes_sex(yearly):
        notes.assume("As in the assessment, no fish changes sex.")
        if one_sex:
            notes.assume("The assessment has one sex; half of the fish are male here.")
        return Biology(table, "none", prior)
    males = male_fraction(yearly, maturity, replayed=replayed).mean()
    if replayed:
        return Biology(table, "estimated", prior, males, read_sex_at_age(data, yearly, life, notes))
    return Biology(table, "given", prior, males)


def read_time_series(yearly: Yearly, notes: Notes, fleets: list[Fleet]) -> Table:
    """The estimates of spawning biomass (t), recruits (fish) and apical F, by year."""
    natural = {fleet.name for fleet in fleets if fleet.kind == "natural"}
    fishing = [f for n, f in yearly.fishing.items() if yearly.model.fleets[n].name not in natural]
    # Where maturity goes by length, the mature fish of an age are its heavier ones.
    ripe = yearly.schedule("Mat_F_wtatage")[0] / yearly.schedule("Wt_Beg")[0]
    maturity = maturity_at_age(yearly, notes)
    ripe = np.where(has_maturity(yearly) & (ripe > 0) & (maturity > 0), ripe, maturity)
    alive = (yearly.middle_numbers / yearly.numbers) ** (2 * yearly.model.spawning_time)
    total = yearly.mean(sum((finite_or(f, 0.0) for f in fishing), 0 * yearly.numbers))
    columns = {
        "year": yearly.model.years,
        # Thousands of fish times kilograms are tonnes.
        "spawning_biomass": (yearly.numbers * finite_or(alive, 0.0) * yearly.weight)[:-1].sum(1)
        @ ripe,
        "recruits": 1000 * yearly.report.series["Recruit_0"].to_numpy(),
        "apical_f": total[:-1].max(axis=(1, 2)) if fishing else np.nan,
    }
    return Table.of(
        [pd.DataFrame(columns).round(6)],
        "The assessment's estimates, plotted but never fitted. Spawning biomass (mature fish of "
        "both sexes, in tonnes) is computed from its numbers at age.",
    )


def _blank_biology(data: DataFile, notes: Notes) -> Biology:
    """A life history for the user to fill in, with lengths if any data need them."""
    lengths = len(data.lengths.rows) > 0
    blank = pd.DataFrame({"age": data.model.ages}).reindex(
        columns=["age", "natural_mortality", "weight", "maturity", *["length"] * lengths]
    )
    notes.ask_for(
        "natural_mortality, weight (kg) and maturity in life_history.csv. There is no Report.sso "
        "to take them from; with one, import again."
    )
    notes.ask_for(
        'sex_change under [stock]. If the fish do not change sex, set it to "none", with '
        "born_male = 0.5 under [priors]."
    )
    if lengths:
        notes.ask_for(
            "length in life_history.csv: the mean in cm, in the middle of the year. The length "
            "compositions are predicted from it."
        )
    return Biology(Table.of([blank], "Entered by the user.", "assumed"))
