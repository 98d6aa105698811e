"""Other assumptions, under each of which the advice is worked out again.

The reference points and the deadline stay those of the advice. To add an assumption, write a
function like those here and list it in ``ALTERNATIVES``.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from protogyny.forecasts.projections.base import MAIN, OTHER_REGIME
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.recruitment import SHIFTING
from protogyny.forecasts.scenarios import management
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import TerminalState
from protogyny.simulators.engine import entering
from protogyny.simulators.fertilisation import (
    MaleBiomassFertilisation,
    MaleFractionFertilisation,
    ShareOfMales,
)
from protogyny.simulators.sex_change import CompensatingSexChange
from protogyny.simulators.space import SPACES
from protogyny.study.study import Study

EVEN_ODDS = "chance_50"
OTHER_ODDS = {EVEN_ODDS: 0.5, "chance_70": 0.7, "chance_90": 0.9}
"""The least probability that a US rebuilding plan may have, a usual one, and a nearly sure one."""
LONG_TERM_REGIME = "long_term_regime"
NO_COMPENSATION, FULL_COMPENSATION = "no_compensation", "full_compensation"
_OTHER_SHARE = {
    MaleFractionFertilisation.name: "weight rather than their number",
    MaleBiomassFertilisation.name: "number rather than their weight",
}

type Variants = Mapping[str, Any]
"""A forecast's projections, by the name of their variant."""


class Alternative(NamedTuple):
    """One assumption that a reader may want the advice under."""

    name: str
    label: str
    """A phrase that completes "If ..."."""
    projection: EngineProjection | None = None
    """The draws under the assumption, if it changes the fish and not only how they are judged."""
    probability: float | None = None
    """The probability with which the goals must be met, if it is not the study's."""


def _with_stock(projection: EngineProjection, **changes: Any) -> EngineProjection:
    terminal = projection.terminal
    return replace(projection, terminal=terminal._replace(stock=terminal.stock.replace(**changes)))


def other_odds(study: Study, variants: Variants) -> Iterator[Alternative]:
    """The same futures, held to another probability of meeting the goals."""
    for name, probability in OTHER_ODDS.items():
        if name != "chance_70" or study.settings.advises_catch:
            label = f"the goals are to be met with a chance of {probability:.0%}"
            yield Alternative(name, label, probability=probability)


def other_regime(study: Study, variants: Variants) -> Iterator[Alternative]:
    """Recruitment held at its recent or its long-term mean, where the study assumes otherwise."""
    if OTHER_REGIME not in variants:
        return
    plan, returns = study.settings.forecast, "recruitment returns to its long-term mean"
    years = min(plan.recent_years, len(study.years))
    stays = f"recruitment stays as in the last {f'{years} years' if years > 1 else 'year'}"
    label = returns if plan.recruitment == "recent" else stays
    yield Alternative(OTHER_REGIME, label, variants[OTHER_REGIME])
    if plan.recruitment == SHIFTING:
        yield Alternative(LONG_TERM_REGIME, returns, variants[MAIN].under("long_term"))


def extremes_of_movement(study: Study, variants: Variants) -> Iterator[Alternative]:
    """The corners between which the priors of movement lie. Each draw keeps its fitted past."""
    main, kind = variants[MAIN], SPACES[management(study).kind]
    for name, (label, corner) in kind.corners().items():
        space = jax.tree.map(lambda x: np.full(len(main), x), corner)
        fitted = study.space is kind
        yield Alternative(
            name, label, _with_stock(main, space=space) if fitted else replace(main, movement=space)
        )


def extremes_of_compensation(study: Study, variants: Variants) -> Iterator[Alternative]:
    """Sex change that responds not at all, or in full, to a change in the male fraction.

    Each draw keeps its past, its egg survival, and its probabilities of sex change at the last
    year's male fraction. So the forecast's first year is the same, and the unfished stock differs
    only through its sexes.
    """
    if history_of(study).rules.get("sex_change") != CompensatingSexChange.name:
        return
    terminal = variants[MAIN].terminal
    females = terminal.state.numbers.female.sum(axis=2) + 1e-100
    males = (terminal.cue * females).sum(axis=1) / females.sum(axis=1)
    ends = (NO_COMPENSATION, 0.0, "does not respond"), (FULL_COMPENSATION, 1.0, "responds in full")
    for name, compensation, responds in ends:
        rule = terminal.stock.sex_change.turned(np.full_like(males, compensation), males)
        label = f"sex change {responds} to the share of males from now on"
        yield Alternative(name, label, _with_stock(variants[MAIN], sex_change=rule))


def _relative_male_weight(terminal: TerminalState) -> np.ndarray:
    """By draw, the mean weight of males over that of all adults, as the forecast starts."""
    stock, (numbers, settlers) = terminal.stock, terminal.state
    fish = numbers.map(lambda n: np.sum(n, axis=1))
    for stage, part in zip(fish, entering(stock), strict=True):
        stage[:, 0] = settlers.sum(axis=1) * part * stock.first_age
    males = fish.male + 1e-30 * fish.female + 1e-100
    male_kg, female_kg = males * stock.weight.male, fish.female * stock.weight.female
    adult_kg = (male_kg + female_kg).sum(axis=1) / (males + fish.female).sum(axis=1)
    return male_kg.sum(axis=1) / males.sum(axis=1) / adult_kg


def other_fertilisation(study: Study, variants: Variants) -> Iterator[Alternative]:
    """Fertilisation by the males' share of weight in place of that of numbers, or the reverse.

    In each draw, the other curve passes through today's fertilised share and has its ceiling. The
    next recruits are therefore the same, and so is an unfished stock with males to spare.
    """
    rule = history_of(study).rules.get("fertilisation", "")
    if rule not in _OTHER_SHARE or study.settings.conventions.advises != "f":
        return
    terminal = variants[MAIN].terminal
    own = ShareOfMales.standing_for(terminal.stock.fertilisation)
    assert isinstance(own, ShareOfMales)
    weight = _relative_male_weight(terminal)
    rate = own.rate * np.where(own.by_weight, weight, 1 / weight)
    other = own.replace(rate=rate, by_weight=1 - own.by_weight)
    label = f"fertilisation depends on the males' {_OTHER_SHARE[rule]}"
    yield Alternative(
        "other_fertilisation", label, _with_stock(variants[MAIN], fertilisation=other)
    )


ALTERNATIVES: list[Callable[[Study, Variants], Iterator[Alternative]]] = [
    other_odds,
    other_regime,
    extremes_of_movement,
    extremes_of_compensation,
    other_fertilisation,
]
"""In the order of the table's rows."""


def alternatives_for(study: Study, variants: Variants) -> list[Alternative]:
    """The alternatives that apply to a study."""
    return [other for source in ALTERNATIVES for other in source(study, variants)]
