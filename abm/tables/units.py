"""The unit of a column of figures, from its heading, a column of units, a title or a footnote."""

import re

import numpy as np

from abm.faults import InputError
from abm.tables import vocabulary
from abm.tables.ages import UNIT_WORDS
from abm.tables.schema import BRACKETS, FigureKind, is_vague, may_be_a_place
from abm.tables.sheet import Coded, Sheet
from abm.tables.values import heading
from abm.tables.vocabulary import simplified

_FORMAT = re.compile(r"\(.*\)|\[.*\]|:?-+:?|%|no\.|rate|text|date|cells/.*|[dmy/.-]{4,}", re.I)
# As in "to the nearest thousand" and "39 million people".
_NOT_A_UNIT = re.compile(
    r"(nearest|rounded to|rounded in)( the)?( nearest)? \S+|(?<![\d,.])(?!1 )\d[\d,.]* (thousand|million)\w*"
)
_PART_OF_A_NAME = re.compile(
    rf"(?<![Ii]n )(Thousand|Million) (?=[A-Z][a-z])(?!(?i:{vocabulary.NUMBER.pattern})\b)"
)
_A_FIGURE_IN_PROSE = re.compile(r"\d[\d,.]* ?(%|per ?cent\b)")
_AROUND_A_UNIT = vocabulary.Words(
    f"{vocabulary.NUMBER.pattern}|{vocabulary.SHARE.pattern}|{vocabulary.YEARS.pattern}|population|pop|per|deaths"
)
_KEYS = ("year", "age", "age_group", "age_from", "age_to", "sex")
_PER_SOMETHING = ("rate", "chance")
_POWERS_OF_TEN = {"3": "thousands", "6": "millions"}  # as SDMX gives them


def multiple_in(text: str) -> float | None:
    """Return what each figure stands for, if the text says so: 1000 for "in thousands"."""
    words = _NOT_A_UNIT.sub("", simplified(_PART_OF_A_NAME.sub("", text)))
    for per in vocabulary.DENOMINATORS.values():
        words = per.removed_from(words)
    return next((factor for factor, names in vocabulary.MULTIPLES.items() if names.found_in(words)), None)


def denominator_in(text: str) -> float | None:
    """Return what a rate is per, if the text says so: 100 for "%"."""
    words = _A_FIGURE_IN_PROSE.sub("", simplified(text)) if not re.match(r"\d{4}\b", text) else text
    return next((per for per, names in vocabulary.DENOMINATORS.items() if names.found_in(words)), None)


def is_unit(text: str) -> bool:
    """Whether a cell gives only a unit or a format, as those in a row beneath the headings may."""
    if _FORMAT.fullmatch(text) or any(words.are(text) for words in (vocabulary.NUMBER, *UNIT_WORDS.values())):
        return len(text) > 1 or not text.isalpha()
    rest = text
    for words in (*vocabulary.DENOMINATORS.values(), *vocabulary.MULTIPLES.values(), _AROUND_A_UNIT):
        rest = words.removed_from(rest)
    return bool(multiple_in(text) or denominator_in(text)) and not re.search(r"[^\W\d]{3}", rest)


def describing_columns(sheet: Sheet) -> list[str]:
    """Return the columns that say what the figures are, such as "Unit" and "Indicator"."""

    def describes(name: str) -> bool:
        if name in sheet.figure_columns or name in sheet.regions or vocabulary.AGE.found_in(name):
            return False
        if vocabulary.UNIT.found_in(name) or vocabulary.MEASURE.found_in(name):
            return True
        if name in map(heading, sheet.table.where):
            return True
        return (
            len(sheet) < 10**5 and sheet.n_distinct(name) <= 3 and all(map(is_unit, sheet.peek(name).texts))
        )

    return list(filter(describes, sheet.headings))


def _is_not_a_count(label: str) -> bool:
    is_average_age = vocabulary.AVERAGE.found_in(label) and vocabulary.AGE.found_in(label)
    return bool(
        denominator_in(label)
        or vocabulary.SHARE.found_in(label)
        or vocabulary.YEARS.are(label)
        or is_average_age
    )


def only_counts(sheet: Sheet) -> Sheet:
    """Return a table of counts without the rates, shares and averages that are listed among them."""
    tests = {key: vocabulary.NOT_A_COUNT.found_in for key in ("age", "age_group", "sex") if key in sheet}
    for column, test in (tests | dict.fromkeys(describing_columns(sheet), _is_not_a_count)).items():
        if not (is_other := sheet.peek(column).rows_where(test)).all():
            sheet = sheet.without(is_other, f"as {sheet.spelling(column)!r} says that they are not counts")
    return sheet


def _factor(text: str, kind: FigureKind) -> float | None:
    """Return what a text says to multiply figures of a kind by. For a rate, "x 1000" means per 1,000."""
    if kind not in _PER_SOMETHING:
        return multiple_in(text)
    per = denominator_in(text) or multiple_in(text)
    return 1 / per if per else None


def _labels_by_row(sheet: Sheet, column: str, is_main: bool) -> list[Coded]:
    """Return what is said of each of a column's figures, with the nearest to the figure first."""
    labels = []
    for name in describing_columns(sheet) if is_main else ():
        codes, texts = sheet.peek(name)
        is_power = re.fullmatch("unit_?mult(iplier)?", name)
        if not vocabulary.UNIT.found_in(name):  # elsewhere, a bare 1000 is a figure
            texts = ["" if re.fullmatch(r"[1-9][\d,. ]*", text) else text for text in texts]
        labels.append(Coded(codes, [_POWERS_OF_TEN.get(text, text) for text in texts] if is_power else texts))
    if column in sheet.headings_across:
        headings = Coded.of(sheet.headings_across[column])
    else:
        headings = Coded(np.zeros(len(sheet), np.int8), [sheet.spelling(column)])
    return [
        *labels,
        headings,
        Coded(headings.codes, [sheet.unit_rows.get(text, "") for text in headings.texts]),
    ]


