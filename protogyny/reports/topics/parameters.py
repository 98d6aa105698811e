"""Parameter estimates: priors against posteriors, what the data informed, and selectivity."""

import jax
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from protogyny.inference.checks import compensation, egg_survival, information
from protogyny.inference.checks.contrast import sex_change_contrast
from protogyny.inference.checks.scores import SENSITIVE, prior_sensitivity
from protogyny.inference.groups import HEADLINE
from protogyny.inference.result import Fit
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.model.length_selection import length_curves, selects_by_length, usual_edges
from protogyny.priors.parameter import is_biology
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import PARAMETER_COLUMN, Columns, Section, Words, interval
from protogyny.reports.labels import listed, parameter_name
from protogyny.reports.numbers import number, percent
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

_BASIS = f"priors {labels.ASSUMED}, posteriors {labels.ESTIMATED}"
_FLEET_GLOSSES = {
    "selectivity_age": "the age at which fish start to be caught",
    "selectivity_slope": "how fast the chance of being caught rises with age",
    "f": "how heavy fishing is today",
}


def in_words(study: Study, name: str) -> str:
    """What a parameter is, as a phrase for a reader who has never seen its name."""
    parameter = {**study.parameters, **study.unfitted}.get(name)
    if name in labels.GLOSSES or parameter is None or not parameter.meaning:
        return labels.GLOSSES.get(name) or parameter_name(name)
    fleet, _, key = name.rpartition(".")
    words = _FLEET_GLOSSES.get(key) or parameter.meaning.partition(";")[0]
    words = words if words.startswith(("how ", "the ")) else f"the {words}"
    return f"{words}, for the fleet “{fleet}”" if fleet in study.fleets else words


def _with_verdict(fit: Fit, verdict: str) -> str:
    """The leading biological parameters that have this verdict, as a list in a sentence."""
    verdicts = fit.summary()["verdict"]
    names = [name for name in verdicts.index[verdicts == verdict] if is_biology(name)]
    if history_of(fit.study).rules:
        names = [name for name in names if name in (*HEADLINE, compensation.NAME)]
    return listed([labels.explained(name) for name in names])


def uninformed(fit: Fit) -> str:
    """The leading parameters whose posteriors only repeat their priors, if any do."""
    if not (names := _with_verdict(fit, information.NOT_INFORMED)):
        return ""
    return f"The data cannot tell us {names}: there, the forecast rests on prior assumptions."


def _informed(fit: Fit) -> list[str]:
    """Sentences on the leading parameters that the data inform, and that they weakly inform."""
    verbs = {information.INFORMED: "inform", information.WEAK: "only weakly inform"}
    by_verb = {verb: _with_verdict(fit, verdict) for verdict, verb in verbs.items()}
    return [f"The data {verb} {names}." for verb, names in by_verb.items() if names]


def _derived(fit: Fit) -> str:
    """How to read the verdicts on derived parameters, if the fit has any."""
    study, prior = fit.study, fit.data["prior"].to_dataset()
    names = [n for n in information.MADE_FROM if n in fit.posterior and n not in study.parameters]
    if not names:
        return ""
    text = (
        "What is worked out from other parameters counts as no better informed than the least "
        f"informed of them, however narrow its interval: {listed([*map(parameter_name, names)])}."
    )
    prior_draws = information.scalar_draws(study, prior)
    if "egg_survival" in names and (barren := egg_survival.barren(study, prior_draws).mean()):
        text += (
            f" Egg survival's prior leaves out the {percent(barren)} of draws in which an unfished "
            "stock would fertilise next to no eggs, since it has no meaning there."
        )
    return text


def _trade_offs(correlations: pd.DataFrame) -> str:
    """The pairs of parameters that are most strongly correlated in the posterior."""
    if correlations.empty:
        return "No two sampled parameters trade off strongly, though derived ones may."
    pairs = [
        f"“{parameter_name(a)}” with “{parameter_name(b)}” ({r:+.2f})"
        for a, b, r in correlations.head(4).itertuples(index=False)
    ]
    return (
        "Some parameters trade off, so the data fix a combination better than either alone: "
        f"{listed(pairs)}."
    )


def _compensation(row: pd.Series) -> str:
    """What compensation's row of ``Fit.summary`` says of how sex change responds to males."""
    if row["verdict"] == information.NOT_INFORMED:
        verdict = "The data cannot tell."
    elif row["low"] > 0.5:
        verdict = "Sex change responds strongly to the share of males."
    elif row["high"] < 0.5:
        verdict = "Sex change responds little, if at all, to the share of males."
    elif row["low"] > 0.15:
        verdict = "Sex change responds to the share of males, at least in part."
    else:
        verdict = "The data say something, but leave it open."
    return (
        f"{verdict} Compensation runs from 0, where sex change ignores how scarce males are, to 1, "
        f"where it responds in full. It is {row['median']:.2f} (90% interval {row['low']:.2f} to "
        f"{row['high']:.2f}), against {row['prior_low']:.2f} to {row['prior_high']:.2f} before "
        "the data."
    )


