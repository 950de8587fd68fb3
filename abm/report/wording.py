"""What each indicator measures, what it is called, and how its figures are written."""

import math
import re
from enum import Enum
from typing import Any, NamedTuple

from abm.study import indicators as names
from abm.study.schema import Study

HIDDEN = "hidden"
BANDS = {
    "cd4_500": "CD4 500 or more",
    "cd4_350": "CD4 350 to 499",
    "cd4_200": "CD4 200 to 349",
    "cd4_0": "CD4 under 200",
}


class Unit(Enum):
    """With the unit for an axis."""

    PEOPLE = "People"
    SERVICES = "Number a year"
    SHARE = "Per cent"
    YEARS = "Years"
    PER_100K = "Per 100,000 people"
    HOURS = "Hours a year"
    CLINICIANS = "Full-time equivalents"
    MONEY = "Cost a year"
    PER_YEAR = "Per person-year"


class Measure(NamedTuple):
    kind: Unit
    of: str = ""  # the count of people that it describes, and is hidden with

    @property
    def is_count(self) -> bool:
        return self.kind in (Unit.PEOPLE, Unit.SERVICES)


_MEASURES = {
    **dict.fromkeys(("mean_age", "median_age"), Measure(Unit.YEARS, "living")),
    **dict.fromkeys(("share_55_plus", "share_female"), Measure(Unit.SHARE, "living")),
    **dict.fromkeys((names.COST, names.DISCOUNTED_COST), Measure(Unit.MONEY, "living")),
    names.PER_100K: Measure(Unit.PER_100K, "living"),
    names.CLINICIAN_HOURS: Measure(Unit.HOURS, "living"),
    names.CLINICIANS: Measure(Unit.CLINICIANS, "living"),
    **dict.fromkeys((names.FIRST_95, "share_suppressed"), Measure(Unit.SHARE, names.LIVING_WITH_HIV)),
    "second_95": Measure(Unit.SHARE, "diagnosed"),
    "third_95": Measure(Unit.SHARE, "treated"),
    **dict.fromkeys(("share_late", "share_advanced"), Measure(Unit.SHARE, "diagnoses_with_stage")),
    **dict.fromkeys(
        ("diagnoses_per_100k", "standardised_diagnoses_per_100k"), Measure(Unit.PER_100K, "diagnoses")
    ),
    "mean_age_at_infection": Measure(Unit.YEARS, names.INFECTIONS),
    "mean_age_at_diagnosis": Measure(Unit.YEARS, "diagnoses"),
    **dict.fromkeys(("years_to_diagnosis", "years_since_infection"), Measure(Unit.YEARS)),
    "share_tested_without_symptoms": Measure(Unit.SHARE),
    "diagnosis_rate": Measure(Unit.PER_YEAR),
}
_LABELS = {
    "share_55_plus": "Aged 55+",
    "share_female": "Female",
    names.PER_100K: "Per 100,000",
    names.QALYS: "QALYs",
    names.DISCOUNTED_QALYS: "Discounted QALYs",
    names.INFECTIONS: "New infections",
    names.FIRST_95: "Diagnosed, of those living with HIV",
    "second_95": "Treated, of those diagnosed",
    "third_95": "Suppressed, of those treated",
    "share_suppressed": "Suppressed, of those living with HIV",
    "share_late": "Late",
    "share_advanced": "Advanced",
    "diagnoses_per_100k": "Crude rate",
    "standardised_diagnoses_per_100k": "Age-standardised rate",
    "years_to_diagnosis": "Mean years to diagnosis",
    "years_to_diagnosis:median": "Median years to diagnosis",
    "years_since_infection": "Mean years since infection, at diagnosis",
    "undiagnosed:primary": "Primary infection",
    "undiagnosed:aids": "AIDS",
    **{f"undiagnosed:{band}": words for band, words in BANDS.items()},
}


def measure_of(study: Study, indicator: str) -> Measure:
    name, _, detail = indicator.partition(":")
    if own := study.indicators.get(indicator):
        return Measure(Unit.SHARE, own.of) if own.share else Measure(Unit.PEOPLE)
    if name in study.processes:
        return Measure(Unit.PEOPLE)
    if indicator == names.OVER_CAPACITY.format(name):
        return Measure(Unit.SHARE)
    if study.demand and name in study.demand.services:
        return Measure(Unit.SERVICES, "" if detail else "living")
    found = _MEASURES.get(name, Measure(Unit.PEOPLE))
    return found._replace(of="") if detail else found  # at the place of care, it is for people from anywhere


