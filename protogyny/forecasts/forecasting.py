"""The verb ``forecast``."""

from collections.abc import Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any, cast

import jax
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from protogyny._support import netcdf
from protogyny._support.workers import cores, run_tasks
from protogyny.forecasts import recruitment
from protogyny.forecasts.blocks import AT_GOAL, OTHER_REGIME, PLUG_IN, Design, design, run_block
from protogyny.forecasts.projection import MEASURES, Projection, Setting
from protogyny.forecasts.reference_points import F_GRID
from protogyny.forecasts.reruns import Reruns
from protogyny.forecasts.result import Forecast, forecast_digest
from protogyny.inference import draws
from protogyny.inference.checks.information import scalar_draws
from protogyny.inference.draws import take
from protogyny.inference.fitting import checked_seed
from protogyny.inference.forward import Forward, block_positions
from protogyny.inference.functions import chosen_simulator
from protogyny.inference.result import Fit
from protogyny.simulators.sex_change import SexChange
from protogyny.study.replan import replanned
from protogyny.study.scenarios import Future, effort_key, status_quo
from protogyny.study.study import Study

type _Arguments = dict[str, list[tuple[Any, ...]]]
"""For the main forecast and each variant, every block's arguments."""


def _block_size(study: Study) -> int:
    """Enough draws to outweigh the cost of a call, and few enough to share among workers."""
    if not study.uses_engine:
        return 25
    return 256 if study.forecast_draws > 512 else 64


def _for_engine(fit: Fit, study: Study, chosen: np.ndarray, rng: np.random.Generator) -> _Arguments:
    plan, forward = study.settings.forecast, Forward(study)
    rule = cast(type[SexChange], study.rule("sex_change"))
    setting = Setting(
        status_quo(study),
        study.ages,
        study.settings.stock.spawning_time,
        known_maturity=study.has("maturity"),
        young_males=not (draws.fixed_at(study, "born_male", 0) and rule.mature_only),
    )
    everything, count = draws.draws_from(study, fit.posterior), len(chosen)
    many = take(everything, chosen)
    typical = take(jax.tree.map(lambda x: np.median(x, axis=0)[None], everything), [0])
    response = rng.standard_normal(count)
    normal, again = (stream.standard_normal((plan.years, count)).T for stream in rng.spawn(2))
    present = forward.run(many).present

    def arguments(now: Any, of: draws.Draw, chance: np.ndarray, regime: str) -> list[tuple]:
        sd = np.full(count, draws.with_fixed(study, of.values)["recruitment_sd"])
        classes = recruitment.year_classes(plan, of.recruitment, sd, chance, regime)
        rows = now, classes, response
        return [
            (setting, *take(rows, block)) for block in block_positions(count, _block_size(study))
        ]

    other = "recent" if plan.recruitment == "long_term" else "long_term"
    point = take((forward.run(typical).present, typical), np.zeros(count, dtype=int))
    return {
        "main": arguments(present, many, normal, plan.recruitment),
        "replicate": arguments(present, many, again, plan.recruitment),
        OTHER_REGIME: arguments(present, many, normal, other),
        PLUG_IN: arguments(*point, normal, plan.recruitment),
    }


def _for_function(
    fit: Fit, study: Study, chosen: np.ndarray, rng: np.random.Generator
) -> _Arguments:
    simulator, values = (
        chosen_simulator(study, fit.simulator),
        draws.values_from(study, fit.posterior),
    )
    seeds = fit.posterior["simulation_seed"].to_numpy().ravel()[chosen]
    response, fresh = rng.standard_normal(len(chosen)), rng.integers(2**62, size=len(chosen))
    each = [draws.with_fixed(study, take(values, position)) for position in chosen]
    typical = [draws.with_fixed(study, jax.tree.map(np.median, values))] * len(chosen)

    def arguments(listed: list[draws.Values], chance: np.ndarray) -> list[tuple]:
        size = _block_size(study)
        blocks = (slice(i, i + size) for i in range(0, len(chosen), size))
        return [(study, simulator, listed[b], chance[b], response[b]) for b in blocks]

    return {
        "main": arguments(each, seeds),
        "replicate": arguments(each, fresh),
        PLUG_IN: arguments(typical, fresh),
    }


