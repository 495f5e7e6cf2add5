"""A table of share prices: a column a firm, or a list of date, name and price."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from crosshold.files import labelled
from crosshold.models.arrays import Array
from crosshold.models.errors import listed, suggestion
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import NameIndex, require_cells
from crosshold.tables.quantities import MONEY, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_named_totals

VOCABULARY = {
    "date": ("day", "datum", "dates", "time", "timestamp"),
    "name": ("firm", "ticker", "symbol", "bank"),
    "price": ("adj_close", "adjusted_close", "close"),
}
_INSTEAD = ("Did you mean", "Is it the one written")
Days = list[datetime.date | None] | None
# By date and firm, and the names in the table that are not firms.
Prices = tuple[pd.DataFrame, list[str]]


def read_prices(
    source: Source, record: Record, index: NameIndex, needed: Collection[str]
) -> tuple[pd.DataFrame, str]:
    """Prices by date for the `needed` firms, and the table's name for messages."""
    table = open_table(source, record, VOCABULARY, index)
    is_list = "name" in table.found and "price" in table.found
    days = _days(table, index, is_list)
    wanted = set(needed)
    prices, others = (_list if is_list else _wide)(table, index, days, wanted)
    table.problems.add_each(
        (name for name in needed if name not in prices),
        lambda name: (
            f"there are no prices for {name!r}.{suggestion(name, others).replace(*_INSTEAD)} "
            "Add them under the name that the firms table uses."
        ),
    )
    table.problems.raise_any()
    if others:
        record.notes.append(f"{table.label} also has {listed(others)}: not firms, so not used.")
    return prices[list(needed)], table.label


def _days(table: Table, index: NameIndex, is_list: bool) -> Days:
    if "date" not in table.found and table.rows:
        stated = table.source.get("date_format")
        for j in table.unclaimed()[:3]:
            is_firm = index.find(table.headers[j]) >= 0
            if not is_firm and candidates(table.text(table.columns[j][0]), stated):
                table.found.setdefault("date", j)
    if "date" not in table.found and not is_list and table.source.get("periods_per_year"):
        table.record.notes.append(f"{table.label} has no dates: its rows are evenly spaced.")
        drop_named_totals(table, 0)
        table.require_rows()
        return None
    table.require("date", otherwise="Prices without dates need the periods_per_year setting.")
    drop_named_totals(table, table.found["date"])
    table.require_rows()
    return dates(table, table.found["date"])


def _positive(table: Table, column: int) -> Array:
    values = numbers(table, column, replace(MONEY, own_unit=True), blank="missing")
    remedy = "Leave the cell empty where there is no price, as after a delisting."
    table.complain(values == 0, lambda _: f"{table.headers[column]} is 0. {remedy}")
    return values


def _refuse_repeats(table: Table, keys: list[str | None]) -> None:
    table.refuse_repeats(
        keys, lambda i, first: f"{keys[i]} is repeated from row {first}. Keep one."
    )


def _wide(table: Table, index: NameIndex, days: Days, wanted: set[str]) -> Prices:
    columns = [j for j in table.everything() if j != table.found.get("date")]
    firms = [j for j in columns if index.find(table.headers[j]) >= 0]
    others = [table.headers[j] for j in columns if j not in firms and not is_saved_index(table, j)]
    top = {j: index.names[i] for j, i in labelled.column_firms(table, firms, index).items()}
    values = {name: _positive(table, j) for j, name in top.items() if name in wanted}
    if days is None:
        return pd.DataFrame(values), others
    _refuse_repeats(table, [f"the date {day}" if day else None for day in days])
    return pd.DataFrame(values, pd.DatetimeIndex(pd.Series(days))), others


def _list(table: Table, index: NameIndex, days: Days, wanted: set[str]) -> Prices:
    assert days is not None
    texts = table.texts(table.found["name"])
    place = {text: index.find(text) for text in texts}
    # A stray spelling of a firm that is there would silently cost it prices.
    others = [text for text, firm in place.items() if firm < 0]
    slips = {text for text in others[:200] if not text or texts.count(text) == 1}
    table.complain(
        [i for i, text in enumerate(texts) if text in slips],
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
