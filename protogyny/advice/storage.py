"""The advice as groups of a forecast's result. Its tables are small, and are kept whole."""

import json

import pandas as pd
import xarray as xr

from protogyny._support.errors import refuse
from protogyny.advice.records import Advice

GROUP = "answer"


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    """A table as a group. Columns are numbered, as NetCDF does not allow every fleet's name.

    Text, and a column with gaps, is an attribute: every variable of a forecast holds numbers.
    """
    named = table.reset_index() if table.index.name else table
    columns, others = {}, {}
    for number, (name, cells) in enumerate(named.items()):
        if pd.api.types.is_numeric_dtype(cells) and cells.notna().all():
            columns[f"column_{number}"] = "row", cells.to_numpy(), {"long_name": name}
        else:
            others[f"column_{number}"] = name, cells.tolist()
    return xr.Dataset(
        columns, attrs={"index": table.index.name or "", "others": json.dumps(others)}
    )


def table_groups(tables: dict[str, pd.DataFrame]) -> dict[str, xr.Dataset]:
    """A group for each table, by path."""
    return {f"{GROUP}/{name}": _dataset(table) for name, table in tables.items()}


def advice_group(advice: Advice) -> dict[str, xr.Dataset]:
    """The group that holds the advice, by path."""
    return {GROUP: xr.Dataset(attrs={"record": advice.to_json()})}


def advice_in(tree: xr.DataTree) -> Advice | None:
    """A forecast's advice, or None if it was saved in file format 1, which has none."""
    return Advice.from_json(tree[GROUP].attrs["record"]) if GROUP in tree.children else None


def require_advice(tree: xr.DataTree) -> None:
    """Refuse a forecast that has no advice."""
    if GROUP not in tree.children:
        fault = "it was saved by an earlier release, and has no status or catch limits."
        raise refuse("forecast", fault, "Make it again with `protogyny forecast --force`.")


def table_in(tree: xr.DataTree, name: str) -> pd.DataFrame:
    """One of the tables that ``table_groups`` kept."""
    require_advice(tree)
    group = tree[GROUP][name]
    columns = {key: (x.attrs["long_name"], x.to_numpy()) for key, x in group.data_vars.items()}
    columns |= json.loads(group.attrs.get("others", "{}"))
    table = pd.DataFrame(dict(columns[f"column_{number}"] for number in range(len(columns))))
    return table.set_index(group.attrs["index"]) if group.attrs["index"] else table


def any_table_in(tree: xr.DataTree, name: str) -> pd.DataFrame | None:
    """A table that only some forecasts have, or None."""
    return table_in(tree, name) if f"/{GROUP}/{name}" in tree.groups else None
