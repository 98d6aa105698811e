"""Long forecasts from a cut in an assessment's history, scored against the years that followed."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from protogyny._support.errors import refuse
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny._support.progress import say
from protogyny.forecasts.recruitment import future_recruitment
from protogyny.inference.fitting import fit
from protogyny.model import draws
from protogyny.model.batches import for_each, in_blocks
from protogyny.model.histories import history_of
from protogyny.model.histories.assessed import AssessedHistory
from protogyny.model.variants import as_assessed, up_to
from protogyny.study.study import Study

FEWEST_YEAR_CLASSES = 10
_DRAWS = 1000


def crps(forecasts: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of ``forecasts[draw, ...]``. Lower is better.

    CRPS = E|X − y| − E|X − X′| / 2, where X and X′ are draws and y is what was observed.
    """
    count = len(forecasts)
    weights = (2 * np.arange(count) + 1 - count) / count**2
    half_spread = np.tensordot(weights, np.sort(forecasts, axis=0), 1)
    return np.abs(forecasts - observed).mean(axis=0) - half_spread


def scores(forecasts: np.ndarray, observed: np.ndarray) -> pd.DataFrame:
    """By year: a positive quantity's 90% interval, rank and log CRPS, from ``[draw, year]``."""
    median, low, high = np.quantile(forecasts, MEDIAN_AND_ENDS, axis=0)
    columns = {"observed": observed, "median": median, "low": low, "high": high}
    columns["rank"] = (forecasts < observed).mean(axis=0)
    columns["crps"] = crps(np.log(np.maximum(forecasts, 1e-30)), np.log(observed))
    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class ForecastSkill:
    """Forecasts of spawning biomass from each cut, as multiples of its value in the cut year."""

    table: pd.DataFrame
    """By ``cut`` and later ``year``: the columns of ``scores``."""
    unconverged: tuple[int, ...]
    """The cuts whose fit has not converged."""

    @property
    def by_cut(self) -> pd.DataFrame:
        """The years forecast, how many lay in the 90% interval, and their mean CRPS."""
        held = self.table["observed"].between(self.table["low"], self.table["high"])
        cuts = self.table.assign(held=held).groupby("cut")
        return cuts.agg(years=("year", "size"), held=("held", "sum"), crps=("crps", "mean"))

    @property
    def verdict(self) -> str:
        """The result in words."""
        text = (
            f"The 90% intervals held {self.by_cut['held'].sum()} of {len(self.table)} later years. "
            "Years after one cut miss together, so they count as about one test. The forecasts "
            "are given the true F, and are scored against the same assessment, so they leave out "
            "the doubt about the last year."
        )
        if self.unconverged:
            text += f" The fit up to {', '.join(map(str, self.unconverged))} has not converged."
        return text


def _check_cuts(history: AssessedHistory, cuts: list[int]) -> None:
    years = history.study.years
    usable = years[history.estimated_year_classes().cumsum() >= FEWEST_YEAR_CLASSES][:-1]
    for cut in (cut for cut in cuts if cut not in usable):
        fault = f"leaves under {FEWEST_YEAR_CLASSES} estimated year classes to fit."
        if cut >= years[-1]:
            fault = "leaves no later year to forecast."
        remedy = "This history is too short for any cut."
        if len(usable):
            remedy = f"Give a year from {usable[0]} to {usable[-1]}."
        raise refuse("cut", f"{cut} {fault}", remedy)


def forecast_skill(
    study: Study,
    cuts: Iterable[int],
    *,
    method: str = "nuts",
    seed: int = 0,
    executor: Executor | None = None,
) -> ForecastSkill:
    """Fit an assessment's history up to each cut, and project it under the F that followed.

    What was observed is the same model's spawning biomass with the assessment's own recruits, so
    that the forecast and its outcome have one measure of spawners.
    """
    study = as_assessed(study)
    history, cuts = history_of(study), sorted(set(map(int, cuts)))
    if not isinstance(history, AssessedHistory):
        fault = "a cut needs an assessment's history, to know the F and the stock that followed."
        remedy = "Import the assessment with --history assessment, or leave out --cut."
        raise refuse(study.source, fault, remedy)
    _check_cuts(history, cuts)
    project, tables, unconverged = for_each(history.spawners_after), [], []
    for cut in cuts:
        say(f"Fitting up to {cut} ...")
        fitted = fit(up_to(study, cut), method=method, seed=seed, executor=executor)
        earlier, known = history_of(fitted.study), len(fitted.study.years)
        assert isinstance(earlier, AssessedHistory)
        chosen = draws.spread_through(fitted.posterior, _DRAWS)
        past = earlier.run(draws.take(draws.draws_from(fitted.study, fitted.posterior), chosen))
        rng = np.random.default_rng([seed, cut])
        innovations = rng.standard_normal((_DRAWS, len(study.years) - known))
        future = future_recruitment(earlier, past, innovations, int(rng.integers(2**63)))
        year_classes = future.regimes[study.settings.forecast.recruitment].year_classes
        by_draw = past.values, np.pad(year_classes, ((0, 0), (known, 0)))
        both = in_blocks(lambda block, known=known: project(block, known), by_draw)  # type: ignore[misc]
        forecasts, actual = (x[:, known:] / x[:, [known - 1]] for x in both)
        table = scores(forecasts, np.median(actual, axis=0))
        tables.append(table.set_index([np.full(len(table), cut), study.years[known:]]))
        unconverged += [] if fitted.convergence else [cut]
    table = pd.concat(tables).rename_axis(["cut", "year"]).reset_index()
    return ForecastSkill(table, tuple(unconverged))
