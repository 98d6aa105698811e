"""Sensitivity of the advised F to other assumptions, and to the probability that is sought.

Each row of ``Forecast.alternatives`` brings its own label, so a new alternative needs no new words.
"""

from dataclasses import asdict
from typing import NamedTuple

import pandas as pd

from protogyny.advice.alternatives import EVEN_ODDS, LONG_TERM_REGIME, OTHER_ODDS
from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.forecasts.projections.base import OTHER_REGIME
from protogyny.inference.result import Fit
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.labels import SIMULATED, capitalised, catch, catch_unit, joined
from protogyny.reports.numbers import MISSING, SAME_F, a_chance, chance, change_in_f, percent, rate
from protogyny.reports.topics import catch_advice, reserves, uncertainty

STRUCTURE = "The probabilities hold only if the model's structure is right; see its assumptions."
_MATERIAL = 0.1
"""A change in F of this share, or in a probability of this much, is worth a council's attention."""
_MOST_CAVEATS = 3
_ROUGHLY_KNOWN = {
    "rebuilt_goal": "How large the stock is, and how fast it will grow, are known only roughly.",
    "fertilised_goal": "How many males it takes to fertilise the eggs is known only roughly.",
    "male_goal": "How many males there will be is known only roughly.",
}
"""What makes each goal uncertain."""


class _Effect(NamedTuple):
    """How far an alternative moves the advice, from 0 to 1, and a sentence that says how."""

    size: float
    text: str


def _advice_in(row: pd.Series) -> str:
    """The advice in a row of ``Forecast.alternatives``, as a clause."""
    if not row["reachable"]:
        return f"even an end to fishing gives only {a_chance(row['probability'])}"
    return f"the advice is {change_in_f(row['f'], row['f_over_recent'])}"


def advice_if(forecast: Forecast, row: pd.Series) -> str:
    """An alternative and its advice, as a sentence that still lacks its full stop."""
    advice = catch_advice.advice_in(forecast.study, row) if "landings" in row else _advice_in(row)
    return f"If {row['label']}, {advice}"


def other_odds(forecast: Forecast, answer: Advice) -> str:
    """The advice for probabilities of 50% and 90%, and under the other regime of recruitment."""
    table, sentences = forecast.alternatives(), []
    for name, sought in OTHER_ODDS.items():
        if name in table.index and sought != forecast.study.settings.goals.probability:
            row = table.loc[name]
            change = change_in_f(row["f"], row["f_over_recent"])
            verb = "takes" if row["f_over_recent"] < 1 - SAME_F else "allows"
            outcome = f"{verb} {change}" if row["reachable"] else "is out of reach"
            sentences.append(f"{capitalised(a_chance(sought))} {outcome}.")
    regimes = table.filter([OTHER_REGIME, LONG_TERM_REGIME], axis=0)
    for _, row in regimes.iterrows():
        same = _advice_in(row) == _advice_in(pd.Series(asdict(answer.recommendation)))
        term = "recruitment" if answer.recruitment else "recruitment (the number of young fish)"
        premise = row["label"].replace("recruitment", term, 1)
        sentences.append(f"If {premise}, {'the answer is the same' if same else _advice_in(row)}.")
    return joined(*sentences)


def _relative_gap(answer: Advice, one_f: float, other_f: float) -> float:
    """The gap between two values of F, as a share of the higher or of the limit on F if higher."""
    return abs(one_f - other_f) / max(one_f, other_f, answer.f_limit)


def _effect(forecast: Forecast, answer: Advice, row: pd.Series) -> _Effect:
    """An alternative's effect on the advised F or, failing that, on what a larger reserve buys."""
    advised, text = answer.recommendation, advice_if(forecast, row)
    shift_in_probability = abs(row["probability"] - advised.probability)
    if not (row["reachable"] or advised.reachable):
        return _Effect(shift_in_probability, f"{text}, not {chance(advised.probability)}.")
    larger, closed = (
        reserves.with_larger_reserve(forecast, answer),
        percent(answer.compared_reserve),
    )
    shift = _relative_gap(answer, row["f"], advised.f)
    shift_with_reserve = _relative_gap(answer, row["f_with_reserve"], larger["f"])
    over_recent = row["f_with_reserve"] / answer.recent_f if answer.recent_f else 0
    change_with_reserve = change_in_f(row["f_with_reserve"], over_recent)
    if shift < _MATERIAL <= shift_with_reserve:
        text = (
            f"If {row['label']}, a reserve of {closed} goes with {change_with_reserve}, not "
            f"{change_in_f(larger['f'], larger['f_over_recent'])}."
        )
        return _Effect(max(shift_with_reserve / 2, _MATERIAL), text)
    if row["reachable"] != advised.reachable:
        return _Effect(max(shift, shift_in_probability, _MATERIAL), f"{text}.")
    text += f", not {change_in_f(advised.f, advised.f_over_recent)}"
    if abs(row["yield_over_msy"] - (advised.yield_over_msy or 0)) >= _MATERIAL:
        text += f", and landings settle at {percent(row['yield_over_msy'])} of MSY"
    if (
        _relative_gap(answer, row["f_with_reserve"] - row["f"], larger["f"] - advised.f)
        >= _MATERIAL
    ):
        text += f". With {closed} closed, it is then {change_with_reserve}"
    return _Effect(shift, f"{text}.")


