"""The verb ``forecast``."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import jax
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from protogyny._support import netcdf
from protogyny._support.executors import beside, chosen_executor, cores
from protogyny._support.seeds import checked_seed
from protogyny._support.tasks import run_tasks
from protogyny.forecasts.answer.answering import answer_groups
from protogyny.forecasts.answer.status import Standing, Survey, candidates, stopping_fishing
from protogyny.forecasts.answer.storage import table_groups
from protogyny.forecasts.answer.trials import Trials
from protogyny.forecasts.blocks import Block, on_projection, run_block, run_trials
from protogyny.forecasts.bridge import bridge
from protogyny.forecasts.design import design
from protogyny.forecasts.goals import uses_targets
from protogyny.forecasts.groups import labelled
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import MAIN, PLUG_IN, Blocks, Projection
from protogyny.forecasts.result import Forecast, forecast_digest
from protogyny.forecasts.settings import with_deadline, with_forecast_settings
from protogyny.forecasts.targets import Targets
from protogyny.inference.checks.information import scalar_draws
from protogyny.inference.result import Fit
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study


class _Passes:
    """Passes over every block of draws. Each needs what the whole posterior gave in the last."""

    def __init__(
        self, kind: type[Projection], given: Blocks, count: int, executor: Executor
    ) -> None:
        self._count, self._positions, self._executor = count, kind.positions(count), executor
        each = (
            dict(zip(given, variants, strict=True))
            for variants in zip(*given.values(), strict=True)
        )
        self._blocks = [Block(kind, arguments, {}) for arguments in each]

    def aim(self, variant: str, targets: Targets) -> None:
        """Give each block its draws' targets."""
        for rows, block in zip(self._positions, self._blocks, strict=True):
            block.targets[variant] = draws.take(targets, rows)

    def gather(self, *works: Callable[[Block], Any], label: str) -> list[Any]:
        """Each work's result for all the draws, written in as its blocks arrive.

        The works take turns, so that threads compile different kernels and do not wait for one.
        """
        wholes: list[Any] = [None] * len(works)
        tasks = [(work, block) for block in self._blocks for work in works]
        for position, found in run_tasks(call, tasks, self._executor, label):
            block, work = divmod(position, len(works))
            if wholes[work] is None:
                wholes[work] = jax.tree.map(
                    lambda x: np.empty((self._count, *x.shape[1:]), x.dtype), found
                )
            for target, part in zip(*map(jax.tree.leaves, (wholes[work], found)), strict=True):
                rows = target[self._positions[block][0] :][: len(part)]
                rows[:] = part[: len(rows)]
        return wholes

    def projected(self, *works: Callable[[Projection], Any], label: str) -> list[Any]:
        """The same, for works on each block's main projection."""
        return self.gather(*(partial(on_projection, work, MAIN) for work in works), label=label)

    def plug_in(self, work: Callable[[Projection], Any]) -> Any:
        """Work on one block of the plug-in forecast, whose draws all have the same parameters."""
        return on_projection(work, PLUG_IN, self._blocks[0])


@contextmanager
def _workers(kind: type[Projection], blocks: int, executor: Executor | None) -> Iterator[Executor]:
    """The given executor, or this machine's cores for all the passes."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if executor is None and kind.in_threads:
            executor = ThreadPoolExecutor(cores())
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        executor = executor or stack.enter_context(chosen_executor(None, min(cores(), blocks)))
        assert executor is not None
        yield executor


def _past(fit: Fit, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spawning biomass and apical F by ``[draw, year]``. With no F of its own, a past's is 1."""
    biomass = fit.posterior["spawning_biomass"]
    first, second = (
        x.to_numpy().reshape(-1, x.sizes["year"])[chosen]
        for x in (biomass, fit.posterior.get("apical_f", xr.ones_like(biomass)))
    )
    return first, second


def _groups(
    standing: Standing, passes: _Passes, past: tuple[np.ndarray, np.ndarray], parameters: xr.Dataset
) -> tuple[Study, dict[str, xr.Dataset]]:
    """The study with its deadline filled in, and the forecast's groups."""
    study = with_deadline(standing.study, standing.deadline)
    plan, trials, count = design(study), Trials.around(standing), len(past[0])
    passes.aim(MAIN, standing.targets)
    typical = None
    if uses_targets(study.settings.goals) or any(future.levers for future in plan.scenarios):
        found = standing.chosen(passes.plug_in(partial(candidates, study)))
        typical = Targets(*(np.full(count, x.mean()) for x in found))
        passes.aim(PLUG_IN, typical)
    works = partial(run_trials, trials), partial(run_block, plan)
    tried, results = passes.gather(*works, label="Forecasting")
    answer = answer_groups(
        standing,
        trials,
        tried,
        past=past,
        parameters=parameters,
        for_every_block=lambda work: passes.projected(work, label="Finding catch limits")[0],
    )
    biology = parameters[[name for name in parameters if is_biology(str(name))]]
    groups = labelled(study, plan, results, count) | answer | {"parameters": biology}
    if typical:
        groups[PLUG_IN]["target_biomass"] = "draw", typical.biomass
    return study, groups


def forecast(
    fit: Fit,
    *,
    seed: int | None = None,
    study: Study | None = None,
    changes: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> Forecast:
    """Carry posterior draws through every scenario.

    Args:
        fit: From ``fit`` or ``load_fit``.
        seed: For future recruitment. By default, the fit's.
        study: An edited copy of the fitted study, whose forecast, scenarios, goals and status
            to use.
        changes: Values for those four sections by dotted key, such as ``{"goals.year": 2045}``.
        executor: Where blocks of draws run. By default, on this machine's cores.

    Examples:
        >>> forecast = protogyny.forecast(fit, changes={"goals.male_fraction": 0.15})
        >>> forecast.data.attrs["seed"] == fit.seed
        True
    """
    study = with_forecast_settings(fit.study, study, changes or {})
    seed = checked_seed(fit.seed if seed is None else seed)
    rng = np.random.default_rng([seed, 1])
    kind = projection_kind(study)
    count = kind.draws(study)
    chosen = draws.spread_through(fit.posterior, count)
    posterior = with_movement(study, fit.posterior, seed)
    given = kind.blocks(history_of(study, fit.simulator), posterior, chosen, rng)
    values = {n: x[chosen] for n, x in scalar_draws(study, posterior).items()}
    parameters = xr.Dataset({name: ("draw", x) for name, x in values.items()})
    with _workers(kind, len(given[MAIN]), executor) as workers, beside() as start:
        passes = _Passes(kind, given, count, workers)
        works = partial(candidates, study), partial(stopping_fishing, study)
        targets, stopped = passes.projected(*works, label="Finding reference points")
        standing = Standing(study, Survey(targets, *stopped))
        bridged = start(bridge, standing, fit.posterior, np.random.default_rng([seed, 13]))
        dated, groups = _groups(standing, passes, _past(fit, chosen), parameters)
        steps, warnings = bridged.result()
    if steps is not None:
        groups |= table_groups({"bridge": steps})
        dated = replace(dated, warnings=(*warnings, *dated.warnings))
    groups["/"] = groups["/"].assign_coords(posterior_draw=("draw", chosen))
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = netcdf.stamp("forecast") | {"seed": seed, "fit": fit.identity}
    tree.attrs["digest"] = forecast_digest(fit, study, seed)
    return Forecast(dated, tree)
