"""How each kind of figure is hidden or rounded."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.parallel.percentiles import STATISTICS
from abm.report.wording import Unit, measure_of, smallest_shown
from abm.study.indicators import ECONOMIC_MEASURES
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.tables.values import ALL

PLACE = ["year", "level", "region", "group"]
# A share of fewer people than this is given in whole per cents, or it would tell their number.
_FINE_SHARES_FROM = 1000


def three_figures(values: np.ndarray) -> np.ndarray:
    """For costs and the like, which could be divided by a price to give an exact count."""
    step = 10 ** (np.floor(np.log10(np.maximum(abs(values), 0.1))) - 2)
    return ((values / step).round() * step).round(3) + 0.0


class Denominator(NamedTuple):
    """As the results show them: a figure of the baseline, and the number of people that it describes."""

    figure: float
    people: float


class DisclosureRules:
    """A hidden figure becomes NaN."""

    def __init__(self, study: Study) -> None:
        self._study, self._least, self._step = study, smallest_shown(study), study.report.round_to

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        return np.sign(values) * np.floor(np.abs(values) / self._step + 0.5) * self._step + 0.0

    def counts(self, values: np.ndarray | pd.Series) -> np.ndarray:
        return np.where(np.maximum(values, 0) < self._least, np.nan, self._rounded(np.asarray(values)))

    def changes(self, values: np.ndarray | pd.Series) -> np.ndarray:
        return np.where(np.abs(values) < self._least, 0.0, self._rounded(np.asarray(values)))

    def figures(self, table: pd.DataFrame, statistics: list[str]) -> pd.DataFrame:
        """The last two statistics are the ends of the range. The whole row goes if any other is too small."""
        exact = table[statistics].to_numpy(float)
        shown = self.counts(exact)
        shown[np.isnan(shown[:, :-2]).any(axis=1)] = np.nan
        rows_of = table.groupby("indicator", sort=False).indices
        measures = {name: measure_of(self._study, name) for name in rows_of}
        bases = {of: self._whole(table, rows_of[of]) for _, of in measures.values() if of in rows_of}
        for name, (kind, of) in measures.items():
            rows, people = rows_of[name], np.full((1, len(statistics)), np.inf)
            if of in bases:
                at = bases[of].reindex(self._whole(table, rows).index).to_numpy()
                people = np.where(np.isnan(at)[:, None], np.nan, exact[np.nan_to_num(at).astype(int)])
            if not measures[name].is_count:
                shown[rows] = self._described(exact[rows], kind, people)
            shown[rows] = np.where(
                (people[:, :-2] >= self._least).all(axis=1, keepdims=True), shown[rows], np.nan
            )
        return table.assign(**dict(zip(statistics, shown.T, strict=True)))

    @staticmethod
    def _whole(table: pd.DataFrame, rows: np.ndarray) -> pd.Series:
        """The positions of those rows that are for all sexes and ages, by scenario, year and place."""
        own = table.iloc[rows]
        is_whole = (own[[key for key in ("sex", "age_group") if key in own]] == ALL).all(axis=1).to_numpy()
        keys = own.loc[is_whole, [key for key in ("scenario", *PLACE) if key in own]]
        return pd.Series(rows[is_whole], pd.MultiIndex.from_frame(keys))

    def _described(self, values: np.ndarray, kind: Unit, people: np.ndarray) -> np.ndarray:
        """Figures that describe so many people."""
        if kind is Unit.SHARE:
            central, size = values[:, :-2], people[:, :-2]
            fewer = np.minimum(central, abs(1 - central)) * np.minimum(size, 1e12)
            is_telling = (np.isfinite(size) & (fewer < self._least - 1e-6)).any(axis=1, keepdims=True)
            is_fine = (size >= _FINE_SHARES_FROM).all(axis=1, keepdims=True) | (self._step == 1)
            return np.where(is_telling, np.nan, np.where(is_fine, values.round(3), values.round(2)))
        if kind is Unit.PER_100K:  # populations are public, so a rate must tell only the rounded count
            is_known = np.isfinite(people) & (people > 0)
            size = np.where(is_known, people, 1)
            return (
                values * np.where(is_known, self.counts(size) / size, np.where(self._least, np.nan, 1))
            ).round(1)
        if kind in (Unit.MONEY, Unit.HOURS):
            return three_figures(values)
        return values.round(3 if kind is Unit.PER_YEAR else 1)

    def differences(self, table: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
        """Each is hidden with the baseline's figure, whose rows come first and in the same order."""
        exact, baseline = table[list(STATISTICS)].to_numpy(float), results[results["scenario"] == BASELINE]
        names = [name for name in table["indicator"].unique() if measure_of(self._study, name).is_count]
        is_count = table["indicator"].isin(names).to_numpy()[:, None]
        shown = np.where(is_count, self.changes(exact), three_figures(exact))
        shown[np.resize(baseline["median"].isna().to_numpy(), len(table))] = np.nan
        return table.assign(**dict(zip(STATISTICS, shown.T, strict=True)))

    def like(self, values: np.ndarray, indicator: str, is_change: bool, basis: Denominator) -> np.ndarray:
        """Other values of a figure in the results, such as its target or those of a sensitivity analysis."""
        if indicator in ECONOMIC_MEASURES:
            return self.changes(values) if indicator == "deaths_averted" else three_figures(values)
        if (measure := measure_of(self._study, indicator)).is_count:
            return self.changes(values) if is_change else self.counts(values)
        if np.isnan(basis.figure):
            return np.full_like(values, np.nan)
        if measure.kind is Unit.SHARE:
            return values.round(2 if basis.people < _FINE_SHARES_FROM and self._step > 1 else 3)
        if measure.kind is Unit.PER_100K and 0 < basis.figure < np.inf:
            for_each_person = basis.figure / basis.people
            return (self._rounded(values / for_each_person) * for_each_person).round(1)
        return three_figures(values)
