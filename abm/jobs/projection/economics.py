"""Is a scenario worth its cost? All from each replicate's discounted costs and QALYs."""

from collections.abc import Collection, Iterator, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from abm.parallel.percentiles import STATISTICS, summarise
from abm.results.result import Result
from abm.study.indicators import (
    COST_PER_INFECTION,
    EXTRA_COST_AFTER,
    EXTRA_QALYS_AFTER,
    INFECTIONS,
    INFECTIONS_AVERTED,
)
from abm.study.planning import BASELINE
from abm.study.scenarios import changes_moves, choices_of, why_no_qalys
from abm.study.schema import Study

DOMINANT, DOMINATED = "dominant: no dearer and no worse", "dominated: no cheaper and no better"
NO_DIFFERENCE, SAVED_FOR_EACH_LOST = "no difference", "cheaper but worse: the saving for each QALY lost"
NOT_GIVEN, WITHIN_CHANCE = "not given", "not to be relied on: the gain is too small to tell from chance"
_KNOWN_FOR_ANY_SCENARIO = ("cost", "extra_cost", INFECTIONS_AVERTED)
_AFTER = [EXTRA_QALYS_AFTER, EXTRA_COST_AFTER]
_BLANK = (np.nan,) * len(STATISTICS)
_STEPS, _MOST_THRESHOLDS = 10, 4  # of the curves: to the study's own threshold, and how far beyond it


def reasons_for_no_qalys(result: Result) -> dict[str, str]:
    """Return why each scenario that has no QALYs has none. Older results must be judged by their study."""
    if "without_qalys" in result.details:
        return result.details["without_qalys"]
    moved = "it changes who lives here, and these results did not follow the people who left."
    reasons = {
        name: why_no_qalys(result.study, scenario.settings) or moved * changes_moves(scenario.settings)
        for name, scenario in result.study.scenarios.items()
    }
    return {name: reason for name, reason in reasons.items() if reason}


