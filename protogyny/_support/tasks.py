"""Running independent tasks on any executor.

A task's result depends on its arguments alone, so the choice never changes a number.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from protogyny._support.errors import refuse
from protogyny._support.executors import Inline, chosen_executor, cores
from protogyny._support.progress import progress


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Linear algebra rounds differently on different numbers of threads."""
    with threadpool_limits(1):
        return function(*arguments)


def run_tasks[R](
    function: Callable[..., R],
    tasks: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    label: str,
) -> Iterator[tuple[int, R]]:
    """Yield each task's position and result as it finishes. By default, use local processes."""
    if executor is None:
        with chosen_executor(None, max(1, min(cores(), len(tasks)))) as default:
            yield from run_tasks(function, tasks, default, label)
        return
    with progress(label, len(tasks)) as update:
        if isinstance(executor, Inline):
            for position, task in enumerate(tasks):
                yield position, _on_one_thread(function, *task)
                update(position + 1)
            return
        pending = {executor.submit(_on_one_thread, function, *t): i for i, t in enumerate(tasks)}
        try:
            for done, future in enumerate(as_completed(list(pending)), start=1):
                yield pending.pop(future), future.result()
                update(done)
        except loky.BrokenProcessPool as error:
            remedy = (
                "It may have run out of memory: try fewer --workers. Or it could not import a "
                "simulator or rule of your own: define that in your script, or install its module."
            )
            raise refuse(label, "a worker process died.", remedy) from error
        finally:
            if not isinstance(executor, loky.ProcessPoolExecutor):
                for future in pending:
                    future.cancel()


def in_order[R](results: Iterator[tuple[int, R]]) -> list[R]:
    """The results of ``run_tasks``, in the order of the tasks."""
    return [result for _, result in sorted(results, key=lambda pair: pair[0])]
