"""Titles and footnotes that change what the numbers mean: multipliers, units and plus groups.

Such words are applied where that is beyond doubt. Otherwise they are quoted back as doubtful.
"""

import re

import pandas as pd

from protogyny.data.reading.findings import quoted
from protogyny.data.reading.header import Sheet
from protogyny.data.reading.totals import is_total
from protogyny.data.schema import Column
from protogyny.data.units import amount_named, millimetres_in, normalised, unit_named

_WEIGHTS = r"grams?|kgs?|kilo(?:gram)?s?|lbs?|pounds?(?!.?net)|tonnes|(?:metric )?tons|ounces|oz"
_COUNTABLE = rf"{_WEIGHTS}|t\b|mt\b|fish|indiv|animals|numbers|recruits|eggs|metric"
_MULTIPLIER = re.compile(
    r"(?<!per )(?<![\w/,.])(?:"
    rf"(?:thousand|[mb]illion|hundred)s?\b(?! of (?!{_COUNTABLE}))"
    rf"|1?[, ]?000(?:[, ]?000)?(?:s\b|(?= ?(?:{_COUNTABLE}|\)|\]|$)))|000\b"
    r"|1e[+-]?\d+|k(?:t|lbs?)\b|mio\b)"
    r"|(?:(?<![a-z])x|\*) ?1(?:,?0)+\b(?!\^)|10\^-?\d+|(?:divided|multiplied) by 1(?:,?0)+"
)
_WEIGHT = re.compile(rf"(?<![\w-])(?<![1-9] )(?:{_WEIGHTS})\b|(?:(?<=\bin )|(?<=\()|^)(?:g|m?t)\b")
_LENGTH_UNITS = r"mm|cm|(?:milli|centi)met(?:er|re)s?|inch(?:es)?"
_LENGTH = re.compile(
    rf"(?<![\w-])(?<!\d )(?:{_LENGTH_UNITS})\b(?!/)|(?<=\()in(?=\))"
    rf"|(?:{_LENGTH_UNITS})(?= (?:length |size )?(?:bin|class|interval|group))"
)
_OTHER_SCALE = re.compile(
    r"ages? (?:are |is )?(?:in |\()(?:months|quarters|weeks|days)|log.?transformed|cumulative"
    r"|(?<!of )\b(?:log|ln)[ (](?:numbers|abundance|f|index|cpue|catch|recruits)\b"
)
_SHORT_RATE = re.compile(r"per (?:month|quarter|week|day)|monthly|quarterly|weekly|daily")
_PERCENT = re.compile(r"\b(?:in|as) (?:%|per ?cent)|\((?:%|per ?cent)")
_PLUS_GROUP = re.compile(r"(?<!no )(?<!not a )(?:plus.?group|\+ ?g(?:rou)?p)")
_AND_ABOVE = re.compile(
    r"(\d+) ?(?:\+|plus|(?:\w+ ){0,3}(?:and|or|&) (?:all )?(?:older|over|above))|(?:≥|>=) ?(\d+)"
)


def _doubt(sheet: Sheet, row: int, words: str, what: str, remedy: str) -> None:
    fault = f"{quoted(words)} speaks of {what}, which was not applied."
    sheet.findings.doubt([row], fault, f"{remedy}, and remove these words.")


def _add_unit(sheet: Sheet, row: int, name: str, words: str) -> None:
    """Read ``words`` of a title as if they were in the heading of the column ``name``."""
    heading = sheet.headings[name]
    sheet.headings[name] = heading._replace(unit=f"{heading.unit} {words}".strip())
    sheet.findings.note(f"{quoted(words)} in row {row} was read as the unit of {name}.")


def _multiple(text: str) -> float | None:
    """The factor of the multiplier in ``text``: 1 if there is none, and None if it is unclear."""
    match = _MULTIPLIER.search(normalised(text))
    amount = amount_named(match[0]) if match else amount_named("")
    return amount.factor if amount and not amount.kind else None


