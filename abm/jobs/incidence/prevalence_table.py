"""A plain table of prevalence in surveys and at clinics."""

import numpy as np
import pandas as pd

from abm.epidemics.prevalence_likelihood import COLUMNS, ROUTINE_SITE, SENTINEL, SOURCES, SURVEY
from abm.faults import FaultKind
from abm.jobs.national.country import Country
from abm.tables import values
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

PREVALENCE = TableSchema(
    "prevalence in surveys and at clinics",
    common("year")
    | {
        "country": (),
        "population": ("(sub|key)population|subpop", "group|region|area"),
        "source": ("(data)?(source|type)",),
        "site": ("(site|clinic|facility)(name)?",),
        "prevalence": ("(hiv)?prev(alence)?(percent)?",),
        "n": ("samplesize|(number|no|n)?tested",),
        "se": ("(prevalence)?(se|s(t|tandar)?d?err(or)?)(percent)?",),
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
        0: "sentinel.*|anc.?ss",
        1: "routine.sites?|anc.?rt",
        2: "routine.all|census",
        3: "(household.)?surveys?",
    },
)
_SHARE = values.Number("a proportion (for per cents, put % in the heading)", 0, 1)
_LARGEST_SE = 0.15


def read_prevalence(sheet: Sheet, country: Country) -> pd.DataFrame | None:
    sheet = country.rows_in(sheet)
    for column in ("source", "year", "prevalence"):
        sheet.require(column)
    if sheet.faulty:
        return None
    sheet = sheet.without(~sheet.filled("prevalence"), "as they have no prevalence")
    rows = pd.DataFrame(
        {
            "population": sheet.text("population"),
            "source": np.array([*SOURCES, ""])[sheet.parse("source", _SOURCE, required=True, blank=-1)],
            "site": sheet.text("site"),
            "year": sheet.parse("year", country.year_parser(), required=True, blank=0).astype(int),
            "n": sheet.parse("n", values.Number("a number of people tested", 1, is_count=True)),
        }
        | {name: sheet.parse(name, _SHARE) for name in PREVALENCE.figures}
    )
    if sheet.faulty:
        return None
    is_survey, is_at_site = (
        rows["source"].isin(own).to_numpy() for own in ([SURVEY], [SENTINEL, ROUTINE_SITE])
    )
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
            is_survey & (rows["se"] > _LARGEST_SE),
            "se",
            "is too large for a proportion. If it is a per cent, put % in the heading.",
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
