"""The numbers do not depend on where a forecast runs."""

import subprocess
import sys
import threading
import time

import pytest

import protogyny
from protogyny._support.executors import Inline, chosen_executor


def test_inline_as_in_the_default_threads(small_fit, small_forecast):
    assert protogyny.forecast(small_fit, executor=Inline()).data.identical(small_forecast.data)


@pytest.mark.slow
def test_in_local_processes(small_fit, small_forecast):
    with chosen_executor(None, 2) as executor:
        assert protogyny.forecast(small_fit, executor=executor).data.identical(small_forecast.data)


@pytest.fixture
def cluster():
    """A scheduler on loopback, and its two worker processes by name."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as local, local.get_client() as client:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        start += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        start += ["--dashboard-address", "127.0.0.1:0"]
        workers = {name: subprocess.Popen([*start, "--name", name]) for name in "ab"}
        try:
            client.wait_for_workers(2, timeout=180)
            yield local, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_on_dask_with_a_worker_killed_in_mid_run(small_fit, small_forecast, cluster):
    local, workers = cluster
    finished, killed = threading.Event(), []

    def kill_a_busy_worker():
        while not (killed or finished.is_set()):
            if busy := [w.name for w in list(local.scheduler.workers.values()) if w.processing]:
                time.sleep(0.5)
                workers[busy[0]].kill()
                killed.append(busy[0])
            time.sleep(0.02)

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    try:
        with chosen_executor(local.scheduler_address, None) as executor:
            made = protogyny.forecast(small_fit, executor=executor)
    finally:
        finished.set()
    assert len(killed) == len(local.scheduler.workers) == 1
    assert made.data.identical(small_forecast.data)
