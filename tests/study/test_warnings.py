"""What only a whole study shows: units and names that disagree, stray files, and gaps."""

import json
import warnings

import numpy as np
import pytest

import protogyny
from protogyny._support.errors import InputError
from protogyny.forecasts.settings import with_forecast_settings
from protogyny.model.observations.sexes import ages_within
from protogyny.reports import html, style
from protogyny.study import record

SIZED = "[priors]\nmax_recruits = 1e6\n"
DIVERS = '[[fleets]]\nname = "d"\nkind = "survey"\nabsolute = true\n'
RATIOS = "year,male_fraction,n 2001,0.2,50 2004,0.1,50"
CATCHES = "fleet,year,catch,unit,cv " + " ".join(f"net,{2001 + i},9,t,0.1" for i in range(4))


def life(length="length", scale=1, weight=1, mortality=0.2):
    rows = (f"{a},{mortality},{a * weight},{(20 + 10 * a) * scale}" for a in range(1, 7))
    return f"age,M,weight,{length} {' '.join(rows)}"


@pytest.fixture
def load(tmp_path):
    def load(text=SIZED, changes=None, files=(), **tables):
        named = {f"{name}.csv": rows for name, rows in {"sex_ratios": RATIOS, **tables}.items()}
        for name, rows in (named | dict(files)).items():
            (tmp_path / name).write_text(rows.replace(" ", "\n").replace("~", " "), "utf-8")
        (tmp_path / "study.toml").write_text(text, "utf-8")
        return protogyny.load_study(tmp_path, changes=changes)

    return load


@pytest.mark.parametrize("name", ["gulf-gag", "simulated-gag"])
def test_bundled_studies_pass_strict_reading(name):
    assert protogyny.load_study(name, changes={"format": 2}).warnings == ()


def test_a_fleet_whose_lengths_are_in_inches_is_warned_of(load):
    rows = "fleet,year,length,proportion,n " + " ".join(
        f"a,2003,{x},0.25,60" for x in (12, 18, 24, 30)
    )
    assert any(
        "inches here" in w for w in load(life_history=life(), length_compositions=rows).warnings
    )
    converted = load(
        life_history=life("length~(cm)"), length_compositions=rows.replace("length", "length~(in)")
    )
    assert converted.frame("length_compositions")["length"].iloc[0] == 30.48
    assert not any("inches" in warning for warning in converted.warnings)


def test_a_placeholder_for_an_equilibrium_catch_is_no_fishing(load):
    study = load(SIZED + '[[fleets]]\nname = "net"\nequilibrium_catch = 1e-12\n', catches=CATCHES)
    assert study.parameters["initial_f"].prior.arguments == (0,)
    assert "placeholder" in study.warnings[0]


def test_a_plus_group_in_a_curve_serves_every_older_age(load):
    fleet = '[[fleets]]\nname = "net"\nselectivity = "given"\n'
    curve = "fleet,age,selectivity net,1,0.1 net,2,0.5 net,3+,0.9"
    study = load(SIZED + fleet, life_history=life(), catches=CATCHES, selectivity=curve)
    assert list(study.frame("selectivity")["selectivity"]) == [0.1, 0.5, 0.9, 0.9, 0.9, 0.9]


def test_format_1_warns_and_format_2_refuses_until_the_study_ignores(load, command, tmp_path):
    extra = "year,male_fraction,n,depth 2001,0.2,50,30"
    study = load(sex_ratios=extra)
    assert "'depth'" in study.warnings[0]
    assert "'depth'" not in " ".join(study.notes)
    assert record.from_json(record.to_json(study)).warnings == study.warnings
    assert f"Warnings:\n  {study.warnings[0]}" in command("check", tmp_path)[1]
    status, printed, said = command("check", tmp_path, "--json")
    assert (status, said) == (0, f"Warning: {study.warnings[0]}\n")
    assert json.loads(printed)["sex_ratios"][0]["male_fraction"] == 0.2
    with pytest.raises(InputError, match=r'ignore = \["depth"\]'):
        load(changes={"format": 2}, sex_ratios=extra)
    listed = 'format = 2\n[tables.sex_ratios]\nfile = "sex_ratios.csv"\nignore = ["depth"]\n'
    assert load(listed + SIZED, sex_ratios=extra).warnings == ()


@pytest.mark.parametrize(
    ("heading", "row", "value"),
    [
        ("index~(1000s)", "35", 35_000),
        ("index~(x10^6)", "1.1", 1_100_000),
        ("index~(fish)~(thousands)", "35", 35_000),
        ("index,unit", "35,1000~fish", 35_000),
        ("index~(kg),measure", "35000,biomass", 35),
    ],
)
def test_an_absolute_index_is_put_in_fish_or_tonnes(heading, row, value, load):
    rows = f"fleet,year,cv,{heading} d,2001,0.2,{row}"
    assert load(DIVERS, indices=rows).frame("indices")["index"].item() == value
    assert load(indices=rows).frame("indices")["index"].item() == float(row.split(",")[0])


