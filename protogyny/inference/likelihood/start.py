"""A first guess, from which the search for the mode sets out."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from protogyny.inference.likelihood.prior_variables import prior_groups
from protogyny.model import draws
from protogyny.model.catch_matching import nearer_catch
from protogyny.model.draws import Draw
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.model.observations import Observation
from protogyny.model.population import fishery_positions
from protogyny.priors.parameter import is_biology
from protogyny.simulators.arrays import Array
from protogyny.study.study import Study

_LIGHT_F = 0.1
"""The total F from which catches are matched."""


class _Guess:
    """Prior medians, then the stock's size, each year's F and catchability matched to the data."""

    def __init__(self, history: AgeStructuredHistory, data: Mapping[str, Array]) -> None:
        self.history, self.study, self.data = history, history.study, data
        self.draw = history.from_normal(np.zeros((1, history.size)))

    def ratio(self, data_set: Observation) -> Array:
        """Observed over predicted, for each sample."""
        predicted = self.history.run(self.draw).predictions[data_set.name][0][0]
        return self.data[f"{data_set.name}_observed"] / predicted

    def scale(self, name: str, factor: float) -> None:
        """Multiply a free parameter by ``factor``, within four SDs of its prior's median."""
        if name in self.draw.values and np.isfinite(factor):
            ends = self.study.parameters[name].prior.from_normal(np.array([-4.0, 4.0]))
            self.draw.values[name] = np.clip(self.draw.values[name] * factor, *ends)

    def match_catch(self, catch: Observation) -> None:
        """Size the stock for its largest catch, then move each F towards taking its catch."""
        fishing, where = self.draw.fishing[0], fishery_positions(self.study, catch.samples)
        fishing[where], wanted = _LIGHT_F / len(fishing), np.zeros_like(fishing)
        wanted[where] = fishing[where] * self.ratio(catch)
        self.scale("max_recruits", wanted.sum(axis=0).max() / (2 * _LIGHT_F))
        for _ in range(2):
            fishing[:] = nearer_catch(catch, fishing, self.ratio(catch), 0.5)
            fishing[where] = np.maximum(fishing[where], 1e-9)

    def match_levels(self, data_set: Observation) -> None:
        """Match each catchability to its data. A known one sizes the stock, if no catch has."""
        levels = data_set.levels()
        known = [rows for name, rows in levels.items() if name not in self.draw.values]
        if known and not self.history.catch:
            self.scale("max_recruits", stats.gmean(self.ratio(data_set)[known[0]]))
        for name, rows in levels.items():
            self.scale(name, stats.gmean(self.ratio(data_set)[rows]))


def _steps(study: Study, draw: Draw) -> np.ndarray:
    """The random walk's steps for these F. Each fleet's last F is set in ``draw.values``."""
    steps, values = [np.zeros(0)], draws.with_fixed(study, draw.values)
    stepping = draws.step_positions(study)
    for fleet, f, moves in zip(study.fisheries, draw.fishing[0], stepping, strict=True):
        fished = np.flatnonzero(f > 0)
        if not len(fished):
            steps.append(np.zeros(moves.sum()))
            continue
        log_f = np.interp(np.arange(len(f) + 1), fished, np.log(f[fished]))
        if (name := f"{fleet.name}.f") in draw.values:
            ends = study.parameters[name].prior.from_normal(np.array([-4.0, 4.0]))
            draw.values[name] = np.clip(np.exp(log_f[-1:]), *ends)
        steps.append(np.diff(log_f)[moves] / values[f"{fleet.name}.f_step"])
    return np.concatenate(steps)


def first_guess(history: AgeStructuredHistory, data: Mapping[str, Array]) -> dict[str, np.ndarray]:
    """Values for the model's random variables, by name, given the values of its data."""
    study, guess = history.study, _Guess(history, data)
    if history.catch:
        guess.match_catch(history.catch)
    for data_set in history.sets:
        guess.match_levels(data_set)
    start = {"raw_recruitment": np.zeros(history.latent_sizes[1])}
    if "centred" in data:
        log_recruits = np.log(history.run(guess.draw).series["recruits"][0] + 1e-9)
        start["raw_recruitment"] = (data["centred"] * log_recruits)[draws.deviating_years(study)]
    if history.estimates_f and any(history.latent_sizes):
        start["raw_f_steps"] = _steps(study, guess.draw)
    for key, names in prior_groups(study).items():
        values = [study.parameters[n].prior.to_variable(guess.draw.values[n][0]) for n in names]
        start[key] = np.array(values[0] if is_biology(names[0]) else values)
    return start
