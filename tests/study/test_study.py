"""Study files: what is understood, and how the rest is refused."""

import re
import tomllib
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protogyny import InputError, load_study
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.loading.description import describe
from protogyny.study import record
from protogyny.study.settings import Settings


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("sex_at_age.csv", "2010,3,14", "2010,3,-14", ["sex_at_age.csv", "row 3", "-14"]),
        ("indices.csv", ",index,", ",number_seen,", ["indices.csv", "index"]),
        ("indices.csv", "_divers,2003", "_diver,2003", ["row 2", "Did you mean '_divers'?"]),
        ("indices.csv", "2003", "1903", ["row 2", "outside the model's"]),
        ("study.toml", "share =", "shar =", ["reserve.shar", "Did you mean 'share'?"]),
        ("study.toml", "absolute", "absolut", ["(entry 2)", "Did you mean 'absolute'?"]),
        ("study.toml", "[0.7, 0.9]", "[0.7, 9]", ["priors.steepness", "impossible", "between"]),
        ("study.toml", "steepness", "stepness", ["priors.stepness", "Did you mean 'steepness'?"]),
        ("study.toml", "share = 0.2", "share = 20", ["reserve.share", "less than 1"]),
        ("study.toml", "share = 0.2", "share = ", ["study.toml", "line 21"]),
        ("study.toml", "[stock]", "format = 4\n[stock]", ["format 3", "Upgrade"]),
        ("study.toml", "[stock]", '[tables.indices]\nfile = "gone.csv"\n[stock]', ["gone.csv"]),
        ("study.toml", "[stock]", '[stock]\nsex_change = "os.system"', ["unknown rule"]),
    ],
)
def test_bad_input_is_refused_with_its_place_before_any_work(
    command, study_folder, file, old, new, words
):
    edit(study_folder / file, old, new)
    status, printed, message = command("run", study_folder, "--out", study_folder / "out")
    assert (status, printed) == (2, "")
    assert all(word in message for word in words), message
    assert not (study_folder / "out").exists()


@pytest.mark.parametrize("source", ["nowhere", "", "x" * 5000])
def test_a_missing_study_is_refused(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"bundled study|Check the path"):
        load_study(source)


def test_every_problem_is_listed_at_once(study_folder):
    changes = {"goals.year": 1990, "priors.theta": -1, "scenarios": [{"option": "size_limt"}]}
    with pytest.raises(InputError) as refused:
        load_study(study_folder, changes=changes)
    assert len(refused.value.problems) == 3
    assert all(problem.place and problem.remedy for problem in refused.value.problems)


@pytest.mark.parametrize(
    "changes",
    [
        {"stock.first_year": 0},
        {"sampling.draws": 10**9},
        {"sampling.draws": 100_000, "sampling.chains": 64},
        {"forecast.draws": 100_000, "forecast.years": 1000},
        {"forecast.reserves": [i / 20_000 for i in range(20_000)]},
        {"fleets": [{"name": str(i)} for i in range(101)]},
        {"stock.first_year": 1600, "fleets": [{"name": str(i)} for i in range(100)]},
    ],
)
def test_limits_are_refused_before_memory_is_taken(small_study, changes):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|at most|less than"):
            load_study(small_study.source, changes=changes)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_an_oversized_study_file_is_refused(study_folder):
    with (study_folder / "study.toml").open("ab") as file:
        file.truncate(50_000_000)
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        load_study(study_folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_by_a_windows_editor_is_the_same(small_study, study_folder, encoding):
    (study_folder / "study.toml").write_text(small_study.text, encoding=encoding, newline="\r\n")
    assert record.fit_digest(load_study(study_folder)) == record.fit_digest(small_study)


def test_a_recorded_study_comes_back_whole(small_study):
    again = record.from_json(record.to_json(small_study))
    assert again.settings == small_study.settings
    assert again.parameters == dict(small_study.parameters)
    assert all(again.frame(name).equals(small_study.frame(name)) for name in small_study.tables)


def test_the_default_grid_has_sixty_scenarios():
    assert len({future.name for future in resolved_scenarios(load_study("gulf-gag"))}) == 60


def understood_or_refused(source, changes=None):
    try:
        study = load_study(source, changes=changes)
    except InputError as error:
        assert error.problems
        assert all(problem.place and problem.remedy for problem in error.problems)
    else:
        assert describe(record.from_json(record.to_json(study))) == describe(study)


@pytest.fixture(scope="module")
def scratch(small_study):
    """A study file beside the small study's tables."""
    return Path(small_study.source).with_name("mutated.toml")


VALUES = ["0", "-1", "1e308", "nan", "9" * 30, "true", '""', '"\\u0000"', '"a.b"', "[]", "[[]]"]
VALUES += ["[1, 1]", "{}", "{ a = { b = 1 } }", "[{}]", "2020-01-01", "0.5", "2013", '"individual"']


@settings(max_examples=120)
@given(data=st.data())
def test_a_mutated_or_truncated_file_is_understood_or_refused(small_study, scratch, data):
    text = small_study.text
    start, end = data.draw(st.sampled_from([m.span() for m in re.finditer(r"(?<= = ).*", text)]))
    raw, cut = text.encode(), data.draw(st.integers(0, len(text)))
    mutations = [
        (text[:start] + data.draw(st.sampled_from(VALUES)) + text[end:]).encode(),
        raw[:cut],
        raw[:cut] + data.draw(st.binary(max_size=3)) + raw[cut + 1 :],
        b"\n".join(raw.split(b"\n")[: cut % 40] + raw.split(b"\n")[cut % 40 + 1 :]),
    ]
    scratch.write_bytes(data.draw(st.sampled_from(mutations)))
    understood_or_refused(scratch)


KEYS = [*Settings.model_fields, "tables.indices", "tables.indices.file", "tables.stock.x"]
KEYS += ["tables.forecast.years", "priors.theta", "priors.born_male", "goals.utility.x"]
KEYS += [
    f"{section}.{key}"
    for section in ("stock", "reserve", "forecast", "goals")
    for key in Settings.model_fields[section].annotation.model_fields
]


@settings(max_examples=150)
@given(key=st.sampled_from(KEYS), value=st.sampled_from(VALUES))
def test_any_value_for_any_key_is_understood_or_refused(small_study, key, value):
    understood_or_refused(small_study.source, tomllib.loads(f'"{key}" = {value}'))
