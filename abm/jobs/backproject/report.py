"""The back-projection's findings and sections."""

from abm.jobs.backcalc.report import ABOUT_THE_LAST_YEARS
from abm.jobs.surveillance.report import EstimatesReport
from abm.report.section import ReportSection

_ABOUT_RANGES = (
    "This is the modified back-projection of Wand et al. (2009). A range holds the middle 95% of fits in "
    "which the counts, the smoothness of the curve and the share who test without symptoms were all drawn "
    "again. It takes the two patterns of delay to diagnosis as known, so a change in testing can look like "
    "one in infections. Where there are CD4 counts, back-calculation tells the two apart."
)
_AGES = ("mean_age_at_infection", "mean_age_at_diagnosis")


class BackprojectReport(EstimatesReport):
    subject = "New HIV infections"
    method, about_ranges = "Back-projection", _ABOUT_RANGES

    def estimates_in_words(self) -> list[str]:
        year = self.uncertain_from - 1
        infections = self.in_prose("infections", year, "about")
        found = (
            [f"In {year}, the last year that is well informed, {infections} people acquired HIV."]
            if infections
            else []
        )
        at_infection, at_diagnosis = (self.in_prose(name, year) for name in _AGES)
        if found and at_infection and at_diagnosis:
            found += [
                f"Their mean age was {at_infection}, and that of those diagnosed then was {at_diagnosis}."
            ]
        return found

    def estimate_sections(self) -> list[ReportSection]:
        infections, main = ReportSection("New infections"), self.known("infections", *_AGES)
        infections.figure(
            "infections", "New infections in each year", self.over_time(["infections"], "Infections a year")
        )
        infections.aside(ABOUT_THE_LAST_YEARS)
        infections.table("By year, with 95% ranges", self.by_year(main), is_headline=True)
        groups = self.groups(main, self.uncertain_from - 1, ["infections"], "Infections a year")
        if not self.cohorts:
            return [infections, *groups]
        cohorts = ReportSection("Birth cohorts and ages")
        cohorts.figure(
            "cohorts",
            "New infections by year of birth",
            self.stacked(self.cohorts, "Infections a year", "Born"),
        )
        cohorts.figure(
            "ages", "Mean age at infection and at diagnosis", self.over_time(main[1:], "Age, years")
        )
        return [infections, cohorts, *groups]
