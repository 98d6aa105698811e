"""Finding a study's tables, and reading them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from frozendict import frozendict

from protogyny._support.errors import InputError, Problem, suggest
from protogyny.data.reader import read_table
from protogyny.data.reading.findings import quoted, some
from protogyny.data.reading.header import NoRowsError, squeezed
from protogyny.data.table import Table
from protogyny.model.observations import OBSERVATIONS, schemas
from protogyny.study.settings import Settings, TableSettings

_READ = (".csv", ".xlsx")
_TABULAR = (*_READ, ".xls", ".xlsm", ".ods", ".tsv")


def _files(folder: Path) -> list[Path]:
    """The files in a folder, without hidden ones and Excel's locks."""
    try:
        return sorted(p for p in folder.iterdir() if p.name[0] not in ".~" and p.is_file())
    except OSError:
        return []


def _named_after(table: str, files: Iterable[Path]) -> list[Path]:
    """The files with a table's name in any letter case or spacing, the likeliest first."""
    named = (p for p in files if squeezed(p.stem) == squeezed(table) and p.suffix.lower() in _READ)
    return sorted(named, key=lambda p: (p.name != table + p.suffix.lower(), p.suffix.lower()))


def _unread_files(path: Path, files: list[Path], named: dict[str, list[Path]]) -> Iterator[Problem]:
    """The files that a study with no ``[tables]`` passes over, though they could hold data."""
    for name, rivals in named.items():
        if len(rivals) > 1:
            yield Problem(
                str(path),
                f"{some(quoted(p.name) for p in rivals)} could each be the table {name}, and "
                f"{quoted(rivals[0].name)} hides the rest.",
                "Remove all but one, or name every file to use under [tables].",
            )
    usual = {squeezed(name) for name in named}
    others = [
        quoted(file.name)
        for file in files
        if not any(file in rivals for rivals in named.values())
        and (file.suffix.lower() in _TABULAR or squeezed(file.name.split(".")[0]) in usual)
        and file != path
    ]
    if others:
        yield Problem(
            str(path),
            f"these files beside the study were not read: {some(others, 12)}.",
            "Give a file its table's name, as in catches.csv, or name every file to use under "
            "[tables].",
        )


def find_tables(settings: Settings, path: Path) -> tuple[Settings, list[Problem], list[str]]:
    """Settings that name every table to read, with doubts and warnings about other files.

    A study with no ``[tables]`` takes the files in its folder that have the tables' names.
    """
    files = _files(path.parent)
    named = {name: _named_after(name, files) for name in schemas()}
    likeliest = {name: rivals[0].name for name, rivals in named.items() if rivals}
    if not settings.tables:
        entries = frozendict({name: TableSettings(file=file) for name, file in likeliest.items()})
        doubts = list(_unread_files(path, files, named))
        return settings.model_copy(update={"tables": entries}), doubts, []
    listed = {Path(entry.file).name.casefold() for entry in settings.tables.values()}
    warnings = [
        f"{file} is beside the study but not under [tables], so it is not used."
        for name, file in likeliest.items()
        if name not in settings.tables and file.casefold() not in listed
    ]
    return settings, [], warnings


def with_implied(settings: Settings, tables: dict[str, Table]) -> tuple[Settings, dict[str, Table]]:
    """Settings and tables with those that lie within others, unless the study has its own."""
    entries, every = dict(settings.tables), dict(tables)
    for name, table in tables.items():
        for other in table.implied:
            if other.name in tables:
                note = f"This table is used, and not the counts of the same kind in {name}."
                every[other.name] = tables[other.name].with_note(note)
            else:
                entries[other.name], every[other.name] = entries[name], other
    return settings.model_copy(update={"tables": frozendict(entries)}), every


def read_tables(settings: Settings, path: Path) -> tuple[dict[str, Table], list[Problem]]:
    """Each table that could be read, by name, and the problems of those that could not.

    Under an assessment's history, a table that waits for later years may have only its header.
    """
    tables, problems = {}, []
    awaited = {kind.schema.name for kind in OBSERVATIONS if kind.in_assessments}
    for name, entry in settings.tables.items():
        place = f"{path}, tables.{name}"
        if name not in schemas():
            problems.append(Problem(place, f"unknown table '{name}'.", suggest(name, schemas())))
            continue
        try:
            tables[name] = read_table(
                schemas()[name],
                path.parent / entry.file,
                sheet=entry.sheet,
                encoding=entry.encoding,
                decimal=entry.decimal,
                ignore=entry.ignore,
                strict=settings.conventions.strict_tables,
                transitional=settings.stock.transitional_fish == "used",
            )
        except InputError as error:
            awaits_rows = settings.stock.history == "assessment" and name in awaited
            if not (awaits_rows and isinstance(error, NoRowsError)):
                problems += error.problems
    observed = list(dict.fromkeys(kind.schema.name for kind in OBSERVATIONS))
    if not set(settings.tables) & set(observed):
        remedy = f"List at least one of {', '.join(observed)}, as [tables.NAME] with a file."
        problems.append(Problem(f"{path}, tables", "there is nothing to fit.", remedy))
    return tables, problems
