"""Where a forecast's uncertainty comes from: the fit, or the years to come."""

import pandas as pd
import xarray as xr

from protogyny.forecasts.goals import ALL, intervals, met, outcomes
from protogyny.forecasts.projections.base import PLUG_IN, REPLICATE
from protogyny.study.study import Study


def variance_sources(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """By scenario, the share of each outcome's variance that future recruitment causes.

    Each draw is run twice, to give x₁ and x₂. The share is ``E[(x₁ − x₂)²] / (2 Var x)``, and the
    rest is the fit's.
    """
    names = ["male_fraction", "spawning_biomass", "yield"]
    first, second = (outcomes(study, tree, g)[names].astype(float) for g in ("/", REPLICATE))
    within = ((first - second) ** 2).mean("draw") / 2
    whole = (first.var("draw") + second.var("draw")) / 2
    shares = (within / whole.where(whole > 0)).clip(0, 1).reset_coords(drop=True)
    return shares.to_dataframe().add_suffix("_from_recruitment")


def against_plug_in(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    """By scenario, the full forecast and the one with every unknown at its posterior median."""
    parts = []
    for prefix, group in (("", "/"), ("plug_in_", PLUG_IN)):
        judged = outcomes(study, tree, group)
        table = intervals(judged[["male_fraction", "relative_biomass"]])
        table["probability"] = met(study, judged)[ALL].mean("draw").to_numpy()
        parts.append(table.add_prefix(prefix))
    return pd.concat(parts, axis=1)
