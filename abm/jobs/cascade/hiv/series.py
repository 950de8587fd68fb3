"""The series of [cascade], laid out for every group and year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, listing, suggest
from abm.inputs.yearly_counts import parts_of_everyone
from abm.jobs.cascade.arithmetic import BOUNDED
from abm.jobs.cascade.hiv.series_tables import EVERY_YEAR
from abm.jobs.surveillance.tables import EVERYONE, Stratum
from abm.tables.values import ALL, fold


@dataclass(frozen=True)
class CascadeSeries:
    """The cascade's inputs, each by [value or lower or upper, copy of the registry, stratum, year]."""

    given: dict[str, pd.DataFrame]
    strata: list[Stratum]
    years: range
    findings: Findings

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def rate(self, name: str) -> np.ndarray:
        """Return a rate by year.

        Years outside its table take the nearest year's; and a group without rows takes everyone's.
        """
        return self._for_each(name, None)

    def share(self, name: str) -> np.ndarray:
        """Return a share by year, which is NaN outside its table's years, or if it is not given."""
        return self._for_each(name, np.nan) if name in self else np.full((3, 1, 1, 1), np.nan)

    def count(self, name: str, otherwise: float, shared_like: np.ndarray | None = None) -> np.ndarray:
        """Return a count by year.

        Without rows for everyone, the groups add up. A group without rows gets its part of everyone's.
        """
        by_stratum = {stratum: self._by_year(rows, otherwise) for stratum, rows in self._rows(name).items()}
        if EVERYONE not in by_stratum:
            parts = parts_of_everyone({str(stratum): figures[0] for stratum, figures in by_stratum.items()})
            self.findings.notes.append(f"In cascade.{name}, everyone is taken to be {' + '.join(parts)}.")
            by_stratum[EVERYONE] = np.sum(
                [figures for one, figures in by_stratum.items() if str(one) in parts], axis=0
            )
        everyone = by_stratum[EVERYONE]
        is_given = np.array([stratum in by_stratum for stratum in self.strata])[:, None]
        given = np.stack([by_stratum.get(stratum, everyone) for stratum in self.strata], axis=1)[:, None]
        if is_given.all() or shared_like is None:
            return given
        self.findings.notes.append(
            f"A group with no rows in cascade.{name} is assumed to have the same share as everyone."
        )
        return given * np.where(is_given, 1, shared_like / np.maximum(shared_like[..., :1, :], 1e-9))

    def _for_each(self, name: str, outside: float | None) -> np.ndarray:
        if EVERYONE not in (rows := self._rows(name)):
            raise InputError(f"cascade.{name} has no rows for everyone. Add them, with the group {ALL!r}.")
        return np.stack([self._by_year(rows.get(one, rows[EVERYONE]), outside) for one in self.strata], 1)[
            :, None
        ]

    def _rows(self, name: str) -> dict[Stratum, pd.DataFrame]:
        known = {fold(str(stratum).partition("=")[2]): stratum for stratum in self.strata[1:]}
        known |= {ALL: EVERYONE, **{fold(str(stratum)): stratum for stratum in self.strata}}
        by_group = dict(list(self.given[name].groupby("group", sort=False)))
        if unknown := [group for group in by_group if fold(group) not in known]:
            advice = suggest(unknown[0], [ALL, *map(str, self.strata[1:])])
            raise InputError(
                f"cascade.{name} has rows for {listing(map(repr, unknown))}, which the cascade is not by. "
                "Name its column in surveillance.by, or leave those rows out with the option `where`. "
                f"{advice}"
            )
        return {known[fold(group)]: rows for group, rows in by_group.items()}

    def _by_year(self, rows: pd.DataFrame, outside: float | None) -> np.ndarray:
        """Return a value for each year, by linear interpolation between the rows."""
        outside = None if rows["year"].iloc[0] == EVERY_YEAR else outside
        return np.array(
            [np.interp(self.years, rows["year"], rows[name], outside, outside) for name in BOUNDED]
        )
