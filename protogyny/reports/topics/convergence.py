"""Convergence: R-hat, effective sample sizes, traces and energy for chains; tolerances for ABC."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from protogyny._support.errors import refuse
from protogyny._support.intervals import ENDS
from protogyny.inference.checks.information import described, scalar_draws, unbounded
from protogyny.inference.groups import HEADLINE
from protogyny.inference.methods import METHODS, method_behind
from protogyny.inference.result import Fit
from protogyny.model.draws import count_in
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.numbers import number, two_decimals, whole

_MOST_PARAMETERS, _MOST_SUMMARIES = 5, 15
_VARIABLE = Words("variable", labels.parameter_name)


def _add_particles(section: Section, fit: Fit) -> None:
    """Add the diagnostics of ABC: each chain's last stage and progress, and their agreement."""
    stats = fit.data["sample_stats"].to_dataset().drop_dims("stage").to_dataframe()
    columns: Columns = {
        "Chain": "chain",
        "Tolerance": ("final_tolerance", number),
        "Simulations": ("simulations", whole),
        "Extinct runs": ("extinct_runs", whole),
        "Distinct particles": ("distinct_particles", whole),
        "Stopped by": "stopped_by",
    }
    table = stats.drop(columns=["seconds", "seconds_simulating"])
    section.table("abc_chains", table, "Each chain's last stage.", columns)
    hint = "The chains should take the same path."
    section.figure(abc_progress(fit), "Tolerance and acceptance by stage.", hint)
    hint = "A dark bar that misses zero is a feature of the data that the model cannot produce."
    section.figure(abc_summaries(fit), "The summaries that ABC matched.", hint)
    columns = {"Variable": _VARIABLE, "Gap": ("chain_gap", two_decimals)}
    caption = "The largest gap between chains' means, in posterior SDs."
    section.table("diagnostics", fit.convergence.table, caption, columns)


def _add_chains(section: Section, fit: Fit) -> None:
    """Add the diagnostics of Markov chains: R-hat, effective sample sizes, traces and energy."""
    columns: Columns = {
        "Variable": _VARIABLE,
        "R-hat": ("r_hat", "{:.3f}".format),
        "Bulk ESS": ("ess_bulk", number),
        "Tail ESS": ("ess_tail", number),
    }
    caption = "The worst value within each variable."
    section.table("diagnostics", fit.convergence.table, caption, columns)
    hint = "The chains should overlap, without trends."
    section.figure(traces(fit), "Traces of the leading parameters.", hint)
    if "energy" in fit.data["sample_stats"]:
        hint = "The two curves should be alike, and BFMI above 0.3."
        section.figure(energy(fit), "The sampler's energy.", hint)


def make_section(fit: Fit) -> Section:
    """The verdict on convergence, and the diagnostics that the method of fitting names."""
    about = f"The fit has {'' if fit.convergence else 'not '}passed the checks on its computation."
    section = Section("diagnostics", "Diagnostics", about, labels.ESTIMATED)
    section.text(fit.convergence.verdict)
    for kind in method_behind(fit.method).diagnostics:
        {"chains": _add_chains, "particles": _add_particles}[kind](section, fit)
    if len(_leading_parameters(fit)) > 1:
        hint = "A ridge is a trade-off. Any orange dots are divergent draws."
        section.figure(pairs(fit), "The leading parameters in pairs.", hint)
    return section


def _require(fit: Fit, diagnostics: str) -> None:
    """Refuse a figure of ``chains`` or ``particles`` for a method that has none."""
    able = [name for name, method in METHODS.items() if diagnostics in method.diagnostics]
    if method_behind(fit.method).name not in able:
        raise refuse("figure", f"a fit by {fit.method} has no such figure.", f"It needs {able[0]}.")


def _leading_parameters(fit: Fit) -> xr.Dataset:
    """Up to five unconstrained parameters and the last spawning biomass, by ``[chain, draw]``.

    Parameters that do not vary are left out, and θ to z_min come first. Each is named by its label.
    """
    varying = {n: x for n, x in scalar_draws(fit.study, fit.posterior).items() if np.ptp(x)}
    shown = {}
    for name in sorted(varying, key=lambda name: name not in HEADLINE)[:_MOST_PARAMETERS]:
        parameter = described(fit.study, name)
        scale = "log " if np.isfinite(parameter.lower) else ""
        scale = "logit " if np.isfinite(parameter.upper) else scale
        values = unbounded(parameter, varying[name]).reshape(fit.posterior.sizes["chain"], -1)
        label = labels.shortened(labels.parameter_name(name), 22).replace("/", " ")
        shown[scale + label] = ("chain", "draw"), values
    last = fit.posterior["spawning_biomass"].isel(year=-1, drop=True)
    return xr.Dataset(shown, last.coords).assign({"last spawning biomass": last})


