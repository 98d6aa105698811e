"""Our sampler against ``pm.sample``, on one PyMC model of two stocks that pool θ.

Both stocks are ``examples/assessed``, under two rules of sex change. Each sampler has its default
warm-up and makes 2,000 draws on both cores. Times include compiling. The figure is the lowest bulk
effective sample size (ESS) of any free variable, a second.
"""

from pathlib import Path

import arviz_stats
import numpy as np
import pymc as pm
import xarray as xr

import protogyny
from benchmarks.measuring import Result, Row, require_agreement, timed

_STUDY = Path(__file__).parents[1] / "examples" / "assessed"


def _model() -> pm.Model:
    with pm.Model() as model:
        typical = pm.StudentT("typical", nu=5, mu=np.log(50), sigma=1)
        for rule in ("compensating", "fixed"):
            changes = {"stock.sex_change": rule, "sampling": {"draws": 500}}
            study = protogyny.load_study(_STUDY, changes=changes)
            theta = pm.LogNormal(f"theta_{rule}", typical, 0.3)
            protogyny.pymc_model(study, priors={"theta": theta}, name=rule)
    return model


def run(folder: Path) -> Result:
    """The ratio of ESS a second."""
    model = _model()
    runs: dict[str, tuple[float, xr.DataTree]] = {
        "ours": timed(lambda: protogyny.sample(model)),
        "pymc": timed(
            lambda: pm.sample(model=model, chains=2, cores=2, random_seed=0, progressbar=False)
        ),
    }
    ours, theirs = (idata["posterior"]["typical"] for _, idata in runs.values())
    gap = abs(float(ours.mean() - theirs.mean())) / float(ours.std())
    require_agreement("Gap between the means of log θ, in SDs", gap, 0.3)
    names, figures = [variable.name for variable in model.free_RVs], {}
    for side, (seconds, idata) in runs.items():
        ess = arviz_stats.ess(idata["posterior"].to_dataset()[names])
        figures[side] = {"seconds": seconds, "ess": min(float(ess[name].min()) for name in names)}
    fast, usual = (each["ess"] / each["seconds"] for each in figures.values())
    return [
        Row("joint: ESS a second, over pm.sample's", fast / usual, None, note=str(figures))
    ], figures
