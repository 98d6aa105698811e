"""``jax.jit`` as a single kernel, which runs on the calling thread.

By default XLA hands each of a model's thousand small operations to a pool of threads, which costs
more than the arithmetic. It falls back to doing so if a function has a scatter or a matrix product.
The options here are not a stable interface. They change speed, and never a result. Where JAX lacks
one of them, every kernel is a plain ``jax.jit``.
"""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import jax
import numpy as np

from protogyny._support.progress import say
from protogyny._support.xla.runtime import require_64_bits

TRACING = threading.RLock()
"""Two threads trace no faster than one. Taking turns lets the first start compiling sooner."""
_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "small-while-loop-hoisting,cpu-parallel-task-assigner",
}
_ONE_DRAW = {"xla_backend_optimization_level": 1}
_MANY_DRAWS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_MARK = {"xla_cpu_small_call": "true", "inlineable": "false"}


def _one_kernel(function: Callable[..., Any], options: dict[str, Any], **settings: Any) -> Any:
    from jax.experimental.xla_metadata import xla_metadata_call

    marked = xla_metadata_call(function, **_MARK)
    return jax.jit(marked, compiler_options=_OPTIONS | options, **settings)


@cache
def _available() -> bool:
    """Whether this JAX has every option, found by compiling a sum with them all."""
    try:
        _one_kernel(lambda x: x.sum(), _ONE_DRAW | _MANY_DRAWS).lower(np.ones(3)).compile()
    except Exception as error:  # What is missing decides the kind of exception.
        reason = str(error).partition("\n")[0]
        say(f"Note: this JAX lacks a speed-up ({reason}). Results are the same, but come slower.")
        return False
    return True


def _hand_back_memory() -> None:
    """Compiling frees hundreds of megabytes, which glibc would keep for that one thread's use."""
    with suppress(AttributeError, OSError, TypeError):  # Other C libraries lack the function.
        ctypes.CDLL(None).malloc_trim(0)


class _Kernel:
    """A function that is compiled when first called, so that importing starts no compiler."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], reused: int | None = None
    ) -> None:
        self._function, self._options, self._reused = function, options, reused
        self._compiling: set[int] = set()
        """The threads whose present call has had to trace it."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process compiles its own."""
        return type(self), (self._function, self._options, self._reused)

    @cached_property
    def jitted(self) -> Any:
        def traced(*args: Any, **kwargs: Any) -> Any:
            require_64_bits()
            self._compiling.add(threading.get_ident())
            with TRACING:
                return self._function(*args, **kwargs)

        if not _available():
            return jax.jit(traced, donate_argnums=self._reused)
        return _one_kernel(traced, self._options, donate_argnums=self._reused)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        result = self.jitted(*args, **kwargs)
        if (thread := threading.get_ident()) in self._compiling:
            self._compiling.remove(thread)
            _hand_back_memory()
        return result


def compiled(function: Callable[..., Any]) -> _Kernel:
    """For one draw at a time. Its arrays are short, so more optimising only slows compiling."""
    return _Kernel(function, _ONE_DRAW)


def vectorised(function: Callable[..., Any], *, reused: int | None = None) -> _Kernel:
    """For draws on a last axis, with the widest vectors that the processor has.

    Its operations are put in one sequence, since other blocks of draws keep the other cores busy.
    The arrays of the argument at position ``reused`` are overwritten by results of their shapes.
    """
    return _Kernel(function, _MANY_DRAWS, reused)
