"""The verb ``fit``: from a study to draws of its posterior, by any method."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from protogyny._support.errors import refuse
from protogyny._support.progress import say, warn
from protogyny._support.seeds import checked_seed
from protogyny.inference.checks.scale import absurd_scale
from protogyny.inference.methods import chosen_method
from protogyny.inference.result import Fit
from protogyny.model.histories import history_of
from protogyny.study.study import Study

if TYPE_CHECKING:
    import pymc as pm


def fit(
    study: Study,
    *,
    method: str | None = None,
    seed: int = 0,
    model: "pm.Model | None" = None,
    simulator: Callable | None = None,
    executor: Executor | None = None,
) -> Fit:
    """Fit a study.

    Args:
        study: From ``load_study``.
        method: ``nuts``, ``laplace`` for a quick look, or ``abc``. By default NUTS, or ABC for a
            simulator without gradients.
        seed: The same study and seed give the same draws.
        model: ``pymc_model(study)`` with terms of your own added.
        simulator: Your own, as a function of ``(parameters, plan, rng)``, for a study with
            ``simulator = "custom"``.
        executor: Where ABC's chains run. By default, in local processes.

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
    with threadpool_limits(1):
        data = chosen.fit(history_of(study, simulator), seed, model, executor)
    if absurd := absurd_scale(study, data["posterior"]["spawning_biomass"].to_numpy()):
        warn(absurd)
        study = replace(study, warnings=(absurd, *study.warnings))
    result = Fit(study, data, simulator=simulator)
    say(result.convergence.verdict)
    return result
