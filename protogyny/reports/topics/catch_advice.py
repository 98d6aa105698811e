"""The recommendation as a catch: what to land, its chance, and what the chance allows for."""

import pandas as pd

from protogyny.advice.alternatives import OTHER_ODDS
from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.reports.content import Column
from protogyny.reports.labels import capitalised, catch, catch_amount, joined, listed
from protogyny.reports.numbers import a_chance, chance, percent, rate
from protogyny.reports.topics import advice
from protogyny.study.study import Study

_NUMBERS = dict(enumerate(("two", "three", "four", "five", "six", "seven", "eight"), start=2))


def _how_often(study: Study) -> str:
    years = study.settings.management.assess_every
    return "every year" if years == 1 else f"every {_NUMBERS.get(years, years)} years"


def _safer_catches(forecast: Forecast, answer: Advice) -> str:
    """The catches for those of 50%, 70% and 90% that the advice's own chance does not settle."""
    table, advised, clauses, beyond = forecast.alternatives(), answer.recommendation, [], []
    for name, sought in OTHER_ODDS.items():
        row = table.loc[name]
        if not row["reachable"] or row["landings"] == 0:
            beyond.append(sought)
        elif row["landings"] != advised.landings:
            verb = "takes" if row["landings"] < advised.landings else "allows"
            clauses.append(f"{a_chance(sought)} {verb} {catch(forecast.study, row['landings'])}")
    if beyond and advised.reachable:
        clauses.append(f"no catch gives {percent(beyond[0])}")
    return f"{capitalised('; '.join(clauses))}." if clauses else ""


def headline(forecast: Forecast, answer: Advice) -> str:
    """The first year's catch and its chance, then the catches for other chances."""
    study, advised = forecast.study, answer.recommendation
    landing = f"{catch(study, advised.landings or 0)} in {answer.start_year}"
    then = f"resetting the limit {_how_often(study)}"
    if not study.settings.is_managed:
        then = f"holding F at exactly {rate(advised.f)}"
    text = (
        f"Landing {landing}, and {then}, gives {a_chance(advised.probability)} of "
        f"{advice.aim(forecast, answer)}."
    )
    if not advised.reachable:
        text += f" No catch gives the {percent(study.settings.goals.probability)} that is sought."
    return joined(text, _safer_catches(forecast, answer))


def _why_this_catch(forecast: Forecast, answer: Advice) -> str:
    advised = answer.recommendation
    if advised.reachable:
        return advice.binding_constraint(answer)
    grid = forecast.choices()
    unfished = grid[(grid["f"] == 0) & (grid["reserve"] == advised.reserve)]["all_goals"].iloc[0]
    return (
        f"An end to landings gives {a_chance(unfished)}. The catch above is the usual stand-in: "
        "that at 75% of the limit on F, or the ABC if lower."
    )


def explanation(forecast: Forecast, answer: Advice) -> str:
    """The intended F, what holds it there, the chance with F exact, and the long run."""
    study, advised = forecast.study, answer.recommendation
    today = ""
    if answer.recent_f > 0 and answer.landings_at_recent_f is not None:
        landed = catch(study, answer.landings_at_recent_f)
        today = f"; today's {rate(answer.recent_f)} would land {landed}"
    exact = ""
    if study.settings.is_managed and advised.exact_probability is not None:
        exact = (
            "If F were held exactly, as an assessment's projections assume, the chance would be "
            f"{chance(advised.exact_probability)}."
        )
    long_run = ""
    if advised.yield_tonnes is not None:
        when = "Once it is rebuilt," if answer.is_rebuilding else "In the long run,"
        long_run = f"{when} the stock could give {catch(study, advised.yield_tonnes)} a year."
    return joined(
        f"The catch aims at a fishing rate (F) of {rate(advised.f)} a year{today}.",
        _why_this_catch(forecast, answer),
        exact,
        advice.soonest_rebuilding(answer),
        long_run,
        _males(forecast, answer),
    )


def _males(forecast: Forecast, answer: Advice) -> str:
    """The males and the fertilised eggs under the advice, which need not be goals."""
    advised, unmet = answer.recommendation, answer.recommendation.other_goals
    if forecast.study.settings.stock.sex_change == "none":
        return ""
    text = f"By {answer.rebuilding.deadline}, {percent(advised.male_fraction)} of adults are male"
    if "fertilised_goal" in unmet:
        text += f", with {a_chance(unmet['fertilised_goal'])} that 90% of eggs are fertilised"
    return f"{text}."


def management(study: Study) -> str:
    """What the chances assume of assessments, landings and effort."""
    rules = study.settings.management
    if not study.settings.is_managed:
        return advice.EXACT_F
    errors = [f"assessments (emulated, not refitted) err by about {percent(rules.assessment_sd)}"]
    if rules.assessment_bias != 1:
        errors.append(f"see {rules.assessment_bias:g} times the true stock")
    errors.append(f"landings miss their limit by about {percent(rules.catch_sd)}")
    if rules.overage != 1:
        errors.append(f"are typically {rules.overage:g} times it")
    stays = "some boats go on fishing and releasing" if rules.effort_stays else "boats stop"
    return f"The chances assume that {listed([*errors, f'{stays} once it is reached'])}."


def catch_cell(forecast: Forecast, suffix: str = "") -> Column:
    """A column of advised catches. With ``_with_reserve``, those of the larger reserve."""

    def cell(row: pd.Series) -> str:
        landed = catch_amount(forecast.study, row[f"landings{suffix}"])
        return landed if row[f"reachable{suffix}"] else f"{landed}\nmisses the goals"

    return cell


def advice_in(study: Study, row: pd.Series) -> str:
    """The advice in a row of ``Forecast.alternatives``, as a clause."""
    if not row["reachable"]:
        return "no catch meets the goals"
    return f"the advice is {catch(study, row['landings'])}"
