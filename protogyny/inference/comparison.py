"""The verb ``compare``: which of several fits predicts the same data best."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from protogyny._support.errors import refuse
from protogyny.inference.checks.scores import Loo
from protogyny.inference.result import Fit
from protogyny.model.observations import Observation

_CLEAR_IN_ERRORS, _CLEAR_IN_ELPD = 2.0, 4.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Fits of the same data, the best first."""

    table: pd.DataFrame
    preferred: str | None
    """The fit that is clearly better than every other, if one is."""
    verdict: str

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.1f}".format)


def _same_data(one: Observation, other: Observation) -> bool:
    """The same values for the same samples, with the same ones fitted."""
    keys = ["fleet", "year", "last_year", "fitted", "age", "length", "zone"]
    labels = (data.samples.filter(keys).to_numpy() for data in (one, other))
    return np.array_equal(one.observed, other.observed) and np.array_equal(*labels)


def _scored(name: str, fit: Fit, first_name: str, first: Fit) -> Loo:
    """A fit's PSIS-LOO. The fit is refused unless it has one, and the data of the first fit."""
    if "log_likelihood" not in fit.data:
        raise refuse(name, "an ABC fit has no likelihood to score.", "Compare fits made by NUTS.")
    if len(fit.data_sets) != len(first.data_sets) or not all(
        map(_same_data, fit.data_sets, first.data_sets)
    ):
        raise refuse(name, f"its data differ from those of {first_name}.", "Fit the same tables.")
    if fit.loo is None:
        raise refuse(name, "it has only catches, or too few draws to score.", "Add data, or draws.")
    return fit.loo


def _caveats(fits: Mapping[str, Fit], table: pd.DataFrame, years: int) -> str:
    """Sentences on scores and fits that cannot be trusted, or nothing."""
    text = ""
    if high := int(table["high_pareto_k"].max()):
        text += f" Up to {high} of {years} scores have a high Pareto k, and are too kind."
    if doubtful := [name for name, fit in fits.items() if not fit.convergence]:
        text += f" These fits have not converged, so do not rely on this: {', '.join(doubtful)}."
    return text


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Rank likelihood fits of the same data by PSIS-LOO, a year of one data set at a time.

    A difference is clear when it is above 4 and above twice its standard error.

    Args:
        fits: Two or more fits, by the names to show.

    Returns:
        A result with a ``table``, the name of the ``preferred`` fit or None, and a ``verdict``.

    References:
        Vehtari, Gelman & Gabry 2017, Statistics and Computing 27: 1413–1432.

    Examples:
        >>> fixed = protogyny.load_study("examples/small", changes={"stock.sex_change": "fixed"})
        >>> rival = protogyny.fit(fixed, method="laplace")
        >>> comparison = protogyny.compare({"density-dependent": fit, "fixed": rival})
        >>> sorted(comparison.table.index)
        ['density-dependent', 'fixed']
    """
    if len(fits) < 2:
        raise refuse("compare", "it needs at least two different fits.", "Give two or more.")
    first = next(iter(fits))
    scores = {name: _scored(name, fit, first, fits[first]) for name, fit in fits.items()}
    shared = reduce(pd.Index.intersection, (score.pointwise.index for score in scores.values()))
    scores = {name: score.only(shared) for name, score in scores.items()}
    best, *others = sorted(scores, key=lambda name: -scores[name].elpd)
    rows = {}
    for name in (best, *others):
        score = scores[name]
        gaps = scores[best].pointwise["elpd"] - score.pointwise["elpd"]
        rows[name] = {
            "elpd": score.elpd,
            "error": score.error,
            "behind_best": gaps.sum(),
            "behind_error": np.sqrt(len(gaps) * gaps.var(ddof=0)),
            "p_loo": score.effective_parameters,
            "high_pareto_k": score.unreliable,
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")
    behind, error = table["behind_best"].iloc[1:], table["behind_error"].iloc[1:]
    close = behind.index[behind <= np.maximum(_CLEAR_IN_ERRORS * error, _CLEAR_IN_ELPD)]
    rival = close[0] if len(close) else others[0]
    margin = f"by {behind[rival]:.1f} in expected log density (standard error {error[rival]:.1f})"
    verdict = (
        f"The data cannot tell {best} from {rival}: the first leads only {margin}."
        if len(close)
        else f"{best} predicts the data better than {rival}, {margin}."
    )
    caveats = _caveats(fits, table, len(scores[best].pointwise))
    return Comparison(table, None if len(close) else best, verdict + caveats)
