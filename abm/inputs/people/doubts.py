"""Signs that a table of people, though it can be read, does not mean what it seems to."""

import re

import numpy as np
import pandas as pd

from abm.faults import Kind, listing
from abm.inputs import values
from abm.inputs.sheet import Sheet

_FEWEST_STRATA = 4  # in which a value must equal the sum of the others, before that is more than chance
_SAID_OF_TOTALS = re.compile(r"t|tot|any|all\b.*|national|", re.I)
_NOT_ADDITIVE = re.compile(r".*(indicator|measure|series|variable|statistic|scenario).*")
_CODES_FOR_UNKNOWN = {
    "age": ("99", "0"),
    "cd4": ("999", "888", "0"),
    "birth_year": ("1900",),
    "birth_date": (),
}


def unlabelled_totals(sheet: Sheet, rows: pd.DataFrame, count: np.ndarray, key: str) -> np.ndarray:
    """The rows of a value that always equals the sum of the others. Unless it reads as a total, only warn."""
    found = np.zeros(len(rows), bool)
    if not 3 <= rows[key].nunique() <= 100:
        return found
    strata = [rows[other] for other in rows if other != key] or np.zeros(len(rows))
    by_stratum = pd.Series(count).groupby(strata)
    is_sum = pd.Series((2 * count == by_stratum.transform("sum")) & (by_stratum.transform("size") > 2))
    for value, positions in rows.groupby(key).indices.items():
        if is_sum.iloc[positions].all() and count[positions].any():
            if _SAID_OF_TOTALS.fullmatch(sheet.text(key)[positions[0]]) and (
                value or len(positions) >= _FEWEST_STRATA
            ):
                found[positions] = True
            elif len(positions) >= _FEWEST_STRATA:
                problem = (
                    "these rows equal the sum of the others, yet are counted too. If they are totals, say "
                    "so in the option `codes`."
                )
                sheet.warn((rows[key] == value).to_numpy(), key, problem)
    return found


def doubt_counts(sheet: Sheet, rows: pd.DataFrame, known: tuple[str, ...]) -> None:
    """`rows` has the keys' text."""
    if len(rows.columns):
        sheet.warn(
            rows.duplicated().to_numpy(),
            "count",
            "these rows repeat an earlier row's keys, and are added to it.",
        )
    for key in rows:
        if key not in known and _NOT_ADDITIVE.fullmatch(key) and rows[key].nunique() > 1:
            problem = (
                f"mixes {listing(rows[key].unique())}. Choose one, with an option such as where = "
                f'{{ {key} = "{rows[key].iloc[0]}" }}.'
            )
            sheet.fault_in_heading(f"column {sheet.spelling(key)!r} {problem}", Kind.AMBIGUOUS)
        elif (
            key in known
            and len(rows) > 10
            and rows[key].iloc[0]
            and np.mean(rows[key] == "") >= 0.5
            and key != "cd4"
        ):
            problem = (
                "most rows are blank, and are imputed. If a label stands for the rows below it, repeat it "
                "in each."
            )
            sheet.warn((rows[key] == "").to_numpy(), key, problem)
    for key in (
        key for key in ("age", "age_group") if key in rows and not {"birth_date", "birth_year"} & set(rows)
    ):
        ends = np.array([values.or_else(values.age_range, (np.nan,) * 2)(text) for text in rows[key]], float)
        bands = (
            rows.assign(low=ends[:, 0], high=ends[:, 1])
            .query("high > low")
            .drop_duplicates()
            .sort_values(["low", "high"])
        )
        reached = (
            bands.assign(one=0).groupby(["one", *(other for other in rows if other != key)])["high"].shift()
        )
        problem = (
            "overlaps another age group of the same people. If it is a subtotal, leave it out with the "
            "option `where`."
        )
        sheet.fault(rows.index.isin(bands.index[bands["low"] <= reached]), key, problem, Kind.GAPS)


def doubt_records(sheet: Sheet) -> None:
    if "count" not in sheet and "age_group" in sheet and "id" not in sheet and len(sheet) < 100_000:
        numeric = [
            name for name in sheet.unused if all(re.fullmatch(r"[\d,]+", t) for t in sheet.peek(name).texts)
        ]
        used = pd.DataFrame(
            {name: sheet.peek(name).codes for name in sheet.headings if name not in sheet.unused}
        )
        if numeric and not used.duplicated().any():
            sheet.fault_in_heading(
                "looks like a table of counts, but has no column 'count'. Give the file the option columns "
                f'= {{ count = "{sheet.spelling(numeric[-1])}" }} or, if each row is a person, constants = '
                "{ count = 1 }.",
                Kind.AMBIGUOUS,
            )
    groups = [text for text in sheet.peek("age_group").texts if text]
    if (
        len(groups) > 1
        and all(re.fullmatch(r"\d\d?(\.0)?", text) for text in groups)
        and max(map(float, groups)) < 20
    ):
        sheet.fault_in_heading(
            f"column {sheet.spelling('age_group')!r} holds codes. Give the file an option such as "
            'codes.age_group = { "1" = "15 to 24" }.',
            Kind.AMBIGUOUS,
        )
    for column, codes in _CODES_FOR_UNKNOWN.items():
        if column in sheet and "count" not in sheet:
            cells = sheet.peek(column)
            for at in (
                n for n, text in enumerate(cells.texts) if text in codes or (not codes and "1900" in text)
            ):
                if 10 <= (same := cells.codes == at).sum() > 0.03 * len(sheet) and len(cells.texts) > 10:
                    problem = (
                        f"many rows have {cells.texts[at]}. If it means unknown, give the file the option "
                        f'codes.{column} = {{ "{cells.texts[at]}" = "" }}.'
                    )
                    sheet.warn(same, column, problem)
    if (
        sheet.spelling("diagnosis_date").lower() == "date"
        and len(sheet) > 10
        and sheet.n_distinct("diagnosis_date") == 1
    ):
        problem = (
            "is the same in every row. If it is not the date of diagnosis, name that with the option "
            "`columns`."
        )
        sheet.warn(np.arange(len(sheet)) == 0, "diagnosis_date", problem)
