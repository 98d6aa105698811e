"""A program written against commit 6065f4f, and its public names alone.

Each case gives the ``names`` that a user can rely on (files, columns, keys, variables and
attributes), and ``values`` by name. ``recorded/`` holds what the cases gave under that commit, and
``results.tar.xz`` the fit and forecast that it saved. Never edit them: add another program.

To make them again, from outside any checkout::

    git clone REPOSITORY /tmp/6065f4f && git -C /tmp/6065f4f checkout 6065f4f
    PYTHONPATH=/tmp/6065f4f python PATH/TO/program.py [results] [CASE ...]
"""

import dataclasses
import inspect
import io
import json
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import typing
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import protogyny

COMMIT = "6065f4f"
HERE = Path(__file__).resolve().parent
ASSESSED, RESULTS = HERE / "assessed", HERE / "results.tar.xz"
FORMAT_1, FORMAT_2 = (HERE.parents[1] / "formats" / number for number in "12")
SURFACE = (HERE / "public_surface.txt").read_text().splitlines()
PRIOR_DRAWS = 40


def attribute_names(name, value):
    """Dotted names of all that ``value`` holds: columns, keys and public attributes, in depth."""
    yield name
    if isinstance(value, pd.DataFrame):
        yield from (f"{name}[{column}]" for column in value.columns)
        yield from (f"{name} by {level}" for level in value.index.names if level)
    elif isinstance(value, xr.DataTree) and value.path.startswith("/answer/"):
        return  # These are read through the methods of Forecast.
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from attribute_names(f"{name}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from attribute_names(f"{name}[]", inner)
    elif type(value).__module__.startswith("protogyny") and not isinstance(value, protogyny.Study):
        for key in dir(value):
            if not key.startswith("_") and not callable(inner := getattr(value, key)):
                yield from attribute_names(f"{name}.{key}", inner)


def member_names(result, fit):
    """The names in each documented member of a fit or forecast. Methods are called."""
    owner = type(result).__name__
    for line in SURFACE:
        name = line.partition("(")[0]
        if name.startswith(f"{owner}.") and not name.endswith(".save"):
            with suppress(protogyny.InputError):  # A study can lack what a method needs.
                member = getattr(result, name.partition(".")[2])
                if "(" in line:
                    member = member(fit) if "fit)" in line else member()
                yield from attribute_names(name, member)


def netcdf_names(path):
    """A file's groups, attributes, and variables with their dimensions.

    The groups under ``answer`` are read through ``Forecast``, whose tables are listed apart.
    """
    for group in xr.load_datatree(path).subtree:
        place = f"{path.name}:{group.path}"
        yield place
        if not group.path.startswith("/answer/"):
            yield from (f"{place} attribute {name}" for name in group.attrs)
            for name, array in group.to_dataset(inherit=False).variables.items():
                yield f"{place} {name}({', '.join(array.dims)})"


def report_names(folder):
    """A results folder's files, with the columns of its tables and the keys of its summary."""
    for path in folder.glob("[!.]*"):
        if path.suffix in (".nc", ".html", ".json"):
            yield path.name
    for path in folder.glob("tables/*.csv"):
        yield from attribute_names(f"tables/{path.name}", pd.read_csv(path))
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    yield from attribute_names("summary.json", summary)


def checksums(array):
    """An array's sum, and a sum that notices values in the wrong place."""
    flat = np.nan_to_num(np.asarray(array, dtype=float).ravel())
    return [flat.sum(), flat @ np.linspace(0, 1, len(flat))]


def forecast_values(forecast):
    """Checksums of each scenario's series and of the equilibria, and the figures of the advice."""
    values = {}
    for name, series in forecast.data.data_vars.items():
        for scenario in series["scenario"].to_numpy():
            values[f"scenario {scenario}: {name}"] = checksums(series.sel(scenario=scenario))
    for group in ("status_quo", "parameters", "reference", "curves", "targets"):
        for name, array in forecast.data[group].data_vars.items():
            values[f"/{group}:{name}"] = checksums(array)
    answer, limits = forecast.answer, forecast.catch_limits()
    return values | {
        "status: biomass_ratio": answer.status.biomass_ratio.median,
        "status: f_ratio": answer.status.f_ratio.median,
        "rebuilding: deadline": answer.rebuilding.deadline,
        "rebuilding: generation": answer.rebuilding.generation,
        "advised: f_rebuild": answer.rebuilding.f,
        "advised: f": answer.recommendation.f,
        "advised: f by reserve": forecast.equivalents()["f"].tolist(),
        "catch limits: ofl": limits["ofl"].tolist(),
        "catch limits: abc": limits["abc"].tolist(),
    }


def setting_values(name, value):
    """Pairs of a dotted key of the study file and its value, with the defaults filled in."""
    if hasattr(type(value), "model_fields"):
        value = dict(value)
    elif isinstance(value, tuple):
        value = dict(enumerate(value)) or None
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from setting_values(f"{name}.{key}", inner)
    else:
        yield name, value


def printed_json(*arguments):
    """What a command prints with ``--json``."""
    command = patch.object(sys, "argv", ["protogyny", *map(str, arguments), "--json"])
    with command, redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        runpy.run_module("protogyny", run_name="__main__")
    return json.loads(printed.getvalue())


def copy_of(source, folder):
    """``folder``, with a study and its saved fit and forecast."""
    shutil.copytree(source, folder, dirs_exist_ok=True)
    if source == ASSESSED:
        shutil.unpack_archive(RESULTS, folder, filter="data")
    return folder


def classes(_folder):
    """The members of the classes that users extend, and of results that are slow to make."""
    names = []
    for name in protogyny.parts.__all__:
        part = getattr(protogyny.parts, name)
        names += [f"{name}.{field}" for field in inspect.get_annotations(part)]
        for method in {"chance", "cue", "fertilised", "recruits"} & set(dir(part)):
            arguments = inspect.signature(getattr(part, method)).parameters
            names.append(f"{name}.{method}({', '.join(arguments)})")
    for verb in (protogyny.calibrate, protogyny.hindcast):
        result = typing.get_type_hints(verb)["return"]
        members = (*dir(result), *inspect.get_annotations(result))
        names += [f"{verb.__name__}().{name}" for name in members if not name.startswith("_")]
    try:
        protogyny.simulate("chan-2012", reserve=18)
    except protogyny.InputError as error:
        names += attribute_names("InputError.problems", list(error.problems))
    return names, {}


def settings(source, _folder):
    """Every key of a study file with its value, and the study's parameters and tables."""
    study = protogyny.load_study(source)
    names = list(attribute_names("check --json", printed_json("check", source)))
    for name, parameter in study.parameters.items():
        names.append(f"parameter {name}")
        names += [f"parameter.{key}" for key in dir(parameter) if key in vars(parameter)]
    for table in study.settings.tables:
        names += attribute_names(f"Study.frame({table})", study.frame(table))
    return names, dict(setting_values("settings", study.settings))


def density(source, changes, _folder, *, with_gradient=True):
    """The log density near the model's initial point, and its gradient, which compiles slowly."""
    model = protogyny.pymc_model(protogyny.load_study(source, changes=changes))
    rng, start = np.random.default_rng(0), model.initial_point(random_seed=0)
    point = {name: x + 0.1 * rng.standard_normal(x.shape) for name, x in sorted(start.items())}
    if not with_gradient:
        alone = model.compile_fn(model.logp(), inputs=model.value_vars, mode="JAX")
        return list(model.named_vars), {"log density": float(alone(point))}
    both = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars, mode="JAX")
    value, gradient = both(point)
    return list(model.named_vars), {"log density": float(value), "gradient": gradient.tolist()}


