"""What every kind of workbook has in common: the choice of a sheet, and its cells as a grid."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from crosshold.models.errors import InputError, listed, suggestion
from crosshold.tables.formats.cells import Cell, Grid, HeaderScore, Shown, require_cells, squashed

MAX_SHEET_ROWS = 2**20
# First row, first column, last row and last column, counted from 0.
Area = tuple[int, int, int, int]


class Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterator[list[Cell]]]
    """From the sheet's first row and column on."""
    grid: Callable[[], Grid]


def chosen(
    sheets: list[Sheet], label: str, wanted: str | int | None, role: str, score: HeaderScore
) -> Sheet:
    """Without a choice: that called `role`, or else the only one with a header that is expected."""
    titles = [sheet.title for sheet in sheets]
    if wanted is not None and str(wanted) in titles:
        return sheets[titles.index(str(wanted))]
    if isinstance(wanted, int) and 1 <= wanted <= len(sheets):
        return sheets[wanted - 1]
    named = [sheet for sheet in sheets if squashed(sheet.title) == squashed(str(wanted or role))]
    if len(named) == 1:
        return named[0]
    if wanted is not None:
        raise InputError(
            f"{label} has no sheet {wanted!r}.{suggestion(wanted, titles)} "
            f"Its sheets, counted from 1, are {listed(titles, 20)}."
        )
    used = [sheet for sheet in sheets if in_use(sheet)]
    if len(used) > 1:
        used = [s for s in used if any(score(row) > 1 for row in islice(s.rows(), 100))] or used
    if len(used) > 1:
        raise InputError(
            f"{label} has the sheets {listed(titles, 20)}. "
            f'Choose one with the setting sheet = "{used[0].title}".'
        )
    return (used or sheets)[0]


def in_use(sheet: Sheet) -> bool:
    return sheet.visible and next(sheet.rows(), None) is not None


def grid_of(rows: Iterable[list[Cell]], merged: Iterable[Area], label: str) -> Grid:
    """The rows that are not empty. A cell that is merged down several stands in each."""
    found: dict[int, list[Cell]] = {}
    count = 0
    for i, cells in enumerate(rows):
        count += len(cells)
        require_cells(count, label)
        if i >= MAX_SHEET_ROWS:
            raise InputError(f"{label} is beyond the limit of {MAX_SHEET_ROWS:,} rows in a sheet.")
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            found[i] = cells
    for top, left, bottom, _ in merged:
        if bottom == top or len(found.get(top, ())) <= left:
            continue
        count += bottom - top
        require_cells(count, label)
        cell = found[top][left]
        if isinstance(cell, float):
            copy = Shown(cell)
            vars(copy).update(getattr(cell, "__dict__", {}), merged=True)
            cell = copy
        for row in (found[i] for i in range(top + 1, bottom + 1) if i in found):
            row.extend([""] * (left + 1 - len(row)))
            row[left] = cell
    return Grid(list(found.values()), [i + 1 for i in found], None, [])
