"""R's text and binary forms, and Beaufort files that differ from the usual layout."""

import contextlib
import gzip
import random
import re
import struct

import numpy as np
import pandas as pd
import pytest

from protogyny._support import limits
from protogyny._support.errors import InputError
from protogyny.data.bam import import_bam, rdat
from protogyny.data.bam.dput import read_dput
from protogyny.loading.load import load_study

from .beaufort import KG_PER_LB, assessment, dput, without

NATIVE = """\
### Read into R with x=dget('model.rdat')
structure(list(
info = structure(list(species = "Mero #1 (pequeño)", units.landings = "1000 lb whole"),
.Names = c("species", "units.landings"))
, parms = list(endyr = 1993L, SSBmsy = 4.000000e+01, msst = 30)
, t.series = structure(list(c(1991, 1992, 1993, 1994), c(1.5e+01, 25, 35, -99999),
c(15, 25, 35, NA)), .Names = c("year", "L.net.ob", "L.net.pr"),
row.names = c("1991", "1992", "1993", "1994"), class = "data.frame")
, a.series = structure(list(age = 1:3, M = c(.3, .2, .2), wgt.mt = c(1e-3, 2e-3, 3e-3),
prop.male = c(0, 0.3, 0.5), mat.female = c(0.5, 1, 1)),
class = "data.frame", row.names = c(NA, -3L))
, sel.age = list(sel.m.net = structure(c(0.2, 0.2, 0.4, 1, 1, 1, 1, 1, 1), dim = c(3L, 3L),
dimnames = list(c("1991", "1992", "1993"), NULL)))
, N.age = structure(c(9, 8, 7, 6, 5, 4, 3, 2, 1), .Dim = c(3, 3),
.Dimnames = list(c("1991", "1992", "1993"), c("1", "2", "3")))
))
"""


def read(text):
    return read_dput(text, "model.rdat")[0]


@pytest.fixture(scope="module")
def made_up():
    return assessment()


@pytest.fixture
def imported(tmp_path):
    def imported(content):
        content = content if isinstance(content, bytes) else dput(content).encode()
        (tmp_path / "model.rdat").write_bytes(content)
        said = import_bam(tmp_path / "model.rdat", tmp_path / "out", force=True)
        return load_study(tmp_path / "out"), " ".join(said)

    return imported


@pytest.mark.parametrize(
    "content",
    [
        NATIVE.encode(),
        NATIVE.replace("\n", "\r\n").encode("cp1252"),
        NATIVE.encode("utf-8-sig"),
        NATIVE.encode("utf-16"),
        gzip.compress(NATIVE.encode()),
        f"version <- 2;\nrdat <-\n{NATIVE}".encode(),
    ],
    ids=["plain", "windows", "marked", "wide", "packed", "dump"],
)
def test_the_text_that_the_model_writes_is_imported(imported, content):
    study, said = imported(content)
    assert study.settings.title == "Mero #1 (pequeño)"
    assert list(study.frame("catches")["catch"]) == [15, 25, 35]
    assert set(study.frame("catches")["unit"]) == {"1000 lb"}
    assert list(study.frame("selectivity")["selectivity"]) == [0.2, 1, 1, 0.4, 1, 1]
    assert study.settings.status.overfished == 0.75
    assert said.endswith("import with --history assessment.")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("c(1L, -2.5e-1, +.5, 3., 0x1.8p+1, 0xAL)", [1, -0.25, 0.5, 3, 3, 10]),
        ("c(NA, NA_real_, NaN, -nan, -1.#IND00e+000, -nan(ind))", [np.nan] * 6),
        ("c(Inf, -inf, 1.#INF00e+000)", [np.inf, -np.inf, np.inf]),
        ("c(TRUE, F, NULL)", [1, 0]),
        ("c(2:-1, 5L:6L, # comment\n 9,)", [2, 1, 0, -1, 5, 6, 9]),
        ("as.integer(c(1, 2))", [1, 2]),
        ("numeric(0)", []),
        ("c(a = 1, `b c` = 2)", [1, 2]),
        ("structure(1:6, dim = 3:2)", [[1, 4], [2, 5], [3, 6]]),
        ("structure(1:6, dim = 2:3)", [[1, 3, 5], [2, 4, 6]]),
        ('structure(1:2, dim = 2:1, dimnames = list(y = 8:9, a = "x"))', [[1], [2]]),
        ('structure(2:1, levels = c("a", "b"), class = "factor")', ["b", "a"]),
        (r"""c("a\"b\\", 'c\n', "\u00e9\x41\101", "),=")""", ['a"b\\', "c\n", "éAA", "),="]),
    ],
)
def test_forms_of_vectors(text, values):
    np.testing.assert_equal(np.asarray(read(text)).tolist(), values)


