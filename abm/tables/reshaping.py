"""Wide tables as long ones: one row for each figure, whatever runs across the headings."""

import re
from collections import Counter

from abm.tables import vocabulary
from abm.tables.heading_keys import is_another_value, split_heading
from abm.tables.schema import TableSchema, is_vague, may_be_a_place
from abm.tables.sheet import Coded, Sheet
from abm.tables.unpivot import WideColumn, stacked, unpivot
from abm.tables.values import SEXES, heading, means_blank


def unpack_keys(sheet: Sheet) -> Sheet:
    r"""Return the sheet with a column for each key of a first one that is headed like `unit,sex,geo\time`."""
    first = sheet.headings[0]
    if not (
        packed := re.fullmatch(
            r"(\w+([,;|])\w+(?:\2\w+)*|\w+(?=\\(?i:time)))(?:\\\w+)?", sheet.spelling(first)
        )
    ):
        return sheet
    mark, (codes, texts) = packed[2] or ",", sheet.peek(first)
    names = packed[1].split(mark)
    if any(text.count(mark) != len(names) - 1 for text in texts):
        return sheet
    sheet.remove(first)
    for position, name in enumerate(names):
        sheet.put(heading(name), Coded(codes, [text.split(mark)[position] for text in texts]), name)
        sheet.respell(heading(name), str.strip)
    return sheet


def reshape(sheet: Sheet, schema: TableSchema, chosen: dict[str, str]) -> Sheet:
    """Return the sheet with one row for each figure. `chosen` has the columns that options name."""
    if not schema.figures or (set(chosen.values()) - {"lower", "upper"}) & set(schema.figures):
        return sheet
    named = chosen | {
        fit: name
        for name, fits in schema.candidates(name for name in sheet.headings if name not in chosen).items()
        for fit in fits
        if len(fits) < 3  # "Age 1", "Age 2" and "Age 3" are not ages with footnotes
    }
    present = {*named.values(), *(sheet.table.constants if schema.may_list_people else ())}
    free = [
        name
        for name in sheet.heading_parts
        if name in sheet
        and not may_be_a_place(name)
        and (name not in named or named[name] in (*SEXES, *schema.figures))
    ]
    if key := sheet.table.across:
        if heading(key) in present or not (figures := list(filter(sheet.holds_figures, free))):
            raise sheet.stop(f"has no figures with {key} across their headings. Remove the option `across`.")
        return stacked(sheet, figures, heading(key), schema.figures_name)
    wanted = [key for key, holders in schema.across.items() if not present.intersection(holders)]
    parts = {name: (chosen[name],) if name in chosen else sheet.heading_parts[name] for name in free}
    columns = with_keys(parts, wanted, schema)
    if not any(name in schema.regions or may_be_a_place(name) for name in (*present, *sheet.headings)):
        _add_regions(sheet, columns, schema)
    if not any(column.keys for column in columns):
        return sheet
    columns = [column for column in columns if _holds_figures(sheet, column, schema)]
    if not (wide := _with_measures(sheet, columns, schema)):
        return sheet
    if schema.unit == "count":
        wide += _other_ages_and_sexes(sheet, wide, columns, schema)
    return unpivot(sheet, wide)


def holds_only_marks(sheet: Sheet, column: str) -> bool:
    """Whether a column has nothing but the marks that stand for no figure, such as "-" and "n.p."."""
    texts = list(filter(None, sheet.peek(column).texts))
    return 0 < len(texts) <= 3 and all(
        means_blank(text) or re.fullmatch(r"\W+|x|n\.?p\.?|.*suppressed", text.lower()) for text in texts
    )


def _holds_figures(sheet: Sheet, column: WideColumn, schema: TableSchema) -> bool:
    if column.keys:
        return sheet.holds_figures(column.name) or holds_only_marks(sheet, column.name)
    is_borne_out = not schema.bears_out or schema.bears_out(sheet, column.name, schema.figures_name)
    return is_borne_out and sheet.holds_figures(column.name)


def with_keys(
    headings: dict[str, tuple[str, ...]], wanted: list[str], schema: TableSchema
) -> list[WideColumn]:
    """Return columns with the keys that are in their headings. An age or a sex counts only if it varies."""
    holders = {name for names in schema.across.values() for name in names}
    columns = [WideColumn(name) for name in headings]
    for column in columns:
        for part in dict.fromkeys(filter(None, parts := headings[column.name])):
            found = split_heading(part, tuple(wanted))
            column.keys |= found.keys
            column.is_total |= found.is_total
            # "Age group" over 0-4 and 5-9 says only what they are.
            names_a_key = len(parts) > 1 and (schema.name_for(part) in holders or may_be_a_place(part))
            if found.rest and not names_a_key:
                column.rest.append(found.rest)
    varying = [
        key for key in wanted if key == "year" or len({c.keys[key] for c in columns if key in c.keys}) > 1
    ]
    return columns if varying == wanted else with_keys(headings, varying, schema)


def _add_regions(sheet: Sheet, columns: list[WideColumn], schema: TableSchema) -> None:
    """Give the columns a region, if one part of their headings names two or more of the study's regions."""
    fits = Counter(
        (level, position)
        for column in columns
        for position, part in enumerate(column.rest)
        for level, is_region in schema.regions.items()
        if not part.isdigit() and is_region(part) and sheet.holds_figures(column.name)
    )
    for (level, position), n_columns in fits.most_common(1):
        for column in (column for column in columns if n_columns > 1 and len(column.rest) > position):
            if not schema.name_for(column.rest[position]) and sheet.holds_figures(column.name):
                column.keys[level] = column.rest.pop(position)


