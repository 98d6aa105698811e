"""The folder of compiled code."""

import os
import subprocess
import sys

PROGRAM = """
import jax, protogyny._support.xla.runtime
from protogyny._support import limits
limits.CACHE_BYTES = {limit}
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
print(sum(float(jax.jit(lambda x: x**n)(2.0)) for n in range(2, 8)))
"""


def entries_after_a_run(folder, limit=10**8):
    environment = os.environ | {"PROTOGYNY_CACHE": str(folder)}
    command = [sys.executable, "-c", PROGRAM.format(limit=limit)]
    run = subprocess.run(command, env=environment, text=True, capture_output=True, check=True)
    assert (run.stdout, run.stderr) == ("252.0\n", "")
    return {path: path.stat().st_size for path in folder.rglob("*-cache")}


def test_a_damaged_entry_is_replaced_in_silence_and_the_folder_is_bounded(tmp_path):
    whole = entries_after_a_run(tmp_path / "a")
    assert len(whole) == 6
    for path in whole:
        path.write_bytes(path.read_bytes()[:100])
    assert min(entries_after_a_run(tmp_path / "a").values()) > 100

    half = sum(whole.values()) // 2
    assert 0 < sum(entries_after_a_run(tmp_path / "b", half).values()) <= half
