"""The settings that fill and choose rows and columns: fill_down, where, exclude and ignore."""

import datetime
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from crosshold.models.arrays import Mask
from crosshold.models.errors import listed, suggestion
from crosshold.tables.dates import candidates
from crosshold.tables.formats.cells import Cell, Uncalculated, cleaned, folded
from crosshold.tables.numerals import reading
from crosshold.tables.source import Reference, Source
from crosshold.tables.table import Table

_BY_COLUMN = ("fill_down", "where", "exclude", "ignore")


class Selection:
    """Each setting acts as soon as its column exists, before a table is reshaped or after."""

    def __init__(self, source: Source) -> None:
        excluded = source.get("exclude", ())
        self._names = [] if isinstance(excluded, Mapping) else list(excluded)
        self._unmet = list(self._names)
        self._waiting: list[tuple[str, Reference]] = [
            (setting, column)
            for setting in _BY_COLUMN
            if setting != "exclude" or isinstance(excluded, Mapping)
            for column in source.get(setting, ())
        ]

    def apply(self, table: Table) -> set[str]:
        """Returns the headers of the columns in which `where` leaves one value."""
        settled = set()
        for setting, column in list(self._waiting):
            places = table.named(column) or (table.meant(column) if setting != "ignore" else [])
            if not places:
                continue
            self._waiting.remove((setting, column))
            if setting == "ignore":
                table.drop_columns(places)
                continue
            j = table.only(places)
            if setting == "fill_down":
                table.set_column(j, list(accumulate(table.columns[j], _or_above)))
                continue
            given = table.source.get(setting)[column]
            values = given if isinstance(given, list | tuple) else [given]
            _filter(table, j, values, setting)
            settled |= {table.headers[j]} if setting == "where" and len(values) == 1 else set()
        return settled

    def exclude_names(self, table: Table, columns_too: bool) -> None:
        labels = table.label_columns() or list(table.everything()[:2])
        hit = np.zeros(len(table.rows), dtype=bool)
        for name in self._names:
            rows = np.any([_rows_with(table.columns[j], name) for j in labels], axis=0)
            columns = np.flatnonzero(_rows_with(table.headers, name) & columns_too).tolist()
            if (rows.any() or columns) and name in self._unmet:
                self._unmet.remove(name)
                table.record.notes.append(f"{name!r} is left out of {table.label}, as set.")
            hit |= rows
            if columns:
                table.drop_columns(columns)
                labels = table.label_columns() or list(table.everything()[:2])
        table.drop_rows(np.flatnonzero(hit).tolist())

    def require_done(self, table: Table) -> None:
        for setting, column in self._waiting:
            table.required(column, setting)
        for name in self._unmet:
            known = table.texts((table.label_columns() or [0])[0])
            raise table.problems.fatal(
                f"its exclude setting names {name!r}, but no row has that name."
                f"{suggestion(name, known)} Correct or remove it."
            )


def _or_above(above: Cell, cell: Cell) -> Cell:
    return above if cell == "" else cell


def _filter(table: Table, column: int, values: Sequence[object], setting: str) -> None:
    cells, header = table.columns[column], table.headers[column]
    distinct = dict.fromkeys(cells)
    for cell in distinct:
        if isinstance(cell, Uncalculated):
            raise table.problems.fatal(f"{header} {cell.fault}", table.rows[cells.index(cell)])
    hit = np.zeros(len(cells), dtype=bool)
    for value in values:
        rows = _rows_with(cells, value)
        if not rows.any():
            known = [cleaned(cell) for cell in distinct if cell != ""]
            raise table.problems.fatal(
                f"its {setting} setting asks for {header} = {str(value)!r}, which no row has."
                f"{suggestion(value, known)} Choose from {listed(known, 12)}."
            )
        hit |= rows
    if "" in distinct and "" not in values and cells[0] != "":
        remedy = f"""If a blank means the value above it, add fill_down = ["{header}"]."""
        blanks = cells.count("")
        if 2 <= len(distinct) - 1 == len(cells) - blanks:
            raise table.problems.fatal(
                f"{header} is filled in only at the start of each group, so {setting} would miss "
                f"the other rows. {remedy}"
            )
        table.record.warn(f"{header} is blank in {blanks:,} rows of {table.label}. {remedy}")
    kept = hit if setting == "where" else ~hit
    table.record.notes.append(
        f"Of {len(cells):,} rows of {table.label}, {kept.sum():,} are read: those whose {header} "
        f"is {'not ' * (setting == 'exclude')}{listed(values)}."
    )
    table.keep_rows(kept)


def _rows_with(cells: Sequence[Cell], value: object) -> Mask:
    wanted = folded(cleaned(value) if isinstance(value, float) else str(value))
    days = set(candidates(str(value)).values()) if len(wanted) >= 8 else set()
    day = days.pop() if len(days) == 1 else None

    def fits(cell: Cell) -> bool:
        text = cleaned(cell)
        if folded(text) == wanted:
            return True
        if isinstance(value, int | float) and not isinstance(value, bool):
            return reading(cell).point == value
        is_date = isinstance(cell, datetime.date) or isinstance(value, datetime.date)
        return bool(day) and (is_date or "-" in wanted) and day in candidates(text).values()

    matches = {cell for cell in set(cells) if fits(cell)}
    return np.fromiter(map(matches.__contains__, cells), dtype=bool, count=len(cells))
