"""The brief's sentences, for answers that are written out here."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

from protogyny.advice.records import Advice, Interval, Rebuilding, Recommendation, Status
from protogyny.reports.brief import in_brief
from protogyny.reports.topics import advice, alternatives, status, uncertainty

STATUS = Status(Interval(0.15, 0.09, 0.24), Interval(2.15, 1.5, 3), 1.0, 0.99, None, False, 0.75)
HEALTHY = Status(Interval(1.8, 1.2, 2.5), Interval(0.4, 0.2, 0.6), 0.0, 0.0, 0.4, False, 0.5)
ADVISED = Recommendation(
    reserve=0.0,
    f=0.35,
    f_over_recent=0.35,
    probability=0.75,
    yield_over_msy=0.94,
    yield_tonnes=620.4,
    male_fraction=0.08,
    error=0.01,
    reachable=True,
    year_reached=2029,
    by_goal={"rebuilt_goal": 0.75, "fertilised_goal": 0.98},
    limited_by="rebuilt_goal",
    overfishing=0.2,
)
NO_FISHING = {"f": 0.0, "f_over_recent": 0.0, "yield_over_msy": 0.0, "yield_tonnes": 0.0}
OUT_OF_REACH = NO_FISHING | {"reachable": False, "probability": 0.4}


def row(label, f, with_reserve=None, probability=0.75, share=0.94):
    return {
        "label": label,
        "f": f,
        "f_over_recent": f,
        "probability": probability,
        "yield_over_msy": share,
        "reachable": f > 0,
        "f_with_reserve": f + 0.05 if with_reserve is None else with_reserve,
    }


@pytest.fixture
def forecast_with(small_study):
    """A forecast with a recent F of 1, and the highest F at reserves of 0, 30% and 60%."""
    goals = small_study.settings.goals.model_copy(update={"rebuilt": True, "fertilised": 0.9})
    settings = small_study.settings.model_copy(update={"format": 2, "goals": goals})

    def forecast(status=STATUS, curve=(0.35, 0.4, 0.5), others=None, worth=0.0, **changes):
        advised, plan = replace(ADVISED, **changes), Rebuilding(2027, 2032, 0.4, 11.0)
        sizes = pd.DataFrame({"reserve": [0, 0.3, 0.6], "f": curve, "f_over_recent": curve})
        sizes = sizes.assign(
            probability=advised.probability, yield_over_msy=0.96, male_fraction=0.08
        )
        today = sizes.assign(all_goals=0.8 * (sizes["f"] >= 1), f=1.0, f_over_recent=1.0)
        rows = {"chance_50": row("", 0.45), "chance_90": row("", 0.25)} | (others or {})
        return SimpleNamespace(
            study=replace(small_study, settings=settings),
            answer=Advice(status, plan, advised, 2022, 1.0, 660.0, 0.44, 0.3, "", ()),
            withheld="",
            data=SimpleNamespace(sizes={"draw": 1000}),
            status_by_year=lambda: pd.DataFrame({"f_ratio": [2.0, 2.1, 2.2]}),
            equivalents=lambda: sizes,
            choices=lambda: today,
            alternatives=lambda: pd.DataFrame.from_dict(rows, orient="index"),
            worth_knowing=lambda: pd.DataFrame({"value": [worth], "error": [0.005]}, ["theta"]),
        )

    return forecast


def test_an_overfished_stock_is_given_an_action_its_chance_and_its_yield(forecast_with):
    made = forecast_with(others={"other_regime": row("recruitment stays low", 0.1)})
    assert in_brief(made) == (
        "The stock is overfished (15% of its target), and overfishing continues. Cutting fishing "
        "by 65% gives a 75% chance of rebuilding the stock by 2032, and landings of 620 tonnes a "
        "year in the long run. With 30% of the spawning grounds closed, a cut of 60% would do, for "
        "96% of MSY. At today's fishing, no reserve is enough. A 50% chance takes a cut of 55%. A "
        "90% chance takes a cut of 75%. If recruitment (the number of young fish) stays low, the "
        "advice is a cut of 90%."
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"status": HEALTHY, "f_over_recent": 1.4}, "Fishing could rise by 40%. That gives a 75%"),
        ({"status": HEALTHY, "f_over_recent": 3.5}, "rise to 3.5 times today's"),
        ({"status": HEALTHY, "f_over_recent": 1e9}, "rise to a rate of 0.35 a year"),
        ({"status": HEALTHY, "f_over_recent": 0.0}, "rise to a rate of 0.35 a year"),
        ({"status": HEALTHY}, "not overfished (180% of its target), and there is no overfishing."),
        ({"f_over_recent": 1.001}, "Keeping fishing as it is gives"),
        (NO_FISHING, "Only an end to fishing is enough"),
        (OUT_OF_REACH, "Even an end to fishing gives only a 40% chance"),
        (OUT_OF_REACH, "The chance reaches 75% in 2029."),
        (OUT_OF_REACH | {"year_reached": None}, "No later year that was tried reaches 75%."),
        ({"yield_tonnes": None, "yield_over_msy": None}, "rebuilding the stock by 2032. With"),
        ({"by_goal": {"rebuilt_goal": 0.9, "fertilised_goal": 0.75}}, "with enough males by 2032"),
        ({"by_goal": {"biomass_goal": 0.75}}, "chance of meeting the goals for 2032"),
        ({"probability": 0.83}, "gives an 83% chance"),
        ({"curve": (0.35, 0.351, 1.2)}, "the advice is the same. At today's fishing, 60% would"),
        ({"status": replace(STATUS, overfished=0.6, overfishing=0.3)}, "probably overfished"),
        ({"status": replace(STATUS, overfishing=0.3)}, "but overfishing is unlikely"),
    ],
)
def test_each_kind_of_answer_has_its_own_words(forecast_with, changes, expected):
    assert expected in in_brief(forecast_with(**changes))


def test_a_ratio_to_next_to_nothing_is_not_written_out(forecast_with):
    made = forecast_with(replace(STATUS, f_ratio=Interval(4e5, 2, float("inf"))))
    assert "over 10 times its limit (200% to over 1,000%)" in status.explanation(made, made.answer)


def doubts(made):
    verdicts = pd.DataFrame({"verdict": ["not informed"]}, ["theta"])
    return alternatives.caveats(SimpleNamespace(summary=lambda: verdicts), made, made.answer)


def test_doubts_are_ranked_by_how_far_they_move_the_advice_whatever_they_are(forecast_with):
    others = {
        "slight": row("nothing much changes", 0.352),
        "space": row("fish stay put", 0.35, with_reserve=0.6),
        "grave": row("males are needed", 0.1, with_reserve=0.3, share=0.5),
        "fatal": row("all goes wrong", 0.0, probability=0.3),
    }
    assert doubts(forecast_with(others=others, worth=0.04)) == [
        "If all goes wrong, even an end to fishing gives only a 30% chance.",
        "If males are needed, the advice is a cut of 90%, not a cut of 65%, and landings settle at "
        "50% of MSY. With 30% closed, it is then a cut of 70%.",
        "If fish stay put, a reserve of 30% goes with a cut of 40%, not a cut of 60%.",
        "How large the stock is, and how fast it will grow, are known only roughly. The advice "
        "allows for that by holding F at 0.35, where even odds would allow 0.45.",
        "The unknown most worth measuring is how well scarce males fertilise the eggs, whose "
        "range is assumed. Knowing it would be worth 4% of MSY a year.",
    ]


def test_what_does_not_bear_on_the_advice_is_no_doubt(forecast_with):
    others = {"chance_50": row("", 0.02), "slight": row("next to nothing is halved", 0.005)}
    (only,) = doubts(forecast_with(f=0.01, curve=(0.01, 0.055, 0.1), others=others, worth=0.009))
    assert only.startswith("No other assumption that was tried changes the advice much.")


def test_a_healthy_stock_that_is_held_back_by_its_males_says_so(forecast_with):
    by_goal = {"rebuilt_goal": 1.0, "fertilised_goal": 0.75}
    made = forecast_with(HEALTHY, by_goal=by_goal, limited_by="fertilised_goal")
    assert "the need for males, and not the stock's size" in advice.f_advice(made.answer)
    assert doubts(made)[0].startswith("How many males it takes")


def test_a_narrow_miss_of_the_chance_ranks_below_a_costly_doubt_about_males(forecast_with):
    others = {"narrow": row("sex change is quick", 0.0, with_reserve=0.4, probability=0.73)}
    made = forecast_with(HEALTHY, f=0.01, limited_by="fertilised_goal", others=others)
    first, second = doubts(made)
    assert first.startswith("How many males it takes") and "73% chance" in second


def test_doubts_that_the_brief_has_no_room_for_are_counted(forecast_with):
    caveats = doubts(
        forecast_with(others={f"{i}": row(f"case {i} holds", i / 30) for i in range(1, 7)})
    )
    assert [text[:9] for text in caveats[:4]] == [
        "If case 1",
        "If case 2",
        "If case 3",
        "3 more ma",
    ]


def test_a_fleets_parameter_is_put_into_words(forecast_with, small_study):
    forecast, fleet = forecast_with(), small_study.fisheries[0].name
    worth = pd.DataFrame({"value": [0.1], "error": [0.005]}, [f"{fleet}.selectivity_age"])
    forecast.worth_knowing = lambda: worth
    assert uncertainty.most_worth_measuring(forecast).startswith(
        "The unknown most worth measuring is the age at which fish start to be caught, for the "
        f"fleet “{fleet}”."
    )
