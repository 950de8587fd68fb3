"""What each scenario changes, against the baseline."""

from collections.abc import Iterator

from abm.report.planning.series import Series
from abm.report.section import Section
from abm.runs.projection import Projection
from abm.study import indicators as names
from abm.study.planning import Scenario
from abm.study.section import Table


def sections(projection: Projection) -> Iterator[Section]:
    study = projection.study
    if not study.scenarios:
        return
    section, last = Section("What if"), study.run.years[1]
    for name, scenario in study.scenarios.items():
        section.text(f"{name}: {_described(scenario, study.run.years[0])}")
    assert projection.differences is not None
    largest = (
        projection.differences["mean"].abs().groupby(projection.differences["scenario"], sort=False).max()
    )
    for name in largest.index[largest == 0]:
        section.notice(f"The scenario {name} changes no figure. Check that its settings apply to someone.")
    section.notice("Transmission is not modelled, so infections averted are not counted.")
    amounts = [name for name in names.demands_of(study) if name != names.CLINICIAN_HOURS]
    amounts += [names.COST] * bool(study.economics)
    drawn = ["living", "deaths", *amounts[::-1], *study.indicators][:4]
    section.aside("Each line is a scenario less the baseline: the median of the replicates.")
    section.figure(
        "Each scenario's difference from the baseline over time",
        Series(projection, drawn, differences=True).over_time(),
    )
    series = Series(projection, ["living", "deaths", *study.indicators, *amounts], differences=True)
    section.table(
        f"Difference from the baseline in {last}, with 95% ranges", series.by_scenario(), is_headline=True
    )
    section.aside(
        "Each replicate runs every scenario on the same people, settings and random numbers, and the "
        "differences are taken there. So their ranges are narrower than those of the totals."
    )
    for level in series.levels:
        section.table(
            f"Difference in people living in {last}, by {level}", series.regions_by_scenario(level, "living")
        )
    yield section


def _described(scenario: Scenario, first_year: int) -> str:
    def worded(value: object) -> str:
        if isinstance(value, Table):
            return value.path.name
        return f"{value:,.10g}" if isinstance(value, int | float) else str(value)

    changes = [f"{name} is {worded(value)}" for name, value in scenario.set.items()]
    changes += [f"{name} is multiplied by {worded(value)}" for name, value in scenario.multiply.items()]
    when = f"From {scenario.from_year or first_year}"
    when += f", in equal steps to {scenario.target_year}" * bool(scenario.target_year)
    if scenario.regions:
        when += f", in {', '.join(region.split('=', 1)[-1] for region in scenario.regions)}"
    if scenario.description:
        return f"{scenario.description} {when}."
    return f"{when}, {'; '.join(changes) or 'nothing changes'}."