def _check_amounts(sheet: Sheet, row: int, text: str, columns: list[Column]) -> None:
    """Apply a multiplier or a weight to an index, and doubt one that other columns lack."""
    multiplier, weights = _MULTIPLIER.search(text), _WEIGHT.findall(text)
    schema = sheet.schema
    if schema.is_time_series and schema[name := schema.measured[0]].any_unit and name in sheet:
        stated = [sheet.headings[name].unit]
        for label, heading in sheet.unknown.items():
            stated += set(sheet.cells[label]) if heading.casefold() in ("unit", "units") else ()
        if multiplier and all(_multiple(unit) == 1 for unit in stated):
            _add_unit(sheet, row, name, multiplier[0].strip())
        if len(set(weights)) == 1 and not any(stated):
            _add_unit(sheet, row, name, weights[0])
        return
    units = {column.unit for column in columns if column.unit}
    if "unit" in sheet:
        units |= {unit_named(cell) or "" for cell in set(sheet.cells["unit"])}
    remedy = f"Give the values in {' or '.join(sorted(units))}" if units else "Give plain values"
    # A composition is rescaled to add up to 1, unless its counts are also its sample size.
    is_relative = "proportion" in sheet and "sample_size" in sheet
    is_relative = is_relative and not is_total(sheet.headings["sample_size"].text)
    if multiplier and not is_relative:
        in_unit = {_multiple(unit) for unit in units} - {1}
        if _multiple(text) not in in_unit and unit_named(multiplier[0]) not in units:
            _doubt(sheet, row, multiplier[0].strip(), "a scale", remedy)
    elif weights and "convert" not in text:
        bases = {unit.removeprefix("1000 ") for unit in units if "fish" not in unit}
        named = {"t" if words == "tons" else unit_named(words) for words in weights}
        counts_fish = units == {"fish"} and not re.search(r"numbers?|abundance|fish|indiv", text)
        if counts_fish or (bases and not bases & named):
            _doubt(sheet, row, weights[0], "a unit", remedy)


def _check_length_units(sheet: Sheet, row: int, text: str, columns: list[Column]) -> None:
    """Give a title's unit of length to the columns that have none, and doubt any conflict."""
    units = {millimetres_in(words): words for words in _LENGTH.findall(text)}
    for name in (column.name for column in columns if column.is_length and units):
        own, words = millimetres_in(sheet.headings[name].unit), next(iter(units.values()))
        if own is None and len(units) == 1 and "convert" not in text:
            _add_unit(sheet, row, name, words)
        elif own not in units and (own is None or "convert" not in text):
            _doubt(sheet, row, words, "a unit", f"Put the unit in the heading, as in '{name} (cm)'")


def check_titles(sheet: Sheet) -> None:
    """Apply or doubt each multiplier, unit and other scale that a title or a footnote states."""
    columns = [column for column in sheet.schema.columns if column.name in sheet]
    shares = [c.name for c in columns if c.share and not c.additive and c.name != "proportion"]
    for row, remark in sheet.remarks.items():
        text = normalised(remark, longest=2000)
        _check_amounts(sheet, row, text, columns)
        _check_length_units(sheet, row, text, columns)
        has_rates = any(column.is_rate for column in columns)
        if scale := _OTHER_SCALE.search(text) or (has_rates and _SHORT_RATE.search(text)):
            _doubt(sheet, row, scale[0], "a scale", "Give plain values, with time in years")
        percent = _PERCENT.search(text)
        if percent and shares and not any(sheet.is_in_percent(c.name) for c in columns):
            remedy = f"Put (%) in the heading of the percentages, as in '{shares[0]} (%)'"
            _doubt(sheet, row, percent[0], "percentages", remedy)


def with_stated_plus_group(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """``frame`` with its last age as a plus group, if the age's heading or a title says so."""
    if sheet.schema.axis != "age" or "age" not in frame:
        return frame
    last = frame["age"].max()
    for row, remark in [(sheet.header_row, sheet.headings["age"].text), *sheet.remarks.items()]:
        text = normalised(remark, longest=2000)
        ages = {int(age[:4]) for pair in _AND_ABOVE.findall(text) for age in pair if age}
        if _PLUS_GROUP.search(text):
            ages |= {int(age) for age in re.findall(r"\bage (\d{1,3})\b", text)} or {last}
        if last in ages:
            sheet.findings.note(f"Age {last:g} was read as that age and above, as row {row} says.")
            stated = frame["plus"].eq(True).to_numpy() if "plus" in frame else False
            return frame.assign(plus=(frame["age"] == last) | stated)
    return frame
