"""A past that is taken from an official assessment, with our own sexes and eggs laid over it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from operator import add, itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from protogyny._support.errors import Problem
from protogyny.model import assessment
from protogyny.model.assessment import Assessment, staged
from protogyny.model.biology import NEWTON_STEPS, biology_parameters, build_stock
from protogyny.model.caught_sizes import CaughtSizes
from protogyny.model.draws import Draw, Values, take, updated_year_classes, with_fixed
from protogyny.model.growth import is_estimated, mean_length
from protogyny.model.histories.age_structured import (
    AgeStructuredHistory,
    Past,
    TerminalState,
    terminal_state,
    yearly_series,
)
from protogyny.model.histories.assessed_year import AssessedYear, rerun_last_year, run_year
from protogyny.model.histories.base import Outcome
from protogyny.model.histories.later_years import LaterCatches
from protogyny.model.histories.updated import Course, run_later_years
from protogyny.model.observations import kinds_in
from protogyny.model.observations.assessed_recruits import AssessedRecruits
from protogyny.model.population import PopulationHistory
from protogyny.model.recruitment_level import recruitment_level
from protogyny.model.reproduction import EngineReproduction
from protogyny.model.selectivity import selectivity
from protogyny.priors import defaults
from protogyny.priors.distributions import Prior
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Array, Stages, share
from protogyny.simulators.engine import State, Year
from protogyny.simulators.equilibrium import per_recruit
from protogyny.simulators.fishing import Fishing
from protogyny.simulators.stock import Stock
from protogyny.study.settings import Fleet, StockSettings
from protogyny.study.study import at_rows

_DEFAULT_CV = 0.36
_LATER_ASSUMPTION = (
    "After {}, each fleet takes its catch from the ages that it took recently, and biology stays "
    "as it was. The four youngest year classes of that year each have a further doubt, from "
    "recruitment_sd down to an eighth of it. An index's earlier rows only set its catchability and "
    "its noise, which are taken as constant."
)
_NOTED_GAP, _LARGE_GAP, _SUSPECT_RATIO = 0.001, 0.02, 30


class AssessedHistory(AgeStructuredHistory):
    """The first year's numbers, each year's recruits and all mortality are the assessment's."""

    tables = assessment.TABLES
    why_no_hindcast = (
        "its history is the assessment's, which has already seen the years that would be removed."
    )

    @classmethod
    def chosen_by(cls, stock: StockSettings) -> bool:
        overlaid = stock.history == "assessment" and stock.biology == "fitted"
        return super().chosen_by(stock) and overlaid

    @cached_property
    def assessment(self) -> Assessment:
        """The assessment's tables."""
        return Assessment(self.study)

    @cached_property
    def later(self) -> LaterCatches | None:
        """The catches since the assessment's last year, if the data run past it."""
        return LaterCatches(self.study, self.assessment) if len(self.study.later_years) else None

    @property
    def catch(self) -> None:
        """None, as F is the assessment's or is solved from the catch, and is never sampled."""

    def parameters(self) -> Iterable[Parameter]:
        replaced = ("natural_mortality_scale", "max_recruits")
        own = (p for p in biology_parameters(self.study) if p.name not in replaced)
        return *own, self._stock_size(), self._last_abundance()

    def _stock_size(self) -> Parameter:
        """The assessment's unfished recruitment, unless the study has a prior on the ceiling.

        Recruits from years of heavy fishing say little of it. Left free, it would move far from
        the value that the assessment's own first years rest on, and take the targets with it.
        """
        keys, priors = self.study.settings.assessment, self.study.settings.priors
        if keys.unfished_recruits is None or "max_recruits" in priors:
            name = "unfished_recruits" if "unfished_recruits" in priors else "max_recruits"
            return defaults.BIOLOGY[name]
        mean = Prior.fixed(keys.unfished_recruits * keys.bias_correction)
        return replace(defaults.BIOLOGY["unfished_recruits"], prior=mean)

    def _last_abundance(self) -> Parameter:
        """The lognormal multiplier on the last year's numbers, at the assessment's CV."""
        stated = self.study.settings.assessment.last_state_cv
        cv = _DEFAULT_CV if stated is None else stated
        sd = float(np.sqrt(np.log1p(cv**2)))
        prior = Prior("lognormal", (0.0, sd), 0.0) if cv else Prior.fixed(1)
        parameter = replace(defaults.BIOLOGY["last_abundance"], prior=prior)
        if stated is None:
            return parameter
        return replace(parameter, source="the assessment", reason=f"A CV of {cv:.3g}.")

    def estimates_selectivity(self, fleet: Fleet) -> bool:
        return fleet.kind == "survey"

    def problems(self) -> Iterable[Problem]:
        study = self.study
        yield from super().problems()
        last = study.assessed_years[-1] if len(study.assessed_years) else 0
        counts_twice = False
        for table in (kind.schema.name for kind in kinds_in(study) if kind.in_assessments):
            fault = "the assessment's history has used these data, and they cannot count twice."
            remedy = f'Keep only the years after {last}, or set stock.history = "estimated".'
            used = study.tables[table].frame["year"] <= last
            counts_twice |= used.any()
            yield from at_rows(study.tables[table], used, fault, remedy)
        for fleet in study.fisheries:
            if fleet.selectivity_by == "length" and fleet.selectivity != "given":
                fault = "has the assessment's F at age, so no curve by length can be estimated."
                remedy = 'Remove selectivity_by, or give the curve, with selectivity = "given".'
                yield Problem(f"{study.source}, fleet '{fleet.name}'", fault, remedy)
        if lacking := [name for name in self.tables[:2] if name not in study.tables]:
            fault = f"an assessment's history needs {' and '.join(lacking)}."
            remedy = "Add it, or import the assessment with --history assessment."
            yield Problem(f"{study.source}, tables", fault, remedy)
        elif not len(study.assessed_years):
            fault = "the first year is after the assessment's last."
            yield Problem(f"{study.source}, stock.first_year", fault, "Remove it.")
        elif problems := list(self.assessment.problems()):
            yield from problems
        elif self.later and not counts_twice:
            yield from self.later.problems()

    def _gap_sentence(self, least: float, most: float) -> Iterable[str]:
        gap, year = self.assessment.largest_gap()
        if least < gap <= most:
            yield (
                f"The numbers at age do not follow from F and natural mortality: in {year} they "
                f"differ by {gap:.1%} from the survivors of the year before. The first year's "
                "numbers, the recruits and the mortality are used; check that F is of dead fish."
            )

    def notes(self) -> Iterable[str]:
        yield from self._gap_sentence(_NOTED_GAP, _LARGE_GAP)
        if self.later:
            yield from self.later.notes()
        if is_estimated(self.study):
            yield (
                "Estimated growth sets the lengths of the fish. Their weights stay the "
                "assessment's, since its numbers and F were fitted to the catch with those."
            )

    def warnings(self) -> Iterable[str]:
        yield from self._gap_sentence(_LARGE_GAP, np.inf)
        study, keys = self.study, self.study.settings.assessment
        mean, r0 = self.assessment.recruits[:-1].mean(), keys.unfished_recruits
        if r0 and not 1 / _SUSPECT_RATIO < mean / r0 < _SUSPECT_RATIO:
            yield (
                f"The recruits in {assessment.NUMBERS} average {mean:,.0f}, and "
                f"assessment.unfished_recruits is {keys.unfished_recruits:,.0f}. Both are read as "
                "single fish, and one may be in thousands."
            )
        if keys.deviation_years and AssessedRecruits.rows(study).empty:
            yield (
                "No recruits lie within assessment.deviation_years, so none inform θ or egg "
                "survival. Give the first year, and then the last."
            )

    def fished_years(self) -> np.ndarray:
        f = np.array(self.assessment.fishing.f) * (1 - self.of_kind("natural"))
        fished, fishery = f.any(axis=(0, 1, 3)), 1 - self.of_kind("natural")[:, 0, 0]
        return np.r_[fished, (self.later.by_year.amount * fishery).any(1)] if self.later else fished

    @property
    def assumptions(self) -> tuple[str, ...]:
        cv = self.study.parameters["last_abundance"]
        return (
            "The first year's numbers, the recruits and all mortality are the assessment's "
            "estimates, and are taken as known. Its recruits were shrunk toward its own curve, so "
            "what they say of θ, steepness and egg survival partly repeats that curve.",
            f"Doubt about the last year's abundance is one multiplier ({cv.prior}; {cv.source}), "
            "with recent F changed to keep the catch.",
            *[_LATER_ASSUMPTION.format(self.study.assessed_years[-1])] * bool(self.later),
        )

    @property
    def latent_sizes(self) -> tuple[int, int, int]:
        return 0, len(updated_year_classes(self.study)), 0

    def draw(self, values: Values, steps: Array, years: Array, ages: Array) -> Draw:
        return Draw(values, steps, ages, ages, innovations=years if self.later else None)

    def run(self, many: Draw) -> Outcome:
        empty = many.recruitment[:, :0]  # These go unread, and each new shape would compile again.
        return super().run(many._replace(fishing=empty, recruitment=empty, initial=empty))

    def selectivity(self, values: Values) -> Stages:
        """Selectivity by stage, ``[fleet, year, age]``.

        A fishery's is its F over its apical F, in that year or the nearest with any. A survey's is
        as ``[[fleets]]`` says.
        """
        study, f = self.study, self.assessment.fishing.f
        if self.later:
            later = self.later.f.map(lambda x: np.repeat(x[:, None], len(study.later_years), 1))
            f = f.map(lambda *parts: np.concatenate(parts, axis=1), later)
        apical, curves = np.max(f, axis=(0, 3)), {}
        for position, fleet in enumerate(study.fisheries):
            fished = pd.Series(np.arange(len(study.years))).where(apical[position] > 0)
            years = fished.ffill().bfill().fillna(0).to_numpy(dtype=int)
            curves[fleet.name] = f.map(
                lambda x, i=position, y=years: share(x[i, y], apical[i, y, None])
            )
        surveys = list(filter(self.estimates_selectivity, study.fleets.values()))
        if owners := tuple(survey for survey in surveys if not survey.same_selectivity_as):
            own = replace(study, settings=study.settings.model_copy(update={"fleets": owners}))
            estimated = selectivity(own, values)
            curves |= {s.name: estimated.map(itemgetter(i)) for i, s in enumerate(owners)}
        for survey in surveys:
            if other := survey.same_selectivity_as:
                male = values[f"{survey.name}.male_vulnerability"]
                curves[survey.name] = curves[other].times(Stages.by_sex(1.0, male))
        first, *others = (curves[name] for name in study.fleets)
        return first.map(lambda *by_fleet: jnp.stack(by_fleet), *others)

    def schedules(self) -> dict[str, Any]:
        """The fields of the stock that the assessment gives, for each year and the one after."""
        named = {name: staged(x) for name, x in self.assessment.schedules.items()}
        return named | {"fecundity": self.assessment.fecundity}

    def stock(self, values: Values, schedules: dict[str, Any]) -> tuple[Stock, Values]:
        """The stock with one year's schedules, and the parameters that follow from it."""
        return build_stock(self.study, values | {"natural_mortality_scale": 1.0}, **schedules)

    def first_numbers(self, steady: Stages) -> Stages:
        """The first year's fish, shared among zones and stages as they are in ``steady``."""
        fish = self.assessment.numbers[:, 0].sum(axis=0)
        return steady.map(lambda n: fish * share(n, steady.total.sum(axis=0)))

    def _run_years(self, stock: Stock, start: State, years: AssessedYear) -> tuple[Year, Stages]:
        """Each year's results from ``start``, and its factor on the assessment's F."""
        one_year = partial(run_year, self.study.settings.stock.spawning_time, stock)
        return jax.lax.scan(one_year, start, years)[1]

    def _exposure_by_year(self, stock: Stock) -> Stages:
        return self.exposure(stock).map(lambda x: x * np.ones((len(self.study.years), 1, 1)))

    def _assessed_years(self, stock: Stock) -> AssessedYear:
        years = len(self.study.assessed_years)
        exposure = take(self._exposure_by_year(stock), slice(years))
        return AssessedYear(
            schedules=take(self.schedules(), slice(years)),
            recruits=self.assessment.recruits[:years],
            exposure=exposure if self.study.settings.reserve.share else None,
            **self.fleet_totals(self.assessment.fishing)._asdict(),
        )

    def _first_state(self, stock: Stock, first: AssessedYear) -> State:
        """The first year's numbers, split by zone and stage as at equilibrium under its F."""
        stock, shape = stock.replace(**first.schedules), (len(stock.area), len(stock.age))
        fishing = first.fishing.times(self.exposure(stock).map(itemgetter(0)))
        survival = fishing.map(
            lambda f, m: jnp.broadcast_to(jnp.exp(-f - m), shape), stock.natural_mortality
        )
        steady = per_recruit(stock, survival, iterations=NEWTON_STEPS)
        return State.from_numbers(self.first_numbers(steady.map(lambda n: n * stock.area[:, None])))

    def _recruitment_deviations(self, recruits: Array, expected: Array, values: Values) -> Array:
        """``log(R / expected) + V / 2`` by year; 0 before the assessment estimates any."""
        study = self.study
        first = (study.settings.assessment.deviation_years or (0,))[0]
        estimated = study.assessed_years >= max(first, study.years[0] + study.ages[0])
        bias_correction = recruitment_level(study, values).variance / 2
        return (jnp.log(recruits / (expected + 1e-30)) + bias_correction) * estimated

    def estimated_year_classes(self) -> np.ndarray:
        estimated = np.isin(self.study.years, AssessedRecruits.rows(self.study)["year"])
        if not self.later:
            return estimated
        return np.maximum.accumulate(estimated | np.isin(self.study.years, self.study.later_years))

    def spawners_after(self, draw: tuple[Values, Array], known: int) -> tuple[Array, Array]:
        """Spawning biomass ``[year]`` with forecast recruits, and with the assessment's own.

        Args:
            draw: One draw's parameters, and multipliers on the curve's recruits, ``[year]``.
            known: How many years keep the assessment's recruits. The last sets the curve's biology.
        """
        values, schedules = with_fixed(self.study, draw[0]), self.schedules()
        stock, _ = self.stock(values, jax.tree.map(lambda x: jnp.asarray(x)[known - 1], schedules))
        assessed, later = self._assessed_years(stock), np.arange(len(self.study.years)) >= known
        start = self._first_state(stock, take(assessed, 0))

        def spawners(years: AssessedYear) -> Array:
            return self._run_years(stock, start, years)[0].spawning_biomass

        recruits = jnp.where(later, 0, assessed.recruits)
        forecast = assessed._replace(recruits=recruits, year_class=draw[1] * later)
        return spawners(forecast), spawners(assessed)

    def past(self, draw: Draw, centred: Array | None = None) -> Past:
        study, values = self.study, with_fixed(self.study, draw.values)
        stock, derived = self.stock(values, take(self.schedules(), -1))
        assessed = self._assessed_years(stock)
        start = self._first_state(stock, take(assessed, 0))
        years, factor = self._run_years(stock, start, assessed)
        full_f = np.max(self.assessment.fishing.f, axis=(0, 3)).T
        course = Course(
            years=years,
            fishing=assessed.fishing.map(lambda f, x: f[:, None] * x, factor),
            exposure=factor,
            episodic_mortality=assessed.episodic_mortality,
            apical_f=np.max(assessed.fishing, axis=(0, 2)),
            full_f=full_f,
            catch=np.zeros((len(full_f), 2, full_f.shape[1])),
        )
        expected = years.expected_recruits
        deviations = self._recruitment_deviations(assessed.recruits, expected, values)
        relative = self._relative_biomass(years.numbers, assessed.schedules["weight"])
        if draw.innovations is None:
            terminal = self._terminal(stock, values, assessed, course)
        else:
            updated = self._updated(stock, values, assessed, course, deviations, draw.innovations)
            course, deviations, terminal = updated
            relative = jnp.pad(relative, (0, len(study.later_years)), "edge")
        population = self._population(stock, values, course)
        series = yearly_series(course.years, course.apical_f) | {"relative_to_assessment": relative}
        draw = Draw(
            draw.values, population.fishing, deviations, np.zeros(0), None, draw.innovations
        )
        return Past(draw, derived, series, start.settlers.sum(), population, terminal)

    def _population(self, stock: Stock, values: Values, course: Course) -> PopulationHistory:
        years, schedules = course.years, take(self.schedules(), slice(len(self.study.years)))
        natural = schedules["natural_mortality"].map(add, course.episodic_mortality)
        return PopulationHistory(
            numbers=years.numbers,
            weight=schedules["weight"].map(lambda kg: kg[:, None]),
            length=mean_length(self.study, values),
            spawning_biomass=years.spawning_biomass,
            recruits=years.recruits,
            total_mortality=course.fishing.map(lambda f, m: f + m[:, None], natural),
            exposure=course.exposure,
            fishing=course.full_f.T,
            landed_weight=self.landed_weight(stock),
            selectivity=self.selectivity(values),
            reproduction=EngineReproduction(stock, years.cue, schedules),
            expected_recruits=years.expected_recruits,
            catch=jnp.moveaxis(course.catch, 0, -1),
        )

    def _rerun(
        self, stock: Stock, assessed: AssessedYear, course: Course, abundance: Array
    ) -> tuple[State, Year, Array, Array]:
        """``rerun_last_year``, and the multiple of the assessment's F where fishing is allowed."""
        before, last = State.from_numbers(take(course.years.numbers, -1)), take(assessed, -1)
        time = self.study.settings.stock.spawning_time
        state, end, effort = rerun_last_year(time, stock, before, last, abundance)
        # Where fishing is allowed, F is above the whole stock's by as much as reserves shelter. One
        # multiple for all ages keeps the pattern on which the assessment's F_MSY rests.
        caught = end.numbers.times(last.landing)
        exposure = take(self._exposure_by_year(stock), len(course.apical_f) - 1)
        concentration = (caught.total.sum() + 1e-30) / (caught.times(exposure).total.sum() + 1e-30)
        return state, end, effort, effort * concentration

    def _ending(
        self, stock: Stock, values: Values, state: State, course: Course, recent: Fishing
    ) -> TerminalState:
        recent = recent.scaled(Stages.same(1 - self.of_kind("natural")))
        recent = CaughtSizes(self.study, values).for_forecast(recent)
        episodic = course.episodic_mortality
        terminal = terminal_state(stock, state, course.years, recent, course.apical_f, episodic)
        return self._with_yearly_episodes(terminal)

    def _terminal(
        self, stock: Stock, values: Values, assessed: AssessedYear, course: Course
    ) -> TerminalState:
        """The end of the past, after the last year is run again at this draw's abundance."""
        abundance = jnp.full(len(self.study.ages), values["last_abundance"], float)
        state, end, effort, multiple = self._rerun(stock, assessed, course, abundance)
        course = course._replace(
            years=jax.tree.map(lambda x: x[None], end), apical_f=effort * course.apical_f
        )
        recent = self.assessment.recent_fishing.scaled(Stages.same(multiple))
        return self._ending(stock, values, state, course, recent)

    def _updated(
        self,
        stock: Stock,
        values: Values,
        assessed: AssessedYear,
        course: Course,
        deviations: Array,
        innovations: Array,
    ) -> tuple[Course, Array, TerminalState]:
        """The course, the log deviations and the terminal state, with the later years added.

        The assessment's last numbers are multiplied by ``last_abundance`` and, at the k-th youngest
        age, by ``exp(σ_R z / 2^k)``. Later year classes go on from the deviations so corrected.
        """
        study, later, level = self.study, self.later, recruitment_level(self.study, values)
        assert later is not None
        known, young = len(deviations), len(innovations) - len(later.years)
        by_cohort = level.sigma_r * 0.5 ** np.arange(young)[::-1] * innovations[:young]
        by_age = jnp.exp(jnp.pad(by_cohort[::-1], (0, len(study.ages) - young)))
        abundance = values["last_abundance"] * by_age
        state, _, effort, multiple = self._rerun(stock, assessed, course, abundance)

        deviations += jnp.pad(by_cohort + jnp.log(values["last_abundance"]), (known - young, 0))
        first = int(self.estimated_year_classes().argmax())
        since = level.from_innovations(innovations[young:], after=deviations[first:])
        exposure = take(self._exposure_by_year(stock), slice(known, None))
        year_classes = jnp.exp(since - level.variance / 2)
        state, after, multiples = run_later_years(later, stock, state, year_classes, exposure)

        whole = course.then(after)
        judged = whole._replace(apical_f=jnp.r_[effort * course.apical_f, after.apical_f])
        count = study.settings.forecast.fishing_years
        earlier = jnp.full((max(count - len(multiples), 0), multiples.shape[1]), multiple)
        mean = jnp.r_[earlier, multiples][-count:].mean(axis=0)
        recent = self.assessment.later_pattern.scaled(Stages.same(mean[:, None, None]))
        return whole, jnp.r_[deviations, since], self._ending(stock, values, state, judged, recent)

    def _with_yearly_episodes(self, terminal: TerminalState) -> TerminalState:
        """Add to M any episodic mortality that the assessment's benchmarks apply every year."""
        recent, stock = self.assessment.recent_fishing, terminal.stock
        episodic = recent.f.map(lambda f: f * self.of_kind("natural"))
        if assessment.RECENT not in self.study.tables or not np.any(episodic):
            return terminal
        counted = self.study.settings.assessment.msy_of == "all_deaths"
        mortality = stock.natural_mortality.map(lambda m, k: m + k.sum(axis=(0, 1)), episodic)
        return terminal._replace(
            stock=stock.replace(natural_mortality=mortality),
            episode_frequency=jnp.zeros(()),
            yearly_episodic_mortality=episodic.map(sum),
            episodic_catch_rate=episodic.times(recent.weight).map(sum) if counted else None,
        )

    def _relative_biomass(self, numbers: Stages, weight: Stages) -> Array:
        """Our biomass over the assessment's, by year, at the ages for which it gives numbers."""
        theirs, kg = self.assessment.numbers.sum(axis=0)[:-1], weight.female
        ours = (numbers.total.sum(axis=1) * kg * ~np.isnan(theirs)).sum(axis=1)
        return share(ours, np.nansum(theirs * kg, axis=1))
