"""Which fish to sample next: a preposterior analysis, with the value of sample information."""

from collections.abc import Callable

import pandas as pd

from protogyny._support.errors import InputError
from protogyny.advice.result import Forecast
from protogyny.advice.sampling_plan import FISH, planned_samples, targets
from protogyny.inference.checks import compensation
from protogyny.inference.result import Fit
from protogyny.reports.content import Columns, Section, Words
from protogyny.reports.labels import SIMULATED, capitalised, listed, parameter_name
from protogyny.reports.numbers import percent, whole
from protogyny.reports.topics import advice, uncertainty

_SIZES_SHOWN = (100, 1000, 10_000)


def _fish(sample: str) -> str:
    """The fish that a kind of sample takes: ``adults sexed and aged``."""
    return next(planned.fish for _, planned in planned_samples() if planned.name == sample)


def _sample(row: pd.Series) -> str:
    return f"{row['fish']:,} {_fish(row['sample'])}"


def _is_measurable(row: pd.Series) -> bool:
    return bool(uncertainty.is_measurable(row, len(FISH) * len(list(planned_samples()))))


def _worth(row: pd.Series) -> str:
    if not _is_measurable(row):
        return "too little to measure"
    return f"{percent(row['value'])} of MSY a year"


def halving(table: pd.DataFrame, target: str) -> str:
    """The smallest sample of each kind that would halve the parameter ``target``'s 90% interval.

    ``table`` is from ``Forecast.sampling_plan``.
    """
    rows, name, width = table.reset_index(), parameter_name(target), f"{target}_width"
    trusted, halves = rows[rows["trusted"]], rows[width] <= 0.5
    if trusted.empty:
        return f"The weights are too uneven to say what would halve the interval of {name}."
    enough = rows[halves & rows["trusted"]].groupby("sample", sort=False).head(1)
    if len(enough):
        options = [f"{_sample(row)} (worth {_worth(row)})" for _, row in enough.iterrows()]
        return f"To halve the interval of {name}, take {', or '.join(options)}."
    best = trusted.iloc[trusted[width].argmin()]
    text = f"No sample that can be judged would halve the interval of {name}."
    if best[width] < 0.9:
        text += (
            f" The best is {_sample(best)}, which would leave {percent(best[width])} of it "
            f"(worth {_worth(best)})."
        )
    else:
        text += " None narrows it by a tenth."
    if halves.any():
        text += " Larger samples might, but their weights are too uneven to trust."
    return text


def plan(fit: Fit, forecast: Forecast) -> pd.DataFrame | None:
    """The table of the sampling plan, or None unless the advice is on F."""
    has_plan = advice.leading_answer(forecast) and targets(fit.study)
    return forecast.sampling_plan(fit) if has_plan else None


def make_section(fit: Fit, planned: Callable[[], pd.DataFrame | None]) -> Section:
    """Which fish to sample, how many, and what that is worth. ``planned`` gives the ``plan``."""
    about = "How many fish, of which kind, would narrow the main doubts, and what that is worth."
    section = Section("sampling_plan", "A sampling plan", about, SIMULATED)
    try:
        table = planned()
    except InputError as error:
        section.text(f"There is no plan: {error.problems[0].fault}")
        return section
    if table is None:
        return section
    names = targets(fit.study)
    section.bullets([halving(table, name) for name in names])
    rows = section.csv("sampling_plan", table)
    if len(trusted := rows[rows["trusted"]]):
        best = trusted.iloc[trusted["value"].argmax()]
        section.text(
            f"The sample worth most to the advice is {_sample(best)}: {_worth(best)}."
            if _is_measurable(best)
            else "None of these samples is likely to change the advice enough to measure."
        )
    section.text(
        f"Each sample is taken once, from the whole stock as it was in {fit.study.years[-1]}. It "
        "is simulated from the posterior, and the posterior is then reweighted by it. Its worth is "
        "the gain from choosing with it, in more yield or in less risk of missing the goals. "
        "Compensation shows only as males become more or less common, so it may take samples "
        "years apart."
    )
    columns: Columns = {
        "Sample": Words("sample", lambda name: capitalised(_fish(name))),
        "Fish": ("fish", whole),
        **{f"Interval of {parameter_name(n)}": (f"{n}_width", percent) for n in names},
        "Worth, as a share of MSY": ("value", percent),
        "Effective draws": ("effective_draws", whole),
        "Can be trusted": "trusted",
    }
    logged = [parameter_name(name) for name in names if name != compensation.NAME]
    scale = f" ({listed(logged)} on a log scale)" if logged else ""
    caption = (
        f"The typical width of each 90% interval after the sample, as a share of today's{scale}. "
        f"With under {compensation.FEWEST_DRAWS} effective draws, the weights are too uneven to "
        "trust; raise forecast.draws."
    )
    section.excerpt("sampling_plan", rows[rows["fish"].isin(_SIZES_SHOWN)], caption, columns)
    return section
