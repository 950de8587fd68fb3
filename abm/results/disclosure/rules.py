"""Applying each output's rule to a result, and the rules that most outputs use."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.indicators import PopulationRate, Proportion
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.figures import CENTRAL, Figures
from abm.results.disclosure.messages import shareable_messages
from abm.results.disclosure.rounding import Rounding, divided
from abm.results.result import Result

_ESTIMATE = ["value", "lower", "upper"]


def shareable(exact: Result) -> Result:
    """Return a result as it may be passed on. An output without a rule is left out."""
    disclosure = Disclosure(exact)
    for output in exact.outputs:
        if output.disclose and output.name in exact:
            shown = output.disclose(exact[output.name], disclosure)
            if shown is not None:
                disclosure.shown[output.name] = shown
    warnings, notes = (shareable_messages(texts, exact.study) for texts in (disclosure.warnings, exact.notes))
    return replace(exact, contents=disclosure.shown, warnings=warnings, notes=notes)


class Disclosure:
    """What a rule may use: the `exact` result, what the earlier outputs have `shown`, and the `rounding`."""

    def __init__(self, exact: Result) -> None:
        self.exact, self.rounding = exact, Rounding.of(exact.study)
        self.shown: dict[str, Any] = {}
        self.warnings = list(exact.warnings)  # a rule may add one, to say what it has left out

    @cached_property
    def figures(self) -> Figures:
        """The figures of the main table."""
        return _figures(self.exact.table, self.exact)

    def like_main_table(self, values: np.ndarray, name: str, cells: Any, *, are_changes: bool) -> np.ndarray:
        """Return other values of figures of the main table, such as their targets, rounded as those are.

        `cells` is one for all the values, or one for each of their rows.
        """
        figures, indicator, rounding = self.figures, self.exact.indicators[name], self.rounding
        values = np.where(figures.is_withheld(name)[:, None][cells], np.nan, values)
        if indicator.is_headcount:
            return rounding.changes(values) if are_changes else rounding.counts(values)
        exact, derived = (by_cell[cells, CENTRAL] for by_cell in (figures.exact(name), figures.derived(name)))
        people, rounded = figures.exact(indicator.people)[cells, CENTRAL], figures.people(name)[cells]
        as_people = rounding.changes if are_changes else rounding.counts
        if isinstance(indicator.derivation, Proportion):
            found = divided(as_people(values * people), rounded)
        elif isinstance(indicator.derivation, PopulationRate):
            found = as_people(divided(values * people, exact)) * divided(derived, rounded)
        else:
            found = values * divided(derived, exact, 1)
        found = np.where(np.isnan(derived), np.nan, found)  # hidden with the figure itself
        return rounding.to_precision(found, indicator, rounded, are_changes=are_changes)


def _figures(table: pd.DataFrame, result: Result) -> Figures:
    if set(STATISTICS) <= set(table):
        return Figures(table, list(STATISTICS), result)
    return Figures(
        table.assign(**{end: np.nan for end in _ESTIMATE[1:] if end not in table}), _ESTIMATE, result
    )


def by_indicator(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """The rule for a table with a column `indicator`, and either STATISTICS or `value`, `lower` and `upper`.

    Each row follows its indicator's declaration. Undeclared indicators and other columns of numbers are
    left out. Columns of text are keys, and are shown. A total is known by the key "all".
    """
    is_main = table is disclosure.exact.table
    return (disclosure.figures if is_main else _figures(table, disclosure.exact)).shown()


def about_nobody(content: Any, _: Disclosure) -> Any:
    """The rule for an output that describes settings or places, and no people."""
    return content
