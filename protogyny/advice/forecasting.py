"""The verb ``forecast``: reference points first, then every projection, then the advice."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import xarray as xr

from protogyny._support import netcdf
from protogyny._support.executors import in_background
from protogyny._support.progress import warn
from protogyny._support.seeds import checked_seed
from protogyny.advice import storage
from protogyny.advice.advising import Advising, advise
from protogyny.advice.alternatives import alternatives_for
from protogyny.advice.bridge import bridge
from protogyny.advice.gaps import interim_shortfalls
from protogyny.advice.rebuilding import THREE_QUARTERS, RebuildingTimes, at_share_of_limit
from protogyny.advice.recruitment_regime import present_regime, year_classes_by_year
from protogyny.advice.reference_points import Targets, reference_points_of, under_existing_reserves
from protogyny.advice.result import Forecast, forecast_digest
from protogyny.advice.status import StockStatus
from protogyny.forecasts.blocks import Job, gather, workers_for
from protogyny.forecasts.equilibria import F_GRID
from protogyny.forecasts.first_limits import with_first_limits
from protogyny.forecasts.goals import uses_targets
from protogyny.forecasts.management_checks import suspect_catches
from protogyny.forecasts.measures.base import Benchmarks
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import MAIN, PLUG_IN, Projection
from protogyny.forecasts.scenario_runs import ScenarioRuns
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.forecasts.settings import with_deadline, with_forecast_settings
from protogyny.inference.checks.information import scalar_draws
from protogyny.inference.result import Fit
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study


def _by_draw(arrays: Mapping[str, np.ndarray], **axes: np.ndarray) -> xr.Dataset:
    return xr.Dataset({name: (("draw", *axes), x) for name, x in arrays.items()}, axes)


def _rebuilding_times(projection: Projection, executor: Executor | None) -> RebuildingTimes:
    """The stock's status and rebuilding times, on which every later projection depends."""
    jobs = {
        "reference_points": Job(reference_points_of, projection),
        "no_fishing": Job(partial(at_share_of_limit, 0), projection),
        "terminal_year": Job(methodcaller("terminal_year"), projection),
    }
    results = gather(jobs, executor, "Finding reference points")
    status = StockStatus(projection.study, results["reference_points"], results["terminal_year"])
    times = RebuildingTimes(status, results["no_fishing"])
    if not times.may_take_longer:
        return times
    aimed = _with_benchmarks(projection, status.targets)
    job = {"slowly": Job(partial(at_share_of_limit, THREE_QUARTERS), aimed)}
    return replace(times, at_three_quarters=gather(job, executor, "Timing the plan")["slowly"])


def _with_benchmarks(projection: Projection, targets: Targets) -> Projection:
    benchmarks = Benchmarks(targets.f_limit, targets.biomass, projection.recent_f)
    return replace(projection, benchmarks=benchmarks)


def _past(fit: Fit, chosen: np.ndarray) -> list[np.ndarray]:
    """Spawning biomass and apical F by ``[draw, year]``. A simulator with no F has one of 1."""
    biomass = fit.posterior["spawning_biomass"]
    f = fit.posterior.get("apical_f", xr.ones_like(biomass))
    return [x.to_numpy().reshape(-1, x.sizes["year"])[chosen] for x in (biomass, f)]


def _projected_groups(
    study: Study,
    times: RebuildingTimes,
    variants: Mapping[str, Projection],
    parameters: xr.Dataset,
    executor: Executor | None,
) -> dict[str, xr.Dataset]:
    """The groups of a forecast that hold its scenarios, reference points and advice, by path."""
    status = times.status
    aimed = {name: _with_benchmarks(each, status.targets) for name, each in variants.items()}
    runs = ScenarioRuns(study, with_first_limits(resolved_scenarios(study), aimed[MAIN], executor))
    plug_in_targets = None
    if uses_targets(study.settings.goals) or any(scenario.levers for scenario in runs.scenarios):
        # Every draw of the plug-in forecast has the same parameters, so one block is enough.
        targets = status.targets_of(reference_points_of(variants[PLUG_IN].blocks()[0]))
        plug_in_targets = Targets(*(np.full(len(variants[MAIN]), x.mean()) for x in targets))
        aimed[PLUG_IN] = _with_benchmarks(variants[PLUG_IN], plug_in_targets)

    advising = Advising(times, aimed[MAIN], alternatives_for(study, aimed))
    reference = {"reference": Job(under_existing_reserves, aimed[MAIN])}
    # The first two jobs need different kernels, which two threads then compile at once.
    first, *others = advising.jobs().items()
    results = gather(
        dict([first]) | runs.jobs(aimed) | dict(others) | reference, executor, "Forecasting"
    )

    listed = runs.scenarios if study.settings.scenarios else []
    advice, tables = advise(
        advising, results, listed, parameters, lambda jobs, label: gather(jobs, executor, label)
    )
    if (recruits := aimed[MAIN].recruits) and recruits.past is not None:
        advice = replace(advice, recruitment=present_regime(status, recruits))
        tables["recruitment"] = year_classes_by_year(study, recruits)
    groups = (
        runs.groups(results, aimed) | storage.advice_group(advice) | storage.table_groups(tables)
    )
    points, curves = results["reference"]
    groups["reference"] = _by_draw(points)
    if curves:
        groups["curves"] = _by_draw(curves, f=F_GRID)
    if plug_in_targets:
        groups[PLUG_IN]["target_biomass"] = "draw", plug_in_targets.biomass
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
    seed, kind = checked_seed(fit.seed if seed is None else seed), projection_kind(study)
    chosen = draws.spread_through(fit.posterior, kind.draws(study))
    posterior = with_movement(study, fit.posterior, seed)
    history, rng = history_of(study, fit.simulator), np.random.default_rng([seed, 1])
    variants = kind.variants(history, posterior, chosen, rng)
    parameters = _by_draw({name: x[chosen] for name, x in scalar_draws(study, posterior).items()})

    with workers_for(variants[MAIN], executor) as workers, in_background() as start:
        times = _rebuilding_times(variants[MAIN], workers)
        bridging = start(bridge, times.status, fit.posterior, np.random.default_rng([seed, 13]))
        judged = with_deadline(study, times.deadline, times.goals.of_target)
        groups = _projected_groups(judged, times, variants, parameters, workers)
        steps, warnings = bridging.result()

    own_msy = None if study.settings.assessment.msy else times.status.msy
    for warning in (*interim_shortfalls(study, times.landings), *suspect_catches(study, own_msy)):
        warn(warning)
        warnings += (warning,)
    tables = {"status_by_year": times.status.by_year(*_past(fit, chosen))}
    groups |= storage.table_groups(tables if steps is None else tables | {"bridge": steps})
    groups["targets"] = times.status.group()
    groups["parameters"] = parameters[[name for name in parameters if is_biology(str(name))]]
    groups["/"] = groups["/"].assign_coords(posterior_draw=("draw", chosen))
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = netcdf.stamp("forecast") | {"seed": seed, "fit": fit.identity}
    tree.attrs["digest"] = forecast_digest(fit, study, seed)
    result = Forecast(replace(judged, warnings=(*warnings, *judged.warnings)), tree)
    if result.withheld:
        warn(f"this forecast must not be used as advice. {result.withheld}")
    return result
