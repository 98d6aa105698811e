"""The page, its tables and its summary."""

import csv
import json
import shutil
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import protogyny
from protogyny._support.report_files import write_report
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.reports import html, labels
from protogyny.reports.topics import advice
from protogyny.reports.topics.fits import prior_survivors
from protogyny.reports.topics.residuals import residuals


def test_the_summary_is_strict_json_that_agrees_with_the_tables(small_results, small_forecast):
    text = (small_results / "summary.json").read_text(encoding="utf-8")
    summary = json.loads(text, parse_constant=pytest.fail)
    assert summary["converged"] is False
    assert "has not converged" in summary["convergence"]["verdict"]
    assert summary["tables"] == sorted(path.name for path in (small_results / "tables").iterdir())
    table = pd.read_csv(small_results / "tables" / "probabilities.csv", index_col="scenario")
    for name, chance in small_forecast.probabilities()["male_goal"].items():
        assert summary["scenarios"][name]["male_goal"] == table.loc[name, "male_goal"] == chance
    assert (small_results / "report.html").stat().st_size < 10e6


def test_names_stay_text_in_tables_and_out_of_file_names(small_results, small_study):
    cells = set()
    for path in (small_results / "tables").iterdir():
        assert path.stem.isidentifier()
        cells.update(*csv.reader(path.read_text(encoding="utf-8").splitlines()))
    assert f"'{small_study.fisheries[0].name}" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def drawn_text(figure):
    html.data_uri(figure, dpi=30)
    return [text.get_text().strip() for text in figure.findobj(Text) if not text.get_parse_math()]


def test_names_stay_text_in_figures(small_fit, small_forecast):
    assert set(small_fit.study.fleets) <= set(drawn_text(protogyny.figures.selectivity(small_fit)))
    names = ["_leading", "$5^^ or $6", *"abcdefghij"]
    data = small_forecast.data.copy()
    data = data.map_over_datasets(
        lambda d: d.assign_coords(scenario=names) if "scenario" in d.dims else d
    )
    study = with_forecast_settings(
        small_forecast.study, None, {"scenarios": [{"name": n} for n in names]}
    )
    for draw in (protogyny.figures.trajectories, protogyny.figures.plug_in):
        assert set(names[:2]) <= set(drawn_text(draw(protogyny.Forecast(study, data))))


def test_results_display_in_a_notebook(small_fit, small_forecast):
    for result, row in ((small_fit, "theta"), (small_forecast, "reserve 60%, effort displaced")):
        shown = result._repr_html_()
        assert escape(result.study.settings.title) in shown
        assert f"<th>{row}</th>" in shown
        assert len(repr(result)) < 400
    assert "has not converged" in small_fit._repr_html_()


def test_a_forced_report_drops_its_stale_tables_and_keeps_the_users(
    command, small_results, tmp_path
):
    folder = shutil.copytree(small_results, tmp_path / "out")
    mine = [folder / "tables" / "mine.csv", folder / "notes.txt"]
    for path in mine:
        path.write_text("mine")
    (folder / "forecast.nc").unlink()
    status, _, message = command("report", folder, "--force")
    assert status == 0
    assert "has not converged" in message
    assert "No forecast has been made" in (folder / "report.html").read_text(encoding="utf-8")
    tables = {path.name for path in (folder / "tables").iterdir()}
    assert "parameters.csv" in tables and "probabilities.csv" not in tables
    assert [path.read_text() for path in mine] == ["mine", "mine"]


@pytest.mark.parametrize("name", ["summary.json", "tables/data.csv"])
def test_a_users_file_with_one_of_the_reports_names_is_not_replaced(tmp_path, name):
    (tmp_path / "tables").mkdir()
    (tmp_path / name).write_text("[1]")
    with pytest.raises(protogyny.InputError, match="already exists"):
        write_report(tmp_path, "page", {"converged": True}, {"data.csv": "new"}, force=False)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["[1]"]


