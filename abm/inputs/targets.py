"""Observed figures to calibrate to. A key that is left out, blank or "all" means everyone."""

import re
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import FaultKind, listing
from abm.indicators import Unit
from abm.inputs.geography import Geography, Level, name_place_columns
from abm.inputs.people.registry import Registry
from abm.inputs.people.schema import REGISTRY
from abm.inputs.rates import check_intervals
from abm.study.indicators import PER_100K, counts_of, indicators_of
from abm.study.schema import Study
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import is_total
from abm.tables.unpivot import stacked
from abm.tables.values import ALL, heading

KEYS = ("indicator", "year_from", "year", "level", "region", "group", "sex", "age_from", "age_to")
_ALSO_CALLED = {
    "living": "(hiv )?prevalence|plhiv|plwh|pldhiv|(people )?living with (diagnosed )?hiv",
    "deaths": "(hiv )?deaths?",
    "diagnoses": "(new )?(hiv )?diagnoses",
}
_NOT_PUBLISHED = re.compile(r"(data )?(suppressed|not available)|n\.?p\.?|\*+|<=? ?\d+")
_MAY_BE_A_GROUP = re.compile("group|risk|exposure|transmission|race|ethnic|population")
_KEY_COLUMNS = ("year", "year_from", "year_to", "age", "age_group", "age_from", "age_to", "sex")


def _indicators(study: Study) -> list[str]:
    return [indicator.name for indicator in indicators_of(study, {})]


def _indicator_parser(indicators: list[str]) -> values.Parser:
    codes = {name: code for code, name in enumerate(indicators)}
    also = {code: _ALSO_CALLED.get(name, re.escape(name.replace("_", " "))) for name, code in codes.items()}
    return values.choice("an indicator", codes, also)


def schema_of_targets(study: Study, geography: Geography) -> TableSchema:
    indicators = tuple(map(heading, _indicators(study)))
    return TableSchema(
        "targets",
        common(*_KEY_COLUMNS, "value", "lower", "upper")
        | dict.fromkeys(("indicator", "group", "level", "region"), ())
        | {"count": REGISTRY.columns["count"][:3]},
        (*geography.levels, *map(heading, study.run.groups), *indicators),
        dict.fromkeys(("value", "count", "lower", "upper", *map(heading, counts_of(study))), "amount"),
        {"year": ("year", "year_from", "year_to")},
    )


