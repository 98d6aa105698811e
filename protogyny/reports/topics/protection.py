"""Protection: which fish a reserve shelters, and how far the advice rests on their movement."""

from dataclasses import asdict
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny._support.errors import refuse
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.advice.records import Advice
from protogyny.advice.result import Forecast
from protogyny.forecasts.movement import recorded_space
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.numbers import percent, rate
from protogyny.reports.topics import catch_advice, reserves
from protogyny.simulators.space import SPACES, Space
from protogyny.study.scenarios import effort_key
from protogyny.study.study import Study

_LIFE_HISTORIES = {
    "gag": "a life like that of gag: males stay on the grounds, females visit and young fish live "
    "inshore",
    "reef": "fish that stay on one reef",
}
_STAGES = {"immature_female": "Young fish", "female": "Females", "male": "Males"}
_STAGE_COLOURS = style.GREEN, style.FEMALE, style.MALE
_HOMES = {1: "inside", 0: "outside"}
"""A fish's home, by the position of its zone."""
_LEAST_EXPLAINED = 0.1
_EXTREMES = {name: space for kind in SPACES.values() for name, (_, space) in kind.corners().items()}
"""The extremes of movement, by the name of their alternative."""


def _movement_is_fitted(study: Study) -> bool:
    """Whether samples from inside or outside the existing reserves were fitted for movement."""
    frames = (study.tables[name].frame for name in study.observed)
    zoned = (((f["zone"] != "all") & f.get("fitted", True)).any() for f in frames if "zone" in f)
    return study.space.has_movement and any(zoned)


def _source_of_movement(study: Study) -> str:
    """Whether the movement parameters rest on data or on priors, and what the priors assume."""
    life_history = _LIFE_HISTORIES[study.settings.reserve.movement]
    priors = f"The default priors are assumed, for {life_history}."
    if _movement_is_fitted(study):
        return f"Movement is fitted to samples from inside and outside the reserves. {priors}"
    return (
        "No samples from inside and outside a reserve were fitted for movement, so it rests on its "
        f"priors. {priors}"
    )


def _space(forecast: Forecast) -> Space:
    """The kind of reserve that the advice is for, with its parameters by draw."""
    return recorded_space(forecast.study, forecast.data["parameters"].dataset)


def _most_influential(forecast: Forecast, closed: float) -> str:
    """The movement parameter that most decides what a larger reserve does for males.

    Influence is the squared Spearman correlation, over draws, with the ratio of the male fraction
    with ``closed`` to that with the existing reserves.
    """
    parameters = forecast.data.children["parameters"].to_dataset(inherit=False).to_dataframe()
    sizes = [forecast.study.settings.reserve.share, closed]
    males = forecast.data["sweep"]["male_fraction"].sel(response=effort_key(1.0))
    males = males.sel(size=sizes, method="nearest")
    before, after = males.transpose("size", "draw").to_numpy().astype(float)
    gain = pd.Series(np.log((after + 1e-9) / (before + 1e-9)), parameters.index).rank()
    movement = parameters.filter(_space(forecast).parameters()).rank()
    if movement.empty or gain.nunique() < 2:
        return ""
    explained = movement.corrwith(gain) ** 2
    if not explained.max() >= _LEAST_EXPLAINED:
        return ""
    name = labels.explained(str(explained.idxmax()))
    return (
        f"The part of movement most worth measuring is {name}. By rank, it explains "
        f"{percent(explained.max())} of the doubt about how far closing "
        f"{percent(float(males['size'].to_numpy()[1]))} would raise the share of males."
    )


def _f_cell(f: float) -> str:
    return rate(f) if f > 0 else "none is enough"


def _add_extremes(section: Section, forecast: Forecast, answer: Advice) -> None:
    """Add the advised F with the study's movement, and then if all fish mix and if all stay."""
    larger = reserves.with_larger_reserve(forecast, answer).add_suffix("_with_reserve")
    base = {"label": "fish move as this study has them", **asdict(answer.recommendation), **larger}
    extremes = forecast.alternatives().loc[list(_space(forecast).corners())]
    existing = forecast.study.settings.reserve.share
    now = f"today's {percent(existing)} closed" if existing else "no reserve"
    columns: Columns = {
        "If": Words("label", labels.capitalised),
        f"F with {now}": ("f", _f_cell),
        f"F with {percent(answer.compared_reserve)} closed": ("f_with_reserve", _f_cell),
    }
    caption = (
        "The highest F that meets the goals, where fishing is allowed. At the two extremes, all "
        "mix and all stay, only the future is changed."
    )
    if answer.is_a_catch:
        columns = {
            "If": columns["If"],
            f"With {now}": catch_advice.catch_cell(forecast),
            f"With {percent(answer.compared_reserve)} closed": catch_advice.catch_cell(
                forecast, "_with_reserve"
            ),
        }
        advised = f"The advised catch, in {labels.catch_unit(forecast.study)}."
        caption = f"{advised} {caption.partition('. ')[2]}"
    rows = pd.concat([pd.DataFrame([base])[list(set(base) & set(extremes))], extremes])
    section.excerpt("alternatives", rows, caption, columns)


