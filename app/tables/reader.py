"""From a CSV file, a workbook or a DataFrame to a `Table`, shaped as its settings say."""

import gc
import hashlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress

import pandas as pd

from crosshold.models.errors import InputError
from crosshold.tables.formats import delimited, workbook
from crosshold.tables.formats.cells import (
    Cell,
    Grid,
    HeaderScore,
    NameIndex,
    Uncalculated,
    cleaned,
    filled,
    never_calculated,
    require_cells,
)
from crosshold.tables.formats.frames import frame_grid
from crosshold.tables.formats.text import decode, read_bytes
from crosshold.tables.headers import Vocabulary
from crosshold.tables.numerals import reading
from crosshold.tables.problems import in_rows
from crosshold.tables.shaping import footnotes, header_rows
from crosshold.tables.shaping.combining import add_up_columns
from crosshold.tables.shaping.ragged import check_lengths
from crosshold.tables.shaping.reshape import pivoted, transposed
from crosshold.tables.shaping.selection import Selection
from crosshold.tables.shaping.unit_columns import check_unit_columns, check_units
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import says_total


def open_table(
    source: Source, record: Record, vocabulary: Vocabulary, names: NameIndex | None = None
) -> Table:
    """Read a table whose header is the row with most words of `vocabulary` and of `names`."""
    score = header_rows.header_score(source, vocabulary, names)
    with _without_collection():
        table = laid_out(source, record, vocabulary, names)
        selection = Selection(source)
        if source.get("transpose"):
            table = transposed(table, selection.apply(table), score)
        if source.get("pivot"):
            selection.apply(table)
            selection.exclude_names(table, columns_too=False)
            table = pivoted(table)
        selection.apply(table)
        selection.exclude_names(table, columns_too=names is not None)
        selection.require_done(table)
    check_unit_columns(table, table.everything())
    add_up_columns(table)
    table.name_columns()
    if table.separator is None:
        _require_calculated(table, names)
    return table


@contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would walk through a million rows again and again as they are made."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def laid_out(
    source: Source,
    record: Record,
    vocabulary: Vocabulary,
    names: NameIndex | None = None,
) -> Table:
    """The table as it stands in its file, without titles and footnotes."""
    score = header_rows.header_score(source, vocabulary, names)
    grid, label = _grid(source, record, score, names)
    for doubt in grid.doubts:
        record.warn(f"{label} {doubt}.")
    if last := source.get("last_row"):
        del grid.rows[bisect_right(grid.numbers, last) :]
    if not grid.rows:
        raise InputError(f"{label} is empty. It needs a row of column names, then the data.")
    if names and source.get("labels") is False:
        grid = header_rows.without_labels(grid, label, names)
        header = header_rows.Header(grid.rows[0], 0, 1)
    else:
        header = header_rows.find_header(grid, label, source, score, names)
    cells, body, numbers = header.cells, grid.rows[header.end :], grid.numbers[header.end :]
    if not source.get("verbatim"):
        end = footnotes.first_footnote(grid, header.end, cells, score, names) - header.end
        if marks := footnotes.marks_of(body[end:]):
            cells, *body[:end] = (
                [footnotes.unmarked(cell, marks, names) for cell in row]
                for row in (cells, *body[:end])
            )
        if noted := [i for i in range(end, len(body)) if not footnotes.is_remark(body[i])]:
            where = in_rows(numbers[i] for i in noted)
            record.notes.append(f"The text in {where} of {label} is taken for a footnote.")
        kept = [not footnotes.is_remark(row) for row in body[:end]]
        body, numbers = list(compress(body, kept)), list(compress(numbers, kept))
    width = max((j + 1 for j, cell in enumerate(cells) if cell != ""), default=0)
    require_cells(width * len(body), label)
    if grid.separator and not source.get("verbatim"):
        body = delimited.with_other_separator(body, width, label, grid.separator, record.notes)
    columns = [[row[j] if j < len(row) else "" for row in body] for j in range(width)]
    table = Table(
        source, record, label, vocabulary, columns, numbers, grid.separator, cells[:width]
    )
    table.drop_columns(
        [j for j in range(width) if cells[j] == header_rows.UNUSED]
        + [j for j in range(width) if cells[j] == "" and not filled(columns[j])]
    )
    if header.by_field:
        table.mapping.pop(source.role.fields[0], None)
    if names:
        pairs = zip(map(cleaned, cells), map(cleaned, header.units), strict=False)
        stated = {unit for cell, unit in pairs if names.find(cell) >= 0 and unit != cell}
        check_units(table, stated, "the row of units")
    check_lengths(table, body, width, grid.numbers[header.top], names)
    if source.get("first_row") is None:
        _refuse_data_above(table, grid, header, names)
    return table


