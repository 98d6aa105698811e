"""What a user added to a model: variables, observed terms and potentials."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.compile import Mode

from protogyny.inference.assembly import UsersTerm

_INTERPRETED = {"mode": Mode(linker="py", optimizer="fast_compile")}
"""These graphs are small beside the stock's compiled part, and run once for each draw."""


def users_terms(
    model: pm.Model, names: list[str], variables: Mapping[str, np.ndarray], seed: int
) -> dict[str, UsersTerm]:
    """The model's terms of these names, evaluated at its ``variables[draw, ...]``.

    A potential has only its name. So that they agree with the posterior, observed terms are
    evaluated from the free variables.
    """
    terms = dict.fromkeys(names, UsersTerm())
    if not (observed := [rv for rv in model.observed_RVs if rv.name in names]):
        return terms
    free = {rv.name: variables[rv.name] for rv in model.free_RVs}
    posterior = xr.Dataset(
        {
            n: (("chain", "draw", *(f"{n}_{i}" for i in range(1, x.ndim))), x[None])
            for n, x in free.items()
        }
    )
    posterior = posterior.assign_coords(chain=[0], draw=np.arange(posterior.sizes["draw"]))
    options = {"model": model, "progressbar": False, "compile_kwargs": _INTERPRETED}
    tree = xr.DataTree.from_dict({"posterior": posterior})
    for rv in observed:
        chosen = options | {"var_names": [rv.name]}
        pointwise = pm.compute_log_likelihood(tree, extend_inferencedata=False, **chosen)
        try:
            sampled = pm.sample_posterior_predictive(
                tree, return_inferencedata=False, random_seed=seed, **chosen
            )[rv.name][0]
        except NotImplementedError:  # A distribution of the user's own may have no way to draw.
            sampled = None
        values = np.asarray(model.rvs_to_values[rv].eval(**_INTERPRETED))
        terms[rv.name] = UsersTerm(values, pointwise[rv.name].to_numpy()[0], sampled)
    return terms