def read_targets(
    sheet: Sheet, study: Study, geography: Geography, registry: Registry | None, has_population: bool
) -> pd.DataFrame | None:
    """Return the targets, with KEYS, `value`, `lower` and `upper`. A span is `year_from` to `year`."""
    indicators = _indicators(study)
    parser = _indicator_parser(indicators)
    wide = [h for h in sheet.headings if h in map(heading, indicators) or _reads(parser, sheet.spelling(h))]
    sheet = stacked(sheet, wide, "indicator", "value")
    column = sheet.require("value", "count")
    if column in sheet:
        hidden = sheet.coded(column).rows_where(lambda text: _NOT_PUBLISHED.fullmatch(values.fold(text)))
        sheet = sheet.without(hidden | ~sheet.filled(column), "for want of a figure")
    sheet = _in_study_area(sheet, geography)
    code = sheet.parse(sheet.require("indicator"), parser, required=True, blank=0)
    targets = pd.DataFrame({"indicator": np.array(indicators)[code]})
    is_count = targets["indicator"].isin(counts_of(study)).to_numpy()
    targets["year_from"], targets["year"] = _years(sheet, study)
    targets["level"], targets["region"] = _places(sheet, geography)
    targets["group"] = _groups(sheet, study, registry)
    sex = _parse_key(sheet, "sex", values.sex, -2)
    sheet.fault(sex == -1, "sex", "means that the sex is not known. Remove the row.")
    if registry is not None and 2 not in registry.sex:
        sheet.fault(sex == 2, "sex", "is the sex of nobody in the registry. Remove the row.")
    targets["sex"] = np.array([*values.SEXES, ALL, ALL])[sex]
    targets["age_from"], targets["age_to"] = _ages(sheet)
    number = values.Number("a target", is_count=bool(is_count.all()))
    targets["value"] = sheet.parse(column, number, required=True)
    targets["lower"], targets["upper"] = (sheet.parse(bound, number) for bound in ("lower", "upper"))
    check_intervals(sheet, column, *(targets[name].to_numpy() for name in ("value", "lower", "upper")))

    def fault(rows: pd.Series, column: str, problem: str) -> None:
        sheet.fault(rows.to_numpy(), column, problem)

    is_split = (targets["sex"] != ALL) | (targets["age_from"] > 0) | (targets["age_to"] < np.inf)
    fault(is_split & ~is_count, "indicator", "is not given by sex or age. Use counts of `living` instead.")
    shares = [indicator.name for indicator in indicators_of(study, {}) if indicator.unit is Unit.SHARE]
    is_share = targets["indicator"].isin(shares)
    fault(is_share & (targets["value"] > 1), column, "is a share, so write it as 0.25 or 25%.")
    lacks_population = (targets["group"] != ALL) | (not has_population)
    problem = "needs populations, which groups never have. Add them to [regions], or use `living`."
    fault((targets["indicator"] == PER_100K) & lacks_population, "indicator", problem)
    if not sheet.faulty:
        problem = (
            "repeats the keys of an earlier row. Remove one or, if another column tells them apart, choose "
            "with the option `where`, or name that column in run.groups."
        )
        sheet.fault(targets.duplicated(list(KEYS)).to_numpy(), column, problem, FaultKind.GAPS)
    sheet.mark_used(["region_name", "area_code"])
    for name in filter(_MAY_BE_A_GROUP.search, sheet.unused):
        sheet.findings.warnings.append(
            f"{sheet.source}: the column {sheet.spelling(name)!r} is not used, so each row is taken to count "
            "people of every group. If it does not, name that column in run.groups."
        )
    sheet.note_unused_columns()
    return None if sheet.faulty else targets


def _reads(parser: values.Parser, text: str) -> bool:
    try:
        parser(text)
    except values.Unreadable:
        return False
    return True


def _is_given(sheet: Sheet, column: str) -> np.ndarray:
    return (sheet.text(column) != "") & ~is_total(sheet, column)


def _parse_key(sheet: Sheet, column: str, parser: values.Parser, everyone: Any) -> np.ndarray:
    found, given = np.full((len(sheet), *np.shape(everyone)), everyone), _is_given(sheet, column)
    found[given] = sheet.take(given).parse(column, parser, required=True, blank=everyone)
    return found


