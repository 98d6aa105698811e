"""South Atlantic gag, red porgy and black sea bass: fitted apart, and then in one PyMC model.

python examples/three_stocks.py FOLDER_OF_RDATA_FILES three
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import protogyny

FILES = {"gag": "GagGrouper", "porgy": "RedPorgy", "bass": "BlackSeaBass"}
PERSISTENCE = 0.97  # The share of a shift in recruitment's level that is left a year later.
source, folder = map(Path, sys.argv[1:3])
studies = {}
for name, file in FILES.items():
    path = source / f"rdat_{file}.RData"
    protogyny.import_bam(path, folder / name, history="assessment", force=True)
    studies[name] = protogyny.load_study(folder / name)


def share_recruitment_levels(model, correlation):
    """Correlate the stocks' levels: add the deviations' joint density, less their separate ones."""
    rows = []
    for stock, study in enumerate(studies.values()):
        first, last = study.settings.assessment.deviation_years
        years = study.years[study.ages[0] :]
        rows += [(stock, year, year - study.years[0]) for year in years if first <= year <= last]
    stock, year, position = np.array(rows).T
    by_stock = (model[f"{name}::recruitment_deviation"] for name in studies)
    deviations = pt.concatenate([x[position[stock == i]] for i, x in enumerate(by_stock)])
    level_sd, noise_sd, rho = (
        pt.stack([model[f"{name}::{key}"] for name in studies])[stock]
        for key in ("level_sd", "recruitment_sd", "recruitment_autocorrelation")
    )
    lag, same = abs(year[:, None] - year), stock[:, None] == stock
    level = pt.outer(level_sd, level_sd) * PERSISTENCE**lag / (1 - PERSISTENCE**2)
    apart = same * (level + noise_sd**2 * pt.exp(lag * pt.log(rho)))
    together = apart + ~same * correlation * level
    joint, separate = (
        pm.logp(pm.MvNormal.dist(np.zeros(len(year)), cov), deviations) for cov in (together, apart)
    )
    pm.Potential("shared_level", joint - separate)


# Each stock's own prior is about what it has alone. Written as a centre plus a spread times a
# standard normal, a hierarchy has a mode for the sampler to start from.
with pm.Model() as model:
    typical = pm.Normal("typical_log_theta", np.log(42), 0.5), pm.Normal("typical_response", 0, 1.3)
    spread = pm.HalfNormal("spread_of_theta", 0.4), pm.HalfNormal("spread_of_response", 1)
    for name, study in studies.items():
        own = pm.Normal(f"departure_{name}", shape=2)
        priors = {
            "theta": pt.exp(typical[0] + spread[0] * own[0]),
            "compensation": pt.sigmoid(typical[1] + spread[1] * own[1]),
        }
        protogyny.pymc_model(study, priors=priors, name=name)
    share_recruitment_levels(model, pm.Uniform("level_correlation", 0, 1))

started = time.monotonic()
fits = {(name, "apart"): protogyny.fit(study) for name, study in studies.items()}
between = time.monotonic()
idata = protogyny.sample(model)
for name, study in studies.items():
    fits[name, "together"] = protogyny.Fit.from_draws(study, idata, name=name, model=model)
print(f"Apart: {between - started:.0f} s. Together: {time.monotonic() - between:.0f} s.")
print(fits["gag", "together"].summary().loc["level_correlation", ["median", "low", "high"]])

results = {}
for (name, how), fit in sorted(fits.items()):
    forecast, table = protogyny.forecast(fit), fit.summary()
    protogyny.report(fit, forecast, out=folder / name / how, force=True)
    advice = forecast.answer.recommendation
    results[name, how] = {
        key: "{median:.3g} ({low:.3g} to {high:.3g})".format(**table.loc[key])
        for key in ("theta", "compensation", "steepness")
    } | {
        "converged": fit.convergence.converged,
        "status": forecast.answer.status.biomass_ratio.median,
        "deadline": forecast.answer.rebuilding.deadline,
        "tonnes": advice.landings,
        "chance": advice.probability,
    }
print(pd.DataFrame(results).T.to_string())
