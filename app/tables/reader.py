"""From a CSV, TSV or xlsx file or a DataFrame to a `Table`: finding its header and its rows."""

import datetime
import hashlib
import numbers
import re
from functools import lru_cache

import pandas as pd

from crosshold.models.errors import InputError
from crosshold.tables.formats import delimited, workbook
from crosshold.tables.formats.cells import (
    Cell,
    Grid,
    HeaderScore,
    NameIndex,
    cleaned,
    require_cells,
    squashed,
)
from crosshold.tables.formats.text import decode, read_bytes
from crosshold.tables.headers import Vocabulary, without_unit
from crosshold.tables.numerals import NOTHING, reading
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table

_UNNAMED = re.compile(r"Unnamed: \d+")
_REMARK = re.compile(r"```|#\s|(sources?|notes?)\s*:|\*+\s?\w.*\s", re.IGNORECASE)


def open_table(
    source: Source, record: Record, vocabulary: Vocabulary, names: NameIndex | None = None
) -> Table:
    """Read a table whose header is the row with most words of `vocabulary` and of `names`."""
    score = _header_score(source, vocabulary, names)
    grid, label = _grid(source, record, score, names)
    if not grid.rows:
        raise InputError(f"{label} is empty. It needs a row of column names, then the data.")
    tidy = not source.get("verbatim")
    top = _header_position(grid.rows[: delimited.SAMPLE_ROWS], score) if tidy else 0
    kept = [i for i in range(top + 1, len(grid.rows)) if not (tidy and _is_remark(grid.rows[i]))]
    header = ["" if _UNNAMED.fullmatch(str(cell)) else cell for cell in grid.rows[top]]
    if tidy and kept and (joined := _with_units(header, grid.rows[kept[0]], names)):
        header, kept = joined, kept[1:]
    body = [grid.rows[i] for i in kept]
    named = max((j + 1 for j, cell in enumerate(header) if cell != ""), default=0)
    require_cells(named * len(body), label)
    numbers = [grid.numbers[i] for i in kept]
    overlong = [i for i, row in enumerate(body) if len(row) > named and _filled(row[named:])]
    columns = [[row[j] if j < len(row) else "" for row in body] for j in range(named)]
    used = [j for j in range(named) if header[j] != "" or _filled(columns[j])]
    columns, header = [columns[j] for j in used], [header[j] for j in used]
    table = Table(source, record, label, columns, numbers, grid.separator, header)
    if grid.separator:
        table.complain(
            overlong,
            lambda i: (
                f"there are more values than the {named} column names in row "
                f"{grid.numbers[top]}. Name every column, and put quotation marks around a name "
                f"or number that holds {grid.separator!r}."
            ),
        )
        # The other cells of such a row are out of place, so their errors would only mislead.
        table.drop_rows(overlong)
    elif overlong:
        record.notes.append(f"Cells to the right of the last column name in {label} are not read.")
    for i in range(top):
        _refuse_data_above(table, grid.rows[i], grid.numbers[i], names)
    table.name_columns(vocabulary)
    return table


def _grid(
    source: Source, record: Record, score: HeaderScore, names: NameIndex | None
) -> tuple[Grid, str]:
    if isinstance(source.file, pd.DataFrame):
        label = f"The {source.role.name} DataFrame"
        return _frame_grid(source.file, label), label
    label = source.file
    data = read_bytes(record.folder / label.replace("\\", "/"))  # as written on Windows
    record.inputs[label] = hashlib.sha256(data).hexdigest()
    if workbook.is_workbook(data):
        grid, title = workbook.read_sheet(data, label, source.get("sheet"), source.role.name, score)
        return grid, f"{label} (sheet {title})"
    if source.get("sheet") is not None:
        raise InputError(f"{label} is not an xlsx workbook, so remove its sheet setting.")
    setting = source.hint('encoding = "cp1251"')
    remedy = f"Save it as CSV UTF-8, or name its code page, as in {setting}."
    text, guess = decode(data, label, source.get("encoding"), remedy, names.names if names else ())
    record.notes.extend([guess] if guess else [])
    separator, verbatim = source.get("separator"), source.get("verbatim", False)
    return delimited.split(text.rstrip("\x1a\x00"), label, separator, score, verbatim), label


