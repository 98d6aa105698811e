"""What a user's own PyMC model added to the study: priors, terms and other stocks."""

import numpy as np
import pandas as pd

from protogyny.inference import external
from protogyny.inference.assembly import OTHER_STOCKS, USERS_TERMS, listed_in
from protogyny.inference.checks.predictive import covered, quantiles
from protogyny.inference.result import Fit
from protogyny.inference.stocks import SOURCE
from protogyny.priors.distributions import UNKNOWN
from protogyny.reports.content import Columns, Section, interval
from protogyny.reports.labels import ESTIMATED, joined, listed, parameter_name
from protogyny.reports.numbers import number


def _quoted(names: list[str]) -> str:
    return listed([f"“{name}”" for name in names])


def in_brief(fit: Fit) -> str:
    """What besides the study's own priors and tables shaped the fit. Empty if nothing did."""
    terms, others = listed_in(fit.data, USERS_TERMS), listed_in(fit.data, OTHER_STOCKS)
    replaced = [parameter_name(n) for n, p in fit.study.parameters.items() if p.source == SOURCE]
    return joined(
        f"The prior for {listed(replaced)} is the user's, from a PyMC model." if replaced else "",
        f"The fit also rests on the user's own likelihood, {_quoted(terms)}." if terms else "",
        f"It was made together with {_quoted(others)}." if others else "",
        "Where the data are said to inform a parameter, that counts these too."
        if terms or others
        else "",
    )


def _left_out(fit: Fit) -> list[str]:
    """Sentences on what could not be worked out, and how to get it."""
    sentences = []
    unknown = [n for n, p in fit.study.parameters.items() if p.prior.family == UNKNOWN]
    if unknown:
        sentences.append(
            f"The prior for {listed([*map(parameter_name, unknown)])} cannot be drawn from, so it "
            "is not shown beside the posterior. The study's own stands in for it in the prior "
            "predictive check, in any bridge, and where the draws are reweighted."
        )
    for group, check in ("log_likelihood", "LOO"), ("posterior_predictive", "predictive checks"):
        if names := [n for n in listed_in(fit.data, USERS_TERMS) if n not in fit.data[group]]:
            sentences.append(
                f"{_quoted(names)} could not be included in {check}. A potential never can; for an "
                "observed variable, pass model= to Fit.from_draws."
            )
    if fit.method == external.METHOD:
        sentences.append(
            "The draws were made outside this fit, and hold no log priors, so sensitivity to the "
            "priors is left out."
        )
    return sentences


def _predictive_checks(fit: Fit) -> pd.DataFrame:
    """A row for each value that the user's terms observe, with its predictive interval."""
    parts = []
    for name in listed_in(fit.data, USERS_TERMS):
        if name in fit.data["posterior_predictive"]:
            observed = fit.data["observed_data"][name].to_numpy()
            drawn = fit.data["posterior_predictive"][name].to_numpy().reshape(-1, len(observed))
            ends = dict(zip(("median", "low", "high"), quantiles(drawn), strict=True))
            values = {"value": np.arange(len(observed)) + 1, "observed": observed}
            parts.append(pd.DataFrame({"term": name, **values, **ends}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def make_section(fit: Fit) -> Section:
    """The user's priors and terms, and how well those are fitted. Empty for a plain fit."""
    about = "Priors, data and stocks that a PyMC model added to the study."
    section = Section("users_model", "The user's own model", about, ESTIMATED)
    section.text(in_brief(fit))
    section.bullets(_left_out(fit))
    if len(table := _predictive_checks(fit)):
        inside = covered(table)
        columns: Columns = {
            "Term": "term",
            "Value": ("value", str),
            "Observed": ("observed", number),
            "Predicted": interval("median", number),
            "Inside": "inside",
        }
        caption = f"The 90% predictive intervals hold {inside.sum()} of {len(table)} values."
        section.table("users_terms", table.assign(inside=inside), caption, columns)
    return section
