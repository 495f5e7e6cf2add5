"""Splitting CSV and TSV text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from crosshold.models.errors import InputError
from crosshold.tables.formats.cells import Cell, Grid, HeaderScore, require_cells

# On a tie the earlier wins: a comma is the likeliest to be part of a value.
SEPARATORS = "\t;|,"
SAMPLE_ROWS = 100


def split(text: str, label: str, separator: str | None, score: HeaderScore, verbatim: bool) -> Grid:
    declared = re.match(r'"?sep=([^\r\n"])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    separator = separator or (declared[1] if declared else _likeliest(text, score))
    require_cells(text.count(separator) + max(text.count("\n"), text.count("\r")), label)
    try:
        return _rows(text, label, separator, verbatim)
    except InputError:
        # Spaces after a closing quote are harmless, unlike a quote that is never closed.
        tidied = re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)', '"', text)
        return _rows(tidied, label, separator, verbatim)


def _rows(text: str, label: str, separator: str, verbatim: bool) -> Grid:
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        skipinitialspace=not verbatim,
        strict=True,
    )
    grid, line = Grid([], [], separator), 1
    try:
        for row in reader:
            cells: list[Cell] = list(row) if verbatim else [cell.strip() for cell in row]
            if any(cells):
                grid.rows.append(cells)
                grid.numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{label}, row {line}: cannot split this row ({error}). Close every quotation mark, "
            'and double one that is part of a name: "The ""First"" Bank".'
        ) from None
    return grid


def _likeliest(text: str, score: HeaderScore) -> str:
    start = text[: 2**20]

    def merit(separator: str) -> tuple[int, int, int]:
        rows = [row for row in islice(_sample(start, separator), SAMPLE_ROWS) if len(row) > 1]
        widths = Counter(map(len, rows))
        return max(map(score, rows), default=0), max(widths.values(), default=0), len(rows)

    present = [separator for separator in SEPARATORS if separator in start] or [","]
    return max(present, key=merit) if len(present) > 1 else present[0]


def _sample(text: str, separator: str) -> Iterator[list[Cell]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for row in filter(any, reader):
            yield [cell.strip() for cell in row]
    except csv.Error:
        return
