"""The verb ``report``: one self-contained page, its tables as CSV, and its numbers as JSON."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from protogyny._support.errors import refuse
from protogyny._support.executors import in_background
from protogyny._support.files import writable_folder
from protogyny._support.locks import locks_out
from protogyny._support.progress import progress
from protogyny._support.report_files import protect_report, write_report
from protogyny.advice.result import Forecast
from protogyny.data.writer import csv_text
from protogyny.inference.result import Fit
from protogyny.model.draws import count_in
from protogyny.reports.brief import make_brief
from protogyny.reports.content import Section
from protogyny.reports.html import render, script
from protogyny.reports.images import drawn_in_background
from protogyny.reports.numbers import shown_by
from protogyny.reports.sliders import sliders
from protogyny.reports.summary import summary
from protogyny.reports.topics import (
    alternatives,
    assumptions,
    bridge,
    compensation,
    convergence,
    decisions,
    fits,
    history,
    parameters,
    protection,
    recruitment,
    reference_points,
    reserve_size,
    sampling_plan,
    scenarios,
    status,
    uncertainty,
    users_model,
)


def _section_makers(
    fit: Fit, forecast: Forecast | None, start: Callable[..., Future]
) -> Iterator[Callable[[], Section]]:
    """A function for each folded section, in the page's order: the decision, then the fit.

    ``start`` begins work in the background. It takes the sampling plan, which has to compile.
    """
    if forecast:
        if answer := forecast.answer:
            for topic in (status, decisions, recruitment, alternatives, protection):
                yield partial(topic.make_section, forecast, answer)
        yield partial(bridge.make_section, fit, forecast)
        for topic in (reserve_size, scenarios, reference_points, uncertainty):
            yield partial(topic.make_section, forecast)
        yield partial(
            sampling_plan.make_section, fit, start(sampling_plan.plan, fit, forecast).result
        )
    yield partial(compensation.make_section, fit, forecast)
    for topic in (users_model, history, parameters, fits, convergence):
        yield partial(topic.make_section, fit)
    yield partial(assumptions.make_section, fit.study)


def _contents(fit: Fit, forecast: Forecast | None) -> tuple[str, dict[str, Any], dict[str, str]]:
    """The page, the summary, and the text of each table by the name of its file."""
    with in_background() as start, drawn_in_background():
        makers, sections = list(_section_makers(fit, forecast, start)), list[Section]()
        with progress("Writing the report", len(makers)) as update:
            brief = make_brief(fit, forecast)
            # The last sections have the most to draw, so they go to the worker first.
            for make_section in reversed(makers):
                sections.insert(0, make_section())
                update(len(sections))
        tables = {f"{name}.csv": csv_text(x) for s in sections for name, x in s.tables.items()}
        numbers = summary(fit, forecast, brief)
    advice = forecast.answer if forecast and not forecast.withheld else None
    page = render(
        "report.html",
        title=(forecast or fit).study.settings.title,
        fit=fit,
        brief=brief,
        sliders=sliders(forecast, advice) if forecast and advice else None,
        sections=[section for section in sections if section.blocks],
        script=script("report.js"),
    )
    return page, numbers, tables


@locks_out
def report(
    fit: Fit, forecast: Forecast | None = None, *, out: str | Path, force: bool = False
) -> Path:
    """Write ``report.html``, ``summary.json`` and ``tables/*.csv``.

    Args:
        fit: From ``fit`` or ``load_fit``.
        forecast: One made from that fit. Without it, the report gives no advice.
        out: The folder to write in.
        force: Replace an earlier report.

    Returns:
        The page's path.

    Examples:
        >>> protogyny.report(fit, forecast, out="results").name
        'report.html'
    """
    folder = writable_folder(out)
    protect_report(folder, force=force)
    if forecast is not None and forecast.data.attrs["fit"] != fit.identity:
        raise refuse(
            folder, "the forecast was made from another fit.", "Run `protogyny forecast --force`."
        )
    with shown_by(forecast.data.sizes["draw"] if forecast else count_in(fit.posterior)):
        page, numbers, tables = _contents(fit, forecast)
    described = [fit.identity, forecast.identity] if forecast else [fit.identity]
    return write_report(folder, page, numbers, tables, force=force, describes=described)
