"""Refit without the last years: how estimates shift, and how well those years were foreseen."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from protogyny._support.errors import refuse
from protogyny._support.seeds import checked_seed
from protogyny._support.tasks import in_order, run_tasks
from protogyny.inference.checks import predictive
from protogyny.inference.checks.convergence import chain_table
from protogyny.inference.groups import Labeller, simulate_data
from protogyny.inference.methods.likelihood import LikelihoodMethod
from protogyny.inference.refits.sharing import likelihood_method, shared_sampler
from protogyny.model.draws import Draw, take
from protogyny.model.histories import history_of
from protogyny.model.observations import OBSERVATIONS, data_sets
from protogyny.study.study import Study

if TYPE_CHECKING:
    from protogyny.inference.likelihood.sampler import Sampler

QUANTITIES = ("spawning_biomass", "recruits", "male_fraction", "apical_f")
_PREDICTED_DRAWS = 500
_ENDS = ["median", "low", "high"]


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Refits by ``peel``, the number of years removed. Peel 0 has all the data."""

    study: Study
    series: pd.DataFrame
    """Medians and 90% intervals by peel, quantity and year."""
    held_out: pd.DataFrame
    """Each observation that a refit did not see, with its forecast and the last one before."""
    diagnostics: pd.DataFrame

    @cached_property
    def mohns_rho(self) -> pd.Series:
        """The mean relative error of each refit's last year, against the fit to all the data.

        ρ = mean over peels p of (X_p(T − p) / X_0(T − p) − 1), where X_p is peel p's median and T
        is the last year (Mohn 1999).
        """
        rows = self.series
        last = rows[(rows["peel"] > 0) & (rows["year"] == self.study.years[-1] - rows["peel"])]
        both = last.merge(rows[rows["peel"] == 0], on=["quantity", "year"], suffixes=("", "_full"))
        errors = both["median"] / both["median_full"] - 1
        return errors.groupby(both["quantity"], sort=False).mean().rename("mohns_rho")

    @cached_property
    def skill(self) -> pd.DataFrame:
        """By data set: 90% coverage, and mean absolute error over that of "no change" (MASE)."""
        rows = self.held_out
        values = rows[["observed", "median", "last_seen"]].astype(float)
        amounts = rows["data_set"].isin([k.name for k in OBSERVATIONS if k.scale == "amount"])
        values = values.mask(amounts, np.log(values.clip(lower=1e-300)), axis=0)
        naive = (values["observed"] - values["last_seen"]).abs()
        error = (values["observed"] - values["median"]).abs().where(naive.notna())
        marked = rows.assign(covered=predictive.covered(rows), error=error, naive=naive)
        table = marked.groupby(["data_set", "fleet"]).agg(
            forecasts=("year", "size"),
            coverage_90=("covered", "mean"),
            error=("error", "mean"),
            naive=("naive", "mean"),
        )
        return table.assign(mase=table.pop("error") / table.pop("naive"))

    @property
    def verdict(self) -> str:
        """The result in words."""
        rho, count = self.mohns_rho["spawning_biomass"], len(self.held_out)
        text = (
            f"Mohn's rho for spawning biomass is {rho:+.2f}: with fewer years of data, the last "
            f"year's estimate was on average {abs(rho):.0%} {'higher' if rho > 0 else 'lower'}."
        )
        if count:
            inside = predictive.covered(self.held_out).mean()
            text += f" The 90% intervals held {inside:.0%} of {count} forecasts of held-out data."
        else:
            text += " The years removed had no data to forecast."
        if (worst := self.diagnostics["r_hat"].max()) > 1.05:
            text += f" Some refits did not converge (R-hat up to {worst:.2f})."
        return text

    def _repr_html_(self) -> str:
        tables = self.mohns_rho.to_frame(), self.skill
        return "".join(table.to_html(float_format="{:.2f}".format) for table in tables)


