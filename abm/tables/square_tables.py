"""Square tables, with one end of each flow down the side and the other across the headings."""

import re

from abm.tables.reshaping import holds_only_marks, is_derived, take_odd_labels_as_keys, with_keys
from abm.tables.schema import TableSchema, is_vague
from abm.tables.sheet import Sheet
from abm.tables.unpivot import unpivot
from abm.tables.values import heading, or_else, year_in
from abm.tables.vocabulary import Words

_ROWS = Words("rows?|down|lignes?|filas?|linhas?|zeilen?|righe")
_MARGIN = Words("(?:in|out)-? ?(?:migra[a-z]+|flows?)|net|gross|balance|[a-z]*saldo|solde")
_COLUMNS = Words("columns?|across|colonnes?|columnas?|colunas?|spalten?")


def reshape_square(sheet: Sheet, schema: TableSchema, chosen: dict[str, str]) -> Sheet:
    """Return a square table as a list of flows. Any other is returned as it is."""
    is_region = schema.regions[schema.ends[0]]
    unchosen = (
        name
        for name in sheet.headings
        if name not in chosen and not any(map(is_region, sheet.heading_parts.get(name, ())[1:]))
    )
    named = {fits[0]: name for name, fits in schema.candidates(unchosen).items()} | chosen
    if set(schema.ends) <= set(named.values()) or set(schema.figures) & set(named.values()):
        return sheet
    side = next((name for name in sheet.headings if named.get(name) in schema.ends), None)
    side = side or next((name for name in sheet.headings if name not in named), sheet.headings[0])
    # Numbers to the left of the side are its codes or the rows' numbers, unless the side comes last.
    after = sheet.headings[sheet.headings.index(side) + 1 :] or sheet.headings[:-1]
    headings = {
        name: sheet.heading_parts[name]
        for name in after
        if name in sheet.heading_parts
        and name not in named
        and (sheet.holds_figures(name) or holds_only_marks(sheet, name))
    }
    margins = [
        name for name in headings if _MARGIN.found_in(name) and not any(map(is_region, headings[name]))
    ]
    rows = list(zip(*(parts for name, parts in headings.items() if name not in margins), strict=True))
    at = max(
        range(len(rows)), key=lambda n: (sum(map(is_region, set(rows[n]))), len(set(rows[n]))), default=0
    )
    if not rows or not (side in named or sheet.table.across or any(map(is_region, rows[at]))):
        return sheet
    over_the_columns = [title for title in sheet.titles[-1:] if sheet.last_title_is_indented]
    spanning = over_the_columns + [
        labels[0] for n, labels in enumerate(rows) if n != at and len(set(labels)) == 1
    ]
    sheet.titles = [*sheet.titles, *spanning, *filter(None, sheet.heading_parts.get(side, ()))]
    across = _end_across(sheet, schema, side, chosen.get(side), spanning)
    others = {
        name: tuple(
            part
            for n, part in enumerate(parts)
            if n != at and part not in spanning and not _end_in(part, schema)
        )
        for name, parts in headings.items()
        if name not in margins
    }
    columns = with_keys(others, [key for key in schema.across if key not in named.values()], schema)
    take_odd_labels_as_keys(columns, schema)
    for column in columns:
        column.keys[across] = headings[column.name][at]
        is_flow = not is_derived(column, schema) and all(
            is_vague(part) or schema.name_for(part) for part in column.rest
        )
        column.measure = schema.figures_name if is_flow else heading(column.words)
    sheet.rename({side: next(end for end in schema.ends if end != across)})
    long = unpivot(sheet, columns)
    long.guessed("across", across)
    long.is_square = True
    return long


def _end_in(text: str, schema: TableSchema) -> str | None:
    """Return the end that a label names, or the first of the two that it names, as "From \\ To" does."""
    for part in (text, *re.split(r"[\\/|\u2192\u2193]| - ", text)):
        if (name := schema.name_for(part.strip(" :-"))) in schema.ends:
            return name
    found = [
        (match.start(), end) for end, words in schema.end_words.items() if (match := words.found_in(text))
    ]
    return min(found)[1] if found else None


def _end_across(sheet: Sheet, schema: TableSchema, side: str, chosen: str | None, spanning: list[str]) -> str:
    """Return the end that runs across the headings, on which the table and its options must agree."""
    other = dict(zip(schema.ends, schema.ends[::-1], strict=True))
    if sheet.table.across:
        if sheet.table.across not in other:
            raise sheet.stop(
                f'the option across must be "{schema.ends[0]}" or "{schema.ends[1]}". Correct it.'
            )
        return sheet.table.across
    said = {}
    corner = next(filter(None, reversed(sheet.heading_parts.get(side, ()))), "")
    for text in (*sheet.titles, *sheet.footnotes):
        for clause in re.split(r"[,;./\\]| and ", text):
            in_rows, in_columns = _ROWS.found_in(clause), _COLUMNS.found_in(clause)
            if bool(in_rows) != bool(in_columns) and (
                end := _end_in(re.sub(r"(adds?|sums?)( up)? to", "", clause), schema)
            ):
                said[text] = other[end] if in_rows else end
    said |= {label: end for label in spanning if (end := _end_in(label, schema))}
    if corner not in said and (end := _end_in(corner, schema)):
        said[corner] = other[end]
    years = [or_else(year_in, None)(label) for label in (corner, *spanning[:1])]
    if (
        len(years) == 2 and all(years) and years[0] != years[1]
    ):  # as "Province in 2016" and "Province in 2021"
        said[corner] = schema.ends[1] if years[0] < years[1] else schema.ends[0]
    if chosen in other:
        said["the option `columns`"] = other[chosen]
    if len(set(said.values())) == 1:
        return said.popitem()[1]
    doubt = f"{' and '.join(map(repr, said))} disagree on" if said else "nothing says"
    first, second = schema.ends
    raise sheet.stop(
        f"is a square table, but {doubt} which way it runs. If each row is one {first} and each column one "
        f'{second}, give the file the option across = "{second}"; if the reverse, across = "{first}".'
    )
