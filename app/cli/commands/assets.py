"""The table of `crosshold clear --assets`."""

from pathlib import Path

import numpy as np

from crosshold.files.firms import VOCABULARY
from crosshold.files.labelled import row_firms
from crosshold.models.arrays import Array, Names
from crosshold.models.errors import listed
from crosshold.tables.formats.cells import NameIndex
from crosshold.tables.quantities import MONEY, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, source_of


def read_assets(path: Path, names: Names, record: Record) -> Array:
    """Every firm's outside assets, in the order of `names`."""
    index, words = NameIndex(names), {key: VOCABULARY[key] for key in ("name", "assets")}
    table = open_table(source_of(path), record, words, index)
    table.require(*words)
    table.require_rows()
    firms = row_firms(table, table.found["name"], index)
    values = numbers(table, table.found["assets"], MONEY)
    if missing := [names[i] for i in np.setdiff1d(np.arange(len(names)), firms)]:
        table.problems.add(
            None, f"there is no row for {listed(missing)}. Give every firm's assets."
        )
    table.problems.raise_any()
    return values[np.argsort(firms)]