def density_dependence_testable(fit: Fit) -> bool:
    """Whether the data informed compensation or, under a rule without it, had the contrast to."""
    if compensation.is_estimated(fit.study):
        return bool(fit.summary().loc[compensation.NAME, "verdict"] != information.NOT_INFORMED)
    return sex_change_contrast(fit.study, fit.data).testable


def density_dependence(fit: Fit) -> str:
    """Whether sex change responds to the male fraction, or whether these data could show it."""
    if compensation.is_estimated(fit.study):
        return _compensation(fit.summary().loc[compensation.NAME])
    contrast = sex_change_contrast(fit.study, fit.data)
    span = f"at male fractions of {percent(contrast.lowest)} to {percent(contrast.highest)}"
    if contrast.testable:
        return (
            f"Testable. Sex at age or length was observed {contrast.curves} times, {span} or on "
            "both sides of a reserve. This fit assumes its rule, so test it: fit again with "
            'sex_change = "compensating".'
        )
    too_few = {0: "was never observed", 1: "was observed as one curve"}
    coverage = too_few.get(contrast.curves, f"was observed only {span}")
    caution = " A narrow posterior for c says nothing about it." if "c" in fit.posterior else ""
    return (
        f"The data cannot tell. Sex at age {coverage}, and it takes curves at clearly different "
        f"male fractions to show a response.{caution}"
    )


def _add_prior_sensitivity(section: Section, table: pd.DataFrame) -> None:
    """Add the power-scaling diagnostic, and name the parameters that respond to their priors."""
    section.heading("Sensitivity to the priors")
    names = [parameter_name(name) for name in table.index[table["prior"] > SENSITIVE]]
    effect = f"moves {listed(names)}, so be ready to defend their priors"
    effect = effect if names else "barely moves any biological parameter"
    section.text(f"Making the priors slightly stronger or weaker {effect}.")
    shifts = {name.capitalize(): (name, "{:.3f}".format) for name in ("prior", "likelihood")}
    columns: Columns = {"Parameter": PARAMETER_COLUMN, **shifts, "Reading": "reading"}
    caption = "ArviZ's power-scaling diagnostic. Above 0.05, the posterior responds."
    section.table("prior_sensitivity", table, caption, columns)


def make_section(fit: Fit) -> Section:
    """Prior against posterior: first for the biology, then for the fleets."""
    about = "Each unknown before the data were used (its prior) and after (its posterior)."
    section = Section("parameters", "What the data taught", about, labels.ESTIMATED)
    section.text(*_informed(fit), uninformed(fit))
    shows = "Prior and posterior of each biological parameter."
    hint = "Where the two are alike, the data added nothing."
    section.figure(priors_and_posteriors(fit), shows, hint, basis=_BASIS)
    columns: Columns = {
        "Parameter": Words("parameter", parameter_name, beneath="meaning"),
        "Verdict": "verdict",
        "Prior": interval("prior_median", number),
        "Posterior": interval("median", number),
        "Variance removed": ("variance_removed", lambda x: percent(max(x, 0))),
    }
    table = fit.summary()
    biological = table.index.map(is_biology).to_numpy(dtype=bool)
    caption = (
        "Medians and 90% intervals. Informed: at least half of the prior's variance is removed. "
        "Weakly: a fifth is, or the centre moved by half a prior SD."
    )
    section.table("parameters", table[biological], caption, columns, basis=_BASIS)
    section.text(_derived(fit))
    section.text(
        _trade_offs(section.csv("trade_offs", information.trade_offs(fit.study, fit.data)))
    )
    if "sex_change" in history_of(fit.study).rules and not compensation.is_estimated(fit.study):
        section.heading("Is sex change density-dependent?")
        section.text(density_dependence(fit))
    if (sensitivity := prior_sensitivity(fit.study, fit.data)) is not None:
        _add_prior_sensitivity(section, sensitivity)
    if not biological.all():
        section.heading("Fleets and sampling")
        columns["Parameter"] = PARAMETER_COLUMN
        caption = "Fishing, selectivity, catchability and weights."
        section.table("fleet_parameters", table[~biological], caption, columns, basis=_BASIS)
    if fit.study.fleets:
        shows = "Selectivity of each fleet, by age and, where it selects by length, by length."
        section.figure(selectivity(fit), shows, "A line without a band was given, not estimated.")
    return section


