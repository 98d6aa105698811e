"""The work of a forecast for one block of draws. Blocks are independent, and run anywhere."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from protogyny.forecasts.answer.trials import Trials, Tried
from protogyny.forecasts.design import Design
from protogyny.forecasts.goals import in_goal_year
from protogyny.forecasts.projections.base import MAIN, OTHER_REGIME, PLUG_IN, Projection
from protogyny.forecasts.targets import Targets
from protogyny.study.scenarios import ResolvedScenario


class Block(NamedTuple):
    """Some of the draws."""

    kind: type[Projection]
    arguments: dict[str, tuple[Any, ...]]
    """Those of a ``kind``, for the main forecast and each variant of it."""
    targets: dict[str, Targets]
    """Under ``MAIN`` and ``PLUG_IN``, once they are known."""

    def projection(self, variant: str = MAIN) -> Projection:
        """A variant's draws, ready to run."""
        runner = self.kind(*self.arguments[variant])
        runner.targets = self.targets.get(PLUG_IN if variant == PLUG_IN else MAIN)
        return runner


def on_projection[R](work: Callable[[Projection], R], variant: str, block: Block) -> R:
    """Some work on one of a block's variants."""
    return work(block.projection(variant))


def _series(runner: Projection, listed: list[ResolvedScenario], plan: Design) -> np.ndarray:
    """``[draw, future, year, measure]``."""
    run = runner.run_with_inside if plan.inside else runner.run
    runs = [run(future, plan.years).astype(np.float32) for future in listed]
    return np.stack(runs).transpose(3, 0, 1, 2)


def _at_goal(runner: Projection, listed: list[ResolvedScenario], plan: Design) -> np.ndarray:
    """``[draw, future, plan.at_goal]``."""
    found = (in_goal_year(runner.run(future, plan.window.stop), plan.window) for future in listed)
    rows = [[each[name] for name in plan.at_goal] for each in found]
    return np.array(rows, dtype=np.float32).transpose(2, 0, 1)


def run_trials(trials: Trials, block: Block) -> dict[str, Tried]:
    """What the answer is read from."""
    return trials.run(block.kind, block.arguments, block.targets[MAIN])


def run_block(plan: Design, block: Block) -> dict[str, Any]:
    """The scenarios, and the grid of reserves and efforts."""
    runner = block.projection()
    results: dict[str, Any] = {
        "scenarios": _series(runner, plan.scenarios, plan),
        "status_quo": _series(runner, plan.baselines, plan),
        "sweep": _at_goal(runner, plan.sweep, plan),
        **runner.reference(),
    }
    for name in (name for name in block.arguments if name != MAIN):
        listed = plan.advised if name == OTHER_REGIME else plan.scenarios
        runner = block.projection(name)
        results[name] = _at_goal(runner, listed + plan.baselines, plan)
        if name == PLUG_IN:
            results["plug_in_unfished"] = runner.unfished_biomass()
    return results
