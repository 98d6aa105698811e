"""Rows and columns that add up others, and so must not be counted again."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, combinations

import numpy as np
import pandas as pd

from protogyny.data.reading.findings import Findings, quoted, some
from protogyny.data.reading.header import Sheet, bin_of, choice_named, is_remark
from protogyny.data.reading.numbers import rough_numbers
from protogyny.data.schema import Schema
from protogyny.data.units import UNITS

_SUM = r"(?:grand |sub ?|overall |annual |row )?(?:totals?|tot|sums?|totale|totaal|totalt)"
_PARTS = r"(?:fleets?|gears?|sectors?|fisheries|years?|ages?|sites?|zones?|areas?|fish)"
_TOTAL = re.compile(
    rf"{_SUM}(?: (?:of )?(?:all ?)?(?:catch|catches|landings|removals|n|number|{_PARTS})?)?"
    rf"|all {_PARTS}(?: combined)?|summe|gesamt|insgesamt|somme|suma|total general|σ|合计|合計|总计"
)
_PERHAPS = re.compile(rf"\b(?:{_SUM}|all|combined|overall|pooled|both|mean|average)\b")
_MOST_PARTS = 10
_COUNTS = ("count", "immature", "female", "male")


def _words(text: str) -> str:
    bare = re.sub(r"\([^()]*\)", " ", unicodedata.normalize("NFKC", text[:200]).casefold())
    return " ".join(re.sub(r"[\W_]", " ", bare).split())


def is_total(text: str) -> bool:
    """Whether a label can only mean a total."""
    return bool(_TOTAL.fullmatch(_words(text)))


def _is_subtotal(text: str) -> bool:
    """Whether a label is a total, or is like a pivot table's ``2019 Total``."""
    return is_total(text) or bool(re.search(rf"\b{_SUM}$", _words(text)))


def may_be_total(text: str) -> bool:
    """Whether a label, such as ``All`` or ``Commercial total``, is one that a total could have."""
    return is_total(text) or bool(_PERHAPS.search(_words(text)))


def _agree(total: np.ndarray | float, summed: np.ndarray | float) -> bool:
    """Whether a total equals a sum, but for the rounding of the parts."""
    return bool(np.allclose(total, summed, rtol=0.011, atol=1e-9))


def adds_up(sheet: Sheet, label: str, parts: Iterable[str]) -> bool:
    """Whether a column is the sum of ``parts`` in every row where it has a number."""
    total = sheet.numbers(label)
    summed = sum((np.nan_to_num(sheet.numbers(part)) for part in parts), total * 0)
    filled = ~np.isnan(total)
    return bool(filled.any()) and _agree(total[filled], summed[filled])


def drop_total_columns(sheet: Sheet, parts: list[str]) -> None:
    """Leave out each column that is headed as a total, and is the sum of ``parts``."""
    for label, text in sheet.unknown.items():
        if label not in parts and may_be_total(text) and adds_up(sheet, label, parts):
            sheet.drop(label, "adds up the others")


def _marks(sheet: Sheet, keys: list[str]) -> dict[int, str]:
    """For each row that is labelled like a total, by position, the column with that label."""
    marks: dict[int, str] = {}
    others = [c for c in map(str, sheet.cells) if c not in keys and not sheet.headings[c].name]
    others = [label for label in others if not is_remark(sheet.headings[label].text)]
    for label in [*others, *sorted(keys, key=lambda key: key != "fleet")]:
        words = {cell for cell in set(sheet.cells[label]) if not cell.isdecimal()}
        if label in keys:
            words = {cell for cell in words if not choice_named(cell, sheet.schema[label])}
        if label != "fleet":
            words = {c for c in words if _is_subtotal(c) or _PERHAPS.fullmatch(_words(c))}
        marked = sheet.cells[label].isin(set(filter(may_be_total, words)))
        if not marked.all():
            marks |= dict.fromkeys(np.flatnonzero(marked).tolist(), label)
    return marks


