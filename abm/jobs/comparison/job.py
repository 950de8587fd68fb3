"""The declaration of `plhiv compare`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from abm.indicators import Indicator
from abm.inputs.loader import InputLoader
from abm.jobs.comparison.comparison import Comparison
from abm.jobs.comparison.report import ComparisonReport
from abm.jobs.comparison.steps import KEYS
from abm.jobs.declaration import Job, Plan
from abm.results.disclosure.rounding import three_figures
from abm.results.disclosure.rules import Disclosure, about_nobody
from abm.results.outputs import Output
from abm.results.result import Result, StoredRun
from abm.study import indicators as names

_FEWEST_FOR_AMOUNTS = 1000  # people, among whom a cost to three figures gives nobody away


def _may_be_shared(disclosure: Disclosure) -> pd.DataFrame:
    """Return the rows of runs.csv that may be shown.

    They are the whole area's counts; and in the last year its amounts, and the people living in the regions
    of each level that has no small count.
    """
    runs, indicators, least = disclosure.exact["runs"], disclosure.exact.indicators, disclosure.rounding.least
    fewest, is_last = runs[["old", "new"]].min(axis=1), runs["year"] == runs["year"].max()
    is_total, is_living = runs["level"] == "total", (runs["indicator"] == "living") & is_last
    is_count = runs["indicator"].isin([name for name, one in indicators.items() if one.is_headcount])
    is_amount = runs["indicator"].isin([*names.demands_of(disclosure.exact.study), names.COST])
    has_amounts = not least or fewest[is_living & is_total].min() >= _FEWEST_FOR_AMOUNTS
    in_safe_level = fewest.where(is_living).groupby(runs["level"]).transform("min") >= least
    is_shown = (is_count & is_total & (fewest >= least)) | (is_living & in_safe_level)
    return runs.assign(is_count=is_count)[is_shown | (is_amount & is_total & is_last & has_amounts)]


def _disclose_runs(_: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    rows, counts = _may_be_shared(disclosure), disclosure.rounding.counts
    rounded = {
        run: np.where(rows["is_count"], counts(rows[run]), three_figures(rows[run])) for run in ("old", "new")
    }
    return rows.assign(**rounded).drop(columns="is_count")


def _disclose_changes(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    rows = table.merge(_may_be_shared(disclosure)[[*KEYS, "is_count"]], on=KEYS)
    rounded = np.where(
        rows["is_count"], disclosure.rounding.changes(rows["change"]), three_figures(rows["change"])
    )
    return rows.assign(change=rounded).drop(columns="is_count")


_OUTPUTS = (
    Output(
        "changes.csv",
        "What each cause adds to the baseline's mean. The causes add up to the whole change.",
        _disclose_changes,
        {"cause": str},
        label="Changes",
        sheet="Changes",
    ),
    Output(
        "runs.csv",
        "The baseline's means in the old run and in the new.",
        _disclose_runs,
        sheet="The two runs",
    ),
    Output(
        "settings.csv",
        "The settings and inputs that differ.",
        about_nobody,
        dict.fromkeys(("setting", "kind", "old", "new"), str),
        label="Differences",
        sheet="What differs",
    ),
)


def _prepare(loader: InputLoader, old: StoredRun, new: StoredRun, replicates: int | None = None) -> Plan:
    comparison = Comparison(old, new, loader.study.run.seed, replicates, loader.findings)
    details = {"runs": [run.folder.resolve().name for run in (old, new)]}
    arguments = f"--replicates {replicates}" if replicates else ""
    return Plan(partial(comparison.run, details=details), None, arguments, details)


def _indicators(result: Result) -> Iterator[Indicator]:
    yield from names.indicators_of(result.study, dict.fromkeys(names.demands_of(result.study), ""))


JOB = Job(_prepare, _OUTPUTS, _indicators, ComparisonReport)
