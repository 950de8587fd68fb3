"""Each scenario beside the goals for the last year."""

from collections.abc import Iterator

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.report.wording import Wording
from abm.results.result import Result


def sections(result: Result) -> Iterator[ReportSection]:
    if not (goals := result.study.report.goals):
        return
    last, series, words = result.study.run.years[1], IndicatorSeries(result, list(goals)), Wording(result)
    section, table = ReportSection(f"The goals for {last}", indicators=list(goals)), series.by_scenario()
    section.figure("goals", "Each scenario over time, beside the goals", series.over_time())
    table.insert(1, "Goal", [words.number(goal, name) for name, goal in goals.items()], allow_duplicates=True)
    section.table(f"The goals, and the figures of {last} with 95% ranges", table, is_headline=True)
    yield section
