"""The ways of fitting a study."""

from protogyny._support.errors import refuse, suggest
from protogyny.inference import external
from protogyny.inference.methods.abc import Abc
from protogyny.inference.methods.base import Method
from protogyny.inference.methods.laplace import Laplace
from protogyny.inference.methods.nuts import Nuts
from protogyny.model.histories import history_kind
from protogyny.study.study import Study

METHODS: dict[str, Method] = {method.name: method for method in (Nuts(), Laplace(), Abc())}
"""By name. A study's default is the first that suits it."""


def method_behind(name: str) -> Method:
    """The method that judges a fit. Draws from the user's own sampler are judged as NUTS's are."""
    return METHODS[Nuts.name if name == external.METHOD else name]


def chosen_method(study: Study, name: str | None) -> Method:
    """The method asked for or, by default, the first that suits the study's history."""
    if name is None:
        history = history_kind(study.settings)
        return next(method for method in METHODS.values() if issubclass(history, method.needs))
    if name not in METHODS:
        raise refuse("method", f"unknown method '{name}'.", suggest(str(name), METHODS))
    return METHODS[name]
