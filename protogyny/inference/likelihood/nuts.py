"""NUTS through nutpie, in coordinates where the normal approximation is standard."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from protogyny.inference.likelihood.density import Gradient
from protogyny.inference.likelihood.mode import Normal
from protogyny.study.settings import Sampling

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def sample_nuts(
    gradient: Gradient,
    normal: Normal,
    sampling: Sampling,
    *,
    seed: int,
    cores: int,
    update: Callable[[int], None],
) -> tuple[np.ndarray, xr.Dataset]:
    """Positions ``[chain, draw, size]`` and the sampler's statistics."""
    size, whitened = len(normal.centre), normal.whitened(gradient)
    target = from_pyfunc(
        size,
        lambda: whitened,
        lambda *_: lambda u: {"u": u.copy()},
        [np.dtype(float)],
        [(size,)],
        ["u"],
        make_initial_point_fn=lambda chain: np.random.default_rng(chain).standard_normal(size),
    )
    done = [0]

    def count(chains: list) -> None:
        done[0] = sum(chain.finished_draws for chain in chains)

    sampler = nutpie.sample(
        target,
        draws=sampling.draws,
        tune=sampling.tune,
        chains=sampling.chains,
        target_accept=sampling.target_accept,
        cores=cores,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        progress_callback=count,
        blocking=False,  # A blocking call would swallow Ctrl-C and return a partial trace.
    )
    trace = None
    try:
        while trace is None:
            with suppress(TimeoutError):
                trace = sampler.wait(timeout=0.2)
            update(done[0])
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    statistics = trace["sample_stats"].to_dataset()[list(_STATISTICS)].rename(_STATISTICS)
    positions = normal.centre + trace["posterior"]["u"].to_numpy() @ normal.root.T
    return positions, statistics.drop_attrs()
