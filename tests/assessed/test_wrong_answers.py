"""Inputs whose answer would be absurd, or would hide something, if they were taken as usual."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import protogyny
from protogyny._support.errors import InputError
from protogyny.advice.plausibility import why_withheld
from protogyny.advice.reference_points import reference_points_of
from protogyny.advice.status import StockStatus
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.reports.brief import in_brief, make_brief
from protogyny.reports.summary import summary
from protogyny.reports.topics import scenarios


def edit(folder, name, change):
    change(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)


def without_fishing(folder, years):
    """The study with no F in some years, and only the numbers that do not follow from F."""
    edit(folder, "fishing_at_age", lambda t: t.assign(f=t["f"].where(~t["year"].isin(years), 0)))
    edit(folder, "numbers_at_age", lambda t: t[(t["age"] == 1) | (t["year"] == t["year"].min())])
    (folder / "official_results.csv").unlink()
    return protogyny.load_study(folder)


def refitted(fit, study):
    """The fit's parameters under another study's history, which saves sampling again."""
    series = history_of(study).run(draws.draws_from(study, fit.posterior)).series
    data = fit.data.copy(deep=True)
    for name in ("spawning_biomass", "apical_f"):
        data["posterior"][name][:] = np.reshape(series[name], fit.posterior[name].shape)
    return protogyny.Fit(study, data)


@pytest.fixture(scope="module")
def forecast(assessed_fit):
    return protogyny.forecast(assessed_fit)


def test_a_plus_group_in_recent_fishing_serves_every_older_age(assessed_folder):
    def f_msy(*rows):
        (assessed_folder / "recent_fishing.csv").write_text("\n".join(["fleet,age,f", *rows]))
        return protogyny.replay(protogyny.load_study(assessed_folder)).reference_points["ours"]

    spelt_out = f_msy("line,1,0.05", *(f"line,{age},0.3" for age in range(2, 11)))
    assert f_msy("line,1,0.05", "line,2+,0.3").equals(spelt_out)


def test_a_year_with_no_fishing_does_not_hide_overfishing(assessed_fit, assessed_folder, truth):
    made = protogyny.forecast(refitted(assessed_fit, without_fishing(assessed_folder, [2019])))
    mean_f = (truth.effort[-1] + truth.effort[-3]) / 3
    ratio = made.answer.status.f_ratio.median
    assert ratio * made.answer.f_limit == pytest.approx(mean_f, rel=0.1)
    assert "arithmetic mean" in in_brief(made)


def test_an_unfished_stock_gets_no_advice(assessed_fit, assessed_folder, truth):
    fit = refitted(assessed_fit, without_fishing(assessed_folder, truth.years))
    made = protogyny.forecast(fit)
    numbers = summary(fit, made, make_brief(fit, made))
    assert numbers["headline"] == "No advice can be given."
    assert "no pattern of fishing" in numbers["withheld"]
    assert "end to fishing" not in in_brief(made)


def test_one_draw_shows_no_chance(assessed_fit):
    made = protogyny.forecast(assessed_fit, changes={"forecast.draws": 1})
    assert in_brief(made).startswith("No advice can be given.")
    assert "at least 11" in made.withheld


def test_absurd_sizes_and_ratios_are_withheld(assessed, assessed_fit):
    some = draws.take(draws.draws_from(assessed, assessed_fit.posterior), slice(64))
    projection = EngineProjection.deterministic(assessed, history_of(assessed).run(some).terminal)
    status = StockStatus(assessed, reference_points_of(projection), projection.terminal_year())
    assert why_withheld(status) == ""
    last = status.terminal_year
    huge, tiny = last._replace(biomass=1e23 * last.biomass), last._replace(f=1e-33 * last.f)
    assert "more than any fish stock" in why_withheld(replace(status, terminal_year=huge))
    assert "no real stock" in why_withheld(replace(status, terminal_year=tiny))


def test_a_proxy_that_would_collapse_the_stock_is_said_not_to_be_used(assessed_fit, forecast):
    made = protogyny.forecast(assessed_fit, changes={"status.spr": 0.02})
    assert made.answer.f_limit == pytest.approx(forecast.answer.f_limit, rel=0.02)
    assert (made.answer.status.proxy, made.answer.status.proxy_is_fallback) == (None, True)
    assert "was not used" in make_brief(assessed_fit, made).points[0].text


def test_an_interim_yield_that_cannot_be_landed_is_told(assessed, assessed_fit, command):
    change = "--set", "forecast.interim_yield=[1e6]"
    _, printed, said = command("replay", assessed.source, "--json", *change)
    replayed = json.loads(printed)
    assert replayed["projection"][0]["f"] == pytest.approx(5)
    assert "cannot give the interim yield" in replayed["shortfalls"][0] and "F = 5" in said
    made = protogyny.forecast(assessed_fit, changes={"forecast.interim_yield": [1e6]})
    assert "cannot give the interim yield" in make_brief(assessed_fit, made).warnings[0]


def test_a_future_reserve_is_refused_with_a_remedy_that_works(assessed_folder):
    with pytest.raises(InputError, match=r"start_year = 2040, with forecast\.years = 20 or more"):
        protogyny.load_study(assessed_folder, changes={"reserve.share": 0.5, "reserve.since": 2040})
    mended = {"scenarios": [{"reserve": 0.5, "start_year": 2040}], "forecast.years": 20}
    assert protogyny.load_study(assessed_folder, changes=mended).settings.reserve.share == 0


def test_the_kobe_table_ends_at_the_status(forecast):
    last, status = forecast.status_by_year().iloc[-1], forecast.answer.status.biomass_ratio
    ends = last[["biomass_ratio", "biomass_ratio_low", "biomass_ratio_high"]]
    assert list(ends) == pytest.approx([status.median, status.low, status.high])


def test_the_scenarios_say_that_they_are_means_and_show_the_target(forecast):
    year = forecast.answer.rebuilding.deadline
    assert f"the mean of {year - 4}–{year}" in str(scenarios.make_section(forecast).blocks)
    target = float(forecast.data["targets"]["biomass"].median())
    lines = protogyny.figures.trajectories(forecast).axes[1].lines
    assert [target, target] in [list(line.get_ydata()) for line in lines]
