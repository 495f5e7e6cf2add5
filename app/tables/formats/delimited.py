"""Splitting CSV and TSV text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from crosshold.models.errors import InputError
from crosshold.tables.formats.cells import Cell, Grid, HeaderScore, filled, require_cells

# On a tie the earlier wins: a comma is the likeliest to be part of a value.
SEPARATORS = "\t;|,"
SAMPLE_ROWS = 100
_WORDS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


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


def with_other_separator(
    body: list[list[Cell]], width: int, label: str, separator: str, notes: list[str]
) -> list[list[Cell]]:
    """The rows, split again if none of them has the separator of its header."""
    if width < 2 or not body or any(filled(row) > 1 or row[0] == "" for row in body):
        return body
    for other, word in _WORDS.items():
        rows = [str(row[0]).split(other if other != " " else None) for row in body]
        fact = f"the header has {_WORDS.get(separator, separator)} and the rows have {word}"
        if all(len(row) == width for row in rows):
            notes.append(f"In {label}, {fact} between their cells.")
            return [[cell.strip() for cell in row] for row in rows]
        if all(len(row) >= width for row in rows):
            raise InputError(f"{label}: {fact}. Use one separator throughout.")
    return body


def _rows(text: str, label: str, separator: str, verbatim: bool) -> Grid:
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        skipinitialspace=not verbatim,
        strict=True,
    )
    grid, line = Grid([], [], separator, []), 1
    try:
        for row in reader:
            cells: list[Cell] = list(row) if verbatim else list(map(str.strip, row))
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
