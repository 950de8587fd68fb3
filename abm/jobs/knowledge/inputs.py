"""Surveys of who has ever tested, and counts of tests: from the study, or else from its PJNZ file."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from abm.aim.arrays import FIRST_ADULT_AGE
from abm.aim.pjnz import Archive
from abm.epidemics.grouped_inputs import GROUP_STARTS
from abm.epidemics.testing_model import BOTH, TESTING_FROM, cells_of
from abm.faults import FaultKind, InputError, counted
from abm.inputs.loader import InputLoader
from abm.jobs.national.columns import SEX, first_years
from abm.jobs.national.country import Country
from abm.study.section import Table
from abm.tables import values
from abm.tables.ages import age_range
from abm.tables.overlaps import without_overlap
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet
from abm.tables.totals import without_totals

SURVEYS = TableSchema(
    "surveys of who has ever tested",
    common("year", "age", "age_group", "sex")
    | {
        "country": ("countryorregion",),
        "survey": ("survey(id|name)",),
        "hiv_status": ("status|hiv",),
        "ever_tested": ("evertest(ed)?(percent)?", "estimate|est"),
        "se": ("(se|s(t|tandar)?d?err(or)?)(percent)?",),
        "n": ("counts?|respondents|samplesize",),
    },
    figures={"ever_tested": "chance", "se": "chance"},
    harmless_words="proportion",
)
TESTS = TableSchema(
    "counts of HIV tests",
    common("year", "sex")
    | {
        "country": ("countryorregion",),
        "tests": ("(total|hiv|numberof)tests|tot|numbertested",),
        "positive_tests": ("(total|number(of)?)?positive(tests)?|totpos",),
    },
    figures={"tests": "count", "positive_tests": "count"},
)
_NOT_GIVEN = -9999
_FIRST_AGES = FIRST_ADULT_AGE + GROUP_STARTS[:-1]
_STATUS = values.choice(
    "an HIV status",
    {"negative": 0, "positive": 1, "all": BOTH},
    {0: "neg|hiv ?-.*", 1: r"pos|hiv ?(\+|positive)", BOTH: "both|total"},
)
_FEWEST_SURVEYS, _FEWEST_YEARS_OF_TESTS = 2, 3


def _number(what: str, high: float = np.inf) -> values.Number:
    return values.Number(what, _NOT_GIVEN, high, is_count=high == np.inf)


def _numbers(sheet: Sheet, column: str, parser: values.Number) -> np.ndarray:
    found = sheet.parse(column, parser)
    sheet.fault(
        (found < 0) & (found != _NOT_GIVEN), column, "is negative. Leave it blank if it is not known."
    )
    return np.where(found < 0, np.nan, found)


def _years(sheet: Sheet, country: Country) -> np.ndarray:
    sheet.respell(sheet.require("year"), lambda text: text.replace("\ufeff", ""))
    parser = replace(country.year_parser(), low=max(TESTING_FROM + 1, country.years[2]))
    return sheet.parse("year", parser, required=True, blank=0).astype(int)


def _read_surveys(sheet: Sheet, country: Country) -> pd.DataFrame | None:
    sheet = country.rows_in(sheet)
    for choices in ("year",), ("ever_tested",), ("se", "n"):
        sheet.require(*choices)
    if sheet.faulty:
        return None
    first_years(sheet)
    ages = sheet.parse(
        "age_group" if "age_group" in sheet else "age", age_range, required=True, blank=(15, 49)
    )
    rows = pd.DataFrame(
        {
            "survey": sheet.text("survey"),
            "year": _years(sheet, country),
            "sex": sheet.parse("sex", SEX, required=True, blank=BOTH),
            "hiv_status": sheet.parse("hiv_status", _STATUS, blank=BOTH),
            "age_from": ages[:, 0],
            "age_to": ages[:, 1],
            "n": _numbers(sheet, "n", _number("a number of respondents")),
        }
        | {name: _numbers(sheet, name, _number("a share", 100)) for name in SURVEYS.figures}
    )
    if sheet.faulty:
        return None
    if rows["ever_tested"].max() > 1 and "ever_tested" not in sheet.factors:
        sheet.note("the shares are read as per cents, since some are over 1.")
        sheet.factors["ever_tested"], rows["ever_tested"] = (
            np.full(len(rows), 0.01),
            rows["ever_tested"] / 100,
        )
    if "ever_tested" in sheet.factors and "se" not in sheet.factors:  # it is in the same unit
        rows["se"] *= sheet.factors["ever_tested"]
    share, is_given = rows["ever_tested"], rows["ever_tested"].notna()
    has_se = (rows["se"] > 0) & share.between(1e-5, 0.999)
    rows["n"] = (share * (1 - share) / rows["se"] ** 2).where(has_se, rows["n"])
    is_usable = rows["age_from"].isin(_FIRST_AGES) & (
        (rows["age_to"] + 1).isin(_FIRST_AGES) | (rows["age_to"] >= 59)
    )
    sheet.note_left_out(
        ~is_usable.to_numpy(), "as their ages are not whole age groups of the model, from 15", warn=True
    )
    sheet.fault((share > 1).to_numpy(), "ever_tested", "is over 100%. Correct it.")
    sheet.fault(
        (is_given & rows["n"].isna()).to_numpy(),
        "ever_tested",
        "needs a standard error, se, or the number of respondents, n. Add one.",
    )
    sheet.fault(
        (has_se & (rows["n"] < 0.5)).to_numpy(),
        "se",
        "is too large for that share. Give both in the same unit.",
    )
    keys = ["survey", "year", "sex", "hiv_status", "age_from", "age_to"]
    sheet.fault(
        rows.duplicated(keys).to_numpy(),
        "year",
        "repeats an earlier row's survey, sex, ages and status. Keep one.",
        FaultKind.GAPS,
    )
    sheet.note_unused_columns()
    if sheet.faulty:
        return None
    used = [
        n
        for _, survey in rows[is_usable & is_given].groupby(["survey", "year"])
        for n in _each_respondent_once(survey)
    ]
    sheet.note(f"{counted(len(used), 'row')} of {len(rows):,} are used, so that each respondent counts once.")
    return rows.loc[sorted(used)].drop(columns="se").reset_index(drop=True)


def _each_respondent_once(survey: pd.DataFrame) -> list[int]:
    """Return the rows to use: by HIV status before all, by sex before both, and by age before all ages."""
    chosen, is_counted = [], np.zeros((2, len(cells_of(BOTH, 0, 0))), bool)
    kinds = survey.groupby([survey["hiv_status"] == BOTH, survey["sex"] == BOTH, "hiv_status", "sex"])
    for (*_, status, sex), rows in kinds:
        cells = {
            row.Index: np.outer([status != 1, status != 0], cells_of(sex, row.age_from, row.age_to))
            for row in rows.itertuples()
        }
        # The narrowest groups, unless they leave out ages that the widest cover.
        orders = (sorted(cells, key=lambda n: sign * cells[n].sum()) for sign in (1, -1))
        taken, is_counted = max(
            (without_overlap(order, cells, is_counted) for order in orders), key=lambda pair: pair[1].sum()
        )
        chosen += taken
    return chosen


def _read_tests(sheet: Sheet, country: Country) -> pd.DataFrame | None:
    sheet = without_totals(country.rows_in(sheet), ["year"])
    sheet.require("year"), sheet.require(*TESTS.figures)
    if sheet.faulty:
        return None
    rows = pd.DataFrame({name: _numbers(sheet, name, _number("a number of tests")) for name in TESTS.figures})
    rows = rows.where(rows > 0).assign(year=_years(sheet, country), sex=sheet.parse("sex", SEX, blank=BOTH))
    if not sheet.faulty:
        sheet.fault(
            rows.duplicated(["year", "sex"]).to_numpy(),
            "year",
            "repeats an earlier row's year and sex. Keep one.",
            FaultKind.GAPS,
        )
    sheet.fault(
        (rows["positive_tests"] > rows["tests"]).to_numpy(),
        "positive_tests",
        "is more than that row's tests. Correct one of the two.",
    )
    sheet.note_unused_columns()
    is_total = rows["sex"] == BOTH
    for name in TESTS.figures:  # both sexes' counts replace the total, and one sex's alone gives way to it
        has_total, n_sexes = (
            (rows[name].notna() & which).groupby(rows["year"]).transform("sum")
            for which in (is_total, ~is_total)
        )
        rows[name] = rows[name].mask(np.where(is_total, n_sexes == 2, (n_sexes == 1) & (has_total == 1)))
    return None if sheet.faulty else rows.dropna(subset=list(TESTS.figures), how="all").reset_index(drop=True)


def _sheets_in_file(loader: InputLoader, country: Country) -> list[Sheet | None]:
    """Return the two tables that Shiny90 keeps in a PJNZ file."""
    pjnz, advice = country.pjnz, "Give them as the tables knowledge.surveys and knowledge.tests."
    if not (raw := pjnz.bytes_of(".shiny90")):
        raise InputError(f"{pjnz.source}: holds no surveys of testing or counts of tests. {advice}")
    archive = Archive(raw, pjnz.source)
    members = {PurePosixPath(member.filename).name.lower(): member for member in archive.members}
    if "survey.csv" not in members:
        raise InputError(
            f"{pjnz.source}: holds no tables of testing data that can be read, as older files do not. "
            f"{advice}"
        )
    return [
        loader.reader.read(
            archive.unpacked(members[name]).replace("\ufeff".encode(), b""),
            Table(path=f"{pjnz.source}, its {name}"),
            schema,
        )
        if name in members
        else None
        for name, schema in (("survey.csv", SURVEYS), ("program.csv", TESTS))
    ]


def read_testing_data(loader: InputLoader, country: Country) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the surveys and the programme's counts, as `ModelOfTesting` takes them."""
    settings = loader.study.knowledge
    surveys = loader.read("knowledge.surveys", SURVEYS, _read_surveys, country)
    tests = loader.read("knowledge.tests", TESTS, _read_tests, country)
    if not (settings.surveys and settings.tests):
        try:
            of_surveys, of_tests = _sheets_in_file(loader, country)
        except InputError:
            if not settings.surveys:
                raise
            of_surveys = of_tests = None
        surveys = _read_surveys(of_surveys, country) if of_surveys and not settings.surveys else surveys
        tests = _read_tests(of_tests, country) if of_tests and not settings.tests else tests
    if loader.findings.faults:
        raise loader.findings.error()
    tests = (
        pd.DataFrame(np.zeros((0, 4)), columns=["year", "sex", *TESTS.figures]) if tests is None else tests
    )
    n_surveys, n_years = 0 if surveys is None else surveys["year"].nunique(), tests["year"].nunique()
    if surveys is None or n_surveys < (1 if n_years >= _FEWEST_YEARS_OF_TESTS else _FEWEST_SURVEYS):
        raise InputError(
            f"There are too few data on testing: {counted(n_surveys, 'survey')}, and "
            f"{counted(n_years, 'year')} of tests. Give knowledge.surveys at least {_FEWEST_SURVEYS} "
            f"surveys; or one, and knowledge.tests {_FEWEST_YEARS_OF_TESTS} years."
        )
    return surveys, tests
