"""Gulf gag to 2019: the bundled study, with SEDAR 72's spawners and recruits and three red tides.

python examples/gulf_gag_to_2019.py gulf_gag.csv gulf
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import protogyny
from protogyny.model import draws
from protogyny.model.histories import history_of

source, folder = pd.read_csv(sys.argv[1], index_col="year"), Path(sys.argv[2])
protogyny.init(folder, force=True)

# An assessment's estimates are smooth, so every other year is used, with an assumed CV. Its
# recruits are of age 0, and enter this model a year later, at age 1.
spawners = source["ssb_t"].loc[1977::2]
recruits = source["recruits_age0_thousands"].loc[1984:2018].rename(lambda year: year + 1)
series = ("spawners", "spawning_biomass", spawners, 0.15), ("recruits", "recruits", recruits, 0.3)
pd.concat(
    pd.DataFrame({"fleet": fleet, "year": x.index, "index": x, "cv": cv, "measure": measure})
    for fleet, measure, x, cv in series
).to_csv(folder / "indices.csv", index=False)

# Only the years of the red tides are known here. The indices say how much each one killed.
tides = [
    {"name": f"red tide {year}", "kind": "natural", "selectivity": "flat"}
    | {"first_year": year, "last_year": year}
    for year in (2005, 2014, 2018)
]
priors = {f"{tide['name']}.f": {"between": [0.05, 1.0]} for tide in tides}

changes = {
    "title": "Gulf of Mexico gag, to 2019",
    "stock.last_year": 2019,
    "stock.recruitment": "beverton_holt",
    "tables.indices.note": "Estimated by SEDAR 72, in its rerun of 2022. The CVs are assumed.",
    "priors": {"larval_survival": 0.3, **priors},
    "assumptions": [
        "No landings are used. Fishing mortality has a prior, and drifts from year to year.",
        "SEDAR 72's estimates are taken as independent observations, with assumed CVs.",
        "Red tides struck in 2005, 2014 and 2018 alone, and killed all ages alike.",
    ],
    "fleets": [
        {"name": "fishery", "selectivity": "logistic", "composition_tails": "dropped"},
        *tides,
        {"name": "spawners", "kind": "survey", "selectivity": "flat", "absolute": True},
        {"name": "recruits", "kind": "survey", "selectivity": "flat"},
    ],
}
print(protogyny.run(protogyny.load_study(folder, changes=changes), folder / "results", force=True))

# The same past, year classes and F where fishing is allowed, with other reserves from 2000.
fit = protogyny.load_fit(folder / "results")
past = draws.draws_from(fit.study, fit.posterior)
in_2019 = {}
for share in (1e-9, 0.18, 0.3, 0.5):
    study = protogyny.load_study(folder, changes=changes | {"reserve.share": share})
    series = history_of(study).run(past).series
    in_2019[share] = series["spawning_biomass"][:, -1], series["male_fraction"][:, -1]
print("In 2019, as median, 5% and 95%: spawners over those with no reserve, and percent male")
for share, (biomass, males) in in_2019.items():
    ends = np.quantile([biomass / in_2019[1e-9][0], 100 * males], [0.5, 0.05, 0.95], axis=1).T
    print(f"{share:.0%} closed:", *ends.round(2))
