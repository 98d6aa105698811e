"""Every form that a table is saved in, applied to every table."""

import io
import json
import random
import re
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

from protogyny._support.errors import InputError
from protogyny.data.catalogue import TABLES
from protogyny.data.reader import read_table
from protogyny.data.writer import csv_text
from tests.data.clean_tables import CLEAN, rows_of, text

SHARES = {"fertilised", "maturity", "proportion", "male_fraction", "cv", "selectivity"}
BY_AGE = [name for name, schema in TABLES.items() if schema.axis]


def workbook(rows, *, first=1, typed=True, before=()):
    book = openpyxl.Workbook()
    for name in before:
        book.create_sheet(name, 0).append(["Collected by the survey team"])
    for i, row in enumerate(rows, first):
        for j, cell in enumerate(row, first):
            book["Sheet"].cell(
                i, j, float(cell) if typed and re.fullmatch(r"\d[\d.]*(e-?\d+)?", cell) else cell
            )
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def cells(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def commas(rows):
    return cells(rows, lambda cell: cell.replace(".", ","))


def percent(rows, heading="", sign=""):
    shares = [name in SHARES for name in rows[0]]
    header = [name + heading * share for name, share in zip(rows[0], shares, strict=True)]
    body = [
        [f"{Decimal(c) * 100:f}{sign}" if share else c for c, share in zip(r, shares, strict=True)]
        for r in rows[1:]
    ]
    return [header, *body]


def with_missing(rows, mark):
    """An optional column that is all missing."""
    name = next(name for name in CLEAN if rows_of(name) == rows)
    spare = [column for column in TABLES[name].names if column not in rows[0]] or ["comment"]
    return [[*rows[0], spare[0]], *([*row, mark] for row in rows[1:])]


def numbered(rows):
    return [[f'"{i}"', *row] for i, row in enumerate(rows[1:], 1)]


FORMS = {
    "xlsx": workbook,
    "xlsx away from A1": lambda r: workbook(r, first=3),
    "xlsx with numbers as text": lambda r: workbook(r, typed=False),
    "xlsx with a title and notes": lambda r: workbook([["Gag"], *r], before=["Notes"]),
    "semicolons": lambda r: text(r, ";"),
    "decimal commas": lambda r: text(commas(r), ";"),
    "quoted decimal commas": lambda r: text(cells(commas(r), '"{}"'.format)),
    "tabs": lambda r: text(r, "\t"),
    "bars": lambda r: text(r, "|"),
    "spaces": lambda r: text(r, "   "),
    "sep line": lambda r: "sep=;\n" + text(r, ";"),
    "padding": lambda r: text(cells(r, " {}\xa0".format)),
    "windows line ends": lambda r: text(r, end="\r\n"),
    "old mac line ends": lambda r: text(r, end="\r"),
    "byte-order mark": lambda r: text(r).encode("utf-8-sig"),
    "utf-16": lambda r: text(r, "\t", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda r: text(r).encode("utf-16-be"),
    "code page": lambda r: text(r).encode("cp1252"),
    "title": lambda r: "Gag grouper; age, catch and year\nTable 3,,\n\n" + text(r),
    "footnote": lambda r: text(r) + "\nSource: the survey\n",
    "comments": lambda r: text(r[:2]) + "# checked, twice\n" + text(r[2:]),
    "empty rows": lambda r: "\n" + text(r, end="\n,,,\n\n"),
    "empty columns": lambda r: text([["", *row, "", ""] for row in r]),
    "write.csv": lambda r: text([['""', *r[0]], *numbered(r)]),
    "write.table": lambda r: text([r[0], *numbered(r)], " "),
    "upper case": lambda r: text([[name.upper() for name in r[0]], *r[1:]]),
    "title case": lambda r: text([[name.title().replace("_", " ") for name in r[0]], *r[1:]]),
    "dotted names": lambda r: text([[name.replace("_", ".") for name in r[0]], *r[1:]]),
    "another order": lambda r: text([row[::-1] for row in [r[0], *r[:0:-1]]]),
    "NA": lambda r: text(with_missing(r, "NA")),
    "-99999": lambda r: text(with_missing(r, "-99999")),
    "percent signs": lambda r: text(percent(r, sign="%")),
    "percent headings": lambda r: text(percent(r, heading=" (%)")),
    "percent with decimal commas": lambda r: text(commas(percent(r, sign=" %")), ";"),
}


def test_every_table_has_a_clean_example():
    assert set(CLEAN) == set(TABLES)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    for name in CLEAN:
        (folder / name).write_text(text(rows_of(name)), "utf-8")
    return {name: read_table(name, folder / name, strict=True) for name in CLEAN}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_table_is_read_as_written(name, clean):
    table, written = clean[name], pd.read_csv(io.StringIO(text(rows_of(name))))
    assert tuple(table.frame) == TABLES[name].names
    assert list(table.frame.index) == list(range(2, len(written) + 2))
    assert table.frame[list(written)].to_dict("list") == written.to_dict("list")
    assert {str(dtype) for dtype in table.frame.dtypes} <= {"int64", "float64", "bool", "str"}
    assert json.loads(json.dumps(table.records(), allow_nan=False)) == table.records()
    assert table.notes == table.warnings == ()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CLEAN)
def test_a_form_gives_the_clean_table(name, form, clean, read):
    assert read(name, FORMS[form](rows_of(name)), strict=True).records() == clean[name].records()


@pytest.mark.parametrize("name", CLEAN)
def test_a_written_table_reads_back(name, clean, read):
    assert read(name, csv_text(clean[name].frame), strict=True).records() == clean[name].records()


@pytest.mark.parametrize("heading", ["{}", "a{}", "X{}", "Age {}", "Age-{}"])
@pytest.mark.parametrize("name", BY_AGE)
def test_ages_across_the_columns(name, heading, clean, read):
    header, *body = rows_of(name)
    frame, axis = pd.DataFrame(body, columns=header), TABLES[name].axis
    kept = [column for column in ("fleet", "year", "sample_size") if column in header]
    long = frame.melt([*kept, axis], var_name="what")
    wide = long.pivot(index=[*kept, "what"], columns=axis, values="value")
    wide = wide.rename(columns=heading.format).reset_index()
    if TABLES[name].across:
        wide = wide.drop(columns="what")
    table = read(name, wide.to_csv(index=False))
    assert table.records() == clean[name].records()
    assert any(f"read as {axis}s" in note for note in table.notes)


@pytest.mark.parametrize("name", ["sex_at_age", "sex_at_length", "sex_ratios", "age_compositions"])
def test_one_row_for_each_fish(name, clean, read):
    fish = []
    for row in clean[name].records():
        if name == "age_compositions":
            header = ["Fleet", "Year", "Age"]
            counts = {(): row["proportion"] * row["sample_size"]}
        elif name == "sex_ratios":
            males = row["male_fraction"] * row["sample_size"]
            header, counts = ["Year", "Sex"], {("M",): males, ("f",): row["sample_size"] - males}
        else:
            header = ["Year", TABLES[name].axis, "Sex"]
            counts = {("I",): row["immature"], ("F",): row["female"], ("m",): row["male"]}
        place = [str(row[key.lower()]) for key in header if key != "Sex"]
        fish += [[*place, *code] for code, count in counts.items() for _ in range(round(count))]
    random.Random(1).shuffle(fish)
    assert read(name, text([header, *fish])).records() == clean[name].records()


JUNK = ["", "NA", "-1", "0", "1e400", "1e30", "inf", "x", "12+", "50%", '"', "1,5", "1.234", "\0"]
JUNK += ["2001-2005", "=1+1", "٣", "²", "true", "male", "n", "sex", "count", "age", "plus", "3"]
JUNK += [
    "Total",
    "All",
    "4-5",
    "≤2",
    ">1",
    "#REF!",
    "Number",
    "Males (%)",
    "unit",
    "last_age",
    "zone",
]


def mutated(rows, rng):
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(1, 3)):
        row = rng.choice(rows)
        i = rng.randrange(len(row))
        match rng.randrange(7):
            case 0:
                rows.insert(rng.randrange(len(rows)), list(row))
            case 1 if len(row) > 1:
                del row[i]
            case 2:
                junk = rng.choice(JUNK)
                rows[1:] = [[*other[:i], junk, *other[i + 1 :]] for other in rows[1:]]
            case 3:
                rows[0][rng.randrange(len(rows[0]))] = rng.choice(JUNK)
            case _:
                row[i] = rng.choice(JUNK)
    return rows


