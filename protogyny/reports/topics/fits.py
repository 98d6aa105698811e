"""Fits to the data: posterior and prior predictive checks, and leave-one-out cross-validation."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from protogyny._support.errors import refuse
from protogyny.inference.checks import one_step, predictive
from protogyny.inference.checks.scores import Loo
from protogyny.inference.result import Fit
from protogyny.model.draws import count_in
from protogyny.model.observations import Observation
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.numbers import percent
from protogyny.reports.topics.residuals import add_misfit, data_set_named, residuals

_PREDICTED = "Predicted: median and 90% interval"
_SIGNIFICANCE = 0.025
"""A fleet is named if a sound model would put so few of its years in their intervals less often."""
_COLLAPSED, _FEWEST_SURVIVORS = 0.01, 20
_STAGE_COLOURS = {"Immature": style.GREEN, "Female": style.FEMALE, "Male": style.MALE}


def _in_a_sentence(data_set: str) -> str:
    """A data set's title, without its first capital."""
    title = labels.data_title(data_set)
    return title[0].lower() + title[1:]


def _coverage(fit: Fit) -> str:
    """The share of the data inside the 90% predictive intervals, and where too few are inside.

    A data set is named if under 70% of its years are inside. Failing that, a fleet is named if its
    count inside is in the lowest 2.5% of Binomial(years, 0.9).
    """
    rows = fit.yearly_fits[fit.yearly_fits["fitted"]]
    scored = rows["data_set"].isin([data.name for data in fit.data_sets if not data.sets_f])
    rows = rows[scored] if scored.any() else rows
    inside, inside_prior = predictive.covered(rows), predictive.covered(rows, "prior_")
    text = (
        f"Of {len(rows)} yearly values, the posterior's 90% predictive intervals hold "
        f"{inside.mean():.0%} and the prior's hold {inside_prior.mean():.0%}."
    )
    by_set = inside.groupby(rows["data_set"]).mean()
    if poor := [_in_a_sentence(name) for name in by_set.index[by_set < 0.7]]:
        return f"{text} The model does not describe these well: {labels.listed(poor)}."
    by_fleet = inside.groupby([rows["data_set"], rows["fleet"]]).agg(["sum", "size"])
    too_few = by_fleet[stats.binom.cdf(by_fleet["sum"], by_fleet["size"], 0.9) < _SIGNIFICANCE]
    if poor := [
        f"{_in_a_sentence(name)}{f' of {fleet}' if fleet else ''} ({count} of {years} years)"
        for (name, fleet), count, years in too_few.itertuples()
    ]:
        return f"{text} They hold too few of these: {labels.listed(poor)}."
    return f"{text} By this check the model can produce data like these."


def _leave_one_out(loo: Loo) -> str:
    """The expected log predictive density (ELPD), and the years whose Pareto k is too high."""
    text = (
        "Leaving out a year of one data set at a time, the expected log density is "
        f"{loo.elpd:,.1f} (standard error {loo.error:.1f})."
    )
    if not loo.unreliable:
        return f"{text} Every Pareto k is below {loo.good_k:.2f}, so no single year drives the fit."
    name, fleet, year, _ = loo.pointwise["pareto_k"].idxmax()
    worst = ", ".join(filter(None, [_in_a_sentence(name), fleet, str(year)]))
    return (
        f"{text} For {loo.unreliable} of {len(loo.pointwise)}, Pareto k is above "
        f"{loo.good_k:.2f}: the fit leans on those years (most of all: {worst}), and the score "
        "is too kind."
    )


