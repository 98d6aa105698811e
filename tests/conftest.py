import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import protogyny
from protogyny.cli import main

os.environ["PROTOGYNY_QUIET"] = "1"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(200_000, 20, 100)  # As the command does, since tracing makes many objects.

# The README's tests: those that compile little, or share the small study's fit and forecast.
QUICK = (
    "data/test_bam.py",
    "data/test_length_tables.py",
    "data/test_reader.py",
    "data/test_staged_fish.py",
    "advice/test_decisions.py",
    "inference/test_nuts.py",
    "inference/test_observations.py",
    "inference/test_one_step.py",
    "papers/",
    "priors/",
    "reports/test_sentences.py",
    "simulators/test_engine.py",
    "simulators/test_individual.py",
    "study/test_warnings.py",
    "support/",
    "test_manual.py",
    "test_public_surface.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The longest test goes first, so that no worker is left to run it alone at the end.
    items.sort(key=lambda item: not item.get_closest_marker("tutorial"))
    for item in items:
        listed = item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK)
        if listed and not item.get_closest_marker("slow"):
            item.add_marker("quick")


@pytest.fixture(scope="session")
def public_data():
    """The folder of real assessments and surveys, which the project does not ship."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PROTOGYNY_PUBLIC_DATA", default))
    if not folder.is_dir():
        pytest.skip("needs the public data sets; set PROTOGYNY_PUBLIC_DATA to their folder")
    return folder


# Ordinary names, with characters that mean something to HTML, Matplotlib, paths or spreadsheets.
TITLE = "Grouper <b>& co</b>, $5^^ to $6"
FLEET = "=hook/line <b> $a_$b"
SMALL_STUDY = f"""\
title = "{TITLE}"

[stock]
first_year = 2001
last_year = 2012

[[fleets]]
name = "{FLEET}"

[[fleets]]
name = "_divers"
kind = "survey"
selectivity = "flat"
absolute = true

[priors]
steepness = {{ between = [0.7, 0.9] }}
"{FLEET}.f" = {{ between = [0.25, 0.4] }}

[reserve]
share = 0.2
since = 2006

[sampling]
chains = 2
draws = 64
tune = 100

[forecast]
years = 20
draws = 128
reserve_step = 0.1
reserves = [0.0, 0.2, 0.6]
efforts = [1.0, "proportional"]
"""


def _small_tables():
    ages = range(1, 13)
    life = [f"{a},0.2,{12 * (1 - 0.8**a) ** 3:.3f},{max(a - 2, 0) * 1e5}" for a in ages]
    sexes = zip(
        range(2, 11), (27, 14, 3, 0, 0, 0, 0, 0, 0), (0, 0, 0, 1, 3, 7, 12, 17, 22), strict=True
    )
    at_age = [f"2010,{age},{young},{30 - young - male},{male}" for age, young, male in sexes]
    shares = zip(range(1, 7), (0.05, 0.2, 0.25, 0.17, 0.12, 0.21), strict=True)
    aged = [f"{FLEET},{year},{a},{p},60" for a, p in shares for year in (2008, 2011)]
    counts = ["_divers,2003,1100000,0.2", "_divers,2008,1000000,0.2", "_divers,2012,950000,0.2"]
    return {
        "life_history": ["age,natural_mortality,weight,fecundity", *life],
        "sex_at_age": ["year,age,immature,female,male", *at_age],
        "age_compositions": ["fleet,year,age,proportion,sample_size", *aged],
        "sex_ratios": ["year,male_fraction,sample_size", "2003,0.06,200", "2011,0.07,200"],
        "indices": ["fleet,year,index,cv", *counts],
    }


def _write_small_study(folder):
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(SMALL_STUDY, encoding="utf-8")
    for name, rows in _small_tables().items():
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder


@pytest.fixture
def study_folder(tmp_path):
    """A copy of the small study that a test may edit."""
    return _write_small_study(tmp_path / "study")


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    return protogyny.load_study(_write_small_study(tmp_path_factory.mktemp("small")))


@pytest.fixture(scope="session")
def small_fit(small_study):
    return protogyny.fit(small_study, method="laplace", seed=1)


@pytest.fixture(scope="session")
def small_forecast(small_fit):
    return protogyny.forecast(small_fit)


@pytest.fixture(scope="session")
def small_results(small_fit, small_forecast, tmp_path_factory):
    """A folder with the saved fit, the forecast and their report. Tests must not change it."""
    folder = tmp_path_factory.mktemp("results")
    small_fit.save(folder)
    small_forecast.save(folder)
    protogyny.report(small_fit, small_forecast, out=folder)
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process. Returns its exit status, stdout and stderr."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["protogyny", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
