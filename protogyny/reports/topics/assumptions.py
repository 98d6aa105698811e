"""Methods and assumptions: the model's rules, the source of each table, and every prior."""

import pandas as pd

from protogyny.model.histories import history_of
from protogyny.reports import labels
from protogyny.reports.content import PARAMETER_COLUMN, Columns, Section, Words
from protogyny.reports.numbers import number, percent
from protogyny.study.study import Study

_ALWAYS = (
    "The stock is closed, and its growth, maturity and natural mortality do not change with time.",
    "The intervals hold only if the model is right. They leave out doubt about its structure.",
)


def _assumptions(study: Study) -> list[str]:
    """The model's rules, the existing reserves, and what the history and the study file assume."""
    history, reserve = history_of(study), study.settings.reserve
    model = f"The simulator is the {study.settings.stock.simulator} one."
    if history.rules:
        rules = ", ".join(f"“{rule}” for {process}" for process, rule in history.rules.items())
        model = f"The rules are {rules}.".replace("_", " ")
    since = f" since {reserve.since}" if reserve.since else ""
    closed = f"Reserves have closed {percent(reserve.share)}{since}."
    existing = closed if reserve.share else "No reserve exists yet."
    return [model, existing, *history.assumptions, *study.settings.assumptions, *_ALWAYS]


def _add_data(section: Section, study: Study) -> None:
    """Add each table's size and origin, and the notes from reading the tables."""
    rows = []
    for name, entry in study.settings.tables.items():
        frame = study.tables[name].frame if name in study.tables else pd.DataFrame()
        sizes = frame.get("sample_size", pd.Series(dtype=float)).dropna()
        span = " to ".join(dict.fromkeys(map(number, (sizes.min(), sizes.max()))))
        rows.append((name, entry.file, len(frame), labels.ORIGINS[entry.origin], span, entry.note))
    names = ["table", "file", "rows", "origin", "stated sample size", "note"]
    keys = {column for table in study.tables.values() for column in table.frame}
    columns: Columns = {name.capitalize(): name for name in names if name != "file"}
    columns["Table"] = Words("table", lambda name: labels.capitalised(name.replace("_", " ")))
    columns["Note"] = Words("note", lambda note: labels.without_keys(note, keys))
    section.heading("Data")
    caption = "Where each table's numbers come from."
    section.table("data", pd.DataFrame(rows, columns=names), caption, columns, basis="as stated")
    if study.notes:
        section.heading("Notes from reading the data")
        section.bullets(list(study.notes))


def make_section(study: Study) -> Section:
    """Everything that was taken as given, ending with the study file itself."""
    about = "The model's rules, where each table comes from, the priors and the study file."
    section = Section("assumptions", "Assumptions and data", about, labels.ASSUMED)
    section.bullets(_assumptions(study))
    _add_data(section, study)
    section.heading("Priors")
    parameters = {**study.parameters, **study.unfitted}.values()
    rows = [(p.name, str(p.prior), p.source, p.reason) for p in parameters]
    priors = pd.DataFrame(rows, columns=["parameter", "prior", "source", "reason"])
    columns: Columns = {
        "Parameter": PARAMETER_COLUMN,
        "Prior": "prior",
        "Source": "source",
        "Reason": Words("reason", labels.without_keys),
    }
    section.table("priors", priors, "Every prior and fixed value.", columns)
    section.listing("The study file as written, before any changes by --set", study.text)
    return section