def replay(_folder):
    """The assessment run through the engine, and projected after a year of known landings."""
    study = protogyny.load_study(ASSESSED, changes={"forecast.interim_yield": [300]})
    result = protogyny.replay(study, f=0.2, years=5)
    values = {f"/targets:{name}": x for name, x in result.reference_points["ours"].items()}
    for table in ("history", "projection"):
        values |= {f"{table}: {name}": x.tolist() for name, x in getattr(result, table).items()}
    names = *attribute_names("replay()", result), *attribute_names("as_json()", result.as_json())
    return names, values


def new_fit(source, folder):
    """What a short fit by NUTS holds. Its draws are free to change."""
    fit = protogyny.fit(protogyny.load_study(source, changes={"sampling.draws": 16}))
    return [*netcdf_names(fit.save(folder)), *member_names(fit, fit)], {}


def without_verdict(names):
    """``names``, less those that exist only under one verdict of ``Forecast.advice``."""
    return [name for name in names if "advice.with_less_effort." not in name]


def results_in(folder):
    """The names and values of a folder with a fit, a forecast and their report."""
    fit, forecast = protogyny.load_fit(folder), protogyny.load_forecast(folder)
    names = [*report_names(folder), *netcdf_names(folder / "forecast.nc")]
    names += [*member_names(fit, fit), *member_names(forecast, fit)]
    if fit.study.settings.format > 1:
        names = without_verdict(names)
    return names, forecast_values(forecast) if forecast.answer else {}


