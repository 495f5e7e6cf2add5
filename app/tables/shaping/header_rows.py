"""Finding the header among titles and units, and making one of two rows."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from crosshold.models.errors import InputError
from crosshold.tables.formats.cells import (
    Cell,
    Grid,
    HeaderScore,
    NameIndex,
    cleaned,
    filled,
    squashed,
)
from crosshold.tables.formats.delimited import SAMPLE_ROWS
from crosshold.tables.headers import Vocabulary, matching, without_unit
from crosshold.tables.numerals import NOTHING, reading
from crosshold.tables.source import Source

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d)?")
# How pandas and R number the columns of a matrix.
_COUNTERS = (("", 0), ("", 1), ("V", 1))
# In place of the header of a column that is left out.
UNUSED = "\0"


class Header(NamedTuple):
    cells: list[Cell]
    top: int
    """The position of its first row in the grid."""
    end: int
    """The position of the first row of data."""
    by_field: bool = False
    units: Sequence[Cell] = ()
    """The row of units below it."""


def header_score(source: Source, vocabulary: Vocabulary, names: NameIndex | None) -> HeaderScore:
    spellings = [*vocabulary, *(alias for aliases in vocabulary.values() for alias in aliases)]
    stated = (*source.get("columns", {}), *source.headers_named())
    words = {squashed(word) for word in (*spellings, *stated)} - {""}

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


def find_header(
    grid: Grid, label: str, source: Source, score: HeaderScore, names: NameIndex | None
) -> Header:
    first = source.get("first_row")
    start = len(grid.rows) if first is None else bisect_left(grid.numbers, first)
    if first is not None:
        if start == len(grid.rows):
            raise InputError(f"{label} has no data from row {first} on. Correct first_row.")
        if score(grid.rows[start]) > max([1, *map(score, grid.rows[:start][:SAMPLE_ROWS])]):
            # It is the header's own row.
            rest = grid._replace(rows=grid.rows[start:])
            settings = {key: value for key, value in source.settings.items() if key != "first_row"}
            found = find_header(rest, label, replace(source, settings=settings), score, names)
            return found._replace(top=found.top + start, end=found.end + start)
        if not start:
            return Header([f"column {j + 1}" for j in range(max(map(len, grid.rows)))], 0, 0)
    rows = [
        ["" if isinstance(cell, str) and _UNNAMED.fullmatch(cell) else cell for cell in row]
        for row in grid.rows[: min(start, SAMPLE_ROWS + 2)]
    ]
    if source.get("verbatim"):
        return Header(rows[0], 0, 1 if first is None else start)
    if source.get("transpose"):
        score = _no_score  # the words that are expected run down the side
    top = _position(rows[:SAMPLE_ROWS], score)
    header = _with_neighbour(rows, top, source, score, names) or Header(rows[top], top, top + 1)
    if rows[header.end :] and (joined := _with_units(header.cells, rows[header.end], names)):
        header = header._replace(cells=joined, end=header.end + 1, units=rows[header.end])
    return header if first is None else header._replace(end=start)


def without_labels(grid: Grid, label: str, names: NameIndex) -> Grid:
    """A square matrix in the order of `names`, with those put along its top and down its side."""
    rows, numbers, count = grid.rows, grid.numbers, len(names.names)
    order: list[Cell] = list(names.names)
    if len(rows) == count + 1:
        top = [cleaned(cell) for cell in rows[0] if cell != ""]
        if sorted(map(names.find, top)) == list(range(count)):
            rows, numbers, order = rows[1:], numbers[1:], list(top)
        elif top in ([f"{v}{k + one}" for k in range(count)] for v, one in _COUNTERS):
            indexed = all(len(row) > count for row in rows[1:])
            rows, numbers = [row[indexed:] for row in rows[1:]], numbers[1:]
    width = max((j + 1 for row in rows for j, cell in enumerate(row) if cell != ""), default=0)
    if len(rows) != count or not width <= count <= max(map(len, rows)) + (not grid.separator):
        raise InputError(
            f"{label} has {len(rows)} rows and {width} columns, but with labels = false it needs "
            f"{count} of each, and only numbers. Correct it, or give it names and remove labels."
        )
    named = [[name, *row] for name, row in zip(order, rows, strict=True)]
    return grid._replace(rows=[["", *order], *named], numbers=[0, *numbers])


def _no_score(_: list[Cell]) -> int:
    return 0


def _position(rows: list[list[Cell]], score: HeaderScore) -> int:
    scores = [score(row) if filled(row) > 1 else 0 for row in rows]
    if max(scores) > 1:
        return scores.index(max(scores))
    widths = [filled(row) for row in rows]
    least = min(max(widths), max(2, sorted(widths)[len(widths) // 2] - 1))
    wide = [i for i, width in enumerate(widths) if width >= least]
    # A word of ours in a row of data, such as a sector called "bank", does not make a header.
    first_number = next((i for i in wide if _has_number(rows[i])), len(rows))
    return next((i for i in wide if scores[i] and i < first_number), wide[0])


def _has_number(row: list[Cell]) -> bool:
    return any(reading(cell).is_number for cell in row)


def _with_neighbour(
    rows: list[list[Cell]], top: int, source: Source, score: HeaderScore, names: NameIndex | None
) -> Header | None:
    """The header joined with the row above or below, where the two say more than it does alone."""
    stated = source.get("header_rows")
    if stated == 1 or (source.get("transpose") and not stated):
        return None
    above, below = rows[top - 1] if top else [], rows[top + 1] if rows[top + 1 :] else []
    first = next((j for j, cell in enumerate(rows[top]) if cell != ""), 0)
    # A second row of the header has nothing of its own in the column of names.
    hangs = bool(below) and below[first : first + 1] in ([""], rows[top][first : first + 1])
    pairs = [top - 1] * (filled(above) > 1 or above[:1] == [""])
    pairs += [top] * (hangs or (bool(below) and not _has_number(below)))
    is_heading = hangs and not _has_number(below) and not _with_units(rows[top], below, names)
    for i in pairs if names and source.role.fields else ():
        for upper, lower in ((rows[i], rows[i + 1]), (rows[i + 1], rows[i])):
            if names and (cells := _by_field(upper, lower, rows[i + 2 :], source, names)):
                caption = rows[i + 2 :] and filled(rows[i + 2]) == 1 and score(rows[i + 2]) == 1
                return Header(cells, i, i + 2 + bool(caption), by_field=True)

    # A row that has a name, or that starts a count, is data, whatever else it holds.
    if not stated and names and any(names.find(cleaned(cell)) >= 0 for cell in below):
        pairs = [i for i in pairs if i != top]
    if not stated and first and below[:1] in (["0"], ["1"], [0.0], [1.0]):
        return None

    def merit(cells: list[Cell]) -> tuple[int, int]:
        texts = list(map(cleaned, cells))
        places = (matching(word, texts, range(len(texts))) for word in source.headers_named())
        return sum(len(found) == 1 for found in places), score(cells)

    def joined(i: int) -> Header:
        borrows = bool(stated) or (i == top and is_heading)
        cells = _joined(rows[i], rows[i + 1], i == top, borrows, score)
        return Header(cells, i, i + 2)

    if is_heading and not names:
        return joined(top)
    options = [joined(i) for i in pairs or [top] * bool(stated and below)]
    best = max(options, key=lambda header: merit(header.cells), default=None)
    return best if best and (stated or merit(best.cells) > merit(rows[top])) else None


def _spread(row: list[Cell], width: int) -> list[str]:
    """A heading over several columns stands only in the first of them."""
    texts = [cleaned(cell) for cell in row] + [""] * (width - len(row))
    for j in range(1, len(texts)):
        texts[j] = texts[j] or texts[j - 1]
    return texts


def _joined(
    upper: list[Cell], lower: list[Cell], upper_leads: bool, borrows: bool, score: HeaderScore
) -> list[Cell]:
    """Two cells that make a known word do so. Unless it `borrows`, one row leads in all else."""
    pairs = [(cleaned(a), cleaned(b)) for a, b in zip_longest(upper, lower, fillvalue="")]
    over = _spread(upper, len(pairs))
    counts = Counter([*over, *(below for _, below in pairs)])
    cells: list[Cell] = []
    for (own, below), above in zip(pairs, over, strict=True):
        if not below or not above or above == below:
            cells.append(below or own)
            continue
        both = [f"{above} {below}", f"{below} {above}", f"{above} ({below.strip('()[]')})"]
        lead, other = (own, below) if upper_leads else (below, above)
        single = [text for text in (lead, other)[: 1 + borrows] if text and counts[text] == 1]
        known = [text for text in (*both, *single) if score([text])]
        cells.append(known[0] if known else lead if single and not borrows else both[0])
    return cells


def _by_field(
    fields: list[Cell], owners: list[Cell], body: list[list[Cell]], source: Source, names: NameIndex
) -> list[Cell] | None:
    """Where each name has several columns, such as Open and Close, only its best is kept."""
    width = max(len(fields), len(owners))
    kinds, labels = [squashed(text) for text in _spread(fields, width)], _spread(owners, width)
    ours, *spellings = source.role.fields
    mapped = source.get("columns", {}).get(ours)
    ranks = [squashed(str(word)) for word in ([mapped] if mapped else [*spellings, ours])]
    usable = [j for j in range(1, width) if kinds[j] in ranks and labels[j]]
    if not any(names.find(labels[j]) >= 0 for j in usable) or _has_number(fields):
        return None
    corner = cleaned(owners[0])
    if names.find(corner) >= 0 or re.search("[0-9]", corner):
        return None  # a row of a list
    has_data = {j: any(row[j : j + 1] not in ([], [""]) for row in body) for j in usable}
    best: dict[str, int] = {}
    for j in sorted(usable, key=lambda j: (not has_data[j], ranks.index(kinds[j]))):
        best.setdefault(labels[j], j)
    return ["", *(labels[j] if best.get(labels[j]) == j else UNUSED for j in range(1, width))]


def _with_units(header: list[Cell], row: list[Cell], names: NameIndex | None) -> list[Cell] | None:
    """The header with the units that stand below it, or None if `row` is not a row of units."""
    if len(row) > len(header):
        return None
    # A header that is merged down stands in both rows.
    repeats = [cell == below != "" for cell, below in zip_longest(header, row)]
    units = [cleaned(cell).strip("()[]") for cell in row] + [""] * (len(header) - len(row))
    units = ["" if repeat else unit for unit, repeat in zip(units, repeats, strict=True)]
    if units[0] and filled(row) == 1:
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
