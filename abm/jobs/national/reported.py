"""What a country reports of knowledge of status and viral suppression: in its PJNZ file, or in a table.

Either gives rows by country, year and people, with the columns of REPORTED.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from abm.aim.arrays import FIRST_ADULT_AGE
from abm.aim.pjnz import Pjnz
from abm.faults import FaultKind, Findings
from abm.inputs.loader import InputLoader
from abm.tables import values, vocabulary
from abm.tables.schema import TableSchema, common
from abm.tables.sheet import Sheet

CHILDREN, MEN, WOMEN = PEOPLE = "children", "men", "women"
KEYS = ["country", "year", "people"]
_COUNTS = "living_with_hiv", "on_art", "know_status", "tested", "suppressed"
REPORTED = [*_COUNTS, "threshold", "representative", "registry_since", "removes_deaths"]
_TOGETHER = (
    ["know_status", "registry_since", "removes_deaths"],
    ["tested", "suppressed", "threshold", "representative"],
)
USUAL_THRESHOLD = 1000  # copies/mL
EXPONENT, EXPONENT_SD = 2.81, (3.92 - 1.70) / 3.92
_LAYOUT = 4
_SCHEMA = TableSchema(
    "knowledge of status and viral suppression",
    common("year")
    | {
        "country": ("countryname",),
        "people": ("group|sex|population",),
        "living_with_hiv": ("plhiv|peoplelivingwithhiv",),
        "on_art": ("ontreatment|treated",),
        "know_status": ("knowtheirstatus|aware|diagnosed",),
        "tested": ("(viralload|vl)test(ed|s)",),
        "suppressed": ("(viral(ly|load)?|vl)suppressed",),
        "threshold": ("(viralload|vl)threshold",),
    }
    | dict.fromkeys(("representative", "registry_since", "removes_deaths"), ()),
    figures=dict.fromkeys(_COUNTS, "count"),
    harmless_words="copies|ml",
)
_PEOPLE = values.choice(
    "one of the three groups",
    {name: code for code, name in enumerate(PEOPLE)},
    {
        0: r"child(ren)?\b.*|0.14",
        1: rf"m|{vocabulary.MALE.pattern}( 15\+)?",
        2: rf"f|{vocabulary.FEMALE.pattern}( 15\+)?",
    },
)


def at_usual_threshold(
    share: np.ndarray, threshold: np.ndarray, exponent: np.ndarray | float = EXPONENT
) -> np.ndarray:
    """Return the share under 1,000 copies/mL, from that under another threshold.

    Source: Johnson et al. 2021, J Int AIDS Soc 24(S5):e25776.
    """
    return share ** ((3 / (6 - np.log10(threshold))) ** exponent)


def suppressed_shares(rows: pd.DataFrame, n_draws: int, random: np.random.Generator) -> np.ndarray:
    """Return the share of those tested who are suppressed, by [draw, row], at the usual threshold."""
    quantiles = random.permutation(np.arange(n_draws) + 0.5)[:, None] / n_draws  # so that the median is exact
    exponents = EXPONENT + EXPONENT_SD * ndtri(quantiles)
    share = (rows["suppressed"] / rows["tested"].where(rows["tested"] > 0)).to_numpy()
    return at_usual_threshold(share, rows["threshold"].fillna(USUAL_THRESHOLD).to_numpy(), exponents)


def by_people(by_age: np.ndarray) -> np.ndarray:
    """Return people by [..., sex, age] as [..., each of PEOPLE]."""
    children = by_age[..., :FIRST_ADULT_AGE].sum(axis=(-2, -1))
    return np.concatenate([children[..., None], by_age[..., FIRST_ADULT_AGE:].sum(axis=-1)], axis=-1)


def rows_for(country: str, years: range, **columns: np.ndarray) -> pd.DataFrame:
    """Return rows from figures by [year, each of PEOPLE]."""
    index = pd.MultiIndex.from_product([[country], years, PEOPLE], names=KEYS)
    return pd.DataFrame({name: np.ravel(own) for name, own in columns.items()}, index).reindex(
        columns=REPORTED
    )


def reported_in_file(file: Pjnz, country: str, findings: Findings) -> pd.DataFrame:
    def table(tag: str, n_rows: int, is_known: bool = True) -> np.ndarray:
        if tag in file.dp and file.dp.layouts[tag] == _LAYOUT and is_known:
            return np.where((found := file.by_year(tag, n_rows)) > 0, found, np.nan)
        if tag in file.dp and "Input" in tag and (file.dp.table(tag, None, len(file.years)) > 0).any():
            findings.warnings.append(
                f"{file.source}: <{tag}> is in a form that is not read. Give its figures in the table "
                "progress.reported."
            )
        return np.full((len(file.years), n_rows), np.nan)

    loads = table("ViralSuppressionInput", 9, file.dp.number("ViralSuppressionInputType", 0) == 0)
    threshold = table("ViralSuppressionThreshold", 1).repeat(3, axis=1).clip(1, 1e5)
    known = table("KnowledgeOfStatusInput", 3)
    return rows_for(
        country,
        file.years,
        know_status=known,
        tested=loads[:, 1::3],
        suppressed=loads[:, 2::3],
        threshold=threshold,
    )


def _read_reported(sheet: Sheet, only_country: str) -> pd.DataFrame | None:
    count = values.Number("a count of people", 0, 1e8, is_count=True)
    parsers = dict.fromkeys(_COUNTS, count) | {
        "threshold": values.Number("a threshold in copies/mL", 10, 10_000, is_count=True),
        "registry_since": values.year,
    }
    sheet.require(*_COUNTS)
    rows = pd.DataFrame(
        {name: sheet.parse(name, parsers.get(name, values.yes_or_no)) for name in REPORTED}, dtype=float
    )
    has_countries = "country" in sheet or not only_country
    rows["country"] = (
        sheet.parse(sheet.require("country"), str, required=True, blank="") if has_countries else only_country
    )
    rows["year"] = sheet.parse(sheet.require("year"), values.year, required=True, blank=0).astype(int)
    rows["people"] = np.array(PEOPLE)[sheet.parse(sheet.require("people"), _PEOPLE, required=True, blank=0)]
    if not sheet.faulty:
        sheet.fault(
            rows.duplicated(KEYS).to_numpy(),
            "year",
            "repeats an earlier row's country, year and people. Keep one.",
            FaultKind.GAPS,
        )
    for part, whole in ("suppressed", "tested"), ("on_art", "living_with_hiv"):
        sheet.fault(
            (rows[part] > rows[whole]).to_numpy(),
            part,
            f"is more than that row's {whole}. Correct one of the two.",
        )
    lacks_tests = (rows["suppressed"].notna() & rows["tested"].isna()).to_numpy()
    sheet.fault(
        lacks_tests, "suppressed", "needs the number of people who were tested. Add it, as the column tested."
    )
    sheet.note_unused_columns()
    return None if sheet.faulty else rows.set_index(KEYS)


def read_reported_tables(loader: InputLoader, countries: list[str]) -> list[pd.DataFrame]:
    """Return the tables of progress.reported, with the names of these countries spelt as they are here."""
    only_country, spelling = (
        countries[0] if len(countries) == 1 else "",
        {values.fold(name): name for name in countries},
    )
    numbers = range(1, len(loader.study.progress.reported) + 1)
    tables = [loader.read(f"progress.reported[{n}]", _SCHEMA, _read_reported, only_country) for n in numbers]
    if loader.findings.faults:
        raise loader.findings.error()
    return [
        table.rename(index=lambda name: spelling.setdefault(values.fold(name), name), level="country")
        for table in tables
        if table is not None
    ]


def overlaid(tables: list[pd.DataFrame], index: pd.Index) -> pd.DataFrame:
    """Return these rows. A later table's figure replaces an earlier one's, with all that describes it."""
    rows = pd.DataFrame(np.nan, index, REPORTED)
    for table in (table.reindex(index) for table in tables):
        for columns in (["living_with_hiv"], ["on_art"], *_TOGETHER):
            is_given = table[columns[0]].notna()
            rows.loc[is_given, columns] = table.loc[is_given, columns]
        rows = table[REPORTED].combine_first(rows)[REPORTED]
    return rows
