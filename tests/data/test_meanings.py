"""Words in a heading or a title that change what the numbers mean, tried on every table.

The cases come from each table's declared columns, so a table that is added later gets them too.
"""

from decimal import Decimal

import pandas as pd
import pytest

from protogyny._support.errors import InputError
from protogyny.data.catalogue import TABLES
from protogyny.data.units import names_a_scale
from tests.data.clean_tables import CLEAN, rows_of, text

MULTIPLIERS = ["10^6", "'000", "thousands", "x 1000", "10**-3", "1e3", "millions", "×10³", "000s"]
NUMBERS = [
    (name, column)
    for name in CLEAN
    for column in rows_of(name)[0]
    if TABLES[name][column].kind == "number"
]
BY_AGE = [name for name, schema in TABLES.items() if schema.axis == "age"]
BY_LENGTH = [name for name, schema in TABLES.items() if schema.axis == "length"]
ADDITIVE = [n for n, c in NUMBERS if TABLES[n][c].additive and "fleet" in rows_of(n)[0]]


def attempt(read, name, rows, above=""):
    """The table, or the message that refuses it."""
    try:
        return read(name, above + text(rows), strict=True)
    except InputError as error:
        return str(error)


def headed(name, column, words):
    header, *body = rows_of(name)
    return [[f"{cell} ({words})" if cell == column else cell for cell in header], *body]


def keeps_multiplier(table, column):
    """Whether the multiplier is in the unit that goes with the values."""
    units = table.units.get(column) or table.frame.get("unit", [""])
    return all(map(names_a_scale, units))


@pytest.mark.parametrize("words", MULTIPLIERS)
@pytest.mark.parametrize(("name", "column"), NUMBERS)
def test_a_multiplier_in_a_heading_is_kept_or_quoted_back(name, column, words, read):
    result = attempt(read, name, headed(name, column, words))
    assert words in result if isinstance(result, str) else keeps_multiplier(result, column)


@pytest.mark.parametrize("words", ["in thousands", "Numbers*10**-3", "('000)", "x 1000", "(10^6)"])
@pytest.mark.parametrize("name", CLEAN)
def test_a_multiplier_in_a_title_is_kept_or_refused(name, words, read):
    result = attempt(read, name, rows_of(name), f"Table 4 {words}\n")
    if isinstance(result, str):
        assert "speaks of a scale" in result
    elif TABLES[name].across == "proportion":  # Shares of a sample of stated size have no scale.
        assert result.records() == attempt(read, name, rows_of(name)).records()
    else:
        assert keeps_multiplier(result, TABLES[name].measured[0])


@pytest.mark.parametrize(("name", "column"), [(n, c) for n, c in NUMBERS if TABLES[n][c].unit])
@pytest.mark.parametrize("place", ["heading", "row of units", "title"])
def test_another_unit_is_refused_wherever_it_is_written(name, column, place, read):
    header, *body = rows_of(name)
    units = ["lb" if cell == column else "" for cell in header]
    result = {
        "heading": lambda: attempt(read, name, headed(name, column, "lb")),
        "row of units": lambda: attempt(read, name, [header, units, *body]),
        "title": lambda: attempt(read, name, [header, *body], "Values in lb\n"),
    }[place]()
    assert isinstance(result, str) and "lb" in result


@pytest.mark.parametrize("name", CLEAN)
def test_a_row_of_the_tables_own_units_is_read(name, read):
    header, *body = rows_of(name)
    own = {"year": "yr", "age": "years", "length": "cm"}
    units = [TABLES[name][column].unit or own.get(column, "-") for column in header]
    assert read(name, text([header, units, *body]), strict=True).records() == (
        read(name, text([header, *body])).records()
    )


@pytest.mark.parametrize("name", [name for name in BY_AGE if "year" in rows_of(name)[0]])
def test_a_total_row_is_left_out(name, read):
    header, *body = rows_of(name)
    frame = pd.DataFrame(body, columns=header)
    numbers = [column for column in header if TABLES[name][column].kind == "number"]
    sums = {column: str(frame[column].map(Decimal).sum()) for column in numbers}
    total = ["Total", *(sums.get(column, "") for column in header[1:])]
    assert read(name, text([header, *body, total]), strict=True).records() == (
        read(name, text([header, *body])).records()
    )


