"""What python-calamine leaves out of .xls, .xlsb and .ods: formats, errors and merged cells.

Without them, a cell that shows 1.5% could be read as 150%, and one that shows #REF! as blank.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product, zip_longest

import xlrd
from defusedxml import ElementTree
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import get_column_letter

from crosshold.tables.formats.cells import Cell, Uncalculated, require_cells
from crosshold.tables.formats.sheets import Area


@dataclass
class Style:
    """Of one sheet. Cells are (row, column), counted from 0."""

    height: int = 0
    width: int = 0
    codes: dict[tuple[int, int], str] = field(default_factory=dict)
    faults: dict[int, dict[int, str]] = field(default_factory=dict)
    """By row and column, the text of each cell that has no value."""
    merged: list[Area] = field(default_factory=list)

    def add(self, row: int, column: int, code: str, fault: str | None) -> None:
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        if code not in ("", "General"):
            self.codes[row, column] = code
        if fault:
            self.faults.setdefault(row, {})[column] = fault

    def marked(self, rows: Iterator[list[Cell]]) -> Iterator[list[Cell]]:
        for i, (row, _) in enumerate(zip_longest(rows, range(self.height))):
            cells = row or []
            for j, fault in self.faults.get(i, {}).items():
                cells.extend([""] * (j + 1 - len(cells)))
                cells[j] = fault
            yield cells


Styles = dict[str, Style]


def _error(code: int) -> str:
    return str(xlrd.error_text_from_code.get(code, "#ERROR"))


def of_xls(data: bytes, _: str) -> Styles:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    codes = [book.format_map[xf.format_key].format_str or "" for xf in book.xf_list]
    styles = {}
    for sheet in book.sheets():
        style = styles[sheet.name] = Style()
        style.merged = [(r, c, below - 1, right - 1) for r, below, c, right in sheet.merged_cells]
        for i, row in enumerate(sheet.get_rows()):
            for j, cell in enumerate(row):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    fault = _error(cell.value) if cell.ctype == xlrd.XL_CELL_ERROR else None
                    style.add(i, j, codes[cell.xf_index], fault)
    return styles


# The numbers of the records of an .xlsb file, from Microsoft's specification [MS-XLSB].
_ROW, _CELLS, _ERRORS = 0, range(2, 12), (3, 11)
_FORMAT, _STYLE, _SHEET, _MERGE, _CELL_STYLES = 44, 47, 156, 176, 617


def of_xlsb(data: bytes, _: str) -> Styles:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
        paths = {link.get("Id"): link.get("Target", "").removeprefix("/xl/") for link in links}
        has_styles = "xl/styles.bin" in archive.namelist()
        codes = _xlsb_codes(archive.read("xl/styles.bin") if has_styles else b"")
        styles = {}
        for kind, body in _records(archive.read("xl/workbook.bin")):
            if kind == _SHEET:
                link = _wide_text(body, 8)
                title = _wide_text(body, 12 + 2 * len(link))
                styles[title] = _xlsb_sheet(archive.read(f"xl/{paths[link]}"), codes)
    return styles


def _xlsb_codes(data: bytes) -> dict[int, str]:
    known, codes = dict(BUILTIN_FORMATS), dict[int, str]()
    for kind, body in _records(data):
        if kind == _FORMAT:
            known[struct.unpack_from("<H", body)[0]] = _wide_text(body, 2)
        elif kind == _CELL_STYLES:
            codes.clear()  # those before are of named styles
        elif kind == _STYLE:
            codes[len(codes)] = known.get(struct.unpack_from("<H", body, 2)[0], "")
    return codes


def _xlsb_sheet(data: bytes, codes: dict[int, str]) -> Style:
    style, row = Style(), 0
    for kind, body in _records(data):
        if kind == _ROW and body:
            row = struct.unpack_from("<I", body)[0]
        elif kind in _CELLS:
            column, packed = struct.unpack_from("<II", body)
            fault = _error(body[8]) if kind in _ERRORS else None
            style.add(row, column, codes.get(packed & 0xFFFFFF, ""), fault)
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            style.merged.append((top, left, bottom, right))
    return style


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each starts with its kind and its length, in groups of seven bits."""
    place = 0
    while place < len(data):
        head = [0, 0]
        for k in range(2):
            for shift in range(0, 28, 7):
                head[k] |= (data[place] & 0x7F) << shift
                place += 1
                if data[place - 1] < 0x80:
                    break
        yield head[0], data[place : place + head[1]]
        place += head[1]


def _wide_text(body: bytes, place: int) -> str:
    length = struct.unpack_from("<I", body, place)[0]
    return body[place + 4 : place + 4 + 2 * length].decode("utf-16-le")


_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"


def of_ods(data: bytes, label: str) -> Styles:
    """An .ods file saves each cell's text, so its format is whatever stands beside the digits."""
    styles, style, i, j = {}, Style(), 0, 0
    cells: list[tuple[int, str, str | None]] = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        for _, node in ElementTree.iterparse(content):
            tag = node.tag.removeprefix(_TABLE)
            if tag in ("table-cell", "covered-table-cell"):
                kind = node.get(f"{_OFFICE}value-type")
                text = "".join(t for p in node.findall(_PARAGRAPH) for t in p.itertext())
                count = int(node.get(f"{_TABLE}number-columns-repeated", 1))
                if kind or text or node.get(f"{_TABLE}formula"):
                    require_cells(len(cells) + count, label)
                    code = _ods_code(kind, text, node.get(f"{_OFFICE}currency", ""))
                    # A formula shows nothing until it is calculated, and may then show an error.
                    failed = text.startswith(("#", "Err:")) or not (kind or text)
                    cells += [(j + k, code, text if failed else None) for k in range(count)]
                if spanned := int(node.get(f"{_TABLE}number-rows-spanned", 1)) - 1:
                    style.merged.append((i, j, i + spanned, j))
                j += count
            elif tag == "table-row":
                count = int(node.get(f"{_TABLE}number-rows-repeated", 1))
                require_cells((i + count) * len(cells), label)
                for (column, code, fault), k in product(cells, range(count) if cells else ()):
                    place = f"={get_column_letter(column + 1)}{i + k + 1}"
                    style.add(i + k, column, code, Uncalculated(place) if fault == "" else fault)
                i, j, cells = i + count, 0, []
                node.clear()
            elif tag == "table":
                styles[node.get(f"{_TABLE}name", "")], style, i = style, Style(), 0
    return styles


def _ods_code(kind: str | None, text: str, currency: str) -> str:
    if kind == "percentage":
        return "0%"
    if kind not in ("float", "currency"):
        return ""
    if re.fullmatch("0[0-9]+", text):
        return "0" * len(text)
    words = re.sub(r'[-+0-9.,"]', " ", text).strip()
    return f'0"{words} {currency}"' if words or currency else ""
