"""A past made by the individual-based model."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from protogyny.data.table import Table
from protogyny.model.histories.function import FunctionHistory
from protogyny.priors.defaults import ASSUMED, default
from protogyny.priors.parameter import Parameter
from protogyny.simulators.plan import Plan, Simulator

_BURN_IN = 50
_PAPER = "Alonzo & Mangel 2004"
_MEANINGS = {
    "growth_rate": "von Bertalanffy k, per year",
    "asymptotic_length": "von Bertalanffy L∞, in cm",
    "settlement_length": "length at age 0, in cm",
    "natural_mortality": "natural mortality, per year",
    "capacity": "the most fish that all sites can hold",
    "egg_survival": "recruits for each fertilised egg at low density",
    "maturity_length": "length at which the yearly chance of maturing is a half, in cm",
    "maturity_slope": "steepness of maturation with length",
    "change_length": "length at which the yearly chance of changing sex is a half, in cm",
    "change_slope": "steepness of sex change with length",
    "selectivity_length": "length at half selection, in cm",
    "selectivity_slope": "steepness of selection with length",
    "sperm_per_egg": "a male's sperm over the eggs of a female of his length",
    "born_male": "share of recruits born male",
    "recruitment_sd": "standard deviation of log recruitment",
}
_UNCERTAIN = {
    "egg_survival": ((2e-5, 5e-4), "A fifth to five times the paper's guess."),
    "maturity_length": ((14, 35), "Around the paper's 20 cm; it differs between places."),
    "change_length": ((22, 60), "The paper's 30 cm, and room for stocks that change far later."),
    "sperm_per_egg": ((100, 10_000), "A tenth to ten times the paper's guess."),
}


def individual_simulator(
    parameters: dict[str, float], plan: Plan, rng: np.random.Generator
) -> dict[str, Any]:
    """The individual-based model, after a burn-in under the first year's fishing.

    Sites close in order. A share that is not a whole number of sites closes part of the last.
    """
    from protogyny.simulators import individual

    sites = np.arange(round(parameters["sites"]))

    def closed(share: Any) -> np.ndarray:
        return np.clip(np.asarray(share)[..., None] * len(sites) - sites, 0, 1)

    fishing = parameters["f"] * plan.effort[:, None] * (1 - closed(plan.reserve))
    values = individual.Parameters(*(parameters[name] for name in individual.Parameters._fields))
    run = individual.run(values, np.vstack([fishing[[0] * _BURN_IN], fishing]), rng)
    inside, numbers = int((closed(plan.inside) >= 0.5).sum()), run.numbers[_BURN_IN:]
    groups = type(run.groups)(*(x[_BURN_IN:] for x in run.groups))
    places = np.c_[sites >= 0, sites >= inside, sites < inside].astype(float)
    return {
        "numbers": np.stack([numbers[:, inside:].sum(axis=1), numbers[:, :inside].sum(axis=1)], 1),
        "length": run.length,
        "weight": run.weight,
        "spawning_biomass": run.spawning_biomass[_BURN_IN:],
        "unfertilised": run.unfertilised[_BURN_IN:],
        "yield": run.landings[_BURN_IN:],
        "change_chance": run.change_chance,
        "eggs_fertilised": groups.eggs_fertilised(places),
        "females_fertilised": groups.females_fertilised(places),
        "fertilisation_curve": partial(groups.fertilised_at, values),
    }


class IndividualHistory(FunctionHistory):
    """The model of Alonzo & Mangel 2004, imported on first use since it loads Numba."""

    simulator_name, follows_catches = "individual", False

    @property
    def simulator(self) -> Simulator:
        return individual_simulator

    @classmethod
    def life_history(cls) -> Table:
        """The model's ages. Its schedules follow from its parameters."""
        from protogyny.simulators.individual import LAST_AGE

        ages = pd.DataFrame({"age": np.arange(1, LAST_AGE + 1), "maturity": np.nan})
        return Table("life_history", "the individual-based model", ages)

    def parameters(self) -> Iterator[Parameter]:
        """The paper's values, fixed unless they are among those that it guessed."""
        from protogyny.simulators.individual import Parameters

        for name, value in Parameters()._asdict().items():
            meaning = _MEANINGS.get(name, name.replace("_", " "))
            upper = 1 if name in ("born_male", "egg_survival") else math.inf
            if name in _UNCERTAIN:
                interval, reason = _UNCERTAIN[name]
                yield default(name, meaning, interval, f"{_PAPER}; {ASSUMED}", reason, upper=upper)
            else:
                reason = "The paper's California sheephead."
                yield default(name, meaning, value, _PAPER, reason, upper=upper, closed=value == 0)
        light_to_severe = "From light to severe fishing."
        meaning = "fishing mortality outside reserves"
        yield default("f", meaning, (0.05, 1), ASSUMED, light_to_severe, closed=True)
        reason = "The paper tries 1 to 20. It is rounded to a whole number."
        yield default(
            "sites", "number of mating sites", 10, _PAPER, reason, lower=1, upper=1000, closed=True
        )
