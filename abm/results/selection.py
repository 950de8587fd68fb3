"""Choosing rows of a result's main table by their keys."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from abm.faults import InputError, suggest
from abm.results.long_tables import rows_of
from abm.results.result import Result
from abm.study.indicators import PER_100K
from abm.study.planning import BASELINE
from abm.tables.values import ALL


def selected_rows(result: Result, indicator: Any, keys: dict[str, Any]) -> pd.DataFrame:
    """Return the rows with these keys. Others are the baseline's, for the whole area and for everyone."""
    usual = {"scenario": BASELINE, "group": ALL, "sex": ALL, "age_group": ALL}
    if not {"level", "region", "region_name"} & set(keys):
        usual["level"] = "total"
    asked = {"indicator": indicator} | keys
    wanted = {
        column: _as_texts(column, values) for column, values in (usual | asked).items() if values is not None
    }
    known: dict[str, dict[str, Any]] = {}  # each column's values, by their text
    region_names: set[str] = set()

    def is_chosen(block: pd.DataFrame) -> pd.Series:
        if absent := [column for column in asked if column not in block]:
            raise InputError(f"select: there is no column {absent[0]!r}. {suggest(absent[0], block)}")
        if "region" in wanted and "region_name" in block:
            region_names.update(block["region_name"].unique())
        chosen = pd.Series(True, block.index)
        for column in (column for column in wanted if column in block):
            known.setdefault(column, {}).update({str(value): value for value in block[column].unique()})
            chosen &= block[column].isin(
                [known[column][text] for text in wanted[column] if text in known[column]]
            )
        return chosen

    rows = rows_of(result.contents[result.outputs[0].name], is_chosen)
    for column, values in known.items():
        if unknown := [text for text in wanted[column] if text not in values]:
            if column == "region" and unknown[0] in region_names:
                raise InputError(f"select: {unknown[0]!r} is a region's name, not its code. Use region_name.")
            raise InputError(f"select: there is no {column} {unknown[0]!r}. {suggest(unknown[0], values)}")
    return rows


def selected_draws(result: Result, indicator: Any, keys: dict[str, Any]) -> pd.DataFrame:
    """Return each replicate of the rows with these keys, or raise an error if any was not stored."""
    rows, draws = selected_rows(result, indicator, keys), result.contents.get("draws")
    lacking = rows if draws is None else rows[draws.positions_of(rows) < 0]
    if draws is None or len(lacking):
        first = lacking.iloc[0] if len(lacking) else None
        what = (
            "these figures"
            if first is None
            else f"{first['indicator']} in {first['year']}, by {first['level']}"
        )
        if first is not None and first["indicator"] == PER_100K:
            raise InputError(f"draws: {PER_100K} is not stored. Take `living`, and divide by the population.")
        is_split = first is not None and (first["sex"], first["age_group"]) != (ALL, ALL)
        raise InputError(
            f"draws: the replicates of {what}{', sex or age' * is_split}, were not stored. Name the "
            "indicator in run.keep, and run again. If there is no room for it by age, define that age "
            "range in [indicators]."
        )
    return draws.of(rows)


def _as_texts(column: str, wanted: Any) -> list[str]:
    values = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else wanted
    return [str(value).removesuffix(".0") if column == "year" else str(value) for value in values]
