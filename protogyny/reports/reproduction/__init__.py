"""Published results beside ours, computed afresh, with the papers' figures redrawn."""

from pathlib import Path
from typing import Any

import pandas as pd

from protogyny._support.files import protect, writable_folder, write_folder
from protogyny._support.progress import say
from protogyny._support.seeds import checked_seed
from protogyny.reports import html
from protogyny.reports.reproduction import alonzo_mangel, chan, ellis_powers, heppell
from protogyny.reports.reproduction.results import CALIBRATED, MATCHED, NOT_MATCHED, Exhibit, Paper
from protogyny.reports.style import styled
from protogyny.simulators import published

PAGE, TABLE = "reproduction.html", "reproduction.csv"
COLUMNS = ("model", "result", "published", "computed", "status")

_PAPERS = {
    "heppell-2006": heppell.compare,
    "ellis-powers-2012": ellis_powers.compare,
    "chan-2012": chan.compare,
    "alonzo-mangel-2004": alonzo_mangel.compare,
}


def reproduce(
    model: str | None = None, *, out: str | Path | None = None, seed: int = 0, force: bool = False
) -> pd.DataFrame:
    """Compare one published model, or all four, with its paper: a row of text for each result.

    The status is "matched", "not matched", or "calibrated" for a result that agrees but was used
    to choose a value or a reading. With ``out``, the page and a CSV are written to that folder;
    both add the criterion that each result was held to.
    """
    if model is not None:
        published.find(model)
    checked_seed(seed)
    if out is not None:
        folder = writable_folder(out)
        protect((folder / PAGE, folder / TABLE), force=force)

    papers = {}
    for name in _PAPERS if model is None else [model]:
        say(f"Reproducing {name} ...")
        papers[name] = _PAPERS[name](seed)
    table = pd.DataFrame(
        {"model": name} | result._asdict()
        for name, paper in papers.items()
        for result in paper.results
    )
    if out is not None:
        say("Drawing the figures ...")
        files = {PAGE: _page(papers, seed), TABLE: table.to_csv(index=False, lineterminator="\n")}
        write_folder(out, files, force=force)
    return table[list(COLUMNS)]


def _shown(exhibit: Exhibit) -> dict[str, Any]:
    caption, content = exhibit
    if isinstance(content, pd.DataFrame):
        return {"caption": caption, "image": None, "table": content}
    return {"caption": caption, "image": html.data_uri(content), "table": None}


@styled()
def _page(papers: dict[str, Paper], seed: int) -> str:
    return html.render(
        "reproduction.html",
        papers=papers,
        exhibits={name: list(map(_shown, paper.exhibits())) for name, paper in papers.items()},
        classes={MATCHED: "good", CALIBRATED: "warn", NOT_MATCHED: "bad"},
        seed=seed,
    )