def test_names():
    found = read('list(T = 1, "b" = c(x = 2, y = 3), T = 4, NULL.x = NULL, `e f` = list(5, 6))')
    assert list(found) == ["T", "b", "NULL.x", "e f"]
    assert (found["T"][0], found["b"].loc["y"], found["e f"][1][0]) == (1, 3, 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("list(a = 1,\nb = sqrt(4))", r"line 2: sqrt\(\) is code"),
        ("list(a = pi)", "cannot be read as data"),
        ("list(a = 1 + 2)", "cannot be read as data"),
        ("c(1 2)", "cannot be read as data"),
        ("c(1,,2)", "cannot be read as data"),
        ("list(a = 1) list(b = 2)", "cannot be read as data"),
        ("list(a = c(1, 2", "cut short"),
        ("list(" * 1000, "nested more than 30 deep"),
        ("1:1e300", "more than 5,000,000 values"),
        ("1:NA", "a number at each end"),
        ("numeric(1e12)", "only as an empty vector"),
        ("structure(1:6, dim = c(1e9, 1e9))", "6 values do not fill"),
        ('structure(1:2, names = "a")', "1 names for 2 values"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_data_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_limits_hold_for_a_whole_file(monkeypatch, imported):
    monkeypatch.setattr(limits, "R_VALUES", 100)
    monkeypatch.setattr(limits, "R_PARTS", 20)
    monkeypatch.setattr(limits, "R_TEXT_BYTES", 500)
    for text in ("list(1:60, 1:60)", f"c({'1,' * 100}1)", f"list({'1,' * 30}1)"):
        with pytest.raises(InputError, match="holds more than 100 values or 20 parts"):
            read(text)
    with pytest.raises(InputError, match="larger than the limit of 500 bytes"):
        imported(NATIVE.encode())


def damaged(text, rng):
    pieces = re.findall(r'"[^"]*"|[\w.]+|\s+|.', text)
    odd = [*"(),=:\"'`\\#-\0", "NULL", "NA", "Inf", "1e999", "0", "-1", "list()", "c()", '"x"', ""]
    for _ in range(rng.randint(1, 3)):
        pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([odd, pieces]))
    return "".join(pieces)


def test_any_damaged_text_gives_an_object_or_a_message():
    rng, objects = random.Random(1), 0
    for _ in range(600):
        with contextlib.suppress(InputError):
            objects += len(read_dput(damaged(NATIVE, rng), "model.rdat"))
    assert 0 < objects < 600


def test_any_odd_part_gives_a_study_or_a_message(made_up, tmp_path, monkeypatch):
    rng, studies = random.Random(1), 0
    odd = [None, {}, [], np.zeros(0), *(np.array([x]) for x in ("x", 0, -1, np.nan, np.inf))]
    for trial in range(20):
        parts = dict(made_up)
        name = rng.choice(list(parts))
        if isinstance(parts[name], dict):
            parts[name] = parts[name] | {rng.choice(list(parts[name])): rng.choice(odd)}
        elif isinstance(parts[name], pd.DataFrame):
            value = rng.choice(["x", 0, -1, np.nan, np.inf])
            parts[name] = parts[name].assign(**{rng.choice(list(parts[name])): value})
        else:
            parts[name] = rng.choice(odd)
        monkeypatch.setattr(rdat, "read_objects", lambda path, parts=parts: [parts])
        history = ("estimated", "assessment")[trial % 2]
        with contextlib.suppress(InputError):
            studies += bool(import_bam("model.rdat", tmp_path, history=history, force=True))
    assert 0 < studies < 20


@pytest.mark.parametrize("kind", ["compact_intseq", "compact_realseq"])
@pytest.mark.parametrize(("first", "last"), [(6, 5), (5, 6), (3, -4), (-2, 2), (2012, 2001)])
def test_a_binary_file_s_sequences_run_either_way(tmp_path, kind, first, last):
    def whole(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(word):
        return whole(0x40009, len(word)) + word.encode()

    step = 1 if last > first else -1
    sequence = whole(238, 2, 1) + text(kind) + whole(2, 1) + text("base")
    sequence += whole(2, 13, 1, 13 if "int" in kind else 14, 254, 14, 3)
    sequence += struct.pack(">3d", abs(last - first) + 1, first, step) + whole(254)
    names = whole(0x402, 1) + text("names") + whole(16, 1) + text("x") + whole(254)
    header = b"X\n" + whole(3, 0x40300, 0x30500, 5) + b"UTF-8"
    (tmp_path / "x.rds").write_bytes(header + whole(0x213, 1) + sequence + names)
    assert list(rdat.read_objects(tmp_path / "x.rds")[0]["x"]) == list(
        range(first, last + step, step)
    )


def test_a_workspace_is_read_past_a_raw_vector(tmp_path):
    def whole(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def named(name):
        return whole(0x402, 1, 0x40009, len(name)) + name.encode()

    header = b"RDX3\nX\n" + whole(3, 0x40300, 0x30500, 5) + b"UTF-8"
    number = named("x") + whole(14, 1) + struct.pack(">d", 2.5) + whole(254)
    (tmp_path / "a.RData").write_bytes(header + named("blob") + whole(24, 3) + b"abc" + number)
    assert list(rdat.read_objects(tmp_path / "a.RData")[0]["x"]) == [2.5]
    (tmp_path / "b.RData").write_bytes(header + named("weak") + whole(23) + number)
    with pytest.raises(InputError, match="save the model's list alone"):
        rdat.read_objects(tmp_path / "b.RData")


@pytest.mark.parametrize(
    ("ending", "unit"),
    [
        *(("mt", "t"), ("gutmt", "t"), ("whole.tonnes", "t"), ("1000mt", "1000 t"), ("kg", "kg")),
        *(("lb", "lb"), ("wholeklb", "1000 lb"), ("num", "fish"), ("knum", "1000 fish")),
    ],
)
def test_a_catch_takes_the_unit_of_the_column_that_it_equals(imported, ending, unit):
    columns = f"year = 1991:1993, L.net.b.klb = c(15, 25, 35), L.net.{ending} = c(15, 25, 35)"
    table = f', LD.pr.tseries = structure(list({columns}), class = "data.frame"), N.age'
    study, said = imported(NATIVE.replace(", N.age", table).encode())
    assert set(study.frame("catches")["unit"]) == {unit}
    assert study.frame("catches")["catch"].sum() == 75
    assert ("though info says 1000 lb" in said) == (unit in ("t", "1000 t", "kg", "lb"))


def test_a_catch_with_no_label_takes_the_unit_that_its_f_implies(imported, made_up):
    tonnes = made_up["t.series"]["L.hook.pr"] * KG_PER_LB
    series = made_up["t.series"].assign(**{"L.hook.pr": tonnes, "L.hook.ob": tonnes})
    study, _ = imported(made_up | {"t.series": series})
    units = study.frame("catches").groupby("fleet")["unit"].first()
    assert dict(units) == {"hook": "t", "trap": "1000 fish", "hook.D": "1000 fish"}
    unclear = without(made_up, "F.age", "Z.age") | {"info": {"units.landings": "1000 lb"}}
    with pytest.raises(InputError, match=r"unit of L\.hook\.ob cannot be told"):
        imported(unclear)


@pytest.mark.parametrize(
    ("fleet", "missing", "note"),
    [
        ("trap", ("sel.m.trap",), "worked out from F at age"),
        ("trap", ("sel.m.trap", "CLD.est.mats"), "worked out from F at age"),
        ("hook.D", ("sel.m.hook.D",), "worked out from F at age"),
        ("video", ("sel.m.video",), "that of 'trap'"),
    ],
)
def test_a_curve_that_is_not_listed_is_recovered(imported, made_up, fleet, missing, note):
    ends = {"L.hook.klb": "L.hook.pr", "L.trap.knum": "L.trap.pr", "D.hook.knum": "D.hook.pr"}
    units = {name: made_up["t.series"][own] for name, own in {"year": "year", **ends}.items()}
    study, said = imported(without(made_up, *missing) | {"LD.pr.tseries": pd.DataFrame(units)})
    curve = made_up["sel.age"][f"sel.m.{fleet}"][-1]
    np.testing.assert_allclose(study.rows("selectivity", fleet)["selectivity"], curve, atol=1e-6)
    assert f"no selectivity for '{fleet}', so it is {note}" in said


def test_a_curve_that_cannot_be_recovered_is_marked(imported, made_up):
    series = made_up["t.series"].assign(**{"U.video.pr": np.linspace(1, 2, 12)})
    study, said = imported(without(made_up | {"t.series": series}, "sel.m.video"))
    assert "Left out: the index of 'video'" in said
    assert list(study.fleets) == ["hook", "trap", "hook.D"]
    study, said = imported(NATIVE.replace("sel.m.net", "sel.m.other").encode())
    assert "no selectivity for 'net', so a logistic curve is estimated" in said
    assert (study.fleets["net"].selectivity, study.frame("catches")["catch"].sum()) == (
        "logistic",
        75,
    )


def test_males_that_become_female_are_refused(imported):
    with pytest.raises(InputError, match="males fall from 90% of the youngest fish to 50%"):
        imported(NATIVE.replace("c(0, 0.3,", "c(0.9, 0.7,").encode())


def test_the_real_text_file_is_the_same_study_as_the_binary_one(public_data, imported):
    text, binary = (
        imported((public_data / "bam" / name).read_bytes())[0]
        for name in ("GaGr_base.rdat", "rdat_GagGrouper.RData")
    )
    for name in binary.tables:
        pd.testing.assert_frame_equal(text.frame(name), binary.frame(name), rtol=1e-4)
