"""The share of women in each risk group, by area and age."""

import numpy as np

from abm.faults import FaultKind
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.keys import cells_in, has_whole_groups, strata_in
from abm.small_area.cells import FEMALE, WOMEN_TO_49
from abm.small_area.risk_groups import FIRST_AGES, RISK_GROUPS, RiskShares
from abm.tables import values
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

RISK_SHARES = TableSchema(
    "the shares of risk groups",
    common("age_group")
    | {
        "area_id": (),
        "risk_group": ("group|indicator|category",),
        "share": ("estimate|proportion",),
        "odds_ratio": (),
    },
    figures={"share": "chance"},
)
_GROUP = values.choice(
    "a risk group",
    {name: code for code, name in enumerate(RISK_GROUPS)},
    {0: "no.?sex.*", 1: "(sex)?cohab.*", 2: "(sex)?non.?reg.*", 3: "sex.?work.*|fsw|sexpaid.*"},
)
_ROUNDING = 0.02


def read_risk_shares(sheet: Sheet, areas: AreaHierarchy) -> RiskShares | None:
    """Return each district's shares. A larger area's rows serve its districts that have none."""
    rows = strata_in(sheet, FEMALE).assign(
        area=areas.ids_in(sheet) if "area_id" in sheet else areas.members.index[0],
        group=sheet.parse(sheet.require("risk_group"), _GROUP, required=True, blank=0),
        share=sheet.parse(sheet.require("share"), values.Number("a proportion", 0, 1), required=True),
        odds_ratio=sheet.parse("odds_ratio", values.Number("an odds ratio", 1e-3, 1e3), blank=1.0),
    )
    sheet.note_unused_columns()
    if sheet.faulty:
        return None
    is_of_women = (
        has_whole_groups(rows)
        & (rows["sex"] == FEMALE)
        & (rows["first_age"] >= 15)
        & (rows["last_age"] <= 49)
    )
    sheet.fault(
        ~is_of_women.to_numpy(),
        "age_group",
        "is not of women in five-year groups within 15 to 49. Regroup or remove it.",
    )
    sheet.fault(
        ~rows["area"].isin(areas.members.index).to_numpy(),
        "area_id",
        "is smaller than a district. Give the district's shares.",
    )
    keys = ["area", "first_age", "last_age"]
    sheet.fault(
        rows.duplicated([*keys, "group"]).to_numpy(),
        "risk_group",
        "is there twice for that area and age. Keep one.",
        FaultKind.GAPS,
    )
    total = rows.groupby(keys)["share"].transform("sum")
    sheet.fault(
        ((total - 1).abs() > _ROUNDING).to_numpy(),
        "share",
        "is among shares for an area and age that do not add up to 1. Correct them.",
    )
    if sheet.faulty:
        return None
    if (rows["odds_ratio"] == 1).all():
        sheet.warn_of_table(
            "gives no odds_ratio, so every risk group is taken to have the same prevalence. That "
            "overstates the sex workers at risk."
        )
    found = RiskShares(*np.full((2, len(areas.districts), len(FIRST_AGES), len(RISK_GROUPS)), np.nan))
    rows = rows.assign(
        share=rows["share"] / total,
        level=rows["area"].map(areas.table["area_level"]),
        span=rows["first_age"] - rows["last_age"],
    )
    for (*_, area, first, last), own in rows.groupby(["level", "span", *keys]):  # the narrower come later
        at = np.ix_(areas.members.loc[area].to_numpy(), cells_in([(FEMALE, first, last)])[0, WOMEN_TO_49] > 0)
        by_group = own.set_index("group").reindex(range(len(RISK_GROUPS)))
        found.shares[at], found.odds_ratios[at] = (
            by_group["share"].fillna(0),
            by_group["odds_ratio"].fillna(1),
        )
    is_given = ~np.isnan(found.shares[..., 0])
    if (lacks := (is_given != is_given.any(axis=0)).any(axis=1)).any() or not is_given.any():
        sheet.fault_in_heading(
            f"lacks some ages for {areas.named(lacks) or 'every district'}. Add rows for them, or for a "
            "larger area.",
            FaultKind.GAPS,
        )
    return None if sheet.faulty else found