def _gather(
    study: Study, plan: Design, given: _Arguments, count: int, executor: Executor | None
) -> dict:
    """Run the blocks, and write each into the result as it arrives."""
    main, kind = given.pop("main"), Projection if study.uses_engine else Reruns
    size = _block_size(study)
    tasks = [
        (plan, kind, first, {n: v[i] for n, v in given.items()}) for i, first in enumerate(main)
    ]
    whole = None
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if executor is None and study.uses_engine:
            # Compiled code releases the interpreter's lock, and threads share one compilation.
            executor = ThreadPoolExecutor(cores())
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        for position, block in run_tasks(run_block, tasks, executor, "Forecasting"):
            if whole is None:
                whole = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), block)
            for target, part in zip(jax.tree.leaves(whole), jax.tree.leaves(block), strict=True):
                rows = target[position * size : (position + 1) * size]
                rows[:] = part[: len(rows)]
    assert whole is not None
    return whole


def _split(array: np.ndarray, names: tuple[str, ...], *dims: str, **coords: Any) -> xr.Dataset:
    """A variable for each position on the last axis."""
    return xr.Dataset({n: (("draw", *dims), array[..., i]) for i, n in enumerate(names)}, coords)


def _groups(study: Study, plan: Design, results: dict, count: int) -> dict[str, xr.Dataset]:
    rows = [asdict(future) | {"effort": effort_key(future.effort)} for future in plan.scenarios]
    labels: dict[str, Any] = {key: ("scenario", [row[key] for row in rows]) for key in rows[0]}
    labels["scenario"] = labels.pop("name")
    years = study.years[-1] + 1 + np.arange(plan.years)
    treatments = [future.rates for future in plan.baselines]

    def on_the_grid(array: np.ndarray, swept: list[Future]) -> xr.Dataset:
        efforts = list(dict.fromkeys(effort_key(future.effort) for future in swept))
        grid = {"response": efforts, "size": plan.reserves}
        shaped = array.reshape(count, len(efforts), len(plan.reserves), -1)
        return _split(shaped, AT_GOAL, *grid, **grid).assign_attrs(rates=plan.sweep[0].rates)

    labels |= {"draw": np.arange(count), "year": years}
    groups = {
        "/": _split(results.pop("scenarios"), MEASURES, "scenario", "year", **labels),
        "status_quo": _split(
            results.pop("status_quo"), MEASURES, "treatment", "year", treatment=treatments
        ),
        "sweep": on_the_grid(results.pop("sweep"), plan.sweep),
        "reference": xr.Dataset({n: ("draw", x) for n, x in results.pop("reference").items()}),
    }
    if curves := results.pop("curves", None):
        groups["curves"] = xr.Dataset(
            {n: (("draw", "f"), x) for n, x in curves.items()}, {"f": F_GRID}
        )
    unfished = np.full(count, results.pop("plug_in_unfished").mean())
    for name, array in results.items():
        own, baselines = np.split(array, [-len(treatments)], axis=1)
        usual = _split(baselines, AT_GOAL, "treatment", treatment=treatments)["yield"]
        found = (
            on_the_grid(own, plan.advised)
            if name == OTHER_REGIME
            else _split(own, AT_GOAL, "scenario")
        )
        groups[name] = found.assign(status_quo_yield=usual)
    groups[PLUG_IN]["unfished_biomass"] = "draw", unfished
    return groups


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
        study: An edited copy of the fitted study, whose forecast, scenarios and goals to use.
        changes: Values for those three sections by dotted key, such as ``{"goals.year": 2045}``.
        executor: Where blocks of draws run. By default, on this machine's cores.
    """
    study = replanned(fit.study, study, changes or {})
    seed = checked_seed(fit.seed if seed is None else seed)
    rng = np.random.default_rng([seed, 1])
    available = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    count = study.forecast_draws
    chosen = np.arange(count) * available // count
    plan = design(study)
    given = (_for_engine if study.uses_engine else _for_function)(fit, study, chosen, rng)
    groups = _groups(study, plan, _gather(study, plan, given, count, executor), count)
    values = {n: x[chosen] for n, x in scalar_draws(study, fit.posterior).items() if "." not in n}
    groups["parameters"] = xr.Dataset({name: ("draw", x) for name, x in values.items()})
    groups["/"] = groups["/"].assign_coords(posterior_draw=("draw", chosen))
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = netcdf.stamp("forecast") | {"seed": seed, "fit": fit.identity}
    tree.attrs["digest"] = forecast_digest(fit, study, seed)
    return Forecast(study, tree)
