"""Heppell et al. 2006: Tables 3 and 4, the ranking of options, and Figures 4–6."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from protogyny.papers.comparison import Exhibits, Paper, Result, claim, listed, number, side_by_side
from protogyny.papers.heppell_2006 import model, published
from protogyny.papers.heppell_2006.published import SENSITIVITIES, STATUS_QUO, TABLE_4_SCALE
from protogyny.papers.runs import Series
from protogyny.reports import style
from protogyny.simulators.fishing import OPTIONS

CASES = {
    "low F, θ = 20": model.CASES["low_f_low_fertility"],
    "low F, θ = 80": model.CASES["low_f_high_fertility"],
    "high F, θ = 20": model.CASES["high_f_low_fertility"],
    "high F, θ = 80": model.CASES["high_f_high_fertility"],
}
_LOW_F, _HIGH_F = list(CASES)[:2], list(CASES)[2:]
_RESERVES = ["closed_sites", "closed_sites_displaced"]
_OUTPUTS = {"growth_rate": "growth rate", "male_fraction": "male fraction", "adults": "adults"}


class Simulations(NamedTuple):
    """The simulated results that the comparison and the figures share."""

    options: dict[str, dict[str, Series]]
    """By case and option: the paper's outputs for each run, and mean courses by year."""
    sensitivities: dict[str, pd.DataFrame]
    """For each output, parameters by cases."""

    def mean(self, output: str) -> pd.DataFrame:
        """An output's mean over runs, with a row for each option and a column for each case."""
        return pd.DataFrame({
            case: {option: runs[output].mean() for option, runs in options.items()}
            for case, options in self.options.items()
        })  # fmt: skip


def _simulate(seed: int) -> Simulations:
    tables = {case: model.sensitivity_table(p) for case, p in CASES.items()}
    return Simulations(
        {case: model.compare_options(p, seed=seed) for case, p in CASES.items()},
        {name: pd.DataFrame({case: t[name] for case, t in tables.items()}) for name in _OUTPUTS},
    )


def _table_3() -> Result:
    stocks = [model.stock(CASES[cases[0]]) for cases in (_LOW_F, _HIGH_F)]
    maturing = np.array([fish.maturation.female[:5] for fish in stocks])
    changing = np.array([fish.change_chance(np.ones(1))[0, 5:] for fish in stocks])
    gap = np.abs(np.hstack([maturing - published.MATURING, changing - published.CHANGING])).max()
    return claim(
        "Table 3: yearly chances of maturing and changing sex", "60 chances",
        f"largest gap {gap:.4f}", gap <= 0.005, "all within 0.005",
    )  # fmt: skip


def _status_quo() -> list[Result]:
    ours = [model.outputs(p, model.run(p)) for p in CASES.values()]
    bounds: dict[str, dict[str, Any]] = {
        "growth_rate": {"within": 0.01, "digits": 4},
        "male_fraction": {"within": 0.015, "digits": 4},
        "adults": {"within": 0.3, "digits": 0, "relative": True},
    }
    return [
        number(f"Table 4: {label}, {case}", paper, x[name][0], calibrated=True, **bounds[name])
        for name, label in _OUTPUTS.items()
        for case, paper, x in zip(CASES, STATUS_QUO[name], ours, strict=True)
    ]


def _sensitivities(sims: Simulations) -> list[Result]:
    ours = np.array([sims.sensitivities[name] for name in _OUTPUTS])
    paper = np.array([SENSITIVITIES[name] for name in _OUTPUTS])
    ratio = np.median(ours / paper)
    close = np.isclose(ours / TABLE_4_SCALE, paper, rtol=0.1, atol=0.01)
    survivals = {name: t.filter(like="survival", axis=0) for name, t in sims.sensitivities.items()}
    largest = {name: list(t.abs().idxmax()) for name, t in sims.sensitivities.items()}
    males = list(survivals["male_fraction"].abs().idxmax())
    return [
        claim(
            "Table 4: sensitivities by equation 10", "120 values",
            f"a median of {ratio:.1f} times as large", abs(ratio - 1) <= 0.1, "within 10%",
        ),
        *(
            claim(
                f"Table 4: sensitivities of {label}, ours ÷ {TABLE_4_SCALE}", "40 values",
                f"{near.sum()} agree", near.all(), "all within 0.01 + 10%", calibrated=True,
            )
            for label, near in zip(_OUTPUTS.values(), close, strict=True)
        ),
        _ranked(
            "Parameter that most moves growth rate and adults", "female_survival",
            largest["growth_rate"] + largest["adults"],
        ),
        _ranked("Survival that most moves the male fraction", "male_survival", males),
    ]  # fmt: skip


def _words(name: str) -> str:
    return "half F" if name == "half_f" else name.replace("_", " ")


def _ranked(result: str, paper: str | list[str], ours: list[str], **how: bool) -> Result:
    """The claim that every case's winner, in ``ours``, is one that the paper names."""
    expected = [paper] if isinstance(paper, str) else paper
    counts = pd.Series(ours).value_counts(sort=False)
    computed = "; ".join(f"{_words(name)} ({n} of {len(ours)})" for name, n in counts.items())
    said = " or ".join(map(_words, expected))
    return claim(result, said, computed, set(ours) <= set(expected), "in every case", **how)


def _place(table: pd.DataFrame, *places: int) -> list[str]:
    """The options in these places from the top, counted from 1, in each case."""
    return [table[case].nlargest(n).index[-1] for case in table for n in places]


