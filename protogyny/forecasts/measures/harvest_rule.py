"""Fishing that falls with the stock, by each draw's own biomass target."""

from collections.abc import Iterator
from typing import Annotated, Self

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from protogyny._support.errors import refuse
from protogyny.forecasts.measures.base import ComingYear, Measure
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.fishing import Fishing
from protogyny.study.settings import Scenario, Section
from protogyny.study.study import Study


class Rule(Section):
    """``harvest_rule``. Biomass is a share of the target, and F a share of the limit."""

    full_at: Annotated[float, Field(gt=0, le=10)] = 1.0
    closed_at: Annotated[float, Field(ge=0, le=10)] = 0.0
    share_of_limit: Annotated[float, Field(gt=0, le=10)] | None = None


class HarvestRule(Measure):
    """A harvest control rule, in which F falls in a straight line with spawning biomass B.

        F = F_full × clip((B / B_target − closed_at) / (full_at − closed_at), 0, 1)

    B is the spawning biomass that the year would have with no fishing, which is known
    before F is chosen. Managers know the target, and know B unless the scenario is managed.
    """

    name = "harvest_rule"
    accepts = Rule
    full_at: Array
    closed_at: Array
    share_of_limit: Array
    """0 to keep the scenario's own F."""

    @classmethod
    def from_value(cls, value: Rule, study: Study) -> Self:
        if value.closed_at >= value.full_at:
            fault = f"closed_at, {value.closed_at:g}, is not below full_at, {value.full_at:g}."
            raise refuse("", fault, "Lower closed_at, or raise full_at.")
        return cls(**{name: np.array(float(number or 0)) for name, number in value})

    @classmethod
    def conflicts(cls, value: Rule, scenario: Scenario) -> Iterator[tuple[str, str]]:
        if value.share_of_limit and "f" in (scenario.model_extra or {}):
            yield "both f and the harvest rule's share_of_limit set F.", "Remove one."

    @classmethod
    def label(cls, value: Rule) -> str:
        span = f"{100 * value.closed_at:.4g}–{100 * value.full_at:.4g}% of target"
        if value.share_of_limit:
            return f"harvest rule ({span}) up to {100 * value.share_of_limit:.4g}% of the F limit"
        return f"harvest rule ({span})"

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        assert year.benchmarks is not None
        f_limit, biomass_target, recent_f = year.benchmarks
        biomass = year.under(fishing.scaled(Stages.same(np.zeros(())))).spawning_biomass
        ramp = (share(biomass, biomass_target) - self.closed_at) / (self.full_at - self.closed_at)
        full = jnp.where(self.share_of_limit > 0, self.share_of_limit * share(f_limit, recent_f), 1)
        return fishing.scaled(Stages.same(full * jnp.clip(ramp, 0, 1)))
