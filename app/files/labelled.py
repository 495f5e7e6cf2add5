"""Tables with firms down the side, along the top, or both."""

from collections import Counter

import numpy as np

from crosshold.models.arrays import Indices
from crosshold.models.errors import listed
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.formats.cells import NameIndex
from crosshold.tables.numerals import reading
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_totals, says_total


def firms_in(table: Table, column: int, index: NameIndex) -> Indices:
    """The position of the firm in each row, or -1 where a problem was recorded."""
    names, what = table.texts(column), table.headers[column] or "the first column"
    place = {name: index.find(name) for name in set(names)}
    found = np.array([place[name] for name in names], dtype=np.int64)
    faults = np.flatnonzero(found < 0).tolist()
    faults = [i for i in faults if not names[i]] if table.source.get("unknown") else faults
    table.complain(faults, lambda i: _unknown(table, names[i], index, what))
    return found


def label_column(table: Table, index: NameIndex) -> int:
    """The column that names each row's firm: the first, after any saved index."""
    if "name" in table.found:
        return table.found["name"]
    free = [j for j in table.everything() if index.find(table.headers[j]) < 0]

    def matches(j: int) -> int:
        return sum(index.find(text) >= 0 for text in set(table.texts(j)))

    if free and (best := max(map(matches, free[:50]))):
        return next(j for j in free if matches(j) == best)
    if 0 not in free:
        raise table.problems.fatal(
            "the rows have no names. Put each row's firm in a first column, so that nothing "
            "depends on their order. If they are in the order of the columns, use "
            f"{table.source.hint('labels = false')}."
        )
    return 0


def row_firms(table: Table, column: int, index: NameIndex) -> Indices:
    """The firm of each row, once rows of totals are left out."""
    values = [cells for j, cells in enumerate(table.columns) if j != column]
    strangers = [i for i, label in enumerate(table.texts(column)) if index.find(label) < 0]
    # A label with nothing beside it is a caption, such as the name of the axis.
    table.drop_rows([i for i in strangers if all(cells[i] == "" for cells in values)])
    labels = table.texts(column)
    drop_totals(table, [i for i, x in enumerate(labels) if index.find(x) < 0 and says_total(x)])
    firms = firms_in(table, column, index)
    keys = (firms + 1).tolist()
    table.refuse_repeats(
        keys, lambda i, _: f"{index.names[firms[i]]!r} has a second row. Keep one."
    )
    return firms


def value_columns(table: Table, label: int, index: NameIndex) -> list[int]:
    """Every column but the labels, a saved index, and remarks, which hold no number at all."""

    def is_wanted(j: int) -> bool:
        if index.find(table.headers[j]) >= 0:
            return True
        return not is_saved_index(table, j) and any(reading(c).is_number for c in table.columns[j])

    return [j for j in table.everything() if j != label and is_wanted(j)]


def column_firms(table: Table, columns: list[int], index: NameIndex) -> dict[int, int]:
    """The firm of each column, without columns of totals; -1 for one that is let be outside."""
    firms = {j: index.find(table.headers[j]) for j in columns}
    strangers = [j for j, firm in firms.items() if firm < 0]
    for j in [j for j in strangers if says_total(table.headers[j])]:
        strangers.remove(j)
        table.record.notes.append(
            f"Column {table.headers[j]!r} of {table.label} holds totals and was left out."
        )
    outside = strangers if table.source.get("unknown") else []
    table.problems.add_each(
        [] if outside else strangers,
        lambda j: _unknown(table, table.headers[j], index, f"the header of column {j + 1}"),
    )
    for firm, count in Counter(firms.values()).items():
        if firm >= 0 and count > 1:
            table.problems.add(None, f"{index.names[firm]!r} has {count} columns. Keep one.")
    return {j: firm for j, firm in firms.items() if firm >= 0 or j in outside}


def _unknown(table: Table, name: str, index: NameIndex, where: str) -> str:
    if not name:
        return f"{where} is empty. Give the name of a firm."
    nearest = index.nearest(name) or f" The firms are {listed(index.names)}."
    setting = table.source.hint('unknown = "outside"')
    outside = f" If it is outside the system, use {setting}."
    return (
        f"unknown firm {name[:100]!r} in {where}.{nearest} "
        "Correct the name, or add the firm to the firms table."
        + outside
        * ("unknown" in table.source.role.settings)
    )
