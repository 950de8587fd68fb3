"""Dates in any usual spelling. The order of day and month is decided once for each column."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.faults import FaultKind
from abm.tables.formats.cells import as_text
from abm.tables.sheet import Sheet
from abm.tables.values import fold, means_blank
from abm.tables.vocabulary import unaccented

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAY_ZERO = {"excel": "1899-12-30", "excel-1904": "1904-01-01", "sas": "1960-01-01", "unix": "1970-01-01"}
_FIRST_EXCEL_DAY = 28_490  # 1978 in Excel and 2038 in SAS, so no date in a registry can be both
_MONTHS = (
    "january janvier enero janeiro januar gennaio januari",
    "february fevrier febrero fevereiro februar febbraio februari",
    "march mars marzo marco marz maart maret mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin junio junho juni giugno",
    "july juillet julio julho juli luglio",
    "august aout agosto augustus agustus",
    "september septembre septiembre setembro settembre",
    "october octobre octubre outubro oktober ottobre",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember dicembre desember",
)
_MONTH_OF = {
    name[:size]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for size in (3, 4, 10)
    if name[:size] != "jui"  # June or July
}
_FILLER = re.compile(
    r"st|nd|rd|th|of|de|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[\u5e74\u6708\u65e5\ub144\uc6d4\uc77c]"
)
_UNKNOWN_PART = re.compile(r"(?<![a-z])(unk?|uk|nk|xx|uu|mm|dd)(?![a-z])|\?\?|\*\*|__")
_TIME = re.compile(r"[t ,:]+[0-9]{1,2}:[0-9:.]+ ?([ap]m)? ?(z|utc|gmt|[+-][0-9:]+)?$")
_PLAIN = r"^(?P<a>[0-9]{1,2}|[0-9]{4})[-/.](?P<b>[0-9]{1,2})[-/.](?P<c>[0-9]{1,2}|[0-9]{4})$"
_NUMBER = re.compile(r"-?[0-9]{1,5}(\.0*)?|[0-9]{3,5}[.,][0-9]+")

Date = tuple[int, int, int]  # year, month and day; 0 for a month or a day that is not known
_NO_DATE = (-1, 0, 0)


@dataclass(frozen=True)
class Dates:
    """When each row's event may have happened, in calendar years: 2001.5 is noon on 2 July. Blank is NaN."""

    earliest: np.ndarray
    latest: np.ndarray

    @cached_property
    def time(self) -> np.ndarray:
        return self.earliest if self.earliest is self.latest else (self.earliest + self.latest) / 2

    def without(self, where: np.ndarray) -> "Dates":
        return Dates(np.where(where, np.nan, self.earliest), np.where(where, np.nan, self.latest))


