"""A scenario or a programme, in words."""

from abm.report.settings_in_words import setting_in_words
from abm.study.planning import Change, Scenario
from abm.study.schema import Study
from abm.study.section import Table


def what_it_changes(change: Change, when: str, study: Study) -> str:
    """Return its description, or else its settings, with `when` it applies and to whom."""

    def worded(value: object) -> str:
        if isinstance(value, Table):
            return f"the table {value.path.name}"
        return f"{value:,.10g}" if isinstance(value, int | float) else str(value)

    if change.regions:
        codes = (region.split("=", 1)[-1] for region in change.regions)
        when += f", in {', '.join(study.report.labels.get(code, code) for code in codes)}"
    for column, values in change.groups.items():
        when += f", for people whose {column.replace('_', ' ')} is {' or '.join(values)}"
    if change.description:
        stop = "" if change.description.rstrip().endswith((".", "!", "?")) else "."
        return (
            change.description.rstrip()
            + stop
            + (f" {when}." if isinstance(change, Scenario) or not change.is_for_everyone else "")
        )
    changes = [
        f"{setting_in_words(name)} is {worded(value)}{', where 1 is no change' * name.endswith('scale')}"
        for name, value in change.set.items()
    ]
    changes += [
        f"{setting_in_words(name)} is multiplied by {worded(value)}"
        for name, value in change.multiply.items()
    ]
    return f"{when}, {'; '.join(changes) or 'nothing changes'}."


def scenario_in_words(scenario: Scenario, study: Study) -> str:
    when = f"From {scenario.from_year or study.run.years[0]}"
    if scenario.target_year:
        when += f", in equal steps to {scenario.target_year}"
    if scenario.until_year:
        when += f"{',' * bool(scenario.target_year)} until the end of {scenario.until_year}"
    return what_it_changes(scenario, when, study)


def about_assumed_capacity(study: Study) -> str:
    """Return a caution if the table of capacity is marked as synthetic, and otherwise nothing."""
    is_assumed = study.demand and study.demand.capacity and study.demand.capacity.synthetic
    return (
        "These capacities are assumed, not measured, so the shortfalls are an illustration."
        if is_assumed
        else ""
    )
