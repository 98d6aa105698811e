"""The recommendation in words: what to do, its chance of meeting the goals, and what it costs.

A study asks one of two questions, and ``leading_answer`` says which:

- What is the highest F that meets the goals? ``Forecast.answer`` holds that.
- What is the smallest reserve that meets them? ``Forecast.advice`` holds that.

The sentences are for a reader who is no scientist, so each term is defined where the brief first
uses it.
"""

import math

from protogyny.advice.minimum_reserve import Option, ReserveAdvice
from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.forecasts.goals import goals_for_f
from protogyny.reports import numbers
from protogyny.reports.labels import GOALS, goal_phrases, joined, listed
from protogyny.reports.numbers import a_chance, chance, number, percent, rate
from protogyny.study.scenarios import effort_label, goal_year

NEARLY_SURE = 0.9
"""An event at least this probable is stated without "probably"."""
EXACT_F = "The chances assume that F is held exactly, with no error in assessments or landings."
_CLOSE_CALL = 2
"""A probability within this many Monte Carlo errors of the target could lie on either side."""
_MALE_GOALS = {"fertilised_goal", "male_goal"}
_CEILINGS = {
    "yield": "More fishing would land less in the long run.",
    "overfishing": "Any more would be overfishing.",
    "abc": "Any more would be above the acceptable biological catch (ABC).",
    "range": "No higher F was tried.",
    "collapse": "What holds the chance down most is the risk of collapse.",
}
"""What stops F from being higher, where that is none of the goals."""


def leading_answer(forecast: Forecast) -> Advice | None:
    """The advice on F if the report leads with that, or None if it leads with a size of reserve.

    The report leads with whatever was judged by the study's own goals. For a study that asks for
    the smallest reserve, the advice on F is missing, or was judged by a rebuilding plan's goals in
    their place. This is the only place where the choice is made.
    """
    study = forecast.study
    return forecast.answer if goals_for_f(study) is study.settings.goals else None


def management_assumptions(forecast: Forecast) -> str:
    """What the advice assumes of compliance, delay and implementation error, if any is assumed."""
    plan, clauses = forecast.study.settings.forecast, []
    if plan.compliance < 1:
        clauses.append(f"compliance with new closures is {100 * plan.compliance:.4g}%")
    if plan.start_year:
        clauses.append(f"changes start in {plan.start_year}")
    if plan.effort_sd:
        clauses.append(f"effort misses its aim with a log SD of {plan.effort_sd:g}")
    return f"It is assumed that {listed(clauses)}." if clauses else ""


# The highest F


def f_goals(forecast: Forecast, answer: Advice) -> str:
    """The goals that the advised F must meet, their year, and the probability that is sought."""
    phrases, sought = goal_phrases(forecast.study), forecast.study.settings.goals.probability
    if answer.is_rebuilding and forecast.study.settings.goals.of_target == 1:
        phrases["rebuilt_goal"] += " (a “rebuilt” stock)"
    goals = [phrases[name] for name in answer.recommendation.by_goal] or ["no collapse"]
    text = (
        f"The advice seeks {a_chance(sought)} of having, in {answer.rebuilding.deadline}, "
        f"{listed(goals)}."
    )
    if _MALE_GOALS & set(answer.recommendation.by_goal):
        text += (
            " These fish are female first and turn male later, so heavy fishing leaves few males."
        )
    return text


def aim(forecast: Forecast, answer: Advice) -> str:
    """The goals in a few words, to follow "a chance of"."""
    advised, year = answer.recommendation, answer.rebuilding.deadline
    others = set(advised.by_goal) - {"rebuilt_goal"}
    if "rebuilt_goal" not in advised.by_goal or others - _MALE_GOALS:
        return f"meeting the goals for {year}"
    males_matter = advised.by_goal["rebuilt_goal"] - advised.probability >= 0.005
    males = " with enough males" if others and males_matter else ""
    goals = forecast.study.settings.goals
    if goals.of_target != 1:
        level = f"above {percent(goals.of_target)} of its target"
        if goals.of_target == answer.status.limit:
            level = "above the overfished level"
        return f"keeping the stock {level}{males} in {year}"
    if answer.status.biomass_ratio.median < 1:
        return f"rebuilding the stock{males} by {year}"
    return f"keeping the stock at its target{f' and{males}' if males else ''} in {year}"


