"""Future recruitment deviations. All scenarios share them, so that differences are not noise."""

import numpy as np

from protogyny.study.scenarios import YEARS_TO_REBUILD, start_year
from protogyny.study.settings import ForecastSettings
from protogyny.study.study import Study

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
    future, departure = np.empty_like(innovations), deviations[:, -1] - mean
    for year in range(innovations.shape[1]):
        departure = rho * departure + sd * np.sqrt(1 - rho**2) * innovations[:, year]
        future[:, year] = mean + departure
    return np.exp(future - sd[:, None] ** 2 / 2)
