"""The folder of compiled code: bounded in size, and never a cause of failure or of a warning.

An entry's key is a digest of the whole program and its compiler, so none can be out of date.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import platformdirs

from protogyny._support import limits


def _folder() -> Path | None:
    """Where compiled code is kept: PROTOGYNY_CACHE if set (empty for nowhere), else the user's."""
    chosen = os.environ.get("PROTOGYNY_CACHE")
    if chosen == "":
        return None
    folder = Path(chosen or platformdirs.user_cache_dir("protogyny")) / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _repair_entries_in(folder: Path) -> None:
    """Make JAX drop a damaged entry, which it would otherwise warn of on every run and keep."""
    from jax._src import compilation_cache
    from jax._src.lru_cache import LRUCache

    class RepairingCache(LRUCache):
        def get(self, key: str) -> bytes | None:
            try:
                if (entry := super().get(key)) is not None:
                    compilation_cache.decompress_executable(entry)
            except Exception:  # Each library of compression has its own kind.
                with suppress(OSError):
                    (self.path / f"{key}-cache").unlink()
                return None
            return entry

        def put(self, key: str, value: bytes) -> None:
            with suppress(OSError):  # What a full disk leaves is dropped when it is next read.
                super().put(key, value)

    def file_cache(path: str) -> Any:
        if path != str(folder):
            return usual(path)
        return RepairingCache(path, max_size=limits.CACHE_BYTES), path

    usual, compilation_cache.get_file_cache = compilation_cache.get_file_cache, file_cache


def keep_compiled_code() -> None:
    """Turn on JAX's cache in our folder, unless the user has chosen one for JAX already."""
    if jax.config.jax_compilation_cache_dir is None and (folder := _folder()):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        _repair_entries_in(folder)
