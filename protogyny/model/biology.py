"""From a study's life history and a draw's parameters to the engine's stock."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np

from protogyny._support.errors import Problem
from protogyny.model import growth
from protogyny.model.draws import Values
from protogyny.model.recruitment_level import level_kind
from protogyny.priors import defaults
from protogyny.priors.parameter import Parameter
from protogyny.simulators.arrays import Stages, share
from protogyny.simulators.engine import total
from protogyny.simulators.equilibrium import unfished_spawning
from protogyny.simulators.maturation import Maturation, logistic_maturation, maturation_from_ogive
from protogyny.simulators.parts import Part
from protogyny.simulators.recruitment import compensation_ratio
from protogyny.simulators.sex_change import DensityDependentSexChange, GivenSexChange
from protogyny.simulators.stock import Stock
from protogyny.study.study import Study, at_rows

NEWTON_STEPS = 6
"""Enough to settle the male fraction of a steady state far below the precision of any data."""

# Half-widths of the rounded corners: years of age, and the share of the hockey stick's cap.
_ROUNDING = {"sex_change": 0.5, "recruitment": 0.1, "fertilisation": 0.0}


def schedule(study: Study, column: str, otherwise: str | None = None) -> np.ndarray:
    """A life-history column, ``[age]``, or the column ``otherwise`` if that one is absent."""
    name = column if otherwise is None or study.has(column) else otherwise
    return study.tables["life_history"].frame[name].to_numpy(dtype=float)


def by_sex(study: Study, column: str) -> Stages:
    """A schedule by stage. Males have their own only where the life history gives one."""
    female = schedule(study, column)
    male = f"male_{column}"
    return Stages.by_sex(female, schedule(study, male) if study.has(male) else female)


def _sex_change_names(study: Study) -> list[str]:
    """The parameters of the sex-change rule that are sampled."""
    rule, stated = study.rule("sex_change"), study.settings.priors
    if rule is GivenSexChange:
        return []
    if rule is not DensityDependentSexChange:
        return list(rule.parameters())
    # c, d and z_min lie on a curved ridge. The rate and onset at one male fraction do not, so
    # they are sampled instead, unless the study speaks of c, d or z_min themselves.
    direct = "d" in stated or "z_min" in stated
    onset = ["d", "z_min"] if direct else ["change_onset", "onset_fixed_share"]
    return ["c" if "c" in stated else "change_rate", *onset]


def biology_parameters(study: Study, others: Iterable[str] = ()) -> Iterator[Parameter]:
    """The parameters of the study's rules and its kind of reserve, and ``others`` by name."""
    productivity = "egg_survival" if "egg_survival" in study.settings.priors else "steepness"
    renamed = {"egg_survival": productivity, "crowding": "max_recruits"}
    names = [
        *study.rule("fertilisation").parameters(),
        *(renamed.get(name, name) for name in study.rule("recruitment").parameters()),
        *level_kind(study).parameters,
        *_sex_change_names(study),
        "born_male",
        *(() if study.has("maturity") else ("maturation_age", "maturation_slope")),
        "natural_mortality_scale",
        *others,
        *study.space.parameters(),
        "max_recruits",
    ]
    priors = {**defaults.BIOLOGY, **study.movement}
    return (priors.get(name) or defaults.unstated(name) for name in dict.fromkeys(names))


def biology_problems(study: Study) -> Iterator[Problem]:
    """The errors that stop the life history and the rules from making a stock."""
    life, stock = study.tables["life_history"], study.settings.stock
    if stock.sex_change == "given" and not study.has("change_chance"):
        yield Problem(life.source, "the rule 'given' needs a change_chance column.", "Add it.")
    frame = life.frame
    yield from at_rows(
        life,
        (frame["age"] == 0) & (frame["maturity"] > 0),
        "fish cannot be mature at age 0, in the year that they are spawned.",
        "Set that maturity to 0.",
    )
    for column in ("maturity", "fecundity"):
        if study.has(column) and not (frame[column] > 0).any():
            yield Problem(life.source, f"{column} is 0 at every age.", "Correct the column.")
    no_males = not study.settings.priors.get("born_male") and stock.sex_change == "none"
    if no_males:
        yield Problem(
            f"{study.source}, stock.sex_change",
            "with no sex change and no fish born male, there are no males.",
            "Set born_male under [priors], for example to 0.5.",
        )


def maturation(study: Study, values: Values) -> Maturation:
    """Maturation from the life history's ogive or, if it has none, from logistic parameters."""
    if study.has("maturity"):
        return maturation_from_ogive(
            schedule(study, "maturity"), schedule(study, "male_maturity", "maturity")
        )
    age = schedule(study, "age")
    return logistic_maturation(
        age, midpoint=values["maturation_age"], slope=values["maturation_slope"]
    )


