"""A parameter, and the three ways in which a study file can state its prior."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from protogyny._support.errors import InputError, refuse, suggest
from protogyny.priors.distributions import FAMILIES, Prior

_FORMS = (
    "Write a number to fix it, { between = [low, high] }, or "
    '{ distribution = "lognormal", mu = 3.7, sigma = 0.5 }.'
)
_LARGEST = 1e30


def is_biology(name: str) -> bool:
    """Whether a parameter describes the stock. Those of a fleet or table are ``owner.name``."""
    return "." not in name


@dataclass(frozen=True)
class Parameter:
    """A named quantity with its prior, and where that prior comes from."""

    name: str
    meaning: str
    prior: Prior
    source: str
    reason: str
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    """Whether the parameter may be fixed at an end of its range, ``lower`` to ``upper``."""

    @classmethod
    def from_record(cls, entry: dict[str, Any]) -> "Parameter":
        """The parameter that ``asdict`` gave ``entry`` for, after a trip through JSON."""
        prior = Prior(**entry["prior"] | {"arguments": tuple(entry["prior"]["arguments"])})
        return replace(cls(**entry), prior=prior)

    def stated(self, entry: Any, place: str) -> "Parameter":
        """A copy with the prior that a study file states in ``entry``, which is at ``place``."""
        text = {"source": "the study file", "reason": ""}
        if isinstance(entry, dict):
            entry = dict(entry)
            text = {key: str(entry.pop(key, default)) for key, default in text.items()}
        prior = _Reader(self, place).read(entry)
        return replace(self, prior=prior, source=text["source"], reason=text["reason"])


@dataclass(frozen=True)
class _Reader:
    """Reads one entry of ``[priors]``. ``place`` says where it is, for the messages."""

    parameter: Parameter
    place: str

    def read(self, entry: Any) -> Prior:
        """The prior that a number, an interval or a named distribution states."""
        if not isinstance(entry, dict):
            entry = {"value": entry}
        if "between" in entry:
            prior = self._interval(entry)
        elif "distribution" in entry:
            prior = self._named(entry)
        elif "value" in entry:
            self._only(entry, ["value"])
            return Prior.fixed(self._possible(entry["value"], closed=self.parameter.closed))
        else:
            self._only(entry, ["between", "distribution", "value"])
            raise self._refuse("no prior is given.", _FORMS)
        with np.errstate(all="ignore"):
            ends = prior.quantile([0.01, 0.99])
        if not (np.all(np.abs(ends) < _LARGEST) and ends[0] < ends[1]):
            raise self._refuse(
                f"this prior has no usable spread among the values {self._range()}.",
                "Check its scale: a lognormal's mu and sigma are those of the logarithm.",
            )
        return prior

    def _interval(self, entry: dict[str, Any]) -> Prior:
        """The prior of ``{ between = [low, high] }``."""
        self._only(entry, ["between", "probability"])
        ends = entry["between"]
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise self._refuse("'between' takes two numbers.", "Write between = [low, high].")
        low, high = (self._possible(end, closed=False) for end in ends)
        if low >= high:
            raise self._refuse(f"{low:g} is not below {high:g}.", "Write between = [low, high].")
        probability = self._number(entry.get("probability", 0.9))
        if not 0.01 <= probability < 1:
            raise self._refuse(f"probability is {probability:g}.", "Use at least 0.01, below 1.")
        return Prior.between(low, high, self.parameter.lower, self.parameter.upper, probability)

    def _named(self, entry: dict[str, Any]) -> Prior:
        """The prior of ``{ distribution = ... }``, which must suit the parameter's range."""
        family = str(entry["distribution"]).lower().replace("-", "").replace("_", "")
        if family not in FAMILIES:
            raise self._refuse(f"unknown distribution '{family}'.", suggest(family, FAMILIES))
        names, support = FAMILIES[family].arguments, FAMILIES[family].support
        self._only(entry, ["distribution", *names])
        if missing := [name for name in names if name not in entry]:
            raise self._refuse(f"a {family} needs {' and '.join(missing)}.", "Add it.")
        values = {name: self._number(entry[name]) for name in names}
        for name in {"sigma", "alpha", "beta"} & set(values):
            if values[name] <= 0:
                raise self._refuse(f"{name} is {values[name]:g}.", "It must be above 0.")
        lower, upper = self.parameter.lower, self.parameter.upper
        if support == "stated":
            lower, upper = (self._possible(value, closed=True) for value in values.values())
        elif support in ("unit", "logit"):
            lower, upper = (lower, upper) if math.isfinite(upper) else (0.0, 1.0)
        elif support == "positive":
            if lower > 0 or math.isfinite(upper):
                raise self._refuse(
                    f"a {family} allows values that are not {self._range()}.",
                    "Use a beta, a uniform or { between = [low, high] }.",
                )
            lower = 0.0
        elif max(lower - values["mu"], values["mu"] - upper) > 3 * values["sigma"]:
            raise self._refuse(
                f"almost none of this normal is {self._range()}.", "Move mu into that range."
            )
        return Prior(family, tuple(values.values()), lower, upper)

    def _only(self, entry: dict[str, Any], keys: list[str]) -> None:
        for key in entry:
            if key not in keys:
                raise self._refuse(f"unknown key '{key}'.", suggest(key, keys))

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self._refuse(f"{value!r} is not a number.", _FORMS)
        if not abs(value) < _LARGEST:
            raise self._refuse(f"{value} is not a usable number.", "Write a finite one.")
        return float(value)

    def _possible(self, value: Any, *, closed: bool) -> float:
        """The value as a number within the parameter's range, or at an end if ``closed``."""
        number, lower, upper = self._number(value), self.parameter.lower, self.parameter.upper
        if not (lower <= number <= upper if closed else lower < number < upper):
            if number in (lower, upper):
                near = number + (0.01 if number == lower else -0.01)
                side = "above" if number == lower else "below"
                fault = f"exactly {number:g} is impossible, as the range stops short of it."
                raise self._refuse(fault, f"Use a value {side} {number:g}, such as {near:g}.")
            remedy = f"Use a value {self._range()}."
            if upper == 1 and 1 < number <= 100 and number / 100 > lower:
                remedy += f" For {number:g}%, write {number / 100:g}."
            raise self._refuse(f"{number:g} is impossible.", remedy)
        return number

    def _range(self) -> str:
        lower, upper = self.parameter.lower, self.parameter.upper
        if math.isfinite(upper):
            return f"between {lower:g} and {upper:g}"
        return f"above {lower:g}" if math.isfinite(lower) else "on the real line"

    def _refuse(self, fault: str, remedy: str) -> InputError:
        return refuse(self.place, fault, remedy)
