"""A study as it was understood, in words."""

from protogyny.data.table import Table
from protogyny.forecasts.scenarios import resolved_scenarios
from protogyny.model.histories import history_of
from protogyny.study.scenarios import awaits_deadline, goal_year
from protogyny.study.settings import Fleet
from protogyny.study.study import Study


def _table(table: Table) -> str:
    """One line on a table: its size, and the years, ages, lengths and fleets that it covers."""
    frame, facts = table.frame, [f"{len(table.frame):,} row{'s' * (len(table.frame) != 1)}"]
    for column in ("year", "age", "length"):
        if column in frame and frame[column].max() > 0:
            low, high = frame[column].min(), frame.get(f"last_{column}", frame[column]).max()
            facts.append(f"{column}s {low:g} to {high:g}" if high > low else f"{column} {low:g}")
    if "fleet" in frame and (fleets := [name for name in frame["fleet"].unique() if name]):
        facts.append(f"fleets {', '.join(fleets)}")
    if "fitted" in frame and (unfitted := int((~frame["fitted"]).sum())):
        facts.append(f"{unfitted:,} rows not fitted")
    return f"{table.name} ({table.source}): {'; '.join(facts)}"


def _fleet(fleet: Fleet) -> str:
    """One line on a fleet: its kind and its selectivity."""
    curve = f"as {fleet.same_selectivity_as}" if fleet.same_selectivity_as else fleet.selectivity
    by = " by length" * (fleet.selectivity_by == "length" and not fleet.same_selectivity_as)
    return f"{fleet.name}: {fleet.kind}, selectivity {curve}{by}"


def describe(study: Study) -> str:
    """The model, the tables, the fleets, the priors, what reading changed, and the warnings."""
    stock, years, ages = study.settings.stock, study.years, study.ages
    model = [f"{stock.simulator}; years {years[0]} to {years[-1]}; ages {ages[0]} to {ages[-1]}"]
    if rules := history_of(study).rules:
        model.append("; ".join(f"{kind} {rule}" for kind, rule in rules.items()))
    when = "the rebuilding deadline" if awaits_deadline(study) else goal_year(study)
    parts = {
        "Model": model,
        "Tables": [_table(table) for table in study.tables.values()],
        "Fleets": [_fleet(fleet) for fleet in study.fleets.values()],
        "Priors": [f"{p.name}: {p.prior} ({p.source})" for p in study.parameters.values()],
        "Priors that only the forecast uses": [
            f"{p.name}: {p.prior} ({p.source})" for p in study.unfitted.values()
        ],
        "Forecast": [f"{len(resolved_scenarios(study))} scenarios, with goals for {when}"],
        "Changed or assumed while reading": study.notes or ("nothing",),
        "Warnings": study.warnings,
    }
    blocks = ["\n  ".join([f"{title}:", *lines]) for title, lines in parts.items() if lines]
    verdict = "No problem was found."
    if count := len(study.warnings):
        verdict = f"The study can be fitted, but read the warning{'s' * (count > 1)} first."
    return "\n\n".join([study.settings.title, *blocks, verdict])
