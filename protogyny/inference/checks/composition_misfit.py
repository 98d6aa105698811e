"""In which way each fleet's age or length compositions depart from the fit, if they do."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from protogyny.inference.checks import one_step, predictive
from protogyny.model.observations import Observation

FALSE_ALARMS = 0.01
"""The probability that each test finds a fault in a fleet that has none."""
_FEWEST_YEARS = 5


def _yearly_errors(data: Observation, draws: np.ndarray) -> pd.DataFrame:
    """Each year's mean age or length, less its prediction, in predictive SDs (Francis 2011)."""
    rows = []
    for labels, positions in predictive.years_of(data):
        predicted = data.statistic(draws, positions)
        miss = data.statistic(data.observed[None], positions)[0] - np.nanmean(predicted)
        rows.append(labels | {"error": miss / max(np.nanstd(predicted), 1e-12)})
    return pd.DataFrame(rows).sort_values("year")


def _too_wide(standard: np.ndarray) -> bool:
    """Whether values lie further from 0 than standard normal ones would."""
    return bool(len(standard) and stats.chi2.sf(standard @ standard, len(standard)) < FALSE_ALARMS)


def _biased_bin(rows: pd.DataFrame) -> tuple[str, float]:
    """The bin whose residuals are most clearly of one sign, and their mean. Or no bin."""
    bins = rows.groupby("bin")["one_step_ahead"].agg(["mean", "size"])
    scatter = max(rows["one_step_ahead"].std(ddof=0), 1)
    score = bins["mean"].abs() * np.sqrt(bins["size"]) / scatter
    if score.empty or 2 * stats.norm.sf(score.max()) * len(score) >= FALSE_ALARMS:
        return "", np.nan
    return str(score.idxmax()), float(bins["mean"][score.idxmax()])


def _year_of_change(years: np.ndarray, errors: np.ndarray) -> float:
    """The year from which the errors have another level, if there clearly is one.

    The best split into two means is put to an F test, with a Bonferroni correction for the search.
    """
    count = len(errors)
    if count < _FEWEST_YEARS:
        return np.nan
    before = np.arange(1, count)
    gap = np.cumsum(errors - errors.mean())[:-1]
    between = gap**2 * count / (before * (count - before))
    within = (count * errors.var() - between.max()) / (count - 2)
    p_value = stats.f.sf(between.max() / max(within, 1), 1, count - 2) * len(before)
    return float(years[between.argmax() + 1]) if p_value < FALSE_ALARMS else np.nan


def _lower_weight(sizes: np.ndarray, concentration: np.ndarray, widening: float) -> float:
    """The weight at which the SD of a typical sample's shares is ``widening`` times as large.

    Under a Dirichlet-multinomial of n fish with concentration α₀ = w n, a share p has the variance
    p (1 − p) (n + α₀) / (n (1 + α₀)). This is solved for w in each sample, and the median taken.
    """
    variance = widening**2 * (sizes + concentration) / (sizes * (1 + concentration))
    weights = (1 - variance) / np.maximum(sizes * variance - 1, 1e-12)
    return float(np.median(weights[weights > 0])) if (weights > 0).any() else np.nan


def by_fleet(data: Observation, tree: xr.DataTree, residuals: pd.DataFrame) -> pd.DataFrame:
    """A row for each fleet, from the table of ``one_step.residuals``.

    ``sd`` is that of its one-step-ahead residuals, and ``sd_of_means`` the root mean square of its
    yearly errors. Both should be near 1. The last columns are empty unless a test finds a fault.
    """
    draws = predictive.simulated(tree, "posterior_predictive", data)
    concentration = one_step.matching_alpha(draws, np.array(data.bins) != "").sum(axis=1)
    scored, table = residuals.dropna(subset="one_step_ahead"), {}
    for fleet, years in _yearly_errors(data, draws).groupby("fleet"):
        rows = scored[scored["fleet"] == fleet]
        of_fleet = (data.samples["fleet"] == fleet).to_numpy()
        ahead, errors = rows["one_step_ahead"], years["error"].to_numpy()
        wide = [x for x in (errors, ahead.to_numpy()) if _too_wide(x)]
        excess = max((np.sqrt(np.mean(x**2)) for x in wide), default=np.nan)
        sizes, (biased, bias) = data.observed[of_fleet].sum(axis=1), _biased_bin(rows)
        table[fleet] = {
            "fitted": bool(years["fitted"].any()),
            "years": len(years),
            "residuals": len(rows),
            "mean": ahead.mean(),
            "sd": ahead.std(),
            "sd_of_means": np.sqrt(np.mean(errors**2)),
            "biased_bin": biased,
            "bias": bias,
            "year_of_change": _year_of_change(years["year"].to_numpy(), errors),
            "excess_scatter": excess,
            "suggested_weight": _lower_weight(sizes, concentration[of_fleet], excess),
        }
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("fleet")
