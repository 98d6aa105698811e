"""JAX settings. Importing this module applies them to the whole process, as the manual says.

They cannot be scoped to our calls: JAX's contexts hold for one thread, while the sampler calls the
gradient from threads of its own, and a user evaluates ``pymc_model`` after it has returned.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import jax

from protogyny._support.errors import refuse
from protogyny._support.xla.cache import keep_compiled_code


def require_64_bits() -> None:
    """Refuse to go on if the program has since turned JAX's precision down."""
    if not jax.config.jax_enable_x64:
        remedy = "Leave it on, and run your own code inside `with jax.enable_x64(False):`."
        raise refuse("jax_enable_x64", "is off, and protogyny needs 64 bits.", remedy)


@contextmanager
def xla_flags_kept() -> Iterator[None]:
    """Undo any change to ``XLA_FLAGS`` in the block, before JAX or a child process reads it.

    Importing ``pymc.sampling.jax`` adds a flag that splits the processor into 100 devices.
    """
    flags = os.environ.get("XLA_FLAGS")
    try:
        yield
    finally:
        if flags is None:
            os.environ.pop("XLA_FLAGS", None)
        else:
            os.environ["XLA_FLAGS"] = flags


# PyTensor sets JAX's precision from its own. Its last flag wins, and worker processes inherit it.
_flags = os.environ.get("PYTENSOR_FLAGS", "")
if not _flags.endswith("floatX=float64"):
    os.environ["PYTENSOR_FLAGS"] = f"{_flags},floatX=float64".lstrip(",")
if "pytensor" in sys.modules:
    sys.modules["pytensor"].config.floatX = "float64"
jax.config.update("jax_enable_x64", True)

# These only change speed, so a release of JAX may drop them.
with suppress(AttributeError):
    # A gradient takes about as long as handing it to another thread.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
with suppress(AttributeError):
    # A table is then an argument of the compiled code, which an edit to the table leaves valid.
    jax.config.update("jax_embedded_constants_max_bytes", 8)
with suppress(AttributeError, ImportError):
    keep_compiled_code()
