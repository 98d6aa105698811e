"""The brief: the one page that a council reads, and its shorter form for a terminal."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.inference.result import Fit
from protogyny.reports import numbers
from protogyny.reports.content import Section
from protogyny.reports.labels import ASSUMED, ESTIMATED, SIMULATED, joined
from protogyny.reports.topics import (
    advice,
    alternatives,
    bridge,
    catch_advice,
    catch_limits,
    decisions,
    history,
    parameters,
    recruitment,
    reserve_size,
    reserve_worth,
    reserves,
    scenarios,
    status,
    users_model,
)

_WARNING_ROOM = 600
"""Characters of warnings that the printed brief holds. The first is always there."""
_CHARACTERS, _TYPE_SIZES = (1700, 3800), (9.4, 7.5)
"""The size of type, in points, that lets this many characters print on one page, Letter or A4."""
_TABLE_ROOM = 900
"""The characters whose room the decision table takes."""
_NO_ADVICE = "No advice can be given."
_NO_STATUS = (
    "This forecast was saved by an earlier release, so it gives no status, rebuilding plan or "
    "catch limits. To add them, run protogyny forecast --force, then report again."
)


class Point(NamedTuple):
    """A short paragraph under the headline, and the basis of its numbers."""

    title: str
    basis: str
    text: str


@dataclass(frozen=True)
class Brief:
    """The words and figures that the page opens with, as ``brief.html`` lays them out."""

    action: str
    """What to do, in a sentence or two."""
    answer: str
    """The advice at more length, for ``summary.json``."""
    goals: str
    points: list[Point]
    figures: Section
    caveats: list[str]
    """What the data cannot tell, the gravest first. Never empty."""
    caveats_basis: str = SIMULATED
    status: str = ""
    """The headline's first sentence, before the action."""
    limits: Section = field(default_factory=lambda: Section("limits", ""))
    """The first years' catch limits."""
    reserve: str = ""
    """The headline's last sentences, on what a reserve buys."""
    decisions: Section = field(default_factory=lambda: Section("decisions", ""))
    warnings: tuple[str, ...] = ()
    unconverged: str = ""
    """The verdict on a fit that has not converged."""

    @property
    def headline(self) -> str:
        """The status, the action, and any reserve's worth."""
        return joined(self.status, self.action, self.reserve)

    @property
    def warnings_printed(self) -> int:
        """How many warnings print on the brief's own page."""
        ends = np.cumsum([len(warning) + 60 for warning in self.warnings])
        return int(np.clip(np.sum(ends <= _WARNING_ROOM), 1, 6))

    @property
    def print_size(self) -> float:
        """The size of the printed type, in points. The headline's larger letters count twice."""
        warnings = *self.warnings[: self.warnings_printed], self.unconverged
        texts = *warnings, *(point.text for point in self.points), *self.caveats, 2 * self.headline
        characters = sum(map(len, texts)) + _TABLE_ROOM * bool(self.decisions.blocks)
        return round(float(np.interp(characters, _CHARACTERS, _TYPE_SIZES)), 1)


def _without_forecast(fit: Fit) -> Brief:
    """A brief that gives the stock's history, and says how to get advice."""
    figures, next_step = Section("answer", ""), "Run protogyny forecast, then report again."
    hint = "Bands are 90% intervals."
    figures.figure(history.history(fit), "The stock by year.", hint, basis=ESTIMATED)
    state = history.terminal_state(fit)
    points = [Point("Next step", "", next_step), Point("The stock", ESTIMATED, state)]
    caveats = [parameters.uninformed(fit) or alternatives.STRUCTURE]
    return Brief("No forecast has been made.", next_step, "", points, figures, caveats, ESTIMATED)


def _without_advice(fit: Fit, why: str) -> Brief:
    """A brief that says why the forecast must not be used as advice, and what to do."""
    points = [Point("Why", "", why), Point("The stock", ESTIMATED, history.terminal_state(fit))]
    return replace(_without_forecast(fit), action=_NO_ADVICE, answer=why, points=points)


def _exactness(forecast: Forecast) -> str:
    """That F is taken to be exact, unless the study has said how far effort misses its aim."""
    return "" if forecast.study.settings.forecast.effort_sd else advice.EXACT_F


def _on_reserve_size(fit: Fit, forecast: Forecast) -> Brief:
    """A brief that leads with the smallest reserve that meets the goals."""
    figures, answer = Section("answer", ""), forecast.answer
    shows = "Males (median and 90% interval) and the chance of success, by reserve size."
    hint = "A size is enough where the line for all goals passes the target."
    figures.figure(reserve_size.answer(forecast), shows, hint, basis=SIMULATED)
    regime = reserve_size.recruitment_sensitivity(forecast)
    doubts = (
        advice.close_call(forecast),
        regime.text if regime.matters else "",
        reserve_size.effort_sensitivity(forecast),
        scenarios.frozen_rates_sensitivity(forecast),
        parameters.uninformed(fit),
    )
    caveats = list(filter(None, doubts)) or [alternatives.STRUCTURE]
    action, text = advice.reserve_headline(forecast), advice.reserve_advice(forecast)
    goals = joined(
        advice.reserve_goals(forecast),
        advice.management_assumptions(forecast),
        _exactness(forecast),
    )
    stock_status = status.explanation(forecast, answer) if answer else ""
    points = [
        Point("Advice", SIMULATED, text),
        Point("Goals", ASSUMED, goals),
        Point("The stock", ESTIMATED, joined(stock_status, history.terminal_state(fit))),
        Point("Young fish", ESTIMATED, recruitment.in_brief(answer) if answer else ""),
        Point("Gaps", "", joined(*answer.missing) if answer else _NO_STATUS),
    ]
    limits = catch_limits.in_brief(forecast)
    return Brief(action, text, goals, points, figures, caveats, limits=limits)


