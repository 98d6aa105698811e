"""A forecast's kernels, compiled on made-up draws while the fit is still under way.

A kernel is compiled for the shapes of its arguments and not for their values, so draws from the
prior serve. No result of a rehearsal is kept.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from protogyny.advice.grid import compared_reserves
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections.base import MAIN, Projection
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.forecasts.scenarios import at_intended_f, management
from protogyny.inference.groups import Labeller
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.study.study import Study

_DRAWS, _SPREAD = 8, 0.1
"""The draws lie near the middle of the priors, with this SD on their standard normal scale."""
_ANY_F = 0.1


class Rehearsal:
    """One call of each kernel that every forecast of a study needs."""

    def __init__(self, study: Study) -> None:
        self.study, self._larger_reserve = study, compared_reserves(study)[1]

    @property
    def steps(self) -> list[Callable[[], object]]:
        """The calls, in the order in which a forecast makes them."""
        managed = [self._managed] if self.study.settings.is_managed else []
        return [self._reference_points, self._years, self._long_run, *managed]

    @cached_property
    def _block(self) -> Projection:
        study, history, rng = self.study, history_of(self.study), np.random.default_rng(0)
        assert isinstance(history, AgeStructuredHistory)
        made_up = history.from_normal(_SPREAD * rng.standard_normal((_DRAWS, history.size)))
        prior = Labeller(study, history.sets, chains=1).parameters(history.run(made_up))
        chosen = np.arange(EngineProjection.draws(study)) % _DRAWS
        variants = EngineProjection.variants(history, with_movement(study, prior, 0), chosen, rng)
        block = variants[MAIN].blocks()[0]
        return replace(
            block, benchmarks=Benchmarks(*np.ones((len(Benchmarks._fields), len(block))))
        )

    def _reference_points(self) -> object:
        return self._block.equilibria().at(_ANY_F)

    def _years(self) -> object:
        scenario = management(self.study, self._larger_reserve)
        return self._block.run(scenario, self.study.settings.forecast.years)

    def _long_run(self) -> object:
        scenario = management(self.study, self._larger_reserve)
        return self._block.long_run(scenario, self._block.effort_for(_ANY_F))

    def _managed(self) -> object:
        scenario = at_intended_f(self.study, self._larger_reserve, _ANY_F)
        adopted = replace(scenario, first_limits=(1.0,) * self.study.settings.forecast.years)
        return self._block.run(adopted, self.study.settings.forecast.years)
