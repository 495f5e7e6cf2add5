"""A table of share prices: a column a firm, or a list of date, name and price."""

import datetime
from collections.abc import Collection

import numpy as np
import pandas as pd

from crosshold.models.arrays import Array
from crosshold.models.errors import listed, suggestion
from crosshold.tables import labelled
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import NameIndex, require_cells
from crosshold.tables.quantities import MONEY, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_totals, says_total

VOCABULARY = {
    "date": ("day", "datum", "dates", "time", "timestamp"),
    "name": ("firm", "ticker", "symbol", "bank"),
    "price": ("adj_close", "adjusted_close", "close"),
}


def read_prices(
    source: Source, record: Record, index: NameIndex, needed: Collection[str]
) -> tuple[pd.DataFrame, str]:
    """Prices by date for the `needed` firms, and the table's name for messages."""
    table = open_table(source, record, VOCABULARY, index)
    is_list = "name" in table.found and "price" in table.found
    days = _days(table, index, is_list)
    wanted = set(needed)
    prices, others = (_list if is_list else _wide)(table, index, days, wanted)
    missing = [name for name in needed if name not in prices]
    table.problems.add_each(
        range(len(missing)),
        [0] * len(missing),
        lambda k: (
            f"there are no prices for {missing[k]!r}.{_instead(missing[k], others)} "
            "Add them under the name that the firms table uses."
        ),
    )
    table.problems.raise_any()
    if others:
        record.notes.append(f"{table.label} also has {listed(others)}: not firms, so not used.")
    return prices[list(needed)], table.label


def _instead(name: str, others: list[str]) -> str:
    return suggestion(name, others).replace("Did you mean", "Is it the one written")


def _days(table: Table, index: NameIndex, is_list: bool) -> list[datetime.date | None] | None:
    if "date" not in table.found and table.rows:
        stated = table.source.get("date_format")
        for j in table.unclaimed()[:3]:
            is_firm = index.find(table.headers[j]) >= 0
            if not is_firm and candidates(table.text(table.columns[j][0]), stated):
                table.found.setdefault("date", j)
    if "date" not in table.found and not is_list and table.source.get("periods_per_year"):
        table.record.notes.append(f"{table.label} has no dates: its rows are evenly spaced.")
        drop_totals(table, [i for i, text in enumerate(table.texts(0)) if says_total(text)])
        table.require_rows()
        return None
    table.require("date", otherwise="Prices without dates need the periods_per_year setting.")
    texts = table.texts(table.found["date"])
    drop_totals(table, [i for i, text in enumerate(texts) if says_total(text)])
    table.require_rows()
    return dates(table, table.found["date"])


def _positive(table: Table, column: int) -> Array:
    values = numbers(table, column, MONEY, blank="missing")
    table.problems.add_each(
        np.flatnonzero(values == 0).tolist(),
        table.rows,
        lambda i: (
            f"{table.headers[column]} is 0. Leave the cell empty where there is no price, "
            "as after a delisting."
        ),
    )
    return values


def _refuse_repeats(table: Table, keys: list[str | None]) -> None:
    first: dict[str, int] = {}
    table.problems.add_each(
        [i for i, key in enumerate(keys) if key and first.setdefault(key, i) != i],
        table.rows,
        lambda i: f"{keys[i]} is repeated from row {table.rows[first[str(keys[i])]]}. Keep one.",
    )


def _wide(
    table: Table, index: NameIndex, days: list[datetime.date | None] | None, wanted: set[str]
) -> tuple[pd.DataFrame, list[str]]:
    columns = [j for j in table.everything() if j != table.found.get("date")]
    firms = [j for j in columns if index.find(table.headers[j]) >= 0]
    others = [table.headers[j] for j in columns if j not in firms and not is_saved_index(table, j)]
    top = {j: index.names[i] for j, i in labelled.column_firms(table, firms, index).items()}
    values = {name: _positive(table, j) for j, name in top.items() if name in wanted}
    if days is None:
        return pd.DataFrame(values), others
    _refuse_repeats(table, [f"the date {day}" if day else None for day in days])
    return pd.DataFrame(values, pd.DatetimeIndex(pd.Series(days))), others


def _list(
    table: Table, index: NameIndex, days: list[datetime.date | None] | None, wanted: set[str]
) -> tuple[pd.DataFrame, list[str]]:
    assert days is not None
    texts = table.texts(table.found["name"])
    place = {text: index.find(text) for text in texts}
    # A stray spelling of a firm that is there would silently cost it prices.
    others = [text for text, firm in place.items() if firm < 0]
    slips = {text for text in others[:200] if not text or texts.count(text) == 1}
    table.problems.add_each(
        [i for i, text in enumerate(texts) if text in slips],
        table.rows,
        lambda i: f"unknown firm {texts[i]!r}.{index.nearest(texts[i])} Correct or remove it.",
    )
    names = [index.names[place[text]] if place[text] >= 0 else None for text in texts]
    pairs = zip(names, days, strict=True)
    _refuse_repeats(table, [f"{name!r} on {day}" if name and day else None for name, day in pairs])
    values = _positive(table, table.found["price"])
    table.problems.raise_any()
    rows = pd.DataFrame({"date": pd.DatetimeIndex(pd.Series(days)), "name": names, "price": values})
    rows = rows[rows["name"].isin(wanted)]
    require_cells(rows["date"].nunique() * len(wanted), table.label)
    return rows.pivot(index="date", columns="name", values="price"), others
