"""The names of parameters, data sets, measures and goals, as a reader sees them."""

import re
from collections.abc import Iterable

from protogyny.forecasts.goals import goals_for_f
from protogyny.model.histories.base import SERIES
from protogyny.model.observations import OBSERVATIONS
from protogyny.priors import defaults
from protogyny.reports.numbers import percent, tonnes
from protogyny.study.study import Study

OBSERVED, ESTIMATED, ASSUMED, SIMULATED = "observed", "estimated", "assumed", "simulated"
"""The basis of a number. Every paragraph, table and figure is tagged with one."""
_NAMES = {
    "theta": "θ",
    "z_min": "earliest age of change",
    "apical_f": "highest F",
    "max_fertilised": "most eggs fertilised",
    "max_recruits": "most recruits",
    "change_max": "highest chance of change",
    "on_grounds_immature": "young fish's time on the grounds",
    "on_grounds_female": "females' time on the grounds",
    "on_grounds_male": "males' time on the grounds",
    "wander": "wandering",
    "relocation_immature": "relocation of young fish",
    "relocation_female": "relocation of females",
    "relocation_male": "relocation of males",
    "asymptotic_length": "L∞",
    "growth_rate": "growth rate K",
    "first_length": "length at the first age",
    "length_sd_scale": "scale of the SD of length",
    "q": "catchability",
    "weight": "weight in the fit",
    "length_weight": "weight of lengths in the fit",
}
_CAPITALS = re.compile(r"\b(f|sd|cv|msy|spr)\b")
GLOSSES = {
    "theta": "how well scarce males fertilise the eggs",
    "c": "how fast females change sex",
    "d": "how far males delay sex change",
    "compensation": "how far sex change speeds up when males are scarce",
    "steepness": "how well a small stock keeps producing young",
    "egg_survival": "how many young come from a given amount of fertilised spawn",
    "max_recruits": "how many young the habitat can hold",
    "recruitment_sd": "how much the number of young varies between years",
    "level_sd": "how fast the number of young shifts to new levels",
    "last_abundance": "how many fish there are today",
    "wander": "how much time fish on the grounds spend away from home",
    "relocation_immature": "how often they take a new home",
    "relocation_female": "how often they take a new home",
    "relocation_male": "how often they take a new home",
}
"""What the leading parameters mean, for a reader who is no scientist."""
SHARES = ("male_fraction", "unfertilised", "relative_biomass", "relative_yield")
"""The measures that are shown as percentages."""
MEASURES = SERIES | {
    "relative_biomass": "Spawning biomass, of unfished",
    "relative_yield": "Yield, of the status quo's",
}
GOALS = {
    "rebuilt_goal": "Rebuilding",
    "fertilised_goal": "Fertilisation",
    "male_goal": "Males",
    "biomass_goal": "Biomass",
    "yield_goal": "Yield",
    "all_goals": "All goals",
}
ORIGINS = {
    "observed": OBSERVED,
    "assessment": f"{ESTIMATED} by an assessment",
    "assumed": ASSUMED,
    "simulated": SIMULATED,
    None: "not stated",
}
"""A table's ``origin`` in the study file, in words."""


def data_title(name: str) -> str:
    """The title of a data set. Any other name, such as a fleet's, is returned as it is."""
    return next((kind.title for kind in OBSERVATIONS if kind.name == name), name)


def parameter_name(name: str) -> str:
    """A parameter or a variable in words. A fleet's name, before the dot, stays as it is."""
    owner, _, own = name.rpartition(".")
    words = _NAMES.get(own) or _CAPITALS.sub(lambda word: word[0].upper(), own.replace("_", " "))
    return f"{data_title(owner)}: {words}" if owner else words


def explained(name: str) -> str:
    """A parameter's name, followed by its meaning if the name does not give that."""
    return parameter_name(name) + (f" ({GLOSSES[name]})" if name in GLOSSES else "")


def without_keys(text: str, columns: Iterable[str] = ()) -> str:
    """A remark in which the keys of built-in parameters, and these columns, are put into words."""
    known = {*defaults.BIOLOGY, *defaults.FLEET, *columns}
    return re.sub(r"\w+_\w+", lambda m: parameter_name(m[0]) if m[0] in known else m[0], text)


def capitalised(text: str) -> str:
    """Text with its first letter raised, and the rest as they were."""
    return text[:1].upper() + text[1:]


def spawning_unit(study: Study) -> str:
    """The unit of spawning biomass: an assessment's own if its biology is used, or tonnes."""
    settings = study.settings
    return settings.assessment.spawning_unit if settings.stock.biology == "assessment" else "t"


def in_units(study: Study, label: str) -> str:
    """A label, with the study's unit in place of tonnes if it is one of spawning biomass."""
    if "spawning biomass" not in label.lower():
        return label
    return label.replace("(t)", f"({shortened(spawning_unit(study), 24)})")


def measure(study: Study, name: str) -> str:
    """A measure of the stock, with its unit."""
    return in_units(study, MEASURES[name])


def bin_axis(study: Study, name: str | None) -> str:
    """The label of an axis of ages or of lengths, with its unit."""
    if name == "age":
        return "Age (years)"
    return f"Length ({study.length_unit})" if study.length_unit else "Length"


def goal_phrases(study: Study) -> dict[str, str]:
    """Each goal by name, as a phrase that can follow "having"."""
    goals, fertilised = study.settings.goals, goals_for_f(study).fertilised or 0
    level = "at" if goals.of_target == 1 else f"at least {percent(goals.of_target)} of"
    return {
        "rebuilt_goal": f"spawning biomass {level} its target",
        "fertilised_goal": f"at least {percent(fertilised)} of eggs fertilised",
        "male_goal": f"at least {percent(goals.male_fraction)} males among adults",
        "biomass_goal": f"spawning biomass at least {percent(goals.spawning_biomass)} of unfished",
        "yield_goal": f"at most {percent(goals.yield_loss)} less yield than the status quo gives",
    }


def catch_amount(study: Study, landed: float) -> str:
    """Some tonnes as a number in ``units.catch``, without the unit."""
    return tonnes(landed / study.settings.units.tonnes)


def catch(study: Study, landed: float) -> str:
    """Some tonnes as a council states a catch: ``45 t``, or ``99,200 lb``."""
    thousands, _, unit = study.settings.units.catch.rpartition(" ")
    amount = landed / study.settings.units.tonnes * (1000 if thousands else 1)
    return f"{tonnes(amount)}\N{NO-BREAK SPACE}{unit}"


def catch_unit(study: Study) -> str:
    """``units.catch`` and its basis, for a title: ``1,000 lb, gutted weight``."""
    units = study.settings.units
    unit = "tonnes" if units.catch == "t" else units.catch.replace("1000", "1,000")
    return f"{unit}, {units.basis.removesuffix(' weight')} weight" if units.basis else unit


def listed(items: list[str]) -> str:
    """Items as a list in a sentence: ``a, b and c``."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def joined(*sentences: str) -> str:
    """Sentences as a paragraph, leaving out the empty ones."""
    return " ".join(filter(None, sentences))


def shortened(text: str, most: int = 44) -> str:
    """A user's text on one line, cut to ``most`` characters so that it fits in a figure."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def sample_title(fleet: str, zone: str) -> str:
    """The title of a panel of data, from the fleet and the zone that were sampled."""
    words = [shortened(fleet, 28), "" if zone == "all" else f"{zone} reserves"]
    return ", ".join(filter(None, words)) or "Whole stock"
