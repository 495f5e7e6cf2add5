"""The section [fire_sales] of a system file, with its tables of securities and markets."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from crosshold.files import labelled
from crosshold.files.firms import VOCABULARY, Firms
from crosshold.files.roles import MARKETS, SECURITIES
from crosshold.files.settings import Settings, number_or_column
from crosshold.models import arrays
from crosshold.models.arrays import LARGEST_AMOUNT, Array, Names
from crosshold.models.errors import InputError, listed
from crosshold.models.fire_sales import MAX_EXPONENT, MAX_LEVERAGE, MAX_MARKETS, FireSales
from crosshold.models.limits import MAX_HOLDINGS, require_at_most
from crosshold.tables.attributes import is_saved_index
from crosshold.tables.formats.cells import NameIndex, key_of
from crosshold.tables.headers import without_unit
from crosshold.tables.numerals import reading
from crosshold.tables.problems import in_file
from crosshold.tables.quantities import MONEY, Quantity, numbers
from crosshold.tables.reader import open_table
from crosshold.tables.source import Record, Source, require_known, source_of
from crosshold.tables.table import Table
from crosshold.tables.total_rows import drop_totals, says_total

LIMIT = "max_leverage"
# These stand in the section for all, or in a column.
NUMBERS = {
    "impact": Quantity(0, LARGEST_AMOUNT, math.inf),
    "kappa": Quantity(0, LARGEST_AMOUNT, math.inf),
    "exponent": Quantity(0.01, MAX_EXPONENT, math.inf),
    LIMIT: Quantity(1, MAX_LEVERAGE, math.inf),
}
_DEPTH = {"daily_volatility": Quantity(0, 1, 0.1), "daily_volume": MONEY}
_MARKET = ("market_name", "security", "asset_class")
_MARKET_WORDS = {
    "market": (*_MARKET, "name"),
    **dict.fromkeys(("impact", "kappa", "exponent"), ()),
    "daily_volatility": ("volatility",),
    "daily_volume": ("average_daily_volume", "adv", "volume"),
}
_SECURITY_WORDS = {"name": (*VOCABULARY["name"], "holder"), LIMIT: ()}


def read_fire_sales(
    settings: Settings, record: Record, firms: Firms, assets: Array | None
) -> FireSales | None:
    if (section := settings.values.get("fire_sales")) is None:
        return None
    with in_file(f"{settings.label}, [fire_sales]"):
        given = _checked(section)
    markets = _read_markets(given["markets"], record) if "markets" in given else None
    names = None if markets is None else NameIndex(markets.index)
    held, limits, label = _read_securities(given["securities"], record, firms, names)
    if markets is None:
        markets = pd.DataFrame(index=held.columns)
        record.notes.append(f"The markets of {label} are {listed(held.columns, 20)}.")
    if unused := [name for name in markets.index if name not in held]:
        record.notes.append(f"{label} has no securities in the market {listed(unused)}.")
    markets = markets.loc[held.columns]
    with in_file(f"{settings.label}, [fire_sales]"):
        exponent = _by_market("exponent", {"exponent": 0.5} | given, markets)
        impact = _impact(given, markets, exponent)
        sales = FireSales(held, impact, _limits(limits, given, firms, held), exponent)
    if assets is not None:
        with in_file(label):
            sales.require_within(assets)
    return sales


def sales_tables(sales: FireSales) -> dict[str, pd.DataFrame]:
    """The two tables, as `read_fire_sales` reads them back. Any name will do in a list."""
    firms, markets = (np.array(names, dtype=object) for names in (sales.names, sales.markets))
    listed_pairs = sales.securities > 0
    # Each firm needs a row for its limit, and each market one to keep its place.
    listed_pairs[0], listed_pairs[:, 0] = True, True
    firm, market = np.nonzero(listed_pairs)
    held = {
        "name": firms[firm],
        "market": markets[market],
        "amount": sales.securities[firm, market],
    }
    terms = {"market": markets, "impact": sales.impact, "exponent": sales.exponent}
    return {
        "securities": pd.DataFrame(held | {LIMIT: sales.max_leverage[firm]}),
        "markets": pd.DataFrame(terms),
    }


def _checked(section: object) -> dict[str, Any]:
    if not isinstance(section, Mapping):
        raise InputError("it must be a section: write [fire_sales], then its keys.")
    require_known(section, ("securities", "markets", *NUMBERS), "key")
    given: dict[str, Any] = {"securities": source_of(section.get("securities"), SECURITIES)}
    if "markets" in section:
        given["markets"] = source_of(section["markets"], MARKETS)
    for key in (key for key in NUMBERS if key in section):
        quantity, value = NUMBERS[key], section[key]
        value = number_or_column(value, key) if isinstance(value, str) else value
        given[key] = arrays.number(value, key, quantity.low * (key != LIMIT), quantity.high)
    return given


def _read_markets(source: Source, record: Record) -> pd.DataFrame:
    """By market, NaN where a cell is blank."""
    table = open_table(source, record, _MARKET_WORDS)
    if table.headers[:1] == [""]:
        table.found.setdefault("market", 0)
    table.require("market")
    table.refuse_near_misses(_MARKET_WORDS)
    table.require_rows()
    names = _market_names(table)
    table.refuse_repeats(
        names, lambda i, row: f"{names[i]!r} is repeated from row {row}. Keep one."
    )
    columns = {
        word: numbers(table, table.found[word], quantity, blank="allowed", owners=names)
        for word, quantity in (NUMBERS | _DEPTH).items()
        if word in table.found
    }
    table.complain(
        columns.get("daily_volume", np.ones(len(names))) == 0,
        lambda i: f"the daily volume of {names[i]!r} is 0. Give what is traded in a day.",
    )
    table.problems.raise_any()
    for word in (word for word in _DEPTH if word in columns):
        header = table.headers[table.found[word]]
        if not any(sign in header.casefold() for sign in ("daily", "adv")):
            record.notes.append(f"Column {header!r} of {table.label} is taken to be for one day.")
    return pd.DataFrame(columns, index=names)


def _market_names(table: Table) -> list[str]:
    names = table.texts(table.found["market"])
    table.complain([i for i, x in enumerate(names) if not x], lambda _: "the market has no name.")
    return names


def _read_securities(
    source: Source, record: Record, firms: Firms, markets: NameIndex | None
) -> tuple[pd.DataFrame, Array, str]:
    """Amounts by firm and market, each firm's limit or NaN, and the table's name."""
    words = _SECURITY_WORDS | {"market": _MARKET, "amount": ("value", "holding", "exposure")}
    table = open_table(source, record, words, markets)
    is_list = "market" in table.found and "amount" in table.found
    for word in ("market", "amount") * (not is_list):
        table.found.pop(word, None)
    table.refuse_near_misses([LIMIT])
    label = table.found["name"] = labelled.label_column(table, firms.index)
    entries = _listed if is_list else _across
    firm, traded, amounts = entries(table, label, firms.index, markets)
    limits, owners = np.full(len(firms.names), np.nan), table.texts(label)
    if LIMIT in table.found:
        stated = numbers(table, table.found[LIMIT], NUMBERS[LIMIT], blank="allowed", owners=owners)
        np.fmax.at(limits, firm, stated)
        table.complain(
            stated < limits[firm],
            lambda i: f"{owners[i]!r} has another {LIMIT} in another row. Give each firm one.",
        )
    table.problems.raise_any()
    held = np.zeros((len(firms.names), len(traded)))
    np.add.at(held, (firm[:, None], amounts[0]), np.nan_to_num(amounts[1]))
    return pd.DataFrame(held, list(firms.names), list(traded)), limits, table.label


# Each row's firm; the markets; and for each row the places of its markets and its amounts.
Entries = tuple[arrays.Indices, Names, tuple[arrays.Indices, Array]]


def _across(table: Table, label: int, index: NameIndex, markets: NameIndex | None) -> Entries:
    """A row for each firm and a column for each market."""
    table.require_rows()
    firm, columns = labelled.row_firms(table, label, index), dict[str, int]()
    for j in table.unclaimed():
        header = table.headers[j]
        is_known = markets is not None and markets.find(header) >= 0
        has_numbers = any(reading(cell).is_number for cell in table.columns[j])
        if not is_known and (is_saved_index(table, j) or not has_numbers):
            continue
        if not is_known and says_total(header):
            table.record.notes.append(
                f"Column {header!r} of {table.label} holds totals and was left out."
            )
            continue
        name = _known(header if is_known else without_unit(header)[0], markets)
        if name is None or not name:
            ignore = table.source.hint(f'ignore = ["{header}"]')
            table.problems.add(None, f"{_unknown(header, markets)} If it is none, use {ignore}.")
        elif columns.setdefault(name, j) != j:
            table.problems.add(None, f"the market {name!r} has two columns. Keep one.")
    if not columns:
        table.problems.raise_any()
        raise table.problems.fatal("there are no amounts. Add a column for each market.")
    _require_size(len(index.names), len(columns), table)
    owners = table.texts(label)
    read = [numbers(table, j, MONEY, blank="allowed", owners=owners) for j in columns.values()]
    return firm, tuple(columns), (np.arange(len(columns)), np.array(read).T)


def _listed(table: Table, label: int, index: NameIndex, markets: NameIndex | None) -> Entries:
    """A row for each firm and market. Repeated pairs add up."""
    for column, known in ((label, index), (table.found["market"], markets or NameIndex(()))):
        texts = table.texts(column)
        drop_totals(table, [i for i, x in enumerate(texts) if known.find(x) < 0 and says_total(x)])
    table.require_rows()
    firm, texts = labelled.firms_in(table, label, index), _market_names(table)
    names = [_known(text, markets) for text in texts]
    strangers = [i for i, name in enumerate(names) if name is None and texts[i]]
    table.complain(strangers, lambda i: _unknown(texts[i], markets))
    places, traded = pd.factorize(np.array([name or "" for name in names], dtype=object))
    _require_size(len(index.names), len(traded), table)
    amounts = numbers(table, table.found["amount"], MONEY, owners=table.texts(label))
    return firm, tuple(traded), (places[:, None], amounts[:, None])


def _require_size(firms: int, markets: int, table: Table) -> None:
    with in_file(table.label):
        require_at_most(markets, MAX_MARKETS, "markets", "Merge the smallest markets.")
        require_at_most(firms * markets, MAX_HOLDINGS, "amounts of securities", "Merge markets.")


def _known(name: str, markets: NameIndex | None) -> str | None:
    """The market's name as the markets table spells it."""
    if markets is None:
        return name
    return markets.names[markets.find(name)] if markets.find(name) >= 0 else None