def f_headline(forecast: Forecast, answer: Advice) -> str:
    """The advised change in F, with its probability and yield; or how far no fishing gets."""
    advised, ratio = answer.recommendation, answer.recommendation.f_over_recent
    outcome = f"{a_chance(advised.probability)} of {aim(forecast, answer)}"
    if not advised.reachable:
        sought = percent(forecast.study.settings.goals.probability)
        text = f"Even an end to fishing gives only {outcome}."
        if advised.year_reached:
            return f"{text} The chance reaches {sought} in {advised.year_reached}."
        return f"{text} No later year that was tried reaches {sought}."
    if advised.f == 0:
        return f"Only an end to fishing is enough: it gives {outcome}, and no landings."
    if advised.yield_tonnes is not None:
        outcome += f", and landings of {number(advised.yield_tonnes)} tonnes a year in the long run"
    if not numbers.comparable_to_recent(advised.f, ratio):
        return f"Fishing could rise to a rate of {rate(advised.f)} a year. That gives {outcome}."
    if abs(ratio - 1) < numbers.SAME_F:
        return f"Keeping fishing as it is gives {outcome}."
    if ratio < 1:
        return f"Cutting fishing by {numbers.cut(ratio)} gives {outcome}."
    rise = f"by {ratio - 1:.0%}" if ratio < 2 else f"to {ratio:.1f} times today's"
    return f"Fishing could rise {rise}. That gives {outcome}."


def _instruction(answer: Advice) -> str:
    """The F to hold, and the equilibrium that it leads to; or the options if no F is enough."""
    advised = answer.recommendation
    if not advised.reachable:
        year = advised.year_reached
        option = f"stop fishing and wait until {year}" if year else "set other goals"
        return (
            f"No level of fishing from {answer.start_year} meets the goals in time. The council "
            f"can {option}, or accept a lower chance."
        )
    today = f", against {rate(answer.recent_f)} today" if answer.recent_f > 0 else ""
    text, outcomes = f"From {answer.start_year}, hold F at {rate(advised.f)} a year{today}.", []
    if advised.yield_over_msy is not None and not math.isnan(advised.yield_over_msy):
        outcomes.append(f"landings settle at {percent(advised.yield_over_msy)} of MSY")
    if not math.isnan(advised.male_fraction):
        outcomes.append(f"{percent(advised.male_fraction)} of adults are male")
    return f"{text} If it stays there, {listed(outcomes)}." if outcomes else text


def binding_constraint(answer: Advice) -> str:
    """What stops the advised F from being higher."""
    advised = answer.recommendation
    if advised.limited_by in _CEILINGS:
        return _CEILINGS[advised.limited_by]
    if len(advised.by_goal) < 2 or advised.limited_by not in advised.by_goal:
        return ""
    if advised.limited_by in _MALE_GOALS and advised.by_goal.get("rebuilt_goal", 0) > NEARLY_SURE:
        return "It is the need for males, and not the stock's size, that holds fishing down."
    return f"The goal for {GOALS[advised.limited_by].lower()} is the hardest to meet."


def soonest_rebuilding(answer: Advice) -> str:
    """The year in which a stock below its target would be rebuilt with no fishing (T_min)."""
    if not answer.is_rebuilding:
        return ""
    if (year := answer.rebuilding.year_with_no_fishing) is None:
        return "Even with no fishing, the stock never has an even chance of being rebuilt."
    return f"With no fishing, the stock has an even chance of being rebuilt by {year}."


def f_advice(answer: Advice) -> str:
    """The advised F in a manager's terms, what holds it there, and how soon rebuilding can come."""
    return joined(_instruction(answer), binding_constraint(answer), soonest_rebuilding(answer))


# The smallest reserve


def reserve_goals(forecast: Forecast) -> str:
    """The goals that the advised reserve must meet, and their year."""
    goals = [goal_phrases(forecast.study)[name] for name in forecast.advice.option.by_goal]
    year = goal_year(forecast.study)
    return f"The goals for {year} are {listed(goals or ['to avoid collapse'])}."


def close_call(forecast: Forecast) -> str:
    """A warning, if Monte Carlo error could decide whether any size of reserve is enough."""
    option, sought = forecast.advice.option, forecast.study.settings.goals.probability
    best = forecast.minimum_reserves()["best_probability"][option.effort]
    if abs(best - sought) >= _CLOSE_CALL * option.error:
        return ""
    return (
        f"The best chance at any size, {best:.1%}, is too near the target of {percent(sought)} to "
        f"tell them apart: its Monte Carlo error is {100 * option.error:.1f} points. Another seed "
        "could change the advice. Raise forecast.draws to narrow that."
    )


def _closure(option: Option) -> str:
    return f"a reserve of {percent(option.reserve)}" if option.reserve else "no reserve"


def reserve_conclusion(advice: ReserveAdvice) -> str:
    """The advised reserve as a clause, or the cut in effort that it takes if none is enough."""
    if advice.verdict == "reserve":
        return f"close {percent(advice.option.reserve)} of the spawning grounds"
    if advice.verdict == "none_needed":
        return "no reserve is needed"
    if reduced := advice.with_less_effort:
        even = "" if reduced.reserve else "even "
        return f"cut effort by {percent(1 - float(reduced.effort))}, {even}with {_closure(reduced)}"
    return "nothing that was tried is enough"


