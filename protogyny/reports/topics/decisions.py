"""The decision table: how each choice fares under each state of nature."""

import pandas as pd

from protogyny.advice.decisions import ALL_DRAWS
from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.reports.content import Columns, Section, Words, unbroken
from protogyny.reports.labels import SIMULATED, capitalised, catch_amount, catch_unit, shortened
from protogyny.reports.numbers import chance, percent

_CHOICES_IN_BRIEF = 3
_STATES = {
    ALL_DRAWS: "all doubts together",
    "low theta": "eggs need many males",
    "high theta": "eggs need few males",
    "low compensation": "sex change responds little",
    "high compensation": "sex change responds much",
    "assessments twice too high": "assessments are twice too high",
    "half of the effort stays": "half of idle boats fish on",
}
"""A state as a reader sees it, where that is not its name."""


def _state(name: str) -> str:
    return _STATES.get(name, name)


def verdict(answer: Advice) -> str:
    """One sentence on whether any state changes the best choice."""
    others = dict(answer.best_choices)
    text = f"The best choice is “{shortened(others.pop(ALL_DRAWS), 60)}”"
    if not others:
        return f"{text}, and no state clearly changes that."
    states: dict[str, list[str]] = {}
    for state, choice in others.items():
        states.setdefault(shortened(choice, 60), []).append(_state(state))
    changes = (f"“{choice}” if {' or '.join(names)}" for choice, names in states.items())
    return f"{text}, but it is {', and '.join(changes)}."


def _small_table(section: Section, table: pd.DataFrame, answer: Advice, most: int) -> None:
    """Add the chance of the goals, by state and by choice. The best choices are always shown."""
    every = table["choice"].unique().tolist()
    shown = list(dict.fromkeys([*answer.best_choices.values(), *every]))[:most]
    by_state = table.pivot(index="state", columns="choice", values="probability")
    by_state = by_state.reindex(table["state"].unique())
    frame = pd.DataFrame({"state": by_state.index})
    columns: Columns = {"If": Words("state", lambda name: capitalised(_state(name)))}
    for position, name in enumerate(name for name in every if name in shown):
        frame[str(position)] = by_state[name].to_numpy()
        title = capitalised(shortened(name.removeprefix("advice with "), 36))
        title += "\N{ZERO WIDTH SPACE}" * position * (title in columns)
        columns[title] = str(position), lambda p: unbroken(chance(p))
    section.excerpt("decision_table", frame, verdict(answer), columns)


def in_brief(forecast: Forecast) -> Section:
    """The table in small. Empty if the forecast has none."""
    own = "scenario" if forecast.study.settings.scenarios else "reserve's own advice"
    section = Section("decisions", f"The chance for each {own}", basis=SIMULATED)
    if (table := forecast.decision_table()) is not None and forecast.answer:
        _small_table(section, table, forecast.answer, _CHOICES_IN_BRIEF)
    return section


def make_section(forecast: Forecast, answer: Advice) -> Section:
    """The whole table, and how to read it."""
    about = "Each choice under each state of nature, with its regret."
    section = Section("decision_table", "The decision table", about, SIMULATED)
    if (table := forecast.decision_table()) is None:
        return section
    study = forecast.study
    section.text(
        verdict(answer),
        "The best choice is the one that lands most, of those with the chance that is sought; if "
        "none has it, it is the likeliest. Of near ties, the first is taken. A choice keeps "
        "its first limits in every state, as they "
        "are set before the state is known. Low and high mean the lowest and highest thirds of the "
        "draws.",
    )
    columns: Columns = {
        "If": Words("state", lambda name: capitalised(_state(name))),
        "Choice": "choice",
        "Chance of every goal": ("probability", chance),
        "Regret, in points": ("regret", lambda regret: f"{100 * regret:.0f}"),
        "Risk of collapse": ("collapse", chance),
        "Landings": ("landings", lambda landed: catch_amount(study, landed)),
        "Dead discards": ("dead_discards", lambda dead: catch_amount(study, dead)),
        "Males": ("male_fraction", percent),
    }
    caption = (
        f"Catches are yearly means up to {answer.rebuilding.deadline}, in {catch_unit(study)}. "
        "Regret is how far the chance falls short of the best one in that state."
    )
    section.csv("decision_table", table)
    section.excerpt("decision_table", table, caption, columns, fold=False)
    return section
