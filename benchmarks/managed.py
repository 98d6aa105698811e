"""A managed scenario's cost over an exact one's, once compiled.

Both run 1,000 draws of simulated-gag for 40 years at the same F, on one core, with a reserve and
the default rules of management. Times are the best of five, and the sides take turns.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import protogyny
from benchmarks.measuring import Result, Row, fastest, one_core
from benchmarks.projections import Projections, Size, saved_fit
from protogyny.forecasts.first_limits import with_first_limits
from protogyny.forecasts.scenarios import complete
from protogyny.study.scenarios import ResolvedScenario
from protogyny.study.settings import Scenario

SIZE, TARGET = Size(scenarios=6, draws=1000, years=40), 4.0


def run(folder: Path, size: Size = SIZE) -> Result:
    """The ratio of times, with effort that stops at the limit and with effort that stays."""
    ours = Projections(protogyny.load_fit(saved_fit(folder)), size)
    rules = {
        "exact": {},
        "effort stops": {"managed": True},
        "effort stays": {"managed": True, "effort_stays": 0.5, "release_mortality": 0.25},
    }
    stated = (Scenario.model_validate({"f": 0.15, "reserve": 0.3, **x}) for x in rules.values())
    scenarios = [complete(ours.whole.study, scenario) for scenario in stated]
    blocks = [replace(block) for block in ours.blocks]

    def project(scenario: ResolvedScenario) -> None:
        for block in blocks:
            block.run(scenario, size.years)

    runs = [partial(project, s) for s in with_first_limits(scenarios, ours.whole, None)]
    with one_core():
        seconds = dict(zip(rules, fastest(*runs, rounds=5), strict=True))
    exact = seconds["exact"]
    rows = [
        Row(f"managed over exact: {name}", own / exact, TARGET, at_most=True, note=f"{own:.3f} s")
        for name, own in list(seconds.items())[1:]
    ]
    return rows, {"size": size._asdict(), "seconds": seconds}
