"""The value of information: how much better a choice would be, if more were known before it.

Both estimates start from a utility for each draw and choice, U[draw, choice], and have the form

    value = E_x[max_choice E[U | x]] − max_choice E[U]

where x is a parameter known exactly (EVPPI), or a sample that is yet to be taken (EVSI).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import interpolate, special, stats
from threadpoolctl import threadpool_limits

from protogyny.advice.catch_search import CatchSearch
from protogyny.advice.decisions import Results
from protogyny.advice.records import Recommendation
from protogyny.advice.search import FSearch
from protogyny.forecasts.goals import ALL, met, monte_carlo_error, outcomes
from protogyny.study.study import Study

_FOLDS, _CHOICES_OF_F = 10, 20
_CUBIC_KNOTS = np.r_[[0.0] * 4, 1 / 3, 2 / 3, [1.0] * 4]
_PARABOLA_KNOTS = np.repeat([0.0, 1.0], 3)
_PRICES = np.r_[0, np.geomspace(0.02, 4, 60)]
"""What failing the goals may be taken to cost, in MSYs."""


def _price(within_advice: np.ndarray, yields: np.ndarray, missed: np.ndarray) -> float:
    """The lowest price of a miss at which the best choice of ``[draw, choice]`` is advisable."""
    chosen = (yields.mean(axis=0) - np.outer(_PRICES, missed.mean(axis=0))).argmax(axis=1)
    return float(_PRICES[within_advice[chosen]].min(initial=_PRICES[-1]))


def utility_of_f(search: FSearch, advised: Recommendation) -> np.ndarray:
    """The utility of each choice of F with the existing reserves, ``[draw, choice]``.

    It is equilibrium yield over MSY, less a price if the goals are missed. The price is the lowest
    at which, knowing nothing more, one would fish no harder than is recommended. Where the wanted
    probability is out of reach, the recommendation for an even chance stands in.
    """
    advised = advised if advised.reachable else search.recommendation(0.5)
    f = np.unique(np.r_[np.linspace(0, search.ceiling[0], _CHOICES_OF_F + 1), advised.f])
    yields, missed = search.equilibrium_yield(f).T, ~search.met(f)[ALL].T
    return yields - _price(f <= advised.f, yields, missed) * missed


def utility_of_measures(
    searches: Sequence[CatchSearch], advised: Recommendation, listed: Results | None
) -> np.ndarray:
    """The utility of each size of reserve with each F, and of any scenarios, ``[draw, choice]``.

    It is the mean landings up to the deadline over the median MSY, less a price as in
    ``utility_of_f``. The first search is that of the existing reserves.
    """
    f = [np.linspace(0, search.exact.ceiling[0], _CHOICES_OF_F // 2 + 1) for search in searches]
    f[0] = np.unique(np.r_[f[0], advised.f])
    landings = [s.outcome("mean_landings", x).T for s, x in zip(searches, f, strict=True)]
    missed = [~s.met(x)[ALL].T for s, x in zip(searches, f, strict=True)]
    msy = max(searches[0].status.msy, 1e-100)
    price = _price(f[0] <= advised.f, landings[0] / msy, missed[0])
    if listed:
        landings, missed = [*landings, listed["landings"]], [*missed, ~listed["probability"]]
    return np.hstack(landings) / msy - price * np.hstack(missed)


def utility_of_scenarios(study: Study, tree: xr.DataTree) -> np.ndarray:
    """``[goals.utility]`` of each scenario that a manager could choose, ``[draw, scenario]``."""
    judged, weights = outcomes(study, tree), study.settings.goals.utility
    judged = judged.assign(goals_met=met(study, judged)[ALL])
    weighted = (weight * judged[name].fillna(0) for name, weight in weights if weight)
    utility = sum(weighted, start=0.0 * judged["goals_met"])
    # Frozen rates are another belief about the fish, not another choice.
    return utility.to_numpy()[:, tree["rates"].to_numpy() == min(tree["rates"].to_numpy())]


def _cross_validated_gain(
    rank: np.ndarray, knots: np.ndarray, utility: np.ndarray
) -> tuple[float, float]:
    """The mean gain from choosing by a spline of utility on ``rank``, and its standard error."""
    basis = interpolate.BSpline.design_matrix(rank, knots, int((knots == 0).sum()) - 1).toarray()
    gain, uninformed = np.zeros(len(utility)), utility.mean(axis=0).argmax()
    for scored in np.array_split(np.arange(len(utility)), min(_FOLDS, len(utility))):
        known = np.setdiff1d(np.arange(len(utility)), scored)
        if len(known):
            coefficients = np.linalg.pinv(basis[known]) @ utility[known]
            informed = (basis[scored] @ coefficients).argmax(axis=1)
            gain[scored] = utility[scored, informed] - utility[scored, uninformed]
    return max(float(gain.mean()), 0.0), float(monte_carlo_error(gain))


def evppi(parameter: np.ndarray, utility: np.ndarray) -> tuple[float, float]:
    """The expected value of partial perfect information on one parameter, and its standard error.

    ``utility[draw, choice]`` is regressed on the parameter's rank (Strong, Oakley & Brennan 2014,
    Medical Decision Making 34: 311). Each informed choice is made without the draws that it is
    scored on, so fitting noise cannot pass for information. A cubic spline's noise can hide a small
    gain, and a parabola can miss a sharp one, so the better of the two is taken.
    """
    rank = stats.rankdata(parameter) / (len(parameter) + 1)
    return max(_cross_validated_gain(rank, k, utility) for k in (_PARABOLA_KNOTS, _CUBIC_KNOTS))


def evppi_by_parameter(parameters: xr.Dataset, utility: np.ndarray) -> pd.DataFrame:
    """The ``value`` and ``error`` of each parameter that varies, the highest value first.

    The table is empty if there is no utility, as for a simulator that gives no yield.
    """
    with threadpool_limits(1):
        rows = {
            name: evppi(values.to_numpy(), utility)
            for name, values in parameters.data_vars.items()
            if np.ptp(values.to_numpy()) > 0 and not np.isnan(utility).all()
        }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "error"], dtype=float)
    return table.rename_axis("parameter").sort_values("value", ascending=False, kind="stable")


def evsi(log_likelihood: np.ndarray, utility: np.ndarray) -> tuple[float, float]:
    """The expected value of sample information, and its Monte Carlo error.

    ``log_likelihood[sample, draw]`` weights the draws as each simulated sample would. Each half of
    the draws makes the choices that the other half scores, so noise cannot pass for information.
    """
    halves, parts = np.array_split(np.arange(len(utility)), 2), []
    each = [(special.softmax(log_likelihood[:, half], axis=1), utility[half]) for half in halves]
    for (choosing, known), (scoring, scored) in (each, each[::-1]):
        informed, uninformed = (choosing @ known).argmax(axis=1), utility.mean(axis=0).argmax()
        parts.append(scoring * (scored.T[informed] - scored[:, uninformed]))
    gain = np.hstack(parts) * len(utility) / 2
    variance = sum(gain.mean(axis=axis).var() / gain.shape[1 - axis] for axis in (0, 1))
    return max(float(gain.mean()), 0.0), float(np.sqrt(variance))
