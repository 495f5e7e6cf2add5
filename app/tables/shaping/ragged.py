"""Rows with more or fewer cells than their header."""

import re
from collections import Counter
from itertools import pairwise

from crosshold.tables.formats.cells import Cell, NameIndex, cleaned, filled
from crosshold.tables.headers import is_remark
from crosshold.tables.numerals import is_missing
from crosshold.tables.problems import in_rows
from crosshold.tables.table import Table
from crosshold.tables.total_rows import says_total

_SPLIT_NUMBER = re.compile(r"[-(€$£]?[0-9]{1,3},[0-9]+(\.[0-9]+)?[)%]?")


def check_lengths(
    table: Table, body: list[list[Cell]], width: int, header_row: int, names: NameIndex | None
) -> None:
    """Refuse or warn of each row of `body` that does not have the `width` of the header."""
    lengths = Counter(map(len, body))
    overlong = []
    if max(lengths, default=0) > width:
        overlong = [i for i, row in enumerate(body) if len(row) > width and filled(row[width:])]
    if not table.separator:
        if overlong:
            table.record.warn(
                f"Cells to the right of the last column name in {table.label} are not read "
                f"({in_rows(table.rows[i] for i in overlong)})."
            )
        return
    quotes = f"put quotation marks around a name or number that holds {table.separator!r}"
    table.complain(
        overlong,
        lambda _: (
            f"there are more values than the {width} column names in row {header_row}. "
            f"Name every column, and {quotes}."
        ),
    )
    if table.separator == "," and (len(lengths) > 1 or not table.source.trusted):
        _check_spills(table, body, width, set(overlong), is_ragged=len(lengths) > 1)
    if min(lengths, default=width) < width:
        _warn_of_short_rows(table, body, width, names)
    # The last cell of such a row is blank, but the others may have moved up by one.
    usual = min((length for length in lengths if length >= width), default=width)
    if not overlong and max(lengths, default=0) > usual:
        longer = [i for i, row in enumerate(body) if len(row) > usual]
        table.record.warn(
            f"{table.label} has more cells in {in_rows(table.rows[i] for i in longer)} than in "
            f"its other rows. The extra ones are blank and were left out; {quotes}."
        )
    # The other cells of such a row are out of place, so their errors would only mislead.
    table.drop_rows(overlong)


def _warn_of_short_rows(
    table: Table, body: list[list[Cell]], width: int, names: NameIndex | None
) -> None:
    def is_caption(row: list[Cell]) -> bool:
        if names and names.find(cleaned(row[0])) >= 0:
            return False
        return says_total(cleaned(row[0])) or bool(names and row is body[0] and len(row) == 1)

    short = [i for i, row in enumerate(body) if len(row) < width]
    short = [i for i in short[:100] if not is_caption(body[i])] + short[100:]
    is_triangle = (
        len(body) > 2
        and len(body[0]) <= 2
        and len(body[-1]) >= width - 1
        and all(len(b) == len(a) + 1 for a, b in pairwise(body))
    )
    if short:
        say = table.record.notes.append if is_triangle else table.record.warn
        say(
            f"{table.label} has fewer cells than its {width} column names in "
            f"{in_rows(table.rows[i] for i in short)}. The last cells of a short row are taken to "
            f"be blank: check that none is missing, and that no number holds {table.separator!r}."
        )


def _check_spills(
    table: Table, body: list[list[Cell]], width: int, skipped: set[int], is_ragged: bool
) -> None:
    """1,200 without quotation marks is two cells, of which the second can pass for a remark."""
    if len(table.headers) < 2 or table.positions[-1] != width:
        return
    header, last = table.headers[-1], table.columns[-1]
    for_text = is_remark(header)
    texts = sum(str(cell)[:1].isalpha() and not is_missing(cell) for cell in last[:200])
    if not for_text and 2 * texts < max(filled(last[:200]), 1):
        return
    shortest = min(map(len, body), default=0) if is_ragged else 0
    spills = {}
    for i, row in enumerate(body):
        if len(row) > shortest and str(last[i])[:1].isdigit() and i not in skipped:
            pairs = (f"{a},{b}" for a, b in pairwise(row[:width]))
            if numbers := [pair for pair in pairs if _SPLIT_NUMBER.fullmatch(pair)]:
                spills[i] = numbers[-1]
    if not for_text:
        spills = {i: number for i, number in spills.items() if re.search(r",[0-9]{3}\b", number)}
    if not spills:
        return

    def complaint(i: int) -> str:
        return (
            f"{spills[i]} may be one number, split at its comma so that the row has spilt into "
            f"{header!r}. Put quotation marks around it, or write it without a thousands separator."
        )

    if is_ragged and for_text:
        table.complain(spills, complaint)
    else:
        first = next(iter(spills))
        table.record.warn(f"{table.label}, row {table.rows[first]}: {complaint(first)}")
