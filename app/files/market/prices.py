"""Tables of share prices: a column a firm, a list of date, name and price, or one firm's."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from crosshold.files import labelled
from crosshold.files.roles import PRICES
from crosshold.models.arrays import Array, Indices
from crosshold.models.errors import InputError, listed, suggestion
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.dates import candidates, dates
from crosshold.tables.formats.cells import NameIndex, key_of, require_cells
from crosshold.tables.headers import without_unit
from crosshold.tables.problems import Problems
from crosshold.tables.quantities import MONEY, holds_numbers, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_named_totals

VOCABULARY = {
    "date": ("day", "datum", "dates", "time", "timestamp", "datetime"),
    "name": ("firm", "ticker", "symbol", "bank"),
    "price": PRICES.fields[1:],
}
PRICE = replace(MONEY, own_unit=True)
_INSTEAD = ("Did you mean", "Is it the one written")
_NO_PRICE = re.compile(r"(.*_)?(vol|volume|shares|returns?|ret|change|id|cap)(_.*)?")
# By date and firm, and the names in the table that are not firms.
Prices = tuple[pd.DataFrame, list[str]]


def read_prices(
    sources: Sequence[Source],
    record: Record,
    index: NameIndex,
    needed: Collection[str],
    until: datetime.date | None,
    optional: Collection[str] = (),
) -> tuple[pd.DataFrame, str]:
    """Prices by date up to `until` for the `needed` firms, and the tables' name for messages.

    Those of them that are `optional` may be absent.
    """
    frames, others, labels = [], list[str](), []
    faults = Record()
    for source in sources:
        with faults.gathering():
            table = open_table(source, record, VOCABULARY, index)
            frame, strangers = _prices(table, index, set(needed), until)
            table.problems.raise_any()
            frames.append(frame)
            others += strangers
            labels.append(table.label)
    faults.raise_any()
    label = ", ".join(labels[:3]) + f" and {len(labels) - 3} more" * (len(labels) > 3)
    prices = _together(frames, label)
    problems = Problems(label)
    problems.add_each(
        (name for name in needed if name not in prices and name not in optional),
        lambda name: (
            f"there are no prices for {name!r}.{suggestion(name, others).replace(*_INSTEAD)} "
            "Add them under the name that the firms table uses."
        ),
    )
    problems.raise_any()
    if others:
        record.notes.append(f"{label} also has {listed(others)}: not firms, so not used.")
    return prices[[name for name in needed if name in prices]], label


def _together(frames: list[pd.DataFrame], label: str) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    if len({type(frame.index) for frame in frames}) > 1 or (
        isinstance(frames[0].index, pd.RangeIndex) and len(set(map(len, frames))) > 1
    ):
        raise InputError(f"{label} cannot be lined up without dates. Add a column of dates.")
    prices = pd.concat(frames, axis=1, sort=True)
    if prices.columns.is_unique:
        return prices
    by_firm = prices.T.groupby(level=0)
    differing = (by_firm.max() > by_firm.min()).any(axis=1)
    if differing.any():
        raise InputError(
            f"{label} give {listed(differing.index[differing])} different prices on one date. "
            "Keep one table for each firm and date."
        )
    return by_firm.first().T


def _prices(
    table: Table, index: NameIndex, wanted: set[str], until: datetime.date | None
) -> Prices:
    is_wide = any(index.find(table.headers[j]) >= 0 for j in table.unclaimed())
    _find_dates(table, index)
    if not is_wide:
        _find_list(table, index)
    is_list = "name" in table.found and "price" in table.found
    firm = None if is_list or is_wide or "price" not in table.found else _one_firm(table, index)
    others = _other_names(table, index) if is_list else []
    days = _days(table, is_list, until)
    if is_list and days is not None:
        return _list(table, index, days, wanted), others
    if firm is None:
        columns = [j for j in table.everything() if j != table.found.get("date")]
        firms = [j for j in columns if index.find(table.headers[j]) >= 0]
        others = [
            table.headers[j] for j in columns if j not in firms and not is_saved_index(table, j)
        ]
        top = {j: index.names[i] for j, i in labelled.column_firms(table, firms, index).items()}
    else:
        top = {table.found["price"]: firm}
    times = np.arange(len(table.rows)) if days is None else days.to_numpy().astype(np.int64)
    values = {
        name: _positive(table, j, times, np.zeros(len(times), np.int64), [name])
        for j, name in top.items()
        if name in wanted
    }
    table.uses |= {j: "price" for j, name in top.items() if name in wanted}
    if days is not None:
        keys = [
            f"the date {day}" if ok else None
            for day, ok in zip(days.date, days.notna(), strict=True)
        ]
        table.refuse_repeats(
            keys, lambda i, row: f"{keys[i]} is repeated from row {row}. Keep one."
        )
    return pd.DataFrame(values, days), others


def _find_dates(table: Table, index: NameIndex) -> None:
    stated = table.source.get("date_format")
    free = [j for j in table.unclaimed() if index.find(table.headers[j]) < 0][:10]
    free += [0] * bool(table.source.get("transpose"))
    for j in free if table.rows and "date" not in table.found else ():
        first = table.text(table.columns[j][0])
        # A number can be a workbook's date, but also a volume or a code.
        named = "date" in table.headers[j].casefold()
        if candidates(first, stated) and (not first.isdigit() or named or j < 3):
            if table.found.get("name") == j:
                del table.found["name"]
            if named or "date" not in table.found:
                table.found["date"] = j
            if named:
                break


def _find_list(table: Table, index: NameIndex) -> None:
    """The columns of a list that has its own headers."""
    guessed = {}
    if "name" not in table.found:
        counts = {
            j: sum(index.find(x) >= 0 for x in set(table.texts(j))) for j in table.unclaimed()
        }
        if any(counts.values()):
            guessed["name"] = max(counts, key=counts.__getitem__)
    table.found |= guessed
    if "price" not in table.found:
        keys = {
            j: key_of(without_unit(table.headers[j])[0])
            for j in table.unclaimed()
            if not is_saved_index(table, j) and holds_numbers(table.columns[j])
        }
        keys = {j: key for j, key in keys.items() if not _NO_PRICE.fullmatch(key)}
        looks = ["adj.*(close|price|prc)|(close|price).*adj", "clos", "price|prc"]
        for look in [*looks, *[""] * ("name" in table.found)]:
            if fitting := [j for j, key in keys.items() if re.search(look, key)]:
                guessed |= {"price": fitting[0]} if len(fitting) == 1 else {}
                break
    table.found |= guessed
    if guessed:
        pairs = (f"{table.headers[j]!r} is read as the {word}" for word, j in guessed.items())
        table.record.notes.append(f"In {table.label}, {' and '.join(pairs)}.")
    if "name" in table.found and table.rows:
        table.require("price", otherwise="Or give a column for each firm.")


def _one_firm(table: Table, index: NameIndex) -> str:
    """Whose prices these are: by the setting, or else by the name of the sheet or file."""
    file, stated = table.source.file, table.source.get("name")
    titles = [str(stated)] if stated is not None else re.findall(r"\(sheet (.*)\)$", table.label)
    if stated is None and isinstance(file, str):
        titles.append(PureWindowsPath(file).stem)
    for title in titles:
        parts = re.split("[ _]+", title) + re.split(r"\W+|_", title) if stated is None else []
        found = {index.find(title)} - {-1} or {index.find(part) for part in parts} - {-1}
        if len(found) == 1:
            name, header = index.names[found.pop()], table.headers[table.found["price"]]
            table.record.notes.append(f"{header!r} of {table.label} is the price of {name!r}.")
            return name
    nearest = index.nearest(titles[-1]) if titles else ""
    setting = table.source.hint(f'name = "{index.names[0]}"')
    raise table.problems.fatal(
        f"it has the prices of one firm, and does not say which.{nearest} "
        f"Name the file after the firm, or use {setting}."
    )


def _days(table: Table, is_list: bool, until: datetime.date | None) -> pd.DatetimeIndex | None:
    """The date of each row, once those of totals and those after `until` are left out."""
    if "date" not in table.found and not is_list and table.source.get("periods_per_year"):
        table.record.notes.append(f"{table.label} has no dates: its rows are evenly spaced.")
        drop_named_totals(table, 0)
        table.require_rows()
        return None
    table.require("date", otherwise="Prices without dates need the periods_per_year setting.")
    drop_named_totals(table, table.found["date"])
    table.require_rows()
    codes, distinct = pd.factorize(np.array(dates(table, table.found["date"]), dtype=object))
    days = pd.DatetimeIndex([*distinct, None])[codes]
    late = np.asarray(days > pd.Timestamp(until)) if until else np.zeros(len(days), dtype=bool)
    if late.all():
        raise table.problems.fatal(
            f"all its prices are after the valuation date, {until}. Give earlier ones."
        )
    if late.any():
        table.record.notes.append(
            f"{late.sum():,} rows of {table.label} are after the valuation date, {until}, and "
            "were left out."
        )
        table.keep_rows(~late)
    return days[~late]


def _positive(
    table: Table, column: int, times: Indices, firms: Indices, names: Sequence[str]
) -> Array:
    """Prices of `firms` at `times`. Zeros before a firm's first or after its last are gaps."""
    values = numbers(table, column, PRICE, blank="missing")
    zero = (values == 0) & (firms >= 0)
    if zero.any():
        rank = pd.Series(pd.factorize(times, sort=True)[0])
        traded = rank.where(values > 0).groupby(firms)
        ends = {
            "before its first price, as before a listing": rank < traded.transform("min"),
            "after its last price, as after a delisting": rank > traded.transform("max"),
        }
        for when, outside in ends.items():
            if (gaps := zero & outside.to_numpy()).any():
                whose = listed(names[i] for i in np.unique(firms[gaps]))
                table.record.notes.append(
                    f"In {table.label}, {whose} has zeros {when}. They are left out."
                )
                values[gaps], zero[gaps] = np.nan, False
    remedy = "Leave the cell empty where there is no price."
    table.complain(zero, lambda _: f"{table.headers[column]} is 0. {remedy}")
    return values