def run(source, folder):
    """All that ``run`` writes when it goes on from a saved fit."""
    (copy_of(source, folder) / "forecast.nc").unlink()
    fit = protogyny.load_fit(folder)
    protogyny.run(protogyny.load_study(folder), folder, method=fit.method, seed=fit.seed)
    return results_in(folder)


def reopened(source, folder):
    """A saved fit and forecast, and their report."""
    copy_of(source, folder)
    protogyny.report(protogyny.load_fit(folder), protogyny.load_forecast(folder), out=folder)
    return results_in(folder)


def future(changes, folder):
    """A forecast from the saved fit of the assessed study, with ``changes`` to its settings."""
    fit = protogyny.load_fit(copy_of(ASSESSED, folder))
    forecast = protogyny.forecast(fit, changes=changes)
    names = [*netcdf_names(forecast.save(folder, force=True)), *member_names(forecast, fit)]
    return without_verdict(names), forecast_values(forecast)


OTHER_FUTURE = {
    "forecast.interim_yield": [300],
    "forecast.kill_chance": 0.2,
    "forecast.recruitment": "recent",
    "status.spr": 0.4,
    "scenarios": [
        {"name": "mixed", "reserve": 0.3, "kind": "mixed"},
        {"name": "patches", "reserve": 0.3, "kind": "patches"},
        {"name": "f by fleet", "f": {"line": 0.2, "line.D": 0.01}},
        {
            "name": "target",
            "catch_limit": {"tonnes": 250, "allocation": {"line": 1}, "target": True},
        },
    ],
}
ZONES = {"reserve.share": 0.2, "reserve.since": 2005}
STUDIES = {"format_1": FORMAT_1, "format_2": FORMAT_2, "assessed": ASSESSED}
CASES = {
    "classes": classes,
    **{f"settings_{name}": partial(settings, source) for name, source in STUDIES.items()},
    "density_format_2": partial(density, FORMAT_2, {}),
    "density_assessed": partial(density, ASSESSED, {}),
    "density_alone_format_2": partial(density, FORMAT_2, {}, with_gradient=False),
    "density_alone_assessed": partial(density, ASSESSED, {}, with_gradient=False),
    "replay": replay,
    **{f"run_{name}": partial(run, source) for name, source in STUDIES.items()},
    **{f"reopened_{name}": partial(reopened, source) for name, source in STUDIES.items()},
    "fit_assessed": partial(new_fit, ASSESSED),
    "fit_format_1": partial(new_fit, FORMAT_1),
    "density_alone_zones": partial(density, FORMAT_2, ZONES, with_gradient=False),
    "levers": partial(future, {}),
    "other_future": partial(future, OTHER_FUTURE),
}
"""Each takes an empty folder, and returns its names and values."""


def save_results(folder):
    """Fit and forecast the assessed study. Most draws of the prior are dropped, to save space."""
    fit = protogyny.fit(protogyny.load_study(ASSESSED), seed=1)
    thinned = fit.data.copy()
    for group in ("prior", "prior_predictive"):
        thinned[group] = fit.data[group].isel(draw=slice(PRIOR_DRAWS))
    fit = dataclasses.replace(fit, data=thinned)
    with tarfile.open(RESULTS, "w:xz") as archive:
        for path in (fit.save(folder), protogyny.forecast(fit).save(folder)):
            archive.add(path, path.name)


def record(case, folder):
    """Write a case's names and values, one to a line."""
    names, values = CASES[case](folder)
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in values.items())
    text = f'{{"names": {json.dumps(sorted(set(names)), indent=0)},\n"values": {{\n{lines}\n}}}}\n'
    (HERE / "recorded").mkdir(exist_ok=True)
    (HERE / "recorded" / f"{case}.json").write_text(text)


if __name__ == "__main__":
    git = ["git", "-C", Path(protogyny.__file__).parent, "describe", "--always", "--dirty"]
    if subprocess.check_output(git, text=True).strip() != COMMIT:
        sys.exit(f"{protogyny.__file__} is not from a clean checkout of {COMMIT}.")
    for case in sys.argv[1:] or ["results", *CASES]:
        start = time.process_time()
        with tempfile.TemporaryDirectory() as scratch:
            save_results(Path(scratch)) if case == "results" else record(case, Path(scratch))
        print(f"{case}: {time.process_time() - start:.0f} s of CPU", flush=True)
