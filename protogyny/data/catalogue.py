"""The schema of every table that a study can have.

The reader takes its layouts and checks from the columns that are declared here, so a new table
needs only an entry in ``_SCHEMAS``.
"""

from collections.abc import Mapping
from dataclasses import replace

from protogyny._support import limits
from protogyny.data.schema import ABSENT, Column, Schema
from protogyny.data.units import UNITS

LARGEST_CV = 3.0
"""A larger coefficient of variation is far more likely to be a percentage."""


def _optional(name: str, *aliases: str, positive: bool = False, unit: str | None = None) -> Column:
    return Column(name, default=ABSENT, positive=positive, unit=unit, aliases=aliases)


def _share(name: str, *aliases: str, default: float | None = ABSENT) -> Column:
    return Column(name, default=default, highest=1, share=True, aliases=aliases)


def _fish(name: str, *aliases: str) -> Column:
    """A class of fish, as counts or as proportions."""
    return Column(name, share=True, additive=True, aliases=aliases)


_YEAR = Column("year", "whole", highest=9999, aliases=("yr", "first_year"))
_LAST_YEAR = Column("last_year", "whole", default=-1, highest=9999, aliases=("end_year",))
_AGE = Column("age", "whole", highest=limits.AGE, aliases=("ages", "age_class"))
_LAST_AGE = replace(_AGE, name="last_age", default=ABSENT, aliases=())
_LENGTH = Column(
    "length",
    aliases=("total_length", "fork_length", "tl", "fl", "length_bin"),
    any_unit=True,
    is_length=True,
)
_MEAN_LENGTH = Column("length", default=ABSENT, positive=True, any_unit=True, is_length=True)
_PLUS = Column("plus", "flag", default=False)
_FLEET = Column("fleet", "text", aliases=("fleet_name",))
_ANY_FLEET = replace(_FLEET, default="")
_FITTED = Column("fitted", "flag", default=True)
_CV = Column("cv", positive=True, highest=LARGEST_CV, share=True)
_SAMPLE_SIZE = _optional("sample_size", "n", "nsamp", "n_eff", "effective_n", "ess")
_REQUIRED_SAMPLE_SIZE = replace(_SAMPLE_SIZE, default=None)
_SEX = Column(
    "sex",
    "choice",
    default="combined",
    choices={
        "combined": ("both", "all", "pooled"),
        "female": ("f", "females"),
        "male": ("m", "males"),
    },
)
_ZONE = Column(
    "zone",
    "choice",
    default="all",
    choices={"all": ("both",), "inside": ("in", "reserve"), "outside": ("out",)},
    aliases=("reserve_status",),
)
_MEASURES = {
    "numbers": ("number", "abundance"),
    "biomass": ("weight",),
    "adults": (),
    "spawning_biomass": ("ssb",),
    "recruits": ("recruitment",),
}

_PROPORTION = Column("proportion", share=True, aliases=("prop", "proportions", "percent"))
_SAMPLE = Column("sample", "whole", default=0, highest=1e9)
_SELECTIVITY = Column("selectivity", highest=10, share=True, aliases=("sel",))
FATE = Column(
    "fate",
    "choice",
    default="landed",
    choices={
        "landed": ("kept", "retained", "landings", "harvested"),
        "discarded": ("discard", "discards", "released"),
    },
    aliases=("disposition",),
)
_FIRST_YEAR_OF_CURVE = replace(_YEAR, default=0)
_WEIGHT = _optional("weight", unit="kg")
_MORTALITY = Column("natural_mortality", positive=True, highest=20, aliases=("m",), is_rate=True)
_MALE_FRACTION = _share("male_fraction", "proportion_male", "prop_male")
_F = Column("f", highest=20, aliases=("fishing_mortality",), is_rate=True, additive=True)
_COUNT = _optional("count", "counts", "frequency", "freq", "n_fish")
EACH_FISH = (
    Column("sex", "text", default="", aliases=("sex_code", "gender")),
    Column("maturity", "text", default="", aliases=("mat", "mature", "stage", "maturity_stage")),
    _COUNT,
)
"""The columns that a list of fish has in place of counts by sex."""
_IMMATURE = replace(_fish("immature", "i", "juvenile", "juveniles", "n_immature"), default=ABSENT)
_FEMALE = _fish("female", "f", "females", "n_female", "female_mature", "mature_female")
_MALE = _fish("male", "m", "males", "n_male", "male_mature", "mature_male")
_OTHER_FISH = (
    _optional("female_immature", "immature_female"),
    _optional("male_immature", "immature_male"),
    _optional("sex_i"),
    _optional("transitional"),
    _optional("unsexed", "unknown"),
)


