"""The back-calculation's findings and sections."""

from abm.jobs.backcalc.stages import STAGES
from abm.jobs.surveillance.report import EstimatesReport
from abm.report.section import ReportSection

_ABOUT_RANGES = (
    "This is the ECDC incidence method (van Sighem et al. 2015). A range holds the middle 95% of fits to "
    "counts that were drawn again from the fitted model. It takes the speed at which CD4 counts fall, and "
    "the years in which testing and infections may change course, as known, and supposes that nobody came "
    "or left before diagnosis. So the truth can lie outside it."
)
ABOUT_THE_LAST_YEARS = (
    "The last two years are uncertain: most people who acquired HIV then are not yet diagnosed, so the curve "
    "there largely continues the years before."
)


class BackcalcReport(EstimatesReport):
    subject = "New HIV infections and the undiagnosed"
    method, about_ranges = "Back-calculation", _ABOUT_RANGES

    def estimates_in_words(self) -> list[str]:
        last, settled = self.last_year, self.uncertain_from - 1
        sentences = {
            f"At the end of {last}, {{}} people were living with undiagnosed HIV. "
            "That is uncertain, as the last two years always are.": (
                self.in_prose("undiagnosed", last, "an estimated")
            ),
            f"In {settled}, the last year that is well informed, {{}} people acquired HIV.": (
                self.in_prose("infections", settled, "about")
            ),
            f"At the testing rates of {last}, diagnosis comes on average {{}} years after infection.": (
                self.in_prose("years_to_diagnosis", last)
            ),
        }
        return [sentence.format(figure) for sentence, figure in sentences.items() if figure]

    def estimate_sections(self) -> list[ReportSection]:
        main = ["infections", "undiagnosed", "years_to_diagnosis"]
        infections = ReportSection("New infections")
        infections.figure(
            "infections", "New infections in each year", self.over_time(["infections"], "Infections a year")
        )
        infections.aside(ABOUT_THE_LAST_YEARS)
        infections.table(
            "By year, with 95% ranges", self.by_year(self.known(*main, "living_with_hiv")), is_headline=True
        )

        undiagnosed, stages = (
            ReportSection("Undiagnosed"),
            [f"undiagnosed:{stage}" for stage in ("primary", *STAGES)],
        )
        undiagnosed.figure(
            "undiagnosed",
            "People not yet diagnosed",
            self.over_time(["undiagnosed"], "People, on 31 December"),
        )
        by_stage = {self.label(stage): self.of(stage) for stage in stages}
        undiagnosed.figure(
            "stages", "The undiagnosed by stage", self.stacked(by_stage, "People, on 31 December", "Stage")
        )
        undiagnosed.table("By stage, with 95% ranges", self.by_year(stages[:-1])[-3:])

        delay, times = (
            ReportSection("Time to diagnosis"),
            ["years_to_diagnosis", "years_to_diagnosis:median", "years_since_infection"],
        )
        delay.figure("time_to_diagnosis", "Years from infection to diagnosis", self.over_time(times, "Years"))
        delay.aside(
            "Years to diagnosis are for someone who acquires HIV in that year, if its testing rates stayed "
            "as they were. Years since infection are for those who were diagnosed in that year."
        )
        return [
            infections,
            undiagnosed,
            delay,
            *self.groups(main, self.last_year, ["infections"], "Infections a year"),
        ]
