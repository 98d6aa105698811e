"""Ellis & Powers 2012: Table 3, the results in the text, and Figures 2–6."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.papers.comparison import Exhibits, Paper, Result, claim, listed, number, side_by_side
from protogyny.papers.ellis_powers_2012 import model
from protogyny.papers.ellis_powers_2012.published import ADULT_RATIOS, MALE_RATIOS
from protogyny.papers.runs import Series
from protogyny.papers.simulation import sensitivity
from protogyny.reports import style

RULES = {"fixed": model.DEFAULT, "density-dependent": model.DENSITY_DEPENDENT}

_EFFORTS = np.linspace(0, 2, 101)
_CLOSED = np.linspace(0, 1, 101)


class Simulations(NamedTuple):
    """The simulated results that the comparison and the figures share."""

    adults: np.ndarray
    """Means of the stochastic runs by ``[rule, regime, reserve]``, as is ``males``."""
    males: np.ndarray
    landings: np.ndarray
    """Tonnes under the fixed rule, deterministic, by ``[regime, percent closed]``."""
    minimum: dict[tuple[str, float], list[float | None]]
    """By rule and male fraction, a reserve for each regime."""
    by_effort: list[Series]
    """For each rule, deterministic final values at each effort, with no reserve."""


def _simulate(seed: int) -> Simulations:
    ends = [model.scenarios(p, seed=seed) for p in RULES.values()]
    regimes = model.REGIMES.values()
    landings = [
        model.sweep(model.Parameters(displaced=moved), reserve=_CLOSED, effort=effort)["landings"]
        for effort, moved in regimes
    ]
    minimum = {
        (rule, males): [
            model.minimum_reserve(p._replace(displaced=moved), males, effort=effort)
            for effort, moved in regimes
        ]
        for rule, p in RULES.items()
        for males in (0.05, 0.1)
    }
    return Simulations(
        adults=np.array([end["adults"] for end in ends]),
        males=np.array([end["male_fraction"] for end in ends]),
        landings=np.array(landings),
        minimum=minimum,
        by_effort=[model.sweep(p, reserve=0.0, effort=_EFFORTS) for p in RULES.values()],
    )


def _relative(values: np.ndarray) -> np.ndarray:
    """Values by ``[rule, regime, reserve]``, over those of the status quo."""
    return values / values[:, :1, 1:2]


def _table_3(sims: Simulations) -> list[Result]:
    rows = []
    for i, rule in enumerate(RULES):
        gaps = np.abs(_relative(sims.adults)[i] / ADULT_RATIOS[i] - 1)
        gaps = gaps[np.isfinite(gaps)]
        over = int((gaps > 0.03).sum())
        rows.append(claim(
            f"Table 3, {rule} rule: adults relative to the status quo", f"{gaps.size} ratios",
            f"largest gap {gaps.max():.1%}; {over} over 3%", gaps.max() <= 0.1 and over <= 2,
            "all within 10%, all but two within 3%",
        ))  # fmt: skip
        gap = np.abs(_relative(sims.males)[i] / MALE_RATIOS[i] - 1).max()
        rows.append(claim(
            f"Table 3, {rule} rule: male fraction relative to the status quo", "30 ratios",
            f"largest gap {gap:.1%}", gap <= 0.06, "all within 6%",
        ))  # fmt: skip
    return rows


def _levels(sims: Simulations) -> list[Result]:
    males, lost = 100 * sims.males, 100 * (1 - sims.adults[0, 0] / model.START_ADULTS)
    unfished = [100 * sweep["male_fraction"][0] for sweep in sims.by_effort]
    fixed, responsive = (model.crash_effort(p) for p in RULES.values())
    printed = model.crash_effort(model.CASES["as_printed"])
    section_3_2 = males[:, 0, [0, -1]].ravel()
    printed_3_2 = [3.36, 9.93, 3.91, 6.23]
    return [
        number("Males (%), status quo", 5.8, males[0, 0, 1], 0.7),
        number("Males (%), unfished, fixed rule", 36.7, unfished[0], 1, digits=1),
        number("Males (%), unfished, density-dependent rule", 19.8, unfished[1], 1, digits=1),
        number("Males (%), displaced effort, 50% closed", 3.83, males[0, -1, 3], 0.7),
        number("Males (%), displaced effort, 100% closed", 6.81, males[0, -1, -1], 0.7),
        claim(
            "Section 3.2: males (%) at 0 and 100% closed, fixed then density-dependent",
            listed(printed_3_2), listed(section_3_2),
            np.allclose(section_3_2, printed_3_2, rtol=0, atol=0.7), "each within 0.7",
        ),
        number("Fall in adults (%), no reserve", 71, lost[0], 2, digits=1),
        number("Fall in adults (%), 100% closed", 63, lost[-1], 2, digits=1),
        number("Effort that crashes the stock, fixed rule", 1.46, fixed, 0.06, calibrated=True),
        number("Effort that crashes the stock, density-dependent rule", 1.6, responsive, 0.06),
        number("Effort that crashes it, fixed rule, printed egg survival", 1.46, printed, 0.06),
    ]  # fmt: skip


def _yield(sims: Simulations) -> list[Result]:
    variation = np.ptp(sims.landings[0, :76]) / sims.landings[0].max()
    lowest, best = _CLOSED[sims.landings.argmin(axis=1)], _CLOSED[sims.landings.argmax(axis=1)]
    return [
        claim(
            "Yield over most reserve sizes", "flat", f"varies {variation:.1%}", variation < 0.05,
            "under 5%, up to 75% closed",
        ),
        claim(
            "Reserve with the lowest yield, five regimes", "100%", listed(lowest, ".0%"),
            (lowest == 1).all(), "100% in each",
        ),
        claim(
            "Reserve with the highest yield, five regimes", "grows with effort; 0 if displaced",
            listed(best, ".0%"), (np.diff(best[:4]) > 0).all() and best[4] == 0, "the same order",
        ),
    ]  # fmt: skip


def _minimum_sizes(sims: Simulations) -> list[Result]:
    fixed, responsive = (sims.minimum[rule, 0.05] for rule in RULES)
    tenth = sims.minimum["density-dependent", 0.1]
    displaced = [sizes[-1] for sizes in sims.minimum.values()]
    pairs = zip(responsive, fixed, strict=True)
    smaller = all(a is not None and (b is None or a < b) for a, b in pairs)
    return [
        claim(
            "Reserve for 5% males, density-dependent against fixed", "smaller",
            f"{listed(responsive, '.0%')} against {listed(fixed, '.0%')}", smaller,
            "in all five regimes",
        ),
        claim(
            "Reserve for 10% males, density-dependent, effort up over 5% or displaced", "never",
            listed(tenth[2:], ".0%"), tenth[2:] == [None] * 3, "never",
        ),
        claim(
            "Reserve for 10% males, density-dependent, effort up 5% or less", "reached",
            listed(tenth[:2], ".0%"), None not in tenth[:2], "reached",
        ),
        claim(
            "Reserve for 5% males, fixed rule, effort up less than 10%", "none needed",
            listed(fixed[:2], ".0%"), fixed[:2] == [0, 0], "0%",
        ),
        claim(
            "Reserve for 5% and 10% males, displaced effort, both rules", "never",
            listed(displaced, ".0%"), displaced == [None] * 4, "never",
        ),
    ]  # fmt: skip


def _sensitivity() -> list[Result]:
    rule = {"sex_change": "density_dependent"}
    table = sensitivity("ellis-powers-2012", ["c", "d", "z_min"], parameters=rule)
    males, rest = table["male_fraction"], table[["adults", "yield"]].abs().to_numpy().max()
    return [
        number(
            "Sensitivity of male fraction to z_min", -1.45, males["z_min"], 0.15, calibrated=True
        ),
        claim(
            "Sensitivity of male fraction to c and d", "below 1", listed(males[["c", "d"]]),
            (males[["c", "d"]].abs() < 1).all(), "size below 1",
        ),
        claim(
            "Largest sensitivity of adults or yield to c, d and z_min", "below 0.01",
            f"{rest:.3f}", rest < 0.01, "size below 0.01",
        ),
    ]  # fmt: skip


def _by_reserve(sims: Simulations) -> Figure:
    figure, axes = style.new_figure(1, 3, height=3.2, sharex=True)
    for j, regime in enumerate(model.REGIMES):
        axes[0].plot(model.RESERVES, sims.males[0, j], "o-", label=regime)
        axes[1].plot(model.RESERVES, sims.adults[0, j] / 1e6, "o-")
        axes[2].plot(_CLOSED, sims.landings[j])
    for panel, title in zip(axes, ("Males", "Adults (millions)", "Yield (t)"), strict=True):
        panel.set(title=title, xlabel="Spawning area closed", ylim=(0, None))
        style.percent_ticks(panel.xaxis)
    style.percent_ticks(axes[0].yaxis)
    style.legend_below(figure, 5)
    return figure


def _by_rule(sims: Simulations) -> Figure:
    figure, (bars, sizes, males, adults) = style.new_figure(2, 2)
    efforts = np.linspace(1, 1.25, 6)
    for i, (rule, p) in enumerate(RULES.items()):
        colour = style.COLOURS[i]
        bars.bar(np.arange(6) + 0.4 * i - 0.2, sims.males[i, 0], 0.38, label=f"{rule} sex change")
        for goal, line in ((0.05, "--"), (0.1, "-")):
            needed = [model.minimum_reserve(p, goal, effort=effort) for effort in efforts]
            if any(size is not None for size in needed):
                sizes.plot(efforts, np.array(needed, dtype=float), line, color=colour)
        males.plot(_EFFORTS, sims.by_effort[i]["male_fraction"])
        adults.plot(_EFFORTS, sims.by_effort[i]["adults"] / 1e6)
    bars.set_xticks(range(6), [f"{size:.0%}" for size in model.RESERVES])
    bars.set(title="Males", xlabel="Spawning area closed")
    sizes.set(title="Smallest reserve for 5% (dashed) and 10% males", xlabel="Effort", ylim=(0, 1))
    males.set(title="Males, no reserve", xlabel="Effort", ylim=(0, None))
    adults.axhline(model.START_ADULTS / 1e7, color=style.GREY, linestyle=":", label="crash level")
    adults.set(title="Adults (millions), no reserve", xlabel="Effort", ylim=(0, None))
    for panel in (bars, sizes, males):
        style.percent_ticks(panel.yaxis)
    style.legend_below(figure)
    return figure


def _table_3_cells(published: np.ndarray, computed: np.ndarray) -> pd.DataFrame:
    rows = [f"{rule}, {regime}" for rule in RULES for regime in model.REGIMES]
    columns = [f"{size:.0%} closed" for size in model.RESERVES]
    ratios = pd.DataFrame(_relative(computed).reshape(len(rows), -1), rows, columns)
    return side_by_side(published, ratios.rename_axis("Rule and effort"), 2)


def _exhibits(sims: Simulations) -> Exhibits:
    return {
        "Figures 2 and 3. Fixed sex change under five responses of the fleet: no more effort, "
        "5%, 10% or 25% more, or more in proportion to the area closed.":
            _by_reserve(sims),
        "Figures 4, 5 and 6. The two rules of sex change, with the adults that decide a crash. "
        "Where a line for the smallest reserve is missing, no reserve is enough.":
            _by_rule(sims),
        "Table 3. Adults relative to the status quo: published / computed.":
            _table_3_cells(ADULT_RATIOS, sims.adults),
        "Table 3. Male fraction relative to the status quo: published / computed.":
            _table_3_cells(MALE_RATIOS, sims.males),
    }  # fmt: skip


def compare(seed: int) -> Paper:
    """Run the paper's 60 scenarios and its other analyses."""
    sims = _simulate(seed)
    return Paper(
        "Ellis & Powers 2012: gag, reserves and density-dependent sex change",
        "Fisheries Research 115–116: 89–98. Egg survival and z_min are calibrated, each to one "
        "result. Several of the results that are not matched contradict others in the paper.",
        _table_3(sims) + _levels(sims) + _yield(sims) + _minimum_sizes(sims) + _sensitivity(),
        lambda: _exhibits(sims),
    )
