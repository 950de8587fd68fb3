"""The dates of each person's events, and the rows in which they contradict each other."""

import numpy as np
import pandas as pd

from abm.inputs.people.schema import DATES, EVENTS
from abm.tables.dates import DateReader, Dates
from abm.tables.sheet import Sheet
from abm.tables.values import OLDEST_AGE

_IN_ORDER = (
    ("birth", "diagnosis"),
    ("birth", "aids"),
    ("diagnosis", "death"),
    ("diagnosis", "emigration"),
    ("arrival", "death"),
    ("arrival", "emigration"),
    ("aids", "death"),
)
_MOST_SPELT_OUT = 25


class Events:
    """Each event's dates, from its `_date` column or, where that is blank, its `_year` column."""

    def __init__(self, sheet: Sheet, born_by: float, last_year: int) -> None:
        self._sheet, reader = sheet, DateReader(sheet, list(DATES), last_year)
        self.dates: dict[str, Dates] = {}
        self._supplied: dict[str, np.ndarray] = {}
        self._blank = np.full(len(sheet), np.nan)
        for event in EVENTS:
            dates = Dates(self._blank, self._blank)
            for column in (name for name in (f"{event}_date", f"{event}_year") if name in sheet):
                found = reader.read(
                    column, np.fmin(self.dates["diagnosis"].latest, born_by) if event == "birth" else None
                )
                self._supplied[column] = blank = np.isnan(dates.earliest)
                if not blank.all():
                    found = Dates(
                        np.where(blank, found.earliest, dates.earliest),
                        np.where(blank, found.latest, dates.latest),
                    )
                dates = found
            self.dates[event] = dates

    def fault(self, event: str, where: np.ndarray, problem: str) -> None:
        for column in (f"{event}_year", f"{event}_date"):
            if column in self._supplied:
                self._sheet.fault(where & self._supplied[column], column, problem)
                where = where & ~self._supplied[column]

    def check_order(self, last_year: int) -> None:
        """Report dates that contradict each other. One after all the file's others takes the blame."""
        wrong = {(a, b): self.dates[b].latest <= self.dates[a].earliest for a, b in _IN_ORDER}
        is_too_old = self.dates["diagnosis"].time - self.dates["birth"].time > OLDEST_AGE + 1
        if not (is_wrong := np.any([is_too_old, *wrong.values()], axis=0)).any():
            return
        file_ends = max(np.nanmax(dates.latest[~is_wrong], initial=0) for dates in self.dates.values())
        margin_years = 1 if np.sum(~is_wrong) >= 20 else 5
        is_explained = np.zeros(len(self._sheet), bool)
        for (event, other), rows in (*wrong.items(), (("diagnosis", "birth"), is_too_old)):
            ends = np.fmax(file_ends or last_year, self.dates[other].latest)
            is_future = rows & ~is_explained & (self.dates[event].earliest > ends + margin_years)
            self._contradiction(
                event,
                other,
                is_future,
                "seems to be in the future, and contradicts that row's {}. Correct it.",
            )
            is_explained |= is_future
        for (earlier, later), rows in wrong.items():
            self._contradiction(
                later, earlier, rows & ~is_explained, "is before that row's {}. Correct one of the two."
            )
        problem = f"makes the person over {OLDEST_AGE} at that row's {{}}. Correct it, or leave it blank."
        self._contradiction("birth", "diagnosis", is_too_old & ~is_explained, problem)

    def _contradiction(self, blamed: str, other: str, where: np.ndarray, problem: str) -> None:
        rows, name = np.flatnonzero(where), "AIDS date" if other == "aids" else other
        part = self._sheet.take(rows)
        texts = np.where(part.filled(f"{other}_date"), part.text(f"{other}_date"), part.text(f"{other}_year"))
        codes, distinct = pd.factorize(texts)
        for code, text in enumerate([*distinct[:_MOST_SPELT_OUT], None] if len(rows) else []):
            chosen = np.zeros(len(self._sheet), bool)
            chosen[rows[codes >= code if text is None else codes == code]] = True
            self.fault(blamed, chosen, problem.format(name if text is None else f"{name}, {text!r}"))