def _add_data_set(section: Section, fit: Fit, data: Observation) -> None:
    """Add one data set's figures: pooled over years, by year and as residuals, as each suits it."""
    origin = fit.study.settings.tables[data.schema.name].origin
    source = labels.ORIGINS[origin] if origin else "of unstated origin"
    basis = f"data {source}, predictions simulated"
    is_composition, one_year = data.plot != "yearly", data.samples["year"].nunique() == 1
    section.heading(data.title)
    if is_composition:
        table = section.csv(f"residuals_{data.name}", one_step.residuals(data, fit.data))
        if data.plot == "bins":
            add_misfit(section, fit, data, table)
        shows = f"{data.title}, pooled over years."
        hint = (
            "Dots are data; lines and bands are the median and 90% interval of predicted samples."
        )
        section.figure(composition(fit, data.name), shows, hint, basis=basis)
    if not (is_composition and one_year):
        shows = f"{data.statistic_name} by year, in the data and as predicted."
        hint = "About nine dots in ten should lie on their bar."
        section.figure(fit_by_year(fit, data.name), shows, hint, basis=basis)
    if data.plot == "bins" or (is_composition and not one_year):
        subject = f"each {data.schema.axis}" if data.plot == "bins" else "males among adults"
        hint = (
            "On the left, rows, columns or diagonals of one colour mean that the model misses "
            "something. On the right, the same residuals in order should follow the line."
        )
        section.figure(residuals(fit, data.name), f"One-step-ahead residuals, for {subject}.", hint)


def make_section(fit: Fit) -> Section:
    """Every data set against its predictions, then the prior predictive check and PSIS-LOO."""
    about = "Each data set beside what the model predicts."
    section = Section("fits", "Fits to the data", about, labels.ESTIMATED)
    section.text(_coverage(fit))
    section.csv("fits_by_year", fit.yearly_fits)
    for data in fit.data_sets:
        _add_data_set(section, fit, data)
    section.heading("Before the data: the prior predictive")
    if len(prior_survivors(fit)):
        shows = "One series of each data set, against the priors alone."
        hint = "Data outside the bars would surprise the priors. Very long bars mean vague priors."
        section.figure(prior_predictive(fit), shows, hint, basis=labels.SIMULATED)
    else:
        section.text(
            "Under the priors alone, the stock collapses in nearly every run, so a figure of them "
            "would show nothing else. It is the data that keep the fitted stock alive."
        )
    columns: Columns = {
        "Data": Words("data_set", labels.data_title),
        "Fleet": "fleet",
        "Fitted": "fitted",
        "Years": ("years", str),
        "Inside the prior's": ("inside_prior", percent),
        "Inside the posterior's": ("inside_posterior", percent),
    }
    caption = "Years inside 90% predictive intervals, counting every run."
    section.table("predictive_checks", predictive.coverage(fit.yearly_fits), caption, columns)
    if fit.loo:
        section.heading("Leave-one-out prediction")
        section.text(_leave_one_out(fit.loo))
        section.csv("loo", fit.loo.pointwise)
        hint = "The fit leans on those above the line."
        section.figure(pareto_k(fit), "Pareto k of each year of each data set.", hint)
    return section


def _draw_years(ax: Axes, rows: pd.DataFrame, colour: str) -> None:
    """Draw rows of ``Fit.yearly_fits``: a bar for each predictive interval, and a dot for data."""
    year = (rows["year"] + rows["last_year"]) / 2
    width = float(np.clip(90 / (np.ptp(year) + 1), 1.2, 5))
    ax.vlines(year, rows["low"], rows["high"], colour, linewidth=width, alpha=0.35)
    ax.plot(year, rows["median"], "_", color=colour, markersize=width + 2, label=_PREDICTED)
    for fitted, fill, label in (
        (True, style.OBSERVED, "Data"),
        (False, "white", "Data, not fitted"),
    ):
        if (chosen := rows["fitted"] == fitted).any():
            observed = rows["observed"][chosen]
            ax.plot(year[chosen], observed, "o", ms=3, mfc=fill, mec=style.OBSERVED, label=label)
    if np.ptp(year) < 2:
        ax.set_xlim(year.min() - 2, year.max() + 2)
    drawing.year_ticks(ax)