def _held_out(sampler: "Sampler", draws: Draw, cutoff: int, rng: np.random.Generator) -> list[dict]:
    """Forecasts of the unseen data, given the catches that were in fact taken."""
    study = sampler.study
    count = len(draws.recruitment)
    draws = take(draws, np.arange(_PREDICTED_DRAWS) * count // _PREDICTED_DRAWS)
    draws = sampler.history.with_catch_taken(draws, study.years > cutoff)
    simulated = simulate_data(sampler.sets, sampler.history.run(draws).predictions, rng)
    rows, last_seen = [], {}
    for data in (data for data in sampler.sets if not data.sets_f):
        for labels, positions in predictive.years_of(data):
            observed = data.statistic(data.observed[None], positions)[0]
            source = data.name, labels["fleet"], labels["zone"]
            if not labels.pop("fitted") or np.isnan(observed):
                continue
            if labels["year"] <= cutoff:
                last_seen[source] = observed
                continue
            ends = predictive.quantiles(data.statistic(simulated[data.name], positions))
            named = dict(zip(_ENDS, ends, strict=True))
            rows.append(
                labels | named | {"observed": observed, "last_seen": last_seen.get(source, np.nan)}
            )
    return rows


class _Refit(NamedTuple):
    """One peel's rows of each table of a ``Hindcast``."""

    series: pd.DataFrame
    held_out: list[dict]
    diagnostics: dict


def _refit(study: Study, method: LikelihoodMethod, seed: int, peel: int) -> _Refit:
    """Fit with no weight on the last ``peel`` years of data, and forecast those years."""
    cutoff, rng = int(study.years[-1]) - peel, np.random.default_rng([seed, peel])
    with shared_sampler(study) as sampler:
        data = dict(sampler.density.data)
        for data_set in sampler.sets:
            seen = data_set.samples["year"].to_numpy() <= cutoff
            data[f"{data_set.name}_weight"] = data[f"{data_set.name}_weight"] * seen
        if "centred" in data:
            data["centred"] = sampler.history.informed_cohorts(cutoff)
        sample = sampler.sample(*sampler.approximate(data), method, rng)
        held_out = _held_out(sampler, sampler.draws(sample), cutoff, rng) if peel else []
    kept = {name: sample.variables[name][:, : len(study.years) - peel] for name in QUANTITIES}
    series = pd.concat(
        pd.DataFrame(predictive.quantiles(values).T, columns=_ENDS).assign(
            peel=peel, quantity=name, year=study.years[: values.shape[1]]
        )
        for name, values in kept.items()
    )
    checks = {"peel": peel, "r_hat": np.nan, "ess_bulk": np.nan, "divergences": np.nan}
    if "diverging" in sample.statistics:
        labels = Labeller(study, (), study.settings.sampling.chains)
        by_chain = labels.dataset({name: sample.variables[name] for name in QUANTITIES})
        table = chain_table(by_chain.sel(year=slice(cutoff)))
        checks |= {"r_hat": table["r_hat"].max(), "ess_bulk": table["ess_bulk"].min()}
        checks["divergences"] = int(sample.statistics["diverging"].sum())
    return _Refit(series, [{"peel": peel} | row for row in held_out], checks)


def hindcast(
    study: Study,
    *,
    peels: int = 5,
    method: str = "nuts",
    seed: int = 0,
    executor: Executor | None = None,
) -> Hindcast:
    """Refit without the last 1 to ``peels`` years of data.

    A row that spans years, such as an assessment's fitted curve, stays if it starts in time.

    Args:
        study: From ``load_study``.
        peels: The most years to remove.
        method: ``nuts``, or ``laplace`` for a quick look.
        seed: The same seed gives the same numbers.
        executor: Where the fits run. By default, in local processes.

    Returns:
        A result with ``mohns_rho``, ``skill``, ``series``, ``held_out`` and a ``verdict``.

    References:
        Mohn 1999, ICES Journal of Marine Science 56: 473–488.

    Examples:
        >>> hindcast = protogyny.hindcast(study, peels=1, method="laplace")
        >>> "spawning_biomass" in hindcast.mohns_rho
        True
    """
    chosen = likelihood_method(study, method, "a hindcast")
    if reason := history_of(study).why_no_hindcast:
        remedy = "Score a long forecast with --cut YEAR, or hindcast a refit of its data."
        raise refuse(study.source, f"this study cannot be hindcast: {reason}", remedy)
    first = min(d.samples["year"][d.fitted].min() for d in data_sets(study) if d.fitted.any())
    if not 1 <= peels <= (most := int(study.years[-1] - first)):
        remedy = f"Give 1 to {most}." if most else "A hindcast needs data from several years."
        raise refuse("peels", f"{peels} years cannot be removed from these data.", remedy)
    tasks = [(study, chosen, checked_seed(seed), peel) for peel in range(peels + 1)]
    refits = in_order(run_tasks(_refit, tasks, executor, "Refitting"))
    series = pd.concat([refit.series for refit in refits], ignore_index=True)
    held_out = [row for refit in refits for row in refit.held_out]
    return Hindcast(
        study,
        series[["peel", "quantity", "year", *_ENDS]],
        pd.DataFrame(held_out, columns=["peel", *predictive.KEYS, "observed", *_ENDS, "last_seen"]),
        pd.DataFrame([refit.diagnostics for refit in refits]).set_index("peel"),
    )
