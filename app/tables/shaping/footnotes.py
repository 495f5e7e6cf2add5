"""Remarks and footnotes below a table, and their marks in its cells."""

import re
import unicodedata

from crosshold.tables.formats.cells import Cell, Grid, HeaderScore, NameIndex, cleaned, filled
from crosshold.tables.numerals import reading

_REMARK = re.compile(r"```|#\s|(sources?|notes?)\s*:|\*+\s?\w.*\s", re.IGNORECASE)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_START = re.compile(rf"([*†‡]+|[{_RAISED}]+)\)? ?\w|[(\[]?(\w\d?)[)\]] \w|(\d\d?)[./]? \w+ \w+ \w")
_END = re.compile(rf"(.+?) ?(?:([*†‡]+|[{_RAISED}]+)[)⁾]?|[(\[](\w\d?)[)\]]| (\w\d?)[)/])")
MOST_FOOTNOTES = 200


def is_remark(row: list[Cell]) -> bool:
    return (len(row) < 2 or row[1] == "") and filled(row) == 1 and bool(_REMARK.match(str(row[0])))


def first_footnote(
    grid: Grid, start: int, header: list[Cell], score: HeaderScore, names: NameIndex | None
) -> int:
    """The position of the row where the data has ended and only text follows."""
    end = len(grid.rows)
    for i in range(end - 1, max(start, end - MOST_FOOTNOTES), -1):
        row = grid.rows[i]
        j, text = next(j for j, cell in enumerate(row) if cell != ""), _text(row)
        marked = _START.match(text) or _REMARK.match(text)
        figures = any(not isinstance(c, str) or reading(c).is_number for c in row[j + 1 :])
        if figures or not isinstance(row[j], str) or (filled(row) > 1 and not marked):
            break
        if reading(text).is_number or (names and names.find(cleaned(row[j])) >= 0):
            break
        # A few words alone in the column of names may be a row whose figures are missing.
        apart = grid.numbers[i] > grid.numbers[i - 1] + 1
        aside = j >= len(header) or (header[j] != "" and not score([header[j]]))
        is_heading = re.fullmatch(r"(?i)((foot)?notes?|sources?|memo|legend):?", text)
        if marked or is_heading or len(text.split()) >= (2 if apart or aside else 6):
            end = i
    return end


def marks_of(rows: list[list[Cell]]) -> set[str]:
    return {_mark(found) for row in rows if (found := _START.match(_text(row)))}


def unmarked(cell: Cell, marks: set[str], names: NameIndex | None) -> Cell:
    """A cell without the mark of a footnote. A star may be part of a name, so it stays."""
    found = _END.fullmatch(cell) if isinstance(cell, str) and len(cell) < 200 else None
    if (
        not found
        or _mark(found) not in marks
        or "*" in _mark(found)
        or (names and cell in names.names)
    ):
        return cell
    return found[1]


def _text(row: list[Cell]) -> str:
    return " ".join(cleaned(cell) for cell in row if cell != "")


def _mark(found: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", found[found.lastindex or 0])
