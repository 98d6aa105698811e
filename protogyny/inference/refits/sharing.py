"""One compiled model for all the refits in a process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from protogyny._support.errors import refuse
from protogyny.inference.methods import METHODS
from protogyny.inference.methods.likelihood import LikelihoodMethod
from protogyny.model.histories import history_of
from protogyny.model.histories.kernels import model_key
from protogyny.study.study import Study

if TYPE_CHECKING:
    from protogyny.inference.likelihood.sampler import Sampler

_kept: dict[tuple, "Sampler"] = {}
_in_use = threading.Lock()


@contextmanager
def shared_sampler(study: Study) -> Iterator["Sampler"]:
    """The compiled model of ``study``, which a process keeps from one refit to the next."""
    from protogyny.inference.likelihood.sampler import Sampler

    key = model_key(study)
    with _in_use:  # PyTensor's functions are not safe to share between threads.
        if key not in _kept:
            _kept.clear()
            _kept[key] = Sampler(study)
        yield _kept[key]


def likelihood_method(study: Study, name: str, check: str) -> LikelihoodMethod:
    """The method of this name, if it and the study both have a likelihood."""
    method = METHODS.get(name)
    if not (isinstance(method, LikelihoodMethod) and isinstance(history_of(study), method.needs)):
        raise refuse(
            study.source,
            f"{check} refits the age-structured model by nuts or laplace, and by nothing else.",
            "For an ABC fit, see the checks in its report.",
        )
    return method