@pytest.mark.parametrize("words", ["3+", "3 plus", "≥3", "3 and older", "title"])
@pytest.mark.parametrize("name", BY_AGE)
def test_a_plus_group_is_kept_however_it_is_written(name, words, read):
    header, *body = rows_of(name)
    age, title = header.index("age"), "Age 3 is a plus group\n" * (words == "title")
    for row in body if not title else ():
        row[age] = words if row[age] == "3" else row[age]
    table = read(name, title + text([header, *body]), strict=True)
    frame = table.frame
    plus = frame[frame["plus"]] if "plus" in frame else frame.iloc[list(table.plus_groups)]
    assert list(plus.index) == list(frame.index[frame["age"] == 3])


@pytest.mark.parametrize(
    ("words", "share"), [("midpoint", 0.5), ("bin centre", 0.5), ("upper edge", 1), ("lower", 0)]
)
@pytest.mark.parametrize("place", ["heading", "title"])
@pytest.mark.parametrize("name", BY_LENGTH)
def test_lengths_are_moved_to_the_edge_that_the_table_takes(name, words, share, place, read):
    plain = read(name, text(rows_of(name))).frame["length"]
    width = plain.drop_duplicates().diff().min()
    if place == "heading":
        table = read(name, text(headed(name, "length", words)), strict=True)
    else:
        table = read(name, f"Each length is the {words}\n" + text(rows_of(name)), strict=True)
    # A curve's lengths are points on it, which a bin's middle stands for.
    below = share - 0.5 * TABLES[name].is_schedule if share else 0
    assert list(table.frame["length"]) == list(plain - below * width)


@pytest.mark.parametrize("name", ADDITIVE)
@pytest.mark.parametrize("total", ["Combined", "zz"])
def test_a_fleet_that_is_the_sum_of_the_others_is_known_by_its_values(name, total, read):
    header, *body = rows_of(name)
    at = next(i for i, column in enumerate(header) if TABLES[name][column].additive)
    own = [row for row in body if row[0] == body[0][0]]
    if name == "catches":
        own = [["", str(year), str(year - 1990), "t", "0.1"] for year in (2001, 2002, 2003)]
    rows = [
        [fleet, *row[1:at], str(Decimal(row[at]) * times), *row[at + 1 :]]
        for fleet, times in (("a", 1), ("b", 3), (total, 4))
        for row in own
    ]
    table = read(name, text([header, *rows]), strict=True)
    assert total not in set(table.frame["fleet"]) or f"'{total}' equals" in table.warnings[0]


@pytest.mark.parametrize("name", [name for name in CLEAN if "year" in rows_of(name)[0]])
def test_fishing_years_are_refused_in_every_table(name, read):
    header, *body = rows_of(name)
    at = header.index("year")

    def spanning(*spans):
        return [header, *([*row[:at], span, *row[at + 1 :]] for span in spans for row in body[:1])]

    short = attempt(read, name, spanning("2019-20", "2020-21"))
    long = attempt(read, name, spanning("2019-2020", "2020-2021"))
    assert long == short.replace("-20'", "-2020'").replace("-21'", "-2021'")


def test_fleets_with_counts_keep_their_own_widths_of_bin(read):
    rows = [
        [fleet, "2010", str(20 + width * i), str(count)]
        for fleet, width in (("traps", 3), ("lines", 4))
        for i, count in enumerate((4, 20, 35, 30, 11))
    ]
    frame = read("length_compositions", text([["fleet", "year", "length", "count"], *rows])).frame
    assert list(frame["length"]) == [20, 24, 28, 32, 36, 20, 23, 26, 29, 32]
    assert list(frame["proportion"]) == [0.04, 0.2, 0.35, 0.3, 0.11] * 2


@pytest.mark.parametrize("name", ["length_compositions", "sex_at_length"])
def test_a_length_of_zero_is_a_fish_that_was_not_measured(name, read):
    rows = [["a", "2010", length, "F"] for length in ("0", "0", "30", "30", "31", "32")]
    table = read(name, text([["fleet", "year", "length", "sex"], *rows]))
    assert table.frame["length"].min() == 30
    assert any("not measured" in note for note in table.notes)
