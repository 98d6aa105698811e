"""A report's files in a results folder, told apart from a user's own.

The page ends with a comment that lists its tables and the results that it describes. So a report
can be removed whole when those results are replaced, even if ``summary.json`` is gone.
"""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from protogyny._support.files import protect, write_together

PAGE, SUMMARY, TABLES = "report.html", "summary.json", "tables"
_CONTENTS = re.compile(r"<!-- protogyny: (\{.*\}) -->\s*\Z")
_IN_EVERY_PAGE = "Each number is marked as"


def _page(folder: Path) -> str:
    with suppress(OSError, ValueError):
        return (folder / PAGE).read_text(encoding="utf-8")
    return ""


def _listed(text: str, key: str) -> list[str] | None:
    """The list under ``key`` in a JSON object, or None if the text is no such thing."""
    with suppress(ValueError, KeyError, TypeError):
        return [str(name) for name in json.loads(text)[key]]
    return None


def _listed_in_page(page: str, key: str) -> list[str] | None:
    contents = _CONTENTS.search(page[-10_000:])
    return _listed(contents[1], key) if contents else None


def _listed_in_summary(folder: Path) -> list[str] | None:
    with suppress(OSError, ValueError):
        summary = (folder / SUMMARY).read_text(encoding="utf-8")
        return _listed(summary, "tables") if '"converged"' in summary else None
    return None


def files_of_report(folder: Path) -> list[Path]:
    """The files that a report wrote here: the page first, and last the summary."""
    page = _page(folder)
    in_page, in_summary = _listed_in_page(page, "tables"), _listed_in_summary(folder)
    names = {*(in_page or ()), *(in_summary or ())}
    paths = [path for path in sorted((folder / TABLES).glob("*.csv")) if path.name in names]
    if in_page is not None or in_summary is not None or _IN_EVERY_PAGE in page:
        paths.insert(0, folder / PAGE)
    return paths if in_summary is None else [*paths, folder / SUMMARY]


def outdated_by(folder: Path, identity: str) -> list[Path]:
    """The files of the folder's report, unless it describes the result with this identity."""
    described = _listed_in_page(_page(folder), "describes") or ()
    return [] if identity in described else files_of_report(folder)


def protect_report(folder: Path, tables: Iterable[str] = (), *, force: bool) -> None:
    """Refuse to replace a finished report, or a file that no report wrote, unless ``force``."""
    paths = [folder / SUMMARY, *(folder / TABLES / name for name in tables)]
    earlier = files_of_report(folder)
    protect([folder / PAGE, *(path for path in paths if path not in earlier)], force=force)


def write_report(
    folder: Path,
    page: str,
    summary: Mapping[str, Any],
    tables: Mapping[str, str],
    *,
    force: bool,
    describes: Iterable[str] = (),
) -> Path:
    """Write a report's files together, and return the path of its page.

    The page is put in place last, so that a folder without one holds no finished report. NaN and
    infinity, which strict JSON lacks, become ``null`` in the summary. ``describes`` holds the
    identities of the fit and the forecast.
    """
    protect_report(folder, tables, force=force)
    strict = json.loads(
        json.dumps({**summary, "tables": sorted(tables)}), parse_constant=lambda _: None
    )
    listing = json.dumps({"describes": list(describes), "tables": sorted(tables)})
    contents = {
        folder / SUMMARY: json.dumps(strict, indent=1, ensure_ascii=False) + "\n",
        **{folder / TABLES / name: text for name, text in tables.items()},
        folder / PAGE: f"{page}\n<!-- protogyny: {listing} -->\n",
    }
    write_together(contents, outdated=files_of_report(folder))
    return folder / PAGE
