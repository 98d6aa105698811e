"""Whole runs by the methods and simulators that the shared small fit does not use."""

import json

import numpy as np
import pytest

import protogyny
from protogyny._support.executors import Inline

pytestmark = pytest.mark.slow

OWN_STUDY = """\
[stock]
simulator = "custom"
[priors]
males = { distribution = "uniform", lower = 0.02, upper = 0.3 }
[abc]
particles = 100
tolerance = 0.5
[forecast]
years = 10
draws = 30
reserves = [0.0, 0.5]
efforts = [1.0]
[goals]
male_fraction = 0.2
"""


def sheltering(parameters, plan, rng):
    """A stock of constant size whose male fraction rises by half of the share closed."""
    numbers = np.zeros((len(plan.years), 4, len(plan.ages)))
    males = np.minimum(parameters["males"] + plan.reserve / 2, 1)
    numbers[:, 1, 5], numbers[:, 3, 5] = 1000 * (1 - males), 1000 * males
    return {"numbers": numbers}


def test_a_users_simulator_is_carried_to_advice(tmp_path):
    (tmp_path / "study.toml").write_text(OWN_STUDY)
    rows = "".join(f"{year},0.075,2000\n" for year in (2001, 2002, 2003))
    (tmp_path / "sex_ratios.csv").write_text("year,male_fraction,sample_size\n" + rows)
    study = protogyny.load_study(tmp_path)
    page = protogyny.run(study, tmp_path / "out", simulator=sheltering, executor=Inline())
    made = protogyny.load_forecast(page.parent)
    half = made.data["male_fraction"].sel(scenario="reserve 50%, effort unchanged", year=2013)
    np.testing.assert_allclose(half, made.data["parameters"]["males"] + 0.25, rtol=1e-6)
    assert made.advice.verdict == "reserve"
    assert "This simulator gives no yield." in page.read_text(encoding="utf-8")


def test_a_short_nuts_run_says_everywhere_that_it_has_not_converged(command, small_study, tmp_path):
    status, _, message = command("run", small_study.source, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (status, summary["converged"]) == (0, False)
    assert summary["convergence"]["ess_bulk"] < 400
    assert "The fit has not converged" in message
    assert page.index("The fit has not converged") < page.index('class="headline"')
    assert "Traces of the leading parameters" in page
