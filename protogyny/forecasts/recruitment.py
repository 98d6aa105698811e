"""Future recruitment deviations. All scenarios share them, so that differences are not noise."""

from typing import NamedTuple

import numpy as np

from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.model.histories.base import Outcome
from protogyny.model.recruitment_level import PERSISTENCE, ShiftingLevel, recruitment_level
from protogyny.simulators.arrays import Number
from protogyny.study.scenarios import YEARS_TO_REBUILD, start_year
from protogyny.study.settings import ForecastSettings
from protogyny.study.study import Study

SHIFTING = ShiftingLevel.name
_STRONGEST_AUTOCORRELATION = 0.9
_ROUNDED_TO = 128


def horizon(study: Study) -> int:
    """How many year classes to draw: enough for any deadline, rounded up to share a compilation."""
    last, settings = int(study.years[-1]), study.settings
    latest = max(start_year(study) - 1 + YEARS_TO_REBUILD, settings.goals.year or 0)
    return -(-max(settings.forecast.years, latest - last) // _ROUNDED_TO) * _ROUNDED_TO


def autocorrelation(plan: ForecastSettings, deviations: np.ndarray) -> np.ndarray:
    """Each draw's lag-one autocorrelation ρ: as stated, or that of its ``deviations[draw, year]``.

    The estimate is ``ρ = Σ ε[t] ε[t−1] / Σ ε[t]²``, held within ±0.9.
    """
    if plan.autocorrelation != "estimated":
        return np.full(len(deviations), plan.autocorrelation)
    lagged = (deviations[:, 1:] * deviations[:, :-1]).sum(axis=1)
    rho = lagged / ((deviations**2).sum(axis=1) + 1e-300)
    return np.clip(rho, -_STRONGEST_AUTOCORRELATION, _STRONGEST_AUTOCORRELATION)


def regime_mean(plan: ForecastSettings, deviations: np.ndarray, regime: str) -> np.ndarray:
    """The mean log deviation μ that each draw returns to: 0, or that of its recent years."""
    return deviations[:, -plan.recent_years :].mean(axis=1) * (regime == "recent")


def _autoregressive(
    last: np.ndarray, mean: np.ndarray, rho: Number, sd: Number, innovations: np.ndarray
) -> np.ndarray:
    """``year_classes``, from each draw's last deviation, its μ, its ρ and its σ_R."""
    future, departure = np.empty_like(innovations), last - mean
    for year in range(innovations.shape[1]):
        departure = rho * departure + sd * np.sqrt(1 - rho**2) * innovations[:, year]
        future[:, year] = mean + departure - sd**2 / 2
    return np.exp(future)


def year_classes(
    plan: ForecastSettings,
    deviations: np.ndarray,
    sd: np.ndarray,
    innovations: np.ndarray,
    regime: str,
) -> np.ndarray:
    """Future multipliers on the recruits that the stock-recruit curve expects, ``[draw, year]``.

    Log deviations ε go on from the last fitted year as an AR(1) process. The multiplier has the
    lognormal bias correction, so that its long-run mean is exp(μ):

        ε[t] − μ = ρ (ε[t−1] − μ) + σ_R √(1 − ρ²) z[t]
        multiplier[t] = exp(ε[t] − σ_R² / 2)

    Args:
        plan: The study's ``[forecast]``.
        deviations: The fitted ε, ``[draw, past year]``.
        sd: Each draw's σ_R, the stationary SD of ε.
        innovations: The standard normals z, ``[draw, future year]``.
        regime: ``long_term`` or ``recent``, which sets μ.
    """
    mean, rho = regime_mean(plan, deviations, regime), autocorrelation(plan, deviations)
    return _autoregressive(deviations[:, -1], mean, rho, sd, innovations)


class Regime(NamedTuple):
    """Future recruitment under one assumption about its level."""

    year_classes: np.ndarray
    """Multipliers on the recruits that the stock-recruit curve expects, ``[draw, year]``."""
    long_run: np.ndarray
    """Their mean in the long run, ``[draw]``."""


class Recruitment(NamedTuple):
    """Each draw's year classes, in the past and under each value of ``forecast.recruitment``."""

    regimes: dict[str, Regime]
    past: np.ndarray | None = None
    """With a shifting level: the multipliers by ``[draw, year]``, NaN where none was estimated."""
    present_level: np.ndarray | None = None
    """With a shifting level: the mean multiplier at the last year's level, ``[draw]``."""


def _about_a_constant_level(
    plan: ForecastSettings, deviations: np.ndarray, sd: np.ndarray, innovations: np.ndarray
) -> dict[str, Regime]:
    return {
        name: Regime(
            year_classes(plan, deviations, sd, innovations, name),
            np.exp(regime_mean(plan, deviations, name)),
        )
        for name in ("long_term", "recent")
    }


def shifting_deviations(
    law: ShiftingLevel, deviations: np.ndarray, years: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Levels and deviations by ``[draw, year]``, in the last known year and ``years`` more.

    Each draw's last level is drawn from the Kalman filter's distribution, given that draw's
    ``deviations[draw, year]``. From there the level and the noise go on as in ``ShiftingLevel``.
    """
    belief, count = law.first_belief(), len(deviations)
    for deviation in deviations.T[:-1]:
        belief = law.next_belief(belief, deviation)
    if deviations.shape[1]:
        last = deviations[:, -1]
    else:
        last = np.sqrt(belief.deviation_variance) * rng.standard_normal(count)
    mean, variance = belief.level_given(last)
    level = [mean + np.sqrt(np.maximum(variance, 0)) * rng.standard_normal(count)]
    noise, noise_step = [last - level[0]], law.sigma_r * np.sqrt(1 - law.rho**2)
    for of_level, of_noise in rng.standard_normal((years, 2, count)):
        level.append(PERSISTENCE * level[-1] + law.level_sd * of_level)
        noise.append(law.rho * noise[-1] + noise_step * of_noise)
    return np.transpose(level), np.transpose(level) + np.transpose(noise)


def _with_a_shifting_level(
    plan: ForecastSettings,
    law: ShiftingLevel,
    deviations: np.ndarray,
    estimated: np.ndarray,
    innovations: np.ndarray,
    rng: np.random.Generator,
) -> Recruitment:
    """The level goes on shifting, or is held at its long-term or its recent mean."""
    ones, known = np.ones(len(deviations)), deviations[:, estimated]
    unknown_years = int(estimated[::-1].argmax())
    level, future = shifting_deviations(law, known, unknown_years + innovations.shape[1], rng)
    bias, level_bias = (ones * law.variance / 2)[:, None], (ones * law.level_variance / 2)[:, None]
    # A level that is held has no variance, so only the noise is left to correct for.
    about_the_curve = np.c_[known[:, :-1], future[:, :1]] - level_bias
    regimes = {SHIFTING: Regime(np.exp(future[:, 1 + unknown_years :] - bias), ones)}
    for name in ("long_term", "recent"):
        mean = regime_mean(plan, about_the_curve, name)
        held = _autoregressive(about_the_curve[:, -1], mean, law.rho, law.sigma_r, innovations)
        regimes[name] = Regime(held, np.exp(mean))
    past = np.where(estimated, np.exp(deviations - bias), np.nan)
    return Recruitment(regimes, past, np.exp(level - level_bias)[:, unknown_years])


def future_recruitment(
    history: AgeStructuredHistory, past: Outcome, innovations: np.ndarray, seed: int
) -> Recruitment:
    """The year classes that follow the past of some draws.

    Args:
        history: The study's history.
        past: Its run for those draws.
        innovations: A standard normal for each ``[draw, future year]``.
        seed: For the further random numbers that a shifting level needs.
    """
    study, plan = history.study, history.study.settings.forecast
    deviations, values = past.latent["recruitment_deviation"], past.values
    if isinstance(law := recruitment_level(study, values), ShiftingLevel):
        if plan.autocorrelation != "estimated":
            law = ShiftingLevel(law.values | {"recruitment_autocorrelation": plan.autocorrelation})
        estimated, rng = history.estimated_year_classes(), np.random.default_rng(seed)
        return _with_a_shifting_level(plan, law, deviations, estimated, innovations, rng)
    if history.independent_year_classes and plan.autocorrelation == "estimated":
        plan = plan.model_copy(update={"autocorrelation": 0.0})
    sd = np.full(len(deviations), law.sigma_r)
    return Recruitment(_about_a_constant_level(plan, deviations, sd, innovations))
