"""The rules for when a country's figure may be published. Source: UNAIDS's annex on methods, 2024."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from abm.faults import counted, listing

ESTIMATES, TREND, RANKING, CHILDREN = (
    "The country's estimates",
    "The trend in incidence",
    "A ranking by change in incidence",
    "Estimates for children",
)
KNOWLEDGE, SUPPRESSION = "Knowledge of status", "Viral suppression"
NOT_REPORTED = "not reported"
_FIRST_COUNTED, _REGISTRY_SINCE = 1990, 2015


class Ruling(NamedTuple):
    result: str
    rule: str
    found: str
    may_be_published: bool


def as_rows(rulings: Iterable[Ruling]) -> pd.DataFrame:
    return pd.DataFrame(list(rulings), columns=list(Ruling._fields))


def on_population(people: float) -> Ruling:
    return Ruling(ESTIMATES, "a population of 250,000 or more", f"{people:,.0f}", bool(people >= 250_000))


def on_children(births_to_women_with_hiv: float) -> Ruling:
    rule, births = "50 or more pregnant women living with HIV in a year", round(births_to_women_with_hiv)
    return Ruling(CHILDREN, rule, f"{births:,}", births >= 50)


def on_ranking(infections: float) -> Ruling:
    found = "they are not identified" if pd.isna(infections) else f"{infections:,.0f}"
    return Ruling(RANKING, "200 or more new infections in the last year", found, bool(infections >= 200))


def on_prevalence_trend(population: str, years_with_data: Collection[int], last_year: int) -> Ruling:
    """Return the ruling for the population that has the most new infections."""
    n_years, latest = len(set(years_with_data)), max(years_with_data)
    return Ruling(
        TREND,
        f"4 or more years of prevalence in the main population, one of them since {last_year - 3}",
        f"{counted(n_years, 'year')} ({population}), the last in {latest}",
        n_years >= 4 and latest >= last_year - 3,
    )


def on_case_trend(years_of_diagnoses: Collection[int], years_of_deaths: Collection[int]) -> Ruling:
    n = [sum(year >= _FIRST_COUNTED for year in years) for years in (years_of_diagnoses, years_of_deaths)]
    rule = f"8 or more years of diagnoses since {_FIRST_COUNTED}, and 8 of deaths from AIDS"
    return Ruling(TREND, rule, f"{n[0]} and {n[1]}", min(n) >= 8)


def on_knowledge(rows: pd.DataFrame) -> pd.Series:
    """Return why each row's number who know their status cannot be published, or nothing."""
    is_registry = rows["registry_since"].notna()
    return pd.Series("", rows.index).case_when(
        [
            (rows["know_status"].isna(), NOT_REPORTED),
            (rows["registry_since"] > _REGISTRY_SINCE, f"the registry began after {_REGISTRY_SINCE}"),
            (
                is_registry & (rows["removes_deaths"] != 1),
                "the registry is not said to remove deaths and emigrants",
            ),
            (rows["know_status"] < 0.999 * rows["on_art"] - 1, "fewer than are on ART"),
            (rows["know_status"] > 1.001 * rows["living_with_hiv"] + 1, "more than are living with HIV"),
        ]
    )


def on_suppression(rows: pd.DataFrame) -> pd.Series:
    """Return why each row's viral suppression cannot be published, or nothing."""
    coverage = (rows["tested"] / rows["on_art"]).clip(upper=1)
    too_few = coverage.map(
        lambda share: f"only {int(1000 * share) / 10}% of those on ART were tested", "ignore"
    )
    return pd.Series("", rows.index).case_when(
        [
            (~(rows["tested"] > 0) | rows["suppressed"].isna(), NOT_REPORTED),
            (rows["suppressed"] > rows["tested"], "more were suppressed than were tested"),
            ((coverage < 0.5) & (rows["representative"] != 1), too_few.astype(object)),
        ]
    )


def on_reported(what: str, reasons: pd.Series) -> Iterator[Ruling]:
    """Yield the rulings on a country's figures, from its rows of `on_knowledge` or `on_suppression`."""
    rule = {
        KNOWLEDGE: "no fewer than are on ART; and from a registry, that it has run since "
        f"{_REGISTRY_SINCE} and removes deaths and emigrants",
        SUPPRESSION: "half of those on ART tested, or data that are nationally representative",
    }[what]
    rows = reasons[reasons != NOT_REPORTED].rename("reason").reset_index()
    for (people, reason), own in rows.groupby(["people", "reason"]):
        yield Ruling(f"{what}: {people}, {listing(own['year'], 30)}", rule, reason or "met", not reason)
    if rows.empty:
        yield Ruling(what, rule, NOT_REPORTED, False)
