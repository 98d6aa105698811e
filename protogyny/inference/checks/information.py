"""What the data taught about each parameter."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.inference.checks import egg_survival
from protogyny.inference.checks.contrast import sex_change_contrast
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.priors import defaults
from protogyny.priors.distributions import UNKNOWN
from protogyny.priors.parameter import Parameter, is_biology
from protogyny.study.study import Study

INFORMED, WEAK, NOT_INFORMED, FIXED = "informed", "weakly informed", "not informed", "fixed"
_MUCH_REMOVED, _SOME_REMOVED = 0.5, 0.2
"""The shares of prior variance that the data must remove, to inform and to inform weakly."""
_CLEAR_SHIFT = 0.5
"""A posterior mean this many prior SDs from the prior's is weakly informed too."""
_STRONG_CORRELATION = 0.7
_WEAKEST_FIRST = (NOT_INFORMED, WEAK, INFORMED)
_ONSET = ("change_onset", "onset_fixed_share", "compensation")
MADE_FROM = {
    "egg_survival": ("steepness", "theta", "biomass_fertility"),
    "c": ("change_rate", "compensation"),
    "d": _ONSET,
    "z_min": _ONSET,
}
"""What each derived parameter follows from. It is no better informed than the least of these."""


def scalar_draws(study: Study, group: xr.Dataset) -> dict[str, np.ndarray]:
    """The draws of every parameter, sampled or derived: biology's first, then the fleets'."""
    scalars = {
        str(name): array.to_numpy().ravel()
        for name, array in group.data_vars.items()
        if array.ndim == 2 and name != "simulation_seed"
    }
    order = list(dict.fromkeys([*defaults.BIOLOGY, *scalars]))
    fleets = {n: x for n, x in draws.values_from(study, group).items() if not is_biology(n)}
    return {name: scalars[name] for name in order if name in scalars} | fleets


def shown_draws(study: Study, group: xr.Dataset) -> dict[str, np.ndarray]:
    """``scalar_draws``, without the egg survivals that mean nothing."""
    values = scalar_draws(study, group)
    if "egg_survival" in values:
        values["egg_survival"] = values["egg_survival"][~egg_survival.barren(study, values)]
    return values


def shown_priors(study: Study, tree: xr.DataTree) -> dict[str, np.ndarray]:
    """``shown_draws`` of the prior, without what rests on a user's prior that is not known."""
    unknown = {name for name, p in study.parameters.items() if p.prior.family == UNKNOWN}
    values = shown_draws(study, tree["prior"].to_dataset())
    return {n: x for n, x in values.items() if not unknown & {n, *MADE_FROM.get(n, ())}}


def described(study: Study, name: str) -> Parameter:
    """A parameter's meaning and range, whether it is sampled, derived or added by the user."""
    parameter = study.parameters.get(name) or defaults.BIOLOGY.get(name) or defaults.unstated(name)
    if name == "egg_survival" and history_of(study).has_known_units:
        return replace(parameter, meaning=egg_survival.meaning(study))
    return parameter


def unbounded(parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """Values on the scale where their range has no ends: logit, log or as they are."""
    if np.isfinite(parameter.upper):
        unit = (values - parameter.lower) / (parameter.upper - parameter.lower)
        return special.logit(np.clip(unit, 1e-12, 1 - 1e-12))
    return np.log(np.maximum(values, 1e-300)) if np.isfinite(parameter.lower) else values


def _scaled(study: Study, name: str, prior: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """The posterior, on a scale where the prior has mean 0 and variance 1."""
    if name in study.parameters:
        return study.parameters[name].prior.to_normal(posterior)
    before, after = (unbounded(described(study, name), x) for x in (prior, posterior))
    before = before[np.isfinite(before)]
    return (after - np.median(before)) / stats.iqr(before, scale="normal")


def _verdict(removed: float, shift: float) -> str:
    if removed >= _MUCH_REMOVED:
        return INFORMED
    return WEAK if removed >= _SOME_REMOVED or abs(shift) >= _CLEAR_SHIFT else NOT_INFORMED


def _inherited(study: Study, tree: xr.DataTree, verdicts: pd.Series) -> pd.Series:
    """The verdicts, with each derived parameter's no stronger than those it is made from.

    A rule that assumes how far sex change responds needs contrast in the data to stand in for that.
    """
    own, limited = verdicts.to_dict(), verdicts.copy()
    derived = [n for n in MADE_FROM if own.get(n) in _WEAKEST_FIRST and n not in study.parameters]
    assumed = "c" in own and "compensation" not in draws.free_parameters(study)
    if derived and assumed and not sex_change_contrast(study, tree).testable:
        own["compensation"] = NOT_INFORMED
    for name in derived:
        inherited = {own.get(part) for part in (name, *MADE_FROM[name])}
        limited[name] = next(verdict for verdict in _WEAKEST_FIRST if verdict in inherited)
    return limited


def parameter_table(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Medians and 90% intervals, the share of prior variance removed, and a verdict."""
    priors = shown_priors(study, tree)
    rows, levels = {}, MEDIAN_AND_ENDS
    for name, values in shown_draws(study, tree["posterior"].to_dataset()).items():
        prior = priors.get(name, np.array([np.nan]))
        removed = shift = np.nan
        verdict = FIXED if np.ptp(values) == 0 else "added by the user"
        if verdict != FIXED and name not in priors and name in tree["prior"]:
            verdict = "prior not known"
        if name in priors and np.ptp(prior[np.isfinite(prior)]):
            scaled = _scaled(study, name, prior, values)
            removed, shift = 1 - scaled.var(), scaled.mean()
            verdict = _verdict(removed, shift)
        known = study.parameters.get(name) if verdict != "prior not known" else None
        before = known.prior.quantile(levels) if known else np.quantile(prior, levels)
        meaning = described(study, name).meaning
        rows[name] = (meaning, *np.quantile(values, levels), *before, removed, shift, verdict)
    columns = ["meaning", "median", "low", "high", "prior_median", "prior_low", "prior_high"]
    columns += ["variance_removed", "shift_in_prior_sd", "verdict"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
    return table.assign(verdict=_inherited(study, tree, table["verdict"]))


def trade_offs(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """Pairs of sampled parameters of which the data fix a combination better than either alone."""
    values = pd.DataFrame(draws.values_from(study, tree["posterior"].to_dataset()))
    correlation = values.corr(method="spearman")
    rows = [
        (first, second, correlation.loc[first, second])
        for first, second in combinations(values.columns, 2)
        if not (first.endswith(".f") and second.endswith(".f"))
    ]
    table = pd.DataFrame(rows, columns=["first", "second", "correlation"])
    strong = table[table["correlation"].abs() >= _STRONG_CORRELATION]
    return strong.sort_values("correlation", key=abs, ascending=False, ignore_index=True)