def _effect_on_catch(forecast: Forecast, answer: Advice, row: pd.Series) -> _Effect:
    """The same where the advice is a catch. One that misses the goals counts as none."""
    study, advised, text = forecast.study, answer.recommendation, advice_if(forecast, row)
    larger = reserves.with_larger_reserve(forecast, answer)

    def gap(one: float, other: float) -> float:
        return abs(one - other) / max(one, other, 1e-100)

    if not (row["reachable"] or advised.reachable):
        shift = abs(row["probability"] - advised.probability)
        odds = f"{chance(row['probability'])}, not {chance(advised.probability)}"
        return _Effect(shift, f"{text}, and the stand-in's chance is {odds}.")
    shift = gap(row["landings"] * row["reachable"], (advised.landings or 0) * advised.reachable)
    both = row["reachable_with_reserve"] and larger["reachable"]
    shift_with_reserve = gap(row["landings_with_reserve"], larger["landings"]) if both else 0
    if shift < _MATERIAL <= shift_with_reserve:
        text = (
            f"If {row['label']}, a reserve of {percent(answer.compared_reserve)} allows "
            f"{catch(study, row['landings_with_reserve'])}, not {catch(study, larger['landings'])}"
        )
        shift = max(shift_with_reserve / 2, _MATERIAL)
    return _Effect(shift, f"{text}.")


def _other_assumptions(forecast: Forecast) -> pd.DataFrame:
    """The rows of ``Forecast.alternatives`` that change the model, and not the probability."""
    return forecast.alternatives().drop(index=list(OTHER_ODDS), errors="ignore")


def _material_effects(forecast: Forecast, answer: Advice) -> list[_Effect]:
    """The effects of the assumptions that move the advice, the largest first."""
    effect = _effect_on_catch if answer.is_a_catch else _effect
    effects = [effect(forecast, answer, row) for _, row in _other_assumptions(forecast).iterrows()]
    return sorted((e for e in effects if e.size >= _MATERIAL), key=lambda effect: -effect.size)


def _cost_of_precaution(forecast: Forecast, answer: Advice) -> _Effect | None:
    """The F that is given up to be surer than even odds, if it is much, and the doubt behind it."""
    table, advised = forecast.alternatives(), answer.recommendation
    if EVEN_ODDS not in table.index or not (even := table.loc[EVEN_ODDS])["reachable"]:
        return None
    cost = _relative_gap(answer, even["f"], advised.f)
    doubt = _ROUGHLY_KNOWN.get(advised.limited_by, _ROUGHLY_KNOWN["rebuilt_goal"])
    if not advised.reachable:
        text = "Even odds are within reach, but the chance that is sought is not."
    elif cost < _MATERIAL or even["f"] < advised.f:
        return None
    else:
        text = (
            f"The advice allows for that by holding F at {rate(advised.f)}, where even odds would "
            f"allow {rate(even['f'])}."
        )
    return _Effect(cost, f"{doubt} {text}")


def caveats(fit: Fit, forecast: Forecast, answer: Advice) -> list[str]:
    """What could most change the advised F, the gravest first, for the brief.

    The assumptions that move the advice lead, unless being sure of enough males costs more F than
    any of them does. The parameter that is most worth measuring follows.
    """
    effects = _material_effects(forecast, answer)
    texts = [effect.text for effect in effects]
    if (more := len(texts) - _MOST_CAVEATS) > 0:
        others, are = ("One more matters", "is") if more == 1 else (f"{more} more matter", "are")
        texts[_MOST_CAVEATS:] = [f"{others} less, and {are} under “Other assumptions”."]
    if not answer.is_a_catch and (precaution := _cost_of_precaution(forecast, answer)):
        gravest = precaution.size > (effects[0].size if effects else 0)
        leads = gravest and answer.recommendation.limited_by == "fertilised_goal"
        texts.insert(0 if leads else len(texts), precaution.text)
    texts += filter(None, [uncertainty.most_worth_measuring(forecast, fit)])
    if len(_other_assumptions(forecast)) and not effects:
        texts.append(f"No other assumption that was tried changes the advice much. {STRUCTURE}")
    return texts or [STRUCTURE]


def _add_catches(section: Section, forecast: Forecast, answer: Advice) -> None:
    closed = percent(answer.compared_reserve)
    columns: Columns = {
        "If": Words("label", capitalised),
        "Catch": catch_advice.catch_cell(forecast),
        "F": ("f", rate),
        "Chance of every goal": ("probability", chance),
        f"Catch with {closed} closed": catch_advice.catch_cell(forecast, "_with_reserve"),
    }
    caption = (
        f"The advice for {answer.start_year}, in {catch_unit(forecast.study)}, with one assumption "
        "changed at a time. Where no catch meets the goals, it is that at 75% of the limit on F, "
        "or the ABC if lower; or, for another chance, 0."
    )
    section.table("alternatives", forecast.alternatives(), caption, columns)


def make_section(forecast: Forecast, answer: Advice) -> Section:
    """The advised F under each alternative, after a list of those that move it."""
    about = "How the advice moves if the study is wrong, or the council wants other odds."
    section = Section("alternatives", "Other assumptions", about, SIMULATED)
    section.csv("worth_knowing", forecast.worth_knowing())
    section.bullets([effect.text for effect in _material_effects(forecast, answer)])
    if answer.is_a_catch:
        _add_catches(section, forecast, answer)
        return section
    columns: Columns = {
        "If": Words("label", capitalised),
        "F": lambda row: rate(row["f"]) if row["reachable"] else "none is enough",
        "F, as a share of today's": lambda row: (
            percent(row["f_over_recent"]) if row["reachable"] else MISSING
        ),
        "Chance of every goal": ("probability", chance),
        "Landings, as a share of MSY": ("yield_over_msy", percent),
        f"F with {percent(answer.compared_reserve)} closed": ("f_with_reserve", rate),
    }
    caption = (
        "The highest F that meets the goals, with one assumption changed at a time. Where none is "
        "enough, the chance is that of no fishing."
    )
    section.table("alternatives", forecast.alternatives(), caption, columns)
    return section