def smallest_shown(study: Study) -> int:
    """The threshold; or more, where rounding would otherwise show some people as none."""
    return study.report.hide_under and max(study.report.hide_under, math.ceil(study.report.round_to / 2))


def group_label(group: str) -> str:
    """From such as "birth_country=Overseas"."""
    column, _, value = group.partition("=")
    return f"{column[:1].upper()}{column[1:].replace('_', ' ')}: {value}" if value else group


def money(value: float, sign: str = "") -> str:
    """Millions and billions to three figures, which is more than a projection can vouch for."""
    rounded = float(f"{value:.3g}")
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if abs(rounded) >= size:
            return f"{rounded / size:{sign},.{max(0, 2 - int(math.log10(abs(rounded) / size)))}f}{unit}"
    return format(value, f"{sign}z,.0f")


class Wording(NamedTuple):
    study: Study
    are_differences: bool = False

    def label(self, indicator: str) -> str:
        study = self.study
        if (own := study.indicators.get(indicator)) and own.label:
            return own.label
        if indicator == names.COST and study.economics and study.economics.currency:
            return f"Cost, {study.economics.currency}"
        if indicator == "living" and study.undiagnosed:
            return "Living, diagnosed"
        if indicator in _LABELS and not own:
            return _LABELS[indicator]
        words = indicator.replace(":at_place", ", at place").replace(":", ": ").replace("_", " ")
        words = re.sub(r"\b(aids|cd4|hiv)\b", lambda found: found[0].upper(), words.removesuffix(": yes"))
        return words[:1].upper() + words[1:]

    def unit(self, indicator: str) -> str:
        kind = measure_of(self.study, indicator).kind
        if kind is Unit.PEOPLE and indicator in names.flows_of(self.study):
            return "People a year"
        return "Percentage points" if kind is Unit.SHARE and self.are_differences else kind.value

    def ticks(self, indicator: str) -> str:
        return {Unit.SHARE: ".1~%", Unit.MONEY: ""}.get(measure_of(self.study, indicator).kind, ",~r")

    def number(self, value: float, indicator: str = "living") -> str:
        measure, sign = measure_of(self.study, indicator), "+" if self.are_differences else ""
        if math.isnan(value):
            # Many services may be hidden with the few people who need them.
            is_small = measure.is_count and not (measure.of or self.are_differences)
            return (
                "none" if not (limit := smallest_shown(self.study)) else f"<{limit}" if is_small else HIDDEN
            )
        if measure.kind is Unit.SHARE and self.are_differences:
            return f"{100 * value:+z.1f} points"
        if measure.kind is Unit.SHARE:
            return f"{value:.1%}".replace(".0%", "%")  # a small group's is rounded to a whole per cent
        if measure.kind is Unit.MONEY:
            return money(value, sign)
        is_whole = measure.is_count or measure.kind is Unit.HOURS or indicator == names.PER_100K
        return format(value, f"{sign}z,.{0 if is_whole else 1}f")

    def interval(self, row: Any) -> str:
        ends = [self.number(end, row.indicator).removesuffix(" points") for end in (row.lower, row.upper)]
        if math.isnan(row.lower) and measure_of(self.study, row.indicator).is_count:
            ends[0] = self.number(math.nan)
        return "" if math.isnan(row.upper) else " to ".join(ends)

    def with_range(self, row: Any) -> str:
        central, interval = self.number(_central(row), row.indicator), self.interval(row)
        return central if interval in ("", f"{central} to {central}") else f"{central} ({interval})"

    def in_prose(self, row: Any, about: str = "", *, has_range: bool = True) -> str:
        """Empty if it is hidden and no count, so that its sentence can be left out."""
        if not math.isnan(value := _central(row)):
            return (
                f"{about} {self.with_range(row) if has_range else self.number(value, row.indicator)}".lstrip()
            )
        is_small = measure_of(self.study, row.indicator).is_count and smallest_shown(self.study)
        return f"fewer than {smallest_shown(self.study)}" if is_small else ""


def _central(row: Any) -> float:
    """A row of results has a median, and one of estimates a value."""
    return row.value if hasattr(row, "value") else row.median
