"""A plain table of prevalence in surveys and at clinics."""

import numpy as np
import pandas as pd

from abm.epidemics.prevalence_likelihood import COLUMNS, ROUTINE_SITE, SENTINEL, SOURCES, SURVEY
from abm.epidemics.testing_model import BOTH
from abm.faults import FaultKind
from abm.jobs.national.columns import SEX, first_years
from abm.jobs.national.country import Country
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

PREVALENCE = TableSchema(
    "prevalence in surveys and at clinics",
    common("year", "sex", "age", "age_group")
    | {
        "country": (),
        "population": ("(sub|key)population|subpop", "group|region|area"),
        "source": ("(data)?(source|type)",),
        "site": ("(site|clinic|facility)(name)?",),
        "prevalence": ("(hiv)?prev(alence)?(percent)?",),
        "n": ("samplesize|(number|no|n)?tested",),
        "se": ("(prevalence)?(se|s(t|tandar)?d?err(or)?)(percent)?",),
        "lower": ("(ci)?lower(ci|limit|bound)?(percent)?",),
        "upper": ("(ci)?upper(ci|limit|bound)?(percent)?",),
        "incidence": ("hivincidence",),
        "incidence_se": ("incidences(t|tandar)?d?err(or)?",),
    },
    figures=dict.fromkeys(("prevalence", "se", "incidence", "incidence_se"), "chance"),
    harmless_words="hiv|proportion",
)
_SOURCE = values.choice(
    "a known source",
    {name: code for code, name in enumerate(SOURCES)},
    {
        0: ".*sentinel.*|anc(.?ss)?|i?bbss?",
        1: "routine.sites?|anc.?rt",
        2: "routine.all|census",
        3: "(household.)?surveys?|dhs|ais|phia",
    },
)
_SHARE = values.Number("a proportion (for per cents, put % in the heading)", 0, 1)
_LARGEST_SE, _LARGEST_SAMPLE = 0.15, 5e6
_SE_OF = {"se": "prevalence", "incidence_se": "incidence"}


def _of_adults_to_49(sheet: Sheet) -> Sheet:
    """Return it without a survey's rows by sex or age, where another row has everyone aged 15 to 49."""
    age = "age_group" if "age_group" in sheet else "age"
    is_survey = sheet.parse("source", _SOURCE, blank=-1) == SOURCES.index(SURVEY)
    is_usual = {
        "sex": sheet.parse("sex", SEX, blank=BOTH) == BOTH,
        age: (sheet.parse(age, age_range, blank=(15, 49)) == (15, 49)).all(axis=1),
    }
    is_whole = is_usual["sex"] & is_usual[age]
    survey = sheet.combinations([key for key in ("population", "source", "year") if key in sheet])
    is_part = is_survey & ~is_whole & np.isin(survey, survey[is_whole])
    for column, usual in is_usual.items():
        sheet.warn(
            is_survey & ~usual & ~is_part,
            column,
            "is fitted as if it were of the whole population aged 15 to 49. Give the survey's figure for "
            "them.",
        )
    return sheet.without(is_part, "as parts of a survey that has a row for everyone aged 15 to 49")


def read_prevalence(sheet: Sheet, country: Country) -> pd.DataFrame | None:
    sheet = country.rows_in(sheet)
    for column in ("source", "year", "prevalence"):
        sheet.require(column)
    if sheet.faulty:
        return None
    sheet = sheet.without(~sheet.filled("prevalence"), "as they have no prevalence")
    first_years(sheet)
    sheet = _of_adults_to_49(sheet)
    for se, estimate in _SE_OF.items():
        if se in sheet and se not in sheet.factors and estimate in sheet.factors:  # it is in the same unit
            sheet.factors[se] = sheet.factors[estimate]
    rows = pd.DataFrame(
        {
            "population": sheet.text("population"),
            "source": np.array([*SOURCES, ""])[sheet.parse("source", _SOURCE, required=True, blank=-1)],
            "site": sheet.text("site"),
            "year": sheet.parse("year", country.year_parser(), required=True, blank=0).astype(int),
            "n": sheet.parse("n", values.Number("a number of people tested", 1, is_count=True)),
        }
        | {name: sheet.parse(name, _SHARE) for name in (*PREVALENCE.figures, "lower", "upper")}
    )
    if sheet.faulty:
        return None
    is_survey, is_at_site = (
        rows["source"].isin(own).to_numpy() for own in ([SURVEY], [SENTINEL, ROUTINE_SITE])
    )
    rows["se"] = rows["se"].fillna((rows["upper"] - rows["lower"]) / (2 * 1.96))
    from_n = is_survey & rows["se"].isna().to_numpy() & rows["n"].notna().to_numpy()
    sheet.warn(from_n, "se", "is blank, so it is worked out from n as for a simple random sample.")
    rows["se"] = rows["se"].where(~from_n, np.sqrt(rows["prevalence"] * (1 - rows["prevalence"]) / rows["n"]))
    rows["site"] = rows["site"].where(is_at_site, "")
    faults = [
        (
            ~is_survey & rows["n"].isna(),
            "n",
            "is blank, and a clinic's row needs the number tested. Fill it in.",
        ),
        (
            is_survey & rows["prevalence"].isin([0, 1]),
            "prevalence",
            "cannot be fitted for a survey. Give the row as a sentinel site, with n.",
        ),
        (is_survey & ~(rows["se"] > 0), "se", "must be above 0 for a survey. Give its standard error."),
        (
            is_survey & (rows["se"] > (2 * rows["prevalence"]).clip(0.001, _LARGEST_SE)),
            "se",
            "is too large for a proportion. If it is a per cent, put % in the heading.",
        ),
        (
            is_survey
            & (rows["se"] > 0)
            & (rows["se"] ** 2 < rows["prevalence"] * (1 - rows["prevalence"]) / _LARGEST_SAMPLE),
            "se",
            "is smaller than any survey's. Give it in the unit of the prevalence.",
        ),
        (
            rows["incidence"].notna() & ~(is_survey & (rows["incidence"] * rows["incidence_se"] > 0)),
            "incidence",
            "must be a survey's, above 0, and have an incidence_se. Correct it, or leave it blank.",
        ),
        (
            is_at_site & (rows["site"] == "") & ("site" in sheet),
            "site",
            "is blank. Name the site, since each has its own level.",
        ),
        (
            rows.duplicated(["population", "source", "site", "year"]) & ~is_survey | rows.duplicated(),
            "year",
            "repeats an earlier row's population, source, site and year. Keep one.",
        ),
    ]
    for where, column, problem in faults:
        sheet.fault(np.asarray(where), column, problem)
    if not len(rows):
        sheet.fault_in_heading("has no rows. Add one for each site or survey in each year.", FaultKind.GAPS)
    if rows["prevalence"].median() > 0.45:
        sheet.warn_of_table(
            "most of its prevalences are over 45%. If they are per cents, put % in the heading."
        )
    sheet.note_unused_columns()
    return None if sheet.faulty else rows[list(COLUMNS)]
