"""What a workbook declares that its reader leaves out: errors, per cents, ods's merged cells and dates."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from xml.etree import ElementTree

Position = tuple[int, int]  # row and column, from 0


@dataclass
class Markup:
    """A workbook's error cells, per cents and merged ranges, by the sheet's name."""

    errors: dict[str, dict[Position, str]] = field(default_factory=dict)
    merged: dict[str, list[tuple[Position, Position]]] = field(default_factory=dict)
    per_cents: dict[str, list[Position]] = field(default_factory=dict)  # cells that show 0.12 as 12%
    is_1904: bool = False
    is_ods: bool = False


def read_markup(raw: bytes) -> Markup:
    if not raw.startswith(b"PK"):
        return _of_xls(raw)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(archive)
        return _of_ods(archive.read("content.xml")) if "content.xml" in archive.namelist() else Markup()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _of_xlsx(archive: zipfile.ZipFile) -> Markup:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {
        link.attrib["Id"]: "xl/" + link.attrib["Target"].lstrip("/").removeprefix("xl/") for link in links
    }
    markup = Markup(is_1904=any(p.get("date1904") in ("1", "true") for p in book.iterfind("{*}workbookPr")))
    per_cent_styles = _per_cent_styles(archive)
    for sheet in map(_attributes, book.iterfind("{*}sheets/{*}sheet")):
        content = archive.read(part) if (part := parts.get(sheet["id"], "")) in archive.namelist() else b""
        if re.search(rb"""t=["']e["']""", content) or any(
            f's="{n}"'.encode() in content for n in per_cent_styles
        ):
            errors, per_cents = (
                markup.errors.setdefault(sheet["name"], {}),
                markup.per_cents.setdefault(sheet["name"], []),
            )
            for position, cell in _xlsx_cells(content):
                if cell.get("t") == "e":
                    errors[position] = cell.findtext("{*}v") or "#VALUE!"
                elif cell.get("s") in per_cent_styles:
                    per_cents.append(position)
    return markup


def _shows_per_cent(number_format: str) -> bool:
    """Whether a format multiplies by 100, as one with a quoted or escaped % does not."""
    return "%" in re.sub(r'"[^"]*"|[\\_].', "", number_format)


def _per_cent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
    formats |= {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/*")}
    return {
        str(n)
        for n, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        if _shows_per_cent(formats.get(style.get("numFmtId"), ""))
    }


def _xlsx_cells(content: bytes) -> Iterator[tuple[Position, ElementTree.Element]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")[::-1]
                column = (
                    sum((ord(c) - 64) * 26**n for n, c in enumerate(letters)) - 1 if letters else column + 1
                )
                yield (row, column), cell
            element.clear()


def _of_xls(raw: bytes) -> Markup:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, logfile=io.StringIO(), ignore_workbook_corruption=True, formatting_info=True
    )
    markup = Markup(is_1904=book.datemode == 1)
    formats = {key for key, one in book.format_map.items() if _shows_per_cent(one.format_str or "")}
    styles = {n for n, style in enumerate(book.xf_list) if style.format_key in formats}
    for sheet in book.sheets():
        markup.per_cents[sheet.name] = [
            (row, column)
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.xf_index in styles
        ]
        markup.errors[sheet.name] = {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
    return markup


def _of_ods(content: bytes) -> Markup:
    markup = Markup(is_1904=b'date-value="1904-01-01"' in content.partition(b"<table:table ")[0], is_ods=True)
    if not re.search(rb'number-rows-spanned|value-type="(error|percentage)"', content):
        return markup
    for table in ElementTree.fromstring(content).iterfind(".//{*}table"):
        name, row = _attributes(table).get("name", ""), 0
        errors, merged = markup.errors.setdefault(name, {}), markup.merged.setdefault(name, [])
        for cells in table.iterfind(".//{*}table-row"):
            column, n_rows = 0, int(_attributes(cells).get("number-rows-repeated", 1))
            for cell in cells:
                about = _attributes(cell)
                n_columns = int(about.get("number-columns-repeated", 1))
                if "error" in cell.attrib.values():
                    text = "".join(cell.itertext()) or "#VALUE!"
                    errors |= {
                        (row + r, column + c): text
                        for r in range(min(n_rows, 10**5))
                        for c in range(min(n_columns, 100))
                    }
                if about.get("value-type") == "percentage":
                    markup.per_cents.setdefault(name, []).extend(
                        product(
                            range(row, row + min(n_rows, 10**5)), range(column, column + min(n_columns, 100))
                        )
                    )
                height, width = (int(about.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
                if height > 1:
                    merged.append(((row, column), (row + height - 1, column + width - 1)))
                column += n_columns
            row += n_rows
    return markup
