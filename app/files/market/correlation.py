"""A table of correlations: a labelled matrix, or factor loadings."""

import numpy as np

from crosshold.files import labelled
from crosshold.models.arrays import Array
from crosshold.models.correlation import Factors
from crosshold.models.errors import listed
from crosshold.models.limits import MAX_DENSE_FIRMS, require_at_most
from crosshold.tables.formats.cells import NameIndex
from crosshold.tables.numerals import reading
from crosshold.tables.quantities import Quantity, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import says_total

CORRELATION = Quantity(-1, 1, 1.5, slack=0.5)  # a little beyond 1 is left for the repair


def read_correlation(
    source: Source, record: Record, index: NameIndex
) -> tuple[Array | Factors, str]:
    """A matrix or loadings in the order of the firms, and the table's name for messages."""
    table = open_table(source, record, {"name": ("firm",)}, index)
    if table.found.get("name") and index.find(table.headers[table.found["name"]]) >= 0:
        table.found.clear()  # the column of a firm that happens to be called so
    if len(table.headers) > 1 and all(
        reading(header).is_number and index.find(header) < 0 for header in table.headers
    ):
        raise table.problems.fatal(
            "it has no names. Name its rows and columns or, for a matrix in the order of the "
            f"firms, use {source.hint('labels = false')}."
        )
    label = labelled.label_column(table, index)
    others = _drop_others(table, label, index)
    side = labelled.row_firms(table, label, index)
    table.require_rows()
    _require_all(table, index, set(side.tolist()), "row")
    columns = labelled.value_columns(table, label, index)
    columns = [j for j in columns if others.find(table.headers[j]) < 0]
    table.uses[label] = "name"
    labels = table.texts(label)
    by_firm = any(index.find(table.headers[j]) >= 0 for j in columns)
    if source.get("loadings", not by_firm and len(columns) < max(len(index.names), 2)):
        if not columns:
            raise table.problems.fatal("there are only names. Add a column for each factor.")
        read = [numbers(table, j, CORRELATION, owners=labels) for j in columns]
        table.problems.raise_any()
        if source.get("loadings") is None:
            factors = listed(table.headers[j] for j in columns)
            record.notes.append(f"{table.label} holds loadings on independent factors: {factors}.")
        return Factors(np.array(read).T[np.argsort(side)]), table.label
    if not by_firm:
        raise table.problems.fatal(
            "the headers are not the firms' names. Name each column's firm or, for factor "
            f"loadings, use {source.hint('loadings = true')}."
        )
    n = len(index.names)
    require_at_most(n, MAX_DENSE_FIRMS, "firms in a correlation matrix", "Give factor loadings.")
    top = labelled.column_firms(table, columns, index)
    _require_all(table, index, set(top.values()), "column")
    read = [numbers(table, j, CORRELATION, blank="allowed", owners=labels) for j in top]
    table.problems.raise_any()
    matrix = np.empty((n, n))
    matrix[np.ix_(side, np.array(list(top.values())))] = np.array(read).T
    return _mirrored(table, matrix, index), table.label


def _drop_others(table: Table, label: int, index: NameIndex) -> NameIndex:
    """Leave out the rows beyond those of the firms, if all of those are there."""
    labels = table.texts(label)
    if len({index.find(text) for text in labels} - {-1}) < len(index.names):
        return NameIndex(())
    rows = [
        i
        for i, text in enumerate(labels)
        if text and index.find(text) < 0 and not says_total(text)
        if any(reading(cells[i]).is_number for cells in table.columns[:50] + table.columns[-1:])
    ]
    others = NameIndex(labels[i] for i in rows)
    if rows:
        table.record.notes.append(
            f"{table.label} also has {listed(others.names)}: not firms, so left out."
        )
    table.drop_rows(rows)
    return others


def _require_all(table: Table, index: NameIndex, present: set[int], what: str) -> None:
    missing = [name for i, name in enumerate(index.names) if i not in present]
    if missing:
        table.problems.add(None, f"there is no {what} for {listed(missing)}. Give one for each.")


def _mirrored(table: Table, matrix: Array, index: NameIndex) -> Array:
    """One triangle is enough."""
    full = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(full, np.nan_to_num(full.diagonal(), nan=1))
    table.problems.add_each(
        np.argwhere(np.triu(np.isnan(full))),
        lambda pair: f"there is no value for {listed(index.names[i] for i in pair)}. Give one.",
    )
    table.problems.raise_any()
    return full
