"""Whether a fitted stock has a size that a real one could."""

import numpy as np

from protogyny.model.histories import history_kind
from protogyny.study.study import Study

_MOST_TONNES = 1e9
"""Ten times the world's yearly catch of all species."""


def absurd_scale(study: Study, spawning_biomass: np.ndarray) -> str:
    """A warning if the median of some spawning biomasses is beyond belief, or else ``""``.

    An assessment's own measure of spawners may be eggs, and a simulator's may have any unit, so
    those are not judged.
    """
    in_tonnes = history_kind(study.settings).has_known_units
    median = float(np.median(spawning_biomass))
    if not in_tonnes or study.settings.stock.biology == "assessment" or median < _MOST_TONNES:
        return ""
    return (
        f"Spawning biomass comes out at {median:.0e} t, more than any fish stock has. Check the "
        "units of the catches, numbers and weights, and look for a placeholder, such as 1e-20, "
        "that was read as a catch."
    )
