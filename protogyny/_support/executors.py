"""Where tasks run: in this process, in local processes, or on a Dask cluster."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import loky

from protogyny._support.errors import refuse
from protogyny._support.progress import QUIET

_SECONDS_TO_CONNECT = 10


def cores() -> int:
    """The cores that this process may use."""
    return loky.cpu_count()


class Inline(Executor):
    """Runs each task in the calling thread."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*args, **kwargs))
        return future


@contextmanager
def in_background() -> Iterator[Callable[..., Future]]:
    """Yield a function that starts work in one other thread. An error here does not wait for it.

    Compiling releases the interpreter's lock, so it goes on while other work is traced or run.
    """
    thread = ThreadPoolExecutor(1)
    try:
        yield thread.submit
    finally:
        thread.shutdown(wait=False, cancel_futures=True)


_SPARE_WORK: ContextVar[Callable[[], None] | None] = ContextVar("spare_work", default=None)


@contextmanager
def with_spare_work(steps: Iterable[Callable[[], object]]) -> Iterator[None]:
    """Run ``steps`` in the background, once the block calls ``start_spare_work``.

    They must only save time: their errors are dropped, and so are any that have not begun when the
    block ends.
    """
    waiting = iter(steps)
    with in_background() as start:

        def start_all() -> None:
            for step in waiting:
                start(step)

        token = _SPARE_WORK.set(start_all)
        try:
            yield
        finally:
            _SPARE_WORK.reset(token)


def start_spare_work() -> None:
    """Say that this thread is about to wait for a compiler, and so leaves a core free."""
    if (start_all := _SPARE_WORK.get()) and cores() > 1:
        start_all()


def _end_with(parent: int) -> None:
    """Make a worker leave when its parent does, even if the parent was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    # loky starts fresh processes, since forking after JAX has started is unsafe. Unlike the
    # standard library's pool, it needs no `if __name__ == "__main__"` and works in notebooks.
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_end_with, initargs=(os.getpid(),), env={QUIET: "1"}
    )
    try:
        yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _unsealed(task: bytes) -> Any:
    return pickle.loads(task)()


class _Sealing(Executor):
    """Sends tasks to Dask as bytes, to be opened in the thread that runs them.

    Opening one imports JAX. Dask would do that on the scheduler and in a worker's event loop, and
    a worker whose loop is held up for long is dropped.
    """

    def __init__(self, cluster: Executor) -> None:
        self._cluster = cluster

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        import cloudpickle

        return self._cluster.submit(
            _unsealed, cloudpickle.dumps(partial(function, *args, **kwargs))
        )


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        remedy = "In a copy of the repository, run: pip install '.[cluster]'."
        raise refuse("--scheduler", "Dask is not installed.", remedy) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise refuse(address, "no Dask scheduler answers here.", remedy) from error
    with client:
        yield _Sealing(client.get_executor(pure=False))


@contextmanager
def chosen_executor(scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    """The executor that the command line asks for, or None to leave the choice to each step."""
    if scheduler:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers and workers > 1:
        with local_processes(workers) as executor:
            yield executor
    else:
        yield Inline() if workers else None
