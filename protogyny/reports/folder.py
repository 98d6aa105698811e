"""A report's files. ``summary.json`` lists its tables, which tells them from a user's own."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from protogyny._support.files import protect, remove, write_text

PAGE, SUMMARY, TABLES = "report.html", "summary.json", "tables"
UNFINISHED = ".unfinished"
"""The file that names the fit that a forced run has made, until its report is written."""


def _earlier_files(folder: Path) -> set[Path]:
    """The summary and tables that an earlier report wrote here."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        names = set(summary["tables"]) if "converged" in summary else None
    except (OSError, ValueError, KeyError, TypeError):
        names = None
    if names is None:
        return set()
    return {folder / SUMMARY, *(p for p in (folder / TABLES).glob("*.csv") if p.name in names)}


def protect_report(folder: Path, tables: Iterable[str] = (), *, force: bool) -> None:
    """Refuse to replace a finished report, or a file that no report wrote, unless ``force``."""
    paths = [folder / PAGE, folder / SUMMARY, *(folder / TABLES / name for name in tables)]
    earlier = _earlier_files(folder)
    protect((path for path in paths if path not in earlier), force=force)


def remove_report(folder: Path) -> None:
    """Remove an earlier report: the page first, and last the summary that lists the rest."""
    if earlier := _earlier_files(folder):
        for path in (folder / PAGE, *(earlier - {folder / SUMMARY}), folder / SUMMARY):
            remove(path)


def write_report(
    folder: Path, page: str, summary: Mapping[str, Any], tables: Mapping[str, str], *, force: bool
) -> Path:
    """Write a report's files, and return the path of its page.

    The page is written last, so that a folder without one holds no finished report. NaN and
    infinity, which strict JSON lacks, become ``null`` in the summary.
    """
    protect_report(folder, tables, force=force)
    remove_report(folder)
    strict = json.loads(
        json.dumps({**summary, "tables": sorted(tables)}), parse_constant=lambda _: None
    )
    write_text(folder / SUMMARY, json.dumps(strict, indent=1, ensure_ascii=False) + "\n")
    for name, text in tables.items():
        write_text(folder / TABLES / name, text)
    write_text(folder / PAGE, page)
    remove(folder / UNFINISHED)
    return folder / PAGE
