"""The rules for sharing a sensitivity analysis. An outcome is shown only if its figure in the results is."""

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.jobs.projection.rows import first_priced_year
from abm.jobs.sensitivity.factors import CHANCE
from abm.jobs.sensitivity.outcomes import Outcome
from abm.results.disclosure.figures import CENTRAL
from abm.results.disclosure.rounding import three_figures
from abm.results.disclosure.rules import Disclosure
from abm.study.indicators import COST, INFECTIONS, INFECTIONS_AVERTED, sums_of
from abm.study.planning import BASELINE

AT_EACH_VALUE = ("at_central", "at_low", "at_high")


def indices(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return the rows of the outcomes that may be shown, and warn of the others."""
    outcomes = _outcomes(table)
    hidden = dict.fromkeys(outcome for outcome in set(outcomes) if _is_hidden(outcome, disclosure))
    if hidden:
        names = listing(outcome for outcome in dict.fromkeys(outcomes) if outcome in hidden)
        disclosure.warnings.append(
            f"The sensitivity analysis is not shown for outcomes with too few people: {names}."
        )
    shown = table[[outcome not in hidden for outcome in outcomes]]
    return shown if len(shown) else None


def one_way(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    if (rows := indices(table, disclosure)) is None:
        return None
    values = rows[list(AT_EACH_VALUE)].to_numpy(float, copy=True)
    for outcome, numbers in rows.groupby(list(Outcome._fields)).indices.items():
        values[numbers] = _rounded(values[numbers], Outcome(*outcome), disclosure)
    return rows.assign(**dict(zip(AT_EACH_VALUE, values.T, strict=True)))


def samples(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame | None:
    """Return each run's settings, and those of its outcomes that may be shown."""
    if "sensitivity" not in disclosure.shown:
        return None
    outcomes = dict.fromkeys(_outcomes(disclosure.shown["sensitivity"]))
    shown = {
        str(outcome): _rounded(table[str(outcome)].to_numpy(), outcome, disclosure) for outcome in outcomes
    }
    return pd.concat([table.loc[:, :CHANCE], pd.DataFrame(shown, table.index)], axis=1)


def _outcomes(rows: pd.DataFrame) -> list[Outcome]:
    return list(map(Outcome._make, rows[list(Outcome._fields)].to_numpy()))


def _cells(outcome: Outcome, years: list[int], disclosure: Disclosure) -> np.ndarray:
    """Return the baseline's cells at an outcome's place."""
    return disclosure.figures.find(
        pd.DataFrame({"year": years, "level": outcome.level, "region": outcome.region})
    )


def _is_hidden(outcome: Outcome, disclosure: Disclosure) -> bool:
    figures, name, years = disclosure.figures, outcome.indicator, [outcome.year]
    if name in sums_of(
        disclosure.exact.study
    ):  # a cohort may die out by the last year, so any priced year will do
        name, years = (
            INFECTIONS if name == INFECTIONS_AVERTED else COST,
            list(range(min(first_priced_year(disclosure.exact), outcome.year), outcome.year + 1)),
        )
    if not len(cells := (cells := _cells(outcome, years, disclosure))[cells >= 0]):
        return not disclosure.exact.indicators[name].is_headcount  # it comes before run.report_from
    return bool(np.isnan(figures.derived(name)[cells, CENTRAL]).all())


def _rounded(values: np.ndarray, outcome: Outcome, disclosure: Disclosure) -> np.ndarray:
    if outcome.indicator in sums_of(disclosure.exact.study):
        return (
            disclosure.rounding.changes(values)
            if outcome.indicator.endswith("_averted")
            else three_figures(values)
        )
    cell = int(_cells(outcome, [outcome.year], disclosure)[0])
    return disclosure.like_main_table(
        values, outcome.indicator, cell, are_changes=outcome.scenario != BASELINE
    )
