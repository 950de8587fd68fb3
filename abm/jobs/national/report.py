"""What the reports of these jobs share."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from abm.indicators import Unit
from abm.jobs.national.cascade import TARGETS
from abm.jobs.national.tables import COUNTED, LEAST_SHOWN, WITHHELD
from abm.jobs.projection.report.spectrum import NOT_OFFICIAL, end_of_year
from abm.report.figures import BLUE, band, by_year, line, panels, plain, with_one_legend
from abm.report.report import JobReport
from abm.report.section import ReportSection
from abm.report.sheets import Worksheet, heading_of
from abm.tables.values import ALL

_FINE_SHARES = ("incidence", "prevalence")
BROAD_AGES = ("0 to 14", "15 to 24", "25 to 34", "35 to 49", "15 to 49")


def matching(table: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """Return the rows with these keys, or with any of a list. Others are for everyone, unless given None."""
    usual = {key: ALL for key in ("region", "group", "sex", "age_group") if key in table}
    for key, wanted in (usual | keys).items():
        table = (
            table
            if wanted is None
            else table[table[key].isin(wanted if isinstance(wanted, list) else [wanted])]
        )
    return table


def per_cent(share: float, is_fine: bool = False) -> str:
    """Return it to one decimal or, if it `is_fine` and small, to two figures."""
    decimals = min(max(1 - math.floor(math.log10(100 * share)), 1), 5) if is_fine and share > 0 else 1
    return f"{share:.{decimals}%}"


def about(people: float) -> str:
    """Return a model's number of people, to three figures."""
    return f"{float(f'{people:.3g}'):,.0f}"


def markers(rows: pd.DataFrame, colour: str, symbol: str = "circle", size: int = 6) -> dict[str, Any]:
    """Return a trace of what was observed."""
    return line(rows, "observed") | {
        "mode": "markers",
        "marker": {"color": colour, "size": size, "symbol": symbol},
    }


def add_curve(
    figure: go.Figure, rows: pd.DataFrame, name: str, place: dict[str, Any], colour: str = BLUE
) -> None:
    figure.add_scatter(name=f"{name}: 95% range", **band(rows, colour), **place)
    figure.add_scatter(name=name, **line(rows, "value", colour), **place)


class NationalReport(JobReport):
    @property
    def last_year(self) -> int:
        """That of the data, or the nearest that is reported."""
        years = self.result.table["year"]
        return int(min(max(self.result.details["last_year"], years.min()), years.max()))

    def rows(self, **keys: Any) -> pd.DataFrame:
        return matching(self.result.table, **keys)

    def is_share(self, indicator: str) -> bool:
        return self.words.declared(indicator).unit is Unit.SHARE

    def cell(self, row: Any) -> str:
        """Return a row's figure, with any range."""
        if math.isnan(row.value):
            return WITHHELD
        value, *ends = (
            per_cent(x, row.indicator in _FINE_SHARES) if self.is_share(row.indicator) else about(x)
            for x in (row.value, row.lower, row.upper)
        )
        return value if math.isnan(row.lower) or ends[0] == ends[1] else f"{value} ({ends[0]} to {ends[1]})"

    def said(self, sentence: str, **keys: Any) -> str:
        """Return a sentence with one figure in it, or nothing if that is withheld."""
        return "".join(
            sentence.format(self.cell(row)) for row in self.rows(**keys).dropna(subset="value").itertuples()
        )

    def spread(self, rows: pd.DataFrame, down: str, heading: str) -> pd.DataFrame:
        """Return a table with a column for each indicator."""
        cells = rows.assign(cell=list(map(self.cell, rows.itertuples())))
        table = cells.pivot_table("cell", down, "indicator", "first", sort=False).fillna("")
        return (
            table.rename(columns=self.words.label)
            .rename_axis(heading)
            .rename_axis(columns=None)
            .reset_index()
            .astype(str)
        )

    def add_targets_by_group(self, section: ReportSection, groups: dict[str, tuple[str, str]]) -> None:
        """Add a table of the last year's 95-95-95, with a row for each named sex and age group."""
        parts = (
            self.rows(indicator=list(TARGETS), year=self.last_year, sex=sex, age_group=ages).assign(who=who)
            for who, (sex, ages) in groups.items()
        )
        section.table(
            f"Men, women and children, in {self.last_year}", self.spread(pd.concat(parts), "who", "Who")
        )

    def panels(self, titles: list[str], most_across: int = 2) -> tuple[go.Figure, list[dict[str, Any]]]:
        return panels(self.study, list(map(plain, titles)), most_across, 290)

    def finished(self, figure: go.Figure, years: pd.Series) -> go.Figure:
        figure = by_year(with_one_legend(figure), years).update_yaxes(rangemode="tozero")
        return figure.update_traces(showlegend=False, selector={"fill": "toself"}).update_layout(
            showlegend=True
        )

    def subtitle(self) -> str:
        version, when = self.result.details["spectrum_version"], end_of_year(self.result)
        return (
            f"{self.study.description} From a file of Spectrum {version:g}. Its years end on {when}.".lstrip()
        )

    def notices(self) -> list[str]:
        return [NOT_OFFICIAL, *self.result.details["cautions"]]

    def about_small_counts(self) -> str:
        if "fit" in self.result and self.result["fit"]["series"].isin(COUNTED).any():
            return (
                f"Reported diagnoses and deaths under {max(self.words.smallest_shown, LEAST_SHOWN)} are left "
                "out, as are CD4 counts in a year with so few in any band. The other figures are a model's."
            )
        return "These figures are a model's, or national totals, so none is hidden for being small."

    def publication(self) -> ReportSection:
        section, rulings = ReportSection("What may be published"), self.result["publication"]
        section.text(
            "UNAIDS publishes a country's figure only if it meets these rules. Its own review goes further."
        )
        cells = rulings.assign(may_be_published=rulings["may_be_published"].map({True: "yes", False: "no"}))
        section.table("The rules, and whether they are met", cells.rename(columns=heading_of).astype(str))
        return section

    def technical_sections(self) -> Iterator[ReportSection]:
        if "diagnostics" in self.result:
            section, rows = ReportSection("Diagnostics", is_technical=True), self.result["diagnostics"]
            cells = rows.map(
                lambda x: x if isinstance(x, str) else ("no", "yes")[x] if isinstance(x, bool) else f"{x:,g}"
            )
            section.table("Each fit", cells.rename(columns=heading_of).rename(columns={"Aic": "AIC"}))
            section.aside(
                "Effective draws are the independent ones that a sample is worth. The share in range is of "
                "the data, within the range that the fitted model gives each: it should be about 0.95."
            )
            yield section

    def sheets(self) -> Iterator[Worksheet]:
        rows = self.result.table
        rows = rows[
            ~rows["age_group"].str.fullmatch(r"\d*[05] to \d*[49]")
            | rows["age_group"].isin(BROAD_AGES)
            | (rows["year"] % 5 == 0)
        ]
        cells = rows.assign(indicator=rows["indicator"].map(self.words.label)).drop(columns="scenario")
        note = f"{NOT_OFFICIAL} Shares are proportions. Five-year age groups are given for every fifth year."
        yield Worksheet("Estimates", note, cells.rename(columns=heading_of))
        yield from super().sheets()
