"""A study as JSON, so that a result file holds all that it came from."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from frozendict import frozendict

from protogyny._support import netcdf
from protogyny._support.files import FIT, FORECAST, protect, writable_folder, write_together
from protogyny._support.locks import locked
from protogyny._support.report_files import outdated_by
from protogyny.data.table import Table
from protogyny.priors.parameter import Parameter
from protogyny.simulators.parts import Part
from protogyny.study import file
from protogyny.study.study import Study

FORECAST_SECTIONS = ("forecast", "scenarios", "goals", "status", "management", "units", "sectors")
"""The sections that can change after a fit."""
_AFTER_THE_FIT = (*FORECAST_SECTIONS, "title", "assumptions")


def _table_record(table: Table) -> dict[str, Any]:
    return {
        "source": table.source,
        "notes": table.notes,
        "units": dict(table.units),
        "rows": table.frame.index.tolist(),
        "columns": {name: cells.tolist() for name, cells in table.frame.items()},
    }


def _record(study: Study) -> dict[str, Any]:
    return {
        "source": study.source,
        "text": study.text,
        "settings": study.settings.model_dump(),
        "tables": {name: _table_record(table) for name, table in study.tables.items()},
        "parameters": [asdict(parameter) for parameter in study.parameters.values()],
        "notes": study.notes,
        "warnings": study.warnings,
    }


def to_json(study: Study) -> str:
    """Every setting, table and prior, with defaults spelled out so that later ones cannot leak."""
    return json.dumps(_record(study))


def from_json(text: str, parts: Iterable[type[Part]] = ()) -> Study:
    """The study that ``to_json`` recorded. The user's own rules are code, and come apart."""
    record = json.loads(text)
    tables = {
        name: Table(
            name,
            t["source"],
            pd.DataFrame(t["columns"], t["rows"]),
            tuple(t["notes"]),
            units={column: tuple(each) for column, each in t.get("units", {}).items()},
        )
        for name, t in record["tables"].items()
    }
    parameters = {entry["name"]: Parameter.from_record(entry) for entry in record["parameters"]}
    settings = file.validate(record["settings"], record["source"])
    notes, warnings = tuple(record["notes"]), tuple(record.get("warnings", ()))
    return Study(
        record["source"],
        record["text"],
        settings,
        frozendict(tables),
        frozendict(parameters),
        notes,
        tuple(parts),
        warnings,
    )


def result_bytes(study: Study, tree: xr.DataTree) -> bytes:
    """The contents of the file of a fit or a forecast, with its study."""
    whole, text = tree.copy(), to_json(study)
    whole["study"] = xr.Dataset({"record": text}, attrs={"checksum": digest(text)})
    return netcdf.to_bytes(whole)


def save_result(study: Study, tree: xr.DataTree, path: Path, identity: str, *, force: bool) -> Path:
    """Write a fit or a forecast, whole or not at all. A report of the one it replaces goes too."""
    folder, usual_name = writable_folder(path.parent), path.name in (FIT, FORECAST)
    # Files with names of the user's own can be saved side by side at the same time.
    with locked(folder) if usual_name else locked(folder, path.name):
        protect([path], force=force)
        outdated = outdated_by(folder, identity) if usual_name and path.exists() else ()
        write_together({path: result_bytes(study, tree)}, outdated)
    return path


def load_result(
    path: Path, kind: str, groups: Iterable[str], parts: Iterable[type[Part]] = ()
) -> tuple[Study, xr.DataTree]:
    """Read a fit or a forecast that has these groups."""
    tree = netcdf.read_tree(path, kind)
    if not set(groups) <= set(tree.children):
        raise netcdf.damaged(path, kind)
    try:
        text, attributes = str(tree["study"]["record"].item()), tree["study"].attrs
        if attributes.get("checksum", digest(text)) != digest(text):
            raise netcdf.damaged(path, kind)
        return from_json(text, parts), tree.drop_nodes("study")
    except (KeyError, TypeError, ValueError) as error:
        raise netcdf.damaged(path, kind) from error


def digest(*content: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def fit_digest(study: Study) -> str:
    """The same for two studies only if they ask for the same fit."""
    record = _record(study)
    settings = {k: v for k, v in record["settings"].items() if k not in _AFTER_THE_FIT}
    tables = {name: table["columns"] for name, table in record["tables"].items()}
    return digest(settings, tables, record["parameters"])
