"""Management as it really works: limits in tonnes, from periodic assessments that err.

The assessment is emulated, not refitted: managers see the true numbers times an error.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from protogyny._support.solvers import f_multipliers_and_catch
from protogyny.forecasts import sectors
from protogyny.forecasts.measures import fleets
from protogyny.forecasts.measures.base import ComingYear, Measure, Outset
from protogyny.forecasts.measures.catch_limit import HIGHEST_F
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import State, total
from protogyny.simulators.fishing import Fishing, caught_per_unit_f
from protogyny.simulators.parts import setting
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Management
from protogyny.study.study import Study

_LAST_STEP = 1e-3
"""One step of Newton's method from a catch that is this near leaves an error of about 1e-7."""


class ManagementErrors(NamedTuple):
    """The random numbers of management, which all scenarios share. Draws are on axis 0."""

    last_assessment: np.ndarray
    """The log of the median last biomass over each draw's own."""
    assessment: np.ndarray
    catch: np.ndarray
    """These two are standard normals, ``[draw, year]``."""

    @classmethod
    def drawn(cls, biomass: np.ndarray, years: int, rng: np.random.Generator) -> Self:
        """The errors of draws with this last spawning biomass."""
        log_biomass = np.log(np.maximum(biomass, 1e-30))
        normal = rng.standard_normal((years, 2, len(biomass))).T
        return cls(np.median(log_biomass) - log_biomass, normal[:, 0], normal[:, 1])

    def assessed_over_true(self, rules: Management) -> np.ndarray:
        """The factor on the numbers that an assessment sees, ``[year, draw]``: ``bias × exp(e)``.

        e[t] = ρ e[t−1] + assessment_sd × √(1 − ρ²) × normal
        """
        rho = rules.assessment_autocorrelation
        steps = rules.assessment_sd * np.sqrt(1 - rho**2) * self.assessment.T
        first = self.last_assessment * (rules.assessment_sd > 0)
        errors = accumulate(steps, lambda before, step: rho * before + step, initial=first)
        return rules.assessment_bias * np.exp([*errors][1:])

    def landed_over_limit(self, rules: Management) -> np.ndarray:
        """``overage × exp(catch_sd × normal)``, by ``[year, draw]``."""
        return rules.overage * np.exp(rules.catch_sd * self.catch.T)


class _Rates(NamedTuple):
    """The intended fishing, summed once so that each year's search is cheap."""

    f: Stages
    """``[sector, zone, age, draw]``."""
    landed: Stages
    """The landed part of that F, times the kg of a fish."""
    highest: Array
    """The largest multiple of it with which a limit is chased, ``[draw]``."""
    highest_assessed: Array
    """The same for managers, as they carry an assessment through the lag."""
    effort: Array
    """Each fishery's intended effort over its recent effort, ``[fishery, draw]``."""
    released: Stages | None
    """Each fishery's F of deaths on release if all its effort were idle."""


class _Solved(NamedTuple):
    """One year's fishing, each by ``[sector, draw]``."""

    multiples: Array
    """F over the intended F."""
    landings: Array
    alive: Array
    """The mean share of the year for which a sector's fish live, which changes slowly."""


class _Memory(NamedTuple):
    """What the loop carries from year to year."""

    seen: State
    """The true fish at the start of the last ``lag`` + 1 years, in a ring on axis 0."""
    landings: Array
    """Each sector's tonnes in those years."""
    assessed: State
    """The stock as managers project it."""
    fished: _Solved
    """The latest year's fishing."""
    f: Stages
    """Its F, with the deaths from effort that stays, ``[zone, age, draw]``."""


def _weighted(multiples: Array, by_row: Stages) -> Stages:
    """The sum over rows of ``multiples[row, draw] × by_row[row, zone, age, draw]``."""
    return by_row.map(lambda x: sum(k * row for k, row in zip(multiples, x, strict=True)))


