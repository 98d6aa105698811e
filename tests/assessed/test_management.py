"""The closed loop against a plain NumPy one, and the advice as a catch that a council adopts."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import protogyny
from protogyny import InputError

YEARS = 17
EXACT = {"assess_every": 1, "lag": 0}
SECTORS = [{"name": "commercial", "fleets": ["line"], "share": 1.0}]


def managed(study, f, **rules):
    changes = {f"management.{key}": value for key, value in rules.items()}
    study = protogyny.load_study(study.source, changes=changes | {"management.exact": False})
    return protogyny.replay(study, f=f, years=YEARS, managed=True).projection


def by_hand(truth, recent, f, every, lag, bias, overage, stays, dies):
    """F, spawning biomass and landings by year, with the loop's five steps written out."""

    def released(effort):
        idle = max(1 - effort / recent, 0)
        return stays * idle * recent * (dies * truth.landed + truth.discarded)

    def tonnes(fish, effort, extra=0):
        z = truth.z(effort, extra)
        return (fish * effort * truth.landed / z * (1 - np.exp(-z)) * truth.weight).sum() / 1000

    def next_year(fish, effort, extra=0):
        older = truth.older(fish, effort, extra)
        older[0, 0] = truth.recruits(truth.spawners(fish, effort, extra))
        return older

    def effort_for(catch, landings_at, most):
        if landings_at(most) < catch:
            return most
        return optimize.brentq(lambda effort: landings_at(effort) - catch, 0, most)

    fish, past, rows = truth.last.copy(), [], []
    fish[0, 0] = truth.recruits(truth.biomass[-1])
    believed = fish
    for year in range(YEARS):
        past.append(fish)
        if year and year % every == 0:
            seen = max(year - lag, 0)
            believed = bias * past[seen]
            for _, landed in rows[seen:]:
                effort = effort_for(landed, lambda e, n=believed: tonnes(n, e), 5)
                believed = next_year(believed, effort)
        limit, believed = tonnes(believed, f), next_year(believed, f)
        most = 2 * max(recent, f)
        effort = effort_for(overage * limit, lambda e, n=fish: tonnes(n, e, released(e)), most)
        extra = released(effort)
        rows.append((truth.spawners(fish, effort, extra), tonnes(fish, effort, extra)))
        fish = next_year(fish, effort, extra)
    return np.array(rows)


def test_with_no_error_lag_or_wait_management_holds_f(assessed):
    exact = protogyny.replay(assessed, f=0.2, years=YEARS).projection
    pd.testing.assert_frame_equal(managed(assessed, 0.2, **EXACT), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("f", "every", "bias", "overage", "stays"),
    [(0.15, 5, 1.4, 1.2, 0.5), (0.3, 3, 0.7, 1.0, 1.0), (0.4, 4, 3.0, 1.5, 0.2), (0, 5, 1, 1, 0.5)],
)
def test_the_loop_is_that_of_plain_numpy(assessed, truth, f, every, bias, overage, stays):
    recent = protogyny.replay(assessed, years=1).projection["f"][0]
    rules = {"assessment_bias": bias, "overage": overage, "effort_stays": stays}
    ours = managed(assessed, f, assess_every=every, release_mortality=0.3, **rules)
    expected = by_hand(truth, recent, f, every, 2, bias, overage, stays, 0.3)
    np.testing.assert_allclose(ours[["spawning_biomass", "yield"]], expected, rtol=0.01)


def test_the_command_takes_managed(command, assessed):
    arguments = "replay", assessed.source, "--json", "--f", 0.2, "--years", YEARS, "--managed"
    status, printed, _ = command(*arguments, "--set", "management.overage=1.25")
    exact = protogyny.replay(assessed, f=0.2, years=1).projection["yield"][0]
    assert status == 0
    assert json.loads(printed)["projection"][0]["yield"] == pytest.approx(1.25 * exact)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"management.effort_stays": 0.5}, "Give release_mortality"),
        ({"management.effort_stays": {"lines": 0.5}}, "neither a sector nor a fleet"),
        ({"scenarios": [{"f": 0.1, "overage": 1.2}]}, "Add managed = true"),
        ({"scenarios": [{"f": 0.1, "managed": True, "lag": -1}]}, "lag"),
        ({"sectors": [SECTORS[0] | {"share": 0.9}]}, "add up to 0.9"),
        (
            {"sectors": [s | {"share": 0.5} for s in (SECTORS[0], SECTORS[0] | {"name": "b"})]},
            "two",
        ),
        ({"sectors": [SECTORS[0] | {"fleets": ["line.D"]}]}, "'line' is in no sector"),
        ({"units.catch": "stone"}, "1000 lb"),
    ],
)
def test_bad_management_is_refused_with_its_remedy(assessed, changes, words):
    with pytest.raises(InputError, match=words):
        protogyny.load_study(assessed.source, changes=changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"management.overage": 1.2}, "would do nothing while F is exact"),
        ({"scenarios": [{"compliance": 0.5}]}, "compliance has no effect"),
        (
            {
                "scenarios": [
                    {
                        "effort_by_fleet": {"line": 0.5},
                        "catch_limit": {"tonnes": 90, "allocation": {"line": 1.0}},
                    }
                ]
            },
            "effort_by_fleet has no effect",
        ),
        ({"assessment.msy": 300.0, "forecast.interim_yield": [440_000.0]}, "may be in lb or kg"),
    ],
)
def test_a_setting_that_does_nothing_or_looks_wrong_is_warned_of(assessed, changes, words):
    assert not assessed.warnings
    assert words in " ".join(protogyny.load_study(assessed.source, changes=changes).warnings)


# The advice. The stock is fitted in format 2, and these keys give it format 3's advice.