def _plain_readings(texts: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return which texts are three numbers with a whole year, and their `_readings`, all at once."""
    parts = pc.extract_regex(as_text(texts), _PLAIN).flatten()
    a, b, c = (pc.cast(part.fill_null("0"), pa.int64()).to_numpy() for part in parts)
    readings = np.full((len(texts), len(_ORDERS), 3), _NO_DATE)
    readings[c > 999, :2] = np.array([[c, b, a], [c, a, b]]).transpose(2, 0, 1)[c > 999]
    readings[a > 999] = np.transpose([a, b, c])[a > 999, None]
    return (a > 999) | (c > 999), readings


def _with_plain_parts(text: str) -> str:
    """Return a date with 00 for a part that is not known, and a quarter or a week as its middle month."""
    if dotted := re.fullmatch(r"(\d{4})(\d\d|\W\W|xx|uu)(\W\W|xx|uu)", text):
        return f"{dotted[1]}-{dotted[2] if dotted[2].isdigit() else '00'}"
    if quarter := re.fullmatch(r"(?P<y>\d{4})\W?[qt](?P<q>[1-4])|[qt](?P<Q>[1-4])\W?(?P<Y>\d{4})", text):
        return f"{quarter['y'] or quarter['Y']}-{3 * int(quarter['q'] or quarter['Q']) - 1:02}"
    if week := re.fullmatch(r"(\d{4})\W?w([0-4]?\d|5[0-3])", text):
        return f"{week[1]}-{min(int(abs(int(week[2]) - 0.5) * 12 / 52.18) + 1, 12):02}"
    text = re.sub(r"^(\d{4})m(?=\d)", r"\1-", text)  # as in Stata
    text = re.sub(r"^(\d{4})-+$", r"\1-00", text)
    return _UNKNOWN_PART.sub(" 00 ", text)


def _readings(text: str) -> tuple[Date, Date, Date]:
    """Return the date under each of `_ORDERS`."""
    bare = _with_plain_parts(_TIME.sub("", unaccented(fold(text))))
    digits = re.findall(r"[0-9]+", bare)
    words = [word for word in re.findall(r"[^\W\d_]+", bare) if not _FILLER.fullmatch(word)]
    sizes, found = "".join("y" if len(d) == 4 else "n" if len(d) <= 2 else "?" for d in digits), _NO_DATE
    if packed := re.fullmatch(r"([0-9]{6,8})(\.0)?", bare):
        eight = packed[1].zfill(8)
        if len(packed[1]) != 7 and re.match(r"(19|20)\d\d(0\d|1[0-2]|99)", packed[1]):
            return _readings(f"{packed[1][:4]}-{packed[1][4:6]}-{packed[1][6:] or '00'}")
        return _readings(f"{eight[:2]}/{eight[2:4]}/{eight[4:]}") if len(packed[1]) > 6 else (found,) * 3
    if "?" in sizes:
        return (found,) * 3
    parts = list(map(int, digits))
    if words:
        if len(words) == 1 and words[0] in _MONTH_OF and sizes in ("y", "n", "yn", "ny", "nn"):
            year, day = (*(parts if sizes[0] == "y" else parts[::-1]), 0)[:2]
            found = year, _MONTH_OF[words[0]], day
    elif sizes in ("nny", "nnn"):
        a, b, c = parts
        return (c, b, a), (c, a, b), (a, b, c) if sizes == "nnn" else _NO_DATE
    elif sizes in ("ynn", "yn", "ny"):
        year, month, day = (*(parts if sizes[0] == "y" else parts[::-1]), 0)[:3]
        found = year, month, day
    return (found,) * 3


def _periods(dates: np.ndarray, century: int) -> np.ndarray:
    """Return [..., earliest and latest] from [..., year, month, day]; NaN where there is no such date."""
    year, month, day = np.moveaxis(dates, -1, 0)
    year = np.where((year >= 0) & (year < 100), year + century, year)
    month, day = np.where(month == 99, 0, month), np.where(day == 99, 0, day)
    new_year = (year - 1970).astype("M8[Y]")
    first_month = new_year.astype("M8[M]") + np.maximum(month - 1, 0).astype("m8[M]")
    end = (first_month + np.where(month, 1, 12).astype("m8[M]")).astype("M8[D]")
    start = first_month.astype("M8[D]") + np.maximum(day - 1, 0).astype("m8[D]")
    is_real = (year >= 1800) & (year <= 2300) & (month <= 12) & (start < end) & ((month > 0) | (day == 0))
    days = np.stack([start, np.where(day, start + np.timedelta64(1, "D"), end)]) - new_year.astype("M8[D]")
    periods = year + days / ((new_year + np.timedelta64(1, "Y")).astype("M8[D]") - new_year.astype("M8[D]"))
    return np.moveaxis(np.where(is_real, periods, np.nan), 0, -1)


def _from_days(days: np.ndarray, day_zero: str) -> np.ndarray:
    day = np.datetime64(_DAY_ZERO[day_zero]) + np.floor(days).astype(np.int64).astype("m8[D]")
    month = day.astype("M8[M]")
    return np.stack(
        [month.astype(int) // 12 + 1970, month.astype(int) % 12 + 1, (day - month).astype(int) + 1], -1
    )


def _by_end_of_year(
    orders: list[str], periods: np.ndarray, last_year: int | None, is_dashed: bool
) -> list[str]:
    """Return the orders that remain for dates such as 09/03/28, where either end could be the year."""
    year_last = [order for order in orders if order != "ymd"]
    first, last = (periods[:, list(_ORDERS).index(order)] for order in ("ymd", year_last[0]))
    first, last = (np.floor(years[(years < 2070) & (first != last)]) for years in (first, last))
    if last_year is not None and len(first) and len(last):
        fits_first, fits_last = first.max() <= last_year, last.max() <= last_year
        # Days run up to 28 or more and spread over the month, as the years of one file seldom do.
        if last.max() >= 2028 and first.max() < 2028 and np.ptp(last) > np.ptp(first):
            return ["ymd"] if not fits_last or np.ptp(last) >= 25 else orders
        if fits_last and not fits_first:
            return year_last
        if first.max() >= 2028 > last.max():
            return year_last
    return orders if is_dashed else year_last  # as in 05/03/15, the year is seldom first


class _Column:
    """One column's distinct texts, as spelt-out dates and as bare numbers."""

    def __init__(self, sheet: Sheet, name: str, last_year: int) -> None:
        self.name, (self.codes, texts) = name, sheet.coded(name)
        is_plain, self.readings = _plain_readings(texts)
        self.number = np.full(len(texts), np.nan)
        for at in np.flatnonzero(~is_plain):
            if _NUMBER.fullmatch(texts[at]):
                self.number[at] = float(texts[at].replace(",", "."))
            else:
                self.readings[at] = _readings(texts[at])
        is_never = np.isin(self.readings[:, 0, 0], (0, 9999)) & np.isin(self.readings[:, 0, 1], (0, 12, 99))
        is_never &= (self.readings[:, 0, 0] == 9999) | (self.readings[:, 0].sum(axis=1) == 0)  # as 0000-00-00
        self.readings[is_never] = _NO_DATE
        spans = [
            re.fullmatch(r"(\d{4})[-/\u2013](\d\d)", texts[at])
            for at in np.flatnonzero(~is_plain)[:50]
            if texts[at]
        ]
        if len(spans) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
            sheet.fault_in_heading(
                f"column {sheet.spelling(name)!r} seems to hold financial years. Say which calendar year "
                f'each stands for, with an option such as codes.{name} = {{ "2005-06" = "2005" }}.',
                FaultKind.AMBIGUOUS,
            )
        periods = _periods(self.readings, 2000)[..., 0]
        self.blank = np.isnan(periods).all(axis=1) & np.isnan(self.number)
        self.blank[self.blank] = [
            not texts[at] or means_blank(texts[at]) for at in np.flatnonzero(self.blank)
        ]

        self.blank |= is_never

        n_read = dict(zip(_ORDERS, np.sum(periods == periods, axis=0), strict=True))
        self.orders = [order for order, n in n_read.items() if n == max(n_read.values())]
        if "ymd" in self.orders and len(self.orders) > 1:
            is_dashed = any(re.match(r"\d\d-\d\d-\d\d\b", texts[at]) for at in np.flatnonzero(~is_plain))
            self.orders = _by_end_of_year(
                self.orders, periods, None if name == "birth_date" else last_year, is_dashed
            )
        tied = np.nan_to_num(periods[:, [list(_ORDERS).index(order) for order in self.orders]])
        self.differs = (tied != tied[:, :1]).any(axis=1)
        self.needs_order = (np.nan_to_num(periods) != np.nan_to_num(periods[:, :1])).any()

        is_number = ~np.isnan(self.number)
        n_rows = np.bincount(self.codes, minlength=len(texts)) if is_number.any() else np.ones(len(texts))
        self.is_year = (self.number >= 1800) & (self.number <= 2300)
        if is_number.any() and (name.endswith("_year") or not (abs(self.number) > 99).any()):
            self.is_year |= np.array([len(text) == 2 for text in texts]) & (self.number >= 0)
        others = is_number & ~self.is_year
        self.mostly_days = not name.endswith("_year") and 2 * n_rows[others].sum() > n_rows[~self.blank].sum()
        # Among spelt-out dates, a bare number is trusted only as one that Excel has failed to format.
        first_day = _FIRST_EXCEL_DAY - 1462 if sheet.is_1904 else _FIRST_EXCEL_DAY
        is_excel = (self.number > first_day) & (n_rows[~is_number & ~self.blank].sum() > 0)
        self.is_day = (
            (is_number if name == "birth_date" else others) if self.mostly_days else others & is_excel
        )


class DateReader:
    """Reads a sheet's date columns, which share what any of them shows about the way they are written."""

    def __init__(self, sheet: Sheet, names: list[str], last_year: int) -> None:
        self._sheet = sheet
        self._columns = {name: _Column(sheet, name, last_year) for name in names if name in sheet}
        columns, self._asked = self._columns.values(), set[str]()
        self._orders_shown = {c.orders[0] for c in columns if c.needs_order and len(c.orders) == 1}
        self._day_zeros = {
            c.name: "excel" if np.median(c.number[c.is_day]) >= _FIRST_EXCEL_DAY else "sas"
            for c in columns
            if c.is_day.any() and c.name != "birth_date"
        }

    def read(self, name: str, born_by: np.ndarray | None = None) -> Dates:
        """Return a column's dates.

        `born_by` settles the century of a birth, as the latest in which it could have been.
        """
        column = self._columns[name]
        dates = column.readings[:, list(_ORDERS).index(order := self._order(column))].copy()
        dates[column.is_year, 0] = column.number[column.is_year]
        if column.is_day.any():
            dates[column.is_day] = _from_days(column.number[column.is_day], self._day_zero(column, born_by))
        two_digits = (dates[:, 0] >= 0) & (dates[:, 0] < 100)
        late = _periods(dates, 2000)
        early = _periods(dates, 1900) if two_digits.any() else late
        part_year = np.where(column.is_year & ~column.is_day, column.number % 1, 0) > 0
        early[part_year] = late[part_year] = column.number[part_year, None] + [-1e-4, 1e-4]
        if born_by is None:
            late = np.where(dates[:, :1] >= 70, early, late)
            late[column.is_day & ((late[:, 0] < 1970) | (late[:, 0] > 2100))] = np.nan
        earliest, latest = (np.ascontiguousarray(end).take(column.codes) for end in late.T)
        if born_by is not None and two_digits.any():
            unborn = two_digits[column.codes] & (earliest > born_by)
            earliest[unborn], latest[unborn] = early[column.codes[unborn]].T
        like = f", in a column whose dates are {_ORDERS[order]}" if column.needs_order else ""
        problem = f"is not a date{like}. Write it as 2015-06-30, or give the year alone."
        if (unread := np.isnan(late[:, 0]) & ~column.blank).any():
            self._sheet.fault(unread[column.codes], name, problem, FaultKind.VALUES)
        return Dates(earliest, latest)

    def _order(self, column: _Column) -> str:
        sheet, spelling = self._sheet, self._sheet.spelling(column.name)
        if sheet.table.date_order or not column.needs_order:
            return sheet.table.date_order or column.orders[0]
        order, why = column.orders[0], "from its values"
        if column.differs.any():
            in_heading = re.search(r"\b([dmy])[dmy]+\W([dmy])[dmy]+\W([dmy])[dmy]+\b", spelling.lower())
            shown = {"".join(in_heading.groups())} if in_heading else self._orders_shown
            if len(shown) != 1 or not shown <= set(column.orders):
                choices = " or ".join(f'"{order}"' for order in column.orders)
                self._ambiguous(
                    column,
                    column.differs,
                    f"could be {' or '.join(map(_ORDERS.__getitem__, column.orders))}, and no date in the "
                    f"column shows which. Give the file the option date_order = {choices}.",
                )
                column.blank |= column.differs  # so that a guess leads to no further faults
                column.readings[column.differs] = _NO_DATE
                return order
            order, why = min(shown), "as its heading says" if in_heading else "like the file's other dates"
        sheet.note(f"{spelling!r} read {_ORDERS[order]}, {why}.")
        if self._orders_shown <= {order}:
            sheet.guessed("date_order", order)
        return order

    def _day_zero(self, column: _Column, born_by: np.ndarray | None) -> str:
        if self._sheet.table.day_zero:
            return self._sheet.table.day_zero
        if self._sheet.is_1904:
            self._sheet.note("numbers are read as days since 1904, as the workbook declares.")
            self._sheet.guessed("day_zero", "excel-1904")
            return "excel-1904"
        fitting = {self._day_zeros[column.name]} if born_by is None else set(self._day_zeros.values())
        if born_by is not None and len(fitting) != 1:
            rows = column.is_day[column.codes] & ~np.isnan(born_by)
            ages = {
                z: born_by[rows] - _from_days(column.number[column.codes[rows]], z)[:, 0]
                for z in ("excel", "sas")
            }
            fitting = {z for z, age in ages.items() if np.sum((age < 0) | (age > 105)) <= 0.01 * len(age)}
            if len(fitting) != 1:
                problem = (
                    "could count days as Excel does or as SAS does. Give the file the option day_zero = "
                    '"excel" or "sas".'
                )
                self._ambiguous(column, column.is_day, problem)
                return "excel"
        day_zero = fitting.pop()
        self._sheet.guessed("day_zero", day_zero)
        if day_zero == "sas" and (born_by is None or not self._day_zeros):
            problem = (
                "numbers are read as days since 1960, as in SAS and Stata. If they are R's, from 1970, "
                'give the file the option day_zero = "unix"; "sas" ends this warning.'
            )
            self._sheet.warn(np.arange(len(column.codes)) == 0, column.name, problem)
        self._sheet.note(
            f"numbers in {self._sheet.spelling(column.name)!r} read as days since {_DAY_ZERO[day_zero]} "
            f'(the option day_zero = "{day_zero}").'
        )
        return day_zero

    def _ambiguous(self, column: _Column, texts: np.ndarray, problem: str) -> None:
        first = (np.arange(len(column.codes)) == texts[column.codes].argmax()) & (problem not in self._asked)
        self._asked.add(problem)  # one option settles every column
        self._sheet.fault(first, column.name, problem, FaultKind.AMBIGUOUS)


def time_within_a_year(label: str) -> float:
    """Return a number that puts a year's dates, months or quarters in order; NaN for any other label."""
    if found := re.fullmatch(r"[a-z]? ?(\d\d?)", label.lower()):
        return float(found[1])
    year, month, day = _readings(label if re.search(r"\d{4}", label) else f"{label} 2000")[0]
    return month + day / 32 if year > 0 and 0 < month <= 12 else np.nan
