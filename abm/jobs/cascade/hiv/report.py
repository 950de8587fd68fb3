"""The HIV cascade's findings and sections."""

import pandas as pd

from abm.jobs.cascade.bars import stage_bars
from abm.jobs.cascade.hiv.stages import HIV_STAGES
from abm.jobs.surveillance.report import EstimatesReport
from abm.report.section import ReportSection

_ABOUT_RANGES = (
    "This is the Kirby Institute's method. The upper end of a stage takes the favourable bound of every "
    "input at once, and the lower end the others, so these ranges are scenarios and not 95% intervals. An "
    "input without bounds is taken as exact. Late diagnosis and rates have exact 95% intervals, which are "
    "Fay and Feuer's for standardised rates. All are widened to hold the imputed registries."
)
_STAGES = tuple(HIV_STAGES)
_TARGETS = {"first_95": "95%", "second_95": "95%", "third_95": "95%", "share_suppressed": "86%"}


class HivCascadeReport(EstimatesReport):
    subject = "HIV diagnosis, care and treatment"
    method, about_ranges = "Diagnosis and care cascade", _ABOUT_RANGES
    marks_uncertain_years = False

    def fit_in_words(self) -> str:
        return (
            "The cascade fits nothing to counts of people in care. It adds up diagnoses and applies the "
            "study's rates and shares, so it is as good as those are."
        )

    def estimates_in_words(self) -> list[str]:
        year = self.last_year
        sentences = {
            "diagnosed": f"At the end of {year}, {{}} people were living with diagnosed HIV.",
            "undiagnosed": "Besides them, {} were undiagnosed.",
            "second_95": "Of the diagnosed, {} were on treatment.",
            "third_95": "Of those treated, {} were virally suppressed.",
        }
        return [
            text.format(words) for name, text in sentences.items() if (words := self.in_prose(name, year))
        ]

    def estimate_sections(self) -> list[ReportSection]:
        year, stages = self.last_year, self.known(*_STAGES)
        now = ReportSection(f"The cascade in {year}")
        bars = stage_bars(pd.concat(map(self.of, stages)).query(f"year == {year}"), self.study, self.words)
        now.figure("cascade", "People at each stage, with ranges", bars)
        shown = self.known(_STAGES[0], "undiagnosed", *_STAGES[1:])
        cells = {
            "Stage": list(map(self.label, shown)),
            "People": [self.figure_in(name, year) or "not known" for name in shown],
        }
        now.table(f"People in {year}, with ranges", pd.DataFrame(cells), is_headline=True)
        shares = {
            "": list(map(self.label, _TARGETS)),
            str(year): [self.figure_in(name, year) or "not known" for name in _TARGETS],
        }
        now.table("95-95-95", pd.DataFrame(shares | {"Target": list(_TARGETS.values())}), is_headline=True)

        history = ReportSection("Over time")
        history.figure(
            "stages", "People at each stage in each year", self.over_time(stages, "People, on 31 December")
        )
        history.table("By year, with ranges", self.by_year([name for name in shown if name != "retained"]))
        history.aside("Back-calculated undiagnosed are least certain in the last two years.")
        found = [now, history]
        if late := self.known("share_late", "share_advanced"):
            found.append(section := ReportSection("Late diagnosis"))
            section.figure("late", "The share diagnosed late", self.over_time(late, "Per cent of diagnoses"))
            section.aside(
                "Late is a CD4 count under 350, and advanced under 200; both include AIDS at diagnosis, and "
                "neither a newly acquired infection. They are shares of those with a count or with AIDS."
            )
            section.table("By year, with 95% intervals", self.by_year(late))
        if rates := self.known("diagnoses_per_100k", "standardised_diagnoses_per_100k"):
            found.append(section := ReportSection("Notification rates"))
            section.figure(
                "rates",
                "Diagnoses for each 100,000 people",
                self.over_time(rates, "Diagnoses per 100,000 a year"),
            )
            section.table("Per 100,000, with 95% intervals", self.by_year(["diagnoses", *rates]))
        by_group = ["diagnosed", "undiagnosed", "first_95", "share_late", *rates[-1:]]
        return found + self.groups(by_group, year, stages, "People")