def apply_unit(sheet: Sheet, column: str, kind: FigureKind, is_main: bool) -> None:
    """Set what the column's figures are multiplied by. A column of units describes only the main figures."""
    factors, quoted = np.full(len(sheet), np.nan), ""
    for codes, texts in _labels_by_row(sheet, column, is_main):
        if kind == "count" and all(map(_is_not_a_count, texts or [""])):
            raise _not_counts(sheet, texts[0])
        stated = np.array([_factor(text, kind) or np.nan for text in texts])
        factors = np.where(np.isnan(factors), stated[codes], factors)
        quoted = quoted or next((text for text in texts if _factor(text, kind)), "")
    if not quoted and not any(map(vocabulary.NUMBER.are, BRACKETS.findall(sheet.spelling(column)))):
        quoted = (
            _denominator_in_title(sheet, column, kind == "chance")
            if kind in _PER_SOMETHING
            else _multiple_in_title(sheet, column, kind)
        )
        factors[:] = _factor(quoted, kind)
    if quoted:
        sheet.factors[column] = np.nan_to_num(factors, nan=1)
        factor = float(np.nanmax(factors))
        sheet.note(
            f"{sheet.spelling(column)!r} is multiplied by {factor:,.7g}, since the file says"
            f" {quoted[:120]!r}."
        )
        if is_main and len(np.unique(sheet.factors[column])) == 1:
            sheet.guessed("multiply_by", factor)


def _denominator_in_title(sheet: Sheet, column: str, is_a_chance: bool) -> str:
    """Return the title or footnote that says what the rates are per, if the figures bear that out."""
    for text in filter(denominator_in, (*sheet.titles, *sheet.footnotes)):
        is_too_high = np.mean(sheet.rough_numbers(column) > 1) > 0.25  # as no chance is, and few rates are
        if is_too_high and (text in sheet.titles or is_a_chance):
            if not is_a_chance:
                sheet.warn_of_table(
                    f"{text[:120]!r} is taken for its unit. If it is not, give the file the option "
                    "multiply_by = 1."
                )
            return text
        if column not in ("qx", "mx") or is_vague(sheet.spelling(column)):
            sheet.warn_of_table(
                f"{sheet.spelling(column)!r} is read as it stands, though the file says {text[:120]!r}. If "
                f"that is its unit, give the file the option multiply_by = {_factor(text, 'rate'):g}."
            )
    return ""


def _multiple_in_title(sheet: Sheet, column: str, kind: FigureKind) -> str:
    """Return the title or footnote that says what each of the column's figures stands for, if one does."""
    if not (
        said := [
            text for text in (*sheet.titles, *sheet.footnotes) if multiple_in(text) or denominator_in(text)
        ]
    ):
        return ""
    spelling, has_fractions = sheet.spelling(column), bool(np.any(sheet.rough_numbers(column) % 1 > 0))
    others = [
        sheet.spelling(name)
        for name in sheet.headings
        if name not in (*_KEYS, *sheet.regions, column)
        and not may_be_a_place(name)
        and sheet.holds_figures(name)
    ]
    may_be_rates = (
        kind == "count" and is_vague(spelling) and not any(map(vocabulary.NOT_A_COUNT.found_in, others))
    )
    for title in (text for text in sheet.titles if may_be_rates and denominator_in(text)):
        if has_fractions or not re.search(r"\b(number|count)s?\b", simplified(title)):
            raise _not_counts(sheet, title)
        sheet.warn_of_table(f"its figures are read as counts, though it says {title[:120]!r}.")
    for text in filter(multiple_in, said):
        clause = next(filter(multiple_in, re.split(r"[;:]|\. |, | and ", text)), text)
        is_named = _mentions(clause, spelling)
        if not (is_named or has_fractions) and any(_mentions(clause, other) for other in others):
            continue
        is_sure = text in (*sheet.titles, *sheet.footnotes_to(column)) or vocabulary.UNIT.found_in(text)
        if not (is_sure or has_fractions):
            raise sheet.stop(
                f"says {text[:120]!r}. If that is meant for {spelling!r}, give the file the option "
                f"multiply_by = {multiple_in(text):.0f}; if not, multiply_by = 1."
            )
        if others and not (has_fractions or is_named):
            sheet.warn_of_table(
                f"{text[:120]!r} is applied to {spelling!r}. If it is meant for another column, give the "
                "file the option multiply_by = 1."
            )
        return text
    return ""


def _mentions(text: str, spelling: str) -> bool:
    words = [word for word in re.findall(r"[^\W\d]{4,}", simplified(spelling)) if not is_vague(word)]
    return any(word[:6] in simplified(text) for word in words)


def _not_counts(sheet: Sheet, text: str) -> InputError:
    multiple = next(filter(None, map(multiple_in, (text, *sheet.titles))), 1)
    return sheet.stop(
        f"says {text[:120]!r}, so its figures seem to be rates or shares. Give a table of the numbers of "
        "people. If these are numbers of people after all, give the file the option multiply_by = "
        f"{multiple:.0f}."
    )
