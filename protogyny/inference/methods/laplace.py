"""Draws from the normal approximation at the posterior's mode."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from protogyny.inference.checks.convergence import Convergence
from protogyny.inference.methods.likelihood import LikelihoodMethod

if TYPE_CHECKING:
    from protogyny.inference.likelihood.sampler import Target

_VERDICT = (
    "This is a quick look from a normal approximation, so it has not converged in any sense that "
    "can be checked. Fit by NUTS before giving advice."
)


class Laplace(LikelihoodMethod):
    """The Laplace approximation: a quick look, which nothing checks."""

    name = "laplace"

    def sample(self, target: "Target", rng: np.random.Generator) -> tuple[np.ndarray, xr.Dataset]:
        normal, sampling = target.normal, target.sampling
        shape = sampling.chains, sampling.fixed_draws, len(normal.location)
        statistics = xr.Dataset({"distance_to_mode": normal.distance_to_mode})
        return normal.location + rng.standard_normal(shape) @ normal.scale.T, statistics

    def convergence(self, tree: xr.DataTree) -> Convergence:
        return Convergence(False, _VERDICT, pd.DataFrame())
