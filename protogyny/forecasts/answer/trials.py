"""The grid of reserve sizes and values of F that every draw is run at."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from protogyny.forecasts.alternatives import Alternative, alternatives_for
from protogyny.forecasts.answer.status import Standing
from protogyny.forecasts.design import goal_window
from protogyny.forecasts.goals import in_goal_year
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import MAIN, Projection
from protogyny.forecasts.scenarios import management
from protogyny.forecasts.targets import Targets, ratio
from protogyny.study.scenarios import ResolvedScenario, status_quo
from protogyny.study.study import Study

_USUAL_COMPARISON, _LARGER_BY = 0.3, 0.2

type Tried = dict[str, np.ndarray]
"""What goals and yield are judged by, each by ``[draw, reserve, f]``."""


@dataclass(frozen=True)
class Trials:
    """F is sought between the values tried, so they are closest where the answer usually lies."""

    study: Study
    reserves: list[float]
    compared_reserve: float
    f: np.ndarray
    window: slice
    alternatives: list[Alternative]

    @classmethod
    def around(cls, standing: Standing) -> "Trials":
        """Scaled to the limit on F, and reaching at least to recent F."""
        study, kind = standing.study, projection_kind(standing.study)
        existing, asked = study.settings.reserve.share, study.settings.forecast.reserve_step
        compared = _USUAL_COMPARISON
        if existing >= compared:
            compared = min(1.0, round(existing + _LARGER_BY, 1))
        steps = round(1 / max(asked or 0, kind.equivalents_step))
        sizes = np.r_[np.arange(steps + 1) / steps, compared]
        reserves = sorted({existing, *sizes[~np.isclose(sizes, existing)].round(9).tolist()})
        f = standing.f_limit * np.array(kind.shares_of_limit)
        if standing.recent_f > f[-1]:
            further = np.ceil(np.log2(standing.recent_f / f[-1])).clip(1, 4)
            f = np.r_[f, np.geomspace(f[-1], 1.1 * standing.recent_f, int(further) + 1)[1:]]
        window = goal_window(study, standing.deadline)
        return cls(study, reserves, compared, f, window, alternatives_for(study))

    @property
    def pair(self) -> list[float]:
        """The two sizes at which the alternatives are run."""
        return [self.study.settings.reserve.share, self.compared_reserve]

    def _tried(self, runner: Projection, listed: list[ResolvedScenario], targets: Targets) -> Tried:
        recent = np.maximum(runner.present().recent_f, 1e-100)

        def one(scenario: ResolvedScenario, f: float) -> dict[str, np.ndarray]:
            # First, as the scenarios' thread begins with `run`: two kernels compile at once.
            lasting = runner.long_run(scenario, f / recent)
            series = runner.run(scenario, self.window.stop, f / recent)
            named = {f"lasting_{name}": x for name, x in lasting.items()}
            return in_goal_year(series, self.window) | named

        rows = [[one(scenario, f) for f in self.f] for scenario in listed]
        found = {
            name: np.array([[point[name] for point in row] for row in rows]).transpose(1, 0, 2)
            for name in rows[0][0]
        }
        baseline = replace(status_quo(self.study), rates=listed[0].rates)
        usual = in_goal_year(runner.run(baseline, self.window.stop), self.window)["yield"]
        per_recruit = found["lasting_spawning_biomass_per_recruit"]
        judged = {
            "biomass_ratio": ratio(found["goal_year_biomass"], targets.biomass),
            "fertilised": 1 - found["goal_year_unfertilised"],
            "male_fraction": found["male_fraction"],
            "spawning_biomass": found["spawning_biomass"],
            "relative_yield": (found["yield"] + 1e-30) / (usual + 1e-30),
            "yield_over_msy": ratio(found["lasting_yield"], targets.msy),
            "lasting_male_fraction": found["lasting_male_fraction"],
            "spare_spr": per_recruit / (per_recruit[:1] + 1e-300) - targets.spr,
        }
        return {name: x.transpose(2, 1, 0) for name, x in judged.items()}

    def run(
        self,
        kind: type[Projection],
        blocks: dict[str, tuple[Any, ...]],
        targets: Targets,
    ) -> dict[str, Tried]:
        """For one block: the grid under ``MAIN``, and a pair of sizes under each alternative."""
        grid = [management(self.study, size) for size in self.reserves]
        found = {MAIN: self._tried(kind(*blocks[MAIN]), grid, targets)}
        for other in self.alternatives:
            if other.reruns:
                pair = [other.scenario(management(self.study, size)) for size in self.pair]
                runner = kind(*other.block(blocks[other.variant]))
                found[other.name] = self._tried(runner, pair, targets)
        return found
