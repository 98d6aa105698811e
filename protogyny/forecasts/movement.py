"""How fish move in a forecast, where the fit had no reserve to learn it from."""

import numpy as np
import xarray as xr

from protogyny.simulators.space import Space
from protogyny.study.study import Study

_STREAM = 15


def with_movement(study: Study, posterior: xr.Dataset, seed: int) -> xr.Dataset:
    """The posterior, with draws from the prior of each parameter that only the forecast has."""
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    normal = np.random.default_rng([seed, _STREAM]).standard_normal((len(study.unfitted), *shape))
    drawn = {
        name: (("chain", "draw"), parameter.prior.from_normal(z))
        for (name, parameter), z in zip(study.unfitted.items(), normal, strict=True)
        if not parameter.prior.is_fixed
    }
    return posterior.assign(drawn)


def _space(study: Study, kind: type[Space], drawn: xr.Dataset) -> Space:
    """A kind of reserve with its parameters for every draw, whether they are fixed or not."""
    known = {**study.parameters, **study.unfitted}
    count = np.prod([drawn.sizes.get(axis, 1) for axis in ("chain", "draw")])
    values = {
        name: np.full(count, known[name].prior.arguments[0])
        if known[name].prior.is_fixed
        else drawn[name].to_numpy().ravel()
        for name in kind.parameters()
    }
    return kind(**values)


def recorded_space(study: Study, parameters: xr.Dataset) -> Space:
    """The kind of reserve that a forecast's advice is for, from its parameters by draw."""
    settings = study.settings
    return _space(
        study, study.space_named(settings.forecast.kind or settings.reserve.kind), parameters
    )


def unfitted_space(study: Study, posterior: xr.Dataset) -> Space | None:
    """The kind of reserve whose parameters ``with_movement`` drew, if the forecast needs one."""
    return _space(study, study.unfitted_kind, posterior) if study.unfitted_kind else None
