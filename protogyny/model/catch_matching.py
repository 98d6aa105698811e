"""Solving Baranov's catch equation for F, by fixed-point iteration."""

import jax.numpy as jnp
import numpy as np

from protogyny.model.indexing import pick
from protogyny.model.observations import Observation
from protogyny.model.population import fishery_positions
from protogyny.simulators.arrays import Array


def nearer_catch(catch: Observation, f: Array, shortfall: Array, highest: float) -> Array:
    """One step towards the F that takes each known catch, ``[fishery, year]``.

        F ← min(F × observed catch / predicted catch, highest)

    ``shortfall`` is that ratio for each sample of ``catch``. Years with no sample keep their F.
    """
    count = len(catch.samples)
    row = np.full(f.shape, count)
    row[fishery_positions(catch.study, catch.samples)] = np.arange(count)
    needed = f * pick(jnp.append(shortfall, 1.0), row)
    return jnp.where(row < count, jnp.minimum(needed, highest), f)
