"""How often, and by how much, a scenario's landings fall short of its catch limit."""

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.forecasts.goals import monte_carlo_error
from protogyny.forecasts.measures.catch_limit import CatchLimit, quota
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.study.scenarios import goal_year
from protogyny.study.study import Study

_NEGLIGIBLE = 1e-5
"""The share of a limit that may be missed. Landings are stored to seven figures."""


def shortfalls(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """A row for each scenario with a catch limit, over the years from its start to the goal year.

    ``shortfall`` is the chance that at least one of them falls short, ``shortfall_years`` the
    expected share of them that do, and ``shortfall_tonnes`` the mean amount in those that do.
    """
    rows = {}
    if any(CatchLimit.name in (listed.model_extra or {}) for listed in study.settings.scenarios):
        for scenario in resolved_scenarios(study):
            if CatchLimit.name in scenario.levers:
                listed = quota(scenario.levers[CatchLimit.name]).in_tonnes(study)
                start = scenario.start_year
                years = slice(start, max(start, goal_year(study)))
                landed = tree["yield"].sel(scenario=scenario.name, year=years).to_numpy()
                by_year = listed[np.minimum(np.arange(landed.shape[1]), len(listed) - 1)]
                rows[scenario.name] = _row(by_year, landed.astype(float))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")


def _row(limit: np.ndarray, landed: np.ndarray) -> dict[str, float]:
    """One scenario's row, from its tonnes: the limit by year, and landings by ``[draw, year]``."""
    short = landed < limit * (1 - _NEGLIGIBLE)
    return {
        "catch_limit": limit[0],
        "shortfall": short.any(axis=1).mean(),
        "shortfall_error": float(monte_carlo_error(short.any(axis=1))),
        "shortfall_years": short.mean(),
        "shortfall_tonnes": (limit - landed)[short].mean() if short.any() else 0.0,
    }
