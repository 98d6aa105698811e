"""The same study under other rules, or with fewer years."""

from dataclasses import replace

from frozendict import frozendict

from protogyny.model.assessment import RECENT, TABLES
from protogyny.model.histories import History, history_of
from protogyny.study.settings import Settings
from protogyny.study.study import Study


def with_stock(study: Study, kind: type[History] | None = None, **keys: str) -> Study:
    """``study`` with other keys under ``[stock]``. Parameters that both have keep their priors.

    ``kind`` is the history whose parameters it gets, if not the one that those keys choose.
    """
    stock = study.settings.stock.model_copy(update=keys)
    return with_settings(study, study.settings.model_copy(update={"stock": stock}), kind)


def with_settings(study: Study, settings: Settings, kind: type[History] | None = None) -> Study:
    """``study`` with the stock's parameters that these settings give it, as in ``with_stock``."""
    changed = replace(study, settings=settings)
    before = {parameter.name for parameter in history_of(study).parameters()}
    own = {
        p.name: study.parameters.get(p.name, p) for p in (kind or history_of)(changed).parameters()
    }
    others = {name: p for name, p in study.parameters.items() if name not in before}
    return replace(changed, parameters=frozendict(own | others))


def up_to(study: Study, cut: int) -> Study:
    """``study`` without anything dated after ``cut``. A row that spans years stays if it starts."""
    tables = {}
    for name, table in study.tables.items():
        frame = table.frame
        # The assessment's own tables run a year past its end, and then hold nothing later.
        if "year" in frame and (name not in TABLES or cut < study.assessed_years[-1]):
            frame = frame[frame["year"] <= cut]
        if "last_year" in frame:
            frame = frame.assign(last_year=frame["last_year"].clip(upper=cut))
        if len(frame) and (name != RECENT or cut == study.assessed_years[-1]):
            tables[name] = replace(table, frame=frame)
    stock = study.settings.stock.model_copy(update={"last_year": cut})
    settings = study.settings.model_copy(update={"stock": stock})
    return replace(study, settings=settings, tables=frozendict(tables))


def as_assessed(study: Study) -> Study:
    """``study`` without any years after its assessment's last."""
    return up_to(study, int(study.assessed_years[-1])) if len(study.later_years) else study