_LIFE_HISTORY = (
    _AGE,
    replace(_MORTALITY, aliases=("m", "female_natural_mortality")),
    Column("weight", unit="kg", aliases=("female_weight",)),
    _share("maturity", "proportion_mature", "female_maturity"),
    Column("fecundity", default=ABSENT, any_unit=True),
    _MEAN_LENGTH,
    _optional("landed_weight", unit="kg"),
    replace(_MORTALITY, name="male_natural_mortality", default=ABSENT, aliases=()),
    _optional("male_weight", unit="kg"),
    _share("male_maturity"),
    _share("change_chance"),
)
_WHERE_SAMPLED = (_ANY_FLEET, _ZONE, _FITTED)


def _complete(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, complete=True) for column in columns)


def _sex_table(name: str, axis: Column) -> Schema:
    """Immature, female and male fish, by age or by length."""
    classes = (_IMMATURE, _FEMALE, _MALE)
    return Schema(
        name,
        (_YEAR, _LAST_YEAR, axis, *classes, _SAMPLE_SIZE, _PLUS, *_WHERE_SAMPLED),
        key=("fleet", "zone", "year", "last_year", axis.name),
        measured=("immature", "female", "male"),
        extras=(*EACH_FISH, *_OTHER_FISH, *([_LAST_AGE] if axis is _AGE else [])),
    )