def make_section(forecast: Forecast, answer: Advice) -> Section:
    """Who is protected. Empty unless the forecast tried the two extremes of movement."""
    about = "Which fish a reserve shelters, and the advice if they move more or less."
    section = Section("protection", "Who is protected?", about, labels.SIMULATED)
    if not forecast.alternatives().index.isin(_EXTREMES).any():
        return section
    study, closed = forecast.study, answer.compared_reserve
    section.text(_space(forecast).description, _source_of_movement(study))
    shows = "The share of fishing that a reserve spares each kind of fish."
    hint = "Bars are medians. A fish that takes a new home moves from one panel to the other."
    basis = labels.ESTIMATED if _movement_is_fitted(study) else labels.ASSUMED
    section.figure(protection(forecast, closed), shows, hint, basis=basis)
    section.text(_most_influential(forecast, closed))
    section.csv("protection", _protection_table(forecast, closed))
    _add_extremes(section, forecast, answer)
    return section


def _spared(space: Space, closed: float) -> np.ndarray:
    """The share of F that closing this share of the grounds removes, ``[stage, home, draw]``."""
    exposure = jax.device_get(space.exposure(closed, np.full(1, closed)))
    by_stage = (getattr(exposure, stage) for stage in _STAGES)
    return 1 - np.array(np.broadcast_arrays(*by_stage, np.ones((2, 1))))


def _protection_table(forecast: Forecast, closed: float) -> pd.DataFrame:
    """By stage and home: the share of F that is spared, with its 90% interval and its extremes."""
    quantiles = np.quantile(_spared(_space(forecast), closed), MEDIAN_AND_ENDS, axis=-1)
    columns = dict(zip(("spared", "spared_low", "spared_high"), quantiles, strict=True))
    columns |= {name: _spared(space, closed)[..., 0] for name, space in _EXTREMES.items()}
    return pd.DataFrame(
        {"fish": fish, "home": home, "reserve": closed}
        | {name: values[stage, zone] for name, values in columns.items()}
        for zone, home in _HOMES.items()
        for stage, fish in enumerate(_STAGES.values())
    )


@style.styled()
def protection(forecast: Forecast, reserve: float = 0.3) -> Figure:
    """The share of fishing that a reserve spares each kind of fish, beside that at the extremes.

    Args:
        forecast: One whose fish move between zones, or that has a simpler kind of reserve.
        reserve: The share of the spawning grounds that is closed.

    Examples:
        >>> figure = protogyny.figures.protection(forecast, reserve=0.25)
    """
    if not 0 < reserve <= 1:
        raise refuse("reserve", f"cannot be {reserve}.", "Give a share above 0, up to 1.")
    table, rows = _protection_table(forecast, reserve), np.arange(len(_STAGES))
    figure, axes = style.new_figure(1, 2, height=2.9, sharex=True, sharey=True)
    for home, ax in zip(_HOMES.values(), axes, strict=True):
        part = table[table["home"] == home]
        ax.barh(rows, 1, height=0.5, color=style.PALE)
        ax.barh(rows, part["spared"], height=0.5, color=_STAGE_COLOURS)
        ax.hlines(rows, part["spared_low"], part["spared_high"], style.INK, label="90% interval")
        marks: dict[str, Any] = {"color": style.INK, "clip_on": False, "linestyle": "none", "ms": 6}
        ax.plot(part["all_mix"], rows - 0.36, marker="v", mfc="white", label="If all mix", **marks)
        ax.plot(part["all_stay"], rows + 0.36, marker="^", label="If all stay", **marks)
        for row, spared in enumerate(part["spared"]):
            ax.text(1.03, row, percent(spared), va="center")
        ax.set(title=f"Fish whose home is {home} the reserve", xlim=(0, 1.15))
        ax.set_xlabel(f"Fishing avoided, with {percent(reserve)} of the grounds closed")
        ax.set_xticks(np.linspace(0, 1, 5))
        ax.grid(False)
        style.percent_ticks(ax.xaxis)
    drawing.label_rows(axes[0], list(_STAGES.values()))
    style.legend_below(figure)
    return figure
