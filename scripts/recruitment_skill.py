"""Score the rules for future recruitment on many stocks: python scripts/recruitment_skill.py FILE

FILE is a CSV with the columns stock, year, recruits and biomass. Each stock's last 10 and last 20
years are cut off, where 19 or more pairs of spawners and next year's recruits remain. A
Beverton-Holt curve is fitted to those by least squares. Each rule then forecasts the mean log
deviation from that curve over the next ten years, given the true spawners, with default priors.
"""

import argparse
import json
import sys
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd
from scipy import optimize, stats

import protogyny._support.xla.runtime  # noqa: F401  It gives JAX 64 bits.
from protogyny.forecasts.recruitment import shifting_deviations, year_classes
from protogyny.forecasts.skill import crps
from protogyny.model.recruitment_level import LEVELS, ConstantLevel, ShiftingLevel
from protogyny.priors.defaults import BIOLOGY
from protogyny.study.settings import ForecastSettings

CUTS, FEWEST_YEARS, YEARS_AHEAD, DRAWS = (10, 20), 19, 10, 4000
COLUMNS = ["stock", "year", "recruits", "biomass"]


def read_stocks(path: str) -> pd.DataFrame:
    """The file's rows with recruits and biomass above 0, or an exit that says what is wrong."""
    try:
        table = pd.read_csv(path, sep=None, engine="python", encoding="utf-8-sig")
        table = table.rename(columns=lambda name: name.strip().lower())
        if missing := [name for name in COLUMNS if name not in table]:
            raise ValueError(f"there is no column {', '.join(missing)}")
        table = table[COLUMNS].astype({"year": int, "recruits": float, "biomass": float})
        if (repeated := table.duplicated(["stock", "year"])).any():
            raise ValueError(f"row {repeated.idxmax() + 2} repeats a stock and year")
    except (OSError, ValueError) as error:
        print(f"{path}: {error}. Give one row of {', '.join(COLUMNS)} a year.", file=sys.stderr)
        raise SystemExit(2) from None
    usable = (table["recruits"] > 0) & (table["biomass"] > 0)
    if not usable.all():
        print(f"{(~usable).sum()} rows with no recruits or biomass are gaps.", file=sys.stderr)
    return table[usable].sort_values(["stock", "year"])


def deviations_from_curve(spawners: np.ndarray, recruits: np.ndarray, known: int) -> np.ndarray:
    """Log recruits less the curve ``R = a S / (1 + b S)`` that fits the first ``known`` years."""
    relative = spawners / spawners[:known].mean()

    def residuals(log_b: float) -> np.ndarray:
        raw = np.log(recruits * (1 + np.exp(log_b) * relative) / relative)
        return raw - raw[:known].mean()

    best = optimize.minimize_scalar(
        lambda log_b: (residuals(log_b)[:known] ** 2).sum(), bounds=(-7, 7), method="bounded"
    )
    return residuals(best.x)


def cases(table: pd.DataFrame) -> Iterator[tuple[np.ndarray, float]]:
    """For each stock and cut: the known deviations, and the mean of those that followed.

    A stock with a gap in its years gives its longest unbroken run.
    """
    for _, rows in table.groupby("stock"):
        runs = rows.groupby((rows["year"].diff() != 1).cumsum())
        run = max((run for _, run in runs), key=len)
        spawners, recruits = run["biomass"].to_numpy()[:-1], run["recruits"].to_numpy()[1:]
        for known in (len(recruits) - cut for cut in CUTS if len(recruits) - cut >= FEWEST_YEARS):
            deviations = deviations_from_curve(spawners, recruits, known)
            yield deviations[:known], deviations[known : known + YEARS_AHEAD].mean()


def forecast(rule: str, deviations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of the next ten years' mean deviation. Prior draws are resampled by likelihood."""
    kind = LEVELS[rule]
    prior = {n: BIOLOGY[n].prior.from_normal(rng.standard_normal(DRAWS)) for n in kind.parameters}
    mean, sd = jax.vmap(lambda values: kind(values).one_year_ahead(deviations))(prior)
    log_likelihood = stats.norm.logpdf(deviations, mean, sd).sum(axis=1)
    weights = np.exp(log_likelihood - log_likelihood.max())
    kept = rng.choice(DRAWS, DRAWS, p=weights / weights.sum())
    law, past = kind({n: x[kept] for n, x in prior.items()}), np.tile(deviations, (DRAWS, 1))
    if isinstance(law, ShiftingLevel):
        return shifting_deviations(law, past, YEARS_AHEAD, rng)[1][:, 1:].mean(axis=1)
    assert isinstance(law, ConstantLevel)
    normal = rng.standard_normal((DRAWS, YEARS_AHEAD))
    multipliers = year_classes(ForecastSettings(), past, law.sigma_r, normal, "long_term")
    return np.log(multipliers).mean(axis=1) + law.variance / 2


def skill(rule: str, table: pd.DataFrame) -> dict[str, float | None]:
    """The number of forecasts, the coverage of their central intervals, and their mean CRPS."""
    rng, ranks, scores = np.random.default_rng(0), [], []
    for deviations, observed in cases(table):
        draws = forecast(rule, deviations, rng)
        ranks.append((draws < observed).mean())
        scores.append(crps(draws, observed))
    if not ranks:
        fewest = FEWEST_YEARS + min(CUTS) + 1
        print(f"No stock has the {fewest} unbroken years that a cut needs.", file=sys.stderr)
        raise SystemExit(2)
    off_centre = np.abs(np.array(ranks) - 0.5)
    return {
        "forecasts": len(ranks),
        "coverage_90": float((off_centre <= 0.45).mean()),
        "coverage_50": float((off_centre <= 0.25).mean()),
        "crps": float(np.mean(scores)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    stocks = read_stocks(parser.parse_args().file)
    print(json.dumps({rule: skill(rule, stocks) for rule in LEVELS}, indent=1))
