"""Refit assessments with no edits, and print the table in docs/validation.md.

    python scripts/refit_table.py RESULTS.jsonl ASSESSMENT [ASSESSMENT ...] [--seeds 0 1 2]

An assessment is a Beaufort file or a Stock Synthesis folder. Each result is added to RESULTS.jsonl
as soon as it is known, and is not worked out again. Several runs can share that file.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import protogyny
from protogyny._support.executors import Inline
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.advice import reference_points
from protogyny.forecasts.movement import with_movement
from protogyny.forecasts.projections import projection_kind
from protogyny.forecasts.projections.base import MAIN
from protogyny.model.draws import spread_through
from protogyny.model.histories import history_of

PEELS, MSY_DRAWS = 3, 256
type Result = dict[str, Any]


def imported(source: Path, folder: Path, history: str) -> protogyny.Study:
    """The study that ``protogyny import`` writes, with the constant recruitment of format 2."""
    importer: Any = protogyny.import_ss3 if source.is_dir() else protogyny.import_bam
    importer(source, folder / history, history=history, force=True)
    return protogyny.load_study(folder / history, changes={"format": 2})


def f_msy(fit: protogyny.Fit, study: protogyny.Study) -> Result:
    """The median and 90% interval of apical F_MSY, and the share of draws with a peak in yield."""
    kind, chosen = projection_kind(study), spread_through(fit.posterior, MSY_DRAWS)
    posterior = with_movement(study, fit.posterior, fit.seed)
    variants = kind.variants(history_of(study), posterior, chosen, np.random.default_rng(0))
    each = [reference_points.f_msy(block.equilibria()) for block in variants[MAIN].blocks()]
    f, peaks = np.concatenate(each, axis=1)
    return {"f_msy": np.quantile(f, MEDIAN_AND_ENDS).tolist(), "peaks": peaks.mean()}


def refit(source: Path, folder: Path, seed: int, *, with_msy: bool) -> Result:
    """One fit's convergence, and its distance from the assessment's estimates."""
    study, start = imported(source, folder, "estimated"), time.process_time()
    fit = protogyny.fit(study, seed=seed)
    seconds, checked = time.process_time() - start, fit.convergence
    official = study.frame("assessment").set_index("year")["spawning_biomass"]
    official = official.reindex(study.years).dropna()
    ours = fit.posterior["spawning_biomass"].sel(year=official.index.to_numpy())
    median, low, high = ours.quantile(MEDIAN_AND_ENDS, ("chain", "draw")).to_numpy()
    statistics = fit.data["sample_stats"]
    result = {
        "converged": bool(checked.converged),
        "r_hat": checked.r_hat,
        "ess": checked.ess_bulk,
        "divergences": checked.divergences,
        "draws": statistics["diverging"].size,
        "steps": float(statistics["n_steps"].mean()),
        "verdict": checked.verdict,
        "cpu_seconds": seconds,
        "error": float(np.median(np.abs(median / official - 1))),
        "held": float(((low <= official) & (official <= high)).mean()),
        "widest": float((high / low).max()),
        "last_year": [median[-1], low[-1], high[-1], official.iloc[-1]],
    }
    if not with_msy:
        return result
    theirs = imported(source, folder, "assessment").settings.assessment
    alike = protogyny.load_study(
        folder / "estimated", changes={"format": 2, "assessment.msy_of": theirs.msy_of}
    )
    return result | f_msy(fit, alike) | {"official_f_msy": theirs.f_msy}


def skill(source: Path, folder: Path) -> Result:
    """The error of forecasts of held-out data, over that of "no change", by Laplace's method."""
    study = imported(source, folder, "estimated")
    found = protogyny.hindcast(study, peels=PEELS, method="laplace", executor=Inline())
    rows = found.skill.dropna(subset="mase").reset_index()
    rows["is_index"] = rows["data_set"] == "indices"
    means = {
        "index_mase" if is_index else "composition_mase": np.average(
            own["mase"], weights=own["forecasts"]
        )
        for is_index, own in rows.groupby("is_index")
    }
    return means | {"mohns_rho": found.mohns_rho["spawning_biomass"]}


def read(path: Path) -> list[Result]:
    """The results so far."""
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def _shown(value: Any, form: str) -> str:
    return "none" if value is None or pd.isna(value) else format(value, form)


def _row(name: str, fits: pd.DataFrame, rest: Result) -> list[str]:
    worst = fits.loc[(fits["divergences"] / fits["draws"]).idxmax()]
    errors = dict.fromkeys(f"{x:.1%}" for x in (fits["error"].min(), fits["error"].max()))
    return [
        name,
        f"{fits['converged'].sum()} of {len(fits)}",
        f"{fits['r_hat'].max():.3f}",
        f"{fits['ess'].min():,.0f}",
        f"{worst['divergences']} in {worst['draws']:,}",
        " to ".join(errors),
        f"{fits['held'].min():.0%}",
        "{:.2f} ({:.2f} to {:.2f})".format(*rest["f_msy"]) if "f_msy" in rest else "none",
        _shown(rest.get("official_f_msy"), ".2f"),
        *(_shown(rest.get(key), ".2f") for key in ("index_mase", "composition_mase")),
    ]


def table(results: list[Result]) -> str:
    """One row of Markdown for each assessment, with the worst of its seeds."""
    heads = (
        *("Assessment", "Converged", "R-hat", "ESS", "Divergent", "Error in biomass", "Years held"),
        *("F_MSY", "Official F_MSY", "Index skill", "Composition skill"),
    )
    rows = [[*heads], ["---"] * len(heads)]
    for name in dict.fromkeys(result["assessment"] for result in results):
        own = [result for result in results if result["assessment"] == name]
        if fits := [result for result in own if "error" in result]:
            rest = {key: value for result in own for key, value in result.items()}
            rows.append(_row(name, pd.DataFrame(fits), rest))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    """Fit every assessment at the first seed, then hindcast each, then fit at the other seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("assessments", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    given = parser.parse_args()
    first, *others = given.seeds
    tasks: dict[str, Callable[[Path, Path], Result]] = {
        f"seed {first}": partial(refit, seed=first, with_msy=True),
        "hindcast": skill,
        **{f"seed {seed}": partial(refit, seed=seed, with_msy=False) for seed in others},
    }
    for task, work in tasks.items():
        for source in given.assessments:
            label = {"assessment": source.stem, "task": task}
            if any(label.items() <= result.items() for result in read(given.results)):
                continue
            with tempfile.TemporaryDirectory() as folder:
                line = json.dumps(label | work(source, Path(folder)))
            with given.results.open("a") as file:
                print(line, file=file)
    print(table(read(given.results)))


if __name__ == "__main__":
    main()