def _draw_densities(ax: Axes, prior: np.ndarray, posterior: np.ndarray, *, logged: bool) -> None:
    """Draw histograms of one parameter's prior and posterior draws, logged only if positive."""
    prior = prior[np.isfinite(prior)]
    logged = logged and min(prior.min(initial=1), posterior.min()) > 0
    unlogged = np.exp if logged else np.asarray
    prior, posterior = (np.log(x) if logged else x for x in (prior, posterior))
    if len(prior):
        # A derived parameter's prior can have a tail so long that it would hide all the rest.
        lower, upper = np.quantile(prior, [0.25, 0.75])
        prior = prior[np.abs(prior - np.clip(prior, lower, upper)) <= 4 * (upper - lower)]
    densities = (prior, style.PRIOR, "Prior"), (posterior, style.MODELLED, "Posterior")
    for values, colour, label in densities:
        if len(values) and np.ptp(values):
            span = tuple(np.quantile(values, [0.003, 0.997]))
            heights, edges = np.histogram(values, 24, span, density=True)
            ax.stairs(heights, unlogged(edges), fill=True, color=colour, alpha=0.5, label=label)
    ends = np.concatenate([np.quantile(x, [0.01, 0.99]) for x in (prior, posterior) if len(x)])
    limits = unlogged([ends.min(), ends.max()])
    if logged:
        drawing.log_axis(ax, "x", *limits)
    ax.set(xlim=limits, yticks=[])
    ax.spines["left"].set_visible(False)


@style.styled()
def priors_and_posteriors(fit: Fit) -> Figure:
    """Each biological parameter before and after the data, with its verdict.

    Examples:
        >>> figure = protogyny.figures.priors_and_posteriors(fit)
    """
    verdicts = fit.summary()["verdict"]
    names = [name for name in verdicts.index[verdicts != information.FIXED] if is_biology(name)]
    names.sort(key=lambda name: name not in HEADLINE)
    prior = information.shown_priors(fit.study, fit.data)
    posterior = information.shown_draws(fit.study, fit.data["posterior"].to_dataset())
    figure, axes = drawing.panels(len(names), 4, height=0.6 + 1.5 * max(1, -(-len(names) // 4)))
    for name, ax in zip(names, axes, strict=False):
        parameter = information.described(fit.study, name)
        logged = parameter.lower == 0 and (np.isinf(parameter.upper) or name == "egg_survival")
        _draw_densities(ax, prior.get(name, np.zeros(0)), posterior[name], logged=logged)
        ax.set_title(f"{labels.shortened(parameter_name(name), 25)}\n{verdicts[name]}")
    style.legend_below(figure)
    return figure


@style.styled()
def selectivity(fit: Fit) -> Figure:
    """Each fleet's selectivity of females, in its first and last year.

    A fleet that selects by length has a panel by length, after that by age.

    Examples:
        >>> figure = protogyny.figures.selectivity(fit)
    """
    study, values = fit.study, draws.values_from(fit.study, fit.posterior)
    chosen = draws.spread_through(fit.posterior, 300)
    by_length = [fleet for fleet in study.fleets.values() if selects_by_length(study, fleet)]
    lengths = usual_edges(study) if by_length else np.zeros(0)

    def curves(draw: draws.Values, _: int) -> dict[tuple[int, str], Array]:
        """One draw's ``[first and last year, bin]``, by the fleet's position and the axis."""
        draw = draws.with_fixed(study, draw)
        at_age = history_of(study).selectivity(draw).female[:, [0, -1]]
        by_panel = {(position, "age"): curve for position, curve in enumerate(at_age)}
        for fleet in by_length:
            starts, at_length = length_curves(study, fleet, draw, lengths)
            blocks = np.searchsorted(starts, study.years[[0, -1]], "right")
            by_panel[list(study.fleets).index(fleet.name), "length"] = at_length[blocks, 0]
        return by_panel

    # The positions are mapped too, since a study may fix every parameter.
    selected = jax.jit(jax.vmap(curves))(draws.take(values, chosen), chosen)
    figure, axes = drawing.panels(len(selected))
    for (position, axis), ax in zip(sorted(selected), axes, strict=False):
        first, last = np.swapaxes(np.array(selected[position, axis]), 0, 1)
        x = study.ages if axis == "age" else lengths
        if not np.allclose(first, last):
            drawing.band(ax, x, first, style.ORANGE, f"In {study.years[0]}, where different")
        drawing.band(ax, x, last, label=f"In {study.years[-1]}")
        title = labels.shortened(list(study.fleets)[position], 28)
        ax.set(title=title, ylim=(0, None), xlabel=labels.bin_axis(study, axis))
    figure.supylabel("Share selected")
    style.legend_below(figure)
    return figure
