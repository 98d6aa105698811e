"""A forecast: results by draw, scenario and year, and the tables that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from protogyny._support import files, netcdf
from protogyny._support.errors import refuse, suggest
from protogyny._support.intervals import MEDIAN_AND_ENDS
from protogyny.advice import minimum_reserve, monitoring, storage
from protogyny.advice.records import Advice
from protogyny.advice.reference_points import MEANINGS
from protogyny.advice.sampling_plan import sampling_plan
from protogyny.advice.value_of_information import evppi_by_parameter, utility_of_scenarios
from protogyny.forecasts import goals, uncertainty
from protogyny.forecasts.scenario_runs import BY_FLEET
from protogyny.forecasts.shortfalls import shortfalls
from protogyny.inference.result import Fit
from protogyny.study import record
from protogyny.study.scenarios import goal_year
from protogyny.study.study import Study


def forecast_digest(fit: Fit, study: Study, seed: int) -> str:
    """A digest that is the same for two forecasts only if they give the same numbers."""
    return record.digest(
        fit.identity, study.settings.model_dump(include=set(record.FORECAST_SECTIONS)), seed
    )


def _value_among_scenarios(study: Study, tree: xr.DataTree) -> pd.DataFrame:
    return evppi_by_parameter(tree["parameters"].to_dataset(), utility_of_scenarios(study, tree))


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of ``forecast``. In its tables, ``_low`` and ``_high`` bound a 90% interval."""

    study: Study
    data: xr.DataTree
    _tables: dict[object, pd.DataFrame] = field(default_factory=dict, init=False)

    def _table(self, make: Callable[[Study, xr.DataTree], pd.DataFrame]) -> pd.DataFrame:
        """A copy of a table that is worked out once."""
        if make not in self._tables:
            self._tables[make] = make(self.study, self.data)
        return self._tables[make].copy()

    @property
    def identity(self) -> str:
        """A short name for these very results, by which a report knows its forecast."""
        return self.data.attrs["digest"]

    @cached_property
    def answer(self) -> Advice | None:
        """The stock's status, its rebuilding, and the highest F that meets the goals.

        None for a forecast whose file is in format 1.

        Examples:
            >>> 0 <= forecast.answer.status.overfished <= 1
            True
        """
        return storage.advice_in(self.data)

    @property
    def withheld(self) -> str:
        """Why this forecast must not be used as advice, and what to do; or ``""`` if it may."""
        return self.answer.withheld if self.answer else ""

    def equivalents(self) -> pd.DataFrame:
        """By size of reserve: the highest F that meets the goals, its chance, yield and males.

        Where no F meets them, its chance is below the wanted one. If the advice is a catch, the
        first year's ``landings``, the chance of ``collapse`` and ``reachable`` follow.

        Examples:
            >>> list(forecast.equivalents().columns[:6])
            ['reserve', 'f', 'f_over_recent', 'probability', 'yield_over_msy', 'male_fraction']
        """
        return storage.table_in(self.data, "equivalents")

    def catch_limits(self) -> pd.DataFrame:
        """By year, in tonnes: the OFL, the ABC, and each fleet's landings or discards at the ABC.

        The last two columns are the median landings at the recommended F and at F_rebuild.

        Examples:
            >>> limits = forecast.catch_limits()
            >>> bool((limits["abc"] <= limits["ofl"]).all())
            True
        """
        return storage.table_in(self.data, "catch_limits")

    def choices(self) -> pd.DataFrame:
        """By size of reserve and F: the chance of each goal, and the long-run yield and males.

        Examples:
            >>> unfished = forecast.choices().query("f == 0")
        """
        return storage.table_in(self.data, "choices")

    def status_by_year(self) -> pd.DataFrame:
        """By fitted year: biomass over its target, and F over its limit.

        Examples:
            >>> last = forecast.status_by_year().iloc[-1]
        """
        return storage.table_in(self.data, "status_by_year")

    def status_draws(self) -> pd.DataFrame:
        """By draw: the two ratios by which the stock's status is judged, for a Kobe plot.

        Examples:
            >>> list(forecast.status_draws().columns)
            ['biomass_ratio', 'f_ratio']
        """
        storage.require_advice(self.data)
        targets = self.data["targets"]
        return pd.DataFrame(
            {name: targets[name].to_numpy() for name in ("biomass_ratio", "f_ratio")}
        )

    def alternatives(self) -> pd.DataFrame:
        """The advice under other assumptions, with the existing reserves and with a larger one.

        Examples:
            >>> list(forecast.alternatives().index[:2])
            ['chance_50', 'chance_90']
        """
        return storage.table_in(self.data, "alternatives")

    def worth_knowing(self) -> pd.DataFrame:
        """By parameter: the value of knowing it exactly before the choice, as a share of MSY.

        References:
            Strong, Oakley & Brennan 2014, Medical Decision Making 34: 311–326.

        Examples:
            >>> worth = forecast.worth_knowing()["value"]
        """
        return storage.table_in(self.data, "worth_knowing")

    def bridge(self) -> pd.DataFrame | None:
        """From the assessment's answer to this study's, one change a row.

        None unless the study takes its history from an assessment.

        Examples:
            >>> forecast.bridge() is None
            True
        """
        return storage.any_table_in(self.data, "bridge")

    def specifications(self) -> pd.DataFrame | None:
        """By year and sector: the OFL, the ABC, and the advice's landings and dead discards.

        They are in ``units.catch``. None for a simulator that has no fleets.

        Examples:
            >>> total = forecast.specifications().query("sector == 'total'")
            >>> bool((total["landings"] <= total["abc"]).all())
            True
        """
        return storage.any_table_in(self.data, "specifications")

    def decision_table(self) -> pd.DataFrame | None:
        """By choice and state of nature: the chance of the goals, catches, males and regret.

        Catches are mean tonnes a year up to the deadline. ``regret`` is the state's best chance,
        less the choice's. None unless the advice is a catch, or a scenario is managed.

        Examples:
            >>> table = forecast.decision_table()
        """
        return storage.any_table_in(self.data, "decision_table")

    def reserve_worth(self) -> pd.DataFrame | None:
        """What a larger reserve buys in catch, risk and males, under management and with F exact.

        ``landings`` is each size's own advice. The other columns are for the catch that is advised
        with the existing reserves. None unless the advice is a catch.

        Examples:
            >>> worth = forecast.reserve_worth()
        """
        return storage.any_table_in(self.data, "reserve_worth")

    def by_fleet(self) -> pd.DataFrame | None:
        """By scenario, fleet and year: the mean tonnes of landings and of dead discards.

        None for a simulator that has no fleets.

        Examples:
            >>> list(forecast.by_fleet().columns)
            ['landings', 'dead_discards']
        """
        if BY_FLEET not in self.data.children:
            return None
        table = self.data[BY_FLEET].to_dataset().reset_coords(drop=True).drop_dims("draw")
        fleets = [fleet.name for fleet in self.study.fisheries if fleet.kind != "natural"]
        tonnes = table[["landings", "dead_discards"]].sel(fleet=fleets)
        return tonnes.to_dataframe(["scenario", "fleet", "year"])

    def summary(self) -> pd.DataFrame:
        """By scenario: adults, biomass, males, unfertilised eggs and yield.

        Each is a mean over the ``goals.window`` years that end with the goal year.

        Examples:
            >>> outcomes = forecast.summary()
        """
        return self._table(goals.summary)

    def by_year(self) -> pd.DataFrame:
        """The same measures, by scenario and year.

        Examples:
            >>> courses = forecast.by_year()
        """
        return goals.intervals(self.data.to_dataset())

    def probabilities(self) -> pd.DataFrame:
        """By scenario: the chance of each goal, of all and of collapse, and years to recovery.

        If any scenario has a catch limit, the chance and size of a shortfall follow.

        Examples:
            >>> risk = forecast.probabilities()["collapse"]
            >>> bool(risk.between(0, 1).all())
            True
        """
        return self._table(goals.probabilities).join(self._table(shortfalls))

    def differences(self) -> pd.DataFrame:
        """Each scenario less the status quo, paired by draw.

        Examples:
            >>> gains = forecast.differences()
        """
        return self._table(goals.differences)

    @cached_property
    def advice(self) -> minimum_reserve.ReserveAdvice:
        """The smallest reserve that meets the goals with no cut in effort, if any does.

        From format 2 on it is a view of ``equivalents`` and ``answer``.
        """
        return minimum_reserve.reserve_advice(self.study, self.data)

    def minimum_reserves(self) -> pd.DataFrame:
        """By effort response: the posterior of the minimum effective size. NaN means none.

        Examples:
            >>> sizes = forecast.minimum_reserves()
        """
        return self._table(minimum_reserve.minimum_reserves)

    def frontier(self) -> pd.DataFrame:
        """Males, yield and the chance of success over a fine grid of efforts and reserves.

        Examples:
            >>> grid = forecast.frontier()
        """
        return self._table(minimum_reserve.frontier)

    def reference_points(self) -> pd.DataFrame:
        """The unfished state, MSY and spawning potential ratios.

        Examples:
            >>> list(forecast.reference_points().columns)
            ['meaning', 'median', 'low', 'high']
        """
        points = self.data["reference"].data_vars
        rows = {
            name: (meaning, *np.quantile(points[name], MEDIAN_AND_ENDS))
            for name, meaning in MEANINGS.items()
            if name in points
        }
        columns = ["meaning", "median", "low", "high"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")

    def uncertainty(self) -> pd.DataFrame:
        """By scenario: the variance due to future recruitment, and the plug-in forecast.

        Examples:
            >>> sources = forecast.uncertainty()
        """
        sources = self._table(uncertainty.variance_sources)
        return sources.join(self._table(uncertainty.against_plug_in))

    def value_of_information(self) -> pd.DataFrame:
        """By parameter: the expected value of knowing it exactly before choosing a scenario.

        From format 2 on it is ``worth_knowing``.

        References:
            Strong, Oakley & Brennan 2014, Medical Decision Making 34: 311–326.

        Examples:
            >>> worth = forecast.value_of_information()
        """
        if self.study.settings.conventions.advises == "f":
            return self.worth_knowing()
        return self._table(_value_among_scenarios)

    def sampling_plan(self, fit: Fit) -> pd.DataFrame:
        """By kind and size of sample: how far it would narrow θ and compensation, and its worth.

        A ``_width`` is that of the 90% interval after the sample, over today's. ``value`` is the
        gain to the advice, as a share of MSY. A row is ``trusted`` if its weights are even enough.

        Args:
            fit: The fit that this forecast was made from.

        Examples:
            >>> plan = forecast.sampling_plan(fit)
        """
        if self.data.attrs["fit"] != fit.identity:
            raise refuse("fit", "the forecast was made from another fit.", "Pass that one.")
        utility = storage.table_in(self.data, "worth").to_numpy(dtype=float)
        chosen, seed = self.data["posterior_draw"].to_numpy(), int(self.data.attrs["seed"])
        return sampling_plan(fit, chosen, utility, seed)

    @cached_property
    def leading_scenario(self) -> str:
        """Of the scenarios that enlarge the reserve: the likeliest to succeed, then the least."""
        table = self.probabilities()
        table = table[table["rates"] == table["rates"].min()]
        larger = table[table["reserve"] > self.study.settings.reserve.share]
        table = larger if len(larger) else table
        stock = table.filter(["male_goal", "biomass_goal"]).sum(axis=1).round(2)
        ranked = table.assign(stock=stock, chance=table[goals.ALL].round(2))
        order = ranked.sort_values(["chance", "stock", "reserve"], ascending=[False, False, True])
        return str(order.index[0])

    def monitoring(self, scenario: str | None = None) -> pd.DataFrame:
        """The power to detect a scenario's effect, by fish sexed each year and number of years.

        The fish are taken inside the reserve or, in a format 1 study, from the whole stock.

        Args:
            scenario: Its name. By default, the likeliest to succeed of those that enlarge the
                reserve.

        Examples:
            >>> power = forecast.monitoring(forecast.summary().index[-1])
        """
        name, known = scenario or self.leading_scenario, self.data["scenario"].to_numpy().tolist()
        if name not in known:
            raise refuse("scenario", f"unknown scenario '{name}'.", suggest(name, known))
        if name not in self._tables:
            self._tables[name] = monitoring.monitoring_power(self.study, self.data, name)
        return self._tables[name].copy()

    def save(self, path: str | Path, *, force: bool = False) -> Path:
        """Write ``forecast.nc`` in a folder, or a file of the given name if it ends in ``.nc``.

        Args:
            path: A folder, or a file whose name ends in ``.nc``.
            force: Replace an earlier file, and remove a report that describes that one.

        Examples:
            >>> forecast.save("saved").name
            'forecast.nc'
        """
        file = netcdf.file_in(path, files.FORECAST)
        return record.save_result(self.study, self.data, file, self.identity, force=force)

    def __repr__(self) -> str:
        sizes = self.data.sizes
        return (
            f"<Forecast of {self.study.settings.title!r}: {sizes['scenario']} scenarios, "
            f"{sizes['draw']} draws, {sizes['year']} years>"
        )

    def _repr_html_(self) -> str:
        chances = self.probabilities().filter(regex="_goals?$|^collapse$")
        return (
            f"<p><b>{escape(self.study.settings.title)}</b>: probabilities in "
            f"{goal_year(self.study)}.</p>" + chances.to_html(float_format="{:.2f}".format)
        )


def load_forecast(path: str | Path) -> Forecast:
    """Read a saved forecast, from its file or its folder.

    Args:
        path: A ``.nc`` file, or a folder that holds ``forecast.nc``.

    Examples:
        >>> path = forecast.save("future.nc")
        >>> protogyny.load_forecast(path).summary().equals(forecast.summary())
        True
    """
    groups = ("status_quo", "sweep", "reference", "parameters", "replicate", "plug_in")
    return Forecast(*record.load_result(netcdf.file_in(path, files.FORECAST), "forecast", groups))
