"""The cells of one sheet of an xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

from crosshold.models.errors import InputError, listed, suggestion
from crosshold.tables.formats.cells import Cell, Grid, HeaderScore, Percent, require_cells, squashed

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_SHEET_ROWS = 2**20


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(
    data: bytes, label: str, sheet: str | int | None, role: str, score: HeaderScore
) -> tuple[Grid, str]:
    """The chosen sheet and its title.

    Without a choice: that called `role`, or else the only one with a header that is expected.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            # zipfile never unpacks more than the size that a member declares.
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{label} unpacks to {unpacked / 2**20:,.0f} MiB, above the limit of "
                    f"{MAX_UNPACKED_BYTES // 2**20} MiB. Save the sheet that is needed as CSV."
                )
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            pages = _open(data, values=True).worksheets
            page = _named(pages, label, sheet, role) or _only(pages, label, score)
            grid, empty = _cells(page, label)
            if empty and _has_formulas(archive):
                _require_calculated(_open(data, values=False)[page.title], empty, label)
            return grid, str(page.title)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any exception
        raise InputError(
            f"{label} is not a readable xlsx workbook ({str(error)[:100]}). "
            "Save it as .xlsx without a password, or as CSV; .xls and .ods are not read."
        ) from None


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )


def _named(pages: list[Any], label: str, sheet: str | int | None, role: str) -> Any:
    titles = [page.title for page in pages]
    for page in pages:
        page.reset_dimensions()  # the recorded size is often wrong
    if sheet in titles or (isinstance(sheet, int) and str(sheet) in titles):
        return pages[titles.index(str(sheet))]
    if isinstance(sheet, int) and 1 <= sheet <= len(pages):
        return pages[sheet - 1]
    named = [page for page in pages if squashed(page.title) == squashed(str(sheet or role))]
    if len(named) == 1:
        return named[0]
    if sheet is not None:
        raise InputError(
            f"{label} has no sheet {sheet!r}.{suggestion(sheet, titles)} "
            f"Its sheets, counted from 1, are {listed(titles, 20)}."
        )
    return None


def _only(pages: list[Any], label: str, score: HeaderScore) -> Any:
    def has_header(page: Any) -> bool:
        rows = (
            [_value(c) for c in row[:200] if c.value is not None] for row in islice(page.rows, 100)
        )
        return any(score(row) > 1 for row in rows)

    used = [p for p in pages if p.sheet_state == "visible" and next(p.rows, None) is not None]
    if len(used) > 1:
        used = [page for page in used if has_header(page)] or used
    if len(used) > 1:
        raise InputError(
            f"{label} has the sheets {listed((page.title for page in pages), 20)}. "
            f'Choose one with the setting sheet = "{used[0].title}".'
        )
    return (used or pages)[0]


def _cells(page: Any, label: str) -> tuple[Grid, set[tuple[int, int]]]:
    """The grid, and where cells are stored without a value, as formulas never calculated are."""
    grid, empty, count = Grid([], []), set(), 0
    for number, row in enumerate(page.rows, start=1):
        count += len(row)
        require_cells(count, label)
        if number > MAX_SHEET_ROWS:
            raise InputError(f"{label} is beyond the limit of {MAX_SHEET_ROWS:,} rows in a sheet.")
        cells = ["" if cell.value is None else _value(cell) for cell in row]
        empty |= {
            (number, column)
            for column, cell in enumerate(row)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        }
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            grid.rows.append(cells)
            grid.numbers.append(number)
    return grid, empty


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    shown = cell.number_format or ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return Percent(value)
    if isinstance(value, int) and (re.fullmatch("00+", shown) or abs(value) > 2**53):
        return str(value).zfill(len(shown) if shown.isdigit() else 0)
    return float(value)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    sheets = (name for name in archive.namelist() if "worksheets/" in name)
    return any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in sheets)


def _require_calculated(page: Any, empty: set[tuple[int, int]], label: str) -> None:
    page.reset_dimensions()
    formulas = [
        cell.coordinate
        for number, row in enumerate(page.rows, start=1)
        for column, cell in enumerate(row)
        if cell.data_type == "f" and (number, column) in empty
    ]
    if formulas:
        raise InputError(
            f"{label}: the formulas in {listed(formulas)} have no saved value. "
            "Open the workbook in a spreadsheet program and save it again."
        )
