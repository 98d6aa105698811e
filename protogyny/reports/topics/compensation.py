"""Compensation: whether sex change is density-dependent, speeding up when males are scarce."""

from protogyny.advice.alternatives import FULL_COMPENSATION, NO_COMPENSATION
from protogyny.advice.result import Forecast
from protogyny.inference.checks.compensation import FEWEST_DRAWS, is_estimated
from protogyny.inference.result import Fit
from protogyny.reports.content import Columns, Section, Words, interval
from protogyny.reports.labels import ESTIMATED
from protogyny.reports.numbers import chance, two_decimals, whole
from protogyny.reports.topics import advice, alternatives, parameters

_PRIORS = {
    "as_stated": "The study's",
    "toward_none": "Leaning toward no response",
    "toward_full": "Leaning toward a full response",
}


def make_section(fit: Fit, forecast: Forecast | None) -> Section:
    """Compensation's posterior, how it moves with the prior, and the advice at 0 and at 1."""
    about = "Whether females change sex sooner when males are scarce, and whether that matters."
    section = Section("compensation", "Does sex change compensate?", about, ESTIMATED)
    if not is_estimated(fit.study):
        return section
    section.text(parameters.density_dependence(fit))
    table = fit.compensation()
    columns: Columns = {
        "Prior": Words("prior", _PRIORS.__getitem__),
        "Its median": ("prior_median", two_decimals),
        "Posterior": interval("median", two_decimals),
        "Chance that it is over a half": ("above_half", chance),
        "Effective draws": ("effective_draws", whole),
    }
    caption = (
        "Compensation under three priors, with 90% intervals. The last two rows reweight the "
        "fit's draws. The more the posterior follows the prior, the less the data say."
    )
    section.table("compensation", table, caption, columns)
    if table["effective_draws"].min() < FEWEST_DRAWS:
        section.text(
            f"A row with under {FEWEST_DRAWS} effective draws is too uneven to trust. Fit again "
            "with that prior, or with more draws."
        )
    if forecast and advice.leading_answer(forecast):
        ends = forecast.alternatives().filter([NO_COMPENSATION, FULL_COMPENSATION], axis=0)
        section.heading("The advice at both ends")
        section.text(
            "The advice itself carries the whole posterior. For each end, every draw keeps its "
            "past and today's chances of sex change, and only its future response is replaced."
        )
        section.bullets([f"{alternatives.advice_if(forecast, row)}." for _, row in ends.iterrows()])
    return section