def is_derived(column: WideColumn, schema: TableSchema) -> bool:
    """Whether a column holds something worked out from the figures, such as a share or a margin of error."""
    is_a_share = not schema.holds_rates and vocabulary.NOT_A_COUNT.found_in(column.words)
    return bool(is_a_share or vocabulary.UNCERTAINTY.found_in(column.words))


def take_odd_labels_as_keys(columns: list[WideColumn], schema: TableSchema) -> None:
    """Give unknown words in headings the key that their place implies.

    Beside "Male 2020" and "Female 2020", the first word of "Diverse 2020" stands where a sex does.
    """
    for key in ("age", "sex"):
        if any(key in column.keys and not column.rest for column in columns):
            for column in (c for c in columns if key not in c.keys and c.rest and not c.is_total):
                if not (
                    is_derived(column, schema) or is_vague(column.words) or schema.name_for(column.words)
                ):
                    column.keys[key], column.rest = column.words, []


def _measure(column: WideColumn, sheet: Sheet, schema: TableSchema) -> str:
    """Return the name of the long table's column for this one, or nothing if its words are not known."""
    if heading(column.words) in map(heading, sheet.table.columns.values()):
        return heading(column.words)
    if is_derived(column, schema):
        return schema.name_for(column.words) or ""
    if is_vague(column.words) or (len(column.words) == 1 and "year" in column.keys):  # or a flag: "2020 p"
        return schema.figures_name
    if len(column.rest) > 1 and schema.unit == "count" and not all(map(schema.name_for, column.rest)):
        return ""  # such as the "Number" beneath "Deaths"
    without_footnote = re.sub(r"(?<=\w{4}) \w$", "", column.words)
    names = (schema.name_for(part) for part in (column.words, *column.rest, without_footnote))
    name = next((name for name in names if name in schema.figures), None) or ""
    return schema.figures_name if name and schema.has_one_measure else name


def _with_measures(sheet: Sheet, columns: list[WideColumn], schema: TableSchema) -> list[WideColumn]:
    """Return the columns to unpivot, each with its measure; none if the table is long already."""
    keyed = [column for column in columns if column.keys]
    take_odd_labels_as_keys(keyed, schema)
    for column in columns:
        column.measure = _measure(column, sheet, schema)
    unkeyed = [column for column in columns if column.measure and not column.keys]
    has_years = any("year" in column.keys for column in keyed)
    # Beside columns for the sexes or the ages, a plain count is their total. Beside years, it is the figure.
    totals = [
        c
        for c in unkeyed
        if (c.is_total and not (has_years and c.rest))
        or (schema.unit == "count" and not has_years and not is_vague(c.name))
    ]
    if any(
        c not in totals and schema.figures.get(schema.name_for(c.name) or "") == schema.unit for c in unkeyed
    ):
        return []
    # Words that are not known, such as "Census" and "Projection", are harmless if they tell no figures apart.
    # But among people they may be anything that is recorded of each, such as a yearly viral load.
    likely = [
        c for c in keyed if c.measure == schema.figures_name or not (c.measure or is_derived(c, schema))
    ]
    if len({tuple(c.keys.items()) for c in likely}) == len(likely) > 1:
        is_unknown = schema.may_list_people and not any(column.measure for column in likely)
        is_by_age = len({column.keys.get("age") for column in likely}) > 2
        if is_unknown and is_by_age:
            sheet.warn_of_table(f"the figures under {likely[0].words!r} are read as counts of people.")
        for column in likely if is_by_age or not is_unknown else ():
            column.measure = schema.figures_name
    if sum(bool(column.measure) for column in keyed) < (2 if unkeyed else 1):
        return []
    for column in keyed:
        column.measure = column.measure or heading(column.words)
    _keep_measures_apart(keyed, schema)
    totals = totals[:1] if schema.has_one_measure else totals
    return [column for column in columns if column.keys or column in totals]


def _keep_measures_apart(columns: list[WideColumn], schema: TableSchema) -> None:
    """Rename columns that have the same keys and would have one measure, as "lx" and "Lx" would."""
    seen = set()
    for column in columns:
        measure, keys = column.measure, tuple(sorted(column.keys.items()))
        if (measure, keys) in seen and measure not in schema.figures:
            column.measure += "_(2)"
        elif (measure, keys) in seen:
            for other in (other for other in columns if other.measure == measure and other.rest):
                other.measure = heading(other.words)
        seen.add((column.measure, keys))


def _other_ages_and_sexes(
    sheet: Sheet, wide: list[WideColumn], columns: list[WideColumn], schema: TableSchema
) -> list[WideColumn]:
    """Return the columns among the ages or the sexes whose heading is neither, such as "Unknown"."""
    found, last, neighbour = [], columns.index(wide[-1]), None
    for position, column in enumerate(columns):
        lacking = [
            key for key in ("age", "sex") if neighbour and key in neighbour.keys and key not in column.keys
        ]
        label, is_left = sheet.heading_parts[column.name][-1], not (column.keys or column.measure)
        if neighbour and lacking and not is_derived(column, schema):
            # One that is not known is kept, so that it is reported, and can be given a meaning in `codes`.
            if is_another_value(label, lacking[0]) or (is_left and position < last and not neighbour.rest):
                column.keys[lacking[0]] = "unknown" if vocabulary.UNKNOWN.found_in(label) else label
                column.measure, column.rest = neighbour.measure, neighbour.rest
                found += [] if column in wide else [column]
            elif is_left and position == last + 1 and not wide[-1].is_total:
                sheet.warn_of_table(
                    f"the column {label!r} is not counted, since its heading is no {lacking[0]}. If that is "
                    f'right, give the file the option ignore = ["{sheet.spelling(column.name)}"].'
                )
        neighbour = column if column.keys else neighbour
    return found
