"""The default priors. A pair of numbers is a 90% interval, and one number is a fixed value."""

import math

from protogyny.priors.distributions import Prior
from protogyny.priors.parameter import Parameter

ASSUMED = "assumed"
_ELLIS = "Ellis & Powers 2012"
_BOTH = "Heppell et al. 2006; Ellis & Powers 2012"
_STOCK_SMART = "NOAA Fisheries' Stock SMART"
_CHAN = "Chan et al. 2012"
_MCGOVERN = "McGovern et al. 2005"
_LOWERRE = "Lowerre-Barbieri et al. 2020"


def default(
    name: str,
    meaning: str,
    value: float | tuple[float, float],
    source: str,
    reason: str,
    *,
    lower: float = 0.0,
    upper: float = math.inf,
    closed: bool = False,
) -> Parameter:
    """A parameter with an interval prior or a fixed value."""
    prior = Prior.between(*value, lower, upper) if isinstance(value, tuple) else Prior.fixed(value)
    return Parameter(name, meaning, prior, source, reason, lower, upper, closed)


def unstated(name: str) -> Parameter:
    """A parameter of a user's own rule or simulator. It has no default, and no known range."""
    return default(name, name.replace("_", " "), math.nan, "", "", lower=-math.inf)


def _by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


# fmt: off
_GAG_MOVEMENT = _by_name(
    default("on_grounds_immature", "share of a young fish's fishing risk met on the grounds", 0,
            _ELLIS, "Young gag live inshore, far from the spawning grounds.", upper=1, closed=True),
    default("on_grounds_female", "share of a female's fishing risk met on the grounds",
            (0.15, 0.6), ASSUMED,
            "Ellis & Powers give gag a quarter of the year there. Fishing on aggregations, and "
            "females that stay, would make it more.", upper=1, closed=True),
    default("on_grounds_male", "share of a male's fishing risk met on the grounds", 1, _LOWERRE,
            "Male gag stay on the deep grounds all year.", upper=1, closed=True),
    default("wander", "share of its time on the grounds that a fish spends away from home",
            (0.05, 0.5), ASSUMED,
            "From fish that hardly leave a site to a reserve that is small beside their range.",
            upper=1, closed=True),
    default("relocation_immature", "yearly chance that a young fish takes a new home", 1, ASSUMED,
            "Young gag have no tie to any part of the grounds.", upper=1, closed=True),
    default("relocation_female", "yearly chance that a female takes a new home", (0.3, 0.95),
            ASSUMED, f"Of tagged gag, 36% moved under 2 km and 23% over 185 km ({_MCGOVERN}).",
            upper=1, closed=True),
    default("relocation_male", "yearly chance that a male takes a new home", (0.02, 0.3), ASSUMED,
            f"Gag tagged in deep water moved least ({_MCGOVERN}), and males stay all year "
            f"({_LOWERRE}).", upper=1, closed=True),
)

_ON_ONE_REEF: dict[str, tuple[float | tuple[float, float], str]] = {
    "on_grounds": (1, "The fish feed and spawn on one reef, so all fishing meets them there."),
    "wander": ((0.02, 0.3), "Their ranges are small, but some cross a reserve's edge."),
    "relocation": ((0.01, 0.2), "From one fish in a hundred to one in five changing reef a year."),
}
_REEF_MOVEMENT = _by_name(*(
    default(name, gag.meaning, value, ASSUMED, reason, upper=1, closed=True)
    for name, gag in _GAG_MOVEMENT.items()
    for start, (value, reason) in _ON_ONE_REEF.items() if name.startswith(start)
))

MOVEMENT = {"gag": _GAG_MOVEMENT, "reef": _REEF_MOVEMENT}
"""The parameters of the reserve kind ``zones``, for each value of ``reserve.movement``."""

