"""Naomi's table of surveys, in which the same people appear at every level and in many groups."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.faults import FaultKind, InputError, listing, suggest
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.keys import STRATUM, cells_in, has_whole_groups, naomi_schema, quarter, strata_in
from abm.small_area.cells import N_CELLS, OLDEST, quarter_code
from abm.small_area.likelihood import SURVEY_INDICATORS
from abm.study.districts import Districts
from abm.tables import values
from abm.tables.overlaps import without_overlap
from abm.tables.sheet import Sheet

DISTRICT_SURVEYS = naomi_schema(
    "Naomi's surveys",
    "indicator",
    "survey_id",
    "survey_mid_calendar_quarter",
    "res_type",
    "n_observations",
    "n_eff_kish",
    "estimate",
)
PREVALENCE, COVERAGE, SUPPRESSION, RECENCY = SURVEY_INDICATORS
_LEAST_KEPT = 0.8  # of a district's respondents, for its narrow groups to be used
_NEAR_QUARTERS = 8


class DistrictSurveys(NamedTuple):
    quarter: int
    rows: pd.DataFrame  # those to fit, with indicator, survey, district, their stratum, n and estimate


def read_district_surveys(sheet: Sheet, areas: AreaHierarchy, settings: Districts) -> DistrictSurveys | None:
    for column in ("indicator", "survey_id", "survey_mid_calendar_quarter", "estimate"):
        sheet.require(column)
    size = sheet.require("n_eff_kish", "n_observations")
    sheet.respell("indicator", lambda text: re.sub(r"\W+", "_", text).strip("_"))
    is_known = sheet.peek("indicator").rows_where(lambda text: values.fold(text) in SURVEY_INDICATORS)
    others = listing(np.unique(sheet.text("indicator")[~is_known]))
    sheet = sheet.without(~is_known, f"as being of indicators that are not fitted ({others})")
    is_whole = sheet.peek("res_type").rows_where(lambda text: values.fold(text) in ("", "all"))
    sheet = sheet.without(~is_whole, "as being of only urban or rural people")
    rows = strata_in(sheet).assign(
        indicator=sheet.parse("indicator", values.fold, blank=""),
        survey=sheet.parse("survey_id", str, required=True, blank=""),
        quarter=sheet.parse("survey_mid_calendar_quarter", quarter, required=True, blank=0),
        area=areas.ids_in(sheet),
        n=sheet.parse(size, values.Number("a sample size")) / settings.design_effect,
        estimate=sheet.parse("estimate", values.Number("a proportion", 0, 1 + 1e-12)).clip(max=1),
    )
    if not sheet.faulty:
        repeats = rows.duplicated(["indicator", "survey", "area", *STRATUM]).to_numpy()
        sheet.fault(
            repeats,
            "area_id",
            "is there twice for that survey, sex and age group. Keep one row.",
            FaultKind.GAPS,
        )
    if sheet.faulty:
        return None
    if size != "n_eff_kish":
        sheet.warn_of_table(
            "has no n_eff_kish, so n_observations is used. Allow for its weights with "
            "districts.design_effect."
        )
    sheet.warn(
        (rows["n"].isna() & rows["estimate"].notna()).to_numpy(), size, "is blank, so the row is left out."
    )
    is_usable = (
        has_whole_groups(rows) & (rows["last_age"] < OLDEST) & (rows["n"] > 0) & rows["estimate"].notna()
    )
    is_usable &= (rows["area"].map(areas.table["area_level"]) == areas.level) & (
        (rows["indicator"] != RECENCY) | (rows["first_age"] >= 15)
    )
    rows = rows[is_usable].assign(district=areas.district_of(rows["area"][is_usable]))
    if PREVALENCE not in set(rows["indicator"]):
        raise InputError(
            f"{sheet.source}: has no prevalence for the areas of level {areas.level}. Add it, or set "
            "another districts.level."
        )
    time = _survey_quarter(rows, settings)
    rows = _each_respondent_once(chosen := _chosen(rows, settings, time, sheet))
    sheet.note(
        f"{len(rows):,} of the chosen surveys' {len(chosen):,} rows are fitted, so that nobody counts twice."
    )
    for indicator, surveys in rows.groupby("indicator")["survey"]:
        sheet.note(f"{indicator} is fitted to {listing(surveys.unique())}, as taken in {quarter_code(time)}.")
    is_surveyed = np.isin(range(len(areas.districts)), rows["district"][rows["indicator"] == PREVALENCE])
    if not is_surveyed.all():
        sheet.warn_of_table(
            f"no survey cluster measured prevalence in {areas.named(~is_surveyed)}. Estimates there rest on "
            "neighbours and on any counts."
        )
    return DistrictSurveys(
        time, rows.sort_values(["indicator", "survey", "district", *STRATUM]).reset_index(drop=True)
    )


def _survey_quarter(rows: pd.DataFrame, settings: Districts) -> int:
    if settings.survey_quarter:
        return quarter(settings.survey_quarter)
    rows = rows[rows["indicator"] == PREVALENCE]
    named = rows[rows["survey"].isin(settings.prevalence_surveys or ())]
    quarters = (named if len(named) else rows)["quarter"]
    if not (is_before := quarters < quarter(settings.now)).any():
        raise InputError(
            f"districts.now is not after the surveys, of {quarter_code(quarters.min())}. Make it later."
        )
    return int(quarters[is_before].max())


def _chosen(rows: pd.DataFrame, settings: Districts, time: int, sheet: Sheet) -> pd.DataFrame:
    is_near, parts = (rows["quarter"] - time).abs() <= _NEAR_QUARTERS, []
    for key, indicators in (
        ("prevalence_surveys", [PREVALENCE]),
        ("coverage_surveys", [COVERAGE, SUPPRESSION]),
        ("recency_surveys", [RECENCY]),
    ):
        is_its, named = rows["indicator"].isin(indicators), getattr(settings, key)
        for name in set(named or ()) - set(known := rows["survey"][is_its].unique()):
            raise InputError(
                f"districts.{key} names {name!r}, which has no {indicators[0]} for the districts. "
                f"{suggest(name, known)}"
            )
        own = rows[is_its & (is_near if named is None else rows["survey"].isin(named))]
        parts.append(
            own[
                (own["indicator"] == indicators[0])
                | ~own["survey"].isin(own["survey"][own["indicator"] == indicators[0]])
            ]
        )
    if parts[0].empty:
        raise InputError(
            f"{sheet.source}: no survey of prevalence is chosen, or is within two years of "
            f"{quarter_code(time)}. Name some in districts.prevalence_surveys."
        )
    chosen = pd.concat(parts)
    if len(far := chosen["survey"][~is_near[chosen.index]].unique()):
        sheet.warn_of_table(
            f"{listing(far)} counts as taken in {quarter_code(time)}, though it is over two years from then."
        )
    return chosen


def _each_respondent_once(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each district's narrowest groups; or its widest, if the narrowest leave out many respondents."""
    cells, n, chosen = cells_in(rows[STRATUM].itertuples(index=False)) > 0, rows["n"].to_numpy(), []
    nobody = np.zeros(N_CELLS, bool)
    for own in rows.groupby(["indicator", "survey", "district"]).indices.values():
        order = sorted(own, key=lambda row: (cells[row].sum(), cells[row].tobytes()))
        narrow, wide = (without_overlap(one, cells, nobody)[0] for one in (order, order[::-1]))
        chosen += narrow if n[narrow].sum() >= _LEAST_KEPT * n[wide].sum() else wide
    return rows.iloc[chosen]
