"""What can lengths say of the stoplight parrotfish of St. Croix, which has no ages?

python examples/parrotfish.py MODEL_FOLDER OUT
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import protogyny

model, out = (Path(argument).resolve() for argument in sys.argv[1:])
protogyny.import_ss3(model, out / "study")
imported = protogyny.load_study(out / "study")


def simulated_sexes(count: int = 600) -> pd.DataFrame:
    """Mature fish under the assessment's sex change and mean F. Its files have no sexed fish."""
    life, spread = imported.frame("life_history"), imported.frame("length_at_age")["sd"]
    selected = imported.frame("selectivity").query("fleet == 'Commercial'")["selectivity"]
    f = imported.frame("assessment")["apical_f"].mean() * selected.to_numpy()
    alive = np.exp(-(life["natural_mortality"] + f)).cumprod().shift(fill_value=1)
    female = (1 - life["change_chance"]).cumprod().shift(fill_value=1)
    mature, rng = alive * life["maturity"], np.random.default_rng(84)
    ages = rng.choice(len(life), count, p=mature / mature.sum())
    fish = {
        "fleet": "NCRMP",
        "year": 2021,
        "length": rng.normal(life["length"].iloc[ages], spread.iloc[ages]).round(1),
        "sex": np.where(rng.random(count) < female.iloc[ages], "F", "M"),
    }
    return pd.DataFrame(fish)


simulated_sexes().to_csv(out / "sexed_fish.csv", index=False)
unused = ("catches", "indices", "selectivity", "selectivity_at_length")
CHANGES = {
    "as_imported": {},
    "weights_estimated": {
        f"priors.{name}": None
        for name in ("Commercial.length_weight", "NCRMP.length_weight", "NCRMP.extra_cv")
    },
    "lengths_alone": {f"tables.{name}": None for name in unused}
    | {
        "tables.sex_at_length": {"file": str(out / "sexed_fish.csv"), "origin": "simulated"},
        "fleets": [
            {"name": "Commercial", "selectivity_by": "length"},
            {"name": "NCRMP", "kind": "survey", "selectivity": "flat"},
        ],
        "stock.sex_change": "normal_cdf",
        "priors": {
            "change_age": {"between": [0.5, 8], "reason": "The fish mature by age 3."},
            "change_max": {"between": [0.01, 0.9], "reason": "Slow change is allowed."},
        },
        "assumptions": ["The sexed fish are simulated. Growth and M are the assessment's."],
    },
}
for name, changes in CHANGES.items():
    fit = protogyny.fit(
        protogyny.load_study(out / "study", changes=changes | {"format": 2}), seed=1
    )
    fit.save(out / name)
    last = fit.posterior[["spawning_biomass", "apical_f", "male_fraction"]].isel(year=-1)
    print(f"{name}: {fit.convergence.verdict}")
    print(last.quantile([0.5, 0.05, 0.95]).to_dataframe().round(3).to_string())
    print(fit.summary()[["median", "low", "high", "verdict"]].to_string())
