"""A clean system, spoilt at random, gives the same numbers or says what is wrong."""

import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from system_files import numbers_in, require_same

import crosshold as ch
from crosshold.pricing.stress.scenarios.cases import Cases

NAMES = ["Ash", "Elm", "Yew", "Oak", "Fir", "Box"]


class Sheets:
    """A system as rows, with formats by (row, column) of the firms table."""

    def __init__(self, rng):
        self.rng, self.formats, self.merged = rng, {}, []
        assets = rng.integers(20_000, 90_000, 6)
        figures = (
            assets,
            (assets * rng.uniform(0.8, 0.95, 6)).round(1),
            rng.integers(5, 19, 6) / 1000,
        )
        rows = zip(
            NAMES, *(x.tolist() for x in figures), ["South"] * 3 + ["North"] * 3, strict=True
        )
        self.firms = [["name", "assets", "debt", "volatility", "region"], *map(list, rows)]
        amounts = rng.integers(1001, 1999, (6, 6)).tolist()
        loans = ([NAMES[i], NAMES[i - 1], amounts[i][i], ""] for i in range(6))
        self.loans = [["holder", "issuer", "amount", "note"], *loans]
        self.matrix = [["", *NAMES]]
        self.matrix += [
            [NAMES[i], *(x * (i != j) for j, x in enumerate(amounts[i]))] for i in range(6)
        ]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def row(self):
        return int(self.rng.integers(1, 7))

    def write(self, folder):
        folder.mkdir()
        firms = "firms.xlsx" if self.formats or self.merged else "firms.csv"
        for name in ("firms", "loans", "matrix"):
            lines = (",".join(map(str, row)) for row in getattr(self, name))
            (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
        if firms.endswith("xlsx"):
            book = openpyxl.Workbook()
            for row in self.firms:
                book.active.append([None if cell == "" else cell for cell in row])
            for (i, j), code in self.formats.items():
                book.active.cell(i + 1, j + 1).number_format = code
            for area in self.merged:
                book.active.merge_cells(area)
            book.save(folder / firms)
        (folder / "system.toml").write_text(
            f'firms = "{firms}"\n'
            'holdings = ["loans.csv", { file = "matrix.csv", rows = "holders" }]'
        )
        return folder


# Each spoils a system, and returns the words that must be said unless the numbers stay. With a
# leading "!" they must be said in any case, since the files no longer mean the clean system.


def percent_formats(s):
    for i in range(1, 7):
        s.formats[i, 3], factor = s.pick(
            ('0.0"%"', 100), ("0.0\\%", 100), ("0.0%", 1), ("0.000_%", 1)
        )
        s.firms[i][3] = round(s.firms[i][3] * factor, 3)


def padded_amounts(s):
    s.formats[s.row(), s.pick(1, 2)] = s.pick("#,##0_%", "0.0_);(0.0)", "0*%")


def spellings(s):
    i = s.row()
    s.firms[i][4] = s.pick(str.upper, str.lower, " {} ".format, " ".join)(s.firms[i][4])


def merged_region(s):
    s.firms[2][4] = ""
    s.merged.append("E2:E3")


def currencies(s):
    i, k = s.row(), s.row()
    s.formats[i, 1], s.formats[k, 2] = s.pick("[$€-2] 0", '0 "CHF"'), s.pick('"$"0', "[$£-809]0")
    return "!currenc"


def currency_signs(s):
    s.firms[s.row()][1] = f"€{s.firms[1][1]}"
    s.loans[s.row()][2] = s.pick("$5", "£5")
    return "!currenc"


def formula(s):
    s.firms[s.row()][s.pick(1, 2, 3)] = "=1/8"
    s.formats[0, 0] = "General"
    return "!formula"


def short_row(s):
    row = s.pick(s.firms, s.loans, s.matrix)[s.row()]
    del row[int(s.rng.integers(1, len(row)))]
    return "fewer cells|empty|not a number|unknown firm|blank|ambiguous|finite"


def thousands_separator(s):
    row = s.loans[s.row()]
    row[2:] = [f"{row[2]:,}", *row[3 : s.pick(3, 4)]] if isinstance(row[2], int) else row[2:]
    return "one number|more cells|more values"


def setting_column(s):
    word, table = s.pick("maturity", "rate", "recovery", "currency"), s.pick(s.firms, s.loans)
    values = ("EUR", "USD") if word == "currency" else (0.5, 0.25)
    for i, row in enumerate(table):
        row.append(values[i % 2] if i else s.pick(str.title, str.upper)(word))
    return f"!{word}"


def subtotals(s):
    above, cut = s.pick(True, False), s.pick(3, 4, 5)
    rows = s.firms[:1]
    for name, part in (("Upland", s.firms[1:cut]), ("Lowland", s.firms[cut:])):
        total = [name, *(round(sum(row[j] for row in part), 1) for j in (1, 2)), 0.01, "All"]
        rows += [total, *part] if above else [*part, total]
    s.firms = rows
    return "exclude"


HARMLESS = [percent_formats, padded_amounts, spellings, merged_region]
HARMFUL = [currencies, currency_signs, formula, short_row, thousands_separator, setting_column]


def outcome(folder):
    """The numbers with the firms that a scenario selects, or None; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found, said = numbers_in(folder)[0], []
            shock = ch.Shock("assets", {"region": "South"}, times=0.5)
            ((_, (_, model)),) = Cases(*ch.load(folder), [ch.Scenario("s", [shock])])
            found["shocked"] = model.assets
        except ch.InputError as error:
            found, said = None, [str(error)]
    return found, " ".join([*said, *(str(warning.message) for warning in caught)])


@pytest.mark.parametrize("seed", range(96))
def test_spoilt_tables(tmp_path, seed):
    sheets = Sheets(np.random.default_rng(seed))
    clean, said = outcome(sheets.write(tmp_path / "clean"))
    assert not said
    harm = [None, subtotals, *HARMFUL][seed % 8]
    for spoil in HARMLESS if harm is not subtotals else [spellings]:
        if sheets.rng.random() < 0.4:
            spoil(sheets)
    cause = harm(sheets) if harm else None
    found, said = outcome(sheets.write(tmp_path / "spoilt"))
    if cause is None or not (said or cause.startswith("!")):
        require_same(found, clean)
    else:
        assert re.search(cause.lstrip("!"), said, re.IGNORECASE)


@pytest.mark.parametrize("seed", range(8))
def test_whatever_follows_the_valuation_date_changes_nothing(write, seed):
    rng = np.random.default_rng(seed)
    days, known = pd.bdate_range("2031-01-06", periods=30, name="date"), rng.integers(8, 29)
    prices = pd.DataFrame(rng.uniform(40, 44, (30, 2)), days, ["A", "B"])
    expected = np.log(prices[:known]).diff().std() * np.sqrt(252)
    prices.iloc[known:] *= rng.choice([-1, 0, 3, np.nan], (30 - known, 2))
    rows = prices.reset_index()
    rows = rows.melt("date", var_name="name", value_name="price") if seed % 2 else rows
    system = write(
        market=f"valuation_date = {days[known - 1].date()}",
        firms="name,debt,equity\nA,90,10\nB,40,5",
        prices=rows.sample(frac=1, random_state=seed).to_csv(index=False),
    )
    np.testing.assert_allclose(ch.load_observations(system).equity_volatility, expected)
