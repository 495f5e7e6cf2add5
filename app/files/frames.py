"""Any table as a clean DataFrame, through the reader that system files use."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from crosshold.files import firms, holdings
from crosshold.tables.attributes import is_saved_index, typed
from crosshold.tables.quantities import holds_numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import ANY_TABLE, Record, TableLike, source_of
from crosshold.tables.total_rows import drop_sums

_LABELS = ("name", "holder", "issuer", "lender", "borrower", "class", "date")
_RATIOS = ("volatility", "equity_volatility", *firms.OPTIONAL)
_WORDS = (*_LABELS, *firms.VOCABULARY, *holdings.VOCABULARY)


def read_table(table: TableLike, **settings: object) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file, or tidy a DataFrame, as a spreadsheet may have left it.

    Title rows, empty rows, totals and a saved index are left out. Columns that Crosshold knows get
    its names ("Total Assets" becomes `total_assets`); other headers stay, since they may be firms.
    Names stay text, and numbers become numbers. `settings` are those of a table in a system file,
    such as `sheet`, `encoding`, `decimal`, `percent` and `columns`. What was assumed is in
    `attrs["assumptions"]`.

    >>> read_table(pd.DataFrame({"Name": ["001"], "Share": ["12,5 %"]})).to_dict("records")
    [{'name': '001', 'share': 0.125}]
    """
    given: dict[str, object] = dict(table) if isinstance(table, Mapping) else {"file": table}
    source = source_of(given | settings, replace(ANY_TABLE, labels=_LABELS))
    record = Record()
    opened = open_table(source, record, dict.fromkeys(_WORDS, ()))
    ours = {j: word for word, j in opened.found.items()}
    kept = [j for j in opened.everything() if j in ours or not is_saved_index(opened, j)]
    labels = [j for j in kept if ours.get(j) in _LABELS or (j == kept[0] and not opened.headers[j])]
    amounts = [
        j
        for j in kept
        if j not in labels and ours.get(j) not in _RATIOS and holds_numbers(opened.columns[j])
    ]
    known = [j for j in amounts if j in ours]
    for label in (labels or [j for j in kept if j not in amounts])[: bool(amounts)]:
        drop_sums(opened, label, known or amounts)
    names = [ours.get(j) or opened.headers[j] or ("name" if j in labels else "") for j in kept]
    columns = {i: opened.texts(j) if j in labels else typed(opened, j) for i, j in enumerate(kept)}
    opened.problems.raise_any()
    frame = pd.DataFrame(columns).set_axis(names, axis=1)
    frame.attrs["assumptions"] = tuple(dict.fromkeys(record.notes))
    return frame