def _by_arviz(plot: str, fit: Fit, height: float, **options: Any) -> Figure:
    """One of ArviZ's plots of the leading parameters, as a figure that pyplot no longer holds."""
    import arviz_plots
    from matplotlib import pyplot

    _require(fit, "chains")
    groups = {"posterior": _leading_parameters(fit)}
    if "diverging" in fit.data["sample_stats"]:
        groups["sample_stats"] = fit.data["sample_stats"].to_dataset()
    with warnings.catch_warnings(action="ignore"), pyplot.ioff():
        collection = getattr(arviz_plots, plot)(
            xr.DataTree.from_dict(groups),
            backend="matplotlib",
            figure_kwargs={"figsize": (style.WIDTH, height), "layout": "constrained"},
            **options,
        )
    figure = collection.viz["figure"].item()
    pyplot.close(figure)
    FigureCanvasAgg(figure)
    return figure


@style.styled()
def traces(fit: Fit) -> Figure:
    """The leading parameters, draw by draw in each chain.

    Examples:
        >>> figure = protogyny.figures.traces(nuts_fit)
    """
    visuals = {"trace": {"linewidth": 0.4, "alpha": 0.7}}
    return _by_arviz("plot_trace", fit, 4.2, col_wrap=3, visuals=visuals)


@style.styled()
def energy(fit: Fit) -> Figure:
    """The sampler's energy levels, against the jumps between them.

    Examples:
        >>> figure = protogyny.figures.energy(nuts_fit)
    """
    figure = _by_arviz("plot_energy", fit, 2.8)
    figure.axes[0].locator_params("y", integer=True)
    return figure


@style.styled()
def pairs(fit: Fit) -> Figure:
    """The leading parameters against each other, with any divergences.

    Examples:
        >>> figure = protogyny.figures.pairs(nuts_fit)
    """
    # ArviZ's own fills a whole square with axes, which takes it three times as long.
    draws = {str(name): x.to_numpy().ravel() for name, x in _leading_parameters(fit).items()}
    across, down = list(draws)[:-1] or list(draws), list(draws)[1:] or list(draws)
    diverged = np.flatnonzero(fit.data["sample_stats"].to_dataset().get("diverging", []))
    alpha = min(1, 750 / count_in(fit.posterior))
    figure = style.empty_figure(style.WIDTH, 7)
    grid = figure.add_gridspec(len(down), len(across))
    for row, column in np.transpose(np.tril_indices(len(down))).tolist():
        ax, x, y = figure.add_subplot(grid[row, column]), draws[across[column]], draws[down[row]]
        ax.plot(x, y, ".", color=style.BLUE, markersize=2.5, markeredgewidth=0, alpha=alpha)
        ax.plot(x[diverged], y[diverged], ".", color=style.ORANGE)
        ax.locator_params(nbins=3)
        ax.grid(False)
        for axis, name, outer in (
            (ax.xaxis, across[column], row == len(down) - 1),
            (ax.yaxis, down[row], column == 0),
        ):
            if outer:
                axis.set_label_text(drawing.wrapped(name, 18))
            else:
                axis.set_ticks([])
    return figure


@style.styled()
def abc_progress(fit: Fit) -> Figure:
    """Each chain's tolerance and acceptance rate, stage by stage.

    Examples:
        >>> figure = protogyny.figures.abc_progress(abc_fit)
    """
    _require(fit, "particles")
    titles = {"tolerance": "Tolerance", "acceptance": "Share accepted"}
    figure, axes = style.new_figure(1, 2)
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        values = fit.data["sample_stats"][name].to_numpy()
        for chain, row in enumerate(values, start=1):
            ax.plot(np.arange(len(row)) + 1, row, "o-", label=f"Chain {chain}")
        if (positive := values[values > 0]).size:
            drawing.log_axis(ax, "y", positive.min(), positive.max())
        ax.set(title=title, xlabel="Stage")
    style.legend_below(figure)
    return figure


@style.styled()
def abc_summaries(fit: Fit) -> Figure:
    """Simulated summaries, before and after the fit, measured from the observed ones.

    Of more than 15 summaries, it shows those that the fit matches worst.

    Examples:
        >>> figure = protogyny.figures.abc_summaries(abc_fit)
    """
    _require(fit, "particles")
    summaries = fit.data["summaries"].to_dataset()
    distances = (summaries[["prior", "accepted"]] - summaries["observed"]) / summaries["scale"]
    misses = abs(distances["accepted"]).median("particle").to_numpy()
    shown = distances.isel(summary=np.sort(np.argsort(-misses)[:_MOST_SUMMARIES]))
    rows = np.arange(shown.sizes["summary"])
    figure, (ax,) = style.new_figure(height=1.5 + 0.32 * len(rows))
    if len(rows) < len(misses):
        omission = f"Of {len(misses)} summaries, these are the {len(rows)} that are matched worst."
        drawing.remark(figure, omission)
    for name, colour, width in (("prior", style.PALE, 9), ("accepted", style.MODELLED, 3)):
        low, high = np.nanquantile(shown[name].to_numpy(), ENDS, axis=0)
        ax.hlines(rows, low, high, colour, linewidth=width, label=f"90% of {name} runs")
    ax.axvline(0, color=style.OBSERVED, linewidth=1, label="Data")
    names = [labels.capitalised(name) for name in shown["summary"].to_numpy()]
    drawing.label_rows(ax, [drawing.wrapped(name, 44) for name in names])
    ax.set(xlabel="Distance from the data, in prior predictive SDs", xlim=(-4, 4))
    ax.grid(False)
    style.legend_below(figure)
    return figure
