"""Score gulf-gag's status quo against SEDAR 72: python scripts/gulf_skill.py RESULTS FILE

RESULTS is the folder of a run of gulf-gag. FILE is a CSV of SEDAR 72's estimates, with the columns
year and ssb_t. Spawning biomass is compared as a multiple of its value in 2004.
"""

import sys

import pandas as pd

import protogyny
from protogyny.forecasts.skill import scores

if __name__ == "__main__":
    fit, forecast = protogyny.load_fit(sys.argv[1]), protogyny.load_forecast(sys.argv[1])
    official, last = pd.read_csv(sys.argv[2], index_col="year")["ssb_t"], fit.study.years[-1]
    later = official.loc[last + 1 :] / official[last]
    start = fit.posterior["spawning_biomass"].sel(year=last).to_numpy().ravel()
    status_quo = forecast.data["status_quo"]["spawning_biomass"].sel(treatment="fitted")
    draws = status_quo.sel(year=later.index.to_numpy()).to_numpy()
    table = scores(draws / start[forecast.data["posterior_draw"], None], later.to_numpy())
    print(table.set_axis(later.index).to_string(float_format="{:.2f}".format))
    held = table["observed"].between(table["low"], table["high"]).sum()
    print(f"Held {held} of {len(table)} years, with a mean CRPS of {table['crps'].mean():.2f}.")
