"""Results as they may be passed on. The report and the workbook are made from these alone."""

import re
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abm.analysis.outcomes import Outcome
from abm.inputs.values import ALL
from abm.report.measures import Kind, measure_of
from abm.runs.estimation import Estimation
from abm.runs.percentiles import STATISTICS
from abm.runs.projection import Projection
from abm.study.indicators import ECONOMIC_MEASURES
from abm.study.planning import BASELINE
from abm.study.schema import Study
from abm.study.settings import tables

P = TypeVar("P", bound=Projection)

_PLACE = ["year", "level", "region", "group"]
_FINE_SHARES_FROM = (
    1000  # people; a share of fewer is given in whole per cents, or it would tell their number
)
_PERIOD_YEARS = 5
_ROWS = re.compile(r"\brow \d+( \(also [^)]*\))?")
_COUNTED = re.compile(
    r"\d[\d,]*(?= (records?|rows?|recorded deaths?|diagnoses|people|duplicates?)\b)|(?<=\d had )\d[\d,]*"
)


def shareable(projection: P) -> P:
    rules = Rules(projection.study)
    table = rules.figures(projection.table, list(STATISTICS))
    changes = {"table": table, **rules.messages(projection)}
    if (differences := projection.differences) is not None:
        changes["differences"] = rules.differences(differences, table)
    if (quality := projection.quality) is not None:
        quality = _by_period(quality)
        changes["quality"] = quality.assign(
            **{name: rules.counts(quality[name]) for name in quality.columns[1:]}
        )
    if (forms := projection.mortality_forms) is not None:
        changes["mortality_forms"] = forms.assign(
            mean=rules.counts(forms["mean"]), difference=rules.changes(forms["difference"])
        )
    if (capacity := projection.capacity) is not None:
        changes["capacity"] = rules.figures(
            capacity.assign(indicator=capacity["service"] + ":shortfall"), list(STATISTICS)
        )
    if (fit := projection.fit) is not None:
        figures = [name for name in fit.select_dtypes(float) if name not in ("year_from", "misfit")]
        changes["fit"] = rules.beside(fit, figures, table)
    if (economics := projection.economics) is not None:
        is_count = economics["measure"].str.endswith("deaths_averted")
        changes["economics"] = economics.assign(
            **{name: economics[name].mask(is_count, rules.changes(economics[name])) for name in STATISTICS}
        )
    changes |= _outcomes(projection, rules, table)
    return replace(projection, **changes)


def shareable_estimates(estimation: Estimation) -> Estimation:
    rules, fit = Rules(estimation.study), estimation.fit
    return replace(
        estimation,
        table=rules.figures(estimation.table, ["value", "lower", "upper"]),
        fit=fit.assign(observed=rules.counts(fit["observed"]), expected=rules.counts(fit["expected"])),
        **rules.messages(estimation),
    )


