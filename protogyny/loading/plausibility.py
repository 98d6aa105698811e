"""Warnings of a study that can be fitted, but is unlikely to be what was meant."""

from collections.abc import Iterator

import numpy as np

from protogyny.data.table import Table
from protogyny.model.histories import history_kind, history_of
from protogyny.model.observations import kinds_in
from protogyny.study.study import Study

_HEAVIEST_KG, _LIGHTEST_KG = 250.0, 0.03
"""The mean weight of the oldest fish. The largest groupers average less than the first."""
_WEIGHTS = ("weight", "male_weight", "landed_weight")
_AGES = ("selectivity_age", "selectivity_width", "change_age", "change_onset", "maturation_age")


def _weights(table: Table) -> Iterator[str]:
    """Warnings of weights that look like grams, tonnes or pounds."""
    frame = table.frame
    heaviest = {name: frame[name].max() for name in _WEIGHTS if name in frame and "age" in frame}
    for name, most in heaviest.items():
        ratio = most / heaviest["weight"] if heaviest.get("weight") else 1.0
        # A fish of L cm weighs about L³ / 70,000 kg. The margin allows for lengths in inches.
        length = frame["length"].max() if "length" in frame else np.nan
        start = f"{table.source}: {name} reaches {most:g}, and is read as kilograms."
        if most > _HEAVIEST_KG or (length > 3 and most > length**3 / 500):
            yield f"{start} If it is in grams, divide it by 1,000."
        elif 0 < most < _LIGHTEST_KG and not length < 15:
            yield f"{start} If it is in tonnes, multiply it by 1,000."
        elif name == "landed_weight" and 2 < ratio < 2.7:
            yield f"{start} That is {ratio:.1f} times weight, so it may be in pounds."


def _mortality(table: Table) -> Iterator[str]:
    """Warnings of natural mortality that looks like a percentage or a monthly rate."""
    for name in ("natural_mortality", "male_natural_mortality"):
        usual = table.frame[name].median() if name in table.frame else np.nan
        start = f"{table.source}: {name} is about {usual:g}, and is read as a rate for each year."
        if usual > 3:
            yield f"{start} If it is a percentage, write 0.2 for about 20%."
        elif usual < 0.02:
            yield f"{start} If it is for each month, multiply it by 12."


def _years(study: Study) -> Iterator[str]:
    """Warnings of two-digit years beside years of four digits."""
    tables = [study.tables[name] for name in study.observed]
    if any(table.frame["year"].max() > 1800 for table in tables):
        for table in (table for table in tables if table.frame["year"].min() < 100):
            yield f"{table.source}: year {table.frame['year'].min()} may need all four digits."


def _priors(study: Study) -> Iterator[str]:
    """Warnings of priors that look like lengths, percentages or thousands of fish."""
    stated = (name for name in study.settings.priors if name in study.parameters)
    for name in stated if history_kind(study.settings).has_known_units else ():
        prior, kind = study.parameters[name].prior, name.rpartition(".")[2]
        start = f"{study.source}, priors.{name}:"
        if kind.startswith((*_AGES, "z_min")):
            if (median := float(prior.quantile([0.5])[0])) > 2 * study.ages[-1]:
                yield (
                    f"{start} {median:.4g} is read as years, but the last age is {study.ages[-1]}. "
                    "It may be a length in mm or cm, or an age in months."
                )
        elif kind in ("f", "initial_f", "recruitment_sd", "extra_cv", "length_cv"):
            if (median := float(prior.quantile([0.5])[0])) >= 5:
                yield f"{start} {median:.4g} is very high. If it is a percentage, divide it by 100."
        elif kind == "max_recruits" and (top := float(prior.quantile([0.95])[0])) < 1000:
            yield f"{start} {top:.4g} is read as single fish. It may be in thousands or millions."


def implausible(study: Study) -> Iterator[str]:
    """A warning, with the likely unit, for each value that is probably in the wrong one."""
    known_units = history_kind(study.settings).has_known_units
    for table in study.tables.values() if known_units else ():
        yield from _weights(table)
        yield from _mortality(table)
    yield from _years(study)
    for kind in kinds_in(study):
        yield from kind.warnings(study, known_units)
    yield from _priors(study)


def unknown_size(study: Study) -> Iterator[str]:
    """A warning if nothing sets the size of the stock."""
    history = history_of(study)
    if not history.estimates_f or study.pins_down("max_recruits"):
        return
    shown, caught = {data.shows_size() for data in history.sets}, history.catch is not None
    if "alone" in shown or (caught and "with a catch" in shown):
        return
    lack, remedy = "there are no catches", "catches with age or length compositions"
    if caught:
        remedy = "age or length compositions"
        lack = (
            "the catches come with no age compositions or lengths, and with no index that has "
            "10 years or a twofold trend"
        )
    yield (
        "Nothing sets the size of the stock: there is no absolute index, max_recruits has no "
        f"informative prior, and {lack}. Biomass, recruits and yield will follow a vague prior. "
        f"Add {remedy}, an absolute index, or a prior for max_recruits."
    )