@style.styled()
def fit_by_year(fit: Fit, data_set: str) -> Figure:
    """One data set through the years, with posterior predictive intervals.

    Examples:
        >>> figure = protogyny.figures.fit_by_year(fit, "indices")
    """
    data = data_set_named(fit, data_set)
    groups = fit.yearly_fits.query("data_set == @data_set").groupby(["fleet", "zone"])
    figure, axes = drawing.panels(len(groups))
    for ((fleet, zone), rows), ax in zip(groups, axes, strict=False):
        _draw_years(ax, rows, style.MODELLED)
        ax.set(title=labels.sample_title(fleet, zone), ylabel=data.statistic_label(fleet))
        drawing.measure_ticks(ax.yaxis, "male_fraction" if data.scale == "share" else "")
        if data.scale != "plain":
            ax.set_ylim(bottom=0)
    style.legend_below(figure)
    return figure


def prior_survivors(fit: Fit) -> np.ndarray:
    """Indices of prior draws whose spawning biomass stays over 1% of its peak; none if under 20."""
    biomass = fit.data["prior"]["spawning_biomass"].to_numpy().reshape(-1, len(fit.study.years))
    alive = np.flatnonzero(biomass.min(axis=1) > _COLLAPSED * biomass.max(axis=1))
    return alive if len(alive) >= _FEWEST_SURVIVORS else alive[:0]