_SCHEMAS = (
    Schema("life_history", _complete(*_LIFE_HISTORY), key=("age",)),
    _sex_table("sex_at_age", _AGE),
    _sex_table("sex_at_length", _LENGTH),
    Schema(
        "age_compositions",
        (
            _FLEET,
            _YEAR,
            _AGE,
            _PROPORTION,
            _REQUIRED_SAMPLE_SIZE,
            _SEX,
            _SAMPLE,
            Column("ageing_key", "text", default="", aliases=("aging_key",)),
            _FITTED,
        ),
        key=("fleet", "year", "sample", "sex", "age"),
        across="proportion",
        extras=(_COUNT,),
    ),
    Schema(
        "sex_ratios",
        (
            _YEAR,
            _LAST_YEAR,
            replace(_MALE_FRACTION, default=None),
            _SAMPLE_SIZE,
            _optional("logit_sd", positive=True),
            *_WHERE_SAMPLED,
        ),
        key=("fleet", "zone", "year", "last_year"),
        measured=("male_fraction",),
        repeats=True,
        extras=(*EACH_FISH, _FEMALE, _MALE),
    ),
    Schema(
        "fertility",
        (
            _YEAR,
            _share("fertilised", "fertilized", "proportion_fertilised", "spawned", default=None),
            _REQUIRED_SAMPLE_SIZE,
            _MALE_FRACTION,
            _ZONE,
            _FITTED,
        ),
        key=("zone", "year"),
        measured=("fertilised",),
        repeats=True,
    ),
    Schema(
        "transitionals",
        (
            _YEAR,
            _LAST_YEAR,
            _AGE,
            replace(_fish("transitional", "t", "transitionals", "n_transitional"), share=False),
            replace(_FEMALE, share=False),
            _PLUS,
            *_WHERE_SAMPLED,
        ),
        key=("fleet", "zone", "year", "last_year", "age"),
        measured=("transitional", "female"),
        extras=(*EACH_FISH, _LAST_AGE),
    ),
    Schema(
        "indices",
        (
            _FLEET,
            _YEAR,
            Column("index", positive=True, aliases=("cpue", "obs"), any_unit=True),
            _CV,
            Column("measure", "choice", default="numbers", choices=_MEASURES),
            _FITTED,
        ),
        key=("fleet", "year"),
        measured=("index",),
    ),
    Schema(
        "catches",
        (
            _FLEET,
            _YEAR,
            Column("catch", aliases=("catches", "landings", "obs"), additive=True),
            Column("unit", "unit", aliases=("units",), choices=dict.fromkeys(UNITS, ())),
            _CV,
        ),
        key=("fleet", "year"),
        measured=("catch",),
    ),
    Schema(
        "selectivity",
        (_FLEET, _AGE, _SELECTIVITY, _FIRST_YEAR_OF_CURVE, _SEX),
        key=("fleet", "year", "sex", "age"),
        across="selectivity",
        is_schedule=True,
    ),
    Schema(
        "ageing_error",
        (
            Column("key", "text", default="", aliases=("ageing_key", "aging_key")),
            _AGE,
            Column("mean", highest=2 * limits.AGE),
            Column("sd", positive=True, highest=limits.AGE),
        ),
        key=("key", "age"),
    ),
    Schema(
        "assessment",
        (
            _YEAR,
            _optional("spawning_biomass", "ssb", unit="t"),
            _optional("recruits", unit="fish"),
            _optional("apical_f"),
        ),
        key=("year",),
        measured=("spawning_biomass", "recruits", "apical_f"),
    ),
    Schema(
        "numbers_at_age",
        (_YEAR, _AGE, Column("number", unit="fish", aliases=("numbers", "abundance")), _SEX),
        key=("year", "sex", "age"),
        across="number",
    ),
    Schema(
        "fishing_at_age",
        (_FLEET, _YEAR, _AGE, _F, _SEX, _WEIGHT),
        key=("fleet", "year", "sex", "age"),
        across="f",
        is_schedule=True,
    ),
    Schema(
        "recent_fishing",
        (_FLEET, _AGE, _F, _SEX, _WEIGHT),
        key=("fleet", "sex", "age"),
        across="f",
        is_schedule=True,
    ),
    Schema(
        "biology_at_age",
        (
            _YEAR,
            _AGE,
            _SEX,
            replace(_MORTALITY, default=ABSENT),
            _WEIGHT,
            _optional("fecundity"),
            _optional("spawning_output"),
            _share("change_chance"),
        ),
        key=("year", "sex", "age"),
        is_schedule=True,
    ),
    Schema(
        "official_results",
        (_YEAR, _optional("spawning_biomass", "ssb"), _share("male_fraction")),
        key=("year",),
        measured=("spawning_biomass", "male_fraction"),
    ),
    Schema(
        "length_compositions",
        (
            _FLEET,
            _YEAR,
            _LAST_YEAR,
            replace(_LENGTH, aliases=(*_LENGTH.aliases, "len", "size", "standard_length", "sl")),
            _PROPORTION,
            _REQUIRED_SAMPLE_SIZE,
            _SEX,
            _SAMPLE,
            _FITTED,
        ),
        key=("fleet", "year", "sample", "sex", "length"),
        across="proportion",
        extras=(_COUNT, FATE),
    ),
    Schema(
        "selectivity_at_length",
        (_FLEET, _LENGTH, _SELECTIVITY, _FIRST_YEAR_OF_CURVE, _SEX),
        key=("fleet", "year", "sex", "length"),
        across="selectivity",
        is_schedule=True,
    ),
    Schema(
        "length_at_age",
        (
            _AGE,
            replace(_MEAN_LENGTH, aliases=("mean",), complete=True),
            replace(_MEAN_LENGTH, name="sd", aliases=("length_sd",), complete=True),
            _SEX,
            _ANY_FLEET,
        ),
        key=("fleet", "sex", "age"),
        measured=("length", "sd"),
        is_schedule=True,
    ),
)

TABLES: Mapping[str, Schema] = {schema.name: schema for schema in _SCHEMAS}
