"""A statistical catch-at-age model: recruitment, F and selectivity are all estimated."""

from collections.abc import Callable, Iterable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.model import draws
from protogyny.model.batches import for_each, in_blocks
from protogyny.model.biology import biology_parameters
from protogyny.model.catch_matching import nearer_catch
from protogyny.model.draws import Draw, Values, drift_problems, with_fixed
from protogyny.model.histories.age_structured import AgeStructuredHistory, Past
from protogyny.model.histories.estimated_run import EstimatedRun
from protogyny.model.histories.initial_state import initial_f_names
from protogyny.model.population import fishery_positions
from protogyny.model.recruitment_level import recruitment_level
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array
from protogyny.study.settings import Fleet

_FISH_TO_FIX_A_COHORT, _FEWEST_COHORTS = 8, 3
_ROUNDS, _FIRST_F, _HIGHEST_F = 15, 0.02, 3.0


class EstimatedHistory(AgeStructuredHistory):
    """Each fleet's F is a random walk, and each year class has a deviation of its own."""

    estimates_f = True

    def parameters(self) -> Iterable[Parameter]:
        return biology_parameters(self.study, initial_f_names(self.study))

    def fleet_parameters(self, fleet: Fleet) -> Iterable[Parameter]:
        priors = defaults.FLEET if self.study.catch(fleet).empty else defaults.FLEET_WITH_CATCHES
        initial = [defaults.FLEET["initial_f"]] if fleet.equilibrium_catch else []
        return () if fleet.kind == "survey" else (priors["f"], priors["f_step"], *initial)

    def problems(self) -> Iterable[Problem]:
        yield from super().problems()
        yield from drift_problems(self.study)
        study, span = self.study, self.study.settings.stock.deviation_years
        first, last = study.years[[0, -1]]
        if span and not first <= span[0] <= span[1] <= last:
            yield Problem(
                f"{study.source}, stock.deviation_years",
                f"{span[0]} to {span[1]} is not a span of the model's years, {first} to {last}.",
                "Give the first and the last year whose recruits deviate. For earlier cohorts, "
                "set stock.initial_deviations.",
            )
        for name, fleet in study.fleets.items():
            place = f"{study.source}, fleet '{name}'"
            if fleet.equilibrium_catch and study.catch(fleet).empty:
                fault = "has an equilibrium_catch but no catches, whose unit it would share."
                yield Problem(place, fault, "Remove it, and state initial_f under [priors].")

    def fished_years(self) -> np.ndarray:
        fleets = [fleet for fleet in self.study.fisheries if fleet.kind != "natural"]
        by_fleet = [self.study.fishing_years(fleet) for fleet in fleets]
        return np.any(by_fleet, axis=0) if by_fleet else super().fished_years()

    @property
    def latent_sizes(self) -> tuple[int, int, int]:
        study = self.study
        steps = int(draws.step_positions(study).sum())
        years, ages = draws.deviating_years(study), draws.deviating_ages(study)
        return steps, int(years.sum()), int(ages.sum())

    def draw(self, values: Values, steps: Array, years: Array, ages: Array) -> Draw:
        sd = with_fixed(self.study, values)["recruitment_sd"]
        fishing = draws.fishing_from_steps(self.study, values, steps)
        ages = jnp.pad(ages, (0, len(draws.initial_ages(self.study)) - len(ages)))
        deviations = recruitment_level(self.study, values).from_innovations(years)
        return Draw(values, fishing, draws.in_all_years(self.study, deviations), sd * ages)

    def estimated_year_classes(self) -> np.ndarray:
        return draws.deviating_years(self.study)

    def informed_cohorts(self, last_year: float = np.inf) -> np.ndarray:
        """1 for the year classes that the data count well, ``[year]``, if there are three or more.

        One or two show their size only relative to the others.
        """
        fish = np.sum([data.recruits_counted(last_year) for data in self.sets], axis=0)
        varies = not draws.fixed_at(self.study, "recruitment_sd", 0)
        informed = (fish >= _FISH_TO_FIX_A_COHORT) & varies & draws.deviating_years(self.study)
        return 1.0 * informed * (informed.sum() >= _FEWEST_COHORTS)

    def past(self, draw: Draw, centred: Array | None = None) -> Past:
        return EstimatedRun(self, draw, centred).past()

    @cached_property
    def _solve_f(self) -> Callable[[Draw, np.ndarray], Array]:
        """A kernel for the F, ``[draw, fishery, year]``, that takes the catch in the marked years.

        F is capped, so a stock that is too small for a catch falls short of it.
        """
        catch = self.catch
        assert catch is not None
        known = np.zeros((len(self.study.fisheries), len(self.study.years)), dtype=bool)
        known[fishery_positions(self.study, catch.samples)] = True

        def solve(draw: Draw, years: Array) -> Array:
            def improve(_step: int, f: Array) -> Array:
                population = self.past(draw._replace(fishing=f)).population
                ratio = catch.observed / self.predict(population, draw.values)[catch.name].location
                return jnp.where(years, nearer_catch(catch, f, ratio, _HIGHEST_F), f)

            start = jnp.where(known & years, _FIRST_F, draw.fishing)
            return jax.lax.fori_loop(0, _ROUNDS, improve, start)

        return for_each(solve)

    def with_catch_taken(self, many: Draw, years: np.ndarray) -> Draw:
        if self.catch is None:
            return many
        fishing = in_blocks(lambda block: self._solve_f(block, years), many)
        values = dict(many.values)
        for position, fleet in enumerate(self.study.fisheries):
            fished = np.flatnonzero(self.study.fishing_years(fleet))
            if f"{fleet.name}.f" in values and len(fished):
                values[f"{fleet.name}.f"] = fishing[:, position, fished[-1]]
        return many._replace(values=values, fishing=fishing)