@pytest.mark.parametrize(("unit", "cause"), [("t", "says biomass"), ("fish/ha", "whole stock")])
def test_an_absolute_index_in_another_kind_of_unit_is_refused(unit, cause, load):
    with pytest.raises(InputError, match=cause):
        load(DIVERS, indices=f"fleet,year,cv,index~({unit}) d,2001,0.2,35")


@pytest.mark.parametrize(
    ("sampled", "lengths"),
    [
        ("year,TL~(mm),f,m 2001,350,9,1 2001,600,3,4", [35, 60]),
        ("year,length_in,f,m 2001,10,9,1 2001,20,3,4", [25.4, 50.8]),
        ("year,sex,350~mm,600~mm 2001,F,9,3 2001,M,1,4", [35, 60]),
        ("year,length,f,m 2001,350mm,9,1 2001,600mm,3,4", [35, 60]),
        ("year,length,f,m 2001,35,9,1 2001,60,3,4", [35, 60]),
    ],
)
def test_lengths_are_put_in_the_life_historys_unit(sampled, lengths, load):
    study = load(life_history=life("length~(cm)"), sex_at_length=sampled)
    assert list(study.frame("sex_at_length")["length"]) == lengths
    assert study.warnings == ()


@pytest.mark.parametrize(("scale", "length", "unit"), [(1, 500, "mm"), (10, 50, "cm")])
def test_lengths_with_no_unit_that_cannot_agree_are_refused(scale, length, unit, load):
    with pytest.raises(InputError, match=f"may be in {unit} here"):
        load(life_history=life(scale=scale), sex_at_length=f"year,length,f,m 2001,{length},9,1")


def test_one_fleet_spelt_two_ways(load):
    index = "fleet,year,index,cv {},2001,1,0.2".format
    with pytest.raises(InputError, match="'NET' is spelt like 'net'"):
        load(catches=CATCHES, indices=index("NET"))
    assert "'n_et' is spelt like" in load(catches=CATCHES, indices=index("n_et")).warnings[0]
    both = '[[fleets]]\nname = "net"\n[[fleets]]\nname = "NET"\nkind = "survey"\n'
    assert list(load(both, catches=CATCHES, indices=index("NET")).fleets) == ["net", "NET"]


def test_a_total_is_no_fleet(load):
    rows = CATCHES + " line,2001,4,t,0.1 Total,2001,13,t,0.1"
    study = load(catches=rows)
    assert (list(study.fleets), study.frame("catches")["catch"].sum()) == (["line", "net"], 40)
    fleets = "".join(f'[[fleets]]\nname = "{name}"\n' for name in ("net", "line", "Total"))
    with pytest.raises(InputError, match=r"Remove it from \[\[fleets"):
        load(fleets, catches=rows)


@pytest.mark.parametrize("name", ["Catches.csv", "catches.CSV", "CATCHES .csv"])
def test_a_tables_file_in_any_letter_case(name, load):
    study = load("format = 2\n" + SIZED, files={name: CATCHES, "~$catches.xlsx": ""})
    assert (study.frame("catches")["catch"].sum(), study.warnings) == (36, ())


@pytest.mark.parametrize("name", ["sex_ratios.xlsx", "Sex ratios.csv", "catches.txt", "old.csv"])
def test_a_file_that_is_passed_over_is_named(name, load):
    study = load(files={name: "year,male_fraction,n 2001,0.9,5"})
    assert list(study.frame("sex_ratios")["male_fraction"]) == [0.2, 0.1]
    assert name in study.warnings[0]
    with pytest.raises(InputError, match=name):
        load(changes={"format": 2})
    assert load('format = 2\n[tables]\nsex_ratios = "sex_ratios.csv"\n' + SIZED).warnings == ()


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ({"life_history": life(weight=900)}, "in grams"),
        ({"life_history": life(weight=20, scale=0.2)}, "in grams"),
        ({"life_history": life(weight=0.001)}, "in tonnes"),
        ({"life_history": life(mortality=18)}, "a percentage"),
        ({"changes": {"priors.fishery.selectivity_age": 480}}, "a length in mm or cm"),
        ({"changes": {"priors.change_onset": {"between": [300, 500]}}}, "a length in mm or cm"),
        ({"changes": {"priors.max_recruits": 250}}, "in thousands"),
        ({"catches": CATCHES + " net,2005,9000,t,0.1"}, "in 2005 is 1,000 times"),
        ({"catches": CATCHES.replace(",9,", ",9e6,")}, "may be kg or lb"),
        ({"text": DIVERS, "indices": "fleet,year,index,cv d,2001,350,0.2"}, "in thousands"),
    ],
)
def test_an_implausible_value_names_the_likely_unit(given, unit, load):
    (warning,) = load(**given).warnings
    assert unit in warning


