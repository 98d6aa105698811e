"""Result files: NetCDF, which holds data and can never run code."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import xarray as xr

from protogyny._support import limits
from protogyny._support.errors import InputError, refuse

FORMAT = 2
_CHUNK = 100_000
_LIBRARIES = ("protogyny", "pymc", "pytensor", "jax", "arviz", "numpy", "numba", "blackjax")


def file_in(path: str | Path, name: str) -> Path:
    """``path`` if it names a NetCDF file, and otherwise ``name`` in that folder."""
    path = Path(path)
    return path if path.suffix == ".nc" and not path.is_dir() else path / name


def _versions() -> str:
    return ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)


def stamp(kind: str) -> dict[str, object]:
    """The attributes that say what a file is, and what wrote it."""
    return {"protogyny_file": kind, "format": FORMAT, "versions": _versions()}


@cache
def code_digest() -> str:
    """A short name for this package's source and its libraries' versions."""
    digest = hashlib.sha256(_versions().encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _encoding(array: xr.DataArray) -> dict[str, object]:
    """Arrays in single precision are the large ones. Like draws lie together, and compress."""
    if array.dtype != "float32":
        return {"fletcher32": True}
    chunks: list[int] = []
    room = _CHUNK
    for length in reversed(array.shape):
        chunks.insert(0, min(length, max(1, room)))
        room //= length
    packed = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": tuple(chunks)}
    return {"fletcher32": True, **packed}


def to_bytes(tree: xr.DataTree) -> bytes:
    """A result as a file's contents, with a checksum on each array of numbers.

    The file is made in memory, because HDF5 can crash the process when a write to disk fails.
    """
    encoding = {
        node.path: {
            name: _encoding(array)
            for name, array in node.data_vars.items()
            if array.dtype.kind in "fi" and array.ndim and array.size
        }
        for node in tree.subtree
    }
    # A view that is left in an error's traceback can crash the garbage collector, so it is copied.
    with tree.to_netcdf(engine="h5netcdf", encoding=encoding) as view:
        return bytes(view)


def damaged(path: Path, kind: str) -> InputError:
    """The error for a file that cannot be understood."""
    remedy = f"Restore it from a backup, or make it again with `protogyny {kind} --force`."
    return refuse(path, f"is damaged, or is not a protogyny {kind}.", remedy)


def _check(tree: xr.DataTree, path: Path, kind: str) -> None:
    if tree.attrs.get("protogyny_file") != kind:
        raise damaged(path, kind)
    if (found := int(tree.attrs["format"])) > FORMAT:
        fault = f"is in format {found}, and this release reads formats up to {FORMAT}."
        raise refuse(path, fault, "Upgrade protogyny.")
    if tree.nbytes > limits.RESULT_BYTES:
        fault = f"would take more than the limit of {limits.RESULT_BYTES:,} bytes."
        raise refuse(path, fault, "Make it again with fewer draws.")


def read_tree(path: Path, kind: str) -> xr.DataTree:
    """Read a result into memory, and close the file."""
    if not path.is_file():
        raise refuse(path, "there is no such file.", f"Make it with `protogyny {kind}`.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", create_default_indexes=False) as tree:
            _check(tree, path, kind)
        return xr.load_datatree(path, engine="h5netcdf")
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise damaged(path, kind) from error
