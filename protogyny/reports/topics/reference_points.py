"""Reference points: the unfished state, MSY, and spawning potential ratios (SPR) against F."""

from matplotlib.figure import Figure

from protogyny.advice.reference_points import SPR
from protogyny.advice.result import Forecast
from protogyny.reports import drawing, labels, style
from protogyny.reports.content import Columns, Section, Words, interval
from protogyny.reports.numbers import number, percent


def _sperm_limitation(forecast: Forecast) -> str:
    """SPR at recent F by three measures, and whether the usual one hides a shortage of males."""
    medians = forecast.reference_points()["median"]
    female, eggs = medians["spr_female_biomass"], medians["spr_fertilised_eggs"]
    comment = (
        "The usual measure, female biomass, flatters the stock."
        if eggs < 0.9 * female
        else "Here the usual measure, female biomass, hides little sperm limitation."
    )
    return (
        f"At recent fishing, a recruit gives {percent(female)} of its unfished female biomass, "
        f"{percent(medians['spr_total_biomass'])} of its biomass of both sexes, and "
        f"{percent(eggs)} of its fertilised eggs. {comment}"
    )


def make_section(forecast: Forecast) -> Section:
    """The table of reference points, after the curves against F if the simulator gives them."""
    about = "The unfished stock, MSY and spawning potential."
    section = Section("reference", "Reference points", about, labels.ESTIMATED)
    if "curves" in forecast.data:
        section.text(_sperm_limitation(forecast))
        shows = "Spawning potential and yield against F."
        hint = "A gap between female biomass and eggs comes from scarce males, or lost old females."
        section.figure(spawning_potential(forecast), shows, hint)
    caption = (
        "Medians and 90% intervals, at long-term recruitment and with today's reserves and "
        "selectivity."
    )
    if forecast.answer:
        caption += " The brief's targets can differ: they have no reserve, and may use a proxy."
    columns: Columns = {
        "Quantity": Words("meaning", lambda text: labels.in_units(forecast.study, text)),
        "Estimate": interval("median", number),
    }
    section.table("reference_points", forecast.reference_points(), caption, columns)
    return section


@style.styled()
def spawning_potential(forecast: Forecast) -> Figure:
    """Three spawning potential ratios, and equilibrium yield, against F.

    Examples:
        >>> figure = protogyny.figures.spawning_potential(forecast)
    """
    recent_f = float(forecast.data["reference"]["recent_f"].median())
    curves = forecast.data["curves"].to_dataset().sel(f=slice(0, max(1.0, 1.5 * recent_f)))
    figure, (left, right) = style.new_figure(1, 2, height=3.3)
    for name, colour in zip(SPR, (style.FEMALE, style.GREEN, style.BLUE), strict=True):
        drawing.band(
            left, curves["f"], curves[f"spr_{name}"], colour, f"By {name.replace('_', ' ')}"
        )
    drawing.band(right, curves["f"], curves["yield"], style.GREY)
    for ax, title in ((left, "Spawning potential ratio"), (right, "Equilibrium yield (t)")):
        ax.axvline(recent_f, color=style.INK, label="Recent F", **drawing.THRESHOLD)
        ax.set(title=title, xlabel=labels.MEASURES["apical_f"], ylim=(0, None))
    style.percent_ticks(left.yaxis)
    drawing.measure_ticks(right.yaxis, "yield")
    style.legend_below(figure)
    return figure