class ClosedLoop(Measure):
    """The scenario's fishing as what managers intend, and the fishing that comes of it.

    1. The first limits are given, and are the same in every draw.
    2. Every ``assess_every`` years, managers take the numbers of ``lag`` years before, times their
       error. They carry those forward with the landings taken, and then at the intended F, with the
       curve's mean recruitment. The landings that they project are the next limits.
    3. Each year, F is solved to land each sector's share of the limit, times the error in catch.
    4. A fleet at a share e < 1 of its recent effort kills a further F of ``effort_stays × (1 − e)
       × (release_mortality × its recent landed F + its recent F of dead discards)``.
    """

    name = "closed_loop"

    first_limits: Array
    """Tonnes by year of the forecast."""
    start: Array
    assess_every: Array
    lag: int = setting(0)
    assessed_over_true: Array
    landed_over_limit: Array
    highest_f: Array
    """0 for twice the larger of recent and intended F."""
    sectors: Array
    """1 for each sector's fisheries, ``[sector, fishery]``."""
    shares: Array
    effort_stays: Array | None
    """By fishery; None if no effort can stay, which leaves less to compile."""
    release_mortality: Array
    steering: list[Measure]
    """The scenario's levers that respond to the stock. They see the assessed one."""
    rates: _Rates | None = None
    memory: _Memory | None = None

    @classmethod
    def around(
        cls,
        measures: list[Measure],
        scenario: ResolvedScenario,
        study: Study,
        errors: ManagementErrors,
    ) -> list[Measure]:
        """A managed scenario's ``measures``, with those that respond moved inside the loop."""
        rules = scenario.management
        assert rules is not None
        start, horizon = scenario.start_year - int(study.years[-1]) - 1, errors.catch.shape[1]
        rows, shares = sectors.rows_and_shares(study)
        if not scenario.by_sector:
            rows, shares = np.ones((1, len(study.fisheries))), np.ones(1)
        rows, shares = next(filter(None, (m.allocation() for m in measures)), (rows, shares))
        stays = staying_shares(study, rules)
        loop = cls(
            first_limits=np.r_[np.zeros(start), scenario.first_limits, np.zeros(horizon)][:horizon],
            start=np.array(start),
            assess_every=np.array(rules.assess_every),
            lag=rules.lag,
            assessed_over_true=errors.assessed_over_true(rules),
            landed_over_limit=errors.landed_over_limit(rules),
            highest_f=np.array(rules.highest_f or 0.0),
            sectors=rows,
            shares=shares,
            # The decision table may try effort that stays, and one compilation then serves both.
            effort_stays=None if rules.release_mortality is None and not stays.any() else stays,
            release_mortality=np.nan_to_num(
                sectors.by_fishery(study, rules.release_mortality or 0)
            ),
            steering=[measure for measure in measures if measure.responds],
        )
        return [*(measure for measure in measures if not measure.responds), loop]

    def prepared(self, outset: Outset) -> Self:
        recent, planned, stock = outset.recent, outset.planned, outset.stock

        def under(chosen: Callable[[Measure], bool]) -> Fishing:
            return reduce(lambda f, m: m.apply(f, stock), filter(chosen, outset.measures), recent)

        def by_sector(values: Stages) -> Stages:
            sums = (fleets.only(row, values).map(sum) for row in self.sectors)
            return jax.tree.map(lambda *each: jnp.stack(each), *sums)

        def apical_by_fleet(fishing: Fishing) -> Array:
            return jnp.stack(fishing.f).max(axis=(0, 2, 3))

        where_allowed, released = under(lambda measure: measure.sets_effort), None
        intended_f = fleets.apical(where_allowed.f) + 1e-100
        usual_highest = 2 * jnp.maximum(fleets.apical(recent.f), intended_f)
        if self.effort_stays is not None:
            sheltered = under(lambda measure: not measure.sets_effort)
            stays, dies = (
                x[:, None, None, None] for x in (self.effort_stays, self.release_mortality)
            )
            released = sheltered.f.map(lambda f, k: stays * f * (dies * k + 1 - k), sheltered.kept)
        rates = _Rates(
            f=by_sector(planned.f),
            landed=by_sector(planned.f.times(planned.kept).times(planned.weight)),
            highest=jnp.where(self.highest_f > 0, self.highest_f, usual_highest) / intended_f,
            highest_assessed=HIGHEST_F / intended_f,
            effort=share(apical_by_fleet(where_allowed), apical_by_fleet(recent)),
            released=released,
        )
        ones = jnp.ones((len(self.shares), len(intended_f)))
        seen, landings = jax.tree.map(
            lambda x: jnp.stack([x] * (self.lag + 1)), (outset.state, ones)
        )
        fished, f = _Solved(ones, ones, 0.8 * ones), _weighted(ones, rates.f)
        return self.replace(rates=rates, memory=_Memory(seen, landings, outset.state, fished, f))

    def _by_fishery(self, multiples: Array) -> Array:
        return jnp.asarray(
            sum(r[:, None] * k for r, k in zip(self.sectors, multiples, strict=True))
        )

    def _idle(self, multiples: Array) -> Array:
        """The share of each fishery's recent effort that the limits remove, ``[fishery, draw]``."""
        assert self.rates is not None
        return jnp.maximum(1 - self._by_fishery(multiples) * self.rates.effort, 0)

    def _total_f(self, multiples: Array, *, true: bool) -> Stages:
        """F by ``[zone, age, draw]``. Managers leave out the deaths from effort that stays."""
        assert self.rates is not None
        f = _weighted(multiples, self.rates.f)
        if true and self.rates.released is not None:
            return f.map(jnp.add, _weighted(self._idle(multiples), self.rates.released))
        return f

    def _solved(
        self, tonnes: Array, numbers: Stages, year: ComingYear, alive: Array, *, true: bool
    ) -> _Solved:
        """The fishing that lands each sector's ``tonnes``. ``alive`` is a guess at its own."""
        rates = self.rates
        assert rates is not None
        natural = year.natural_mortality if true else year.stock.natural_mortality
        per_multiple = rates.landed.times(numbers)

        def summed(kg: Stages) -> jax.Array:
            by_sector = reduce(jnp.add, (getattr(kg, name) for name in year.stages))
            return jnp.stack([total(sector) for sector in by_sector]) / KG_PER_TONNE

        def landed(multiples: Array) -> jax.Array:
            z = self._total_f(multiples, true=true).map(jnp.add, natural)
            return summed(per_multiple.times(z.map(caught_per_unit_f))) * multiples

        highest = (rates.highest if true else rates.highest_assessed) * (tonnes > 0)
        at_start = summed(per_multiple)
        guess = share(tonnes, at_start * alive)
        multiples, nearly = f_multipliers_and_catch(landed, tonnes, highest, guess, _LAST_STEP)
        taken = jnp.where(multiples < highest, tonnes, nearly)
        return _Solved(
            multiples, taken, jnp.where(taken > 0, share(taken, at_start * multiples), alive)
        )

    def _fished(self, tonnes: Array, numbers: Stages, year: ComingYear) -> tuple[_Solved, Stages]:
        """The true fishing that lands ``tonnes``, and its F. It comes faster if no effort stays."""
        rates, memory = self.rates, self.memory
        assert rates is not None and memory is not None

        def under(loop: ClosedLoop) -> tuple[_Solved, Stages]:
            solved = loop._solved(tonnes, numbers, year, memory.fished.alive, true=True)
            return solved, loop._total_f(solved.multiples, true=True)

        stopping = partial(under, self.replace(rates=rates._replace(released=None)))
        if self.effort_stays is None:
            return stopping()
        return jax.lax.cond(self.effort_stays.any(), partial(under, self), stopping)

    def _as_one_fleet(self, multiples: Array, f: Stages, planned: Fishing) -> Fishing:
        assert self.rates is not None
        weight = _weighted(multiples, self.rates.landed).map(share, f)
        f, weight = (rates.map(lambda x: x[None]) for rates in (f, weight))
        return Fishing(f, Stages.same(1.0), weight, planned.before_spawning)

    def _assessment(self, memory: _Memory, planned: Fishing, year: ComingYear) -> State:
        """The stock at the start of this year, as an assessment and its lag leave it."""
        first = jnp.maximum(year.number - self.lag, self.start)

        def one_year(number: Array, state: State) -> State:
            numbers = year.from_state(state, None)[1].numbers
            taken = memory.landings[number % (self.lag + 1)]
            multiples = self._solved(
                taken, numbers, year, memory.fished.alive, true=False
            ).multiples
            f = self._total_f(multiples, true=False)
            return year.from_state(state, self._as_one_fleet(multiples, f, planned))[0]

        error = self.assessed_over_true[first]
        seen = jax.tree.map(lambda ring: ring[first % (self.lag + 1)] * error, memory.seen)
        return jax.lax.fori_loop(first, year.number, one_year, seen) if self.lag else seen

    def _projected(self, state: State, planned: Fishing, year: ComingYear) -> tuple[State, Array]:
        """The assessed stock a year on, and the landings that managers project for this year."""
        if self.steering:
            assessed = year._replace(under=lambda fishing: year.from_state(state, fishing)[1])
            intended: Any = reduce(lambda f, m: m.respond(f, assessed), self.steering, planned)
        else:
            intended = None
        after, projected = year.from_state(state, intended)
        return after, projected.landings

    def _chasing(self, planned: Fishing, year: ComingYear) -> Self:
        """The loop, with its usual highest F raised to twice any higher F that a rule intends."""
        if not self.steering:
            return self
        assert self.rates is not None
        intended = reduce(lambda f, measure: measure.respond(f, year), self.steering, planned)
        twice = (
            2 * share(fleets.apical(intended.f), fleets.apical(planned.f)) * (self.highest_f == 0)
        )
        return self.replace(
            rates=self.rates._replace(highest=jnp.maximum(self.rates.highest, twice))
        )

    def before(self, planned: Fishing, year: ComingYear) -> Self:
        memory = self.memory
        assert memory is not None
        since, slot = year.number - self.start, year.number % (self.lag + 1)
        numbers = year.under(planned).numbers
        remember = partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0)
        memory = memory._replace(
            seen=jax.tree.map(remember, memory.seen, State.from_numbers(numbers))
        )

        def reset_limit() -> tuple[State, Array]:
            assessed = jax.lax.cond(
                since % self.assess_every == 0,
                lambda: self._assessment(memory, planned, year),
                lambda: memory.assessed,
            )
            return self._projected(assessed, planned, year)

        def first_limit() -> tuple[State, Array]:
            return memory.assessed, jnp.full(
                numbers.female.shape[-1], self.first_limits[year.number]
            )

        assessed, limit = jax.lax.cond(since < self.assess_every, first_limit, reset_limit)
        wanted = self.shares[:, None] * limit * self.landed_over_limit[year.number]
        fished, f = self._chasing(planned, year)._fished(wanted, numbers, year)
        landings = remember(memory.landings, fished.landings)
        return self.replace(memory=_Memory(memory.seen, landings, assessed, fished, f))

    def respond(self, fishing: Fishing, year: ComingYear) -> Fishing:
        assert self.memory is not None
        return self._as_one_fleet(self.memory.fished.multiples, self.memory.f, fishing)

    def among_fleets(self, fishing: Fishing, planned: Fishing) -> Fishing:
        assert self.memory is not None and self.rates is not None
        multiples = self.memory.fished.multiples
        limited = planned.scaled(Stages.same(self._by_fishery(multiples)[:, None, None]))
        if self.rates.released is None:
            return limited
        idle = self._idle(multiples)[:, None, None]
        f = limited.f.map(lambda own, released: own + idle * released, self.rates.released)
        return planned._replace(f=f, kept=limited.f.times(planned.kept).map(share, f))


def staying_shares(study: Study, rules: Management) -> np.ndarray:
    """``effort_stays`` by fishery. It is 0 for deaths that no limit on landings governs."""
    landing = {fleet.name: 1.0 for fleet in study.fisheries if fleet.kind == "landings"}
    limited = sectors.by_fishery(study, landing)
    return np.nan_to_num(limited * sectors.by_fishery(study, rules.effort_stays))