def _on_fishing(fit: Fit, forecast: Forecast, answer: Advice) -> Brief:
    """A brief that leads with the stock's status and the highest F that meets the goals."""
    figures = Section("answer", "")
    status.add_figures(figures, forecast, answer)
    text, odds = advice.f_advice(answer), alternatives.other_odds(forecast, answer)
    closure = joined(reserves.existing_reserve(answer), reserves.what_it_buys(forecast, answer))
    goals = joined(
        advice.f_goals(forecast, answer),
        advice.management_assumptions(forecast),
        _exactness(forecast),
    )
    points = [
        Point("Status", ESTIMATED, status.explanation(forecast, answer)),
        Point("Young fish", ESTIMATED, recruitment.in_brief(answer)),
        Point("Official", ESTIMATED, bridge.comparison(forecast.bridge())),
        Point("Goals", ASSUMED, goals),
        Point("Advice", SIMULATED, text),
        Point("Reserves", SIMULATED, closure),
        Point("Other odds", SIMULATED, odds),
        Point("Gaps", "", joined(status.close_deadline(answer), *answer.missing)),
    ]
    return Brief(
        action=advice.f_headline(forecast, answer),
        answer=joined(text, closure, odds),
        goals=goals,
        points=points,
        figures=figures,
        caveats=alternatives.caveats(fit, forecast, answer),
        status=status.headline(answer),
        limits=catch_limits.in_brief(forecast),
    )


def _on_catch(fit: Fit, forecast: Forecast, answer: Advice) -> Brief:
    """A brief that leads with the stock's status, a catch and its chance, and a reserve's worth."""
    figures, text = Section("answer", ""), catch_advice.explanation(forecast, answer)
    status.add_figures(figures, forecast, answer)
    goals = joined(
        advice.f_goals(forecast, answer),
        catch_advice.management(forecast.study),
        advice.management_assumptions(forecast),
    )
    gaps = (gap for gap in answer.missing if gap not in forecast.study.warnings)
    points = [
        Point("Advice", SIMULATED, text),
        Point("Reserves", SIMULATED, reserve_worth.with_f_exact(forecast)),
        Point("Status", ESTIMATED, status.explanation(forecast, answer)),
        Point("Young fish", ESTIMATED, recruitment.in_brief(answer)),
        Point("Official", ESTIMATED, bridge.comparison(forecast.bridge())),
        Point("Goals", ASSUMED, goals),
        Point("Gaps", "", joined(status.close_deadline(answer), *gaps)),
    ]
    return Brief(
        action=catch_advice.headline(forecast, answer),
        answer=text,
        goals=goals,
        points=points,
        figures=figures,
        caveats=alternatives.caveats(fit, forecast, answer),
        status=status.headline(answer),
        limits=catch_limits.in_brief(forecast),
        reserve=reserve_worth.in_headline(forecast),
    )


def make_brief(fit: Fit, forecast: Forecast | None) -> Brief:
    """The brief that suits these results, with the warnings of their study and their fit."""
    if forecast is None:
        brief = _without_forecast(fit)
    elif why := forecast.withheld:
        brief = _without_advice(fit, why)
    elif answer := advice.leading_answer(forecast):
        brief = (_on_catch if answer.is_a_catch else _on_fishing)(fit, forecast, answer)
        brief = replace(brief, decisions=decisions.in_brief(forecast))
    else:
        brief = _on_reserve_size(fit, forecast)
    # A forecast's study may have been read again since the fit, and hold more warnings.
    warnings = (*(forecast.study.warnings if forecast else ()), *fit.study.warnings)
    points = *brief.points, Point("Own model", ASSUMED, users_model.in_brief(fit))
    return replace(
        brief,
        points=[point for point in points if point.text],
        warnings=tuple(dict.fromkeys(warnings)),
        unconverged="" if fit.convergence else fit.convergence.verdict,
    )


def in_brief(forecast: Forecast) -> str:
    """The brief's headline and advice as one paragraph, for a terminal."""
    if why := forecast.withheld:
        return joined(_NO_ADVICE, why)
    with numbers.shown_by(forecast.data.sizes["draw"]):
        if not (answer := advice.leading_answer(forecast)):
            sentences = [advice.reserve_headline(forecast), advice.reserve_advice(forecast)]
            return joined(*sentences, advice.management_assumptions(forecast))
        sentences = [status.headline(answer), status.mean_of_f(forecast), recruitment.shift(answer)]
        if answer.is_a_catch:
            sentences += (
                catch_advice.headline(forecast, answer),
                reserve_worth.in_headline(forecast),
            )
        else:
            sentences += [
                advice.f_headline(forecast, answer),
                reserves.what_it_buys(forecast, answer),
                alternatives.other_odds(forecast, answer),
            ]
    return joined(*sentences, advice.management_assumptions(forecast))
