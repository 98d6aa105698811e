"""What a Beaufort assessment says that advice on catches needs."""

import re

import numpy as np

from protogyny.data.assessment import Management, Notes
from protogyny.data.bam.biology import read_time_series
from protogyny.data.bam.rdat import Rdat

_RELEASE_MORTALITY = re.compile(r"D\.?mort\.(.+?)\d?")
"""A final digit numbers the periods of a fleet whose gear changed."""


def read_management(rdat: Rdat, notes: Notes) -> Management:
    """The basis of landed weight, each fleet's latest release mortality, and its spawners."""
    units = f"{rdat.info('units.ypr')} {rdat.info('units.landings')}".lower()
    matches = (_RELEASE_MORTALITY.fullmatch(str(name)) for name in rdat.entries("parms"))
    both_sexes = read_time_series(rdat, notes).rows.get("spawning_biomass", np.nan)
    own = rdat.by_year.reindex(columns=["SSB"])["SSB"]
    return Management(
        basis=next((word for word in ("gutted", "whole") if word in units), None),
        release_mortality={match[1]: rdat.parameter(match[0]) for match in matches if match},
        counts_eggs=bool(abs(own.sum() / np.nansum(both_sexes) - 1) > 0.02),
    )
