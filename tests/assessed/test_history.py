"""An assessment's history, against the NumPy model that made its tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import protogyny
from protogyny import InputError
from protogyny._support.executors import Inline
from protogyny.advice.bridge import under_rules
from protogyny.advice.reference_points import solve_reference_points
from protogyny.forecasts.projections.engine import EngineProjection
from protogyny.inference.importance import importance_sample
from protogyny.model import draws
from protogyny.model.assessment import Assessment
from protogyny.model.draws import free_parameters
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import current_f, current_f_is_arithmetic
from protogyny.model.histories.kernels import shared_kernel
from protogyny.model.variants import with_stock
from protogyny.simulators.space.zones import ALL_STAY


def from_the_prior(study, count=20):
    history = history_of(study)
    normal = np.random.default_rng(0).standard_normal((count, history.size))
    return history.run(history.from_normal(normal))


@pytest.fixture(scope="module")
def outcome(assessed):
    return from_the_prior(assessed)


def edited(folder, table, change):
    change(pd.read_csv(folder / f"{table}.csv")).to_csv(folder / f"{table}.csv", index=False)
    return folder


def test_whatever_our_sexes_the_fish_and_the_catch_are_the_assessments(assessed, outcome, truth):
    assert not assessed.warnings and not any("follow" in note for note in assessed.notes)
    assert np.ptp(outcome.series["male_fraction"][:, -1]) > 0.1
    np.testing.assert_allclose(outcome.series["relative_to_assessment"], 1, rtol=1e-9)
    landed = [truth.tonnes(*pair) for pair in zip(truth.numbers, truth.effort, strict=True)]
    usual = truth.years != truth.kill_year
    np.testing.assert_allclose(
        outcome.series["yield"][3, usual], np.array(landed)[usual], rtol=1e-9
    )


def test_a_natural_kill_is_not_fishing_and_is_not_carried_on(outcome, truth):
    np.testing.assert_allclose(outcome.series["apical_f"][0], truth.effort, rtol=1e-5)
    assert not outcome.terminal.fishing.f.female[:, 2].any()
    np.testing.assert_allclose(outcome.terminal.episodic_mortality.female, truth.kill)
    np.testing.assert_allclose(outcome.terminal.stock.natural_mortality.female, 0.25)


def test_doubt_about_the_last_year_scales_the_fish_and_keeps_the_catch(outcome, truth):
    abundance, end = outcome.values["last_abundance"], outcome.terminal
    assert 0.1 < np.log(abundance).std() < 0.3
    multiple = end.last_f / stats.gmean(outcome.series["apical_f"][0, -3:])
    for draw in range(5):
        fish, effort = abundance[draw] * truth.numbers[-1], multiple[draw] * truth.effort[-1]
        assert truth.tonnes(fish, effort) == pytest.approx(outcome.series["yield"][draw, -1])
        survivors = truth.older(fish, effort).sum(axis=0)
        np.testing.assert_allclose(end.state.numbers.total[draw, 0], survivors, rtol=1e-6)
        recent = multiple[draw] * truth.effort[-3:].mean() * truth.landed
        np.testing.assert_allclose(end.fishing.f.female[draw, 0, 0], recent)


def test_current_f_is_a_geometric_mean_unless_a_year_is_negligible():
    f = np.array([[0, 0.2, 0.4, 0.8], [9, 0.6, 0, 0.3], [9, 0.6, 3e-6, 0.3], [9, 0, 0, 0]])
    assert current_f_is_arithmetic(f).tolist() == [False, True, True, True]
    np.testing.assert_allclose(current_f(f), [0.4, 0.3, 0.300001, 0])


def test_a_year_without_fishing_does_not_hide_the_f_of_the_others(assessed_folder, truth):
    edited(assessed_folder, "fishing_at_age", lambda x: x.assign(f=x["f"] * (x["year"] != 2019)))
    known = {"stock.biology": "assessment", "assessment.last_state_cv": 0.0}
    outcome = from_the_prior(protogyny.load_study(assessed_folder, changes=known), 1)
    assert current_f_is_arithmetic(outcome.series["apical_f"]).all()
    np.testing.assert_allclose(outcome.terminal.last_f, truth.effort[[-3, -1]].sum() / 3, rtol=1e-5)


def test_recent_f_follows_fishing_years_within_one_process(assessed, outcome, truth):
    longer = protogyny.load_study(assessed.source, changes={"forecast.fishing_years": 10})
    three, ten = (
        x.terminal.fishing.f.female[:, 0, 0, -1] for x in (outcome, from_the_prior(longer))
    )
    np.testing.assert_allclose(ten / three, truth.effort[-10:].mean() / truth.effort[-3:].mean())


def test_other_goals_and_scenarios_share_a_kernel_that_cannot_read_them(assessed):
    changes = {
        "goals.year": 2030,
        "forecast.years": 20,
        "scenarios": [{"name": "a", "effort": 0.5}],
    }
    other = protogyny.load_study(assessed.source, changes=changes)
    assert history_of(other)._run is history_of(assessed)._run
    kernel = shared_kernel(history_of(other), lambda own, x: x * own.study.settings.forecast.years)
    with pytest.raises(AttributeError, match="years"):
        kernel(np.ones(2))


def test_recruits_are_scored_against_fertilised_eggs_only_where_they_were_estimated(
    assessed, truth
):
    changes = {"assessment.deviation_years": [2000, 2017], "stock.biology": "assessment"}
    study = protogyny.load_study(assessed.source, changes=changes)
    median, sd = from_the_prior(study, 1).predictions["assessed_recruits"]
    np.testing.assert_allclose(
        median[0], truth.recruits(truth.biomass[4:22]) * np.exp(-0.045), 1e-3
    )
    np.testing.assert_allclose(sd, 0.3)


@pytest.mark.parametrize(
    "kind",
    [*(pytest.param(kind, marks=pytest.mark.slow) for kind in ("mixed", "patches")), "zones"],
)
def test_an_existing_reserve_shifts_the_assessments_f_and_does_not_lower_it(
    assessed, outcome, kind
):
    changes = {"reserve": {"share": 0.1, "since": 2018, "kind": kind}}
    sheltered = from_the_prior(protogyny.load_study(assessed.source, changes=changes))
    np.testing.assert_allclose(sheltered.series["relative_to_assessment"], 1, atol=1e-3)
    # F where fishing is allowed is higher, in the same pattern, so F_MSY stays the assessment's.
    raised = sheltered.terminal.fishing.f.male[:, 0, 0] / outcome.terminal.fishing.f.male[:, 0, 0]
    np.testing.assert_allclose(raised, raised[:, :1] * np.ones(10), rtol=1e-9)
    assert 1 < np.median(raised) < 1.3


@pytest.mark.slow
def test_zones_at_their_corner_give_the_history_of_patches(assessed):
    def under(kind, **priors):
        changes = {f"priors.{name}": value for name, value in priors.items()}
        changes["reserve"] = {"share": 0.3, "since": 2010, "kind": kind}
        return from_the_prior(protogyny.load_study(assessed.source, changes=changes))

    zones, patches = under("zones", **vars(ALL_STAY)), under("patches")
    np.testing.assert_allclose(zones.series["male_fraction"], patches.series["male_fraction"])
    np.testing.assert_allclose(zones.terminal.fishing.f, patches.terminal.fishing.f)


def test_numbers_that_do_not_follow_from_the_mortality_are_reported_with_the_gap(assessed_folder):
    def larger(rows):
        return rows.assign(number=rows["number"] * np.where(rows["year"] == 2020, 1.25, 1))

    (warning,) = protogyny.load_study(edited(assessed_folder, "numbers_at_age", larger)).warnings
    assert "in 2020 they differ by 20.0%" in warning


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("numbers_at_age", lambda t: t.query("not (year == 1995 and age == 4)"), "lacks age 4"),
        (
            "numbers_at_age",
            lambda t: t.query("not (year == 2001 and age == 1)"),
            "recruits, in 2001",
        ),
        ("numbers_at_age", lambda t: t.assign(sex="female"), "sexes are incomplete"),
        (
            "numbers_at_age",
            lambda t: pd.concat(t.assign(sex=s) for s in ("f", "m", "all")),
            "no totals",
        ),
        ("fishing_at_age", lambda t: t.query("year != 2003"), "no F for 2003"),
        ("fishing_at_age", lambda t: t.assign(age=t["age"] + 1), "outside the life history"),
    ],
)
def test_tables_that_cannot_be_replayed_are_refused(assessed_folder, table, change, words):
    with pytest.raises(InputError, match=words):
        protogyny.load_study(edited(assessed_folder, table, change))


def test_no_table_is_used_twice_or_by_the_wrong_history(assessed_folder):
    with pytest.raises(InputError, match="does not use the table"):
        protogyny.load_study(assessed_folder, changes={"stock.history": "estimated"})
    (assessed_folder / "catches.csv").write_text("fleet,year,catch,unit,cv\nline,2010,3,t,0.2\n")
    with pytest.raises(InputError, match="cannot count twice"):
        protogyny.load_study(assessed_folder)


@pytest.mark.parametrize(
    "rule", ["beverton_holt", pytest.param("hockey_stick", marks=pytest.mark.slow)]
)
def test_the_unfished_stock_has_the_assessments_recruits(assessed, rule):
    study = with_stock(assessed, recruitment=rule, sex_change="fixed")
    runner = EngineProjection.deterministic(study, from_the_prior(study, 3).terminal)
    np.testing.assert_allclose(runner.equilibria().at(0.0)["recruits"], 1e6, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("numbers_at_age", lambda t: t.assign(number=t["number"] / 1000), "may be in thousands"),
        ("fishing_at_age", lambda t: t.assign(f=t["f"] * (t["year"] < 2020)), "no fishing in 2020"),
    ],
)
def test_doubtful_tables_are_warned_of(assessed_folder, table, change, words):
    assert words in " ".join(protogyny.load_study(edited(assessed_folder, table, change)).warnings)


def test_years_of_deviations_that_hold_no_recruits_are_warned_of(assessed):
    changes = {"assessment.deviation_years": [2020, 1996]}
    (warning,) = protogyny.load_study(assessed.source, changes=changes).warnings
    assert "deviation_years" in warning


def test_a_change_in_biology_starts_in_its_year_and_leaves_the_rest(assessed_folder, truth):
    early = {"year": 2000, "age": truth.ages, "spawning_output": 0.1 * truth.ages}
    late = {"year": 2015, "age": truth.ages, "weight": truth.weight / 2}
    rows = pd.concat(map(pd.DataFrame, (early, late)))
    rows.to_csv(assessed_folder / "biology_at_age.csv", index=False)
    given = Assessment(protogyny.load_study(assessed_folder))
    halved = np.where(given.years[:, None] < 2015, 1, 0.5) * truth.weight
    np.testing.assert_allclose(given.schedules["weight"][0], halved)
    np.testing.assert_allclose(given.biology("spawning_output", None) / truth.ages, 0.1)


def test_a_survey_can_borrow_a_fisherys_selectivity(assessed, truth):
    fleets = [fleet.model_dump() for fleet in assessed.settings.fleets]
    survey = {"name": "divers", "kind": "survey", "same_selectivity_as": "line"}
    study = protogyny.load_study(assessed.source, changes={"fleets": [*fleets, survey]})
    curves = history_of(study).selectivity(draws.with_fixed(study, {})).male
    np.testing.assert_allclose(curves[3, 5], truth.landed, rtol=1e-5)


def test_a_steady_kill_goes_on_and_a_proxy_is_measured_without_it(assessed_folder, truth):
    recent = {"line": 0.3 * truth.landed, "line.D": 0.3 * truth.discarded, "red tide": 0.02}
    rows = (pd.DataFrame({"fleet": n, "age": truth.ages, "f": f}) for n, f in recent.items())
    pd.concat(rows).to_csv(assessed_folder / "recent_fishing.csv", index=False)
    study = protogyny.load_study(assessed_folder, changes={"stock.biology": "assessment"})
    runner = EngineProjection.deterministic(study, from_the_prior(study, 1).terminal)
    (f,) = solve_reference_points(runner.equilibria(), 0.4, 0.05).at_proxy.f_limit
    left = truth.spawners(truth.steady(f, 0.02), f, 0.02) / truth.per_recruit
    assert left == pytest.approx(0.4, rel=2e-3)


def test_a_hindcast_says_why_it_cannot_be_made(assessed):
    with pytest.raises(InputError, match="already seen"):
        protogyny.hindcast(assessed)


def test_nuts_finds_the_true_males_and_leaves_the_last_state_at_its_prior(assessed_fit, truth):
    adults = truth.numbers[-1] * np.clip((truth.ages - 1) / 2, 0, 1)
    low, high = np.quantile(assessed_fit.posterior["male_fraction"][..., -1], [0.005, 0.995])
    assert low < adults[1].sum() / adults.sum() < high < 2 * low
    assert assessed_fit.summary().loc["last_abundance", "high"] == pytest.approx(1.39, rel=0.15)


def test_importance_sampling_from_another_model_agrees_with_nuts(assessed, assessed_fit):
    near = draws.values_from(assessed, assessed_fit.posterior)
    shifted = {name: x * 1.2 if name == "change_rate" else x for name, x in near.items()}
    found = importance_sample(history_of(assessed), shifted, 2000, np.random.default_rng(0))
    assert found.effective > 200
    for name in ("change_rate", "change_onset", "recruitment_sd"):
        gap = abs(np.median(found.draws.values[name]) - np.median(near[name]))
        assert gap < 0.5 * near[name].std(), name


def test_another_rule_keeps_the_priors_that_both_have(assessed):
    study = protogyny.load_study(assessed.source, changes={"priors.change_rate": 0.2})
    fixed = with_stock(study, sex_change="fixed", fertilisation="complete")
    assert fixed.parameters["change_rate"].prior.arguments == (0.2,)
    assert not {"theta", "compensation"} & set(fixed.parameters)


@pytest.mark.slow
def test_laplace_abc_compare_and_calibrate_work_on_it(assessed, assessed_fit):
    budget = {"abc.particles": 300, "abc.tolerance": 0.5, "abc.max_simulations": 30_000}
    by_abc = protogyny.fit(
        protogyny.load_study(assessed.source, changes=budget), method="abc", executor=Inline()
    )
    fixed = protogyny.load_study(assessed.source, changes={"stock.sex_change": "fixed"})
    quick = protogyny.fit(fixed, method="laplace")
    males = [float(f.posterior["male_fraction"][..., -1].median()) for f in (by_abc, quick)]
    expected = float(assessed_fit.posterior["male_fraction"][..., -1].median())
    assert males == pytest.approx([expected] * 2, rel=0.35)
    assert len(protogyny.compare({"compensating": assessed_fit, "fixed": quick}).table) == 2
    assert protogyny.calibrate(assessed, replicates=20, executor=Inline()).passed


@pytest.mark.slow
@pytest.mark.parametrize("rules", [("fixed", "complete"), ("fixed", "male_fraction")])
def test_the_bridges_held_values_give_the_rules_that_they_stand_for(assessed, rules):
    own, held = under_rules(assessed, rules)
    other = history_of(with_stock(assessed, sex_change=rules[0], fertilisation=rules[1]))
    normal = np.random.default_rng(0).standard_normal((20, own.size))
    many = own.from_normal(normal)
    many.values.update({name: np.full(20, value) for name, value in held.items()})
    same = many._replace(values={name: many.values[name] for name in free_parameters(other.study)})
    found, expected = own.run(many), other.run(same)
    assert held
    for name, series in expected.series.items():
        np.testing.assert_allclose(found.series[name], series, rtol=1e-6, atol=1e-9, err_msg=name)
    for name, (centre, _) in expected.predictions.items():
        np.testing.assert_allclose(found.predictions[name][0], centre, rtol=1e-6, err_msg=name)
