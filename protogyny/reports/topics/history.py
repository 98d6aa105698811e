"""The estimated history: spawning biomass, males, recruits and F in the fitted years."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.forecasts.goals import intervals
from protogyny.inference.result import Fit
from protogyny.model.histories.base import SERIES
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Section
from protogyny.reports.numbers import number, percent

_PANELS = ("spawning_biomass", "male_fraction", "recruits", "apical_f", "adults", "unfertilised")


def terminal_state(fit: Fit) -> str:
    """The male fraction and spawning biomass in the last fitted year, with 90% intervals."""
    last = fit.posterior.isel(year=-1)
    males, fewest, most = map(percent, np.quantile(last["male_fraction"], MEDIAN_AND_ENDS))
    biomass, low, high = map(number, np.quantile(last["spawning_biomass"], MEDIAN_AND_ENDS))
    unit, ends = labels.spawning_unit(fit.study), f" ({low} to {high})" if low != high else ""
    caveat = (
        " That leaves out the doubt about the last year's abundance, which the status includes."
    )
    return (
        f"In {fit.study.years[-1]}, an estimated {males} of adults were male (90% interval "
        f"{fewest} to {most}), and spawning biomass was {biomass} {unit}{ends}."
        + caveat
        * ("last_abundance" in last and not len(fit.study.later_years))
    )


def against_assessment(fit: Fit) -> dict[str, float]:
    """How closely median spawning biomass follows the study's ``assessment`` table.

    Returns:
        The ``log_correlation`` over years, and the median absolute relative error as
        ``median_error``. Empty without such a table, or with under three distinct values in it.
    """
    if "assessment" not in fit.study.tables:
        return {}
    official = fit.study.tables["assessment"].frame.set_index("year")["spawning_biomass"]
    fitted = fit.posterior["spawning_biomass"].median(("chain", "draw")).to_series()
    both = pd.DataFrame({"fitted": fitted, "official": official}).query(
        "fitted > 0 and official > 0"
    )
    if both["official"].nunique() < 3:
        return {}
    return {
        "log_correlation": float(np.log(both).corr().iloc[0, 1]),
        "median_error": float((both["fitted"] / both["official"] - 1).abs().median()),
    }


def make_section(fit: Fit) -> Section:
    """The stock's past, and how it compares with an assessment's."""
    about = "Biomass, males, young fish and fishing in past years."
    section = Section("history", "History", about, labels.ESTIMATED)
    section.text(terminal_state(fit))
    if fit.study.settings.stock.history == "assessment":
        section.text(
            "Biomass, recruits and F are the official assessment's estimates, taken as given."
        )
    elif agreement := against_assessment(fit):
        section.text(
            "Spawning biomass was not fitted to the assessment table. It follows it with a log "
            f"correlation of {agreement['log_correlation']:.3f} and a median error of "
            f"{percent(agreement['median_error'])}."
        )
    shows = "The stock by year, as this model estimates it."
    section.figure(history(fit), shows, "Look for males falling as fishing rises.")
    series = fit.posterior[[name for name in SERIES if name in fit.posterior]]
    pooled = series.rename(draw="within").stack(draw=("chain", "within"), create_index=False)
    section.csv("history", intervals(pooled.transpose("draw", "year")))
    return section


@style.styled()
def history(fit: Fit) -> Figure:
    """The stock through the fitted years, beside the study's assessment table if it has one.

    Examples:
        >>> figure = protogyny.figures.history(fit)
    """
    posterior, study = fit.posterior, fit.study
    names = [name for name in _PANELS if name in posterior]
    figure, axes = drawing.panels(len(names), 2, sharex=True)
    for name, ax in zip(names, axes, strict=True):
        values = posterior[name].to_numpy().reshape(-1, len(study.years))
        drawing.band(ax, study.years, values, label="This fit: median and 90% interval")
        if "assessment" in study.tables and name in (table := study.tables["assessment"].frame):
            simulated = study.settings.tables["assessment"].origin == "simulated"
            label = (
                "The truth, not fitted" if simulated else "The assessment's estimate, not fitted"
            )
            ax.plot("year", name, "--", data=table, color=style.OBSERVED, linewidth=1, label=label)
        drawing.time_series_axes(ax, name, labels.measure(study, name))
    style.legend_below(figure)
    return figure