OTHER_LAYOUTS = [
    ("sex_at_age", "year,age,sex,mat,count 2001,1,F,Immature,2 2001,2,M,Ripe,1 2001,2,F,Ripe,3"),
    ("sex_at_age", "year,sex,1,2,3+ 2001,female,5,3,1 2001,male,0,2,4"),
    ("sex_ratios", "year,female,male,n 2001,5,3,8 2002,6,1,7"),
    ("sex_ratios", "year,sex 2001,F 2001,M 2001,F"),
    ("age_compositions", "fleet,year,n,a1,a2,a3+ a,2001,9,20,30,50 a,2002,7,10,10,80"),
    ("age_compositions", "fleet,year,age,sex a,2001,1,F a,2001,1,F a,2001,3,M"),
    ("catches", "year,a(t),b(t),Total,cv 2001,1,2,3,0.1 2002,2,2,4,0.1 Total,3,4,7,0.1"),
    ("sex_ratios", "zone,year,males,males(%),total in,2001,5,10,50 out,2001,2,5,40"),
    ("sex_at_age", "year,sex,1,2-3,≥4,Total 2001,F,5,3,1,9 2001,M,0,2,4,6 2001,Total,5,5,5,15"),
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("layout", ["year,sex,n 2001,F,1e400", "year,male,total 2001,2,1e400"])
def test_an_infinite_number_is_refused_with_no_warning_from_numpy(layout, read):
    with pytest.raises(InputError):
        read("sex_ratios", layout.replace(" ", "\n").encode())


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "layout"), [*CLEAN.items(), *OTHER_LAYOUTS], ids=lambda v: v[:16])
def test_a_damaged_table_gives_a_table_or_a_message(name, layout, read, mutations):
    rng, rows = random.Random(layout), [line.split(",") for line in layout.split()]
    for _ in range(mutations):
        content = text(mutated(rows, rng), rng.choice(",,;\t")).encode(
            rng.choice(["utf8", "utf16"])
        )
        if rng.random() < 0.1:
            content = bytearray(workbook(rows))
            content[rng.randrange(len(content))] ^= 0xFF
        if rng.random() < 0.25:
            content = content[: rng.randrange(len(content))]
        try:
            table = read(name, bytes(content))
        except InputError as error:
            assert all(
                "table.csv" in problem.place and problem.remedy for problem in error.problems
            )
        else:
            required = [column.name for column in TABLES[name].columns if column.required]
            assert table.frame[required].notna().all(axis=None)
            assert not (table.frame.select_dtypes("number") < 0).any(axis=None)
            assert json.dumps(table.records(), allow_nan=False)
