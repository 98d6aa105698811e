"""How far sex change responds to scarce males, and how far that answer rests on its prior."""

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support.errors import refuse
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.model import draws
from protogyny.study.study import Study

NAME = "compensation"
FEWEST_DRAWS = 100
"""The effective number below which reweighted draws are too uneven to trust."""
_REWEIGHTINGS = {"as_stated": (0, 0), "toward_none": (0, 2), "toward_full": (2, 0)}
"""The powers of κ and of 1 − κ by which each row multiplies the study's prior."""


def is_estimated(study: Study) -> bool:
    """Whether the study leaves compensation to the data."""
    return NAME in draws.free_parameters(study)


def under_other_priors(study: Study, posterior: xr.Dataset) -> pd.DataFrame:
    """Compensation's posterior under the study's prior, and reweighted to one leaning each way."""
    if not is_estimated(study):
        remedy = 'Fit it with stock.sex_change = "compensating", and do not fix compensation.'
        raise refuse(study.source, "this fit did not estimate compensation.", remedy)
    posterior_draws = posterior[NAME].to_numpy().ravel()
    prior_draws = study.parameters[NAME].prior.quantile((np.arange(2000) + 0.5) / 2000)
    rows = {}
    for name, (up, down) in _REWEIGHTINGS.items():
        prior_weights, weights = (x**up * (1 - x) ** down for x in (prior_draws, posterior_draws))
        rows[name] = (
            np.quantile(prior_draws, 0.5, weights=prior_weights, method="inverted_cdf"),
            *np.quantile(posterior_draws, MEDIAN_AND_ENDS, weights=weights, method="inverted_cdf"),
            np.average(posterior_draws > 0.5, weights=weights),
            weights.sum() ** 2 / (weights**2).sum(),
        )
    columns = ["prior_median", "median", "low", "high", "above_half", "effective_draws"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.astype(float).rename_axis("prior")
