"""Chan et al. 2012: its claims about yield at equal biomass, and Figures 2, 3 and B1."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.reports import style
from protogyny.reports.reproduction.results import (
    NOT_MATCHED,
    Exhibit,
    Paper,
    Result,
    claim,
    falling,
    listed,
    rising,
)
from protogyny.simulators.arrays import Array
from protogyny.simulators.published import chan as model
from protogyny.simulators.published.chan import Curve, Parameters

_MIDDLING, _LOWER = np.linspace(0.35, 0.65, 7), np.linspace(0.35, 0.6, 6)
_HIGH = np.linspace(0.7, 0.9, 5)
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


class Curves:
    """Yield curves, each computed when first asked for."""

    def __init__(self) -> None:
        self._curve = cache(model.yield_curve)

    def __call__(self, p: Parameters | str, sex_change: Any = "mean_age") -> Curve:
        chosen = model.CASES[p] if isinstance(p, str) else p
        return self._curve(chosen._replace(sex_change=sex_change))


def _gains(curve: Curve, biomass: Array) -> Array:
    """The gains from every reserve at every biomass that it can reach."""
    gains = curve.gain(biomass)
    return gains[np.isfinite(gains)]


def _span(gains: Array) -> str:
    return f"{gains.min():+.1%} to {gains.max():+.1%}" if gains.size else "out of reach"


def _signed(result: str, gains: Array, sign: int, *, calibrated: bool = False) -> Result:
    return claim(
        result, "higher" if sign > 0 else "lower", _span(gains),
        gains.size and (sign * gains > 0).all(), "the sign, for every reserve",
        calibrated=calibrated,
    )  # fmt: skip


def _main_claims(curves: Curves, p: Parameters) -> list[Result]:
    """All but the first depend on the order of events, so they count as calibrated."""
    high = np.concatenate([_gains(curves(p, strategy), _HIGH) for strategy in _STRATEGIES])
    crossing = curves(p._replace(mixed_spawning=True))
    return [
        _signed(
            "Yield with reserves, sex change, 35–65% biomass", _gains(curves(p), _MIDDLING), -1
        ),
        _signed(
            "Yield with reserves, separate sexes, 35–60% biomass",
            _gains(curves(p, "none"), _LOWER), +1, calibrated=True,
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


def _other_claims(curves: Curves) -> list[Result]:
    def best(*cases: str) -> list[float]:
        return [curves(case).landings.max() for case in cases]

    def benefit(*cases: str) -> list[float]:
        return [curves(case, "none").gain(np.array([0.6]))[1, 0] for case in cases]

    crowding = ("weak_density_dependence", "baseline", "strong_density_dependence")
    survival = ("low_survival", "baseline", "high_survival")
    baseline, mixed = curves("baseline"), curves("baseline", "mixed")
    varied = [case for case in model.CASES if case not in ("baseline", "cross_boundary_spawning")]
    costs = np.concatenate([_gains(curves(case), _MIDDLING) for case in varied])
    sizes = baseline.gain(np.array([0.5]))[:, 0]
    apart = np.abs(mixed.gain(_MIDDLING) - baseline.gain(_MIDDLING))
    floors = [curves(case).biomass[0, -1] for case in ("baseline", "steep_fertilisation")]
    slowed = best("baseline", "slow_growth")
    lowest = baseline.gain(baseline.biomass[1, -1:])[0, 0]
    return [
        claim(
            "Cost of 10%, 20% and 40% reserves, sex change, 50% biomass", "grows with the reserve",
            listed(sizes, "+.1%"), falling([0, *sizes]), "the order",
        ),
        _signed("Yield with reserves, sex change, the six sensitivity cases", costs, -1),
        _signed(
            "Yield with reserves, separate sexes, slow growth",
            _gains(curves("slow_growth", "none"), _LOWER), -1,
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
        claim(
            "Highest yield, baseline then slow growth", "falls", listed(slowed, ".1%"),
            falling(slowed), "the order",
        ),
        claim(
            "Highest yield, weak to strong density dependence", "rises",
            listed(best(*crowding), ".1%"), rising(best(*crowding)), "the order",
        ),
        *(
            claim(
                f"Gain from a 20% reserve, separate sexes, 60% biomass, {label}", "rises",
                listed(benefit(*cases), "+.1%"), rising(benefit(*cases)), "the order",
            )
            for label, cases in (
                ("weak to strong density dependence", crowding), ("low to high survival", survival)
            )
        ),
        claim(
            "Lowest biomass, sex change, baseline then steep fertilisation", "rises",
            listed(floors, ".1%"), rising(floors), "the order",
        ),
    ]  # fmt: skip


def _yield_curves(curves: Curves, *cases: str) -> Figure:
    rows = len(cases)
    figure, axes = style.new_figure(rows, 2, height=1 + 1.9 * rows, sharex=True, sharey="row")
    for i, case in enumerate(cases):
        for panel, (strategy, label) in zip(axes[2 * i :], _STRATEGIES.items(), strict=False):
            lines = zip(
                model.RESERVES, ("-", "--", "-.", ":"), *curves(case, strategy), strict=True
            )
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


def _robustness(curves: Curves) -> pd.DataFrame:
    rows = {
        label: [
            f"{'no' if row.status == NOT_MATCHED else 'yes'}: {row.computed}"
            for row in _main_claims(curves, model.DEFAULT._replace(**changes))
        ]
        for label, changes in _VARIANTS.items()
    }
    columns = ["Sex change loses", "Separate sexes gain", "Crossing gains", "Little above 70%"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("Variant")


def _exhibits(curves: Curves) -> list[Exhibit]:
    cases = list(model.CASES)
    return [
        Exhibit(
            "Figure 2. Steady yield against biomass, as the share harvested goes from 0 to 0.9.",
            _yield_curves(curves, *cases[:3]),
        ),
        Exhibit(
            "Figure 3. The same, at other strengths of density dependence and other survival.",
            _yield_curves(curves, *cases[3:7]),
        ),
        Exhibit(
            "Figure B1. The same, when fish spawn together across the reserve's boundary.",
            _yield_curves(curves, cases[7]),
        ),
        Exhibit(
            "Whether the four main claims hold under other orders of events and other stand-ins, "
            "with the range of changes in yield that reserves make.",
            _robustness(curves),
        ),
    ]


def compare(seed: int) -> Paper:
    """Trace the yield curves of the baseline and the sensitivity cases. None has chance in it."""
    curves, p = Curves(), model.DEFAULT
    return Paper(
        "Chan, Connolly & Mapstone 2012: coral trout in reserve and fished patches",
        "Ecological Applications 22. Its results are qualitative, and compare yields at equal "
        "biomass. Its appendix of parameters was not available, so every result rests on "
        f"stand-ins: growth (L∞ = {p.asymptotic_length} cm, k = {p.growth_rate}), mass, fecundity "
        f"({p.fecundity_coefficient} L^{p.fecundity_exponent}), the slope of sex change "
        f"({p.change_slope:g}) and the male share of unfished spawning biomass "
        f"({p.male_biomass_share:.0%}).",
        _main_claims(curves, p) + _other_claims(curves),
        lambda: _exhibits(curves),
    )