def _other_names(table: Table, index: NameIndex) -> list[str]:
    if "date" in table.found:
        drop_named_totals(table, table.found["date"])
    texts = table.texts(table.found["name"])
    counts = Counter(texts)
    others = [text for text in counts if index.find(text) < 0]
    # A stray spelling of a firm that is there would silently cost it prices.
    slips = {text for text in others[:200] if not text or counts[text] == 1}
    table.complain(
        [i for i, text in enumerate(texts) if text in slips],
        lambda i: f"unknown firm {texts[i]!r}.{index.nearest(texts[i])} Correct or remove it.",
    )
    return others


def _list(table: Table, index: NameIndex, days: pd.DatetimeIndex, wanted: set[str]) -> pd.DataFrame:
    codes, texts = pd.factorize(np.array(table.texts(table.found["name"]), dtype=object))
    firms = np.array([index.find(text) for text in texts], dtype=np.int64)[codes]
    rows = pd.DataFrame({"date": days, "name": firms})
    if rows[firms >= 0].dropna().duplicated().any():
        pairs = zip(firms.tolist(), days.astype(str), days.notna(), strict=True)
        keys = [f"{index.names[i]!r} on {day}" if i >= 0 and ok else None for i, day, ok in pairs]
        table.refuse_repeats(
            keys, lambda i, row: f"{keys[i]} is repeated from row {row}. Keep one."
        )
    times = days.to_numpy().astype(np.int64)
    rows["price"] = _positive(table, table.found["price"], times, firms, index.names)
    table.problems.raise_any()
    rows = rows[np.isin(firms, [index.find(name) for name in wanted])]
    require_cells(rows["date"].nunique() * len(wanted), table.label)
    prices = rows.pivot(index="date", columns="name", values="price")
    return prices.rename(columns=index.names.__getitem__)
