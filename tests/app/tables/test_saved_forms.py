"""Each way of saving a table gives the numbers of the clean file, for every kind of table."""

import csv
import datetime
import io
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

from crosshold.files.observations import load_observations
from crosshold.files.system import from_tables, load

NAMES = ["Crédit Süd", "NA", "001", "Smith, Jones & Co"]
A, B, C, D = NAMES
DAYS = [datetime.date(2025, 1, 3) + datetime.timedelta(weeks=k) for k in range(12)]
PRICES = (1500 * np.exp(np.random.default_rng(1).normal(0, 0.03, (12, 4)).cumsum(0))).round(2)
CORRELATION = [[1, 0.5, 0.2, -0.1], [0.5, 1, 0.3, 0], [0.2, 0.3, 1, 0.4], [-0.1, 0, 0.4, 1]]
TABLES = {
    "firms": [
        ["name", "assets", "debt", "volatility", "equity", "adverse_loss"],
        [A, 12345.5, 11000, 0.125, 1400, 10.5],
        [B, 2500, 2400.25, 0.03, 300, 0],
        [C, 1234567, 1200000, 0.071, 50000, 7],
        [D, 800, 900, 0.2, 60, 1],
    ],
    "holdings": [
        ["holder", "issuer", "kind", "amount", "share"],
        [A, C, "debt", 1500.5, ""],
        [B, A, "debt", 1100, ""],
        [D, B, "debt", "", 0.125],
        [C, D, "equity", "", 0.35],
    ],
    "correlation": [
        ["name", *NAMES],
        *([n, *row] for n, row in zip(NAMES, CORRELATION, strict=True)),
    ],
    "prices": [
        ["date", *NAMES],
        *([d, *row] for d, row in zip(DAYS, PRICES.tolist(), strict=True)),
    ],
}


def text(rows, separator=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, **{"lineterminator": "\n"} | options).writerows(rows)
    return stream.getvalue()


def numbers_as(rows, form):
    return [[form(c) if isinstance(c, int | float) else c for c in row] for row in rows]


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def in_percent(rows):
    fractions = [h in ("volatility", "share") or (h in NAMES and len(rows) < 6) for h in rows[0]]
    return [rows[0]] + [
        [f"{100 * c:.4g}%" if f and c != "" else c for c, f in zip(row, fractions, strict=True)]
        for row in rows[1:]
    ]


def with_total(rows):
    columns = list(zip(*rows[1:], strict=True))[1:]
    sums = [sum(c for c in column if not isinstance(c, str)) or "" for column in columns]
    return [*rows, ["Total", *sums]]


def workbook(rows, **others):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for title, content in others.items():
        book.create_sheet(title, 0).append(content)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: text(rows).encode("cp1252"),
    "old Mac line ends": lambda rows: text(rows, lineterminator="\r"),
    "decimal commas": lambda rows: text(numbers_as(rows, lambda x: str(x).replace(".", ",")), ";"),
    "thousands commas": lambda rows: text(numbers_as(rows, "{:,}".format)),
    "thousands points": lambda rows: text(numbers_as(rows, continental), ";"),
    "thousands spaces": lambda rows: text(
        numbers_as(rows, lambda x: f"{x:_}".replace("_", "\xa0"))
    ),
    "percent signs": lambda rows: text(in_percent(rows)),
    "everything quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "header case and spacing": lambda rows: text(
        [[f" {header.upper().replace('_', ' ')} " for header in rows[0]], *rows[1:]]
    ),
    "title rows": lambda rows: text([["Banks, in EUR"], ["Date:", "2025-12-31"], [], *rows]),
    "separator line": lambda rows: "sep=;\n" + text(rows, ";"),
    "empty rows": lambda rows: text([*rows[:2], [], ["", " ", ""], *rows[2:], [], ["", ""]]),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in rows]),
    "saved index": lambda rows: text([[i - 1 if i else "", *row] for i, row in enumerate(rows)]),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "total row": lambda rows: text(with_total(rows)),
    "source below": lambda rows: text([*rows, ["Source: annual reports"]]),
    "remarks": lambda rows: text([[*row, "seen" if i else "Remark"] for i, row in enumerate(rows)]),
    "workbook": workbook,
    "workbook with titles": lambda rows: workbook(
        [["Banks"], [], *(["", *row] for row in with_total(rows))], About=["Read me first"]
    ),
}


def write_all(write, **changed):
    tables = {name: text(rows) for name, rows in TABLES.items()} | changed
    return write(market='correlation = "correlation.csv"', **tables)


def require_clean_numbers(network, model):
    assert network.names == tuple(NAMES)
    assert model.assets.tolist() == [12345.5, 2500, 1234567, 800]
    assert network.debt.tolist() == [11000, 2400.25, 1200000, 900]
    assert model.volatility.tolist() == [0.125, 0.03, 0.071, 0.2]
    assert network.attributes["adverse_loss"].tolist() == [10.5, 0, 7, 1]
    assert model.correlation.tolist() == CORRELATION
    debt, equity = np.zeros((2, 4, 4))
    debt[0, 2], debt[1, 0], debt[3, 1], equity[2, 3] = 1500.5 / 1200000, 0.1, 0.125, 0.35
    np.testing.assert_array_equal(network.debt_holdings, debt)
    np.testing.assert_array_equal(network.equity_holdings, equity)


@pytest.mark.parametrize("table", ["firms", "holdings", "correlation"])
@pytest.mark.parametrize("form", FORMS)
def test_system_tables(write, table, form):
    require_clean_numbers(*load(write_all(write, **{table: FORMS[form](TABLES[table])})))


@pytest.mark.parametrize("form", FORMS)
def test_price_tables(write, form):
    seen = load_observations(write_all(write, prices=FORMS[form](TABLES["prices"])))
    expected = np.diff(np.log(PRICES), axis=0).std(axis=0, ddof=1) * np.sqrt(52)
    np.testing.assert_allclose(seen.equity_volatility, expected, rtol=1e-12)


@pytest.mark.parametrize("indexed", [False, True])
def test_dataframes_are_aligned_by_name(indexed):
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in TABLES.items()}
    if indexed:
        frames = {name: frame.set_index(frame.columns[0]) for name, frame in frames.items()}
    correlation = frames["correlation"].iloc[::-1, ::-1]
    holdings = frames["holdings"].replace("", np.nan).iloc[::-1]
    require_clean_numbers(*from_tables(frames["firms"], holdings, correlation=correlation))


def test_a_dropped_total_and_a_guessed_code_page_are_reported(write):
    network, _ = load(write_all(write, firms=text(with_total(TABLES["firms"])).encode("cp1252")))
    assert "Row 6 of firms.csv holds totals and was left out." in network.assumptions
    assert "firms.csv is not UTF-8 and was read as Windows-1252." in network.assumptions