def _unknown(name: str, markets: NameIndex | None) -> str:
    if markets is None or not name:
        return "a column of amounts has no header. Name its market."
    nearest = markets.nearest(name) or f" The markets are {listed(markets.names)}."
    return f"unknown market {name[:100]!r}.{nearest} Correct it, or add it to the markets table."


def _by_market(key: str, given: Mapping[str, Any], markets: pd.DataFrame) -> Array:
    """The column, and the section's number where that is absent or blank. NaN if neither."""
    column = markets[key].to_numpy(float) if key in markets else np.full(len(markets), np.nan)
    return np.where(np.isnan(column), given.get(key, np.nan), column)


def _impact(given: Mapping[str, Any], markets: pd.DataFrame, exponent: Array) -> Array:
    stated, kappa, volatility, volume = (
        _by_market(key, given, markets) for key in ("impact", "kappa", *_DEPTH)
    )
    derived = kappa * volatility / volume**exponent
    if (both := ~np.isnan(stated + derived)).any():
        raise InputError(
            f"the market {listed(markets.index[both])} has an impact, and also a volatility, a "
            "volume and a kappa that give one. Keep one of the two."
        )
    impact = np.where(np.isnan(stated), derived, stated)
    if (missing := np.isnan(impact)).any():
        remedy = (
            "Give impact, or a markets table with daily_volatility and daily_volume, and kappa."
            if np.isnan(volatility + volume)[missing].any()
            else "Add kappa, as in kappa = 1.5: impact is kappa * volatility / sqrt(volume)."
        )
        raise InputError(f"the market {listed(markets.index[missing])} has no impact. {remedy}")
    return impact


def _limits(limits: Array, given: Mapping[str, Any], firms: Firms, held: pd.DataFrame) -> Array:
    """From the securities table, else from the firms table, else from the section."""
    for header, column in firms.attributes.items():
        if key_of(str(header)) == LIMIT:
            if column.dtype.kind not in "iuf":
                raise InputError(f"column {header!r} of {firms.label} must hold numbers only.")
            limits = np.where(np.isnan(limits), column.to_numpy(float, na_value=np.nan), limits)
    limits = np.where(np.isnan(limits), given.get(LIMIT, np.nan), limits)
    if (missing := np.isnan(limits) & held.any(axis=1)).any():
        raise InputError(
            f"{listed(held.index[missing])} has securities but no leverage limit. Add "
            f"{LIMIT} = 33, say, or a column {LIMIT}."
        )
    # The limit of a firm without securities plays no part.
    return np.nan_to_num(limits, nan=MAX_LEVERAGE)
