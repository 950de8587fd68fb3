"""What each scenario changes, against the baseline."""

from collections.abc import Iterator

import pandas as pd

from abm.jobs.projection.report import spectrum
from abm.jobs.projection.report.changes import scenario_in_words
from abm.jobs.projection.report.series import IndicatorSeries
from abm.report.section import ReportSection
from abm.results.result import Result
from abm.study import indicators as names
from abm.study.caveats import SCENARIO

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
        section.text(f"{name}: {scenario_in_words(scenario, study)}")
    for name in _unchanging(result["differences"]):
        section.notice(
            f"The scenario {name} changes no figure that is shown. Check that its settings apply to enough "
            "people."
        )
    unseen = [names.UNDIAGNOSED, names.FIRST_95, "diagnoses"] if names.undiagnosed_of(study) else []
    if study.transmission:
        unseen.insert(0, names.INFECTIONS)
        section.aside("Deaths here are those of diagnosed people, so diagnosing people sooner adds to them.")
    elif study.spectrum:
        unseen = [names.INFECTIONS, names.AIDS_DEATHS]
        section.notice(f"{spectrum.about_incidence(study)} {spectrum.about_lag(study)}".rstrip())
    elif study.undiagnosed:
        section.notice(_ABOUT_TESTING)
    elif study.diagnoses.future.follows:
        unseen = ["diagnoses"]
    else:
        section.notice("Transmission is not modelled, so infections averted are not counted.")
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
            f"Difference in people living in {last}, by {series.level_label(level)}",
            series.regions_by_scenario(level, "living"),
            is_detail=True,
        )
    section.indicators = [*drawn, *amounts, *map(SCENARIO.format, study.scenarios)]
    section.aside("“Look up a figure” has each scenario's effect on each region, year by year.")
    yield section


def _unchanging(differences: pd.DataFrame) -> list[str]:
    largest = differences["mean"].abs().groupby(differences["scenario"], sort=False).max()
    return list(largest.index[largest == 0])
