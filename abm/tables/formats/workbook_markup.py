"""What a workbook declares that its reader leaves out: errors, ods's merged cells, and the date system."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

Position = tuple[int, int]  # row and column, from 0


@dataclass
class Markup:
    """A workbook's error cells and merged ranges, by the sheet's name."""

    errors: dict[str, dict[Position, str]] = field(default_factory=dict)
    merged: dict[str, list[tuple[Position, Position]]] = field(default_factory=dict)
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
    for sheet in map(_attributes, book.iterfind("{*}sheets/{*}sheet")):
        part = parts.get(sheet["id"])
        if part in archive.namelist() and re.search(rb"""t=["']e["']""", content := archive.read(part)):
            markup.errors[sheet["name"]] = _xlsx_errors(content)
    return markup


def _xlsx_errors(content: bytes) -> dict[Position, str]:
    errors, row = {}, -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")[::-1]
                column = (
                    sum((ord(c) - 64) * 26**n for n, c in enumerate(letters)) - 1 if letters else column + 1
                )
                if cell.get("t") == "e":
                    errors[row, column] = cell.findtext("{*}v") or "#VALUE!"
            element.clear()
    return errors


def _of_xls(raw: bytes) -> Markup:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ignore_workbook_corruption=True)
    markup = Markup(is_1904=book.datemode == 1)
    for sheet in book.sheets():
        markup.errors[sheet.name] = {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
    return markup


def _of_ods(content: bytes) -> Markup:
    markup = Markup(is_1904=b'date-value="1904-01-01"' in content.partition(b"<table:table ")[0], is_ods=True)
    if b"number-rows-spanned" not in content and b'value-type="error"' not in content:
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
                height, width = (int(about.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
                if height > 1:
                    merged.append(((row, column), (row + height - 1, column + width - 1)))
                column += n_columns
            row += n_rows
    return markup
