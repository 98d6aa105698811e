"""The share of an ABC fit's wall time that is spent in the simulator.

The engine is fitted to gulf-gag. The individual-based model is fitted to sexes at age sampled from
one of its own runs. Each fit has a tolerance that it cannot reach, and so spends its budget. That
is the default one for the engine, and a twentieth of it for the slower individual-based model.

A fit records two times for each chain. ``seconds`` runs from the chain's start to its end, and so
includes compiling, drawing data from each run, summaries, distances and the SMC kernel.
``seconds_simulating`` covers the simulator and its predictions of the data, with the Python around
them. It leaves out the first batch, which compiles. The first figure is the ratio of their sums.

The second figure is a chain's mean ``seconds_simulating`` over the whole call of ``protogyny.fit``.
That adds starting the workers, and the runs from the prior and of the kept particles, none of which
is counted as simulating. These costs are fixed, so a small budget lowers both shares.

There is no peer here. The check is that the recorded times fit inside one another and ours.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import protogyny
from benchmarks.measuring import Disagreement, Result, Row, say, timed
from protogyny.simulators import individual

TARGET = 50.0
_BUDGETS = {"engine": 200_000, "individual-based": 10_000}
"""Simulations in each chain."""
_YEARS, _SAMPLED_YEARS, _FISH_SAMPLED = 70, 20, 0.5
_STUDY = 'format = 1\n[stock]\nsimulator = "individual"\n'


def _individual_study(folder: Path) -> Path:
    rng = np.random.default_rng(0)
    run = individual.run(individual.Parameters(), np.full((_YEARS, 10), 0.3), rng)
    fish = rng.binomial(run.numbers[-_SAMPLED_YEARS:].sum(axis=1), _FISH_SAMPLED)
    stages = individual.IMMATURE_FEMALE, individual.FEMALE, individual.MALE
    rows = [
        (2000 + year, age + 1, *fish[year, stages, age])
        for year in range(0, _SAMPLED_YEARS, 4)
        for age in range(8)
    ]
    folder.mkdir(exist_ok=True)
    table = pd.DataFrame(rows, columns=["year", "age", "immature", "female", "male"])
    table.to_csv(folder / "sex_at_age.csv", index=False)
    (folder / "study.toml").write_text(_STUDY)
    return folder


def _measure(source: str | Path, budget: int) -> dict[str, float]:
    changes = {"abc.tolerance": 1e-6, "abc.max_simulations": budget}
    study, fit = protogyny.load_study(source, changes=changes), protogyny.fit
    wall, result = timed(lambda: fit(study, method="abc"))
    statistics = result.data["sample_stats"]
    chain, simulating = (statistics[name].to_numpy() for name in ("seconds", "seconds_simulating"))
    if not ((simulating > 0) & (simulating < chain) & (chain < wall)).all():
        raise Disagreement(f"{simulating} s simulating, in chains of {chain} s, within {wall} s.")
    return {
        "simulations": int(statistics["simulations"].sum()),
        "seconds_simulating": float(simulating.mean()),
        "seconds_in_a_chain": float(chain.mean()),
        "seconds_in_the_fit": wall,
    }


def run(folder: Path) -> Result:
    """Both shares, for both simulators."""
    sources = {"engine": "gulf-gag", "individual-based": _individual_study(folder / "individual")}
    rows, details = [], {}
    for name, source in sources.items():
        say(f"ABC with the {name} simulator ...")
        details[name] = found = _measure(source, _BUDGETS[name])
        spent = found["seconds_simulating"]
        for label, key in (("a chain", "seconds_in_a_chain"), ("the fit", "seconds_in_the_fit")):
            note = f"{spent:.1f} s of {found[key]:.1f} s; {found['simulations']:,} simulations"
            share = 100 * spent / found[key]
            rows.append(Row(f"abc: {name}, share of {label}", share, TARGET, "%", note=note))
    return rows, details
