"""The one way in for every table: any kind of file becomes a sheet with the usual headings."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, Kind, counted, listing, suggest
from abm.inputs.files.cells import Cells, FileProblem
from abm.inputs.files.kinds import read_sheets
from abm.inputs.framing import find_headings, frame
from abm.inputs.headings import Form, heading
from abm.inputs.publishers import recognise
from abm.inputs.sheet import Coded, Sheet
from abm.inputs.values import fold
from abm.study.section import Table

MAX_FILE_BYTES = 4 * 2**30


@dataclass
class Reader:
    """Opens a study's tables, keeping what it finds and a fingerprint of each file."""

    findings: Findings = field(default_factory=Findings)
    shared: Collection[Path] = ()  # files of which several settings each take some rows
    sha256: dict[str, str] = field(default_factory=dict)
    summaries: dict[str, tuple[str, str]] = field(default_factory=dict)

    def bytes_of(self, table: Table, setting: str) -> bytes:
        raw = _read_bytes(table, setting)
        self.sha256[setting] = hashlib.sha256(raw).hexdigest()
        return raw

    def open(self, table: Table, setting: str, form: Form) -> Sheet:
        sheet = self.read(self.bytes_of(table, setting), table, form)
        self.summaries[setting] = (
            sheet.source,
            f"{counted(len(sheet), 'row')} of {listing(sheet.headings, 20)}.",
        )
        return sheet

    def read(self, raw: bytes, table: Table, form: Form) -> Sheet:
        notes: list[str] = []
        warnings: list[str] = []
        try:
            sheets = read_sheets(raw, table, notes, warnings)
            sheet = recognise(sheets, table, self.findings) or self._ordinary(sheets, table, form)
        except FileProblem as problem:
            raise InputError(f"{table.path}: {problem}") from None
        self.findings.notes += [f"{table.path}: {note}" for note in notes]
        self.findings.warnings += [f"{table.path}: {warning}" for warning in warnings]
        return _with_options(sheet, form, table.path in self.shared)

    def _ordinary(self, sheets: list[Cells], table: Table, form: Form) -> Sheet:
        found = [(*find_headings(cells, form, table), cells) for cells in sheets or [Cells([])]]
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
        return frame(cells, at, source, table, self.findings)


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


def _with_options(sheet: Sheet, form: Form, is_shared: bool) -> Sheet:
    table = sheet.table
    for name in table.ignore:
        sheet.remove(_column(sheet, name, "ignore"))
    _name_columns(sheet, form)
    for name, value in table.constants.items():
        sheet.put(_wanted(sheet, name, form, "constants"), Coded(np.zeros(len(sheet), np.int8), [value]))
    for name, meanings in table.codes.items():
        codes, texts = sheet.peek(column := _column(sheet, name, "codes"))
        folded = {_code(code): meaning for code, meaning in meanings.items()}
        sheet.put(column, Coded(codes, [folded.get(_code(text), text) for text in texts]))
    for name, wanted in table.where.items():
        cells = sheet.coded(_column(sheet, name, "where"))
        is_kept = np.isin(list(map(_code, cells.texts)), list(map(_code, wanted)))
        if not is_kept.any():
            advice = suggest(wanted[0], cells.texts)
            raise InputError(
                f"{sheet.source}, option `where`: no row has {name} = {listing(wanted)}. {advice}"
            )
        sheet = (
            sheet.take(is_kept[cells.codes])
            if is_shared
            else sheet.without(~is_kept[cells.codes], f"as the option where.{name} asks")
        )
    return sheet


def _code(text: str) -> str:
    return fold(text).removesuffix(".0")


def _belies_its_heading(sheet: Sheet, name: str) -> bool:
    """Some headings are too vague to go by alone: "N" may number the rows, and "Born" may be a country."""
    if re.fullmatch(r"_?(n|no\.?|num|number|total|value)_?", name) and len(sheet) > 3:
        if sheet.n_distinct(name) < len(sheet):
            return False
        return len(sheet) > 50 or bool(np.all(np.diff(pd.to_numeric(sheet.peek(name).texts, "coerce")) > 0))
    return name in ("born", "birth", "diagnosis", "diagnosed") and not re.search(
        r"\d\d", " ".join(sheet.peek(name).texts)
    )


def _name_columns(sheet: Sheet, form: Form) -> None:
    names = {
        _column(sheet, theirs, "columns"): _wanted(sheet, ours, form, "columns")
        for ours, theirs in sheet.table.columns.items()
    }
    if "vital_status" in form.columns:
        for name in {"died", "death"} & set(sheet.headings) - set(names):
            names |= (
                {}
                if re.search(r"\d\d", " ".join(sheet.peek(name).texts)) or not any(sheet.peek(name).texts)
                else {name: "vital_status"}
            )
    free = [
        name
        for name in sheet.headings
        if name not in names and not ("count" in form.columns and _belies_its_heading(sheet, name))
    ]
    for ours, fits in form.candidates(free).items():
        if ours in names.values():
            continue
        twins = [name for name in sheet.headings if name.startswith(f"{fits[0]}_(") and name[-2].isdigit()]
        if twins and heading(sheet.spelling(twins[0])) == fits[0]:
            sheet.fault_in_heading(
                f"has two columns headed {sheet.spelling(fits[0])!r}. Rename or remove one."
            )
        elif len(fits) > 1:
            sheet.fault_in_heading(
                f"any of {listing(repr(sheet.spelling(name)) for name in fits)} could be {ours}. Give the "
                f'file an option such as columns = {{ {ours} = "{sheet.spelling(fits[0])}" }}.',
                Kind.AMBIGUOUS,
            )
        names[fits[0]] = ours
    if changes := {theirs: ours for theirs, ours in names.items() if theirs != ours}:
        sheet.note("read " + listing((f"{sheet.spelling(a)!r} as {b}" for a, b in changes.items()), 30) + ".")
        sheet.rename(changes)


def _column(sheet: Sheet, name: str, option: str) -> str:
    """By our name for it or by the file's."""
    by_spelling = {heading(sheet.spelling(column)): column for column in reversed(sheet.headings)}
    if column := (heading(name) if heading(name) in sheet else by_spelling.get(heading(name))):
        return column
    advice = suggest(name, map(sheet.spelling, sheet.headings))
    raise InputError(f"{sheet.source}, option `{option}`: the file has no column {name!r}. {advice}")


def _wanted(sheet: Sheet, name: str, form: Form, option: str) -> str:
    known = (*form.columns, *form.levels)
    if (
        form.columns and "lat" not in form.columns and heading(name) not in known
    ):  # regions name their own levels
        raise InputError(
            f"{sheet.source}, option `{option}`: this kind of table has no column {name!r}. Our name goes on "
            f"the left of the = sign. {suggest(name, known)}"
        )
    return heading(name)
