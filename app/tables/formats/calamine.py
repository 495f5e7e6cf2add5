"""The sheets of .xls, .xlsb and .ods workbooks, whose values python-calamine reads."""

import datetime
import io
from collections.abc import Callable, Iterator
from functools import cache

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from crosshold.tables.formats.cells import Cell, Grid, require_cells
from crosshold.tables.formats.number_formats import as_shown
from crosshold.tables.formats.sheets import Sheet, grid_of
from crosshold.tables.formats.styles import Styles


def sheets(data: bytes, label: str, styles_of: Callable[[bytes, str], Styles]) -> list[Sheet]:
    # calamine fills a sheet's whole rectangle, so its size is checked first.
    styles = styles_of(data, label)
    for found in styles.values():
        require_cells(found.height * found.width, label)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def sheet(title: str, visible: bool) -> Sheet:
        page, style = cache(lambda: book.get_sheet_by_name(title)), styles[title]

        def rows() -> Iterator[list[Cell]]:
            for i, row in enumerate(page().to_python(skip_empty_area=False)):
                yield [_value(value, style.codes.get((i, j), "")) for j, value in enumerate(row)]

        def grid() -> Grid:
            return grid_of(style.marked(rows()), style.merged, label)

        return Sheet(title, visible, rows, grid)

    return [
        sheet(about.name, about.visible == SheetVisibleEnum.Visible)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _value(value: object, code: str) -> Cell:
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return as_shown(int(value) if abs(value) < 2**53 and value == int(value) else value, code)
