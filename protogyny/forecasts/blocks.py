"""Work on a projection, shared out in blocks of draws. Blocks are independent, and run anywhere."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from protogyny._support.executors import chosen_executor, cores
from protogyny._support.tasks import run_tasks
from protogyny.forecasts.projections.base import Projection


class Job(NamedTuple):
    """A function to apply to every block of a projection."""

    work: Callable[[Projection], Any]
    """Returns arrays with draws on axis 0, alone or in tuples and dictionaries."""
    projection: Projection
    averaged: bool = False
    """Whether only the mean over draws is kept."""


@contextmanager
def workers_for(projection: Projection, executor: Executor | None) -> Iterator[Executor | None]:
    """The executor that was given, or else this machine's cores, for all of a forecast's jobs."""
    with threadpool_limits(1):
        if executor is not None:
            yield executor
        elif projection.in_threads:
            threads = ThreadPoolExecutor(cores())
            try:
                yield threads
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
        else:
            with chosen_executor(None, min(cores(), len(projection.blocks()))) as processes:
                yield processes


def _on_a_copy(work: Callable[[Projection], Any], block: Projection) -> Any:
    """Work on a copy of the block, so that the arrays which it caches are freed afterwards."""
    return work(replace(block))


def gather(jobs: Mapping[str, Job], executor: Executor | None, label: str) -> dict[str, Any]:
    """Each job's result for all the draws, written in as its blocks arrive.

    Jobs take turns, so that threads compile different kernels and do not wait for one.
    """
    names, count = list(jobs), len(next(iter(jobs.values())).projection)
    by_job = [[(job.work, block) for block in job.projection.blocks()] for job in jobs.values()]
    tasks = [task for turn in zip(*by_job, strict=True) for task in turn]
    block_size, results = len(tasks[0][1]), {}
    by_block: dict[str, dict[int, Any]] = {}
    for position, part in run_tasks(_on_a_copy, tasks, executor, label):
        block, name = position // len(names), names[position % len(names)]
        if jobs[name].averaged:
            own = slice(count - block * block_size)
            sums = jax.tree.map(lambda x, own=own: x[own].sum(axis=0, dtype=float) / count, part)
            by_block.setdefault(name, {})[block] = sums
            continue
        if name not in results:
            results[name] = jax.tree.map(lambda x: np.empty((count, *x.shape[1:]), x.dtype), part)
        for whole, values in zip(*map(jax.tree.leaves, (results[name], part)), strict=True):
            rows = whole[block * block_size :][:block_size]
            rows[:] = values[: len(rows)]
    for name, parts in by_block.items():
        results[name] = jax.tree.map(lambda *x: sum(x), *(parts[n] for n in sorted(parts)))
    return results