def _under_prior(fit: Fit, data: Observation, rows: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """Rows of ``Fit.yearly_fits``, with intervals from the ``kept`` prior draws, or from all."""
    if not len(kept):
        return rows.assign(**{name: rows[f"prior_{name}"] for name in ("median", "low", "high")})
    simulated = predictive.simulated(fit.data, "prior_predictive", data)[kept]
    keys = [*predictive.KEYS, "fitted"]
    positions = {tuple(named[k] for k in keys): at for named, at in predictive.years_of(data)}
    quantiles = [
        predictive.quantiles(data.statistic(simulated, positions[key]))
        for key in rows[keys].itertuples(index=False, name=None)
    ]
    median, low, high = np.transpose(quantiles)
    return rows.assign(median=median, low=low, high=high)


@style.styled()
def prior_predictive(fit: Fit) -> Figure:
    """One series of each data set, against what the priors alone allow of a stock that survives.

    Examples:
        >>> figure = protogyny.figures.prior_predictive(fit)
    """
    groups = fit.yearly_fits.groupby("data_set", sort=False)
    figure, axes = drawing.panels(len(groups))
    kept, count = prior_survivors(fit), count_in(fit.data["prior"].to_dataset())
    if 0 < len(kept) < count:
        omission = (
            f"This leaves out the {count - len(kept):,} of {count:,} runs in which spawning "
            f"biomass falls below {_COLLAPSED:.0%} of its peak."
        )
        drawing.remark(figure, omission)
    for (name, rows), ax in zip(groups, axes, strict=True):
        fleet, zone = rows.groupby(["fleet", "zone"]).size().idxmax()
        rows = rows[(rows["fleet"] == fleet) & (rows["zone"] == zone)]
        data = data_set_named(fit, name)
        _draw_years(ax, _under_prior(fit, data, rows, kept), style.PRIOR)
        title = f"{data.title}\n{labels.sample_title(fleet, zone)}"
        ax.set(title=title, ylabel=data.statistic_label(fleet))
        if data.scale == "amount":
            ends = rows["observed"].min() / 1e4, rows["observed"].max() * 1e4
            drawing.log_axis(ax, "y", *ends)
            ax.set_ylim(ends)
        elif data.scale == "share":
            style.percent_ticks(ax.yaxis)
    style.legend_below(figure)
    return figure


def _draw_shares(
    ax: Axes, x: np.ndarray, observed: np.ndarray, simulated: np.ndarray, colour: str, label: str
) -> None:
    """Draw ``observed[x]`` as dots, over the 90% interval of ``simulated[draw, x]``."""
    drawing.ribbon(ax, x, predictive.quantiles(simulated), colour, label)
    ax.locator_params("x", integer=True)
    ax.plot(x, observed, "o", ms=3.5, color=colour, mec=style.OBSERVED, mew=0.6)
    style.percent_ticks(ax.yaxis)


def _pooled_stages(data: Observation, simulated: np.ndarray) -> Figure:
    """The shares of immature fish, females and males at each age or length, by fleet and zone."""
    groups = data.samples.reset_index(drop=True).groupby(["fleet", "zone"])
    figure, axes = drawing.panels(len(groups), 2, sharey=True)
    for ((fleet, zone), rows), ax in zip(groups, axes, strict=False):
        sizes, position = np.unique(rows[data.schema.axis], return_inverse=True)
        pooling = np.eye(len(sizes))[position].T
        observed, predicted = (pooling @ x[..., rows.index, :] for x in (data.observed, simulated))
        for i, (stage, colour) in enumerate(_STAGE_COLOURS.items()):
            if any(data.bins[row][i] for row in rows.index):
                shares = observed[:, i] / observed.sum(-1), predicted[..., i] / predicted.sum(-1)
                _draw_shares(ax, sizes, *shares, colour, stage)
        ax.set_title(labels.sample_title(fleet, zone))
    return figure


def _pooled_bins(data: Observation, simulated: np.ndarray) -> Figure:
    """The share of each fleet's sampled fish that is in each bin of age or length."""
    groups = data.samples.reset_index(drop=True).groupby("fleet")
    figure, axes = drawing.panels(len(groups))
    for (fleet, rows), ax in zip(groups, axes, strict=False):
        sizes = data.bin_values[rows.index].ravel()
        shown = np.unique(sizes[np.array(data.bins)[rows.index].ravel() != ""])
        pooling = (sizes[:, None] == shown) / data.observed[rows.index].sum()
        predicted = simulated[:, rows.index].reshape(len(simulated), -1) @ pooling
        observed = data.observed[rows.index].ravel() @ pooling
        _draw_shares(ax, shown, observed, predicted, style.MODELLED, _PREDICTED)
        unfitted = "" if rows["fitted"].any() else " (not fitted)"
        ax.set_title(labels.shortened(str(fleet), 22) + unfitted)
    return figure


@style.styled()
def composition(fit: Fit, data_set: str) -> Figure:
    """Sex at age or length, or age or length compositions, pooled over years.

    Examples:
        >>> figure = protogyny.figures.composition(fit, "sex_at_age")
    """
    data = data_set_named(fit, data_set, composition=True)
    simulated = predictive.simulated(fit.data, "posterior_predictive", data)[::3]
    figure = {"bins": _pooled_bins, "stages": _pooled_stages}[data.plot](data, simulated)
    for ax in figure.axes:
        ax.set(xlabel=labels.bin_axis(fit.study, data.schema.axis), ylabel="Share of the fish")
    style.legend_below(figure)
    return figure


@style.styled()
def pareto_k(fit: Fit) -> Figure:
    """How far each year of each data set can be left out without refitting.

    Examples:
        >>> figure = protogyny.figures.pareto_k(fit)
    """
    if (loo := fit.loo) is None:
        raise refuse("figure", "this fit has no LOO.", "Fit by NUTS or Laplace, with more draws.")
    figure, (ax,) = style.new_figure(height=3)
    groups = loo.pointwise.reset_index().groupby("data_set")
    for (name, rows), marker in zip(groups, cycle("os^vDP")):
        label = labels.data_title(str(name))
        ax.plot(rows["year"], rows["pareto_k"].clip(upper=3), marker, label=label)
    ax.axhline(loo.good_k, color=style.INK, **drawing.THRESHOLD)
    ax.set(xlabel="Year", ylabel="Pareto k")
    style.legend_below(figure)
    return figure
