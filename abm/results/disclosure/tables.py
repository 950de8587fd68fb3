"""Which rule each of a run's tables follows."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from abm.faults import listing
from abm.jobs.calibration.scoring import scores
from abm.jobs.sensitivity.outcomes import Outcome
from abm.jobs.surveillance.estimation import Estimation
from abm.parallel.percentiles import STATISTICS
from abm.report.wording import measure_of
from abm.results.disclosure.messages import shareable_messages
from abm.results.disclosure.rules import PLACE, Denominator, DisclosureRules, three_figures
from abm.results.projection import Projection
from abm.study.indicators import ECONOMIC_MEASURES
from abm.study.planning import BASELINE
from abm.tables.values import ALL

P = TypeVar("P", bound=Projection)

_PERIOD_YEARS = 5
_ERRORS = ["error", "straight_line_error", "bias"]


def shareable(exact: P) -> P:
    rules = DisclosureRules(exact.study)
    # Each later step finds the results already hidden, and its own tables still exact.
    run = replace(exact, table=rules.figures(exact.table, list(STATISTICS)), **shareable_messages(exact))
    for step in (_counts, _economics, _calibration, _one_way, _sensitivity):
        run = replace(run, **step(run, rules))
    return run


def shareable_estimates(exact: Estimation) -> Estimation:
    rules, fit = DisclosureRules(exact.study), exact.fit
    table = rules.figures(exact.table, ["value", "lower", "upper"])
    # These have a row only in a year in which someone was diagnosed, so even a hidden one would tell that.
    is_telling = table["indicator"].isin(["share_late", "share_advanced"]) & table["value"].isna()
    return replace(
        exact,
        table=table[~is_telling],
        fit=fit.assign(observed=rules.counts(fit["observed"]), expected=rules.counts(fit["expected"])),
        **shareable_messages(exact),
    )


def _counts(run: Projection, rules: DisclosureRules) -> dict[str, Any]:
    changes = {}
    if run.differences is not None:
        changes["differences"] = rules.differences(run.differences, run.table)
    if run.quality is not None:
        changes["quality"] = _by_period(run.quality, rules)
    if (forms := run.mortality_forms) is not None:
        changes["mortality_forms"] = forms.assign(
            mean=rules.counts(forms["mean"]), difference=rules.changes(forms["difference"])
        )
    if (capacity := run.capacity) is not None:
        shortfalls = capacity.assign(indicator=capacity["service"] + ":shortfall")
        changes["capacity"] = rules.figures(shortfalls, list(STATISTICS))
    return changes


def _by_period(quality: pd.DataFrame, rules: DisclosureRules) -> pd.DataFrame:
    """Each is named by its first year, and ends in its `year`. They are fixed, so as to date no diagnosis."""
    starts, last = quality["year"] // _PERIOD_YEARS * _PERIOD_YEARS, quality["year"].max()
    sums = quality.groupby(starts).sum().reindex(range(starts.min(), last + 1, _PERIOD_YEARS), fill_value=0)
    counts = {name: rules.counts(sums[name]) for name in sums.columns[1:]}
    return sums.assign(year=np.minimum(sums.index + _PERIOD_YEARS - 1, last), **counts).rename_axis(None)


def _economics(run: Projection, rules: DisclosureRules) -> dict[str, Any]:
    if (table := run.economics) is None:
        return {}
    if ALL not in _priced_places(run).get_level_values("region"):
        return dict.fromkeys(("economics", "costs_and_qalys", "acceptability"))
    exact, is_count = table[list(STATISTICS)].to_numpy(float), table["measure"].str.endswith("deaths_averted")
    shown = np.where(is_count.to_numpy()[:, None], rules.changes(exact), three_figures(exact))
    return {"economics": table.assign(**dict(zip(STATISTICS, shown.T, strict=True)))}


def _calibration(run: Projection, rules: DisclosureRules) -> dict[str, Any]:
    if run.fit is None or run.scores is None:
        return {}
    figures = [name for name in run.fit.select_dtypes(float) if name not in ("year_from", "misfit")]
    fit = _like_the_results(run.fit, figures, run, rules)
    # An error is a share of its targets, so it goes when they all do.
    is_telling = scores(fit)["error"].isna().to_numpy()
    errors = {name: run.scores[name].mask(is_telling) for name in _ERRORS}
    return {"fit": fit, "scores": run.scores.assign(**errors)}


def _one_way(run: Projection, rules: DisclosureRules) -> dict[str, Any]:
    if run.one_way is None:
        return {}
    rows, warnings = _without_the_hidden(run.one_way, run)
    shown = _like_the_results(rows, ["at_central", "at_low", "at_high"], run, rules)
    return {"one_way": shown if len(shown) else None, "warnings": warnings}


def _sensitivity(run: Projection, rules: DisclosureRules) -> dict[str, Any]:
    if run.sensitivity is None or run.samples is None:
        return {}
    indices, warnings = _without_the_hidden(run.sensitivity, run)
    outcomes = _outcomes(indices)
    runs = {
        str(own): rules.like(run.samples[str(own)].to_numpy(), own.indicator, own.scenario != BASELINE, basis)
        for own, basis in zip(
            outcomes, _bases(pd.DataFrame(outcomes, columns=Outcome._fields), run), strict=True
        )
    }
    shown = indices if len(indices) else None
    return {"sensitivity": shown, "samples": run.samples.assign(**runs), "warnings": warnings}


def _outcomes(rows: pd.DataFrame) -> list[Outcome]:
    return list(map(Outcome._make, rows[list(Outcome._fields)].drop_duplicates().to_numpy()))


def _without_the_hidden(rows: pd.DataFrame, run: Projection) -> tuple[pd.DataFrame, list[str]]:
    """The rows of the outcomes that may be shown, and the run's warnings with one about the others."""
    if not (is_hidden := _is_hidden(rows, run)).any():
        return rows, run.warnings
    names = listing(_outcomes(rows[is_hidden]))
    warning = f"The sensitivity analysis is not shown for outcomes with too few people: {names}."
    return rows[~is_hidden], [*run.warnings, warning]