def _ends(sheet: Sheet, name: str, both_ends: values.Parser, lowest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each target's lower and upper end, from one value, a band in one cell, or two columns."""
    column = name if name in sheet else f"{name}_group"
    start, end = _parse_key(sheet, column, both_ends, (lowest, np.inf)).T
    number = values.year if name == "year" else values.Number("an age", 0, 999, whole=True)
    first, last = (sheet.parse(f"{name}_{side}", number) for side in ("from", "to"))
    start, end = np.where(np.isnan(first), start, first), np.where(np.isnan(last), end, last)
    sheet.fault(end < start, f"{name}_from", "comes after the end of its span. Swap them.")
    return start, end


def _years(sheet: Sheet, study: Study) -> tuple[np.ndarray, np.ndarray]:
    """Return each target's first and last year.

    A span with no start is from the first year. One with no end would take in the future.
    """
    start, end = _ends(sheet, "year", values.year_range, -np.inf)
    problem = "has no year, or no last year. Give it one, in a column 'year' or 'year_to'."
    sheet.fault(np.isinf(end) & (not sheet.faulty), "indicator", problem)
    end = np.where(np.isinf(end), study.run.years[1], end)
    return np.where(np.isinf(start), np.minimum(study.run.years[0], end), start).astype(int), end.astype(int)


def _ages(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    youngest, oldest = _ends(sheet, "age", age_range, 0.0)
    return youngest.clip(0, values.OLDEST_AGE), np.where(oldest >= values.OLDEST_AGE, np.inf, oldest)


def _in_study_area(sheet: Sheet, geography: Geography) -> Sheet:
    """Return the rows for the study area, since a publisher's table covers a whole country."""
    levels = name_place_columns(sheet, geography, ("region", "region_name"))
    for level in levels if sheet.nation else ():
        is_nation = sheet.peek(level.name).rows_where(sheet.nation.__eq__)
        if not (foreign := (level.of_rows(sheet, level.name) < 0) | is_nation).all():
            names = listing(pd.unique(sheet.text(level.name)[foreign]))
            sheet = sheet.without(foreign, f"for regions outside the study ({names})")
    return sheet


def _places(sheet: Sheet, geography: Geography) -> tuple[np.ndarray, np.ndarray]:
    """Return each target's place, from the finest of the levels' columns, or from `level` and `region`."""
    level_of, region_of = np.full(len(sheet), "total", object), np.full(len(sheet), ALL, object)
    finest_first = sorted(geography.levels.values(), key=lambda level: -len(level.regions))

    def place(rows: np.ndarray, column: str, level: Level) -> None:
        level_of[rows], region_of[rows] = (
            level.name,
            np.array(level.regions)[level.of_rows(sheet, column)[rows]],
        )

    for level in (
        level for level in reversed(finest_first) if level.name in sheet and level.name != "region"
    ):
        given, found = _is_given(sheet, level.name), level.of_rows(sheet, level.name) >= 0
        at_level = level.of_rows(sheet, level.name)
        for row in np.flatnonzero(given & found & (level_of != "total")):
            wider = geography.levels[level_of[row]]
            areas = wider.region_of_area == list(wider.regions).index(region_of[row])
            if at_level[row] not in level.region_of_area[areas]:
                problem = f"is not in {wider.name} {region_of[row]}. Correct one of them."
                sheet.fault(np.arange(len(sheet)) == row, level.name, problem)
        place(given & found, level.name, level)
        _refuse_regions(sheet, given & ~found, level.name, [level])
    named = np.array([heading(text) for text in sheet.text("level")], object)
    unknown = ~np.isin(named, ["", "total", ALL, *geography.levels])
    sheet.fault(unknown, "level", f"is not a level. Use one of: {listing(['total', *geography.levels])}.")
    left = _is_given(sheet, "region") & ~unknown
    sheet.fault(np.isin(named, list(geography.levels)) & ~left, "level", "has no region beside it. Name one.")
    for level in finest_first:
        rows = left & np.isin(named, ["", level.name]) & (level.of_rows(sheet, "region") >= 0)
        place(rows, "region", level)
        left &= ~rows
    _refuse_regions(sheet, left, "region", finest_first)
    return level_of, region_of


def _refuse_regions(sheet: Sheet, rows: np.ndarray, column: str, levels: list[Level]) -> None:
    known = [text for level in levels for text in (*level.regions, *level.region_names)]

    def refuse(text: str) -> None:
        raise values.Unknown("a region of the study, at that level", text, known)

    sheet.take(rows).parse(column, refuse, required=True)


def _groups(sheet: Sheet, study: Study, registry: Registry | None) -> np.ndarray:
    """Return each target's group, from `group` ("exposure=MSM") or a column that run.groups names."""
    texts = np.where(_is_given(sheet, "group"), sheet.text("group"), ALL)
    columns = {heading(name): name for name in study.run.groups}
    if sheet.nation:  # whose rows for one race must not pass for everyone's
        columns = {name: name for name in ("race", "exposure")} | columns
    source = np.full(len(sheet), "group", object)
    for column, name in columns.items():
        given = _is_given(sheet, column)
        sheet.fault(given & (texts != ALL), column, "is a second group in its row. Give one at a time.")
        texts[given], source[given] = [f"{name}={text}" for text in sheet.text(column)[given]], column
    if registry is None:
        return texts
    labels = [ALL, *(registry.group_labels[n] for n in np.unique(registry.group_values))]
    known = {values.fold(label).replace(" ", ""): label for label in labels}
    found = np.array([known.get(values.fold(text).replace(" ", ""), "") for text in texts], object)
    problem = f"is not a group of the study, which has: {listing(labels)}. See run.groups."
    for column in set(source[found == ""]):
        sheet.fault((found == "") & (source == column), column, problem)
    return found
