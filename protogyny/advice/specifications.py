"""The table that a council adopts: OFL, ABC, landings and dead discards, by year and sector."""

import numpy as np
import pandas as pd

from protogyny.advice.catch_limits import ProjectedTonnes
from protogyny.forecasts import sectors
from protogyny.study.study import Study

TOTAL = "total"


def specifications(study: Study, limits: pd.DataFrame, advised: ProjectedTonnes) -> pd.DataFrame:
    """A row for each year and sector, and one for the year's total, in ``units.catch``.

    The landings are the recommendation's, and never above the ABC. Sectors share those three
    catches by their shares. Dead discards are the mean that goes with those landings.

    Args:
        study: The study, for its sectors and units.
        limits: The table of ``catch_limits``.
        advised: The catches when the recommendation is followed.
    """
    (rows, shares), names = sectors.rows_and_shares(study), list(sectors.members(study))
    totals = limits[["ofl", "abc"]].assign(landings=limits[["at_recommended_f", "abc"]].min(axis=1))
    landed = advised.total.mean(axis=0)
    to_limit = np.where(landed > 0, totals["landings"] / np.maximum(landed, 1e-100), 1)
    if study.settings.is_managed:  # The run already adopted these limits, with their overages.
        to_limit = np.ones(len(landed))
    fishes = np.array([fleet.kind != "natural" for fleet in study.fisheries])
    discards = (rows * fishes) @ advised.dead_discards.mean(axis=0) * to_limit
    parts = {
        name: (totals * share).assign(dead_discards=dead)
        for name, share, dead in zip(names, shares, discards, strict=False)
    }
    parts[TOTAL] = totals.assign(dead_discards=discards.sum(axis=0))
    units = study.settings.units
    table = pd.concat(
        {name: part.set_index(limits["year"]) / units.tonnes for name, part in parts.items()},
        names=["sector"],
    )
    table = table.swaplevel().reset_index().sort_values("year", kind="stable", ignore_index=True)
    return table.assign(unit=units.catch)