def _options(sims: Simulations) -> list[Result]:
    growth, adults, males = map(sims.mean, ("growth_rate", "adults", "male_fraction"))
    doubled = adults.loc["nearshore_closure"] / adults.loc["half_f"]
    like_half = (adults.loc["closed_sites"] / adults.loc["half_f"])[_HIGH_F]
    gain = (males / males.loc["status_quo"] - 1).drop("status_quo")
    helped = gain[_LOW_F].to_numpy() > 0
    lost = sims.mean("lost_fertility")
    return [
        _ranked("Slowest recovery", "status_quo", list(growth.idxmin())),
        _ranked("Fastest recovery", "nearshore_closure", _place(growth, 1)),
        # This place depends on which options get the shorter window, which the paper leaves open.
        _ranked("Second fastest recovery", "half_f", _place(growth, 2), calibrated=True),
        _ranked("Most female biomass", "nearshore_closure", _place(sims.mean("female_biomass"), 1)),
        _ranked("Second most adults", "half_f", _place(adults, 2)),
        claim(
            "Adults, nearshore closure over half F", "nearly double", listed(doubled),
            doubled.between(1.6, 2.1).all(), "1.6 to 2.1",
        ),
        claim(
            "Adults at high F, closed sites over half F", "nearly equal", listed(like_half),
            like_half.between(0.85, 1.15).all(), "within 15%",
        ),
        _ranked(
            "Two options with the most males in the first ten years, high F", _RESERVES,
            _place(sims.mean("early_male_fraction")[_HIGH_F], 1, 2),
        ),
        *(
            claim(
                f"Male fraction at high F, {_words(option)} against the status quo", "no better",
                listed(gain.loc[option, _HIGH_F], "+.0%"), gain.loc[option, _HIGH_F].max() < 0.05,
                "under +5%",
            )
            for option in ("size_limit", "closed_season")
        ),
        claim(
            "Options that raise the male fraction at low F", "all",
            f"{helped.sum()} of {helped.size}", helped.all(), "all",
        ),
        _ranked("Least lost fertility, high F", _RESERVES, list(lost[_HIGH_F].idxmin())),
        _ranked("Least lost fertility, low F", _RESERVES, list(lost[_LOW_F].idxmin())),
    ]  # fmt: skip


def _by_year(sims: Simulations, cases: list[str], series: str, scale: float, label: str) -> Figure:
    figure, axes = style.new_figure(len(cases) // 2, 2, height=1.3 + 1.1 * len(cases), sharey=True)
    years = model.FIRST_YEAR + np.arange(model.DESIGN.years)
    for panel, case in zip(axes, cases, strict=True):
        for option, runs in sims.options[case].items():
            panel.plot(years, runs[series] * scale, label=_words(option))
        panel.set_title(case)
    axes[0].set_ylim(bottom=0)
    figure.supylabel(label)
    style.legend_below(figure)
    return figure


def _summary(sims: Simulations) -> Figure:
    panels = {
        "growth_rate": "Recovery rate (a year)",
        "female_biomass": "Female spawning biomass (t)",
        "male_fraction": "Male fraction",
        "lost_fertility": "Share of fertility lost",
    }
    figure, axes = style.new_figure(2, 2, height=6, sharex=True)
    for panel, (output, title) in zip(axes, panels.items(), strict=True):
        for j, option in enumerate(OPTIONS):
            runs = np.array([sims.options[case][option][output] for case in CASES])
            panel.bar(
                np.arange(4) + (j - 3) * 0.125, runs.mean(axis=1), 0.115, yerr=runs.std(axis=1),
                label=_words(option), error_kw={"ecolor": style.GREY, "elinewidth": 0.7},
            )  # fmt: skip
        panel.set_title(title)
        panel.set_xticks(range(4), [case.replace(", ", "\n") for case in CASES])
    for panel in axes[1:]:
        panel.set_ylim(bottom=0)
    style.legend_below(figure)
    return figure


def _table_4_cells(sims: Simulations, output: str) -> pd.DataFrame:
    computed = sims.sensitivities[output].rename(index=_words).rename_axis("Parameter")
    return side_by_side(SENSITIVITIES[output], computed / TABLE_4_SCALE, 3)


def _exhibits(sims: Simulations) -> Exhibits:
    return {
        "Figure 4. Adults under each option: means of 500 runs.":
            _by_year(sims, list(CASES), "adults_by_year", 1e-6, "Adults (millions)"),
        "Figure 5. Males among adults under each option, at high fertility.":
            _by_year(sims, list(CASES)[1::2], "male_fraction_by_year", 100, "Males (%)"),
        "Figure 6. The recovery rate from 2001, and means over 2020–2047. "
        "Whiskers are one standard deviation among runs.":
            _summary(sims),
        **{
            f"Table 4. Sensitivity of {label}: published / computed ÷ {TABLE_4_SCALE}.":
                _table_4_cells(sims, output)
            for output, label in _OUTPUTS.items()
        },
    }  # fmt: skip


def compare(seed: int) -> Paper:
    """Run the four permutations under the seven options, and the sensitivity analysis."""
    sims = _simulate(seed)
    return Paper(
        "Heppell, Heppell, Coleman & Koenig 2006: gag under seven management options",
        "Ecological Applications 16: 238–249. No value is adjusted, but Table 4 decided one "
        "reading: a female that changes sex survives that year at the male rate. Its 22,534 "
        "adults seem to have lost a digit.",
        [_table_3(), *_status_quo(), *_sensitivities(sims), *_options(sims)],
        lambda: _exhibits(sims),
    )
