"""The bridge: from an assessment's answer to this study's, one change at a time."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from protogyny._support.errors import InputError
from protogyny._support.progress import say
from protogyny.advice.reference_points import Targets, reference_points_of
from protogyny.advice.replay import Replay, replayed
from protogyny.advice.status import StockStatus
from protogyny.forecasts.goals import ratio
from protogyny.forecasts.projections.base import TerminalYear
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.inference.importance import Reweighted, importance_sample
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.model.histories.assessed import AssessedHistory
from protogyny.model.histories.official import RefittedCurve
from protogyny.model.variants import as_assessed, with_stock
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study

OFFICIAL, REPLAY, CURVE = "official", "replay", "refitted recruitment"
FIXED, SPERM = "fixed sex change", "sperm limitation"
BOTH_SEXES, UPDATED = "SPR of both sexes", "data to"
FEWEST_EFFECTIVE = 100
_DRAWS = 256
_OWN_STEP = {"compensating": "compensation", "density_dependent": "full compensation"}
_OURS = "t of mature fish"
_SPECIAL_CASES: dict[tuple[str, str], dict[str, float]] = {
    ("compensating", "fixed"): {"compensation": 0.0},
    ("male_fraction", "complete"): {"theta": 1e9},
    ("male_biomass", "complete"): {"biomass_fertility": 1e9},
}
"""The values at which one rule is another."""

type _Row = dict[str, Any]


def _row(step: str, targets: Targets, last: TerminalYear, males: Any, unit: str) -> _Row:
    """A step's medians over draws. ``males`` is the last year's male fraction."""
    by_draw = {
        "f_msy": targets.f_limit,
        "spawning_biomass_msy": targets.biomass,
        "msy": targets.msy,
        "biomass_ratio": ratio(last.biomass, targets.biomass),
        "f_ratio": last.f / np.maximum(targets.f_limit, 1e-9),
        "male_fraction": males,
    }
    medians = {name: float(np.median(x)) for name, x in by_draw.items()}
    return {"step": step, **medians, "spawning_unit": unit}


def _step(
    name: str, status: StockStatus, projection: EngineProjection, males: Any, unit: str
) -> _Row:
    """The row of some draws under other rules, with targets on the same basis as the study's."""
    targets = status.targets_of(reference_points_of(projection))
    return _row(name, targets, projection.terminal_year(), males, unit)


def _official(replay: Replay, status: StockStatus) -> _Row:
    """The assessment's own row. Its figures are those of MSY, so a study with a proxy has none."""
    keys, last = replay.study.settings.assessment, replay.history.iloc[-1]
    points = replay.reference_points["official"] * (np.nan if status.summary.proxy else 1)
    return {
        "step": OFFICIAL,
        **points.to_dict(),
        "biomass_ratio": last["official_spawning_biomass"] / points["spawning_biomass_msy"],
        "f_ratio": np.nan if status.summary.proxy or keys.f_ratio is None else keys.f_ratio,
        "male_fraction": last["official_male_fraction"],
        "spawning_unit": keys.spawning_unit,
    }


def _rules(study: Study) -> list[tuple[str, tuple[str, str]]]:
    """Each fitted step's name, and its rules for sex change and fertilisation. The last is ours."""
    stock = study.settings.stock
    own = stock.sex_change, stock.fertilisation
    if stock.sex_change == "none":
        return [("eggs from females", own)]
    steps = {("fixed", "complete"): FIXED}
    steps.setdefault(("fixed", stock.fertilisation), SPERM)
    steps.setdefault(own, _OWN_STEP.get(stock.sex_change, "this study's sex change"))
    return [(name, rules) for rules, name in steps.items()]


def under_rules(study: Study, rules: tuple[str, str]) -> tuple[AssessedHistory, dict[str, float]]:
    """A history with these rules of sex change and fertilisation, and the values to hold in it.

    Where they are special cases of the study's own, its history serves, and is not compiled again.
    """
    stock = study.settings.stock
    pairs = zip((stock.sex_change, stock.fertilisation), rules, strict=True)
    cases = [_SPECIAL_CASES.get(pair) for pair in pairs if pair[0] != pair[1]]
    held = {name: value for case in cases for name, value in (case or {}).items()}
    capped = "theta" in held and not draws.fixed_at(study, "max_fertilised", 1)
    if all(cases) and held.keys() <= draws.free_parameters(study).keys() and not capped:
        return AssessedHistory(study), held
    return AssessedHistory(with_stock(study, sex_change=rules[0], fertilisation=rules[1])), {}


def _refitted(
    name: str, history: AssessedHistory, status: StockStatus, sample: Reweighted, unit: str
) -> _Row:
    """The row of a step whose posterior comes from importance sampling."""
    resampled, effective_draws = sample
    outcome = history.run(resampled)
    projection = EngineProjection.deterministic(history.study, outcome.terminal)
    males = outcome.series["male_fraction"][:, -1]
    return _step(name, status, projection, males, unit) | {"effective_draws": effective_draws}


def _fitted(
    status: StockStatus,
    own_history: AssessedHistory,
    posterior: xr.Dataset,
    rng: Generator,
    *,
    replays: bool,
) -> Iterator[_Row]:
    """The rows of the steps that are fitted. The last is the study's own."""
    study, proposals = as_assessed(status.study), draws.values_from(status.study, posterior)
    if updated := study is not status.study:
        proposals = {n: x for n, x in proposals.items() if is_biology(n) and n != "last_abundance"}
    if replays:
        curve = RefittedCurve(with_stock(study, RefittedCurve, biology="assessment"))
        sample = importance_sample(curve, proposals, _DRAWS, rng)
        yield _refitted(CURVE, curve, status, sample, study.settings.assessment.spawning_unit)
    steps = _rules(study)
    has_other_measure = status.proxy and study.settings.status.spr_of != "biomass"
    own = f"{UPDATED} {status.study.years[-1]}" if updated else steps.pop()[0]
    for name, rules in steps:
        history, held = under_rules(study, rules)
        sample = importance_sample(history, proposals, _DRAWS, rng, held)
        yield _refitted(name, history, status, sample, _OURS)
    males = posterior["male_fraction"].to_numpy()[..., -1]
    if has_other_measure:
        chosen = draws.spread_through(posterior, _DRAWS)
        every_draw = draws.draws_from(status.study, posterior)
        past = own_history.run(draws.take(every_draw, chosen))
        projection = EngineProjection.deterministic(status.study, past.terminal)
        targets = status.targets_of(reference_points_of(projection, "biomass"))
        yield _row(BOTH_SEXES, targets, projection.terminal_year(), males, _OURS)
    yield _row(own, status.targets, status.terminal_year, males, _OURS)


def bridge(
    status: StockStatus, posterior: xr.Dataset, rng: Generator
) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """The table, if the study starts from an assessment, and any warning about its replay."""
    study, rows, warnings = status.study, [], []
    if not isinstance(history := history_of(study), AssessedHistory):
        return None, ()
    say("Stepping from the assessment's answer to ours ...")
    with suppress(InputError):  # The study may not give the assessment's own biology.
        replay, projection = replayed(study, copies=_DRAWS)
        males, unit = (
            replay.history["male_fraction"].iloc[-1],
            study.settings.assessment.spawning_unit,
        )
        rows += [_official(replay, status), _step(REPLAY, status, projection, males, unit)]
        warnings += [replay.verdict] * replay.misses
    if "sex_change" in history.rules:
        rows += _fitted(status, history, posterior, rng, replays=bool(rows))
    table = pd.DataFrame(rows)
    return table.assign(effective_draws=table.get("effective_draws", np.nan)), tuple(warnings)