def test_a_forecast_from_another_fit_is_refused(small_fit, small_forecast, tmp_path):
    other = protogyny.Fit(
        small_fit.study, small_fit.data.isel(draw=slice(10), missing_dims="ignore")
    )
    with pytest.raises(protogyny.InputError, match="another fit"):
        protogyny.report(other, small_forecast, out=tmp_path)


def test_a_forecast_from_the_first_release_is_reported_with_what_it_has(tmp_path):
    saved = Path(__file__).parents[1] / "formats" / "1"
    forecast = protogyny.load_forecast(saved)
    page = protogyny.report(protogyny.load_fit(saved), forecast, out=tmp_path).read_text("utf-8")
    assert "protogyny forecast --force" in page and 'type="range"' not in page
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["headline"] == advice.reserve_headline(forecast)
    for draw in (protogyny.figures.kobe, protogyny.figures.equivalents):
        with pytest.raises(protogyny.InputError, match="earlier release"):
            draw(forecast)


def test_a_figure_says_what_it_leaves_out(small_forecast):
    for draw in (protogyny.figures.trajectories, protogyny.figures.plug_in):
        assert "3 of the 12 scenarios" in draw(small_forecast).get_suptitle()
    whole = protogyny.figures.scenarios(small_forecast)
    assert sum(len(line.get_xdata()) for ax in whole.axes[:2] for line in ax.lines) == 12


@pytest.mark.parametrize(("ruined", "survivors"), [(600, 400), (990, 0)])
def test_the_prior_predictive_is_of_stocks_that_survive(small_fit, ruined, survivors):
    data = small_fit.data.copy(deep=True)
    data["prior"]["spawning_biomass"].values[:] = 1
    data["prior"]["spawning_biomass"].values[0, :ruined, -1] = 0
    data["prior_predictive"]["indices"].values[0] = 1e6 * (np.arange(1000) >= ruined)[:, None]
    fit = protogyny.Fit(small_fit.study, data)
    assert len(prior_survivors(fit)) == survivors
    if survivors:
        figure = protogyny.figures.prior_predictive(fit)
        (index,) = (ax for ax in figure.axes if "_divers" in ax.get_title("left"))
        assert list(index.lines[0].get_ydata()) == [1e6] * 3
        assert "600 of 1,000 runs" in figure.get_suptitle()


def test_spawning_biomass_is_in_the_assessments_unit_only_with_its_biology(small_study):
    def label(biology):
        settings = small_study.settings
        update = {
            "stock": settings.stock.model_copy(update={"biology": biology}),
            "assessment": settings.assessment.model_copy(update={"spawning_unit": "1e9 eggs"}),
        }
        study = replace(small_study, settings=settings.model_copy(update=update))
        return labels.measure(study, "spawning_biomass"), labels.measure(study, "yield")

    assert label("assessment") == ("Spawning biomass (1e9 eggs)", "Yield (t)")
    assert label("fitted") == ("Spawning biomass (t)", "Yield (t)")


def test_residuals_are_drawn_and_tabled_and_keep_their_first_columns(small_fit, small_results):
    table = pd.read_csv(small_results / "tables" / "residuals_age_compositions.csv")
    assert list(table)[-4:] == ["observed", "predicted", "residual", "one_step_ahead"]
    _, in_order = residuals(small_fit, "age_compositions").axes
    ahead = table["one_step_ahead"].dropna()
    assert len(ahead) == 10
    np.testing.assert_allclose(in_order.lines[-1].get_ydata(), sorted(ahead), rtol=1e-5)
    fleets = pd.read_csv(small_results / "tables" / "misfit_age_compositions.csv")
    assert fleets["sd"].item() == pytest.approx(ahead.std(), rel=1e-5)


def test_too_many_males_are_drawn_as_more_than_predicted(small_fit):
    data = small_fit.data.copy(deep=True)
    predicted = data["posterior_predictive"]["sex_at_age"].values
    predicted[..., 1] += predicted[..., 2]
    predicted[..., 2] = 0
    more = residuals(protogyny.Fit(small_fit.study, data), "sex_at_age").axes[0].collections[0]
    assert set(more.get_offsets()[:, 1]) >= {6, 7, 8, 9, 10}
