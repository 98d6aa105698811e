"""Chan et al. 2012: its claims about yield at equal biomass, and Figures 2, 3 and B1."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.papers import comparison
from protogyny.papers.chan_2012 import model
from protogyny.papers.comparison import Exhibits, Paper, Result, claim, falls, listed, rises
from protogyny.reports import style

_MIDDLING, _LOWER = np.linspace(0.35, 0.65, 7), np.linspace(0.35, 0.6, 6)
_HIGH = np.linspace(0.7, 0.9, 5)
_DASHES = "-", "--", "-.", ":"
_STRATEGIES = {"none": "separate sexes", "mean_age": "sex change"}
_VARIANTS: dict[str, dict[str, Any]] = {
    "As implemented: harvest, then spawning": {},
    "Spawning, then harvest": {"order": "spawn_first"},
    "Spawning, then harvest; survivors crowd the larvae": {"order": "settle_last"},
    "Males 25% of unfished spawning biomass": {"male_biomass_share": 0.25},
    "Males 55% of unfished spawning biomass": {"male_biomass_share": 0.55},
    "Slope of sex change 0.5": {"change_slope": 0.5},
    "Slope of sex change 2": {"change_slope": 2.0},
    "Growth rate 0.5": {"growth_rate": 0.5},
    "Fecundity 0.87 L^3.157, in proportion to mass": {
        "fecundity_coefficient": 0.87,
        "fecundity_exponent": 3.157,
    },
}


_yield_curve = cache(model.yield_curve)


def _curve(p: model.Parameters | str, sex_change: Any = "mean_age") -> model.Curve:
    """The yield curve of some parameters or of a named case, under one strategy."""
    chosen = model.CASES[p] if isinstance(p, str) else p
    return _yield_curve(chosen._replace(sex_change=sex_change))


def _gains(curve: model.Curve, biomass: np.ndarray) -> np.ndarray:
    """The gains from every reserve at every biomass that it can reach."""
    gains = curve.gain(biomass)
    return gains[np.isfinite(gains)]


def _span(gains: np.ndarray) -> str:
    return f"{gains.min():+.1%} to {gains.max():+.1%}" if gains.size else "out of reach"


def _signed(result: str, gains: np.ndarray, sign: int, *, calibrated: bool = False) -> Result:
    return claim(
        result, "higher" if sign > 0 else "lower", _span(gains),
        gains.size and (sign * gains > 0).all(), "the sign, for every reserve",
        calibrated=calibrated,
    )  # fmt: skip


def _main_claims(p: model.Parameters) -> list[Result]:
    """The four main claims. All but the first chose the order of events, and so are calibrated."""
    high = np.concatenate([_gains(_curve(p, strategy), _HIGH) for strategy in _STRATEGIES])
    changing, crossing = _gains(_curve(p), _MIDDLING), _curve(p._replace(mixed_spawning=True))
    return [
        _signed("Yield with reserves, sex change, 35–65% biomass", changing, -1),
        _signed(
            "Yield with reserves, separate sexes, 35–60% biomass",
            _gains(_curve(p, "none"), _LOWER), +1, calibrated=True,
        ),
        _signed(
            "Yield with reserves, sex change, spawning across the boundary",
            _gains(crossing, _MIDDLING), +1, calibrated=True,
        ),
        claim(
            "Yield with reserves, either strategy, 70–90% biomass", "little different",
            _span(high), np.abs(high).max() < 0.05, "within 5%", calibrated=True,
        ),
    ]  # fmt: skip


def _other_claims() -> list[Result]:
    def best(*cases: str) -> list[float]:
        return [_curve(case).landings.max() for case in cases]

    def benefit(*cases: str) -> list[float]:
        return [_curve(case, "none").gain(np.array([0.6]))[1, 0] for case in cases]

    crowding = ("weak_density_dependence", "baseline", "strong_density_dependence")
    survival = ("low_survival", "baseline", "high_survival")
    baseline, mixed = _curve("baseline"), _curve("baseline", "mixed")
    varied = [case for case in model.CASES if case not in ("baseline", "cross_boundary_spawning")]
    costs = np.concatenate([_gains(_curve(case), _MIDDLING) for case in varied])
    sizes = baseline.gain(np.array([0.5]))[:, 0]
    apart = np.abs(mixed.gain(_MIDDLING) - baseline.gain(_MIDDLING))
    floors = [_curve(case).biomass[0, -1] for case in ("baseline", "steep_fertilisation")]
    lowest = baseline.gain(baseline.biomass[1, -1:])[0, 0]
    return [
        claim(
            "Cost of 10%, 20% and 40% reserves, sex change, 50% biomass", "grows with the reserve",
            listed(sizes, "+.1%"), comparison.falling([0, *sizes]), "the order",
        ),
        _signed("Yield with reserves, sex change, the six sensitivity cases", costs, -1),
        _signed(
            "Yield with reserves, separate sexes, slow growth",
            _gains(_curve("slow_growth", "none"), _LOWER), -1,
        ),
        claim(
            "Yield with a 10% reserve, sex change, at its lowest biomass", "equal or higher",
            f"{lowest:+.1%}", lowest > -0.01, "above −1%",
        ),
        claim(
            "Effect of reserves, mixed strategy against sex change", "virtually the same",
            f"up to {100 * np.nanmax(apart):.1f} points apart", np.nanmax(apart) < 0.02,
            "within 2 points",
        ),
        falls("Highest yield, baseline then slow growth", best("baseline", "slow_growth"), ".1%"),
        rises("Highest yield, weak to strong density dependence", best(*crowding), ".1%"),
        *(
            rises(
                f"Gain from a 20% reserve, separate sexes, 60% biomass, {label}",
                benefit(*cases), "+.1%",
            )
            for label, cases in (
                ("weak to strong density dependence", crowding), ("low to high survival", survival)
            )
        ),
        rises("Lowest biomass, sex change, baseline then steep fertilisation", floors, ".1%"),
    ]  # fmt: skip


def _yield_curves(*cases: str) -> Figure:
    rows = len(cases)
    figure, axes = style.new_figure(rows, 2, height=1 + 1.9 * rows, sharex=True, sharey="row")
    for i, case in enumerate(cases):
        for panel, (strategy, label) in zip(axes[2 * i :], _STRATEGIES.items(), strict=False):
            lines = zip(model.RESERVES, _DASHES, *_curve(case, strategy), strict=True)
            for reserve, line, biomass, landings in lines:
                panel.plot(100 * biomass, 100 * landings, line, label=f"{reserve:.0%} closed")
            panel.set_title(f"{case.replace('_', ' ').capitalize()}: {label}")
    for panel in axes:
        panel.set(xlim=(0, 100), ylim=(0, None))
    for panel in axes[-2:]:
        panel.set_xlabel("Biomass (% of unfished)")
    figure.supylabel("Yield (% of unfished biomass)")
    style.legend_below(figure)
    return figure


def _robustness() -> pd.DataFrame:
    rows = {
        label: [
            f"{'no' if row.status == comparison.NOT_MATCHED else 'yes'}: {row.computed}"
            for row in _main_claims(model.DEFAULT._replace(**changes))
        ]
        for label, changes in _VARIANTS.items()
    }
    columns = ["Sex change loses", "Separate sexes gain", "Crossing gains", "Little above 70%"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("Variant")


def _exhibits() -> Exhibits:
    cases = list(model.CASES)
    return {
        "Figure 2. Steady yield against biomass, as the share harvested goes from 0 to 0.9.":
            _yield_curves(*cases[:3]),
        "Figure 3. The same, at other strengths of density dependence and other survival.":
            _yield_curves(*cases[3:7]),
        "Figure B1. The same, when fish spawn together across the reserve's boundary.":
            _yield_curves(cases[7]),
        "Whether the four main claims hold under other orders of events and other stand-ins, "
        "with the range of changes in yield that reserves make.":
            _robustness(),
    }  # fmt: skip


def compare(seed: int) -> Paper:
    """Trace the yield curves of the baseline and the sensitivity cases. All are deterministic."""
    p = model.DEFAULT
    return Paper(
        "Chan, Connolly & Mapstone 2012: coral trout in reserve and fished patches",
        "Ecological Applications 22. Its results are qualitative, and compare yields at equal "
        "biomass. Its appendix of parameters was not available, so every result rests on "
        f"stand-ins: growth (L∞ = {p.asymptotic_length} cm, k = {p.growth_rate}), mass, fecundity "
        f"({p.fecundity_coefficient} L^{p.fecundity_exponent}), the slope of sex change "
        f"({p.change_slope:g}) and the male share of unfished spawning biomass "
        f"({p.male_biomass_share:.0%}).",
        _main_claims(p) + _other_claims(),
        _exhibits,
    )