BIOLOGY = _by_name(
    default("theta", "how fast fertilisation rises with the male fraction", (15, 120), _BOTH,
            "The papers use 20, 50 and 80. None measured it, so the interval reaches past them."),
    default("max_fertilised", "fertilised share of eggs when males are plentiful", 1, _ELLIS,
            "Data cannot separate it from egg survival.", upper=1, closed=True),
    default("biomass_fertility", "how fast fertilisation rises with male biomass", (5, 30), _CHAN,
            "The paper uses 8 and 20, and knows of no estimate."),
    default("steepness", "share of unfished recruitment from a fifth of the fertilised eggs",
            (0.45, 0.95), ASSUMED,
            "3 to 76 recruits per recruit at low density. Unlike egg survival, it does not depend "
            "on the unit of fecundity, so it carries over between stocks.", lower=0.2, upper=1),
    default("egg_survival", "recruits for each fertilised egg at low density", (6e-7, 3.3e-5),
            _BOTH, "The papers' range for gag. By default it follows from steepness."),
    default("larval_survival", "survival from settlement to the first age", 1, ASSUMED,
            "Data cannot separate it from egg survival.", upper=1, closed=True),
    default("max_recruits", "the most recruits that the habitat can hold, in fish", (1e4, 1e8),
            ASSUMED, "Vague: catches or an absolute abundance should set the scale."),
    default("unfished_recruits", "mean recruits of the unfished stock, in fish", (1e4, 1e8),
            "the assessment", "Taken as given with its history, whose early years rest on it."),
    default("recruitment_sd", "standard deviation of log recruitment", (0.25, 1.0), _BOTH,
            "The papers use 0.46 and the equivalent of 1.09 for gag.", closed=True),
    Parameter("level_sd", "standard deviation of the yearly shift in log recruitment's level",
              Prior("lognormal", (math.log(0.12), 0.6), 0.0), _STOCK_SMART,
              "Chosen by how well it forecast ten years of recruitment in 67 US stocks.",
              closed=True),
    default("recruitment_autocorrelation", "correlation of recruitment's noise from year to year",
            (0.07, 0.65), _STOCK_SMART,
            "In those stocks, independent years made the intervals too narrow.",
            upper=1, closed=True),
    default("change_rate", "rise in the rate of sex change with each year of age", (0.01, 1),
            ASSUMED, "From a change spread over decades to one that is over in three years."),
    default("change_onset", "age at which sex change begins", (1, 12), ASSUMED,
            "From short-lived sea basses to long-lived groupers.", closed=True),
    default("onset_fixed_share", "share of the onset age that does not respond to males",
            (0.4, 0.95), ASSUMED,
            "No paper measures it. Most of the onset age is taken to be set by body size.",
            upper=1, closed=True),
    Parameter("compensation", "how far sex change responds to scarce males, from 0 to 1",
              Prior("uniform", (0.0, 1.0), 0.0, 1.0), ASSUMED,
              "From no response to all of Ellis & Powers'. Gulf red grouper seem to respond and "
              "gag not to (Fitzhugh et al. 2015).", upper=1, closed=True),
    default("c", "rate of sex change times the male fraction", (0.001, 0.1), ASSUMED,
            "By default it follows from change_rate at the reference male fraction."),
    default("d", "years by which males delay sex change, per root of their fraction", (1, 10),
            ASSUMED, "Used when z_min has a prior of its own.", closed=True),
    default("z_min", "age at which sex change begins when there are no males", (1, 10), ASSUMED,
            "Used when d has a prior of its own.", closed=True),
    default("change_age", "age at the midpoint of sex change", (2, 15), ASSUMED,
            "From short-lived sea basses to long-lived groupers."),
    default("change_slope", "steepness of sex change with age", (0.3, 3), ASSUMED,
            "From a tenth to nine tenths changed in 1.5 to 15 years."),
    default("change_sd", "spread of the ages at which the chance rises, in years", (0.5, 6),
            ASSUMED, "From nearly a step to a slow rise."),
    default("change_max", "yearly chance of sex change at the last age", (0.1, 0.95), ASSUMED,
            "Nearly the whole range.", upper=1, closed=True),
    default("change_offset", "midpoint of sex change, in years above the mean age", (-2, 8),
            ASSUMED, "Males are usually older than the average fish.", lower=-math.inf),
    default("born_male", "share of recruits born male", 0, _BOTH,
            "Every male gag was once female.", upper=1, closed=True),
    default("maturation_age", "age at which the yearly chance of maturing is a half", (1, 7),
            ASSUMED, "Used when the life history has no maturity column."),
    default("maturation_slope", "steepness of maturation with age", (0.7, 5), ASSUMED,
            "From a tenth to nine tenths in one to six years."),
    default("natural_mortality_scale", "multiplier on natural mortality", 1, ASSUMED,
            "The life history is taken as given. A prior here carries its uncertainty."),
    default("initial_f_ratio", "F before the first year, relative to the first year's", (0.3, 2),
            ASSUMED, "Fishing usually began before the data did.", closed=True),
    default("initial_f", "highest F at any age before the first year", (0.01, 0.3), ASSUMED,
            "A small first catch can mean a large stock or a ruined one. This assumes light to "
            "moderate fishing: state it if you know better.", closed=True),
    default("last_abundance", "true abundance in the last year, over the assessment's",
            (0.56, 1.78), ASSUMED,
            "A CV of 0.36, since the assessment gives none. Set assessment.last_state_cv."),
    default("transition_years", "how long a fish is seen as transitional, in years", (0.05, 1),
            ASSUMED, "From under three weeks to a year. It also absorbs the season of sampling, "
            "so changes in the share of transitional fish say more than its level."),
    default("length_cv", "coefficient of variation of length at age", 0.1, ASSUMED,
            "Covers both growth and errors of measurement."),
    *_GAG_MOVEMENT.values(),
)