def _like_the_results(
    rows: pd.DataFrame, columns: list[str], run: Projection, rules: DisclosureRules
) -> pd.DataFrame:
    shown, scenarios = rows[columns].to_numpy(float, copy=True), rows.get("scenario", [BASELINE] * len(rows))
    for n, (name, scenario, basis) in enumerate(
        zip(rows["indicator"], scenarios, _bases(rows, run), strict=True)
    ):
        shown[n] = rules.like(shown[n], name, scenario != BASELINE, basis)
    return rows.assign(**dict(zip(columns, shown.T, strict=True)))


def _bases(rows: pd.DataFrame, run: Projection) -> list[Denominator]:
    """For each row's indicator, year and place. What the results lack is infinite, and so never too small."""
    keys, table = ["indicator", *PLACE, "sex", "age_group"], run.table
    rows = rows.assign(**{key: ALL for key in keys if key not in rows})[keys]
    people = rows.assign(indicator=[measure_of(run.study, name).of for name in rows["indicator"]])
    is_wanted = table["indicator"].isin({*rows["indicator"], *people["indicator"]})
    medians = table[is_wanted & (table["scenario"] == BASELINE)].set_index(keys)["median"].to_dict()
    figures, sizes = ([medians.get(key, np.inf) for key in own.itertuples(False)] for own in (rows, people))
    return list(map(Denominator, figures, sizes))


def _is_hidden(rows: pd.DataFrame, run: Projection) -> np.ndarray:
    is_hidden = np.isnan([basis.figure for basis in _bases(rows, run)])
    if (is_summed := rows["indicator"].isin(ECONOMIC_MEASURES).to_numpy()).any():
        is_hidden |= is_summed & ~pd.MultiIndex.from_frame(rows[["level", "region"]]).isin(
            _priced_places(run)
        )
    return is_hidden


def _priced_places(run: Projection) -> pd.MultiIndex:
    """Those with enough people in any of the years that are priced: a cohort may die out by the last."""
    living = run.table[(run.table["indicator"] == "living") & run.table["median"].notna()]
    living = living[(living["scenario"] == BASELINE) & (living["year"] >= run._first_priced_year)]
    return pd.MultiIndex.from_frame(living[["level", "region"]].drop_duplicates())
