"""The sheets of an xlsx workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from crosshold.models.errors import listed
from crosshold.tables.formats.cells import Cell, Grid, Uncalculated
from crosshold.tables.formats.number_formats import as_shown
from crosshold.tables.formats.sheets import Area, Sheet, grid_of

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell [^>]*?ref=.([A-Z]{1,3}[0-9]+:[A-Z]{1,3}[0-9]+)")
_HIDDEN = re.compile(rb"<(?:\w+:)?row (?=[^>]*?\bhidden=.(?:1|true))[^>]*?\br=.([0-9]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def sheets(data: bytes, label: str) -> list[Sheet]:
    return [
        Sheet(
            page.title,
            page.sheet_state == "visible",
            partial(_rows, page),
            partial(_grid, page, data, label),
        )
        for page in _open(data, values=True).worksheets
    ]


def _open(data: bytes, values: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )
    for page in book.worksheets:
        page.reset_dimensions()  # the recorded size is often wrong
    return book


def _rows(page: Any) -> Iterator[list[Cell]]:
    return ([_value(cell) for cell in row] for row in page.rows)


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None or isinstance(value, datetime.date):
        return value or ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return as_shown(value, cell.number_format or "")


def _grid(page: Any, data: bytes, label: str) -> Grid:
    # Read-only sheets tell neither of merged cells nor of hidden rows.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(page._worksheet_path)
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        stale = any(re.search(rb"fullCalcOnLoad=.(1|true)", book) for book in books)
    doubts: list[str] = []
    rows = _rows(page)
    if _FORMULA.search(xml):
        rows = _checked_rows(page, _open(data, values=False)[page.title], stale, doubts)
    grid = grid_of(rows, map(_area, _MERGED.findall(xml)), label)
    if doubts:
        grid.doubts.append(
            f"has formulas in {listed(doubts)} whose saved value of 0 may never have been "
            "calculated. Open the workbook in a spreadsheet program and save it again"
        )
    if hidden := sorted(set(map(int, _HIDDEN.findall(xml))) & set(grid.numbers)):
        grid.doubts.append(
            f"has hidden or filtered rows, {listed(hidden)}, which are read like the others. To "
            "leave rows out, use the setting where or exclude"
        )
    return grid


def _area(reference: bytes) -> Area:
    left, top, right, bottom = (int(n or 1) - 1 for n in range_boundaries(reference.decode()))
    return top, left, bottom, right


def _checked_rows(page: Any, formulas: Any, stale: bool, doubts: list[str]) -> Iterator[list[Cell]]:
    """The rows, in which a formula with no value, or with a 0 in place of one, is marked."""

    def pairs() -> Iterator[list[tuple[Any, bool]]]:
        for row, written in zip(page.rows, formulas.rows, strict=True):
            yield [(cell, as_is.data_type == "f") for cell, as_is in zip(row, written, strict=True)]

    # A program that cannot calculate saves 0 for every formula, and asks for a full calculation.
    never = stale and not any(cell.value for row in pairs() for cell, formula in row if formula)
    for row in pairs():
        cells = [_value(cell) for cell, _ in row]
        for j, (cell, formula) in enumerate(row):
            if not formula:
                continue
            if (cell.value is None and cell.data_type == "n") or (never and cell.value is not None):
                cells[j] = Uncalculated(f"={cell.coordinate}")
            elif stale and cell.value == 0:
                doubts.append(cell.coordinate)
        yield cells
