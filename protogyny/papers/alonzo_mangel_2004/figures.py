"""Alonzo & Mangel 2004: its scenarios, and Figures 3–8 drawn from them."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from protogyny.papers.alonzo_mangel_2004 import model
from protogyny.papers.comparison import Exhibits
from protogyny.reports import style

REPLICATES = 100
"""Five times the paper's, so that shares of runs and small differences can be told."""
_RATES = (0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
_RESERVES = (0.0, 0.1, 0.2, 0.3)
_GROUPS = (style.GREEN, style.ORANGE)
STOCKS = {False: "sex change", True: "separate sexes"}


class Runs:
    """The paper's measures under any scenario, computed once for each, from one seed."""

    def __init__(self, seed: int) -> None:
        self._measures, self._seed = cache(model.measures), seed

    def __call__(
        self,
        f: float,
        *,
        sites: int = 1,
        reserve: float = 0.0,
        displaced: bool = False,
        separate: bool = False,
        **fish: float,
    ) -> model.Measures:
        p = model.CASES["separate_sexes" if separate else "sex_changing"].with_fish(**fish)
        p = p._replace(sites=sites, fishing_mortality=f, displaced=displaced and reserve > 0)
        design = model.DESIGN._replace(reserve=reserve, replicates=REPLICATES)
        return self._measures(p, design, self._seed)

    def change(self, measure: str, f: float, **scenario: Any) -> float:
        """The percent change in a measure from the same stock unfished."""
        stock = {k: x for k, x in scenario.items() if k in ("sites", "separate")}
        fished, unfished = self(f, **scenario), self(0, **stock)
        return 100 * (getattr(fished, measure) / getattr(unfished, measure) - 1)

    def by_rate(self, measure: str, **scenario: Any) -> np.ndarray:
        """A measure at each F of the figures."""
        return np.array([getattr(self(f, **scenario), measure) for f in _RATES])


def _per_recruit(runs: Runs) -> Figure:
    panels = {
        "Eggs (thousands)": (1e-3, {"eggs": "produced", "fertilised_eggs": "fertilised"}),
        "Spawning biomass (kg)": (
            1, {"male_biomass": "male", "female_biomass": "female", "spawning_biomass": "both"}
        ),
        "Sperm (millions)": (1, {"sperm": "produced"}),
    }  # fmt: skip
    figure, axes = style.new_figure(1, 3)
    for panel, (title, (scale, lines)) in zip(axes, panels.items(), strict=True):
        for measure, label in lines.items():
            panel.plot(_RATES, scale * runs.by_rate(f"{measure}_per_recruit"), "o-", label=label)
        panel.set(title=title, xlabel="F", ylim=(0, None))
        if len(lines) > 1:
            panel.legend()
    return figure


def _by_selectivity(runs: Runs) -> Figure:
    titles = {
        "population": "Fish",
        "female_share": "Females among adults",
        "landings": "Yield (kg)",
    }
    figure, axes = style.new_figure(1, 3, height=3.2)
    for panel, (measure, title) in zip(axes, titles.items(), strict=True):
        for length in (25, 30, 35):
            values = runs.by_rate(measure, selectivity_length=length)
            if measure == "female_share":
                values = np.where(values > 0, values, np.nan)
            panel.plot(_RATES, values, "o-", label=f"half selected at {length} cm")
        panel.set(title=title, xlabel="F")
    style.percent_ticks(axes[1].yaxis)
    style.legend_below(figure)
    return figure


def _groups_and_sexes(runs: Runs) -> Figure:
    figure, (groups, sexes) = style.new_figure(1, 2, height=3.4)
    measures = {
        "eggs_per_recruit": "Eggs\nper recruit",
        "fertilised_eggs_per_recruit": "Fertilised eggs\nper recruit",
        "population": "Fish",
    }
    for i, (sites, label) in enumerate(((1, "one site"), (10, "ten sites"))):
        changes = [runs.change(measure, 1, sites=sites) for measure in measures]
        groups.bar(np.arange(3) + 0.4 * i - 0.2, changes, 0.38, label=label, color=_GROUPS[i])
    groups.set_xticks(range(3), measures.values())
    groups.set_title("Change (%) from F = 0 to 1")
    groups.legend()
    for (separate, stock), colour in zip(STOCKS.items(), style.COLOURS, strict=False):
        fish = runs.by_rate("population", separate=separate)
        for measure, line, fill in (("eggs", "o-", colour), ("fertilised_eggs", "o--", "white")):
            values = runs.by_rate(f"{measure}_per_recruit", separate=separate)
            label = f"{stock}: {measure.replace('_', ' ')}"
            sexes.plot(fish, 100 * values / values[0], line, color=colour, mfc=fill, label=label)
    sexes.set(title="Per recruit (% of unfished)", xlabel="Fish, at F from 3 to 0", ylim=(0, None))
    sexes.legend(loc="lower right")
    return figure


def _reserves(runs: Runs, displaced: bool) -> Figure:
    figure, (eggs, catch) = style.new_figure(1, 2)
    for i, (separate, stock) in enumerate(STOCKS.items()):
        places = np.arange(len(_RESERVES)) + 0.4 * i - 0.2
        fishery: dict[str, Any] = {"sites": 10, "separate": separate, "displaced": displaced}
        changes = [runs.change("fertilised_eggs", 1, reserve=r, **fishery) for r in _RESERVES]
        eggs.bar(places, changes, 0.38, label=stock)
        catch.bar(places, [runs(1, reserve=r, **fishery).landings for r in _RESERVES], 0.38)
    titles = "Fertilised eggs: change (%) from unfished", "Yield (kg)"
    for panel, title in zip((eggs, catch), titles, strict=True):
        panel.set_xticks(range(len(_RESERVES)), [f"{r:.0%}" for r in _RESERVES])
        panel.set(title=title, xlabel="Sites closed")
    style.legend_below(figure)
    return figure


def exhibits(runs: Runs) -> Exhibits:
    """The paper's result figures."""
    return {
        "Figure 3. Measures per recruit at one site. Fertilised eggs are counted at spawning, "
        "after the year's deaths, and the rest at the census before them.":
            _per_recruit(runs),
        "Figure 4. Three lengths of selection, at one site.":
            _by_selectivity(runs),
        "Figures 5 and 6. The size of mating groups; and how eggs per recruit follow the "
        "number of fish, with sex change and with separate sexes.":
            _groups_and_sexes(runs),
        "Figure 7. Reserves among ten sites at F = 1.":
            _reserves(runs, displaced=False),
        "Figure 8. The same, with effort displaced to the open sites.":
            _reserves(runs, displaced=True),
    }  # fmt: skip
