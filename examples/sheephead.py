"""California sheephead in and out of reserves, fitted with zones by NUTS.

python examples/sheephead.py SIZES.csv SITES.csv OUT [MODEL]

MODEL is a growth rate to assume in place of the usual one, or "individual" for the individual-based
model, which is fitted by ABC.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import protogyny

GROWTH_RATE = 0.087
DATA = """
title = "California sheephead at the Channel Islands"
assumptions = [
    "Sex was judged by appearance, and islands are pooled.",
    "Alternate fish give sex at length and the sex ratio, so that none is used twice.",
    "A fifth of the habitat is taken to have closed in 2003, and fishing to be steady elsewhere.",
]

[tables.sex_at_length]
file = "sex_at_length.csv"
origin = "observed"
note = "Channel Islands Kelp Forest Monitoring divers."

[tables.sex_ratios]
file = "sex_ratios.csv"
origin = "observed"
note = "The same survey. Sample sizes allow for the likeness of fish at one site."

[forecast]
years = 25
draws = 200
reserve_step = 0.1
reserves = [0.0, 0.2, 0.5]
efforts = [1.0, "proportional"]
"""

ZONES = f"""format = 2
{DATA}
[stock]
first_year = 2002
reference_male_fraction = 0.15

[tables.life_history]
file = "life_history.csv"
origin = "assumed"
note = "The curves of Alonzo & Mangel 2004, with faster growth and lower mortality."

[tables.selectivity]
file = "selectivity.csv"
origin = "assumed"
note = "Fish of 30 cm or more are caught."

[priors]
natural_mortality_scale = {{ between = [0.6, 1.6], reason = "A rate of 0.15 to 0.4." }}
change_onset = {{ between = [2, 15], reason = "From maturity to a length of about 65 cm." }}
length_cv = {{ between = [0.08, 0.25], reason = "Lengths are judged by eye, at five islands." }}
max_recruits = {{ value = 1e5, reason = "Arbitrary: nothing here measures abundance." }}
recruitment_sd = {{ value = 0, reason = "One pooled sample cannot show year classes." }}
initial_f_ratio = 1
"fishery.f" = {{ between = [0.05, 1] }}
"fishery.f_step" = 0

[reserve]
share = 0.2
since = 2003
kind = "zones"
movement = "reef"
"""

INDIVIDUAL = f"""{DATA}
[stock]
simulator = "individual"
first_year = 2002

[priors]
# The paper's slow growth and high mortality leave almost no fish as large as the males seen here.
growth_rate = {{ between = [0.05, 0.15] }}
natural_mortality = {{ between = [0.15, 0.4] }}
change_slope = {{ between = [0.1, 1] }}
selectivity_length = 30
capacity = 5000
"sex_at_length.weight" = 2

[reserve]
share = 0.2
since = 2003
kind = "patches"

[abc]
tolerance = 0.25
max_simulations = 100_000
"""


def assumed_tables(growth_rate: float) -> dict[str, pd.DataFrame]:
    """The life history and the fishery's selectivity, at one rate of growth."""
    age = np.arange(26)
    length = 90 - (90 - 8) * np.exp(-growth_rate * age)
    life = {"age": age, "natural_mortality": 0.25, "length": length, "weight": 1e-5 * length**3}
    life["fecundity"] = 7.04 * length**2.95
    caught = {"fleet": "fishery", "age": age, "selectivity": 1 / (1 + np.exp((30 - length) / 2))}
    return {"life_history": pd.DataFrame(life), "selectivity": pd.DataFrame(caught)}


sizes, sites, out = map(Path, sys.argv[1:4])
model = sys.argv[4] if len(sys.argv) > 4 else GROWTH_RATE
places = pd.read_csv(sites).rename(columns={"SiteNumber": "Site"})[["Site", "ReserveType"]]
fish = pd.read_csv(sizes).merge(places, on="Site")
fish = fish[fish["ScientificName"].str.startswith("Semicossyphus pulcher")]
fish = fish.loc[fish.index.repeat(fish["Count"])].reset_index(drop=True)
fish["zone"] = fish["ReserveType"].map({"SMR": "inside", "Outside": "outside"})
fish["sex"] = fish["CommonName"].str.split(", ").str[-1].replace("juvenile", "immature")
fish["length"] = fish["TotalLength"].fillna((fish["MinLength"] + fish["MaxLength"]) / 2) // 5 * 5
fish = fish.dropna(subset=["zone", "length"])
years = {"year": fish["Year"].min(), "last_year": fish["Year"].max()}

measured, counted = fish.iloc[::2], fish.iloc[1::2].query("sex != 'immature'")
at_length = pd.crosstab([measured["zone"], measured["length"]], measured["sex"]).reset_index()

ratios = []
for zone, adults in counted.groupby("zone"):
    # Fish at one site are alike, so the effective sample size comes from the spread between sites.
    by_site = (adults["sex"] == "male").groupby(adults["Site"]).agg(["sum", "size"])
    males = by_site["sum"].sum() / len(adults)
    misses = by_site["sum"] - males * by_site["size"]
    variance = len(by_site) * misses.var() / len(adults) ** 2
    size = np.minimum(males * (1 - males) / variance, len(adults)).round()
    ratios.append({"zone": zone, "male_fraction": males, "sample_size": size})

tables = {
    "sex_at_length": at_length.assign(**years),
    "sex_ratios": pd.DataFrame(ratios).assign(**years),
}
text = INDIVIDUAL
if model != "individual":
    text, tables = ZONES, tables | assumed_tables(float(model))
(out / "study").mkdir(parents=True)
for name, table in tables.items():
    table.to_csv(out / "study" / f"{name}.csv", index=False)
(out / "study" / "study.toml").write_text(text, encoding="utf-8")
print(protogyny.run(protogyny.load_study(out / "study"), out))
