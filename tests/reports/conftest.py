import os
import shutil
from dataclasses import replace

import pytest

import protogyny
from protogyny._support.formats import FORMATS
from protogyny.forecasts.settings import with_forecast_settings

WARNINGS = (
    "A replay misses the assessment's spawning biomass by 12%. <b>Check</b> the import.",
    *(f"Table {i} may be in another unit. {'Check it against its source. ' * 6}" for i in range(7)),
)


@pytest.fixture(scope="session")
def council_fit(small_fit):
    """The small fit, under format 2's goals and with more warnings than a page holds."""
    goals = {f"goals.{key}": value for key, value in FORMATS[2].defaults["goals"].items()}
    study = with_forecast_settings(small_fit.study, None, goals)
    settings = study.settings.model_copy(update={"format": 2})
    study = replace(study, settings=settings, warnings=WARNINGS, notes=("A note on reading.",))
    return protogyny.Fit(study, small_fit.data)


@pytest.fixture(scope="session")
def council_forecast(council_fit):
    return protogyny.forecast(council_fit)


@pytest.fixture(scope="session")
def council_results(council_fit, council_forecast, tmp_path_factory):
    """A folder with their report. Tests must not change it."""
    folder = tmp_path_factory.mktemp("council")
    protogyny.report(council_fit, council_forecast, out=folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        program = shutil.which("chromium") or playwright.chromium.executable_path
        if not shutil.which(program):
            pytest.skip("needs a browser: install Chromium, or run `playwright install chromium`")
        flags = ["--disable-background-networking"]
        flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0)
        opened = playwright.chromium.launch(executable_path=program, args=flags)
        yield opened
        opened.close()
