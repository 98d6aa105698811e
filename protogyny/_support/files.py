"""Writing files whole or not at all, and never over earlier work."""

import glob
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from protogyny._support.errors import InputError, Problem, refuse
from protogyny._support.locks import locked

FIT, FORECAST = "fit.nc", "forecast.nc"
"""The names of results in a folder."""
REPLACE = "Choose another folder, or pass --force (force=True in Python) to replace it."

type Content = str | bytes


def writable_folder(folder: str | Path) -> Path:
    """Create ``folder`` if need be, and prove that a file can be written in it."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path) as probe:
            probe.write(b"0")
    except OSError as error:
        raise refuse(
            path, f"this folder cannot be written ({error.strerror}).", "Choose another folder."
        ) from error
    return path


def protect(paths: Iterable[Path], *, force: bool) -> None:
    """Refuse if any of ``paths`` exists, unless ``force``."""
    taken = [Problem(str(path), "already exists.", REPLACE) for path in paths if path.exists()]
    if taken and not force:
        raise InputError(*taken)


@contextmanager
def _refusing_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fault = f"cannot be written ({error.strerror or error})."
        raise refuse(path, fault, "Free some space or choose another folder.") from error


def _write_scratch(path: Path, scratch: Path, content: Content) -> None:
    """Write to disk, under the name ``scratch``, what is to become ``path``."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # A process that was killed outright had no chance to remove its own.
    for left in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.partial"):
        left.unlink(missing_ok=True)
    with scratch.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def put_in_place(moves: Mapping[Path, Path], outdated: Iterable[Path] = ()) -> None:
    """Remove the ``outdated`` files, then move each file that is ready to its path, in order.

    ``moves`` holds the ready file for each path. No step needs space on the disk.
    """
    for path in moves:
        if path.is_dir():
            raise refuse(path, "is a folder, where a file must go.", "Move or rename it.")
        with _refusing_failure(path):
            path.parent.mkdir(exist_ok=True)
    for path in outdated:
        remove(path)
    for path, ready in moves.items():
        with _refusing_failure(path):
            ready.replace(path)


def write_together(contents: Mapping[Path, Content], outdated: Iterable[Path] = ()) -> None:
    """Write several files and remove ``outdated`` ones. If any write fails, nothing changes."""
    scratch = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in contents}
    try:
        for path, content in contents.items():
            with _refusing_failure(path):
                _write_scratch(path, scratch[path], content)
        put_in_place(scratch, outdated)
    finally:
        for left in scratch.values():
            with suppress(OSError):
                left.unlink()


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        fault = f"cannot be removed ({error.strerror})."
        raise refuse(path, fault, "Close or move it, or choose another folder.") from error


def write_folder(folder: str | Path, files: Mapping[str, str], *, force: bool) -> Path:
    """Write text files by name. If one is in the way, none is written."""
    with locked(writable_folder(folder)) as path:
        protect((path / name for name in files), force=force)
        write_together({path / name: text for name, text in files.items()})
    return path
