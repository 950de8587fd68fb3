"""What each scenario changes, against the baseline."""

from collections.abc import Iterator

import pandas as pd

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study import indicators as names
from abm.study.planning import Scenario
from abm.study.section import Table

_ABOUT_TESTING = (
    "Transmission is not modelled: infections follow the assumed path, whatever testing and treatment do. "
    "Deaths are those of diagnosed people, so diagnosing people sooner adds to them. Neither shows what "
    "testing is worth."
)


def sections(result: Result) -> Iterator[ReportSection]:
    study = result.study
    if not study.scenarios:
        return
    section, last = ReportSection("What if"), study.run.years[1]
    for name, scenario in study.scenarios.items():
        section.text(f"{name}: {_described(scenario, study.run.years[0])}")
    for name in _unchanging(result["differences"]):
        section.notice(
            f"The scenario {name} changes no figure that is shown. Check that its settings apply to enough "
            "people."
        )
    section.notice(
        _ABOUT_TESTING
        if study.undiagnosed
        else "Transmission is not modelled, so infections averted are not counted."
    )
    unseen = [names.UNDIAGNOSED, names.FIRST_95, "diagnoses"] if study.undiagnosed else []
    amounts = [name for name in names.demands_of(study) if name != names.CLINICIAN_HOURS]
    amounts += names.costs_of(study)
    drawn = ["living", *unseen, "deaths", *amounts[::-1], *study.indicators][:4]
    section.aside("Each line is a scenario less the baseline: the median of the replicates.")
    section.figure(
        "scenarios",
        "Each scenario's difference from the baseline over time",
        IndicatorSeries(result, drawn, differences=True).over_time(),
    )
    series = IndicatorSeries(
        result, ["living", *unseen, "deaths", *study.indicators, *amounts], differences=True
    )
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


def _unchanging(differences: pd.DataFrame) -> list[str]:
    largest = differences["mean"].abs().groupby(differences["scenario"], sort=False).max()
    return list(largest.index[largest == 0])


def _described(scenario: Scenario, first_year: int) -> str:
    def worded(value: object) -> str:
        if isinstance(value, Table):
            return value.path.name
        return f"{value:,.10g}" if isinstance(value, int | float) else str(value)

    changes = [f"{name} is {worded(value)}" for name, value in scenario.set.items()]
    changes += [f"{name} is multiplied by {worded(value)}" for name, value in scenario.multiply.items()]
    when = f"From {scenario.from_year or first_year}"
    if scenario.target_year:
        when += f", in equal steps to {scenario.target_year}"
    if scenario.regions:
        when += f", in {', '.join(region.split('=', 1)[-1] for region in scenario.regions)}"
    if scenario.description:
        return f"{scenario.description} {when}."
    return f"{when}, {'; '.join(changes) or 'nothing changes'}."