class _Rows:
    """A sheet's rows by position, for telling a total from a row that is only named like one."""

    def __init__(self, sheet: Sheet) -> None:
        self.cells, self.schema = sheet.cells, (schema := sheet.schema)
        codes = [name for name in ("sex", "maturity") if name not in schema.names]
        self.keys = [name for name in (*schema.key, *codes) if name in sheet]
        self.is_wide = bool(schema.axis) and schema.axis not in sheet
        self.marks = _marks(sheet, self.keys)
        self.plain = [row for row in range(len(self.cells)) if row not in self.marks]
        summed = [c for c in (*schema.measured, *_COUNTS) if c in self.cells]
        summed = [c for c in summed if schema[c].highest > 1]
        if not summed and not schema.across and "sample_size" in self.cells:
            summed = ["sample_size"]
        if schema.across and schema[schema.across].additive:
            bins = [label for label, text in sheet.unknown.items() if bin_of(text, schema.axis)]
            summed += [schema.across] if schema.across in sheet else bins
        self.amounts = [sheet.numbers(c) for c in summed] if self.marks else []
        self._groups: dict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = {}

    def parts(self, row: int) -> list[int]:
        """The plain rows that agree with this one in every key that it gives."""
        own = {key: self.cells[key].iat[row] for key in self.keys if key != self.marks[row]}
        filled = tuple(key for key, cell in own.items() if cell and not is_total(cell))
        if filled not in self._groups:
            self._groups[filled], values = defaultdict(list), self.cells[list(filled)].to_numpy()
            for other in self.plain:
                self._groups[filled][tuple(values[other])].append(other)
        return self._groups[filled].get(tuple(own[key] for key in filled), [])

    def adds_up(self, row: int, parts: list[int]) -> bool:
        """Whether the row's amounts are the sums of those of ``parts``."""
        amounts = [values for values in self.amounts if not math.isnan(values[row])]
        return bool(amounts) and all(_agree(v[row], np.nansum(v[parts])) for v in amounts)

    def is_no_record(self, row: int) -> bool:
        """Whether the row cannot be an observation: it has no year or age, or a sum of them."""
        label = self.marks[row]
        sure = _is_subtotal(self.cells[label].iat[row])
        if label in self.keys and label != "fleet":
            if sure and row > self.plain[-1]:
                return True
            return bool(self.parts(row) and (self._is_typed(label) or sure or self.is_wide))
        if not (sure or label == "fleet"):
            return False
        for key in (k for k in self.keys if self.schema[k].required and self._is_typed(k)):
            cell, values = self.cells[key].iat[row], rough_numbers(self.cells[key].iloc[self.plain])
            last = row > self.plain[-1] and len(values) > 1
            if not cell or (last and values.max() < rough_numbers([cell])[0] == values.sum()):
                return True
        return False

    def _is_typed(self, key: str) -> bool:
        return self.schema[key].kind != "text"


def drop_total_rows(sheet: Sheet) -> None:
    """Leave out the rows that are labelled as totals and repeat other rows."""
    rows, index, findings = _Rows(sheet), sheet.cells.index, sheet.findings
    if not rows.plain:
        return
    dropped: list[int] = []
    counted: list[int] = []
    sure: dict[int, str] = {}
    unsure: dict[int, str] = {}
    # One row of a fleet called "All other" can equal the rest by chance, but not every row.
    sums: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for row, label in rows.marks.items():
        text, parts = sheet.cells[label].iat[row], rows.parts(row)
        if len(parts) > (not is_total(text)) and not rows.is_no_record(row):
            sums[label, text].append(rows.adds_up(row, parts))
    always = {label for label, agreed in sums.items() if all(agreed)}
    for row, label in rows.marks.items():
        text, parts = sheet.cells[label].iat[row], rows.parts(row)
        summed = parts and rows.adds_up(row, parts)
        if (summed and (label, text) in always) or rows.is_no_record(row):
            dropped.append(row)
        elif label not in rows.keys:
            # In a table with ages across it, this is the column that names each row's quantity.
            if parts and is_total(text) and rows.is_wide:
                dropped.append(row)
            elif parts and is_total(text) and rows.amounts:
                counted.append(row)
        elif parts and label == "fleet" and is_total(text):
            (sure if sheet.schema.has("unit") else unsure)[index[row]] = text
        elif parts and label == "fleet" and re.search(rf"\b{_SUM}\b", _words(text)):
            names = {_words(sheet.cells[label].iat[part]) for part in parts}
            if len(names) > 1 and not re.search(r"discard|bycatch", _words(text)):
                unsure[index[row]] = text
    remedy = "Remove those rows. If they are a fleet of their own, give it another name."
    for named, report in ((sure, findings.problem), (unsure, findings.doubt)):
        fleets = some(map(quoted, named.values()))
        fault = f"the fleet {fleets} looks like a total of others, which would count fish twice."
        report(named, fault, remedy)
    fault = "rows that are labelled as totals are not the sums of others, and were counted."
    findings.warn(index[counted], fault, "If they are totals, remove them.")
    findings.note_rows(index[dropped], "Totals of other rows were left out")
    if "fleet" in sheet:
        findings.total_fleets |= set(sheet.cells["fleet"].iloc[dropped])
    sheet.cells = sheet.cells[~np.isin(np.arange(len(index)), dropped)]