def test_recent_years_with_no_fishing(load):
    rows, one = CATCHES + " net,2005,0,t,0.1", {"forecast.fishing_years": 1}
    (warning,) = load(changes=one, catches=rows).warnings
    assert "no fishing in 2005" in warning
    assert "no scenario has any" in warning
    assert "lowers it" in load(catches=rows).warnings[0]
    assert load(changes=one, catches=rows + " line,2005,3,t,0.1").warnings == ()


def test_a_change_of_fishing_years_after_the_fit_is_warned_of(load, capsys):
    study = load(catches=CATCHES + " net,2005,0,t,0.1")
    (warning,) = with_forecast_settings(study, None, {"forecast.fishing_years": 1}).warnings
    assert "no scenario has any" in warning
    assert capsys.readouterr().err == f"Warning: {warning}\n"


def index_of(*values):
    return "fleet,year,index,cv " + " ".join(f"d,{2001 + i},{v},0.2" for i, v in enumerate(values))


@pytest.mark.parametrize(
    ("text", "tables", "lack"),
    [
        ("", {}, "there are no catches"),
        ("", {"catches": CATCHES, "indices": index_of(1, 1.2, 0.9, 1)}, "no age compositions"),
        ("[priors]\nmax_recruits = { between = [1e4, 1e9] }", {}, "no informative prior"),
        ("[priors]\nmax_recruits = { between = [1e5, 1e6] }", {}, None),
        (DIVERS, {"indices": index_of(5e5)}, None),
        ("", {"catches": CATCHES, "indices": index_of(4, 3, 2, 1)}, None),
        ("", {"catches": CATCHES, "age_compositions": "fleet,year,n,1,2 net,2001,9,.5,.5"}, None),
    ],
)
def test_a_study_in_which_nothing_sets_the_size(text, tables, lack, load):
    said = load(text, **tables).warnings
    assert [lack in warning for warning in said if lack] == [True] * len(said)
    assert len(said) == bool(lack)


def test_an_assessment_with_only_lengths_to_set_its_size(public_data, tmp_path):
    protogyny.import_ss3(public_data / "ss3" / "parrotfish_sex_change", tmp_path / "study")
    assert not protogyny.load_study(tmp_path / "study").warnings
    without = {"tables.length_compositions": None, "priors": {}}
    warnings = protogyny.load_study(tmp_path / "study", changes=without).warnings
    assert "Nothing sets the size" in " ".join(warnings)


def test_the_model_pools_a_range_of_ages(load):
    study = load(life_history=life(), sex_at_age="year,sex,1,2-4,5+ 2001,F,9,7,1 2001,M,0,4,6")
    inside = ages_within(study.ages, study.frame("sex_at_age"))
    np.testing.assert_array_equal(inside, np.repeat(np.eye(3), [1, 3, 2], axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[tables]\ncatches = "C:\\Users\\a\\c.csv"',
            "line 2: .* has backslashes.*forward slashes",
        ),
        ('[tables]\ncatches = "data\\new.csv"', "backslashes were read as control characters"),
        ('format = "1"', "Write format = 1, without quotes"),
        ("[forecast]\nefforts = [-1]", r'\(entry 1\): -1 .* equal to 0, or "proportional"\.$'),
        ("[forecast]\nefforts = 1", r"efforts = \[1\]"),
        ('[forecast]\nyears = "30"', "without quotes: 30"),
        ("[priors]\nsteepness = 1", "below 1, such as 0.99"),
        ("[priors]\nsteepness = 80", "For 80%, write 0.8"),
        ('[fleets]\nname = "a"', r"Write \[\[fleets\]\]"),
        ('[fleets]\nname = "a"\n[fleets]\nname = "b"', r"Write \[\[fleets\]\]"),
        ("[[stock]]\nfirst_year = 2001", r"Write \[stock\], with single brackets"),
    ],
)
def test_a_slip_in_the_study_file_gets_its_own_remedy(text, message, load):
    with pytest.raises(InputError, match=message) as caught:
        load(text)
    assert len(caught.value.problems) == 1


def test_a_letter_in_no_font_gives_one_plain_warning(capsys):
    style._say_once_that_letters_are_missing.cache_clear()
    with warnings.catch_warnings(record=True) as raw:
        warnings.simplefilter("always")
        with style.styled():
            figure, axes = style.new_figure(width=2, height=1)
            axes[0].set_title("網 \U00013000\U00013001")
            warnings.warn("another matter", stacklevel=1)
        html.data_uri(figure, dpi=30)
    assert [str(warning.message) for warning in raw] == ["another matter"]
    assert capsys.readouterr().err.count("as boxes") == 1
