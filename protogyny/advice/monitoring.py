"""How many fish must be sexed, for how long, to see a scenario's effect on the male fraction."""

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.simulators.arrays import share
from protogyny.simulators.space import SPACES
from protogyny.study.study import Study

FISH = (50, 100, 200, 500, 1000, 2000)
YEARS = (3, 5, 10, 15, 20)
FALSE_ALARMS, POWER = 0.05, 0.8
_SURVEYS = 4000


def _trends(males: np.ndarray, fish: int, rng: np.random.Generator) -> np.ndarray:
    """The slope of the log odds of males over the years, in surveys of ``males[draw, year]``."""
    counted = rng.binomial(fish, np.clip(males[np.arange(_SURVEYS) % len(males)], 0, 1))
    # Males respond within a few years and then level off, which a trend in log time follows.
    time = np.log1p(np.arange(males.shape[1]))
    time -= time.mean()
    return np.log((counted + 0.5) / (fish - counted + 0.5)) @ time / (time @ time)


def power(with_reserve: np.ndarray, without: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The chance that the trend exceeds 95% of those under the status quo, by fish and years.

    Both arrays are male fractions by ``[draw, year]``, from the year that the scenario starts. The
    status quo's trends include swings in recruitment, which no number of fish removes. Fish are
    taken to be sampled independently.
    """
    spans = [years for years in YEARS if years <= with_reserve.shape[1]]
    table = pd.DataFrame(0.0, pd.Index(FISH, name="fish_each_year"), pd.Index(spans, name="years"))
    for fish in FISH:
        for years in spans:
            threshold = np.quantile(_trends(without[:, :years], fish, rng), 1 - FALSE_ALARMS)
            table.loc[fish, years] = (
                _trends(with_reserve[:, :years], fish, rng) > threshold
            ).mean()
    return table


def samples_inside(study: Study, tree: xr.DataTree, scenario: str) -> bool:
    """Whether a survey of this scenario takes its fish inside the reserve, not from all the stock.

    Format 1 samples the whole stock. So does any survey where the reserve has no fish of its own.
    """
    chosen = tree["male_fraction"].sel(scenario=scenario)
    closed = chosen["reserve"].item()
    divided = closed > 0 and len(SPACES[chosen["kind"].item()].areas(closed)) > 1
    return divided and study.settings.conventions.monitors_inside and "male_fraction_inside" in tree


def _males_at_the_sites(usual: xr.Dataset, existing: float, closed: float) -> xr.DataArray:
    """The male fraction under the status quo, in the water that a reserve would cover."""
    inside, everywhere = usual["adults_inside"].astype(float), usual["adults"].astype(float)
    males, all_males = inside * usual["male_fraction_inside"], everywhere * usual["male_fraction"]
    added = max(closed - existing, 0) / (1 - existing)
    at_sites = males + added * (all_males - males), inside + added * (everywhere - inside)
    return xr.apply_ufunc(share, *at_sites)


def monitoring_power(study: Study, tree: xr.DataTree, scenario: str) -> pd.DataFrame:
    """``power`` for one of a forecast's scenarios, against the status quo at the same sites."""
    chosen = tree["male_fraction"].sel(scenario=scenario)
    status_quo = tree["status_quo"].to_dataset().sel(treatment=chosen["rates"].item())
    usual = status_quo["male_fraction"]
    if samples_inside(study, tree, scenario):
        chosen = tree["male_fraction_inside"].sel(scenario=scenario)
        existing = study.settings.reserve.share
        usual = _males_at_the_sites(status_quo, existing, chosen["reserve"].item())
    since = slice(chosen["start_year"].item(), None)
    rng = np.random.default_rng([int(tree.attrs["seed"]), 2])
    return power(chosen.sel(year=since).to_numpy(), usual.sel(year=since).to_numpy(), rng)