COUNCIL = {
    "management.exact": False,
    "management.release_mortality": 0.3,
    "status.abc": "rebuilding",
    "status.plan": "under_way",
    "goals.fertilised": False,
    "goals.probability": 0.5,
    "units.catch": "1000 lb",
    "sectors": SECTORS,
}
POUNDS = 1 / 0.45359237


@pytest.fixture(scope="module")
def advised(assessed_fit):
    return protogyny.forecast(assessed_fit, changes=COUNCIL)


def test_landings_are_within_the_abc_and_the_abc_within_the_rebuilding_catch(advised):
    limits, table = advised.catch_limits(), advised.specifications()
    total = table[table["sector"] == "total"].reset_index()
    assert advised.answer.is_rebuilding
    assert ((total["landings"] > 0) & (total["landings"] <= total["abc"])).all()
    assert (total["abc"] <= total["ofl"]).all() and (limits["abc"] <= limits["at_f_rebuild"]).all()
    np.testing.assert_allclose(total[["ofl", "abc"]], limits[["ofl", "abc"]] * POUNDS)
    assert total["landings"][0] == pytest.approx(advised.answer.recommendation.landings * POUNDS)
    assert set(table["unit"]) == {"1000 lb"} and (table["dead_discards"] > 0).all()


def test_the_advice_and_its_schedule_can_be_run_as_scenarios(assessed_fit, advised):
    advice, limits = advised.answer.recommendation, advised.specifications()["landings"][1::2]
    schedule = {"amount": limits.tolist(), "allocation": {"commercial": 1.0}, "target": True}
    scenarios = [
        {"name": "advice", "f": advice.f, "managed": True},
        {"name": "exact", "f": advice.f},
        {"name": "schedule", "catch_limit": schedule},
        {"name": "biased", "f": advice.f, "managed": True, "assessment_bias": 2.0},
    ]
    again = protogyny.forecast(assessed_fit, changes=COUNCIL | {"scenarios": scenarios})
    chances = again.probabilities()["all_goals"]
    assert chances["advice"] == pytest.approx(advice.probability, abs=2 / 64)
    assert chances["exact"] == pytest.approx(advice.exact_probability, abs=1 / 64)
    assert chances["biased"] < chances["advice"]
    landed = again.data["yield"].sel(scenario="schedule").median("draw")[:5]
    np.testing.assert_allclose(landed * POUNDS, limits[:5], rtol=1e-4)

    by_fleet = again.by_fleet().loc["exact"]
    mean = again.data["yield"].sel(scenario="exact").mean("draw")
    np.testing.assert_allclose(by_fleet["landings"]["line"], mean, rtol=1e-4)
    assert not by_fleet["landings"]["line.D"].any() and by_fleet["dead_discards"]["line.D"].all()

    table = again.decision_table().set_index(["state", "choice"])["probability"]
    assert table["all draws"].to_dict() == chances.to_dict()
    assert table["assessments twice too high", "advice"] == chances["biased"]


def test_the_decision_table_starts_from_the_advice_and_worse_states_do_worse(advised):
    table, advice = advised.decision_table(), advised.answer.recommendation
    own = table[table["choice"] == "advice with no reserve"].set_index("state")
    usual, stays = own.loc["all draws"], own.loc["half of the effort stays"]
    assert (usual["probability"], usual["collapse"]) == (advice.probability, advice.collapse)
    assert {"low theta", "high compensation", "recruitment stays as it is"} < set(own.index)
    assert own.loc["assessments twice too high", "probability"] < usual["probability"]
    assert stays["probability"] < usual["probability"]
    assert stays["dead_discards"] > usual["dead_discards"]
    best = table.groupby("state")["probability"].transform("max")
    np.testing.assert_allclose(table["probability"] + table["regret"], best)


def test_a_reserves_worth_is_given_with_and_without_errors(advised):
    worth = advised.reserve_worth().set_index(["management", "reserve"])
    sizes = advised.equivalents().set_index("reserve")
    assert worth["landings"]["managed"].to_dict() == sizes["landings"][[0, 0.3]].to_dict()
    assert worth["landings"]["exact", 0] == pytest.approx(advised.catch_limits()["abc"][0], 0.002)
    for management in ("managed", "exact"):
        assert worth["male_fraction"][management, 0.3] > worth["male_fraction"][management, 0]


def test_goals_that_are_out_of_reach_still_give_a_catch(assessed_fit):
    forecast = protogyny.forecast(assessed_fit, changes=COUNCIL | {"goals.male_fraction": 0.9})
    advice, limits = forecast.answer.recommendation, forecast.catch_limits()
    assert not advice.reachable and advice.probability == 0
    assert 0 < advice.landings <= limits["abc"][0] and advice.f <= 0.76 * forecast.answer.f_limit


def test_the_brief_leads_with_the_catch_in_pounds_and_reopens(assessed_fit, advised, tmp_path):
    reopened = protogyny.load_forecast(advised.save(tmp_path))
    assert reopened.answer == advised.answer
    protogyny.report(assessed_fit, reopened, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    pounds = float(f"{summary['recommendation']['landings'] * POUNDS * 1000:.3g}")
    assert f"Landing {pounds:,.0f}\N{NO-BREAK SPACE}lb in 2021" in summary["headline"]
    assert "With 30% of the spawning grounds closed" in summary["headline"]
    assert "If F were held exactly" in summary["points"]["Advice"]
    for name in ("specifications", "decision_table", "reserve_worth"):
        saved = pd.read_csv(tmp_path / "tables" / f"{name}.csv")
        pd.testing.assert_frame_equal(saved, getattr(advised, name)(), check_dtype=False)
