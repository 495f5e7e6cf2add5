"""Any table as a clean DataFrame, through the reader that system files use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from crosshold.files import firms
from crosshold.files.holdings import reading as holdings
from crosshold.tables.attributes import is_saved_index, typed
from crosshold.tables.quantities import holds_numbers
from crosshold.tables.reader import open_table
from crosshold.tables.shaping.combining import joined
from crosshold.tables.source import ANY_TABLE, Record, TableLike, source_of
from crosshold.tables.total_rows import drop_sums

_LABELS = ("name", "holder", "issuer", "lender", "borrower", "class", "date")
_RATIOS = ("volatility", "equity_volatility", *firms.OPTIONAL)
_WORDS = (*_LABELS, *firms.VOCABULARY, *holdings.VOCABULARY)


def read_table(table: TableLike | Sequence[TableLike], **settings: object) -> pd.DataFrame:
    """Read a CSV file or workbook, or tidy a DataFrame. A list of tables is joined by name.

    Title rows, empty rows, totals and a saved index are left out. Columns that Crosshold knows get
    its names ("Total Assets" becomes `total_assets`); other headers stay, since they may be firms.
    Names stay text, and numbers become numbers. `settings` are those of a table in a system file,
    such as `sheet`, `encoding`, `decimal`, `where` and `pivot`. What was assumed is in
    `attrs["assumptions"]`.

    >>> read_table(pd.DataFrame({"Name": ["001"], "Share": ["12,5 %"]})).to_dict("records")
    [{'name': '001', 'share': 0.125}]
    """
    record, role = Record(), replace(ANY_TABLE, labels=_LABELS)
    parts = []
    for each in table if isinstance(table, list | tuple) and table else [table]:
        given: dict[str, object] = dict(each) if isinstance(each, Mapping) else {"file": each}
        parts.append(
            open_table(source_of(given | settings, role), record, dict.fromkeys(_WORDS, ()))
        )
    for part in parts if parts[1:] else ():
        firms.find_name_column(part)
        part.require("name", otherwise="Tables are joined by name.")
    opened = joined(parts)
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
