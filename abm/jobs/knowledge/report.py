"""The report of knowledge of status: the estimates, 95-95-95, and the fit beside the data."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.aim.agreement import ADULTS, CHILDREN
from abm.jobs.knowledge.estimation import EVER_TESTED
from abm.jobs.national.cascade import TARGETS
from abm.jobs.national.report import NationalReport, add_curve, markers, matching
from abm.report.figures import GREY, INK, SEXES, error_bars, new_figure
from abm.report.section import ReportSection
from abm.tables.values import ALL

_WHO = {"male": "Men", "female": "Women"}
_AGES = ["15 to 24", "25 to 34", "35 to 49", "50+", ADULTS]


class KnowledgeReport(NationalReport):
    def findings(self) -> list[str]:
        if not self.result.details["has_converged"]:
            return ["The fit did not converge, so there are no estimates."]
        keys = {"year": self.last_year, "age_group": ADULTS}
        said = [
            self.said(
                f"In {self.last_year}, {{}} of adults living with HIV knew their status.",
                indicator="first_95",
                **keys,
            ),
            *(
                self.said(f"Among {who.lower()} it was {{}}.", indicator="first_95", sex=sex, **keys)
                for sex, who in _WHO.items()
            ),
            self.said("Of all adults, {} had ever been tested.", indicator=EVER_TESTED, **keys),
        ]
        ranges = (
            "Ranges are 95% credible intervals. They allow for the rates of testing, and not for the "
            "epidemic itself."
        )
        return [" ".join(filter(None, said)), ranges]

    def main_sections(self) -> Iterator[ReportSection]:
        if self.result.details["has_converged"]:
            yield self._by_sex_and_age()
            yield self._targets()
        yield self._beside_data()
        yield self.publication()

    def _by_sex_and_age(self) -> ReportSection:
        names = ["first_95", EVER_TESTED]
        section, rows = (
            ReportSection("Who knows their status", indicators=names),
            self.rows(indicator=names, sex=list(_WHO), age_group=_AGES),
        )
        figure, places = self.panels(
            ["Know their status, of adults living with HIV", "Ever tested, of all adults"]
        )
        rows = rows[rows["year"] <= self.last_year]
        for name, place in zip(names, places, strict=True):
            for sex, who in _WHO.items():
                add_curve(
                    figure,
                    matching(rows, indicator=name, sex=sex, age_group=ADULTS),
                    who,
                    place,
                    SEXES[sex][1],
                )
        figure = self.finished(figure, rows["year"]).update_yaxes(tickformat=".0%", range=[0, 1])
        section.figure("knowledge", "The median and the 95% range, by sex", figure)
        rows = rows[rows["year"] == self.last_year].sort_values(
            "age_group", key=lambda ages: ages.map(_AGES.index), kind="stable"
        )
        rows = rows.assign(who=rows["sex"].map(_WHO) + ", " + rows["age_group"]).sort_values(
            "sex", ascending=False, kind="stable"
        )
        section.table(
            f"By sex and age, in {self.last_year}", self.spread(rows, "who", "Who"), is_headline=True
        )
        return section

    def _targets(self) -> ReportSection:
        section = ReportSection("95-95-95", indicators=list(TARGETS))
        rows = self.rows(indicator=list(TARGETS), age_group=ADULTS)
        rows = rows[rows["year"].between(self.last_year - 5, self.last_year)]
        section.table("Adults, in each year", self.spread(rows, "year", "Year"), is_headline=True)
        groups = {
            "Men": ("male", ADULTS),
            "Women": ("female", ADULTS),
            "Children": (ALL, CHILDREN),
            "Everyone": (ALL, ALL),
        }
        self.add_targets_by_group(section, groups)
        section.aside(
            "Suppression is under 1,000 copies/mL, and is withheld in a year without data or in which too "
            "few were tested. Children are taken to know their status only if they are on ART, so their "
            "second figure is 100%."
        )
        return section

    def _beside_data(self) -> ReportSection:
        section, fit = ReportSection("The fit beside the data"), self.result["fit"]
        section.figure(
            "fit",
            "The share ever tested in each group of each survey, and the model's",
            self._surveys(matching(fit, series=EVER_TESTED)),
        )
        if series := [name for name in ("tests", "positive_tests") if name in set(fit["series"])]:
            figure, places = self.panels([name.replace("_", " ").capitalize() for name in series])
            for name, place in zip(series, places, strict=True):
                add_curve(figure, matching(self.result["curves"], series=name), "Fitted", place)
                rows = matching(fit, series=name)
                is_whole = (rows["site"] == ALL) | (rows.groupby("year")["site"].transform("size") == 2)
                figure.add_scatter(
                    name="Reported",
                    **markers(rows[is_whole].groupby("year", as_index=False)["observed"].sum(), INK),
                    **place,
                )
            figure = self.finished(figure, self.result["curves"]["year"]).update_yaxes(tickformat=",~r")
            section.figure("tests", "Adults' tests in each year, with repeats", figure)
        return section

    def _surveys(self, rows: pd.DataFrame) -> go.Figure:
        figure = new_figure(self.study, 420)
        figure.add_scatter(
            x=[0, 1], y=[0, 1], mode="lines", name="Equal", line={"color": GREY, "dash": "dot"}
        )
        for sex, own in rows.groupby(rows["site"].str.partition(",")[0]):
            colour = SEXES[sex][1] if sex in _WHO else INK
            figure.add_scatter(
                x=own["observed"].tolist(),
                y=own["value"].tolist(),
                error_y=error_bars(own) | {"thickness": 1, "width": 0, "color": colour},
                text=(own["year"].astype(str) + ": " + own["site"]).tolist(),
                mode="markers",
                marker={"color": colour, "size": 6, "symbol": "diamond" if sex == "female" else "circle"},
                name=_WHO.get(sex, "Both sexes"),
            )
        axis = {"tickformat": ".0%", "range": [0, 1.02]}
        return figure.update_layout(
            xaxis=axis | {"title": "In the survey"}, yaxis=axis | {"title": "Model, with its 95% range"}
        )

    def assumptions(self) -> ReportSection:
        section = ReportSection("Assumptions")
        section.points(
            "What the estimates rest on",
            [
                "The model is after Shiny90. Testing varies by year, sex, age, HIV status and past "
                "testing, and everyone on ART knows their status.",
                "Infections, deaths and the numbers on ART are the Spectrum file's, and are taken as "
                "known. If the numbers on ART are too high, so is knowledge of status.",
                "People are taken to say truly whether they have been tested.",
                f"After {self.result.details['last_year']}, the rates of testing are held, for up to ten "
                "years.",
            ],
        )
        return section
