"""A rehearsal compiles the very programs that the forecast then calls."""

import pytest

import protogyny
from protogyny.advice.rehearsal import Rehearsal
from protogyny.forecasts import years


@pytest.mark.slow
def test_after_a_rehearsal_a_forecast_compiles_no_year_loop(small_study):
    study = protogyny.load_study(small_study.source, changes={"format": 3})
    fit = protogyny.fit(study, method="laplace")
    years.year_loop.cache_clear()
    loop = years.year_loop(study.settings.stock.spawning_time, False)
    for step in Rehearsal(study).steps:
        step()
    assert loop.jitted._cache_size() == 2, "one with F exact, and one managed"
    protogyny.forecast(fit)
    assert loop.jitted._cache_size() == 2
