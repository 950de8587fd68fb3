"""Past forecasts as a table beside the observed counts, and their scores."""

import numpy as np
import pandas as pd

from abm.forecasting.scores import SCORES, scores_of
from abm.inputs.geography import Geography
from abm.inputs.history import ObservedCounts
from abm.inputs.rate_grid import N_AGES
from abm.model.output_index import age_label
from abm.parallel.percentiles import STATISTICS, summarise
from abm.results.disclosure.rules import Disclosure
from abm.tables.values import ALL

SCORE_KEYS = ["method", "origin", "horizon", "indicator", "level", "by_age"]
SCORE_COLUMNS = {"method": str, "origin": int, "horizon": int, "by_age": bool, "cells": int}
_FEWEST_TO_SCORE = 50  # people in all; a score of fewer could give their number away


def forecast_rows(
    counts: ObservedCounts, geography: Geography, origin: int, values: np.ndarray
) -> pd.DataFrame:
    """Return a row for each observed cell and margin after an origin, at every level that they add up to.

    `values` is by [replicate, year after the origin, region, band].
    """
    later, edges = counts.between(origin + 1, origin + values.shape[1]), counts.age_edges
    both = np.concatenate([later.people[None], values[:, later.years - origin - 1]])
    bands = [*map(age_label, edges[:-1], np.where(edges[1:] < N_AGES, edges[1:] - 1, np.inf))]
    if bands[1:]:
        both = np.concatenate([both.sum(axis=3, keepdims=True), both], axis=3)
    tables = []
    for level in (geography.total, *geography.levels.values()):
        parents = counts.level.parents_in(level)
        if parents is None or (level.name != "total" and not level.regions[1:]):
            continue
        sums = np.stack(
            [both[:, :, parents == region].sum(axis=2) for region in range(len(level.regions))], 2
        )
        keys = [later.years, level.regions, [ALL, *bands][: both.shape[3]]]
        rows = pd.MultiIndex.from_product(keys, names=["year", "region", "age_group"]).to_frame(index=False)
        figures = sums.reshape(len(sums), len(rows))
        statistics = dict(zip(STATISTICS, summarise(figures[1:].astype(float)), strict=True))
        tables.append(rows.assign(origin=origin, level=level.name, observed=figures[0], **statistics))
    return pd.concat(tables, ignore_index=True)


def scored(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of the forecasts, with the number of `cells` and their `observed` sum."""
    rows = forecasts.assign(
        horizon=forecasts["year"] - forecasts["origin"], by_age=forecasts["age_group"] != ALL
    )
    found = [
        (
            *keys,
            *scores_of(*cells[["observed", *STATISTICS]].to_numpy().T).values(),
            len(cells),
            cells["observed"].sum(),
        )
        for keys, cells in rows.groupby(SCORE_KEYS, sort=False)
    ]
    table = pd.DataFrame(found, columns=[*SCORE_KEYS, *SCORES, "cells", "observed"]).round(6)
    return table.sort_values(SCORE_KEYS, ignore_index=True)


def disclose_scores(scores: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the scores to a tenth of a per cent, without their counts, and without those of a few people."""
    is_telling = scores["observed"] < (_FEWEST_TO_SCORE if disclosure.rounding.least else 0)
    return scores[~is_telling].drop(columns="observed").round(3)
