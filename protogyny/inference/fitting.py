"""The verb ``fit``: from a study to draws of its posterior, by any method."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr
from threadpoolctl import threadpool_limits

from protogyny._support.errors import refuse
from protogyny._support.netcdf import code_digest
from protogyny._support.progress import say, warn
from protogyny._support.seeds import checked_seed
from protogyny.inference.checks.scale import absurd_scale
from protogyny.inference.methods import chosen_method
from protogyny.inference.methods.base import UsersModel
from protogyny.inference.methods.likelihood import LikelihoodMethod
from protogyny.inference.result import Fit
from protogyny.inference.stocks import has_replaced, prefix_of, recorded_study
from protogyny.model.histories import history_of
from protogyny.study.study import Study

if TYPE_CHECKING:
    import pymc as pm

CODE = "code"
"""A fit's attribute that names the code which made it, if none of that was the user's."""


def _as_in(model: "pm.Model", study: Study, name: str | None) -> tuple[Study, str]:
    """The study with the priors that a model gave it, and its prefix there."""
    from protogyny.inference.likelihood.model import stocks_in

    stocks = [s for s in stocks_in(model) if name is None or s.prefix == prefix_of(name)]
    held = [(own, s.prefix) for s in stocks if (own := recorded_study(study, s.record))]
    if len(held) == 1:
        return held[0]
    # A copy of a model has forgotten its stocks, and a lone one may be sampled with other settings.
    if name is None and all(not (s.prefix or has_replaced(s.record)) for s in stocks):
        return study, ""
    fault = "holds this study more than once." if held else "does not hold this study."
    raise refuse("model", fault, "Pass the study and the name that were given to pymc_model.")


def checked(result: Fit) -> Fit:
    """The fit, with a warning if the stock's size is absurd."""
    study = result.study
    if absurd := absurd_scale(study, result.posterior["spawning_biomass"].to_numpy()):
        warn(absurd)
        return replace(result, study=replace(study, warnings=(absurd, *study.warnings)))
    return result


def fit(
    study: Study,
    *,
    method: str | None = None,
    seed: int = 0,
    model: "pm.Model | None" = None,
    simulator: Callable | None = None,
    executor: Executor | None = None,
    name: str | None = None,
) -> Fit:
    """Fit a study.

    Args:
        study: From ``load_study``.
        method: ``nuts``, ``laplace`` for a quick look, or ``abc``. By default NUTS, or ABC for a
            simulator without gradients.
        seed: The same study and seed give the same draws.
        model: A PyMC model that holds the study, from ``pymc_model``, with terms of your own.
        simulator: Your own, as a function of ``(parameters, plan, rng)``, for a study with
            ``simulator = "custom"``.
        executor: Where ABC's chains run. By default, in local processes.
        name: The study's name in that model, if it is there more than once.

    References:
        Hoffman & Gelman 2014, Journal of Machine Learning Research 15: 1593–1623, for NUTS.

    Examples:
        >>> fit = protogyny.fit(study, method="laplace", seed=1)
        >>> fit.method
        'laplace'
        >>> nuts_fit = protogyny.fit(study)

        ABC has a budget of its own. This one is far too small for a real fit.

        >>> budget = {"abc.chains": 1, "abc.particles": 50, "abc.max_simulations": 500}
        >>> abc_study = protogyny.load_study("examples/small", changes=budget)
        >>> abc_fit = protogyny.fit(abc_study, method="abc")
    """
    chosen, seed = chosen_method(study, method), checked_seed(seed)
    if (simulator is not None) != (study.settings.stock.simulator == "custom"):
        raise refuse(
            f"{study.source}, stock.simulator",
            'simulator = "custom" and a simulator function go together.',
            "Set that key, and call fit(study, simulator=function) in Python.",
        )
    study, prefix = (study, "") if model is None else _as_in(model, study, name)
    extended = None if model is None else UsersModel(model.root, prefix)
    with threadpool_limits(1):
        data = chosen.fit(history_of(study, simulator), seed, extended, executor)
    if model is None and simulator is None and not study.parts:
        data.attrs[CODE] = code_digest()
    result = checked(Fit(study, data, simulator=simulator))
    say(result.convergence.verdict)
    return result


def sample(model: "pm.Model", *, method: str = "nuts", seed: int = 0) -> xr.DataTree:
    """Sample a PyMC model that holds any number of stocks, with the sampler that ``fit`` uses.

    Args:
        model: One that ``pymc_model`` has added stocks to. The first one's ``[sampling]`` holds.
        method: ``nuts``, or ``laplace`` for a quick look.
        seed: The same model and seed give the same draws.

    Returns:
        The groups that ``pm.sample`` returns, for ArviZ and for ``Fit.from_draws``.

    Examples:
        >>> idata = protogyny.sample(protogyny.pymc_model(study), method="laplace")
        >>> "theta" in idata["posterior"]
        True
    """
    from protogyny.inference.likelihood.model import stocks_in
    from protogyny.inference.likelihood.sampler import ModelSampler

    if not (stocks := stocks_in(model)):
        raise refuse("model", "has no stock.", "Call pymc_model inside it, or use pm.sample.")
    chosen, sampler = (
        chosen_method(stocks[0].history.study, method),
        ModelSampler(model.root, stocks),
    )
    if not isinstance(chosen, LikelihoodMethod):
        raise refuse("method", f"{method} does not use a PyMC model.", "Use nuts or laplace.")
    with threadpool_limits(1):
        tree = sampler.labelled(chosen.drawn(sampler, checked_seed(seed)))
    say(chosen.convergence(tree).verdict)
    return tree