def _density_dependence(study: Study, values: Values) -> Values:
    """The c, d and z_min of density-dependent sex change, where the study does not state them.

        c = change_rate × p₀        z_min = change_onset × onset_fixed_share
        d = (change_onset − z_min) / √p₀

    The rule then has that rate and onset at the reference male fraction p₀.
    """
    if study.rule("sex_change") is not DensityDependentSexChange:
        return {}
    reference, derived = study.settings.stock.reference_male_fraction, {}
    if "c" not in values:
        derived["c"] = values["change_rate"] * reference
    if "d" not in values:
        derived["z_min"] = values["change_onset"] * values["onset_fixed_share"]
        derived["d"] = (values["change_onset"] - derived["z_min"]) / np.sqrt(reference)
    return derived


def _rule(study: Study, kind: str, values: Values) -> Part:
    """The study's rule of sex change, fertilisation or recruitment, at these parameters."""
    rule = study.rule(kind)
    arguments = {name: values[name] for name in rule.parameters()}
    settings = {field.name for field in dataclasses.fields(rule)} - set(arguments)
    if "rounding" in settings and study.settings.stock.round_corners:
        arguments["rounding"] = _ROUNDING[kind]
    if "reference" in settings:
        arguments["reference"] = study.settings.stock.reference_male_fraction
    return rule(**arguments)


def _stock_recruitment(study: Study, stock: Stock, values: Values) -> Values:
    """The parameters of the stock-recruitment curve that follow from those that are sampled.

    With steepness h, and phi_0 fertilised eggs for each unfished recruit::

        compensation ratio K = 4h / (1 − h) = egg_survival × larval_survival × phi_0
        max_recruits = R0 K / (K − 1)                           Beverton-Holt
        crowding = K / (max_recruits × unfished kg per recruit)     resident biomass

    The first line gives egg survival from steepness, or the reverse.
    """
    spawning_time = study.settings.stock.spawning_time
    unfished = unfished_spawning(stock, spawning_time, iterations=NEWTON_STEPS)
    phi_0 = unfished.fertilised_eggs
    if "steepness" in values:
        ratio = compensation_ratio(values["steepness"])
        derived: Values = {"egg_survival": share(ratio, phi_0 * values["larval_survival"])}
    else:
        ratio = values["egg_survival"] * (phi_0 * values["larval_survival"])
        derived = {"steepness": ratio / (4 + ratio)}
    if "max_recruits" not in values:
        derived["max_recruits"] = stock.recruitment.ceiling(values["unfished_recruits"], ratio)
    if "crowding" in stock.recruitment.parameters():
        biomass = total(unfished.spawners.times(stock.weight).total)
        derived["crowding"] = ratio / ((values | derived)["max_recruits"] * biomass)
    return derived


def stock_with(study: Study, values: Values, **fields: Any) -> Stock:
    """A stock with the study's ages and zones, and these other fields."""
    return Stock(
        age=jnp.asarray(schedule(study, "age")),
        area=jnp.asarray(study.space.areas(study.settings.reserve.share)),
        space=study.space(**{name: values[name] for name in study.space.parameters()}),
        length_cv=values.get("length_cv"),
        first_age=int(study.ages[0]),
        plus_group=study.settings.stock.plus_group,
        mixed_spawning=study.settings.reserve.spawning == "across",
        **fields,
    )


def build_stock(study: Study, values: Values, **schedules: Any) -> tuple[Stock, Values]:
    """The stock at these values of all parameters, and the parameters that follow from them.

    ``schedules`` holds any fields of the stock that replace the life history's.
    """
    derived, scale = _density_dependence(study, values), values["natural_mortality_scale"]
    # phi_0 needs a stock, so the stock-recruitment curve is filled in last.
    placeholders = {"egg_survival": 1.0, "crowding": 1.0, "max_recruits": 1.0}
    known = {"change_chance": schedule(study, "change_chance"), **placeholders, **values, **derived}
    weight_factor = growth.weight_factor(study, values)
    life_history = {
        "natural_mortality": by_sex(study, "natural_mortality").map(lambda rate: rate * scale),
        "weight": by_sex(study, "weight").map(lambda kg: kg * weight_factor),
        "fecundity": schedule(study, "fecundity", "weight") * weight_factor,
    }
    stock = stock_with(
        study,
        values,
        maturation=maturation(study, values),
        born_male=values["born_male"],
        first_change_age=float(study.settings.stock.first_change_age),
        **{kind: _rule(study, kind, known) for kind in _ROUNDING},
        **life_history | schedules,
    )
    derived |= stock.sex_change.implied() | _stock_recruitment(study, stock, values)
    return stock.replace(recruitment=_rule(study, "recruitment", known | derived)), derived
