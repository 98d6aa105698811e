"""An assessment's recruitment curve, reference points and uncertainty."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from protogyny.data.assessment import Notes, StatusCriteria, StockRecruit
from protogyny.data.ss3.datafile import BYCATCH
from protogyny.data.ss3.report import NEGLIGIBLE, Report

_BEVERTON_HOLT, _MEAN_RECRUITMENT, _FLAT_TOPPED = "3", "4", "6"
_SPR_LOOP, _MSY_LOOP = 4, 6
_NO_CURVE = 0.99
"""An assessment with this steepness has no curve to speak of, and so no MSY but a proxy."""
_MISSED_MSY = 1.005
_SAME_SPR = 5e-4
_HIGHEST_CATCH = re.compile("maximize_(dead|ret)|calculate_FMSY")


class Benchmarks:
    """The official figures. One that the report lacks is NaN."""

    def __init__(self, report: Report) -> None:
        self.report, self.sections = report, report.sections
        rows = self.sections.labelled("DERIVED_QUANTITIES")
        self._derived = {
            label.casefold().replace("spb_", "ssb_"): [*values, np.nan, np.nan]
            for label, values in rows.items()
        }
        self.basis = " ".join(self.sections.words("Kobe_Plot", r"^MSY_basis:_(.*)"))

    def value(self, *labels: str) -> float:
        """The first of these derived quantities that is above 0."""
        values = (self._derived.get(label.casefold(), [np.nan])[0] for label in labels)
        return next((value for value in values if value > 0), np.nan)

    @property
    def last_state_cv(self) -> float:
        """The CV of the last year's spawning biomass. A run with no Hessian has none."""
        value, error, *_ = self._derived.get(f"ssb_{self.report.model.years[-1]}", [np.nan] * 2)
        return error / value if value > 0 and error > 0 else np.nan

    @cached_property
    def _profile(self) -> pd.DataFrame:
        """Equilibria over a range of F. The last pass has the bycatch fleets at their F."""
        columns = ["SPRloop", "Fmult", "SPR", "Tot_Catch"]
        rows = self.sections.find("SPR/YPR_Profile", *columns)
        if rows is None:
            return pd.DataFrame(columns=columns, dtype=float)
        return rows[rows["Bycatch"] == rows["Bycatch"].max()] if "Bycatch" in rows else rows

    def _at(self, loop: int, column: str) -> float:
        """A column of the profile at the SPR target or at MSY; NaN if it has no such row."""
        values = self._profile.loc[self._profile["SPRloop"] == loop, column]
        return float(values.iloc[0]) if len(values) else np.nan

    @property
    def msy_multiplier(self) -> float:
        """The sum at MSY of each scaled fleet's F at full selection."""
        return self._at(_MSY_LOOP, "Fmult")

    @cached_property
    def _gains(self) -> tuple[float, float]:
        """The profile's highest dead catch over that at MSY: without bycatch, and with it."""
        rows, fleets = self._profile, self.report.model.fleets
        names = [f"{fleet.name}({n})Dead" for n, fleet in fleets.items() if fleet.type == BYCATCH]
        whole, at_msy = rows["Tot_Catch"], rows["SPRloop"] == _MSY_LOOP
        fisheries = whole - rows.reindex(columns=names).sum(axis=1)
        return fisheries.max() / fisheries[at_msy].max(), whole.max() / whole[at_msy].max()

    @property
    def maximised(self) -> str:
        """The catch that is highest at the assessment's MSY, as ``assessment.msy_of`` names it."""
        if "maximize_ret" in self.basis:
            return "landings"
        without, whole = self._gains
        return "all_deaths" if whole < without else "dead_catch"

    @property
    def why_not_msy(self) -> str:
        """Why what the report calls MSY is not the highest yield; nothing if it is."""
        if np.isnan(self.value("SSB_MSY")):
            return "the report has none"
        if self.basis and not _HIGHEST_CATCH.search(self.basis):
            return f"the assessment puts another point in their place ({self.basis[:100]})"
        if np.isnan(self.msy_multiplier):
            return "the report has no SPR/YPR_Profile to give their F"
        gain = min(self._gains)
        if gain > _MISSED_MSY:
            return f"its search stopped short: its own profile has a catch {gain - 1:.1%} higher"
        return ""

    @cached_property
    def _curve(self) -> str:
        """The number by which Stock Synthesis knows the stock-recruit function."""
        patterns = (r"Function:\s+(\d+)", r"^(\d+)\s+# SR_Function")
        return "".join(word for p in patterns for word in self.sections.words("SPAWN_RECRUIT", p))

    @property
    def steepness(self) -> float:
        """The steepness h of a Beverton-Holt curve; 1 for mean recruitment."""
        if self._curve == _MEAN_RECRUITMENT:
            return 1.0
        parameters = self.report.parameters
        return parameters.get("SR_BH_steep", parameters.get("SR_BH_flat_steep", np.nan))

    def _spr_target(self) -> float:
        """The target spawning potential ratio: the profile's, or that which gives SSB_SPR.

        Under Beverton-Holt, a depletion d has SPR = (d (5 h − 1) + 1 − h) / (4 h).
        """
        if np.isfinite(target := self._at(_SPR_LOOP, "SPR")):
            return target
        h, depletion = self.steepness, self.value("SSB_SPR") / self.value("SSB_unfished")
        return (depletion * (5 * h - 1) + 1 - h) / (4 * h) if h > 0 else np.nan

    def _why_proxy(self, target: float) -> str:
        """The sign that the assessment judges the stock by an SPR. Every report prints one."""
        f_basis = self.sections.words("DERIVED_QUANTITIES", r"^F_\w*basis:(.*)")
        series = self.sections.find("SPR_SERIES", "Yr", "Era", "SPR")
        forecast_spr = [] if series is None else series.loc[series["Era"] == "FORE", "SPR"].tail(1)
        signs = {
            "puts it in the place of MSY": "SPR" in self.basis.upper(),
            "reports F against it": "SPR" in "".join(f_basis),
            "forecasts at it": any(abs(spr - target) < _SAME_SPR for spr in forecast_spr),
            f"has a steepness of {self.steepness:g}": self.steepness >= _NO_CURVE,
        }
        return next((sign for sign, present in signs.items() if present), "")

    def status(self, notes: Notes) -> StatusCriteria:
        """The SPR, if the stock is judged by one, and the biomass limit over the target."""
        proxy = np.nan
        spr, target = round(self._spr_target(), 3), self.value("SSB_MSY")
        if 0 < spr < 1 and (sign := self._why_proxy(spr)):
            proxy, target = spr, self.value("SSB_SPR")
            notes.assume(
                f"The stock is judged by a spawning potential ratio of {spr:g} (status.spr), since "
                f"the assessment {sign}."
            )
        elif 0 < spr < 1:
            notes.assume(
                f"The stock is judged by MSY. To use the assessment's SPR target instead, set "
                f"status.spr = {spr:g}."
            )
        return StatusCriteria(proxy, round(self.value("SSB_Blim") / target, 3))

    def stock_recruit(self, first_age: int, for_each_recruit: float) -> StockRecruit:
        """The stock-recruit curve, in fish of the first age at the start of the year.

        ``for_each_recruit`` is the number of those fish that one of the report's recruits makes.
        """
        self.sections.table("SPAWN_RECRUIT", "Yr", "pred_recr")
        if self._curve not in (_BEVERTON_HOLT, _MEAN_RECRUITMENT, _FLAT_TOPPED):
            raise self.report.refuse(
                f"its recruitment curve is number {self._curve or 'unknown'}, and only "
                "Beverton-Holt (3 or 6) and mean recruitment (4) can be replayed.",
                "Import a version with one of those, or refit with --history estimated.",
            )
        recruits = self.value("R0_for_SRR_bench", "Recr_unfished", "Recr_Virgin")
        recruits *= 1000 * for_each_recruit
        spawners = self.value("SSB_for_SRR_bench", "SSB_unfished", "SSB_Virgin")
        if not (0.2 < self.steepness <= 1 and recruits > 0 and spawners > 0):
            fault = "PARAMETERS and DERIVED_QUANTITIES lack the steepness or the unfished stock."
            raise self.report.refuse(fault)
        sd = self.report.parameters.get("SR_sigmaR", np.nan)
        rows = self.sections.table("SPAWN_RECRUIT", "Yr", "dev", "era")
        entered = rows.loc[rows["dev"].abs() > NEGLIGIBLE, "Yr"] + first_age
        entered = entered[entered.isin(self.report.model.years)]
        return StockRecruit(
            steepness=self.steepness,
            unfished_recruits=recruits,
            spawners_per_recruit=spawners / recruits,
            bias_correction=1.0,  # Stock Synthesis's curve is that of the mean already.
            recruitment_sd=sd if 0 <= sd <= 5 else np.nan,
            deviation_years=[int(entered.min()), int(entered.max())] if len(entered) else None,
        )

    @property
    def is_flat_topped(self) -> bool:
        """Whether recruitment stops rising at the unfished biomass."""
        return self._curve == _FLAT_TOPPED
