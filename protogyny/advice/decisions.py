"""The decision table: each choice under each state of nature, with its regret."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.advice.grid import judged, mean_to_deadline
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.forecasts import goals, sectors
from protogyny.forecasts.blocks import Job
from protogyny.forecasts.closed_loop import staying_shares
from protogyny.forecasts.projections.base import Projection
from protogyny.forecasts.years import OUTCOMES
from protogyny.study.scenarios import ResolvedScenario, status_quo
from protogyny.study.study import Study

ALL_DRAWS, RECENT = "all draws", "recruitment stays as it is"
BIASED, STAYS = "assessments twice too high", "half of the effort stays"
_THIRDS = {"theta": "theta", "biomass_fertility": "male fertility", "compensation": "compensation"}
"""The parameters whose lowest and highest thirds are states, and their names in the table."""
_ERRORS = 3
"""A state changes the best choice only if it does so by this many Monte Carlo errors."""
_TIE = 0.02
"""Of choices within this chance, or this share of landings, of the best, the first is taken."""

type Results = dict[str, np.ndarray]
"""``probability``, ``collapse``, ``landings``, ``dead_discards`` and ``male_fraction``, each by
``[draw, choice]``. The first two are whether the event happens."""


class State(NamedTuple):
    """A state of nature that needs runs of its own."""

    recruitment: str | None = None
    rules: Mapping[str, Any] = {}
    """Keys of ``[management]``. They leave a choice whose F is exact as it is."""

    def of(self, choice: ResolvedScenario) -> ResolvedScenario:
        """The choice under this state. Its first limits stay, as they are set without knowing."""
        rules = choice.management and choice.management.overridden(self.rules)
        return replace(choice, management=rules, recruitment=self.recruitment or choice.recruitment)


def _knows_release_mortality(study: Study, choice: ResolvedScenario) -> bool:
    rules = State(rules={"effort_stays": 0.5}).of(choice).management
    if rules is None or rules.release_mortality is None:
        return rules is None
    dies = sectors.by_fishery(study, rules.release_mortality)
    return not np.isnan(dies[staying_shares(study, rules) > 0]).any()


@dataclass(frozen=True)
class Decision:
    """Some choices, to be run under each state of nature. They share their random numbers."""

    times: RebuildingTimes
    choices: list[ResolvedScenario]

    @property
    def states(self) -> dict[str, State]:
        """The states that need runs, by name."""
        states = {ALL_DRAWS: State(), RECENT: State("recent")}
        if any(choice.management for choice in self.choices):
            states[BIASED] = State(rules={"assessment_bias": 2.0})
            if all(_knows_release_mortality(self.times.status.study, c) for c in self.choices):
                states[STAYS] = State(rules={"effort_stays": 0.5})
        return states

    def _project(self, state: State, projection: Projection) -> dict[str, np.ndarray]:
        study, deadline, rows = projection.study, self.times.deadline, []
        window = goals.goal_window(study, deadline)
        fishes = [fleet.kind != "natural" for fleet in study.fisheries]
        for choice in map(state.of, self.choices):
            run = projection.by_fleet(choice, window.stop)
            usual = replace(status_quo(study), rates=choice.rates, recruitment=state.recruitment)
            baseline = goals.in_goal_year(projection.run(usual, window.stop), window)["yield"]
            row = goals.in_goal_year(run.outcomes, window)
            landed, dead = run.outcomes[:, OUTCOMES.index("yield")], run.dead_discards[:, fishes]
            row["relative_yield"] = goals.relative_yield(row["yield"], baseline)
            row["mean_landings"] = mean_to_deadline(study, deadline, landed)
            row["dead_discards"] = mean_to_deadline(study, deadline, dead.sum(axis=1))
            rows.append(row)
        return {name: np.stack([row[name] for row in rows], 1) for name in rows[0]}

    def jobs(self, projection: Projection) -> dict[str, Job]:
        """The work to be done, by state."""
        return {n: Job(partial(self._project, s), projection) for n, s in self.states.items()}

    def results(self, projected: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, Results]:
        """By state, what the table is made from. ``projected`` holds the results of ``jobs``."""
        aims, results = self.times.goals, {}
        for state in self.states:
            outcomes = judged(self.times.status, projected[state])
            results[state] = {
                "probability": goals.passing(aims, outcomes)[goals.ALL].T,
                "collapse": aims.collapse > outcomes["relative_biomass"].T,
                "landings": outcomes["mean_landings"].T,
                "dead_discards": projected[state]["dead_discards"],
                "male_fraction": outcomes["male_fraction"].T,
            }
        return results


def _thirds(parameters: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """The name and the draws of each state that is a part of the posterior."""
    for name, words in _THIRDS.items():
        if name in parameters and np.ptp(values := parameters[name].to_numpy()) > 0:
            low, high = np.quantile(values, [1 / 3, 2 / 3])
            yield f"low {words}", values <= low
            yield f"high {words}", values >= high


def with_thirds(results: Mapping[str, Results], parameters: xr.Dataset) -> dict[str, Results]:
    """The results of every state, in the table's order."""
    whole = results[ALL_DRAWS]
    thirds = {state: {n: x[part] for n, x in whole.items()} for state, part in _thirds(parameters)}
    return {ALL_DRAWS: whole} | thirds | dict(results)


def decision_table(names: list[str], results: Mapping[str, Results]) -> pd.DataFrame:
    """A row for each state and choice.

    Landings and dead discards are mean tonnes a year up to the deadline, and the male fraction is
    the median by then. ``regret`` is the state's highest probability, less the choice's own.
    """

    def rows(state: str, by_draw: Results) -> pd.DataFrame:
        means = {name: x.mean(axis=0) for name, x in by_draw.items()}
        means["male_fraction"] = np.median(by_draw["male_fraction"], axis=0)
        regret = means["probability"].max() - means["probability"]
        return pd.DataFrame({"choice": names, "state": state, **means, "regret": regret})

    return pd.concat((rows(*each) for each in results.items()), ignore_index=True)


def _best(by_draw: Results, sought: np.ndarray) -> tuple[int, str]:
    """The choice that lands most of those that are likely enough or, if none is, the likeliest.

    With it comes the outcome in which it is best.
    """
    chance, landings = by_draw["probability"].mean(axis=0), by_draw["landings"].mean(axis=0)
    enough = chance >= sought
    if not enough.any():
        return int((chance >= chance.max() - _TIE).argmax()), "probability"
    near_the_most = enough & (landings >= (1 - _TIE) * landings[enough].max())
    return int(near_the_most.argmax()), "landings" if enough.all() else "either"


def best_choices(names: list[str], results: Mapping[str, Results], sought: float) -> dict[str, str]:
    """The best choice over all draws, and in each state in which another is clearly better."""
    least = sought - goals.monte_carlo_error(results[ALL_DRAWS]["probability"])
    usual, _ = _best(results[ALL_DRAWS], least)
    chosen = {ALL_DRAWS: names[usual]}
    for state, by_draw in results.items():
        best, outcome = _best(by_draw, least)
        for name in ("probability", "landings") if outcome == "either" else (outcome,):
            gain = by_draw[name][:, best].astype(float) - by_draw[name][:, usual]
            if gain.mean() > _ERRORS * goals.monte_carlo_error(gain):
                chosen[state] = names[best]
    return chosen
