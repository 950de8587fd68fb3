"""How indicators are named and their figures written, by their declarations."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from abm.indicators import Indicator, Unit
from abm.report.settings_in_words import capitalised, spaced
from abm.results.disclosure.figures import WITHHELD
from abm.results.disclosure.rounding import Rounding
from abm.results.result import Result

HIDDEN = "hidden"


def group_label(group: str) -> str:
    """Return such as "Birth country: Overseas" for "birth_country=Overseas"."""
    column, _, value = group.partition("=")
    return f"{column[:1].upper()}{column[1:].replace('_', ' ')}: {value}" if value else group


def with_region_labels(result: Result) -> Result:
    """Return a result whose regions have the names that report.labels gives them."""
    if not (labels := result.study.report.labels):
        return result

    def relabelled(rows: Any) -> Any:
        if not (isinstance(rows, pd.DataFrame) and {"region", "region_name"} <= set(rows)):
            return rows
        names = rows["region"].astype(object).map(labels)
        return rows.assign(region_name=names.where(names.notna(), rows["region_name"].astype(object)))

    return replace(result, contents={name: relabelled(rows) for name, rows in result.contents.items()})


def money(value: float, sign: str = "") -> str:
    """Return an amount, with millions and billions to three figures: more than a projection can vouch for."""
    rounded = float(f"{value:.3g}")
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if abs(rounded) >= size:
            return f"{rounded / size:{sign},.{max(0, 2 - int(math.log10(abs(rounded) / size)))}f}{unit}"
    return format(value, f"{sign}z,.0f")


class Wording:
    """The words for a result's figures, or for their differences from the baseline."""

    def __init__(self, result: Result, are_differences: bool = False) -> None:
        self._indicators, self.are_differences = result.indicators, are_differences
        self.smallest_shown, self._labels = Rounding.of(result.study).least, result.study.report.labels

    def declared(self, indicator: str) -> Indicator:
        """Return an indicator's declaration. A name without one is written as a count is."""
        return self._indicators.get(indicator) or Indicator(indicator)

    def label(self, indicator: str) -> str:
        if label := self._labels.get(indicator) or self.declared(indicator).label:
            return label
        first, _, rest = indicator.partition(":")
        words = spaced(rest).replace(" plus", " or more").replace(":", ": ")
        after = "" if rest in ("", "yes") else f", {words}" if rest.startswith("at_place") else f": {words}"
        return capitalised(self._labels.get(first) or spaced(first)) + after

    def level(self, level: str) -> str:
        """Return what one region of a level is called, as in "by state"."""
        return self._labels.get(level) or spaced(level)

    def decimals(self, indicator: str) -> int:
        """Return those of a figure that is no share."""
        declared = self.declared(indicator)
        is_prevalence = declared.unit is Unit.PER_100K and not self.declared(declared.people).is_flow
        return int(
            not (declared.is_whole_number or declared.unit in (Unit.HOURS, Unit.MONEY) or is_prevalence)
        )

    def axis_title(self, indicator: str) -> str:
        declared = self.declared(indicator)
        if declared.unit is Unit.PEOPLE and declared.is_flow:
            return "People a year"
        return (
            "Percentage points"
            if declared.unit is Unit.SHARE and self.are_differences
            else declared.unit.value
        )

    def tick_format(self, indicator: str) -> str:
        return {Unit.SHARE: ".1~%", Unit.MONEY: ""}.get(self.declared(indicator).unit, ",~r")

    def if_hidden(self, indicator: str = "living", is_withheld: bool = False) -> str:
        """Return what stands for a figure that is not shown.

        Only a count that is known to be small says so.
        """
        if not self.smallest_shown:
            return "none"
        is_small = self._is_plain_count(indicator) and not (is_withheld or self.are_differences)
        return f"<{self.smallest_shown}" if is_small else HIDDEN

    def number(self, value: float, indicator: str = "living", is_withheld: bool = False) -> str:
        declared, sign = self.declared(indicator), "+" if self.are_differences else ""
        if math.isnan(value):
            return self.if_hidden(indicator, is_withheld)
        if declared.unit is Unit.SHARE and self.are_differences:
            return f"{100 * value:+z.1f} points"
        if declared.unit is Unit.SHARE:
            return f"{value:.1%}".replace(".0%", "%")  # a small group's is rounded to a whole per cent
        if declared.unit is Unit.MONEY:
            return money(value, sign)
        return format(value, f"{sign}z,.{self.decimals(indicator)}f")

    def central(self, row: Any) -> str:
        """Return a row's median or estimate."""
        return self.number(_central(row), row.indicator, _is_withheld(row))

    def interval(self, row: Any) -> str:
        """Return a row's range, or nothing if it has none."""
        ends = [self.number(end, row.indicator).removesuffix(" points") for end in (row.lower, row.upper)]
        if math.isnan(row.lower) and self.declared(row.indicator).is_whole_number:
            ends[0] = self.if_hidden()
        return "" if math.isnan(row.upper) else " to ".join(ends)

    def with_range(self, row: Any) -> str:
        central, interval = self.central(row), self.interval(row)
        return central if interval in ("", f"{central} to {central}") else f"{central} ({interval})"

    def in_prose(self, row: Any, about: str = "", *, has_range: bool = True) -> str:
        """Return a row's figure for a sentence; or nothing, if it is hidden and the sentence must go."""
        if not math.isnan(_central(row)):
            return f"{about} {self.with_range(row) if has_range else self.central(row)}".lstrip()
        is_small = self.smallest_shown and self._is_plain_count(row.indicator) and not _is_withheld(row)
        return f"fewer than {self.smallest_shown}" if is_small else ""

    def _is_plain_count(self, indicator: str) -> bool:
        """Whether it is a count that is hidden for its own size, and not with some other count."""
        declared = self.declared(indicator)
        return declared.is_headcount and not declared.people


def _central(row: Any) -> float:
    return row.value if hasattr(row, "value") else row.median


def _is_withheld(row: Any) -> bool:
    return bool(getattr(row, WITHHELD, False))
