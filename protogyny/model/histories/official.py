"""An assessment's past with its own biology too: its sex curve, spawners and recruitment."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.model.assessment import BIOLOGY, staged
from protogyny.model.biology import maturation, schedule, stock_with
from protogyny.model.draws import Values
from protogyny.model.histories.assessed import AssessedHistory
from protogyny.model.recruitment_level import level_kind
from protogyny.priors import defaults
from protogyny.priors.distributions import Prior
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Number, Stages, share
from protogyny.simulators.equilibrium import unfished_spawning
from protogyny.simulators.fertilisation import CompleteFertilisation
from protogyny.simulators.recruitment import BevertonHolt, compensation_ratio
from protogyny.simulators.sex_change import GivenSexChange
from protogyny.simulators.stock import Stock
from protogyny.simulators.units import KG_PER_TONNE
from protogyny.study.settings import StockSettings

_NEARLY_ONE = 1 - 1e-12


class OfficialHistory(AssessedHistory):
    """An assessment replayed with nothing fitted. Only the last year's abundance is in doubt."""

    sets_aside_priors = independent_year_classes = True

    @classmethod
    def chosen_by(cls, stock: StockSettings) -> bool:
        return stock.simulator == cls.simulator_name and stock.biology == "assessment"

    @property
    def rules(self) -> dict[str, str]:
        return {"biology": "the assessment's"}

    def parameters(self) -> Iterable[Parameter]:
        study, sigma_r = self.study, defaults.BIOLOGY["recruitment_sd"]
        if (sd := study.settings.assessment.recruitment_sd) is not None:
            sigma_r = replace(sigma_r, prior=Prior.fixed(sd), source="the assessment", reason="")
        movement = (study.movement[name] for name in study.space.parameters())
        shifts = (defaults.BIOLOGY[name] for name in level_kind(study).parameters[1:])
        return sigma_r, *shifts, *movement, self._last_abundance()

    def problems(self) -> Iterable[Problem]:
        study, keys = self.study, self.study.settings.assessment
        place = f"{study.source}, stock.biology"
        if study.settings.stock.history != "assessment":
            remedy = 'Import it with --history assessment, or set stock.history = "assessment".'
            yield Problem(place, "the assessment's biology needs its history.", remedy)
            return
        yield from super().problems()
        if lacking := [k for k in ("steepness", "unfished_recruits") if getattr(keys, k) is None]:
            remedy = f"Give {' and '.join(lacking)} under [assessment]."
            yield Problem(place, "the assessment's recruitment curve is not given.", remedy)
        if not study.has("maturity"):
            remedy = "Add it to life_history."
            yield Problem(place, "the assessment's maturity is not given.", remedy)
        if not (keys.born_male or self._transition_probability().any()):
            remedy = f"Give change_chance in life_history or {BIOLOGY}, or assessment.born_male."
            yield Problem(place, "the assessment's stock has no males.", remedy)

    def _transition_probability(self) -> np.ndarray:
        """The assessment's yearly probability of sex change, ``[year, age]``."""
        default = np.nan_to_num(schedule(self.study, "change_chance"))
        return self.assessment.biology("change_chance", default)[0]

    def schedules(self) -> dict[str, Any]:
        """The assessment's schedules, with its sex change and its spawning output.

        Where it defines no spawning output, that is the tonnes of mature fish of both sexes.
        """
        schedules, output = super().schedules(), self.assessment.biology("spawning_output", None)
        mature = schedules["weight"].times(Stages(0.0, 1 / KG_PER_TONNE, 0.0, 1 / KG_PER_TONNE))
        spawners = mature if np.isnan(output).all() else staged(np.nan_to_num(output))
        rule = GivenSexChange(change_chance=self._transition_probability())
        return schedules | {"spawning_output": spawners, "sex_change": rule}

    def stock(self, values: Values, schedules: dict[str, Any]) -> tuple[Stock, Values]:
        study, keys = self.study, self.study.settings.assessment
        stock = stock_with(
            study,
            values,
            maturation=maturation(study, values),
            born_male=keys.born_male,
            fertilisation=CompleteFertilisation(),
            recruitment=BevertonHolt(egg_survival=1.0, max_recruits=1.0),
            **schedules,
        )
        spawning_time = study.settings.stock.spawning_time
        phi_0 = keys.spawners_per_recruit or unfished_spawning(stock, spawning_time).eggs
        return stock.replace(recruitment=self.curve(values, phi_0)), {}

    def curve(self, values: Values, phi_0: Number) -> BevertonHolt:
        """The assessment's Beverton-Holt curve, at spawning output S.

            R = b × 4 h R0 S / (R0 phi_0 (1 − h) + (5h − 1) S)

        h is steepness, R0 unfished recruitment, phi_0 unfished spawning output per recruit, and b
        the bias correction from median to mean recruitment.
        """
        keys = self.study.settings.assessment
        assert keys.steepness and keys.unfished_recruits
        h, scale = min(keys.steepness, _NEARLY_ONE), 4 * keys.bias_correction
        return BevertonHolt(
            egg_survival=scale * h / (phi_0 * (1 - h)),
            max_recruits=scale * h * keys.unfished_recruits / (5 * h - 1),
        )

    def first_numbers(self, steady: Stages) -> Stages:
        """The first year's fish. With numbers by sex, only maturity and zones follow ``steady``."""
        if not self.assessment.has_sexes:
            return super().first_numbers(steady)
        steady = steady._replace(male=steady.male + 1e-50, female=steady.female + 1e-50)
        females, males = (jnp.add(*pair).sum(axis=0) for pair in (steady[:2], steady[2:]))
        shares = steady.map(share, Stages.by_sex(females, males))
        return shares.times(Stages.by_sex(*self.assessment.numbers[:, 0]))


class RefittedCurve(OfficialHistory):
    """The assessment's biology, with its stock-recruitment curve fitted again as ours is.

    No study chooses it. It is the step of the bridge that holds no change in sex at all.
    """

    def parameters(self) -> Iterable[Parameter]:
        own = ("steepness", "recruitment_sd")
        kept = (parameter for parameter in super().parameters() if parameter.name not in own)
        return *(defaults.BIOLOGY[name] for name in own), self._stock_size(), *kept

    def curve(self, values: Values, phi_0: Number) -> BevertonHolt:
        """Beverton-Holt at this draw's steepness, with slope ``4h / (1 − h) / phi_0``."""
        ratio, max_recruits = compensation_ratio(values["steepness"]), values.get("max_recruits")
        if max_recruits is None:
            max_recruits = BevertonHolt.ceiling(values["unfished_recruits"], ratio)
        return BevertonHolt(egg_survival=ratio / phi_0, max_recruits=max_recruits)
