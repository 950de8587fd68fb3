"""The report of a fitted incidence: the estimates, and the fit beside the data."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.aim.agreement import ADULTS
from abm.aim.stored import AIDS_DEATHS, INFECTIONS, LIVING_WITH_HIV
from abm.epidemics.prevalence_likelihood import ROUTINE_ALL, ROUTINE_SITE, SENTINEL, SURVEY
from abm.faults import listing
from abm.jobs.incidence.from_cases import MOST_AIC_GAP, YEARLY_DRIFT_SD
from abm.jobs.incidence.from_surveys import SHARE_OF_INFECTIONS
from abm.jobs.incidence.projected import ADULTS_TO_49, MOST_ADJUSTMENT
from abm.jobs.national.report import NationalReport, add_curve, markers, matching
from abm.report.figures import COLOURS, GREEN, GREY, INK, ORANGE, line
from abm.report.section import ReportSection
from abm.study.national import BY_AGE_AND_SEX, SURVEYS

_CLINICS = {
    SENTINEL: ("Sentinel sites", GREY, "circle-open"),
    ROUTINE_SITE: ("Routine testing, by site", ORANGE, "diamond-open"),
    ROUTINE_ALL: ("Routine testing, all clinics", GREEN, "square"),
}
_REPORTS = {
    "diagnoses": "Diagnoses",
    AIDS_DEATHS: "Deaths from AIDS",
    "cd4_0": "Diagnosed with CD4 under 200",
    "cd4_500": "Diagnosed with CD4 of 500 or more",
}
_MAIN = {"prevalence": ADULTS_TO_49, "incidence": ADULTS_TO_49, INFECTIONS: ADULTS, LIVING_WITH_HIV: ADULTS}


class IncidenceReport(NationalReport):
    @property
    def _is_from_surveys(self) -> bool:
        return bool(self.result.details["source"] == SURVEYS)

    def findings(self) -> list[str]:
        details, year = self.result.details, self.last_year
        if not details["has_converged"]:
            return ["The fit failed, so there are no estimates."]
        infected_in = min(details.get("known_until") or year, year)
        living = [
            self.said(
                f"In {year}, {{}} adults were living with HIV.",
                indicator=LIVING_WITH_HIV,
                year=year,
                age_group=ADULTS,
            ),
            self.said(
                "Prevalence at ages 15 to 49 was {}.",
                indicator="prevalence",
                year=year,
                age_group=ADULTS_TO_49,
            ),
            self.said(
                "Of adults living with HIV, {} knew their status.",
                indicator="first_95",
                year=year,
                age_group=ADULTS,
            ),
        ]
        infections = [
            self.said(
                f"In {infected_in}, {{}} adults acquired HIV.",
                indicator=INFECTIONS,
                year=infected_in,
                age_group=ADULTS,
            ),
            self.said(
                "Incidence at ages 15 to 49 was {} a year.",
                indicator="incidence",
                year=infected_in,
                age_group=ADULTS_TO_49,
            ),
        ]
        what = "prevalence in surveys and at clinics" if self._is_from_surveys else "case reports"
        curve = "" if self._is_from_surveys else f" The curves that are used: {listing(details['curves'])}."
        why = (
            f" No source was named, and those are the data that were found (--from {details['source']})."
            * details["was_chosen"]
        )
        source = (
            f"Incidence is fitted to {what}, up to {details['last_year']}.{why}{curve} Ranges are 95% "
            "credible intervals."
        )
        return [*filter(None, (" ".join(filter(None, said)) for said in (living, infections))), source]

    def main_sections(self) -> Iterator[ReportSection]:
        if self.result.details["has_converged"]:
            yield self._estimates()
        if self.result.details["has_converged"] and len(
            self.rows(indicator=SHARE_OF_INFECTIONS, group=None, age_group=None)
        ):
            yield self._populations()
        yield self._beside_surveys() if self._is_from_surveys else self._beside_reports()
        if "publication" in self.result:
            yield self.publication()

    def _estimates(self) -> ReportSection:
        section = ReportSection("The estimates", indicators=list(_MAIN))
        parts = {name: self.rows(indicator=name, age_group=ages) for name, ages in _MAIN.items()}
        figure, places = self.panels(
            [f"{self.words.label(name)}, ages {ages}" for name, ages in _MAIN.items()]
        )
        for (name, rows), place in zip(parts.items(), places, strict=True):
            add_curve(figure, rows[rows["upper"].shift(-2, fill_value=1).ne(0).cummax()], "Estimate", place)
            figure.update_yaxes(tickformat=".3~%" if self.is_share(name) else ",~r", **place)
        figure.add_vline(
            self.result.details["last_year"], line={"dash": "dot", "width": 1}, row="all", col="all"
        )
        caption = "The median and the 95% range in each year. The data end at the dotted line"
        section.figure("estimates", caption, self.finished(figure, self.result.table["year"]))
        rows = pd.concat(parts.values())
        rows = rows[
            ((rows["year"] % 5 == 0) & rows["year"].between(1990, self.last_year + 5))
            | (rows["year"] == self.last_year)
        ]
        if len(rows):
            caption = "Prevalence and incidence at ages 15 to 49, and numbers of adults"
            section.table(
                caption,
                self.spread(rows.sort_values("year", kind="stable"), "year", "Year"),
                is_headline=True,
            )
        return section

    def _populations(self) -> ReportSection:
        section, rows = ReportSection("By population"), self.rows(group=None, age_group=ADULTS_TO_49)
        rows = rows[rows["group"].str.contains("=")]
        rows = rows.assign(group=rows["group"].str.partition("=")[2])
        shown = rows[
            (rows["year"] == self.last_year)
            & rows["indicator"].isin(["prevalence", "incidence", INFECTIONS, SHARE_OF_INFECTIONS])
        ]
        section.table(
            f"Each population at ages 15 to 49, in {self.last_year}",
            self.spread(shown, "group", "Population"),
            is_headline=True,
        )
        shares = dict(
            list(
                rows[(rows["indicator"] == SHARE_OF_INFECTIONS) & (rows["year"] >= 1990)].groupby(
                    "group", sort=False
                )
            )
        )
        if shares:
            figure, places = self.panels(list(map(str, shares)), 3)
            for own, place in zip(shares.values(), places, strict=True):
                add_curve(figure, own, "Share of new infections", place)
            figure = self.finished(figure, rows["year"]).update_yaxes(tickformat=".0%", range=[0, 1])
            section.figure(
                "populations", "Each population's share of new infections, with its 95% range", figure
            )
        section.aside(
            "These shares say who acquires HIV, and not who passes it on. Where data are thin, the curve's "
            "form decides them, so quote their ranges. Their medians need not add up to 100%."
        )
        return section

    def _beside_surveys(self) -> ReportSection:
        section, fit, curves = (
            ReportSection("The fit beside the data"),
            self.result["fit"],
            self.result["curves"],
        )
        curves, names = (
            curves[curves["year"].between(fit["year"].min() - 8, fit["year"].max() + 3)],
            list(fit["fit"].unique()),
        )
        figure, places = self.panels(names)
        for name, place in zip(names, places, strict=True):
            for source, (label, colour, symbol) in _CLINICS.items():
                if len(rows := matching(fit, fit=name, series=source)):
                    figure.add_scatter(name=label, **markers(rows, colour, symbol, 5), **place)
                    own = matching(curves, fit=name, series=source)
                    own = own[own["year"].between(rows["year"].min() - 1, rows["year"].max() + 1)]
                    figure.add_scatter(name=f"{label}: fitted", **line(own, "value", colour, "dash"), **place)
            add_curve(
                figure, matching(curves, fit=name, series=SURVEY), "Everyone aged 15 to 49: fitted", place
            )
            if len(rows := matching(fit, fit=name, series=SURVEY)):
                figure.add_scatter(name="Surveys", **markers(rows, INK, "x", 9), **place)
        figure = self.finished(figure, curves["year"]).update_yaxes(tickformat=".2~%")
        section.figure(
            "fit",
            "Prevalence as it was measured, and as it is fitted",
            figure.update_layout(height=figure.layout.height + 120),
        )
        section.aside(
            "Surveys should lie near the solid line. Each site has a level of its own, so sites scatter "
            "around the dashed lines, and tell mainly of the trend."
        )
        return section

    def _beside_reports(self) -> ReportSection:
        section, fit, used = (
            ReportSection("The fit beside the data"),
            self.result["fit"],
            self.result.details["curves"][0],
        )
        curves = self.result["curves"][self.result["curves"]["year"] >= fit["year"].min() - 5]
        series = [name for name in _REPORTS if name in set(fit["series"])]
        figure, places = self.panels([_REPORTS[name] for name in series])
        for name, place in zip(series, places, strict=True):
            rows, own = matching(fit, series=name), matching(curves, fit=used, series=name)
            add_curve(
                figure,
                own[own["year"] >= rows["year"].min()] if name.startswith("cd4") else own,
                "Fitted",
                place,
            )
            figure.add_scatter(name="Reported", **markers(rows, INK), **place)
            figure.update_yaxes(tickformat=".0%" if name.startswith("cd4") else ",~r", **place)
        section.figure(
            "fit",
            "Adults' reports, and the best curve's mean with its 95% range",
            self.finished(figure, curves["year"]),
        )
        if self.result.details["has_converged"]:
            section.figure(
                "curves",
                "New infections at ages 15 to 49, by each curve that converged",
                self._each_curve(curves),
            )
        ranks = self.result["diagnostics"]
        cells = {
            "Curve": ranks["fit"],
            "AIC above the lowest": (ranks["aic"] - ranks["aic"].min()).map("{:.1f}".format),
        }
        for heading, column in ("Converged", "converged"), ("Used", "is_used"):
            cells[heading] = ranks[column].map({True: "yes", False: "no"})
        section.table("The curves, from the best", pd.DataFrame(cells), is_headline=True)
        section.aside(
            "The estimates come in equal parts from the curves that converged and are within "
            f"{MOST_AIC_GAP} of the best such curve's AIC."
        )
        return section

    def _each_curve(self, curves: pd.DataFrame) -> go.Figure:
        figure, (place,) = self.panels([""])
        for (name, rows), colour, dash in zip(
            matching(curves, series=INFECTIONS).groupby("fit", sort=False),
            COLOURS,
            ("solid", "dash", "dot", "dashdot"),
            strict=False,
        ):
            figure.add_scatter(name=name, **line(rows, "value", colour, dash), **place)
        return self.finished(figure, curves["year"]).update_yaxes(tickformat=",~r", title="People a year")

    def assumptions(self) -> ReportSection:
        details = self.result.details
        if not self._is_from_surveys:
            points = [
                "The model is after CSAVR, in its form of 2019. Diagnosis grows quicker over the years, "
                "and is quicker at lower CD4 counts. People who were first diagnosed abroad should not be "
                "in the counts.",
                "Where the data no longer tell, incidence follows the curve and drifts by "
                f"{YEARLY_DRIFT_SD:.0%} a year at random. That is an assumption, and no forecast.",
            ]
        else:
            points = [
                "The model is after EPP's r-hybrid. The rate of transmission falls smoothly, and from 2003 "
                "follows a random walk, which carries on after the data end.",
                "It follows adults by age and sex."
                if details["model"] == BY_AGE_AND_SEX
                else "It takes ages 15 to 49 as one. For the numbers by age and sex, incidence is moved by "
                f"up to {MOST_ADJUSTMENT - 1:.0%} so that the projection has the fitted prevalence.",
            ]
        points.append(
            "The population, the numbers on ART, survival, and how infections are split by age and sex are "
            "the Spectrum file's. They are taken as known, so the ranges leave out their uncertainty."
        )
        section = ReportSection("Assumptions")
        section.points("What the estimates rest on", points)
        return section
