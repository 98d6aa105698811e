"""Whether recruitment has shifted from its long-term level: since when, and by how much."""

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.advice.records import Interval, RecruitmentRegime
from protogyny.advice.status import StockStatus
from protogyny.forecasts.goals import intervals
from protogyny.forecasts.recruitment import Recruitment
from protogyny.study.study import Study

_SHORTEST_REGIME = 3


def _start_of_regime(log_strength: np.ndarray) -> int:
    """The position from which the last years differ most clearly from 0, in their own direction.

    It maximises ``|Σ x| / √n`` over the last n ≥ 3 years, which is the most likely change point.
    """
    lengths = np.arange(1, len(log_strength) + 1)
    direction = np.sign(log_strength[-_SHORTEST_REGIME:].sum())
    evidence = direction * np.cumsum(log_strength[::-1]) / np.sqrt(lengths)
    evidence[: min(_SHORTEST_REGIME, len(lengths)) - 1] = -np.inf
    return len(log_strength) - 1 - int(evidence.argmax())


def present_regime(status: StockStatus, recruitment: Recruitment) -> RecruitmentRegime | None:
    """The present level of recruitment and the status against it; None for a constant level."""
    past, level = recruitment.past, recruitment.present_level
    if past is None or level is None:
        return None
    estimated = ~np.isnan(past).all(axis=0)
    years, strength = status.study.years[estimated], past[:, estimated]
    since, relative = None, None
    if len(years):
        start = _start_of_regime(np.log(np.maximum(strength, 1e-30).mean(axis=0)))
        since, relative = int(years[start]), Interval.of(strength[:, start:].mean(axis=1))
    return RecruitmentRegime(
        level=Interval.of(level),
        low=float((level < 1).mean()),
        since=since,
        since_then=relative,
        biomass_ratio=Interval.of(status.ratios["biomass_ratio"] / level),
        years=len(years),
    )


def year_classes_by_year(study: Study, recruitment: Recruitment) -> pd.DataFrame:
    """Recruits over the curve's, as ``strength`` with its 90% interval, in the past and future."""
    plan = study.settings.forecast
    future = recruitment.regimes[plan.recruitment].year_classes[:, : plan.years]
    strength = np.c_[recruitment.past, future]
    years = study.years[0] + np.arange(strength.shape[1])
    by_draw = xr.Dataset({"strength": (("draw", "year"), strength)}, {"year": years})
    return intervals(by_draw.dropna("year")).reset_index()
