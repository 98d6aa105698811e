"""Prior and posterior predictive checks: the data against those that the model might have given."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.model.observations import Observation

KEYS = ["data_set", "fleet", "zone", "year", "last_year"]


def simulated(tree: xr.DataTree, group: str, data: Observation) -> np.ndarray:
    """A predictive group's draws of one data set, ``[draw, sample, ...]``."""
    return tree[group][data.name].to_numpy().reshape(-1, *data.observed.shape)


def years_of(data: Observation) -> Iterator[tuple[dict, np.ndarray]]:
    """Each year of one fleet and zone: its labels, and the positions of its samples."""
    rows = data.samples.reset_index(drop=True).assign(data_set=data.name)
    rows = rows if "zone" in rows else rows.assign(zone="all")
    for key, group in rows.groupby([*KEYS, "fitted"]):
        yield dict(zip([*KEYS, "fitted"], key, strict=True)), group.index.to_numpy()


def quantiles(values: np.ndarray) -> np.ndarray:
    """The median and 90% interval over the leading axis, of what is not NaN."""
    if np.isnan(values).all(axis=0).any() or not np.isnan(values).any():
        return np.quantile(values, MEDIAN_AND_ENDS, axis=0)
    return np.nanquantile(values, MEDIAN_AND_ENDS, axis=0)


def covered(table: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Whether each observation is in its interval, to the precision of saved predictions."""
    low, high = table[f"{prefix}low"] * (1 - 1e-6), table[f"{prefix}high"] * (1 + 1e-6)
    return table["observed"].between(low, high)


def yearly_fits(sets: Sequence[Observation], tree: xr.DataTree) -> pd.DataFrame:
    """Each year's observed statistic, with its posterior and prior predictive intervals."""
    rows = []
    for data in sets:
        predicted = [
            simulated(tree, f"{group}_predictive", data) for group in ("posterior", "prior")
        ]
        for labels, positions in years_of(data):
            observed = data.statistic(data.observed[None], positions)[0]
            ends = [quantiles(data.statistic(values, positions)) for values in predicted]
            rows.append([*labels.values(), observed, *np.concatenate(ends)])
    ends_named = ["median", "low", "high", "prior_median", "prior_low", "prior_high"]
    table = pd.DataFrame(rows, columns=[*KEYS, "fitted", "observed", *ends_named])
    return table.dropna(subset="observed")


def coverage(yearly: pd.DataFrame) -> pd.DataFrame:
    """By data set and fleet: the share of years inside the 90% predictive intervals."""
    marked = yearly.assign(posterior=covered(yearly), prior=covered(yearly, "prior_"))
    return marked.groupby(["data_set", "fleet", "fitted"], sort=False).agg(
        years=("year", "size"),
        inside_prior=("prior", "mean"),
        inside_posterior=("posterior", "mean"),
    )
