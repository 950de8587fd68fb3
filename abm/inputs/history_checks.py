"""Signs that the counts of [history] are incomplete, or are not of the study's own people."""

from collections.abc import Iterator

import numpy as np

from abm.forecasting.trends import YEARS_IN_TREND
from abm.inputs.history import ObservedCounts, ObservedHistory
from abm.inputs.people.registry import Registry
from abm.inputs.rate_grid import N_AGES, PANDEMIC_YEARS
from abm.tables.values import SEXES

_MOST_DYING = 0.5  # in a year; more than of people with AIDS before treatment
_FEWEST_DYING = 0.002  # fewer than of any country's adults
_ADULT_AGE, _YEARS_COMPARED = 18, 3


def faults_in_history(history: ObservedHistory, registry: Registry) -> Iterator[str]:
    living, deaths = history.living, history.deaths
    if deaths and _totals(deaths).mean() > _MOST_DYING * _totals(living).mean():
        yield (
            f"history.deaths has about {_totals(deaths).mean():,.0f} a year, among the "
            f"{_totals(living).mean():,.0f} people of history.living. Name a table of the deaths of those "
            "people, in each year and not in all."
        )
    for name, counts in (("living", living), ("deaths", deaths)):
        if counts and counts.only_sex:
            others = np.sum((registry.sex == 1 - SEXES.index(counts.only_sex)) & ~registry.elsewhere)
            # A few deaths may all be of one sex by chance.
            if others / max(np.sum(~registry.elsewhere), 1) * counts.people.sum() > 10:
                yield (
                    f"history.{name} counts only {counts.only_sex}s, and the study has both sexes. Give "
                    "counts of everyone, or choose that sex in the study's other files with the option "
                    "`where`."
                )


def warnings_about_history(history: ObservedHistory) -> Iterator[str]:
    youngest, end = history.living.age_edges[[0, -1]]
    if youngest > _ADULT_AGE or end < N_AGES:
        ages = f"{youngest} and over" if end == N_AGES else f"{youngest} to {end - 1}"
        yield (
            f"history.living counts only those aged {ages}, so nothing holds the figures for other ages, "
            "and they may be far too low. Add those ages."
        )
    if not (deaths := history.deaths):
        return
    years, totals = deaths.years, _totals(deaths)
    if _is_lower(totals, _FEWEST_DYING * _totals(history.living).mean() * np.ones(len(totals))):
        yield (
            "history.deaths has fewer deaths than the general population would have, and future death rates "
            "follow it. Check that it counts every death, from any cause."
        )
    elif _is_lower(totals[-1:], 0.8 * totals[:-1][-_YEARS_COMPARED:]):
        yield (
            f"history.deaths falls sharply in {years[-1]}, and future death rates follow it. If that year's "
            "deaths are not all reported yet, leave it out with an option such as where = { year = "
            f'"{years[0]}-{years[-2]}" }}.'
        )
    before, during = totals[years < min(PANDEMIC_YEARS)], totals[np.isin(years, PANDEMIC_YEARS)]
    is_in_trend = np.isin(years[-YEARS_IN_TREND:], PANDEMIC_YEARS).any()
    if is_in_trend and (not len(before) or _is_lower(before[-_YEARS_COMPARED:], during)):
        yield (
            "Future death rates are fitted to years of the COVID-19 pandemic, and so carry some of its "
            "deaths forward. To leave them out, give history.deaths an option such as where = { year = "
            '"2010-2019" }.'
        )


def _totals(counts: ObservedCounts) -> np.ndarray:
    return counts.people.sum(axis=(1, 2))


def _is_lower(counts: np.ndarray, others: np.ndarray) -> bool:
    """Whether one set of yearly counts lies below another by over two standard errors."""
    if not len(others):
        return False
    variance = np.append(counts, others).mean() * (1 / len(counts) + 1 / len(others))
    return others.mean() - counts.mean() > 2 * np.sqrt(variance)
