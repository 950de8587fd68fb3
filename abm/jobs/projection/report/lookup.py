"""Every figure that the report holds, for its reader to look up. The page's script does the rest."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from abm.indicators import Exceeds, Headcount, Unit
from abm.jobs.projection.report.view import ProjectionView
from abm.report.figures import by_year, new_figure
from abm.report.section import Block, ReportSection
from abm.report.settings_in_words import capitalised
from abm.report.wording import group_label
from abm.results.disclosure.figures import WITHHELD
from abm.study.caveats import SCENARIO, caveats_beside
from abm.study.planning import BASELINE
from abm.tables.values import ALL

_KEYS = ["scenario", "indicator", "place", "group", "sex", "age_group"]
_STATISTICS = ["median", "lower", "upper", "mean"]


def section(view: ProjectionView) -> ReportSection:
    tables = [view.result.table, *([view.result["differences"]] if "differences" in view.result else [])]
    tables = [rows.assign(place=_place_of(rows)) for rows in map(view.modelled, tables)]
    tables = [_with_chances(rows, view) for rows in tables]
    places = tables[0].drop_duplicates("place")
    places = places.iloc[places["level"].map({"total": 0} | view.sizes).to_numpy(int).argsort(kind="stable")]
    years = range(tables[0]["year"].min(), view.last + 1)
    names = {key: list(dict.fromkeys(pd.concat([rows[key] for rows in tables]).unique())) for key in _KEYS}
    names["place"] = places["place"].tolist()
    names["indicator"] = [name for name in view.result.indicators if name in names["indicator"]]
    for key in ("group", "sex", "age_group"):
        names[key] = [ALL, *(name for name in names[key] if name != ALL)]
    content = {
        "years": [years[0], years[-1]],
        "headline": view.study.report.headline,
        "baseYear": view.base,
        "lastObservedYear": view.last_observed_year,
        "places": [
            {
                "id": row.place,
                "code": row.region,
                "name": "The whole area" if row.level == "total" else row.region_name,
                "level": "" if row.level == "total" else capitalised(view.words.level(row.level)),
            }
            for row in places.itertuples()
        ],
        "indicators": [_described(view, name) for name in names["indicator"]],
        "scenarios": [
            {
                "id": name,
                "label": "Baseline" if name == BASELINE else name,
                "caveats": caveats_beside(view.study, [SCENARIO.format(name)]),
            }
            for name in names["scenario"]
        ],
        "groups": [
            {"id": name, "label": "Everyone" if name == ALL else group_label(name)} for name in names["group"]
        ],
        "sexes": names["sex"],
        "ageGroups": names["age_group"],
        "ageStarts": list(view.study.run.age_groups),
        "least": view.words.smallest_shown,
        "figures": _series(tables[0], names, years),
        "differences": _series(tables[1], names, years) if tables[1:] else {},
        "observed": _observed(view),
    }
    chart = by_year(new_figure(view.study, 340), pd.Series(years), view.end_of_registry)
    found = ReportSection("Look up a figure", [Block("lookup", (content, chart))])
    found.aside(
        "Your choice is in this page's address, so a bookmark keeps it. The workbook results.xlsx, which "
        "comes with this report, has the main figures as tables."
    )
    return found


def _with_chances(rows: pd.DataFrame, view: ProjectionView) -> pd.DataFrame:
    """Return the rows with a chance's mean as all its statistics, since each replicate is only 0 or 1."""
    chances = [name for name, one in view.result.indicators.items() if isinstance(one.derivation, Exceeds)]
    is_chance = rows["indicator"].isin(chances)
    return rows.assign(**{name: rows[name].mask(is_chance, rows["mean"]) for name in _STATISTICS})


def _place_of(rows: pd.DataFrame) -> pd.Series:
    codes, places = pd.MultiIndex.from_frame(rows[["level", "region"]]).factorize()
    return pd.Series(np.array([f"{level}:{region}" for level, region in places], object)[codes], rows.index)


def _described(view: ProjectionView, name: str) -> dict[str, Any]:
    words, indicator = view.words, view.result.indicators[name]
    ages = indicator.derivation.ages if isinstance(indicator.derivation, Headcount) else None
    return {
        "id": name,
        "label": capitalised(view.study.people) if name == "living" else words.label(name),
        "axis": words.axis_title(name),
        "isShare": indicator.unit is Unit.SHARE,
        "isChance": isinstance(indicator.derivation, Exceeds),
        "decimals": words.decimals(name),
        "ifSmall": words.if_hidden(name),
        "ages": ages and [ages[0], None if np.isinf(ages[1]) else ages[1]],
        "caveats": caveats_beside(view.study, [name]),
    }


def _series(rows: pd.DataFrame, names: dict[str, list[str]], years: range) -> dict[str, str]:
    """Return each series as text, by the positions of its keys.

    The text is its first year's position, and then each year's _STATISTICS. Figures that repeat the median
    are left off, one that is small is blank, and a year that is withheld is "w".
    """
    if not len(rows):
        return {}
    codes = np.array([pd.Index(names[key]).get_indexer(rows[key].astype(object)) for key in _KEYS])
    order = np.lexsort((rows["year"].to_numpy(), *codes[::-1]))
    codes, year, values = (
        codes[:, order],
        rows["year"].to_numpy()[order],
        rows[_STATISTICS].to_numpy(float)[order],
    )
    texts = [
        compute.fill_null(pa.array(column, from_pandas=True).cast(pa.string()), "") for column in values.T
    ]
    is_plain = (values == values[:, :1]).all(axis=1) | np.isnan(values).all(axis=1)
    cells = compute.if_else(is_plain, texts[0], compute.binary_join_element_wise(*texts, " "))
    if WITHHELD in rows:
        cells = compute.if_else(rows[WITHHELD].to_numpy(bool)[order], "w", cells)
    # The years of a series follow one another, except that regions' age groups may have only two.
    starts = np.flatnonzero(np.r_[True, (np.diff(codes) != 0).any(axis=0) | (np.diff(year) != 1)])
    runs = compute.binary_join(
        pa.ListArray.from_arrays(np.r_[starts, len(year)].astype(np.int32), cells), ","
    )
    found: dict[str, str] = {}
    for key, first, run in zip(
        codes[:, starts].T.tolist(), year[starts] - years[0], runs.to_pylist(), strict=True
    ):
        name = " ".join(map(str, key))
        found[name] = f"{found[name]};{first}:{run}" if name in found else f"{first}:{run}"
    return found


def _observed(view: ProjectionView) -> dict[str, list[list[float]]]:
    """Return the years and the values, by indicator and place."""
    rows = view.result.contents.get("observed")
    if rows is None:
        return {}
    return {
        f"{indicator} {level}:{region}": [own["year"].tolist(), own["value"].tolist()]
        for (indicator, level, region), own in rows.groupby(["indicator", "level", "region"], observed=True)
    }
