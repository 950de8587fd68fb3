"""The people in each state, and the study's own indicators against their targets."""

from collections.abc import Iterator

from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study.indicators import causes_of, own_indicators_of, shares_of, states_of


def sections(result: Result) -> Iterator[ReportSection]:
    study = result.study
    if not (study.processes or own_indicators_of(study)):
        return
    heading = "Care and conditions" if study.processes else "The study's own indicators"
    section, last = (
        ReportSection(heading, indicators=[*own_indicators_of(study), *states_of(study)]),
        study.run.years[1],
    )
    if own_indicators_of(study):
        custom = IndicatorSeries(result, own_indicators_of(study))
        section.figure("indicators", "The study's indicators over time", custom.over_time())
        section.table("Indicators, with 95% ranges", custom.first_and_last(), is_headline=True)
        for level in custom.levels:
            for name in shares_of(study):
                section.table(
                    f"{custom.label(name)}, by {custom.level_label(level)}",
                    custom.regions_by_year(level, name),
                    is_detail=True,
                )
    # Of two states such as "no" and "yes", the first says nothing more.
    states = [state for state in states_of(study) if not state.casefold().endswith(":no")]
    if counts := [*states, *causes_of(study).values()]:
        section.table(
            "People by stage of care and by condition, with 95% ranges",
            IndicatorSeries(result, counts).first_and_last(),
        )
    conditions = [state for state in states if state.casefold().endswith(":yes")]
    if regional := [
        *(name for name in own_indicators_of(study) if name not in shares_of(study)),
        *conditions,
    ]:
        series = IndicatorSeries(result, regional)
        for level in series.levels:
            section.table(
                f"In {last}, by {series.level_label(level)}",
                series.regions_by_indicator(level),
                is_detail=True,
            )
    yield section
