"""Figures turned into images by a second process, while this one goes on to make the next.

Laying out and drawing take about half of a report's time. The worker imports only Matplotlib, and
none of the model.
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from contextvars import ContextVar

from matplotlib.figure import Figure

from protogyny._support.executors import cores, local_processes
from protogyny.reports.html import data_uri


class Image:
    """A figure's image. Inside ``drawn_in_background``, ``source`` is set only on leaving."""

    source: str

    def __init__(self, figure: Figure, dpi: int) -> None:
        if (drawing := _DRAWING.get()) is None:
            self.source = data_uri(figure, dpi=dpi)
        else:
            worker, waiting = drawing
            waiting.append((self, worker.submit(data_uri, figure, dpi=dpi), figure, dpi))


type _Waiting = list[tuple[Image, Future[str], Figure, int]]
"""Each image that the worker has been handed, with its task, its figure and its dots per inch."""
_DRAWING: ContextVar[tuple[Executor, _Waiting] | None] = ContextVar("drawing", default=None)


@contextmanager
def drawn_in_background() -> Iterator[None]:
    """Hand each new ``Image`` to a worker, if there is a core for one."""
    if cores() < 2 or multiprocessing.current_process().daemon:  # A daemon may have no children.
        yield
        return
    waiting: _Waiting = []
    with local_processes(1) as worker:
        token = _DRAWING.set((worker, waiting))
        try:
            yield
        finally:
            _DRAWING.reset(token)
        # This process is now free, so it takes figures from the far end of the worker's queue.
        for image, task, figure, dpi in reversed(waiting):
            image.source = data_uri(figure, dpi=dpi) if task.cancel() else task.result()
        worker.submit(int).result()  # loky cannot shut down while cancelled tasks are queued.