def _grid(
    source: Source, record: Record, score: HeaderScore, names: NameIndex | None
) -> tuple[Grid, str]:
    if isinstance(source.file, pd.DataFrame):
        label = f"The {source.role.name} DataFrame"
        levels = source.get("header_rows", 2 if source.role.fields else 1)
        return frame_grid(source.file, label, levels), label
    label = source.file
    data = read_bytes(record.folder / label.replace("\\", "/"))  # as written on Windows
    record.inputs[label] = hashlib.sha256(data).hexdigest()
    if workbook.is_workbook(data):
        grid, title = workbook.read_sheet(data, label, source.get("sheet"), source.role.name, score)
        return grid, f"{label} (sheet {title})"
    if source.get("sheet") is not None:
        raise InputError(f"{label} is not a workbook, so remove its sheet setting.")
    setting = source.hint('encoding = "cp1251"')
    remedy = f"Save it as CSV UTF-8, or name its code page, as in {setting}."
    text, guess = decode(data, label, source.get("encoding"), remedy, names.names if names else ())
    record.notes.extend([guess] if guess else [])
    separator, verbatim = source.get("separator"), source.get("verbatim", False)
    if source.get("labels") is False and not set(text) & set(delimited.SEPARATORS):
        separator = separator or " "
    return delimited.split(text.rstrip("\x1a\x00"), label, separator, score, verbatim), label


def _refuse_data_above(
    table: Table, grid: Grid, header: header_rows.Header, names: NameIndex | None
) -> None:
    """Titles are skipped, but a row of data above the header, or in its place, must not be lost."""

    def is_data(row: list[Cell], least: int) -> bool:
        figures = sum(reading(cell).is_number for cell in row)
        named = sum(names.find(cleaned(cell)) >= 0 for cell in row) if names else figures - 1
        return bool(figures) and named > 0 and filled(row) >= max(least, len(table.headers) - 1)

    for row, number in zip(grid.rows[: header.top], grid.numbers, strict=False):
        if is_data(row, 3):
            table.problems.add(
                number,
                "this looks like data above the column names. Move it down, or remove it. If it "
                "is no data, give the first row that is in the setting first_row.",
            )
    by_number = table.mapping and all(isinstance(ref, int) for ref in table.mapping.values())
    reshaped = table.source.get("transpose") or table.source.get("pivot")
    if by_number and not reshaped and set(table.mapping) & set(table.source.role.labels):
        numbered = [header.cells[table.positions[j] - 1] for j in table.wanted_columns()]
        if any(reading(cell).is_number for cell in numbered):
            number = grid.numbers[header.top]
            raise table.problems.fatal(
                f"this row may be a header or data. Say where the data starts, with the setting "
                f"first_row = {number} or first_row = {number + 1}.",
                number,
            )


def _require_calculated(table: Table, names: NameIndex | None) -> None:
    """A formula without a value does no harm in a row of totals or in a column that is not read."""
    is_list = not table.source.role.open_ended and len(table.found) > 1

    def is_total(cell: Cell) -> bool:
        return says_total(cleaned(cell)) and not (names and names.find(cleaned(cell)) >= 0)

    needed = []
    for j, (header, cells) in enumerate(zip(table.headers, table.columns, strict=True)):
        if Uncalculated not in set(map(type, cells)):
            continue
        faults = {i: cell for i, cell in enumerate(cells) if isinstance(cell, Uncalculated)}
        is_read = not is_list or j in table.found.values() or (names and names.find(header) >= 0)
        for i, cell in faults.items() if is_read and not (names and is_total(header)) else ():
            if not any(is_total(column[i]) for column in table.columns[:5]):
                needed.append(cell)
        table.set_column(j, ["" if i in faults else cell for i, cell in enumerate(cells)])
    if needed:
        raise table.problems.fatal(never_calculated(needed))
