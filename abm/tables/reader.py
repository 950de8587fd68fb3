"""The one way in for every table: any file becomes a long sheet, with our names and our units."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from abm.faults import Findings, InputError, counted, listing
from abm.study.section import Table
from abm.tables import keys, options
from abm.tables.facts import apply_facts, sex_in
from abm.tables.formats.cells import Cells, FileProblem
from abm.tables.formats.kinds import read_sheets
from abm.tables.header_detection import find_headings, frame
from abm.tables.publishers import recognise
from abm.tables.reading import Reading
from abm.tables.reshaping import reshape, unpack_keys
from abm.tables.schema import TableSchema
from abm.tables.sheet import Sheet
from abm.tables.square_tables import reshape_square
from abm.tables.stacked_margins import unstack_margins
from abm.tables.values import SEXES, heading

MAX_FILE_BYTES = 4 * 2**30


@dataclass
class Reader:
    """Opens a study's tables, keeping what it finds and a fingerprint of each file."""

    findings: Findings = field(default_factory=Findings)
    shared: Collection[Path] = ()  # files of which several settings each take some rows
    sha256: dict[str, str] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)  # by setting

    def bytes_of(self, table: Table, setting: str) -> bytes:
        raw = _read_bytes(table, setting)
        self.sha256[setting] = hashlib.sha256(raw).hexdigest()
        return raw

    def open(self, table: Table, setting: str, schema: TableSchema) -> Sheet:
        sheet = self.read(self.bytes_of(table, setting), table, schema)
        used = [name for name in sheet.headings if name in schema.names or schema.has_any_columns]
        sheet.reading.taken_as, sheet.reading.titles = schema.description, list(dict.fromkeys(sheet.titles))
        sheet.reading.summary = f"{counted(len(sheet), 'row')} of {listing(used or sheet.headings, 20)}."
        self.readings[setting] = sheet.reading
        return sheet

    def read(self, raw: bytes, table: Table, schema: TableSchema) -> Sheet:
        notes: list[str] = []
        warnings: list[str] = []
        try:
            sheets = read_sheets(raw, table, notes, warnings)
            sheet = recognise(sheets, table, self.findings) or self._ordinary(sheets, table, schema)
            self.findings.notes += [f"{table.path}: {note}" for note in notes]
            self.findings.warnings += [f"{table.path}: {warning}" for warning in warnings]
            return _interpreted(sheet, schema, table.path in self.shared)
        except FileProblem as problem:
            raise InputError(f"{table.path}: {problem}") from None

    def _ordinary(self, sheets: list[Cells], table: Table, schema: TableSchema) -> Sheet:
        found = [(*find_headings(cells, schema, table), cells) for cells in sheets or [Cells([])]]
        most_known = max(n_known for _, n_known, _ in found)
        best = [(at, cells) for at, n_known, cells in found if n_known == most_known or n_known >= 3]
        if len(best) > 1 and most_known >= 0:
            names = [cells.name for _, cells in best]
            raise FileProblem(
                f"has several sheets that could be the table: {listing(map(repr, names))}. Give the file an "
                f'option such as sheet = "{names[0]}".'
            )
        at, cells = best[0]
        source = f"{table.path}, sheet {cells.name!r}" if len(sheets) > 1 else str(table.path)
        if others := [repr(other.name) for other in sheets if other is not cells and len(other)]:
            self.findings.notes.append(f"{source}: the other sheets are not used: {listing(others)}.")
        sheet = frame(cells, at, source, table, schema, self.findings)
        if len(sheets) > 1:
            sheet.guessed("sheet", cells.name)
        if sex_in(cells.name):
            sheet.titles.append(cells.name)
        return sheet


def _read_bytes(table: Table, setting: str) -> bytes:
    try:
        if table.path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{table.path}: is over the limit of 4 GiB. Keep only the columns that are needed."
            )
        return table.path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        if unset := re.search(r"\$\{?(\w+)", str(table.path)):
            fix = f"Set the environment variable {unset[1]} to the folder that holds it."
        elif re.fullmatch(r"[0-9.]+", table.path.name):
            fix = "If that is a number, take away its quotation marks."
        else:
            fix = "Correct the path, which is relative to the study file that names it."
        missing = isinstance(error, FileNotFoundError)
        problem = "does not exist" if missing else f"cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(f"{table.path}: the file for {setting} {problem}. {fix}") from None


def _interpreted(sheet: Sheet, schema: TableSchema, is_shared: bool) -> Sheet:
    """Return the table reshaped, with its columns named, its options applied and its facts accounted for."""
    sheet.regions = schema.regions
    sheet = sheet if schema.has_any_columns else unpack_keys(sheet)
    ignored = {name: options.find_column(sheet, name) for name in sheet.table.ignore}
    for column in set(filter(None, ignored.values())):
        sheet.remove(column)
    before = set(sheet.headings)
    sheet = _long(sheet, schema)
    keys_across = [name for name in sheet.headings if name not in before and name in schema.across]
    for name in (name for name, column in ignored.items() if not column):  # made by reshaping, or misspelt
        sheet.remove(options.column_for(sheet, name, "ignore"))
    # The option `columns` has done its work where it named the side of a square, or a column for each sex.
    already_applied = (*(schema.ends if sheet.is_square else ()), *(SEXES if keys_across else ()))
    options.name_columns(
        sheet,
        schema,
        {
            ours: theirs
            for ours, theirs in sheet.table.columns.items()
            if heading(ours) not in already_applied
        },
    )
    options.add_constants(sheet, schema, keys_across)
    for name in sheet.table.add_over:
        options.column_for(sheet, name, "add_over")
    sheet.figure_columns = tuple(name for name in schema.figures if name in sheet)
    sheet.code_in_parallel(name for name in schema.names if name != "id")
    keys.fill_labels_down(sheet, schema)
    options.apply_codes(sheet)
    sheet = options.choose_rows(sheet, is_shared)
    sheet = unstack_margins(sheet, schema)
    keys.name_keys_by_their_values(sheet, schema)
    keys.name_the_figures(sheet, schema)
    keys.spell_out_sexes(sheet, schema)
    return apply_facts(sheet, schema)


def _long(sheet: Sheet, schema: TableSchema) -> Sheet:
    """Return the table with one row for each figure. A column that an option names stays a column."""
    table = sheet.table
    chosen = {
        column: heading(ours)
        for ours, theirs in table.columns.items()
        if (column := options.find_column(sheet, theirs))
    }
    if schema.ends and (sheet := reshape_square(sheet, schema, chosen)).is_square:
        return sheet
    kept = filter(None, (options.find_column(sheet, name) for name in (*table.where, *table.add_over)))
    return reshape(sheet, schema, {column: schema.name_for(column) or "" for column in kept} | chosen)