def warn_of_pooled_zones(frame: pd.DataFrame, schema: Schema, findings: Findings) -> None:
    """Warn of a sample of all zones that is as large as those inside and outside together."""
    sizes = frame["sample_size"].fillna(frame.filter(_COUNTS).sum(axis=1))
    samples = [frame[key].to_numpy() for key in schema.key if key != "zone"]
    apart = sizes.where(frame["zone"] != "all", 0).groupby(samples).transform("sum")
    pooled = (frame["zone"] == "all") & (apart > 0)
    if (sizes[pooled] == apart[pooled]).all():
        fault = "zone 'all' has as many fish as the other zones together."
        findings.warn(frame.index[pooled], fault, "If they are the same fish, remove these rows.")


def _parts_of(total: pd.Series, others: pd.DataFrame) -> list[str]:
    """The two or more of ``others`` that add up to ``total``, if any do in enough rows.

    Every subset is tried, so that a subtotal is found too. Rows in which only one part has a
    value show nothing.
    """
    others, values = others[total > 0], total[total > 0].to_numpy()
    smaller = [name for name in others if (others[name] <= 1.011 * values).all()]
    sizes = range(len(smaller), 1, -1) if len(smaller) <= _MOST_PARTS else [len(smaller)]
    sums = others.sum().to_dict()
    for names in chain([list(others)], *(combinations(smaller, size) for size in sizes)):
        if not math.isclose(sum(sums[name] for name in names), values.sum(), rel_tol=0.011):
            continue
        parts = others[list(names)].to_numpy()
        shared = (parts > 0).sum(axis=1) > 1
        error = np.abs(parts.sum(axis=1) - values).sum() / (values.sum() or 1)
        is_exact = shared.sum() == len(total) and error < 1e-9
        is_copy = max(sums[name] for name in names) > 0.99 * values.sum()
        if is_exact or (shared.sum() > 2 and error < 0.011 and not is_copy):
            return list(names)
    return []


def warn_of_unnamed_total(frame: pd.DataFrame, schema: Schema, findings: Findings) -> None:
    """Warn of a fleet that equals others together, row after row, whatever its name."""
    amounts = [column.name for column in schema.columns if column.additive]
    if not amounts or "fleet" not in schema.key or frame["fleet"].nunique() < 3:
        return
    keys = [key for key in schema.key if key != "fleet"]
    if amount := schema.unit_applies_to:
        kinds, factors = zip(*(UNITS[unit] for unit in frame["unit"]), strict=True)
        frame, keys = (
            frame.assign(unit=kinds, **{amount: frame[amount] * list(factors)}),
            [*keys, "unit"],
        )
    long = frame.melt([*keys, "fleet"], amounts)
    table = long.pivot_table("value", [*keys, "variable"], "fleet", "sum", fill_value=0)
    for fleet in table:
        if parts := _parts_of(table[fleet], table.drop(columns=fleet)):
            findings.warn(
                frame.index[frame["fleet"] == fleet],
                f"the fleet {quoted(fleet)} equals {some(map(quoted, parts))} together, which "
                "would count fish twice.",
                "If it is their total, remove it.",
            )
