"""Columns that were not read and cells that were left empty, either of which may hide data."""

import numpy as np
import pandas as pd

from protogyny.data.reading.findings import quoted, some
from protogyny.data.reading.header import Sheet, is_remark
from protogyny.data.reading.numbers import is_missing, rough_numbers


def _is_row_names(sheet: Sheet, label: str) -> bool:
    """Whether a column is the row numbers that R or pandas writes first."""
    if label != "column 1" or sheet.headings[label].text not in ("", "X", "...1", "Unnamed: 0"):
        return False
    names = sheet.cells[label][~sheet.cells.index.duplicated()]
    return bool(names.is_unique and all(cell.isdecimal() for cell in names))


def holds_data(sheet: Sheet, label: str) -> bool:
    """Whether a column is more than empty cells, remarks or row numbers."""
    empty = all(is_missing(cell) for cell in set(sheet.cells[label]))
    return not (empty or is_remark(sheet.headings[label].text) or _is_row_names(sheet, label))


def is_whole(cells: pd.Series) -> bool:
    """Whether a column has numbers, and only whole ones."""
    values = rough_numbers([cell for cell in set(cells) if not is_missing(cell)])
    return bool(len(values) and (values % 1 == 0).all())


def report_unused(sheet: Sheet, labels: list[str], *, single_fish: bool) -> None:
    """Doubt each unused column that could hold data, unless the study says to ignore it."""
    findings = sheet.findings
    names = {label: sheet.headings[label].text or label for label in labels}
    ignored = [label for label in labels if sheet.headings[label].ignored]
    doubtful = [label for label in labels if label not in ignored and holds_data(sheet, label)]
    if rest := [quoted(names[c]) for c in labels if c not in (*ignored, *doubtful)]:
        findings.note(f"These columns were not used: {some(rest, 20)}.")
    if not doubtful:
        return
    fault = f"these columns were not used: {some((quoted(names[c]) for c in doubtful), 20)}."
    remedy = "Rename any that the model needs."
    if single_fish and (whole := [quoted(names[c]) for c in doubtful if is_whole(sheet.cells[c])]):
        fault += " Each row was counted as one fish."
        remedy = f"If {' or '.join(whole[:20])} is a number of fish, head it 'count'."
    to_ignore = findings.to_ignore(names[label] for label in doubtful)
    findings.doubt([sheet.header_row], fault, f"{remedy} To leave them out, {to_ignore}.")


def written_once(cells: pd.Series) -> bool:
    """Whether a column could give each label once, at the top of its block of rows."""
    text = cells.to_numpy()
    blank = text == ""
    return bool(blank.any() and not blank[0] and not (~blank[1:] & (text[1:] == text[:-1])).any())


def check_blanks(sheet: Sheet) -> None:
    """Report empty keys, which take their default but may be meant as "the same as above"."""
    schema, findings = sheet.schema, sheet.findings
    keys = [name for name in dict.fromkeys([*schema.key, "sex"]) if name in sheet]
    for name in keys:
        column, cells = schema[name], sheet.cells[name]
        if name not in schema.key or column.required or name == "last_year":
            continue
        blank = (cells == "").to_numpy()
        if blank.all() or not blank.any():
            continue
        default = quoted(column.default) if column.default != "" else "none"
        carried = sheet.cells[keys].assign(**{name: cells.mask(blank).ffill()})
        clashes = "sex" not in carried or name == "sex"
        if not written_once(cells) or (clashes and carried.duplicated().any() and not blank[1]):
            findings.note_rows(cells.index[blank], f"An empty {name} was read as {default}")
            continue
        blocks = np.count_nonzero(blank[1:] & ~blank[:-1])
        sure = column.kind == "choice" and (blank[1] or blocks > 1)
        (findings.problem if sure else findings.doubt)(
            cells.index[blank],
            f"{name} is empty, which means {default}, and not the {name} of the row above.",
            f"Fill it in, in every row. Write {column.default or 'NA'} where that is meant.",
        )
