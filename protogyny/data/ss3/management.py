"""What a Stock Synthesis model says that advice on catches needs."""

from protogyny.data.assessment import Management
from protogyny.data.ss3.datafile import FISHERY
from protogyny.data.ss3.yearly import Yearly


def read_management(yearly: Yearly | None) -> Management:
    """Each fishery's latest share of released fish that died, and the measure of spawners."""
    if yearly is None:
        return Management("whole")
    report, release_mortality = yearly.report, {}
    for number, fleet in yearly.model.fleets.items():
        if fleet.type == FISHERY and (dead := report.dead_discards(number)).any():
            caught, kept = (report.total(x, number, in_weight=False) for x in ("sel", "retain"))
            release_mortality[fleet.name] = float((dead / (caught - kept))[dead > 0].iloc[-1])
    return Management("whole", release_mortality, counts_eggs=not report.male_share)