def _frame_grid(frame: pd.DataFrame, label: str) -> Grid:
    require_cells(frame.size, label)
    header: list[object] = [c[-1] if isinstance(c, tuple) else c for c in frame.columns]
    columns = [column.tolist() for _, column in frame.items()]
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        levels = [k for k, name in enumerate(frame.index.names) if name not in header]
        header = [*(frame.index.names[k] for k in levels), *header]
        columns = [*(frame.index.get_level_values(k).tolist() for k in levels), *columns]
    rows = [[_frame_cell(value) for value in row] for row in (header, *zip(*columns, strict=True))]
    kept = [i for i, row in enumerate(rows) if _filled(row)]
    return Grid([rows[i] for i in kept], kept)


def _frame_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return float(value) if value == value else ""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    return value if isinstance(value, datetime.date) else str(value)


def _header_score(source: Source, vocabulary: Vocabulary, names: NameIndex | None) -> HeaderScore:
    spellings = [*vocabulary, *(alias for aliases in vocabulary.values() for alias in aliases)]
    mapped = source.get("columns", {})
    words = {squashed(word) for word in (*spellings, *mapped, *mapped.values())} - {""}

    @lru_cache(maxsize=10_000)
    def meaning(cell: Cell) -> tuple[str, object]:
        text = cleaned(cell)
        if names and names.find(text) >= 0:
            return "name", text
        if reading(cell).is_number:
            return "number", None
        word = squashed(without_unit(text)[0])
        return ("word", word) if word in words or squashed(text) in words else ("other", None)

    def score(row: list[Cell]) -> int:
        found = [kind for kind, _ in {meaning(cell) for cell in row[:200] if cell != ""}]
        # A row of data has names too, but beside numbers.
        named = found.count("name")
        return found.count("word") + (named if named > 2 or "number" not in found else 0)

    return score


def _header_position(rows: list[list[Cell]], score: HeaderScore) -> int:
    scores = [score(row) if _filled(row) > 1 else 0 for row in rows]
    if max(scores) > 1:
        return scores.index(max(scores))
    widths = [_filled(row) for row in rows]
    least = min(max(widths), max(2, sorted(widths)[len(widths) // 2] - 1))
    wide = [i for i, width in enumerate(widths) if width >= least]
    # A word of ours in a row of data, such as a sector called "name", does not make a header.
    first_number = next((i for i in wide if any(reading(c).is_number for c in rows[i])), len(rows))
    return next((i for i in wide if scores[i] and i < first_number), wide[0])


def _with_units(header: list[Cell], row: list[Cell], names: NameIndex | None) -> list[Cell] | None:
    """The header with the units that stand below it, or None if `row` is not a row of units."""
    units = [cleaned(cell).strip("()[]") for cell in row] + [""] * (len(header) - len(row))
    if len(units) > len(header) or (units[0] and _filled(row) == 1):
        return None
    joined: list[Cell] = []
    for cell, unit in zip(header, units, strict=True):
        stated = f"{cleaned(cell)} ({unit})"
        is_name = names is not None and names.find(cleaned(cell)) >= 0
        meaning = without_unit(stated)[1]
        # A header that is a name must stay one, so it cannot carry a percent sign.
        is_unit = meaning and not (is_name and meaning == "%") and not reading(unit).is_number
        if unit not in NOTHING and (not is_unit or (names and names.find(unit) >= 0)):
            return None
        joined.append(cell if unit in NOTHING or is_name or cell == "" else stated)
    return joined


def _refuse_data_above(table: Table, row: list[Cell], number: int, names: NameIndex | None) -> None:
    """Titles are skipped, but a row that sorting moved above the header must not be lost."""
    figures = sum(reading(cell).is_number for cell in row)
    named = sum(names.find(cleaned(cell)) >= 0 for cell in row) if names else figures - 1
    if figures and named > 0 and _filled(row) >= max(3, len(table.headers) - 1):
        table.problems.add(
            number, "this looks like data above the column names. Move it down, or remove it."
        )


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _is_remark(row: list[Cell]) -> bool:
    return _filled(row) == 1 and bool(_REMARK.match(str(row[0])))
