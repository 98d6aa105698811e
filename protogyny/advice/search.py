"""The one search for advice: the highest F that meets the goals, at one size of reserve."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny._support.solvers import last_allowed
from protogyny.advice.rebuilding import RebuildingTimes
from protogyny.advice.records import Recommendation
from protogyny.forecasts.goals import (
    ALL,
    monte_carlo_error,
    passing,
    with_window_goals,
)

_SCANS_BETWEEN_PROJECTIONS, _HALVINGS = 6, 10


class _OutcomesAt(dict[str, np.ndarray]):
    """Outcomes at some values of F, each interpolated only when a goal asks for it."""

    def __init__(self, search: "FSearch", f: np.ndarray | float) -> None:
        self._search, self._f = search, f

    def __missing__(self, name: str) -> np.ndarray:
        return self.setdefault(name, self._search.outcome(name, self._f))


class FSearch:
    """Every draw's outcomes as smooth functions of F, and the highest F that passes a test.

    A draw keeps its year classes at every F, so its outcomes can be interpolated between the few
    values that were projected.

    Args:
        times: The stock's rebuilding times, and through them its status.
        reserve: The closed share of the spawning grounds.
        f: The apical F of each projection, rising from 0.
        outcomes: Those of ``grid.judged`` at this size, by ``[f, draw]``. What the simulator does
            not give is NaN. ``landings`` is by ``[f, draw, year]``.
    """

    def __init__(
        self,
        times: RebuildingTimes,
        reserve: float,
        f: np.ndarray,
        outcomes: Mapping[str, np.ndarray],
    ) -> None:
        self.times, self.status, self.reserve = times, times.status, reserve
        self.goals, self.highest_projected = times.goals, float(f[-1])
        outcomes = {n: np.median(x, axis=1) if n == "landings" else x for n, x in outcomes.items()}
        self._curves = {
            name: Akima1DInterpolator(f, np.nan_to_num(x), method="makima", extrapolate=True)
            for name, x in outcomes.items()
            if not np.isnan(x).all()
        }
        steps = np.linspace(0, len(f) - 1, (len(f) - 1) * _SCANS_BETWEEN_PROJECTIONS + 1)
        self._scanned = np.interp(steps, np.arange(len(f)), f)

    def outcome(self, name: str, f: np.ndarray | float) -> np.ndarray:
        """One outcome at any values of F, by ``[f, draw]``."""
        if name not in self._curves:
            return np.full((*np.shape(f), len(self.status.targets.f_limit)), np.nan)
        return self._curves[name](f)

    def landings(self, f: np.ndarray | float) -> np.ndarray:
        """The median tonnes landed in each year that has a catch limit, by ``[f, year]``."""
        return np.maximum(self.outcome("landings", f), 0) * (np.asarray(f) > 0)[..., None]

    def collapsed(self, f: np.ndarray | float) -> np.ndarray:
        """Whether each draw is below ``goals.collapse`` by the deadline, by ``[f, draw]``."""
        return self.outcome("relative_biomass", f) < self.goals.collapse

    def met(self, f: np.ndarray | float) -> dict[str, np.ndarray]:
        """Whether each draw meets each goal, and all of them, by ``[f, draw]``."""
        return passing(self.goals, _OutcomesAt(self, f))

    @property
    def has_yield(self) -> bool:
        """Whether the simulator gives a yield."""
        return "yield_over_msy" in self._curves

    def equilibrium_yield(self, f: np.ndarray | float) -> np.ndarray:
        """Each draw's equilibrium yield over its own MSY, by ``[f, draw]``."""
        return np.maximum(self.outcome("yield_over_msy", f), 0)

    def male_fraction(self, f: np.ndarray | float) -> np.ndarray:
        """The median male fraction at equilibrium, for each F."""
        return np.median(self.outcome("equilibrium_male_fraction", f), axis=-1).clip(0, 1)

    def overfishing(self, f: np.ndarray | float) -> np.ndarray:
        """The probability of a spawning potential ratio below that at the limit on F, by F."""
        return (self.outcome("spr_above_limit", f) < 0).mean(axis=-1)

    def _highest(self, allowed: Callable[[np.ndarray], np.ndarray], most: float) -> float | None:
        """From zero upward to ``most``, the end of the first stretch of F that is allowed."""
        scanned = np.r_[self._scanned[self._scanned < most], most]
        passes = allowed(scanned)
        if not passes.any():
            return None
        fails_later = ~passes & (np.arange(len(passes)) > passes.argmax())
        if not fails_later.any():
            return most
        end = fails_later.argmax()
        return last_allowed(allowed, scanned[end - 1], scanned[end], _HALVINGS)

    def f_rebuild(self, biomass_ratio: str = "biomass_ratio") -> float | None:
        """F_rebuild: the highest F with an even chance of being at the target by the deadline."""
        return self._highest(
            lambda f: (self.outcome(biomass_ratio, f) >= 1).mean(axis=-1) >= 0.5,
            self.highest_projected,
        )

    def f_that_lands(self, tonnes: float) -> float:
        """The highest F that lands no more than this in the first year."""
        within = self._highest(lambda f: self.landings(f)[..., 0] <= tonnes, self.highest_projected)
        return within or 0.0

    @cached_property
    def f_limit(self) -> float:
        """The highest F that, with this reserve, is no more likely than not to be overfishing."""
        return self._highest(lambda f: self.overfishing(f) <= 0.5, self.highest_projected) or 0.0

    @cached_property
    def ceiling(self) -> tuple[float, str]:
        """The F that no goal, however easy, lets the advice pass, and the reason."""
        ceilings = [(self.highest_projected, "range"), (self.f_limit, "overfishing")]
        if self.has_yield:
            mean = self.equilibrium_yield(self._scanned).mean(axis=-1)
            ceilings.append((float(self._scanned[mean.argmax()]), "yield"))
        return min(ceilings, key=lambda ceiling: ceiling[0])

    @property
    def fallback(self) -> float:
        """The F that is given if none above 0 meets the goals."""
        return 0.0

    def recommendation(self, probability: float | None = None) -> Recommendation:
        """The highest F, up to the ceiling, at which all goals are met with a probability.

        If there is none, the study's own probability gets the ``fallback``, and any other gets 0.
        """
        sought = self.goals.probability if probability is None else probability
        ceiling, reason = self.ceiling
        highest = self._highest(lambda f: self.met(f)[ALL].mean(axis=-1) >= sought, ceiling)
        f = highest or (self.fallback if sought == self.goals.probability else 0.0)
        met = self.met(f)
        by_goal = {name: float(x.mean()) for name, x in met.items() if name != ALL}
        if highest != ceiling:
            probabilities = by_goal | {"collapse": 1 - float(self.collapsed(f).mean())}
            reason = min(probabilities, key=lambda name: probabilities[name])
        every_goal = passing(with_window_goals(self.goals), _OutcomesAt(self, f))
        over_msy = change = None
        if self.has_yield:
            over_msy = float(self.equilibrium_yield(f).mean())
            change = np.quantile(self.outcome("relative_yield", f) - 1, MEDIAN_AND_ENDS).tolist()
        return Recommendation(
            reserve=self.reserve,
            f=f,
            f_over_recent=self.status.over_recent(f),
            probability=float(met[ALL].mean()),
            yield_over_msy=over_msy,
            yield_tonnes=over_msy and over_msy * self.status.msy,
            male_fraction=float(self.male_fraction(f)),
            error=float(monte_carlo_error(met[ALL])),
            reachable=f == highest,
            year_reached=self.times.goals_reached,
            by_goal=by_goal,
            limited_by=reason,
            overfishing=float(self.overfishing(f)),
            yield_change=change,
            other_goals={n: float(x.mean()) for n, x in every_goal.items() if n not in met},
        )