def economic_tables(
    replicates: pd.DataFrame, study: Study, reasons: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """Return each replicate's costs and QALYs, and the tables that follow from them, by name.

    `reasons` says why some scenarios have no QALYs.
    """
    assert study.economics
    scenarios, threshold = replicates["scenario"].unique(), study.economics.threshold
    choices = [name for name in choices_of(study) if name in scenarios and name not in reasons]
    tables = {
        "costs_and_qalys": replicates,
        "economics": economics_table(replicates, threshold, choices, reasons),
    }
    if len(scenarios) > 1:
        tables["acceptability"] = acceptability_table(
            replicates[replicates["scenario"].isin(choices)], threshold
        )
    return tables


def verdict(extra_cost: float, extra_qalys: float) -> str:
    """Return what stands in place of an ICER that would be negative, or else nothing."""
    if extra_cost * extra_qalys > 0:
        return ""
    return NO_DIFFERENCE if extra_cost == extra_qalys else DOMINANT if extra_qalys > extra_cost else DOMINATED


def _by_scenario(replicates: pd.DataFrame) -> dict[str, pd.DataFrame]:
    by_name = replicates.groupby("scenario", sort=False)
    return {name: rows.drop(columns="scenario").set_index("replicate") for name, rows in by_name}


def economics_table(
    replicates: pd.DataFrame,
    threshold: float,
    choices: Collection[str],
    reasons: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return economics.csv.

    Only the `choices`, of which the baseline is one, are weighed against one another.
    """
    of, reasons = _by_scenario(replicates), reasons or {}
    standing = _standing(pd.DataFrame({name: of[name].mean() for name in choices}).T)
    rows = []
    for name, sums in of.items():
        rows += [(name, measure, *_summary(sums[measure]), "") for measure in ("cost", "qalys")]
        if name != BASELINE:
            extra = sums - of[BASELINE]
            is_weighed = name in choices or name in reasons
            compared = chain(_differences(extra), _worth(extra, threshold) if is_weighed else ())
            rows += [(name, *row) for row in compared]
        if name in choices and len(choices) > 1:
            rival, note = standing[name]
            figures = _icer(sums - of[rival])[:-1] if rival else _BLANK
            rows.append((name, "icer_on_frontier", *figures, note))
    table = pd.DataFrame(rows, columns=["scenario", "measure", *STATISTICS, "note"]).round(6)
    is_withheld = table["scenario"].isin(list(reasons)) & ~table["measure"].isin(_KNOWN_FOR_ANY_SCENARIO)
    table.loc[is_withheld, list(STATISTICS)] = np.nan
    table.loc[is_withheld, "note"] = [
        f"{NOT_GIVEN}, since {reasons[name]}" for name in table["scenario"][is_withheld]
    ]
    return table


def _summary(values: pd.Series) -> list[float]:
    return list(summarise(values.to_numpy(copy=True)[:, None])[:, 0] + 0.0)


def _differences(extra: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    yield "extra_cost", *_summary(extra["cost"]), ""
    yield "extra_qalys", *_summary(extra["qalys"]), ""
    for count in extra.columns[2:].drop(_AFTER, errors="ignore"):
        yield f"{count}_averted", *_summary(-extra[count]), ""
    if INFECTIONS in extra:
        yield COST_PER_INFECTION, *_cost_per_infection(extra)
    for after in extra.columns.intersection(_AFTER):
        yield after, *_summary(extra[after]), "after the last year, from the life table"


def _cost_per_infection(extra: pd.DataFrame) -> tuple[Any, ...]:
    if extra[INFECTIONS].mean() >= 0:
        return *_BLANK, "averts none"
    if extra["cost"].mean() <= 0:
        return *_BLANK, "averts them at no extra cost"
    return _icer(extra.assign(qalys=-extra[INFECTIONS]))


def _worth(extra: pd.DataFrame, threshold: float) -> Iterator[tuple[Any, ...]]:
    net_benefit = threshold * extra["qalys"] - extra["cost"]
    yield "net_benefit", *_summary(net_benefit), f"at {threshold:.10g} for a QALY"
    yield "icer", *_icer(extra)


def _icer(extra: pd.DataFrame) -> tuple[Any, ...]:
    """Return the ratio of the means, the percentiles of the replicates' ratios, and a note."""
    cost, qalys = extra["cost"].mean(), extra["qalys"].mean()
    if np.isnan(qalys):
        return *_BLANK, ""
    if in_its_place := verdict(cost, qalys):
        return *_BLANK, in_its_place
    # A replicate whose QALYs go the other way lies beyond every ratio, and a range that holds one has no end.
    side, beyond = np.sign(qalys), 1e30
    ratios = (extra["cost"] / extra["qalys"]).where(side * extra["qalys"] > 0, beyond)
    percentiles = [value if value < beyond * 1e-9 else np.nan for value in _summary(ratios)[1:]]
    if (side * extra["qalys"] < 0).any() and abs(qalys) < 2 * extra["qalys"].sem():
        return cost / qalys, *percentiles, WITHIN_CHANCE
    return cost / qalys, *percentiles, "" if qalys > 0 else SAVED_FOR_EACH_LOST


def _standing(means: pd.DataFrame) -> dict[str, tuple[str | None, str]]:
    """Return for each scenario the next cheapest on the frontier, if it is on it, and a note."""
    found, frontier = dict[str, tuple[str | None, str]](), list[str]()

    def slope(cheaper: str, dearer: str) -> float:
        extra = means.loc[dearer] - means.loc[cheaper]
        return extra["cost"] / extra["qalys"]

    for name in means.sort_values(["cost", "qalys"], ascending=[True, False], kind="stable").index:
        if frontier and means["qalys"][name] <= means["qalys"][frontier[-1]]:
            is_same = means.loc[name, ["cost", "qalys"]].equals(means.loc[frontier[-1], ["cost", "qalys"]])
            found[name] = None, f"{'the same as' if is_same else 'dominated by'} {frontier[-1]}"
            continue
        while len(frontier) > 1 and slope(*frontier[-2:]) > slope(frontier[-1], name):
            passed = frontier.pop()
            found[passed] = None, f"extendedly dominated by a mix of {frontier[-1]} and {name}"
        frontier.append(name)
    found[frontier[0]] = None, "the cheapest"
    return found | {dearer: (cheaper, f"against {cheaper}") for cheaper, dearer in pairwise(frontier)}


def acceptability_table(replicates: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Return acceptability.csv. A tie goes to the scenario that is listed first, and so to the baseline."""
    of, thresholds = _by_scenario(replicates), threshold * np.arange(_STEPS * _MOST_THRESHOLDS + 1) / _STEPS
    extras = [sums - of[BASELINE] for sums in of.values()]
    benefits = np.array([np.outer(thresholds, extra["qalys"]) - extra["cost"].to_numpy() for extra in extras])
    is_best = benefits.argmax(axis=0) == np.arange(len(of))[:, None, None]
    chances = {"chance_best": is_best.mean(axis=-1), "chance_beats_baseline": (benefits > 0).mean(axis=-1)}
    keys = pd.MultiIndex.from_product([list(of), thresholds], names=["scenario", "threshold"])
    return (
        pd.DataFrame({name: chance.ravel() for name, chance in chances.items()}, keys).reset_index().round(9)
    )
