"""The report of an allocation: where the money or the clinicians should go, and how sure that is."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from abm.faults import counted, listing, year_span
from abm.jobs.allocation.clinicians import clinicians_limit_care
from abm.jobs.allocation.trials import BEST, BEST_LESS_EVEN, EVEN, GAIN, NOTHING, is_raised
from abm.jobs.projection.report.changes import about_assumed_capacity, what_it_changes
from abm.jobs.projection.report.transmission import NOT_A_FORECAST
from abm.report.figures import BLUE, COLOURS, panels, plain
from abm.report.report import JobReport
from abm.report.section import ReportSection
from abm.report.wording import money
from abm.study import indicators as names
from abm.study.caveats import PROGRAMMES, caveats_beside
from abm.tables.values import ALL

_MEASURES = {
    "extra_qalys": "QALYs gained",
    names.INFECTIONS_AVERTED: "Infections averted",
    "deaths_averted": "Deaths averted",
    "extra_cost_of_care": "Extra cost of care",
}
_AIMS = {
    **dict.fromkeys((names.QALYS, names.DISCOUNTED_QALYS), "extra_qalys"),
    names.INFECTIONS: names.INFECTIONS_AVERTED,
    "deaths": "deaths_averted",
}
_MOST_NAMED = 6
_HATCHINGS = ("", "/", ".", "x")  # for when the colours run out
_HIDDEN = "hidden, as it rests on too few people"


class AllocationReport(JobReport):
    @property
    def _places_clinicians(self) -> bool:
        return self.result.details["clinicians"] is not None

    @property
    def _gain(self) -> str:
        """What a gain is, such as "QALYs gained"."""
        if (aim := self.result.details["aim"]) in _AIMS:
            return _MEASURES[_AIMS[aim]]
        if self._places_clinicians:
            return "Clinician-years of shortfall cut"
        change = "Rise" if is_raised(self.study, aim) else "Fall"
        return f"{change} in “{self.words.label(aim)}”, added over the years"

    def _amount(self, amount: float) -> str:
        if self._places_clinicians:
            return counted(int(amount), "clinician")
        return f"{self.study.economics.currency if self.study.economics else ''}{money(amount)}"

    def _with_range(self, row: Any) -> str:
        def worded(value: float) -> str:
            if row.measure == "extra_cost_of_care":
                return money(value)
            return f"{value:z,.0f}" if abs(value) >= 100 or not value % 1 else f"{value:z.3g}"

        if pd.isna(row.mean):
            return _HIDDEN
        return f"{worded(row.mean)} ({worded(row.lower)} to {worded(row.upper)})"

    def _named(self, rows: pd.DataFrame) -> pd.Series:
        known = self.result.details["region_names"]
        programmes = rows.get("programme", pd.Series(names.CLINICIANS, rows.index))
        found = [
            known[programme][region] for programme, region in zip(programmes, rows["region"], strict=True)
        ]
        return pd.Series(found, rows.index).replace({ALL: "All"} | self.study.report.labels)

    def title(self) -> str:
        return "Where more clinicians should go" if self._places_clinicians else "The best use of a budget"

    def subtitle(self) -> str:
        return f"From the study “{self.study.title}”. {self.study.description}"

    def caveats(self) -> list[str]:
        shown = [
            *self.result.indicators,
            *([] if self._places_clinicians else [PROGRAMMES, names.INFECTIONS, names.COST]),
        ]
        return caveats_beside(self.study, shown)

    def findings(self) -> list[str]:
        found, last = [], self.study.run.years[1]
        years, gain = year_span(*self.result.details["years_of_spending"]), self._gain
        for amount, rows in self.result.table.groupby("budget"):
            of = {
                row.mix: row
                for row in self.result["gains"].query("budget == @amount and measure == @GAIN").itertuples()
            }
            found += [
                f"{self._best_use(amount, rows, years)} {gain} to {last}: {self._with_range(of[BEST])}, "
                f"against {self._with_range(of[EVEN])} with an even split.",
                f"That does at least as well as the even split in {of[BEST_LESS_EVEN].chance_best:.0%} of "
                "the replicates, and is the best of the mixes that were checked in "
                f"{of[BEST].chance_best:.0%}.",
            ]
        return found + [NOT_A_FORECAST] * bool(self.study.transmission)

    def _best_use(self, amount: float, rows: pd.DataFrame, years: str) -> str:
        if self._places_clinicians:
            rows = rows[rows["spending"] > 0].sort_values("spending", ascending=False, kind="stable")
            places = [
                f"{n:.0f} in {name}" for n, name in zip(rows["spending"], self._named(rows), strict=True)
            ]
            idle = self.result.details["clinicians_without_gain"]
            spare = (
                f" The last {idle} would cut no shortfall, and went where there is least room."
                if idle
                else ""
            )
            where = listing(places, _MOST_NAMED)
            return f"The best places for {self._amount(amount)} more in {years} are {where}.{spare}"
        spent = (
            self.result["budgets"]
            .query("budget == @amount and spending > 0")
            .sort_values("spending", ascending=False)
        )
        parts = [f"{self._amount(row.spending)} on {row.programme}" for row in spent.itertuples()] or [
            "nothing"
        ]
        left = amount - spent["spending"].sum()
        unspent = (
            f" That leaves {self._amount(left)}, which would gain no more." if left > 0.01 * amount else ""
        )
        return f"The best use of {self._amount(amount)} a year in {years} is {listing(parts, 12)}.{unspent}"

    def main_sections(self) -> Iterator[ReportSection]:
        where = ReportSection(
            "Where they should go" if self._places_clinicians else "Where the money should go"
        )
        for amount, rows in self.result.table.groupby("budget"):
            where.table(f"The best use of {self._amount(amount)}", self._allocation(rows), is_headline=True)
        if self._places_clinicians:
            where.aside("A shortfall is the demand for clinicians that exceeds a region's capacity.")
            if notice := about_assumed_capacity(self.study):
                where.notice(notice)
        else:
            where.aside(
                "Each cell has the yearly spending, and the coverage that it buys. Where a programme does "
                "about as well in two regions, chance may decide between them, and little depends on which "
                "gets it."
            )
        yield from (where, self._gains(), self._other_budgets())

    def _allocation(self, rows: pd.DataFrame) -> pd.DataFrame:
        shares = rows["coverage"].map("{:.0%}".format, "ignore").fillna(_HIDDEN)
        if self._places_clinicians:
            more = rows["spending"].map("{:.0f}".format)
            return pd.DataFrame(
                {"Region": self._named(rows), "More clinicians": more, "Demand then met": shares}
            )
        cells = (rows["spending"].map(self._amount) + " (" + shares + ")").where(rows["spending"] > 0, "none")
        rows = rows.assign(name=self._named(rows), cell=cells)
        table = rows.pivot_table("cell", ["region", "name"], "programme", "first", sort=False).fillna("")
        return (
            table.droplevel("region")
            .rename_axis(index="Region", columns=None)
            .reset_index(allow_duplicates=True)
        )

    def _gains(self) -> ReportSection:
        section, replicates = ReportSection("What it gains"), self.result.details["replicates"]
        years, same = (
            year_span(self.result.details["years_of_spending"][0], self.study.run.years[1]),
            _AIMS.get(self.result.details["aim"]),
        )
        for amount, rows in self.result["gains"].groupby("budget"):
            rows = rows[rows["measure"] != same]
            labels = rows["measure"].map({GAIN: self._gain} | _MEASURES)
            cells = rows.assign(label=labels, cell=list(map(self._with_range, rows.itertuples())))
            table = cells.pivot_table("cell", "mix", "label", "first", sort=False)
            table.loc[NOTHING] = "0"
            chances = rows[rows["measure"] == GAIN].set_index("mix")["chance_best"].drop(BEST_LESS_EVEN)
            table["Best in"] = chances.map("{:.0%}".format)
            table = table.fillna("").rename(index=lambda mix: mix[:1].upper() + mix[1:])
            caption = f"With {self._amount(amount)}, over {years}: means and 95% ranges"
            section.table(
                caption, table.rename_axis(index="Mix", columns=None).reset_index(), is_headline=True
            )
        section.aside(
            f"The search used {counted(replicates['search'], 'replicate')}. These figures come from "
            f"{replicates['check']:,} others, so its luck does not flatter them. “Best in” is the share of "
            "those in which a mix does most for the aim. It allows for chance and for every uncertain "
            "setting."
        )
        if self._places_clinicians:
            section.aside("The even split gives each region an equal share of their time.")
        else:
            section.aside(
                "The even split gives each programme the same amount, within its limits, and the same "
                "coverage in every region. A programme that comes first gets all that it can use, and the "
                "others share the rest."
            )
        if self._places_clinicians and not clinicians_limit_care(self.study):
            section.notice(
                "No gain in health is given, since this study does not say what care a shortfall holds back."
            )
        elif economics := self.study.economics:
            section.aside(
                f"QALYs and costs are discounted by {100 * economics.discount:g}% a year. The cost of care "
                "is not paid from this budget, and does not include it."
            )
        return section

    def _other_budgets(self) -> ReportSection:
        section, rows = ReportSection("With less, or with more"), self.result["budgets"]
        rows = rows.assign(part=self._named(rows) if self._places_clinicians else rows["programme"])
        rows = rows[rows.groupby("part")["spending"].transform("any") | (not rows["spending"].any())]
        section.figure("budgets", "The best mix at each budget, and what it gains", self._by_budget(rows))
        table = rows.pivot_table("spending", "budget", "part", "sum", sort=False)
        table = table.map("{:.0f}".format if self._places_clinicians else self._amount)
        table[self._gain] = (
            rows.groupby("budget")["gain"].first().map("{:z,g}".format, "ignore").fillna(_HIDDEN)
        )
        table = table.rename(index=self._amount).rename_axis(index="Budget", columns=None)
        section.table("The same, in figures", table.reset_index(allow_duplicates=True))
        section.aside(
            "These gains are from the search's own replicates, and so differ a little from those above. "
            "For a closer search at another amount, and a range, run again with it as the budget."
        )
        return section

    def _by_budget(self, rows: pd.DataFrame) -> go.Figure:
        what = "Clinicians" if self._places_clinicians else "Spending a year"
        figure, (left, right) = panels(self.study, [what, plain(self._gain)], 2, 340)
        looks = cycle(product(_HATCHINGS, COLOURS))
        for (part, own), (hatching, colour) in zip(rows.groupby("part", sort=False), looks, strict=False):
            x, y = own["budget"].tolist(), own["spending"].tolist()
            figure.add_scatter(
                x=x,
                y=y,
                name=plain(part),
                mode="lines",
                stackgroup="mix",
                line_color=colour,
                fillpattern_shape=hatching,
                **left,
            )
        gains = rows.groupby("budget")["gain"].first()
        figure.add_scatter(
            x=gains.index.tolist(),
            y=gains.tolist(),
            mode="lines+markers",
            line_color=BLUE,
            showlegend=False,
            **right,
        )
        title = "More clinicians" if self._places_clinicians else "Budget a year"
        figure.update_xaxes(title={"text": title, "standoff": 4}, showgrid=False, rangemode="tozero")
        return figure.update_yaxes(rangemode="tozero")

    def assumptions(self) -> ReportSection | None:
        if self._places_clinicians:
            return None
        section, points = ReportSection("Assumptions"), []
        for name, programme in self.study.programmes.items():
            rise = programme.diminishing_returns
            points.append(
                f"{name}: {what_it_changes(programme, 'At full coverage', self.study)} That costs "
                f"{self._amount(programme.cost)} a year."
                + (f" The last person reached costs {rise:g} times as much as the first." if rise > 1 else "")
            )
        section.points("The programmes", points)
        section.text(
            "Part of a programme's coverage gives that part of its effect, at once and for as long as it is "
            "paid for. Regions share its cost by their numbers of people as spending begins. "
            "The answer is only as good as these costs and effects."
        )
        return section
