"""Turning a table on its side, and making columns of the items of a long one."""

import re
from collections.abc import Collection, Sequence
from itertools import dropwhile

import numpy as np
import pandas as pd

from crosshold.models.arrays import Indices
from crosshold.models.errors import listed
from crosshold.tables.formats.cells import Cell, HeaderScore, key_of, require_cells
from crosshold.tables.headers import is_remark, without_unit
from crosshold.tables.numerals import is_missing, reading
from crosshold.tables.shaping.unit_columns import check_unit_columns, unit_columns
from crosshold.tables.table import Table

_CODES = re.compile(r"((item|row|line|series)_)?(code|id|no|nr|number|row|line|item|index|)")


def transposed(table: Table, settled: Collection[str], score: HeaderScore) -> Table:
    """The column that says what each row is becomes the header."""
    table.require_rows()
    free = [j for j in table.everything() if table.headers[j] not in settled]

    def is_text(j: int) -> bool:
        cells = [cell for cell in table.columns[j] if not is_missing(cell)]
        return bool(cells) and not any(reading(cell).is_number for cell in cells)

    texts = [j for j in table.everything() if is_text(j)]
    label = max([0, *texts], key=lambda j: (score(table.columns[j]), j in free, -j))
    units = [j for j in unit_columns(table) if j != label]
    kept = [j for j in free if j not in (label, *units) and not is_remark(table.headers[j])]
    numeric = any(j not in texts for j in kept)
    # Further descriptions of a row stand before its figures.
    kept = list(
        dropwhile(
            lambda j: (j in texts and numeric) or _CODES.fullmatch(key_of(table.headers[j])), kept
        )
    )
    if unused := [table.headers[j] for j in free if j not in (label, *units, *kept)]:
        table.record.notes.append(f"{table.label} is read without its {listed(unused)}.")
    items = table.texts(label)
    for j in units:
        items = list(map(_with_unit, items, table.texts(j)))
    columns = [list(row) for row in zip(*(table.columns[j] for j in kept), strict=True)]
    turned = table.reshaped(
        [table.headers[label], *items[: len(columns)]],
        [[table.headers[j] for j in kept], *columns],
        [table.positions[j] for j in kept],
    )
    turned.problems.line = "column"
    return turned


def pivoted(table: Table) -> Table:
    """A row for each label, and a column for each item."""
    table.require_rows()
    setting = table.source.get("pivot")
    names, values = (table.only(table.required(setting[k], "pivot")) for k in ("names", "values"))
    table.keep_rows(np.array([text != "" for text in table.texts(names)]))
    table.require_rows()
    others = [j for j in table.everything() if j not in (names, values)]
    labels = [j for j in table.label_columns() if j in others] or others
    group, first = _groups(table, labels)
    item, first_of_item = _groups(table, [names])
    require_cells(len(first) * len(first_of_item), table.label)
    items = [table.texts(names)[i] for i in first_of_item]
    for j in unit_columns(table):
        if j not in labels and _is_constant(table, j, item, first_of_item):
            items = list(map(_with_unit, items, (table.texts(j)[i] for i in first_of_item)))
            others.remove(j)
    check_unit_columns(table, others)
    kept = [j for j in others if j in labels or _is_constant(table, j, group, first)]
    origin = np.full((len(items), len(first)), -1)
    origin[item, group] = np.arange(len(group))
    cells = np.array([*table.columns[values], ""], dtype=object)
    wide = table.reshaped(
        [*(table.headers[j] for j in kept), *items],
        [*([table.columns[j][i] for i in first] for j in kept), *cells[origin].tolist()],
        [table.rows[i] for i in first],
    )
    rows, starts = np.array([*table.rows, 0]), wide.rows
    place = {header: k for k, header in enumerate(items)}
    wide.row_of = lambda row, header: int(
        header in place and rows[origin[place[header], starts.index(row)]]
    )
    repeats = np.flatnonzero(origin[item, group] != np.arange(len(group)))
    if repeats.size:
        needed = wide.wanted_columns() if table.source.role.open_ended else wide.everything()
        is_needed = np.isin(item[repeats] + len(kept), list(needed))
        for i in repeats[is_needed][:1]:
            _refuse_repeat(table, i, origin[item[i], group[i]], [*labels, names], values)
        unclear = np.unique(item[repeats]).tolist()
        table.record.notes.append(
            f"{table.label} has several values of {listed(items[k] for k in unclear)} under one "
            "name, so they are not read."
        )
        wide.drop_columns([k + len(kept) for k in unclear])
    if varying := [table.headers[j] for j in others if j not in kept]:
        table.record.notes.append(
            f"In {table.label}, rows were put together although they differ in {listed(varying)}."
        )
    return wide


def _with_unit(item: str, unit: str) -> str:
    stated = f"{item} ({unit})"
    return stated if without_unit(stated)[1] and not without_unit(item)[1] else item


def _groups(table: Table, columns: Sequence[int]) -> tuple[Indices, Indices]:
    """The group of each row, and the first row of each group."""
    group = np.zeros(len(table.rows), dtype=np.int64)
    for j in columns:
        codes, distinct = pd.factorize(np.array(table.texts(j), dtype=object))
        group = pd.factorize(group * len(distinct) + codes)[0]
    return group, np.unique(group, return_index=True)[1]


def _is_constant(table: Table, column: int, group: Indices, first: Indices) -> bool:
    cells = np.array(table.columns[column], dtype=object)
    return bool((cells == cells[first[group]]).all())


def _refuse_repeat(table: Table, i: int, other: int, keys: list[int], values: int) -> None:
    def cell(j: int, row: int) -> Cell:
        return table.text(table.columns[j][row])

    differing = [j for j in table.everything() if j != values and cell(j, i) != cell(j, other)]
    choice = ", ".join(f'"{table.headers[j]}" = "{cell(j, i)}"' for j in differing[:1])
    raise table.problems.fatal(
        f"{listed(cell(j, i) for j in keys)} is repeated in row {table.rows[other]}. "
        + (
            f"The rows differ in {listed(table.headers[j] for j in differing)}: choose with the "
            f"setting where = {{ {choice} }}."
            if differing
            else "Keep one, or choose rows with the setting where."
        ),
        table.rows[i],
    )