def _by_period(quality: pd.DataFrame) -> pd.DataFrame:
    """Each period is named by its first year, and ends in its `year`."""
    periods = quality.groupby(quality["year"] // _PERIOD_YEARS)
    return periods.sum().assign(year=periods["year"].max()).set_axis(periods["year"].min())


def _outcomes(projection: Projection, rules: "Rules", table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """An outcome that is hidden in the results is left out of the sensitivity analysis."""
    changes = {}
    if (one_way := projection.one_way) is not None:
        changes["one_way"] = rules.beside(one_way, ["at_central", "at_low", "at_high"], table)
        changes["one_way"] = changes["one_way"][~_is_hidden(one_way, table)]
    if (indices := projection.sensitivity) is not None and (samples := projection.samples) is not None:
        changes["sensitivity"] = indices = indices[~_is_hidden(indices, table)]
        runs = {}
        for outcome in map(Outcome._make, indices[list(Outcome._fields)].drop_duplicates().to_numpy()):
            if (
                outcome.indicator not in ECONOMIC_MEASURES
                and measure_of(projection.study, outcome.indicator).is_count
            ):
                hide = rules.counts if outcome.scenario == BASELINE else rules.changes
                runs[str(outcome)] = hide(samples[str(outcome)])
        changes["samples"] = samples.assign(**runs)
    return changes


def _is_hidden(rows: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Whether the baseline's figure for each row's indicator, year and place is."""
    keys = ["indicator", *_PLACE, "sex", "age_group"]
    is_wanted = (
        table["median"].isna()
        & (table["scenario"] == BASELINE)
        & table["indicator"].isin(rows["indicator"].unique())
    )
    rows = rows.assign(**{key: ALL for key in keys if key not in rows})
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(table.loc[is_wanted, keys]))


class Rules:
    """A hidden figure becomes NaN."""

    def __init__(self, study: Study) -> None:
        self._study, self._least, self._step = study, study.report.hide_under, study.report.round_to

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
        keys = own.loc[is_whole, [key for key in ("scenario", *_PLACE) if key in own]]
        return pd.Series(rows[is_whole], pd.MultiIndex.from_frame(keys))

    def _described(self, values: np.ndarray, kind: Kind, people: np.ndarray) -> np.ndarray:
        """Figures that describe so many people."""
        if kind is Kind.SHARE:
            central, size = values[:, :-2], people[:, :-2]
            fewer = np.minimum(central, abs(1 - central)) * np.minimum(size, 1e12)
            is_telling = (np.isfinite(size) & (fewer < self._least - 1e-6)).any(axis=1, keepdims=True)
            is_fine = (size >= _FINE_SHARES_FROM).all(axis=1, keepdims=True) | (self._step == 1)
            return np.where(is_telling, np.nan, np.where(is_fine, values.round(3), values.round(2)))
        if kind is Kind.PER_100K:  # populations are public, so a rate must tell only the rounded count
            is_known = np.isfinite(people) & (people > 0)
            size = np.where(is_known, people, 1)
            return (
                values * np.where(is_known, self.counts(size) / size, np.where(self._least, np.nan, 1))
            ).round(1)
        if kind in (Kind.MONEY, Kind.HOURS):
            step = 10 ** (np.floor(np.log10(np.maximum(abs(values), 100))) - 2)
            return (values / step).round() * step
        return values.round(3 if kind is Kind.PER_YEAR else 1)

    def differences(self, table: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
        """Each is hidden with the baseline's figure, whose rows come first and in the same order."""
        exact, baseline = table[list(STATISTICS)].to_numpy(float), results[results["scenario"] == BASELINE]
        names = [name for name in table["indicator"].unique() if measure_of(self._study, name).is_count]
        shown = np.where(
            table["indicator"].isin(names).to_numpy()[:, None], self.changes(exact), exact.round(3)
        )
        shown[np.resize(baseline["median"].isna().to_numpy(), len(table))] = np.nan
        return table.assign(**dict(zip(STATISTICS, shown.T, strict=True)))

    def beside(self, table: pd.DataFrame, columns: list[str], results: pd.DataFrame) -> pd.DataFrame:
        """Other figures for an indicator of the results, such as its targets."""
        exact = table[columns].to_numpy(float)
        is_count = [
            measure_of(self._study, name).is_count and name not in ECONOMIC_MEASURES
            for name in table["indicator"]
        ]
        is_change = (
            (table["scenario"] != BASELINE).to_numpy() if "scenario" in table else np.zeros(len(table), bool)
        )
        counts = np.where(is_change[:, None], self.changes(exact), self.counts(exact))
        others = np.where(_is_hidden(table, results)[:, None], np.nan, exact.round(3))
        return table.assign(
            **dict(zip(columns, np.where(np.array(is_count)[:, None], counts, others).T, strict=True))
        )

    def messages(self, run: Projection | Estimation) -> dict[str, Any]:
        """Without folders, rows or exact counts: readers need not know where the registry is kept."""

        def count(found: re.Match[str]) -> str:
            shown = float(self.counts(np.array(float(found[0].replace(",", "")))))
            return f"<{self._least}" if np.isnan(shown) else f"{shown:,.0f}"

        def shared(message: str) -> str:
            for table in tables(self._study).values():
                message = message.replace(str(table.path), table.path.name)
            message = _COUNTED.sub(count, _ROWS.sub("some rows", message).replace(": some rows.", "."))
            return re.sub(r"(?<![\d,.])(<?\d[\d,]*)( recorded death| record| row)\b", r"\1\2s", message)

        return {"warnings": list(map(shared, run.warnings)), "notes": list(map(shared, run.notes))}
