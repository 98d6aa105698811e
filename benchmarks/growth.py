"""How cost grows at ten times the years, length bins, draws or scenarios.

**A gradient** is a step of the sampler, with its dense whitening, at its first guess. The study is
simulated-gag: with every table repeated to make 350 years, so that the data grow with the years;
and with lengths from three fleets in every year, in 20 bins and then in 200.

**A forecast** is the projection of every scenario, compiled, on one core. The whole call of
``protogyny.forecast`` has fixed costs that would hide growth. The small forecast is run ten times
over, so that both sides are timed for about as long.

The two sizes take turns, and each time is a median over the rounds. There is no peer here. The
checks are that gradients are finite and that the work did grow tenfold.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import protogyny
from benchmarks.measuring import Disagreement, Result, Row, medians, ratio, say
from benchmarks.projections import Projections, Size, saved_fit
from protogyny.inference.checks.convergence import MAX_TREE_DEPTH
from protogyny.inference.likelihood.density import REFERENCE
from protogyny.inference.likelihood.sampler import Sampler
from protogyny.inference.likelihood.start import first_guess
from protogyny.inference.likelihood.transition import BATCH, adaptation_from, evaluate
from protogyny.model.observations import data_sets

FACTOR, TARGET = 10, 12.0
BASE = Size(scenarios=30, draws=250, years=100)
_STUDY, _BINS = "simulated-gag", 20
_STEPS, _TOO_SHORT_TO_TURN = 2**MAX_TREE_DEPTH - 1, 1e-9


def _longer(study: protogyny.Study, folder: Path) -> protogyny.Study:
    protogyny.init(folder, source=_STUDY, force=True)
    for name in study.observed:
        table, span = pd.read_csv(folder / f"{name}.csv"), len(study.years)
        copies = (table.assign(year=table["year"] - span * i) for i in reversed(range(FACTOR)))
        pd.concat(copies).to_csv(folder / f"{name}.csv", index=False)
    return protogyny.load_study(folder)


def _with_lengths(study: protogyny.Study, folder: Path, bins: int) -> protogyny.Study:
    """The lengths are a bell over those of the stock. A gradient costs the same for any."""
    protogyny.init(folder, source=_STUDY, force=True)
    life = pd.read_csv(folder / "life_history.csv")
    life["length"] = 400 * life["weight"] ** (1 / 3)
    life.to_csv(folder / "life_history.csv", index=False)
    longest = life["length"].max()
    lengths = np.linspace(0.2 * longest, 1.2 * longest, bins, endpoint=False)
    axes = {"fleet": list(study.fleets), "year": study.years, "length": lengths}
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    bell = partial(stats.norm.pdf, loc=0.7 * longest, scale=0.15 * longest)
    table = table.assign(proportion=bell(table["length"]) / bell(lengths).sum(), sample_size=100)
    table.to_csv(folder / "length_compositions.csv", index=False)
    entry = {"file": "length_compositions.csv", "origin": "assumed"}
    return protogyny.load_study(folder, changes={"tables.length_compositions": entry})


def _trajectory(study: protogyny.Study) -> Callable[[], None]:
    """A function that takes the most steps that one draw can."""
    sampler = Sampler(study)
    density = sampler.density
    position = density.position(first_guess(sampler.history, density.data))
    transition = density.transition({**density.data, REFERENCE: position})
    factor = jax.device_put(np.eye(density.size))
    point, keys = evaluate(transition, position, factor), np.zeros((BATCH, 2), np.uint32)

    def steps() -> None:
        step, _ = transition(point, keys, 1, factor, adaptation_from(_TOO_SHORT_TO_TURN), 0.0)
        if (taken := int(step.n_steps[0])) != _STEPS or not np.isfinite(step.energy[0]):
            raise Disagreement(f"A trajectory ended after {taken:g} steps, or was not finite.")

    return steps


def _require_tenfold(what: str, small: int, large: int) -> None:
    if large != FACTOR * small:
        raise Disagreement(f"{what} went from {small:,} to {large:,}, which is not tenfold.")


def _gradient_row(axis: str, small: protogyny.Study, large: protogyny.Study, rounds: int) -> Row:
    say(f"Gradients with more {axis} ...")
    times = medians(_trajectory(large), _trajectory(small), rounds=rounds)
    each = (spent.over(_STEPS) for spent in times)
    return ratio(f"growth: a gradient, 10× {axis}", *each, TARGET, at_most=True)


def gradient_growth(folder: Path, rounds: int) -> list[Row]:
    """The cost of a gradient with more years, and with more length bins."""
    short = protogyny.load_study(_STUDY)
    long = _longer(short, folder / "long")
    _require_tenfold("The study's years", len(short.years), len(long.years))
    binned = [_with_lengths(short, folder / f"bins-{n}", n) for n in (_BINS, FACTOR * _BINS)]
    lengths = (d for s in binned for d in data_sets(s) if d.name == "length_compositions")
    _require_tenfold("The cells of lengths", *(data.observed.size for data in lengths))
    return [
        _gradient_row("years", short, long, rounds),
        _gradient_row("length bins", *binned, rounds),
    ]


def forecast_growth(folder: Path, rounds: int) -> list[Row]:
    """The time of a forecast that is larger along one axis, over that of ``BASE``."""
    fit, rows = protogyny.load_fit(saved_fit(folder)), []
    small = Projections(fit, BASE)
    small.compile()
    for axis in Size._fields:
        say(f"Forecasts with more {axis} ...")
        large = Projections(fit, BASE._replace(**{axis: FACTOR * getattr(BASE, axis)}))
        large.compile()
        cells = (len(p.futures) * len(p.chosen) * p.size.years for p in (small, large))
        _require_tenfold("The forecast's cells", *cells)
        tenfold, once = medians(
            lambda: [small.run(1) for _ in range(FACTOR)], partial(large.run, 1), rounds=rounds
        )
        name = f"growth: a forecast, 10× {axis}"
        rows.append(ratio(name, once, tenfold.over(FACTOR), TARGET, at_most=True))
    return rows


def run(folder: Path, rounds: int) -> Result:
    """Gradients, then forecasts."""
    with threadpool_limits(1):
        rows = gradient_growth(folder, rounds) + forecast_growth(folder, rounds)
    return rows, {"base": BASE._asdict()}