def _existing_is_enough(forecast: Forecast) -> bool:
    """Whether a reserve is needed, and the status quo's is at least that large."""
    advice, settings = forecast.advice, forecast.study.settings
    likely = advice.status_quo.probability >= settings.goals.probability
    same_effort = advice.option.effort == advice.status_quo.effort
    return likely and same_effort and 0 < advice.option.reserve <= settings.reserve.share


def reserve_headline(forecast: Forecast) -> str:
    """The advised size of reserve, in one short sentence."""
    advice, existing = forecast.advice, forecast.study.settings.reserve.share
    if advice.verdict == "none_enough" and close_call(forecast):
        return "Too close to call: the goals may just be within reach."
    if advice.verdict == "none_enough":
        return "No reserve is enough on its own, whatever its size."
    if _existing_is_enough(forecast):
        return f"The existing {percent(existing)} reserve is enough."
    now = f" ({percent(existing)} is closed now)" if existing else ""
    return f"{reserve_conclusion(advice).capitalize()}{now}."


def _relative_change(share: float) -> str:
    """A change as a phrase: -0.1 is ``10% lower``, and 1.5 is ``2.5 times as much``."""
    if share > 1:
        return f"{1 + share:,.1f} times as much" if share < 99 else "over 100 times as much"
    return f"{percent(abs(share))} {'higher' if share > 0 else 'lower'}"


def _cost_in_yield(forecast: Forecast, option: Option) -> str:
    """An option's yield against that of the status quo, with its 90% interval."""
    median, low, high = option.yield_change
    if math.isnan(median):
        return "This simulator gives no yield."
    subject = f"Yield by {goal_year(forecast.study)} would"
    if max(abs(low), abs(high)) < 0.0005:
        return f"{subject} not change."
    return (
        f"{subject} be {_relative_change(median)} {'as' if median > 1 else 'than'} under the "
        f"status quo (90% interval {_relative_change(low)} to {_relative_change(high)})."
    )


def _when_no_reserve_is_enough(forecast: Forecast) -> str:
    """How near the best size comes, and what a cut in effort would add."""
    advice, sought = forecast.advice, percent(forecast.study.settings.goals.probability)
    option, close = advice.option, bool(close_call(forecast))
    text = (
        f"With {effort_label(option.effort)}, no size {'quite ' * close}gives a {sought} chance of "
        "meeting every goal."
    )
    if option.probability >= 0.01 and option.by_goal:
        hardest = GOALS[min(option.by_goal, key=lambda name: option.by_goal[name])].lower()
        most = f"{option.probability:.1%}" if close else chance(option.probability)
        text += (
            f" The chance is at most {most}, with {_closure(option)}, where the goal for "
            f"{hardest} is the hardest to meet."
        )
    else:
        text += " At every size the chance is under 1%."
    if reduced := advice.with_less_effort:
        cutting = reserve_conclusion(advice).replace("cut", "Cutting", 1)
        cost = _cost_in_yield(forecast, reduced)
        return f"{text} {cutting}, raises it to {chance(reduced.probability)}. {cost}"
    best = advice.likeliest
    if best.probability < max(0.01, option.probability + 0.01):
        cost = _cost_in_yield(forecast, option) if option.probability >= 0.01 else ""
        return joined(text, cost, "No cut in effort that was tried gives a better chance.")
    return (
        f"{text} No cut in effort that was tried is enough either. The best chance is "
        f"{chance(best.probability)}, with {effort_label(best.effort)} and {_closure(best)}. "
        f"{_cost_in_yield(forecast, best)}"
    )


def reserve_advice(forecast: Forecast) -> str:
    """The advised reserve's probability of meeting the goals, and its cost in yield."""
    advice, sought = forecast.advice, percent(forecast.study.settings.goals.probability)
    if advice.verdict == "none_enough":
        return _when_no_reserve_is_enough(forecast)
    option, premise = advice.option, f"With {effort_label(advice.option.effort)}"
    advised, today = chance(option.probability), chance(advice.status_quo.probability)
    cost = _cost_in_yield(forecast, option)
    if advice.verdict == "none_needed":
        return f"{premise} and no reserve, the chance of meeting every goal is {advised}. {cost}"
    smallest = f"smallest reserve that reaches the target of {sought}"
    if _existing_is_enough(forecast):
        return (
            f"{premise}, its chance of meeting every goal is {today}, and keeping it costs no "
            f"yield. The {smallest} is {percent(option.reserve)}."
        )
    return (
        f"{premise}, the chance of meeting every goal is then {advised}, against {today} under "
        f"the status quo. This is the {smallest}. {cost}"
    )
