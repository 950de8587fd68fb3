"""The report of the districts: maps, who attends where, and the fit beside the data."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from abm.aim.stored import INFECTIONS, LIVING_WITH_HIV, PEOPLE_ON_ART
from abm.jobs.districts.estimation import TREATED_THERE
from abm.jobs.national.report import BROAD_AGES, NationalReport, about, matching, per_cent
from abm.jobs.national.tables import LEAST_SHOWN, share_in_range
from abm.jobs.projection.report.spectrum import NOT_OFFICIAL
from abm.report.figures import BLUE, GREY, error_bars, plain, with_one_legend
from abm.report.maps.colouring import Classes, coloured
from abm.report.maps.outlines import with_insets
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet, declared_sheet, heading_of
from abm.small_area.cells import quarter_label, quarter_number
from abm.tables.values import ALL

APPROXIMATE = (
    "The method is approximate. It takes the posterior as normal, and leaves out the uncertainty in how much "
    "districts differ and in Spectrum's totals."
)
_AGES = {
    "prevalence": "15 to 49",
    LIVING_WITH_HIV: ALL,
    "art_coverage": ALL,
    "first_95": ALL,
    "incidence": "15 to 49",
    INFECTIONS: ALL,
}
_MAPS = {
    "prevalence": "Prevalence at ages 15 to 49",
    "art_coverage": "ART coverage",
    "incidence": "Incidence at ages 15 to 49",
    LIVING_WITH_HIV: "People living with HIV",
}
_SERIES = {
    "prevalence": "Prevalence in surveys",
    "art_coverage": "ART coverage in surveys",
    "viral_suppression_plhiv": "Viral suppression in surveys",
    "art_current": "On ART, by place of treatment",
    "anc_prevalence": "Prevalence at antenatal clinics",
    "anc_art_coverage": "Already on ART at antenatal clinics",
    "anc_clients": "Antenatal clients",
}
_COUNTS = "art_current", "anc_clients"
_TOTALS = {
    "on_art": "On ART",
    "anc_clients": "Antenatal clients, beside births",
    "anc_positive": "Those positive, beside births to women with HIV",
}
_RISK_GROUPS = {
    "no_sex": "No sex in the past year",
    "cohabiting": "One cohabiting partner",
    "non_regular": "Non-regular or several partners",
    "sex_workers": "Sex workers",
}
_MOST_FLOWS = 15


def _in_words(quarter: str) -> str:
    return quarter_label(quarter_number(quarter))


class DistrictsReport(NationalReport):
    @property
    def _now(self) -> str:
        return str(self.result.details["quarters"][1])

    def _by_district(self, indicator: str, ages: str = ALL) -> pd.DataFrame:
        return self.rows(
            indicator=indicator,
            age_group=ages,
            quarter=self._now,
            level=self.result.details["level"],
            region=None,
        )

    def subtitle(self) -> str:
        return f"{self.study.description} Estimates for {_in_words(self._now)}.".lstrip()

    def notices(self) -> list[str]:
        return [f"{NOT_OFFICIAL} {APPROXIMATE}", *self.result.details["cautions"]]

    def findings(self) -> list[str]:
        keys, found = {"quarter": self._now}, []
        found.append(
            self.said(
                f"In {_in_words(self._now)}, {{}} people were living with HIV.",
                indicator=LIVING_WITH_HIV,
                **keys,
            )
            + self.said(" The share on ART was {}.", indicator="art_coverage", **keys)
        )
        for name in ("prevalence", "art_coverage"):
            lowest, *_, highest = self._by_district(name, _AGES[name]).sort_values("value").itertuples()
            found.append(
                f"{_MAPS[name]} ran from {self.cell(lowest)} in {lowest.region_name} to "
                f"{self.cell(highest)} in {highest.region_name}."
            )
        return [*found, "Figures are means, with approximate 95% credible intervals."]

    def main_sections(self) -> Iterator[ReportSection]:
        yield self._maps()
        yield self._districts()
        yield self._attendance()
        if "risk_groups" in self.result:
            yield self._risk_groups()
        yield self._beside_data()
        yield self._beside_spectrum()

    def _maps(self) -> ReportSection:
        section, atlas = ReportSection("Where", indicators=list(_MAPS)), with_insets(self.result.map_layout)
        for name, title in _MAPS.items():
            rows = self._by_district(name, _AGES[name])
            rows = rows.set_index(rows["region"].to_numpy())
            figures, unit = (
                (100 * rows["value"], "Per cent" + " a year" * (name == "incidence"))
                if self.is_share(name)
                else (rows["value"], "People")
            )
            words = pd.Series(
                [f"{row.region_name}: {self.cell(row)}" for row in rows.itertuples()], rows.index
            )
            section.figure(
                f"map_{name}",
                f"{title}, {_in_words(self._now)}",
                coloured(atlas, self.study, figures, words, Classes(figures), unit),
            )
        return section

    def _table_of_districts(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat(parts)
        table = self.spread(rows, "region", "District")
        return table.assign(
            District=table["District"].map(dict(zip(rows["region"], rows["region_name"], strict=True)))
        )

    def _districts(self) -> ReportSection:
        section = ReportSection("Each district", indicators=list(_AGES))
        parts = [self._by_district(name, ages) for name, ages in _AGES.items()]
        caption = f"In {_in_words(self._now)}. Prevalence is at ages 15 to 49"
        section.table(caption, self._table_of_districts(parts[:3]), is_headline=True)
        section.table(
            "Knowledge of status, incidence at ages 15 to 49, and new infections in a year",
            self._table_of_districts(parts[3:]),
        )
        rows = pd.concat(
            [self.rows(indicator=name, age_group=ages) for name, ages in _AGES.items() if name != "first_95"]
        )
        section.table(
            "The whole country. Prevalence and incidence are at ages 15 to 49",
            self.spread(rows.assign(when=rows["quarter"].map(_in_words)), "when", "When"),
        )
        section.aside(
            "Later times are projections. No data tell of knowledge of status by district: it follows ART "
            "coverage. Incidence follows untreated prevalence, since surveys find few recent infections."
        )
        return section

    def _attendance(self) -> ReportSection:
        section, flows = (
            ReportSection("Who attends where"),
            matching(self.result["attendance"], quarter=self._now),
        )
        table = self._table_of_districts([self._by_district(name) for name in (PEOPLE_ON_ART, TREATED_THERE)])
        section.table(
            "People on ART, by where they live and by where they are treated",
            table.rename(columns={"On ART": "On ART, living there"}),
        )
        if len(away := flows[flows["origin"] != flows["destination"]].nlargest(_MOST_FLOWS, "value")):
            cells = [
                (
                    row.origin_name,
                    row.destination_name,
                    f"{about(row.value)} ({about(row.lower)} to {about(row.upper)})",
                    f"{per_cent(row.share)} ({per_cent(row.share_lower)} to {per_cent(row.share_upper)})",
                )
                for row in away.itertuples()
            ]
            section.table(
                "The largest flows across borders",
                pd.DataFrame(cells, columns=["Live in", "Treated in", "People", "Share of residents on ART"]),
            )
            section.aside(
                "Nobody has counted these flows. They are what would reconcile the ART counts with the "
                "surveys, so a wrong count or population shows up as a flow. The ranges of the numbers "
                "treated in each district are probably too wide, which is a known fault of the approximation."
            )
        return section

    def _risk_groups(self) -> ReportSection:
        section, rows = (
            ReportSection("Women's infections by risk group"),
            matching(self.result["risk_groups"]),
        )
        section.notice(
            "The split among risk groups has no reference result. It rests on the shares that were given "
            "and on assumed ratios of incidence, and its ranges allow for neither."
        )
        section.table(
            "All districts and all the ages given",
            self.spread(rows.assign(who=rows["risk_group"].map(_RISK_GROUPS)), "who", "Group"),
        )
        return section

    def _beside_data(self) -> ReportSection:
        section, fit = ReportSection("The fit beside the data"), self.result["fit"].dropna(subset="observed")
        if series := [name for name in _SERIES if name in set(fit["series"])]:
            figure, places = self.panels([_SERIES[name] for name in series], 3)
            for name, place in zip(series, places, strict=True):
                self._add_points(figure, fit[fit["series"] == name], name in _COUNTS, place)
            section.figure(
                "fit",
                "Each district's data, and the model's median with its 95% range",
                with_one_legend(figure).update_layout(showlegend=True),
            )
            section.text(
                f"Of the figures that are shown, {share_in_range(fit):.0%} are within the model's range for "
                "them. Point at one for its district."
            )
        return section

    def _add_points(
        self, figure: go.Figure, rows: pd.DataFrame, are_counts: bool, place: dict[str, int]
    ) -> None:
        ends = [rows["observed"].min(), rows["observed"].max()]
        figure.add_scatter(
            x=ends, y=ends, mode="lines", name="Equal", line={"color": GREY, "dash": "dot"}, **place
        )
        figure.add_scatter(
            x=rows["observed"].tolist(),
            y=rows["value"].tolist(),
            error_y=error_bars(rows) | {"thickness": 0.7, "width": 0, "color": BLUE},
            text=[
                plain(f"{row.region_name}, {row.age_group}, {_in_words(row.quarter)}")
                for row in rows.itertuples()
            ],
            mode="markers",
            marker={"color": BLUE, "size": 5},
            name="A district",
            **place,
        )
        axis = (
            {"type": "log", "tickformat": "~s", "dtick": "D2" if ends[1] < 30 * ends[0] else 1}
            if are_counts
            else {"tickformat": ".0%"}
        )
        figure.update_xaxes(title="Observed", **axis, **place).update_yaxes(title="Model", **axis, **place)

    def _beside_spectrum(self) -> ReportSection:
        section, rows = ReportSection("Beside Spectrum"), self.result["calibration"]
        cells = {"When": rows["quarter"].map(_in_words), "Figure": rows["indicator"].map(self.words.label)}
        cells |= {heading_of(name): rows[name].map(about) for name in ("fitted", "spectrum", "calibrated")}
        section.table("The country's totals, before calibration and after it", pd.DataFrame(cells))
        if "totals" in self.result:
            rows = self.result["totals"]
            table = rows.assign(
                cell=rows["gap"].map("{:+z.1%}".format), series=rows["series"].map(_TOTALS)
            ).pivot_table("cell", "year", "series", "first", sort=False)
            section.table(
                "How far the districts' counts, added up, are from Spectrum's",
                table.fillna("").rename_axis(index="Year", columns=None).reset_index().astype(str),
            )
        return section

    def assumptions(self) -> ReportSection:
        section = ReportSection("Assumptions")
        section.points(
            "What the estimates rest on",
            [
                "The model is after Naomi. Neighbouring districts are taken to be alike, and to differ by "
                "age and sex as the country does.",
                "From the survey on, people survive and age as in Spectrum, and nobody moves house between "
                "districts.",
                "People get ART in their own district or in one that touches it, whatever their age and sex.",
                "Where counts do not obey the model, the approximation's error can be several per cent, "
                "and most in infections. Calibration removes only its national part.",
            ],
        )
        return section

    def about_small_counts(self) -> str:
        return (
            f"Observed figures that rest on under {max(self.words.smallest_shown, LEAST_SHOWN)} people are "
            "left out. The other figures are a model's."
        )

    def sheets(self) -> Iterator[Worksheet]:
        rows = self.result.table
        rows = rows[rows["age_group"].isin([ALL, "15+", "50+", *BROAD_AGES])].drop(
            columns=["scenario", "group", "year"]
        )
        cells = rows.assign(indicator=rows["indicator"].map(self.words.label)).rename(columns=heading_of)
        yield Worksheet("Estimates", f"{NOT_OFFICIAL} {APPROXIMATE} Shares are proportions.", cells)
        yield from (
            declared_sheet(output, self.result[output.name], self.words)
            for output in self.result.outputs
            if output.sheet and output.name in self.result
        )