FLEET = _by_name(
    default("f", "fishing mortality in the fleet's last year", (0.05, 0.8), ASSUMED,
            "From light to severe fishing.", closed=True),
    default("f_step", "standard deviation of yearly changes in log F", 0.15, ASSUMED,
            "Without catches, F is taken to drift: it can double or halve in twenty years.",
            closed=True),
    default("male_vulnerability", "selectivity of males relative to females of the same age", 1,
            ASSUMED, "The gear is taken to select by age alone.", closed=True),
    default("selectivity_age", "age at half selection", (0.7, 8), ASSUMED, "Vague."),
    default("selectivity_slope", "steepness of selection with age", (0.7, 6), ASSUMED,
            "From a tenth to nine tenths selected in under one year to six."),
    default("selectivity_width", "years between the dome's two midpoints", (1.5, 12), ASSUMED,
            "Vague."),
    default("selectivity_fall", "steepness of the dome's falling side", (0.25, 2.5), ASSUMED,
            "Domes fall more gently than they rise."),
    default("q", "catchability of the index", (1e-12, 1e2), ASSUMED,
            "Vague: an index can be in any unit."),
    default("q_step", "standard deviation of yearly changes in log catchability", (0.03, 0.3),
            ASSUMED, "From a change of a tenth in ten years to one of a third in a year.",
            closed=True),
    default("initial_f", "fishing mortality before the first year", (0.003, 1), ASSUMED,
            "Vague: the equilibrium catch sets it."),
    default("extra_cv", "index error beyond the stated CV", (0.03, 0.4), ASSUMED,
            "A stated CV covers sampling, but not changes in catchability.", closed=True),
    default("weight", "Dirichlet-multinomial weight w; a sample of n counts as (1 + wn) / (1 + w)",
            (0.15, 15), ASSUMED,
            "From an eighth of the stated sample size to nearly all of it. Above that the "
            "likelihood is flat."),
)

FLEET_WITH_CATCHES = _by_name(
    default("f", FLEET["f"].meaning, (0.003, 1), ASSUMED, "Vague: the catches set it."),
    default("f_step", FLEET["f_step"].meaning, 1, ASSUMED,
            "Loose enough that the catches set each year's F, and neutral about the stock's size."),
)

ABSOLUTE_INDEX = _by_name(
    default("q", FLEET["q"].meaning, 1, ASSUMED, "The index is an absolute abundance."),
    default("extra_cv", FLEET["extra_cv"].meaning, 0, ASSUMED, "The stated CV is taken as it is.",
            closed=True),
)

STATED_WEIGHT = default(
    "weight", FLEET["weight"].meaning, 1000, ASSUMED,
    "The table states effective sample sizes, which are taken as they are.",
)
# fmt: on
